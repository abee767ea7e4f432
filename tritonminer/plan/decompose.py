"""Derives formulas for a shape's injective maps, by program.

Homomorphisms factor at a cut vertex or cut edge: the piece beyond it becomes a weight there. What has no cut is a
clique, a 4-cycle or a `Join`. The maps that are not injective are the injective maps of the shape's quotients, and
are subtracted. All of it works alike for totals and with a root vertex or edge.
"""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Iterable

from ..csr.statistics import CLASSES, Statistics
from ..runtime.watch import pause_for_watch
from ..shapes.names import family_edges, parse_name
from ..shapes.shape import Shape, canonical
from . import fitted
from .algebra.expansions import Place, cuts_of, orbit_of, proper_quotients
from .algebra.expressions import (
    DEGREE,
    CliquesOnEdge,
    Direction,
    Expression,
    FourCycles,
    Join,
    LocalSquares,
    Matches,
    Ones,
    OverTriangles,
    at_end,
    linear,
    over_edges,
    product,
)
from .algebra.expressions import total as summed
from .algebra.terms import Term, weighted
from .cost import cost_model, repays, total
from .joins import plan_join
from .order import Goal, greedy_cost, has_order_below
from .search import plan_search

MAX_TALLIED_CLIQUE = 5
_FEWEST_TWINS = 5  # with which features are not listed match by match; patterns with fewer have formulas
_WHEEL = canonical(Shape.plain(parse_name("0-1,0-2,0-3,0-4,1-2,2-3,3-4,1-4").edges))
_CLIQUE_LESS_AN_EDGE = canonical(Shape.plain(family_edges("clique", 5)[:-1]))
_BY_LOCAL_SQUARES = {_WHEEL: LocalSquares(adjacent=False), _CLIQUE_LESS_AN_EDGE: LocalSquares(adjacent=True)}


def _search_penalty(shape: Shape, is_scattered: bool) -> float:
    for_hubs = fitted.SEARCH_PENALTY * (fitted.CONSTRAINED_SEARCH if shape.constraints else 1)
    return (1 if shape.complete else for_hubs) * (fitted.SCATTER_PENALTY if is_scattered else 1)


def _pass_of(part: Expression) -> object:
    return part.plan if isinstance(part, Matches) else LocalSquares if isinstance(part, LocalSquares) else part


class Decomposer:
    """Derives formulas for graphs with these statistics. It keeps its choices, so patterns share parts."""

    _sums_over_triangles = True  # by a kernel, and not as a join

    def __init__(self, statistics: Statistics, disabled: frozenset[str]) -> None:
        self.statistics, self.disabled = statistics, disabled
        self._maps: dict[Shape, Expression] = {}
        self._homomorphisms: dict[Term, Expression | None] = {}
        self._fits_bitmaps = "local-graphs" not in disabled and not statistics.has_giant_hub
        self._own_cost = functools.cache(self._estimate)

    def _goal(self, induced: bool, listing: bool) -> Goal:
        return Goal(induced, listing=listing, disabled=self.disabled)

    def search(self, shape: Shape, induced: bool, places: Iterable[Place] = ()) -> Matches:
        pause_for_watch()
        places, unrooted = tuple(sorted(places)), shape.with_roots(())
        if places and not induced and max(Counter(shape.neighbours).values()) >= _FEWEST_TWINS:
            counting = plan_search(unrooted, self._goal(induced, listing=False), self.statistics)
            if counting.tail > 1:
                return Matches(counting, places)
        return Matches(plan_search(unrooted, self._goal(induced, bool(places)), self.statistics), places)

    def rough_search_cost(self, shape: Shape, induced: bool, is_scattered: bool) -> float:
        cost = greedy_cost(shape, self._goal(induced, is_scattered), self.statistics)
        return cost * _search_penalty(shape, is_scattered)

    def _penalty(self, shape: Shape, has_absent_edges: bool, is_scattered: bool) -> float:
        """An induced count that stays on bitmaps costs what is estimated, since no hub's list is scanned."""
        has_apex = any(len(around) == shape.size - 1 for around in shape.neighbours)
        fits = max(self.statistics.degrees) <= fitted.BITMAP_DEGREE and "local-graphs" not in self.disabled
        is_on_bitmaps = (
            has_apex and fits and shape.size > 4 and not shape.constraints and has_absent_edges and not is_scattered
        )
        return fitted.BITMAP_SEARCH_PENALTY if is_on_bitmaps else _search_penalty(shape, is_scattered)

    def search_may_beat(self, cost: float, shape: Shape, induced: bool, is_scattered: bool) -> bool:
        """Whether it is worth planning a search, to weigh it against a formula of this cost."""
        if not repays(cost, fitted.FIRST_SEARCH_STEPS):
            return False
        ceiling = cost / self._penalty(shape, bool(shape.absent_edges(induced)), is_scattered)
        return has_order_below(ceiling, shape, self._goal(induced, is_scattered), self.statistics)

    def cost(self, expressions: Iterable[Expression]) -> float:
        """The estimated cost, with what the expressions share, such as a search for several places, counted once."""
        parts = dict.fromkeys(part for expression in expressions for part in expression.closure)
        distinct = {_pass_of(part): part for part in parts}
        return sum(map(self._own_cost, distinct.values()))

    def _estimate(self, part: Expression) -> float:
        if isinstance(part, Matches):
            has_absent_edges = part.plan.induced or bool(part.plan.shape.anti_edges)
            return part.plan.cost * self._penalty(part.plan.shape, has_absent_edges, bool(part.places))
        if isinstance(part, Join):
            return part.cost
        if isinstance(part, CliquesOnEdge | OverTriangles):
            size = part.vertices if isinstance(part, CliquesOnEdge) else 3
            return 2 * self.search(Shape.plain((u, v) for v in range(size) for u in range(v)), False).plan.cost
        if isinstance(part, LocalSquares):
            classes = zip(self.statistics.sizes, self.statistics.degrees)
            pairs = sum(size * degree**2 * (fitted.LOCAL_PAIR + degree * fitted.LOCAL_BIT) for size, degree in classes)
            return pairs + 2 * self._own_cost(CliquesOnEdge(3))
        if isinstance(part, FourCycles):
            model = cost_model(self.statistics, (None,) * 3, CLASSES)
            wedges = [*model.vertices, model.edge(0, 1), model.edge(1, 2), model.less(1, 0), model.less(2, 0)]
            return (2 + 2 * part.arity) * total(model.product(wedges))
        by_edge = part.arity == 2 or any(source.arity == 2 for source in part.inputs)
        return fitted.TORCH_ELEMENT * (self.statistics.num_arcs if by_edge else self.statistics.num_nodes)

    def maps(self, shape: Shape) -> Expression:
        """The injective maps of a canonical shape with no anti-edges, by whichever way costs least."""
        if shape not in self._maps:
            pause_for_watch()
            self._maps[shape] = self._by_kernel(shape) or self._by_formula_or_search(shape)
        return self._maps[shape]

    def _by_kernel(self, shape: Shape) -> Expression | None:
        """The injective maps, where a kernel counts them directly."""
        roots, size = len(shape.roots), shape.size
        on_edges: Expression
        if not shape.is_bare:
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
        unrooted = shape.with_roots(())
        homomorphisms = None if "decomposition" in self.disabled else self.homomorphisms(Term(shape))
        if homomorphisms is not None:
            cost = self.cost([homomorphisms])
            if not self.search_may_beat(cost, canonical(unrooted), False, bool(shape.roots)):
                return linear([(homomorphisms, 1), *((merged, -times) for merged, times in self._not_injective(shape))])
        # All the rootings of a shape share the search for its canonical form.
        renumbered = shape.restricted(unrooted.symmetry.canonical_order, shape.roots)
        search = self.search(renumbered, False, orbit_of(canonical(unrooted), renumbered.roots))
        return linear([(search, shape.symmetry.automorphism_count())])

    def _not_injective(self, shape: Shape) -> list[tuple[Expression, int]]:
        return [(self.maps(merged), times) for merged, times in proper_quotients(shape, self.statistics.label_spread)]

    def homomorphisms(self, term: Term) -> Expression | None:
        """An expression for the term's homomorphisms; `None` if a part of it is too large to plan."""
        term = term.with_constraints_as_weights().canonical
        if term not in self._homomorphisms:
            self._homomorphisms[term] = self._factorise(term)
        return self._homomorphisms[term]

    def _factorise(self, term: Term) -> Expression | None:
        roots = term.shape.roots
        if roots and (inner := term.without_weights_on(roots)) != term:
            rest = self.homomorphisms(inner)
            return rest and product([rest, *term.weights_on_roots()], len(roots))
        best, least = None, math.inf
        for cut, piece in cuts_of(term.shape):
            if (option := self._cut_off(term, cut, piece)) is None or roots:
                return option  # with roots, the order of the cuts makes no difference
            if (cost := self.cost([option])) < least:
                best, least = option, cost
            if not repays(least, fitted.FIRST_SEARCH_STEPS):
                break
        return best or self._uncut(term)

    def _cut_off(self, term: Term, cut: Place, piece: frozenset[int]) -> Expression | None:
        weight = self.homomorphisms(term.without_weights_on(cut).restricted([*cut, *sorted(piece)], cut))
        if weight is None:
            return None
        rest = [v for v in range(term.shape.size) if v not in piece]
        return self.homomorphisms(
            weighted(term.shape, [*term.weights, (cut, weight)]).restricted(rest, term.shape.roots)
        )

    def _kernel_support(self, term: Term) -> Place | None:
        """The vertex or edge that has all the term's roots, weights and labels, if a kernel counts the rest there."""
        shape = term.shape
        marked = {v for place, _ in term.weights for v in place}
        marked |= {v for v, label in enumerate(shape.labels) if label is not None}
        support = (*shape.roots, *sorted(marked - set(shape.roots)))
        if len(support) != 1 and (len(support) != 2 or support[1] not in shape.neighbours[support[0]]):
            return None
        rooted = shape.with_labels(None).with_roots(support)
        return support if self._by_kernel(rooted) or (self._fits_bitmaps and _by_local_squares(Term(rooted))) else None

    def _uncut(self, term: Term) -> Expression | None:
        shape, roots = term.shape, term.shape.roots
        if shape.labelled and (shape.size <= 3 or self._kernel_support(term)):
            labels = [((v,), Ones(1, label)) for v, label in enumerate(shape.labels)]
            return self.homomorphisms(weighted(shape.with_labels(None), [*term.weights, *labels]))
        if not term.weights:
            direct = self._by_kernel(shape)
            return linear([(direct, 1), *self._not_injective(shape)]) if direct else self._join(term)
        # Weights and roots that all lie on one vertex or edge only scale a count that is kept there.
        if (support := self._kernel_support(term)) and (values := self.homomorphisms(term.with_roots(support))):
            return over_edges(values) if roots else summed(values)
        if shape.size == 3 and len(roots) < 2:
            edges = (edge for u, v in shape.edges for edge in ((u, v), (v, u)) if edge[: len(roots)] == roots)
            values = self.homomorphisms(term.with_roots(max(edges, key=lambda edge: term.weight(*edge) is not None)))
            return values and (over_edges(values) if roots else summed(values))
        return self._join(term)

    def _join(self, term: Term) -> Expression | None:
        roots = term.shape.roots
        backward = term.with_roots(roots[::-1]).canonical
        if backward.key < term.key:
            forward = self.homomorphisms(backward)
            return forward and forward.flipped
        if term.shape.size == 3 and self._sums_over_triangles:
            (u, v), (third,) = roots, {0, 1, 2} - set(roots)
            first = product([term.weight(u, third), at_end(term.weight(third), 1)], 2)
            second = product([term.weight(v, third)], 2)
            if first == Ones(2) != second:  # kernels are quicker with no second weight
                return Direction(OverTriangles(second, first), backward=True, symmetric=False)
            return Direction(OverTriangles(first, second), backward=False, symmetric=backward == term)
        plan = plan_join(term, self.statistics)
        on_bitmaps = _by_local_squares(term) if self._fits_bitmaps else None
        leeway = fitted.SHARED_SQUARES if canonical(term.shape.with_roots(())) == _CLIQUE_LESS_AN_EDGE else 1
        if plan is None or (on_bitmaps is not None and self.cost([on_bitmaps]) < leeway * plan.cost):
            return on_bitmaps
        join = Join(term.shape, term.weights, plan.programs, plan.cost)
        if len(roots) == 2:
            return Direction(join, backward=False, symmetric=backward == term)
        return join if roots else summed(join)


def _by_local_squares(term: Term) -> Expression | None:
    """The homomorphisms of a shape that `LocalSquares` counts, if the roots lie on an edge that it is kept on."""
    shape, roots = term.shape, term.shape.roots
    if term.weights or (squares := _BY_LOCAL_SQUARES.get(canonical(shape.with_roots(())))) is None:
        return None
    adjacent, at_hub = squares.adjacent, [len(shape.neighbours[root]) == shape.size - 1 for root in roots]
    if not all(at_hub) and (adjacent or at_hub == [False, False]):
        return None
    values = Direction(squares, backward=at_hub[:1] == [False], symmetric=adjacent)
    return values if len(roots) == 2 else over_edges(values) if roots else summed(values)
