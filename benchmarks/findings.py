"""Truss numbers beside the triangles of each edge, and induced counts on two sides beside equal non-induced ones."""

from __future__ import annotations

import argparse
import functools

import torch

import tritonminer as tm

from .generators import graph500
from .measure import DEVICES, fastest, graphs
from .report import Report

_SCALE, _MOST_OVER_TRIANGLES, _MOST_OVER_NON_INDUCED = 18, 10, 2
_BICLIQUES = {
    "butterfly": tm.biclique(2, 2),
    "K(2,4)": tm.biclique(2, 4),
    "labelled K(2,4)": tm.Pattern(tm.biclique(2, 4).edges, labels=[0, 1, 0, 0, 1, 1]),
    "star of 5": tm.biclique(1, 4),
}


def _peel(name: str, graph: tm.Graph, report: Report) -> None:
    triangles = fastest(lambda: tm.edge_counts(graph, "triangle"))[0]
    seconds, trusses = fastest(lambda: tm.truss_numbers(graph))
    report.add({"graph": name, "job": "truss", "seconds": seconds, "beside": triangles, "result": int(trusses.max())})
    report.require(seconds <= _MOST_OVER_TRIANGLES * triangles, f"truss numbers of {name} in 10 times its triangles")


def _count_on_two_sides(name: str, one_sided: tm.Graph, report: Report) -> None:
    """The graph's sources are one side, and its targets the other."""
    nodes = one_sided.num_nodes
    graph = tm.Graph.from_edge_index(one_sided.edge_index, (nodes, nodes), torch.arange(2 * nodes) % 2)
    for job, pattern in _BICLIQUES.items():
        call = functools.partial(tm.count, graph, pattern)
        (induced, count), (plain, expected) = (fastest(functools.partial(call, induced=own)) for own in (True, False))
        report.add({"graph": name, "job": job, "seconds": induced, "beside": plain, "result": count})
        report.require(count == expected, f"the two counts of {job} on {name} agree")
        report.require(induced <= _MOST_OVER_NON_INDUCED * plain, f"induced {job} on {name} in twice the time")


def run(args: argparse.Namespace, report: Report) -> None:
    for name, on_host in graphs(args, 200_000):
        _peel(name, graph := on_host.to(DEVICES[-1]), report)
        _count_on_two_sides(name, graph, report)
    if not args.edges:
        _peel(f"Graph500 scale {_SCALE}", graph500(_SCALE, torch.device(DEVICES[-1])).graph(), report)
