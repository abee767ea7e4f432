"""Searches that are planned from the true candidates: for large patterns, anchors, and first matches.

The CPU goes depth-first in one kernel. Elsewhere the frontier runs with the same filters, and a fixed order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from ..kernels.interface import Backtracked, SearchJob
from ..kernels.tensors import take
from ..plan.backtracking import Target, matching_order, plan_backtracking
from ..plan.counts import statistics_for
from ..plan.order import Goal
from ..plan.search import plan_search
from ..programs.searches import SearchPlan
from .cliques import cliques_through
from .domains import Domains, filtered_domains
from .lists import Candidates
from .run import Run
from .search import can_match, count_by_frontier, list_by_frontier
from .tasks import two_step_work

_SMALLEST_PIVOTED_CLIQUE = 5  # with an anchor; smaller ones are quicker to visit than to set a bitmap up for


class Finder:
    def __init__(self, run: Run, target: Target, filters: bool = True) -> None:
        """Without `filters`, nothing is done for the whole graph, and a search costs only what it visits."""
        self._run, self._target = run, target
        shape = target.shape
        self._anchored = dict(zip(shape.roots, run.graph.vertices_named(target.anchors)))
        self._domains: Domains | None = None
        self._is_possible = can_match(run, shape) and all(map(self._suits_anchor, shape.roots))
        if self._is_possible and filters and "pruning" not in run.disabled:
            self._domains = filtered_domains(run, shape, self._anchored)
            self._is_possible = self._domains is not None

    def start_from(self, first: int | None) -> None:
        """Later searches match this vertex first, among the same candidates; `None` leaves the choice to the plan."""
        self._target = self._target._replace(first=first)

    def _suits_anchor(self, vertex: int) -> bool:
        graph, node, label = self._run.graph, self._anchored[vertex], self._target.shape.labels[vertex]
        if node < 0:  # beyond this part's halo
            return False
        return label is None or (graph.labels is not None and int(graph.labels[node]) == graph.label_code(label))

    def _counts(self) -> list[int]:
        """Of each vertex's candidates, or in proportion to those."""
        if self._domains:
            return self._domains.counts
        shares = dict(self._run.graph.statistics.label_shares)
        nodes = self._run.graph.num_nodes
        return [nodes if label is None else int(nodes * shares.get(label, 0.0)) for label in self._target.shape.labels]

    def _frontier_plan(self, listing: bool) -> SearchPlan:
        run, target = self._run, self._target
        goal = Goal(
            target.induced, target.unique, listing, ascending=True, disabled=run.disabled,
            order=matching_order(target, self._counts()), filtered=self._domains is not None,
        )  # fmt: skip
        return plan_search(target.shape, goal, statistics_for([target.shape], run.graph.statistics))

    def _on_frontier(self, plan: SearchPlan) -> Candidates:
        if self._anchored:
            self._run.owned = self._anchor_as_roots()
        return Candidates(self._domains and self._domains.bits, plan.order, self._target.anchors)

    def _anchor_as_roots(self) -> Tensor:
        first = self._anchored[self._target.shape.roots[0]]
        return self._run.graph.vertices[first : first + 1]

    @property
    def _backtracks(self) -> bool:
        return self._run.backend.can_backtrack and self._run.fusion

    @property
    def _can_pivot(self) -> bool:
        shape = self._target.shape
        is_large = shape.size - len(shape.roots) >= _SMALLEST_PIVOTED_CLIQUE - 1
        return is_large and shape.complete and shape.is_bare and "pivoting" not in self._run.disabled

    def _roots(self, first: int) -> Tensor:
        run = self._run
        if self._anchored:
            return self._anchor_as_roots()
        if self._domains and run.share is None and run.owned is run.graph.vertices:
            return self._domains.candidates(first)
        return run.vertex_tasks(run.owned, lambda: two_step_work(run))

    def _backtrack(
        self, names: Tensor | None, batch_rows: Callable[[], int] | None, is_full: bool
    ) -> Iterator[Backtracked]:
        """`is_full`: the caller wants all the matches."""
        run, plan = self._run, plan_backtracking(self._target, self._counts())
        others = {vertex: node for vertex, node in self._anchored.items() if vertex != plan.first}
        job = SearchJob(
            plan, self._roots(plan.first), others, self._domains and self._domains.bits, names, batch_rows,
            constrained_lists=run.constrained_lists, is_eager=is_full and run.may_stop_early, uses_threads=is_full,
        )  # fmt: skip
        for piece in run.backend.backtrack(job):
            yield piece
            run.spend(piece.work)

    def count(self, span: float) -> int:
        """This process's share."""
        if not self._is_possible:
            return 0
        shape = self._target.shape
        if len(self._anchored) > 1 and self._can_pivot:
            return cliques_through(self._run, list(self._anchored.values()), shape.size)
        plan = self._frontier_plan(listing=False)
        has_shortcut = plan.tail > 1 or (shape.complete and shape.size >= _SMALLEST_PIVOTED_CLIQUE)
        if has_shortcut or not self._backtracks:
            return count_by_frontier(self._run, [plan], span, self._on_frontier(plan))[plan]
        with self._run.working(span):
            return sum(piece.matches for piece in self._backtrack(None, None, is_full=True))

    def rows(
        self, span: float, names: Tensor | None, limit: int | None = None, guided: bool = False
    ) -> Iterator[Tensor]:
        """This process's matches, as batches of int64 `[matches, k]`: of each node's number, or its entry in `names`.

        With a `limit`, it may stop at that many. `guided` asks for the frontier, which prunes a large clique's rows.
        """
        run = self._run
        if not self._is_possible:
            return
        if guided or not self._backtracks:
            plan = self._frontier_plan(listing=True)
            for columns in list_by_frontier(run, plan, span, self._on_frontier(plan)):
                yield named_rows(columns, names)
            return
        run.divide_budget(1, 16 * self._target.shape.size)
        wanted = limit

        def batch_rows() -> int:
            return run.rows if wanted is None else min(wanted, run.most_rows)

        for piece in self._backtrack(names, batch_rows, is_full=limit is None):
            if piece.rows is not None and piece.matches:
                yield piece.rows
                run.batch_done()
                wanted = None if wanted is None else wanted - piece.matches
                if wanted == 0:
                    return
        run.progress.advance(span)


def named_rows(columns: list[Tensor], names: Tensor | None) -> Tensor:
    rows = torch.stack(columns, dim=1)
    return rows.long() if names is None else take(names, rows.view(-1)).view(rows.shape)
