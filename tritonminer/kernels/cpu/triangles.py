"""Sums weights over the triangles of each edge. Each triangle is found once, from its lowest vertex."""

from __future__ import annotations

from .bitmaps import find_members, look_ahead, place_members
from .native import (
    Array,
    Pointer,
    add_to,
    as_int32,
    as_int64,
    inlined,
    kernel,
    next_piece,
    wrapping_product,
    wrapping_sum,
)


@inlined
def _term(first: Pointer, second: Pointer, from_source: int, from_target: int, modulus: int) -> int:
    product = wrapping_product(first[from_source], second[from_target])
    return product % modulus if modulus else product


@kernel
def weigh_triangles(
    queue: int,
    locals_: Array,
    edges: int,
    first_weights: int,
    second_weights: int,
    modulus: int,
    out: int,
    shared: bool,
) -> None:
    """For a triangle u < v < w, `uv` is an edge's number and `vu = uv + edges` is that of its reverse."""
    local, first, second, sums = locals_[0], as_int64(first_weights), as_int64(second_weights), as_int64(out)
    high, places, hits = as_int32(local.high), as_int32(local.places), as_int32(local.hits)
    while True:
        first_root, stop = next_piece(queue, local.grain, local.roots)
        if first_root >= stop:
            return
        for root in range(first_root, stop):
            begin, end = as_int64(local.starts)[root], as_int64(local.ends)[root]
            place_members(local, begin, end - begin, True)
            for uv in range(begin, end - 1):
                look_ahead(local, uv)
                first_edge, count = find_members(local, high[uv])
                vu, forward, backward = uv + edges, 0, 0
                for hit in range(count):
                    vw = first_edge + hits[hit]
                    uw = begin + places[high[vw]] - 1
                    wu, wv = uw + edges, vw + edges
                    forward = wrapping_sum(forward, _term(first, second, uw, vw, modulus))
                    backward = wrapping_sum(backward, _term(first, second, vw, uw, modulus))
                    add_to(sums, uw, _term(first, second, uv, wv, modulus), shared)
                    add_to(sums, wu, _term(first, second, wv, uv, modulus), shared)
                    add_to(sums, vw, _term(first, second, vu, wu, modulus), shared)
                    add_to(sums, wv, _term(first, second, wu, vu, modulus), shared)
                if count:
                    add_to(sums, uv, forward, shared)
                    add_to(sums, vu, backward, shared)
            place_members(local, begin, end - begin, False)
