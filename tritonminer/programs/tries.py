"""Searches as one trie, which a kernel walks depth-first in one launch. Sets of levels are bit masks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..shapes.constraints import ArcTest, EdgeConstraint
from ..shapes.labels import Choice, VertexLabel, choice_of, sets_of


class Test(NamedTuple):
    """What a node must pass to be matched at the next level."""

    within: int  # the levels that it is adjacent to
    without: int  # and those that it is not
    distinct: int  # those whose node nothing else keeps it from
    above: int  # symmetry rules
    degree: int  # at least
    label: VertexLabel | None
    constraints: tuple[tuple[int, EdgeConstraint], ...]  # of the pairs from these levels, adjacent or not


class OutputSlot(NamedTuple):
    """A match counts in this column: for the node at a level, or for the arc between two."""

    column: int
    levels: tuple[int, ...]


@dataclass(eq=False)
class Branch:
    children: dict[Test, Branch] = field(default_factory=dict)
    slots: list[OutputSlot] = field(default_factory=list)  # of the patterns that are complete here


@dataclass(frozen=True, eq=False)
class Trie:
    start: Branch
    columns: int
    labels: tuple[VertexLabel, ...]  # all that its tests name
    arc_tests: tuple[ArcTest, ...]
    injective: bool
    directed: bool
    given_levels: int = 1  # the first levels, whose nodes a walk is given and does not search for

    @property
    def has_node_sets(self) -> bool:
        """Whether `where` restricts a vertex, so that a node's label does not tell what it may match."""
        return any(map(sets_of, self.labels))

    @property
    def choices(self) -> list[Choice | None]:
        """What `labels` ask of a node's label, which must be all that they ask."""
        assert not self.has_node_sets
        return list(map(choice_of, self.labels))
