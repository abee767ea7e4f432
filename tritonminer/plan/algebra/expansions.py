"""A pattern's counts in terms of other patterns' counts: those with more edges, and those with merged vertices."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...runtime.caching import remembered
from ...runtime.watch import pause_for_watch
from ...shapes.constraints import ANY_ARC, ANY_EDGE, EXACT_ARCS, EdgeConstraint, LabelSpread
from ...shapes.labels import NOTHING, VertexLabel, intersection
from ...shapes.shape import Edge, Shape, canonical, sorted_edges

Place = tuple[int, ...]  # a vertex, or a directed edge
Multiples = tuple[tuple[Shape, int], ...]  # canonical shapes, each with a coefficient

_remembered = remembered(1 << 14)


class Expansion(NamedTuple):
    """A count is the sum of these multiples of injective maps, none of which forbids an edge, over `divisor`."""

    maps: Multiples
    divisor: int
    most_maps: int  # the sum is at most this many counts of rooted maps


@_remembered
def expansion_of(shape: Shape, places: tuple[Place, ...], induced: bool, by_arcs: bool = False) -> Expansion:
    """For all the matches, or with `places` for those that have a node or an edge in the orbit of one of them.

    `by_arcs` tells the added edges of a directed shape apart by their arcs. That gives one pattern more terms, but
    they are all motifs, so a whole census needs no others.
    """
    rootings = [shape.with_roots(place) for place in places or [()]]
    symmetries = [rooted.symmetry.automorphism_count() for rooted in rootings]
    divisor = math.lcm(*symmetries)
    maps: Counter[Shape] = Counter()
    for rooted, automorphisms in zip(rootings, symmetries):
        for larger, times in _supergraphs(rooted, induced, EXACT_ARCS if by_arcs else (ANY_EDGE,)):
            # Inclusion-exclusion over the edges that must be absent.
            sign = (-1) ** (len(larger.edges) - len(shape.edges))
            maps[larger] += sign * times * (divisor // automorphisms)
    most_maps = sum(divisor // automorphisms for automorphisms in symmetries)
    return Expansion(tuple((larger, times) for larger, times in maps.items() if times), divisor, most_maps)


def _with_edges(shape: Shape, added: Sequence[tuple[Edge, EdgeConstraint]]) -> Shape:
    """The canonical shape with these edges added, and no anti-edges or anti-arcs."""
    pause_for_watch()
    if not shape.constraints and all(constraint == ANY_EDGE for _, constraint in added):
        edges = sorted((*shape.edges, *(edge for edge, _ in added)))
        return canonical(Shape(tuple(edges), shape.labels, roots=shape.roots))
    larger = shape.with_edges([*shape.constrained_edges, *added])
    assert larger is not None
    return canonical(dataclasses.replace(larger, anti_edges=(), anti_arcs=()))


def _supergraphs(shape: Shape, induced: bool, constraints: tuple[EdgeConstraint, ...]) -> Multiples:
    """The shapes that adding forbidden edges gives, each with the number of sets of edges that give it."""
    if induced:
        return _all_supergraphs(_with_edges(shape, ()), constraints)
    forbidden = [(edge, ANY_EDGE) for edge in shape.anti_edges] + [(arc, ANY_ARC) for arc in shape.anti_arcs]
    subsets = (added for size in range(len(forbidden) + 1) for added in itertools.combinations(forbidden, size))
    return tuple(Counter(_with_edges(shape, added) for added in subsets).items())


@_remembered
def _all_supergraphs(shape: Shape, constraints: tuple[EdgeConstraint, ...]) -> Multiples:
    """Built from the shapes with one more edge, which a census shares, rather than from every set of edges."""
    reached: Counter[Shape] = Counter()
    for pair, constraint in itertools.product(shape.absent_edges(induced=True), constraints):
        for larger, times in _all_supergraphs(_with_edges(shape, [(pair, constraint)]), constraints):
            reached[larger] += times
    # A set of added edges has been reached once through each of them.
    sets = ((larger, times // (len(larger.edges) - len(shape.edges))) for larger, times in reached.items())
    return ((shape, 1), *sets)


def quotient(shape: Shape, block: Mapping[int, int] | Sequence[int]) -> Shape | None:
    """Merge each block into a vertex that asks all they do; `None` if that joins neighbours, or contradicts."""
    pause_for_watch()
    if any(block[u] == block[v] for u, v in shape.edges):
        return None
    labels: dict[int, VertexLabel | None] = {}
    for vertex, label in enumerate(shape.labels):
        held = labels.get(block[vertex])
        labels[block[vertex]] = label if held is None else intersection(held, label)
    if NOTHING in labels.values():
        return None
    edges = sorted_edges((block[u], block[v]) for u, v in shape.edges)
    merged = Shape(edges, tuple(labels[b] for b in sorted(labels)), roots=tuple(block[root] for root in shape.roots))
    if not shape.constraints:
        return merged
    return merged.with_edges(((block[u], block[v]), constraint) for (u, v), constraint in shape.constrained_edges)


def partitions(shape: Shape, blocks: tuple[int, ...] = ()) -> Iterator[tuple[int, ...]]:
    """Each way to go on putting the vertices into blocks with no edge inside, numbered as they first appear."""
    if len(blocks) == shape.size:
        yield blocks
        return
    taken = {blocks[v] for v in shape.neighbours[len(blocks)] if v < len(blocks)}
    for block in range(max(blocks, default=-1) + 2):
        if block not in taken:
            yield from partitions(shape, (*blocks, block))


def proper_quotients(shape: Shape, spread: LabelSpread = LabelSpread.SEVERAL) -> Multiples:
    """What a homomorphism that is not injective makes of the shape, and in how many ways, in a graph of this spread."""
    return _proper_quotients(shape, spread if shape.edge_labelled else LabelSpread.SEVERAL)


@_remembered
def _proper_quotients(shape: Shape, spread: LabelSpread) -> Multiples:
    def can_match(smaller: Shape) -> bool:
        return spread is LabelSpread.SEVERAL or all(edge.least_spread <= spread for edge in smaller.constraints)

    merged = (quotient(shape, blocks) for blocks in partitions(shape) if max(blocks) + 1 < shape.size)
    return tuple(Counter(canonical(smaller) for smaller in merged if smaller and can_match(smaller)).items())


@_remembered
def as_homomorphisms(shape: Shape) -> Multiples:
    """A canonical shape's injective maps, as multiples of the homomorphisms of it and of its quotients."""
    multiples = Counter({shape: 1})
    for merged, ways in proper_quotients(shape):
        pause_for_watch()
        multiples.subtract({smaller: ways * times for smaller, times in as_homomorphisms(merged)})
    return tuple((part, times) for part, times in multiples.items() if times)


def orbit_of(shape: Shape, roots: Place) -> list[Place]:
    """Where the automorphisms of an unrooted shape take a vertex or a directed edge."""
    if len(roots) == 2:
        return [*next(orbit for orbit in shape.arc_orbits() if roots in orbit)]
    return [(v,) for v in shape.symmetry.orbit(roots[0])] if roots else []


@_remembered
def cuts_of(shape: Shape) -> tuple[tuple[Place, frozenset[int]], ...]:
    """Each piece without roots that a vertex, or else an edge, cuts off. Homomorphisms factor there."""
    vertices, found = set(range(shape.size)), []
    for cut in [*((v,) for v in sorted(vertices)), *shape.edges]:
        pieces = shape.components(vertices - set(cut))
        for piece in pieces if len(pieces) > 1 else ():
            if piece.isdisjoint(shape.roots) and all(shape.neighbours[v] & piece for v in cut):
                found.append((cut, piece))
    return tuple(found)
