"""Sorts events into lists, and searches those for the steps of a pattern. The arrays are those of `EventLists`."""

from __future__ import annotations

import numpy as np

from ....programs.events import AFTER, BEFORE, FIRST, MARKS, NONE
from ..jit import inlined, kernel
from ..native import Array, Pointer, Record, as_int32, as_int64, as_uint8, lower_bound, pieces, position_of, record_type

LISTS = "marks starts ranks flips counts far pair_highs pair_starts num_nodes"
# `nodes` and `events` are the two matrices of so many partial matches, as `size` has.
STEP = record_type(
    f"{LISTS} grain items near far_vertex is_new ways earlier later nodes events size "
    "begins offsets first_slot event_fits node_fits distinct out"
)


@kernel
def order_by(keys: Array, places: Array, order: Array) -> None:
    """A counting sort. `places` is clear, and has a word for each key and one more."""
    for key in keys:
        places[key + 1] += 1
    for key in range(1, len(places)):
        places[key] += places[key - 1]
    for item in range(len(keys)):
        order[places[keys[item]]] = item
        places[keys[item]] += 1


@inlined
def gallop(ranks: Pointer, begin: int, end: int, rank: int) -> int:
    """`lower_bound`, for a rank that is likely near the beginning."""
    stride = 1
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
    nodes, flip = as_int32(job.nodes), np.int64(as_uint8(job.flips)[entry])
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
