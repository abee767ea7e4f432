"""Differentiates a weighted formula by its weights, in reverse mode.

An expression's *adjoint* is the derivative of the loss by its value: at each node, or at each edge in each direction.
It is passed on from the formula's terms to their parts, and is itself an expression. A join passes it to one of its
weights as the same join without that weight, rooted where it was, and with the adjoint as a weight on the old root.
"""

from __future__ import annotations

import functools
from collections import Counter, defaultdict

from ...runtime.caching import remembered, weighed
from ..algebra.expressions import (
    AtEnd,
    Direction,
    Expression,
    Join,
    Linear,
    Ones,
    OverEdges,
    Product,
    Total,
    at_end,
    flat_terms,
    linear,
    over_edges,
    product,
)
from ..algebra.formula import Formula
from ..algebra.terms import weighted
from .expressions import Upstream, WeighedCycles, Weight
from .formulas import WeightedDecomposer


def _parts(expression: Expression) -> tuple[Expression, ...]:
    """Those that get an adjoint from it."""
    if isinstance(expression, Join):
        return tuple(weight for _, weight in expression.weights)
    return expression.inputs


class _ReversePass:
    def __init__(self, decomposer: WeightedDecomposer) -> None:
        self._decomposer = decomposer
        self._depth = functools.cache(self._depth_of)
        # By depth: the expressions that wait to pass their adjoints on, each with the multiples that it has received.
        self._waiting: dict[int, dict[Expression, list[tuple[Expression, int]]]] = defaultdict(dict)

    def _depth_of(self, expression: Expression) -> int:
        """The longest chain of parts down to a weight, counted from 1; or 0 if it depends on none."""
        deepest = max(map(self._depth, _parts(expression)), default=0)
        return deepest + 1 if deepest or isinstance(expression, Weight) else 0

    def add(self, expression: Expression, adjoint: Expression, times: int) -> None:
        """An expression and its flipped one are the same values, and only one of them waits."""
        if expression.flipped.key < expression.key:
            expression, adjoint = expression.flipped, adjoint.flipped
        if depth := self._depth(expression):
            self._waiting[depth].setdefault(expression, []).append((adjoint, times))

    def add_to_total(self, total: Expression, times: int) -> None:
        match total:
            case WeighedCycles(vertices, weight):
                self.add(weight, WeighedCycles(vertices, weight, ends=2), times * vertices)
            case Total(Join() as join) if not join.shape.roots:
                self._through_join(join, None, times)
            case Total(values):
                self.add(values, Ones(values.arity), times)
            case _:
                raise AssertionError(f"{total.text} has no derivative; please report this")

    def adjoints_of_weights(self) -> dict[Expression, Expression]:
        for depth in range(max(self._waiting, default=0), 1, -1):
            for expression, received in self._waiting[depth].items():
                if terms := flat_terms(received):
                    self._pass_on(expression, *(terms[0] if len(terms) == 1 else (Linear(terms), 1)))
        return {weight: linear(received) for weight, received in self._waiting[1].items() if flat_terms(received)}

    def _pass_on(self, expression: Expression, adjoint: Expression, times: int) -> None:
        match expression:
            case Linear(terms):
                for term, inner in terms:
                    self.add(term, adjoint, times * inner)
            case Product(factors):
                for factor, power in Counter(factors).items():
                    others = (Counter(factors) - Counter([factor])).elements()
                    self.add(factor, product([adjoint, *others], expression.arity), times * power)
            case AtEnd(of, end):
                self.add(of, over_edges(adjoint.flipped if end else adjoint), times)
            case OverEdges(of):
                self.add(of, at_end(adjoint, 0) or Ones(2), times)
            case WeighedCycles(vertices, weight):
                tangent = min(adjoint, adjoint.flipped, key=lambda way: way.key)
                self.add(weight, WeighedCycles(vertices, weight, ends=2, tangent=tangent), times)
            case Direction(Join() as join, backward):
                self._through_join(join, adjoint.flipped if backward else adjoint, times)
            case Join():
                self._through_join(expression, adjoint, times)
            case _:
                raise AssertionError(f"{expression.text} has no derivative; please report this")

    def _through_join(self, join: Join, adjoint: Expression | None, times: int) -> None:
        on_roots = [] if adjoint is None else [(join.shape.roots, adjoint)]
        for place, weight in join.weights:
            if self._depth(weight):
                others = [own for own in join.weights if own[0] != place]
                rerooted = weighted(join.shape.with_roots(place), [*others, *on_roots])
                self.add(weight, self._decomposer.planned(rerooted), times)


@remembered(1024)
@weighed
def gradient_of(
    formula: Formula, upstream: Upstream | None, decomposer: WeightedDecomposer
) -> dict[Expression, Expression]:
    """The adjoint of each weight, times the formula's divisor. A total has no `upstream`, and gets its own gradient."""
    reverse = _ReversePass(decomposer)
    for term, times in formula.terms:
        if upstream is None:
            reverse.add_to_total(term, times)
        else:
            reverse.add(term, upstream, times)
    return reverse.adjoints_of_weights()
