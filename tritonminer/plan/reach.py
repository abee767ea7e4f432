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
    repeats: tuple[int, ...]  # how many roots count each match
    reach: Reach
    by_node: bool  # the formulas are summed over the part's own nodes, rather than searched from them


def reach_of(plans: Iterable[SearchPlan]) -> Reach:
    plans = list(plans)
    radius = max((plan.shape.radius_from(0) for plan in plans), default=0)
    upward = all(
        plan.shape.complete and plan.shape.size - 1 == len(plan.rules) and plan.rules[0] == (0, 1) for plan in plans
    )
    return Reach(radius, upward)


@remembered(256)
@weighed
def plan_counts_in_parts(
    shapes: tuple[Shape, ...], induced: bool, disabled: frozenset[str], statistics: Statistics
) -> CountsInParts:
    statistics = statistics_for(shapes, statistics)
    whole = plan_counts(tuple(map(CountRequest, shapes)), induced, disabled, statistics)
    if all(formula.expressions == [FourCycles(0)] for formula in whole):
        return CountsInParts(whole, (1,) * len(shapes), Reach(2), False)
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
        return CountsInParts(searches, (1,) * len(shapes), reach_of(plans), False)
    summed = tuple(formula.summed for formula in rooted)
    repeats = tuple(len(shape.symmetry.orbit(shape.centre)) for shape in shapes)
    return CountsInParts(summed, repeats, Reach(reach_of(plans).radius), True)
