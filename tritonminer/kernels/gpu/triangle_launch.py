"""Starts the kernels of `triangle_totals.py`."""

from __future__ import annotations

from collections.abc import Sequence

import torch

from ...csr.lists import chunks
from ...csr.ordered import OrderedGraph
from . import triangle_totals
from .core_launch import core_arguments
from .dividing import Load, launch_by_work
from .edge_launch import MOST_EDGES, numbering_of
from .launch import LANES, by_name, is_wide, tiles
from .meter import Meter

_TILE_BYTES = 32  # its sum, its claim, and room for what sums them


def count_triangles(graph: OrderedGraph, edges: Sequence[range], budget: int, meter: Meter) -> int:
    core, numbering = core_arguments(graph, meter.core_room), numbering_of(graph)
    constants = {"CHAINS": meter.tuning.triangle_chains, "WIDE": is_wide(graph) or len(graph.col) > MOST_EDGES}
    at_once = min(LANES * max(budget // (2 * _TILE_BYTES), 1), MOST_EDGES)
    total, all_edges = 0, sum(map(len, edges))
    for own in edges:
        for some in chunks(len(own), at_once):
            batch = own[some]
            by_tile = torch.empty(tiles(len(batch)), dtype=torch.int64, device=graph.device)
            arguments = by_name(
                triangle_totals.count_triangles, batch.start, batch.stop, *numbering,
                **core, out=by_tile, **constants,
            )  # fmt: skip
            load = Load(len(batch), graph.max_higher_degree)
            launch_by_work(triangle_totals.count_triangles, meter, load, arguments, share=len(batch) / all_edges)
            total += int(by_tile.sum())
    return total
