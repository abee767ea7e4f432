"""Searches that are planned from the true candidates: for large patterns, anchors, and first matches.

Each goes depth-first in one kernel or, with the same filters and a fixed order, on the frontier: its route says which.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from ..kernels.interface import Backtracked, Backtracker, SearchJob
from ..kernels.tensors import take
from ..plan.backtracking import Target, estimated_candidates, plan_backtracking, plan_on_frontier
from ..plan.order import Goal
from ..programs.searches import SearchPlan
from ..shapes.labels import Among
from .cycles import keep_on_cycles
from .domains import Domains, by_label_and_degree, filtered_domains
from .lists import Candidates, may_match
from .run import Run
from .search import can_match, count_by_frontier, list_by_frontier
from .tasks import two_step_work


class Finder:
    def __init__(self, run: Run, target: Target, depth_first: bool, filters: bool = True) -> None:
        """Without `filters`, nothing is done for the whole graph, and a search costs only what it visits."""
        self._run, self._target, self._depth_first = run, target, depth_first
        shape = target.shape
        self._anchored = dict(zip(shape.roots, run.graph.vertices_named(target.anchors)))
        self._domains: Domains | None = None
        self._is_possible = can_match(run, shape) and all(map(self._suits_anchor, shape.roots))
        if self._is_possible and filters and "pruning" not in run.disabled:
            bits = by_label_and_degree(run, shape)
            keep_on_cycles(run, shape, bits)
            self._domains = filtered_domains(run, shape, self._anchored, bits)
            self._is_possible = self._domains is not None

    def start_from(self, first: int | None) -> None:
        """Later searches match this vertex first, among the same candidates; `None` leaves the choice to the plan."""
        self._target = self._target._replace(first=first)

    def _anchor_of(self, vertex: int) -> Tensor:
        return self._run.graph.vertices[self._anchored[vertex] :][:1]

    def _suits_anchor(self, vertex: int) -> bool:
        is_within_halo = self._anchored[vertex] >= 0
        return is_within_halo and bool(may_match(self._run, self._target.shape.labels[vertex], self._anchor_of(vertex)))

    def _counts(self) -> list[int]:
        """How many candidates each pattern vertex has, or may be expected to."""
        graph = self._run.graph
        if self._domains:
            return self._domains.counts
        return estimated_candidates(self._target.shape, graph.statistics, graph.num_nodes, self._run.node_sets)

    def _on_frontier(self, listing: bool) -> tuple[SearchPlan, Candidates]:
        run, target = self._run, self._target
        goal = Goal(target.induced, listing=listing, disabled=run.disabled, filtered=self._domains is not None)
        plan = plan_on_frontier(target, self._counts(), goal, run.graph.statistics)
        roots = self._anchor_of(target.shape.roots[0]) if self._anchored else self._chosen_roots()
        return plan, Candidates(self._domains and self._domains.bits, plan.order, target.anchors, roots)

    def _chosen_roots(self) -> Tensor | None:
        """The few nodes of the target's chosen vertex. A part has been cut around some of them."""
        if self._target.chosen is None:
            return None
        return self._run.owned if self._run.is_on_part else chosen_vertices(self._run, self._target)

    def _roots(self, first: int) -> Tensor:
        run = self._run
        if self._anchored:
            return self._anchor_of(first)
        if (chosen := self._chosen_roots()) is not None:
            return chosen
        if self._domains and not run.team.is_group and run.owned is run.graph.vertices:
            return self._domains.candidates(first)
        return run.vertex_tasks(run.owned, lambda: two_step_work(run))

    def _backtrack(
        self, names: Tensor | None, batch_rows: Callable[[], int] | None, is_full: bool
    ) -> Iterator[Backtracked]:
        """The slices of the depth-first search. `is_full` says that the caller wants all the matches."""
        run, plan = self._run, plan_backtracking(self._target, self._counts())
        others = {vertex: node for vertex, node in self._anchored.items() if vertex != plan.first}
        job = SearchJob(
            plan, self._roots(plan.first), others, self._domains and self._domains.bits, names, batch_rows,
            constrained_lists=run.constrained_lists, nodes_with=run.allowed.with_label,
            is_eager=is_full and run.may_stop_early, uses_threads=is_full,
        )  # fmt: skip
        assert isinstance(run.backend, Backtracker)
        for piece in run.backend.backtrack(job):
            yield piece
            run.spend(piece.work)

    def count(self, span: float) -> int:
        """This process's share of the matches."""
        if not self._is_possible:
            return 0
        if not self._depth_first:
            plan, candidates = self._on_frontier(listing=False)
            return count_by_frontier(self._run, [plan], span, candidates)[plan]
        with self._run.working(span):
            return sum(piece.matches for piece in self._backtrack(None, None, is_full=True))

    def rows(self, span: float, names: Tensor | None, limit: int | None = None) -> Iterator[Tensor]:
        """This process's matches, as batches of int64 `[matches, k]`: of each node's number, or its entry in `names`.

        With a `limit`, it may stop at that many.
        """
        run = self._run
        if not self._is_possible:
            return
        if not self._depth_first:
            plan, candidates = self._on_frontier(listing=True)
            for columns in list_by_frontier(run, plan, span, candidates):
                yield named_rows(columns, names)
            return
        run.divide_budget(1, 16 * self._target.shape.size)
        wanted = limit

        def batch_rows() -> int:
            return run.batch_rows if wanted is None else min(wanted, run.full_batch_rows)

        for piece in self._backtrack(names, batch_rows, is_full=limit is None):
            if piece.rows is not None and piece.matches:
                yield piece.rows
                run.batch_done()
                wanted = None if wanted is None else wanted - piece.matches
                if wanted == 0:
                    return
        run.progress.advance(span)


def chosen_vertices(run: Run, target: Target) -> Tensor:
    """The sorted vertices that the target's chosen vertex may match."""
    label = None if target.chosen is None else target.shape.labels[target.chosen]
    assert isinstance(label, Among)
    return run.allowed.members(label)


def named_rows(columns: list[Tensor], names: Tensor | None) -> Tensor:
    rows = torch.stack(columns, dim=1)
    return rows.long() if names is None else take(names, rows.view(-1)).view(rows.shape)
