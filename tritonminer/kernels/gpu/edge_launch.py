"""Starts `write_ends`, and makes the marks from which kernels find an edge's lower end."""

from __future__ import annotations

import torch
from torch import Tensor

from ...csr.lists import chunks
from ...csr.ordered import OrderedGraph
from .launch import launch, tiles
from .locate import EDGES_PER_LANE, EDGES_TO_A_MARK, write_ends

MOST_EDGES = 2**30  # of a launch: int32 numbers its rows, and has room for a tile's slots


def numbering_of(graph: OrderedGraph) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The arguments `marks`, `higher_ptr`, `higher_starts` and `col`."""
    if graph.kept.source_marks is None:
        step = EDGES_TO_A_MARK.value
        edges = torch.arange(0, graph.num_edges + step, step, device=graph.device)
        graph.kept.source_marks = torch.searchsorted(graph.higher_ptr[1:-1], edges, right=True, out_int32=True)
    return graph.kept.source_marks, graph.higher_ptr, graph.higher_starts, graph.col


def edge_ends(graph: OrderedGraph, edges: range) -> Tensor:
    ends = graph.col.new_empty((2, len(edges)))
    for some in chunks(len(edges), MOST_EDGES):
        own = edges[some]
        rows = tiles(len(own), EDGES_PER_LANE.value)
        launch(write_ends, graph, rows, own.start, own.stop, *numbering_of(graph), *ends[:, some])
    return ends
