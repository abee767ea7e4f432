"""How evenly the schedules divide counted work among ranks, and the bytes on each rank's device.

Each rank's share is run in turn, in this process. Work is the list entries that its kernels are given to read: for a
step, each row's shortest list; for a local graph, its members' higher neighbours; for wedges, the walks.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
from collections.abc import Iterator
from typing import Any
from unittest import mock

import torch

import tritonminer as tm
from tritonminer.engine.formulas import compute_totals
from tritonminer.engine.progress import Progress
from tritonminer.engine.run import Run, Settings
from tritonminer.graph import ordered_graph
from tritonminer.kernels.cpu import CpuBackend
from tritonminer.kernels.interface import Lists, Rows, SetExpression, higher_neighbours_of
from tritonminer.mining.options import SCHEDULES
from tritonminer.multigpu.parts import own_roots, parts_of
from tritonminer.multigpu.schedules import Schedule
from tritonminer.pattern import shape_of
from tritonminer.plan.counts import Request, plan_counts
from tritonminer.plan.reach import Reach
from tritonminer.shapes.shape import canonical
from tritonminer.storage.csr import offsets_of
from tritonminer.storage.ordered import OrderedGraph

from .measure import generated_edges
from .report import Report

_JOBS = {
    "triangles": (["triangle"], True),
    "4-cycles": (["4-cycle"], False),
    "5-cliques": (["5-clique"], True),
    "4-vertex census": (tm.motifs(4), True),
}
_RANKS = (2, 4, 8, 64)
_TARGET = 1.15


class _CountingBackend(CpuBackend):
    def __init__(self, graph: OrderedGraph) -> None:
        super().__init__(graph)
        self.work = 0
        self._reads_before_edge = offsets_of(graph.higher_ptr.diff()[graph.high] + 1)
        # The walks through an edge: the lower end's neighbours below the higher end.
        keys = torch.repeat_interleave(graph.rowptr.diff()) << 32 | graph.col
        walks = torch.searchsorted(keys, graph.low.long() << 32 | graph.high) - graph.rowptr[graph.low]
        self._walks = torch.zeros(graph.num_nodes, dtype=torch.int64).index_add_(0, graph.high, walks + 1)

    def total(self, rows: Rows, expression: SetExpression) -> int:
        lengths = []
        for lists, level, by_row, _, _ in expression.operands:
            keys = torch.arange(rows.size)
            for parents in reversed(rows.parents[level:]):
                keys = parents[keys]
            lengths.append((lists.ends - lists.starts)[keys if by_row else rows.vertices[level][keys]])
        self.work += rows.size + (int(torch.stack(lengths).amin(0).sum()) if len(lengths) > 1 else 0)
        return super().total(rows, expression)

    def _read_members(self, members: Lists) -> None:
        assert members.higher_only
        self.work += int((self._reads_before_edge[members.ends] - self._reads_before_edge[members.starts]).sum())

    def count_cliques(self, members: Lists, *arguments: Any) -> int:
        self._read_members(members)
        found = super().count_cliques(members, *arguments)
        size = arguments[0]  # each smaller clique is a row of bits that the search reads
        self.work += sum(CpuBackend.count_cliques(self, members, k, False, arguments[2]) for k in range(2, size))
        return found

    def tally_cliques(self, roots: torch.Tensor, *arguments: Any) -> torch.Tensor:
        self._read_members(higher_neighbours_of(self.graph, roots))
        return super().tally_cliques(roots, *arguments)

    def count_wedge_pairs(self, roots: torch.Tensor, *arguments: Any) -> int:
        self.work += int(self._walks[roots].sum())
        return super().count_wedge_pairs(roots, *arguments)


class _SilentShare:
    """A rank's share with no other rank to add to, so its totals mean nothing."""

    def __init__(self, schedule: Schedule) -> None:
        self.edges, self.vertices = schedule.edges, schedule.vertices

    def add_up(self, values: torch.Tensor) -> None:
        values.zero_()

    def add_up_exactly(self, values: list[int]) -> list[int]:
        return [0] * len(values)


def _work(backend: _CountingBackend, job: str, schedule: Schedule | None) -> int:
    graph, (patterns, induced) = backend.graph, _JOBS[job]
    formulas = plan_counts(
        tuple(Request(canonical(shape_of(p))) for p in patterns), induced, frozenset(), graph.statistics
    )
    backend.work = 0
    run = Run(graph, backend, 2**30, Settings(Progress("", False), lambda: None), schedule and _SilentShare(schedule))
    with mock.patch("tritonminer.engine.formulas._whole_count", return_value=0):
        compute_totals(run, formulas)
    return backend.work


def _graphs(args: argparse.Namespace) -> Iterator[tuple[str, OrderedGraph]]:
    for path in args.graphs:
        yield path.name, ordered_graph(tm.load(path, device="cpu"))
    for edges in args.edges or [300_000]:
        yield f"skewed {edges:,.0f}", ordered_graph(tm.Graph.from_edge_index(generated_edges(int(edges), skew=4)))


def _largest_part(graph: OrderedGraph, reach: Reach, partition: str, ranks: int) -> int:
    shares = (own_roots(graph, reach, partition, "chunked", rank, ranks) for rank in range(ranks))
    return max(part.graph.nbytes for roots in shares for part in parts_of(graph, roots, reach, None, graph.device))


def run(args: argparse.Namespace, report: Report) -> None:
    memory = Report("device-bytes", report.folder)
    for name, graph in _graphs(args):
        backend = _CountingBackend(graph)
        for job in _JOBS:
            alone = _work(backend, job, None)
            for ranks in _RANKS:
                busiest = {s: max(_work(backend, job, Schedule(s, r, ranks)) for r in range(ranks)) for s in SCHEDULES}
                report.add(
                    {"graph": name, "job": job, "ranks": ranks} | {s: w * ranks / alone for s, w in busiest.items()}
                )
                report.require(
                    ranks != 8 or busiest["chunked"] <= _TARGET * alone / 8, f"{job} on {name} within {_TARGET}"
                )
        reaches = {"cliques": Reach(1, higher_only=True), "other hub patterns": Reach(1)}
        for (kind, reach), ranks in itertools.product(reaches.items(), _RANKS):
            row = {"graph": name, "patterns": kind, "ranks": ranks, "whole graph": graph.nbytes}
            row["roots"] = _largest_part(graph, reach, "roots", ranks)
            with contextlib.suppress(tm.TritonMinerError):  # without pymetis
                row |= {"metis": _largest_part(graph, reach, "metis", ranks)} if ranks == 8 else {}
            memory.add(row)
    report.plot(["graph", "job", "ranks"], SCHEDULES, "the busiest rank's work, over an equal share")
    memory.save()
