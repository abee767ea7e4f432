"""Removes edges with their triangles, for `Backend.peel`. The lanes of a program share one edge's shorter list."""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import first_stride, list_of, search

FEW_QUEUED = tl.constexpr(4)  # one program removes so many sooner than the host could launch it again


@triton.jit
def _weaken(job: tl.tuple, edge: tl.tensor, mask: tl.tensor) -> None:
    supports, places, queue, tail, level = job
    is_due = mask & (tl.atomic_add(supports + edge, -1, mask=mask, sem="relaxed") == level + 1)
    due = is_due.to(tl.int32)
    if tl.sum(due, 0) > 0:
        place = tl.atomic_add(tail, tl.sum(due, 0).to(tl.int64), sem="relaxed") + tl.cumsum(due, 0) - 1
        tl.store(queue + place, edge, mask=is_due)
        tl.atomic_min(places + edge, place.to(tl.int32), mask=is_due, sem="relaxed")  # which others may be reading


@kernel
def peel(
    rowptr: tl.tensor, col: Unaligned, edges: tl.tensor, lows: Unaligned, highs: Unaligned,
    supports: tl.tensor, places: tl.tensor, queue: tl.tensor, tail: tl.tensor, level: Varying,
    first: tl.int64, parts: Varying, most: Varying, out: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """So many programs as `parts` share each edge. A lone program takes up to `most` edges, while few are queued."""
    job, place = (supports, places, queue, tail, level), first + tl.program_id(0) // parts
    stop = place + 1
    while place < stop:
        edge = tl.load(queue + place, volatile=True) + tl.zeros((LANES,), tl.int32)
        low, low_length = list_of(rowptr, rowptr + 1, col, tl.load(lows + edge))
        high, high_length = list_of(rowptr, rowptr + 1, col, tl.load(highs + edge))
        long, long_length = tl.where(low_length < high_length, high, low), tl.maximum(low_length, high_length)
        begin = (tl.where(low_length < high_length, low, high) - col.to(tl.int64)) >> 2
        length, stride = tl.max(tl.minimum(low_length, high_length), 0), first_stride(long_length)
        done = tl.program_id(0) % parts * LANES
        while done < length:
            slot = done + tl.arange(0, LANES)
            one = tl.load(edges + begin + slot, mask=slot < length, other=0)
            is_left = (slot < length) & (tl.load(places + one, volatile=True) > place)
            third = tl.load(col + begin + slot, mask=is_left, other=0)
            count, hit = search(long, tl.where(is_left, long_length, 0), third, stride)
            two = tl.load(edges + ((long - col.to(tl.int64)) >> 2) + count - 1, mask=hit, other=0)
            hit &= tl.load(places + two, volatile=True) > place
            _weaken(job, one, hit)
            _weaken(job, two, hit)
            done += parts * LANES
        place += 1
        if most > 1:
            tl.debug_barrier()
            queued = tl.load(tail, volatile=True)
            stop = tl.where(queued - place <= FEW_QUEUED, tl.minimum(queued, first + most), place)
            tl.store(out, place)
