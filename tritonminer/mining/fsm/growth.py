"""Grows labelled patterns edge by edge, for frequent subgraph mining.

A level holds, for each canonical shape, the labellings of its vertices; arcs and edge labels belong to the shape. All
that depends only on the shape (its symmetries, extensions and sub-shapes) is worked out once, so a candidate costs a
few tuple look-ups.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import operator
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from typing import cast

from ...csr.statistics import Statistics
from ...plan.order import Goal
from ...plan.search import plan_search
from ...programs.searches import SearchPlan
from ...runtime.limits import MAX_PATTERN_VERTICES
from ...shapes.constraints import ANY_EDGE, EdgeConstraint
from ...shapes.shape import Shape, canonical

Labelling = tuple[int, ...]
Level = dict[Shape, list[Labelling]]
Frequent = dict[Shape, dict[Labelling, int]]  # a level, with the support of each labelling
# For each constraint, the labels that it leads to from each label.
Partners = dict[EdgeConstraint, dict[int, dict[int, None]]]
Relabel = Callable[[Labelling], Labelling]

_VERTEX = Shape((), (None,))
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


def with_link(shape: Shape, u: int, v: int, constraint: EdgeConstraint, label: int | None = None) -> Shape | None:
    """The shape with one more edge or arc, to a later vertex or a new last one. `None` if it has it already."""
    if v == MAX_PATTERN_VERTICES:
        return None
    if v in shape.neighbours[u]:
        held = shape.constraint(u, v)
        is_new = (constraint.forward and not held.forward) or (constraint.backward and not held.backward)
        return shape.with_edges([*shape.constrained_edges, ((u, v), constraint)]) if is_new else None
    edges, constraints = zip(*sorted([*shape.constrained_edges, ((u, v), constraint)]))
    labels = (*shape.labels, label) if v == shape.size else shape.labels
    return Shape(edges, labels, constraints=constraints if shape.constraints or constraint != ANY_EDGE else ())


@_shape_cache
def _extension(shape: Shape, u: int, v: int, constraint: EdgeConstraint) -> tuple[Shape, Relabel] | None:
    larger = with_link(shape, u, v, constraint)
    return None if larger is None else _in_canonical_order(larger)


def first_level(kinds: Iterable[tuple[EdgeConstraint, Labelling]]) -> Level:
    """The patterns of one edge, from each one's constraint and the labels at its two ends."""
    level: Level = {}
    for constraint, labels in kinds:
        extension = _extension(_VERTEX, 0, 1, constraint)
        assert extension is not None
        level.setdefault(extension[0], []).append(extension[1](labels))
    return level


def partners_of(edges: Frequent) -> Partners:
    partners: Partners = {}
    for shape, labellings in edges.items():
        for labels, (u, v) in itertools.product(labellings, ((0, 1), (1, 0))):
            partners.setdefault(shape.constraint(u, v), {}).setdefault(labels[u], {})[labels[v]] = None
    return partners


def by_shape(supports: Mapping[Shape, int]) -> Frequent:
    """The level of some labelled shapes, no two of which are isomorphic."""
    level: Frequent = {}
    for shape, support in supports.items():
        form, relabel = _in_canonical_order(shape.with_labels(None))
        level.setdefault(form, {})[relabel(cast(Labelling, shape.labels))] = support
    return level


def sub_patterns(shape: Shape) -> Iterator[tuple[Shape, list[int]]]:
    """What is left, if connected, without each edge or arc: canonical, with the vertex that each of its own was."""
    links = [(link.ends, link.constraint) for link in shape.links]
    for dropped in links:
        rest = shape.with_edges(link for link in links if link is not dropped)
        assert rest is not None
        kept = [v for v in range(shape.size) if rest.neighbours[v]]
        if len(rest.components(kept)) == 1:
            smaller = rest.restricted(kept)
            yield canonical(smaller), [kept[v] for v in smaller.symmetry.canonical_order]


@_shape_cache
def _sub_shapes(shape: Shape) -> list[tuple[Shape, Relabel]]:
    return [(smaller, operator.itemgetter(*vertices)) for smaller, vertices in sub_patterns(shape)]


def grow(frequent: Frequent, partners: Partners, watch: Callable[[], None]) -> Level:
    """The patterns with one more edge whose sub-patterns are all frequent, each isomorphism class once."""
    known = {shape: set(map(identity_of(shape), labellings)) for shape, labellings in frequent.items()}
    found: dict[Shape, dict[Hashable, Labelling]] = {}
    for shape, labellings in frequent.items():
        for (u, v), constraint in itertools.product(itertools.combinations(range(shape.size + 1), 2), partners):
            watch()
            extended = _extended(labellings, u, v, partners[constraint])
            if (first := next(extended, None)) is None or (extension := _extension(shape, u, v, constraint)) is None:
                continue
            larger, relabel = extension
            if all(smaller in known for smaller, _ in _sub_shapes(larger)):
                identity, classes = identity_of(larger), found.setdefault(larger, {})
                for labels in map(relabel, itertools.chain([first], extended)):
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
    labellings: Iterable[Labelling], u: int, v: int, partners: Mapping[int, Collection[int]]
) -> Iterator[Labelling]:
    for labels in labellings:
        if v == len(labels):
            yield from ((*labels, new) for new in partners.get(labels[u], ()))
        elif labels[v] in partners.get(labels[u], ()):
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
    has_rules, plain = repeats is not None, (disabled | {"local-graphs", "reuse", "pruning"}) - {"halved-edges"}
    goal = Goal(induced=False, unique=has_rules, listing=True, first=rooted.roots[0], ascending=True, disabled=plain)
    return plan_search(
        shape, goal, dataclasses.replace(statistics, label_shares=tuple((v, 1.0) for v in range(shape.size)))
    )
