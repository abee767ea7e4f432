"""Searches lists of events for the steps of a pattern. The arrays are those of `EventLists`."""

import triton
import triton.language as tl

from ...programs import events
from .declaring import Unaligned, Varying, kernel
from .lanes import count_up_to, first_stride, list_of, search, tile_rows

FIRST, BEFORE, AFTER, REACH = map(tl.constexpr, (events.FIRST, events.BEFORE, events.AFTER, events.REACH))
MARKS, NONE = tl.constexpr(events.MARKS), tl.constexpr(events.NONE)


@triton.jit
def mark_of(marks: tl.tensor, rank: tl.tensor, mark: tl.tensor) -> tl.tensor:
    return tl.load(marks + rank.to(tl.int64) * MARKS + mark)


@kernel
def find_spans(
    marks: tl.tensor, starts: tl.tensor, ranks: tl.tensor, pair_highs: Unaligned, pair_starts: tl.tensor,
    num_nodes: Varying, nodes: Unaligned, matched: Unaligned, size: tl.int64,
    near: Varying, far: Varying, is_new: Varying, earlier: Varying, later: Varying, out: tl.tensor,
    LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`nodes` and `matched` are the two matrices of so many partial matches as `size`."""
    row, live = tile_rows(0, size, LANES)
    own = tl.load(nodes + near * size + row)
    exists = live
    if is_new == 0:
        other = tl.load(nodes + far * size + row)
        low = tl.minimum(own, other)
        highs, length = list_of(pair_starts, pair_starts + 1, pair_highs, low)
        count, exists = search(highs, length, tl.maximum(own, other), first_stride(length))
        own = tl.where(exists, num_nodes + tl.load(pair_starts + low) + count - 1, 0)
    since = mark_of(
        marks, tl.load(matched + tl.maximum(earlier, 0) * size + row), tl.where(earlier == NONE, FIRST, AFTER)
    )
    until = mark_of(marks, tl.load(matched + later * size + row), BEFORE)
    address, entries = list_of(starts, starts + 1, ranks, own)
    entries = tl.where(exists, entries, 0)
    begin, end = count_up_to(address, entries, since - 1), count_up_to(address, entries, until - 1)
    start = tl.load(starts + own)
    tl.store(out + row, start + begin, mask=live)
    tl.store(out + size + row, start + tl.maximum(begin, end), mask=live)


@kernel
def test_slots(
    ranks: tl.tensor, flips: tl.tensor, far_nodes: tl.tensor, nodes: Unaligned, size: tl.int64,
    near: Varying, far: Varying, is_new: Varying, ways: Varying, distinct: Varying,
    begins: Unaligned, offsets: tl.tensor, first_slot: tl.int64, slots: tl.int64,
    event_fits: tl.tensor, tests_events: Varying, node_fits: tl.tensor, tests_nodes: Varying, out: tl.tensor,
    LANES: tl.constexpr,
) -> None:  # fmt: skip
    place, live = tile_rows(0, slots, LANES)
    slot, row, length = first_slot + place, tl.zeros((LANES,), tl.int64), size
    while length > 1:  # the last row that starts by the slot
        half = length >> 1
        row = tl.where(tl.load(offsets + row + half) <= slot, row + half, row)
        length -= half
    entry = tl.load(begins + row) + (slot - tl.load(offsets + row)).to(tl.int32)
    flip, fits = tl.load(flips + entry).to(tl.int32), live
    if is_new != 0:
        new, vertex = tl.load(far_nodes + entry), 0
        if tests_nodes != 0:
            fits &= tl.load(node_fits + new) != 0
        while vertex < distinct:
            fits &= tl.load(nodes + vertex * size + row) != new
            vertex += 1
    else:
        flip ^= (tl.load(nodes + near * size + row) > tl.load(nodes + far * size + row)).to(tl.int32)
    if tests_events != 0:
        fits &= tl.load(event_fits + tl.load(ranks + entry)) != 0
    tl.store(out + place, row.to(tl.int32), mask=live)
    tl.store(out + slots + place, tl.where(fits & ((1 << flip) & ways != 0), entry, NONE), mask=live)
