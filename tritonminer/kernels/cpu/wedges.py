"""Counts, for each root, the two-step walks to each lower vertex through lower vertices.

Vertices ascend by degree, so an edge is followed only from its higher end and scans the shorter list: a hub costs
its degree, not the square of it. A counter holds `epoch + walks`, which spares clearing it between roots.
"""

from __future__ import annotations

from .jit import helper, inlined, kernel
from .native import Pointer, add_to, as_int32, as_int64, lower_bound, next_piece, prefetch_lists

_MAX_COUNTER = 2**31 - 1


@inlined
def _count_walks(
    rowptr: Pointer, col: Pointer, root: int, begin: int, end: int, walks: Pointer, epoch: int, arcs: int
) -> int:
    pairs = 0
    for arc in range(begin, end):
        prefetch_lists(rowptr, col, col, arc, arcs)
        at = rowptr[col[arc]]
        while col[at] < root:  # the root itself is in this list
            earlier = max(walks[col[at]], epoch)
            pairs += earlier - epoch
            walks[col[at]] = earlier + 1
            at += 1
    return pairs


@helper
def _tally_walks(
    rowptr: Pointer, col: Pointer, root: int, end: int, walks: Pointer, epoch: int, arcs: Pointer, shared: bool
) -> None:
    for arc in range(rowptr[root], end):
        at, through = rowptr[col[arc]], 0
        while col[at] < root:
            others = walks[col[at]] - epoch - 1
            add_to(arcs, at, others, shared)
            through += others
            at += 1
        add_to(arcs, arc, through, shared)


@kernel
def count_wedge_pairs(
    queue: int, grain: int, tasks: int, roots: int, nodes: int, offsets: int, neighbours: int,
    counters: int, total: int, arcs: int, shared: bool,
) -> None:  # fmt: skip
    """Counts each root's 4-cycles into `total`: two words, for the counts' high and low halves."""
    rowptr, col, walks, epoch = as_int64(offsets), as_int32(neighbours), as_int32(counters), 0
    while True:
        first, stop = next_piece(queue, grain, tasks)
        if first >= stop:
            return
        for task in range(first, stop):
            root, begin = as_int32(roots)[task], rowptr[as_int32(roots)[task]]
            if rowptr[root + 1] - begin < 2 or col[begin + 1] > root:
                continue
            end = lower_bound(col, begin, rowptr[root + 1], root)
            if epoch + end - begin > _MAX_COUNTER:
                for vertex in range(nodes):
                    walks[vertex] = 0
                epoch = 0
            pairs = _count_walks(rowptr, col, root, begin, end, walks, epoch, rowptr[nodes])
            if arcs and pairs:
                _tally_walks(rowptr, col, root, end, walks, epoch, as_int64(arcs), shared)
            epoch += end - begin
            as_int64(total)[0] += pairs >> 32
            as_int64(total)[1] += pairs & 0xFFFFFFFF
