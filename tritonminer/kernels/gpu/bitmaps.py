"""Finds the edges among each root's members, and evaluates steps on the bit matrices that they make."""

import triton
import triton.language as tl

from .lanes import (
    allowed_range,
    ancestors,
    any_lane,
    first_stride,
    from_bit,
    has_bit,
    ids_at,
    lay_out,
    list_of,
    load_if,
    lowest_bit,
    owner_of,
    popcount,
    row_sums,
    search,
    tile_rows,
)

# What `local_edges` does with an edge. A larger action is the size of the cliques to tally on it.
SET_FORWARD_BIT, SET_BOTH_BITS = tl.constexpr(0), tl.constexpr(1)


@triton.jit
def _common_word(first: tl.tensor, second: tl.tensor, word: tl.tensor, stride: tl.tensor) -> tl.tensor:
    return tl.load(first + word, mask=word < stride, other=0) & tl.load(second + word, mask=word < stride, other=0)


@triton.jit
def _cliques_on_edge(matrix: tl.tensor, stride: tl.tensor, i: tl.tensor, j: tl.tensor, SIZE: tl.constexpr) -> tl.tensor:
    """The members, or for 5-cliques the edges, among the common neighbours of members `i` and `j`."""
    first, second, words = matrix + i * stride, matrix + j * stride, tl.max(stride, 0)
    cliques = tl.zeros_like(stride)
    word = 0
    while word < words:
        rest = _common_word(first, second, word, stride)
        if SIZE == 4:
            cliques += popcount(rest)
        else:
            while any_lane(rest != 0):
                active = tl.where(rest != 0, stride, 0)
                third = matrix + (32 * word + lowest_bit(rest)) * stride
                rest &= rest - 1
                cliques += popcount(rest & tl.load(third + word, mask=word < active, other=0))
                later = word + 1
                while later < words:
                    shared = _common_word(first, second, later, active)
                    cliques += popcount(shared & tl.load(third + later, mask=later < active, other=0))
                    later += 1
        word += 1
    return cliques


_TENSORS = ["owners", "entry_starts", "starts", "ends", "ids", "high", "strides", "bases", "bits", "out", "through"]


@triton.jit(do_not_specialize=["entries"], do_not_specialize_on_alignment=_TENSORS)
def local_edges(
    entries: tl.tensor, owners: tl.tensor, entry_starts: tl.tensor, starts: tl.tensor,
    ends: tl.tensor, ids: tl.tensor, higher_ptr: tl.tensor, high: tl.tensor,
    strides: tl.tensor, bases: tl.tensor, bits: tl.tensor, out: tl.tensor, through: tl.tensor,
    ACTION: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A row is one member of a root. Its higher neighbours are intersected with the root's later members.

    To tally, `ids` must be `high`, so that a member's place is the number of its edge to the root. An edge among the
    members is added to `out`; an edge to the root is added to `through`, once for each other member of a clique.
    """
    entry, live = tile_rows(0, entries, LANES)
    root = tl.load(owners + entry)
    position = (entry - tl.load(entry_starts + root)).to(tl.int32)
    members, size = list_of(starts, ends, ids, root)
    later, later_length = members + 4 * (position + 1).to(tl.int64), size - position - 1
    higher, higher_length = list_of(higher_ptr, higher_ptr + 1, high, tl.load(ids_at(members) + position))
    scans_members = later_length < higher_length
    length = tl.where(live, tl.minimum(later_length, higher_length), 0)
    other, other_length = tl.where(scans_members, higher, later), tl.maximum(later_length, higher_length)
    stride_of_search = first_stride(tl.where(length > 0, other_length, 0))
    firsts, slots = lay_out(length, WIDE)
    origin = tl.where(scans_members, later, higher) - 4 * firsts.to(tl.int64)
    if ACTION != 3:
        stride, matrix = tl.load(strides + root), (bits + tl.load(bases + root)).to(tl.int64)
        own_row = matrix + 4 * (position * stride).to(tl.int64)
        # Adding a slot, or a count of the search, to this gives the member's position.
        shift = position + tl.where(scans_members, 1 - firsts, 0)
    own = tl.zeros((LANES,), tl.int32 if ACTION == 3 else tl.int64)
    done = slots * 0
    while done < slots:
        slot = done + tl.arange(0, LANES)
        owner = owner_of(firsts, slot, LANES)
        scanned = ids_at(tl.gather(origin, owner, 0)) + slot
        searched = tl.gather(other, owner, 0)
        candidate = tl.load(scanned, mask=slot < slots, other=0)
        searchable = tl.where(slot < slots, tl.gather(other_length, owner, 0), 0)
        count, hit = search(searched, searchable, candidate, stride_of_search)
        if ACTION != 3:
            from_members = tl.gather(scans_members.to(tl.int32), owner, 0) != 0
            j = (tl.gather(shift, owner, 0) + tl.where(from_members, slot, count)).to(tl.int32)
        if ACTION <= SET_BOTH_BITS:
            tl.atomic_or(ids_at(tl.gather(own_row, owner, 0)) + (j >> 5), 1 << (j & 31), mask=hit, sem="relaxed")
        if ACTION != 3 and ACTION != SET_FORWARD_BIT:
            i, words = tl.gather(position, owner, 0), tl.gather(stride, owner, 0)
            rows = ids_at(tl.gather(matrix, owner, 0))
        if ACTION == SET_BOTH_BITS:
            tl.atomic_or(rows + j * words + (i >> 5), 1 << (i & 31), mask=hit, sem="relaxed")
        if ACTION >= 3:
            scanned_edge = (scanned.to(tl.int64) - high.to(tl.int64)) >> 2
            searched_edge = ((searched - high.to(tl.int64)) >> 2) + (count - 1)
            if ACTION == 3:
                cliques = hit.to(tl.int32)
                tl.atomic_add(out + scanned_edge, 1, mask=hit, sem="relaxed")
                tl.atomic_add(out + searched_edge, 1, mask=hit, sem="relaxed")
            else:
                cliques = _cliques_on_edge(rows, tl.where(hit, words, 0), i, j, ACTION).to(tl.int64)
                inner_edge = tl.where(from_members, searched_edge, scanned_edge)
                tl.atomic_add(out + inner_edge, cliques, mask=cliques > 0, sem="relaxed")
                tl.atomic_add(
                    through + scanned_edge + searched_edge - inner_edge, cliques, mask=cliques > 0, sem="relaxed"
                )
            own += row_sums(cliques, firsts, length, done, LANES)[0]
        done += LANES
    if ACTION >= 3:
        tl.atomic_add(through + tl.load(starts + root) + position, own.to(tl.int64), mask=own > 0, sem="relaxed")


_STEP = ["read_levels", "climbed_levels", "within", "without", "above", "below", "distinct", "restricted"]
_SIZES = ["first_row", "stop_row", "first", "size"]
_BIT_TENSORS = ["sizes", "strides", "bases", "allowed", "allowed_starts", "offsets"]


@triton.jit(do_not_specialize=_STEP + _SIZES, do_not_specialize_on_alignment=_BIT_TENSORS)
def expand_bits(
    vertices: tl.tuple, parents: tl.tuple, read_levels: tl.tensor, climbed_levels: tl.tensor,
    within: tl.tensor, without: tl.tensor, above: tl.tensor, below: tl.tensor, distinct: tl.tensor,
    sizes: tl.tensor, strides: tl.tensor, bases: tl.tensor, bits: tl.tensor,
    restricted: tl.tensor, allowed: tl.tensor, allowed_starts: tl.tensor,
    first_row: tl.tensor, stop_row: tl.tensor, offsets: tl.tensor, first: tl.int64, size: tl.tensor,
    out_ids: tl.tensor, out_parents: tl.tensor, out_counts: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A row to a lane, since rows are a few words each. The step arrives as it does in `expand`.

    `allowed` is read only if `restricted` is 1.
    """
    row, live = tile_rows(first_row, stop_row, LANES)
    matched = ancestors(vertices, parents, row, read_levels, climbed_levels)[1]
    root = matched[0]
    stride, matrix = tl.load(strides + root), bits + tl.load(bases + root)
    floor, ceiling = allowed_range(matched, above, below)
    ceiling = tl.where(live, tl.minimum(ceiling, tl.load(sizes + root)), 0)
    allowed_row = allowed + load_if(allowed_starts + root, restricted, 0, 0)
    at = tl.zeros((LANES,), tl.int32)
    if offsets is not None:
        at = (tl.load(offsets + row) - first).to(tl.int32)
        room = tl.minimum(tl.load(offsets + row + 1) - first, size).to(tl.int32)
    word, words = tl.min(floor + 1, 0) >> 5, (tl.max(ceiling, 0) + 31) >> 5
    while word < words:
        candidates = from_bit(floor + 1, word) & ~from_bit(ceiling, word)
        if restricted != 0:
            candidates &= tl.load(allowed_row + word, mask=candidates != 0, other=0)
        for level in tl.static_range(1, len(matched)):
            if has_bit(within | without, level):
                adjacent = tl.load(matrix + matched[level] * stride + word, mask=candidates != 0, other=0)
                candidates &= tl.where(has_bit(within, level), adjacent, ~adjacent)
            if has_bit(distinct, level):
                candidates &= ~tl.where(matched[level] >> 5 == word, 1 << (matched[level] & 31), 0)
        if offsets is None:
            at += popcount(candidates)
        else:
            while any_lane((candidates != 0) & (at < room)):
                wanted = (candidates != 0) & (at >= 0) & (at < room)
                tl.store(out_ids + at, 32 * word + lowest_bit(candidates), mask=wanted)
                tl.store(out_parents + at, row, mask=wanted)
                at += (candidates != 0).to(tl.int32)
                candidates &= candidates - 1
        word += 1
    if offsets is None:
        tl.store(out_counts + row, at, mask=live)
