"""Plans for a graph that is mined part by part: how far a match reaches from its root, and what to count there."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from ..csr.statistics import Statistics
from ..programs.searches import SearchPlan
from ..runtime.caching import remembered, weighed
from ..shapes.shape import Shape
from .algebra.expressions import FourCycles, Matches
from .algebra.formula import Formula
from .counts import CountRequest, decomposer_for, plan_counts, statistics_for
from .order import Goal
from .search import plan_search

_HALO_OVERHEAD = 8.0  # a formula also computes the rows of a part's halo; a search starts only from its roots


@dataclass(frozen=True)
class Reach:
    radius: int
    higher_only: bool = False  # the radius is 1, and all of a match lies above its root


@dataclass(frozen=True)
class CountsInParts:
    formulas: tuple[Formula, ...]
    reach: Reach
    repeats: tuple[int, ...] | None = None  # if they are summed over a part's roots: how many count each match


def reach_of(plans: Iterable[SearchPlan]) -> Reach:
    plans = list(plans)
    radius = max((plan.shape.radius_from(0) for plan in plans), default=0)
    upward = all(
        plan.shape.complete and plan.shape.size - 1 == len(plan.rules) and plan.rules[0] == (0, 1) for plan in plans
    )
    return Reach(radius, upward)


def reach_of_rows(wanted: Iterable[CountRequest]) -> Reach:
    """How far the matches that these features count reach from a row's nodes."""
    radii = (own.shape.radius_from(vertex) for own in wanted for place in own.places for vertex in place)
    return Reach(max(radii, default=0))


@remembered(256)
@weighed
def plan_counts_in_parts(
    shapes: tuple[Shape, ...], induced: bool, disabled: frozenset[str], statistics: Statistics
) -> CountsInParts:
    statistics = statistics_for(shapes, statistics)
    whole = plan_counts(tuple(map(CountRequest, shapes)), induced, disabled, statistics)
    if all(formula.expressions == [FourCycles(0)] for formula in whole):
        return CountsInParts(whole, Reach(2))
    plans = [plan_search(shape, Goal(induced, first=shape.centre, disabled=disabled), statistics) for shape in shapes]
    searches = tuple(Formula(((Matches(plan), 1),)) for plan in plans)
    rooted = plan_counts(
        tuple(CountRequest(shape, ((shape.centre,),)) for shape in shapes), induced, disabled, statistics
    )
    cost = decomposer_for(statistics, disabled).cost
    are_pivoted = all(shape.complete and shape.is_bare for shape in shapes)  # which their estimates do not know
    if are_pivoted or cost(map(Matches, plans)) <= _HALO_OVERHEAD * cost(
        term for formula in rooted for term in formula.expressions
    ):
        return CountsInParts(searches, reach_of(plans))
    summed = tuple(formula.summed for formula in rooted)
    repeats = tuple(len(shape.symmetry.orbit(shape.centre)) for shape in shapes)
    return CountsInParts(summed, Reach(reach_of(plans).radius), repeats)
