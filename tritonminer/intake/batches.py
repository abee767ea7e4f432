"""Many graphs as one."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from ..errors import InputError
from ..graph import PYG_LABELS, Graph, as_graph, data_of, is_graph
from ..storage.foreign import is_instance
from ..storage.inputs import HOST


def as_batch(graphs: Any) -> tuple[Graph, Tensor, int]:
    """The disjoint union, the graph that each of its nodes came from, and the number of graphs."""
    if is_graph(graphs) or not isinstance(graphs, Iterable) or isinstance(graphs, str | Tensor):
        union = as_graph(graphs)
        if (graph_of_node := data_of(union).graph_of_node) is not None:
            return union, graph_of_node, data_of(union).num_graphs
        return union, torch.zeros(union.num_nodes, dtype=torch.int64, device=union.device), 1
    members = list(graphs)
    if members and all(
        is_instance(member, "torch_geometric", "Data") and member.edge_index is not None for member in members
    ):
        edges, sizes, labels = [m.edge_index for m in members], [m.num_nodes for m in members], None
    else:
        members = [as_graph(member) for member in members]
        edges, sizes, labels = [m.edge_index for m in members], [m.num_nodes for m in members], _labels(members)
    if len(devices := {str(part.device) for part in edges}) > 1:
        raise InputError(f"the graphs are on different devices: {', '.join(sorted(devices))}")
    device = edges[0].device if edges else HOST

    def for_each(counts: list[int]) -> Tensor:
        return torch.repeat_interleave(torch.tensor(counts, dtype=torch.int64, device=device), output_size=sum(counts))

    joined = torch.cat([torch.empty((2, 0), dtype=torch.int64, device=device), *edges], dim=1)
    graph_of_edge = for_each([part.shape[1] for part in edges])
    firsts = torch.tensor([0, *itertools.accumulate(sizes)], device=device)
    if bool((stray := ((joined < 0) | (joined >= firsts.diff()[graph_of_edge])).any(0)).any()):
        raise InputError(f"graph {int(graph_of_edge[stray][0])} of the list has an id that is negative or out of range")
    union = Graph.from_edge_index(joined + firsts[graph_of_edge], sum(sizes), labels)
    if labels is None and members and not isinstance(members[0], Graph):
        union = Graph(dataclasses.replace(data_of(union), why_unlabelled=PYG_LABELS))
    return union, for_each(sizes), len(sizes)


def _labels(graphs: Sequence[Graph]) -> Tensor | list[str] | None:
    """The labels of the union, if every graph has labels of the same kind."""
    labelled = [(data.labels, data.label_names) for data in map(data_of, graphs) if data.labels is not None]
    if not graphs or len(labelled) < len(graphs) or len({names is None for codes, names in labelled if len(codes)}) > 1:
        return None
    if not any(names for _, names in labelled):
        return torch.cat([codes for codes, _ in labelled])
    return [names[code] for codes, names in labelled if names for code in codes.tolist()]
