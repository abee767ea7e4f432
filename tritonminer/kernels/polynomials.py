"""`Polynomials` as the three tables that both backends' kernels read."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..programs.polynomials import Output, Polynomials
from ..programs.steps import bit_mask
from ..runtime.caching import remembered

# An output's row. Its value is shifted and then multiplied, which divides it far quicker than a division would.
STOP_TERM, COLUMN, ENDS, SHIFT, MULTIPLIER, OUTPUT_FIELDS = range(6)
STOP_FACTOR, COEFFICIENT, TERM_FIELDS = range(3)  # a term's row
PLACE_BITS = 2  # a factor is its source, and below that its place
PLACE_MASK = (1 << PLACE_BITS) - 1


class Tables(NamedTuple):
    """Flat int64 arrays."""

    outputs: Any
    terms: Any
    factors: Any


def _residue(value: int, modulus: int) -> int:
    return value % modulus if modulus else (value + 2**63) % 2**64 - 2**63


def _division(output: Output, modulus: int) -> tuple[int, int]:
    """An odd number has an inverse modulo 2^64, and any has one modulo a larger prime."""
    twos = 0 if modulus else (output.divisor & -output.divisor).bit_length() - 1
    return twos, _residue(pow(output.divisor >> twos, -1, modulus or 2**64), modulus)


@remembered(1024)
def tables_of(program: Polynomials, modulus: int) -> Tables:
    terms = [term for output in program.outputs for term in output.terms]
    term_stops = itertools.accumulate(len(output.terms) for output in program.outputs)
    factor_stops = itertools.accumulate(len(term.factors) for term in terms)
    rows = (
        [
            (stop, output.column, bit_mask(output.ends), *_division(output, modulus))
            for stop, output in zip(term_stops, program.outputs)
        ],
        [(stop, _residue(term.coefficient, modulus)) for stop, term in zip(factor_stops, terms)],
        [factor.source << PLACE_BITS | factor.place for term in terms for factor in term.factors],
    )
    return Tables(*(np.array(table, np.int64).reshape(-1) for table in rows))
