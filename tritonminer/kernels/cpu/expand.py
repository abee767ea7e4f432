"""Evaluates a set expression for each row, then counts, writes, aggregates or scatters the result.

The step arrives as data, so a new pattern costs no compilation. See `operands` for how lists are intersected.
"""

from __future__ import annotations

from .jit import helper, inlined, kernel
from .native import (
    Array,
    Record,
    as_int32,
    as_int64,
    as_numbers,
    as_uint8,
    lower_bound,
    pieces,
    prefetch_lists,
    record_type,
    remainder,
    wrapping_product,
    wrapping_sum,
)
from .operands import (
    ABOVE,
    BELOW,
    DISTINCT,
    NO_VERTEX,
    SEARCH_COST,
    TAKEN,
    choose_driver,
    enter_parent,
    marked_test,
    point_at,
    release_taken,
    unmark,
)
from .sums import flag_vertices, flush, next_parent, whole_families

TOTAL, COUNT, WRITE, AGGREGATE, SCATTER = range(5)

JOB = record_type(
    "mode first_row rows grain newest weighted modulus weights row_weights "
    "tags tag_mask wanted wanted_by_root "
    "offsets first size out_ids out_parents out_weights out_counts "
    # The thread's own: a mark and a sum for each vertex, two levels of bits over the sums, and one row's results.
    "marks sums touched touched_words touched_groups touched_blocks found positions values total"
)


@inlined
def _times(first: float, second: float, modulus: int) -> float:
    return remainder(first * second, modulus) if modulus else wrapping_product(first, second)


@inlined
def _count_marked(ids: Array, begin: int, end: int, high: int, marks: Array, tested: int, expected: int) -> int:
    count = 0
    if high == NO_VERTEX:
        for at in range(begin, end):
            count += marks[ids[at]] & tested == expected
    else:
        while begin < end and ids[begin] < high:
            count += marks[ids[begin]] & tested == expected
            begin += 1
    return count


@helper
def _keep_searched(job: Record, operands: Array, driver: int, count: int) -> int:
    """Filter the candidates through the lists that are not marked."""
    found, positions = as_int32(job.found), as_int32(job.positions)
    for index in range(len(operands)):
        operand = operands[index]
        if index == driver or operand.marked:
            continue
        ids, at, end, negated = as_int32(operand.ids), operand.begin, operand.end, operand.negated != 0
        merging, kept = end - at < SEARCH_COST * count, 0
        for i in range(count):
            candidate = found[i]
            if merging:
                while at < end and ids[at] < candidate:
                    at += 1
                place = at
            else:
                place = lower_bound(ids, at, end, candidate)
            found[kept], positions[kept] = candidate, positions[i]
            kept += (place < end and ids[place] == candidate) != negated
        count = kept
    return count


@inlined
def _keep_tagged(job: Record, root: int, count: int) -> int:
    found, positions, tags = as_int32(job.found), as_int32(job.positions), as_int64(job.tags)
    wanted, mask, kept = as_int64(job.wanted_by_root)[root] if job.wanted_by_root else job.wanted, job.tag_mask, 0
    for i in range(count):
        candidate = found[i]
        found[kept], positions[kept] = candidate, positions[i]
        kept += tags[candidate] & mask == wanted
    return kept


@inlined
def _multiply(values: Array, count: int, weights: Array, index: Array, shift: int, modulus: int) -> None:
    if modulus:
        for i in range(count):
            values[i] = remainder(values[i] * weights[shift + index[i]], modulus)
    else:
        for i in range(count):
            values[i] = wrapping_product(values[i], weights[shift + index[i]])


@helper
def _weigh(job: Record, operands: Array, driver: int, begin: int, count: int, row_weight: float) -> None:
    found, values, modulus = as_int32(job.found), as_numbers(job.values, row_weight), job.modulus
    for i in range(count):
        values[i] = row_weight
    if job.weights:
        _multiply(values, count, as_numbers(job.weights, row_weight), found, 0, modulus)
    for index in range(len(operands)):
        operand = operands[index]
        weights = as_numbers(operand.weights, row_weight)
        for _ in range(operand.power if operand.weights else 0):
            if index == driver:
                _multiply(values, count, weights, as_int32(job.positions), begin, modulus)
            elif operand.marked:
                _multiply(values, count, as_numbers(operand.dense, row_weight), found, 0, modulus)
            else:
                for i in range(count):
                    at = lower_bound(as_int32(operand.ids), operand.begin, operand.end, found[i])
                    values[i] = _times(values[i], weights[at], modulus)


@inlined
def _write(job: Record, row: int, count: int) -> None:
    offsets, found, values = as_int64(job.offsets), as_int32(job.found), as_int64(job.values)
    shift = offsets[row] - job.first
    begin, end = max(0, -shift), min(count, offsets[row + 1] - offsets[row], job.size - shift)
    out_ids, out_parents = as_int32(job.out_ids), as_int32(job.out_parents)
    for i in range(begin, end):
        out_ids[shift + i], out_parents[shift + i] = found[i], row
    if job.weighted:
        for i in range(begin, end):
            as_int64(job.out_weights)[shift + i] = values[i]


@inlined
def _accumulate(job: Record, count: int, one: float) -> None:
    found, values, sums = as_int32(job.found), as_numbers(job.values, one), as_numbers(job.sums, one)
    for i in range(count):
        sums[found[i]] = wrapping_sum(sums[found[i]], values[i])
    flag_vertices(job, found, count)


@helper
def _finish_row(
    job: Record,
    levels: Array,
    operands: Array,
    one: float | None,
    row: int,
    driver: int,
    begin: int,
    end: int,
    high: int,
) -> float:
    """The general path. Returns the size or weight of the row's set."""
    ids, marks = as_int32(operands[driver].ids), as_uint8(job.marks)
    tested, expected, unmarked = marked_test(operands, driver)
    if job.mode <= COUNT and not job.weighted and not job.tags and not unmarked:
        return _count_marked(ids, begin, end, high, marks, tested, expected)
    found, positions, count = as_int32(job.found), as_int32(job.positions), 0
    for at in range(begin, end):
        candidate = ids[at]
        if candidate >= high:
            break
        found[count], positions[count] = candidate, at - begin
        count += marks[candidate] & tested == expected
    if job.tags:
        count = _keep_tagged(job, levels[0].row, count)
    if unmarked:
        count = _keep_searched(job, operands, driver, count)
    if one is not None and count:
        _weigh(job, operands, driver, begin, count, as_numbers(job.row_weights, one)[row] if job.row_weights else one)
        if job.mode >= AGGREGATE:
            _accumulate(job, count, one)
        elif job.mode != WRITE:
            values, weight = as_numbers(job.values, one), 0 * one
            for i in range(count):
                weight = wrapping_sum(weight, values[i])
            return remainder(weight, job.modulus) if job.modulus else weight
    if job.mode == WRITE:
        _write(job, row, count)
    return count


@inlined
def _scan_limit(operands: Array, newest: int, last: int) -> int:
    """How long a row's own list may be for a plain scan to be best; -1 while other lists need searching."""
    limit = NO_VERTEX if operands[newest].level == last else -1
    for index in range(len(operands)):
        operand = operands[index]
        if index != newest and (operand.level == last or not operand.marked):
            limit = -1
        elif index < newest:
            limit = min(limit, SEARCH_COST * (operand.end - operand.begin + 4))
    return limit


@helper
def _run_siblings(
    job: Record, levels: Array, operands: Array, one: float | None, first: int, stop: int, floor: int, ceiling: int
) -> None:
    """Rows that share a parent, which allows the range from `floor` to `ceiling`."""
    last, newest, mode = len(levels) - 1, job.newest, job.mode
    level, newest_operand, marks = levels[last], operands[job.newest], as_uint8(job.marks)
    vertices, roles, by_row = as_int32(level.vertices), level.roles, newest_operand.by_row
    starts, ends, ids = as_int64(newest_operand.starts), as_int64(newest_operand.ends), as_int32(newest_operand.ids)
    plain_count = mode <= COUNT and not job.weighted and not job.tags
    limit = _scan_limit(operands, newest, last)
    tested, expected, _ = marked_test(operands, newest)
    total = 0
    for row in range(first, stop):
        if mode == WRITE and as_int64(job.offsets)[row] == as_int64(job.offsets)[row + 1]:
            continue
        if not by_row:
            prefetch_lists(starts, ends, ids, vertices, row, job.first_row + job.rows)
        vertex = vertices[row]
        level.row, level.vertex = row, vertex
        low = max(floor, vertex + 1) if roles & ABOVE else floor
        high = min(ceiling, vertex) if roles & BELOW else ceiling
        old_marks = marks[vertex] & TAKEN if roles & DISTINCT else TAKEN
        if not old_marks:
            marks[vertex] |= TAKEN
        begin = end = 0
        if limit >= 0:
            key = row if by_row else vertex
            begin, end = starts[key], ends[key]
        driver, scans_own = newest, end - begin <= limit
        if not scans_own:
            for index in range(len(operands)):
                if operands[index].level == last:
                    point_at(operands[index], row if operands[index].by_row else vertex)
            driver, begin, end = choose_driver(operands, newest, low, high, job.marks)
            if limit < 0:
                limit = _scan_limit(operands, newest, last)
                tested, expected, _ = marked_test(operands, newest)
        elif begin < end and ids[begin] < low:
            begin = lower_bound(ids, begin, end, low)
        if scans_own and plain_count:
            count: float = _count_marked(ids, begin, end, high, marks, tested, expected)
        else:
            count = _finish_row(job, levels, operands, one, row, driver, begin, end, high)
        if not old_marks:
            marks[vertex] &= TAKEN - 1
        if mode == COUNT:
            as_numbers(job.out_counts, one)[row] = count
        total = wrapping_sum(total, count)
    job.total = wrapping_sum(job.total, total)


@kernel
def expand(queue: int, jobs: Array, levels: Array, operands: Array, one: float | None) -> None:
    """`one` is 1 or 1.0, for the type of the weights. With `None`, Numba leaves them out and compiles twice as fast."""
    job, last = jobs[0], len(levels) - 1
    parents = as_int32(levels[last].parents)
    for first, stop in pieces(queue, job.grain, job.rows):
        first, stop = first + job.first_row, stop + job.first_row
        if job.mode == AGGREGATE:
            first, stop = whole_families(parents, first, stop, job.rows)
        while first < stop:
            siblings_stop = next_parent(parents, first, stop) if last else stop
            parent = parents[first] if last else 0
            low, high = enter_parent(levels, operands, parent, job.marks)
            _run_siblings(job, levels, operands, one, first, siblings_stop, low, high)
            if one is not None and job.mode == AGGREGATE:
                flush(job, parent, job.mode == AGGREGATE, one)
            first = siblings_stop
    if one is not None and job.mode == SCATTER:
        flush(job, job.first_row, job.mode == AGGREGATE, one)
    release_taken(levels, job.marks)
    for index in range(len(operands)):
        unmark(operands[index], job.marks)
