"""Plans for patterns that are large, anchored, or wanted only a few times: tests, an order, and symmetry rules.

The rules all ascend, and candidates are tried in ascending order. The first mapping of a match that a search meets
then obeys every rule, so the rules never delay a first match, however symmetric the pattern.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence, Sized
from typing import NamedTuple

from ..csr.statistics import Statistics
from ..programs.backtracking import Backtracking, NeighbourTest, VertexRules
from ..programs.searches import SearchPlan
from ..programs.steps import bit_mask, grouped
from ..runtime.caching import remembered
from ..shapes.constraints import ANY_ARC, ANY_EDGE
from ..shapes.labels import sets_of
from ..shapes.shape import Edge, Shape
from .counts import statistics_for
from .order import Goal
from .search import plan_search

MAX_SMALL_VERTICES = 8  # up to here dead ends are few, and the frontier's kernels are the quicker
_remembered = remembered(4096)


class Target(NamedTuple):
    """What is searched for."""

    shape: Shape  # its roots are the anchored vertices
    induced: bool
    unique: bool
    anchors: tuple[int, ...] = ()  # the caller's node for each root
    first: int | None = None  # a vertex that must be matched first
    may_repeat: bool = False  # a match may come more than once, as when one is enough
    chosen: int | None = None  # a vertex that `where` leaves so few nodes that the search starts from those

    @property
    def is_local(self) -> bool:
        """Whether its matches all lie around a few nodes, so that no work should be done for the whole graph."""
        return bool(self.anchors) or self.chosen is not None


@_remembered
def neighbour_tests(shape: Shape) -> tuple[NeighbourTest, ...]:
    """Hall's condition for matching a vertex's neighbours: each alone, those of one label, and all together."""
    ruled_out: dict[tuple[int, int], int] = {}
    for vertex, around in enumerate(shape.neighbours):
        subsets = [*([other] for other in around), *grouped(sorted(around), shape.labels.__getitem__), list(around)]
        for subset in subsets:
            test = bit_mask(subset), len(subset)
            ruled_out[test] = ruled_out.get(test, 0) | 1 << vertex
    return tuple(NeighbourTest(among, needed, bits) for (among, needed), bits in ruled_out.items())


def first_vertex(target: Target, counts: Sequence[int]) -> int:
    """The pattern vertex to match first, given how many candidates each has."""
    shape = target.shape
    if settled := [vertex for vertex in (*shape.roots, target.chosen, target.first) if vertex is not None]:
        return settled[0]
    degrees = [len(around) for around in shape.neighbours]
    return min(range(shape.size), key=lambda v: (degrees[v] == 1, counts[v] / degrees[v] ** 2))


def matching_order(target: Target, counts: Sequence[int], anchors_first: bool = False) -> tuple[int, ...]:
    """Anchors early and leaves last. Between them, most matched neighbours decide, then fewest candidates.

    Each vertex is adjacent to an earlier one, but with `anchors_first` the anchors need not be.
    """
    shape = target.shape
    order = list(shape.roots) if anchors_first and shape.roots else [first_vertex(target, counts)]

    def promise(vertex: int) -> tuple[float, ...]:
        around = shape.neighbours[vertex]
        is_last = around.issubset(order) and len(around) < 3
        return (
            vertex not in shape.roots,
            is_last,
            -len(around.intersection(order)),
            counts[vertex] / len(around),
            vertex,
        )

    while len(order) < shape.size:
        order.append(min({v for u in order for v in shape.neighbours[u]}.difference(order), key=promise))
    return tuple(order)


@_remembered
def _twins(shape: Shape) -> list[list[int]]:
    """The classes of vertices that can be swapped with nothing else moving."""
    apart = [{sum(pair) - v for pair in shape.anti_edges if v in pair} for v in range(shape.size)]

    def are_twins(u: int, v: int) -> bool:
        if shape.labels[u] != shape.labels[v] or u in shape.roots or v in shape.roots:
            return False
        if shape.anti_arcs:
            return shape.symmetry.twins(u, v)
        others = shape.neighbours[u] - {v} if shape.constraints else ()
        if shape.constraint(u, v) != shape.constraint(v, u) or any(
            shape.constraint(u, w) != shape.constraint(v, w) for w in others
        ):
            return False
        return shape.neighbours[u] - {v} == shape.neighbours[v] - {u} and apart[u] - {v} == apart[v] - {u}

    classes: list[list[int]] = []
    for vertex in range(shape.size):
        if joined := next((members for members in classes if are_twins(members[0], vertex)), None):
            joined.append(vertex)
        else:
            classes.append([vertex])
    return classes


def _has_only_twins(shape: Shape) -> bool:
    return shape.symmetry.automorphism_count() == math.prod(math.factorial(len(twins)) for twins in _twins(shape))


def plan_backtracking(target: Target, counts: Sequence[int]) -> Backtracking:
    """Rules among twins leave the search free to choose its order as it goes. Any others hold it to a fixed one."""
    shape, first = target.shape, first_vertex(target, counts)
    if target.unique and not target.may_repeat and not _has_only_twins(shape):
        return _in_fixed_order(shape, target.induced, matching_order(target, counts))
    return _in_free_order(shape, target.induced, target.unique, first)


def ascending_rules(shape: Shape, order: Sequence[int]) -> list[Edge]:
    """(smaller, larger), where the smaller is always the earlier. Exactly one mapping of each match obeys them."""
    orbits = ((v, shape.symmetry.orbit(v, order[:level])) for level, v in enumerate(order))
    return [(v, other) for v, orbit in orbits for other in orbit if other != v]


@_remembered
def _in_fixed_order(shape: Shape, induced: bool, order: tuple[int, ...]) -> Backtracking:
    rules = ascending_rules(shape, order)
    earlier = [(u, v) for level, v in enumerate(order) for u in order[:level]]
    return _with_rules(shape, induced, rules, earlier, order[0])


@_remembered
def _in_free_order(shape: Shape, induced: bool, unique: bool, first: int) -> Backtracking:
    classes = (sorted(members, key=lambda v: v != first) for members in _twins(shape))
    chains = [(u, v) for members in classes for place, v in enumerate(members) for u in members[:place]]
    return _with_rules(shape, induced, chains, chains, first)._replace(permutes_twins=not unique)


def _with_rules(shape: Shape, induced: bool, rules: list[Edge], earlier: list[Edge], first: int) -> Backtracking:
    absent, above, waits_for = ([0] * shape.size for _ in range(3))
    for u, v in shape.apart(induced):
        absent[u] |= 1 << v
        absent[v] |= 1 << u
    for pairs, masks in ((rules, above), (earlier, waits_for)):
        for u, v in pairs:
            masks[v] |= 1 << u
    twins = {v: members for members in _twins(shape) for v in members}
    vertices = (
        VertexRules(
            label=shape.labels[v],
            adjacent=bit_mask(shape.neighbours[v]),
            absent=absent[v],
            above=above[v],
            waits_for=waits_for[v],
            peers=bit_mask(twin for twin in twins[v] if not above[v] >> twin & 1),
            orbit=1 << v,
        )
        for v in range(shape.size)
    )
    arcs = ((u, v) for u in range(shape.size if shape.constraints else 0) for v in shape.neighbours[u])
    constraints = [(arc, shape.constraint(*arc)) for arc in arcs if shape.constraint(*arc) != ANY_EDGE]
    for u, v in shape.absent_arcs(induced):
        constraints += [((u, v), ANY_ARC), ((v, u), ANY_ARC.flipped)]
    return Backtracking(tuple(vertices), first, constraints=tuple(constraints))


def plan_confirming(shape: Shape, vertex: int) -> Backtracking:
    """The search that finds, for each candidate of `vertex`, any one match that is not induced."""
    plan = _in_free_order(shape.with_roots((vertex,)), False, True, vertex)
    orbits = {v: bit_mask(orbit) for orbit in shape.symmetry.orbits() for v in orbit}
    return plan._replace(vertices=tuple(rules._replace(orbit=orbits[v]) for v, rules in enumerate(plan.vertices)))


def estimated_candidates(shape: Shape, statistics: Statistics, nodes: int, node_sets: Sequence[Sized]) -> list[int]:
    """For each vertex, about how many nodes have its label, and are in its set of `where`."""
    sizes = (min([nodes, *(len(node_sets[number]) for number in sets_of(label))]) for label in shape.labels)
    return [int(size * share) for size, share in zip(sizes, statistics.shares_of(shape.labels))]


def is_planned_from_candidates(plan: SearchPlan, disabled: frozenset[str]) -> bool:
    """Whether the search spends its time in dead ends, and so is planned again once its candidates are filtered."""
    return plan.shape.size > MAX_SMALL_VERTICES and not plan.shape.complete and "cost-model" not in disabled


def plan_on_frontier(target: Target, counts: Sequence[int], goal: Goal, statistics: Statistics) -> SearchPlan:
    """The target's search in a fixed order. `goal` says whether it lists, and whether it is filtered."""
    goal = dataclasses.replace(
        goal, induced=target.induced, unique=target.unique, ascending=True, order=matching_order(target, counts)
    )
    return plan_search(target.shape, goal, statistics_for([target.shape], statistics))
