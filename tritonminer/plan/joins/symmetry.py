"""Breaks the symmetry of a term, as far as homomorphisms allow.

They may merge vertices, so only vertices that are all adjacent, and so have distinct images, can be put in order.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ...shapes.shape import Edge, Shape
from ..algebra.terms import Term


class BrokenSymmetry(NamedTuple):
    rules: frozenset[Edge]  # (the vertex that maps lower, the one that maps higher)
    repeats: int  # the homomorphisms that each one which obeys the rules stands for
    roots: tuple[int, ...]  # the vertices that results are added to
    first_vertices: tuple[int, ...]  # those worth binding first, the most promising first


def _is_clique(shape: Shape, vertices: Sequence[int]) -> bool:
    return all(v in shape.neighbours[u] for u, v in itertools.combinations(vertices, 2))


def break_symmetry(term: Term, output_vertices: Sequence[int] = ()) -> BrokenSymmetry:
    """`output_vertices` names vertices of an unrooted term that each get the result, and so must stay in place."""
    shape, symmetry = term.shape, term.symmetry
    roots = tuple(output_vertices or shape.roots)
    if len(shape.roots) == 1:
        # Adjacent vertices that are like the root can be put in order, if each of them then gets the result.
        unrooted = term.with_roots(()).symmetry
        if _is_clique(shape, alike := unrooted.orbit(roots[0])):
            roots, symmetry = tuple(alike), unrooted
    rules = [] if term.top is None else [(v, term.top) for v in range(shape.size) if v != term.top]
    rules += [term.ascending] if term.ascending else []
    repeats, fixed = 1, list(output_vertices)
    while cliques := [orbit for orbit in symmetry.orbits(fixed) if len(orbit) > 1 and _is_clique(shape, orbit)]:
        lowest, *others = min(cliques, key=lambda orbit: orbit[0] not in roots)
        rules += [(lowest, other) for other in others]
        repeats *= 1 + len(others)
        fixed.append(lowest)
    firsts = [orbit[0] for orbit in symmetry.orbits(fixed)] if term.top is None else [term.top]
    firsts.sort(key=lambda v: -len(shape.neighbours[v]))
    return BrokenSymmetry(frozenset(rules), repeats, roots, tuple(firsts))
