"""Evaluates a step of a fused join, and sums, tabulates or scatters the result.

The result is a span, kept in the next level's frame: `ids[begin:end]`, each weighing its entry of `weights` times
its entry of `dense` to the `exponent`. Where it can, that is a piece of one list, read in place. Otherwise it is
collected into the frame's own buffers, and then has plain `weights` and no zeros.

With a modulus a span is always collected, and its weights are reduced. Sums of them are reduced only when read.
"""

from __future__ import annotations

from ..jit import helper, inlined
from ..native import Record, add_to, as_int32, as_int64, position_of, scalar_load
from ..operands import NO_VERTEX, SEARCH_COST
from .instructions import LOOP, TABLE, as_frame, as_operand
from .lists import first_from_back, first_from_front, list_of, point, spread


@inlined
def raised(value: int, exponent: int) -> int:
    result = value
    if exponent > 1:
        result *= value
        for _ in range(2, exponent):
            result *= value
    return result


@inlined
def times_power(value: int, factor: int, exponent: int, modulus: int) -> int:
    if not modulus:
        return value * raised(factor, exponent)
    for _ in range(exponent):
        value = value * (factor % modulus) % modulus
    return value


@helper
def _collect(context: Record, step: Record, out: Record, low: int, high: int) -> None:
    """Copy the span into the frame's own buffers, without the elements that weigh nothing or do not qualify."""
    ids, found, values = as_int32(out.ids), as_int32(out.found), as_int64(out.values)
    weights, dense, exponent = out.weights, out.dense, out.exponent
    by_vertex, allowed, bit, modulus = step.vertex_weights, step.allowed, step.allowed_bit, context.modulus
    count = 0
    for at in range(out.begin, out.end):
        vertex = ids[at]
        value = as_int64(weights)[at] if weights else 1
        if dense:
            value = times_power(value, as_int64(dense)[vertex], exponent, modulus)
        if by_vertex:
            value = times_power(value, as_int64(by_vertex)[vertex], 1, modulus)
        if allowed:
            value *= as_int64(allowed)[vertex] & bit != 0
        found[count], values[count] = vertex, value
        count += (value != 0) & (vertex >= low) & (vertex < high)
    out.ids, out.weights, out.dense = out.found, out.values, 0
    out.begin, out.end = 0, count


@helper
def _multiply_by(out: Record, source: Record, exponent: int, modulus: int) -> None:
    """Intersect a collected span with one more list."""
    found, values, count = as_int32(out.found), as_int64(out.values), 0
    for i in range(out.end):
        vertex = found[i]
        if source.kind == TABLE or source.is_spread:
            weight = as_int64(source.dense)[vertex]
        else:
            at = position_of(as_int32(source.ids), source.begin, source.end, vertex)
            weight = 0 if at < 0 else as_int64(source.weights)[at] if source.weights else 1
        value = times_power(values[i], weight, exponent, modulus)
        found[count], values[count] = vertex, value
        count += value != 0
    out.end = count


@inlined
def _changes_with_every_row(source: Record, step: Record) -> bool:
    return source.kind != TABLE and source.level == step.level


@inlined
def _choose_driver(context: Record, step: Record) -> int:
    """The operand to scan. One that changes with every row is never spread, and would have to be searched."""
    changing = 0
    for operand in range(step.first_operand, step.stop_operand):
        changing += _changes_with_every_row(list_of(context, operand), step)
    driver, least = step.first_operand, 1 << 62
    for operand in range(step.first_operand, step.stop_operand):
        source = list_of(context, operand)
        searches_others = changing > _changes_with_every_row(source, step)
        cost = (source.end - source.begin) * (2 * SEARCH_COST if searches_others else 1)
        if cost <= least:
            driver, least = operand, cost
    return driver


@inlined
def _allowed_range(context: Record, step: Record) -> tuple[int, int]:
    low, high = 0, NO_VERTEX
    for level in range(step.level + 1 if step.above | step.below else 0):
        vertex = as_frame(context.frames, level).vertex
        low = max(low, vertex + 1) if step.above >> level & 1 else low
        high = min(high, vertex) if step.below >> level & 1 else high
    return low, high


@inlined
def _attach_others(context: Record, step: Record, driver: int, out: Record) -> int:
    """One operand that has an array by vertex becomes the span's `dense`. Returns a bit for each of the rest."""
    rest = 0
    for operand in range(step.first_operand, step.stop_operand):
        source = list_of(context, operand)
        if operand == driver:
            continue
        if source.kind != TABLE and not source.is_spread:
            source.search_cost += SEARCH_COST * (out.end - out.begin)
            if source.search_cost > 2 * (source.end - source.begin):  # spreading it, and clearing it later
                spread(source)
        if not out.dense and (source.kind == TABLE or source.is_spread):
            out.dense, out.exponent = source.dense, as_operand(context.operands, operand).exponent
        else:
            rest |= 1 << operand - step.first_operand
    return rest


@helper
def evaluate(context: Record, step: Record) -> None:
    """Leave the step's weighted set as the span of the next level's frame."""
    out = as_frame(context.frames, step.level + 1)
    low, high = _allowed_range(context, step)
    for operand in range(step.first_operand, step.stop_operand):
        if list_of(context, operand).kind != TABLE:
            point(context, list_of(context, operand))
    driver = step.first_operand if step.stop_operand - step.first_operand == 1 else _choose_driver(context, step)
    scanned = list_of(context, driver)
    ids, begin, end = as_int32(scanned.ids), scanned.begin, scanned.end
    is_table = scanned.kind == TABLE
    if not is_table and begin < end and low > 0 and ids[begin] < low:
        begin = first_from_back(ids, begin, end, low)
    if not is_table and begin < end and high < NO_VERTEX and ids[end - 1] >= high:
        end = first_from_front(ids, begin, end, high)
    out.ids, out.weights = scanned.ids, scanned.weights
    out.begin, out.end = begin, end
    out.dense = scanned.dense if is_table else 0
    out.exponent = as_operand(context.operands, driver).exponent
    rest = _attach_others(context, step, driver, out) if begin < end else 0
    is_filtered = step.vertex_weights or step.allowed or (is_table and step.bounds_table_keys)
    if rest or is_filtered or step.opcode == LOOP or context.modulus:
        _collect(context, step, out, low, high)
        for operand in range(step.first_operand, step.stop_operand if rest else 0):
            if rest >> operand - step.first_operand & 1:
                exponent = as_operand(context.operands, operand).exponent
                _multiply_by(out, list_of(context, operand), exponent, context.modulus)


@helper
def rescale(span: Record, scale: int, modulus: int) -> None:
    """Multiplies the weights of a collected span by `scale`, modulo the prime."""
    values = as_int64(span.values)
    for at in range(span.end):
        values[at] = values[at] * scale % modulus


@helper
def sum_of(span: Record) -> int:
    ids, weights, dense, exponent, total = as_int32(span.ids), span.weights, span.dense, span.exponent, 0
    if not dense and not weights:
        return span.end - span.begin
    spread, at, end = as_int64(dense), span.begin, span.end
    while not weights and at + 4 <= end:
        first, second = scalar_load(spread, ids[at]), scalar_load(spread, ids[at + 1])
        third, fourth = scalar_load(spread, ids[at + 2]), scalar_load(spread, ids[at + 3])
        if exponent == 1:
            total += first + second + third + fourth
        else:
            total += (
                raised(first, exponent) + raised(second, exponent) + raised(third, exponent) + raised(fourth, exponent)
            )
        at += 4
    while at < end:
        value = raised(scalar_load(spread, ids[at]), exponent) if dense else 1
        total += value * as_int64(weights)[at] if weights else value
        at += 1
    return total


@helper
def accumulate(span: Record, scale: int, table: Record) -> None:
    ids, weights, dense, exponent = as_int32(span.ids), span.weights, span.dense, span.exponent
    keys, sums, count = as_int32(table.ids), as_int64(table.dense), table.end
    if not dense and not weights:
        for at in range(span.begin, span.end):
            vertex = keys[count] = ids[at]
            before = sums[vertex]
            sums[vertex] = before + scale
            count += before == 0
    else:
        for at in range(span.begin, span.end):
            vertex = keys[count] = ids[at]
            value = scale * raised(as_int64(dense)[vertex], exponent) if dense else scale
            value = value * as_int64(weights)[at] if weights else value
            count += (sums[vertex] == 0) & (value != 0)
            sums[vertex] += value
    table.end = count


@helper
def scatter(span: Record, scale: int, out: int, shared: bool) -> None:
    ids, weights, dense, exponent = as_int32(span.ids), span.weights, span.dense, span.exponent
    for at in range(span.begin, span.end):
        value = scale * raised(as_int64(dense)[ids[at]], exponent) if dense else scale
        add_to(as_int64(out), ids[at], value * as_int64(weights)[at] if weights else value, shared)


@helper
def scatter_residues(span: Record, out: int, modulus: int) -> None:
    """Adds a collected span, modulo the prime, to an output that is this thread's alone."""
    ids, values, sums = as_int32(span.ids), as_int64(span.values), as_int64(out)
    for at in range(span.end):
        sums[ids[at]] = (sums[ids[at]] + values[at]) % modulus
