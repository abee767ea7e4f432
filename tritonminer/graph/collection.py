"""The graphs of one file, held as one batch. A member's own data is cut from it only when something asks for that."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..csr.lists import offsets_of
from ..graph_data import GraphData
from ..inputs.labels import Coded
from ..kernels.tensors import list_entries, take
from ..runtime.caching import cached_property
from .building import Meaning, data_of_pairs


class _LabelsByGraph:
    """Gives each graph a view of its labels. Strings are coded anew, as they are for a graph that is read alone."""

    def __init__(self, labels: Coded, starts: Tensor) -> None:
        self._labels = labels
        if labels.values is None or not labels.names:
            return
        owners, names = torch.repeat_interleave(starts.diff(), output_size=len(labels.values)), len(labels.names)
        keys, places = torch.unique(owners * names + labels.values, return_inverse=True)
        firsts = torch.searchsorted(keys, torch.arange(len(starts), device=keys.device) * names)
        self._labels = labels._replace(values=places - take(firsts, owners))
        self._firsts, self._names = firsts.tolist(), [labels.names[key % names] for key in keys.tolist()]

    def of(self, number: int, rows: slice) -> Coded:
        if (values := self._labels.values) is None:
            return self._labels
        names = self._labels.names and tuple(self._names[self._firsts[number] : self._firsts[number + 1]])
        return self._labels._replace(values=values[rows], names=names or None)


def _chosen(labels: Coded, rows: Tensor) -> Coded:
    return labels if labels.values is None else labels._replace(values=take(labels.values, rows))


def _rows_of(starts: Tensor, numbers: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """For the spans with these numbers, end to end: where each starts, and each row's span and its old place."""
    firsts = take(starts, numbers)
    sizes = take(starts, numbers + 1) - firsts
    offsets = offsets_of(sizes)
    spans, places = list_entries(sizes, offsets[:-1], int(offsets[-1]))
    return offsets, spans, take(firsts, spans) + places


class Collection:
    def __init__(self, whole: GraphData, node_starts: Tensor, node_ids: Any) -> None:
        """`whole` has its graphs' nodes end to end. Its `given_edges` are distinct, sorted, and ascend unless arcs."""
        assert whole.given_edges is not None
        self._pairs, self._node_starts, self._node_ids = whole.given_edges, node_starts, node_ids
        self._pair_starts = torch.searchsorted(self._pairs[0].contiguous(), node_starts.int())
        owners = torch.repeat_interleave(node_starts.diff(), output_size=whole.num_nodes)
        self.whole = dataclasses.replace(whole, graph_of_node=owners, num_graphs=len(node_starts) - 1)

    @cached_property
    def _starts(self) -> list[list[int]]:
        return torch.stack([self._node_starts, self._pair_starts], dim=1).tolist()

    @cached_property
    def _labels(self) -> _LabelsByGraph:
        return _LabelsByGraph(self.whole.labels, self._node_starts)

    @cached_property
    def _edge_labels(self) -> _LabelsByGraph:
        return _LabelsByGraph(self.whole.edge_labels, self._pair_starts)

    def _data_of(self, pairs: Tensor, nodes: int, labels: Coded, edge_labels: Coded) -> GraphData:
        if self.whole.directed or self.whole.with_several_labels:
            return data_of_pairs(pairs, nodes, labels, Meaning(self.whole.directed, edge_labels), are_kept=True)
        edges = pairs[0], pairs[1].clone()  # a kernel needs each to start an allocation
        return GraphData(nodes, edges, labels, given_edges=pairs, edge_labels=edge_labels)

    def member(self, number: int) -> GraphData:
        nodes, pairs = map(slice, self._starts[number], self._starts[number + 1])
        labels, edge_labels = self._labels.of(number, nodes), self._edge_labels.of(number, pairs)
        data = self._data_of(self._pairs[:, pairs] - nodes.start, nodes.stop - nodes.start, labels, edge_labels)
        ids = self._node_ids[nodes]
        if isinstance(ids, list) and all(isinstance(node, int) and -(2**63) <= node < 2**63 for node in ids):
            ids = np.array(ids, np.int64)  # only other graphs have text, or huge numbers
        given = data.given_edges if data.directed or data.has_edge_labels else None
        return dataclasses.replace(data, node_ids=ids, given_edges=given)

    def union(self, numbers: Sequence[int]) -> GraphData:
        """These members as a batch of their own, in this order."""
        chosen = torch.from_numpy(np.array(numbers, np.int64)).to(self._pairs.device)
        node_starts, owners, nodes = _rows_of(self._node_starts, chosen)
        _, graph_of_pair, rows = _rows_of(self._pair_starts, chosen)
        shifts = (node_starts[:-1] - take(self._node_starts, chosen)).int()
        pairs = torch.stack([take(ends, rows) for ends in self._pairs]) + take(shifts, graph_of_pair)
        labels, edge_labels = _chosen(self.whole.labels, nodes), _chosen(self.whole.edge_labels, rows)
        data = self._data_of(pairs, len(nodes), labels, edge_labels)
        return dataclasses.replace(data, graph_of_node=owners, num_graphs=len(numbers))
