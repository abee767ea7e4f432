"""Counting queries."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NotRequired, TypeVar, Unpack, overload

from torch import Tensor

from ..pattern import Pattern, PatternLike, is_pattern
from ..runtime.choices import WeightReduce
from ..runtime.untraced import untraced
from . import choose
from .induced import BY_DEFAULT
from .options import Options
from .request import Request, checked_request
from .resources import Resources
from .results import by_pattern
from .weighted.calls import given_weights, require_no_reduction, weighted_table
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


class _WeightedArguments(CountArguments):
    edge_weight: Any
    weight_reduce: NotRequired[WeightReduce | None]


@overload
def count(graph: Any, pattern: PatternLike, **arguments: Unpack[CountArguments]) -> int: ...  # type: ignore[overload-overlap]
@overload
def count(graph: Any, pattern: Iterable[Item], **arguments: Unpack[CountArguments]) -> dict[Item, int]: ...
@overload
def count(graph: Any, pattern: PatternLike, **arguments: Unpack[_WeightedArguments]) -> Tensor: ...  # type: ignore[overload-overlap]
@overload
def count(graph: Any, pattern: Iterable[Item], **arguments: Unpack[_WeightedArguments]) -> dict[Item, Tensor]: ...
@untraced
def count(
    graph: Any,
    pattern: Any,
    *,
    induced: bool = BY_DEFAULT,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    edge_weight: Any = None,
    weight_reduce: WeightReduce | None = None,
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
        edge_weight: A float for each column of `graph.edge_index`, or the name of such an attribute of PyG data. A
            match then counts as the product of its edges' weights, and the result carries gradients to them.
        weight_reduce: How the columns that name one edge combine: `"mean"`, the default, `"sum"` or `"max"`.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        An `int` of any size, or with `edge_weight` a tensor of its dtype and no dimension. For a list, a dict keyed by
        the items as given.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.count(graph, ["triangle", "wedge"])
        {'triangle': 1, 'wedge': 2}
        >>> tm.count(graph, "wedge", induced=False)  # also the three inside the triangle
        5
        >>> tm.count(graph, "triangle", edge_weight=torch.tensor([2.0, 3.0, 0.5, 9.0]))
        tensor(3.)
    """
    with Resources("count", options) as resources:
        request = checked_request("count", graph, pattern, induced=induced, unique=unique, at=at, where=where)
        if edge_weight is None:
            require_no_reduction(weight_reduce)
            counts: Sequence[Any] = counts_of(request, resources)
        else:
            weights = given_weights(edge_weight, graph, request)
            counts = [total.clone() for total in weighted_table(request, resources, options, weights, weight_reduce)[0]]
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
