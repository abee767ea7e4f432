"""Finds edges by their ends: a binary search among the lower end's higher neighbours."""

import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import first_stride, list_of, search, tile_rows


@kernel
def locate(
    pairs: Varying,
    sources: Unaligned,
    targets: Unaligned,
    higher_ptr: tl.tensor,
    high: Unaligned,
    edges: tl.int64,
    out: tl.tensor,
    LANES: tl.constexpr,
) -> None:
    pair, live = tile_rows(0, pairs, LANES)
    source, target = tl.load(sources + pair), tl.load(targets + pair)
    low = tl.minimum(source, target)
    address, length = list_of(higher_ptr, higher_ptr + 1, high, low)
    count, found = search(address, length, tl.maximum(source, target), first_stride(length))
    edge = tl.load(higher_ptr + low) + count - 1 + tl.where(source > target, edges, 0)
    tl.store(out + pair, tl.where(found, edge, -1), mask=live)
