"""What planning takes beside the run, and the measurements that the planner's constants are fitted to."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any
from unittest import mock

import tritonminer as tm
from tritonminer.graph import ordered_graph
from tritonminer.pattern import shape_of
from tritonminer.plan import counts, fitted
from tritonminer.plan.algebra.terms import Term
from tritonminer.plan.cost import Effort
from tritonminer.plan.joins import plan_join

from .measure import fastest, graphs, timed
from .report import Report

_JOBS: dict[str, Callable[[tm.Graph], Any]] = {
    "5-vertex census": lambda graph: tm.count_motifs(graph, 5),
    "5-vertex node orbits": lambda graph: tm.node_orbits(graph, 5),
    "6-cycles": lambda graph: tm.count(graph, "6-cycle", induced=False),
}
_WAYS = {"formula": ("5-cycle", frozenset[str]()), "search": ("4-cycle", frozenset({"counting", "wedges"}))}


def _units(name: str, graph: tm.Graph, report: Report) -> None:
    statistics = ordered_graph(graph).statistics
    for way, (pattern, disabled) in _WAYS.items():
        (formula,) = counts.plan_counts((counts.CountRequest(shape_of(pattern)),), False, disabled, statistics)
        estimate = counts.decomposer_for(statistics, disabled).cost(formula.expressions)
        seconds = fastest(lambda: tm.count(graph, pattern, induced=False, disable=disabled))[0]  # noqa: B023
        report.add({"graph": name, "what": f"a unit of cost of a {way}", "seconds": seconds / estimate})
    with mock.patch("tritonminer.plan.joins.splits.Effort", return_value=(effort := Effort())):
        seconds = timed(lambda: plan_join(Term(shape_of("6-cycle")), statistics))[0]
    report.add({"graph": name, "what": "one planning step", "seconds": seconds / effort.steps})


def _derivations(name: str, graph: tm.Graph, report: Report) -> None:
    statistics = ordered_graph(graph).statistics
    with mock.patch.object(fitted, "DERIVATION", dict.fromkeys(fitted.DERIVATION, 0.0)):
        for size in range(5, max(fitted.DERIVATION) + 1):
            counts.forget_plans()
            request = counts.CountRequest(shape_of(tm.cycle(size)))
            seconds = timed(lambda: counts.plan_counts((request,), False, frozenset(), statistics))[0]  # noqa: B023
            report.add({"graph": name, "what": f"deriving the {size}-cycle", "seconds": seconds})


def run(args: argparse.Namespace, report: Report) -> None:
    for name, graph in graphs(args, 100_000):
        report.section(name, "Seconds to plan a query, and to run it.")
        for job, call in _JOBS.items():
            warm = fastest(lambda: call(graph), runs=2)[0]  # noqa: B023
            counts.forget_plans()
            first = timed(lambda: call(graph))[0]  # noqa: B023
            report.add({"graph": name, "what": job, "plan": max(first - warm, 0.0), "run": warm})
        report.section(f"Constants on {name}", "For `plan/fitted.py`.")
        _units(name, graph, report)
        _derivations(name, graph, report)
    counts.forget_plans()
