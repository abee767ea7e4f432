"""A count as a sum of expressions."""

from __future__ import annotations

import functools

from ...programs.steps import plan_data
from ...runtime.caching import remembered
from .expressions import Expression, Matches, Total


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

    @property
    def summed(self) -> Formula:
        """From a formula for each node, that of their total."""
        return Formula(tuple((Total(term), times) for term, times in self.terms), self.divisor)

    @functools.cached_property
    def plain_search(self) -> Matches | None:
        term, times = self.terms[0]
        return term if isinstance(term, Matches) and len(self.terms) == 1 and times == self.divisor else None


@remembered(256)
def searches_in(formulas: tuple[Formula, ...]) -> list[Matches]:
    parts = (part for formula in formulas for term in formula.expressions for part in term.closure)
    return [part for part in dict.fromkeys(parts) if isinstance(part, Matches)]
