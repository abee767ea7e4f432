"""From an edge's ends to its number, and back. Edges are numbered in the order of the vertices' higher neighbours."""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import first_stride, search, tile_rows

MARK_SHIFT = tl.constexpr(5)
EDGES_TO_A_MARK = tl.constexpr(1 << MARK_SHIFT.value)  # the marks then take an eighth of a byte an edge
EDGES_PER_LANE = tl.constexpr(4)  # of a kernel that is mostly `ends_of`, which with one would wait on its searches


@triton.jit
def lower_end(edge: tl.tensor, marks: tl.tensor, higher_ptr: tl.tensor) -> tl.tensor:
    """A binary search between two `marks`, which are the lower ends of every `EDGES_TO_A_MARK` edges."""
    mark = marks + (edge >> MARK_SHIFT)
    first, last = tl.load(mark), tl.load(mark + 1)
    widest = tl.max(last - first, 0)
    while widest > 0:
        middle = last - ((last - first) >> 1)
        is_reached = tl.load(higher_ptr + middle) <= edge
        first, last = tl.where(is_reached, middle, first), tl.where(is_reached, last, middle - 1)
        widest >>= 1
    return first


@triton.jit
def ends_of(
    edge: tl.tensor, marks: tl.tensor, higher_ptr: tl.tensor, higher_starts: tl.tensor, col: tl.tensor
) -> tl.tuple:
    low = lower_end(edge, marks, higher_ptr)
    return low, tl.load(col + tl.load(higher_starts + low) + (edge - tl.load(higher_ptr + low)))


@kernel
def write_ends(
    first_edge: tl.int64, stop_edge: tl.int64, marks: tl.tensor, higher_ptr: tl.tensor, higher_starts: tl.tensor,
    col: tl.tensor, low: Unaligned, high: Unaligned, LANES: tl.constexpr,
) -> None:  # fmt: skip
    edge, live = tile_rows(first_edge, stop_edge, EDGES_PER_LANE * LANES)
    ends = ends_of(edge, marks, higher_ptr, higher_starts, col)
    tl.store(low + (edge - first_edge), ends[0], mask=live)
    tl.store(high + (edge - first_edge), ends[1], mask=live)


@kernel
def locate(
    pairs: Varying, sources: Unaligned, targets: Unaligned, higher_ptr: tl.tensor, higher_starts: tl.tensor,
    col: Unaligned, edges: tl.int64, out: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    pair, live = tile_rows(0, pairs, LANES)
    source, target = tl.load(sources + pair), tl.load(targets + pair)
    low = tl.minimum(source, target)
    first_edge = tl.load(higher_ptr + low)
    address = (col + tl.load(higher_starts + low)).to(tl.int64)
    length = (tl.load(higher_ptr + low + 1) - first_edge).to(tl.int32)
    count, found = search(address, length, tl.maximum(source, target), first_stride(length))
    edge = first_edge + count - 1 + tl.where(source > target, edges, 0)
    tl.store(out + pair, tl.where(found, edge, -1), mask=live)
