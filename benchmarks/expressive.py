"""Label sets beside one labelled pattern, and `where` beside anchors and the whole graph."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable
from typing import Any

import torch

import tritonminer as tm

from .measure import DEVICES, fastest, graphs
from .report import Report

_LABELS, _SET_SIZE, _FEW_NODES = 12, 4, 10
_MOST_RATIO = 2
_SLACK_SECONDS = 0.005  # below this, the ratio is that of two overheads


def _sets_and_their_twins(graph: tm.Graph, name: str) -> tuple[Callable[[], Any], Callable[[], Any]]:
    """A count with a set on each vertex, and the same count on a graph where each set is one label."""
    labels = torch.randint(_LABELS, (graph.num_nodes,), generator=torch.Generator().manual_seed(0))
    groups = [vertex % (_LABELS // _SET_SIZE) for vertex in range(tm.Pattern(name).num_vertices)]
    sets = [set(range(group * _SET_SIZE, (group + 1) * _SET_SIZE)) for group in groups]

    def counting(of_nodes: torch.Tensor, wanted: list[Any]) -> Callable[[], Any]:
        labelled = tm.Graph.from_edge_index(graph.edge_index, graph.num_nodes, of_nodes).prepare()
        return functools.partial(tm.count, labelled, tm.Pattern(name, labels=wanted), induced=False)

    return counting(labels, sets), counting(labels // _SET_SIZE, groups)


def _compare(report: Report, graph: str, job: str, beside: str, calls: tuple[Callable[[], Any], ...]) -> None:
    (seconds, found), (other_seconds, expected) = map(fastest, calls)
    report.add({"graph": graph, "job": job, "seconds": seconds, "beside": beside, "its seconds": other_seconds})
    report.require(found == expected, f"{job} on {graph} equal to {beside}")
    is_quick = seconds <= _MOST_RATIO * other_seconds + _SLACK_SECONDS
    report.require(is_quick, f"{job} on {graph} within {_MOST_RATIO} times {beside}")


def _by_anchors(graph: tm.Graph, pattern: str, nodes: torch.Tensor) -> int:
    return sum(tm.count(graph, pattern, induced=False, at={0: node}) for node in nodes.tolist())


def _by_features(graph: tm.Graph, pattern: str, nodes: torch.Tensor) -> int:
    return int(tm.node_counts(graph, pattern, induced=False, by_orbit=True)[nodes.to(graph.device), 0].sum())


def run(args: argparse.Namespace, report: Report) -> None:
    for name, on_host in graphs(args, 1_000_000):
        graph = on_host.to(DEVICES[-1]).prepare()
        shuffled = torch.randperm(graph.num_nodes, generator=torch.Generator().manual_seed(0))
        for pattern in ("triangle", "4-cycle", "house"):
            job = f"{pattern}, sets of {_SET_SIZE} labels"
            _compare(report, name, job, "one label a vertex", _sets_and_their_twins(graph, pattern))
            for nodes, beside, other in (
                (shuffled[:_FEW_NODES], "an anchor at each", _by_anchors),
                (shuffled[: graph.num_nodes // 40], "all nodes' features", _by_features),
                (shuffled[: graph.num_nodes // 20], "all nodes' features", _by_features),
            ):
                restricted = functools.partial(tm.count, graph, pattern, induced=False, where={0: nodes})
                calls = restricted, functools.partial(other, graph, pattern, nodes)
                _compare(report, name, f"{pattern}, where of {len(nodes):,} nodes", beside, calls)
