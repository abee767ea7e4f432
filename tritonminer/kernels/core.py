"""The *core*: the highest vertices of a graph with hubs, and a bit matrix of the edges among them.

A vertex's *rank* counts down from the highest, which has 0. The row of rank `r` has a bit for each smaller rank, so the
matrix is a triangle, and all rows start with the hubs. A row is a whole number of *blocks*, each the size of a vector.

The core is a cache: it is built by the first query that reads it, kept with the prepared graph, and never saved.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor

from ..csr.ordered import OrderedGraph
from .core_layout import BLOCK_BYTES, MOST_RANKS, blocks_before
from .interface import Lists

BYTES_TO_AN_EDGE = 3
MOST_CORE_VERTICES = MOST_RANKS
SHORTEST_DENSE_LIST = 16  # where no vertex has so many higher neighbours, lists are as quick as bits
LEAST_SHARE_OF_ARCS = 0.3  # that must start in the core; its density is about the square of that share, over 24
FEWEST_ROOTS_FOR_A_CORE = 512
_BYTES_BESIDE_A_ROW = 16  # the CPU's `splits`


class Core(NamedTuple):
    size: int  # its vertices
    bits: Tensor  # int32
    splits: Tensor | None = None  # the CPU's: see `cpu/core.py`


def room_for_core(graph: OrderedGraph, spare_bytes: int) -> int:
    """The bytes to set aside for the graph's core."""
    is_dense_somewhere = graph.max_higher_degree >= SHORTEST_DENSE_LIST
    return max(0, min(BYTES_TO_AN_EDGE * graph.num_edges, spare_bytes)) if is_dense_somewhere else 0


def _bytes_of_core(size: int) -> int:
    """With a spare block, by which the matrix can be aligned."""
    return BLOCK_BYTES * (blocks_before(size) + 1) + _BYTES_BESIDE_A_ROW * size


def core_size(graph: OrderedGraph, room: int) -> int:
    """As many vertices as fit, or none if they have too few of the edges."""
    if not room:
        return 0
    size = bisect.bisect_right(range(1, min(graph.num_nodes, MOST_CORE_VERTICES) + 1), room, key=_bytes_of_core)
    left, arcs = size, 0
    for degree, vertices in reversed(graph.degree_counts):
        arcs += degree * min(vertices, left)
        if (left := left - vertices) <= 0:
            break
    return size if arcs >= LEAST_SHARE_OF_ARCS * 2 * graph.num_edges else 0


def kept_core(graph: OrderedGraph, room: int, build: Callable[[int], Core]) -> Core | None:
    """The core that fits `room`, if one pays. It replaces any other that the same kernel has built."""
    cores, builder = graph.kept.cores, build.__qualname__
    size = core_size(graph, room)
    if (known := cores.get(builder)) is not None and known.size == size:
        return known
    del known
    cores.pop(builder, None)
    if not size:
        return None
    core = cores[builder] = build(size)
    return core


def repays_a_core(members: Lists) -> bool:
    """Only the short lists of many roots are worth its building."""
    return members.higher_only and len(members.starts) >= FEWEST_ROOTS_FOR_A_CORE
