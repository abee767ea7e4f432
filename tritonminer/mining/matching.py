"""Queries that list matches, or look for one."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import Any, Literal, Unpack, overload

from torch import Tensor

from ..graph import Graph, data_of
from ..pattern import PatternLike, shape_of
from ..runtime.untraced import started, untraced
from ..shapes.labels import respelt
from . import choose
from .counting import CountArguments
from .edge_columns import EdgeColumns
from .induced import BY_DEFAULT
from .options import Options
from .request import Request, checked_request
from .resources import Resources
from .routes.gathering import Stream
from .selection import split_matched_edges, split_matches
from .where import Anchors, Where

WithEdges = tuple[Tensor, Tensor]  # the nodes of some matches, and their edges


def _edge_namer(request: Request, resources: Resources) -> Callable[[Tensor], Tensor]:
    """From the request's matches to the first column of `edge_index` that fits each of its pattern's `edges`."""
    columns, spelling = EdgeColumns(request.graph, resources.choices), data_of(request.graph).edge_spelling
    links = [link._replace(label=respelt(link.label, spelling)) for link in shape_of(request.patterns[0]).links]
    return columns.finder_for(links)


def edges_of_all_matches(graph: Graph, pattern: PatternLike, options: Options) -> Iterator[Tensor]:
    """As `iter_matches` names them, but in full batches from the first on, for a caller that will take them all."""
    with Resources("iter_matches", options) as resources:
        request = checked_request("iter_matches", graph, pattern, induced=False)
        found = resources.first_answer(
            choose.for_matches(request, resources),
            lambda route: route.batches(lazily=False) if isinstance(route, Stream) else route.batches(),
        )
        yield from map(_edge_namer(request, resources), found)


@overload
def iter_matches(
    graph: Any, pattern: PatternLike, *, return_edges: Literal[False] = False, **arguments: Unpack[CountArguments]
) -> Iterator[Tensor]: ...
@overload
def iter_matches(
    graph: Any, pattern: PatternLike, *, return_edges: Literal[True], **arguments: Unpack[CountArguments]
) -> Iterator[WithEdges]: ...
@untraced
def iter_matches(
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = BY_DEFAULT,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    return_edges: bool = False,
    **options: Unpack[Options],
) -> Iterator[Any]:
    """The rows of `match` in batches of bounded size, each computed when it is asked for.

    With `group`, each rank gets its own share, and may drop its iterator at any time.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        pattern: A `Pattern`, a name such as `"triangle"`, or edges such as `"0-1,1-2"`.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        unique: `False` takes every mapping, where by default those that differ by a symmetry of the pattern are
            one.
        at: `{0: 17}` keeps only the matches that map pattern vertex 0 to node 17.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        return_edges: Yield each batch as `(nodes, edges)`, as `match` does.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        An iterator of int64 `[matches, k]`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> sum(len(rows) for rows in tm.iter_matches(graph, "wedge", memory_budget="64MB"))
        2
    """

    def batches() -> Generator[Any, None, None]:
        with Resources("iter_matches", options) as resources:
            request = checked_request(
                "iter_matches", graph, pattern, induced=induced, unique=unique, at=at, where=where
            )
            found = resources.first_answer(choose.for_matches(request, resources), lambda route: route.batches())
            if return_edges:
                edges_of = _edge_namer(request, resources)
                yield from resources.streamed(request.subject, ((rows, edges_of(rows)) for rows in found))
            else:
                yield from resources.streamed(request.subject, found)

    return started(batches())


class _MatchArguments(CountArguments, total=False):
    limit: int | None


@overload
def match(
    graph: Any, pattern: PatternLike, *, split: Literal[False] = False, **arguments: Unpack[_MatchArguments]
) -> Tensor: ...
@overload
def match(
    graph: Any, pattern: PatternLike, *, split: Literal[True], **arguments: Unpack[_MatchArguments]
) -> list[Tensor]: ...
@overload
def match(
    graph: Any,
    pattern: PatternLike,
    *,
    return_edges: Literal[True],
    split: Literal[False] = False,
    **arguments: Unpack[_MatchArguments],
) -> WithEdges: ...
@overload
def match(
    graph: Any,
    pattern: PatternLike,
    *,
    return_edges: Literal[True],
    split: Literal[True],
    **arguments: Unpack[_MatchArguments],
) -> tuple[list[Tensor], list[Tensor]]: ...
@untraced
def match(
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = BY_DEFAULT,
    limit: int | None = None,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    split: bool = False,
    return_edges: bool = False,
    **options: Unpack[Options],
) -> Any:
    """The matches of a pattern of `k` vertices, in no fixed order.

    With `group`, each rank gets its own share, and `limit` applies to all together.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        pattern: A `Pattern`, a name such as `"triangle"`, or edges such as `"0-1,1-2"`.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        limit: Stop after this many.
        unique: `False` takes every mapping, where by default those that differ by a symmetry of the pattern are
            one.
        at: `{0: 17}` keeps only the matches that map pattern vertex 0 to node 17.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        split: For a list or `Batch`, return a list with each graph's matches, in its own node numbers.
        return_edges: Return `(nodes, edges)`. For each of `pattern.edges`, `edges` has the first column of
            `graph.edge_index` that fits it. With `split` both are lists, and a column is numbered in its own graph.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        int64 `[matches, k]` on the graph's device. Column `i` holds the node that pattern vertex `i` maps to.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.match(graph, "0-1,1-2,2-3,3-1")[:, :2]  # the tail, and where it joins
        tensor([[3, 2]])
    """
    with Resources("match", options) as resources:
        request = checked_request(
            "match", graph, pattern, induced=induced, unique=unique, at=at, where=where, limit=limit
        )
        rows = resources.first_answer(choose.for_matches(request, resources), lambda route: route.rows())
        nodes = split_matches(rows, request.graph) if split else rows
        if not return_edges:
            return nodes
        edges = _edge_namer(request, resources)(rows)
        return nodes, split_matched_edges(edges, rows, request.graph) if split else edges


@untraced
def exists(
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = BY_DEFAULT,
    at: Anchors | None = None,
    where: Where | None = None,
    **options: Unpack[Options],
) -> bool:
    """Whether there is a match. The search stops at the first.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        pattern: A `Pattern`, a name such as `"triangle"`, or edges such as `"0-1,1-2"`.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        at: `{0: 17}` keeps only the matches that map pattern vertex 0 to node 17.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.exists(graph, "triangle"), tm.exists(graph, "triangle", at={0: 3})
        (True, False)
    """
    with Resources("exists", options) as resources:
        routes = choose.for_matches(
            checked_request("exists", graph, pattern, induced=induced, at=at, where=where), resources
        )
        return resources.team.any(resources.first_answer(routes, lambda route: route.finds_any()))
