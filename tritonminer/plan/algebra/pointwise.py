"""Multiplies out the elementwise part of expressions, down to the values that have to be stored."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ...programs.polynomials import (
    ADD_TO_ENDS,
    AT_ITEM,
    HIGH_END,
    LOW_END,
    STORE,
    SUM,
    Factor,
    Monomial,
    Output,
    Polynomials,
)
from ...runtime.caching import remembered, weighed
from .expressions import AtEnd, Expression, Join, Linear, Ones, OverEdges, OverTriangles, Product, Total
from .formula import Formula

_MOST_TERMS = 16  # a factor that would take a product past this is stored instead
_remembered = remembered(8192)

Read = tuple[Expression, int]  # a stored value, and the place where it is read
Terms = dict[tuple[Read, ...], int]  # products with their coefficients


class Pointwise(NamedTuple):
    program: Polynomials
    at_items: tuple[Expression, ...]
    at_ends: tuple[Expression, ...]


def _summed(terms: Iterable[tuple[Iterable[Read], int]]) -> Terms:
    summed: Counter[tuple[Read, ...]] = Counter()
    for reads, times in terms:
        summed[tuple(sorted(reads, key=lambda read: (read[0].key, read[1])))] += times
    return {reads: times for reads, times in summed.items() if times}


def _combination(terms: Iterable[tuple[Expression, int]], place: int = AT_ITEM) -> Terms:
    return _summed((reads, times * inner) for term, times in terms for reads, inner in _terms(term, place).items())


@_remembered
def _terms(expression: Expression, place: int = AT_ITEM) -> Terms:
    match expression:
        case Ones(_, None):
            return {(): 1}
        case AtEnd(of, end):
            return _factor(of, HIGH_END if end else LOW_END, _MOST_TERMS)
        case Linear(terms):
            return _combination(terms, place)
        case Product(factors):
            product: Terms = {(): 1}
            for factor in factors:
                multiplied = _factor(factor, place, max(1, _MOST_TERMS // max(len(product), 1)))
                product = _summed(((*a, *b), m * n) for a, m in product.items() for b, n in multiplied.items())
            return product
    return {((expression, place),): 1}


def _factor(expression: Expression, place: int, most_terms: int) -> Terms:
    terms = _terms(expression, place)
    return terms if len(terms) <= most_terms else {((expression, place),): 1}


def _read_by(expressions: Iterable[Expression]) -> tuple[Expression, ...]:
    return tuple(dict.fromkeys(value for each in expressions for reads in _terms(each) for value, _ in reads))


def is_pointwise(expression: Expression) -> bool:
    """Whether a `Polynomials` program computes it."""
    return isinstance(expression, AtEnd | Linear | Product | OverEdges | Total)


@_remembered
def stored_inputs(expression: Expression) -> tuple[Expression, ...]:
    """The stored values that it is computed from."""
    if isinstance(expression, OverEdges | Total | Join | OverTriangles):
        return _read_by(expression.inputs)
    return _read_by([expression]) if is_pointwise(expression) else expression.inputs


class _Builder:
    def __init__(self) -> None:
        self._at_items: dict[Expression, int] = {}
        self._at_ends: dict[Expression, int] = {}
        self._outputs: list[Output] = []

    def _factor(self, value: Expression, place: int) -> Factor:
        sources = self._at_items if place == AT_ITEM else self._at_ends
        return Factor(place, sources.setdefault(value, len(sources)))

    def add(self, column: int, terms: Terms, divisor: int = 1, ends: tuple[int, ...] = ()) -> None:
        monomials = (Monomial(times, tuple(self._factor(*read) for read in reads)) for reads, times in terms.items())
        self._outputs.append(Output(column, tuple(monomials), divisor, ends))

    def finish(self, sink: int) -> Pointwise:
        return Pointwise(Polynomials(sink, tuple(self._outputs)), tuple(self._at_items), tuple(self._at_ends))


@_remembered
@weighed
def for_columns(columns: tuple[Formula | Expression, ...]) -> Pointwise:
    builder = _Builder()
    for column, wanted in enumerate(columns):
        formula = wanted if isinstance(wanted, Formula) else Formula(((wanted, 1),))
        builder.add(column, _combination(formula.terms), formula.divisor)
    return builder.finish(STORE)


@_remembered
@weighed
def for_sums_over_edges(sums: tuple[OverEdges, ...]) -> Pointwise:
    builder = _Builder()
    for column, summed in enumerate(sums):
        ends = [(LOW_END, HIGH_END)] if len(summed.inputs) == 1 else [(LOW_END,), (HIGH_END,)]
        for way, own_ends in zip(summed.inputs, ends):
            builder.add(column, _terms(way), ends=own_ends)
    return builder.finish(ADD_TO_ENDS)


@_remembered
@weighed
def for_totals(totals: tuple[Total, ...], only: Expression | None) -> Pointwise:
    """A symmetric edge value is summed for one direction. `only` is a factor of every term."""
    builder, extra = _Builder(), () if only is None else ((only, AT_ITEM),)
    for column, total in enumerate(totals):
        for way in total.inputs:
            builder.add(column, {(*reads, *extra): times for reads, times in _terms(way).items()})
    return builder.finish(SUM)
