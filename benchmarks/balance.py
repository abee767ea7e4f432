"""How evenly the schedules divide counted work among ranks, and the bytes on each rank's device.

Each rank's share is run in turn, in this process. Work is the list entries that its kernels are given to read: for a
step, each row's shortest list; for a local graph, its members' higher neighbours; for wedges, the walks; for a formula,
the factors at each item. The elements of every torch operation count too, such as those that divide the tasks.
The figures are for a graph that has had a query before, and are without its core.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import sys
import traceback
from collections.abc import Iterator, Sequence
from typing import Any
from unittest import mock

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import tritonminer as tm
from tritonminer.csr.lists import offsets_of
from tritonminer.csr.ordered import OrderedGraph
from tritonminer.engine.formulas import compute_totals
from tritonminer.engine.run import Run, Settings
from tritonminer.graph import ordered_graph
from tritonminer.kernels.cpu import CpuBackend
from tritonminer.kernels.interface import CycleJob, Lists, PolynomialJob, Rows, SetExpression, higher_neighbours_of
from tritonminer.multigpu.parts import Room
from tritonminer.multigpu.root_parts import RootCut, own_roots
from tritonminer.multigpu.schedules import Schedule
from tritonminer.multigpu.team import Team
from tritonminer.pattern import shape_of
from tritonminer.plan.counts import CountRequest, plan_counts
from tritonminer.plan.reach import Reach
from tritonminer.runtime.choices import SCHEDULES
from tritonminer.runtime.progress import Progress
from tritonminer.shapes.shape import canonical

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
        (low, high), higher = graph.edge_ends(), graph.lists.higher_degrees()
        self._scans = torch.zeros_like(higher).index_add_(0, low, torch.minimum(higher[low], higher[high]) + 1)
        self._reads_before_entry = offsets_of(higher[graph.col] + 1)
        # The walks through an edge: the lower end's neighbours below the higher end.
        keys = torch.repeat_interleave(graph.rowptr.diff()) << 32 | graph.col
        walks = torch.searchsorted(keys, low.long() << 32 | high) - graph.rowptr[low]
        self._walks = torch.zeros(graph.num_nodes, dtype=torch.int64).index_add_(0, high, walks + 1)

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
        self.work += int((self._reads_before_entry[members.ends] - self._reads_before_entry[members.starts]).sum())

    def count_triangles(self, roots: Sequence[range], budget: int) -> int:
        """An edge scans the shorter of its ends' lists, as in Triton's kernel."""
        self.work += sum(int(self._scans[own.start : own.stop].sum()) for own in roots)
        return super().count_triangles(roots, budget)

    def count_cliques(self, members: Lists, *arguments: Any) -> int:
        self._read_members(members)
        found = super().count_cliques(members, *arguments)
        size = arguments[0]  # each smaller clique is a row of bits that the search reads
        self.work += sum(CpuBackend.count_cliques(self, members, k, False, arguments[2]) for k in range(2, size))
        return found

    def tally_cliques(self, roots: torch.Tensor, *arguments: Any, **named: Any) -> torch.Tensor:
        self._read_members(higher_neighbours_of(self.graph, roots))
        return super().tally_cliques(roots, *arguments, **named)

    def evaluate_polynomials(self, job: PolynomialJob, budget: int) -> None:
        self.work += len(job.items) * sum(len(term.factors) for own in job.program.outputs for term in own.terms)
        super().evaluate_polynomials(job, budget)

    def count_four_cycles(self, job: CycleJob, budget: int) -> int:
        self.work += int(self._walks[job.roots].sum())
        return super().count_four_cycles(job, budget)


class _TorchWork(TorchDispatchMode):
    """Counts the longest tensor that each of the engine's torch operations writes or indexes by."""

    elements = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        is_own = _caller() != __file__  # this file's own counting is no part of a rank's work
        if is_own and not func.is_view and "empty" not in func.__name__:
            touched = args[2] if "index_add" in func.__name__ else result
            self.elements += max((own.numel() for own in tree_leaves(touched) if torch.is_tensor(own)), default=0)
        return result


def _caller() -> str:
    """The file that called torch, for `__torch_dispatch__`."""
    names = (frame.f_code.co_filename for frame, _ in traceback.walk_stack(sys._getframe(2)))
    return next(name for name in names if "/torch/" not in name)


class _SilentTeam(Team):
    """A rank with no other rank to add to, so its totals mean nothing."""

    is_group = True

    def __init__(self, schedule: Schedule) -> None:
        self.rank, self.size = schedule.rank, schedule.size

    def add_up(self, values: torch.Tensor) -> torch.Tensor:
        return values.zero_()

    def add_up_exactly(self, values: list[int]) -> list[int]:
        return [0] * len(values)

    def each(self, value: int) -> list[int]:
        return [value] * self.size


def _work(backend: _CountingBackend, job: str, schedule: Schedule | None) -> int:
    graph, (patterns, induced) = backend.graph, _JOBS[job]
    formulas = plan_counts(
        tuple(CountRequest(canonical(shape_of(p))) for p in patterns), induced, frozenset(), graph.statistics
    )
    backend.work = 0
    team, name = (_SilentTeam(schedule), schedule.name) if schedule else (Team(), "chunked")
    run = Run(graph, backend, 2**30, Settings(Progress("", False), lambda: None, team, name))
    with mock.patch("tritonminer.engine.formulas._whole_count", return_value=0), _TorchWork() as passes:
        compute_totals(run, formulas)
    return backend.work + passes.elements


def _graphs(args: argparse.Namespace) -> Iterator[tuple[str, OrderedGraph]]:
    for path in args.graphs:
        yield path.name, ordered_graph(tm.load(path, device="cpu"))
    for edges in args.edges or [300_000]:
        yield f"skewed {edges:,.0f}", ordered_graph(tm.Graph.from_edge_index(generated_edges(int(edges), skew=4)))


def _largest_part(graph: OrderedGraph, reach: Reach, partition: str, ranks: int) -> int:
    shares = (own_roots(graph, reach, partition, Schedule("chunked", rank, ranks)) for rank in range(ranks))
    room = Room(graph, graph.device, most_bytes=None, halved=reach.higher_only)
    return max(cut.largest for roots in shares if (cut := RootCut(room, reach, roots, rows=None).divided()))


def run(args: argparse.Namespace, report: Report) -> None:
    memory = Report("device-bytes", report.folder)
    for name, graph in _graphs(args):
        backend = _CountingBackend(graph)
        for job in _JOBS:
            alone = _work(backend, job, None)
            _work(backend, job, Schedule("chunked", 0, 2))  # makes the estimates that the graph then keeps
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
            whole = Room(graph, graph.device, None, reach.higher_only).bytes_of(graph.num_nodes, graph.num_edges)
            row = {"graph": name, "patterns": kind, "ranks": ranks, "whole graph": whole}
            row["roots"] = _largest_part(graph, reach, "roots", ranks)
            with contextlib.suppress(tm.TritonMinerError):  # without pymetis
                row |= {"metis": _largest_part(graph, reach, "metis", ranks)} if ranks == 8 else {}
            memory.add(row)
    report.plot(["graph", "job", "ranks"], SCHEDULES, "the busiest rank's work, over an equal share")
    memory.save()
