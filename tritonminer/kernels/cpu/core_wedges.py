"""Counts 4-cycles on a graph with a core, each from the corner opposite its highest vertex.

From a root, a two-step walk takes any neighbour, and then a vertex above them both. The walks are those of `wedges.py`,
taken backwards, so most end at a hub: their counters stay in the cache, and a dense row adds a block of them at a time.
Those go to bytes, which are moved into the counters before they can wrap. Both are indexed by rank.
"""

from __future__ import annotations

from ..core_layout import BLOCK_BITS, BLOCK_SHIFT
from .core import as_core, ask_for_vertex, row_of, split_of
from .jit import helper, inlined, kernel
from .native import Array, Record, as_int32, as_int64, as_uint8, pieces, prefetch
from .vectors import MOST_IN_A_BYTE, add_bits
from .wedges import add_edge_tallies, add_far_tally, count_walk, next_epoch

_FEWEST_ROWS_TO_ADD = 16  # fewer do not repay moving their bytes
_AHEAD = 4
_UNROLLED = 4


@inlined
def _look_ahead(job: Record, arc: int, end: int) -> None:
    rowptr, col = as_int64(job.rowptr), as_int32(job.col)
    prefetch(rowptr, col[min(arc + 2 * _AHEAD, end - 1)] + 1)
    ask_for_vertex(as_core(job.core, 0), as_int64(job.rowptr + 8), col, col[min(arc + _AHEAD, end - 1)])


@helper
def _move_bytes(job: Record, ranks: int, own_rank: int, epoch: int) -> int:
    """Returns the pairs of walks that they add. The bytes from `own_rank` on are only cleared."""
    walks, added, pairs = as_int32(job.walks), as_uint8(job.added), 0
    for rank in range(min(ranks, own_rank)):
        earlier, more = max(walks[rank], epoch), added[rank]
        walks[rank] = earlier + more
        pairs += (2 * (earlier - epoch) + more - 1) * more
    for rank in range(ranks):
        added[rank] = 0
    return pairs >> 1


@helper
def _count_walks(job: Record, root: int, epoch: int) -> int:
    core, rowptr, col, walks = as_core(job.core, 0), as_int64(job.rowptr), as_int32(job.col), as_int32(job.walks)
    highest, begin, end = core.highest, rowptr[root], rowptr[root + 1]
    first_with_row = core.first if end - begin >= _FEWEST_ROWS_TO_ADD else highest + 1
    most_blocks = ((highest - root) >> BLOCK_SHIFT) + 1
    pairs = rows = widest = 0
    for arc in range(begin, end):
        _look_ahead(job, arc, end)
        middle = col[arc]
        at, floor = rowptr[middle + 1] - 1, max(middle, root)
        if middle >= first_with_row:
            blocks, in_bits = split_of(core, middle)
            add_bits(job.added, row_of(core, middle), min(blocks, most_blocks))
            at, rows, widest = at - in_bits, rows + 1, max(widest, min(blocks, most_blocks))
            if blocks >= most_blocks:  # the rest of its list is below the root
                at = -1
        while at - _UNROLLED >= rowptr[middle] and col[at - _UNROLLED + 1] > floor:
            for step in range(_UNROLLED):
                pairs += count_walk(walks, highest - col[at - step], epoch)
            at -= _UNROLLED
        while at >= rowptr[middle] and col[at] > floor:
            pairs += count_walk(walks, highest - col[at], epoch)
            at -= 1
        if rows == MOST_IN_A_BYTE or arc == end - 1:
            pairs += _move_bytes(job, widest * BLOCK_BITS, highest - root, epoch)
            rows = widest = 0
    return pairs


@helper
def _tally_walks(job: Record, root: int, epoch: int) -> None:
    rowptr, col, walks, highest = as_int64(job.rowptr), as_int32(job.col), as_int32(job.walks), job.nodes - 1
    out, by_node, shared = as_int64(job.out), job.by_node != 0, job.shared != 0
    for arc in range(rowptr[root], rowptr[root + 1]):
        _look_ahead(job, arc, rowptr[root + 1])
        at, floor, through = rowptr[col[arc] + 1] - 1, max(col[arc], root), 0
        while col[at] > floor:  # the root itself is in this list
            others = walks[highest - col[at]] - epoch - 1
            add_far_tally(out, col, at, others, by_node, shared)
            through += others
            at -= 1
        add_edge_tallies(job, root, arc, through)


@kernel
def count_core_wedge_pairs(queue: int, jobs: Array) -> None:
    """It takes the job of `count_wedge_pairs`."""
    job, epoch = jobs[0], 0
    for first, stop in pieces(queue, job.grain, job.tasks):
        for task in range(first, stop):
            root = as_int32(job.roots)[task]
            degree = as_int64(job.rowptr)[root + 1] - as_int64(job.rowptr)[root]
            if degree < 2:
                continue
            epoch = next_epoch(job, epoch, degree)
            pairs = _count_walks(job, root, epoch)
            if job.out and pairs:
                _tally_walks(job, root, epoch)
            epoch += degree
            as_int64(job.total)[0] += pairs >> 32
            as_int64(job.total)[1] += pairs & 0xFFFFFFFF
