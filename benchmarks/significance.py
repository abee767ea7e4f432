"""Rewiring, and the significance of a census against 100 samples."""

from __future__ import annotations

import argparse
import functools

import tritonminer as tm

from .measure import DEVICES, fastest, graphs
from .report import Report


def run(args: argparse.Namespace, report: Report) -> None:
    for name, on_host in graphs(args, 20_000, directed=args.directed):
        graph = on_host.to(DEVICES[-1]).prepare()
        row = {"graph": name, "edges": graph.num_edges, "one sample": fastest(functools.partial(tm.rewire, graph))[0]}
        for k in (3,) if graph.directed else (3, 4):
            row[f"{k} vertices"] = fastest(functools.partial(tm.significance, graph, k, seed=0), runs=2)[0]
        report.add(row)
