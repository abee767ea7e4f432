"""Launches the kernels that count and tally triangles."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...csr.ordered import OrderedGraph
from ..core_layout import MOST_RANKS
from ..interface import Lists, higher_neighbours_of, neighbour_lists
from . import core_triangles, triangle_totals, triangles
from .launcher import Scratch, Tallies, address, records, untouched_zeros
from .local_launch import LocalLauncher


def count_triangles(launcher: LocalLauncher, roots: Sequence[range]) -> int:
    graph, core, totals = launcher.graph, launcher.core(launcher.has_dense_rows), []

    def arguments(members: Lists, scratch: Scratch, grain: int) -> Sequence[Any]:
        totals.append(np.zeros(16, np.int64))
        marks, own_row = scratch.by_vertex("marks", 1), scratch.words("row", MOST_RANKS // 64)
        return launcher.local_graphs(members, scratch, grain, core=core), marks, own_row, totals[-1]

    lists = neighbour_lists(graph, higher_only=True)
    for own in roots:
        of_thread = functools.partial(arguments, lists.select(slice(own.start, own.stop)))
        launcher.launch(triangle_totals.count_triangles, len(own), graph.max_higher_degree**2, of_thread)
    return sum((int(total[0]) << 32) + int(total[1]) for total in totals)


def tally_on_core(launcher: LocalLauncher, roots: Tensor, by_node: bool, budget: int) -> Tensor:
    graph, core = launcher.graph, launcher.core()
    out = untouched_zeros(graph.num_nodes if by_node else graph.num_edges)
    members, tallies = higher_neighbours_of(graph, roots, numbered=not by_node), Tallies(out, launcher.threads, budget)
    fields = {"roots": address(roots), "rowptr": address(graph.rowptr), "by_node": by_node, "shared": tallies.shared}

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        of_thread = {"own_row": scratch.words("row", MOST_RANKS // 64), "added": scratch.words("sums", MOST_RANKS // 8)}
        of_thread["tallies"] = scratch.words("degrees", graph.max_higher_degree)
        of_thread["out"] = tallies.for_next_thread() if by_node else address(out)
        return launcher.local_graphs(members, scratch, grain, core=core), records(
            core_triangles.JOB, fields | of_thread
        )

    launcher.launch(core_triangles.tally_core_triangles, len(roots), _most_read(graph), arguments)
    tallies.merge()
    return out


def _most_read(graph: OrderedGraph) -> int:
    """In the higher neighbours of all of one vertex's neighbours."""
    return min(graph.max_degree * graph.max_higher_degree, graph.num_edges)


def sum_over_triangles(
    launcher: LocalLauncher, roots: Tensor, action: int, out: Tensor, budget: int, **fields: int
) -> Tensor:
    """Adds to `out`, and returns it. `fields` are those of `triangles.JOB` that the action alone needs."""
    graph, from_middle, is_lowest = launcher.graph, "first" in fields and launcher.has_dense_rows, None
    if roots is not graph.vertices:
        # For a rank's few triangles, atomics cost less than adding up a copy of all the edges for each thread.
        budget *= graph.estimated_triangles * len(roots) >= len(out) * graph.num_nodes / 4
        if from_middle:
            is_lowest = torch.zeros_like(graph.vertices, dtype=torch.uint8).index_fill_(0, roots.long(), 1)
            roots = graph.vertices
    tallies = Tallies(out, launcher.threads, budget)
    members = higher_neighbours_of(graph, roots, numbered=action != triangles.COUNT_BY_NODE)
    fields |= {"action": action, "roots": address(roots), "rowptr": address(graph.rowptr), "shared": tallies.shared}
    fields |= {"from_middle": from_middle, "is_lowest": address(is_lowest)}

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        job = records(triangles.JOB, fields | {"out": tallies.for_next_thread()})
        return launcher.local_graphs(members, scratch, grain), job

    most_read = _most_read(graph) if from_middle else graph.max_higher_degree**2
    launcher.launch(triangles.weigh_triangles, len(roots), most_read, arguments)
    tallies.merge()
    return out
