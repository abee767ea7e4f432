"""Checks `at`, which pins some of a pattern's vertices to nodes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeGuard

from ..errors import InputError, InputTypeError
from ..inputs.foreign import is_networkx, type_name
from ..pattern import whole_number
from ..plan.backtracking import Target
from ..runtime.advice import warn_once
from .query import Query

Anchors = Mapping[Any, int]


def has_anchors(at: Anchors | None) -> TypeGuard[Anchors]:
    if at is not None and not isinstance(at, Mapping):
        raise InputTypeError(f"at takes a dict from pattern vertices to nodes, such as {{0: 17}}, not {type_name(at)}")
    return bool(at)


def target_of(query: Query, pattern: Any, induced: bool, unique: bool, at: Anchors | None) -> Target:
    shape = query.shape(pattern, induced)
    nodes: dict[int, int] = {}
    for key, value in at.items() if has_anchors(at) else ():
        is_name = is_networkx(pattern) and not hasattr(key, "__index__") and key in pattern
        vertex = list(pattern).index(key) if is_name else whole_number(key, "a pattern vertex in at")
        if is_networkx(pattern) and vertex in pattern and not is_name and list(pattern).index(vertex) != vertex:
            warn_once(f"at numbers a networkx pattern's nodes in their order, so {vertex} is not its node {vertex}")
        node = whole_number(value, "a node in at (its number, as in the rows of match)")
        if not 0 <= vertex < shape.size:
            raise InputError(f"at names vertex {vertex}, but the pattern's vertices are 0 to {shape.size - 1}")
        if not 0 <= node < query.graph.num_nodes:
            raise InputError(f"at names node {node}, but the graph's nodes are 0 to {query.graph.num_nodes - 1}")
        nodes[vertex] = node
    roots = sorted(nodes)
    return Target(
        shape.with_roots(roots) if roots else shape, bool(induced), bool(unique), tuple(map(nodes.__getitem__, roots))
    )
