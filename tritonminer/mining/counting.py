"""Counting queries."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, Unpack, overload

from ..engine.cliques import cliques_through
from ..engine.finding import Finder
from ..engine.formulas import compute_totals
from ..engine.run import OutOfWork, Run
from ..errors import InputError
from ..graph import Graph
from ..graph.hetero import is_hetero
from ..pattern import Pattern, PatternLike, is_pattern, motifs, pattern_list, shape_of
from ..plan.backtracking import Target
from ..runtime.untraced import untraced
from ..shapes.shape import Shape, canonical
from . import choose
from .anchors import Anchors, take_where, target_of
from .labels import with_known_labels
from .options import Options
from .resources import Query
from .routes.route import AtNodes, Finding, Formulas, Route, TrieWalk, Way
from .routes.small_graphs import walked_table
from .routes.walks import count_by_walk, hand_over
from .where import Where

Item = TypeVar("Item", bound=PatternLike)


def _totals_of_formulas(query: Query, plan: Formulas) -> list[int]:
    if (parts := plan.in_parts) is None:
        return compute_totals(query.whole_run(), plan.formulas)
    totals = [0] * len(plan.formulas)
    for part in query.parts(parts.reach):
        run = query.part_run(part, from_owned=not parts.by_node)
        found = compute_totals(run, plan.formulas, part.owned if parts.by_node else None)
        totals = [total + more for total, more in zip(totals, found)]
    totals = query.team.add_up_exactly(totals)
    return [total // repeats for total, repeats in zip(totals, parts.repeats)]


def _local_total(run: Run, route: Route, plan: Finding) -> int:
    if route.way is Way.PIVOTING:
        anchors = run.graph.vertices_named(plan.target.anchors)
        return cliques_through(run, anchors, plan.target.shape.size) if min(anchors) >= 0 else 0
    finder = Finder(run, plan.target, route.way is Way.BACKTRACKING, plan.filters)
    if route.work < math.inf:
        run.start_small()
        run.work_left = route.work
    return finder.count(1.0 if route.work == math.inf else 0.0)


def _total_by_search(query: Query, route: Route, plan: Finding) -> int | None:
    """The first rank's count, and 0 on the others. `None` on all if its allowance runs out."""
    total: int | None
    try:
        total = sum(_local_total(run, route, plan) for run in query.local_runs(plan.target))
    except OutOfWork:
        total = None
    return query.team.unless_any_gave_up(total)


def _totals_at_nodes(query: Query, plan: AtNodes) -> list[int]:
    def totals_in(run: Run) -> list[int]:
        return compute_totals(run, plan.formulas, run.graph.vertices_of(plan.nodes))

    if not query.in_parts:
        return totals_in(query.whole_run())
    (anchored,) = plan.targets
    totals = next(map(totals_in, query.local_runs(anchored, from_owned=False)), [0])
    return query.team.add_up_exactly(totals)


def totals_by(query: Query, route: Route) -> list[int] | None:
    """The count of each pattern that the route was planned for, up to symmetry. `None` if it gives up."""
    if isinstance(route.plan, TrieWalk):
        table = walked_table(query, route.plan)
        return None if table is None else table.sum(0).tolist()
    if isinstance(route.plan, Formulas):
        return _totals_of_formulas(query, route.plan)
    if isinstance(route.plan, AtNodes):
        return _totals_at_nodes(query, route.plan)
    assert isinstance(route.plan, Finding)
    target = route.plan.target
    if route.way is Way.HANDOVER:
        inner = hand_over(query, target)
        return [counts_of(inner.query, [inner.pattern], target.induced, True, inner.at)[0]]
    total = count_by_walk(query, route.plan) if route.way is Way.WALK else _total_by_search(query, route, route.plan)
    if total is None:
        return None
    return query.team.add_up_exactly([total])


def count_target(query: Query, target: Target) -> int:
    """The matches of one pattern, in a query that has begun."""
    (count,) = query.answer(choose.for_target_count(query, target), lambda route: totals_by(query, route))
    return count if target.unique else count * target.shape.symmetry.automorphism_count()


def _require_distinct_keys(patterns: Sequence[Any], shapes: Iterable[Shape], argument: str) -> None:
    """Isomorphic patterns are one key of a dict, though `at` or `where` may hold them at different places."""
    first_with_key: dict[Any, Shape] = {}
    for pattern, shape in zip(patterns, shapes) if len(patterns) > 1 else ():
        if canonical(first_with_key.setdefault(pattern, shape)) != canonical(shape):
            raise InputError(
                f"the list has two numberings of the pattern {pattern}, which {argument}= holds differently, but as "
                "equal patterns they would be one key of the result; count them one by one, or give them as text"
            )


def require_distinct_keys_under_where(query: Query, patterns: Sequence[Any]) -> None:
    if query.where.numbers:
        _require_distinct_keys(patterns, map(query.where.applied_to, map(shape_of, patterns)), "where")


def local_targets(
    query: Query, patterns: Sequence[Any], induced: bool, unique: bool, at: Anchors | None
) -> list[Target]:
    """Begins a query that counts each of the patterns at the same anchors, or from the same few nodes."""
    query.open()
    targets = [target_of(query, pattern, induced, unique, at) for pattern in patterns]
    _require_distinct_keys(patterns, (target.shape for target in targets), "at" if at else "where")
    query.begin(targets)
    return targets


def census_of(graph: Any, k: int) -> list[Pattern]:
    return motifs(k, directed=is_hetero(graph) or (isinstance(graph, Graph) and graph.directed))


def counts_of(query: Query, patterns: list[Any], induced: bool, unique: bool, at: Anchors | None = None) -> list[int]:
    """The count of each pattern, in a query that has taken its graph."""
    if choose.counts_one_by_one(query, at):
        return [count_target(query, target) for target in local_targets(query, patterns, induced, unique, at)]
    require_distinct_keys_under_where(query, patterns)
    counts = query.answer(choose.for_totals(query, patterns, induced, unique), lambda route: totals_by(query, route))
    if unique:
        return counts
    shapes = (query.where.applied_to(with_known_labels(shape_of(pattern), query.graph)) for pattern in patterns)
    return [count * shape.symmetry.automorphism_count() for count, shape in zip(counts, shapes)]


@overload
def count(  # type: ignore[overload-overlap]
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = True,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    **options: Unpack[Options],
) -> int: ...
@overload
def count(
    graph: Any,
    pattern: Iterable[Item],
    *,
    induced: bool = True,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    **options: Unpack[Options],
) -> dict[Item, int]: ...
@untraced
def count(
    graph: Any,
    pattern: Any,
    *,
    induced: bool = True,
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
    with Query("count", options) as query:
        query.take(graph, patterns := pattern_list(pattern), takes_lists=False)
        counts = counts_of(query, patterns, induced, unique, take_where(query, patterns, where, at))
    return counts[0] if is_pattern(pattern) else dict(zip(patterns, counts))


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
    with Query("motifs", options) as query:
        query.take(graph, patterns := census_of(graph, k), takes_lists=False)
        return dict(zip(patterns, counts_of(query, patterns, induced, True)))
