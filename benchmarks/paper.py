"""G2Miner's jobs on generated graphs with the sizes of its own: time and peak memory. It also runs under torchrun.

A graph has the nodes, edges, labels and largest degree of its namesake, but not its structure: a real one has more
triangles. `--edges` scales them all to one size.
"""

from __future__ import annotations

import argparse
import functools
import os
from collections.abc import Callable
from typing import Any

import torch

import tritonminer as tm
from tritonminer.graph import ordered_graph

from .generators import PAPER_SIZES, communities_and_hubs
from .measure import DEVICES, PeakMemory, in_short, timed
from .report import Report

_SUPPORT = 300
_WARMING_EDGES = 300_000

Job = Callable[..., Any]
_LABELLED_JOBS: dict[str, Job] = {
    "frequent, 2 edges": functools.partial(tm.frequent_subgraphs, min_support=_SUPPORT, max_edges=2),
}
_PLAIN_JOBS: dict[str, Job] = {
    "triangles": functools.partial(tm.count, pattern="triangle"),
    "4-cliques": functools.partial(tm.count, pattern="4-clique"),
    "5-cliques": functools.partial(tm.count, pattern="5-clique"),
    "diamonds": functools.partial(tm.count, pattern="diamond", induced=False),
    "4-cycles": functools.partial(tm.count, pattern="4-cycle", induced=False),
    "3-vertex census": functools.partial(tm.count_motifs, k=3),
    "4-vertex census": functools.partial(tm.count_motifs, k=4),
}


def _measured(call: Callable[[], Any], device: torch.device) -> tuple[dict[str, Any], Any]:
    if device.type == "cuda":
        torch.cuda.reset_peak_memory_stats(device)
    with PeakMemory() as memory:
        seconds, result = timed(call)
    row = {"seconds": seconds, "added on the host, MB": memory.added // 10**6}
    if device.type == "cuda":
        row["peak on the GPU, MB"] = torch.cuda.max_memory_allocated(device) // 10**6
    return row, result


def run(args: argparse.Namespace, report: Report) -> None:
    group, device = tm.init_distributed() if "RANK" in os.environ else (None, torch.device(DEVICES[-1]))
    report.section("Jobs", f"One call each on {device}, by {group.size() if group else 1} ranks; memory is one rank's.")
    for name, full_size in PAPER_SIZES.items():
        jobs = _LABELLED_JOBS if full_size.labels else _PLAIN_JOBS
        for size in [full_size.scaled_to(edges) for edges in args.edges or ()] or [full_size]:
            small = communities_and_hubs(size.scaled_to(min(size.edges, _WARMING_EDGES)), device).graph()
            for job in jobs.values():
                job(small, group=group)  # compiles the kernels
            row, graph = _measured(communities_and_hubs(size, device).graph, device)
            most = ordered_graph(graph, device).max_degree
            about = {"graph": name, "nodes": graph.num_nodes, "edges": graph.num_edges, "largest degree": most}
            report.add(about | {"job": "building"} | row | {"result": "none"})
            for title, job in jobs.items():
                row, result = _measured(functools.partial(job, graph, group=group), device)
                report.add(about | {"job": title} | row | {"result": in_short(result)})
    if group:
        torch.distributed.destroy_process_group()
