"""Starts `mark_core`."""

from __future__ import annotations

import torch

from ...csr.lists import chunks
from ...csr.ordered import OrderedGraph
from ..core import Core, kept_core
from ..core_layout import BLOCK_BYTES, blocks_before
from .core import mark_core
from .edge_launch import MOST_EDGES, numbering_of
from .launch import Arguments, launch, tiles
from .locate import EDGES_PER_LANE


def _arguments(graph: OrderedGraph, core: Core | None) -> Arguments:
    size, bits, _ = core or Core(0, graph.vertices)  # any array will do for a matrix that is never read
    return {"core": bits, "core_size": size, "highest": graph.num_nodes - 1}


def core_arguments(graph: OrderedGraph, room: int, is_wanted: bool = True) -> Arguments:
    """What a kernel takes to read the core that fits so many bytes. Unless it `is_wanted`, it is left as it is."""

    def build(size: int) -> Core:
        core = Core(size, graph.col.new_zeros(blocks_before(size) * BLOCK_BYTES // torch.int32.itemsize))
        for some in chunks(graph.num_edges, MOST_EDGES):
            rows = tiles(some.stop - some.start, EDGES_PER_LANE.value)
            launch(mark_core, graph, rows, some.start, some.stop, *numbering_of(graph), **_arguments(graph, core))
        return core

    return _arguments(graph, kept_core(graph, room, build) if is_wanted else None)
