"""Builds the bit matrix that `kernels/core.py` describes, and reads it.

A row is dense among the hubs, where it starts, and sparse further on. So each has a *split*: up to there a kernel takes
its bits, a block at a time, and from there on the vertex's list. The bits stand for the last entries of that list.
"""

from __future__ import annotations

from .. import core_layout
from ..core_layout import BLOCK_BYTES, BLOCK_SHIFT
from .jit import inlined, kernel
from .native import Array, Pointer, Record, as_int32, as_int64, pieces, prefetch, record_cast, record_type

# `first` is the lowest vertex of the core, or more than `highest` if there is no core.
CORE = record_type("bits splits first highest")
as_core = record_cast(CORE)
ENTRIES_TO_A_BLOCK = 4  # so many take as long in a list
_MOST_BLOCKS_AHEAD, _LINES_AHEAD, _WORDS_TO_A_LINE = 16, 3, 8
_blocks_before = inlined(core_layout.blocks_before)


@inlined
def row_of(core: Record, vertex: int) -> int:
    """Its address."""
    return core.bits + BLOCK_BYTES * _blocks_before(core.highest - vertex)


@inlined
def split_of(core: Record, vertex: int) -> tuple[int, int]:
    """The dense blocks of a vertex's row, and the entries of its list that they stand for."""
    split = as_int32(core.splits + 8 * (core.highest - vertex))
    return int(split[0]), int(split[1])


@inlined
def ask_for_vertex(core: Record, ends: Pointer, col: Pointer, vertex: int) -> None:
    """Prefetches a vertex's dense blocks, and the end of the rest of its list."""
    blocks, in_bits = split_of(core, vertex) if vertex >= core.first else (0, 0)
    for word in range(0, min(blocks, _MOST_BLOCKS_AHEAD) * BLOCK_BYTES // 8, _WORDS_TO_A_LINE):
        prefetch(as_int64(row_of(core, vertex)), word)
    for line in range(_LINES_AHEAD):
        prefetch(col, ends[vertex] - in_bits - 1 - 2 * _WORDS_TO_A_LINE * line)


@inlined
def has_bit(row: Pointer, rank: int) -> int:
    return row[rank >> 6] >> (rank & 63) & 1


@kernel
def fill_core(queue: int, grain: int, cores: Array, starts: int, ends: int, col: int) -> None:
    core = cores[0]
    for first, stop in pieces(queue, grain, core.highest + 1 - core.first):
        for vertex in range(core.first + first, core.first + stop):
            row, split = as_int64(row_of(core, vertex)), as_int32(core.splits + 8 * (core.highest - vertex))
            end, most_saved = as_int64(ends)[vertex], 0
            for entries in range(1, end - as_int64(starts)[vertex] + 1):
                rank = core.highest - as_int32(col)[end - entries]
                row[rank >> 6] |= 1 << (rank & 63)
                blocks = (rank >> BLOCK_SHIFT) + 1
                if entries - ENTRIES_TO_A_BLOCK * blocks > most_saved:
                    split[0], split[1], most_saved = blocks, entries, entries - ENTRIES_TO_A_BLOCK * blocks
