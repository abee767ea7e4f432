"""A shape whose vertices and edges carry weights: what is left when parts of a pattern have been summed out."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence

from ...programs.steps import plan_data
from ...shapes.isomorphism import ColouredGraph
from ...shapes.shape import Edge, Label, Shape, label_order, sorted_edges
from .expressions import Expression, Ones, product

Place = tuple[int, ...]  # a vertex, or a directed edge


@plan_data
class Term:
    """Stands for the sum, over the homomorphisms of `shape`, of the product of the weights."""

    shape: Shape
    weights: tuple[tuple[Place, Expression], ...] = ()  # sorted; an edge ascends
    top: int | None = None  # if set, all other vertices map below this one
    ascending: Edge | None = None  # if set, the first of these vertices maps below the second

    def weight(self, *place: int) -> Expression | None:
        held = dict(self.weights).get(tuple(sorted(place)))
        return held.flipped if held is not None and place[0] > place[-1] else held

    @functools.cached_property
    def symmetry(self) -> ColouredGraph:
        def text(*place: int) -> str:
            return weight.text if (weight := self.weight(*place)) else ""

        shape = self.shape
        places = {root: place for place, root in enumerate(shape.roots)}
        order = {v: place for place, v in enumerate(self.ascending or ())}
        colours = [
            (v != self.top, order.get(v, 2), places.get(v, 2), label_order(label), text(v))
            for v, label in enumerate(shape.labels)
        ]
        return ColouredGraph(colours, {(u, v): text(u, v) for u in range(shape.size) for v in shape.neighbours[u]})

    @functools.cached_property
    def canonical(self) -> Term:
        return self.restricted(self.symmetry.canonical_order, self.shape.roots)

    @functools.cached_property
    def text(self) -> str:
        shape = self.shape
        parts = [shape.edge_text(), *(f"{v} is {label!r}" for v, label in enumerate(shape.labels) if label is not None)]
        parts += [f"{'-'.join(map(str, place))} weighs {weight.text}" for place, weight in self.weights]
        return "; ".join(parts + [f"at {'-'.join(map(str, shape.roots))}"] * bool(shape.roots))

    def restricted(self, vertices: Sequence[int], roots: Sequence[int]) -> Term:
        new = {vertex: index for index, vertex in enumerate(vertices)}
        kept = [(tuple(new[v] for v in place), w) for place, w in self.weights if all(v in new for v in place)]
        term = weighted(self.shape.restricted(vertices, roots), kept, None if self.top is None else new[self.top])
        return dataclasses.replace(term, ascending=self.ascending and (new[self.ascending[0]], new[self.ascending[1]]))

    def with_roots(self, roots: Sequence[int]) -> Term:
        return self.restricted(range(self.shape.size), roots)

    def without_weights_on(self, vertices: Sequence[int]) -> Term:
        return Term(self.shape, tuple(pair for pair in self.weights if not set(pair[0]) <= set(vertices)), self.top)

    def _merged(self, together: Sequence[int], top: int | None) -> list[Term]:
        """With these vertices as vertex 0; nothing if they cannot be one."""
        others = [v for v in range(self.shape.size) if v not in together]
        block = dict.fromkeys(together, 0) | {v: index + 1 for index, v in enumerate(others)}
        merged = quotient(self.shape, block)
        return (
            [weighted(merged, [(tuple(block[v] for v in place), w) for place, w in self.weights], top)]
            if merged
            else []
        )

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


def weighted(shape: Shape, weights: Sequence[tuple[Place, Expression]], top: int | None = None) -> Term:
    """A term in normal form: weights at one place are multiplied."""
    factors: dict[Place, list[Expression]] = {}
    for place, weight in weights:
        factors.setdefault(tuple(sorted(place)), []).append(weight.flipped if place[0] > place[-1] else weight)
    products = ((place, product(factors[place], len(place))) for place in sorted(factors))
    return Term(shape, tuple((place, weight) for place, weight in products if weight != Ones(len(place))), top)


def quotient(shape: Shape, block: Mapping[int, int] | Sequence[int]) -> Shape | None:
    """Merge the vertices of each block; `None` if that joins neighbours or different labels."""
    if any(block[u] == block[v] for u, v in shape.edges):
        return None
    labels: dict[int, Label | None] = {}
    for vertex, label in enumerate(shape.labels):
        held = labels.get(block[vertex])
        if held is not None and label is not None and held != label:
            return None
        labels[block[vertex]] = label if held is None else held
    edges = sorted_edges((block[u], block[v]) for u, v in shape.edges)
    return Shape(edges, tuple(labels[b] for b in sorted(labels)), (), tuple(block[root] for root in shape.roots))


def proper_quotients(shape: Shape) -> Iterator[Shape]:
    """One for each way that a homomorphism can fail to be injective."""

    def assign(blocks: list[int]) -> Iterator[list[int]]:
        if len(blocks) == shape.size:
            yield blocks
            return
        taken = {blocks[v] for v in shape.neighbours[len(blocks)] if v < len(blocks)}
        for block in range(max(blocks, default=-1) + 2):
            if block not in taken:
                yield from assign([*blocks, block])

    for blocks in assign([]):
        if max(blocks) + 1 < shape.size and (merged := quotient(shape, blocks)):
            yield merged


def supergraphs(shape: Shape, absent: Sequence[Edge]) -> Iterator[tuple[Shape, int]]:
    """Inclusion-exclusion over the edges that must be absent: each shape with some of them added, and its sign."""
    for count in range(len(absent) + 1):
        for added in itertools.combinations(absent, count):
            yield Shape(tuple(sorted(shape.edges + added)), shape.labels, (), shape.roots), (-1) ** count
