"""Chooses, for each pattern of a weighted query, between its formula and visiting its matches."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence

import torch

from ...engine.sampling import measured_costs
from ...errors import InputError
from ...kernels.interface import CycleWeigher
from ...plan import fitted
from ...plan.algebra.expressions import Matches
from ...plan.algebra.formula import Formula
from ...plan.counts import CountRequest, statistics_for
from ...plan.order import Goal
from ...plan.search import plan_search
from ...plan.weighted.formulas import (
    WeightedDecomposer,
    weighted_decomposer,
    weighted_derivation_cost,
    weighted_formula,
    weighted_homomorphisms,
)
from ...programs.steps import grouped
from ...runtime.advice import option
from ..choose import table_requests
from ..edge_columns import EdgeColumns
from ..request import Request
from ..site import Site
from .formulas import WeightedFormulas
from .route import Output, Weighing
from .visiting import Visiting

_MOST_VERTICES_UNMEASURED = 4  # a plain pattern so small, with no absent edge, has a formula of a few cheap terms


def without_anchors(request: Request) -> Request:
    """The same request, where each anchor is a vertex that `where` leaves one node."""
    if not request.at or not request.patterns:
        return request
    graph, anchored = request.graph, request.targets
    if len({target.shape.roots for target in anchored}) > 1:
        raise InputError("at names a vertex that has different places in the list's patterns; ask one by one")
    nodes = torch.tensor(anchored[0].anchors, device=graph.device).split(1)
    where = request.where.narrowed(dict(zip(anchored[0].shape.roots, nodes)), graph.num_nodes)
    return dataclasses.replace(request, at=None, where=where)


def outputs_of(request: Request) -> list[Output]:
    if request.call == "count":
        return [Output(own, CountRequest(shape), by_arc=False) for own, shape in zip(request.patterns, request.shapes)]
    columns = enumerate(zip(request.columns.patterns, table_requests(request)))
    return [Output(pattern, wanted, by_arc=number in request.columns.directed) for number, (pattern, wanted) in columns]


def _decomposer_for(site: Site) -> WeightedDecomposer:
    sizes = (3,) if "wedges" in site.disabled else (3, 4)
    statistics = statistics_for(site.request.shapes, site.statistics)
    return weighted_decomposer(statistics, site.disabled, sizes if site.all_backends_are(CycleWeigher) else ())


def _formulas_if_cheaper(
    site: Site, decomposer: WeightedDecomposer, wanted: Sequence[CountRequest]
) -> list[Formula] | None:
    """For some requests of one shape. `None` if its matches are to be visited."""
    shape, induced = wanted[0].shape, site.request.induced
    if site.request.columns.of_homomorphisms:
        if site.in_parts:
            asked = f"{option('partition')} or {option('graph_memory')}"
            raise InputError(f"weighted homomorphisms cannot be listed, so they need the whole graph, and no {asked}")
        return [weighted_homomorphisms(own, decomposer) for own in wanted]
    if site.in_parts or (deriving := weighted_derivation_cost(wanted, induced, site.disabled)) == math.inf:
        return None
    if "cost-model" in site.disabled or (
        shape.is_bare and shape.size <= _MOST_VERTICES_UNMEASURED and not shape.apart(induced)
    ):
        return [weighted_formula(own, induced, decomposer) for own in wanted]
    if decomposer.rough_search_cost(shape, induced, is_scattered=True) < fitted.LEAST_MEASURED:
        return None
    listing = plan_search(shape, Goal(induced, listing=True, disabled=site.disabled), decomposer.statistics)
    if (visiting := sum(measured_costs(site.lone_run(), Matches(listing, shape.edges)))) < deriving:
        return None
    formulas = [weighted_formula(own, induced, decomposer) for own in wanted]
    return formulas if decomposer.cost(term for own in formulas for term in own.expressions) < visiting else None


def weighted_routes(site: Site, edges: EdgeColumns) -> list[Weighing]:
    """Routes that together give all the outputs. One has all the formulas, so that they share their parts."""
    outputs, decomposer = outputs_of(site.request), _decomposer_for(site)
    routes, formulas = list[Weighing](), dict[int, Formula]()

    def outputs_among(numbers: Sequence[int] | Mapping[int, Formula]) -> dict[int, Output]:
        return {number: outputs[number] for number in numbers}

    for numbers in grouped(range(len(outputs)), lambda number: outputs[number].wanted.shape):
        with site.resources.planning():
            found = _formulas_if_cheaper(site, decomposer, [outputs[number].wanted for number in numbers])
        if found is None or not site.ordered.num_edges:
            routes.append(Visiting(site, edges, outputs_among(numbers), reason="no formula is cheaper than that"))
        else:
            formulas |= zip(numbers, found)
    site.agree_on_plan(lambda: {number: [term.key for term in own.expressions] for number, own in formulas.items()})
    if formulas:
        reason = "summing parts is estimated to cost less than visiting the matches"
        routes.append(WeightedFormulas(site, edges, outputs_among(formulas), decomposer, formulas, reason=reason))
    return routes
