"""Runs join programs: weighted sums over a bounded frontier, with tables for the cuts at non-adjacent pairs."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.lists import offsets_of, pack
from ..kernels.interface import JoinJob, JoinRunner, Lists, SetExpression, TableRoom, Weights
from ..kernels.tensors import list_entries, lists_of_table, merged_tables, reduced, take, times
from ..plan.variants import repays_variants
from ..programs.steps import Step
from ..programs.sums import Sum, Table
from .frontier import Level, children, in_batches, leading_children, rows_that_fit, with_stored
from .lists import ListStep, filter_of, passes
from .run import Run
from .tasks import two_step_work


def run_programs(run: Run, jobs: Sequence[JoinJob], weights: Weights, span: float, cost: float) -> None:
    """Add this process's share of each program to its tensor: by vertex, or by `Backend.locate`'s edge numbers."""
    roots = run.vertex_tasks(run.owned, lambda: two_step_work(run))
    specialised = repays_variants(cost, len({step for program, _ in jobs for step in program.steps}))
    for group in _sharing_tables(jobs):
        share = run.progress.pending = span * len(group) / len(jobs)
        if (
            run.fusion
            and isinstance(run.backend, JoinRunner)
            and run.backend.run_joins(group, weights, roots, run.budget)
        ):
            run.progress.advance(share)
            run.batch_done()
        else:
            _run_together(_Interpreter(run, weights, specialised, _searched_tables(group)), group, Level(roots, share))


class _Group(NamedTuple):
    tables: set[Hashable]  # of the first level
    jobs: list[JoinJob]


def _sharing_tables(jobs: Sequence[JoinJob]) -> list[list[JoinJob]]:
    """Group the programs that have a table of the first level in common, and those that have none."""
    groups: list[_Group] = []
    for job in jobs:
        needed = set(job.program.start.tables_at(0))
        linked = [group for group in groups if group.tables & needed or group.tables == needed]
        groups = [group for group in groups if not any(group is other for other in linked)]
        tables = needed.union(*(group.tables for group in linked))
        groups.append(_Group(tables, [*(other for group in linked for other in group.jobs), job]))
    return [group.jobs for group in groups]


def _searched_tables(jobs: Sequence[JoinJob]) -> set[Hashable]:
    """The tables that must be sorted. Most are only read from end to end, and on a GPU sorting is a third of a join."""
    steps = (step for program, _ in jobs for step in program.steps)
    return {
        source.stored for step in steps if len(step.within) > 1 or step.above or step.below for source in step.within
    }


def _run_together(interpreter: _Interpreter, jobs: Sequence[JoinJob], roots: Level) -> None:
    """The programs go through the roots together, so that the tables and sums that they share are made once."""
    run = interpreter.run
    programs = [program for program, _ in jobs]
    tables = tuple(dict.fromkeys(table for program in programs for table in program.start.tables_at(0)))
    run.divide_budget(len(tables) + max(len(program.steps) for program in programs))
    nests: dict[Sum, list[JoinJob]] = {}
    for job in jobs:
        nests.setdefault(_chained(job.program.start), []).append(job)
    for batch in with_stored(run, roots, tables, interpreter.build_table):
        with run.working(batch.span):
            batch.span, known = 0.0, dict[Sum, Tensor]()
            for start, targets in nests.items():
                interpreter.start(start, batch, known, targets)


def _chained(node: Sum) -> Sum:
    """The same sum, with its chain carried on through each factor that is alone in needing rows of its own.

    Rootings of one graph then come to the same nest, which is run once for all of them.
    """
    if node.onward is not None:
        return Sum(node.step, node.factors, _chained(node.onward))
    deep = [factor for factor in node.factors if factor.factors]
    if len(deep) != 1:
        return node
    return Sum(node.step, tuple(factor for factor in node.factors if not factor.factors), _chained(deep[0]))


class _Interpreter:
    def __init__(self, run: Run, weights: Weights, specialised: bool, searched: set[Hashable]) -> None:
        self.run, self.weights, self.modulus = run, weights, weights.modulus
        self.specialised, self._searched = specialised, searched

    def _bound(self, step: Step) -> ListStep:
        return ListStep(self.run, step, filter_of(self.run, step), self.weights, self.specialised)

    def start(self, start: Sum, roots: Level, known: dict[Sum, Tensor], jobs: Sequence[JoinJob]) -> None:
        keep, weight = filter_of(self.run, start.step), start.step.weight
        allowed = None if keep is None else passes(keep, roots.vertices).to(self.weights.dtype)
        by_vertex = None if weight is None else take(self.weights.values[weight], roots.vertices)
        self._follow(start, roots, times(allowed, by_vertex, self.modulus), jobs, known)

    def _scaled(self, values: Tensor | None, level: Level, coefficient: int) -> Tensor:
        if values is None:
            return torch.full((len(level),), coefficient, dtype=self.weights.dtype, device=self.run.device)
        return values if coefficient == 1 else reduced(values * coefficient, self.modulus)

    def _follow(
        self, node: Sum, level: Level, values: Tensor | None, jobs: Sequence[JoinJob], known: dict[Sum, Tensor]
    ) -> None:
        """Carry each row's product down the chain, and add it to the outputs where the chain ends."""
        run, onward = self.run, node.onward
        values = times(values, self._factors(node, level, known), self.modulus)
        ends_at_last_vertex = all(program.roots == (level.depth + 1,) for program, _ in jobs)
        if onward is not None and (onward.onward or onward.factors or not ends_at_last_vertex):
            carrying = level.with_span(0.0)
            carrying.weights = values
            for child in self._children(carrying, onward):
                assert child.above is not None and child.parents is not None
                inherited = None if child.above.weights is None else take(child.above.weights, child.parents)
                self._follow(onward, child, times(inherited, child.weights, self.modulus), jobs, {})
            return
        for program, out in jobs:
            scaled = self._scaled(values, level, program.coefficient)
            if onward is not None:
                run.backend.scatter(level.as_rows(), self._bound(onward.step).expression(level, True), scaled, out)
            else:  # with no roots, only the total matters, and the newest vertex is the nearest place
                ends = [level.column(root) for root in program.roots or (level.depth,)]
                out.index_add_(0, ends[0] if len(ends) == 1 else run.backend.locate(*ends), scaled)
            if self.modulus:
                out %= self.modulus

    def _children(self, level: Level, node: Sum) -> Iterator[Level]:
        for child in children(self.run, level, self._bound(node.step)):
            yield from with_stored(self.run, child, node.tables_at(level.depth + 1), self.build_table)

    def _factors(self, node: Sum, level: Level, known: dict[Sum, Tensor]) -> Tensor | None:
        values = None
        for factor in node.factors:
            if factor not in known:
                known[factor] = self._sums(factor, level)
            values = times(values, known[factor], self.modulus)
        return values

    def _sums(self, node: Sum, level: Level) -> Tensor:
        """The value of the sum for each row."""
        work = (lambda rows: self._sum_children(node, rows)) if node.factors else self._bound(node.step).weigh
        parts = [sums for _, sums in in_batches(self.run, level, work)]
        return reduced(parts[0] if len(parts) == 1 else torch.cat(parts), self.modulus)

    def _sum_children(self, node: Sum, level: Level) -> Tensor:
        sums = self.run.zeros(len(level), self.weights.dtype)
        for child in self._children(level, node):
            values = times(child.weights, self._factors(node, child, {}), self.modulus)
            assert values is not None and child.above is not None and child.parents is not None
            sums[child.above.first_row - level.first_row :].index_add_(0, child.parents, values)
        return sums

    def build_table(self, level: Level, table: Hashable) -> Lists:
        """The tables of as many leading rows as fit in a batch."""
        assert isinstance(table, Table)
        run, graph = self.run, self.run.graph
        level, first_steps, offsets = leading_children(run, level, self._bound(table.entry.step))
        # A table has no more keys than its walks, nor than any list or bound that the keys must meet.
        keyed_by, centres = (table.nested or table).step, None
        lists = (source for source in keyed_by.within if source.stored is None)
        depths = [depth for source in lists for depth in (source.level, source.common_with) if depth is not None]
        if matched_depths := [depth for depth in depths if depth <= level.depth]:
            centres = level.column(max(matched_depths))
        spans = run.zeros(len(level)) + graph.num_nodes if centres is None else take(run.degrees, centres)
        for depth in (depth for depth in keyed_by.below if depth <= level.depth):
            spans = torch.minimum(spans, level.column(depth))
        room = offsets_of(torch.minimum(take(offsets_of(self._walks(table, first_steps)), offsets).diff(), spans))
        rows, size = rows_that_fit(room, run.batch_rows)
        first_steps = first_steps if rows == len(level) else first_steps.slice(0, int(offsets[rows]))
        return self._aggregate(
            table, first_steps, TableRoom(room[: rows + 1], size, centres, spans, table in self._searched)
        )

    def _walks(self, table: Table, first_steps: Level) -> Tensor:
        """For each first step, an upper bound on the keys that it adds to the table."""
        if table.nested:  # whose keys are all neighbours of the first step
            return take(self.run.degrees, first_steps.vertices)
        expression = self._bound(table.step).expression(first_steps, weighted=False)
        last = [operand for operand in expression.operands if not operand.negated][-1]
        bounded = SetExpression((last,), expression.above, expression.below)
        return self.run.backend.count(first_steps.as_rows(), bounded)

    def _aggregate(self, table: Table, first_steps: Level, room: TableRoom) -> Lists:
        """The first steps may need tables of their own, and so come in batches, whose results are merged."""
        run, step = self.run, self._bound(table.step)
        merged = run.zeros(0), run.zeros(0, self.weights.dtype)
        own_tables = (table.nested,) if table.nested else table.entry.tables_at(first_steps.depth)
        for batch in with_stored(run, first_steps, own_tables, self.build_table) if len(first_steps) else ():
            values = times(batch.weights, self._factors(table.entry, batch, {}), self.modulus)
            lists = run.backend.aggregate(batch.as_rows(), step.expression(batch, weighted=True), values, room)
            if len(batch) == len(first_steps):
                return lists
            assert lists.weights is not None
            sizes = lists.ends - lists.starts
            owners, positions = list_entries(sizes, offsets := offsets_of(sizes), int(offsets[-1]))
            places = take(lists.starts, owners) + positions
            merged = merged_tables(
                [merged, (pack(owners, take(lists.ids, places)), take(lists.weights, places))], self.modulus
            )
        return lists_of_table(*merged, len(room.offsets) - 1)
