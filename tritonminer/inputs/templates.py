"""A pattern that is given as a networkx graph. Its vertices are the graph's nodes, in their order."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from ..runtime.advice import warn_once
from ..shapes.names import Named
from .foreign import edge_label_attribute, listed_networkx


class Ignored(NamedTuple):
    """The attributes of a networkx pattern that its labels were not taken from."""

    of_nodes: frozenset[str] = frozenset()
    of_edges: frozenset[str] = frozenset()


class Template:
    """Turns the arguments of `Pattern`, which name the graph's nodes and attributes, into ones by vertex."""

    def __init__(self, graph: Any) -> None:
        self._graph, self._listed = graph, listed_networkx(graph)
        self._vertex_of = {node: vertex for vertex, node in enumerate(graph)}
        self._edge_attributes = list(self._listed.edge_attributes)
        if not self._listed.pairs:
            raise InputError("a pattern needs at least one edge, and so two vertices")
        if lone := [node for node in graph if not graph.degree(node)]:
            raise InputError(f"the pattern is disconnected: vertex {lone[0]!r} has no edge")

    def _numbering(self, names: Iterable[Any]) -> Mapping[Any, int]:
        """The vertex of each node, unless `names` holds something else, which must then be vertices already."""
        return self._vertex_of if all(name in self._vertex_of for name in names) else {}

    def pairs(self, given: Any) -> Any:
        """Pairs of nodes as pairs of vertices. What is no such thing is left for `Pattern` to refuse."""
        try:
            listed = [(u, v) for u, v in given]
            vertex_of = self._numbering(end for pair in listed for end in pair)
        except (TypeError, ValueError):
            return given
        return [(vertex_of.get(u, u), vertex_of.get(v, v)) for u, v in listed]

    def named(self) -> Named:
        anti_edges, absent_arcs = (
            self.pairs(self._graph.graph.get(name, ())) for name in ("anti_edges", "absent_arcs")
        )
        either_way = [place for place, held in enumerate(self._edge_attributes) if held.get("either_way") is True]
        return Named(self._listed.pairs, anti_edges, None, self._listed.is_directed, either_way, absent_arcs)

    def labels(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            vertex_of = self._numbering(given)
            return {vertex_of.get(node, node): label for node, label in given.items()}
        if not isinstance(given, str):
            return self._listed.labels if given is None else given
        labels = [label for _, label in self._graph.nodes(data=given)]
        if any(label is not None for label in labels):
            return labels
        if len(given) != len(labels):
            raise InputError(f"no node of the pattern has an attribute {given!r} to take its label from")
        warn_once(f"no node of the pattern has an attribute {given!r}, so each of its letters is taken for a label")
        return given

    def _edge_attribute(self, given: Any) -> str | None:
        if given is None or given is True:
            return edge_label_attribute(self._edge_attributes)
        return given if isinstance(given, str) else None

    def edge_labels(self, given: Any) -> Any:
        if isinstance(given, Mapping):
            return dict(zip(self.pairs(given), given.values()))
        if (name := self._edge_attribute(given)) is None:
            return given
        labels = [held.get(name) for held in self._edge_attributes]
        if all(label is None for label in labels):
            raise InputError(f"no edge of the pattern has an attribute {name!r} to take its label from")
        return labels

    def ignored(self, labels: Any, edge_labels: Any) -> Ignored:
        """The attributes that give no labels, where the caller has not passed the labels themselves."""
        of_nodes = {name for _, held in self._graph.nodes(data=True) for name in held} - {"label"}
        of_edges = {name for held in self._edge_attributes for name in held} - {self._edge_attribute(None)}
        return Ignored(
            frozenset(of_nodes if labels is None else ()), frozenset(of_edges if edge_labels is None else ())
        )
