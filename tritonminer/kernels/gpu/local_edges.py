"""Finds the edges among each root's members, and sets their bits, tallies their cliques or weighs their triangles."""

import triton
import triton.language as tl

from .core import has_edge
from .declaring import Unaligned, Varying, kernel
from .lanes import (
    any_lane,
    by_row,
    first_stride,
    ids_at,
    lay_out,
    list_of,
    lowest_bit,
    owner_of,
    popcount,
    search_all,
    sums_so_far,
)
from .locate import lower_end
from .pieces import own_rows, own_slots
from .triangles import add_paired_triangles, add_triangles

# What `local_edges` does with an edge.
SET_BITS, WEIGH_TRIANGLES, WEIGH_BY_NODE, TALLY_TRIANGLES, TALLY_CLIQUES = map(tl.constexpr, range(5))


@triton.jit
def _merged_bits(bits: tl.tensor, word: tl.tensor, LANES: tl.constexpr) -> tl.tensor:
    """Neighbouring lanes mostly set bits of one word. Merging them in fours spares over half of the atomics."""
    lane = tl.arange(0, LANES)
    for step in tl.static_range(1, 3):
        partners_bits, is_shared = tl.gather(bits, lane ^ step, 0), tl.gather(word, lane ^ step, 0) == word
        bits = tl.where(is_shared, tl.where(lane & step == 0, bits | partners_bits, 0), bits)
    return bits


@triton.jit
def _common_word(matrix: tl.tensor, rows: tl.tuple, word: tl.tensor, stride: tl.tensor) -> tl.tensor:
    first = tl.load(matrix + (rows[0] + word), mask=word < stride, other=0)
    return first & tl.load(matrix + (rows[1] + word), mask=word < stride, other=0)


@triton.jit
def _cliques_on_edge(matrix: tl.tensor, stride: tl.tensor, i: tl.tensor, j: tl.tensor, SIZE: tl.constexpr) -> tl.tensor:
    """The members, or for 5-cliques the edges, among the common neighbours of members `i` and `j`."""
    rows, words = (i * stride, j * stride), tl.max(stride, 0)  # as addresses, rows would spill a V100's registers
    cliques = tl.zeros_like(stride)
    word = 0
    while word < words:
        rest = _common_word(matrix, rows, word, stride)
        if SIZE == 4:
            cliques += popcount(rest)
        else:
            while any_lane(rest != 0):
                active = tl.where(rest != 0, stride, 0)
                third = (32 * word + lowest_bit(rest)) * stride
                rest &= rest - 1
                cliques += popcount(rest & tl.load(matrix + (third + word), mask=word < active, other=0))
                later = word + 1
                while later < words:
                    shared = _common_word(matrix, rows, later, active)
                    cliques += popcount(shared & tl.load(matrix + (third + later), mask=later < active, other=0))
                    later += 1
        word += 1
    return cliques


@kernel
def local_edges(
    entries: Varying, are_edges: Varying, owners: Unaligned, entry_starts: Unaligned, starts: Unaligned,
    ends: Unaligned, ids: Unaligned, first_edges: Unaligned,
    rowptr: tl.tensor, col: Unaligned, higher_starts: tl.tensor, higher_ptr: tl.tensor,
    strides: Unaligned, bases: Unaligned, bits: Unaligned, kept: tl.tensor,
    core: tl.tensor, core_size: Varying, highest: Varying,
    out: Unaligned, through: Unaligned, per_triangle: tl.int64,
    first: tl.tensor, second: tl.tensor, columns: Varying, symmetric: tl.int64, modulus: Varying,
    are_paired: Varying,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    ACTION: tl.constexpr, CLIQUE_SIZE: tl.constexpr, CHAINS: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A row is one member of a root. Its higher neighbours are intersected with the root's later members.

    If the rows `are_edges`, all the graph's, then `owners` are only the marks from which their lower ends are found.
    To tally or weigh, the members must be higher neighbours, with their `first_edges`. An edge
    among the members is tallied in `out`, and an edge to the root in `through`, once for each other member of a clique.
    By node, a root's share goes to `through`, which is by list.
    Bits need no edge's number, so with a `core` a member in it finds each later one by one load, and no search.
    """
    HAS_MATRIX: tl.constexpr = ACTION == SET_BITS or ACTION == TALLY_CLIQUES
    schedule = stage, last_program, quota, claims, carries
    entry, live, piece = own_rows(schedule, 0, entries, LANES)
    root = lower_end(entry, owners, entry_starts) if are_edges != 0 else tl.load(owners + entry)
    position = (entry - tl.load(entry_starts + root)).to(tl.int32)
    members, size = list_of(starts, ends, ids, root)
    later, later_length = members + 4 * (position + 1).to(tl.int64), size - position - 1
    member = tl.load(ids_at(members) + position)
    higher, higher_length = list_of(higher_starts, rowptr + 1, col, member)
    scans_members = later_length < higher_length
    other_length = tl.maximum(later_length, higher_length)
    if core is not None:
        scans_members |= highest - member < core_size
        other_length = tl.where(highest - member < core_size, 0, other_length)
    length = tl.where(live, tl.where(scans_members, later_length, higher_length), 0)
    other = tl.where(scans_members, higher, later)
    stride_of_search = first_stride(tl.where(length > 0, other_length, 0))
    firsts, slots = lay_out(length, WIDE)
    origin = tl.where(scans_members, later, higher) - 4 * firsts.to(tl.int64)
    own_edge = position if first_edges is None else tl.load(first_edges + root) + position
    # Adding a slot, or a count of the search, to these gives the number of an edge.
    members_edge = tl.load(higher_ptr + member)
    scanned_shift = tl.where(scans_members, own_edge + 1, members_edge) - firsts
    searched_shift = tl.where(scans_members, members_edge - 1, own_edge)
    if HAS_MATRIX:
        stride, matrix = tl.load(strides + root), (bits + tl.load(bases + root)).to(tl.int64)
        own_row = matrix + 4 * (position * stride).to(tl.int64)
        # Adding a slot, or a count of the search, to this gives the member's position.
        shift = position + tl.where(scans_members, 1 - firsts, 0)
    row_tally, own_triangles = tl.zeros((LANES,), tl.int64), tl.zeros((LANES,), tl.int32)
    if ACTION == WEIGH_BY_NODE:
        own_weight, at_root = tl.load(first + own_edge), tl.zeros_like(row_tally)
    done, slots = own_slots(schedule, piece, slots)
    while done < slots:
        places: tl.tuple = ()
        searches: tl.tuple = ()
        for chain in tl.static_range(CHAINS):
            slot = done + chain * LANES + tl.arange(0, LANES)
            owner = owner_of(firsts, slot, LANES)
            scanned = ids_at(tl.gather(origin, owner, 0)) + slot
            searchable = tl.where(slot < slots, tl.gather(other_length, owner, 0), 0)
            places = places + ((slot, owner),)
            searches = searches + (
                (tl.gather(other, owner, 0), searchable, tl.load(scanned, mask=slot < slots, other=0)),
            )
        found = search_all(searches, stride_of_search)
        for chain in tl.static_range(CHAINS):
            slot, owner = places[chain]
            count, hit = found[chain]
            if core is not None:
                if core_size > 0:
                    rank = highest - tl.gather(member, owner, 0)
                    hit |= has_edge(core, rank, highest - searches[chain][2], (rank < core_size) & (slot < slots)) != 0
            from_members = tl.gather(scans_members.to(tl.int32), owner, 0) != 0
            scanned_edge = tl.gather(scanned_shift, owner, 0) + slot
            searched_edge = tl.gather(searched_shift, owner, 0) + count
            inner_edge = tl.where(from_members, searched_edge, scanned_edge)
            outer_edge = tl.where(from_members, scanned_edge, searched_edge)
            if HAS_MATRIX:
                j = (tl.gather(shift, owner, 0) + tl.where(from_members, slot, count)).to(tl.int32)
                i, words = tl.gather(position, owner, 0), tl.gather(stride, owner, 0)
                rows = ids_at(tl.gather(matrix, owner, 0))
            if ACTION == SET_BITS:
                word = ids_at(tl.gather(own_row, owner, 0)) + (j >> 5)
                is_forward, is_backward = hit, hit
                if kept is not None:
                    directions = tl.load(kept + inner_edge, mask=hit, other=0)
                    is_forward, is_backward = directions & 1 != 0, directions & 2 != 0
                found_bits = _merged_bits(tl.where(is_forward, 1 << (j & 31), 0), (j >> 5) * LANES + owner, LANES)
                tl.atomic_or(word, found_bits, mask=found_bits != 0, sem="relaxed")
                if symmetric != 0:
                    tl.atomic_or(rows + j * words + (i >> 5), 1 << (i & 31), mask=is_backward, sem="relaxed")
            elif ACTION == WEIGH_TRIANGLES:
                edges = tl.gather(own_edge, owner, 0), outer_edge, inner_edge
                row_parts = own_edge, firsts, length, done
                if second is None and are_paired != 0:
                    add_paired_triangles(edges, hit, row_parts, first, columns, out, LANES)
                else:
                    add_triangles(edges, hit, row_parts, first, second, columns, symmetric, modulus, out, LANES)
            elif ACTION == WEIGH_BY_NODE:
                tl.atomic_add(out + searches[chain][2], tl.gather(own_weight, owner, 0), mask=hit, sem="relaxed")
                at_root += sums_so_far(tl.load(first + inner_edge, mask=hit, other=0), firsts + length, done, LANES)
                row_tally += sums_so_far(tl.load(first + outer_edge, mask=hit, other=0), firsts + length, done, LANES)
            elif ACTION == TALLY_TRIANGLES:
                tl.atomic_add(out + scanned_edge, 1, mask=hit, sem="relaxed")
                tl.atomic_add(out + searched_edge, 1, mask=hit, sem="relaxed")
                own_triangles += sums_so_far(hit.to(tl.int32), firsts + length, done, LANES)
            else:
                cliques = _cliques_on_edge(rows, tl.where(hit, words, 0), i, j, CLIQUE_SIZE).to(tl.int64)
                triangle = tl.where(hit, per_triangle, 0)
                at_root = cliques + (CLIQUE_SIZE - 2) * triangle
                tl.atomic_add(out + inner_edge, cliques + triangle, mask=at_root > 0, sem="relaxed")
                tl.atomic_add(through + outer_edge, at_root, mask=at_root > 0, sem="relaxed")
                row_tally += sums_so_far(at_root, firsts + length, done, LANES)
            done += LANES
    if ACTION == WEIGH_BY_NODE:
        at_root, row_tally = by_row(at_root, LANES), by_row(row_tally, LANES)
        tl.atomic_add(through + root, at_root, mask=at_root != 0, sem="relaxed")
        tl.atomic_add(out + member, row_tally, mask=row_tally != 0, sem="relaxed")
    if ACTION >= TALLY_TRIANGLES:
        row_tally = by_row(row_tally + own_triangles, LANES)
        tl.atomic_add(through + own_edge, row_tally, mask=row_tally > 0, sem="relaxed")
