"""Weighs a pattern's matches as the plain routes list them, a batch at a time. Nothing is subtracted."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from ...csr.lists import chunks
from ...engine.run import MIN_ROWS
from ...kernels import names
from ...kernels.interface import MatchedEdge
from ...kernels.tensors import take
from ...plan.algebra.expansions import Place, orbit_of
from ...runtime.caching import cached_property
from ...shapes.constraints import Link
from .. import choose
from ..columns import NO_COLUMNS
from ..request import Request
from ..routes.route import Matching
from .route import ByLink, ByOutput, Output, Weighing

_BYTES_TO_WEIGH_AN_EDGE = 128  # its numbers, its weight and two products, which may take a quarter of the budget


class _Batch(NamedTuple):
    edges: list[Tensor]  # for each link, the number of its edge or arc in each match
    factors: list[Tensor]  # and its weight
    rows: dict[int, list[Tensor]]  # for each of an output's places, the row that each match adds to


def _places_of(output: Output) -> list[Place]:
    """Every vertex or arc at which a match adds to the output. An edge that has no direction there is taken once."""
    places = [image for place in output.wanted.places for image in orbit_of(output.wanted.shape, place)]
    return places if output.by_arc else [place for place in places if place[0] <= place[-1]]


@dataclass
class Visiting(Weighing):
    """All its outputs are of one pattern."""

    narrowing: Mapping[int, Tensor] = dataclasses.field(default_factory=dict)  # the only nodes of some vertices

    name = "visiting"
    fixed_kernels = (names.MATCHED_EDGES, names.EDGE_NUMBERS.maybe, names.EDGE_ENDS.maybe)

    @cached_property
    def _listing(self) -> Request:
        request, pattern = self.request, next(iter(self.outputs.values())).pattern
        where = request.where.narrowed(self.narrowing, request.graph.num_nodes)
        return dataclasses.replace(
            request, call="iter_matches", patterns=[pattern], unique=True, where=where, columns=NO_COLUMNS, nodes=None
        )

    @property
    def _links(self) -> list[Link]:
        return self._listing.shapes[0].links

    def inner_routes(self) -> Iterator[tuple[str, Iterable[Matching]]]:
        yield "route to the matches", choose.for_matches(self._listing, self.resources)

    def _places(self, output: Output) -> list[Place]:
        """A vertex that is narrowed is like no other, so its place is all of its orbit."""
        return list(output.wanted.places) if self.narrowing else _places_of(output)

    def _batches(self, weights: ByLink, outputs: Mapping[int, Output]) -> Iterator[_Batch]:
        """This rank's matches."""
        links, resources = self._links, self.resources
        places = {number: self._places(output) for number, output in outputs.items()}
        arcs = [(link.ends, link.is_arc) for link in links]
        arcs += [(place, outputs[n].by_arc) for n in outputs for place in places[n] if len(place) == 2]
        distinct = list(dict.fromkeys(arcs))
        wanted = [MatchedEdge(ends, is_arc, None) for ends, is_arc in distinct]
        in_budget = resources.budget(self.edges.device) // (_BYTES_TO_WEIGH_AN_EDGE * len(wanted))
        at_once = min(self.edges.backend.piece_size, max(in_budget, MIN_ROWS))
        routes = choose.for_matches(self._listing, resources)
        for listed in resources.first_answer(routes, lambda route: route.batches()):
            for matches in (listed[part].to(self.edges.device) for part in chunks(len(listed), at_once)):
                found = self.edges.backend.look_up_edges(matches, wanted).T.contiguous()
                numbers = dict(zip(distinct, found))
                edges = [numbers[link.ends, link.is_arc] for link in links]
                factors = [take(weights[link.constraint], own) for link, own in zip(links, edges)]
                rows = {
                    n: [numbers[own, outputs[n].by_arc] if len(own) == 2 else matches[:, own[0]] for own in places[n]]
                    for n in outputs
                }
                yield _Batch(edges, factors, rows)
                resources.watch()

    def values(self, weights: ByLink) -> ByOutput:
        sums = {number: self.zeros_for(output) for number, output in self.outputs.items()}
        for batch in self._batches(weights, self.outputs):
            products = functools.reduce(torch.mul, batch.factors)
            for number, output in self.outputs.items():
                if not output.arity:
                    sums[number] += products.sum()
                for rows in batch.rows[number]:
                    sums[number].index_add_(0, rows, products)
        return {number: self.site.team.add_up(values) for number, values in sums.items()}

    def add_gradients(self, weights: ByLink, upstream: ByOutput, gradients: ByLink) -> None:
        if not (used := {number: output for number, output in self.outputs.items() if number in upstream}):
            return
        own = {link.constraint: torch.zeros_like(weights[link.constraint]) for link in self._links}
        for batch in self._batches(weights, used):
            scales = [upstream[number] for number, output in used.items() if not output.arity]
            scales += [take(upstream[number], rows) for number in used for rows in batch.rows[number]]
            # An edge's derivative is the product of the weights before it and of those after it: none is divided.
            after = list(itertools.accumulate(reversed(batch.factors[1:]), torch.mul))
            before = functools.reduce(torch.add, scales).expand(len(batch.factors[0]))
            for link, edges, factor in zip(self._links, batch.edges, batch.factors):
                own[link.constraint].index_add_(0, edges, before * after.pop() if after else before)
                before = before * factor
        for constraint, values in own.items():
            gradients[constraint].add_(self.site.team.add_up(values))
