"""Counts of the maps that keep a pattern's edges and labels, whether injective or not."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Unpack

from ..engine.formulas import compute_totals
from ..pattern import Pattern, PatternLike, Patterns, is_pattern, pattern_list, pattern_of, shape_of
from ..plan.algebra.expansions import as_homomorphisms, proper_quotients
from ..runtime.untraced import untraced
from ..shapes.shape import Shape, canonical
from .columns import checked_for_homomorphisms, for_homomorphisms
from .counting import count_shapes
from .options import Options
from .query import Query
from .selection import as_subject
from .short_way import short_table


def _from_subgraph_counts(query: Query, shapes: Sequence[Shape]) -> list[int]:
    """A homomorphism is an injective map of one of the quotients, and those can be counted part by part."""
    images = [((shape, 1), *proper_quotients(shape)) for shape in shapes]
    distinct = list(dict.fromkeys(image for own in images for image, _ in own))
    counts = dict(zip(distinct, count_shapes(query, distinct, induced=False)))
    return [sum(ways * image.symmetry.automorphism_count() * counts[image] for image, ways in own) for own in images]


def _by_engine(query: Query, graph: Any, patterns: list[Any]) -> list[int]:
    query.open(graph)
    shapes = [canonical(query.shape(pattern, induced=False)) for pattern in patterns]
    query.begin(shapes)
    if query.in_parts:
        return _from_subgraph_counts(query, shapes)
    formulas = query.plan_homomorphisms(shapes)
    query.agree_on_formulas(formulas)
    return compute_totals(query.whole_run(), formulas)


@untraced
def count_homomorphisms(graph: Any, pattern: Patterns, **options: Unpack[Options]) -> Any:
    """An exact `int`. For a list of patterns, a dict keyed by the items as given."""
    with Query("homomorphisms", options) as query:
        patterns = pattern_list(pattern)
        graph = as_subject(graph, patterns, takes_lists=False)
        table = short_table(graph, for_homomorphisms(patterns), False, options)
        counts = _by_engine(query, graph, patterns) if table is None else table.sum(0).tolist()
    return counts[0] if is_pattern(pattern) else dict(zip(patterns, counts))


@untraced
def spasm(pattern: PatternLike, *, rooted: bool = False) -> Any:
    """`{Pattern: Fraction}`: the non-induced count is the sum of each fraction times that pattern's homomorphisms.

    With `rooted`, a list of `(Pattern, Fraction)` that does the same for the matches with vertex 0 at a node. Each has
    its root at vertex 0, so equal patterns can differ.
    """
    shape = canonical(checked_for_homomorphisms(shape_of(pattern)).with_roots((0,) if rooted else ()))
    automorphisms, terms = shape.symmetry.automorphism_count(), list[tuple[Pattern, Fraction]]()
    for part, times in sorted(as_homomorphisms(shape), key=lambda pair: (-pair[0].size, -len(pair[0].edges))):
        root_first = [*part.roots, *(vertex for vertex in range(part.size) if vertex not in part.roots)]
        terms.append((pattern_of(part.restricted(root_first)), Fraction(times, automorphisms)))
    return terms if rooted else dict(terms)
