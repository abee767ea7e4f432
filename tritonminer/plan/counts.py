"""Chooses, for all the counts of a query together, between searching and formulas."""

from __future__ import annotations

import functools
import math
from collections import Counter

from ..programs.steps import plan_data
from ..shapes.shape import Shape, canonical
from ..storage.statistics import Statistics
from .algebra.expressions import CliquesOnEdge, Expression, FourCycles, Matches, Total, flat_terms
from .algebra.terms import Place, supergraphs
from .decompose import Decomposer, orbit_of

# Deriving a formula for a pattern of this many vertices takes about as long as a search of this cost.
DERIVATION_COST = {2: 0.0, 3: 0.0, 4: 1e7, 5: 1e9, 6: 1e10, 7: 3e11, 8: 1e13}
_MAX_ABSENT_EDGES = 15  # inclusion-exclusion visits every subset of them


@plan_data
class Request:
    """The matches of a shape: all of them, or those with a node or edge in the orbit of one of `places`."""

    shape: Shape
    places: tuple[Place, ...] = ()


@plan_data
class Formula:
    """A count is the sum of the terms times their coefficients, divided by `divisor`."""

    terms: tuple[tuple[Expression, int], ...]
    divisor: int = 1
    most_maps: int = 1  # the dividend is at most this many counts of rooted maps

    @property
    def expressions(self) -> list[Expression]:
        return [term for term, _ in self.terms]

    @functools.cached_property
    def size(self) -> int:
        return max(term.size for term in self.expressions)

    @functools.cached_property
    def plain_search(self) -> Matches | None:
        term, times = self.terms[0]
        return term if isinstance(term, Matches) and len(self.terms) == 1 and times == self.divisor else None


@functools.lru_cache(maxsize=32)
def decomposer_for(statistics: Statistics, disabled: frozenset[str]) -> Decomposer:
    return Decomposer(statistics, disabled)


@functools.lru_cache(maxsize=1024)
def plan_counts(
    requests: tuple[Request, ...], induced: bool, disabled: frozenset[str], statistics: Statistics
) -> tuple[Formula, ...]:
    decomposer = decomposer_for(statistics, disabled)

    def cost(formulas: list[Formula]) -> float:
        return decomposer.cost(term for formula in formulas for term in formula.expressions)

    searches = [_by_search(decomposer, request, induced) for request in requests]
    # Patterns of one size share most of a derivation, so it is weighed against all their searches together.
    by_size: Counter[int] = Counter()
    for request, search in zip(requests, searches):
        by_size[request.shape.size] += int(min(cost([search]), 1e30))
    worthwhile = {
        size
        for size, searching in by_size.items()
        if searching >= DERIVATION_COST.get(size, math.inf) * math.sqrt(sum(r.shape.size == size for r in requests))
    }
    derived = [
        (
            (request.shape.size in worthwhile or _always_derived(request, induced))
            and _by_formula(decomposer, request, induced)
        )
        or search
        for request, search in zip(requests, searches)
    ]
    each_best = [min(pair, key=lambda formula: cost([formula])) for pair in zip(searches, derived)]
    if "sharing" in disabled:
        return tuple(_reusing_tallies(formula, _parts([formula])) for formula in each_best)
    chosen = min(each_best, derived, key=cost)
    available = _parts(chosen)
    return tuple(_reusing_tallies(formula, available) for formula in chosen)


def _parts(formulas: list[Formula]) -> set[Expression]:
    return {part for formula in formulas for term in formula.expressions for part in term.closure}


def _always_derived(request: Request, induced: bool) -> bool:
    """Small derivations are quick, and those for features pay off over the many graphs of a data set."""
    size = request.shape.size
    return not request.shape.labelled and (size <= 4 or (size == 5 and (bool(request.places) or not induced)))


def _by_search(decomposer: Decomposer, request: Request, induced: bool) -> Formula:
    places = [image for place in request.places for image in orbit_of(request.shape, place)]
    return Formula(((decomposer.search(request.shape, induced, places), 1),))


def _by_formula(decomposer: Decomposer, request: Request, induced: bool) -> Formula | None:
    shape, absent = request.shape, request.shape.absent_edges(induced)
    if "counting" in decomposer.disabled or len(absent) > _MAX_ABSENT_EDGES or (shape.complete and not request.places):
        return None
    if absent and "conversion" in decomposer.disabled:
        return None
    rootings = [Shape(shape.edges, shape.labels, shape.anti_edges, place) for place in request.places or [()]]
    symmetries = [rooted.symmetry.automorphism_count() for rooted in rootings]
    divisor = math.lcm(*symmetries)
    plain: Counter[Shape] = Counter()
    for rooted, automorphisms in zip(rootings, symmetries):
        for larger, sign in supergraphs(rooted, absent):
            plain[canonical(larger)] += sign * (divisor // automorphisms)
    terms = flat_terms((decomposer.maps(larger), times) for larger, times in plain.items() if times)
    return Formula(terms, divisor, sum(divisor // automorphisms for automorphisms in symmetries))


def _reusing_tallies(formula: Formula, available: set[Expression]) -> Formula:
    """Cliques and 4-cycles that the query counts on each edge anyway need no pass of their own for the total."""
    for term, times in formula.terms:
        if isinstance(term, Matches) and not term.places and term.plan.shape.complete and not term.plan.shape.labelled:
            tally, arcs = CliquesOnEdge(term.size), term.size * (term.size - 1)
        elif term == FourCycles(0):
            tally, arcs = FourCycles(2), 8  # type: ignore[assignment]
        else:
            continue
        if tally in available:
            others = ((other, arcs * n) for other, n in formula.terms if other != term)
            terms = flat_terms([*others, (Total(tally), times)])
            common = math.gcd(arcs * formula.divisor, *(n for _, n in terms))
            simplest = Formula(tuple((part, n // common) for part, n in terms), arcs * formula.divisor // common)
            return _reusing_tallies(simplest, available)
    return formula
