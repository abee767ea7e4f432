"""Many graphs as one."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from ..csr.lists import offsets_of
from ..errors import InputError
from ..inputs.arrays import common_device, pairs_of
from ..inputs.foreign import is_instance
from ..inputs.labels import joined_labels
from ..runtime.devices import HOST
from ..shapes.shape import Shape
from . import PYG_LABELS, Graph, as_graph, as_graphs, data_of, is_graph, union_of_members
from .building import Meaning, data_of_pairs

MIXED_LABELS = "only some graphs of the list have them, or some have integers and others strings"
_NO_MEANING = Meaning()
_ALIGNMENT = 16  # bytes; Triton compiles another variant for a tensor that starts elsewhere


def as_union(graphs: Any, patterns: Sequence[Shape] = ()) -> Graph:
    """One graph as it is, or the disjoint union of several, which knows the graph that each node came from."""
    if is_graph(graphs) or not isinstance(graphs, Iterable) or isinstance(graphs, str | Tensor):
        return as_graph(graphs, patterns)
    members = list(graphs)
    if union := union_of_members(members):
        return union
    if members and all(map(is_pyg_data, members)):
        edges, sizes = [member.edge_index for member in members], [member.num_nodes for member in members]
        if all(map(has_plain_edges, edges, sizes)):
            return Graph(dataclasses.replace(data_of(union_of(edges, sizes)), why_unlabelled=PYG_LABELS))
    members = as_graphs(members, patterns)
    held, edges, sizes = list(map(data_of, members)), [m.edge_index for m in members], [m.num_nodes for m in members]
    if len({member.directed for member in members if member.num_edges}) > 1:
        raise InputError("some graphs of the list are directed, and others are not")
    common_device(edges, "graphs")
    labels = joined_labels([data.labels for data in held], sizes)
    edge_labels = joined_labels([data.edge_labels for data in held], [pairs.shape[1] for pairs in edges])
    if edge_labels is None:
        raise InputError("the graphs of the list must all have edge labels of one kind, integers or strings, or none")
    deciding = [member for member in members if member.num_edges] or members
    union = union_of(edges, sizes, labels, Meaning(any(member.directed for member in deciding), edge_labels))
    reason = MIXED_LABELS if labels is None else next(filter(None, (data.why_unlabelled for data in held)), None)
    return Graph(dataclasses.replace(data_of(union), why_unlabelled=reason, sides=_joined_sides(members)))


def _joined_sides(members: Sequence[Graph]) -> Tensor | None:
    """In a graph that has no sides, all the nodes are on the first."""
    sides = [data_of(member).sides for member in members]
    if all(own is None for own in sides):
        return None
    none = (torch.zeros(member.num_nodes, dtype=torch.bool, device=member.device) for member in members)
    return torch.cat([first if own is None else own for own, first in zip(sides, none)])


def has_plain_edges(edges: Any, nodes: Any) -> bool:
    """Whether the `edge_index` and `num_nodes` of PyG data can be read as they are, with no conversion."""
    is_dense = type(edges) is Tensor and edges.layout == torch.strided and edges.dtype == torch.int64
    return is_dense and edges.dim() == 2 and len(edges) == 2 and type(nodes) is int and nodes >= 0


def union_of(
    edges: Sequence[Tensor], sizes: Sequence[int], labels: Any = None, meaning: Meaning = _NO_MEANING
) -> Graph:
    """The disjoint union of the graphs with these `edge_index`es and numbers of nodes."""
    device = common_device(edges, "graphs")
    joined = torch.cat([torch.empty((2, 0), dtype=torch.int64, device=device), *edges], dim=1)
    nodes, lengths = (
        torch.tensor(counts, dtype=torch.int64, device=device) for counts in (sizes, [part.shape[1] for part in edges])
    )
    graph_of_edge = torch.repeat_interleave(lengths, output_size=joined.shape[1])
    is_stray = (torch.minimum(*joined) < 0) | (torch.maximum(*joined) >= nodes.index_select(0, graph_of_edge))
    if bool(is_stray.any()):
        stray = int(graph_of_edge[is_stray][0])
        raise InputError(f"graph {stray} of the list has an id that is negative or out of range")
    pairs = pairs_of(joined + offsets_of(nodes).index_select(0, graph_of_edge), "edge_index")
    union = data_of_pairs(pairs, sum(sizes), labels, meaning, are_kept=True)
    graph_of_node = torch.repeat_interleave(nodes, output_size=sum(sizes))
    return Graph(dataclasses.replace(union, graph_of_node=graph_of_node, num_graphs=len(sizes)))


def is_pyg_data(graph: Any) -> bool:
    """Whether it is PyG data of one kind of node and edge: one graph, or a batch."""
    return is_instance(graph, "torch_geometric", "Data")


def _is_pyg_batch(graph: Any) -> bool:
    return is_instance(graph, "torch_geometric", "Batch") and getattr(graph, "batch", None) is not None


def has_loose_batch_vector(data: Any) -> bool:
    """Whether PyG data has a `batch` and is no `Batch`, as after `to_homogeneous()`. Only converting it checks that."""
    return "batch" in data and not is_instance(data, "torch_geometric", "Batch")


def num_graphs_of(union: Any) -> int:
    """The graphs in a `Graph` or in PyG data."""
    return data_of(union).num_graphs if isinstance(union, Graph) else union.num_graphs if _is_pyg_batch(union) else 1


def graph_of_each_node(union: Any) -> Tensor:
    """The number of each node's graph, in a `Graph` or in PyG data."""
    if _is_pyg_batch(union):
        return union.batch
    union = as_graph(union)
    known = data_of(union).graph_of_node
    return torch.zeros(union.num_nodes, dtype=torch.int64, device=union.device) if known is None else known


def moved_together(graphs: Sequence[Graph], device: torch.device) -> list[Graph]:
    """Graphs on the host, taken to `device` in one copy for each dtype, since every copy is a wait for the device."""
    if device == HOST:
        return list(graphs)
    by_dtype: dict[torch.dtype, list[Tensor]] = {}

    def note(tensor: Tensor) -> Tensor:
        padding = tensor.new_zeros(-tensor.numel() % (_ALIGNMENT // tensor.element_size()))
        by_dtype.setdefault(tensor.dtype, []).extend([tensor.reshape(-1), padding])
        return tensor

    for graph in graphs:
        data_of(graph).mapped(note)
    copies = {
        dtype: iter(torch.cat(pieces).to(device).split(list(map(len, pieces)))[::2])
        for dtype, pieces in by_dtype.items()
    }
    return [Graph(data_of(graph).mapped(lambda old: next(copies[old.dtype]).view(old.shape))) for graph in graphs]
