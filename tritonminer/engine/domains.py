"""Filters the candidates of a pattern's vertices before the search.

A node's domain has a bit for each pattern vertex that it may match. It needs the label and the degree, and then enough
candidates among its neighbours for the vertex's own. Repeating that test also peels the graph to the pattern's cores.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

from ..kernels.tensors import take
from ..plan.backtracking import neighbour_tests
from ..programs.steps import bit_mask
from ..shapes.shape import Shape
from .run import Run

# A round that changes fewer than one node in so many is the last, as on a long path, which peels a node at a time.
_NODES_PER_CHANGE = 1000
_MOST_ROUNDS = 64
# The frontier's searches meet few dead ends, so later rounds cost more than they save: on DBLP, a tenth of a query.
FRONTIER_NODES_PER_CHANGE = 100


class Domains(NamedTuple):
    bits: Tensor  # int64, for each node
    nodes: Tensor  # those that have any
    counts: list[int]  # the candidates of each pattern vertex

    def candidates(self, vertex: int) -> Tensor:
        return self.nodes[take(self.bits, self.nodes) >> vertex & 1 == 1]


def by_label_and_degree(run: Run, shape: Shape) -> Tensor:
    vertices = range(shape.size)
    by_degree = [bit_mask(v for v in vertices if len(shape.neighbours[v]) <= degree) for degree in vertices]
    bits = take(torch.tensor(by_degree, device=run.device), run.degrees.clamp(max=shape.size - 1))
    return bits & run.allowed.by_vertex(shape.labels) if shape.labelled else bits


def filtered_domains(
    run: Run,
    shape: Shape,
    anchors: Mapping[int, int] | None = None,
    bits: Tensor | None = None,
    nodes_per_change: int = _NODES_PER_CHANGE,
) -> Domains | None:
    """`None` if some vertex has no candidate. The result is the same on every backend, so ranks agree on it.

    `anchors` gives the one candidate of some vertices. `bits`, which is changed, holds what is known already.
    Filtering stops after a round that changes fewer than one node in `nodes_per_change`.
    """
    bits = by_label_and_degree(run, shape) if bits is None else bits
    for vertex, node in (anchors or {}).items():
        anchor_bit = bits[node] & 1 << vertex
        bits &= ~(1 << vertex)
        bits[node] |= anchor_bit
    tests = torch.tensor(neighbour_tests(shape), device=run.device)
    nodes = bits.nonzero().squeeze(1).int()
    for _ in range(_MOST_ROUNDS if len(nodes) else 0):
        narrowed = run.backend.narrow_domains(bits, nodes, tests)
        changes = int(torch.count_nonzero(narrowed != take(bits, nodes)))
        bits[nodes] = narrowed
        nodes = nodes[narrowed != 0]
        run.watch()
        if changes * nodes_per_change < len(nodes) or not len(nodes):
            break
    counts = count_bits(take(bits, nodes), shape.size)
    return Domains(bits, nodes, counts) if all(counts) else None


def count_bits(words: Tensor, size: int) -> list[int]:
    distinct, repeats = torch.unique(words, return_counts=True)
    return ((distinct[:, None] >> torch.arange(size, device=words.device) & 1) * repeats[:, None]).sum(0).tolist()
