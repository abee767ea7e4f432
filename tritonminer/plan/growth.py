"""Grows labelled patterns edge by edge, for frequent subgraph mining.

A level holds, for each canonical unlabelled shape, its labellings. All that depends only on the shape (its symmetries,
extensions and sub-shapes) is worked out once, so a candidate costs a few tuple look-ups.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import operator
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping

from ..programs.searches import SearchPlan
from ..runtime.limits import MAX_PATTERN_VERTICES
from ..shapes.shape import Shape, canonical
from ..storage.statistics import Statistics
from .order import Goal
from .search import plan_search

Labelling = tuple[int, ...]
Level = dict[Shape, list[Labelling]]
Relabel = Callable[[Labelling], Labelling]

EDGE = Shape.plain([(0, 1)])
_MAX_LISTED_SYMMETRIES = 48  # with more, a canonical form is quicker than trying them all
_MIN_VERTICES_FOR_RULES = (
    6  # symmetry rules need a launch for each way that labels repeat, which small shapes don't repay
)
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
        ]
    symmetries = [operator.itemgetter(*image) for image in images]
    return lambda labels: min([symmetry(labels) for symmetry in symmetries])


@_shape_cache
def _extensions(shape: Shape) -> list[tuple[int, int, Shape, Relabel]]:
    """Each edge that can be added, to a new last vertex or between two old ones."""
    pairs = itertools.combinations(range(min(shape.size + 1, MAX_PATTERN_VERTICES)), 2)
    return [
        (u, v, *_in_canonical_order(Shape.plain([*shape.edges, (u, v)])))
        for u, v in pairs
        if v not in shape.neighbours[u]
    ]


def sub_patterns(shape: Shape) -> Iterator[tuple[Shape, list[int]]]:
    """What is left, if connected, without each edge: in canonical form, with the vertex that each of its own was."""
    for edge in shape.edges:
        rest = Shape(tuple(other for other in shape.edges if other != edge), shape.labels)
        kept = [v for v in range(shape.size) if rest.neighbours[v]]
        if len(rest.components(kept)) == 1:
            smaller = rest.restricted(kept)
            yield canonical(smaller), [kept[v] for v in smaller.symmetry.canonical_order]


@_shape_cache
def _sub_shapes(shape: Shape) -> list[tuple[Shape, Relabel]]:
    return [(smaller, operator.itemgetter(*vertices)) for smaller, vertices in sub_patterns(shape)]


def grow(frequent: Level, partners: Mapping[int, Collection[int]], watch: Callable[[], None]) -> Level:
    """The patterns with one more edge whose sub-patterns are all frequent, each isomorphism class once.

    `partners` gives, for each label, the labels that it has a frequent edge to.
    """
    known = {shape: set(map(identity_of(shape), labellings)) for shape, labellings in frequent.items()}
    found: dict[Shape, dict[Hashable, Labelling]] = {}
    for shape, labellings in frequent.items():
        for u, v, larger, relabel in _extensions(shape):
            watch()
            if all(smaller in known for smaller, _ in _sub_shapes(larger)):
                identity, classes = identity_of(larger), found.setdefault(larger, {})
                for labels in _extended(labellings, u, v, partners):
                    labels = relabel(labels)
                    classes.setdefault(identity(labels), labels)
    level: Level = {}
    for shape, classes in found.items():
        watch()
        survivors = list(classes.values())
        for smaller, restrict in _sub_shapes(shape):
            identity, allowed = identity_of(smaller), known[smaller]
            survivors = [labels for labels in survivors if identity(restrict(labels)) in allowed]
        if survivors:
            level[shape] = survivors
    return level


def _extended(
    labellings: list[Labelling], u: int, v: int, partners: Mapping[int, Collection[int]]
) -> Iterator[Labelling]:
    for labels in labellings:
        if v == len(labels):
            yield from ((*labels, new) for new in partners[labels[u]])
        elif labels[v] in partners[labels[u]]:
            yield labels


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
    plain = disabled | {"local-graphs", "reuse", "pruning"}
    goal = Goal(
        False, repeats is not None, True, first=rooted.roots[0], ascending=True, disabled=plain - {"halved-edges"}
    )
    return plan_search(
        shape, goal, dataclasses.replace(statistics, label_shares=tuple((v, 1.0) for v in range(shape.size)))
    )
