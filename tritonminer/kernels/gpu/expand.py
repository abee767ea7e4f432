"""Evaluates a set expression for each row, then counts, writes or scatters the result, in one pass.

Each row scans its shortest list, cut to the bounds, and looks for every candidate in the others by binary search.

The step arrives as integers, which `steps.py` makes. Passed as run-time values, with the tuples padded, they let one
compiled kernel serve every step. Passed as `constexpr`, they give a kernel with no code for what the step lacks.
"""

import triton
import triton.language as tl

from .lanes import (
    allowed_range,
    ancestors,
    at_level,
    count_up_to,
    first_stride,
    has_bit,
    ids_at,
    lay_out,
    list_of,
    load_if,
    lowest_bit,
    owner_of,
    row_sums,
    search,
    short_tile_rows,
    times,
)

TOTAL, COUNT, WRITE, SCATTER = (tl.constexpr(mode) for mode in range(4))

_MOST_BRANCHED_LEVELS = tl.constexpr(8)  # a condition for each of 31 levels spills registers on sm_80

# The bits of `features`: which of the optional arguments mean something.
HAS_TAGS = tl.constexpr(0)
HAS_WANTED_BY_ROOT = tl.constexpr(1)
HAS_VERTEX_WEIGHTS = tl.constexpr(2)
HAS_ROW_WEIGHTS = tl.constexpr(3)
NEEDS_NO_SCAN = tl.constexpr(4)  # the size of one list is all that is asked

# The bits of an operand's code. One that is neither intersected nor subtracted is padding.
ALWAYS_SET = tl.constexpr(1)  # Triton would specialise on a tuple's item that is 1 or a multiple of 16
INTERSECTED = tl.constexpr(2)
SUBTRACTED = tl.constexpr(3)
BY_ROW = tl.constexpr(4)
CUT_FROM_BELOW = tl.constexpr(5)
ENDS_AT_NEXT_START = tl.constexpr(6)  # its `ends` is `starts` again, to be read one place on
LEVEL_SHIFT = tl.constexpr(8)
POWER_SHIFT = tl.constexpr(16)  # the exponent of its weights; 0 if it has none


@triton.jit
def _operand_lists(
    lists: tl.tuple, codes: tl.tuple, rows: tl.tuple, matched: tl.tuple, above: tl.tensor, below: tl.tensor
) -> tl.tuple:
    whole: tl.tuple = ()
    for j in tl.static_range(len(lists)):  # before any search, so that these loads are in flight together
        address, length = tl.zeros_like(rows[0]).to(tl.int64), tl.zeros_like(rows[0])
        if has_bit(codes[j], INTERSECTED) | has_bit(codes[j], SUBTRACTED):
            level = (codes[j] >> LEVEL_SHIFT) & 0xFF
            key = tl.where(has_bit(codes[j], BY_ROW), at_level(rows, level), at_level(matched, level))
            ends = lists[j][1] + ((codes[j] >> ENDS_AT_NEXT_START) & 1)
            address, length = list_of(lists[j][0], ends, lists[j][2], key)
        whole = whole + ((address, length),)
    floor, ceiling = allowed_range(matched, above, below)
    addresses: tl.tuple = ()
    lengths: tl.tuple = ()
    for j in tl.static_range(len(lists)):
        address, length = whole[j]
        if has_bit(codes[j], INTERSECTED) & (below != 0):
            length = count_up_to(address, length, ceiling - 1)
        if has_bit(codes[j], CUT_FROM_BELOW):
            skipped = count_up_to(address, length, floor)
            address += 4 * skipped.to(tl.int64)
            length -= skipped
        addresses = addresses + (address,)
        lengths = lengths + (length,)
    return addresses, lengths


@triton.jit
def _shortest_first(addresses: tl.tuple, lengths: tl.tuple, codes: tl.tuple) -> tl.tuple:
    """The list to scan, and the lists to search with the stride that each search starts from."""
    address, length = addresses[0], lengths[0]
    others: tl.tuple = ()
    for j in tl.static_range(1, len(addresses)):
        other_address, other_length = addresses[j], lengths[j]
        if has_bit(codes[j], INTERSECTED):
            swap = other_length < length
            address, other_address = tl.where(swap, other_address, address), tl.where(swap, address, other_address)
            length, other_length = tl.minimum(length, other_length), tl.maximum(length, other_length)
        stride = tl.zeros((), tl.int32)
        if has_bit(codes[j], INTERSECTED) | has_bit(codes[j], SUBTRACTED):
            stride = first_stride(tl.where(length > 0, other_length, 0))
        others = others + ((other_address, other_length, stride),)
    return address, length, others


@triton.jit
def _is_unused(matched: tl.tuple, distinct: tl.tensor, owner: tl.tensor, candidate: tl.tensor) -> tl.tensor:
    clashes = tl.zeros_like(candidate)
    for level in tl.static_range(len(matched)):
        if len(matched) > _MOST_BRANCHED_LEVELS or has_bit(distinct, level):
            clashes |= (candidate == tl.gather(matched[level], owner, 0)).to(tl.int32) << level
    return clashes & distinct == 0


@triton.jit
def _in_other_lists(
    others: tl.tuple, codes: tl.tuple, owner: tl.tensor, candidate: tl.tensor, hit: tl.tensor
) -> tl.tensor:
    for j in tl.static_range(len(others)):
        if has_bit(codes[j + 1], INTERSECTED) | has_bit(codes[j + 1], SUBTRACTED):
            address, length, stride = others[j]
            length = tl.where(hit, tl.gather(length, owner, 0), 0)
            _, found = search(tl.gather(address, owner, 0), length, candidate, stride)
            hit = tl.where(has_bit(codes[j + 1], INTERSECTED), found, hit & ~found)
    return hit


@triton.jit
def _in_further_lists(
    matched: tl.tuple,
    within: tl.tensor,
    without: tl.tensor,
    rowptr: tl.tensor,
    col: tl.tensor,
    owner: tl.tensor,
    candidate: tl.tensor,
    hit: tl.tensor,
) -> tl.tensor:
    """The neighbours of the levels in two masks. A loop finds them, so a step of 30 lists needs no more code."""
    left = within | without
    while left != 0:
        level = lowest_bit(left)
        left &= left - 1
        address, length = list_of(rowptr, rowptr + 1, col, tl.gather(at_level(matched, level), owner, 0))
        length = tl.where(hit, length, 0)
        found = search(address, length, candidate, first_stride(length))[1]
        hit = tl.where(has_bit(within, level), found, hit & ~found)
    return hit


@triton.jit
def _weigh(
    lists: tl.tuple,
    codes: tl.tuple,
    addresses: tl.tuple,
    lengths: tl.tuple,
    owner: tl.tensor,
    candidate: tl.tensor,
    hit: tl.tensor,
    modulus: tl.tensor,
) -> tl.tensor:
    value = hit.to(tl.int64)
    for j in tl.static_range(len(lists)):
        if codes[j] >> POWER_SHIFT > 0:
            address = tl.gather(addresses[j], owner, 0)
            count = count_up_to(address, tl.where(hit, tl.gather(lengths[j], owner, 0), 0), candidate)
            at = ((address - lists[j][2].to(tl.int64)) >> 2) + count - 1
            weight = tl.load(lists[j][3] + at, mask=hit, other=0)
            power = 0
            while power < codes[j] >> POWER_SHIFT:
                value = times(value, weight, modulus)
                power += 1
    return value


_STEP = ["read_levels", "climbed_levels", "above", "below", "distinct", "features", "further_within", "further_without"]
_SIZES = ["tile", "first_row", "stop_row", "tag_mask", "wanted", "modulus", "first", "size"]
_TENSORS = ["tags", "wanted_by_root", "weights", "row_weights", "offsets", "out_ids", "out_parents", "out"]


@triton.jit(do_not_specialize=_STEP + _SIZES, do_not_specialize_on_alignment=_TENSORS)
def expand(
    vertices: tl.tuple, parents: tl.tuple, read_levels: tl.tensor, climbed_levels: tl.tensor,
    above: tl.tensor, below: tl.tensor, distinct: tl.tensor, lists: tl.tuple, codes: tl.tuple, features: tl.tensor,
    further_within: tl.tensor, further_without: tl.tensor, rowptr: tl.tensor, col: tl.tensor,
    tags: tl.tensor, tag_mask: tl.int64, wanted: tl.int64, wanted_by_root: tl.tensor,
    weights: tl.tensor, row_weights: tl.tensor, modulus: tl.tensor, first_row: tl.tensor, stop_row: tl.tensor,
    offsets: tl.tensor, first: tl.int64, size: tl.tensor, out_ids: tl.tensor, out_parents: tl.tensor, out: tl.tensor,
    tile: tl.tensor, MODE: tl.constexpr, WEIGHTED: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`lists` has (starts, ends, ids, weights) for each operand. `out` is by program, row, place or vertex."""
    row, live = short_tile_rows(first_row, stop_row, tile, LANES)
    rows, matched = ancestors(vertices, parents, row, read_levels, climbed_levels)
    addresses, lengths = _operand_lists(lists, codes, rows, matched, above, below)
    address, length, others = _shortest_first(addresses, lengths, codes)
    length = tl.where(live, length, 0)
    sums = tl.zeros((LANES,), tl.int64 if WEIGHTED or WIDE else tl.int32)
    if has_bit(features, NEEDS_NO_SCAN):
        if MODE <= COUNT and not WEIGHTED:
            sums += length
            for level in tl.static_range(len(matched)):
                if has_bit(distinct, level):
                    sums -= search(address, length, matched[level], first_stride(length))[1].to(tl.int32)
    else:
        if MODE == WRITE:
            place = tl.load(offsets + row) - first
            room = tl.minimum(tl.load(offsets + row + 1) - first, size).to(tl.int32)
            length = tl.where(room > place, length, 0)
            place = place.to(tl.int32)
        wanted_by_row = load_if(wanted_by_root + rows[0], features, HAS_WANTED_BY_ROOT, 0)
        weight_of_row = load_if(row_weights + row, features, HAS_ROW_WEIGHTS, 1)
        firsts, slots = lay_out(length, WIDE)
        origin = address - 4 * firsts.to(tl.int64)
        done = slots * 0
        while done < slots:
            slot = done + tl.arange(0, LANES)
            owner = owner_of(firsts, slot, LANES)
            hit = slot < slots
            candidate = tl.load(ids_at(tl.gather(origin, owner, 0)) + slot, mask=hit, other=0)
            if distinct != 0:
                hit &= _is_unused(matched, distinct, owner, candidate)
            if has_bit(features, HAS_TAGS):
                tag = tl.load(tags + candidate, mask=hit, other=0) & tag_mask
                if has_bit(features, HAS_WANTED_BY_ROOT):
                    hit &= tag == tl.gather(wanted_by_row, owner, 0)
                else:
                    hit &= tag == wanted
            hit = _in_other_lists(others, codes, owner, candidate, hit)
            if further_within | further_without != 0:
                hit = _in_further_lists(matched, further_within, further_without, rowptr, col, owner, candidate, hit)
            value = hit.to(sums.dtype)
            if WEIGHTED:
                value = _weigh(lists, codes, addresses, lengths, owner, candidate, hit, modulus)
                if has_bit(features, HAS_VERTEX_WEIGHTS):
                    value = times(value, tl.load(weights + candidate, mask=hit, other=0), modulus)
                if has_bit(features, HAS_ROW_WEIGHTS):
                    value = times(value, tl.gather(weight_of_row, owner, 0), modulus)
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
                if WEIGHTED:
                    tl.store(out + at, value, mask=hit)
                place += written
            else:
                tl.atomic_add(out + candidate, value.to(tl.int64), mask=hit, sem="relaxed")
            done += LANES
    if MODE == TOTAL:
        tl.store(out + tl.program_id(0), tl.sum(sums, 0))
    if MODE == COUNT:
        if WEIGHTED:
            if modulus != 0:
                sums %= modulus
        tl.store(out + row, sums, mask=live)
