"""Sizes the tables of the wedge kernels, and drives those in batches that fit the budget."""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

from ...csr.lists import offsets_of
from ...csr.ordered import OrderedGraph
from ..tensors import exact_sum, runs_within, take
from . import wedges
from .launch import LANES, is_wide, launch, tile_for, tiles
from .meter import Meter

_MAX_ROWS = 1 << 26
_MAX_TABLE_WORDS = 1 << 28
_ROW_BYTES = 32
# A root with fewer rows than these has counters of 4 bits, or of 8. Any other has 32, and with that for all, the
# 4-cycles of email-Enron take 15% more cycles in the simulator.
_NIBBLE_ROWS, _BYTE_ROWS = 1 << 4, 1 << 8
# Clearing a word of a table by vertex is far cheaper than probing a hash table, so it may be this much larger.
_WORDS_PER_WALK_BY_VERTEX = 24
_WORDS_PER_WALK_HASHED = 4  # two buckets of two words


def _is_wide(graph: OrderedGraph) -> bool:
    """Whether an edge's 4-cycles, each of which has its own opposite arc, may pass int32."""
    return is_wide(graph) or len(graph.col) >= 2**31 - LANES


def count_wedge_pairs(graph: OrderedGraph, roots: Tensor, budget: int, arcs: Tensor | None, meter: Meter) -> int:
    lower_degrees = (graph.rowptr - graph.higher_ptr).diff()
    rows = lower_degrees if roots is graph.vertices else take(lower_degrees, roots)
    rows = torch.threshold(rows, 1, 0)  # a single row makes no pair
    row_starts = offsets_of(rows)
    total = 0
    for tasks, first, stop in runs_within(row_starts, min(_MAX_ROWS, budget // (2 * _ROW_BYTES))):
        if stop == first:
            continue
        own_starts = row_starts[tasks.start : tasks.stop + 1] - first
        for pairs, finished in _count_batch(graph, roots[tasks], rows[tasks], own_starts, stop - first, budget, arcs):
            total += pairs
            meter.advance(finished / len(roots))
    return total


def _count_batch(
    graph: OrderedGraph, roots: Tensor, rows: Tensor, row_starts: Tensor, size: int, budget: int, arcs: Tensor | None
) -> Iterator[tuple[int, int]]:
    """For each table that fits the budget: its pairs, and how many roots it served."""
    owners = torch.repeat_interleave(rows.int(), output_size=size)
    first_steps, walks = (owners, row_starts, roots, graph.rowptr, graph.col), torch.empty_like(owners)
    launch(wedges.count_walks, graph, size, size, *first_steps, walks)
    walks_of_root = take(offsets_of(walks), row_starts).diff()
    packing = torch.add(rows < _NIBBLE_ROWS, (rows < _BYTE_ROWS).int(), alpha=2)
    dense_words = (roots >> packing).add_(1)
    is_hashed = _WORDS_PER_WALK_BY_VERTEX * walks_of_root < dense_words
    table_starts = offsets_of(torch.where(is_hashed, _WORDS_PER_WALK_HASHED * walks_of_root, dense_words))
    for tasks, first_word, stop_word in runs_within(table_starts, min(_MAX_TABLE_WORDS, budget // 8)):
        if stop_word == first_word:
            continue
        whole = tasks.stop - tasks.start == len(roots)
        first, stop = (0, size) if whole else (int(row_starts[tasks.start]), int(row_starts[tasks.stop]))
        table = torch.zeros(stop_word - first_word, dtype=torch.int32, device=graph.device)
        tile = tile_for(stop - first, graph.max_degree)
        pairs = torch.empty(tiles(stop - first, tile), dtype=torch.int64, device=graph.device)
        arguments = first, stop, *first_steps, walks, packing, table, table_starts, first_word, pairs
        launch(wedges.count_wedge_pairs, graph, stop - first, *arguments, None, tile=tile, WIDE=_is_wide(graph))
        if arcs is not None:
            launch(wedges.count_wedge_pairs, graph, stop - first, *arguments, arcs, tile=tile, WIDE=_is_wide(graph))
        yield exact_sum(pairs) if _is_wide(graph) else int(pairs.sum()), tasks.stop - tasks.start
