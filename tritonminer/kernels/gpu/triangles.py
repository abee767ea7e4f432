"""Adds each triangle's weights to its edges, for `Backend.weigh_triangles`: a triangle to a lane."""

import triton
import triton.language as tl

from .lanes import as_word, row_sums, times


@triton.jit
def _term(
    first: tl.tensor,
    second: tl.tensor,
    from_source: tl.tensor,
    from_target: tl.tensor,
    hit: tl.tensor,
    modulus: tl.tensor,
) -> tl.tensor:
    term = tl.load(first + from_source, mask=hit, other=0)
    if second is not None:
        term = times(term, tl.load(second + from_target, mask=hit, other=0), modulus)
    return term


@triton.jit
def add_triangles(
    edges: tl.tuple, hit: tl.tensor, row_parts: tl.tuple, first: tl.tensor, second: tl.tensor, columns: tl.tensor,
    symmetric: tl.tensor, modulus: tl.tensor, out: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`edges` are uv, uw and vw of a triangle u < v < w. A row's lanes share uv, so their terms are summed first."""
    row_edge, firsts, length, done = row_parts
    column = 0
    while column < columns:
        uv, uw, vw = (2 * columns * edges[0] + column, 2 * columns * edges[1] + column, 2 * columns * edges[2] + column)
        vu, wu, wv = uv + columns, uw + columns, vw + columns
        # For each edge, the edges from its two ends to the third vertex.
        sides = ((uw, vw), (uv, wv), (vu, wu))
        for way in tl.static_range(2):
            if (symmetric >> column) & way == 0:
                term = _term(first, second, sides[0][way], sides[0][1 - way], hit, modulus)
                sums = row_sums(term, firsts, length, done, LANES)[0]
                tl.atomic_add(out + (2 * row_edge + way) * columns + column, sums, mask=sums != 0, sem="relaxed")
                term = _term(first, second, sides[1][way], sides[1][1 - way], hit, modulus)
                tl.atomic_add(out + uw + way * columns, term, mask=hit, sem="relaxed")
                term = _term(first, second, sides[2][way], sides[2][1 - way], hit, modulus)
                tl.atomic_add(out + vw + way * columns, term, mask=hit, sem="relaxed")
        column += 1


@triton.jit
def _halves(weights: tl.tensor, hit: tl.tensor) -> tl.tuple:
    word = tl.load(weights, mask=hit, other=0)
    return word.to(tl.int32), (word >> 32).to(tl.int32)


@triton.jit
def add_paired_triangles(
    edges: tl.tuple, hit: tl.tensor, row_parts: tl.tuple, weights: tl.tensor, columns: tl.tensor, out: tl.tensor,
    LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`add_triangles` for weights that have both directions in one word."""
    row_edge, firsts, length, done = row_parts
    column = 0
    while column < columns:
        at_uw, at_vw = columns * edges[1] + column, columns * edges[2] + column
        uv, vu = _halves(weights + columns * edges[0] + column, hit)
        uw, wu = _halves(weights + at_uw, hit)
        vw, wv = _halves(weights + at_vw, hit)
        sums = row_sums(as_word(uw, vw), firsts, length, done, LANES)[0]
        tl.atomic_add(out + columns * row_edge + column, sums, mask=sums != 0, sem="relaxed")
        tl.atomic_add(out + at_uw, as_word(uv, wv), mask=hit, sem="relaxed")
        tl.atomic_add(out + at_vw, as_word(vu, wu), mask=hit, sem="relaxed")
        column += 1
