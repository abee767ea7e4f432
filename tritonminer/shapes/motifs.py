"""All the connected shapes of one size."""

from __future__ import annotations

import dataclasses
import functools
import itertools

from .constraints import EdgeConstraint
from .names import TRIADS, parse_name, triad
from .shape import Shape, canonical

# Przulj's graphlets G0..G29, by number of vertices.
_GRAPHLETS = {
    2: ["edge"],
    3: ["wedge", "triangle"],
    4: ["4-path", "4-star", "4-cycle", "tailed-triangle", "diamond", "4-clique"],
    5: [
        "5-path",
        "0-1,0-2,0-3,1-4",
        "5-star",
        "0-1,0-2,1-2,0-3,1-4",
        "0-1,0-2,1-2,0-3,3-4",
        "0-1,0-2,1-2,0-3,0-4",
        "5-cycle",
        "0-1,1-2,2-3,0-3,0-4",
        "0-1,0-2,1-2,0-3,1-3,0-4",
        "0-1,0-2,1-2,0-3,0-4,3-4",
        "0-1,0-2,1-2,0-3,1-3,2-4",
        "0-2,0-3,0-4,1-2,1-3,1-4",
        "house",
        "0-1,0-2,0-3,0-4,1-2,1-3,1-4",
        "0-1,0-2,0-3,1-2,1-3,2-3,0-4",
        "0-1,0-2,0-3,0-4,1-2,2-3,3-4",
        "0-1,0-2,1-2,0-3,1-3,2-4,3-4",
        "0-1,0-2,0-3,1-2,1-3,2-3,0-4,1-4",
        "0-1,0-2,0-3,0-4,1-2,2-3,3-4,1-4",
        "0-1,0-2,0-3,1-2,1-3,2-3,0-4,1-4,2-4",
        "5-clique",
    ],
}
_ARCS_OF_AN_EDGE = EdgeConstraint(forward=True), EdgeConstraint(backward=True), EdgeConstraint(True, True)


@functools.cache
def undirected_motifs(size: int) -> tuple[Shape, ...]:
    if size in _GRAPHLETS:
        return tuple(Shape.plain(parse_name(name).edges) for name in _GRAPHLETS[size])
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
