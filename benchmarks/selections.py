"""Features of a few nodes, and of pairs that are no edges, beside the whole table."""

from __future__ import annotations

import argparse
import functools

import torch

import tritonminer as tm

from .measure import DEVICES, fastest, graphs
from .report import Report

_PAIRS, _NODES = 10_000, 10


def run(args: argparse.Namespace, report: Report) -> None:
    generator = torch.Generator().manual_seed(0)
    for name, on_host in graphs(args, 200_000):
        graph, ends = on_host.to(DEVICES[-1]).prepare(), on_host.edge_index.reshape(-1)
        at_random = torch.randint(graph.num_nodes, (2, _PAIRS), generator=generator)
        by_degree = ends[torch.randint(len(ends), (2, _PAIRS), generator=generator)]
        jobs = {
            "node orbits, all": functools.partial(tm.node_orbits, graph, 4),
            f"node orbits, {_NODES} nodes": functools.partial(tm.node_orbits, graph, 4, nodes=at_random[0, :_NODES]),
            "edge orbits, 10,000 random pairs": functools.partial(tm.edge_orbits, graph, 4, pairs=at_random),
            "edge orbits, 10,000 pairs drawn by degree": functools.partial(tm.edge_orbits, graph, 4, pairs=by_degree),
        }
        for job, call in jobs.items():
            seconds = fastest(call)[0]
            report.add({"graph": name, "job": job, "seconds": seconds})
            report.require("pairs" not in job or seconds < 1, f"{job} on {name} in a second")
    report.plot(["graph", "job"], ["seconds"], "seconds")
