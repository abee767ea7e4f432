"""Sizes the tables of the wedge kernels, and drives those in batches that fit the budget."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from ...csr.lists import chunks, offsets_of, row_of_entries
from ...csr.ordered import OrderedGraph
from ..interface import CycleJob
from ..tensors import exact_sum, runs_within, take
from . import wedges
from .dividing import Load, launch_by_work, launch_in_turns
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
WALKS_TO_GATHER_AN_ARC = 4


class _Batch(NamedTuple):
    first_task: int
    roots: Tensor
    rows: Tensor  # of each root
    row_starts: Tensor
    size: int  # all its rows
    share: float


def _is_wide(graph: OrderedGraph) -> bool:
    """Whether an edge's 4-cycles, each of which has its own opposite arc, may pass int32."""
    return is_wide(graph) or len(graph.col) >= 2**31 - LANES


def count_wedge_pairs(graph: OrderedGraph, job: CycleJob, budget: int, meter: Meter) -> int:
    roots, lower_degrees = job.roots, graph.higher_starts - graph.rowptr[:-1]
    rows = lower_degrees if roots is graph.vertices else take(lower_degrees, roots)
    rows = torch.threshold(rows, 1, 0)  # a single row makes no pair
    row_starts = offsets_of(rows)
    total = 0
    for tasks, first, stop in runs_within(row_starts, min(_MAX_ROWS, budget // (2 * _ROW_BYTES))):
        if stop == first:
            continue
        own_starts = row_starts[tasks.start : tasks.stop + 1] - first
        share = (tasks.stop - tasks.start) / len(roots)
        batch = _Batch(tasks.start, roots[tasks], rows[tasks], own_starts, stop - first, share)
        total += _count_batch(graph, job, batch, budget, meter)
    return total


def _repays_gathering(graph: OrderedGraph, table: Tensor, walks_of_root: Tensor, is_hashed: Tensor) -> bool:
    """It takes a pass over all the arcs, which the tables of the hubs repay. Its layouts are int32."""
    fits = len(table) << wedges.PACKING_BITS.value < 2**31
    return fits and int(walks_of_root.masked_fill(is_hashed, 0).sum()) >= WALKS_TO_GATHER_AN_ARC * len(graph.col)


def _gather(
    graph: OrderedGraph, first_root: int, layouts: Tensor, table: Tensor, out: Tensor, budget: int, meter: Meter
) -> None:
    for arcs in chunks(len(graph.col), min(_MAX_ROWS, max(budget // (2 * _ROW_BYTES), LANES))):
        middles = row_of_entries(graph.rowptr, arcs, len(graph.col))
        arguments = by_name(
            wedges.gather_wedge_pairs, len(middles), arcs.start, middles, graph.rowptr, graph.higher_starts, graph.col,
            first_root, first_root + len(layouts), layouts, table, out, CHAINS=meter.tuning.triangle_chains,
        )  # fmt: skip
        most_work = LANES * graph.max_higher_degree
        launch_in_turns(wedges.gather_wedge_pairs, meter, tiles(len(middles)), most_work, arguments)


def _count_batch(graph: OrderedGraph, job: CycleJob, batch: _Batch, budget: int, meter: Meter) -> int:
    """The batch's pairs, from one table after another."""
    first_task, roots, rows, row_starts, size, share = batch
    may_gather = job.by_node and job.roots is graph.vertices and not _is_wide(graph)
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
        tallies = meter.unread if job.out is None else job.out, int(job.by_node)
        arguments = by_name(kernel, first, stop, *first_steps, *tables, pairs, *tallies, 0, WIDE=_is_wide(graph))
        launch_by_work(kernel, meter, load, arguments)
        if job.out is not None:
            gathers = may_gather and _repays_gathering(graph, table, walks_of_root[tasks], is_hashed[tasks])
            if gathers:
                layouts = packing[tasks].add(table_starts[tasks] - first_word, alpha=1 << wedges.PACKING_BITS.value)
                layouts = layouts.masked_fill_(is_hashed[tasks], -1).int()
                _gather(graph, first_task + tasks.start, layouts, table, job.out, budget, meter)
            launch_by_work(kernel, meter, load, arguments | {"out": None, "skips_dense": int(gathers)})
        total += exact_sum(pairs) if _is_wide(graph) else int(pairs.sum())
        meter.finished(share * (tasks.stop - tasks.start) / len(roots))
    return total
