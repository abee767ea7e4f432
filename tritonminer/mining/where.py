"""Checks `at` and `where`, which keep some of a pattern's vertices to a node, or to a set of nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..errors import InputError, InputTypeError
from ..graph import Graph
from ..inputs.foreign import type_name
from ..pattern import vertex_named, whole_number
from ..shapes.shape import Shape
from .selection import checked_nodes

Anchors = Mapping[Any, int]
Where = Mapping[Any, Any]

_FEW_SHARE = 1 / 32  # of the nodes; the benchmark `expressive` has a case on each side


class Restriction(NamedTuple):
    """A checked `where`. Vertices with the same nodes have the same set, so that a symmetry may swap them."""

    numbers: tuple[tuple[int, int], ...] = ()  # each restricted vertex, with the place of its set
    sets: tuple[Tensor, ...] = ()  # sorted and distinct, in the caller's numbers
    chosen: int | None = None  # a vertex with so few nodes that the work should start from those

    def applied_to(self, shape: Shape) -> Shape:
        return shape.among(self.numbers) if self.numbers else shape

    def nodes_of(self, vertex: int) -> Tensor:
        return self.sets[dict(self.numbers)[vertex]]

    def narrowed(self, by_vertex: Mapping[int, Tensor], num_nodes: int) -> Restriction:
        """With these vertices also kept to these nodes. Each gets a set of its own, so that no symmetry moves it."""
        numbers, sets = dict(self.numbers), list(self.sets)
        for vertex, nodes in by_vertex.items():
            sets.append(torch.unique(nodes[torch.isin(nodes, self.nodes_of(vertex))] if vertex in numbers else nodes))
            numbers[vertex] = len(sets) - 1
        chosen = _with_few_nodes({vertex: sets[number] for vertex, number in numbers.items()}, num_nodes)
        return Restriction(tuple(sorted(numbers.items())), tuple(sets), chosen)


NO_RESTRICTION = Restriction()


def _with_few_nodes(by_vertex: Mapping[int, Tensor], num_nodes: int) -> int | None:
    """The vertex with the fewest nodes, if they are few."""
    few = [vertex for vertex, nodes in by_vertex.items() if len(nodes) <= _FEW_SHARE * num_nodes]
    return min(few, key=lambda vertex: len(by_vertex[vertex]), default=None)


def _vertex_in_all(patterns: Sequence[Any], key: Any) -> int:
    vertex, *others = {vertex_named(pattern, key, "where") for pattern in patterns}
    if others:
        raise InputError(f"where names {key!r}, which has different places in the list's patterns; ask one by one")
    return vertex


def _nodes_by_vertex(where: Where, patterns: Sequence[Any], graph: Graph) -> dict[int, Tensor]:
    if not isinstance(where, Mapping):
        raise InputTypeError(
            f"where takes a dict from pattern vertices to nodes, such as {{0: [17, 18]}}, not {type_name(where)}"
        )
    by_vertex: dict[int, Tensor] = {}
    for key, nodes in where.items() if patterns else ():
        if (vertex := _vertex_in_all(patterns, key)) in by_vertex:
            raise InputError(f"where names vertex {vertex} twice")
        listed = list(nodes) if isinstance(nodes, Set) else nodes
        by_vertex[vertex] = torch.unique(checked_nodes(listed, graph, f"where[{key!r}]"))
    return by_vertex


def _restriction_to(by_vertex: Mapping[int, Tensor], num_nodes: int) -> Restriction:
    """A vertex that may be any node is not restricted, and keeps its symmetries."""
    restricted = sorted(vertex for vertex, nodes in by_vertex.items() if len(nodes) < num_nodes)
    numbers, sets = [], list[Tensor]()
    for vertex in restricted:
        equal = (number for number, known in enumerate(sets) if torch.equal(known, by_vertex[vertex]))
        if (number := next(equal, len(sets))) == len(sets):
            sets.append(by_vertex[vertex])
        numbers.append((vertex, number))
    return Restriction(tuple(numbers), tuple(sets), _with_few_nodes({v: by_vertex[v] for v in restricted}, num_nodes))


def checked_where(where: Where, patterns: Sequence[Any], graph: Graph, may_anchor: bool) -> tuple[Restriction, Anchors]:
    """With `may_anchor`, the vertices that have one node come apart, as an `at`: anchors have quicker routes."""
    by_vertex = _nodes_by_vertex(where, patterns, graph)
    lone = {key: vertex for key, vertex in zip(where, by_vertex) if may_anchor and len(by_vertex[vertex]) == 1}
    at = {key: int(by_vertex.pop(vertex)) for key, vertex in lone.items()}
    return _restriction_to(by_vertex, graph.num_nodes), at


def has_anchors(at: Anchors | None) -> bool:
    if at is not None and not isinstance(at, Mapping):
        raise InputTypeError(f"at takes a dict from pattern vertices to nodes, such as {{0: 17}}, not {type_name(at)}")
    return bool(at)


def anchored_nodes(at: Anchors, pattern: Any, graph: Graph) -> dict[int, int]:
    """The node of each anchored vertex, by ascending vertex."""
    nodes: dict[int, int] = {}
    for key, value in at.items():
        vertex = vertex_named(pattern, key, "at")
        node = whole_number(value, "a node in at (its number, as in the rows of match)")
        if not 0 <= node < graph.num_nodes:
            raise InputError(f"at names node {node}, but the graph's nodes are 0 to {graph.num_nodes - 1}")
        if nodes.setdefault(vertex, node) != node:
            raise InputError(f"at names vertex {vertex} twice, with the nodes {nodes[vertex]} and {node}")
    return dict(sorted(nodes.items()))
