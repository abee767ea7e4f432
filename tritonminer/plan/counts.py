"""Chooses, for all the counts of a query together, between searching and formulas."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Sequence

from ..csr.statistics import Statistics
from ..errors import InputError
from ..programs.steps import plan_data
from ..runtime.caching import remembered, weighed
from ..runtime.limits import MAX_DIRECTED_CENSUS_VERTICES
from ..shapes.labels import label_order, may_share_a_node
from ..shapes.motifs import directed_motifs
from ..shapes.shape import Shape, canonical
from . import fitted
from .algebra.expansions import Place, expansion_of, orbit_of
from .algebra.expressions import (
    CliquesAtNode,
    CliquesOnEdge,
    Expression,
    FourCycles,
    LargeCliques,
    Matches,
    Ones,
    Total,
    flat_terms,
    product,
)
from .algebra.formula import Formula
from .algebra.terms import Term
from .cost import repays
from .decompose import MAX_TALLIED_CLIQUE, Decomposer

_MAX_ABSENT_EDGES = 15  # of a 7-path; inclusion-exclusion needs a formula for each set of them
_MAX_EVENLY_LABELLED = 8  # vertices; in a larger pattern, starting from a rare label matters on any graph
_REMEMBERED_PLANS = 1024


@plan_data
class CountRequest:
    """The matches of a shape: all of them, or those with a node or edge in the orbit of one of `places`."""

    shape: Shape
    places: tuple[Place, ...] = ()


@remembered(32)
def decomposer_for(statistics: Statistics, disabled: frozenset[str]) -> Decomposer:
    return Decomposer(statistics, disabled)


def statistics_for(shapes: Sequence[Shape], statistics: Statistics) -> Statistics:
    """The statistics cut down to what these shapes' plans should depend on, so that more graphs share them."""
    evenly = statistics.is_small and all(shape.size <= _MAX_EVENLY_LABELLED for shape in shapes)
    return statistics.for_labels({label for shape in shapes for label in shape.labels}, evenly)


def plan_counts(
    requests: tuple[CountRequest, ...], induced: bool, disabled: frozenset[str], statistics: Statistics
) -> tuple[Formula, ...]:
    """A formula for each request. It depends on these arguments alone, so every rank and every run gets the same."""
    return _plan(requests, induced, disabled, statistics_for([request.shape for request in requests], statistics))


@weighed
def plan_homomorphisms(
    shapes: Sequence[Shape], disabled: frozenset[str], statistics: Statistics
) -> tuple[Formula, ...]:
    """A formula for each shape's homomorphisms: in total, or at its root if it has one."""
    decomposer, formulas = decomposer_for(statistics_for(shapes, statistics), disabled), []
    for shape in shapes:
        if (expression := decomposer.homomorphisms(Term(shape))) is None:
            raise InputError(f"the homomorphisms of {shape.edge_text()} are beyond planning on this graph")
        formulas.append(Formula(flat_terms([(expression, 1)])))
    return tuple(formulas)


def estimated_cost(formulas: Sequence[Formula], statistics: Statistics, disabled: frozenset[str]) -> float:
    """Of the formulas together. A plain search counts without the penalty that it bears when it is chosen."""
    searches = {formula.plain_search.plan for formula in formulas if formula.plain_search}
    terms = (term for formula in formulas if not formula.plain_search for term in formula.expressions)
    return sum(plan.cost for plan in searches) + decomposer_for(statistics.for_labels(()), disabled).cost(terms)


def forget_plans() -> None:
    _plan.cache_clear()
    decomposer_for.cache_clear()


@remembered(_REMEMBERED_PLANS)
@weighed
def _plan(
    requests: tuple[CountRequest, ...], induced: bool, disabled: frozenset[str], statistics: Statistics
) -> tuple[Formula, ...]:
    decomposer = decomposer_for(statistics, disabled)

    def cost(formulas: Sequence[Formula]) -> float:
        return decomposer.cost(term for formula in formulas for term in formula.expressions)

    def cheaper_alone(request: CountRequest, formula: Formula) -> Formula:
        if formula.plain_search or not decomposer.search_may_beat(
            cost([formula]), request.shape, induced, bool(request.places)
        ):
            return formula
        return by_search(decomposer, request, induced)

    def derive(request: CountRequest) -> Formula:
        if pivoted := _by_pivoting(request, disabled):
            return pivoted
        if request not in worthwhile:
            return by_search(decomposer, request, induced)
        return by_formula(decomposer, request, induced, by_arcs=request.shape in in_a_census)

    in_a_census = directed_censuses(requests)
    worthwhile = _worth_deriving(decomposer, requests, induced)
    derived = list(map(derive, requests))
    if "sharing" in disabled:
        chosen = list(map(cheaper_alone, requests, derived))
        return tuple(reusing_tallies(formula, parts_of([formula])) for formula in chosen)
    # Formulas share their parts, so together they may win even where each would lose alone.
    chosen = derived
    if repays(cost(derived) / max(len(requests), 1), fitted.FIRST_SEARCH_STEPS):
        chosen = min(list(map(cheaper_alone, requests, derived)), derived, key=cost)
    available = parts_of(chosen)
    return tuple(reusing_tallies(formula, available) for formula in chosen)


def directed_censuses(requests: Sequence[CountRequest]) -> set[Shape]:
    """The directed motifs of each size whose motifs are all asked for. Their supergraphs are then each other."""
    asked: dict[int, dict[Shape, Shape]] = {}
    for shape in (request.shape for request in requests):
        if shape.directed and shape.size <= MAX_DIRECTED_CENSUS_VERTICES:
            asked.setdefault(shape.size, {})[canonical(shape.as_matched(True))] = shape
    motifs = {
        size: {canonical(motif.as_matched(True)) for motif in directed_motifs(size)}
        for size in asked
        if len(asked[size]) > 1
    }
    return {asked[size][form] for size, forms in motifs.items() if forms <= asked[size].keys() for form in forms}


def _worth_deriving(decomposer: Decomposer, requests: Sequence[CountRequest], induced: bool) -> set[CountRequest]:
    """Patterns of one size share most of a derivation, so it is weighed against all their searches together."""
    by_size: dict[int, list[CountRequest]] = {}
    for request in requests:
        if has_formula(request, induced, decomposer.disabled):
            by_size.setdefault(request.shape.size, []).append(request)
    worthwhile: set[CountRequest] = set()
    for alike in by_size.values():
        always = [request for request in alike if _always_derived(request, induced)]
        deriving = max(derivation_cost(request.shape, induced) for request in alike) * math.sqrt(len(alike))
        searching = (decomposer.rough_search_cost(r.shape, induced, bool(r.places)) for r in alike)
        is_repaid = len(always) < len(alike) and any(cost >= deriving for cost in itertools.accumulate(searching))
        worthwhile.update(alike if is_repaid else always)
    return worthwhile


def _by_pivoting(request: CountRequest, disabled: frozenset[str]) -> Formula | None:
    """The formula that counts a large clique by pivoting, or `None` if the request is left to a search.

    Pivoting needs any pivots with the right labels to complete a match. A plain clique's search pivots by itself.
    """
    shape, places = request.shape, request.places
    if not shape.complete or shape.size < MAX_TALLIED_CLIQUE + shape.is_bare or disabled & {"pivoting", "local-graphs"}:
        return None
    if not places and (shape.is_bare or "counting" in disabled):
        return None
    if places and len(places[0]) == 2:
        return Formula(((LargeCliques(shape.size), 1),)) if shape.is_bare else None
    constraints = {*shape.constraints, *(constraint.flipped for constraint in shape.constraints)}
    classes_overlap = any(itertools.starmap(may_share_a_node, itertools.combinations(set(shape.labels), 2)))
    if len(constraints) > 1 or classes_overlap:
        return None
    cliques = CliquesAtNode(tuple(sorted(shape.labels, key=label_order)), next(iter(constraints), None))
    if not places:
        return Formula(((Total(cliques), 1),), divisor=shape.size)
    return Formula(flat_terms((product([cliques, Ones(1, shape.labels[v])], 1), 1) for (v,) in places))


def has_formula(request: CountRequest, induced: bool, disabled: frozenset[str]) -> bool:
    shape, absent = request.shape, request.shape.apart(induced)
    is_one_search = shape.complete and not request.places and not shape.constraints
    if "counting" in disabled or (absent and "conversion" in disabled) or is_one_search:
        return False
    return len(absent) <= _MAX_ABSENT_EDGES and derivation_cost(shape, induced) < math.inf


def derivation_cost(shape: Shape, induced: bool) -> float:
    """In the units of a search's estimate with its penalty."""
    if shape.tests_arcs:  # which leave next to no symmetry, so each set of added edges gives a shape of its own
        return fitted.DERIVATION.get(shape.size, math.inf) * 2 ** len(shape.apart(induced))
    if shape.labelled:
        rough = 2 ** len(shape.apart(induced)) / shape.symmetry.automorphism_count()
        return fitted.DERIVATION.get(shape.size, math.inf) * max(rough, 1)
    if shape.size > 5 and len(shape.absent_edges(induced)) > 2:
        return fitted.DERIVATION_WITH_ABSENT_EDGES.get(shape.size, math.inf)
    return fitted.DERIVATION.get(shape.size, math.inf)


def parts_of(formulas: Sequence[Formula]) -> set[Expression]:
    return {part for formula in formulas for term in formula.expressions for part in term.closure}


def _always_derived(request: CountRequest, induced: bool) -> bool:
    """Small derivations are quick, and those for features pay off over the many graphs of a data set."""
    size = request.shape.size
    return request.shape.is_bare and (size <= 4 or (size == 5 and (bool(request.places) or not induced)))


def by_search(decomposer: Decomposer, request: CountRequest, induced: bool) -> Formula:
    places = [image for place in request.places for image in orbit_of(request.shape, place)]
    return Formula(((decomposer.search(request.shape, induced, places), 1),))


def by_formula(decomposer: Decomposer, request: CountRequest, induced: bool, by_arcs: bool) -> Formula:
    expansion = expansion_of(request.shape, request.places, induced, by_arcs)
    terms = flat_terms((decomposer.maps(shape), times) for shape, times in expansion.maps)
    return Formula(terms, expansion.divisor, expansion.most_maps)


def _tally_of(term: Expression) -> tuple[Expression, int] | None:
    """For a total of cliques or 4-cycles: their count on each edge, and the directed edges that each has."""
    if isinstance(term, Matches) and not term.places and term.plan.shape.complete and term.plan.shape.is_bare:
        return CliquesOnEdge(term.size), term.size * (term.size - 1)
    return (FourCycles(2), 8) if term == FourCycles(0) else None


def reusing_tallies(formula: Formula, available: set[Expression]) -> Formula:
    """Cliques and 4-cycles that the query counts on each edge anyway need no pass of their own for the total.

    Without this, the 4-vertex census of email-Enron takes 17% longer.
    """
    for term, times in formula.terms:
        if (found := _tally_of(term)) is None or found[0] not in available:
            continue
        tally, arcs = found
        others = ((other, arcs * n) for other, n in formula.terms if other != term)
        terms = flat_terms([*others, (Total(tally), times)])
        divisor = arcs * formula.divisor
        common = math.gcd(divisor, *(n for _, n in terms))
        simplest = tuple((part, n // common) for part, n in terms)
        return reusing_tallies(dataclasses.replace(formula, terms=simplest, divisor=divisor // common), available)
    return formula
