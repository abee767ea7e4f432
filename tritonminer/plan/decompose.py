"""Derives formulas for a shape's injective maps, by program.

Homomorphisms factor at a cut vertex or cut edge: the piece beyond it becomes a weight there. What has no cut is a
clique, a 4-cycle or a `Join`. The maps that are not injective are the injective maps of the shape's quotients, and
are subtracted. All of it works alike for totals and with a root vertex or edge.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from ..shapes.shape import Shape, canonical
from ..storage.statistics import Statistics
from .algebra.expressions import (
    DEGREE,
    CliquesOnEdge,
    Direction,
    Expression,
    FourCycles,
    Join,
    Matches,
    Ones,
    OverTriangles,
    at_end,
    linear,
    over_edges,
    product,
)
from .algebra.expressions import total as summed
from .algebra.terms import Place, Term, proper_quotients, weighted
from .cost import CostModel, total
from .joins import plan_join
from .order import Goal
from .search import SearchPlan, plan_search

MAX_TALLIED_CLIQUE = 5
_MAX_JOIN_VERTICES = 7  # the orders of a join are all tried
# Hubs share more neighbours than the model sees. On the benchmark graphs that made searches up to 16 times slower
# than estimated, against formulas.
_SEARCH_PENALTY = 16.0
_SCATTER_PENALTY = 4.0  # adding every match to its nodes or edges, against only writing it
_TORCH_COST = 2.0  # one element of a torch operation


class Decomposer:
    def __init__(self, statistics: Statistics, disabled: frozenset[str]) -> None:
        self.statistics, self.disabled = statistics, disabled
        self._maps: dict[Shape, Expression] = {}
        self._homomorphisms: dict[Term, Expression | None] = {}

    def search(self, shape: Shape, induced: bool, places: Iterable[Place] = ()) -> Matches:
        places = tuple(sorted(places))
        bare = Shape(shape.edges, shape.labels, shape.anti_edges)
        return Matches(self._search_plan(bare, induced, bool(places)), places)

    def _search_plan(self, shape: Shape, induced: bool, listing: bool) -> SearchPlan:
        return plan_search(shape, Goal(induced, listing=listing, disabled=self.disabled), self.statistics)

    def cost(self, expressions: Iterable[Expression]) -> float:
        """With whatever they share counted once."""
        parts = dict.fromkeys(part for expression in expressions for part in expression.closure)
        plans = {part.plan: part for part in parts if isinstance(part, Matches)}
        return sum(
            self._own_cost(part) for part in [*plans.values(), *(p for p in parts if not isinstance(p, Matches))]
        )

    def _own_cost(self, part: Expression) -> float:
        if isinstance(part, Matches):
            return (
                part.plan.cost
                * (1 if part.plan.shape.complete else _SEARCH_PENALTY)
                * (_SCATTER_PENALTY if part.places else 1)
            )
        if isinstance(part, Join):
            return part.cost
        if isinstance(part, CliquesOnEdge | OverTriangles):
            size = part.vertices if isinstance(part, CliquesOnEdge) else 3
            clique = Shape.plain((u, v) for v in range(size) for u in range(v))
            return 2 * self._search_plan(clique, False, False).cost
        if isinstance(part, FourCycles):
            model = CostModel(self.statistics, (None,) * 3)
            walks = model.product(
                [*model.vertices, model.edge(0, 1), model.edge(1, 2), model.less(1, 0), model.less(2, 0)]
            )
            return (2 + 2 * part.arity) * total(walks)
        by_edge = part.arity == 2 or any(source.arity == 2 for source in part.inputs)
        return _TORCH_COST * (self.statistics.num_arcs if by_edge else self.statistics.num_nodes)

    def maps(self, shape: Shape) -> Expression:
        """The injective maps of a canonical shape with no anti-edges, by whichever way costs least."""
        if shape not in self._maps:
            self._maps[shape] = self._by_kernel(shape) or self._by_formula_or_search(shape)
        return self._maps[shape]

    def _by_kernel(self, shape: Shape) -> Expression | None:
        """The injective maps, where a kernel counts them directly."""
        roots, size = len(shape.roots), shape.size
        on_edges: Expression
        if shape.labelled:
            return None
        if size == 2:
            on_edges = Ones(2)
        elif shape.complete and not roots:
            return linear([(self.search(shape, False), math.factorial(size))])
        elif shape.complete and size <= MAX_TALLIED_CLIQUE and (size == 3 or "local-graphs" not in self.disabled):
            on_edges = linear([(CliquesOnEdge(size), math.factorial(size - 2))])
        elif size == 4 and all(len(around) == 2 for around in shape.neighbours) and "wedges" not in self.disabled:
            if not roots:
                return linear([(FourCycles(0), shape.symmetry.automorphism_count())])
            on_edges = FourCycles(2)
        else:
            return None
        return on_edges if roots == 2 else over_edges(on_edges) if roots else summed(DEGREE)

    def _by_formula_or_search(self, shape: Shape) -> Expression:
        bare = Shape(shape.edges, shape.labels)
        order = bare.symmetry.canonical_order  # so that all rootings of a shape share one search
        renumbered = shape.restricted(order, shape.roots)
        search = self.search(renumbered, False, orbit_of(canonical(bare), renumbered.roots))
        if "decomposition" not in self.disabled:
            homomorphisms = self.homomorphisms(Term(shape))
            if homomorphisms is not None and self.cost([homomorphisms]) < self.cost([search]):
                return linear([(homomorphisms, 1), *((merged, -times) for merged, times in self._not_injective(shape))])
        return linear([(search, shape.symmetry.automorphism_count())])

    def _not_injective(self, shape: Shape) -> list[tuple[Expression, int]]:
        return [
            (self.maps(merged), times) for merged, times in Counter(map(canonical, proper_quotients(shape))).items()
        ]

    def homomorphisms(self, term: Term) -> Expression | None:
        """`None` if a part of the term is too large to plan."""
        term = term.canonical
        if term not in self._homomorphisms:
            self._homomorphisms[term] = self._factorise(term)
        return self._homomorphisms[term]

    def _factorise(self, term: Term) -> Expression | None:
        roots = term.shape.roots
        if roots and (inner := term.without_weights_on(roots)) != term:
            rest = self.homomorphisms(inner)
            return rest and product([rest, *_weights_on(term, roots)], len(roots))
        options = []
        for cut, piece in _cuts(term.shape):
            if (option := self._cut_off(term, cut, piece)) is None or roots:
                return option  # with roots, the order of the cuts makes no difference
            options.append(option)
        return min(options, key=lambda option: self.cost([option])) if options else self._uncut(term)

    def _cut_off(self, term: Term, cut: Place, piece: frozenset[int]) -> Expression | None:
        weight = self.homomorphisms(term.without_weights_on(cut).restricted([*cut, *sorted(piece)], cut))
        if weight is None:
            return None
        rest = [v for v in range(term.shape.size) if v not in piece]
        return self.homomorphisms(
            weighted(term.shape, [*term.weights, (cut, weight)]).restricted(rest, term.shape.roots)
        )

    def _uncut(self, term: Term) -> Expression | None:
        shape, roots = term.shape, term.shape.roots
        if shape.size <= 3 and shape.labelled:
            labels = [((v,), Ones(1, label)) for v, label in enumerate(shape.labels)]
            return self.homomorphisms(
                weighted(Shape(shape.edges, (None,) * shape.size, (), roots), [*term.weights, *labels])
            )
        if not term.weights:
            direct = self._by_kernel(shape)
            return linear([(direct, 1), *self._not_injective(shape)]) if direct else self._join(term)
        # Weights and roots that all lie on one vertex or edge only scale a count that is kept there.
        support = (*roots, *sorted({v for place, _ in term.weights for v in place} - set(roots)))
        if len(support) == 1 or (len(support) == 2 and support[1] in shape.neighbours[support[0]]):
            rooted = term.with_roots(support)
            if self._by_kernel(rooted.shape) and (values := self.homomorphisms(rooted)):
                return over_edges(values) if roots else summed(values)
        if shape.size == 3 and len(roots) < 2:
            edges = (edge for u, v in shape.edges for edge in ((u, v), (v, u)) if edge[: len(roots)] == roots)
            values = self.homomorphisms(term.with_roots(max(edges, key=lambda edge: term.weight(*edge) is not None)))
            return values and (over_edges(values) if roots else summed(values))
        return self._join(term)

    def _join(self, term: Term) -> Expression | None:
        roots = term.shape.roots
        if term.shape.size > _MAX_JOIN_VERTICES:
            return None
        backward = term.with_roots(roots[::-1]).canonical
        if backward.text < term.text:
            forward = self.homomorphisms(backward)
            return forward and forward.flipped
        if term.shape.size == 3:
            (u, v), (third,) = roots, {0, 1, 2} - set(roots)
            first = product([term.weight(u, third), at_end(term.weight(third), 1)], 2)
            return Direction(OverTriangles(first, product([term.weight(v, third)], 2)), False, backward == term)
        if (planned := plan_join(term, self.statistics)) is None:
            return None
        size = term.shape.size + sum(weight.size - weight.arity for _, weight in term.weights)
        weights = {w: None for program in planned[0] for w in program.weights if isinstance(w, Expression)}
        join = Join(planned[0], len(roots) or 1, size, tuple(weights), term.text, planned[1])
        return Direction(join, False, backward == term) if len(roots) == 2 else join if roots else summed(join)


def orbit_of(shape: Shape, roots: Place) -> list[Place]:
    """Where the automorphisms of an unrooted shape take a vertex or a directed edge."""
    if len(roots) == 2:
        return [*next(orbit for orbit in shape.arc_orbits() if roots in orbit)]
    return [(v,) for v in shape.symmetry.orbit(roots[0])] if roots else []


def _weights_on(term: Term, roots: Place) -> list[Expression | None]:
    if len(roots) == 1:
        return [term.weight(*roots)]
    return [term.weight(*roots), at_end(term.weight(roots[0]), 0), at_end(term.weight(roots[1]), 1)]


def _cuts(shape: Shape) -> Iterator[tuple[Place, frozenset[int]]]:
    """Each piece without roots that a vertex, or else an edge, cuts off."""
    vertices = set(range(shape.size))
    for cut in [*((v,) for v in sorted(vertices)), *shape.edges]:
        if len(pieces := shape.components(vertices - set(cut))) > 1:
            for piece in pieces:
                if piece.isdisjoint(shape.roots) and all(shape.neighbours[v] & piece for v in cut):
                    yield cut, piece
