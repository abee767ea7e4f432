"""The expressions that only weighted formulas have. Their values are float64."""

from __future__ import annotations

import functools

from ...programs.steps import plan_data
from ...shapes.constraints import ANY_EDGE, EdgeConstraint
from ..algebra.expressions import Expression, KernelPass


@plan_data
class Weight(Expression):
    """The caller's weight of each edge, for a pattern's edge or arc with at most one choice of labels."""

    link: EdgeConstraint
    arity = size = 2
    text = property(lambda self: "w" if self.link == ANY_EDGE else f"w[{self.link.text('u', 'v')}]")
    flipped = functools.cached_property(lambda self: Weight(self.link.flipped))


@plan_data
class Upstream(Expression):
    """The gradient that a column of features receives: at each node, or at each edge in one direction or in both."""

    column: int
    ends: int
    backward: bool | None = None  # `None` if both directions have the same
    arity = size = property(lambda self: self.ends)
    text = property(lambda self: "upstream[vu]" if self.backward else "upstream")

    @functools.cached_property
    def flipped(self) -> Expression:
        return self if self.backward is None else Upstream(self.column, self.ends, not self.backward)


@plan_data
class WeighedCycles(KernelPass):
    """The injective maps of a triangle or a 4-cycle whose edges all have one symmetric weight.

    They are summed over the graph or else kept on an edge, whose own weight is then left out. With a `tangent`, the
    value on an edge is how that changes as the weights move along the mean of the tangent's two directions.
    """

    vertices: int
    weight: Expression
    ends: int
    tangent: Expression | None = None
    arity = property(lambda self: self.ends)
    size = property(lambda self: self.vertices)

    @property
    def method(self) -> str:  # type: ignore[override]
        return "from each vertex's higher neighbours" if self.vertices == 3 else "degree-ordered wedges, paired"

    @functools.cached_property
    def inputs(self) -> tuple[Expression, ...]:
        along = () if self.tangent is None else (self.tangent, self.tangent.flipped)
        return tuple(dict.fromkeys([self.weight, *along]))

    @functools.cached_property
    def text(self) -> str:
        along = "" if self.tangent is None else f" along {self.tangent.text}"
        return f"{'triangles' if self.vertices == 3 else '4-cycles'}({self.weight.text}{along})"
