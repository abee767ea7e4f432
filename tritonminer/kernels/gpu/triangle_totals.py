"""Counts the triangles of a range of the graph's edges, each at the edge between its two lowest vertices.

A row is an edge (u, v). Its slots are the higher neighbours of u that follow v, and each is looked for among v's.
The highest vertices are the *core*. If v is one of them, the look is one load from their bit matrix, and no search.
"""

import triton
import triton.language as tl

from .declaring import Varying, kernel
from .lanes import any_lane, lay_out, owner_of, tile_rows
from .locate import ends_of, lower_end
from .pieces import own_rows, own_slots, put_sums


@kernel
def mark_core(
    first_edge: tl.int64, stop_edge: tl.int64, marks: tl.tensor, higher_ptr: tl.tensor, higher_starts: tl.tensor,
    col: tl.tensor, core: tl.tensor, first_of_core: Varying, words: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Sets a bit for each edge within the core, whose matrix has so many `words` to a row."""
    edge, live = tile_rows(first_edge, stop_edge, LANES)
    live &= edge >= tl.load(higher_ptr + first_of_core)
    if any_lane(live):
        u, v = ends_of(edge, marks, higher_ptr, higher_starts, col)
        column = v - first_of_core
        word = (u - first_of_core) * words + (column >> 5)
        tl.atomic_or(core + word, 1 << (column & 31), mask=live, sem="relaxed")


@triton.jit
def _found_in_core(
    col: tl.tensor, core: tl.tensor, first_of_core: tl.tensor, row_starts: tl.tensor,
    firsts: tl.tensor, origin: tl.tensor, done: tl.tensor, stop: tl.tensor, CHAINS: tl.constexpr, LANES: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    found = tl.zeros((LANES,), firsts.dtype)
    while done < stop:
        for _ in tl.static_range(CHAINS):
            slot = done + tl.arange(0, LANES)
            owner = owner_of(firsts, slot, LANES)
            column = tl.load(col + (tl.gather(origin, owner, 0) + slot), mask=slot < stop, other=0) - first_of_core
            word = tl.load(core + (tl.gather(row_starts, owner, 0) + (column >> 5)), mask=slot < stop, other=0)
            found += (word >> (column & 31)) & 1
            done += LANES
    return found


@triton.jit
def _found_by_search(
    col: tl.tensor, starts: tl.tensor, lengths: tl.tensor,
    firsts: tl.tensor, origin: tl.tensor, done: tl.tensor, stop: tl.tensor, CHAINS: tl.constexpr, LANES: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    """Each step halves what is left of a list, so that no probe leaves it, and no load needs a mask."""
    found, longest = tl.zeros((LANES,), firsts.dtype), tl.max(lengths, 0)
    while done < stop:
        wanted: tl.tuple = ()
        left: tl.tuple = ()
        for chain in tl.static_range(CHAINS):
            slot = tl.minimum(done + chain * LANES + tl.arange(0, LANES), stop - 1)
            owner = owner_of(firsts, slot, LANES)
            wanted = wanted + (tl.load(col + (tl.gather(origin, owner, 0) + slot)),)
            left = left + ((tl.gather(starts, owner, 0), tl.gather(lengths, owner, 0)),)
        most_left = longest
        while most_left > 1:
            halves: tl.tuple = ()
            for chain in tl.static_range(CHAINS):
                start, length = left[chain]
                middle = start + (length >> 1)
                start = tl.where(tl.load(col + middle) <= wanted[chain], middle, start)
                halves = halves + ((start, length - (length >> 1)),)
            left = halves
            most_left -= most_left >> 1
        for chain in tl.static_range(CHAINS):
            is_there = tl.load(col + left[chain][0]) == wanted[chain]
            found += (is_there & (done + tl.arange(0, LANES) < stop)).to(found.dtype)
            done += LANES
    return found


@kernel
def count_triangles(
    first_edge: tl.int64, stop_edge: tl.int64, marks: tl.tensor, higher_ptr: tl.tensor, higher_starts: tl.tensor,
    col: tl.tensor, core: tl.tensor, first_of_core: Varying, words: Varying, out: tl.tensor,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    CHAINS: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`out` is by tile. The slots of the rows that end in the core come first. Unless `WIDE`, places fit int32."""
    schedule = stage, last_program, quota, claims, carries
    PLACE: tl.constexpr = tl.int64 if WIDE else tl.int32
    edge, live, piece = own_rows(schedule, first_edge, stop_edge, LANES)
    u = lower_end(edge, marks, higher_ptr)
    later = (tl.load(higher_starts + u) + (edge + 1 - tl.load(higher_ptr + u))).to(PLACE)
    later_length = tl.where(live, (tl.load(higher_ptr + u + 1) - (edge + 1)).to(tl.int32), 0)
    v = tl.load(col + (later - 1))
    higher = tl.load(higher_starts + v).to(PLACE)
    higher_length = (tl.load(higher_ptr + v + 1) - tl.load(higher_ptr + v)).to(tl.int32)
    is_in_core = v >= first_of_core
    core_firsts, core_slots = lay_out(tl.where(is_in_core, later_length, 0), WIDE)
    length = tl.where(is_in_core, 0, tl.minimum(later_length, higher_length))
    firsts, slots = lay_out(length, WIDE)
    done, stop = own_slots(schedule, piece, core_slots + slots)

    found = _found_in_core(
        col, core, first_of_core, (v - first_of_core) * words,
        core_firsts, later - core_firsts, done, tl.minimum(stop, core_slots), CHAINS, LANES,
    )  # fmt: skip
    scans_later = later_length <= higher_length
    found += _found_by_search(
        col, tl.where(scans_later, higher, later), tl.where(length > 0, tl.maximum(later_length, higher_length), 0),
        firsts, tl.where(scans_later, later, higher) - firsts, tl.maximum(done - core_slots, 0), stop - core_slots,
        CHAINS, LANES,
    )  # fmt: skip
    put_sums(schedule, out + piece[0], tl.sum(found, 0), True)
