"""Starts the kernels of `triangle_totals.py`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import torch

from ...csr.lists import chunks
from ...csr.ordered import OrderedGraph
from . import triangle_totals
from .dividing import Load, launch_by_work
from .edge_launch import numbering_of
from .launch import LANES, by_name, is_wide, launch, tiles
from .meter import Meter

_TILE_BYTES = 32  # its sum, its claim, and room for what sums them
_MOST_EDGES = 2**30  # that are numbered in int32, which leaves room for a tile's slots


def _core_size(graph: OrderedGraph, budget: int, meter: Meter) -> int:
    """No vertices, unless the graph is dense somewhere: short lists are searched sooner than the matrix is made."""
    if graph.max_higher_degree < meter.tuning.dense_list:
        return 0
    return min(graph.num_nodes, meter.tuning.core_vertices, math.isqrt(8 * budget))


def count_triangles(graph: OrderedGraph, edges: Sequence[range], budget: int, meter: Meter) -> int:
    size = _core_size(graph, budget // 2, meter)
    words = -(-size // 32)
    core = torch.zeros(size * words, dtype=torch.int32, device=graph.device) if size else graph.col
    matrix = {"core": core, "first_of_core": graph.num_nodes - size, "words": words}
    numbering = numbering_of(graph)
    for some in chunks(graph.num_edges if size else 0, _MOST_EDGES):
        launch(triangle_totals.mark_core, graph, some.stop - some.start, some.start, some.stop, *numbering, **matrix)
    constants = {"CHAINS": meter.tuning.triangle_chains, "WIDE": is_wide(graph) or len(graph.col) > _MOST_EDGES}
    at_once = min(LANES * max(budget // (2 * _TILE_BYTES), 1), _MOST_EDGES)
    total, all_edges = 0, sum(map(len, edges))
    for own in edges:
        for some in chunks(len(own), at_once):
            batch = own[some]
            by_tile = torch.empty(tiles(len(batch)), dtype=torch.int64, device=graph.device)
            arguments = by_name(
                triangle_totals.count_triangles, batch.start, batch.stop, *numbering,
                **matrix, out=by_tile, **constants,
            )  # fmt: skip
            load = Load(len(batch), graph.max_higher_degree)
            launch_by_work(triangle_totals.count_triangles, meter, load, arguments, share=len(batch) / all_edges)
            total += int(by_tile.sum())
    return total
