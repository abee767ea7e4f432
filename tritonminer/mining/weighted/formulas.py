"""The route that computes weighted outputs by formulas, and visits the rows whose digits those would lose.

A formula adds some terms and subtracts others, so its error is relative to the terms. Where those are far larger than
what is left, the row either has no match, which a count of whole numbers shows, or is computed again by `Visiting`.
"""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from ...engine.formulas import compute_columns, compute_totals
from ...engine.weighted import WeightedEvaluator
from ...kernels import names
from ...kernels.tensors import take
from ...pattern import as_pattern
from ...plan.algebra.expressions import Expression, Join
from ...plan.algebra.formula import Formula
from ...plan.counts import CountRequest, parts_of, plan_counts
from ...plan.explain import describe
from ...plan.weighted.expressions import Upstream, WeighedCycles, Weight
from ...plan.weighted.formulas import WeightedDecomposer
from ...plan.weighted.gradients import gradient_of
from ...runtime.advice import warn_once
from .route import ByLink, ByOutput, Output, Weighing
from .visiting import Visiting

_log = logging.getLogger("tritonminer")
_MOST_CANCELLED = 2.0**20  # the terms of a value may be so many times the value, which left errors of up to 8e-10
_MANY_MATCHES = 1e9  # to visit: about a minute's work
_UNEVEN = (
    "a few weights are so much larger than those beside them that a formula would lose its digits, so over a billion "
    "matches are visited; weights of a narrower range, such as their logarithms, would be far quicker"
)
_WHOLE_FLOATS = 2.0**53  # sums of whole numbers below this are exact


class _Sides(NamedTuple):
    """The terms of a formula that are added, and those that are subtracted."""

    added: Tensor
    subtracted: Tensor | None

    @property
    def net(self) -> Tensor:
        return self.added if self.subtracted is None else self.added - self.subtracted


@dataclass
class WeightedFormulas(Weighing):
    decomposer: WeightedDecomposer
    formulas: Mapping[int, Formula]  # for each output
    # What `values` has found, by output: the rows that it left to `Visiting`, and a mask of all that need no formula.
    visited: dict[int, Tensor] = dataclasses.field(default_factory=dict)
    replaced: dict[int, Tensor] = dataclasses.field(default_factory=dict)

    name = "formula"

    def kernels(self) -> Iterator[names.Kernels]:
        yield from (names.EDGE_ENDS.maybe, names.EDGE_NUMBERS.maybe)
        for part in parts_of(list(self.formulas.values())):
            if isinstance(part, Join):
                yield names.JOIN_STEPS
            if isinstance(part, WeighedCycles):
                yield names.WEIGHED_TRIANGLES if part.vertices == 3 else names.WEIGHED_WEDGES

    def plan(self) -> Iterator[str]:
        for number, formula in self.formulas.items():
            pattern, wanted, _ = self.outputs[number]
            yield as_pattern(pattern).name + (f" at {list(wanted.places)}:" if wanted.places else ":")
            yield from (f"  {line}" for line in describe(formula, bool(wanted.shape.apart(self.request.induced))))
        if any(times < 0 for formula in self.formulas.values() for _, times in formula.terms):
            yield "rows whose terms cancel also take the plain count's kernels, and their matches are then visited"

    def _evaluator(self, wanted: Iterable[Expression], weights: ByLink, upstream: ByOutput) -> WeightedEvaluator:
        graph = self.site.ordered

        def given(leaf: Expression) -> Tensor:
            if isinstance(leaf, Weight):
                is_backward = bool(leaf.link.backward)
                values = weights[leaf.link.flipped if is_backward else leaf.link].to(graph.device)
            else:
                assert isinstance(leaf, Upstream), leaf.text
                is_backward, values = bool(leaf.backward), upstream[leaf.column].to(graph.device)
            if leaf.arity == 1:
                return take(values, graph.original)
            return values[graph.num_edges :] if is_backward else values[: graph.num_edges]

        return WeightedEvaluator(self.site.shared_run(), list(wanted), given)

    def _in_order_of_output(self, values: Tensor, arity: int) -> Tensor:
        values = values.to(self.edges.device)
        return take(values, self.edges.ordered.kept_positions) if arity == 1 else values

    def _sides(self, numbers: Iterable[int], weights: ByLink) -> dict[int, _Sides]:
        """Of these outputs' formulas, in the outputs' own order of rows, and not yet divided."""
        ways = {}
        for number in numbers:
            terms = self.formulas[number].terms
            ways[number] = [terms, [(term.flipped, n) for term, n in terms]] if self.outputs[number].by_arc else [terms]
        evaluator = self._evaluator((term for own in ways.values() for way in own for term, _ in way), weights, {})

        def side(number: int, sign: int) -> Tensor:
            arity = self.outputs[number].arity
            multiples = ([(term, sign * n) for term, n in way if sign * n > 0] for way in ways[number])
            first, *reverse = (evaluator.sum_of(terms, arity) for terms in multiples)
            return self._in_order_of_output(torch.cat([first, *reverse]) if reverse else first, arity)

        def subtracts(number: int) -> bool:
            return any(times < 0 for _, times in self.formulas[number].terms)

        return {number: _Sides(side(number, 1), side(number, -1) if subtracts(number) else None) for number in ways}

    def _cancelled_rows(self, sides: Mapping[int, _Sides], weights: ByLink) -> dict[int, Tensor]:
        """A mask for each output that has any. Weights of both signs cancel by right, so their sizes are judged."""
        sides = {number: own for number, own in sides.items() if own.subtracted is not None}
        if sides and self.site.team.any(any(bool((own < 0).any()) for own in weights.values())):
            sides = self._sides(sides, {link: own.abs() for link, own in weights.items()})
        masks = {number: ~(own.net * _MOST_CANCELLED >= own.added) for number, own in sides.items()}
        masks = {number: self._on_any_rank(mask) for number, mask in masks.items()}
        return {number: mask for number, mask in masks.items() if bool(mask.any())}

    def _plain_counts(self, output: Output) -> Tensor:
        """The output with no weights, which takes a fraction of the time."""
        site, (shape, places) = self.site, (output.wanted.shape, output.wanted.places)
        backward = [CountRequest(shape, tuple(place[::-1] for place in places))] if output.by_arc else []
        with self.resources.planning():
            formulas = plan_counts((output.wanted, *backward), self.request.induced, site.disabled, site.statistics)
        if not output.arity:
            return self.zeros_for(output).add_(float(compute_totals(site.shared_run(), formulas)[0]))
        counts = compute_columns(site.shared_run(), formulas, output.arity, floating=True).T.reshape(-1)
        return self._in_order_of_output(counts.double(), output.arity)

    def _matches_without_zeros(self, numbers: Iterable[int], weights: ByLink) -> dict[int, Tensor]:
        """For each row of these outputs, its matches that have no weight of 0. It is 0 only if there are none."""
        counts = self._sides(numbers, {link: (own != 0).double() for link, own in weights.items()})
        nets = {n: torch.where(own.added < _WHOLE_FLOATS, own.net, own.added) for n, own in counts.items()}
        return {number: net / self.formulas[number].divisor for number, net in nets.items()}

    def _on_any_rank(self, mask: Tensor) -> Tensor:
        """The last bits of a GPU's sums may differ between ranks, which must all go on alike."""
        return self.site.team.add_up(mask.long()).bool() if self.site.team.is_group else mask

    def _visits(self, number: int) -> Iterator[Visiting]:
        """For each of an output's places, the route to the matches that have one of its `visited` rows there."""
        (pattern, wanted, _), rows, graph = self.outputs[number], self.visited[number], self.edges.ordered
        nodes = [rows]
        if self.outputs[number].arity == 2:
            ends = self.edges.backend.edge_ends(range(graph.num_edges))
            nodes = [take(graph.original, take(own, rows)) for own in torch.cat([ends, ends.flip(0)], dim=1)]
        for place in wanted.places or [()]:
            output = Output(pattern, CountRequest(wanted.shape, (place,) if place else ()), by_arc=len(place) == 2)
            narrowing = {vertex: own.to(self.request.graph.device) for vertex, own in zip(place, nodes)}
            route = Visiting(self.site, self.edges, {number: output}, narrowing, reason="a formula's terms cancel")
            _log.debug("%s: %s", self.request.call, route)
            yield route

    def values(self, weights: ByLink) -> ByOutput:
        sides = self._sides(self.outputs, weights)
        values = {number: own.net / self.formulas[number].divisor for number, own in sides.items()}
        if cancelled := self._cancelled_rows(sides, weights):
            self._replace_rows(values, cancelled, weights)
        return values

    def _replace_rows(self, values: ByOutput, cancelled: ByOutput, weights: ByLink) -> None:
        """Sets each cancelled row to 0, and adds to it the matches that it has."""
        if has_zeros := self.site.team.any(any(self.edges.fitting(link).has_zero(weights[link]) for link in weights)):
            matches = self._matches_without_zeros(cancelled, weights)
        else:
            matches = {number: self._plain_counts(self.outputs[number]) for number in cancelled}
        for number, mask in cancelled.items():
            values[number].masked_fill_(mask, 0)
            has_matches = self._on_any_rank(mask & (matches[number] != 0))
            self.replaced[number] = has_matches if has_zeros else mask  # a match that weighs 0 has a gradient
            if len(rows := has_matches.nonzero().squeeze(1)):
                if take(matches[number], rows).sum() > _MANY_MATCHES:
                    warn_once(_UNEVEN)
                self.visited[number] = rows
                for route in self._visits(number):
                    values[number].index_add_(0, rows, take(route.values(weights)[number], rows))

    def add_gradients(self, weights: ByLink, upstream: ByOutput, gradients: ByLink) -> None:
        upstream = {number: upstream[number] for number in self.outputs if number in upstream}
        for number in (number for number in self.visited if number in upstream):
            rows = self.visited[number]
            for route in self._visits(number):
                at_rows = route.zeros_for(route.outputs[number]).index_copy_(0, rows, take(upstream[number], rows))
                route.add_gradients(weights, {number: at_rows}, gradients)
        upstream |= {n: upstream[n].masked_fill(mask, 0) for n, mask in self.replaced.items() if n in upstream}
        self._add_by_formulas(weights, upstream, gradients)

    def _add_by_formulas(self, weights: ByLink, upstream: ByOutput, gradients: ByLink) -> None:
        with self.resources.planning():
            adjoints = {
                n: gradient_of(self.formulas[n], _upstream_of(n, self.outputs[n]), self.decomposer) for n in upstream
            }
        both_ways = (way for own in adjoints.values() for adjoint in own.values() for way in (adjoint, adjoint.flipped))
        evaluator = self._evaluator(both_ways, weights, upstream)
        for number, of_weights in adjoints.items():
            output = self.outputs[number]
            # An edge's one value stands for both its directions, each of which has been given all of its gradient.
            divisor = self.formulas[number].divisor * (2 if output.arity == 2 and not output.by_arc else 1)
            scale = (1.0 if output.arity else upstream[number].item()) / divisor
            for weight, adjoint in of_weights.items():
                assert isinstance(weight, Weight)
                link, adjoint = (
                    (weight.link.flipped, adjoint.flipped) if weight.link.backward else (weight.link, adjoint)
                )
                by_way = gradients[link].view(1 + link.is_directed, self.edges.ordered.num_edges)
                by_way[0].add_(evaluator.value(adjoint).to(self.edges.device), alpha=scale)
                by_way[-1].add_(evaluator.value(adjoint.flipped).to(self.edges.device), alpha=scale)


def _upstream_of(number: int, output: Output) -> Upstream | None:
    return Upstream(number, output.arity, backward=False if output.by_arc else None) if output.arity else None
