"""Queries that list matches, or look for one."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import Any, Literal, Unpack, overload

from torch import Tensor

from ..pattern import PatternLike
from ..runtime.untraced import started, untraced
from . import choose
from .counting import CountArguments
from .induced import BY_DEFAULT
from .options import Options
from .request import checked_request
from .resources import Resources
from .selection import split_matches
from .where import Anchors, Where


@untraced
def iter_matches(
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = BY_DEFAULT,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    **options: Unpack[Options],
) -> Iterator[Tensor]:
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
    **options: Unpack[Options],
) -> Tensor | list[Tensor]:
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
        return split_matches(rows, request.graph) if split else rows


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
