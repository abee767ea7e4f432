"""Many graphs as one."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from ..errors import InputError
from ..graph import PYG_LABELS, Graph, as_graph, data_of, is_graph
from ..storage.csr import offsets_of
from ..storage.foreign import is_instance
from ..storage.inputs import HOST


def as_union(graphs: Any) -> Graph:
    """One graph as it is, or the disjoint union of several, which knows the graph that each node came from."""
    if is_graph(graphs) or not isinstance(graphs, Iterable) or isinstance(graphs, str | Tensor):
        return as_graph(graphs)
    members = list(graphs)
    if members and all(is_instance(m, "torch_geometric", "Data") and m.edge_index is not None for m in members):
        union = union_of([member.edge_index for member in members], [member.num_nodes for member in members])
        return Graph(dataclasses.replace(data_of(union), why_unlabelled=PYG_LABELS))
    members = [as_graph(member) for member in members]
    return union_of([m.edge_index for m in members], [m.num_nodes for m in members], _labels(members))


def union_of(edges: Sequence[Tensor], sizes: Sequence[int], labels: Any = None) -> Graph:
    """From each graph's `edge_index` and number of nodes."""
    if len(devices := {part.device for part in edges}) > 1:
        raise InputError(f"the graphs are on different devices: {', '.join(sorted(map(str, devices)))}")
    device = edges[0].device if edges else HOST
    joined = torch.cat([torch.empty((2, 0), dtype=torch.int64, device=device), *edges], dim=1)
    nodes, lengths = (
        torch.tensor(counts, dtype=torch.int64, device=device) for counts in (sizes, [part.shape[1] for part in edges])
    )
    graph_of_edge = torch.repeat_interleave(lengths, output_size=joined.shape[1])
    is_stray = (torch.minimum(*joined) < 0) | (torch.maximum(*joined) >= nodes.index_select(0, graph_of_edge))
    if bool(is_stray.any()):
        stray = int(graph_of_edge[is_stray][0])
        raise InputError(f"graph {stray} of the list has an id that is negative or out of range")
    union = Graph.from_edge_index(joined + offsets_of(nodes).index_select(0, graph_of_edge), sum(sizes), labels)
    graph_of_node = torch.repeat_interleave(nodes, output_size=sum(sizes))
    return Graph(dataclasses.replace(data_of(union), graph_of_node=graph_of_node, num_graphs=len(sizes)))


def graph_of_each_node(union: Graph) -> Tensor:
    known = data_of(union).graph_of_node
    return torch.zeros(union.num_nodes, dtype=torch.int64, device=union.device) if known is None else known


def _labels(graphs: Sequence[Graph]) -> Tensor | list[str] | None:
    """The labels of the union, if every graph has labels of the same kind."""
    labelled = [(data.labels, data.label_names) for data in map(data_of, graphs) if data.labels is not None]
    if not graphs or len(labelled) < len(graphs) or len({names is None for codes, names in labelled if len(codes)}) > 1:
        return None
    if not any(names for _, names in labelled):
        return torch.cat([codes for codes, _ in labelled])
    return [names[code] for codes, names in labelled if names for code in codes.tolist()]
