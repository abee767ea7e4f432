"""Checks `at`, which pins some of a pattern's vertices to nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeGuard

from ..errors import InputError, InputTypeError
from ..inputs.foreign import type_name
from ..pattern import vertex_named, whole_number
from ..plan.backtracking import Target
from .resources import Query
from .where import Where, checked_with_anchors

Anchors = Mapping[Any, int]


def has_anchors(at: Anchors | None) -> TypeGuard[Anchors]:
    if at is not None and not isinstance(at, Mapping):
        raise InputTypeError(f"at takes a dict from pattern vertices to nodes, such as {{0: 17}}, not {type_name(at)}")
    return bool(at)


def take_where(query: Query, patterns: Sequence[Any], where: Where | None, at: Anchors | None) -> Anchors | None:
    """Gives the query its `where`, and returns its anchors: `at`, or else the vertices that `where` leaves one node."""
    if where is None or has_anchors(at):
        query.take_where(where, patterns)
        return at
    query.subject = query.graph
    query.where, at = checked_with_anchors(where, patterns, query.graph)
    return at


def target_of(query: Query, pattern: Any, induced: bool, unique: bool, at: Anchors | None) -> Target:
    shape = query.shape(pattern, induced)
    if not has_anchors(at):
        return Target(shape, bool(induced), bool(unique), chosen=query.where.chosen)
    nodes: dict[int, int] = {}
    for key, value in at.items():
        vertex = vertex_named(pattern, key, "at")
        node = whole_number(value, "a node in at (its number, as in the rows of match)")
        if not 0 <= node < query.graph.num_nodes:
            raise InputError(f"at names node {node}, but the graph's nodes are 0 to {query.graph.num_nodes - 1}")
        if nodes.setdefault(vertex, node) != node:
            raise InputError(f"at names vertex {vertex} twice, with the nodes {nodes[vertex]} and {node}")
    roots = sorted(nodes)
    return Target(shape.with_roots(roots), bool(induced), bool(unique), tuple(map(nodes.__getitem__, roots)))
