"""Sums, for each row of a local graph's bit matrix, the squares of the bits that it shares with each row."""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import popcount, rows_of_tile
from .pieces import program_number

MOST_BY_LANE = tl.constexpr(64)  # members; on a sparse graph a whole warp for such a row would mostly wait


@triton.jit
def _a_lane_to_a_row(entry: tl.tensor, live: tl.tensor, local: tl.tuple, out: tl.tuple) -> None:
    """For the rows of at most two words."""
    owners, entry_starts, starts, sizes, strides, bases, bits = local
    root = tl.load(owners + entry)
    position, size, stride = entry - tl.load(entry_starts + root), tl.load(sizes + root), tl.load(strides + root)
    live &= size <= MOST_BY_LANE
    row, size = bits + tl.load(bases + root), tl.where(live, size, 0)
    own_low = tl.load(row + position * stride, mask=live, other=0)
    own_high = tl.load(row + position * stride + 1, mask=size > 32, other=0)
    over_all, over_adjacent = tl.zeros_like(size), tl.zeros_like(size)
    other, most = 0, tl.max(size, 0)
    while other < most:
        common = popcount(own_low & tl.load(row, mask=other < size, other=0))
        common += popcount(own_high & tl.load(row + 1, mask=(other < size) & (size > 32), other=0))
        over_all += common * common
        over_adjacent += common * common * (tl.where(other < 32, own_low, own_high) >> (other & 31) & 1)
        row += stride
        other += 1
    arc = tl.load(starts + root) + position
    tl.store(out[0] + arc, over_all, mask=live)
    tl.store(out[1] + arc, over_adjacent, mask=live)


@triton.jit
def _a_warp_to_a_row(entry: tl.tensor, local: tl.tuple, out: tl.tuple, LANES: tl.constexpr) -> None:
    """The lanes take the other rows. It skips the row's empty words, which a hub's mostly are."""
    owners, entry_starts, starts, sizes, strides, bases, bits = local
    root = tl.load(owners + entry)
    position, size, stride = entry - tl.load(entry_starts + root), tl.load(sizes + root), tl.load(strides + root)
    matrix = bits + tl.load(bases + root)
    member_row = matrix + position * stride
    over_all, over_adjacent = tl.zeros((LANES,), tl.int64), tl.zeros((LANES,), tl.int64)
    done = 0
    while done < size:
        other = done + tl.arange(0, LANES)
        row, common = matrix + other.to(tl.int64) * stride, tl.zeros((LANES,), tl.int32)
        word = 0
        while word < stride:
            own_word = tl.load(member_row + word)
            if own_word != 0:
                common += popcount(own_word & tl.load(row + word, mask=other < size, other=0))
            word += 1
        square = common.to(tl.int64) * common
        is_adjacent = (tl.load(member_row + (other >> 5), mask=other < size, other=0) >> (other & 31)) & 1 != 0
        over_all += square
        over_adjacent += tl.where(is_adjacent, square, 0)
        done += LANES
    arc = tl.load(starts + root) + position
    tl.store(out[0] + arc, tl.sum(over_all, 0))
    tl.store(out[1] + arc, tl.sum(over_adjacent, 0))


@kernel
def sum_local_squares(
    entries: Varying, owners: Unaligned, entry_starts: Unaligned, starts: Unaligned, sizes: tl.tensor,
    strides: tl.tensor, bases: tl.tensor, bits: tl.tensor, long_rows: Unaligned, out_all: Unaligned,
    out_adjacent: Unaligned, last_program: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """The programs with low numbers take the short rows of a tile, and each other an entry of `long_rows`."""
    local, out = (owners, entry_starts, starts, sizes, strides, bases, bits), (out_all, out_adjacent)
    number = program_number(last_program)
    long_row = number - (entries + LANES - 1) // LANES
    if long_row < 0:
        entry, live = rows_of_tile(number, 0, entries, LANES)
        _a_lane_to_a_row(entry, live, local, out)
    else:
        _a_warp_to_a_row(tl.load(long_rows + long_row), local, out, LANES)
