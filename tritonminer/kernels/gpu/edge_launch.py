"""Starts `write_ends`, and makes the marks from which kernels find an edge's lower end."""

from __future__ import annotations

import torch
from torch import Tensor

from ...csr.lists import Edges
from ...csr.ordered import OrderedGraph
from .launch import launch, tiles
from .locate import EDGES_PER_LANE, EDGES_TO_A_MARK, write_ends


def numbering_of(graph: OrderedGraph) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The arguments `marks`, `higher_ptr`, `higher_starts` and `col`."""
    if graph.kept.source_marks is None:
        step = EDGES_TO_A_MARK.value
        edges = torch.arange(0, graph.num_edges + step, step, device=graph.device).clamp_(max=graph.num_edges - 1)
        graph.kept.source_marks = torch.searchsorted(graph.higher_ptr[1:], edges, right=True, out_int32=True)
    return graph.kept.source_marks, graph.higher_ptr, graph.higher_starts, graph.col


def edge_ends(graph: OrderedGraph, edges: range) -> Edges:
    low, high = (graph.col.new_empty(len(edges)) for _ in range(2))
    if edges:
        launch(
            write_ends,
            graph,
            tiles(len(edges), EDGES_PER_LANE.value),
            edges.start,
            edges.stop,
            *numbering_of(graph),
            low,
            high,
        )
    return low, high
