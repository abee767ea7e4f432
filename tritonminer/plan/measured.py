"""Chooses between a formula and a search by measuring the search on a sample.

Degree classes tell a formula's cost to within about three times, since its sums follow the degrees. They miss a
search's by up to a hundred times, since it follows what they cannot see: cliques, absent edges, and where labels lie.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..csr.statistics import Statistics
from ..runtime.caching import remembered, weighed
from . import counts, fitted
from .algebra.expressions import Matches
from .algebra.formula import Formula
from .backtracking import MAX_SMALL_VERTICES
from .counts import CountRequest
from .decompose import Decomposer

# Gives the measured cost of each part of a search in turn. Each is measured only when it is asked for.
Measure = Callable[[Matches], Iterator[float]]

_MOST_VERTICES_WITH_KERNELS = 4  # the formulas of such plain patterns need no join
_FEWEST_IN_A_CENSUS = 6  # so many plain patterns share so much that their formulas win


class _Question(NamedTuple):
    decomposer: Decomposer
    induced: bool


class _MeasuredSearch:
    """A search that is planned, and then measured, only as far as a comparison needs."""

    def __init__(self, request: CountRequest, question: _Question, measure: Measure) -> None:
        self._request, self._question, self._measure = request, question, measure
        self._parts: Iterator[float] | None = None
        self.cost = 0.0  # so far

    @property
    def formula(self) -> Formula:
        return _searched(self._request, self._question)

    def is_below(self, ceiling: float) -> bool:
        """A ceiling that would not repay measuring counts as passed."""
        if ceiling < fitted.LEAST_MEASURED or self._estimate > fitted.MOST_OVERESTIMATED * ceiling:
            return False
        if self._parts is None:
            assert self.formula.plain_search
            self._parts = self._measure(self.formula.plain_search)
        while self.cost < ceiling and (part := next(self._parts, None)) is not None:
            self.cost += part
        return self.cost < ceiling

    @property
    def _estimate(self) -> float:
        shape, places = self._request.shape, self._request.places
        return self._question.decomposer.rough_search_cost(shape, self._question.induced, bool(places))


@remembered(1024)
@weighed
def _searched(request: CountRequest, question: _Question) -> Formula:
    return counts.by_search(question.decomposer, request, question.induced)


@remembered(1024)
@weighed
def _derived(request: CountRequest, question: _Question) -> Formula:
    formula = counts.by_formula(question.decomposer, request, question.induced, by_arcs=False)
    return counts.reusing_tallies(formula, counts.parts_of([formula]))


@remembered(1024)
def _cost_of(formulas: tuple[Formula, ...], question: _Question) -> float:
    """Of running the formulas together."""
    parts = counts.parts_of(formulas)
    return question.decomposer.cost(term for own in formulas for term in own.expressions) + fitted.PART * len(parts)


@remembered(1024)
@weighed
def _unsure(requests: tuple[CountRequest, ...], question: _Question) -> tuple[CountRequest, ...]:
    """The requests that have both a formula and a search, and for which neither is sure to serve."""
    induced, disabled = question.induced, question.decomposer.disabled
    is_census = sum(request.shape.is_bare for request in requests) >= _FEWEST_IN_A_CENSUS
    directed_census = counts.directed_censuses(requests)

    def is_unsure(request: CountRequest) -> bool:
        shape = request.shape
        if shape.complete or shape.size > MAX_SMALL_VERTICES or not counts.has_formula(request, induced, disabled):
            return False
        if shape in directed_census or (shape.is_bare and (is_census or shape.size <= _MOST_VERTICES_WITH_KERNELS)):
            return False
        searching = question.decomposer.rough_search_cost(shape, induced, bool(request.places))
        return searching > max(fitted.LEAST_MEASURED, counts.derivation_cost(shape, induced))

    return () if "cost-model" in disabled else tuple(filter(is_unsure, dict.fromkeys(requests)))


def deriving_cost(request: CountRequest, induced: bool) -> float:
    """What the search for the request must cost at least, to repay deriving its formula."""
    rootings = fitted.ROOTED_DERIVATION if request.places else 1
    for_edges = fitted.CONSTRAINED_DERIVATION if request.shape.constraints else 1
    return fitted.DERIVATION_UNIT * rootings * for_edges * counts.derivation_cost(request.shape, induced)


def _cheapest(searches: Mapping[CountRequest, _MeasuredSearch], question: _Question) -> dict[CountRequest, Formula]:
    """A formula for each request, which may be its search."""
    chosen = {
        request: search.formula
        for request, search in searches.items()
        if search.is_below(deriving_cost(request, question.induced))
    }
    derived = {request: _derived(request, question) for request in searches if request not in chosen}

    def cost_of(requests: Iterable[CountRequest]) -> float:
        return _cost_of(tuple(derived[request] for request in requests), question)

    cheaper = [request for request in derived if searches[request].is_below(cost_of([request]))]
    others = [request for request in derived if request not in cheaper]
    # Formulas share their parts, so together they may win even where each would lose alone.
    if sum(searches[request].cost for request in cheaper) + cost_of(others) < cost_of(derived):
        chosen |= {request: searches[request].formula for request in cheaper}
    return derived | chosen


def plan_by_measuring(
    requests: tuple[CountRequest, ...],
    induced: bool,
    disabled: frozenset[str],
    statistics: Statistics,
    measure: Measure,
    rivals: Sequence[CountRequest] = (),
) -> tuple[Formula, ...]:
    """`counts.plan_counts`, with the unsure choices measured.

    With `rivals`, each request's formula is weighed against its rival's search, and gives way to that.
    """
    shapes = [request.shape for request in (*requests, *rivals)]
    statistics = counts.statistics_for(shapes, statistics)
    question = _Question(counts.decomposer_for(statistics, disabled), induced)
    if not (unsure := _unsure(requests, question)):
        return counts.plan_counts(requests, induced, disabled, statistics)
    rival_of = dict(zip(requests, rivals or requests))
    chosen = _cheapest({own: _MeasuredSearch(rival_of[own], question, measure) for own in unsure}, question)
    if others := tuple(request for request in requests if request not in chosen):
        chosen |= zip(others, counts.plan_counts(others, induced, disabled, statistics))
    return tuple(chosen[request] for request in requests)
