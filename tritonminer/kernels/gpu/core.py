"""Builds the bit matrix that `kernels/core.py` describes, and reads it."""

import triton
import triton.language as tl

from .. import core_layout
from .declaring import Varying, kernel
from .lanes import any_lane, tile_rows
from .locate import EDGES_PER_LANE, ends_of

_BLOCK_SHIFT = tl.constexpr(core_layout.BLOCK_SHIFT)
_BLOCK_BITS = tl.constexpr(core_layout.BLOCK_BITS)


@triton.jit
def _word_of(column: tl.tensor, rank: tl.tensor) -> tl.tensor:
    """From the address of a word in the first row, that in the row of a rank, as `core_layout.blocks_before` has it."""
    rank = rank.to(tl.uint32, bitcast=True)
    return column + (rank * (rank + 2 * _BLOCK_BITS) >> (_BLOCK_SHIFT + 1)) * (_BLOCK_BITS // 32)


@triton.jit
def has_edge(core: tl.tensor, lower: tl.tensor, higher: tl.tensor, mask: tl.tensor) -> tl.tensor:
    """1 where the vertices of these ranks are adjacent."""
    return tl.load(_word_of(core + (higher >> 5), lower), mask=mask, other=0) >> (higher & 31) & 1


@kernel
def mark_core(
    first_edge: tl.int64, stop_edge: tl.int64, marks: tl.tensor, higher_ptr: tl.tensor, higher_starts: tl.tensor,
    col: tl.tensor, core: tl.tensor, core_size: Varying, highest: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    edge, live = tile_rows(first_edge, stop_edge, EDGES_PER_LANE * LANES)
    live &= edge >= tl.load(higher_ptr + (highest + 1 - core_size))
    if any_lane(live):
        low, high = ends_of(edge, marks, higher_ptr, higher_starts, col)
        rank = highest - high
        tl.atomic_or(_word_of(core + (rank >> 5), highest - low), 1 << (rank & 31), mask=live, sem="relaxed")
