"""Finds a few matches at about the cost of those, or shows that there are none at about the cost of counting.

No one search does both, so cheap attempts come first, and each gives way once it has cost as much as the next step:

1. A search with no preparation, if the graph is so large that filtering it would be most of the wait.
2. A search among filtered candidates, in an order that it adapts as it fails.
3. The count, if a formula or pivoting gives it without visiting the matches.
4. If not, a short search from each other vertex of the pattern: a bad start can cost a thousand times a good one.

If they do not settle it, the caller runs a search with all the symmetry rules to its end.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..engine.finding import Finder
from ..engine.matches import MAX_SMALL_VERTICES
from ..engine.run import OutOfWork, Run
from ..plan.backtracking import Target
from ..plan.counts import Request, estimated_cost
from ..shapes.shape import canonical
from .counting import count_shapes
from .query import Query

_QUICK_FILTERING = 1_000_000  # edges times pattern vertices; about a millisecond
_LEAST_WORK = 20_000_000  # a few hundredths of a second, or 100 batches of the frontier
_BRIEF_WORK = 4_000_000  # where something better is waiting


def _attempt(run: Run, finder: Finder, size: int, limit: int, work: float, goes_on: bool) -> Tensor | None:
    """`None` if it ran out of work. With `goes_on`, it cannot once it has begun to find matches."""
    found = [torch.empty((0, size), dtype=torch.int64, device=run.device)]
    run.start_small()
    run.work_left = work
    try:
        for rows in finder.rows(0.0, run.graph.original, limit):
            found.append(rows)
            run.work_left = math.inf if goes_on else run.work_left
            if sum(map(len, found)) >= limit:
                break
    except OutOfWork:
        return None
    return (found[-1] if len(found) == 2 else torch.cat(found))[:limit]


class FirstMatches:
    """Every rank takes part in each call, but only the first searches."""

    def __init__(self, query: Query, target: Target, limit: int) -> None:
        self._query, self._limit = query, limit
        # One mapping is as good as another, and symmetry rules only shorten the search for it.
        self._target = target._replace(unique=True) if limit == 1 else target
        self.rows: Tensor | None = None  # if the attempts have settled which they are
        self.exist: bool | None = None  # if the count has been taken

    def _search(self, filters: bool, work: float, starts: Sequence[int | None]) -> Tensor | None:
        run, size = self._query.whole_run(alone=True), self._target.shape.size
        finder = Finder(run, self._target._replace(may_repeat=self._limit == 1), filters)
        for first in starts:
            finder.start_from(first)
            if (rows := _attempt(run, finder, size, self._limit, work, goes_on=filters)) is not None:
                return rows
        return None

    def _try(self, filters: bool, work: float, starts: Sequence[int | None] = (None,)) -> bool:
        query, size = self._query, self._target.shape.size
        rows: Tensor | None = torch.empty((0, size), dtype=torch.int64, device=query.graph.device)
        if query.team is None or query.team.rank == 0:
            rows = self._search(filters, work, starts)
        has_failed = query.team.any(rows is None) if query.team else rows is None
        self.rows = None if has_failed or rows is None else rows.to(query.graph.device)
        return not has_failed

    def _attempts(self) -> Iterator[tuple[bool, float]]:
        shape, edges = self._target.shape, self._query.graph.num_edges
        if self._target.anchors or edges * shape.size > _QUICK_FILTERING:
            yield False, max(edges, _BRIEF_WORK)
        yield True, _BRIEF_WORK if shape.complete else _LEAST_WORK

    def settle(self) -> FirstMatches:
        query, target = self._query, self._target
        if query.in_parts or any(self._try(*attempt) for attempt in self._attempts()) or target.anchors:
            return self
        shape = canonical(target.shape)
        (formula,) = query.plan_counts((Request(shape),), target.induced)
        search = formula.plain_search
        if search and not (shape.is_bare and shape.complete):
            if shape.size > MAX_SMALL_VERTICES and len(orbits := target.shape.symmetry.orbits()) > 1:
                self._try(True, 2 * _BRIEF_WORK, [min(orbit) for orbit in orbits])
            return self
        cost = estimated_cost(formula, query.statistics, query.disabled)
        if not search and cost > _LEAST_WORK and self._try(True, cost):
            return self
        self.exist = count_shapes(query, [shape], target.induced)[0] > 0
        if not self.exist:
            self.rows = torch.empty((0, shape.size), dtype=torch.int64, device=query.graph.device)
        return self
