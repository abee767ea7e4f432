"""First matches of large patterns that random walks cut from the graph, and anchored queries."""

from __future__ import annotations

import argparse
import random
import statistics

import torch

import tritonminer as tm

from .measure import graphs, timed
from .report import Report

_QUERIES, _MATCHES, _LABELS = 20, 100_000, 20
_MOST_SECONDS = 1.0


def walked_pattern(graph: tm.Graph, ends: torch.Tensor, size: int, is_dense: bool, rng: random.Random) -> tm.Pattern:
    """`ends` has both directions of each edge. A walk that is caught in a small component gives a smaller pattern."""
    assert graph.labels is not None
    node = int(ends[0, rng.randrange(ends.shape[1])])
    vertices, edges = {node: 0}, []
    for _ in range(20 * size):
        edges.append((node, node := rng.choice(ends[1, ends[0] == node].tolist())))
        vertices.setdefault(node, len(vertices))
        if len(vertices) == size:
            break
    if is_dense:
        edges = ends[:, torch.isin(ends, torch.tensor(list(vertices))).all(0)].T.tolist()
    pairs = {(min(vertices[u], vertices[v]), max(vertices[u], vertices[v])) for u, v in edges}
    return tm.Pattern(sorted(pairs), labels=graph.labels[list(vertices)].tolist())


def _time_to_list(graph: tm.Graph, pattern: tm.Pattern, timeout: float) -> float:
    options = {"induced": False, "unique": False, "limit": _MATCHES, "time_limit": timeout}
    try:
        return timed(lambda: tm.match(graph, pattern, **options))[0]
    except TimeoutError:
        return float("inf")


def _time_at(graph: tm.Graph, node: int) -> float:
    return timed(lambda: tm.count(graph, "triangle", at={0: node}))[0]


def run(args: argparse.Namespace, report: Report) -> None:
    for name, given in graphs(args, 100_000):
        rng, ends = random.Random(0), torch.cat([given.edge_index, given.edge_index.flip(0)], dim=1)
        ends = ends[:, ends[0] != ends[1]]
        labels = [rng.randrange(_LABELS) for _ in range(given.num_nodes)] if given.labels is None else given.labels
        graph = tm.Graph.from_edge_index(given.edge_index, given.num_nodes, labels).prepare()
        _time_to_list(graph, walked_pattern(graph, ends, 16, False, rng), args.timeout)  # loads the kernels
        times = {}
        for size in (8, 16, 32):
            patterns = [walked_pattern(graph, ends, size, bool(turn % 2), rng) for turn in range(_QUERIES)]
            times[f"{size} vertices"] = [_time_to_list(graph, pattern, args.timeout) for pattern in patterns]
        times["anchored triangles"] = [_time_at(graph, rng.randrange(graph.num_nodes)) for _ in range(201)][1:]
        for query, seconds in times.items():
            report.add({"graph": name, "query": query, "median": statistics.median(seconds), "slowest": max(seconds)})
            report.require(max(seconds) < _MOST_SECONDS, f"{query} on {name} within {_MOST_SECONDS} s each")
