"""Tables that sum weights by key, one for each row of a level. `expand` fills them, with atomics.

A key is a vertex or, if all of a table's keys are neighbours of one vertex, a position in that list. A table is dense,
with a word for each possible key, unless most of those would stay empty. Then it is a hash table of (key + 1, sum).
"""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import any_lane, ids_at, lay_out, list_of, only_if, owner_of, row_sums, tile_rows
from .pieces import CARRIES, carry_of, own_rows, own_slots, resume_writing

# A table's row of `layouts`. `BUCKETS` is 0 if it is dense, and the keys' list has a length of -1 if there is none.
FIRST_WORD, SLOTS, BUCKETS, KEYS, KEYS_LENGTH, LAYOUT_FIELDS = map(tl.constexpr, range(6))
# The totals of `place_tables`.
WORDS, HASHED_ENTRIES, DENSE_ENTRIES, MOST_SLOTS, MOST_ENTRIES, TOTALS = map(tl.constexpr, range(6))
_WORDS_PER_DENSE_ENTRY = tl.constexpr(6)  # more would pass the 64 bytes that the budget allows for an entry


@triton.jit
def counter_of(
    table: tl.tensor, buckets: tl.tensor, key: tl.tensor, active: tl.tensor, INSERT: tl.constexpr
) -> tl.tensor:
    """The address of a key's sum. To insert, all lanes need a table that exists, idle ones too."""
    mark = (key + 1).to(table.dtype.element_ty)
    scrambled = key.to(tl.uint32, bitcast=True) * 0x61C88647
    bucket = tl.umulhi(scrambled, buckets.to(tl.uint32, bitcast=True)).to(tl.int32, bitcast=True)
    looking = active & (buckets > 0)
    while any_lane(looking):
        held = tl.load(table + 2 * bucket, mask=looking, other=0, volatile=True)
        if INSERT:
            # A swap takes no mask and costs every lane, so it waits until no lane has further to probe.
            if not any_lane(looking & (held != 0) & (held != mark)):
                claims = looking & (held == 0)
                if any_lane(claims):
                    # Other lanes would swap their mark for itself, which changes nothing.
                    swapped = tl.atomic_cas(
                        table + tl.where(claims, 2 * bucket, 0), tl.where(claims, 0, mark), mark, sem="relaxed"
                    )
                    held = tl.where(claims, tl.where(swapped == 0, mark, swapped), held)
        else:
            looking &= held != 0
        looking &= held != mark
        moved = bucket + (looking & (held != 0)).to(tl.int32)
        bucket = tl.where(moved == buckets, 0, moved)
    return table + tl.where(buckets > 0, 2 * bucket + 1, key)


@triton.jit
def _allot(total: tl.tensor, sizes: tl.tensor) -> tl.tensor:
    """Where each lane's part starts, among those that all programs take from a running total."""
    return tl.atomic_add(total, tl.sum(sizes, 0), sem="relaxed") + tl.cumsum(sizes, 0) - sizes


@kernel
def place_tables(
    tables: Varying, offsets: Unaligned, size: tl.int64, spans: Unaligned, has_centres: Varying, centres: Unaligned,
    rowptr: tl.tensor, col: tl.tensor, totals: tl.tensor, layouts: tl.tensor, starts: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Lays out the tables, and the lists that they become: the hashed ones first, since only they need sorting."""
    row, live = tile_rows(0, tables, LANES)
    room = tl.where(live, tl.load(offsets + row + 1) - tl.load(offsets + row), 0)
    span = tl.where(room > 0, tl.load(spans + row), 0)
    is_hashed = span > room * _WORDS_PER_DENSE_ENTRY  # the interpreters of 3.7 and 3.8 need the tensor first
    slots, layout = tl.where(is_hashed, 2 * room, span), layouts + row * LAYOUT_FIELDS
    tl.store(layout + FIRST_WORD, _allot(totals + WORDS, tl.where(is_hashed, 2 * slots, slots)), mask=live)
    tl.store(layout + SLOTS, slots, mask=live)
    tl.store(layout + BUCKETS, tl.where(is_hashed, slots, 0), mask=live)
    keys, length = tl.zeros_like(room), tl.zeros_like(row) - 1
    if has_centres != 0:
        keys, length = list_of(rowptr, rowptr + 1, col, tl.load(centres + row))
    tl.store(layout + KEYS, keys, mask=live)
    tl.store(layout + KEYS_LENGTH, length, mask=live)
    from_front = _allot(totals + HASHED_ENTRIES, tl.where(is_hashed, room, 0))
    from_back = _allot(totals + DENSE_ENTRIES, tl.where(is_hashed, 0, room))
    tl.store(starts + row, tl.where(is_hashed, from_front, size - from_back - room), mask=live)
    tl.atomic_max(totals + MOST_SLOTS, tl.max(slots, 0), sem="relaxed")
    tl.atomic_max(totals + MOST_ENTRIES, tl.max(room, 0), sem="relaxed")


@kernel
def collect_tables(
    tables: Varying, layouts: tl.tensor, words: tl.tensor, col: tl.tensor, modulus: Varying, starts: tl.tensor,
    ends: tl.tensor, ids: tl.tensor, sums: tl.tensor, hashed_keys: tl.tensor, hashed_sums: tl.tensor, sorts: Varying,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Writes the entries that are not 0. If `sorts`, a hashed one gets a key: its list's start, and its vertex.

    `col` holds the lists that the layouts point to.
    """
    schedule = stage, last_program, quota, claims, carries
    row, live, piece = own_rows(schedule, 0, tables, LANES)
    layout = layouts + row * LAYOUT_FIELDS
    length = tl.where(live, tl.load(layout + SLOTS).to(tl.int32), 0)
    table, keys = (words + tl.load(layout + FIRST_WORD)).to(tl.int64), tl.load(layout + KEYS)
    start = tl.load(starts + row).to(tl.int32)
    hashed_start = tl.where(tl.load(layout + BUCKETS) > 0, start, -1)
    firsts, slots = lay_out(length, WIDE)
    first, slots = own_slots(schedule, piece, slots)
    done, hits_before = resume_writing(schedule, piece, firsts, length, first, slots)
    place = start + hits_before
    while done < slots:
        slot = done + tl.arange(0, LANES)
        owner = owner_of(firsts, slot, LANES)
        key, list_start = (slot - tl.gather(firsts, owner, 0)).to(tl.int32), tl.gather(hashed_start, owner, 0)
        is_hashed = list_start >= 0
        word = tl.gather(table, owner, 0).to(tl.pointer_type(tl.int64)) + tl.where(is_hashed, 2 * key + 1, key)
        value = tl.load(word, mask=slot < slots, other=0)
        hit = value != 0
        if stage == CARRIES:
            place += hit.to(tl.int32)  # only the sum over the lanes matters
        elif any_lane(hit):
            key = tl.load(word - 1, mask=hit & is_hashed, other=key.to(tl.int64) + 1).to(tl.int32) - 1
            own_keys = tl.gather(keys, owner, 0)
            vertex = tl.load(ids_at(own_keys) + key, mask=hit & (own_keys != 0), other=key)
            if modulus != 0:
                value %= modulus
            written, before_slot, before_row = row_sums(hit.to(tl.int32), firsts, length, done, LANES)
            at = tl.gather(place - before_row, owner, 0) + before_slot
            is_sorted = only_if(is_hashed, sorts != 0)
            tl.store(ids + at, vertex, mask=hit & ~is_sorted)
            tl.store(hashed_keys + at, list_start.to(tl.int64) << 32 | vertex, mask=hit & is_sorted)
            tl.store(tl.where(is_sorted, hashed_sums + at, sums + at), value, mask=hit)
            place += written
        done += LANES
    if stage == CARRIES:
        tl.store(carry_of(schedule, 0), tl.sum(place - start, 0))
    else:  # the program with a table's last slot knows where its list ends
        has_last_slot = (first < firsts + length) & (firsts + length <= slots)
        tl.store(ends + row, place, mask=live & (has_last_slot | (length == 0)))
