"""Merges the searches for some patterns into a trie, so that equal first steps run once. No graph is looked at."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

from ..programs.steps import bit_mask
from ..programs.tries import Branch, OutputSlot, Test, Trie
from ..shapes.shape import Shape
from .algebra.expansions import Place
from .backtracking import Target, ascending_rules, matching_order


class Tally(NamedTuple):
    """A column: each match counts once at the image of each place."""

    shape: Shape
    places: tuple[Place, ...]


def tests_by_level(shape: Shape, induced: bool, unique: bool, injective: bool = True) -> list[Test]:
    """The test of each level, for a shape that is numbered in matching order."""
    rules, absent = ascending_rules(shape, range(shape.size)) if unique else [], shape.absent_edges(induced)
    tests = []
    for level, around in enumerate(shape.neighbours):
        earlier = sorted(other for other in around if other < level)
        test = Test(
            within=bit_mask(earlier),
            without=bit_mask(u for u, v in absent if v == level),
            above=bit_mask(u for u, v in rules if v == level),
            degree=len(around) if injective else 0,
            label=shape.labels[level],
            constraints=tuple((other, shape.constraint(other, level)) for other in earlier if shape.constraints),
        )
        tests.append(test)
    return tests


def plan_trie(tallies: Sequence[Tally], induced: bool, unique: bool, injective: bool = True) -> Trie:
    start = Branch()

    @functools.cache
    def add_search(shape: Shape) -> tuple[tuple[int, ...], Branch]:
        target, branch = Target(shape, induced, unique), start
        order = matching_order(target, [1] * shape.size)
        for test in tests_by_level(shape.restricted(order).as_matched(induced), induced, unique, injective):
            branch = branch.children.setdefault(test, Branch())
        return order, branch

    for column, (shape, places) in enumerate(tallies):
        order, branch = add_search(shape)
        branch.slots += [OutputSlot(column, tuple(map(order.index, place))) for place in places]
    return _trie(start, len(tallies), [shape.as_matched(induced) for shape, _ in tallies], injective)


def plan_one_search(shape: Shape) -> Trie:
    """The trie that visits every non-induced mapping, in the shape's own order."""
    start = branch = Branch()
    for test in tests_by_level(shape, induced=False, unique=False):
        branch = branch.children.setdefault(test, Branch())
    return _trie(start, 0, [shape], injective=True)


def _trie(start: Branch, columns: int, shapes: Sequence[Shape], injective: bool) -> Trie:
    labels = dict.fromkeys(label for shape in shapes for label in shape.labels if label is not None)
    arc_tests = dict.fromkeys(test for shape in shapes for edge in shape.constraints for test in edge.arc_tests)
    return Trie(start, columns, tuple(labels), tuple(arc_tests), injective)
