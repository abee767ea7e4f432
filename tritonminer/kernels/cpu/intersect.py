"""Counts the intersection of a shared list with each row's own list: the last step of most searches.

It is `expand` for two plain operands, with all its state in registers, which makes email-Enron's triangles 1.6 times
as fast. The shared list is stamped with a number that changes with the list, so it never needs unmarking.
"""

from __future__ import annotations

from .jit import helper, inlined, kernel
from .native import Array, Pointer, as_int32, as_int64, as_uint16, lower_bound, pieces, position_of, prefetch_lists
from .operands import ABOVE, ALWAYS_MARK, BELOW, DISTINCT, NO_VERTEX, SEARCH_COST, follow_ancestors

_LAST_STAMP = 2**16 - 1


@helper
def _count_by_search(
    levels: Array,
    short: Pointer,
    begin: int,
    end: int,
    long: Pointer,
    long_begin: int,
    long_end: int,
    low: int,
    high: int,
) -> int:
    count, begin = 0, lower_bound(short, begin, end, low)
    while begin < end and short[begin] < high:
        if position_of(long, long_begin, long_end, short[begin]) >= 0:
            taken = False
            for depth in range(len(levels) - 1):
                taken |= levels[depth].roles & DISTINCT != 0 and levels[depth].vertex == short[begin]
            count += not taken
        begin += 1
    return count


@inlined
def _hide_taken(levels: Array, stamps: Pointer) -> None:
    """Unstamp the vertices that the match already uses. `row` is free to remember their stamps."""
    for depth in range(len(levels) - 1):
        if levels[depth].roles & DISTINCT:
            levels[depth].row, stamps[levels[depth].vertex] = stamps[levels[depth].vertex], 0


@inlined
def _restore_taken(levels: Array, stamps: Pointer) -> None:
    for depth in range(len(levels) - 2, -1, -1):
        if levels[depth].roles & DISTINCT:
            stamps[levels[depth].vertex] = levels[depth].row


@inlined
def _stamp(ids: Pointer, begin: int, end: int, stamps: Pointer, stamp: int, nodes: int) -> int:
    if stamp == _LAST_STAMP:
        stamp = 0
        for vertex in range(nodes):
            stamps[vertex] = 0
    while begin < end:
        stamps[ids[begin]] = stamp + 1
        begin += 1
    return stamp + 1


@inlined
def _stamped_of_four(ids: Pointer, at: int, stamps: Pointer, stamp: int) -> int:
    pair = (stamps[ids[at]] == stamp) + (stamps[ids[at + 1]] == stamp)
    return pair + (stamps[ids[at + 2]] == stamp) + (stamps[ids[at + 3]] == stamp)


@inlined
def _count_stamped(
    ids: Pointer, begin: int, end: int, low: int, high: int, largest: int, stamps: Pointer, stamp: int
) -> int:
    """Scans from the end that needs no search. Four at a time while the bounds allow, as lists are sorted."""
    count = 0
    if ids[begin] < low:
        if high == NO_VERTEX:
            while end - 4 >= begin and ids[end - 4] >= low:
                count += _stamped_of_four(ids, end - 4, stamps, stamp)
                end -= 4
            while ids[end - 1] >= low:
                count += stamps[ids[end - 1]] == stamp
                end -= 1
            return count
        begin = lower_bound(ids, begin, end, low)
    high = min(high, largest + 1)
    while begin + 4 <= end and ids[begin + 3] < high:
        count += _stamped_of_four(ids, begin, stamps, stamp)
        begin += 4
    for at in (begin, begin + 1, begin + 2):  # without a branch, which would be mispredicted in most rows
        vertex = ids[min(at, end - 1)]
        count += (stamps[vertex] == stamp) & (vertex < high) & (at < end)
    return count


@kernel
def intersect(queue: int, jobs: Array, levels: Array, operands: Array, nodes: int, stamps_address: int) -> None:
    """The word before the stamps holds the last one used."""
    job, last, shared, stamps = jobs[0], len(levels) - 1, operands[0], as_uint16(stamps_address)
    vertices, parents, roles = as_int32(levels[last].vertices), as_int32(levels[last].parents), levels[last].roles
    starts, ends, ids = as_int64(operands[1].starts), as_int64(operands[1].ends), as_int32(operands[1].ids)
    shared_ids, counts, rows, stamp = as_int32(shared.ids), job.out_counts, job.rows, as_int64(stamps_address)[-1]
    by_row, hides = operands[1].by_row, False
    for depth in range(last):
        hides |= levels[depth].roles & DISTINCT != 0
    key, stamped = -1, False
    shared_begin = shared_end = smallest = largest = debt = total = 0
    for row, stop in pieces(queue, job.grain, rows):
        while row < stop:
            parent = parents[row]
            floor, ceiling, new_key = follow_ancestors(levels, shared.level, shared.by_row, parent)
            if new_key != key:
                key, stamped, debt = new_key, False, ALWAYS_MARK
                shared_begin, shared_end = as_int64(shared.starts)[key], as_int64(shared.ends)[key]
                largest = -1
                if shared_begin < shared_end:
                    smallest, largest = shared_ids[shared_begin], shared_ids[shared_end - 1]
            if hides and stamped:
                _hide_taken(levels, stamps)
            while row < stop and parents[row] == parent:
                if not by_row:
                    prefetch_lists(starts, ends, ids, vertices, row, rows)
                vertex, count = vertices[row], 0
                low = max(floor, vertex + 1) if roles & ABOVE else floor
                high = min(ceiling, vertex) if roles & BELOW else ceiling
                begin, end = starts[row if by_row else vertex], ends[row if by_row else vertex]
                if low <= largest and high > smallest and begin < end:
                    debt += SEARCH_COST * (end - begin)
                    if not stamped and debt > shared_end - shared_begin:
                        stamp, stamped = _stamp(shared_ids, shared_begin, shared_end, stamps, stamp, nodes), True
                        if hides:
                            _hide_taken(levels, stamps)
                    if end - begin > 2 * SEARCH_COST * (shared_end - shared_begin + 4):
                        count = _count_by_search(
                            levels, shared_ids, shared_begin, shared_end, ids, begin, end, low, high
                        )
                    elif stamped:
                        count = _count_stamped(ids, begin, end, low, high, largest, stamps, stamp)
                    else:
                        count = _count_by_search(
                            levels, ids, begin, end, shared_ids, shared_begin, shared_end, low, high
                        )
                if counts:
                    as_int64(counts)[row] = count
                total, row = total + count, row + 1
            if hides and stamped:
                _restore_taken(levels, stamps)
    job.total, as_int64(stamps_address)[-1] = total, stamp
