"""A small graph exactly as it is numbered. `Pattern` adds checks and equality up to isomorphism."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import operator
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ..runtime.caching import remembered
from .constraints import ANY_EDGE, EdgeConstraint, Link
from .isomorphism import ColouredGraph
from .labels import Among, Label, Spelling, VertexLabel, choice_of, label_order, named_in, respelt, sets_of

Edge = tuple[int, int]


def sorted_edges(pairs: Iterable[Sequence[int]]) -> tuple[Edge, ...]:
    return tuple(sorted({(u, v) if u < v else (v, u) for u, v in pairs}))


@dataclass(frozen=True)
class Shape:
    edges: tuple[Edge, ...]
    labels: tuple[VertexLabel | None, ...]
    anti_edges: tuple[Edge, ...] = ()
    roots: tuple[int, ...] = ()  # vertices that stay in place: those that a count is kept for, or that are anchored
    constraints: tuple[EdgeConstraint, ...] = ()  # of each edge, from its lower end; empty if they all ask nothing
    anti_arcs: tuple[Edge, ...] = ()  # absent arcs between vertices that are in no edge or anti-edge together

    def __repr__(self) -> str:
        """Shows all that the shape asks, since this text is the key that orders formulas."""
        fields = ((name, getattr(self, name)) for name in self.__match_args__)
        shown = (f"{name}={value!r}" for name, value in fields if value or name not in ("constraints", "anti_arcs"))
        return f"Shape({', '.join(shown)})"

    @classmethod
    def plain(cls, edges: Iterable[Sequence[int]]) -> Shape:
        pairs = sorted_edges(edges)
        return cls(pairs, (None,) * (1 + max(v for _, v in pairs)))

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def labelled(self) -> bool:
        """Whether some vertex cannot match every node, by its label or by `where`."""
        return any(label is not None for label in self.labels)

    @property
    def names_labels(self) -> bool:
        return any(choice_of(label) is not None for label in self.labels)

    @property
    def node_sets(self) -> tuple[tuple[int, int], ...]:
        """Each vertex that `where` restricts, with the number of its set."""
        return tuple((vertex, number) for vertex, label in enumerate(self.labels) for number in sets_of(label))

    @property
    def tests_arcs(self) -> bool:
        """Whether it asks anything of direction or of edge labels."""
        return bool(self.constraints or self.anti_arcs)

    @property
    def is_bare(self) -> bool:
        """Whether it asks nothing of its vertices and edges but how they are joined."""
        return not self.tests_arcs and not self.labelled

    @property
    def directed(self) -> bool:
        return bool(self.anti_arcs) or any(constraint.is_directed for constraint in self.constraints)

    @property
    def edge_labelled(self) -> bool:
        return any(constraint.labels for constraint in self.constraints)

    @property
    def named_labels(self) -> tuple[list[Label], list[Label]]:
        """The graph's labels that it names: of vertices, and of edges."""
        of_edges = (label for constraint in self.constraints for label in constraint.labels)
        return [*itertools.chain(*map(named_in, self.labels))], [*itertools.chain(*map(named_in, of_edges))]

    @functools.cached_property
    def _constraint_of_arc(self) -> dict[Edge, EdgeConstraint]:
        forward = dict(zip(self.edges, self.constraints))
        return forward | {(v, u): constraint.flipped for (u, v), constraint in forward.items()}

    def constraint(self, u: int, v: int) -> EdgeConstraint:
        return self._constraint_of_arc.get((u, v), ANY_EDGE) if self.constraints else ANY_EDGE

    @property
    def constrained_edges(self) -> list[tuple[Edge, EdgeConstraint]]:
        return list(zip(self.edges, self.constraints or [ANY_EDGE] * len(self.edges)))

    @property
    def links(self) -> list[Link]:
        """The shape's edges and arcs as a pattern is written, sorted. One that needs several labels is repeated."""
        links = (link for edge, constraint in self.constrained_edges for link in constraint.links(*edge))
        return sorted(links, key=operator.attrgetter("ends"))

    @property
    def named_absent_arcs(self) -> list[Edge]:
        """All the arcs that the pattern rules out with `~>`."""
        beside_edges = (arc for edge, constraint in self.constrained_edges for arc in constraint.absent_arcs(*edge))
        return sorted([*beside_edges, *self.anti_arcs])

    def arcs_at(self, positions: Iterable[Edge]) -> list[Edge]:
        """The ordered pairs that some of the shape's edges or arcs stand for: both, for an edge with no direction."""
        return [
            arc for u, v in positions for arc in ([(u, v)] if self.constraint(u, v).is_directed else [(u, v), (v, u)])
        ]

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
        return dataclasses.replace(self, roots=tuple(roots))

    def with_labels(self, labels: Sequence[VertexLabel | None] | None) -> Shape:
        new = (None,) * self.size if labels is None else tuple(labels)
        return Shape(self.edges, new, self.anti_edges, self.roots, self.constraints, self.anti_arcs)

    def respelt(self, of_vertices: Spelling, of_edges: Spelling) -> Shape:
        """The shape with each of the graph's labels in it replaced."""
        shape = self.with_labels([respelt(label, of_vertices) for label in self.labels]) if self.labelled else self
        if not self.edge_labelled:
            return shape
        return dataclasses.replace(shape, constraints=tuple(own.relabelled(of_edges) for own in self.constraints))

    def among(self, node_sets: Sequence[tuple[int, int]]) -> Shape:
        """The shape with each of these vertices, and no other, kept to the set of nodes with that number."""
        numbers, choices = dict(node_sets), map(choice_of, self.labels)
        return self.with_labels([Among(own, (numbers[v],)) if v in numbers else own for v, own in enumerate(choices)])

    def with_edges(self, edges: Iterable[tuple[Edge, EdgeConstraint]]) -> Shape | None:
        """The shape with these edges, in any order and direction, for its own. `None` if two contradict."""
        merged: dict[Edge, EdgeConstraint] = {}
        for (u, v), constraint in edges:
            edge, ascending = ((u, v), constraint) if u < v else ((v, u), constraint.flipped)
            if (both := merged[edge].merged(ascending) if edge in merged else ascending) is None:
                return None
            merged[edge] = both
        return self._with_constraints(merged)

    def _with_constraints(self, constraints: Mapping[Edge, EdgeConstraint]) -> Shape:
        edges = tuple(sorted(constraints))
        is_constrained = any(constraint != ANY_EDGE for constraint in constraints.values())
        return dataclasses.replace(
            self, edges=edges, constraints=tuple(map(constraints.__getitem__, edges)) * is_constrained
        )

    def as_matched(self, induced: bool) -> Shape:
        """An induced match has no arc but the pattern's, not even beside one of those."""
        return (
            dataclasses.replace(self, constraints=tuple(c.exact for c in self.constraints))
            if induced and self.constraints
            else self
        )

    def absent_edges(self, induced: bool) -> tuple[Edge, ...]:
        """The pairs that a match must leave unconnected."""
        if not induced:
            return self.anti_edges
        return tuple((u, v) for u in range(self.size) for v in range(u + 1, self.size) if v not in self.neighbours[u])

    def absent_arcs(self, induced: bool) -> tuple[Edge, ...]:
        """The arcs that a match must not have, between nodes that may still be joined the other way."""
        return () if induced else self.anti_arcs

    def apart(self, induced: bool) -> tuple[Edge, ...]:
        """The pairs, ascending, that are no edge and yet constrain each other."""
        return self.absent_edges(induced) + sorted_edges(self.absent_arcs(induced))

    def restricted(self, vertices: Sequence[int], roots: Sequence[int] = ()) -> Shape:
        """The subgraph on `vertices`, numbered in their order."""
        new = {vertex: index for index, vertex in enumerate(vertices)}
        edges, anti_edges = (
            sorted_edges((new[u], new[v]) for u, v in pairs if u in new and v in new)
            for pairs in (self.edges, self.anti_edges)
        )
        anti_arcs = tuple(sorted((new[u], new[v]) for u, v in self.anti_arcs if u in new and v in new))
        labels = tuple(self.labels[v] for v in vertices)
        shape = Shape(edges, labels, anti_edges, tuple(new[v] for v in roots), anti_arcs=anti_arcs)
        if not self.constraints:
            return shape
        return shape._with_constraints({(u, v): self.constraint(vertices[u], vertices[v]) for u, v in edges})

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
        return ",".join(
            [
                *(constraint.text(*edge) for edge, constraint in self.constrained_edges),
                *(f"{u}~{v}" for u, v in self.anti_edges),
                *(f"{u}~>{v}" for u, v in self.anti_arcs),
            ]
        )


@remembered(1 << 12)
def _hashes_both_ways(constraint: EdgeConstraint) -> tuple[int, int]:
    return hash(constraint), hash(constraint.flipped)


@remembered(1 << 10)
def _marked_arcs(edges: tuple[Edge, ...], constraints: tuple[EdgeConstraint, ...]) -> list[tuple[int, int, int]]:
    """Each edge, both ways, with a hash of its ends' degrees and its constraint."""
    degrees, arcs = Counter(itertools.chain(*edges)), list[tuple[int, int, int]]()
    ways = map(_hashes_both_ways, constraints) if constraints else itertools.repeat((0, 0))
    for (u, v), (forward, backward) in zip(edges, ways):
        at_u, at_v = degrees[u], degrees[v]
        arcs += (u, v, hash((at_u, at_v, forward))), (v, u, hash((at_v, at_u, backward)))
    return arcs


def invariant(shape: Shape) -> int:
    """A hash that isomorphic shapes share. It needs no canonical form, which takes far longer."""
    labels, arcs = shape.labels, _marked_arcs(shape.edges, shape.constraints)
    return hash((len(shape.anti_edges), *sorted([hash((labels[u], mark, labels[v])) for u, v, mark in arcs])))


@remembered(1 << 13)
def _symmetry(shape: Shape) -> ColouredGraph:
    places = {root: place for place, root in enumerate(shape.roots)}
    colours = [(places.get(v, len(places)), label_order(label)) for v, label in enumerate(shape.labels)]
    kinds = dict.fromkeys(shape.edges, 0) | dict.fromkeys(shape.anti_edges, 1)
    kinds |= {(v, u): kind for (u, v), kind in kinds.items()}
    kinds |= dict.fromkeys(shape.anti_arcs, 2) | {(v, u): 3 for u, v in shape.anti_arcs}
    if not shape.constraints:
        return ColouredGraph(colours, kinds)
    return ColouredGraph(colours, {arc: (kind, shape.constraint(*arc).order) for arc, kind in kinds.items()})


@remembered(1 << 16)
def canonical(shape: Shape) -> Shape:
    """The one `Shape` that stands for all those isomorphic to this. Its roots come first."""
    return shape.restricted(shape.symmetry.canonical_order, shape.roots)
