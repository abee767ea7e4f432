"""The routes that count by the planner's formulas, any of which may be a plain search."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from torch import Tensor

from ...engine.formulas import compute_totals
from ...engine.run import Run
from ...kernels.names import Kernels
from ...pattern import pattern_of
from ...plan.algebra.expansions import proper_quotients
from ...plan.algebra.formula import Formula
from ...plan.backtracking import is_planned_from_candidates
from ...plan.counts import CountRequest
from ...plan.explain import describe, describe_large_search
from ...shapes.shape import canonical
from ..site import Site
from . import launches
from .route import Counting, EngineRoute, Matching


def way_of(formulas: Sequence[Formula], site: Site) -> str:
    """How the formulas are computed: as such, or as plain searches, which all backtrack or not."""
    searches = [formula.plain_search.plan for formula in formulas if formula.plain_search]
    if len(searches) < len(formulas):
        return "formula"
    return "backtracking" if site.depth_first and site.depth_first.issuperset(searches) else "frontier"


@dataclass
class ByFormulas(EngineRoute):
    wanted: tuple[CountRequest, ...]
    formulas: tuple[Formula, ...]  # for each of those

    @property
    def name(self) -> str:
        return way_of(self.formulas, self.site)

    def kernels(self) -> Iterable[Kernels]:
        return launches.of_formulas(self.site, self.formulas)

    def plan(self) -> Iterator[str]:
        site = self.site
        numberings = {canonical(shape): shape.symmetry.canonical_order for shape in self.request.shapes}
        for wanted, formula in zip(self.wanted, self.formulas):
            shape, places = wanted.shape, wanted.places
            yield f"{pattern_of(shape).name} at {list(places)}:" if places else f"{pattern_of(shape).name}:"
            lines = describe(
                formula, bool(shape.apart(self.request.induced)), None if places else numberings.get(shape)
            )
            if (search := formula.plain_search) and is_planned_from_candidates(search.plan, site.disabled):
                lines = describe_large_search(search.plan, search.plan in site.depth_first)
            yield from (f"  {line}" for line in lines)
        if len(self.formulas) > 1 and "sharing" not in site.disabled:
            yield "sharing: equal sub-counts, and searches with equal first steps, are computed once"


class Totals(ByFormulas, Counting, Matching):
    """To a question about matches it can only say that there are none, or that there are some."""

    def counts(self) -> list[int]:
        return compute_totals(self.site.shared_run(), self.formulas)

    def rows(self) -> Tensor | None:
        return None if self.finds_any() else self.no_matches()

    def finds_any(self) -> bool:
        return self.counts() != [0]


@dataclass
class TotalsInParts(Totals):
    repeats: tuple[int, ...] | None = None  # if each formula is summed over a part's roots: how many count each match

    def plan(self) -> Iterator[str]:
        yield from super().plan()
        if self.repeats:
            repeats = ", ".join(map(str, self.repeats))
            yield f"each formula is summed over a part's own roots; the totals are then divided by {repeats}"

    def counts(self) -> list[int]:
        site, by_node, totals = self.site, self.repeats is not None, [0] * len(self.formulas)
        for part in site.parts():
            found = compute_totals(
                site.part_run(part, from_owned=not by_node), self.formulas, part.owned if by_node else None
            )
            totals = [total + part.coefficient * more for total, more in zip(totals, found)]
        totals = site.team.add_up_exactly(totals)
        return [total // repeats for total, repeats in zip(totals, self.repeats)] if self.repeats else totals


class HomomorphismsInParts(TotalsInParts):
    """A homomorphism is an injective map of one of the pattern's quotients, and those are what the parts count."""

    def counts(self) -> list[int]:
        totals = zip(self.wanted, super().counts())
        maps = {own.shape: total * own.shape.symmetry.automorphism_count() for own, total in totals}
        spread = self.site.statistics.label_spread
        return [
            maps[shape] + sum(ways * maps[image] for image, ways in proper_quotients(shape, spread))
            for shape in map(canonical, self.request.shapes)
        ]


@dataclass
class SumsAtNodes(ByFormulas, Counting):
    """Counts as the sums of features over some nodes: an anchor, or those that `where` leaves its one vertex."""

    nodes: Tensor  # in the caller's numbers

    def counts(self) -> list[int]:
        def totals_in(run: Run) -> list[int]:
            return compute_totals(run, self.formulas, run.graph.vertices_of(self.nodes))

        if not self.site.in_parts:
            return totals_in(self.site.shared_run())
        own = self.site.local_sum(lambda run: totals_in(run)[0], from_owned=False)  # in parts, there is one anchor
        return self.site.team.add_up_exactly([own])


@dataclass
class OneByOne(EngineRoute, Counting):
    routes: list[Iterator[Counting]]  # for each pattern

    name = "pattern by pattern"

    def inner_routes(self) -> Iterator[tuple[str, Iterable[Counting]]]:
        for shape, routes in zip(self.request.shapes, self.routes):
            yield f"route for {pattern_of(shape).name}", routes

    def counts(self) -> list[int]:
        return [self.resources.first_answer(routes, lambda route: route.counts())[0] for routes in self.routes]
