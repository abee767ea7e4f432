"""Sums, aggregates or scatters the weights of each row's own list, times those of one shared list.

It is `expand` for the steps that joins spend their time in. The shared list is spread over an array by vertex that is
0 elsewhere, so that an element costs one load and no test.
"""

from __future__ import annotations

from .expand import AGGREGATE, COUNT, SCATTER
from .native import (
    Array,
    Record,
    as_int32,
    as_int64,
    helper,
    inlined,
    kernel,
    next_piece,
    position_of,
    prefetch,
    wrapping_product,
    wrapping_sum,
)
from .operands import ABOVE, BELOW, SEARCH_COST, clipped, follow_ancestors, point_at
from .sums import flag_vertices, flush, next_parent, whole_families


@inlined
def _weight_at(weights: int, power: int, at: int) -> int:
    if not weights:
        return 1
    base = value = as_int64(weights)[at]
    if power > 1:
        value = wrapping_product(value, base)
        for _ in range(2, power):
            value = wrapping_product(value, base)
    return value


@inlined
def _spread(shared: Record, wanted: bool) -> None:
    """Clear the list that was spread before, and spread the current one if it is `wanted`."""
    ids, dense, weights, power = as_int32(shared.ids), as_int64(shared.dense), shared.weights, shared.power
    for at in range(shared.marked_begin, shared.marked_end):
        dense[ids[at]] = 0
    shared.marked_begin, shared.marked_end, shared.marked = shared.begin, shared.end if wanted else shared.begin, wanted
    for at in range(shared.marked_begin, shared.marked_end):
        dense[ids[at]] = _weight_at(weights, power, at)


@helper
def _consume(job: Record, ids_address: int, weights: int, power: int, begin: int, end: int, dense: int, scale: int) -> int:
    """Sum a stretch of a list, or add it to the thread's sums."""
    ids, by_vertex, sums, fresh = as_int32(ids_address), job.weights, as_int64(job.sums), as_int32(job.positions)
    total = count = 0
    if job.mode == COUNT:
        if dense and not weights and not by_vertex:
            for at in range(begin, end):
                total = wrapping_sum(total, as_int64(dense)[ids[at]])
            return total
    elif not (dense or weights or by_vertex):
        for at in range(begin, end if scale else begin):
            vertex = fresh[count] = ids[at]
            count += sums[vertex] == 0
            sums[vertex] = wrapping_sum(sums[vertex], scale)
        flag_vertices(job, fresh, count)
        return 0
    summing = job.mode == COUNT
    for at in range(begin, end):
        vertex, value = ids[at], _weight_at(weights, power, at)
        if dense:
            value = wrapping_product(value, as_int64(dense)[vertex])
        if by_vertex:
            value = wrapping_product(value, as_int64(by_vertex)[vertex])
        if summing:
            total = wrapping_sum(total, value)
        else:
            fresh[count] = vertex
            count += (sums[vertex] == 0) & (value != 0)
            sums[vertex] = wrapping_sum(sums[vertex], wrapping_product(value, scale))
    if count:
        flag_vertices(job, fresh, count)
    return total


@helper
def _intersect_by_search(job: Record, short: Record, long: Record, low: int, high: int) -> int:
    """Leaves the common elements in `found`, with their weights in `values`."""
    begin, end = clipped(short, low, high)
    count = 0
    for at in range(begin, end):
        vertex = as_int32(short.ids)[at]
        place = position_of(as_int32(long.ids), long.begin, long.end, vertex)
        if place >= 0:
            weight = wrapping_product(_weight_at(short.weights, short.power, at), _weight_at(long.weights, long.power, place))
            as_int32(job.found)[count], as_int64(job.values)[count] = vertex, weight
            count += 1
    return count


@kernel
def weigh(queue: int, jobs: Array, levels: Array, operands: Array) -> None:
    job, last, shared, own = jobs[0], len(levels) - 1, operands[0], operands[len(operands) - 1]
    vertices, parents, roles = as_int32(levels[last].vertices), as_int32(levels[last].parents), levels[last].roles
    paired = len(operands) == 2
    while True:
        first, stop = next_piece(queue, job.grain, job.rows)
        if first >= stop:
            break
        if job.mode == AGGREGATE:
            first, stop = whole_families(parents, first, stop, job.rows)
        while first < stop:
            family_stop, parent = (next_parent(parents, first, stop), parents[first] + 0) if last else (stop, 0)
            floor, ceiling, key = follow_ancestors(levels, shared.level, shared.by_row, parent)
            if paired:
                point_at(shared, key)
            for row in range(first, family_stop):
                if own.by_row and row + 4 < job.rows:
                    prefetch(as_int32(own.ids), as_int64(own.starts)[row + 4])
                    prefetch(as_int32(own.ids), as_int64(own.ends)[row + 4] - 1)
                vertex = vertices[row]
                low = max(floor, vertex + 1) if roles & ABOVE else floor
                high = min(ceiling, vertex) if roles & BELOW else ceiling
                point_at(own, row if own.by_row else vertex)
                begin, end = clipped(own, low, high)
                ids, weights, power, dense = own.ids, own.weights, own.power, 0
                if paired and begin < end:
                    long_own = end - begin > 2 * SEARCH_COST * (shared.end - shared.begin)
                    shared.debt += 0 if long_own else SEARCH_COST * (end - begin)
                    if not shared.marked and shared.debt > shared.end - shared.begin:
                        _spread(shared, shared.debt > 0)
                    if shared.marked and not long_own:
                        dense = shared.dense
                    else:
                        short, long = operands[1 - long_own], operands[0 + long_own]
                        begin, end = 0, _intersect_by_search(job, short, long, low, high)
                        ids, weights, power = job.found, job.values, 1
                scale = as_int64(job.row_weights)[row] if job.row_weights else 1
                total = _consume(job, ids, weights, power, begin, end, dense, scale)
                if job.mode == COUNT:
                    as_int64(job.out_counts)[row] = total
            if job.mode == AGGREGATE:
                flush(job, parent, job.mode == AGGREGATE)
            first = family_stop
    if job.mode == SCATTER:
        flush(job, job.first_row, job.mode == AGGREGATE)
    if paired:
        _spread(shared, not paired)
