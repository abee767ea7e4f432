"""Counts for each node, each edge, or each of many graphs, as tensors for a model."""

from __future__ import annotations

from typing import Any, Literal, Unpack, overload

import torch
from torch import Tensor

from ..pattern import Patterns
from ..runtime.choices import QueryName, WeightReduce
from ..runtime.untraced import untraced
from . import choose
from .induced import BY_DEFAULT
from .options import Options
from .request import checked_request
from .resources import Resources
from .selection import split_pair_rows, split_rows
from .weighted.calls import given_weights, require_no_reduction, weighted_table
from .where import Where

Features = Tensor | list[Tensor]  # a list with `split`


def _features(
    call: QueryName,
    graph: Any,
    asked: Any,
    split: bool,
    options: Options,
    edge_weight: Any = None,
    weight_reduce: WeightReduce | None = None,
    **arguments: Any,
) -> Features:
    with Resources(call, options) as resources:
        request = checked_request(call, graph, asked, **arguments)
        if edge_weight is None:
            require_no_reduction(weight_reduce)
            rows = resources.first_answer(choose.for_table(request, resources), lambda route: route.table())
        else:
            weights = given_weights(edge_weight, graph, request)
            rows = weighted_table(request, resources, options, weights, weight_reduce, arguments["dtype"])
        if not split:
            return rows
        if call == "graph_counts":
            return [row.clone() for row in rows]
        if request.columns.arity == 1:
            return split_rows(rows, request.nodes, request.graph)
        pairs = request.graph.edge_index if request.pairs is None else request.pairs
        return split_pair_rows(rows, pairs, request.graph)


# The keywords of each call but `split`, for the overloads that tell its result by `split`.
class _Scaled(Options, total=False):
    dtype: torch.dtype | None
    log1p: bool


class _NodeOrbits(_Scaled, total=False):
    nodes: Any


class _EdgeOrbits(_Scaled, total=False):
    pairs: Any


class _Weighted(_Scaled, total=False):
    where: Where | None
    edge_weight: Any
    weight_reduce: WeightReduce | None


class _GraphCounts(_Weighted, total=False):
    induced: bool


class _NodeHomomorphisms(_NodeOrbits, _Weighted, total=False):
    by_orbit: bool


class _NodeCounts(_NodeHomomorphisms, total=False):
    induced: bool


class _EdgeCounts(_EdgeOrbits, _Weighted, total=False):
    pair_labels: Any
    induced: bool
    by_orbit: bool


@overload
def node_orbits(graph: Any, k: int, *, split: Literal[False] = False, **arguments: Unpack[_NodeOrbits]) -> Tensor: ...
@overload
def node_orbits(graph: Any, k: int, *, split: Literal[True], **arguments: Unpack[_NodeOrbits]) -> list[Tensor]: ...
@untraced
def node_orbits(
    graph: Any,
    k: int,
    *,
    nodes: Any = None,
    split: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Features:
    """How often each node holds each position (orbit) in each connected induced pattern (graphlet).

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        k: The most vertices of a graphlet: 3, 4 or 5.
        nodes: Node numbers or a boolean mask, for only those rows.
        split: For a list or `Batch`, return a list with each graph's rows.
        dtype: By default int64, or torch's default float with `log1p`.
        log1p: Give `log(1 + count)`.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        `[num_nodes, 4, 15 or 73]` on the graph's device, in ORCA's column order; see `orbit_columns`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.node_orbits(graph, 3)[2]  # the degree, ends of wedges, middles of wedges, triangles
        tensor([3, 0, 2, 1])
    """
    return _features("node_orbits", graph, k, split, options, nodes=nodes, dtype=dtype, log1p=log1p)


@overload
def edge_orbits(graph: Any, k: int, *, split: Literal[False] = False, **arguments: Unpack[_EdgeOrbits]) -> Tensor: ...
@overload
def edge_orbits(graph: Any, k: int, *, split: Literal[True], **arguments: Unpack[_EdgeOrbits]) -> list[Tensor]: ...
@untraced
def edge_orbits(
    graph: Any,
    k: int,
    *,
    pairs: Any = None,
    split: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Features:
    """How often each edge holds each position (orbit) in each connected induced pattern (graphlet).

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        k: The most vertices of a graphlet: 3, 4 or 5.
        pairs: `[2, P]`, for a row for each pair: what its edge would get if it alone were added.
        split: For a list or `Batch`, return a list with each graph's rows.
        dtype: By default int64, or torch's default float with `log1p`.
        log1p: Give `log(1 + count)`.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        `[E, 2, 12 or 68]`, with a row for each column of `graph.edge_index`; see `orbit_columns`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.edge_orbits(graph, 3)[3]  # the tail is in two wedges and no triangle
        tensor([2, 0])
    """
    return _features("edge_orbits", graph, k, split, options, pairs=pairs, dtype=dtype, log1p=log1p)


@overload
def node_counts(
    graph: Any, patterns: Patterns, *, split: Literal[False] = False, **arguments: Unpack[_NodeCounts]
) -> Tensor: ...
@overload
def node_counts(
    graph: Any, patterns: Patterns, *, split: Literal[True], **arguments: Unpack[_NodeCounts]
) -> list[Tensor]: ...
@untraced
def node_counts(
    graph: Any,
    patterns: Patterns,
    *,
    induced: bool = BY_DEFAULT,
    by_orbit: bool = False,
    nodes: Any = None,
    where: Where | None = None,
    edge_weight: Any = None,
    weight_reduce: WeightReduce | None = None,
    split: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Features:
    """The number of matches that use each node.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        patterns: A `Pattern` or a name, or a list of them.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        by_orbit: A column for each class of a pattern's symmetric vertices, rather than one for the pattern.
        nodes: Node numbers or a boolean mask, for only those rows.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        edge_weight, weight_reduce: As for `count`. The result then has the weights' dtype, unless `dtype` is given.
        split: For a list or `Batch`, return a list with each graph's rows.
        dtype: By default int64, or torch's default float with `log1p`.
        log1p: Give `log(1 + count)`.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        `[num_nodes, columns]` on the graph's device; see `count_columns`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.node_counts(graph, ["triangle", "wedge"]).tolist()
        [[1, 1], [1, 1], [1, 2], [0, 2]]
    """
    arguments = dict(induced=induced, by_orbit=by_orbit, nodes=nodes, where=where, dtype=dtype, log1p=log1p)
    return _features("node_counts", graph, patterns, split, options, edge_weight, weight_reduce, **arguments)


@overload
def edge_counts(
    graph: Any, patterns: Patterns, *, split: Literal[False] = False, **arguments: Unpack[_EdgeCounts]
) -> Tensor: ...
@overload
def edge_counts(
    graph: Any, patterns: Patterns, *, split: Literal[True], **arguments: Unpack[_EdgeCounts]
) -> list[Tensor]: ...
@untraced
def edge_counts(
    graph: Any,
    patterns: Patterns,
    *,
    induced: bool = BY_DEFAULT,
    by_orbit: bool = False,
    pairs: Any = None,
    pair_labels: Any = None,
    where: Where | None = None,
    edge_weight: Any = None,
    weight_reduce: WeightReduce | None = None,
    split: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Features:
    """The number of matches that map a pattern edge to each edge. A self-loop gets zeros.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        patterns: A `Pattern` or a name, or a list of them.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        by_orbit: A column for each class of a pattern's symmetric edges, rather than one for the pattern.
        pairs: `[2, P]`, for a row for each pair: what its edge would get if it alone were added.
        pair_labels: The label that each of `pairs` would have, which edge-labelled patterns need.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        edge_weight, weight_reduce: As for `count`. The result then has the weights' dtype, unless `dtype` is given.
        split: For a list or `Batch`, return a list with each graph's rows.
        dtype: By default int64, or torch's default float with `log1p`.
        log1p: Give `log(1 + count)`.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        `[E, columns]`, with a row for each column of `graph.edge_index`; see `count_columns`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.edge_counts(graph, "triangle").tolist()
        [[1], [1], [1], [0]]
    """
    arguments = dict(induced=induced, by_orbit=by_orbit, pairs=pairs, where=where, dtype=dtype, log1p=log1p)
    arguments["pair_labels"] = pair_labels
    return _features("edge_counts", graph, patterns, split, options, edge_weight, weight_reduce, **arguments)


@overload
def node_homomorphisms(
    graph: Any, patterns: Patterns, *, split: Literal[False] = False, **arguments: Unpack[_NodeHomomorphisms]
) -> Tensor: ...
@overload
def node_homomorphisms(
    graph: Any, patterns: Patterns, *, split: Literal[True], **arguments: Unpack[_NodeHomomorphisms]
) -> list[Tensor]: ...
@untraced
def node_homomorphisms(
    graph: Any,
    patterns: Patterns,
    *,
    by_orbit: bool = False,
    nodes: Any = None,
    where: Where | None = None,
    edge_weight: Any = None,
    weight_reduce: WeightReduce | None = None,
    split: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Features:
    """The number of homomorphisms (see `count_homomorphisms`) that map a pattern's vertex 0 to each node.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        patterns: A `Pattern` or a name, or a list of them.
        by_orbit: A column for each class of a pattern's symmetric vertices, rooted at its smallest.
        nodes: Node numbers or a boolean mask, for only those rows.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        edge_weight, weight_reduce: As for `count`. The result then has the weights' dtype, unless `dtype` is given.
        split: For a list or `Batch`, return a list with each graph's rows.
        dtype: By default int64, or torch's default float with `log1p`.
        log1p: Give `log(1 + count)`.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        `[num_nodes, columns]` on the graph's device.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.node_homomorphisms(graph, "3-star").tolist()  # each degree, squared
        [[4], [4], [9], [1]]
    """
    arguments = dict(by_orbit=by_orbit, nodes=nodes, where=where, dtype=dtype, log1p=log1p)
    return _features("node_homomorphisms", graph, patterns, split, options, edge_weight, weight_reduce, **arguments)


@overload
def graph_counts(
    graphs: Any, patterns: Patterns, *, split: Literal[False] = False, **arguments: Unpack[_GraphCounts]
) -> Tensor: ...
@overload
def graph_counts(
    graphs: Any, patterns: Patterns, *, split: Literal[True], **arguments: Unpack[_GraphCounts]
) -> list[Tensor]: ...
@untraced
def graph_counts(
    graphs: Any,
    patterns: Patterns,
    *,
    induced: bool = BY_DEFAULT,
    where: Where | None = None,
    edge_weight: Any = None,
    weight_reduce: WeightReduce | None = None,
    split: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Features:
    """The number of matches in each of many graphs, all mined as one.

    Args:
        graphs: A PyG `Batch`, or a list of graphs.
        patterns: A `Pattern` or a name, or a list of them.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        edge_weight, weight_reduce: As for `count`. The result then has the weights' dtype, unless `dtype` is given.
        split: Return a list with each graph's row.
        dtype: By default int64, or torch's default float with `log1p`.
        log1p: Give `log(1 + count)`.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        `[graphs, patterns]`.

    Example:
        >>> graphs = [tm.Graph.from_edge_index(torch.combinations(torch.arange(size)).T) for size in (3, 4, 5)]
        >>> tm.graph_counts(graphs, ["triangle", "4-clique"]).tolist()
        [[1, 0], [4, 1], [10, 5]]
    """
    arguments = dict(induced=induced, where=where, dtype=dtype, log1p=log1p)
    return _features("graph_counts", graphs, patterns, split, options, edge_weight, weight_reduce, **arguments)
