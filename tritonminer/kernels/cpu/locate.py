"""Finds edges by their ends: a binary search among the lower end's higher neighbours."""

from __future__ import annotations

from .jit import kernel
from .native import as_int32, as_int64, pieces, position_of


@kernel
def locate(
    queue: int, grain: int, pairs: int, sources: int, targets: int, higher_ptr: int, high: int, edges: int, out: int
) -> None:
    offsets = as_int64(higher_ptr)
    for first, stop in pieces(queue, grain, pairs):
        for pair in range(first, stop):
            source, target = as_int32(sources)[pair], as_int32(targets)[pair]
            low = min(source, target)
            edge = position_of(as_int32(high), offsets[low], offsets[low + 1], max(source, target))
            as_int64(out)[pair] = edge + edges if edge >= 0 and source > target else edge
