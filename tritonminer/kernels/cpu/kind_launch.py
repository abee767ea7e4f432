"""Launches the kernels of `kinds.py`, for one word of kinds after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from ...csr.ordered import OrderedGraph
from ..interface import KindJob
from . import kinds
from .launcher import Launcher, Scratch, Tallies, address, records

_NO_HUBS = 2**31 - 1
_ENTRIES_TO_A_KIND = 6  # thinning leaves about three, so a shorter list would gain little


def count_kinds(launcher: Launcher, graph: OrderedGraph, job: KindJob, budget: int) -> None:
    sets = torch.empty((graph.num_nodes, 3), dtype=torch.int64, device=graph.device)
    walk, width, edges = job.walk, job.out.shape[1], len(job.walk.starts)
    if edges == 3:  # a row of the table is then large, and stays in the cache while its roots come together
        rows, order = job.rows.sort(stable=True)
        job = job._replace(roots=job.roots[order], rows=rows)
    tensors = {"rowptr": graph.rowptr, "col": graph.col, "near": job.near, "far": job.far, "sets": sets}
    tensors |= {"roots": job.roots, "rows": job.rows}
    fields = {name: address(tensor) for name, tensor in tensors.items()}
    fields |= {"entries": len(graph.col), "ways": len(job.near), "width": width, "stop_row": len(job.out)}
    fields |= {"edges": edges, "second_start": walk.second_start, "last_start": walk.starts[-1], "closes": walk.closes}
    hub_degree = _ENTRIES_TO_A_KIND * width if edges == 3 and not walk.closes else _NO_HUBS
    # Only the pages of `kept` that are written take memory, and those are a few for each hub.
    kept, kept_lengths = np.empty(len(graph.col), np.int32), np.empty(graph.num_nodes, np.int32)
    fields |= {"hub_degree": hub_degree, "kept": kept.ctypes.data, "kept_lengths": kept_lengths.ctypes.data}

    def for_gathering(_: Scratch, grain: int) -> Sequence[Any]:
        return (records(kinds.JOB, fields | {"grain": grain, "tasks": graph.num_nodes}),)

    def for_thinning(_: Scratch, grain: int) -> Sequence[Any]:
        seen.append(np.zeros(64 * width, kinds.OFFER))
        return (
            records(kinds.JOB, fields | {"grain": grain, "tasks": graph.num_nodes, "offers": seen[-1].ctypes.data}),
        )

    def for_counting(scratch: Scratch, grain: int) -> Sequence[Any]:
        seen.append(np.zeros(2 * width ** (edges - 1), np.int64))
        of_thread = {"places": scratch.by_vertex("places", 4), "seen": seen[-1].ctypes.data}
        of_thread |= {"out": tallies.for_next_thread(), "shared": tallies.shared}
        return (records(kinds.JOB, fields | of_thread | {"grain": grain, "tasks": len(job.roots)}),)

    most_walked = min(graph.max_degree**2, 2 * graph.num_edges) if edges == 3 else graph.max_degree
    for first_kind in range(0, width, 64):
        fields["first_kind"] = first_kind
        seen, tallies = list[Any](), Tallies(job.out, launcher.threads, budget)
        launcher.launch(kinds.gather_kinds, graph.num_nodes, graph.max_degree, for_gathering)
        if graph.max_degree >= hub_degree:
            launcher.launch(kinds.thin_lists, graph.num_nodes, most_walked, for_thinning, bounded=False)
        launcher.launch(kinds.count_kinds, len(job.roots), most_walked, for_counting, bounded=edges < 3)
        tallies.merge()
