"""Tables from int64 ids to node numbers. Each holds an id less `base`, which is below them all, so 0 is no id.

A hash table has a power of two of (id, number) slots, and a random odd `key`, so no pattern in the ids can collide.
"""

from __future__ import annotations

from ..jit import inlined, kernel
from ..native import Array, as_int64, popcount, prefetch, wrapping_product, wrapping_sum

_AHEAD = 16  # a table is larger than the cache, so its slots are asked for early


@kernel
def mark_present(ids: Array, base: int, present: Array) -> None:
    for at in range(len(ids)):
        present[ids[at] - base] = True


@kernel
def look_up_dense(ids: Array, base: int, numbers: Array, out: Array) -> None:
    for at in range(len(ids)):
        out[at] = numbers[ids[at] - base]


@inlined
def _home(value: int, key: int, mask: int) -> int:
    mixed = wrapping_product(value, key)
    return wrapping_product(mixed ^ (mixed >> 32), key) >> (64 - popcount(mask)) & mask


@inlined
def _slot_of(ids: Array, at: int, base: int, key: int, table: Array) -> int:
    """The one that holds the id, or the free one that would."""
    words, mask = as_int64(table.ctypes.data), len(table) - 1
    prefetch(words, 2 * _home(wrapping_sum(ids[min(at + _AHEAD, len(ids) - 1)], -base), key, mask))
    value = wrapping_sum(ids[at], -base)
    slot = _home(value, key, mask)
    while words[2 * slot] != value and words[2 * slot] != 0:
        slot = (slot + 1) & mask
    return slot


@kernel
def insert_hashed(ids: Array, base: int, key: int, table: Array) -> int:
    """An id's number is its first place in `ids`. Returns how many were new; the table must have room for all."""
    added = 0
    for at in range(len(ids)):
        slot = _slot_of(ids, at, base, key, table)
        if table[slot, 0] == 0:
            table[slot, 0], table[slot, 1] = wrapping_sum(ids[at], -base), at
            added += 1
    return added


@kernel
def look_up_hashed(ids: Array, base: int, key: int, table: Array, out: Array) -> None:
    for at in range(len(ids)):
        out[at] = table[_slot_of(ids, at, base, key, table), 1]


@kernel
def number_as_met(ids: Array, key: int, table: Array, held: int, out: Array) -> int:
    """Gives each new id the next number after the `held` ones, and returns how many are then held.

    This table holds the ids themselves, whose range is not known yet, and 1 more than each number, so 0 is none.
    """
    words, mask = as_int64(table.ctypes.data), len(table) - 1
    for at in range(len(ids)):
        prefetch(words, 2 * _home(ids[min(at + _AHEAD, len(ids) - 1)], key, mask))
        slot = _home(ids[at], key, mask)
        while words[2 * slot] != ids[at] and words[2 * slot + 1]:
            slot = (slot + 1) & mask
        if not words[2 * slot + 1]:
            held += 1
            words[2 * slot], words[2 * slot + 1] = ids[at], held
        out[at] = words[2 * slot + 1] - 1
    return held
