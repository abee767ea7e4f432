"""Launches the kernels of `kinds.py`, for one word of kinds after another."""

from __future__ import annotations

import torch

from ...csr.lists import chunks
from ...csr.ordered import OrderedGraph
from ..interface import KindJob
from . import kinds
from .launch import is_wide, launch, tile_for
from .meter import Meter

_MOST_SEEN_WORDS = 1 << 26  # in a launch, which keeps it short


def count_kinds(graph: OrderedGraph, job: KindJob, budget: int, meter: Meter) -> None:
    walk, width, edges = job.walk, job.out.shape[1], len(job.walk.starts)
    words_of_root, first_kinds = width ** (edges - 1), range(0, width, 64)
    roots_at_once = max(1, min(budget // 8, _MOST_SEEN_WORDS) // words_of_root)

    def zeros(size: int) -> torch.Tensor:
        return torch.zeros(size, dtype=torch.int64, device=graph.device)

    for first_kind in first_kinds:
        nodes, sets = graph.num_nodes, zeros(3 * graph.num_nodes)
        common = dict(rowptr=graph.rowptr, near=job.near, entries=len(graph.col), ways=len(job.near))
        common |= dict(first_kind=first_kind, sets=sets, WIDE=is_wide(graph))
        launch(kinds.gather_kinds, graph, nodes, nodes, tile=tile_for(nodes, graph.max_degree), **common)
        for some in chunks(len(job.roots), roots_at_once):
            tasks = some.stop - some.start
            launch(
                kinds.count_kinds, graph, tasks, tasks, job.roots[some], job.rows[some], len(job.out),
                col=graph.col, far=job.far, width=width, second_start=walk.second_start, last_start=walk.starts[-1],
                closes=int(walk.closes), seen=zeros(tasks * words_of_root), out=job.out,
                tile=tile_for(tasks, graph.max_degree ** (edges - 1)), EDGES=edges, **common,
            )  # fmt: skip
            meter.advance(tasks / len(job.roots) / len(first_kinds))
