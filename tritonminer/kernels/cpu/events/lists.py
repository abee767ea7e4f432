"""Sorts events into lists, and searches those for the steps of a pattern. The arrays are those of `EventLists`."""

from __future__ import annotations

from typing import Any

import numba

from ....programs.events import AFTER, BEFORE, FIRST, MARKS, NONE
from ..jit import inlined, kernel
from ..native import (
    Array,
    Pointer,
    Record,
    as_int32,
    as_int64,
    as_uint8,
    lower_bound,
    pick,
    pieces,
    position_of,
    record_type,
)

LISTS = "marks starts ranks flips counts far pair_highs pair_starts num_nodes"
BUILDING = record_type(f"{LISTS} pair_lows sources targets events is_real")
READ_AHEAD = 8  # entries, which one instruction compares
# `nodes` and `events` are the two matrices of so many partial matches, as `size` has.
STEP = record_type(
    f"{LISTS} grain items near far_vertex is_new ways earlier later nodes events size "
    "begins offsets first_slot event_fits node_fits distinct out"
)


widened: Any = numba.int64  # in a kernel, `int` leaves an int32 or a byte as it is


@inlined
def _sum_up(counts: Pointer, size: int, start: int) -> None:
    """Turns the counts, which lie one place late, into where each begins. Filling then moves them to their places."""
    for place in range(1, size + 1):
        counts[place], start = start, start + counts[place]


@kernel
def list_events(jobs: Array) -> int:
    """Fills `EventLists` by two counting sorts, and returns the number of pairs. Both kinds of starts are clear."""
    job = jobs[0]
    sources, targets, nodes, events = as_int32(job.sources), as_int32(job.targets), job.num_nodes, job.events
    starts, ranks, flips, far = as_int32(job.starts), as_int32(job.ranks), as_uint8(job.flips), as_int32(job.far)
    by_low, lows, highs = as_int32(job.pair_starts), as_int32(job.pair_lows), as_int32(job.pair_highs)
    for rank in range(events):
        starts[sources[rank] + 1] += 1
        starts[targets[rank] + 1] += 1
        by_low[min(sources[rank], targets[rank]) + 1] += 1
    _sum_up(starts, nodes, 0)
    _sum_up(by_low, nodes, 0)
    for rank in range(events):
        source, target = sources[rank], targets[rank]
        at_source, at_target = starts[source + 1], starts[target + 1]
        starts[source + 1], starts[target + 1] = at_source + 1, at_target + 1
        ranks[at_source], flips[at_source], far[at_source] = rank, 0, target
        ranks[at_target], flips[at_target], far[at_target] = rank, 1, source
    for high in range(nodes):
        for entry in range(starts[high], starts[high + 1]):
            is_due = far[entry] < high  # the others go to a spare place, which spares a branch
            place = pick(is_due, by_low[far[entry] + 1], events)
            by_low[far[entry] + 1] += is_due
            ranks[2 * events + place], flips[2 * events + place], highs[place] = ranks[entry], 1 - flips[entry], high
    pairs, begin = 0, 0
    for low in range(nodes):
        end, last = by_low[low + 1], -1
        for place in range(begin, end):
            high = highs[place]
            starts[nodes + pairs], lows[pairs], highs[pairs] = 2 * events + place, low, high
            pairs, last = pairs + (high != last), high
        by_low[low + 1], begin = pairs, end
    starts[nodes + pairs], counts, total = 3 * events, as_int64(job.counts), 0
    for entry in range(3 * events):
        counts[entry] = total
        if not job.is_real or as_uint8(job.is_real)[ranks[entry]]:
            total += 1 << 32 * widened(flips[entry])
    counts[3 * events] = total
    return pairs


@inlined
def gallop(ranks: Pointer, begin: int, end: int, rank: int) -> int:
    """`lower_bound`, for a rank that is likely near the beginning. It reads `READ_AHEAD` entries, even past the end."""
    near = 0
    for ahead in range(READ_AHEAD):
        near += (ranks[begin + ahead] < rank) & (begin + ahead < end)
    if near < READ_AHEAD:
        return begin + near
    begin, stride = begin + near, 2 * READ_AHEAD
    while begin + stride <= end and ranks[begin + stride - 1] < rank:
        begin, stride = begin + stride, 2 * stride
    return lower_bound(ranks, begin, min(begin + stride - 1, end), rank)


@inlined
def _mark_of(job: Record, row: int, event: int, mark: int) -> int:
    return as_int32(job.marks)[MARKS * as_int32(job.events)[event * job.size + row] + mark]


@kernel
def find_spans(queue: int, jobs: Array) -> None:
    job = jobs[0]
    nodes, starts, ranks, out = as_int32(job.nodes), as_int32(job.starts), as_int32(job.ranks), as_int32(job.out)
    pair_starts = as_int32(job.pair_starts)
    for first, stop in pieces(queue, job.grain, job.items):
        for row in range(first, stop):
            own = near = nodes[job.near * job.size + row]
            if not job.is_new:
                far = nodes[job.far_vertex * job.size + row]
                low, high = min(near, far), max(near, far)
                pair = position_of(as_int32(job.pair_highs), pair_starts[low], pair_starts[low + 1], high)
                if pair < 0:
                    out[row] = out[job.size + row] = 0
                    continue
                own = job.num_nodes + pair
            since = _mark_of(job, row, 0, FIRST) if job.earlier == NONE else _mark_of(job, row, job.earlier, AFTER)
            out[row] = begin = lower_bound(ranks, starts[own], starts[own + 1], since)
            out[job.size + row] = gallop(ranks, begin, starts[own + 1], _mark_of(job, row, job.later, BEFORE))


@inlined
def _fits(job: Record, row: int, entry: int) -> bool:
    nodes, flip = as_int32(job.nodes), widened(as_uint8(job.flips)[entry])
    if job.is_new:
        far = as_int32(job.far)[entry]
        fits = not job.node_fits or as_uint8(job.node_fits)[far] != 0
        for vertex in range(job.distinct):
            fits &= nodes[vertex * job.size + row] != far
    else:
        flip ^= nodes[job.near * job.size + row] > nodes[job.far_vertex * job.size + row]
        fits = True
    if job.event_fits:
        fits &= as_uint8(job.event_fits)[as_int32(job.ranks)[entry]] != 0
    return fits & (job.ways >> flip & 1 != 0)


@kernel
def test_slots(queue: int, jobs: Array) -> None:
    job = jobs[0]
    offsets, out = as_int64(job.offsets), as_int32(job.out)
    for first, stop in pieces(queue, job.grain, job.items):
        row = lower_bound(offsets, 0, job.size, job.first_slot + first + 1) - 1
        for slot in range(first, stop):
            while offsets[row + 1] <= job.first_slot + slot:
                row += 1
            entry = as_int32(job.begins)[row] + job.first_slot + slot - offsets[row]
            out[slot], out[job.items + slot] = row, entry if _fits(job, row, entry) else NONE
