"""Runs join programs depth-first, a root at a time, from instructions that `bytecode` writes.

The engine's frontier writes every table and every row to memory, which suits a GPU. A CPU thread does twice as well
by keeping a root's tables in arrays by vertex, where they stay in its cache and never need sorting. Other lists are
spread over such arrays too, once searching them has cost as much. Values are known not to wrap.
"""

from __future__ import annotations

from .native import (
    Array,
    Pointer,
    Record,
    add_to,
    as_int32,
    as_int64,
    cancelled,
    helper,
    inlined,
    kernel,
    lower_bound,
    next_piece,
    position_of,
    prefetch,
    record_cast,
    record_type,
    scalar_load,
)
from .operands import NO_VERTEX, SEARCH_COST

START, LOOP, NEXT, SUM, ADD, MULTIPLY, CLEAR, ACCUMULATE, SCATTER, EMIT = range(10)
NEIGHBOURS, COMMON, TABLE = range(3)
ANY_LABEL = -2
_LOOK_AHEAD = 2  # rows
_LINE = 16  # ids in a cache line
_LONGEST_STEPPED = 32 * _LINE

CONTEXT = record_type("grain tasks roots higher_ptr high edges labels code uses lists frames")
# `level` is the last one bound. A step's operands are `uses[first_use:stop_use]`; `above` and `below` are bit masks.
# `power` is an exponent for SUM and MULTIPLY, and a coefficient for EMIT and SCATTER.
INSTRUCTION = record_type(
    "code level first_use stop_use above below label weights power jump inherits target shared other "
    "first_common stop_common"
)
USE = record_type("list power")
# A table's `ids` are its keys, in no order. `dense` holds the weights, by vertex, of a table or of a spread list.
# `ranges` holds where the common neighbours begin and end, for each candidate of the loop that binds its level.
LIST = record_type(
    "kind level other starts ends ids weights dense key begin end debt spread_begin spread_end is_spread ranges"
)
# One for each level: its vertex and the row's value, which START resets to `base`; the loop over its candidates;
# and the stretch of a list that a step gives, weighted by `weights` beside it and by `dense` to the `power`.
FRAME = record_type("vertex base value total cursor count found values ids begin end weights dense power")
as_instruction, as_use, as_list, as_frame = map(record_cast, (INSTRUCTION, USE, LIST, FRAME))


@inlined
def _used(context: Record, use: int) -> Record:
    return as_list(context.lists, as_use(context.uses, use).list)


@inlined
def _raised(value: int, power: int) -> int:
    result = value
    if power > 1:
        result *= value
        for _ in range(2, power):
            result *= value
    return result


@inlined
def _edge_number(context: Record, first: int, second: int) -> int:
    offsets, low = as_int64(context.higher_ptr), min(first, second)
    return lower_bound(as_int32(context.high), offsets[low], offsets[low + 1], max(first, second))


@helper
def _locate_common(context: Record, held: Record, loop: Record) -> None:
    """Find the common neighbours for all of a loop's candidates at once, so that their cache misses overlap."""
    ranges, found, other = as_int64(held.ranges), as_int32(loop.found), as_frame(context.frames, held.other).vertex
    for i in range(loop.count):
        edge = ranges[2 * i] = _edge_number(context, other, found[i] + 0)
        prefetch(as_int64(held.starts), edge)
        prefetch(as_int64(held.ends), edge)
    for i in range(loop.count):
        ranges[2 * i], ranges[2 * i + 1] = as_int64(held.starts)[ranges[2 * i]], as_int64(held.ends)[ranges[2 * i]]
        if i < _LOOK_AHEAD:
            prefetch(as_int32(held.ids), ranges[2 * i])
    held.key = -1


@inlined
def _point(context: Record, held: Record) -> None:
    frame = as_frame(context.frames, held.level)
    if frame.vertex == held.key:
        return
    held.key, held.debt, held.is_spread = frame.vertex, 0, 0
    if held.kind == NEIGHBOURS:
        held.begin, held.end = as_int64(held.starts)[frame.vertex], as_int64(held.ends)[frame.vertex]
        if frame.cursor + _LOOK_AHEAD < frame.count:
            prefetch(as_int64(held.starts), as_int32(frame.found)[frame.cursor + _LOOK_AHEAD])
            prefetch(as_int32(held.ids), as_int64(held.starts)[as_int32(frame.found)[frame.cursor]])
        return
    ranges, row = as_int64(held.ranges), frame.cursor - 1
    held.begin, held.end = ranges[2 * row], ranges[2 * row + 1]
    if row + _LOOK_AHEAD < frame.count:
        begin, end = ranges[2 * (row + _LOOK_AHEAD)], ranges[2 * (row + _LOOK_AHEAD) + 1]
        for at in range(begin, min(end, begin + 8 * _LINE), _LINE):
            prefetch(as_int32(held.ids), at)
        prefetch(as_int32(held.ids), end - 1)


@inlined
def _clear(held: Record, begin: int, end: int) -> None:
    ids, dense = as_int32(held.ids), as_int64(held.dense)
    for at in range(begin, end):
        dense[ids[at]] = 0


@helper
def _spread(held: Record) -> None:
    _clear(held, held.spread_begin, held.spread_end)
    ids, dense, weights = as_int32(held.ids), as_int64(held.dense), held.weights
    for at in range(held.begin, held.end):
        dense[ids[at]] = as_int64(weights)[at] if weights else 1
    held.spread_begin, held.spread_end, held.is_spread = held.begin, held.end, 1


@helper
def _collect(context: Record, step: Record, out: Record, low: int, high: int) -> None:
    """Copy the stretch into the frame's own buffers, without the elements that weigh nothing or do not qualify."""
    ids, found, values = as_int32(out.ids), as_int32(out.found), as_int64(out.values)
    weights, dense, power, by_vertex, label, count = out.weights, out.dense, out.power, step.weights, step.label, 0
    for at in range(out.begin, out.end):
        vertex, value = ids[at], as_int64(weights)[at] if weights else 1
        if dense:
            value *= _raised(as_int64(dense)[vertex], power)
        if by_vertex:
            value *= as_int64(by_vertex)[vertex]
        if label != ANY_LABEL:
            value *= as_int64(context.labels)[vertex] == label
        found[count], values[count] = vertex, value
        count += (value != 0) & (vertex >= low) & (vertex < high)
    out.ids, out.begin, out.end, out.weights, out.dense = out.found, 0, count, out.values, 0


@helper
def _multiply_by(out: Record, held: Record, power: int) -> None:
    found, values, count = as_int32(out.found), as_int64(out.values), 0
    for i in range(out.end):
        vertex = found[i]
        if held.kind == TABLE or held.is_spread:
            weight = _raised(as_int64(held.dense)[vertex], power)
        else:
            at = position_of(as_int32(held.ids), held.begin, held.end, vertex)
            weight = 0 if at < 0 else as_int64(held.weights)[at] if held.weights else 1
        found[count], values[count] = vertex, values[i] * weight
        count += weight != 0
    out.end = count


@inlined
def _first_from_front(ids: Pointer, begin: int, end: int, value: int) -> int:
    """`lower_bound` for a list that is not in the cache: it steps through the lines that will be scanned anyway."""
    if end - begin > _LONGEST_STEPPED:
        return lower_bound(ids, begin, end, value)
    while begin + _LINE < end and ids[begin + _LINE] < value:
        begin += _LINE
    return lower_bound(ids, begin, min(begin + _LINE, end), value)


@inlined
def _first_from_back(ids: Pointer, begin: int, end: int, value: int) -> int:
    if end - begin > _LONGEST_STEPPED:
        return lower_bound(ids, begin, end, value)
    while end - _LINE > begin and ids[end - _LINE] >= value:
        end -= _LINE
    return lower_bound(ids, max(begin, end - _LINE), end, value)


@inlined
def _choose_driver(context: Record, step: Record) -> int:
    """The list to scan. One that belongs to the newest level would have to be searched, so it is preferred."""
    driver, least, searched = step.first_use, 1 << 62, 0
    for use in range(step.first_use, step.stop_use):
        searched += _used(context, use).kind != TABLE and _used(context, use).level == step.level
    for use in range(step.first_use, step.stop_use):
        held = _used(context, use)
        cost = (held.end - held.begin) * (
            2 * SEARCH_COST if searched > (held.kind != TABLE and held.level == step.level) else 1
        )
        if cost <= least:
            driver, least = use, cost
    return driver


@helper
def _evaluate(context: Record, step: Record) -> None:
    """Leave the step's weighted set as the stretch of the next level's frame."""
    out, low, high = as_frame(context.frames, step.level + 1), 0, NO_VERTEX
    for level in range(step.level + 1 if step.above | step.below else 0):
        low = max(low, as_frame(context.frames, level).vertex + 1) if step.above >> level & 1 else low
        high = min(high, as_frame(context.frames, level).vertex) if step.below >> level & 1 else high
    for use in range(step.first_use, step.stop_use):
        if _used(context, use).kind != TABLE:
            _point(context, _used(context, use))
    driver = step.first_use if step.stop_use - step.first_use == 1 else _choose_driver(context, step)
    scanned = _used(context, driver)
    ids, begin, end, is_table = as_int32(scanned.ids), scanned.begin, scanned.end, scanned.kind == TABLE
    if not is_table and begin < end and low > 0 and ids[begin] < low:
        begin = _first_from_back(ids, begin, end, low)
    if not is_table and begin < end and high < NO_VERTEX and ids[end - 1] >= high:
        end = _first_from_front(ids, begin, end, high)
    out.ids, out.begin, out.end, out.weights = scanned.ids, begin, end, scanned.weights
    out.dense, out.power = scanned.dense if is_table else 0, as_use(context.uses, driver).power
    # A table's own bounds hold for all its keys, so `other` says whether the step has more.
    plain = step.code != LOOP and not step.weights and step.label == ANY_LABEL and not (is_table and step.other)
    waiting = 0
    for use in range(step.first_use, step.stop_use if begin < end else 0):
        held = _used(context, use)
        if use != driver:
            if held.kind != TABLE and not held.is_spread:
                held.debt += SEARCH_COST * (end - begin)
                if held.debt > 2 * (held.end - held.begin):
                    _spread(held)
            if not out.dense and (held.kind == TABLE or held.is_spread):
                out.dense, out.power = held.dense, as_use(context.uses, use).power
            else:
                waiting |= 1 << use - step.first_use
    if waiting or not plain:
        _collect(context, step, out, low, high)
        for use in range(step.first_use, step.stop_use if waiting else 0):
            if waiting >> use - step.first_use & 1:
                _multiply_by(out, _used(context, use), as_use(context.uses, use).power)


@helper
def _sum(stretch: Record) -> int:
    ids, weights, dense, power, total = as_int32(stretch.ids), stretch.weights, stretch.dense, stretch.power, 0
    if not dense and not weights:
        return stretch.end - stretch.begin
    spread, at, end = as_int64(dense), stretch.begin, stretch.end
    while not weights and at + 4 <= end:
        first, second = scalar_load(spread, ids[at]), scalar_load(spread, ids[at + 1])
        third, fourth = scalar_load(spread, ids[at + 2]), scalar_load(spread, ids[at + 3])
        if power == 1:
            total += first + second + third + fourth
        else:
            total += _raised(first, power) + _raised(second, power) + _raised(third, power) + _raised(fourth, power)
        at += 4
    while at < end:
        value = _raised(scalar_load(spread, ids[at]), power) if dense else 1
        total += value * as_int64(weights)[at] if weights else value
        at += 1
    return total


@helper
def _accumulate(stretch: Record, scale: int, table: Record) -> None:
    ids, weights, dense, power = as_int32(stretch.ids), stretch.weights, stretch.dense, stretch.power
    keys, sums, count = as_int32(table.ids), as_int64(table.dense), table.end
    if not dense and not weights:
        for at in range(stretch.begin, stretch.end):
            vertex = keys[count] = ids[at]
            held = sums[vertex]
            sums[vertex] = held + scale
            count += held == 0
    else:
        for at in range(stretch.begin, stretch.end):
            vertex = keys[count] = ids[at]
            value = scale * _raised(as_int64(dense)[vertex], power) if dense else scale
            value = value * as_int64(weights)[at] if weights else value
            count += (sums[vertex] == 0) & (value != 0)
            sums[vertex] += value
    table.end = count


@helper
def _scatter(stretch: Record, scale: int, out: int, shared: bool) -> None:
    ids, weights, dense, power = as_int32(stretch.ids), stretch.weights, stretch.dense, stretch.power
    for at in range(stretch.begin, stretch.end):
        value = scale * _raised(as_int64(dense)[ids[at]], power) if dense else scale
        add_to(as_int64(out), ids[at], value * as_int64(weights)[at] if weights else value, shared)


@inlined
def _emit(context: Record, step: Record) -> None:
    """`first_use` and `other` are the levels of the roots, and are equal for a vertex."""
    place, second = as_frame(context.frames, step.first_use).vertex, as_frame(context.frames, step.other).vertex
    if step.first_use != step.other:
        place = _edge_number(context, place, second) + context.edges * (place > second)
    add_to(as_int64(step.target), place, as_frame(context.frames, step.level).value * step.power, step.shared != 0)


@inlined
def _run_root(queue: int, context: Record, instructions: int) -> None:
    """An instruction that finds its row's value to be 0 jumps to the end of the row's body."""
    at = 0
    while at < instructions:
        step, at = as_instruction(context.code, at), at + 1
        operation, row, inner = (
            step.code,
            as_frame(context.frames, step.level),
            as_frame(context.frames, step.level + 1),
        )
        if operation == NEXT:
            if inner.cursor < inner.count and not (step.level <= 1 and cancelled(queue)):
                inner.vertex, inner.value = as_int32(inner.found)[inner.cursor], as_int64(inner.values)[inner.cursor]
                inner.value *= row.value if step.inherits else 1
                inner.base, inner.cursor = inner.value, inner.cursor + 1
                at = step.jump
        elif operation == ADD:
            row.total += row.value
        elif operation == EMIT:
            _emit(context, step)
        elif operation == CLEAR:
            _clear(as_list(context.lists, step.target), 0, as_list(context.lists, step.target).end)
            as_list(context.lists, step.target).end = 0
        elif operation == START:
            row.value = as_int64(step.weights)[row.vertex] if step.weights else row.base
            if not row.value or (step.label != ANY_LABEL and as_int64(context.labels)[row.vertex] != step.label):
                at = step.jump
        elif operation == MULTIPLY:
            row.value *= _raised(inner.total, step.power)
            at = at if row.value else step.jump
        else:
            _evaluate(context, step)
            if operation == SUM:
                row.value *= _raised(_sum(inner), step.power)
                at = at if row.value else step.jump
            elif operation == ACCUMULATE:
                _accumulate(inner, row.value, as_list(context.lists, step.target))
            elif operation == SCATTER:
                _scatter(inner, row.value * step.power, step.target, step.shared != 0)
            else:
                inner.cursor, inner.count, inner.total, at = 0, inner.end, 0, step.jump
                for use in range(step.first_common, step.stop_common):
                    _locate_common(context, _used(context, use), inner)


@kernel
def run_joins(queue: int, contexts: Array, code: Array, uses: Array, lists: Array, frames: Array) -> None:
    context = contexts[0]
    context.code, context.uses = code.ctypes.data, uses.ctypes.data
    context.lists, context.frames = lists.ctypes.data, frames.ctypes.data
    while True:
        first, stop = next_piece(queue, context.grain, context.tasks)
        if first >= stop:
            break
        for task in range(first, stop):
            frames[0].vertex, frames[0].base = as_int32(context.roots)[task], 1
            _run_root(queue, context, len(code))
    for index in range(len(lists)):
        held = as_list(context.lists, index)
        _clear(held, held.spread_begin, held.end if held.kind == TABLE else held.spread_end)
