"""The lists that a fused join reads: pointing each at the current row's, and spreading one over an array by vertex."""

from __future__ import annotations

from ..jit import helper, inlined
from ..locate import edge_between
from ..native import Pointer, Record, as_int32, as_int64, lower_bound, prefetch
from .instructions import NEIGHBOURS, as_frame, as_list, as_operand

_LOOK_AHEAD = 2  # rows
_LINE = 16  # ids in a cache line
_LONGEST_STEPPED = 32 * _LINE  # beyond this, binary search touches fewer lines than stepping does


@inlined
def list_of(context: Record, operand: int) -> Record:
    return as_list(context.lists, as_operand(context.operands, operand).list)


@helper
def locate_common(context: Record, source: Record, loop: Record) -> None:
    """Find the common neighbours for all of a loop's candidates at once, so that their cache misses overlap."""
    ranges, found, other = (
        as_int64(source.ranges),
        as_int32(loop.found),
        as_frame(context.frames, source.partner_level).vertex,
    )
    for i in range(loop.count):
        edge = ranges[2 * i] = edge_between(context.numbering, other, found[i] + 0)
        prefetch(as_int64(source.starts), edge)
        prefetch(as_int64(source.ends), edge)
    for i in range(loop.count):
        ranges[2 * i], ranges[2 * i + 1] = as_int64(source.starts)[ranges[2 * i]], as_int64(source.ends)[ranges[2 * i]]
        if i < _LOOK_AHEAD:
            prefetch(as_int32(source.ids), ranges[2 * i])
    source.vertex = -1


@inlined
def point(context: Record, source: Record) -> None:
    frame = as_frame(context.frames, source.level)
    if frame.vertex == source.vertex:
        return
    source.vertex = frame.vertex
    source.search_cost = source.is_spread = 0
    if source.kind == NEIGHBOURS:
        source.begin, source.end = as_int64(source.starts)[frame.vertex], as_int64(source.ends)[frame.vertex]
        if frame.cursor + _LOOK_AHEAD < frame.count:
            prefetch(as_int64(source.starts), as_int32(frame.found)[frame.cursor + _LOOK_AHEAD])
            prefetch(as_int32(source.ids), as_int64(source.starts)[as_int32(frame.found)[frame.cursor]])
        return
    ranges, row = as_int64(source.ranges), frame.cursor - 1
    source.begin, source.end = ranges[2 * row], ranges[2 * row + 1]
    if row + _LOOK_AHEAD < frame.count:
        begin, end = ranges[2 * (row + _LOOK_AHEAD)], ranges[2 * (row + _LOOK_AHEAD) + 1]
        for at in range(begin, min(end, begin + 8 * _LINE), _LINE):
            prefetch(as_int32(source.ids), at)
        prefetch(as_int32(source.ids), end - 1)


@inlined
def clear(source: Record, begin: int, end: int) -> None:
    ids, dense = as_int32(source.ids), as_int64(source.dense)
    for at in range(begin, end):
        dense[ids[at]] = 0


@helper
def spread(source: Record) -> None:
    clear(source, source.spread_begin, source.spread_end)
    ids, dense, weights = as_int32(source.ids), as_int64(source.dense), source.weights
    for at in range(source.begin, source.end):
        dense[ids[at]] = as_int64(weights)[at] if weights else 1
    source.spread_begin, source.spread_end, source.is_spread = source.begin, source.end, 1


@inlined
def first_from_front(ids: Pointer, begin: int, end: int, value: int) -> int:
    """`lower_bound` for a list that is not in the cache: it steps through the lines that will be scanned anyway."""
    if end - begin > _LONGEST_STEPPED:
        return lower_bound(ids, begin, end, value)
    while begin + _LINE < end and ids[begin + _LINE] < value:
        begin += _LINE
    return lower_bound(ids, begin, min(begin + _LINE, end), value)


@inlined
def first_from_back(ids: Pointer, begin: int, end: int, value: int) -> int:
    if end - begin > _LONGEST_STEPPED:
        return lower_bound(ids, begin, end, value)
    while end - _LINE > begin and ids[end - _LINE] >= value:
        end -= _LINE
    return lower_bound(ids, max(begin, end - _LINE), end, value)
