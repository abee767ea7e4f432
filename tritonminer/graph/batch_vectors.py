"""PyG's `batch` vector, which gives each node the number of its graph."""

from __future__ import annotations

import dataclasses
from typing import Any

import torch
from torch import Tensor

from ..graph_data import GraphData
from ..inputs.foreign import is_instance
from ..runtime.advice import warn_once


def _numbers_graphs(owners: Any, built: GraphData) -> bool:
    """Data that is no `Batch` may use the name for something else, such as a cell's batch in an experiment."""
    if not isinstance(owners, Tensor) or owners.shape != (built.num_nodes,) or not built.num_nodes:
        return False
    if owners.dtype not in (torch.int32, torch.int64) or not 0 <= int(owners.min()) <= int(owners.max()) < 2**31:
        return False
    assert built.given_edges is not None
    sources, targets = (owners.to(ends.device).index_select(0, ends) for ends in built.given_edges)
    if not (are_apart := torch.equal(sources, targets)):
        warn_once("the data has a `batch` vector, but some edges join its groups, so it is mined as one graph")
    return are_apart


def with_batch_vector(built: GraphData, owners: Any, data: Any) -> GraphData:
    """The graph of some PyG `data`, which knows its nodes' graphs if `owners` tells them."""
    if owners is not None and is_instance(data, "torch_geometric", "Batch"):
        graphs = data.num_graphs
    elif _numbers_graphs(owners, built):
        graphs = int(owners.max()) + 1
    else:
        return built
    own_copy = owners.to(built.device, torch.int64, copy=True)
    return dataclasses.replace(built, graph_of_node=own_copy, num_graphs=graphs)
