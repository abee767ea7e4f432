"""Sizes the tables of the wedge kernels, and drives those in batches that fit the budget."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from ...csr.lists import offsets_of
from ...csr.ordered import OrderedGraph
from ..tensors import exact_sum, runs_within, take
from . import wedges
from .dividing import Load, launch_by_work
from .launch import LANES, by_name, is_wide, launch, tiles
from .meter import Meter

_MAX_ROWS = 1 << 26
_ROW_BYTES = 32
# A root with fewer rows than these has counters of 4 bits, or of 8. Any other has 32, and with that for all, the
# 4-cycles of email-Enron take 15% more cycles in the simulator.
_NIBBLE_ROWS, _BYTE_ROWS = 1 << 4, 1 << 8
# Clearing a word of a table by vertex is far cheaper than probing a hash table, so it may be this much larger.
_WORDS_PER_WALK_BY_VERTEX = 24
_WORDS_PER_WALK_HASHED = 4  # two buckets of two words


class _Batch(NamedTuple):
    roots: Tensor
    rows: Tensor  # of each root
    row_starts: Tensor
    size: int  # all its rows
    share: float


def _is_wide(graph: OrderedGraph) -> bool:
    """Whether an edge's 4-cycles, each of which has its own opposite arc, may pass int32."""
    return is_wide(graph) or len(graph.col) >= 2**31 - LANES


def count_wedge_pairs(graph: OrderedGraph, roots: Tensor, budget: int, arcs: Tensor | None, meter: Meter) -> int:
    lower_degrees = graph.higher_starts - graph.rowptr[:-1]
    rows = lower_degrees if roots is graph.vertices else take(lower_degrees, roots)
    rows = torch.threshold(rows, 1, 0)  # a single row makes no pair
    row_starts = offsets_of(rows)
    total = 0
    for tasks, first, stop in runs_within(row_starts, min(_MAX_ROWS, budget // (2 * _ROW_BYTES))):
        if stop == first:
            continue
        own_starts = row_starts[tasks.start : tasks.stop + 1] - first
        batch = _Batch(roots[tasks], rows[tasks], own_starts, stop - first, (tasks.stop - tasks.start) / len(roots))
        total += _count_batch(graph, batch, budget, arcs, meter)
    return total


def _count_batch(graph: OrderedGraph, batch: _Batch, budget: int, arcs: Tensor | None, meter: Meter) -> int:
    """The batch's pairs, from one table after another."""
    roots, rows, row_starts, size, share = batch
    owners = torch.repeat_interleave(rows.int(), output_size=size)
    first_steps, walks = (owners, row_starts, roots, graph.rowptr, graph.col), torch.empty_like(owners)
    launch(wedges.count_walks, graph, size, size, *first_steps, walks)
    walks_of_root = take(offsets_of(walks), row_starts).diff()
    packing = torch.add(rows < _NIBBLE_ROWS, (rows < _BYTE_ROWS).int(), alpha=2)
    dense_words = (roots >> packing).add_(1)
    is_hashed = _WORDS_PER_WALK_BY_VERTEX * walks_of_root < dense_words
    table_starts = offsets_of(torch.where(is_hashed, _WORDS_PER_WALK_HASHED * walks_of_root, dense_words))
    total, most_bytes = 0, min(meter.tuning.wedge_table_bytes, budget // 2)
    for tasks, first_word, stop_word in runs_within(table_starts, most_bytes // 4):
        if stop_word == first_word:
            continue
        whole = tasks.stop - tasks.start == len(roots)
        first, stop = (0, size) if whole else (int(row_starts[tasks.start]), int(row_starts[tasks.stop]))
        table = torch.zeros(stop_word - first_word, dtype=torch.int32, device=graph.device)
        pairs = torch.empty(tiles(stop - first), dtype=torch.int64, device=graph.device)
        kernel, load = wedges.count_wedge_pairs, Load(stop - first, graph.max_degree)
        tables = walks, packing, table, table_starts, first_word
        arguments = by_name(kernel, first, stop, *first_steps, *tables, pairs, WIDE=_is_wide(graph))
        launch_by_work(kernel, meter, load, arguments | {"arcs": None})
        if arcs is not None:
            launch_by_work(kernel, meter, load, arguments | {"arcs": arcs})
        total += exact_sum(pairs) if _is_wide(graph) else int(pairs.sum())
        meter.finished(share * (tasks.stop - tasks.start) / len(roots))
    return total
