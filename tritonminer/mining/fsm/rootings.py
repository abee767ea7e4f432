"""The searches that tell which nodes a pattern's vertices can match: one from each orbit, for all its labellings.

Arcs and edge labels belong to the shape. All that depends only on it is worked out once.
"""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Callable, Hashable

from ...csr.statistics import Statistics
from ...plan.order import Goal
from ...plan.search import plan_search
from ...programs.searches import SearchPlan
from ...shapes.shape import Shape, canonical

Labelling = tuple[int, ...]
Relabel = Callable[[Labelling], Labelling]

_MAX_LISTED_SYMMETRIES = 48  # with more, a canonical form is quicker than trying them all
# Symmetry rules need a launch for each way that labels repeat, which small shapes do not repay.
_MIN_VERTICES_FOR_RULES = 6
_shape_cache = functools.lru_cache(maxsize=1 << 14)


def _in_canonical_order(shape: Shape) -> tuple[Shape, Relabel]:
    return canonical(shape), operator.itemgetter(*shape.symmetry.canonical_order)


@_shape_cache
def identity_of(shape: Shape) -> Callable[[Labelling], Hashable]:
    """A function with the same value for the labellings that a symmetry of the shape turns into each other."""
    if shape.symmetry.automorphism_count() > _MAX_LISTED_SYMMETRIES:
        return lambda labels: canonical(dataclasses.replace(shape, labels=labels))
    images: list[tuple[int, ...]] = [()]
    for vertex in range(shape.size):
        images = [
            (*image, other)
            for image in images
            for other in shape.symmetry.orbit(vertex)
            if other not in image
            and all((u in shape.neighbours[vertex]) == (w in shape.neighbours[other]) for u, w in enumerate(image))
            and all(shape.constraint(u, vertex) == shape.constraint(w, other) for u, w in enumerate(image))
        ]
    symmetries = [operator.itemgetter(*image) for image in images]
    return lambda labels: min([symmetry(labels) for symmetry in symmetries])


@_shape_cache
def rootings(shape: Shape) -> dict[Shape, list[Relabel]]:
    """For each orbit of vertices, best connected first: the shape rooted there, and how to root a labelling at each."""
    found: dict[Shape, list[Relabel]] = {}
    for vertex in sorted(range(shape.size), key=lambda v: -len(shape.neighbours[v])):
        rooted, relabel = _in_canonical_order(dataclasses.replace(shape, roots=(vertex,)))
        found.setdefault(rooted, []).append(relabel)
    return found


def repeats_of(labels: Labelling) -> Labelling | None:
    """Which vertices share a label, if that is worth a plan of its own."""
    return tuple(map(labels.index, labels)) if len(labels) >= _MIN_VERTICES_FOR_RULES else None


@_shape_cache
def plan_from_root(
    rooted: Shape, repeats: Labelling | None, disabled: frozenset[str], statistics: Statistics
) -> SearchPlan:
    """A search that finds some match for a root whenever there is one. Its steps' own label filters mean nothing."""
    shape = rooted if repeats is None else dataclasses.replace(rooted, labels=repeats)
    has_rules, plain = repeats is not None, (disabled | {"local-graphs", "reuse", "pruning"}) - {"halved-edges"}
    goal = Goal(induced=False, unique=has_rules, listing=True, first=rooted.roots[0], ascending=True, disabled=plain)
    return plan_search(
        shape, goal, dataclasses.replace(statistics, label_shares=tuple((v, 1.0) for v in range(shape.size)))
    )
