"""Counts 4-cycles on a graph with a core, each from the corner opposite its highest vertex.

From a root, a two-step walk takes any neighbour, and then a vertex above them both. The walks are those of `wedges.py`,
taken backwards, so most end at a hub: their counters stay in the cache, and a dense row adds a block of them at a time.
Those go to bytes, which are moved into the counters before they can wrap. Both are indexed by rank.
"""

from __future__ import annotations

from ..core_layout import BLOCK_BITS, BLOCK_SHIFT
from .core import AHEAD, as_core, ask_for_neighbours, row_of, split_of
from .jit import helper, inlined, kernel
from .native import IDS_TO_A_LINE, Array, Record, add_to, as_int32, as_int64, as_uint8, pieces, prefetch
from .vectors import MOST_IN_A_BYTE, add_bits
from .wedges import add_edge_tallies, count_walk, next_epoch

_FEWEST_ROWS_TO_ADD = 6  # fewer do not repay moving their bytes
_LINES_AHEAD, _UNROLLED = 6, 8


@inlined
def _ask_for_lists(job: Record, arc: int, end: int) -> None:
    ends, col = as_int64(job.rowptr + 8), as_int32(job.col)
    prefetch(ends, col[min(arc + 2 * AHEAD, end - 1)])
    last = ends[col[min(arc + AHEAD, end - 1)]] - 1
    for line in range(_LINES_AHEAD):
        prefetch(col, last - line * IDS_TO_A_LINE)
    if not job.by_node:
        prefetch(as_int64(job.out), last)


@helper
def _move_bytes(job: Record, ranks: int, own_rank: int, epoch: int) -> int:
    """Returns the pairs of walks that they add. The bytes from `own_rank` on are only cleared."""
    walks, added, pairs = as_int32(job.walks), as_uint8(job.added), 0
    out, by_node, shared, highest = as_int64(job.out), job.by_node != 0, job.shared != 0, job.nodes - 1
    for rank in range(min(ranks, own_rank)):
        earlier, more = max(walks[rank], epoch), added[rank]
        walks[rank] = earlier + more
        twice_pairs = (2 * (earlier - epoch) + more - 1) * more
        pairs += twice_pairs
        if by_node and (twice_pairs or not shared):
            add_to(out, highest - rank, twice_pairs, shared)
    for rank in range(ranks):
        added[rank] = 0
    return pairs >> 1


@inlined
def _count_listed(job: Record, at: int, floor: int, epoch: int) -> int:
    """Goes back through a neighbour's list from `at`. The root, or else a vertex below it, ends that."""
    col, walks, highest, pairs = as_int32(job.col), as_int32(job.walks), job.nodes - 1, 0
    out, by_node, shared = as_int64(job.out), job.by_node != 0, job.shared != 0
    while col[at] > floor:
        earlier = count_walk(walks, highest - col[at], epoch)
        if by_node:
            add_to(out, col[at], 2 * earlier, shared)
        pairs += earlier
        at -= 1
    return pairs


@helper
def _count_walks(job: Record, root: int, epoch: int) -> int:
    core, ends, col = as_core(job.core, 0), as_int64(job.rowptr + 8), as_int32(job.col)
    highest, begin, end = core.highest, ends[root - 1], ends[root]
    first_with_row = core.first if end - begin >= _FEWEST_ROWS_TO_ADD else highest + 1
    blocks_above, pairs = ((highest - root) >> BLOCK_SHIFT) + 1, 0
    for some in range(begin, end, MOST_IN_A_BYTE):
        widest = 0
        for arc in range(some, min(some + MOST_IN_A_BYTE, end)):
            ask_for_neighbours(core, ends, col, arc, end)
            middle = col[arc]
            if middle >= first_with_row:
                split = split_of(core, middle)
                add_bits(job.added, row_of(core, middle), min(split.blocks, blocks_above))
                widest = max(widest, min(split.blocks, blocks_above))
                if not split.listed or split.blocks >= blocks_above:
                    continue
                stop = split.start + split.listed
            else:
                stop = ends[middle]
            pairs += _count_listed(job, stop - 1, max(middle, root), epoch)
        pairs += _move_bytes(job, widest * BLOCK_BITS, highest - root, epoch)
    return pairs


@helper
def _tally_walks(job: Record, root: int, epoch: int) -> None:
    """By node, the ends of the walks have had their share while they were counted, so this only reads."""
    ends, col, walks, highest = as_int64(job.rowptr + 8), as_int32(job.col), as_int32(job.walks), job.nodes - 1
    out, by_node, shared = as_int64(job.out), job.by_node != 0, job.shared != 0
    for arc in range(ends[root - 1], ends[root]):
        _ask_for_lists(job, arc, ends[root])
        at, floor, through = ends[col[arc]] - 1, max(col[arc], root), 0
        while by_node and at - _UNROLLED >= ends[col[arc] - 1] and col[at - _UNROLLED + 1] > floor:
            for step in range(_UNROLLED):
                through += walks[highest - col[at - step]]
            at, through = at - _UNROLLED, through - _UNROLLED * (epoch + 1)
        while col[at] > floor:  # the root itself is in this list
            others = walks[highest - col[at]] - epoch - 1
            if not by_node:
                add_to(out, at, others, shared)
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
