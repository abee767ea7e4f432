"""Plans the weighted homomorphisms of a graph that has no cut at a vertex or an edge.

Vertices are bound one at a time, as in a search. What remains then falls into pieces whose sums multiply. A piece
that reaches the next vertex by a single edge can be summed first, into a table keyed by that vertex: this is the cut
at a non-adjacent pair. Where hubs would make tables cost their degree squared, the sum is split by its highest vertex.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..programs.steps import Source, Step, plan_data
from ..shapes.shape import Edge, Shape
from ..storage.statistics import Statistics
from .algebra.terms import Term
from .cost import ROW_COST, WRITE_COST, CostModel, Estimate, total

_WEIGHING = 2.0  # adding an element to a table or an output, against only reading it
_TORCH_ROW_COST = 3 * WRITE_COST  # a written row is also multiplied and added to its parent
_TABLE_ROW_COST = 4 * ROW_COST  # sizing, filling and emptying one row's table
_LOCATE_COST = 3 * ROW_COST
# The rootings of one graph share the loops of their whole programs, and seldom those of split ones. Tables of the
# first level get less credit, as they are what hubs make costly.
_SHARED_ROOTINGS, _SHARED_TABLES = 4.0, 2.0
_ASCENDING_TABLE = 1.3  # breaks near ties one way, so that different joins come to share their tables


@plan_data
class Sum:
    """Sums, over a step's candidates, their weight times the `factors`. `onward` leads on towards the roots."""

    step: Step
    factors: tuple[Sum, ...] = ()
    onward: Sum | None = None

    @functools.cached_property
    def steps(self) -> tuple[Step, ...]:
        """Its own and all that follow, but not those inside tables."""
        return (self.step, *(step for part in (*self.factors, self.onward) if part for step in part.steps))

    @functools.cached_property
    def tables(self) -> tuple[tuple[int, Table], ...]:
        """Every table that it needs with its level, each after those that it is made from."""
        found: dict[tuple[int, Table], None] = {}
        for source in (source for step in self.steps for source in step.stored_sources()):
            assert isinstance(source.stored, Table)
            found |= dict.fromkeys([*source.stored.entry.tables, (source.level, source.stored)])
        return tuple(found)

    def tables_at(self, level: int) -> tuple[Hashable, ...]:
        return tuple(table for holder, table in self.tables if holder == level)


@plan_data
class Table:
    """For a row: the candidates of `step` that follow any candidate of `entry`, with the walks' summed weights."""

    entry: Sum
    step: Step

    @property
    def nested(self) -> Table | None:
        """If the walks take two steps before the key: the table for each candidate of `entry`, which `step` reads."""
        inner = self.step.within[0].stored
        return inner if isinstance(inner, Table) else None

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self.entry.steps, self.step, *(self.nested.steps if self.nested else ()))


@plan_data
class Program:
    coefficient: int
    start: Sum  # its step only filters and weighs the first vertex
    roots: tuple[int, ...]  # levels; none if only the grand total matters

    @functools.cached_property
    def steps(self) -> tuple[Step, ...]:
        in_tables = (step for _, table in self.start.tables for step in table.steps)
        return (*self.start.steps, *in_tables)

    @property
    def uses_common(self) -> bool:
        return any(source.common_with is not None for step in self.steps for source in step.within)

    @functools.cached_property
    def weights(self) -> tuple[Hashable, ...]:
        named = (weight for step in self.steps for weight in (step.weight, *(s.weight for s in step.within)))
        return tuple(dict.fromkeys(weight for weight in named if weight is not None))


class _Planned(NamedTuple):
    cost: float
    sum: Sum
    per_row: Estimate  # the candidates that each row gets
    chain: tuple[int, ...]  # the vertices from the first to the end of `onward`


def _ways_to_split(term: Term) -> list[Iterable[Term]]:
    return [[term], *term.by_pair_order(), term.by_top_vertex()]


def _differing_by_root(parts: Iterable[Term]) -> Iterable[Counter[Term]]:
    groups: dict[Term, Counter[Term]] = {}
    for part in (part.canonical for part in parts):
        key = part.with_roots(()).canonical if len(part.shape.roots) == 1 else part
        groups.setdefault(key, Counter())[part] += 1
    return groups.values()


def _plan_alike(parts: Counter[Term], statistics: Statistics, limit: float) -> tuple[list[Program], float] | None:
    """Each part for itself or, if that is cheaper, all in one nest of loops that binds each one's root."""
    together = None
    if len(parts) > 1:
        unrooted, turns = next(iter(parts)).with_roots(()).canonical, dict[int, int]()
        for orbit in unrooted.symmetry.orbits():
            if repeats := parts[unrooted.with_roots(orbit[:1]).canonical]:
                nearest = max(orbit, key=lambda v: len(unrooted.shape.neighbours[v].intersection(turns)))
                turns[nearest] = repeats
        together = _JoinPlanner(unrooted, statistics, turns).programs(1, limit)
    programs, spent, limit = list[Program](), 0.0, together[1] if together else limit
    for part, repeats in parts.items():
        if (planned := _JoinPlanner(part, statistics).programs(repeats, limit - spent)) is None:
            return together
        programs, spent = programs + planned[0], spent + planned[1]
    return programs, spent


def plan_join(term: Term, statistics: Statistics) -> tuple[tuple[Program, ...], float] | None:
    """The programs whose results add up to the term, and their cost; `None` if that is beyond estimating."""
    best, limit = None, math.inf
    for parts in _ways_to_split(term):
        programs, spent = list[Program](), 0.0
        for alike in _differing_by_root(parts):
            if (planned := _plan_alike(alike, statistics, limit - spent)) is None:
                break
            programs += planned[0]
            spent += planned[1]
        else:
            credit = _SHARED_TABLES if programs[0].start.tables_at(0) else _SHARED_ROOTINGS
            best, limit = (tuple(programs), spent), spent / (credit if term.shape.roots and best is None else 1)
    return best


class _JoinPlanner:
    def __init__(self, term: Term, statistics: Statistics, turns: dict[int, int] | None = None) -> None:
        """With `turns`, each of those vertices of an unrooted term is the root so many times."""
        self.term, self.shape = term, term.shape
        self.on_edge, self.roots = len(term.shape.roots) == 2, term.shape.roots
        self.symmetry = term.symmetry
        if len(self.roots) == 1:
            # Adjacent vertices that are like the root can be put in order, if each then takes its turn as the root.
            unrooted = term.with_roots(()).symmetry
            if self._is_clique(alike := unrooted.orbit(self.roots[0])):
                self.roots, self.symmetry = tuple(alike), unrooted
        self.turns = turns
        self.roots = tuple(turns or self.roots)
        self.model = CostModel(statistics, term.shape.labels)
        # An order between two vertices ties them together just as an edge does.
        self.ties = Shape.plain(term.shape.edges + ((term.ascending,) if term.ascending else ()))
        self.components = functools.cache(self.ties.components)
        self.launch_cost = statistics.num_nodes * ROW_COST
        self.rules: list[Edge] = [(v, term.top) for v in range(self.shape.size) if term.top not in (None, v)]  # type: ignore[misc]
        self.rules += [term.ascending] if term.ascending else []
        self.repeats, self.fixed = 1, list(turns or ())
        # Homomorphisms may merge vertices, so a symmetry can be broken only among those that are all adjacent.
        while orbit := self._next_clique():
            self.rules += [(orbit[0], other) for other in orbit[1:]]
            self.repeats *= len(orbit)
            self.fixed.append(orbit[0])

    def _next_clique(self) -> list[int] | None:
        cliques = [orbit for orbit in self.symmetry.orbits(self.fixed) if len(orbit) > 1 and self._is_clique(orbit)]
        return min(cliques, key=lambda orbit: orbit[0] not in self.roots, default=None)

    def _is_clique(self, vertices: list[int]) -> bool:
        return all(v in self.shape.neighbours[u] for u, v in itertools.combinations(vertices, 2))

    def programs(self, coefficient: int, limit: float) -> tuple[list[Program], float] | None:
        term, best = self.term, None
        for first in [orbit[0] for orbit in self.symmetry.orbits(self.fixed)] if term.top is None else [term.top]:
            rows = self.model.vertices[first] * self.model.shares[first]
            step = Step((), label=self.shape.labels[first], weight=term.weight(first))
            pieces = self.components(frozenset(range(self.shape.size)) - {first})
            if planned := self._finish(_Planned(self.launch_cost, Sum(step), rows, (first,)), pieces, [rows], limit):
                best, limit = planned, planned.cost
        if best is None:
            return None
        levels = tuple(map(best.chain.index, self.roots))
        if self.turns:
            return [
                Program(self.repeats * n, best.sum, (level,)) for level, n in zip(levels, self.turns.values())
            ], limit
        turns = [levels] if self.on_edge or not levels else [(level,) for level in levels]
        return [Program(coefficient * self.repeats // len(turns), best.sum, roots) for roots in turns], limit

    def _finish(
        self, bound: _Planned, pieces: list[frozenset[int]], rows: list[Estimate], limit: float
    ) -> _Planned | None:
        """Attach the pieces that remain after a vertex is bound."""
        cost, factors, onward, chain = bound.cost, list[Sum](), None, bound.chain
        for piece in pieces:
            if (planned := self._plan(piece, bound.chain, rows, limit - cost)) is None:
                return None
            if piece.isdisjoint(self.roots):
                cost += 0 if planned.sum in factors else planned.cost
                factors.append(planned.sum)
            elif onward is not None:
                return None  # the roots must lie along one chain
            else:
                cost, onward, chain = cost + planned.cost, planned.sum, planned.chain
        return (
            _Planned(cost, Sum(bound.sum.step, tuple(factors), onward), bound.per_row, chain) if cost < limit else None
        )

    def _plan(
        self, piece: frozenset[int], path: tuple[int, ...], rows: list[Estimate], limit: float, entry: int | None = None
    ) -> _Planned | None:
        best = None
        for vertex in sorted(piece) if entry is None else [entry]:
            pieces = self.components(piece - {vertex})
            tables = {p: table for p in pieces if (table := self._table(p, vertex, path, rows, limit))}
            for tabled in _subsets(list(tables)):
                rest = [p for p in pieces if p not in tabled]
                if planned := self._bind(
                    vertex, [tables[p] for p in tabled], rest, path, rows, limit, entry is not None
                ):
                    best, limit = planned, planned.cost
        return best

    def _bounds(self, vertex: int, path: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...], Estimate]:
        above = tuple(level for level, v in enumerate(path) if (v, vertex) in self.rules)
        below = tuple(level for level, v in enumerate(path) if (vertex, v) in self.rules)
        chances = [self.model.less(path[level], vertex) for level in above]
        return above, below, self.model.product(chances + [self.model.less(vertex, path[level]) for level in below])

    def _adjacent(
        self, vertex: int, path: tuple[int, ...], levels: list[int], implied: Sequence[int] = ()
    ) -> list[tuple[Source, Estimate]]:
        """The lists of these levels. The `implied` ones need no list, but may shorten one to common neighbours."""
        found = {}
        for level in levels:
            weight = self.term.weight(path[level], vertex)
            source = Source(level, weight is None and (path[level], vertex) in self.rules, weight=weight)
            found[level] = source, self.model.edge(path[level], vertex)
        plain = [level for level in levels if found[level][0].weight is None]
        later = plain[-1] if plain else -1
        partners = [v for v in (*implied, *levels) if v < later and path[v] in self.shape.neighbours[path[later]]]
        if partners:
            earlier = max(partners, key=lambda level: (level in plain, level))
            chance = self.model.all_edges([path[earlier], path[later]], vertex)
            found[later] = Source(later, common_with=earlier), chance
            if earlier in plain:
                del found[earlier]
        return list(found.values())

    def _touched(self, vertex: int, path: tuple[int, ...]) -> list[int]:
        return [level for level, v in enumerate(path) if v in self.shape.neighbours[vertex]]

    def _filters(self, vertex: int, path: tuple[int, ...]) -> list[int]:
        """The edges of `vertex` that a table keyed by it can check, which keeps the table small."""
        return [level for level in self._touched(vertex, path) if self.term.weight(path[level], vertex) is None]

    def _table(
        self, piece: frozenset[int], key: int, path: tuple[int, ...], rows: list[Estimate], limit: float
    ) -> tuple[float, Source, Estimate] | None:
        model, entries = self.model, piece & self.shape.neighbours[key]
        holder = max((level for level, v in enumerate(path) if piece & self.ties.neighbours[v]), default=None)
        if holder is None or not piece.isdisjoint(self.roots) or entries != piece & self.ties.neighbours[key]:
            return None
        if len(entries) == len(piece) == 2:
            options = (
                self._nested_table(entry, piece, key, path[: holder + 1], rows[: holder + 1], limit)
                for entry in sorted(piece)
            )
            return min((option for option in options if option), key=lambda option: option[0], default=None)
        if len(entries) != 1:
            return None
        context, (entry,) = path[: holder + 1], entries
        if (planned := self._plan(piece, context, rows[: holder + 1], limit, entry)) is None:
            return None
        walked, levels = (*context, entry), [*self._filters(key, context), holder + 1]
        above, below, bounds = self._bounds(key, walked)
        lists = self._adjacent(key, walked, levels)
        reach = (planned.per_row * bounds * model.all_edges([walked[level] for level in levels], key)).sum(
            entry, keepdims=True
        )
        chance = -np.expm1(-reach)
        scans = total(rows[holder] * planned.per_row * model.scan(key, [c for _, c in lists], bounds))
        filled = rows[holder] * (_TABLE_ROW_COST + model.length(key, _WEIGHING * (reach + chance)))
        table = Table(planned.sum, Step(tuple(s for s, _ in lists), (), above, below, label=self.shape.labels[key]))
        cost = planned.cost + _WEIGHING * scans + total(filled)
        cost += _common_cost(lists[-1][0]) * total(rows[holder] * planned.per_row)
        return cost * (_ASCENDING_TABLE if above else 1), Source(holder, stored=table), chance

    def _nested_table(
        self, entry: int, piece: frozenset[int], key: int, context: tuple[int, ...], rows: list[Estimate], limit: float
    ) -> tuple[float, Source, Estimate] | None:
        """For an edge whose ends both touch the key: a table for each candidate of one end, summed."""
        if self.term.weight(entry, key) or not (outer := self._bind(entry, [], [], context, rows, limit, True)):
            return None
        if not (
            inner := self._table(piece - {entry}, key, (*context, entry), [*rows, rows[-1] * outer.per_row], limit)
        ):
            return None
        chance = -np.expm1(-(outer.per_row * inner[2]).sum(entry, keepdims=True))
        return outer.cost + inner[0], Source(len(context) - 1, stored=Table(outer.sum, Step((inner[1],)))), chance

    def _bind(
        self,
        vertex: int,
        tables: list[tuple[float, Source, Estimate]],
        rest: list[frozenset[int]],
        path: tuple[int, ...],
        rows: list[Estimate],
        limit: float,
        written: bool,
    ) -> _Planned | None:
        model, roots = self.model, self.roots
        checked = self._filters(vertex, path[: max((source.level + 1 for _, source, _ in tables), default=0)])
        touched = [level for level in self._touched(vertex, path) if level not in checked]
        powers, distinct = Counter(source for _, source, _ in tables), {s: (c, chance) for c, s, chance in tables}
        lists = [(dataclasses.replace(s, power=powers[s]), chance) for s, (_, chance) in distinct.items()]
        # The neighbours of a row's vertices are nearly always in its tables, far more often than by chance.
        in_tables = model.one if touched or not lists else functools.reduce(np.minimum, [chance for _, chance in lists])
        lists = sorted(lists + self._adjacent(vertex, path, touched, checked), key=lambda pair: pair[0].level)
        if not lists:
            return None
        above, below, bounds = self._bounds(vertex, path)
        step = Step(
            tuple(source for source, _ in lists), (), above, below,
            label=self.shape.labels[vertex], weight=self.term.weight(vertex),
        )  # fmt: skip
        per_row = model.vertices[vertex] * model.shares[vertex] * bounds * in_tables
        per_row = per_row * model.all_edges([path[level] for level in touched], vertex)
        found = rows[-1] * per_row
        weighs = bool(tables) or step.weight is not None or any(source.weight for source in step.within)
        written = written or bool(rest) or (vertex in roots and len(roots) > 1)
        if len(lists) == 1 and not (weighs or written or vertex in roots or step.label is not None):
            cost = 2 * ROW_COST * total(rows[-1])
        else:
            cost = total(rows[-1] * model.scan(vertex, [c for _, c in lists], bounds)) * (1 + written)
        cost += sum(_common_cost(s) * total(rows[s.level]) for s in step.within)
        cost += sum(table_cost for table_cost, _ in distinct.values())
        cost += total(found) * (_TORCH_ROW_COST * written + _WEIGHING * (vertex in roots))
        if self.on_edge and vertex in roots and set(roots) <= {*path, vertex}:
            cost += _LOCATE_COST * total(found)
        if cost >= limit or not math.isfinite(cost):
            return None
        return self._finish(_Planned(cost, Sum(step), per_row, (*path, vertex)), rest, [*rows, found], limit)


def _common_cost(source: Source) -> float:
    """Finding a row's list. Those of the first vertex's edges are read again and again, and stay in the cache."""
    return 0.0 if source.common_with is None else _LOCATE_COST * (0.7 if source.common_with == 0 else 1)


def _subsets(items: list[frozenset[int]]) -> Iterator[tuple[frozenset[int], ...]]:
    for count in range(len(items), -1, -1):
        yield from itertools.combinations(items, count)
