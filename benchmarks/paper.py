"""G2Miner's jobs on generated graphs with the sizes of its own: time and peak memory. It also runs under torchrun.

A graph has the nodes, edges, labels and largest degree of its namesake, but not its structure: a real one has more
triangles. `--edges` scales them all to one size.
"""

from __future__ import annotations

import argparse
import functools
import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

import tritonminer as tm
from tritonminer.graph import ordered_graph

from .measure import DEVICES, PeakMemory, timed
from .report import Report

_SUPPORT = 300
_WARMING_EDGES = 300_000
_LABEL_SKEW = 0.7


class _Size(NamedTuple):
    nodes: int
    edges: int
    labels: int
    largest_degree: int

    def scaled_to(self, edges: float) -> _Size:
        share = edges / self.edges
        nodes = max(round(self.nodes * share), 8 * self.edges // self.nodes)
        return _Size(nodes, round(edges), self.labels, round(self.largest_degree * math.sqrt(share)))


_SIZES = {
    "Mico": _Size(100_000, 1_080_000, 29, 1_359),
    "Patents": _Size(2_750_000, 14_000_000, 37, 789),
    "LiveJournal": _Size(4_800_000, 43_000_000, 0, 20_333),
    "Orkut": _Size(3_100_000, 117_000_000, 0, 33_313),
}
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


def _generated(size: _Size) -> tuple[Any, int, Any]:
    """The pairs, the nodes and the labels. Half of the edges lie within communities, and the others prefer hubs."""
    rng, nodes, half = np.random.default_rng(0), size.nodes, size.edges // 2
    community = 4 * -(-size.edges // nodes)
    # A draw to this power is node 0 about as often as the largest degree asks.
    skew = max(1.0, math.log(nodes) / math.log(max(size.edges / max(size.largest_degree, 1), 2)))
    # Draws within a community repeat each other, so more are needed.
    room = nodes * community / 2
    draws = round(-room * math.log1p(-half / room))
    ends = np.empty((2, half + draws), np.int32)
    for side in ends:
        side[:half] = rng.random(half) ** skew * nodes
    ends[0, half:] = rng.integers(nodes, size=draws, dtype=np.int32)
    ends[1, half:] = ends[0, half:] // community * community + rng.integers(community, size=draws, dtype=np.int32)
    names = rng.permutation(nodes).astype(np.int32)
    shares = np.arange(1, size.labels + 1) ** -_LABEL_SKEW
    labels = rng.choice(size.labels, nodes, p=shares / shares.sum()) if size.labels else None
    return names[np.minimum(ends, nodes - 1, out=ends)], nodes, labels


def _built(device: torch.device, pairs: Any, nodes: int, labels: Any) -> tm.Graph:
    return tm.Graph.from_edge_index(pairs, nodes, labels).to(device).prepare()


def _measured(call: Callable[[], Any], device: torch.device) -> tuple[dict[str, Any], Any]:
    if device.type == "cuda":
        torch.cuda.reset_peak_memory_stats(device)
    with PeakMemory() as memory:
        seconds, result = timed(call)
    row = {"seconds": seconds, "added on the host, MB": memory.added // 10**6}
    if device.type == "cuda":
        row["peak on the GPU, MB"] = torch.cuda.max_memory_allocated(device) // 10**6
    return row, result


def _in_short(result: Any) -> int:
    """A count, the patterns that are frequent, or a census's total."""
    if isinstance(result, tm.FrequentSubgraphs):
        return len(result)
    return sum(result.values()) if isinstance(result, dict) else result


def run(args: argparse.Namespace, report: Report) -> None:
    group, device = tm.init_distributed() if "RANK" in os.environ else (None, torch.device(DEVICES[-1]))
    report.section("Jobs", f"One call each on {device}, by {group.size() if group else 1} ranks; memory is one rank's.")
    for name, full_size in _SIZES.items():
        jobs = _LABELLED_JOBS if full_size.labels else _PLAIN_JOBS
        for size in [full_size.scaled_to(edges) for edges in args.edges or ()] or [full_size]:
            small = _built(device, *_generated(size.scaled_to(min(size.edges, _WARMING_EDGES))))
            for job in jobs.values():
                job(small, group=group)  # compiles the kernels
            row, graph = _measured(functools.partial(_built, device, *_generated(size)), device)
            most = ordered_graph(graph, device).max_degree
            about = {"graph": name, "nodes": graph.num_nodes, "edges": graph.num_edges, "largest degree": most}
            report.add(about | {"job": "building"} | row | {"result": "none"})
            for title, job in jobs.items():
                row, result = _measured(functools.partial(job, graph, group=group), device)
                report.add(about | {"job": title} | row | {"result": _in_short(result)})
    if group:
        torch.distributed.destroy_process_group()
