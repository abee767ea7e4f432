"""Merges the searches for some patterns into a trie, so that equal first steps run once. No graph is looked at."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

from ..programs.tries import Booking, Branch, Test, Trie
from ..shapes.shape import Shape
from .algebra.expansions import Place
from .backtracking import Target, in_fixed_order, matching_order


class Tally(NamedTuple):
    """A column: each match counts once at the image of each place."""

    shape: Shape
    places: tuple[Place, ...]


def tests_in_order(target: Target, order: Sequence[int], injective: bool = True) -> list[Test]:
    by_level = target.shape.restricted(order)
    plan = in_fixed_order(by_level, target.induced, tuple(range(by_level.size)), target.unique)
    return [
        Test(
            within=rules.adjacent & rules.waits_for,
            without=rules.absent & rules.waits_for,
            above=rules.above,
            degree=rules.adjacent.bit_count() if injective else 0,
            label=rules.label,
        )
        for rules in plan.vertices
    ]


def plan_trie(tallies: Sequence[Tally], induced: bool, unique: bool, injective: bool = True) -> Trie:
    start = Branch()

    @functools.cache
    def add_search(shape: Shape) -> tuple[tuple[int, ...], Branch]:
        target, branch = Target(shape, induced, unique), start
        order = matching_order(target, [1] * shape.size)
        for test in tests_in_order(target, order, injective):
            branch = branch.children.setdefault(test, Branch())
        return order, branch

    for column, (shape, places) in enumerate(tallies):
        order, branch = add_search(shape)
        branch.bookings += [Booking(column, tuple(map(order.index, place))) for place in places]
    labels = dict.fromkeys(label for shape, _ in tallies for label in shape.labels if label is not None)
    return Trie(start, len(tallies), tuple(labels), injective)
