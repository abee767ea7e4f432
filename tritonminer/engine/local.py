"""Local graph search. An apex is a pattern vertex that is adjacent to all the others.

Once it is matched, the rest of a match lies among its neighbours, which fit in a bitmap.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from ..csr.lists import offsets_of
from ..kernels.interface import BitExpression, Filter, Lists, Window, Written, higher_neighbours_of
from ..kernels.tensors import list_entries, matrix_batches, runs_within, take
from ..programs.searches import LocalSearch
from ..programs.steps import HIGHER_NEIGHBOURS, Source, Step
from ..runtime.caching import cached_property
from ..runtime.limits import MAX_PATTERN_VERTICES
from ..shapes.constraints import EdgeConstraint
from .frontier import Level, children, leading_sets, with_stored
from .lists import ListStep, passes
from .run import BYTES_PER_ROW, Run
from .tasks import local_squares_work

MAX_MEMBERS = 1024  # past this a bit row is longer than most lists; G2Miner stops at the same size
MAX_CLIQUE_MEMBERS = 8192  # pivoting needs the bitmap, and saves far more than long rows cost
_MOST_SQUARED_BYTES = 1 << 26  # of matrices in a launch, each of whose words is read once for each row


@dataclass(frozen=True)
class LocalGraphs:
    """Rows whose apexes are matched, each with the common neighbours of its apexes."""

    apexes: Level
    members: Lists

    def slice(self, rows: slice) -> LocalGraphs:
        return LocalGraphs(self.apexes.slice(rows.start, rows.stop), self.members.select(rows))

    def columns(self, level: Level) -> list[Tensor]:
        """The graph's vertices, apexes included, for each row of a level of the local search."""
        roots, *positions = level.columns()
        starts = take(self.members.starts, roots)
        return [*self.apexes.columns(roots), *(take(self.members.ids, starts + position) for position in positions)]


def most_members(run: Run, pivoting: bool) -> int:
    """The longest list that gets a bit matrix, which grows with the square of its length."""
    return min(MAX_CLIQUE_MEMBERS if pivoting else MAX_MEMBERS, math.isqrt(8 * BYTES_PER_ROW * run.batch_rows))


def route(run: Run, level: Level, local: LocalSearch, pivoting: bool) -> Iterator[LocalGraphs | Level]:
    """Sort rows into those whose neighbourhood suits a bitmap, and those that go on with the list kernels."""
    limit = most_members(run, pivoting)
    for graphs in _neighbourhoods(run, level, local.members):
        members = graphs.members
        if members.higher_only and run.graph.max_higher_degree <= limit:
            yield graphs
            continue
        fits = members.ends - members.starts <= limit
        small, large = fits.nonzero().squeeze(1), (~fits).nonzero().squeeze(1)
        if len(small):
            yield LocalGraphs(graphs.apexes.select(small), members.select(small))
        if len(large):
            yield graphs.apexes.select(large)


def _neighbourhoods(run: Run, level: Level, members: Step) -> Iterator[LocalGraphs]:
    if members == HIGHER_NEIGHBOURS:
        yield LocalGraphs(level, higher_neighbours_of(run.graph, level.vertices))
        return
    for batch in with_stored(run, level, (members,), lambda rows, _: leading_sets(run, rows, ListStep(run, members))):
        yield LocalGraphs(batch, batch.stored.pop(members))


class BitStep:
    def __init__(self, run: Run, expression: BitExpression) -> None:
        self._backend, self._expression = run.backend, expression

    def count(self, level: Level) -> Tensor:
        return self._backend.count_bits(level.as_rows(), self._expression)

    def total(self, level: Level) -> int:
        return int(self.count(level).sum())

    def write(self, level: Level, window: Window) -> Written:
        return self._backend.write_bits(level.as_rows(), self._expression, window)


def search_bitmaps(
    run: Run, graphs: LocalGraphs, local: LocalSearch, filters: Sequence[Filter | None], specialised: bool
) -> Iterator[tuple[LocalGraphs, Level, BitStep]]:
    """Yields the rows before the last step, with that step."""
    sizes = graphs.members.ends - graphs.members.starts
    constraints = _constraints_in(local)
    bytes_needed = sizes * (len(constraints) * (sizes // 8 + 8) + BYTES_PER_ROW // 2) + BYTES_PER_ROW
    for rows, _, _ in runs_within(offsets_of(bytes_needed), run.batch_rows * BYTES_PER_ROW):
        batch = graphs.slice(rows)
        try:
            matrices = _Matrices(run, batch, constraints)
            expressions = [matrices.bind(step, keep) for step, keep in zip(local.steps, filters)]
            steps = [BitStep(run, expression._replace(specialised=specialised)) for expression in expressions]
        except (RuntimeError, MemoryError) as error:
            run.shrink_after(error)
            yield from search_bitmaps(run, batch, local, filters, specialised)
            continue
        roots = Level(torch.arange(len(batch.apexes), dtype=torch.int32, device=run.device), batch.apexes.span)
        for level in _descend(run, roots, steps[:-1]):
            yield batch, level, steps[-1]


def local_squares(run: Run) -> Tensor:
    """This process's share of `Backend.sum_local_squares`, for all of `graph.col`."""
    graph = run.graph
    roots = run.vertex_tasks(run.owned, lambda: local_squares_work(run))
    members = run.neighbours[False] if roots is graph.vertices else run.neighbours[False].select(roots)

    def attempt() -> Tensor:
        out = run.zeros(2 * len(graph.col)).view(2, len(graph.col))
        for batch, _ in matrix_batches(graph, members, min(run.budget, _MOST_SQUARED_BYTES), BYTES_PER_ROW):
            run.backend.sum_local_squares(batch, run.backend.build_bitmaps(batch), out)
            run.batch_done()
        return out

    return run.with_less_memory(attempt)


def _descend(run: Run, level: Level, steps: list[BitStep]) -> Iterator[Level]:
    if not steps:
        yield level
        return
    for child in children(run, level, steps[0]):
        yield from _descend(run, child, steps[1:])


def _constraints_in(local: LocalSearch) -> list[EdgeConstraint | None]:
    """Those of the edges among the members. `None` stands for any edge."""
    named = [source.constraint for step in local.steps for source in step.within if source.level >= local.apexes]
    return list(dict.fromkeys(named + [None for step in local.steps if step.without]))


class _Matrices:
    """The bit matrices of some local graphs: a plane of them for each constraint, one after another."""

    def __init__(self, run: Run, graphs: LocalGraphs, constraints: Sequence[EdgeConstraint | None]) -> None:
        self._run, self._graphs, self._apexes = run, graphs, graphs.apexes.depth + 1
        planes = [run.backend.build_bitmaps(graphs.members, run.directions(constraint)) for constraint in constraints]
        self._bitmaps = planes[0]
        self._first_words = {constraint: place * len(planes[0].bits) for place, constraint in enumerate(constraints)}
        if len(planes) > 1:
            self._bitmaps = dataclasses.replace(planes[0], bits=torch.cat([plane.bits for plane in planes]))

    @cached_property
    def _entries(self) -> tuple[Tensor, Tensor, Tensor]:
        """For each member of each local graph: that graph, its position there, and its vertex."""
        sizes, members = self._bitmaps.sizes, self._graphs.members
        offsets = offsets_of(sizes)
        roots, positions = list_entries(sizes, offsets, int(offsets[-1]))
        return roots, positions, take(members.ids, take(members.starts, roots) + positions)

    def _apex_of_entries(self, apex: int) -> Tensor:
        return take(self._graphs.apexes.column(apex), self._entries[0])

    def _allowed(self, step: Step, keep: Filter | None) -> Iterator[Tensor]:
        """The tests of each member that depend on it and on the apexes alone."""
        if keep is not None:
            yield passes(keep, self._entries[2])
        yield from (self._entries[2] > self._apex_of_entries(apex) for apex in step.above if apex < self._apexes)
        yield from (self._entries[2] < self._apex_of_entries(apex) for apex in step.below if apex < self._apexes)
        for source in (source for source in step.within if source.level < self._apexes):
            apexes, directions = self._apex_of_entries(source.level), self._run.directions(source.constraint)
            assert directions is not None
            edges = self._run.backend.locate(apexes, self._entries[2], directed=False)
            yield take(directions, edges) & torch.where(apexes < self._entries[2], 1, 2) != 0

    def bind(self, step: Step, keep: Filter | None) -> BitExpression:
        """Renumbers a step's levels so that the apexes are level 0, and folds what depends on them into a mask."""
        shift, device = self._apexes - 1, self._run.device

        def shifted(levels: Iterable[int]) -> tuple[int, ...]:
            return tuple(level - shift for level in levels if level > shift)

        within = tuple(map(Source, shifted(source.level for source in step.within)))
        on_bits = Step(within, shifted(step.without), shifted(step.above), shifted(step.below), shifted(step.distinct))
        expression = BitExpression(self._bitmaps, on_bits)
        if len(self._first_words) > 1:
            constraints = {source.level - shift: source.constraint for source in step.within}
            planes = [self._first_words.get(constraints.get(level), 0) for level in range(MAX_PATTERN_VERTICES)]
            expression = expression._replace(planes=torch.tensor(planes, device=device))
        if not (tests := list(self._allowed(step, keep))):
            return expression
        (roots, positions, _), word_starts = self._entries, offsets_of(self._bitmaps.strides)
        allowed = functools.reduce(torch.logical_and, tests)
        words = torch.zeros(int(word_starts[-1]) + 2, dtype=torch.int32, device=device)
        words.index_add_(0, take(word_starts, roots) + (positions >> 5), allowed.int() << (positions & 31))
        return expression._replace(allowed=words, allowed_starts=word_starts)
