"""Evaluates steps on the bit matrices of local graphs."""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import (
    any_lane,
    from_bit,
    has_bit,
    load_if,
    lowest_bit,
    popcount,
    tile_rows,
)
from .levels import allowed_range, ancestors, ancestors_on_trail, of_level


@triton.jit
def _beside(
    candidates: tl.tensor, word: tl.tensor, member: tl.tensor, level: tl.tensor, masks: tl.tuple,
    matrix: tl.tensor, stride: tl.tensor, planes: tl.tensor,
) -> tl.tensor:  # fmt: skip
    """One word of candidates, less those that the step rules out beside the member matched at `level`."""
    within, without, distinct = masks
    if has_bit(within | without, level):
        if planes is not None:
            matrix += tl.load(planes + level)
        adjacent = tl.load(matrix + member * stride + word, mask=candidates != 0, other=0)
        candidates &= tl.where(has_bit(within, level), adjacent, ~adjacent)
    if has_bit(distinct, level):
        candidates &= ~tl.where(member >> 5 == word, 1 << (member & 31), 0)
    return candidates


@kernel
def expand_bits(
    vertices: tl.tuple, parents: tl.tuple, read_levels: Varying, climbed_levels: Varying,
    depth: Varying, trail: tl.tensor,
    within: Varying, without: Varying, above: Varying, below: Varying, distinct: Varying,
    sizes: Unaligned, strides: Unaligned, bases: Unaligned, bits: tl.tensor,
    restricted: Varying, allowed: Unaligned, allowed_starts: Unaligned, planes: tl.tensor,
    first_row: Varying, stop_row: Varying, offsets: Unaligned, first: tl.int64, size: Varying,
    out_ids: tl.tensor, out_parents: tl.tensor, out_counts: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A row to a lane, since rows are a few words each. The step arrives as it does in `expand`.

    `allowed` is read only if `restricted` is 1.
    """
    row, live = tile_rows(first_row, stop_row, LANES)
    if trail is None:
        matched = ancestors(vertices, parents, row, read_levels, climbed_levels)[1]
    else:
        matched = ancestors_on_trail(vertices, parents, row, live, first_row, depth, trail)[1]
    root = of_level(matched, 0)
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
        masks = within, without, distinct
        if trail is None:
            for level in tl.static_range(1, len(matched)):
                candidates = _beside(candidates, word, matched[level], level, masks, matrix, stride, planes)
        else:
            left = within | without | distinct
            while left != 0:
                read = lowest_bit(left)
                left &= left - 1
                candidates = _beside(candidates, word, of_level(matched, read), read, masks, matrix, stride, planes)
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
