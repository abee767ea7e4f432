"""Launches the kernels of `weighed_cycles.py`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor

from ..interface import WeighedCycleJob, higher_neighbours_of
from . import weighed_cycles
from .launcher import Scratch, Tallies, address, records
from .local_launch import LocalLauncher


def weigh_cycles(launcher: LocalLauncher, job: WeighedCycleJob, budget: int) -> float:
    graph, totals = launcher.graph, []
    tallies = None if job.out is None else Tallies(job.out, launcher.threads, budget)
    tensors: dict[str, Tensor | None] = {"roots": job.roots, "weights": job.weights, "tangent": job.tangent}
    tensors |= {"rowptr": graph.rowptr, "higher_starts": graph.higher_starts, "col": graph.col}
    fields = {name: address(tensor) for name, tensor in tensors.items()}
    fields |= {"tasks": len(job.roots), "nodes": graph.num_nodes}
    members = higher_neighbours_of(graph, job.roots, numbered=True)

    def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
        totals.append(np.zeros(16, np.float64))
        of_thread = {"grain": grain, "total": totals[-1].ctypes.data}
        of_thread |= {"out": tallies.for_next_thread(), "shared": tallies.shared} if tallies else {}
        if job.size == 3:
            return launcher.local_graphs(members, scratch, grain), records(weighed_cycles.JOB, fields | of_thread)
        of_thread["sums"] = scratch.by_vertex("walks", 8 if job.tangent is None else 16)
        return (records(weighed_cycles.JOB, fields | of_thread),)

    if job.size == 3:
        launcher.launch(weighed_cycles.weigh_triangle_edges, len(job.roots), graph.max_higher_degree**2, arguments)
    else:
        most_walks = min(graph.max_degree**2, 2 * graph.num_edges)
        launcher.launch(weighed_cycles.weigh_wedge_pairs, len(job.roots), most_walks, arguments)
    if tallies:
        tallies.merge()
    return float(sum(total[0] for total in totals))
