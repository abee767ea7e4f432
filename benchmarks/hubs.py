"""The jobs on graphs with hubs, in wedges a second, beside what the memory can deliver.

A job's *wedges* are the entries that it must read if it has only sorted lists: for triangles, each pair of a vertex's
higher neighbours; for 4-cycles, each two-step walk whose highest vertex is an end. Its *visits* are the times that it
turns to another vertex's list or row, each a read at a random place. A census or orbits make several passes.
"""

from __future__ import annotations

import argparse
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import torch

import tritonminer as tm
from tritonminer.graph import ordered_graph

from .generators import graph500
from .measure import DEVICES, fastest
from .report import Report

_SCALES = (18, 20)
_MEASURED_ENTRIES = 1 << 28  # a gigabyte, which no cache holds
_RANDOM_READS = 1 << 24


class _Job(NamedTuple):
    query: Callable[[tm.Graph], Any]
    triangle_passes: int
    cycle_passes: int


_JOBS = {
    "triangles": _Job(lambda graph: tm.count(graph, "triangle"), 1, 0),
    "triangles by node": _Job(lambda graph: tm.node_counts(graph, "triangle"), 1, 0),
    "4-cycles": _Job(lambda graph: tm.count(graph, "4-cycle", induced=False), 0, 1),
    "4-vertex census": _Job(lambda graph: tm.count_motifs(graph, 4), 2, 1),
    "4-vertex node orbits": _Job(lambda graph: tm.node_orbits(graph, 4), 3, 2),
}


def _memory_rates(device: str) -> tuple[float, float]:
    """The int32 entries that torch reads in a second: in order, and at random places."""
    entries = torch.ones(_MEASURED_ENTRIES, dtype=torch.int32, device=device)
    places = torch.randint(_MEASURED_ENTRIES, (_RANDOM_READS,), device=device)
    return len(entries) / fastest(entries.max)[0], len(places) / fastest(lambda: entries.take(places))[0]


def _wedges(graph: tm.Graph) -> tuple[int, int]:
    """Those of a pass for triangles, and of one for 4-cycles."""
    ordered = ordered_graph(graph)
    higher = ordered.lists.higher_degrees()
    pairs = int((higher * (higher - 1)).sum()) // 2
    return pairs, pairs + int((higher * (ordered.rowptr.diff() - higher)).sum())


def _graphs(args: argparse.Namespace, device: str) -> Iterator[tuple[str, tm.Graph]]:
    for path in args.graphs:
        yield path.name, tm.load(path, device=device).prepare()
    for scale in [round(math.log2(edges / 16)) for edges in args.edges or ()] or (() if args.graphs else _SCALES):
        yield f"Graph500 scale {scale}", graph500(scale, torch.device(device)).graph()


def run(args: argparse.Namespace, report: Report) -> None:
    device = DEVICES[-1]
    in_order, at_random = _memory_rates(device)
    for name, graph in _graphs(args, device):
        for_triangles, for_cycles = _wedges(graph)
        for job_name, job in _JOBS.items():
            seconds = fastest(functools.partial(job.query, graph))[0]
            wedges = job.triangle_passes * for_triangles + job.cycle_passes * for_cycles
            visits = (job.triangle_passes + 2 * job.cycle_passes) * graph.num_edges
            row = {"graph": name, "device": device, "job": job_name, "seconds": seconds}
            row |= {"billion wedges a second": wedges / seconds / 1e9, "memory's, in order": in_order / 1e9}
            report.add(
                row | {"million visits a second": visits / seconds / 1e6, "memory's, at random": at_random / 1e6}
            )
