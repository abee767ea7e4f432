"""Rules out the nodes that cannot lie on a pattern's directed cycles, or near its odd ones.

No test of neighbourhoods shows that an acyclic or a bipartite graph lacks such a cycle, and a search would try every
path. The components are found on the host, once for a graph.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ..kernels.interface import Lists
from ..kernels.tensors import take
from ..shapes.constraints import ANY_ARC
from ..shapes.shape import Shape
from .run import Run

_SMALLEST_PATTERN = 6  # a search for a smaller one has few paths to try
_FEW_TRIANGLES = 0.05  # for each edge; with more, nearly all of a graph has odd cycles


def _components(lists: Lists, copies: int) -> Tensor:
    from ..kernels.cpu.components import strong_components

    components = np.full(copies * len(lists.starts), -1, np.int64)
    arrays = (tensor.cpu().contiguous().numpy() for tensor in (lists.starts, lists.ends, lists.ids))
    strong_components(*arrays, np.zeros((5, len(components)), np.int64), components)
    return torch.from_numpy(components)


def _sizes(components: Tensor) -> Tensor:
    return take(torch.bincount(components), components)


def _strong_sizes(run: Run) -> Tensor:
    """The size of each node's strongly connected component."""
    return _sizes(_components(run.constrained_lists(ANY_ARC), 1))


def _odd_sizes(run: Run) -> Tensor:
    """The size of each node's component, or 0 if two colours suffice for it: its two copies then stay apart."""
    components = _components(run.neighbours[False], 2)
    here, there = components.chunk(2)
    return _sizes(components)[: len(here)] // 2 * (here == there)


def _kept(run: Run, sizes_of: Callable[[Run], Tensor]) -> Tensor:
    known = run.graph.kept.component_sizes
    if sizes_of.__name__ not in known:
        known[sizes_of.__name__] = sizes_of(run).to(run.device)
    return known[sizes_of.__name__]


@functools.lru_cache(maxsize=1024)
def _strong_sizes_in(shape: Shape) -> list[int]:
    reached = [{v} | {w for w in shape.neighbours[v] if shape.constraint(v, w).forward} for v in range(shape.size)]
    for middle, onward in enumerate(reached):
        for own in reached:
            own |= onward if middle in own else set()
    return [sum(v in reached[u] for u in own) for v, own in enumerate(reached)]


@functools.lru_cache(maxsize=1024)
def _has_odd_cycle(shape: Shape) -> bool:
    at_even_steps = {0}
    for _ in range(shape.size):
        at_even_steps |= {w for u in at_even_steps for v in shape.neighbours[u] for w in shape.neighbours[v]}
    return len(at_even_steps) == shape.size


def keep_on_cycles(run: Run, shape: Shape, bits: Tensor) -> None:
    """Clears, in each node's word of pattern vertices, those whose cycles its component cannot hold."""
    if shape.size < _SMALLEST_PATTERN:
        return
    if shape.directed and max(needed := _strong_sizes_in(shape)) > 1:
        by_size = [sum(1 << v for v, size in enumerate(needed) if size <= held) for held in range(shape.size + 1)]
        bits &= take(torch.tensor(by_size, device=run.device), _kept(run, _strong_sizes).clamp(max=shape.size))
    if _has_odd_cycle(shape) and run.graph.estimated_triangles < _FEW_TRIANGLES * run.graph.num_edges:
        bits *= _kept(run, _odd_sizes) >= shape.size
