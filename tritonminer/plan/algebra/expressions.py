"""Counts as formulas over the graph. Each has one value (`arity` 0), one a node (1), or one a directed edge (2).

Apart from `Linear`'s coefficients, every value counts maps of some connected graph of `size` vertices, which is what
bounds it. Equal formulas are equal objects, and so are computed once. `key` orders them and tells them apart where a
symmetry is at stake; `text` is only ever shown.
"""

from __future__ import annotations

import functools
import hashlib
import itertools
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ...programs.searches import SearchPlan
from ...programs.steps import plan_data
from ...programs.sums import Program
from ...shapes.constraints import EdgeConstraint
from ...shapes.labels import VertexLabel
from ...shapes.shape import Shape


def structural_key(*parts: object) -> bytes:
    """A hash that is the same in every process, so that all ranks order their terms alike."""

    def plain(part: object) -> object:
        if isinstance(part, Expression):
            return part.key
        return tuple(map(plain, part)) if isinstance(part, tuple) else part

    return hashlib.blake2b(repr(plain(parts)).encode(), digest_size=16).digest()


class Expression:
    """Subclasses give `arity`, `size` and `text`; `flipped` swaps the ends of the edge."""

    method: str | None = None  # how a kernel computes it, if that needs no plan

    if TYPE_CHECKING:

        @property
        def arity(self) -> int: ...
        @property
        def size(self) -> int: ...
        @property
        def text(self) -> str: ...

    @functools.cached_property
    def key(self) -> bytes:
        return structural_key(type(self).__name__, *self._meaning())

    def _meaning(self) -> tuple[object, ...]:
        """All that decides its values."""
        return tuple(getattr(self, name) for name in self.__match_args__)  # type: ignore[attr-defined]

    @functools.cached_property
    def inputs(self) -> tuple[Expression, ...]:
        return ()

    @property
    def flipped(self) -> Expression:
        return self

    @functools.cached_property
    def closure(self) -> dict[Expression, None]:
        """All that it is computed from, and then itself."""
        return dict.fromkeys(itertools.chain(*(part.closure for part in self.inputs), [self]))


class KernelPass(Expression):
    """Its values take a pass of a kernel over the graph, where the others' are elementwise or sums."""


def _factors(expression: Expression) -> tuple[Expression, ...]:
    return expression.factors if isinstance(expression, Product) else (expression,)


def _both_ways(expression: Expression) -> tuple[Expression, ...]:
    return tuple(dict.fromkeys([expression, expression.flipped]))


@plan_data
class Ones(Expression):
    """1 at every edge, or at every node that has the label."""

    ends: int
    label: VertexLabel | None = None
    arity = size = property(lambda self: self.ends)
    text = property(lambda self: "1" if self.label is None else f"label({self.label!r})")


@plan_data
class Constrained(Expression):
    """1 at every edge that has the constraint."""

    constraint: EdgeConstraint
    arity = size = 2
    text = property(lambda self: f"[{self.constraint.condition('u', 'v')}]")
    flipped = functools.cached_property(lambda self: Constrained(self.constraint.flipped))


@plan_data
class AtEnd(Expression):
    """A node's value, read at one end of an edge."""

    of: Expression
    end: int
    arity = 2
    size = property(lambda self: self.of.size + 1)
    inputs = functools.cached_property(lambda self: (self.of,))
    text = functools.cached_property(lambda self: f"{self.of.text}[{'uv'[self.end]}]")
    flipped = functools.cached_property(lambda self: AtEnd(self.of, 1 - self.end))


@plan_data
class Product(Expression):
    factors: tuple[Expression, ...]
    arity = property(lambda self: self.factors[0].arity)
    size = functools.cached_property(lambda self: self.arity + sum(f.size - self.arity for f in self.factors))
    inputs = functools.cached_property(lambda self: tuple(dict.fromkeys(self.factors)))
    flipped = functools.cached_property(lambda self: product([f.flipped for f in self.factors], self.arity))

    @functools.cached_property
    def text(self) -> str:
        powers = sorted((factor.text, power) for factor, power in Counter(self.factors).items())
        return "(" + " * ".join(text if power == 1 else f"{text}^{power}" for text, power in powers) + ")"


@plan_data
class OverEdges(Expression):
    """For each node `u`, the sum over its edges `(u, v)`."""

    of: Expression
    arity = 1
    size = property(lambda self: self.of.size)
    inputs = functools.cached_property(lambda self: _both_ways(self.of))
    text = functools.cached_property(lambda self: f"sum_v({self.of.text})")


@plan_data
class Degree(Expression):
    arity, size, text = 1, 2, "degree"


@plan_data
class Total(Expression):
    """The sum over all nodes, or over both directions of all edges."""

    of: Expression
    arity = 0
    size = property(lambda self: self.of.size)
    inputs = functools.cached_property(lambda self: _both_ways(self.of))
    text = functools.cached_property(lambda self: f"{'sum_u' if self.of.arity == 1 else 'sum_uv'}({self.of.text})")


@plan_data
class Linear(Expression):
    terms: tuple[tuple[Expression, int], ...]
    arity = property(lambda self: self.terms[0][0].arity)
    size = functools.cached_property(lambda self: max(term.size for term, _ in self.terms))
    inputs = functools.cached_property(lambda self: tuple(term for term, _ in self.terms))
    flipped = functools.cached_property(lambda self: linear((term.flipped, times) for term, times in self.terms))

    @functools.cached_property
    def text(self) -> str:
        return "(" + " ".join(signed_texts(self.terms)) + ")"


@plan_data
class CliquesOnEdge(KernelPass):
    vertices: int
    method = "tallied on each edge, from the local graph of each vertex's higher neighbours"
    arity = 2
    size = property(lambda self: self.vertices)
    text = property(lambda self: "triangles" if self.vertices == 3 else f"{self.vertices}-cliques")


@plan_data
class LargeCliques(KernelPass):
    """The cliques on each edge. They are counted by pivoting, so may be too many to visit."""

    vertices: int
    method = "counted by pivoting, among the common neighbours of each edge"
    arity = 2
    size = property(lambda self: self.vertices)
    text = property(lambda self: f"{self.vertices}-cliques")


@plan_data
class CliquesAtNode(KernelPass):
    """By pivoting, the cliques at each node that have just these labels, and the constraint on every edge."""

    labels: tuple[VertexLabel | None, ...]  # no node can have two that differ
    constraint: EdgeConstraint | None  # the same both ways
    method = "counted by pivoting, in the local graph of each vertex's higher neighbours"
    arity = 1
    size = property(lambda self: len(self.labels))

    @property
    def text(self) -> str:
        labels = "" if self.labels[0] is None else f" labelled {list(self.labels)}"
        return f"{self.size}-cliques{labels}" + (
            f" of [{self.constraint.condition('u', 'v')}]" if self.constraint else ""
        )


@plan_data
class FourCycles(KernelPass):
    """The 4-cycles in the graph, or on each edge."""

    ends: int
    size = 4
    method = "degree-ordered wedges, aggregated for each root"
    arity = property(lambda self: self.ends)
    text = "4-cycles"


@plan_data
class Matches(KernelPass):
    """Matches found by search: all of them, or those with the node or edge at one of these pattern `places`."""

    plan: SearchPlan
    places: tuple[tuple[int, ...], ...] = ()
    arity = property(lambda self: len(self.places[0]) if self.places else 0)
    size = property(lambda self: self.plan.shape.size)
    are_visited = property(lambda self: self.plan.tail == 1)  # and so too few to pass int64

    def _meaning(self) -> tuple[object, ...]:
        return self.plan.shape, self.plan.order, self.plan.induced, self.places

    @functools.cached_property
    def text(self) -> str:
        labels = f" labelled {list(self.plan.shape.labels)}" if self.plan.shape.labelled else ""
        places = f" at {[tuple(map(self.plan.order.index, place)) for place in self.places]}" if self.places else ""
        return f"search({self.plan.shape.edge_text()}{labels}{places})"

    @functools.cached_property
    def flipped(self) -> Expression:
        return Matches(self.plan, tuple(sorted(place[::-1] for place in self.places)))


@plan_data
class Join(KernelPass):
    """Weighted homomorphisms of a graph that has no cut.

    With a root edge it holds both directions: see `Direction`. With no root, each map is added to any one of its
    vertices, so only the total has a meaning.
    """

    shape: Shape
    weights: tuple[tuple[tuple[int, ...], Expression], ...]  # on its vertices and its edges
    programs: tuple[Program, ...]
    cost: float
    arity = property(lambda self: len(self.shape.roots) or 1)
    size = functools.cached_property(lambda self: self.shape.size + sum(w.size - w.arity for _, w in self.weights))
    inputs = functools.cached_property(
        lambda self: tuple(dict.fromkeys(part for weight in self.step_weights for part in _both_ways(weight)))
    )

    def _meaning(self) -> tuple[object, ...]:
        return self.shape, self.weights

    @functools.cached_property
    def step_weights(self) -> tuple[Expression, ...]:
        """The weights as the programs name them: a split merges vertices, and multiplies their weights."""
        named = (weight for program in self.programs for weight in program.weights)
        return tuple(dict.fromkeys(weight for weight in named if isinstance(weight, Expression)))

    @functools.cached_property
    def text(self) -> str:
        shape = self.shape
        parts = [shape.edge_text(), *(f"{v} is {label!r}" for v, label in enumerate(shape.labels) if label is not None)]
        parts += [f"{'-'.join(map(str, place))} weighs {weight.text}" for place, weight in self.weights]
        parts += [f"at {'-'.join(map(str, shape.roots))}"] if shape.roots else []
        return f"hom({'; '.join(parts)})"


@plan_data
class OverTriangles(KernelPass):
    """For an edge `(u, v)`, the sum of `first(u, x) * second(v, x)` over its triangles. It holds both directions."""

    first: Expression
    second: Expression
    arity = 2
    size = property(lambda self: self.first.size + self.second.size - 1)
    inputs = functools.cached_property(
        lambda self: tuple(dict.fromkeys([*_both_ways(self.first), *_both_ways(self.second)]))
    )
    text = functools.cached_property(lambda self: f"sum_x({self.first.text}[ux] * {self.second.text}[vx])")

    @functools.cached_property
    def is_symmetric(self) -> bool:
        """A factor that depends on `x` alone may stand on either side."""
        first, second = (
            product((f for f in _factors(weight) if not (isinstance(f, AtEnd) and f.end == 1)), 2)
            for weight in (self.first, self.second)
        )
        return first == second


@plan_data
class LocalSquares(KernelPass):
    """For an edge `(u, v)`, the sum of `|N(u) & N(v) & N(x)|^2` over the neighbours `x` of `u`, in both directions.

    That is the homomorphisms of the wheel with hub `u`. If `x` must also be adjacent to `v`, it is those of the
    5-clique less an edge. Both come from the bit matrix of the neighbours of `u`, with no table.
    """

    adjacent: bool
    method = "summed over the pairs of rows in a bitmap of each vertex's neighbours"
    arity = 2
    size = 5
    text = property(lambda self: "5-cliques less an edge" if self.adjacent else "wheels")


@plan_data
class Direction(Expression):
    of: Join | OverTriangles | LocalSquares
    backward: bool
    symmetric: bool
    arity = 2
    size = property(lambda self: self.of.size)
    inputs = functools.cached_property(lambda self: (self.of,))
    text = property(lambda self: f"{self.of.text}[vu]" if self.backward else self.of.text)
    flipped = property(lambda self: self if self.symmetric else Direction(self.of, not self.backward, False))


DEGREE = Degree()


def product(factors: Iterable[Expression | None], arity: int) -> Expression:
    flat = [part for factor in factors if factor is not None and factor != Ones(arity) for part in _factors(factor)]
    if len(flat) < 2:
        return flat[0] if flat else Ones(arity)
    return Product(tuple(sorted(flat, key=lambda factor: factor.key)))


def at_end(node_values: Expression | None, end: int) -> Expression | None:
    return None if node_values is None or node_values == Ones(1) else AtEnd(node_values, end)


def flat_terms(terms: Iterable[tuple[Expression, int]]) -> tuple[tuple[Expression, int], ...]:
    summed: Counter[Expression] = Counter()
    for term, times in terms:
        for part, inner in term.terms if isinstance(term, Linear) else ((term, 1),):
            summed[part] += times * inner
    return tuple(sorted(((term, times) for term, times in summed.items() if times), key=lambda pair: pair[0].key))


def signed_texts(terms: Iterable[tuple[Expression, int]]) -> list[str]:
    """The largest graphs first."""
    return [f"{times:+} {term.text}" for term, times in sorted(terms, key=lambda pair: (-pair[0].size, pair[0].text))]


def linear(terms: Iterable[tuple[Expression, int]]) -> Expression:
    flat = flat_terms(terms)
    return flat[0][0] if len(flat) == 1 and flat[0][1] == 1 else Linear(flat)


def over_edges(edge_values: Expression) -> Expression:
    """`OverEdges`, with what is constant at the node taken out of the sum."""
    if isinstance(edge_values, Linear):
        return linear((over_edges(term), times) for term, times in edge_values.terms)
    factors = _factors(edge_values)
    constant = [factor.of for factor in factors if isinstance(factor, AtEnd) and factor.end == 0]
    varying = [factor for factor in factors if not (isinstance(factor, AtEnd) and factor.end == 0)]
    return product([*constant, OverEdges(product(varying, 2)) if set(varying) - {Ones(2)} else DEGREE], 1)


def total(values: Expression) -> Expression:
    if isinstance(values, Linear):
        return linear((total(term), times) for term, times in values.terms)
    if isinstance(values, OverEdges):
        values = values.of
    return Total(min(values, values.flipped, key=lambda direction: direction.key))
