"""The elementwise part of formulas: for each node or edge, sums of products of stored values."""

from __future__ import annotations

from typing import NamedTuple

from .steps import plan_data

# Where a factor is read: at the item itself, or for an edge at one of its ends.
AT_ITEM, LOW_END, HIGH_END = range(3)
# Where the values go. `STORE` puts them in `out[item, column]`. `ADD_TO_ENDS` adds an edge's to `out[end, column]`.
# `SUM` adds their high and low 32 bits to `out[0, column]` and `out[1, column]`, so that a total cannot wrap.
STORE, ADD_TO_ENDS, SUM = range(3)


class Factor(NamedTuple):
    place: int
    source: int  # among the arrays that are read by item, or among those that are read at the ends


class Monomial(NamedTuple):
    coefficient: int
    factors: tuple[Factor, ...]


class Output(NamedTuple):
    column: int
    terms: tuple[Monomial, ...]
    divisor: int = 1  # divides every value without a remainder
    ends: tuple[int, ...] = ()  # for `ADD_TO_ENDS`


@plan_data
class Polynomials:
    sink: int
    outputs: tuple[Output, ...]
