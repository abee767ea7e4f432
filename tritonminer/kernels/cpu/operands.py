"""How a thread tracks the lists of a set expression as it moves from row to row.

Consecutive rows share their ancestors, and so most of their lists. A shared list is marked, by one bit in a byte for
each vertex, and then a candidate is tested against all marked lists with one load. A list is marked only after
binary searches in it have cost as much as marking would, so that a hub is never marked for the sake of a few rows.
"""

from __future__ import annotations

from .jit import helper, inlined
from .native import Array, Record, as_int32, as_int64, as_uint8, lower_bound, record_type

ABOVE, BELOW, DISTINCT = 1, 2, 4  # the roles of a level's vertex
TAKEN = 128  # the mark of vertices that a match already uses
MARK_BITS = 7
DENSE_ARRAYS = 3  # weighted lists that can be marked at once
NO_VERTEX = 1 << 31
SEARCH_COST = 8  # a binary search costs about as much as scanning this many elements
ALWAYS_MARK = 48  # a list this short is marked sooner than its use can be judged

LEVEL = record_type("vertices parents roles row vertex")
OPERAND = record_type(
    "level by_row negated power starts ends ids weights "
    "bit dense "  # its mark, and its weights by vertex; 0 where there is none
    "key begin end search_cost marked marked_begin marked_end"
)


@inlined
def point_at(operand: Record, key: int) -> None:
    if key != operand.key:
        operand.key = key
        operand.begin = as_int64(operand.starts)[key]
        operand.end = as_int64(operand.ends)[key]
        operand.search_cost = 0
        operand.marked = 0


@inlined
def unmark(operand: Record, marks_address: int) -> None:
    ids, marks, others = as_int32(operand.ids), as_uint8(marks_address), ~operand.bit
    for at in range(operand.marked_begin, operand.marked_end):
        marks[ids[at]] &= others
    operand.marked_end = operand.marked_begin


@helper
def mark(operand: Record, marks_address: int) -> None:
    unmark(operand, marks_address)
    ids, marks, bit = as_int32(operand.ids), as_uint8(marks_address), operand.bit
    for at in range(operand.begin, operand.end):
        marks[ids[at]] |= bit
    if operand.dense:
        dense, weights = as_int64(operand.dense), as_int64(operand.weights)
        for at in range(operand.begin, operand.end):
            dense[ids[at]] = weights[at]
    operand.marked_begin = operand.begin
    operand.marked_end = operand.end
    operand.marked = 1


@inlined
def follow_ancestors(levels: Array, list_level: int, by_row: int, row: int) -> tuple[int, int, int]:
    """The range that the ancestors allow, and the number of the list that belongs to `list_level`."""
    floor, ceiling, key = 0, NO_VERTEX, 0
    for depth in range(len(levels) - 2, -1, -1):
        level = levels[depth]
        level.row = row
        vertex = level.vertex = as_int32(level.vertices)[row]
        floor = max(floor, vertex + 1) if level.roles & ABOVE else floor
        ceiling = min(ceiling, vertex) if level.roles & BELOW else ceiling
        key = (row if by_row else vertex) if depth == list_level else key
        row = as_int32(level.parents)[row] if depth else row
    return floor, ceiling, key


@inlined
def release_taken(levels: Array, marks_address: int) -> None:
    for depth in range(len(levels) - 1):
        if levels[depth].roles & DISTINCT:
            as_uint8(marks_address)[levels[depth].vertex] &= TAKEN - 1


@helper
def enter_parent(levels: Array, operands: Array, parent: int, marks_address: int) -> tuple[int, int]:
    """Move to the ancestors of a new run of rows. Returns the range that they allow."""
    release_taken(levels, marks_address)
    low, high, row = 0, NO_VERTEX, parent
    for depth in range(len(levels) - 2, -1, -1):
        level = levels[depth]
        level.row = row
        level.vertex = as_int32(level.vertices)[row]
        if level.roles & ABOVE:
            low = max(low, level.vertex + 1)
        if level.roles & BELOW:
            high = min(high, level.vertex)
        if level.roles & DISTINCT:
            as_uint8(marks_address)[level.vertex] |= TAKEN
        if depth:
            row = as_int32(level.parents)[row]
    for index in range(len(operands)):
        operand = operands[index]
        if operand.level < len(levels) - 1:
            level = levels[operand.level]
            point_at(operand, level.row if operand.by_row else level.vertex)
            if operand.bit and not operand.marked and operand.end - operand.begin <= ALWAYS_MARK:
                mark(operand, marks_address)
    return low, high


@inlined
def clipped(operand: Record, low: int, high: int) -> tuple[int, int]:
    ids, begin, end = as_int32(operand.ids), operand.begin, operand.end
    if begin < end and ids[begin] < low:
        begin = lower_bound(ids, begin, end, low)
    if begin < end and ids[end - 1] >= high:
        end = lower_bound(ids, begin, end, high)
    return begin, end


@helper
def choose_driver(operands: Array, newest: int, low: int, high: int, marks_address: int) -> tuple[int, int, int]:
    """The list to scan, and its range within the bounds. `newest` is the one that leaves the others marked."""
    driver = newest
    cost = operands[newest].end - operands[newest].begin
    for index in range(newest):
        searching = SEARCH_COST * (operands[index].end - operands[index].begin)
        if searching < cost:
            driver, cost = index, searching
    begin, end = clipped(operands[driver], low, high)
    for index in range(len(operands)):
        operand = operands[index]
        if operand.bit and not operand.marked and index != driver:
            operand.search_cost += SEARCH_COST * (end - begin + 1)
            if operand.search_cost > operand.end - operand.begin:
                mark(operand, marks_address)
    return driver, begin, end


@inlined
def marked_test(operands: Array, driver: int) -> tuple[int, int, int]:
    """The marks to look at, what they must be, and how many lists are left for binary search."""
    tested, expected, unmarked = TAKEN, 0, 0
    for index in range(len(operands)):
        operand = operands[index]
        if index == driver:
            continue
        if operand.marked:
            tested |= operand.bit
            expected |= 0 if operand.negated else operand.bit
        else:
            unmarked += 1
    return tested, expected, unmarked
