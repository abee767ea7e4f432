"""Sums weights over triangles that are listed by their edges: a triangle to a lane."""

import triton
import triton.language as tl

from .lanes import tile_rows, times


@triton.jit(do_not_specialize=["triangles", "edges", "modulus"], do_not_specialize_on_alignment=["first", "second"])
def weigh_triangles(
    triangles: tl.tensor, lower_edges: tl.tensor, outer_edges: tl.tensor, upper_edges: tl.tensor, edges: tl.int64,
    first: tl.tensor, second: tl.tensor, modulus: tl.tensor, out: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """For a triangle u < v < w, `uv` is an edge's number and `vu = uv + edges` is that of its reverse."""
    row, live = tile_rows(0, triangles, LANES)
    uv, uw, vw = tl.load(lower_edges + row), tl.load(outer_edges + row), tl.load(upper_edges + row)
    vu, wu, wv = uv + edges, uw + edges, vw + edges
    # Each edge, its reverse, and the edges from their sources to the third vertex.
    sides = ((uv, vu, uw, vw), (uw, wu, uv, wv), (vw, wv, vu, wu))
    for side in tl.static_range(3):
        for way in tl.static_range(2):
            from_source, from_target = tl.load(first + sides[side][2 + way]), tl.load(second + sides[side][3 - way])
            tl.atomic_add(out + sides[side][way], times(from_source, from_target, modulus), mask=live, sem="relaxed")
