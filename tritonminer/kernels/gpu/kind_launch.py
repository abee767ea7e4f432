"""Launches the kernels of `kinds.py`, for one word of kinds after another."""

from __future__ import annotations

import torch
from torch import Tensor

from ...csr.lists import chunks, offsets_of
from ...csr.ordered import OrderedGraph
from ..interface import KindJob
from ..tensors import runs_within, take
from . import kinds
from .dividing import Load, launch_by_work
from .launch import Arguments, is_wide
from .meter import Meter

_NO_HUBS = 2**31 - 1
_BYTES_TO_THIN_AN_ENTRY = 8
_COST_OF_A_WAY = 2  # slots: besides its search, an entry reads several kinds and tests a word


class _Word:
    """The launches for the 64 last kinds from `first_kind` on."""

    def __init__(self, graph: OrderedGraph, job: KindJob, first_kind: int, budget: int, meter: Meter) -> None:
        self._graph, self._job, self._budget, self._meter = graph, job, budget, meter
        self._width, self._cost = job.out.shape[1], _COST_OF_A_WAY * len(job.near)
        common: Arguments = dict(rowptr=graph.rowptr, near=job.near, entries=len(graph.col), ways=len(job.near))
        common |= dict(first_kind=first_kind, sets=self._zeros(3 * graph.num_nodes), WIDE=is_wide(graph))
        self._by_node = Load(graph.num_nodes, graph.max_degree, self._cost)
        launch_by_work(kinds.gather_kinds, meter, self._by_node, common | {"nodes": graph.num_nodes})
        self._common = common | dict(col=graph.col, far=job.far)

    def _zeros(self, size: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return torch.zeros(size, dtype=dtype, device=self._graph.device)

    def _for_tasks(self, tasks: slice) -> Arguments:
        job, words_of_task = self._job, self._width ** (len(self._job.walk.starts) - 1)
        tables = dict(seen=self._zeros((tasks.stop - tasks.start) * words_of_task), out=job.out, width=self._width)
        roots = dict(roots=job.roots[tasks], rows=job.rows[tasks], second_start=job.walk.second_start)
        return self._common | tables | roots

    def count_short_walks(self, share: float) -> None:
        job, edges = self._job, len(self._job.walk.starts)
        most_bytes = min(self._budget, self._meter.tuning.kind_table_bytes)
        for some in chunks(len(job.roots), max(1, most_bytes // (8 * self._width ** (edges - 1)))):
            tasks = some.stop - some.start
            arguments = self._for_tasks(some) | dict(tasks=tasks, stop_row=len(job.out), EDGES=edges)
            load = Load(tasks, self._graph.max_degree if edges > 1 else 1, self._cost)
            launch_by_work(kinds.count_kinds, self._meter, load, arguments, share=share * tasks / len(job.roots))

    def _thinned_lists(self) -> Arguments:
        """The hubs' second edges, if there are hubs and half the budget holds those."""
        graph, walk, hub_degree = self._graph, self._job.walk, kinds.ENTRIES_TO_A_KIND * self._width
        entries, last_start = len(graph.col), walk.starts[-1]
        if walk.closes or graph.max_degree < hub_degree or 2 * _BYTES_TO_THIN_AN_ENTRY * entries > self._budget:
            return dict(last_start=last_start, hub_degree=_NO_HUBS, kept=graph.col, kept_lengths=graph.col)
        kept, lengths = torch.empty_like(graph.col), self._zeros(graph.num_nodes, torch.int32)
        thinned: Arguments = dict(last_start=last_start, hub_degree=hub_degree, kept=kept, kept_lengths=lengths)
        arguments = self._common | thinned | dict(nodes=graph.num_nodes, offered=self._zeros(entries // 2))
        launch_by_work(kinds.thin_lists, self._meter, self._by_node, arguments)
        return thinned

    def count_walks_of_three(self, share: float) -> None:
        graph, job, thinned = self._graph, self._job, self._thinned_lists()
        degrees = take(graph.rowptr.diff(), job.roots) * ((job.rows >= 0) & (job.rows < len(job.out)))
        task_bytes, most_bytes = 8 * self._width**2, min(self._budget // 2, self._meter.tuning.kind_table_bytes)
        for some, first_byte, stop_byte in runs_within(offsets_of(4 * degrees + task_bytes), most_bytes):
            tasks = some.stop - some.start
            edges = (stop_byte - first_byte - tasks * task_bytes) // 4
            owners = torch.repeat_interleave(degrees[some].int(), output_size=edges)
            arguments = self._for_tasks(some) | thinned | {"closes": int(job.walk.closes)}
            arguments |= dict(edges=edges, owners=owners, edge_starts=offsets_of(degrees[some]))
            load, own_share = Load(edges, graph.max_degree, self._cost), share * tasks / len(job.roots)
            launch_by_work(kinds.count_kinds_of_three, self._meter, load, arguments, share=own_share)


def count_kinds(graph: OrderedGraph, job: KindJob, budget: int, meter: Meter) -> None:
    first_kinds = range(0, job.out.shape[1], 64)
    for first_kind in first_kinds:
        word = _Word(graph, job, first_kind, budget, meter)
        count = word.count_walks_of_three if len(job.walk.starts) == 3 else word.count_short_walks
        count(1 / len(first_kinds))
