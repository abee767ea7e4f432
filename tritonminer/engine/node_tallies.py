"""Finds the sums over a node's edges that a kernel can tally by node, which spares it an array of all the edges."""

from __future__ import annotations

from collections.abc import Iterable

from ..plan.algebra.expressions import (
    CliquesOnEdge,
    Direction,
    Expression,
    FourCycles,
    Ones,
    OverEdges,
    OverTriangles,
    linear,
)
from ..plan.algebra.pointwise import stored_inputs
from ..runtime.caching import remembered


def opposite_weight(tally: Expression) -> Expression:
    """What each triangle adds to a node, by the edge opposite it, in the sum of a tally of weighted triangles."""
    assert isinstance(tally, Direction) and isinstance(tally.of, OverTriangles)
    return linear([(tally.of.first, 1), (tally.of.first.flipped, 1)])


def _pass_behind(value: Expression) -> Expression | None:
    """The pass by edge that the value sums, if a pass by node could take its place."""
    match value:
        case OverEdges(CliquesOnEdge() | FourCycles() as tally):
            return tally
        case OverEdges(Direction(OverTriangles(_, second) as sums, backward=True)) if second == Ones(2):
            return sums
    return None


def inputs_by_node(value: Expression) -> tuple[Expression, ...]:
    """`stored_inputs`, for one of `summed_by_node`."""
    tally = _pass_behind(value)
    assert tally is not None
    return stored_inputs(tally)


@remembered(256)
def summed_by_node(wanted: tuple[Expression, ...]) -> frozenset[OverEdges]:
    """Of all that the wanted values are computed from, the sums whose tallies by edge nothing else reads."""
    reached: set[Expression] = set()

    def reach(values: Iterable[Expression]) -> None:
        for value in values:
            if value not in reached:
                reached.add(value)
                reach(stored_inputs(_pass_behind(value) or value))

    reach(wanted)
    tallies = {value: _pass_behind(value) for value in reached if isinstance(value, OverEdges)}
    # Several sums over triangles share one pass by edge, where by node each would take its own.
    shared = {value for value in (*reached, *tallies.values()) if isinstance(value, OverTriangles)}
    by_edge = reached | shared if len(shared) > 1 else reached
    return frozenset(value for value, tally in tallies.items() if tally is not None and tally not in by_edge)
