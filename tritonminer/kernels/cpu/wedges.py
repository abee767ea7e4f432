"""Counts, for each root, the two-step walks to each lower vertex through lower vertices.

Vertices ascend by degree, so an edge is followed only from its higher end and scans the shorter list: a hub costs
its degree, not the square of it. A counter holds `epoch + walks`, which spares clearing it between roots.

In a large graph the counters miss the cache, and most roots reach most vertices only once. So such a root's walks are
sieved through a bit for each vertex, and only those that end at a vertex again touch its counter.
"""

from __future__ import annotations

from .jit import helper, inlined, kernel
from .native import (
    IDS_TO_A_LINE,
    Array,
    Pointer,
    Record,
    add_to,
    as_int32,
    as_int64,
    lower_bound,
    pieces,
    prefetch,
    record_type,
)

# `met` is clear, and is 0 if no walks are to be sieved. `total` is two words, for the counts' high and low halves.
# `out`, unless it is 0, runs beside `col` or is `by_node`. `core` and `added` are those of `core_wedges.py`.
JOB = record_type("grain tasks roots nodes rowptr col walks met repeats core added total out by_node shared")
FEWEST_NODES_TO_SIEVE = 1 << 19  # their counters take 2 MB
MOST_SIEVED_WALKS = 1 << 17
_MAX_COUNTER = 2**31 - 1
_AHEAD, _LINES_AHEAD = 8, 4
_UNROLLED = 4


@inlined
def first_entry(job: Record, arc: int) -> int:
    """Where the list of the arc's end starts. It also asks for the lists of the arcs that follow."""
    rowptr, col = as_int64(job.rowptr), as_int32(job.col)
    if arc + 2 * _AHEAD < rowptr[job.nodes]:
        prefetch(rowptr, col[arc + 2 * _AHEAD])
        for line in range(_LINES_AHEAD):
            prefetch(col, rowptr[col[arc + _AHEAD]] + line * IDS_TO_A_LINE)
    return rowptr[col[arc]]


@inlined
def count_walk(walks: Pointer, vertex: int, floor: int) -> int:
    earlier = max(walks[vertex], floor)
    walks[vertex] = earlier + 1
    return earlier - floor


@inlined
def next_epoch(job: Record, epoch: int, most_walks: int) -> int:
    """The same, unless a counter could wrap. Then all are cleared."""
    if epoch + most_walks <= _MAX_COUNTER:
        return epoch
    for vertex in range(job.nodes):
        as_int32(job.walks)[vertex] = 0
    return 0


@inlined
def add_edge_tallies(job: Record, root: int, arc: int, cycles: int) -> None:
    """For the first edge of some walks. By node, the middle vertex also gets those of the second edges."""
    out, shared = as_int64(job.out), job.shared != 0
    if job.by_node:
        add_to(out, root, cycles, shared)
        add_to(out, as_int32(job.col)[arc], 2 * cycles, shared)
    else:
        add_to(out, arc, cycles, shared)


@helper
def _count_walks(job: Record, root: int, end: int, epoch: int) -> int:
    rowptr, col, walks, pairs = as_int64(job.rowptr), as_int32(job.col), as_int32(job.walks), 0
    for arc in range(rowptr[root], end):
        at, last = first_entry(job, arc), rowptr[col[arc] + 1] - _UNROLLED
        while at < last and col[at + _UNROLLED - 1] < root:
            for step in range(_UNROLLED):
                pairs += count_walk(walks, col[at + step], epoch)
            at += _UNROLLED
        while col[at] < root:  # the root itself is in this list
            pairs += count_walk(walks, col[at], epoch)
            at += 1
    return pairs


@helper
def _sieve_walks(job: Record, root: int, end: int) -> int:
    """Lists in `repeats` the end of each walk that is not the first to it, and returns how many there are."""
    rowptr, col, met, repeats = as_int64(job.rowptr), as_int32(job.col), as_int64(job.met), as_int32(job.repeats)
    count = 0
    for arc in range(rowptr[root], end):
        at = first_entry(job, arc)
        while col[at] < root:
            vertex = repeats[count] = col[at]
            count += met[vertex >> 6] >> (vertex & 63) & 1
            met[vertex >> 6] |= 1 << (vertex & 63)
            at += 1
    for arc in range(rowptr[root], end):
        at = rowptr[col[arc]]
        while col[at] < root:
            met[col[at] >> 6] = 0
            at += 1
    return count


@helper
def _tally_walks(job: Record, root: int, end: int, epoch: int, is_sieved: bool) -> None:
    """If the walks were sieved, `met` has the vertices whose counters hold them."""
    rowptr, col, walks, met = as_int64(job.rowptr), as_int32(job.col), as_int32(job.walks), as_int64(job.met)
    out, by_node, shared = as_int64(job.out), job.by_node != 0, job.shared != 0
    for arc in range(rowptr[root], end):
        at, through = rowptr[col[arc]], 0
        if arc + _AHEAD < end and not is_sieved and not by_node:
            prefetch(out, rowptr[col[arc + _AHEAD]])
        while col[at] < root:
            if not is_sieved or met[col[at] >> 6] >> (col[at] & 63) & 1:
                others = walks[col[at]] - epoch - 1
                add_to(out, col[at] if by_node else at, others, shared)
                through += others
            at += 1
        add_edge_tallies(job, root, arc, through)


@helper
def _count_sieved(job: Record, root: int, end: int, epoch: int) -> int:
    count, met, repeats = _sieve_walks(job, root, end), as_int64(job.met), as_int32(job.repeats)
    pairs = count
    for repeat in range(count):
        pairs += count_walk(as_int32(job.walks), repeats[repeat], epoch + 1)
    if job.out and count:
        for repeat in range(count):
            met[repeats[repeat] >> 6] |= 1 << (repeats[repeat] & 63)
        _tally_walks(job, root, end, epoch, True)
        for repeat in range(count):
            met[repeats[repeat] >> 6] = 0
    return pairs


@inlined
def _has_few_walks(job: Record, root: int, end: int) -> bool:
    rowptr, col, walks = as_int64(job.rowptr), as_int32(job.col), 0
    for arc in range(rowptr[root], end):
        walks += rowptr[col[arc] + 1] - rowptr[col[arc]]
    return walks < min(MOST_SIEVED_WALKS, job.nodes // 16)


@kernel
def count_wedge_pairs(queue: int, jobs: Array) -> None:
    """Counts each root's 4-cycles."""
    job, epoch = jobs[0], 0
    rowptr, col = as_int64(job.rowptr), as_int32(job.col)
    for first, stop in pieces(queue, job.grain, job.tasks):
        for task in range(first, stop):
            root, begin = as_int32(job.roots)[task], rowptr[as_int32(job.roots)[task]]
            if rowptr[root + 1] - begin < 2 or col[begin + 1] > root:
                continue
            end = lower_bound(col, begin, rowptr[root + 1], root)
            epoch = next_epoch(job, epoch, end - begin)
            if job.met and _has_few_walks(job, root, end):
                pairs = _count_sieved(job, root, end, epoch)
            else:
                pairs = _count_walks(job, root, end, epoch)
                if job.out and pairs:
                    _tally_walks(job, root, end, epoch, False)
            epoch += end - begin
            as_int64(job.total)[0] += pairs >> 32
            as_int64(job.total)[1] += pairs & 0xFFFFFFFF
