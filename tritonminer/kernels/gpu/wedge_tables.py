"""Sizes the tables of the wedge kernels, and drives those in batches that fit the budget."""

from __future__ import annotations

from collections.abc import Iterator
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


class Batch(NamedTuple):
    """Some roots, each with a row for every edge that a walk from it may start with."""

    roots: Tensor
    rows: Tensor  # of each root
    row_starts: Tensor
    owners: Tensor  # each row's place in `roots`
    share: float


class Table(NamedTuple):
    """The cleared counters of some of a batch's roots."""

    tasks: slice  # of the batch's roots
    first_row: int
    stop_row: int
    words: Tensor
    first_word: int  # of the batch's `table_starts`
    share: float


class Layout(NamedTuple):
    """How a batch's roots keep their counters."""

    walks: Tensor  # of each row
    walks_of_root: Tensor
    is_hashed: Tensor
    table_starts: Tensor


def has_wide_arcs(graph: OrderedGraph) -> bool:
    """Whether an edge's 4-cycles, each of which has its own opposite arc, may pass int32."""
    return is_wide(graph) or len(graph.col) >= 2**31 - LANES


def batches_of(graph: OrderedGraph, roots: Tensor, degrees: Tensor, budget: int) -> Iterator[Batch]:
    """A root gets as many rows as `degrees` has for its vertex, unless that is one, which makes no cycle."""
    rows = torch.threshold(degrees if roots is graph.vertices else take(degrees, roots), 1, 0)
    row_starts = offsets_of(rows)
    for tasks, first, stop in runs_within(row_starts, min(_MAX_ROWS, budget // (2 * _ROW_BYTES))):
        if stop > first:
            own_starts = row_starts[tasks.start : tasks.stop + 1] - first
            owners = torch.repeat_interleave(rows[tasks].int(), output_size=stop - first)
            yield Batch(roots[tasks], rows[tasks], own_starts, owners, (tasks.stop - tasks.start) / len(roots))


def first_steps(graph: OrderedGraph, batch: Batch) -> tuple[Tensor, ...]:
    """The arguments that `wedges.first_step` reads."""
    return batch.owners, batch.row_starts, batch.roots, graph.rowptr, graph.col


def layout_of(graph: OrderedGraph, batch: Batch, dense_words: Tensor, most_dense_words_a_walk: int) -> Layout:
    walks = torch.empty_like(batch.owners)
    launch(wedges.count_walks, graph, len(walks), len(walks), *first_steps(graph, batch), walks)
    walks_of_root = take(offsets_of(walks), batch.row_starts).diff()
    is_hashed = most_dense_words_a_walk * walks_of_root < dense_words
    table_starts = offsets_of(torch.where(is_hashed, _WORDS_PER_WALK_HASHED * walks_of_root, dense_words))
    return Layout(walks, walks_of_root, is_hashed, table_starts)


def tables_of(batch: Batch, layout: Layout, most_words: int) -> Iterator[Table]:
    for tasks, first_word, stop_word in runs_within(layout.table_starts, most_words):
        if stop_word == first_word:
            continue
        roots = tasks.stop - tasks.start
        first, stop = 0, len(batch.owners)
        if roots < len(batch.roots):
            first, stop = int(batch.row_starts[tasks.start]), int(batch.row_starts[tasks.stop])
        words = batch.owners.new_zeros(stop_word - first_word)
        yield Table(tasks, first, stop, words, first_word, batch.share * roots / len(batch.roots))


def count_wedge_pairs(graph: OrderedGraph, job: CycleJob, budget: int, meter: Meter) -> int:
    batches = batches_of(graph, job.roots, graph.higher_starts - graph.rowptr[:-1], budget)
    return sum(_count_batch(graph, job, batch, budget, meter) for batch in batches)


def _repays_gathering(graph: OrderedGraph, table: Tensor, walks_of_root: Tensor, is_hashed: Tensor) -> bool:
    """It takes a pass over all the arcs, which the tables of the hubs repay. Its layouts are int32.

    One pass for each of several tables does not: on an H200, Graph500 scale 22 then took 30% longer.
    """
    fits = len(table) << wedges.PACKING_BITS.value < 2**31
    return fits and int(walks_of_root.masked_fill(is_hashed, 0).sum()) >= WALKS_TO_GATHER_AN_ARC * len(graph.col)


def _gather(graph: OrderedGraph, layouts: Tensor, table: Tensor, out: Tensor, budget: int, meter: Meter) -> None:
    for arcs in chunks(len(graph.col), min(_MAX_ROWS, max(budget // (2 * _ROW_BYTES), LANES))):
        middles = row_of_entries(graph.rowptr, arcs, len(graph.col))
        arguments = by_name(
            wedges.gather_wedge_pairs, len(middles), arcs.start, middles, graph.rowptr, graph.higher_starts, graph.col,
            layouts, table, out, CHAINS=meter.tuning.triangle_chains,
        )  # fmt: skip
        most_work = LANES * graph.max_higher_degree
        launch_in_turns(wedges.gather_wedge_pairs, meter, tiles(len(middles)), most_work, arguments)


def _count_batch(graph: OrderedGraph, job: CycleJob, batch: Batch, budget: int, meter: Meter) -> int:
    """The batch's pairs, from one table after another."""
    kernel, wide, total = wedges.count_wedge_pairs, has_wide_arcs(graph), 0
    may_gather = job.by_node and job.roots is graph.vertices and not wide
    packing = torch.add(batch.rows < _NIBBLE_ROWS, (batch.rows < _BYTE_ROWS).int(), alpha=2)
    layout = layout_of(graph, batch, (batch.roots >> packing).add_(1), _WORDS_PER_WALK_BY_VERTEX)
    walks, walks_of_root, is_hashed, table_starts = layout
    most_bytes = min(meter.tuning.wedge_table_bytes, budget // 2)
    for tasks, first, stop, table, first_word, share in tables_of(batch, layout, most_bytes // 4):
        pairs = torch.empty(tiles(stop - first), dtype=torch.int64, device=graph.device)
        load, tables = Load(stop - first, graph.max_degree), (walks, packing, table, table_starts, first_word)
        tallies = meter.unread if job.out is None else job.out, int(job.by_node)
        arguments = by_name(kernel, first, stop, *first_steps(graph, batch), *tables, pairs, *tallies, 0, WIDE=wide)
        launch_by_work(kernel, meter, load, arguments)
        if job.out is not None:
            is_only_table = tasks.stop - tasks.start == graph.num_nodes
            gathers = may_gather and is_only_table and _repays_gathering(graph, table, walks_of_root, is_hashed)
            if gathers:
                layouts = packing.add(table_starts[:-1], alpha=1 << wedges.PACKING_BITS.value)
                layouts = layouts.masked_fill_(is_hashed, -1).int()
                _gather(graph, layouts, table, job.out, budget, meter)
            launch_by_work(kernel, meter, load, arguments | {"out": None, "skips_dense": int(gathers)})
        total += exact_sum(pairs) if wide else int(pairs.sum())
        meter.finished(share)
    return total
