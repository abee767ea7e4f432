"""Each kind of query on a prepared graph. With --directed, the directed censuses."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable
from typing import Any

import tritonminer as tm

from .measure import DEVICES, fastest, graphs, timed
from .report import Report

Query = Callable[..., Any]  # of a graph, with the query options


def _count(pattern: str, **fixed: Any) -> Query:
    return functools.partial(tm.count, pattern=pattern, induced=False, **fixed)


QUERIES: dict[str, Query] = {
    "triangles": _count("triangle"),
    "4-cliques": _count("4-clique"),
    "5-cliques": _count("5-clique"),
    "7-cliques": _count("7-clique"),
    "diamonds": _count("diamond"),
    "4-cycles": _count("4-cycle"),
    "4-cycles by search": _count("4-cycle", disable={"counting"}),
    "4-vertex census": functools.partial(tm.count_motifs, k=4),
    "5-vertex census": functools.partial(tm.count_motifs, k=5),
    "4-vertex node orbits": functools.partial(tm.node_orbits, k=4),
    "4-vertex edge orbits": functools.partial(tm.edge_orbits, k=4),
    "5-vertex node orbits": functools.partial(tm.node_orbits, k=5),
}
_DIRECTED: dict[str, Query] = {f"directed {k}-vertex census": functools.partial(tm.count_motifs, k=k) for k in (3, 4)}


def run(args: argparse.Namespace, report: Report) -> None:
    for name, on_host in graphs(args, 300_000, directed=args.directed):
        graph = on_host.to(DEVICES[-1]).prepare()
        for job, query in (_DIRECTED if args.directed else QUERIES).items():
            call = functools.partial(query, graph)
            row = {"graph": name, "edges": graph.num_edges, "device": DEVICES[-1], "job": job}
            report.add(row | {"first call": timed(call)[0], "best": fastest(call, seconds=0.5)[0]})
    report.plot(["graph", "job"], ["first call", "best"], "seconds")
