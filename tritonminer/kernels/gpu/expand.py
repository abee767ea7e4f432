"""Evaluates a set expression for each row, then counts, writes or scatters the result, in one pass.

Each row scans its shortest list, cut to the bounds, and looks for every candidate in the others by binary search.
The step is a `constexpr`, so each plan step gets a kernel with no code for what it lacks.
"""

from typing import NamedTuple

import triton
import triton.language as tl

from .lanes import (
    allowed_range,
    ancestors,
    count_up_to,
    first_stride,
    ids_at,
    lay_out,
    list_of,
    owner_of,
    row_sums,
    search,
    short_tile_rows,
    times,
)

TOTAL, COUNT, WRITE, SCATTER = (tl.constexpr(mode) for mode in range(4))


class StepShape(NamedTuple):
    """All of a set expression but its tensors. Sets of levels or of operands are bit masks."""

    levels: tuple[int, ...]  # of each operand
    powers: tuple[int, ...]  # 0 for an operand with no weights
    intersected: int  # how many operands are not negated
    by_row: int
    starts_above: int  # operands whose lists need no cut from below
    above: int
    below: int
    distinct: int
    weighted: bool
    modular: bool


@triton.jit
def _operand_lists(lists: tl.tuple, rows: tl.tuple, matched: tl.tuple, STEP: tl.constexpr) -> tl.tuple:
    floor, ceiling = allowed_range(matched, STEP.above, STEP.below)
    addresses: tl.tuple = ()
    lengths: tl.tuple = ()
    for j in tl.static_range(len(lists)):
        key = rows[STEP.levels[j]] if STEP.by_row >> j & 1 else matched[STEP.levels[j]]
        address, length = list_of(lists[j][0], lists[j][1], lists[j][2], key)
        if j < STEP.intersected:
            if STEP.below != 0:
                length = count_up_to(address, length, ceiling - 1)
            if STEP.above != 0 and STEP.starts_above >> j & 1 == 0:
                skipped = count_up_to(address, length, floor)
                address, length = address + 4 * skipped.to(tl.int64), length - skipped
        addresses, lengths = addresses + (address,), lengths + (length,)
    return addresses, lengths


@triton.jit
def _shortest_first(addresses: tl.tuple, lengths: tl.tuple, INTERSECTED: tl.constexpr) -> tl.tuple:
    """The list to scan, and the lists to search with the stride that each search starts from."""
    address, length = addresses[0], lengths[0]
    others: tl.tuple = ()
    for j in tl.static_range(1, len(addresses)):
        other_address, other_length = addresses[j], lengths[j]
        if j < INTERSECTED:
            swap = other_length < length
            address, other_address = tl.where(swap, other_address, address), tl.where(swap, address, other_address)
            length, other_length = tl.minimum(length, other_length), tl.maximum(length, other_length)
        others = others + ((other_address, other_length, first_stride(tl.where(length > 0, other_length, 0))),)
    return address, length, others


@triton.jit
def _weigh(
    lists: tl.tuple,
    addresses: tl.tuple,
    lengths: tl.tuple,
    owner: tl.tensor,
    candidate: tl.tensor,
    hit: tl.tensor,
    modulus: tl.tensor,
    STEP: tl.constexpr,
) -> tl.tensor:
    value = hit.to(tl.int64)
    for j in tl.static_range(STEP.intersected):
        if STEP.powers[j] > 0:
            address = tl.gather(addresses[j], owner, 0)
            count = count_up_to(address, tl.where(hit, tl.gather(lengths[j], owner, 0), 0), candidate)
            at = ((address - lists[j][2].to(tl.int64)) >> 2) + count - 1
            weight = tl.load(lists[j][3] + at, mask=hit, other=0)
            for _ in tl.static_range(STEP.powers[j]):
                value = times(value, weight, modulus, STEP.modular)
    return value


_SIZES = ["tile", "first_row", "stop_row", "tag_mask", "wanted", "modulus", "first", "size"]
_TENSORS = ["tags", "wanted_by_root", "weights", "row_weights", "offsets", "out_ids", "out_parents", "out"]


@triton.jit(do_not_specialize=_SIZES, do_not_specialize_on_alignment=_TENSORS)
def expand(
    vertices: tl.tuple, parents: tl.tuple, lists: tl.tuple, first_row: tl.tensor, stop_row: tl.tensor,
    tags: tl.tensor, tag_mask: tl.int64, wanted: tl.int64, wanted_by_root: tl.tensor,
    weights: tl.tensor, row_weights: tl.tensor, modulus: tl.tensor,
    offsets: tl.tensor, first: tl.int64, size: tl.tensor, out_ids: tl.tensor, out_parents: tl.tensor, out: tl.tensor,
    tile: tl.tensor, STEP: tl.constexpr, MODE: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`lists` has (starts, ends, ids, weights) for each operand. `out` is by program, row, place or vertex."""
    row, live = short_tile_rows(first_row, stop_row, tile, LANES)
    rows, matched = ancestors(vertices, parents, row)
    addresses, lengths = _operand_lists(lists, rows, matched, STEP)
    address, length, others = _shortest_first(addresses, lengths, STEP.intersected)
    length = tl.where(live, length, 0)
    sums = tl.zeros((LANES,), tl.int64 if STEP.weighted or WIDE else tl.int32)
    if MODE <= COUNT and len(lists) == 1 and tags is None and not STEP.weighted:
        sums += length  # one list needs no scan
        for level in tl.static_range(len(matched)):
            if STEP.distinct >> level & 1:
                sums -= search(address, length, matched[level], first_stride(length))[1].to(tl.int32)
    else:
        if MODE == WRITE:
            place = tl.load(offsets + row) - first
            room = tl.minimum(tl.load(offsets + row + 1) - first, size).to(tl.int32)
            length = tl.where(room > place, length, 0)
            place = place.to(tl.int32)
        if wanted_by_root is not None:
            wanted_by_row = tl.load(wanted_by_root + rows[0])
        if row_weights is not None:
            weight_of_row = tl.load(row_weights + row)
        firsts, slots = lay_out(length, WIDE)
        origin = address - 4 * firsts.to(tl.int64)
        done = slots * 0
        while done < slots:
            slot = done + tl.arange(0, LANES)
            owner = owner_of(firsts, slot, LANES)
            hit = slot < slots
            candidate = tl.load(ids_at(tl.gather(origin, owner, 0)) + slot, mask=hit, other=0)
            for level in tl.static_range(len(matched)):
                if STEP.distinct >> level & 1:
                    hit &= candidate != tl.gather(matched[level], owner, 0)
            if tags is not None:
                tag = tl.load(tags + candidate, mask=hit, other=0) & tag_mask
                hit &= tag == (wanted if wanted_by_root is None else tl.gather(wanted_by_row, owner, 0))
            for j in tl.static_range(len(lists) - 1):
                other_length = tl.where(hit, tl.gather(others[j][1], owner, 0), 0)
                found = search(tl.gather(others[j][0], owner, 0), other_length, candidate, others[j][2])[1]
                hit = found if j + 1 < STEP.intersected else hit & ~found
            value = hit.to(sums.dtype)
            if STEP.weighted:
                value = _weigh(lists, addresses, lengths, owner, candidate, hit, modulus, STEP)
                if weights is not None:
                    value = times(value, tl.load(weights + candidate, mask=hit, other=0), modulus, STEP.modular)
                if row_weights is not None:
                    value = times(value, tl.gather(weight_of_row, owner, 0), modulus, STEP.modular)
            if MODE == TOTAL:
                sums += value
            elif MODE == COUNT:
                sums += row_sums(value, firsts, length, done, LANES)[0]
            elif MODE == WRITE:
                written, before_slot, before_row = row_sums(hit.to(tl.int32), firsts, length, done, LANES)
                at = tl.gather(place - before_row, owner, 0) + before_slot
                hit &= (at >= 0) & (at < tl.gather(room, owner, 0))
                tl.store(out_ids + at, candidate, mask=hit)
                tl.store(out_parents + at, first_row + tl.program_id(0) * tile + owner, mask=hit)
                if STEP.weighted:
                    tl.store(out + at, value, mask=hit)
                place += written
            else:
                tl.atomic_add(out + candidate, value.to(tl.int64), mask=hit, sem="relaxed")
            done += LANES
    if MODE == TOTAL:
        tl.store(out + tl.program_id(0), tl.sum(sums, 0))
    if MODE == COUNT:
        tl.store(out + row, sums % modulus if STEP.modular else sums, mask=live)
