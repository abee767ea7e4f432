"""A shape whose vertices and edges carry weights: what is left when parts of a pattern have been summed out."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence

from ...programs.steps import plan_data
from ...runtime.caching import remembered
from ...shapes.constraints import ANY_EDGE
from ...shapes.isomorphism import ColouredGraph
from ...shapes.labels import label_order
from ...shapes.shape import Edge, Shape
from .expansions import Place, quotient
from .expressions import Constrained, Expression, Ones, at_end, product, structural_key


@plan_data
class Term:
    """Stands for the sum, over the homomorphisms of `shape`, of the product of the weights."""

    shape: Shape
    weights: tuple[tuple[Place, Expression], ...] = ()  # sorted; an edge ascends
    top: int | None = None  # if set, all other vertices map below this one
    ascending: Edge | None = None  # if set, the first of these vertices maps below the second

    @functools.cached_property
    def _weight_at(self) -> dict[Place, Expression]:
        return {place[::-1]: weight.flipped for place, weight in self.weights} | dict(self.weights)

    def weight(self, *place: int) -> Expression | None:
        return self._weight_at.get(place)

    @property
    def symmetry(self) -> ColouredGraph:
        return _symmetry(self)

    @property
    def canonical(self) -> Term:
        return _canonical(self)

    @functools.cached_property
    def key(self) -> bytes:
        """Orders terms by their structure alone."""
        return structural_key(self.shape, self.weights, self.top, self.ascending)

    def restricted(self, vertices: Sequence[int], roots: Sequence[int]) -> Term:
        new = {vertex: index for index, vertex in enumerate(vertices)}
        kept = [(tuple(new[v] for v in place), w) for place, w in self.weights if all(v in new for v in place)]
        term = weighted(self.shape.restricted(vertices, roots), kept, None if self.top is None else new[self.top])
        return dataclasses.replace(term, ascending=self.ascending and (new[self.ascending[0]], new[self.ascending[1]]))

    def with_roots(self, roots: Sequence[int]) -> Term:
        return self.restricted(range(self.shape.size), roots)

    def without_weights_on(self, vertices: Sequence[int]) -> Term:
        return Term(self.shape, tuple(pair for pair in self.weights if not set(pair[0]) <= set(vertices)), self.top)

    def weights_on_roots(self) -> list[Expression | None]:
        """As factors of a value that is kept at the root vertex or edge."""
        if len(roots := self.shape.roots) < 2:
            return [self.weight(*roots)]
        return [self.weight(*roots), at_end(self.weight(roots[0]), 0), at_end(self.weight(roots[1]), 1)]

    def with_constraints_as_weights(self) -> Term:
        """No kernel that is chosen for a shape with no weights, nor any join, then has to know of constraints."""
        if not self.shape.constraints:
            return self
        constraints = [(edge, Constrained(own)) for edge, own in self.shape.constrained_edges if own != ANY_EDGE]
        return weighted(dataclasses.replace(self.shape, constraints=()), [*self.weights, *constraints])

    def quotient(self, block: Mapping[int, int] | Sequence[int], top: int | None = None) -> Term | None:
        """The term with each block merged into one vertex, whose weights multiply; `None` if they cannot be one."""
        if (merged := quotient(self.shape, block)) is None:
            return None
        return weighted(merged, [(tuple(block[v] for v in place), w) for place, w in self.weights], top)

    def _merged(self, together: Sequence[int], top: int | None) -> list[Term]:
        """The term with these vertices merged into vertex 0; nothing if they cannot be one."""
        others = [v for v in range(self.shape.size) if v not in together]
        block = dict.fromkeys(together, 0) | {v: index + 1 for index, v in enumerate(others)}
        return [merged] if (merged := self.quotient(block, top)) else []

    def by_top_vertex(self) -> Iterator[Term]:
        """Split the homomorphisms by which vertices map highest. Those are merged, and all others lie below."""
        vertices = range(self.shape.size)
        for count in vertices:
            for highest in itertools.combinations(vertices, count + 1):
                yield from self._merged(highest, 0)

    def by_pair_order(self) -> Iterator[list[Term]]:
        """For each pair that a symmetry swaps: the homomorphisms that order it, twice, and those that merge it."""
        for orbit in self.symmetry.orbits():
            if len(orbit) == 2 and orbit[1] not in self.shape.neighbours[orbit[0]]:
                ordered = dataclasses.replace(self, ascending=(orbit[0], orbit[1]))
                yield [ordered, ordered, *self._merged(orbit, None)]


@remembered(1 << 14)
def _symmetry(term: Term) -> ColouredGraph:
    shape = term.shape
    if not term.weights and term.top is None and term.ascending is None:
        return shape.symmetry

    def constraint(*place: int) -> bytes:
        return weight.key if (weight := term.weight(*place)) else b""

    places = {root: place for place, root in enumerate(shape.roots)}
    order = {v: place for place, v in enumerate(term.ascending or ())}
    constraints = [
        (v != term.top, order.get(v, 2), places.get(v, 2), label_order(label), constraint(v))
        for v, label in enumerate(shape.labels)
    ]
    return ColouredGraph(
        constraints, {(u, v): constraint(u, v) for u in range(shape.size) for v in shape.neighbours[u]}
    )


@remembered(1 << 14)
def _canonical(term: Term) -> Term:
    return term.restricted(term.symmetry.canonical_order, term.shape.roots)


def weighted(shape: Shape, weights: Sequence[tuple[Place, Expression]], top: int | None = None) -> Term:
    """A term in normal form: weights at one place are multiplied."""
    factors: dict[Place, list[Expression]] = {}
    for place, weight in weights:
        factors.setdefault(tuple(sorted(place)), []).append(weight.flipped if place[0] > place[-1] else weight)
    products = ((place, product(factors[place], len(place))) for place in sorted(factors))
    return Term(shape, tuple((place, weight) for place, weight in products if weight != Ones(len(place))), top)
