"""Runs join programs: weighted sums over a bounded frontier, with tables for the cuts at non-adjacent pairs."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..kernels.interface import JoinJob, Lists, Weights, Window
from ..kernels.tensors import list_entries, lists_of_table, merged_tables, reduced, take, times
from ..plan.variants import repays_variants
from ..programs.steps import Step
from ..programs.sums import Program, Sum, Table
from ..storage.csr import offsets_of, pack
from .frontier import Level, children, in_batches, leading_sets, rows_that_fit, with_stored
from .lists import ListStep, filter_of, passes
from .run import Run
from .tasks import two_step_work


def run_programs(run: Run, jobs: Sequence[JoinJob], weights: Weights, span: float, cost: float) -> None:
    """Add this process's share of each program to its tensor: by vertex, or by `Backend.locate`'s edge numbers."""
    roots = run.vertex_tasks(run.owned, lambda: two_step_work(run))
    specialised = repays_variants(cost, len({step for program, _ in jobs for step in program.steps}))
    for group in _sharing_tables(jobs):
        share = run.progress.pending = span * len(group) / len(jobs)
        if run.fusion and run.backend.run_joins(group, weights, roots, run.budget):
            run.progress.advance(share)
            run.batch_done()
        else:
            _run_together(_Interpreter(run, weights, specialised), group, Level(roots, share))


class _Group(NamedTuple):
    tables: set[Hashable]  # of the first level
    jobs: list[JoinJob]


def _sharing_tables(jobs: Sequence[JoinJob]) -> list[list[JoinJob]]:
    """Group the programs that have a table of the first level in common, and those that have none."""
    groups: list[_Group] = []
    for job in jobs:
        own = set(job.program.start.tables_at(0))
        linked = [group for group in groups if group.tables & own or group.tables == own]
        groups = [group for group in groups if not any(group is other for other in linked)]
        tables = own.union(*(group.tables for group in linked))
        groups.append(_Group(tables, [*(other for group in linked for other in group.jobs), job]))
    return [group.jobs for group in groups]


def _run_together(interpreter: _Interpreter, jobs: Sequence[JoinJob], roots: Level) -> None:
    """The programs go through the roots together, so that the tables and sums that they share are made once."""
    run = interpreter.run
    programs = [program for program, _ in jobs]
    tables = tuple(dict.fromkeys(table for program in programs for table in program.start.tables_at(0)))
    run.divide_budget(len(tables) + max(len(program.steps) for program in programs))
    for batch in with_stored(run, roots, tables, interpreter.build_table):
        with run.working(batch.span):
            batch.span, known = 0.0, dict[Sum, Tensor]()
            for program, out in jobs:
                interpreter.start(program, batch, known, out)


class _Interpreter:
    def __init__(self, run: Run, weights: Weights, specialised: bool) -> None:
        self.run, self.weights, self.modulus = run, weights, weights.modulus
        self.specialised = specialised

    def _bound(self, step: Step) -> ListStep:
        return ListStep(self.run, step, filter_of(self.run, step), self.weights, self.specialised)

    def start(self, program: Program, roots: Level, known: dict[Sum, Tensor], out: Tensor) -> None:
        step = program.start.step
        values = torch.full((len(roots),), program.coefficient, dtype=torch.int64, device=self.run.device)
        if keep := filter_of(self.run, step):
            values *= passes(keep, roots.vertices)
        by_vertex = None if step.weight is None else take(self.weights.values[step.weight], roots.vertices)
        self._follow(program.start, roots, times(values, by_vertex, self.modulus), program.roots or (0,), out, known)

    def _follow(
        self,
        node: Sum,
        level: Level,
        values: Tensor | None,
        roots: tuple[int, ...],
        out: Tensor,
        known: dict[Sum, Tensor],
    ) -> None:
        """Carry each row's product down the chain, and add it to the output where the chain ends."""
        run, onward = self.run, node.onward
        values = times(values, self._factors(node, level, known), self.modulus)
        assert values is not None
        if onward is None:
            ends = [level.column(root) for root in roots]
            out.index_add_(0, ends[0] if len(ends) == 1 else run.backend.locate(*ends), values)
        elif onward.onward is None and not onward.factors and roots == (level.depth + 1,):
            run.backend.scatter(level.as_rows(), self._bound(onward.step).expression(level, True), values, out)
        else:
            carrying = level.with_span(0.0)
            carrying.weights = values
            for child in self._children(carrying, onward):
                assert child.above is not None and child.above.weights is not None and child.parents is not None
                inherited = times(take(child.above.weights, child.parents), child.weights, self.modulus)
                self._follow(onward, child, inherited, roots, out, {})
            return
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
        """One value for each row."""
        work = (lambda rows: self._sum_children(node, rows)) if node.factors else self._bound(node.step).weigh
        parts = [sums for _, sums in in_batches(self.run, level, work)]
        return reduced(parts[0] if len(parts) == 1 else torch.cat(parts), self.modulus)

    def _sum_children(self, node: Sum, level: Level) -> Tensor:
        sums = self.run.zeros(len(level))
        for child in self._children(level, node):
            values = times(child.weights, self._factors(node, child, {}), self.modulus)
            assert values is not None and child.above is not None and child.parents is not None
            sums[child.above.first_row - level.first_row :].index_add_(0, child.parents, values)
        return sums

    def build_table(self, level: Level, table: Hashable) -> Lists:
        """The tables of as many leading rows as fit in a batch."""
        assert isinstance(table, Table)
        run, graph = self.run, self.run.graph
        entries = leading_sets(run, level, self._bound(table.entry.step))
        level, offsets = level.slice(0, len(entries.starts)), torch.cat([entries.starts[:1], entries.ends])
        parents = torch.repeat_interleave(offsets.diff().int(), output_size=len(entries.ids))
        first_steps, step = Level(entries.ids, 0.0, parents, level, entries.weights), self._bound(table.step)
        # A table has no more keys than its walks, nor than any list or bound that the keys must meet.
        lengths, keyed_by = take(run.degrees, entries.ids), (table.nested or table).step
        if not table.nested and (own := step.expression(first_steps, weighted=False).operands[-1]).by_row:
            lengths = own.lists.ends - own.lists.starts
        room = take(offsets_of(lengths), offsets).diff().clamp_(max=graph.num_nodes)
        for depth in (depth for source in keyed_by.within for depth in (source.level, source.common_with)):
            if depth is not None and depth <= level.depth:
                room = torch.minimum(room, take(run.degrees, level.column(depth)))
        for depth in (depth for depth in keyed_by.below if depth <= level.depth):
            room = torch.minimum(room, level.column(depth))
        room = offsets_of(room)
        rows, size = rows_that_fit(room, run.rows)
        return self._aggregate(
            table, first_steps.slice(0, int(offsets[rows])), Window(room[: rows + 1], 0, size, 0, rows)
        )

    def _aggregate(self, table: Table, first_steps: Level, room: Window) -> Lists:
        """The first steps may need tables of their own, and so come in batches, whose results are merged."""
        run, step, empty = self.run, self._bound(table.step), self.run.zeros(0)
        merged, own_tables = (
            (empty, empty),
            (table.nested,) if table.nested else table.entry.tables_at(first_steps.depth),
        )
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
        return lists_of_table(*merged, room.stop_row)
