"""Builds the bit matrix that `kernels/core.py` describes, and reads it.

A row is dense among the hubs, where it starts, and sparse further on. So each has a *split*: up to there a kernel takes
its bits, a block at a time, and from there on the vertex's list. The bits stand for the last entries of that list.
"""

from __future__ import annotations

import numpy as np

from .. import core_layout
from ..core_layout import BLOCK_BYTES, BLOCK_SHIFT
from .jit import inlined, kernel
from .native import (
    IDS_TO_A_LINE,
    LINE_BYTES,
    Array,
    Pointer,
    Record,
    as_int32,
    as_int64,
    as_uint8,
    pieces,
    prefetch,
    record_cast,
    record_type,
)

# `first` is the lowest vertex of the core, or more than `highest` if there is no core.
CORE = record_type("bits splits first highest")
as_core = record_cast(CORE)
# The dense blocks of a row; and the entries of the list that they leave out, from the place `start` in `col` on.
_SPLIT = np.dtype([("blocks", np.int32), ("listed", np.int32), ("start", np.int64)], align=True)
_as_split, _SPLIT_BYTES = record_cast(_SPLIT), _SPLIT.itemsize
ENTRIES_TO_A_BLOCK = 3  # so many take as long in a list
AHEAD = 6  # vertices
_ROW_LINES_AHEAD, _LIST_LINES_AHEAD = 6, 4
_blocks_before = inlined(core_layout.blocks_before)


@inlined
def row_of(core: Record, vertex: int) -> int:
    """Its address."""
    return core.bits + BLOCK_BYTES * _blocks_before(core.highest - vertex)


@inlined
def split_of(core: Record, vertex: int) -> Record:
    return _as_split(core.splits, core.highest - vertex)


@inlined
def ask_for_vertex(core: Record, col: Pointer, vertex: int) -> None:
    """Prefetches what is dense of a row, and the rest of its list. Repeating a line costs less than a branch."""
    split, row = split_of(core, vertex), as_uint8(row_of(core, vertex))
    for line in range(_ROW_LINES_AHEAD):
        prefetch(row, min(line * LINE_BYTES, split.blocks * BLOCK_BYTES))
    if split.listed:
        for line in range(_LIST_LINES_AHEAD):
            prefetch(col, split.start + min(line * IDS_TO_A_LINE, split.listed - 1))


@inlined
def ask_for_neighbours(core: Record, ends: Pointer, col: Pointer, arc: int, end: int) -> None:
    """Prefetches the higher neighbours of the vertices that follow in a list."""
    later, sooner = col[min(arc + 2 * AHEAD, end - 1)], col[min(arc + AHEAD, end - 1)]
    prefetch(as_uint8(core.splits), _SPLIT_BYTES * (core.highest - later))
    prefetch(ends, later)
    if sooner >= core.first:
        ask_for_vertex(core, col, sooner)
    else:
        prefetch(col, ends[sooner] - 1)
        prefetch(col, ends[sooner] - 1 - IDS_TO_A_LINE)


@inlined
def has_bit(row: Pointer, rank: int) -> int:
    return row[rank >> 6] >> (rank & 63) & 1


@kernel
def fill_core(queue: int, grain: int, cores: Array, starts: int, ends: int, col: int) -> None:
    core = cores[0]
    for first, stop in pieces(queue, grain, core.highest + 1 - core.first):
        for vertex in range(core.first + first, core.first + stop):
            row, split = as_int64(row_of(core, vertex)), split_of(core, vertex)
            start, end, most_saved = as_int64(starts)[vertex], as_int64(ends)[vertex], 0
            split.start, split.listed = start, end - start
            for entries in range(1, end - start + 1):
                rank = core.highest - as_int32(col)[end - entries]
                row[rank >> 6] |= 1 << (rank & 63)
                blocks = (rank >> BLOCK_SHIFT) + 1
                if entries - ENTRIES_TO_A_BLOCK * blocks > most_saved:
                    most_saved = entries - ENTRIES_TO_A_BLOCK * blocks
                    split.blocks, split.listed = blocks, end - start - entries
