"""A graph as PyTorch Geometric holds one."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from ..csr.lists import pack
from ..errors import BackendError
from ..graph_data import GraphData
from ..inputs.weights import combined


def pyg_data_of(data: GraphData, edge_index: Tensor) -> Any:
    """An arc has a column for each of its labels. Columns that repeat one have the mean of their weights."""
    try:
        from torch_geometric.data import Data
    except ImportError:
        raise BackendError("to_pyg needs torch_geometric: pip install 'tritonminer[pyg]'") from None

    columns = (edge_index[0] != edge_index[1]).nonzero().squeeze(1)
    arcs = edge_index[:, columns]
    if not data.directed:
        arcs, columns = torch.cat([arcs, arcs.flip(0)], dim=1), columns.repeat(2)
    keys, labels = pack(*arcs), data.edge_labels.values
    if labels is not None:
        of_arcs, of_labels = (torch.unique(own, return_inverse=True)[1] for own in (keys, labels[columns]))
        keys = pack(of_arcs, of_labels)
    _, groups, sizes = torch.unique(keys, return_inverse=True, return_counts=True)
    any_one = torch.empty_like(sizes).scatter_(0, groups, torch.arange(len(groups), device=groups.device))
    of_nodes = {"node_type": data.labels.values, "batch": data.graph_of_node}
    held = {name: values.clone() for name, values in of_nodes.items() if values is not None}
    if labels is not None:
        held["edge_type"] = labels[columns[any_one]]
    if data.edge_weight is not None:
        held["edge_weight"] = combined(data.edge_weight[columns], groups, sizes, "mean")
    return Data(edge_index=arcs[:, any_one], num_nodes=data.num_nodes, **held)
