"""A `Trie` as the three tables that both backends' kernels read."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..programs.tries import Branch, Test, Trie
from ..shapes.constraints import EdgeConstraint

NONE = -1  # no branch, or any label


class BranchRow(NamedTuple):
    within: int
    without: int
    distinct: int
    above: int
    degree: int
    label: int  # its place among the trie's labels
    child: int  # the number of the first branch below it
    sibling: int
    first_slot: int
    stop_slot: int
    first_check: int
    stop_check: int


class SlotRow(NamedTuple):
    column: int
    level: int
    second_level: int  # of an arc's target


class CheckRow(NamedTuple):
    """The places, among the trie's arc tests, of those for the arc from a level and for its reverse.

    Nodes that are not adjacent have neither arc.
    """

    level: int
    forward: int
    backward: int
    needed: int  # how many of the two must pass


class TrieTables(NamedTuple):
    branches: list[BranchRow]
    slots: list[SlotRow]
    checks: list[CheckRow]
    first_branch: int
    levels: int


def tables_of(trie: Trie) -> TrieTables:
    branches: list[BranchRow] = []
    slots: list[SlotRow] = []
    checks: list[CheckRow] = []
    places: dict[EdgeConstraint, list[tuple[int, int, int]]] = {}

    def add_branch(test: Test, branch: Branch, sibling: int) -> int:
        child, first_slot, first_check = add_children(branch), len(slots), len(checks)
        for column, levels in branch.slots:
            slots.append(SlotRow(column, levels[0], levels[-1]))
        for level, edge in test.constraints:
            if edge not in places:
                place_of = trie.arc_tests.index
                places[edge] = [
                    (place_of(own.forward), place_of(own.backward), 2 - own.is_either) for own in edge.tests
                ]
            checks.extend(CheckRow(level, *own) for own in places[edge])
        masks = test.within, test.without, test.distinct, test.above
        label = NONE if test.label is None else trie.labels.index(test.label)
        ranges = first_slot, len(slots), first_check, len(checks)
        branches.append(BranchRow(*masks, test.degree, label, child, sibling, *ranges))
        return len(branches) - 1

    def add_children(parent: Branch) -> int:
        """Adds the branches below `parent`, and returns the number of the first."""
        first = NONE
        for test, branch in parent.children.items():
            first = add_branch(test, branch, sibling=first)
        return first

    def height(branch: Branch) -> int:
        return max((1 + height(child) for child in branch.children.values()), default=0)

    return TrieTables(branches, slots, checks, add_children(trie.start), height(trie.start))


def as_words(bit_sets: Sequence[int], bits: int) -> Any:
    """int64 `[sets, words]`, for sets of so many bits. Bit `i` is in word `i // 64`."""
    words = max(1, -(-bits // 64))
    packed = bytearray().join(own.to_bytes(8 * words, "little") for own in bit_sets)
    return np.frombuffer(packed, "<i8").reshape(-1, words)
