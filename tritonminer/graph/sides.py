"""Two-sided graphs from arrays whose two rows each number a side of their own."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ..errors import InputError
from ..graph_data import GraphData
from ..inputs.arrays import node_count
from ..inputs.foreign import is_instance


def sizes_of_sides(edge_index: Any, num_nodes: Any) -> Sequence[Any] | None:
    """As the caller or a rectangular PyG `EdgeIndex` gives them; `None` for a graph with one kind of node."""
    if isinstance(num_nodes, tuple | list):
        if len(num_nodes) != 2:
            raise InputError(f"num_nodes takes one number, or the sizes of two sides, not {num_nodes!r}")
        return num_nodes
    sizes = (
        edge_index.sparse_size()
        if num_nodes is None and is_instance(edge_index, "torch_geometric", "EdgeIndex")
        else ()
    )
    return sizes if None not in sizes and len(set(sizes)) == 2 else None


def end_to_end(edges: Tensor, sizes: Sequence[Any] | None, num_nodes: Any, name: str) -> tuple[Tensor, int]:
    """The edges with any second side numbered after the first, and the number of all the nodes."""
    if sizes is None:
        return edges, node_count(edges, num_nodes, name)
    if None in sizes:
        raise InputError(f"num_nodes needs the sizes of both sides, not {sizes!r}")
    first, second = (
        node_count(ends, size, f"row {row} of {name}") for row, (ends, size) in enumerate(zip(edges, sizes))
    )
    nodes = node_count(edges[:, :0], first + second, name)
    return torch.stack([edges[0], edges[1] + first]), nodes


def with_sides(data: GraphData, sizes: Sequence[Any] | None) -> GraphData:
    if sizes is None:
        return data
    return dataclasses.replace(data, sides=torch.arange(data.num_nodes, device=data.device) >= int(sizes[0]))
