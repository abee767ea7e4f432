"""What a `Graph` is made of."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field
from typing import Any, Literal

import torch
from torch import Tensor

from .csr.arcs import with_label_sets
from .csr.lists import Edges, occurrences
from .csr.ordered import OrderedGraph, coded_in_order, mapped_fields, orient, size_in_bytes, with_arcs
from .inputs.ids import NodeIds
from .inputs.labels import NO_LABELS, Coded, Codes, MatrixRows
from .runtime.caching import cached_property
from .runtime.mapping import MappedFile
from .shapes.labels import KnownLabels, Label, Row

# Marks a field that no pairs or labels tell, so a graph that is built again from those has to be given it.
_CARRIED = {"is_carried": True}


@dataclasses.dataclass(frozen=True)
class Origin:
    """How a graph's file was read."""

    format: str
    details: Sequence[str] = ()
    warnings: Sequence[str] = ()
    dropped_loops: int = 0
    dropped_repeats: int = 0
    listed_both_ways: int = 0
    ignored: Sequence[str] = ()  # what the file declares of its edges, and the graph has lost


def carried(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Those among some fields of a `GraphData` that are `_CARRIED`."""
    names = (own.name for own in dataclasses.fields(GraphData) if own.metadata == _CARRIED)
    return {name: fields[name] for name in names if name in fields}


@dataclasses.dataclass(frozen=True)
class GraphData:
    """What a `Graph` is made of. Preparing it replaces `edges` by `ordered`, so the edges are held only once."""

    num_nodes: int
    edges: Edges | None  # in the caller's numbering
    labels: Coded = NO_LABELS
    node_ids: Any = field(default=None, metadata=_CARRIED)  # an int64 array, or a list of any objects
    given_edges: Tensor | None = None
    ordered: OrderedGraph | None = None
    origin: Origin | None = None
    listed_both_ways: int = 0  # edges whose source held both directions
    why_unlabelled: str | None = field(default=None, metadata=_CARRIED)  # if its source's labels are unusable
    graph_of_node: Tensor | None = field(default=None, metadata=_CARRIED)  # in a batch of `num_graphs`
    num_graphs: int = field(default=1, metadata=_CARRIED)
    # A graph with any of these three always has `given_edges`, and its edge labels and weights run beside those.
    directed: bool = False
    edge_labels: Coded = NO_LABELS
    edge_weight: Tensor | None = None  # float64
    with_several_labels: int = 0  # edges or arcs; each is among `given_edges` with each of its labels
    mapped_file: MappedFile | None = None  # if its tensors lie in one
    sides: Tensor | None = field(default=None, metadata=_CARRIED)  # if two-sided: whether each node is a second end

    @property
    def num_edges(self) -> int:
        return self.adjacent_pairs + self.directed * self.listed_both_ways

    @property
    def has_labels(self) -> bool:
        return self.labels.values is not None

    @property
    def has_edge_labels(self) -> bool:
        return self.edge_labels.values is not None

    @cached_property
    def _copies(self) -> dict[str, Tensor]:
        return {}

    @cached_property
    def fitting_columns(self) -> dict[Any, Any]:
        """What `mining/edge_columns.py` has worked out about `edge_index`."""
        return {}

    def for_caller(self, name: Literal["labels", "edge_labels", "edge_weight"]) -> Tensor | None:
        """A copy of the values, which the caller may change. It is made again only then, so indexing it is cheap."""
        if (values := self.edge_weight if name == "edge_weight" else getattr(self, name).values) is None:
            return None
        if name not in self._copies or self._copies[name]._version:
            self.checked()
            with torch.inference_mode(False):  # whose tensors have no version
                self._copies[name] = values.clone()
        return self._copies[name]

    @cached_property
    def is_two_sided(self) -> bool:
        """Whether it has sides that every edge crosses. A batch may also hold graphs that have none."""
        if self.sides is None:
            return False
        if self.edges is not None:
            return bool((self.sides[self.edges[0]] != self.sides[self.edges[1]]).all())
        sides = self.sides[self.prepared.original]
        return all(bool((sides[low] != sides[high]).all()) for _, low, high in self.prepared.edges_in_chunks())

    @cached_property
    def ids(self) -> NodeIds:
        return NodeIds(self.node_ids, self.num_nodes)

    @property
    def prepared_bytes(self) -> int:
        arcs = 2 if self.directed else int(self.edge_labels.values is not None)
        return size_in_bytes(self.num_nodes, self.adjacent_pairs, self.labels.values is not None, arcs)

    @cached_property
    def node_codes(self) -> Codes:
        return self.labels.codes()

    @cached_property
    def edge_codes(self) -> Codes:
        return self._edge_codes()

    def _edge_codes(self) -> Codes:
        codes = self.edge_labels.codes()
        if self.given_edges is None or not self.with_several_labels:
            return codes
        return with_label_sets(self.given_edges, codes, self.directed)

    @cached_property
    def known_labels(self) -> KnownLabels:
        return KnownLabels(self.node_codes.of_label if self.ordered is None else self.ordered.label_codes)

    @cached_property
    def known_edge_labels(self) -> KnownLabels:
        arcs = self.ordered and self.ordered.arcs
        return KnownLabels(self.edge_codes.of_label if arcs is None else arcs.label_codes)

    @cached_property
    def node_rows(self) -> MatrixRows:
        return MatrixRows(self.labels)

    @cached_property
    def edge_rows(self) -> MatrixRows:
        return MatrixRows(self.edge_labels)

    def spelling(self, label: Label) -> Label:
        """A pattern's label of a vertex, as this graph has it."""
        return self.known_labels.spelling(self.node_rows.label_of(label) if isinstance(label, Row) else label)

    def edge_spelling(self, label: Label) -> Label:
        return self.known_edge_labels.spelling(self.edge_rows.label_of(label) if isinstance(label, Row) else label)

    def with_arcs(self, ordered: OrderedGraph) -> OrderedGraph:
        return with_arcs(ordered, self.given_edges, self._edge_codes(), self.directed)  # which are not kept

    @property
    def adjacent_pairs(self) -> int:
        """The edges, where arcs both ways are one."""
        return self.prepared.num_edges if self.edges is None else len(self.edges[0])

    @property
    def device(self) -> torch.device:
        return self.prepared.device if self.edges is None else self.edges[0].device

    @property
    def prepared(self) -> OrderedGraph:
        assert self.ordered is not None
        return self.ordered

    def checked(self) -> GraphData:
        """The data, once its tensors are known to be safe to read."""
        if self.mapped_file:
            self.mapped_file.require_unchanged()
        return self

    def degrees(self) -> Tensor:
        if self.edges is None:
            return self.prepared.rowptr.diff()
        return occurrences(self.edges[0], self.num_nodes).add_(occurrences(self.edges[1], self.num_nodes))

    def mapped(self, function: Callable[[Tensor], Tensor]) -> GraphData:
        """The data with `function` applied to each of its tensors."""
        tensors = mapped_fields(self, function)
        tensors |= {"labels": self.labels.mapped(function), "edge_labels": self.edge_labels.mapped(function)}
        edges = self.edges and (function(self.edges[0]), function(self.edges[1]))
        ordered = self.ordered and self.ordered.mapped(function)
        return dataclasses.replace(self, edges=edges, ordered=ordered, mapped_file=None, **tensors)

    def with_labels(self, labels: Coded) -> GraphData:
        old = self.ordered
        new = old and orient(old.lists, old.original, *coded_in_order(labels, old.original))
        return dataclasses.replace(self, labels=labels, ordered=new and self.with_arcs(new))
