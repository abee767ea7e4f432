"""Counts of the maps that keep a pattern's edges and labels, whether injective or not."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Unpack

import torch
from torch import Tensor

from ..engine.formulas import compute_totals
from ..errors import InputError
from ..intake.batches import as_batch
from ..pattern import Pattern, PatternLike, is_pattern, pattern_of, shape_of
from ..plan.algebra.expansions import as_homomorphisms, proper_quotients
from ..plan.fitted import DERIVATION
from ..runtime.untraced import untraced
from ..shapes.shape import Shape, canonical
from .columns import homomorphism_columns
from .counting import count_shapes, pattern_list
from .features import Patterns
from .options import Options
from .query import Query
from .tables import Scaling, require_room, scaled_rows, table_of

_MOST_VERTICES = max(DERIVATION)


def _checked(shape: Shape) -> Shape:
    if shape.anti_edges:
        raise InputError(f"homomorphisms keep edges only, but the pattern {pattern_of(shape)} has anti-edges")
    if shape.size > _MOST_VERTICES:
        raise InputError(f"homomorphisms are planned for up to {_MOST_VERTICES} vertices, not {shape.size}")
    return shape


def _from_subgraph_counts(query: Query, shapes: Sequence[Shape]) -> list[int]:
    """A homomorphism is an injective map of one of the quotients, and those can be counted part by part."""
    images = [((shape, 1), *proper_quotients(shape)) for shape in shapes]
    distinct = list(dict.fromkeys(image for own in images for image, _ in own))
    counts = dict(zip(distinct, count_shapes(query, distinct, induced=False)))
    return [sum(ways * image.symmetry.automorphism_count() * counts[image] for image, ways in own) for own in images]


@untraced
def count_homomorphisms(graph: Any, pattern: Patterns, **options: Unpack[Options]) -> Any:
    """An exact `int`. For a list of patterns, a dict keyed by the items as given."""
    with Query("homomorphisms", options) as query:
        query.open(graph)
        patterns = pattern_list(pattern)
        shapes = [canonical(_checked(query.shape(each))) for each in patterns]
        query.begin(shapes)
        if query.in_parts:
            counts = _from_subgraph_counts(query, shapes)
        else:
            formulas = query.plan_homomorphisms(shapes)
            query.agree_on_formulas(formulas)
            counts = compute_totals(query.whole_run(), formulas)
    return counts[0] if is_pattern(pattern) else dict(zip(patterns, counts))


@untraced
def node_homomorphisms(
    graph: Any,
    patterns: Patterns,
    *,
    by_orbit: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """A column for each pattern: its homomorphisms that map vertex 0 to the node.

    `by_orbit` gives a column for each orbit of its vertices, rooted at the orbit's smallest.
    """
    with Query("node homomorphisms", options) as query:
        scaling = Scaling.checked(dtype, log1p)
        query.open(as_batch(graph)[0] if isinstance(graph, list | tuple) else graph)
        columns = homomorphism_columns(patterns, by_orbit)
        shapes = [_checked(query.shape(column.pattern)).with_roots(column.positions) for column in columns]
        require_room(query, 1, len(shapes))
        query.begin(shapes, scaling)
        radius = max((shape.radius_from(shape.roots[0]) for shape in shapes), default=0)
        table = table_of(query, query.plan_homomorphisms(shapes), 1, scaling, radius)
        return scaled_rows(table, query.ordered.positions(), scaling).to(query.graph.device)


@untraced
def spasm(pattern: PatternLike, *, rooted: bool = False) -> Any:
    """`{Pattern: Fraction}`: the non-induced count is the sum of each fraction times that pattern's homomorphisms.

    With `rooted`, a list of `(Pattern, Fraction)` that does the same for the matches with vertex 0 at a node. Each has
    its root at vertex 0, so equal patterns can differ.
    """
    shape = canonical(_checked(shape_of(pattern)).with_roots((0,) if rooted else ()))
    automorphisms, terms = shape.symmetry.automorphism_count(), list[tuple[Pattern, Fraction]]()
    for part, times in sorted(as_homomorphisms(shape), key=lambda pair: (-pair[0].size, -len(pair[0].edges))):
        root_first = [*part.roots, *(vertex for vertex in range(part.size) if vertex not in part.roots)]
        terms.append((pattern_of(part.restricted(root_first)), Fraction(times, automorphisms)))
    return terms if rooted else dict(terms)
