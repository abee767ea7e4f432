"""Finds the cheapest nest of loops for one term, by branch and bound over the next vertex and its tables.

Every method that plans takes a `limit`, and returns `None` if it finds nothing cheaper.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...csr.statistics import CLASSES, Statistics
from ...programs.steps import Source, Step
from ...programs.sums import Sum, Table
from ...shapes.shape import Shape
from .. import fitted
from ..algebra.terms import Term
from ..cost import Effort, Estimate, cost_model, total
from .candidates import CandidateList, Candidates, Path, locating_cost
from .symmetry import BrokenSymmetry

Piece = frozenset[int]  # connected vertices that are not bound yet

_CLASSES_BY_SIZE = {7: 3, 8: 3, 9: 2, 10: 2}  # so that an estimate has a few thousand entries at most


class Nest(NamedTuple):
    """The loop over one vertex, with all the loops inside it."""

    cost: float
    sum: Sum
    per_row: Estimate  # the candidates that each row gets
    chain: Path  # the vertices from the first to the end of `sum.onward`


class _PlannedTable(NamedTuple):
    cost: float
    keys: CandidateList


@dataclasses.dataclass(frozen=True, eq=False)
class _Bound:
    """The vertices that outer loops have bound."""

    path: Path
    rows: Estimate  # how many ways there are to bind them
    outer: _Bound | None = None
    tables: dict[tuple[Piece, int], _PlannedTable] = dataclasses.field(default_factory=dict)  # that its rows can hold
    failed_below: dict[tuple[Piece, int], float] = dataclasses.field(default_factory=dict)  # for the other tables

    @functools.cached_property
    def total_rows(self) -> float:
        return total(self.rows)

    @property
    def least_loop_cost(self) -> float:
        """The least that any loop inside these can cost."""
        return fitted.ROW * self.total_rows

    def then(self, vertex: int, per_row: Estimate) -> _Bound:
        return _Bound((*self.path, vertex), self.rows * per_row, self)

    def up_to(self, level: int) -> _Bound:
        return self if self.outer is None or level == len(self.path) - 1 else self.outer.up_to(level)


class LoopPlanner:
    def __init__(self, term: Term, symmetry: BrokenSymmetry, statistics: Statistics, effort: Effort) -> None:
        self._term, self._shape, self._symmetry, self._effort = term, term.shape, symmetry, effort
        self._roots = symmetry.roots
        self._model = cost_model(statistics, term.shape.labels, _CLASSES_BY_SIZE.get(term.shape.size, CLASSES))
        self._candidates = Candidates(term, symmetry.rules, self._model)
        # An order between two vertices makes them depend on each other, just as an edge does.
        self._dependencies = Shape.plain(term.shape.edges + ((term.ascending,) if term.ascending else ()))
        self._pieces = functools.cache(self._dependencies.components)
        self._launch_cost = statistics.num_nodes * fitted.ROW

    def best_nest(self, limit: float) -> Nest | None:
        model, everything = self._model, frozenset(range(self._shape.size))
        best, started = None, self._effort.steps
        for first in self._symmetry.first_vertices:
            if self._effort.exceeds(limit, started):
                break
            rows = model.vertices[first] * model.shares[first]
            step = Step((), label=self._shape.labels[first], weight=self._term.weight(first))
            loop = Nest(self._launch_cost, Sum(step), rows, (first,))
            if nest := self._with_pieces(loop, self._pieces(everything - {first}), _Bound((first,), rows), limit):
                best, limit = nest, nest.cost
        return best

    def _with_pieces(self, loop: Nest, pieces: Sequence[Piece], bound: _Bound, limit: float) -> Nest | None:
        """Fill a loop's body: a factor for each piece, but the piece with the roots carries the product onward."""
        cost, chain = loop.cost, loop.chain
        factors: list[Sum] = []
        onward = None
        if sum(not piece.isdisjoint(self._roots) for piece in pieces) > 1:
            return None  # the roots must lie along one chain
        for piece in pieces:
            if (inner := self._plan_piece(piece, bound, limit - cost)) is None:
                return None
            if piece.isdisjoint(self._roots):
                cost += 0 if inner.sum in factors else inner.cost
                factors.append(inner.sum)
            else:
                cost += inner.cost
                onward, chain = inner.sum, inner.chain
        return Nest(cost, Sum(loop.sum.step, tuple(factors), onward), loop.per_row, chain) if cost < limit else None

    def _plan_piece(self, piece: Piece, bound: _Bound, limit: float, entry: int | None = None) -> Nest | None:
        """With `entry`, that vertex comes first and its rows are written, since they go on to fill a table."""
        if bound.least_loop_cost >= limit:
            return None
        best, started = None, self._effort.steps
        for vertex in self._by_promise(piece, bound.path) if entry is None else [entry]:
            if self._effort.exceeds(limit, started):
                break
            pieces = self._pieces(piece - {vertex})
            room = limit - bound.least_loop_cost
            tables = {other: table for other in pieces if (table := self._table(other, vertex, bound, room))}
            for tabled in _subsets(list(tables)):
                looped = [other for other in pieces if other not in tabled]
                chosen = [tables[other] for other in tabled]
                if nest := self._loop(vertex, chosen, looped, bound, limit, is_written=entry is not None):
                    best, limit = nest, nest.cost
        return best

    def _by_promise(self, piece: Piece, path: Path) -> list[int]:
        """First those that leave small pieces, and then those with the fewest candidates."""

        def promise(vertex: int) -> tuple[int, ...]:
            largest = max(map(len, self._pieces(piece - {vertex})), default=0)
            return largest, -len(self._shape.neighbours[vertex].intersection(path)), vertex

        return sorted(piece, key=promise)

    def _table(self, piece: Piece, key: int, bound: _Bound, limit: float) -> _PlannedTable | None:
        """The sum over a piece for each candidate of `key`, held by the last level that the piece depends on."""
        entries = piece & self._shape.neighbours[key]
        levels = [level for level, v in enumerate(bound.path) if piece & self._dependencies.neighbours[v]]
        if not levels or not piece.isdisjoint(self._roots) or entries != piece & self._dependencies.neighbours[key]:
            return None
        holder = bound.up_to(levels[-1])
        if (piece, key) not in holder.tables and holder.failed_below.get((piece, key), 0.0) < limit:
            if len(entries) == 1:
                options = [self._walk_table(piece, min(entries), key, holder, limit)]
            elif len(entries) == len(piece) == 2:  # without these, email-Enron's 5-vertex orbits take 37% longer
                options = [self._nested_table(piece, entry, key, holder, limit) for entry in sorted(piece)]
            else:
                return None
            if table := min(filter(None, options), key=lambda option: option.cost, default=None):
                holder.tables[piece, key] = table
            else:
                holder.failed_below[piece, key] = limit
        return holder.tables.get((piece, key))

    def _walk_table(self, piece: Piece, entry: int, key: int, holder: _Bound, limit: float) -> _PlannedTable | None:
        """The table of a piece that reaches the key by the one edge from `entry`."""
        if (walks := self._plan_piece(piece, holder, limit, entry)) is None:
            return None
        self._effort.steps += 1
        model, candidates, path = self._model, self._candidates, (*holder.path, entry)
        levels = [*candidates.unweighted_levels(key, holder.path), len(holder.path)]
        lists, bounds = candidates.lists(key, path, levels), candidates.bounds(key, path)
        by_entry = walks.per_row * bounds.chance * candidates.chance_of_edges(key, path, levels)
        walks_to_key = by_entry.sum(entry, keepdims=True)
        is_key = -np.expm1(-walks_to_key)
        entry_rows = holder.rows * walks.per_row
        scanning = fitted.WEIGHING * total(entry_rows * model.scan(key, [each.chance for each in lists], bounds.chance))
        locating = locating_cost(lists[-1].source) * total(entry_rows)
        filling = total(holder.rows * (fitted.TABLE_ROW + model.length(key, fitted.WEIGHING * (walks_to_key + is_key))))
        cost = (walks.cost + scanning + locating + filling) * (fitted.ASCENDING_TABLE if bounds.above else 1)
        sources = tuple(each.source for each in lists)
        step = Step(sources, above=bounds.above, below=bounds.below, label=self._shape.labels[key])
        return _PlannedTable(cost, CandidateList(Source(len(holder.path) - 1, stored=Table(walks.sum, step)), is_key))

    def _nested_table(self, piece: Piece, entry: int, key: int, holder: _Bound, limit: float) -> _PlannedTable | None:
        """The table of an edge whose ends both touch the key: one for each candidate of an end, summed."""
        if self._term.weight(entry, key) or not (outer := self._loop(entry, [], [], holder, limit, is_written=True)):
            return None
        if not (inner := self._table(piece - {entry}, key, holder.then(entry, outer.per_row), limit)):
            return None
        is_key = -np.expm1(-(outer.per_row * inner.keys.chance).sum(entry, keepdims=True))
        source = Source(len(holder.path) - 1, stored=Table(outer.sum, Step((inner.keys.source,))))
        return _PlannedTable(outer.cost + inner.cost, CandidateList(source, is_key))

    def _loop(
        self,
        vertex: int,
        tables: Sequence[_PlannedTable],
        pieces: Sequence[Piece],
        bound: _Bound,
        limit: float,
        is_written: bool,
    ) -> Nest | None:
        """Bind `vertex` among the keys of `tables` and the lists of its bound neighbours, and then plan `pieces`."""
        model, candidates, path = self._model, self._candidates, bound.path
        distinct = {table.keys.source: table for table in tables}
        cost = sum(table.cost for table in distinct.values())
        checked = candidates.unweighted_levels(
            vertex, path[: max((source.level + 1 for source in distinct), default=0)]
        )
        levels = [level for level in candidates.adjacent_levels(vertex, path) if level not in checked]
        if cost + bound.least_loop_cost >= limit or not (tables or levels):
            return None
        self._effort.steps += 1
        powers = Counter(table.keys.source for table in tables)
        lists = [CandidateList(dataclasses.replace(s, power=powers[s]), t.keys.chance) for s, t in distinct.items()]
        # The neighbours of a row's vertices are nearly always in its tables, far more often than by chance.
        if levels:
            chance = candidates.chance_of_edges(vertex, path, levels)
        else:
            chance = functools.reduce(np.minimum, [each.chance for each in lists])
        lists = sorted(lists + candidates.lists(vertex, path, levels, checked), key=lambda each: each.source.level)
        bounds = candidates.bounds(vertex, path)
        step = Step(
            tuple(each.source for each in lists), above=bounds.above, below=bounds.below,
            label=self._shape.labels[vertex], weight=self._term.weight(vertex),
        )  # fmt: skip
        per_row = model.vertices[vertex] * model.shares[vertex] * bounds.chance * chance
        inner = bound.then(vertex, per_row)
        is_written = is_written or bool(pieces) or (vertex in self._roots and len(self._roots) > 1)
        cost += self._row_cost(inner.path, is_written) * inner.total_rows
        if cost + (inner.least_loop_cost if pieces else 0) >= limit:
            return None
        cost += self._reading_cost(vertex, step, lists, bounds.chance, bound, is_written)
        if cost >= limit or not math.isfinite(cost):
            return None
        return self._with_pieces(Nest(cost, Sum(step), per_row, inner.path), pieces, inner, limit)

    def _reading_cost(
        self, vertex: int, step: Step, lists: list[CandidateList], within: Estimate, bound: _Bound, is_written: bool
    ) -> float:
        located = (source for source in step.within if source.common_with is not None)
        locating = sum(locating_cost(source) * bound.up_to(source.level).total_rows for source in located)
        is_weighted = step.weight is not None or any(source.weight or source.stored for source in step.within)
        if len(lists) == 1 and not (is_weighted or is_written or vertex in self._roots or step.label is not None):
            return locating + 2 * fitted.ROW * bound.total_rows  # a list's length is all that is needed
        scanning = total(bound.rows * self._model.scan(vertex, [each.chance for each in lists], within))
        return locating + scanning * (2 if is_written else 1)

    def _row_cost(self, path: Path, is_written: bool) -> float:
        """For each row that the newest vertex of `path` gives."""
        cost = fitted.WRITTEN_JOIN_ROW if is_written else 0.0
        if path[-1] in self._roots:
            completes_edge = len(self._shape.roots) == 2 and set(self._roots) <= set(path)
            cost += fitted.WEIGHING + (fitted.LOCATE if completes_edge else 0.0)
        return cost


def _subsets(pieces: list[Piece]) -> Iterator[tuple[Piece, ...]]:
    """The largest first."""
    for size in range(len(pieces), -1, -1):
        yield from itertools.combinations(pieces, size)
