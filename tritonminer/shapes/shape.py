"""A small graph exactly as it is numbered. `Pattern` adds checks and equality up to isomorphism."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from .isomorphism import ColouredGraph

Edge = tuple[int, int]
Label = int | str


def sorted_edges(pairs: Iterable[Sequence[int]]) -> tuple[Edge, ...]:
    return tuple(sorted({(u, v) if u < v else (v, u) for u, v in pairs}))


def label_order(label: Label | None) -> tuple[int, Label]:
    """A sort key for any mix of wildcards, integers and text."""
    return (0, 0) if label is None else (1 + isinstance(label, str), label)


@dataclass(frozen=True)
class Shape:
    edges: tuple[Edge, ...]
    labels: tuple[Label | None, ...]
    anti_edges: tuple[Edge, ...] = ()
    roots: tuple[int, ...] = ()  # vertices that stay in place: those that a count is kept for, or that are anchored

    @classmethod
    def plain(cls, edges: Iterable[Sequence[int]]) -> Shape:
        pairs = sorted_edges(edges)
        return cls(pairs, (None,) * (1 + max(v for _, v in pairs)))

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def labelled(self) -> bool:
        return any(label is not None for label in self.labels)

    @property
    def complete(self) -> bool:
        return 2 * len(self.edges) == self.size * (self.size - 1)

    @functools.cached_property
    def neighbours(self) -> tuple[frozenset[int], ...]:
        around: list[set[int]] = [set() for _ in self.labels]
        for u, v in self.edges:
            around[u].add(v)
            around[v].add(u)
        return tuple(map(frozenset, around))

    @functools.cached_property
    def symmetry(self) -> ColouredGraph:
        return _symmetry(self)

    def with_roots(self, roots: Sequence[int]) -> Shape:
        return Shape(self.edges, self.labels, self.anti_edges, tuple(roots))

    def absent_edges(self, induced: bool) -> tuple[Edge, ...]:
        """The pairs that a match must leave unconnected."""
        if not induced:
            return self.anti_edges
        return tuple((u, v) for u in range(self.size) for v in range(u + 1, self.size) if v not in self.neighbours[u])

    def restricted(self, vertices: Sequence[int], roots: Sequence[int] = ()) -> Shape:
        """The subgraph on `vertices`, numbered in their order."""
        new = {vertex: index for index, vertex in enumerate(vertices)}
        edges, anti_edges = (
            sorted_edges((new[u], new[v]) for u, v in pairs if u in new and v in new)
            for pairs in (self.edges, self.anti_edges)
        )
        return Shape(edges, tuple(self.labels[v] for v in vertices), anti_edges, tuple(new[v] for v in roots))

    def components(self, vertices: Collection[int]) -> list[frozenset[int]]:
        """The connected pieces of the subgraph on `vertices`."""
        left, pieces = set(vertices), []
        while left:
            piece = reached = {min(left)}
            while reached:
                reached = {v for u in reached for v in self.neighbours[u] if v in left} - piece
                piece = piece | reached
            left -= piece
            pieces.append(frozenset(piece))
        return pieces

    def radius_from(self, vertex: int) -> int:
        reached, steps = {vertex}, 0
        while len(reached) < self.size:
            reached |= {v for u in reached for v in self.neighbours[u]}
            steps += 1
        return steps

    @functools.cached_property
    def centre(self) -> int:
        """A vertex from which all others are as near as can be."""
        return min(range(self.size), key=lambda v: (self.radius_from(v), -len(self.neighbours[v])))

    def arc_orbits(self) -> list[list[Edge]]:
        """The orbits of the edges taken in both directions, by smallest edge."""
        orbits: list[list[Edge]] = []
        for arc in (arc for u, v in self.edges for arc in ((u, v), (v, u))):
            for orbit in orbits:
                if self.symmetry.arcs_equivalent(orbit[0], arc):
                    orbit.append(arc)
                    break
            else:
                orbits.append([arc])
        return orbits

    def edge_text(self) -> str:
        return ",".join([*(f"{u}-{v}" for u, v in self.edges), *(f"{u}~{v}" for u, v in self.anti_edges)])


@functools.lru_cache(maxsize=1 << 13)
def _symmetry(shape: Shape) -> ColouredGraph:
    places = {root: place for place, root in enumerate(shape.roots)}
    colours = [(places.get(v, len(places)), label_order(label)) for v, label in enumerate(shape.labels)]
    kinds = dict.fromkeys(shape.edges, 0) | dict.fromkeys(shape.anti_edges, 1)
    return ColouredGraph(colours, kinds | {(v, u): kind for (u, v), kind in kinds.items()})


@functools.lru_cache(maxsize=1 << 16)
def canonical(shape: Shape) -> Shape:
    """The same `Shape` for all isomorphic ones. Roots come first."""
    return shape.restricted(shape.symmetry.canonical_order, shape.roots)
