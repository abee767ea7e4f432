"""What a pattern asks of the arcs and labels between two nodes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .labels import Label, allowed_bits, label_order


class ArcTest(NamedTuple):
    """What a pattern asks of one direction of an edge. `None` asks nothing."""

    is_there: bool | None
    label: Label | None  # if the arc is there


def allowed_arc_bits(tests: Sequence[ArcTest], codes: Mapping[Label, int]) -> list[int]:
    """`allowed_bits` for arcs. The first word is for an arc that is absent, and the label codes follow it."""
    if_absent = sum(1 << place for place, test in enumerate(tests) if test.is_there is not True)
    if_present = sum(1 << place for place, test in enumerate(tests) if test.is_there is not False)
    return [if_absent, *(word & if_present for word in allowed_bits([test.label for test in tests], codes))]


class EdgeConstraint(NamedTuple):
    """The arcs and labels that a pattern asks of an edge, taken from `u` to `v`. `None` asks nothing."""

    forward: bool | None = None  # whether there is an arc from `u` to `v`
    backward: bool | None = None
    forward_label: Label | None = None
    backward_label: Label | None = None
    label: Label | None = None  # of an undirected edge

    @property
    def flipped(self) -> EdgeConstraint:
        return EdgeConstraint(self.backward, self.forward, self.backward_label, self.forward_label, self.label)

    @property
    def arc_tests(self) -> tuple[ArcTest, ArcTest]:
        """The tests of the arc from `u` to `v`, and of its reverse."""
        if not self.is_directed:
            return ArcTest(None, self.label), ArcTest(None, self.label)
        return ArcTest(self.forward, self.forward_label), ArcTest(self.backward, self.backward_label)

    @property
    def is_directed(self) -> bool:
        return bool(self.forward or self.backward)

    @property
    def exact(self) -> EdgeConstraint:
        """The constraint with no arc allowed but its own."""
        return self._replace(forward=bool(self.forward), backward=bool(self.backward)) if self.is_directed else self

    @property
    def labels(self) -> list[Label]:
        return [label for label in (self.forward_label, self.backward_label, self.label) if label is not None]

    @property
    def order(self) -> tuple[tuple[int, Label], ...]:
        return tuple(map(label_order, self))

    def relabelled(self, new_label: Callable[[Label], Label]) -> EdgeConstraint:
        old = {name: getattr(self, name) for name in ("forward_label", "backward_label", "label")}
        new: dict[str, Any] = {name: new_label(label) for name, label in old.items() if label is not None}
        return self._replace(**new)

    def merged(self, other: EdgeConstraint) -> EdgeConstraint | None:
        """What both ask; `None` if no edge could have it."""
        if any(ours is not None and theirs is not None and ours != theirs for ours, theirs in zip(self, other)):
            return None
        return EdgeConstraint._make(theirs if ours is None else ours for ours, theirs in zip(self, other))

    def text(self, u: object, v: object) -> str:
        """The edge as in a pattern's name: `0>1`, `0>1,1>0` or `0-1:'double'`."""
        if not self.is_directed:
            return _with_label(f"{u}-{v}", self.label)
        arcs = (self.forward, f"{u}>{v}", self.forward_label), (self.backward, f"{v}>{u}", self.backward_label)
        return ",".join(_with_label(arc, label) for is_there, arc, label in arcs if is_there)

    def condition(self, u: object, v: object) -> str:
        return self.text(u, v) + " only" * (self.forward is False or self.backward is False)


def _with_label(edge: str, label: Label | None) -> str:
    return edge if label is None else f"{edge}:{label!r}"


def constraint_of(directed: bool, label: Label | None) -> EdgeConstraint:
    """The constraint of one arc, or of one undirected edge."""
    return EdgeConstraint(forward=True, forward_label=label) if directed else EdgeConstraint(label=label)


ANY_EDGE = EdgeConstraint()
EXACT_ARCS = (
    EdgeConstraint(True, False),
    EdgeConstraint(False, True),
    EdgeConstraint(True, True),
)  # each edge of a directed graph has just one
