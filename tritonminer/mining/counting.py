"""Counting queries."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeVar, Unpack, overload

from ..pattern import Pattern, PatternLike, is_pattern
from ..runtime.untraced import untraced
from . import choose
from .induced import BY_DEFAULT
from .options import Options
from .request import Request, checked_request
from .resources import Resources
from .results import by_pattern
from .where import Anchors, Where

Item = TypeVar("Item", bound=PatternLike)


def counts_of(request: Request, resources: Resources) -> list[int]:
    """The count of each of the request's patterns."""
    counts = resources.first_answer(choose.routes(request, resources), lambda route: route.counts())
    if request.unique:
        return counts
    return [count * target.shape.symmetry.automorphism_count() for count, target in zip(counts, request.targets)]


class CountArguments(Options, total=False):
    induced: bool
    unique: bool
    at: Anchors | None
    where: Where | None


@overload
def count(graph: Any, pattern: PatternLike, **arguments: Unpack[CountArguments]) -> int: ...  # type: ignore[overload-overlap]
@overload
def count(graph: Any, pattern: Iterable[Item], **arguments: Unpack[CountArguments]) -> dict[Item, int]: ...
@untraced
def count(
    graph: Any,
    pattern: Any,
    *,
    induced: bool = BY_DEFAULT,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    **options: Unpack[Options],
) -> Any:
    """The exact number of matches of a pattern.

    Args:
        graph: A `Graph`, a PyG `Data`, or a networkx, igraph or rustworkx graph.
        pattern: A `Pattern`, a name such as `"triangle"`, or edges such as `"0-1,1-2"`. Or a list of them, whose
            shared work is done once.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        unique: `False` takes every mapping, where by default those that differ by a symmetry of the pattern are
            one.
        at: `{0: 17}` keeps only the matches that map pattern vertex 0 to node 17.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        An `int` of any size. For a list, a dict keyed by the items as given.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.count(graph, ["triangle", "wedge"])
        {'triangle': 1, 'wedge': 2}
        >>> tm.count(graph, "wedge", induced=False)  # also the three inside the triangle
        5
    """
    with Resources("count", options) as resources:
        request = checked_request("count", graph, pattern, induced=induced, unique=unique, at=at, where=where)
        counts = counts_of(request, resources)
    return counts[0] if is_pattern(pattern) else by_pattern(request.patterns, counts)


@untraced
def count_motifs(graph: Any, k: int, *, induced: bool = True, **options: Unpack[Options]) -> dict[Pattern, int]:
    """A census: the count of every connected pattern of `k` vertices.

    Args:
        graph: A `Graph`, a PyG `Data`, or a networkx, igraph or rustworkx graph.
        k: From 2 to 7. A directed `Graph` gets the directed patterns, of up to 4.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        A dict in the order of `motifs(k)`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> {pattern.name: count for pattern, count in tm.count_motifs(graph, 3).items()}
        {'wedge': 2, 'triangle': 1}
    """
    with Resources("count_motifs", options) as resources:
        request = checked_request("count_motifs", graph, k, induced=induced)
        return by_pattern(request.patterns, counts_of(request, resources))
