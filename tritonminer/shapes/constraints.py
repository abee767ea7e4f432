"""What a pattern asks of the arcs and labels between two nodes."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .labels import (
    NOTHING,
    Choice,
    EdgeLabel,
    Label,
    all_of,
    allowed_bits,
    as_one_label,
    choices_of,
    label_order,
    label_text,
    members_of,
    respelt,
)

LabelSets = Sequence[frozenset[Label]]  # what the arcs with several labels hold; their codes follow the labels' own


class LabelSpread(enum.IntEnum):
    """How many different labels there can be between two nodes of a graph."""

    ONE_ON_AN_EDGE = 0
    ONE_ON_AN_ARC = 1
    SEVERAL = 2


class ArcTest(NamedTuple):
    """What a pattern asks of one direction of an edge. `None` asks nothing."""

    is_there: bool | None
    label: EdgeLabel | None  # if the arc is there


class EdgeTest(NamedTuple):
    """The tests of an arc and of its reverse."""

    forward: ArcTest
    backward: ArcTest
    is_either: bool = False  # one of the two suffices


def allowed_arc_bits(tests: Sequence[ArcTest], codes: Mapping[Label, int], label_sets: LabelSets) -> list[int]:
    """`allowed_bits` for arcs. The first word is for an arc that is absent, then come the labels, and then the sets."""
    if_absent = sum(1 << place for place, test in enumerate(tests) if test.is_there is not True)
    if_present = sum(1 << place for place, test in enumerate(tests) if test.is_there is not False)
    words = allowed_bits([as_one_label(test.label) for test in tests], codes)
    needs = [list(map(members_of, choices_of(test.label))) for test in tests] if label_sets else []
    words += [
        sum(1 << place for place, own in enumerate(needs) if not any(map(held.isdisjoint, own))) for held in label_sets
    ]
    return [if_absent, *(word & if_present for word in words)]


class Link(NamedTuple):
    """An edge or an arc as a pattern is written, with at most one choice of labels."""

    ends: tuple[Any, Any]
    is_arc: bool
    label: Choice | None

    @property
    def constraint(self) -> EdgeConstraint:
        return constraint_of(self.is_arc, self.label)

    def __str__(self) -> str:
        text = f"{self.ends[0]}{'>' if self.is_arc else '-'}{self.ends[1]}"
        return text if self.label is None else f"{text}:{label_text(self.label)}"


def _links(ends: tuple[Any, Any], is_arc: bool, label: EdgeLabel | None) -> list[Link]:
    return [Link(ends, is_arc, choice) for choice in choices_of(label) or (None,)]


def _both(first: EdgeLabel | None, second: EdgeLabel | None) -> EdgeLabel | None:
    if first is None or second is None or first == second:
        return second if first is None else first
    return all_of([*choices_of(first), *choices_of(second)])


class EdgeConstraint(NamedTuple):
    """The arcs and labels that a pattern asks of an edge, taken from `u` to `v`. `None` asks nothing."""

    forward: bool | None = None  # whether there is an arc from `u` to `v`
    backward: bool | None = None
    forward_label: EdgeLabel | None = None
    backward_label: EdgeLabel | None = None
    label: EdgeLabel | None = None  # of an undirected edge, or of either arc
    # The pattern itself says that the other arc is absent. That tells edges apart even in an induced match.
    has_absent_arc: bool = False

    @property
    def flipped(self) -> EdgeConstraint:
        return EdgeConstraint(
            self.backward, self.forward, self.backward_label, self.forward_label, self.label, self.has_absent_arc
        )

    @property
    def tests(self) -> list[EdgeTest]:
        """An edge has the constraint if it passes all of these."""
        either_way = (ArcTest(True, choice) for choice in choices_of(self.label))
        tests = [EdgeTest(test, test, is_either=True) for test in either_way]
        if self.forward is None and self.backward is None:
            return tests
        return [
            EdgeTest(ArcTest(self.forward, self.forward_label), ArcTest(self.backward, self.backward_label)),
            *tests,
        ]

    @property
    def is_directed(self) -> bool:
        return bool(self.forward or self.backward)

    @property
    def exact(self) -> EdgeConstraint:
        """The constraint with no arc allowed but its own."""
        return self._replace(forward=bool(self.forward), backward=bool(self.backward)) if self.is_directed else self

    @property
    def labels(self) -> list[EdgeLabel]:
        return [label for label in (self.forward_label, self.backward_label, self.label) if label is not None]

    @property
    def least_spread(self) -> LabelSpread:
        """In a graph with less, no edge has the constraint."""
        if NOTHING in (as_one_label(self.forward_label), as_one_label(self.backward_label)):
            return LabelSpread.SEVERAL
        return LabelSpread.ONE_ON_AN_ARC if as_one_label(self.label) == NOTHING else LabelSpread.ONE_ON_AN_EDGE

    @property
    def order(self) -> tuple[tuple[int, Any], ...]:
        return tuple(map(label_order, self))

    def relabelled(self, new_label: Callable[[Label], Label]) -> EdgeConstraint:
        names = "forward_label", "backward_label", "label"
        return self._replace(**{name: respelt(getattr(self, name), new_label) for name in names})

    def merged(self, other: EdgeConstraint) -> EdgeConstraint | None:
        """What both ask; `None` if one needs an arc that the other forbids."""
        forward, backward = {self.forward, other.forward} - {None}, {self.backward, other.backward} - {None}
        if len(forward) > 1 or len(backward) > 1 or forward == backward == {False}:
            return None
        both = EdgeConstraint(
            forward=next(iter(forward), None),
            backward=next(iter(backward), None),
            forward_label=_both(self.forward_label, other.forward_label),
            backward_label=_both(self.backward_label, other.backward_label),
            label=_both(self.label, other.label),
            has_absent_arc=self.has_absent_arc or other.has_absent_arc,
        )
        return both.flipped._one_way().flipped if both.forward is False else both._one_way()

    def _one_way(self) -> EdgeConstraint:
        """If there is no arc back, the arc forward has to be there, with what either could have held."""
        if self.backward is not False:
            return self
        return self._replace(forward=True, forward_label=_both(self.forward_label, self.label), label=None)

    def links(self, u: Any, v: Any) -> list[Link]:
        links = _links((u, v), True, self.forward_label) if self.forward else []
        links += _links((v, u), True, self.backward_label) if self.backward else []
        return links + _links((u, v), False, self.label) if self.label is not None or not links else links

    def absent_arcs(self, u: Any, v: Any) -> list[tuple[Any, Any]]:
        """The arc, if any, that the pattern itself rules out."""
        return [(v, u) if self.forward else (u, v)] if self.has_absent_arc else []

    def text(self, u: object, v: object) -> str:
        """The edge as in a pattern's name: `0>1`, `0>1,1>0`, `0>1,1~>0` or `0-1:'double'`."""
        return ",".join([*map(str, self.links(u, v)), *(f"{tail}~>{head}" for tail, head in self.absent_arcs(u, v))])

    def condition(self, u: object, v: object) -> str:
        return self.text(u, v) + " only" * (False in (self.forward, self.backward) and not self.has_absent_arc)


def constraint_of(directed: bool, label: EdgeLabel | None) -> EdgeConstraint:
    """The constraint of one arc, or of one undirected edge."""
    return EdgeConstraint(forward=True, forward_label=label) if directed else EdgeConstraint(label=label)


ANY_EDGE = EdgeConstraint()
ANY_ARC = EdgeConstraint(forward=True)
ABSENT_ARC = EdgeConstraint(forward=False, has_absent_arc=True)
EXACT_ARCS = (
    EdgeConstraint(True, False),
    EdgeConstraint(False, True),
    EdgeConstraint(True, True),
)  # each edge of a directed graph has just one
