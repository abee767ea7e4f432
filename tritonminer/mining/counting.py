"""Counting queries."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, Unpack, overload

from ..engine.finding import Finder
from ..engine.formulas import compute_totals
from ..errors import InputError
from ..graph import Graph
from ..kernels import resolve_backend
from ..pattern import Pattern, PatternLike, as_pattern, is_pattern, motifs, pattern_list, shape_of
from ..plan.algebra.formula import Formula
from ..plan.backtracking import Target
from ..plan.counts import Request
from ..plan.explain import describe, describe_parts, describe_search, kernels_of
from ..plan.reach import plan_counts_in_parts
from ..runtime.untraced import untraced
from ..shapes.shape import Shape, canonical
from .anchors import Anchors, target_of
from .batches import filters_first
from .columns import for_counts
from .options import Options
from .query import Query
from .selection import as_subject
from .small_graphs import short_table, takes_short_way

Item = TypeVar("Item", bound=PatternLike)


def _plan(query: Query, shapes: Sequence[Shape], induced: bool) -> tuple[Formula, ...]:
    return query.plan_counts(tuple(map(Request, shapes)), induced)


def count_shapes(query: Query, shapes: Sequence[Shape], induced: bool) -> list[int]:
    """For a query that has begun."""
    if not query.in_parts:
        formulas = _plan(query, shapes, induced)
        query.agree_on_formulas(formulas)
        return compute_totals(query.whole_run(), formulas)
    plan = plan_counts_in_parts(tuple(shapes), induced, query.disabled, query.statistics)
    query.agree_on_formulas(plan.formulas)
    totals = [0] * len(shapes)
    for part in query.parts(plan.reach):
        run = query.part_run(part, from_owned=not plan.by_node)
        found = compute_totals(run, plan.formulas, part.owned if plan.by_node else None)
        totals = [total + more for total, more in zip(totals, found)]
    return [total // repeats for total, repeats in zip(query.add_up_parts(totals), plan.repeats)]


def count_target(query: Query, target: Target) -> int:
    """For a query that has begun."""
    unique = target._replace(unique=True)
    if target.anchors:
        count = sum(Finder(run, unique, filters_first(unique)).count(1.0) for run in query.anchored_runs(unique))
        count = query.team.add_up_exactly([count])[0] if query.team else count
    else:
        count = count_shapes(query, [canonical(target.shape)], target.induced)[0]
    return count if target.unique else count * target.shape.symmetry.automorphism_count()


def _require_distinct_keys(patterns: Sequence[Any], targets: Sequence[Target]) -> None:
    """Isomorphic patterns are one key of a dict, though an anchor may hold them at different places."""
    first_with_key: dict[Any, Target] = {}
    for pattern, target in zip(patterns, targets):
        if canonical(first_with_key.setdefault(pattern, target).shape) != canonical(target.shape):
            raise InputError(
                f"the list has two numberings of the pattern {pattern}, which at= anchors differently, but as equal "
                "patterns they would be one key of the result; count them one by one, or give them as text"
            )


def _count(
    query: Query, graph: Any, patterns: list[Any], induced: bool, unique: bool, at: Anchors | None = None
) -> dict[Any, int]:
    graph = as_subject(graph, patterns, takes_lists=False)
    if at is None and takes_short_way(graph, query.options):
        table = short_table(graph, for_counts(patterns), induced, query.options, once=True)
        if table is not None:
            repeats = (1 if unique else shape_of(pattern).symmetry.automorphism_count() for pattern in patterns)
            return {pattern: count * times for pattern, count, times in zip(patterns, table.sum(0).tolist(), repeats)}
    query.open(graph)
    if at is not None and (targets := [target_of(query, p, induced, unique, at) for p in patterns]) and at:
        _require_distinct_keys(patterns, targets)
        query.begin(targets)
        return {pattern: count_target(query, target) for pattern, target in zip(patterns, targets)}
    shapes = [canonical(query.shape(pattern, induced)) for pattern in patterns]
    query.begin(shapes, bool(induced), bool(unique))
    counts = count_shapes(query, shapes, bool(induced))
    return {
        pattern: count if unique else count * shape.symmetry.automorphism_count()
        for pattern, shape, count in zip(patterns, shapes, counts)
    }


@overload
def count(  # type: ignore[overload-overlap]
    graph: Any,
    pattern: PatternLike,
    *,
    induced: bool = True,
    unique: bool = True,
    at: Anchors | None = None,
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
        counts = _count(query, graph, pattern_list(pattern), induced, unique, at)
    return counts[pattern] if is_pattern(pattern) else counts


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
        return _count(query, graph, motifs(k, directed=isinstance(graph, Graph) and graph.directed), induced, True)


@untraced
def explain(
    graph: Any, pattern: PatternLike | Iterable[PatternLike], *, induced: bool = True, **options: Unpack[Options]
) -> str:
    """How `count` would do its work, as text. Nothing is mined.

    Args:
        graph: A `Graph`, a PyG `Data`, or a networkx, igraph or rustworkx graph.
        pattern: A `Pattern`, a name such as `"triangle"`, or edges such as `"0-1,1-2"`. Or a list of them.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.explain(graph, "triangle").splitlines()[0]
        'pattern triangle (induced), edges 0-1,0-2,1-2'
    """
    with Query("explain", {**options, "group": None}) as query:
        patterns = [as_pattern(item) for item in pattern_list(pattern)]
        query.open(as_subject(graph, patterns, takes_lists=False))
        shapes = [query.shape(item, induced) for item in patterns]
        forms = [canonical(shape) for shape in shapes]
        parts = None
        if query.in_parts:
            parts = plan_counts_in_parts(tuple(forms), bool(induced), query.disabled, query.statistics)
        formulas = parts.formulas if parts else _plan(query, forms, bool(induced))
        lines = []
        for item, shape, formula in zip(patterns, shapes, formulas):
            lines.append(f"pattern {item.name} ({'induced' if induced else 'non-induced'}), edges {shape.edge_text()}")
            numbering = shape.symmetry.canonical_order
            lines += [f"  {line}" for line in describe(formula, bool(shape.absent_edges(induced)), numbering)]
            if not formula.plain_search:
                lines.append("  to list the matches, a search:")
                listing = query.plan_listing(shape, induced, unique=True)
                lines += [f"    {line}" for line in describe_search(listing, listing=True)]
        if len(patterns) > 1 and "sharing" not in query.disabled:
            lines.append("sharing: equal sub-counts, and searches with equal first steps, are computed once")
        if parts:
            lines += describe_parts(parts)
        backend = resolve_backend(query.choices.backend, query.device)
        return "\n".join(
            [*lines, f"kernels ({backend}): {', '.join(kernels_of(formulas)) or 'none; torch operations only'}"]
        )
