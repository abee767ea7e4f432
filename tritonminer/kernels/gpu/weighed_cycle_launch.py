"""Starts the kernels of `weighed_cycles.py`, in batches that fit the budget."""

from __future__ import annotations

import torch

from ...csr.ordered import OrderedGraph
from ..interface import WeighedCycleJob
from .dividing import Load, launch_by_work
from .launch import by_name, is_wide, tiles
from .meter import Meter
from .wedge_tables import Batch, batches_of, first_steps, has_wide_arcs, layout_of, tables_of
from .weighed_cycles import weigh_triangle_edges, weigh_wedge_pairs

_WORDS_PER_WALK_BY_VERTEX = 8  # a third of what counters get, since each word has floats to clear too


def weigh_cycles(graph: OrderedGraph, job: WeighedCycleJob, budget: int, meter: Meter) -> float:
    if job.size == 3:
        weigh, degrees = _weigh_triangles, graph.lists.higher_degrees()
    else:
        weigh, degrees = _weigh_walks, graph.higher_starts - graph.rowptr[:-1]
    return sum(weigh(graph, job, batch, budget, meter) for batch in batches_of(graph, job.roots, degrees, budget))


def _weigh_triangles(graph: OrderedGraph, job: WeighedCycleJob, batch: Batch, budget: int, meter: Meter) -> float:
    rows = len(batch.owners)
    totals = job.weights.new_empty(tiles(rows)) if job.out is None else None
    arguments = by_name(
        weigh_triangle_edges, rows, batch.owners, batch.row_starts, batch.roots, graph.higher_ptr,
        graph.higher_starts, graph.col, job.weights, job.tangent, totals, job.out, WIDE=is_wide(graph),
    )  # fmt: skip
    launch_by_work(weigh_triangle_edges, meter, Load(rows, graph.max_higher_degree), arguments, share=batch.share)
    return 0.0 if totals is None else float(totals.sum())


def _weigh_walks(graph: OrderedGraph, job: WeighedCycleJob, batch: Batch, budget: int, meter: Meter) -> float:
    floats = 1 if job.out is None else 2 if job.tangent is None else 4  # a sum, its error, and the changes of both
    layout, total = layout_of(graph, batch, batch.roots + 1, _WORDS_PER_WALK_BY_VERTEX), 0.0
    most_words = min(meter.tuning.wedge_table_bytes, budget // 2) // (4 + 8 * floats)
    for _, first, stop, table, first_word, share in tables_of(batch, layout, most_words):
        sums = torch.zeros(floats * len(table), dtype=torch.float64, device=graph.device)
        totals = sums.new_empty(tiles(stop - first)) if job.out is None else None
        arguments = by_name(
            weigh_wedge_pairs, first, stop, *first_steps(graph, batch), layout.walks,
            table, layout.table_starts, first_word, sums, job.weights, job.tangent, totals, None,
            FLOATS=floats, WIDE=has_wide_arcs(graph),
        )  # fmt: skip
        load = Load(stop - first, graph.max_degree)
        launch_by_work(weigh_wedge_pairs, meter, load, arguments)
        if totals is None:
            launch_by_work(weigh_wedge_pairs, meter, load, arguments | {"out": job.out})
        else:
            total += float(totals.sum())
        meter.launched((stop - first) * graph.max_degree, share)
    return total
