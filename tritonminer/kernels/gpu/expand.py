"""Evaluates a set expression for each row, then counts, writes, scatters or tabulates the result, in one pass.

Each row scans its shortest list, cut to the bounds, and looks for every candidate in the others by binary search.

The step arrives as integers, which `steps.py` makes. Passed as run-time values, with the tuples padded, they let one
compiled kernel serve every step. Passed as `constexpr`, they give a kernel with no code for what the step lacks.
"""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import (
    any_lane,
    at_level,
    by_row,
    count_up_to,
    first_stride,
    float_sums_by_row,
    has_bit,
    ids_at,
    lay_out,
    list_of,
    load_if,
    lowest_bit,
    owner_of,
    residue,
    row_sums,
    search,
    search_all,
    sums_so_far,
    times,
)
from .levels import allowed_range, ancestors, ancestors_on_trail, is_unused, of_level
from .pieces import CARRIES, carry_of, own_rows, own_slots, put_sums, resume_writing
from .tables import BUCKETS, FIRST_WORD, KEYS, KEYS_LENGTH, LAYOUT_FIELDS, SLOTS, counter_of

TOTAL, COUNT, WRITE, SCATTER, ACCUMULATE = (tl.constexpr(mode) for mode in range(5))

_LOOKED_UP = tl.constexpr(2**31 - 1)  # the length of a list that a row neither scans nor searches
# A table is looked up unless it is this many times shorter than what is scanned instead. With no lookups, the 5-vertex
# census of email-Eu-core takes 38% more cycles in the simulator.
_LOOKUP_GAIN = tl.constexpr(4)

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
IS_INDEXED = tl.constexpr(7)  # a table whose weights can be looked up by vertex; at most one operand is
LEVEL_SHIFT = tl.constexpr(8)
POWER_SHIFT = tl.constexpr(16)  # the exponent of its weights; 0 if it has none


@triton.jit
def _operand_lists(
    lists: tl.tuple, codes: tl.tuple, rows: tl.tuple, matched: tl.tuple, above: tl.tensor, below: tl.tensor
) -> tl.tuple:
    whole: tl.tuple = ()
    for j in tl.static_range(len(lists)):  # before any search, so that these loads are in flight together
        address, length = tl.zeros(rows[0].shape, tl.int64), tl.zeros(rows[0].shape, tl.int32)
        if has_bit(codes[j], INTERSECTED) | has_bit(codes[j], SUBTRACTED):
            level = (codes[j] >> LEVEL_SHIFT) & 0xFF
            key = tl.where(has_bit(codes[j], BY_ROW), of_level(rows, level), of_level(matched, level))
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
def _with_lookups(lengths: tl.tuple, codes: tl.tuple, rows: tl.tuple, layouts: tl.tensor, words: tl.tensor) -> tl.tuple:
    """Sets the indexed operand aside, for the rows that gain by it.

    Returns the lengths, and each row's (table or 0, buckets or else minus its dense slots, power).
    """
    code, indexed, shortest = codes[0] * 0, tl.zeros_like(lengths[0]), tl.zeros_like(lengths[0]) + _LOOKED_UP
    for j in tl.static_range(len(lengths)):
        is_indexed = has_bit(codes[j], IS_INDEXED)
        code, indexed = tl.where(is_indexed, codes[j], code), tl.where(is_indexed, lengths[j], indexed)
        is_other = has_bit(codes[j], INTERSECTED) & ~is_indexed
        shortest = tl.where(is_other, tl.minimum(shortest, lengths[j]), shortest)
    gains = indexed > shortest // _LOOKUP_GAIN
    layout = layouts + of_level(rows, (code >> LEVEL_SHIFT) & 0xFF) * LAYOUT_FIELDS
    table = tl.where(gains, (words + tl.load(layout + FIRST_WORD, mask=gains, other=0)).to(tl.int64), 0)
    buckets, slots = tl.load(layout + BUCKETS, mask=gains, other=0), tl.load(layout + SLOTS, mask=gains, other=0)
    left: tl.tuple = ()
    for j in tl.static_range(len(lengths)):
        left = left + (tl.where(gains & has_bit(codes[j], IS_INDEXED), _LOOKED_UP, lengths[j]),)
    return left, (table, tl.where(buckets > 0, buckets, -slots).to(tl.int32), code >> POWER_SHIFT)


@triton.jit
def _shortest_first(addresses: tl.tuple, lengths: tl.tuple, codes: tl.tuple) -> tl.tuple:
    """The list to scan, the lists to search with the stride that each starts from, and which operand each one is."""
    address, length, operand = addresses[0], lengths[0], tl.zeros_like(lengths[0])
    others: tl.tuple = ()
    for j in tl.static_range(1, len(addresses)):
        other_address, other_length, other = addresses[j], lengths[j], tl.zeros_like(operand) + j
        if has_bit(codes[j], INTERSECTED):
            swap = other_length < length
            address, other_address = tl.where(swap, other_address, address), tl.where(swap, address, other_address)
            operand, other = tl.where(swap, other, operand), tl.where(swap, operand, other)
            length, other_length = tl.minimum(length, other_length), tl.maximum(length, other_length)
        stride = tl.zeros((), tl.int32)
        if has_bit(codes[j], INTERSECTED) | has_bit(codes[j], SUBTRACTED):
            stride = first_stride(tl.where((length > 0) & (other_length != _LOOKED_UP), other_length, 0))
        others = others + ((other_address, other_length, stride, other),)
    return address, length, operand, others


@triton.jit
def _in_other_lists(others: tl.tuple, codes: tl.tuple, chains: tl.tuple) -> tl.tuple:
    """The hits of each chain of (owner, candidate, hit) that remain after the other lists."""
    hits: tl.tuple = ()
    for chain in tl.static_range(len(chains)):
        hits = hits + (chains[chain][2],)
    for j in tl.static_range(len(others)):
        if has_bit(codes[j + 1], INTERSECTED) | has_bit(codes[j + 1], SUBTRACTED):
            address, length, stride, _ = others[j]
            searches: tl.tuple = ()
            for chain in tl.static_range(len(chains)):
                owner, candidate = chains[chain][0], chains[chain][1]
                searchable = tl.where(hits[chain], tl.gather(length, owner, 0), 0)
                searches = searches + ((tl.gather(address, owner, 0), searchable, candidate),)
            found = search_all(searches, stride)
            left: tl.tuple = ()
            for chain in tl.static_range(len(chains)):
                is_there = found[chain][1]
                left = left + (tl.where(has_bit(codes[j + 1], INTERSECTED), is_there, hits[chain] & ~is_there),)
            hits = left
    return hits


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
        address, length = list_of(rowptr, rowptr + 1, col, tl.gather(of_level(matched, level), owner, 0))
        length = tl.where(hit, length, 0)
        found = search(address, length, candidate, first_stride(length))[1]
        hit = tl.where(has_bit(within, level), found, hit & ~found)
    return hit


@triton.jit
def _times_power(
    value: tl.tensor, weight: tl.tensor, power: tl.tensor, most: tl.tensor, modulus: tl.tensor
) -> tl.tensor:
    done = 0
    while done < most:
        value = tl.where(done < power, times(value, weight, modulus), value)
        done += 1
    return value


@triton.jit
def _times_entry(
    value: tl.tensor, weighing: tl.tuple, operand: tl.tensor, entry: tl.tensor, hit: tl.tensor
) -> tl.tensor:
    """Multiplies by the weight beside the id at the address `entry`, which is in the list of `operand`."""
    ids, weights, codes, most, modulus = weighing
    power = tl.where(hit, at_level(codes, operand) >> POWER_SHIFT, 0)
    address = (at_level(weights, operand) + 2 * (entry - at_level(ids, operand))).to(tl.pointer_type(value.dtype))
    return _times_power(value, tl.load(address, mask=power > 0, other=1), power, most, modulus)


@triton.jit
def _weighing(lists: tl.tuple, codes: tl.tuple, modulus: tl.tensor) -> tl.tuple:
    """For each operand, the addresses of its ids and its weights, and its code. Then the largest power.

    These are arguments of the kernel, which take no register. On sm_70, what is computed from them would.
    """
    ids: tl.tuple = ()
    weights: tl.tuple = ()
    as_tensors: tl.tuple = ()
    most = tl.zeros((), tl.int32)
    for j in tl.static_range(len(lists)):
        ids, weights = ids + (lists[j][2].to(tl.int64),), weights + (lists[j][3].to(tl.int64),)
        as_tensors = as_tensors + (tl.zeros((), tl.int32) + codes[j],)
        most = tl.maximum(most, as_tensors[j] >> POWER_SHIFT)
    return ids, weights, as_tensors, most, modulus


@triton.jit
def _weigh_in_other_lists(
    others: tl.tuple, codes: tl.tuple, weighing: tl.tuple, owner: tl.tensor, candidate: tl.tensor, hit: tl.tensor,
    value: tl.tensor,
) -> tl.tuple:  # fmt: skip
    """Like `_in_other_lists` for one chain, and multiplies by the weights that its searches find."""
    for j in tl.static_range(len(others)):
        addresses, lengths, stride, operands = others[j]
        if stride > 0:  # or else no row has anything to search there
            address, length = tl.gather(addresses, owner, 0), tl.gather(lengths, owner, 0)
            is_searched = hit & (length != _LOOKED_UP)
            count, found = search(address, tl.where(is_searched, length, 0), candidate, stride)
            hit = tl.where(is_searched, found == has_bit(codes[j + 1], INTERSECTED), hit)
            if weighing[3] > 0:
                entry = address + 4 * (count - 1).to(tl.int64)
                value = _times_entry(value, weighing, tl.gather(operands, owner, 0), entry, found)
    return hit, value


@triton.jit
def _look_up(
    lookups: tl.tuple, owner: tl.tensor, candidate: tl.tensor, hit: tl.tensor, value: tl.tensor, modulus: tl.tensor
) -> tl.tuple:
    table, buckets, power = tl.gather(lookups[0], owner, 0), tl.gather(lookups[1], owner, 0), lookups[2]
    is_inside = hit & (table != 0) & ((buckets > 0) | (candidate < -buckets))
    sum_at = counter_of(table.to(tl.pointer_type(tl.int64)), tl.maximum(buckets, 0), candidate, is_inside, False)
    weight = tl.load(sum_at.to(tl.pointer_type(value.dtype)), mask=is_inside, other=(table == 0).to(value.dtype))
    hit &= weight != 0
    return hit, _times_power(value, residue(weight, modulus), power, power, modulus)


@triton.jit
def _table_of(layouts: tl.tensor, table_row: tl.tensor, words: tl.tensor) -> tl.tuple:
    layout = layouts + table_row * LAYOUT_FIELDS
    table, buckets = (words + tl.load(layout + FIRST_WORD)).to(tl.int64), tl.load(layout + BUCKETS).to(tl.int32)
    keys_length = tl.load(layout + KEYS_LENGTH).to(tl.int32)
    stride = tl.where(tl.max(keys_length, 0) < 0, -1, first_stride(keys_length))
    return table, buckets, tl.load(layout + KEYS), keys_length, stride


@triton.jit
def _add_to_table(tables: tl.tuple, owner: tl.tensor, key: tl.tensor, hit: tl.tensor, value: tl.tensor) -> None:
    table, buckets, keys, keys_length, stride = tables
    if stride >= 0:
        key = search(tl.gather(keys, owner, 0), tl.gather(keys_length, owner, 0), key, stride)[0] - 1
    words = tl.gather(table, owner, 0).to(tl.pointer_type(tl.int64))
    sum_at = counter_of(words, tl.gather(buckets, owner, 0), key, hit, True)
    tl.atomic_add(sum_at.to(tl.pointer_type(value.dtype)), value, mask=hit, sem="relaxed")


@kernel
def expand(
    vertices: tl.tuple, parents: tl.tuple, read_levels: Varying, climbed_levels: Varying,
    depth: Varying, trail: tl.tensor,
    above: Varying, below: Varying, distinct: Varying, lists: tl.tuple, codes: tl.tuple, features: Varying,
    further_within: Varying, further_without: Varying, rowptr: tl.tensor, col: tl.tensor,
    tags: Unaligned, tag_mask: tl.int64, wanted: tl.int64, wanted_by_root: Unaligned,
    weights: Unaligned, row_weights: Unaligned, modulus: Varying, first_row: Varying, stop_row: Varying,
    offsets: Unaligned, first: tl.int64, size: Varying, out_ids: Unaligned, out_parents: Unaligned, out: Unaligned,
    index_layouts: Unaligned, index_words: Unaligned, layouts: tl.tensor, table_rows: Unaligned,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    MODE: tl.constexpr, WEIGHTED: tl.constexpr, CHAINS: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`lists` has (starts, ends, ids, weights) for each operand. `out` is by tile, row, place or vertex,
    or holds the tables that `layouts` describes. A lane takes `CHAINS` candidates at a time, which is 1 if
    they are weighted. All weights and sums have the type of `weights`.
    """
    NUMBER: tl.constexpr = weights.dtype.element_ty
    schedule = stage, last_program, quota, claims, carries
    row, live, piece = own_rows(schedule, first_row, stop_row, LANES)
    first_of_tile = first_row + piece[0] * LANES
    if trail is None:
        rows, matched = ancestors(vertices, parents, row, read_levels, climbed_levels)
    else:
        rows, matched = ancestors_on_trail(vertices, parents, row, live, first_row, depth, trail)
    addresses, lengths = _operand_lists(lists, codes, rows, matched, above, below)
    if WEIGHTED:
        lengths, lookups = _with_lookups(lengths, codes, rows, index_layouts, index_words)
        weighing = _weighing(lists, codes, modulus)
    address, length, operand, others = _shortest_first(addresses, lengths, codes)
    length = tl.where(live, length, 0)
    sums = tl.zeros((LANES,), NUMBER if WEIGHTED or WIDE else tl.int32)
    if has_bit(features, NEEDS_NO_SCAN):
        if MODE <= COUNT and not WEIGHTED:
            sums += length
            if distinct != 0:  # Triton 3.6 crashes on a loop that it can prove never runs
                left = distinct
                while left != 0:
                    used = of_level(matched, lowest_bit(left))
                    sums -= search(address, length, used, first_stride(length))[1].to(tl.int32)
                    left &= left - 1
    else:
        if MODE == WRITE:
            place = tl.load(offsets + row) - first
            room = tl.minimum(tl.load(offsets + row + 1) - first, size).to(tl.int32)
            length = tl.where(room > place, length, 0)
            place = place.to(tl.int32)
        if WEIGHTED:
            scans_weights = any_lane((length > 0) & (at_level(weighing[2], operand) >> POWER_SHIFT > 0))
        if MODE == ACCUMULATE:
            tables = _table_of(layouts, tl.load(table_rows + row), out)
        if not WEIGHTED:
            wanted_by_row = load_if(wanted_by_root + of_level(rows, 0), features, HAS_WANTED_BY_ROOT, 0)
        firsts, slots = lay_out(length, WIDE)
        origin = address - 4 * firsts.to(tl.int64)
        done, slots = own_slots(schedule, piece, slots)
        if MODE == WRITE:
            done, hits_before = resume_writing(schedule, piece, firsts, length, done, slots)
            place += hits_before
            if stage == CARRIES:  # which count from 0, and write nothing
                place, room = tl.zeros_like(place), tl.zeros_like(room)
        while done < slots:
            chains: tl.tuple = ()
            for chain in tl.static_range(CHAINS):
                slot = done + chain * LANES + tl.arange(0, LANES)
                owner = owner_of(firsts, slot, LANES)
                hit, scanned = slot < slots, ids_at(tl.gather(origin, owner, 0)) + slot
                candidate = tl.load(scanned, mask=hit, other=0)
                if distinct != 0:
                    hit &= is_unused(matched, distinct, owner, candidate)
                if has_bit(features, HAS_TAGS):
                    tag = tl.load(tags + candidate, mask=hit, other=0) & tag_mask
                    if not WEIGHTED and has_bit(features, HAS_WANTED_BY_ROOT):
                        hit &= tag == tl.gather(wanted_by_row, owner, 0)
                    else:
                        hit &= tag == wanted
                chains = chains + ((owner, candidate, hit),)
            if WEIGHTED:
                value = tl.full((LANES,), 1, NUMBER)
                if lookups[2] > 0:
                    hit, value = _look_up(lookups, owner, candidate, hit, value, modulus)
                hit, value = _weigh_in_other_lists(others, codes, weighing, owner, candidate, hit, value)
                if scans_weights:
                    value = _times_entry(value, weighing, tl.gather(operand, owner, 0), scanned.to(tl.int64), hit)
                hits = (hit,)
            else:
                hits = _in_other_lists(others, codes, chains)
            for chain in tl.static_range(CHAINS):
                owner, candidate, hit = chains[chain][0], chains[chain][1], hits[chain]
                if further_within | further_without != 0:
                    hit = _in_further_lists(
                        matched, further_within, further_without, rowptr, col, owner, candidate, hit
                    )
                if not WEIGHTED:
                    value = hit.to(sums.dtype)
                else:
                    value = tl.where(hit, value, 0)
                    if has_bit(features, HAS_VERTEX_WEIGHTS):
                        value = times(value, tl.load(weights + candidate, mask=hit, other=0), modulus)
                    if MODE >= SCATTER and has_bit(features, HAS_ROW_WEIGHTS):
                        # Loaded only here, since holding it through the loop spills registers on sm_70.
                        weight_of_row = row_weights + first_of_tile + owner
                        value = times(value, tl.load(weight_of_row, mask=hit, other=0), modulus)
                if MODE == TOTAL:
                    sums += value
                elif MODE == COUNT and tl.float64 == NUMBER:
                    sums += float_sums_by_row(value, owner, firsts, length, done, LANES)
                elif MODE == COUNT:
                    sums += sums_so_far(value, firsts + length, done, LANES)
                elif MODE == WRITE:
                    written, before_slot, before_row = row_sums(hit.to(tl.int32), firsts, length, done, LANES)
                    at = tl.gather(place - before_row, owner, 0) + before_slot
                    hit &= (at >= 0) & (at < tl.gather(room, owner, 0))
                    tl.store(out_ids + at, candidate, mask=hit)
                    tl.store(out_parents + at, first_of_tile + owner, mask=hit)
                    if WEIGHTED:
                        tl.store(out + at, value, mask=hit)
                    place += written
                elif MODE == SCATTER:
                    tl.atomic_add(out + candidate, value.to(NUMBER), mask=hit, sem="relaxed")
                else:
                    _add_to_table(tables, owner, candidate, hit, value.to(NUMBER))
                done += LANES
        if MODE == COUNT and tl.float64 != NUMBER:
            sums = by_row(sums, LANES)
        if MODE == WRITE:
            if stage == CARRIES:
                tl.store(carry_of(schedule, 0), tl.sum(place, 0))
    if MODE == TOTAL:
        put_sums(schedule, out + piece[0], tl.sum(sums, 0), True)
    if MODE == COUNT:
        if WEIGHTED:
            sums = residue(sums, modulus)
        put_sums(schedule, out + row, sums, live)
