"""Gathers a graph from a format that declares its nodes and edges one by one, with attributes."""

from __future__ import annotations

import array
import collections
import itertools
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...inputs.foreign import DECLARING_ATTRIBUTES, WEIGHT_ATTRIBUTES, declared_by_edges, usable_labels
from ..edge_labels import labels_from_attributes
from ..named import numbered_names
from ..raw import Hints, RawGraph, Source

Attributes = Mapping[str, Any]

NODE_ATTRIBUTES = frozenset({"label", "name"})


class DeclaredGraph:
    """An edge takes 9 bytes, unless its labels are asked for. A node is numbered when it is first named."""

    def __init__(self, source: Source, hints: Hints, format: str) -> None:
        self._source, self._hints, self._format = source, hints, format
        self.numbers: dict[Hashable, int] = collections.defaultdict(itertools.count().__next__)
        self._ends, self.undirected = array.array("i"), bytearray()
        self.last_described = -1  # the number of the last edge that had attributes
        self._of_nodes: dict[str, dict[int, Any]] = {name: {} for name in NODE_ATTRIBUTES}
        self._of_edges: dict[int, Attributes] = {}
        self._examples: dict[str, dict[str, Attributes]] = {}  # of two values, which show that an attribute varies
        self._wanted = {*DECLARING_ATTRIBUTES, hints.edge_labels, *(WEIGHT_ATTRIBUTES if hints.reads_weights else ())}
        self.is_undirected = True  # unless an edge says otherwise

    def wants(self, edge_attribute: str) -> bool:
        """All of the first edge's are kept, so that an error can name them."""
        return edge_attribute in self._wanted or len(self.undirected) <= 1

    def add_node(self, key: Hashable, attributes: Attributes) -> None:
        number = self.numbers[key]
        for name in NODE_ATTRIBUTES & attributes.keys():
            self._of_nodes[name][number] = attributes[name]

    def add_edge(self, source: Hashable, target: Hashable, is_undirected: bool) -> None:
        self._ends.append(self.numbers[source])
        self._ends.append(self.numbers[target])
        self.undirected.append(is_undirected)

    def add_edges(self, ends: Iterable[Hashable], is_undirected: bool) -> None:
        """Edges with no attributes, from each one's source and then its target."""
        self._ends.extend(map(self.numbers.__getitem__, ends))
        self.undirected += bytes([is_undirected]) * (len(self._ends) // 2 - len(self.undirected))

    def direct_all(self, is_directed: bool) -> None:
        self.is_undirected = not is_directed
        self.undirected = bytearray([self.is_undirected]) * len(self.undirected)

    def describe_edge(self, attributes: Attributes) -> None:
        """Gives the last edge its attributes."""
        self.last_described = len(self.undirected) - 1
        if self._hints.edge_labels is not None:
            self._of_edges[self.last_described] = attributes
        for name in attributes.keys() & DECLARING_ATTRIBUTES:
            if len(examples := self._examples.setdefault(name, {})) < 2:
                examples[repr(attributes[name])] = {name: attributes[name]}

    def of_nodes(self, attribute: str) -> list[Any]:
        return list(map(self._of_nodes[attribute].get, range(len(self.numbers))))

    def distinct(self, attribute: str) -> list[Any] | None:
        """The nodes' values, if they could be their names."""
        values = self.of_nodes(attribute)
        are_plain = all(isinstance(value, str | int | float) for value in values)
        return values if are_plain and len(set(values)) == len(values) else None

    def raw(self, names: Sequence[Any] | None = None, has_labels: bool = True) -> RawGraph:
        """`names` stand for the nodes' own keys. The attribute `label` is a label, unless it only names each node."""
        keys, labels = list(self.numbers), usable_labels(self.of_nodes("label")) if has_labels else None
        if labels is not None and (labels == names or list(map(str, labels)) == list(map(str, keys))):
            labels = None
        ids, numbers = numbered_names(list(names or keys), are_distinct=True)
        sources, targets = numbers.astype(np.int32)[np.frombuffer(self._ends, np.int32)].reshape(-1, 2).T
        raw = RawGraph(self._format, sources, targets, ids, declared=True)
        raw.labels = [labels[node] for node in np.argsort(numbers).tolist()] if labels else None
        undirected = np.frombuffer(self.undirected, bool)
        is_mixed = undirected.any() and not undirected.all()
        raw.undirected = undirected if is_mixed else bool(undirected.all() if len(undirected) else self.is_undirected)
        if self._hints.edge_labels is not None:
            attributes = [self._of_edges.get(edge, {}) for edge in range(len(sources))]
            raw.edge_labels = labels_from_attributes(self._source, self._hints, attributes)
        signs, edge_labels = declared_by_edges(each for held in self._examples.values() for each in held.values())
        return raw.declaring(direction=raw.undirected is not True, signs=signs, edge_labels=edge_labels)


def typed(text: str, kind: str | None) -> Any:
    """An attribute's value, as the type that is declared for it, or as text if it is not of that type."""
    if kind == "boolean":
        return {"true": True, "1": True, "false": False, "0": False}.get(text.strip().lower(), text)
    try:
        if kind in ("int", "integer", "long", "short", "byte"):
            return int(text)
        return float(text) if kind in ("float", "double") else text
    except ValueError:
        return text
