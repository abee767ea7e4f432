"""Counts the triangles u < v < w of each root u, whose members are marked for the lists of all its v."""

from __future__ import annotations

from ..core_layout import BLOCK_SHIFT
from .bitmaps import look_ahead, look_at_next_roots
from .core import ENTRIES_TO_A_BLOCK, as_core, ask_for_vertex, has_bit, row_of, split_of
from .jit import inlined, kernel
from .native import Array, Pointer, Record, as_int32, as_int64, as_uint8, pieces
from .vectors import common_bits

_ENTRIES_TO_A_TEST = 2  # of one bit, which may miss the cache
_AHEAD = 4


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
def plan_meeting(local: Record, vertex: int, later: int, end: int) -> tuple[bool, int, int]:
    """How a vertex of the core is to meet the members from the entry `later` on, which are above it.

    Returns whether to test a bit for each; or else its blocks to take, and how many of its last entries to leave out.
    """
    core = as_core(local.core, 0)
    blocks, unlisted = split_of(core, vertex)
    length = as_int64(local.higher_ends)[vertex] - as_int64(local.higher_starts)[vertex]
    blocks_with_members = ((core.highest - as_int32(local.col)[later]) >> BLOCK_SHIFT) + 1
    if blocks_with_members <= blocks:
        blocks, unlisted = blocks_with_members, length
    return _ENTRIES_TO_A_TEST * (end - later) < ENTRIES_TO_A_BLOCK * blocks + length - unlisted, blocks, unlisted


@inlined
def _count_in_core(local: Record, marks: Pointer, own_row: int, begin: int, end: int) -> int:
    """For the members from `begin` on, which are in the core. `own_row` is clear before and after."""
    core, col, ends, found = as_core(local.core, 0), as_int32(local.col), as_int64(local.higher_ends), 0
    set_row(local, own_row, begin + 1, end, True)
    for entry in range(begin, end - 1):
        ask_for_vertex(core, ends, col, col[min(entry + _AHEAD, end - 1)])
        v, row, highest = col[entry], row_of(core, col[entry]), core.highest
        tests_bits, blocks, unlisted = plan_meeting(local, v, entry + 1, end)
        if tests_bits:
            for later in range(entry + 1, end):
                found += has_bit(as_int64(row), highest - col[later])
            continue
        found += common_bits(row, own_row, blocks)
        if as_int64(local.higher_starts)[v] < ends[v] - unlisted:
            found += _marked(col, marks, as_int64(local.higher_starts)[v], ends[v] - unlisted)
    set_row(local, own_row, begin + 1, end, False)
    return found


@kernel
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
