"""Counts the triangles u < v < w of each root u, whose members are marked for the lists of all its v."""

from __future__ import annotations

from ..core_layout import BLOCK_SHIFT
from .bitmaps import look_ahead, look_at_next_roots
from .core import AHEAD, ENTRIES_TO_A_BLOCK, as_core, ask_for_vertex, has_bit, row_of, split_of
from .jit import inlined, unrolled_kernel
from .native import Array, Pointer, Record, as_int32, as_int64, as_uint8, pieces
from .vectors import common_bits

_ENTRIES_TO_A_TEST = 2  # of one bit, which may miss the cache


@inlined
def _marked(col: Pointer, marks: Pointer, at: int, stop: int) -> int:
    found = 0
    while at + 4 <= stop:  # by hand, since gathers are slower than this
        found += (marks[col[at]] + marks[col[at + 1]]) + (marks[col[at + 2]] + marks[col[at + 3]])
        at += 4
    for rest in (at, at + 1, at + 2):  # without a branch, which would be mispredicted in most lists
        found += marks[col[min(rest, stop - 1)]] & (rest < stop)
    return found


@inlined
def set_row(local: Record, row: int, begin: int, end: int, is_set: bool) -> None:
    """Sets or clears the bits of the members that are in the core."""
    core, col, words = as_core(local.core, 0), as_int32(local.col), as_int64(row)
    for entry in range(begin, end):
        if col[entry] >= core.first:
            rank = core.highest - col[entry]
            words[rank >> 6] = words[rank >> 6] | 1 << (rank & 63) if is_set else 0


@inlined
def plan_meeting(core: Record, vertex: int, lowest: int, members: int) -> tuple[bool, int, int]:
    """How a vertex of the core is to meet so many members above it, from the `lowest` on.

    Returns whether to test a bit for each; or else the blocks of its row to take, and the entries of its list.
    """
    split, blocks_with_members = split_of(core, vertex), ((core.highest - lowest) >> BLOCK_SHIFT) + 1
    blocks, listed = min(split.blocks, blocks_with_members), split.listed * (split.blocks < blocks_with_members)
    return _ENTRIES_TO_A_TEST * members < ENTRIES_TO_A_BLOCK * blocks + listed, blocks, listed


@inlined
def _count_in_core(local: Record, marks: Pointer, own_row: int, begin: int, end: int) -> int:
    """For the members from `begin` on, which are in the core. `own_row` is clear before and after."""
    core, col, found = as_core(local.core, 0), as_int32(local.col), 0
    set_row(local, own_row, begin + 1, end, True)
    for entry in range(begin, end - 1):
        ask_for_vertex(core, col, col[min(entry + AHEAD, end - 1)])
        v, row, highest = col[entry], row_of(core, col[entry]), core.highest
        tests_bits, blocks, listed = plan_meeting(core, v, col[entry + 1], end - entry - 1)
        if tests_bits:
            for later in range(entry + 1, end):
                found += has_bit(as_int64(row), highest - col[later])
            continue
        found += common_bits(row, own_row, blocks)
        if listed:
            found += _marked(col, marks, split_of(core, v).start, split_of(core, v).start + listed)
    set_row(local, own_row, begin + 1, end, False)
    return found


@unrolled_kernel
def count_triangles(queue: int, locals_: Array, marks_address: int, own_row: int, total: Array) -> None:
    """`marks` has a clear byte for each vertex. The high and the low half of each root's count are added to `total`."""
    local, marks, first_of_core = locals_[0], as_uint8(marks_address), as_core(locals_[0].core, 0).first
    col, starts, ends = as_int32(local.col), as_int64(local.higher_starts), as_int64(local.higher_ends)
    for first_root, stop in pieces(queue, local.grain, local.roots):
        for root in range(first_root, stop):
            begin, end, found = as_int64(local.starts)[root], as_int64(local.ends)[root], 0
            look_at_next_roots(local, root)
            for entry in range(begin + 1, end):
                marks[col[entry]] = 1
            for entry in range(begin, end - 1):
                if col[entry] >= first_of_core:
                    found += _count_in_core(local, marks, own_row, entry, end)
                    break
                look_ahead(local, entry, end)
                found += _marked(col, marks, starts[col[entry]], ends[col[entry]])
            for entry in range(begin + 1, end):
                marks[col[entry]] = 0
            total[0] += found >> 32
            total[1] += found & 0xFFFFFFFF
