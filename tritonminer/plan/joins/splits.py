"""Chooses whether to split a join's homomorphisms, and turns the nest of loops for each part into programs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...csr.statistics import Statistics
from ...programs.sums import Program
from .. import fitted
from ..algebra.terms import Term
from ..cost import Effort, repays
from .loops import LoopPlanner
from .symmetry import break_symmetry


class JoinPlan(NamedTuple):
    programs: tuple[Program, ...] = ()  # whose results add up to the term
    cost: float = 0.0

    def joined_with(self, other: JoinPlan) -> JoinPlan:
        return JoinPlan(self.programs + other.programs, self.cost + other.cost)


def plan_join(term: Term, statistics: Statistics) -> JoinPlan | None:
    """The cheapest programs for the term; `None` if the cost is beyond estimating."""
    planner = _PartPlanner(statistics)
    best, limit = None, math.inf
    for parts in _ways_to_split(term):
        if plan := planner.plan_all(parts, limit):
            limit = _cost_to_beat(plan, is_rooted_whole=bool(term.shape.roots) and best is None)
            best = plan
        if not repays(limit, planner.effort.steps + fitted.FIRST_SPLIT_STEPS):
            break
    return best


def _ways_to_split(term: Term) -> Iterator[Iterable[Term]]:
    yield [term]
    yield from term.by_pair_order()  # without these, email-Enron's 6-cycles take 1.5 times as long
    yield term.by_top_vertex()


def _cost_to_beat(plan: JoinPlan, is_rooted_whole: bool) -> float:
    """The other rootings of the graph will share much of a whole plan's work, so a split must be far cheaper."""
    if not is_rooted_whole:
        return plan.cost
    return plan.cost / (fitted.SHARED_TABLES if plan.programs[0].start.tables_at(0) else fitted.SHARED_LOOPS)


def _differing_only_by_root(parts: Iterable[Term]) -> Iterable[Counter[Term]]:
    groups: dict[Term, Counter[Term]] = {}
    for part in (part.canonical for part in parts):
        unrooted = part.with_roots(()).canonical if len(part.shape.roots) == 1 else part
        groups.setdefault(unrooted, Counter())[part] += 1
    return groups.values()


class _PartPlanner:
    """Each method returns `None` if it finds nothing cheaper than `limit`."""

    def __init__(self, statistics: Statistics) -> None:
        self._statistics = statistics
        self.effort = Effort()

    def plan_all(self, parts: Iterable[Term], limit: float) -> JoinPlan | None:
        plan = JoinPlan()
        for rootings in _differing_only_by_root(parts):
            together = self._in_one_nest(rootings, limit - plan.cost) if len(rootings) > 1 else None
            apart = self._each_alone(rootings, together.cost if together else limit - plan.cost)
            if (cheaper := apart or together) is None:
                return None
            plan = plan.joined_with(cheaper)
        return plan

    def _each_alone(self, parts: Counter[Term], limit: float) -> JoinPlan | None:
        plan = JoinPlan()
        for part, times in parts.items():
            symmetry = break_symmetry(part)
            if not (nest := LoopPlanner(part, symmetry, self._statistics, self.effort).best_nest(limit - plan.cost)):
                return None
            levels = tuple(map(nest.chain.index, symmetry.roots))
            # A root vertex that was put in order with its like shares the result with them.
            output_levels = [(level,) for level in levels] if len(part.shape.roots) == 1 else [levels]
            coefficient = times * symmetry.repeats // len(output_levels)
            programs = tuple(Program(coefficient, nest.sum, roots) for roots in output_levels)
            plan = plan.joined_with(JoinPlan(programs, nest.cost))
        return plan

    def _in_one_nest(self, rootings: Counter[Term], limit: float) -> JoinPlan | None:
        """One nest of loops binds the roots of all the parts, and adds its value to each.

        That saves a fifth of the time of ca-GrQc's 5-vertex orbits.
        """
        unrooted = next(iter(rootings)).with_roots(()).canonical
        times_at: dict[int, int] = {}
        for orbit in unrooted.symmetry.orbits():
            if times := rootings[unrooted.with_roots(orbit[:1]).canonical]:
                nearest = max(orbit, key=lambda v: len(unrooted.shape.neighbours[v].intersection(times_at)))
                times_at[nearest] = times
        symmetry = break_symmetry(unrooted, tuple(times_at))
        if not (nest := LoopPlanner(unrooted, symmetry, self._statistics, self.effort).best_nest(limit)):
            return None
        programs = (Program(symmetry.repeats * n, nest.sum, (nest.chain.index(v),)) for v, n in times_at.items())
        return JoinPlan(tuple(programs), nest.cost)
