"""PyG's `HeteroData` as one directed graph, with node types as labels and relations as edge labels."""

from __future__ import annotations

import bisect
import dataclasses
import itertools
import logging
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from ..errors import InputError
from ..graph_data import GraphData
from ..inputs.arrays import common_device, node_count, pairs_of
from ..inputs.foreign import is_instance
from ..inputs.labels import Attribute, Coded
from ..runtime.devices import HOST
from ..runtime.limits import require_nodes
from .batch_vectors import with_batch_vector
from .building import Meaning, data_of_pairs
from .sources import several_labels_note

_NO_IDS = torch.empty(0, device=HOST)


def is_hetero(value: Any) -> bool:
    return is_instance(value, "torch_geometric", "HeteroData")


class TypedIds(Sequence[Any]):
    """Each node's `(type, index)`, made when it is asked for: every query converts its `HeteroData` anew."""

    def __init__(self, sizes: dict[str, int]) -> None:
        self._sizes, self._types = sizes, list(sizes)
        self._firsts = list(itertools.accumulate(sizes.values(), initial=0))

    @property
    def types(self) -> dict[str, range]:
        """The numbers of each type's nodes."""
        return {name: range(*bounds) for name, bounds in zip(self._types, itertools.pairwise(self._firsts))}

    def __len__(self) -> int:
        return self._firsts[-1]

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [self[node] for node in range(len(self))[place]]
        node = range(len(self))[place]
        number = bisect.bisect_right(self._firsts, node) - 1
        return self._types[number], node - self._firsts[number]

    def __iter__(self) -> Iterator[tuple[str, int]]:
        return ((name, index) for name, size in self._sizes.items() for index in range(size))

    def __eq__(self, other: object) -> bool:
        return list(self) == list(other) if isinstance(other, Sequence) else NotImplemented

    def __repr__(self) -> str:
        return repr(list(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def _node_counts(data: Any) -> dict[str, int]:
    sizes = {name: data[name].num_nodes for name in data.node_types}
    for name in (name for source, _, target in data.edge_types for name in (source, target)):
        sizes.setdefault(name, None)
    if unknown := [name for name, size in sizes.items() if size is None]:
        raise InputError(f"the number of {unknown[0]!r} nodes is not known; set data[{unknown[0]!r}].num_nodes")
    return {name: node_count(_NO_IDS, size, name) for name, size in sizes.items()}


def _edges_of(data: Any, edge_type: tuple[str, str, str], sizes: dict[str, int]) -> Tensor:
    """A relation's `[2, edges]`, checked, in the numbers of the whole graph."""
    name, firsts = f"the edge_index of {edge_type}", dict(zip(sizes, itertools.accumulate(sizes.values(), initial=0)))
    if "edge_index" not in data[edge_type]:
        raise InputError(f"the relation {edge_type} has no edge_index; convert its sparse adjacency matrix first")
    pairs, types = pairs_of(data[edge_type].edge_index, name).long(), edge_type[::2]
    for ends, node_type in zip(pairs, types):
        node_count(ends, sizes[node_type], name)
    return torch.stack([ends + firsts[node_type] for ends, node_type in zip(pairs, types)])


def _by_name(names: Sequence[str], counts: Sequence[int], device: torch.device) -> Coded:
    """So many labels of each name, end to end."""
    distinct = tuple(sorted(set(names)))
    codes, repeats = (
        torch.tensor(own, dtype=torch.int64, device=device) for own in (list(map(distinct.index, names)), counts)
    )
    return Coded(codes.repeat_interleave(repeats, output_size=sum(counts)), distinct or None)


def _joined(data: Any, types: Sequence[Any], name: str) -> Tensor:
    if lacking := [key for key in types if name not in data[key]]:
        raise InputError(f"the data's {lacking[0]!r} has no attribute {name!r} to take labels from")
    return torch.cat([data[key][name] for key in types])


def data_of_hetero(data: Any, labels: Any, edge_labels: Any) -> GraphData:
    """Nodes and arcs are in the order of `to_homogeneous()`. Labels that are given replace the types or relations."""
    sizes = _node_counts(data)
    nodes = node_count(_NO_IDS, sum(sizes.values()), "the data")
    parts = [_edges_of(data, edge_type, sizes) for edge_type in data.edge_types]
    device = common_device(parts, "relations")
    pairs = torch.cat([torch.empty((2, 0), dtype=torch.int64, device=device), *parts], dim=1)
    require_nodes(nodes, "", "check each type's num_nodes", device)
    if labels is None:
        labels = _by_name(list(sizes), list(sizes.values()), device)
    elif isinstance(labels, str):
        labels = Attribute(labels, _joined(data, data.node_types, labels))
    if edge_labels is None or edge_labels is True:
        edge_labels = _by_name([name for _, name, _ in data.edge_types], [part.shape[1] for part in parts], device)
    elif isinstance(edge_labels, str):
        edge_labels = Attribute(edge_labels, _joined(data, data.edge_types, edge_labels))
    built = data_of_pairs(pairs, nodes, labels, Meaning(True, edge_labels), are_kept=True)
    if note := several_labels_note([built]):  # which is no surprise here, so it is no warning
        logging.getLogger("tritonminer").info("%s", note)
    has_owners = data.node_types and all(isinstance(data[key].get("batch"), Tensor) for key in data.node_types)
    if has_owners or is_instance(data, "torch_geometric", "Batch"):
        built = with_batch_vector(built, _joined(data, data.node_types, "batch"), data)
    return dataclasses.replace(built, node_ids=TypedIds(sizes))
