"""Merges the searches for some patterns into a trie, so that equal first steps run once. No graph is looked at."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..programs.steps import bit_mask
from ..programs.tries import Branch, OutputSlot, Test, Trie
from ..shapes.constraints import ABSENT_ARC, EdgeConstraint
from ..shapes.labels import may_share_a_node
from ..shapes.shape import Edge, Shape
from .algebra.expansions import Place
from .backtracking import Target, ascending_rules, matching_order
from .counts import CountRequest


class Tally(NamedTuple):
    """A column: each match counts once at the image of each place."""

    shape: Shape
    places: tuple[Place, ...]


def tests_by_level(shape: Shape, induced: bool, unique: bool, injective: bool = True) -> list[Test]:
    """The test of each level, for a shape that is numbered in matching order."""
    rules, absent = ascending_rules(shape, range(shape.size)) if unique else [], shape.absent_edges(induced)
    within, without, above = (_earlier_levels(pairs, shape.size) for pairs in (shape.edges, absent, rules))
    sharing = {
        label: bit_mask(u for u, other in enumerate(shape.labels) if injective and may_share_a_node(label, other))
        for label in set(shape.labels)
    }
    constraints: list[tuple[tuple[int, EdgeConstraint], ...]] = [()] * shape.size
    for (earlier, level), constraint in zip(shape.edges, shape.constraints):
        constraints[level] += ((earlier, constraint),)
    for tail, head in shape.absent_arcs(induced):
        constraints[max(tail, head)] += ((tail, ABSENT_ARC) if tail < head else (head, ABSENT_ARC.flipped),)
    return [
        Test(
            within=within[level],
            without=without[level],
            distinct=sharing[label] & ~within[level] & ((1 << level) - 1),
            above=above[level],
            degree=len(shape.neighbours[level]) if injective else 0,
            label=label,
            constraints=constraints[level],
        )
        for level, label in enumerate(shape.labels)
    ]


def _earlier_levels(pairs: Iterable[Edge], size: int) -> list[int]:
    """For each level, a mask of the first members of the pairs that end with it."""
    masks = [0] * size
    for earlier, level in pairs:
        masks[level] |= 1 << earlier
    return masks


def _add_search(start: Branch, tests: Sequence[Test]) -> Branch:
    """Adds the tests as a path from `start`, and returns its end."""
    return functools.reduce(lambda branch, test: branch.children.setdefault(test, Branch()), tests, start)


def plan_trie(tallies: Sequence[Tally], induced: bool, unique: bool, injective: bool = True) -> Trie:
    start = Branch()

    @functools.cache
    def add_search(shape: Shape) -> tuple[tuple[int, ...], Branch]:
        order = matching_order(Target(shape, induced, unique), [1] * shape.size)
        tests = tests_by_level(shape.restricted(order).as_matched(induced), induced, unique, injective)
        return order, _add_search(start, tests)

    for column, (shape, places) in enumerate(tallies):
        order, branch = add_search(shape)
        branch.slots += [OutputSlot(column, tuple(map(order.index, place))) for place in places]
    return _trie(start, len(tallies), [shape.as_matched(induced) for shape, _ in tallies], injective)


@functools.lru_cache(maxsize=256)
def plan_target_trie(shape: Shape, induced: bool, unique: bool, order: tuple[int, ...], filtered: bool) -> Trie:
    """The trie of one pattern, with a column for each vertex. Its anchors, if any, come first in `order`.

    If it is `filtered`, each vertex's label is its own number, which is its bit in the nodes' domains.
    """
    tests = tests_by_level(shape.restricted(order, shape.roots), induced, unique)
    if filtered:
        tests = [test._replace(label=vertex, degree=0) for test, vertex in zip(tests, order)]
    _add_search(start := Branch(), tests).slots += [OutputSlot(vertex, (level,)) for level, vertex in enumerate(order)]
    trie = dataclasses.replace(_trie(start, shape.size, [shape], True), given_levels=max(len(shape.roots), 1))
    return dataclasses.replace(trie, labels=tuple(range(shape.size))) if filtered else trie


@functools.lru_cache(maxsize=256)
def plan_pair_trie(requests: tuple[CountRequest, ...], induced: bool) -> Trie:
    """The trie of undirected patterns' matches that have a given pair of nodes, adjacent or not, as an edge."""
    start = Branch()
    for column, request in enumerate(requests):
        for rooted in map(request.shape.with_roots, request.places):
            order = matching_order(Target(rooted, induced, True), [1] * rooted.size, anchors_first=True)
            first, second, *others = tests_by_level(rooted.restricted(order, rooted.roots), induced, unique=True)
            pair = [first._replace(degree=0), second._replace(within=0, distinct=1, degree=0)]
            _add_search(start, pair + others).slots.append(OutputSlot(column, (0,)))
    trie = _trie(start, len(requests), [request.shape for request in requests], injective=True)
    return dataclasses.replace(trie, given_levels=2)


def _trie(start: Branch, columns: int, shapes: Sequence[Shape], injective: bool) -> Trie:
    labels = dict.fromkeys(label for shape in shapes for label in shape.labels if label is not None)
    edges = dict.fromkeys(
        edge for shape in shapes for edge in shape.constraints + (ABSENT_ARC,) * bool(shape.anti_arcs)
    )
    arc_tests = dict.fromkeys(arc for edge in edges for test in edge.tests for arc in (test.forward, test.backward))
    return Trie(start, columns, tuple(labels), tuple(arc_tests), injective, any(shape.directed for shape in shapes))
