"""Canonical order and automorphism orbits of small coloured graphs, by individualising and refining.

Only one vertex of each orbit is branched on, so the automorphism group is never enumerated.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ..runtime.watch import pause_for_watch

Colours = tuple[int, ...]
Arc = tuple[int, int]


def _ranks(values: Sequence[Any]) -> Colours:
    rank = {value: index for index, value in enumerate(sorted(set(values)))}
    return tuple(rank[value] for value in values)


class ColouredGraph:
    """Vertices and arcs carry sortable colours. An undirected edge is a pair of arcs."""

    def __init__(self, colours: Sequence[Any], arcs: Mapping[Arc, Any]) -> None:
        self.size = len(colours)
        self._matrix = [[0] * self.size for _ in colours]
        for (u, v), rank in zip(arcs, _ranks(list(arcs.values()))):
            self._matrix[u][v] = rank + 1
        self._arcs = [[(colour * self.size, v) for v, colour in enumerate(row) if colour] for row in self._matrix]
        self._start = self._refine(_ranks(colours))
        self._by_arc: dict[Arc, Colours] = {}
        self._orbits: dict[Colours, list[list[int]]] = {}
        self._stabilised: dict[frozenset[int], Colours] = {frozenset(): self._start}

    @functools.cached_property
    def canonical_order(self) -> tuple[int, ...]:
        """The vertices in an order that makes isomorphic graphs identical."""
        return self._best_leaf(self._start)[1]

    def orbits(self, fixed: Sequence[int] = ()) -> list[list[int]]:
        """The orbits, by smallest vertex, of the automorphisms that keep every vertex of `fixed` in place."""
        return self._orbits_of(self._fixing(fixed))

    def orbit(self, vertex: int, fixed: Sequence[int] = ()) -> list[int]:
        return next(orbit for orbit in self.orbits(fixed) if vertex in orbit)

    def automorphism_count(self, fixed: Sequence[int] = ()) -> int:
        count, base = 1, list(fixed)
        while len(orbit := max(self.orbits(base), key=len)) > 1:
            count *= len(orbit)
            base.append(orbit[0])
        return count

    def arcs_equivalent(self, first: Arc, second: Arc) -> bool:
        """Whether an automorphism takes one ordered pair of vertices to the other."""
        if [self._start[v] for v in first] != [self._start[v] for v in second]:
            return False
        one, other = map(self._fixing_arc, (first, second))
        return [one[v] for v in first] == [other[v] for v in second] and self._equivalent(one, other)

    def _fixing_arc(self, arc: Arc) -> Colours:
        if arc not in self._by_arc:
            self._by_arc[arc] = self._single_out(self._fixing(arc[:1]), arc[1])
        return self._by_arc[arc]

    def twins(self, u: int, v: int) -> bool:
        """Whether swapping two vertices, and nothing else, is an automorphism."""
        matrix = self._matrix
        return (
            self._start[u] == self._start[v]
            and matrix[u][v] == matrix[v][u]
            and all(
                matrix[u][w] == matrix[v][w] and matrix[w][u] == matrix[w][v]
                for w in range(self.size)
                if w not in (u, v)
            )
        )

    def _fixing(self, fixed: Sequence[int]) -> Colours:
        key = frozenset(fixed)
        if key not in self._stabilised:
            self._stabilised[key] = self._single_out(self._fixing(fixed[:-1]), fixed[-1])
        return self._stabilised[key]

    def _refine(self, colours: Colours) -> Colours:
        while (cells := max(colours) + 1) < self.size:
            signatures = [
                (colours[u], -len(arcs), *sorted([base + colours[v] for base, v in arcs]))
                for u, arcs in enumerate(self._arcs)
            ]
            colours = _ranks(signatures)
            if max(colours) + 1 == cells:
                break
        return colours

    def _single_out(self, colours: Colours, vertex: int) -> Colours:
        pause_for_watch()
        return self._refine(_ranks([2 * colour + (v != vertex) for v, colour in enumerate(colours)]))

    def _first_cell(self, colours: Colours) -> list[int]:
        shared = min((colour for colour, members in Counter(colours).items() if members > 1), default=-1)
        return [v for v, colour in enumerate(colours) if colour == shared]

    def _leaf(self, colours: Colours) -> tuple[list[int], tuple[int, ...]]:
        order = tuple(sorted(range(self.size), key=colours.__getitem__))
        return [self._start[v] for v in order] + [-self._matrix[u][v] for u in order for v in order], order

    def _split_twins(self, colours: Colours, cell: list[int]) -> Colours | None:
        """A cell of twins can be told apart in any order, all at once."""
        if not all(self.twins(cell[0], v) for v in cell[1:]):
            return None
        return self._refine(_ranks([(colour, v if v in cell else 0) for v, colour in enumerate(colours)]))

    def _best_leaf(self, colours: Colours) -> tuple[list[int], tuple[int, ...]]:
        if not (cell := self._first_cell(colours)):
            return self._leaf(colours)
        if split := self._split_twins(colours, cell):
            return self._best_leaf(split)
        return min(self._best_leaf(self._single_out(colours, orbit[0])) for orbit in self._split(colours, cell))

    def _equivalent(self, one: Colours, other: Colours) -> bool:
        """Whether an automorphism takes one colouring to the other."""
        pause_for_watch()
        if self._invariant(one) != self._invariant(other):
            return False
        cell, images = self._first_cell(one), self._first_cell(other)
        if not cell:
            return self._leaf(one)[0] == self._leaf(other)[0]
        if split := self._split_twins(one, cell):
            counterpart = self._split_twins(other, images)
            return counterpart is not None and self._equivalent(split, counterpart)
        narrowed = self._single_out(one, cell[0])
        return any(self._equivalent(narrowed, self._single_out(other, image)) for image in images)

    def _invariant(self, colours: Colours) -> list[list[int]]:
        return sorted([colours[u], *sorted([b + colours[v] for b, v in arcs])] for u, arcs in enumerate(self._arcs))

    def _split(self, colours: Colours, cell: list[int]) -> list[list[int]]:
        orbits: list[list[int]] = []
        singled = functools.cache(lambda v: self._single_out(colours, v))
        for v in cell:
            for orbit in orbits:
                if self.twins(orbit[0], v) or self._equivalent(singled(orbit[0]), singled(v)):
                    orbit.append(v)
                    break
            else:
                orbits.append([v])
        return orbits

    def _orbits_of(self, colours: Colours) -> list[list[int]]:
        if colours not in self._orbits:
            cells = ([v for v in range(self.size) if colours[v] == colour] for colour in set(colours))
            self._orbits[colours] = sorted(orbit for cell in cells for orbit in self._split(colours, cell))
        return self._orbits[colours]
