"""Time and memory from 1 to 10 to 50 million edges."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import tritonminer as tm

from .measure import DEVICES, PeakMemory, generated_edges, in_new_process, timed
from .queries import QUERIES
from .report import Report

_QUERIES = {name: QUERIES[name] for name in ("triangles", "5-cliques", "4-vertex census")}


def _measure(path: Path) -> dict[str, Any]:
    warm = tm.Graph.from_edge_index(generated_edges(300_000)).to(DEVICES[-1])
    for query in _QUERIES.values():
        query(warm)
    edges = np.load(path)
    with PeakMemory() as memory:
        seconds, graph = timed(lambda: tm.Graph.from_edge_index(edges).to(DEVICES[-1]).prepare())
        times = {"build and prepare": seconds} | {
            name: timed(lambda q=query: q(graph))[0] for name, query in _QUERIES.items()
        }
    return {
        "edges": graph.num_edges,
        "device": DEVICES[-1],
        **times,
        "peak host bytes an edge": memory.added // graph.num_edges,
    }


def run(args: argparse.Namespace, report: Report) -> None:
    for edges in args.edges or (1e6, 1e7, 5e7):
        with tempfile.TemporaryDirectory() as folder:
            np.save(path := Path(folder, "edges.npy"), generated_edges(int(edges)).numpy())
            report.add(in_new_process(_measure, path))
    report.plot(["edges"], ["build and prepare", *_QUERIES], "seconds")
