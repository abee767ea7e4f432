"""The matches that a route finds, in batches."""

from __future__ import annotations

import math
from collections.abc import Generator

import torch
from torch import Tensor

from ...engine.finding import Finder
from ...engine.matches import list_rows
from ...engine.run import OutOfWork, Run
from ...plan.reach import Reach, reach_of
from ..resources import Query
from .route import Finding, Listing, Route, Way

Batches = Generator[Tensor, None, None]


def listed_batches(query: Query, plan: Listing, lazily: bool, alone: bool = False, span: float = 1.0) -> Batches:
    """All the matches. With `lazily`, the first batches are small, for a caller that may stop early."""
    for run in query.runs(reach_of([plan.search]), alone):
        if lazily:
            run.start_small()
        for rows in list_rows(run, plan.search, span):
            yield rows.to(query.graph.device)


def batches_by(query: Query, route: Route, limit: int | None, lazily: bool) -> Batches:
    """The matches of a route that does not give up. With a `limit`, it may stop at that many."""
    if isinstance(route.plan, Listing):
        yield from listed_batches(query, route.plan, lazily)
        return
    assert isinstance(route.plan, Finding)
    target, shape = route.plan.target, route.plan.target.shape
    for run in query.local_runs(target) if target.is_local else query.runs(Reach(shape.radius_from(shape.centre))):
        run.start_small()
        finder = Finder(run, target, route.way is Way.BACKTRACKING, route.plan.filters)
        for rows in finder.rows(1.0, run.graph.original, limit):
            yield rows.to(query.graph.device)


def _attempt(run: Run, finder: Finder, limit: int, work: float, goes_on: bool) -> list[Tensor] | None:
    """The batches found, or `None` if the work ran out. With `goes_on`, it cannot once there is a match."""
    found: list[Tensor] = []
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
    return found


def attempted_rows(query: Query, route: Route, limit: int) -> Tensor | None:
    """Up to `limit` matches, or `None` if the route's allowance runs out. Only the first rank searches."""
    plan = route.plan
    assert isinstance(plan, Finding)
    found: list[Tensor] | None = []
    if query.team.rank == 0:
        run = query.whole_run(alone=True)
        finder = Finder(run, plan.target, route.way is Way.BACKTRACKING, plan.filters)
        for first in plan.starts:
            finder.start_from(first)
            if (found := _attempt(run, finder, limit, route.work, goes_on=plan.filters)) is not None:
                break
    if (found := query.team.unless_any_gave_up(found)) is None:
        return None
    if not found:
        return torch.empty((0, plan.target.shape.size), dtype=torch.int64, device=query.graph.device)
    return (found[0] if len(found) == 1 else torch.cat(found))[:limit].to(query.graph.device)
