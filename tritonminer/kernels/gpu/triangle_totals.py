"""Counts the triangles u < v < w of a range of the graph's edges.

If v is in the core, the triangle belongs to the edge (u, w). That edge's lane steps through the earlier members v of u,
and closes each wedge by one load. The lanes of one u take the same v together, so they read one row of the matrix.

Any other triangle belongs to the edge (u, v), whose slots are the later members of u. Each is searched for among v's.
"""

import triton
import triton.language as tl

from .core import has_edge
from .declaring import Varying, kernel
from .lanes import lay_out, owner_of
from .locate import lower_end
from .pieces import own_rows, own_slots, put_sums


@triton.jit
def _found_in_core(
    members: tl.tensor, earlier: tl.tensor, rank: tl.tensor, core: tl.tensor, core_size: tl.tensor, highest: tl.tensor,
    step: tl.tensor, stop: tl.tensor, CHAINS: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    """Of each lane's `earlier` members, those from `step` to `stop` that are in the core and have its `rank`."""
    found, earlier = tl.zeros_like(earlier), tl.minimum(earlier, stop)
    while step < stop:
        for chain in tl.static_range(CHAINS):
            row = highest - tl.load(members + step + chain, mask=chain < earlier - step, other=-1)
            found += has_edge(core, row, rank, row < core_size)
        step += CHAINS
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
    col: tl.tensor, core: tl.tensor, core_size: Varying, highest: Varying, out: tl.tensor,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    CHAINS: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`out` is by tile. A step in the core counts as `LANES` slots, and those come first.

    Unless `WIDE`, places fit int32.
    """
    schedule = stage, last_program, quota, claims, carries
    PLACE: tl.constexpr = tl.int64 if WIDE else tl.int32
    edge, live, piece = own_rows(schedule, first_edge, stop_edge, LANES)
    u = lower_end(edge, marks, higher_ptr)
    members, position = tl.load(higher_starts + u).to(PLACE), (edge - tl.load(higher_ptr + u)).to(tl.int32)
    later, later_length = members + position + 1, (tl.load(higher_ptr + u + 1) - (edge + 1)).to(tl.int32)
    end = tl.load(col + (later - 1))
    is_in_core = highest - end < core_size
    earlier = tl.where(live & is_in_core, position, 0)
    core_slots = tl.max(earlier, 0).to(PLACE) * LANES

    searches = live & ~is_in_core & (later_length > 0)
    higher = tl.load(higher_starts + end, mask=searches, other=0).to(PLACE)
    first_of_end = tl.load(higher_ptr + end, mask=searches, other=0)
    higher_length = (tl.load(higher_ptr + end + 1, mask=searches, other=0) - first_of_end).to(tl.int32)
    length = tl.minimum(later_length, higher_length)
    firsts, slots = lay_out(length, WIDE)
    done, stop = own_slots(schedule, piece, core_slots + slots)

    first_step, stop_step = tl.cdiv(done, LANES).to(tl.int32), tl.cdiv(tl.minimum(stop, core_slots), LANES).to(tl.int32)
    found = _found_in_core(
        col + members, earlier, highest - end, core, core_size, highest, first_step, stop_step, CHAINS
    ).to(PLACE)
    if stop > core_slots:
        scans_later = later_length <= higher_length
        found += _found_by_search(
            col, tl.where(scans_later, higher, later), tl.where(length > 0, tl.maximum(later_length, higher_length), 0),
            firsts, tl.where(scans_later, later, higher) - firsts, tl.maximum(done - core_slots, 0), stop - core_slots,
            CHAINS, LANES,
        )  # fmt: skip
    put_sums(schedule, out + piece[0], tl.sum(found, 0), True)
