"""All the connected shapes of one size."""

from __future__ import annotations

import dataclasses
import functools
import itertools

from .constraints import EdgeConstraint
from .names import GRAPHLETS, TRIADS, parse_name, triad
from .shape import Shape, canonical

_ARCS_OF_AN_EDGE = EdgeConstraint(forward=True), EdgeConstraint(backward=True), EdgeConstraint(True, True)


@functools.cache
def undirected_motifs(size: int) -> tuple[Shape, ...]:
    if size in GRAPHLETS:
        return tuple(Shape.plain(parse_name(name).edges) for name in GRAPHLETS[size])
    new = size - 1
    grown = {
        canonical(Shape.plain([*smaller.edges, *((v, new) for v in attached)]))
        for smaller in undirected_motifs(new)
        for degree in range(1, size)
        for attached in itertools.combinations(range(new), degree)
    }
    return tuple(sorted(grown, key=lambda shape: (len(shape.edges), shape.edges)))


@functools.cache
def directed_motifs(size: int) -> tuple[Shape, ...]:
    """The triads in their usual order; other sizes by their undirected shape, and then by their arcs."""
    if size == 3:
        return tuple(map(triad, TRIADS))
    motifs: list[Shape] = []
    for skeleton in undirected_motifs(size):
        constraintings = itertools.product(_ARCS_OF_AN_EDGE, repeat=len(skeleton.edges))
        distinct = {canonical(dataclasses.replace(skeleton, constraints=constraints)) for constraints in constraintings}
        motifs += sorted(distinct, key=lambda shape: (len(shape.links), shape.links))
    return tuple(motifs)
