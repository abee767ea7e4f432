"""A query's matches in batches, from whichever runs it has."""

from __future__ import annotations

from collections.abc import Generator

from torch import Tensor

from ..engine.finding import Finder
from ..engine.matches import MAX_SMALL_VERTICES, list_rows
from ..plan.backtracking import Target
from ..plan.explain import describe_search
from ..plan.reach import Reach, reach_of
from ..plan.search import SMALLEST_GUIDED_CLIQUE
from ..programs.searches import SearchPlan
from .query import Query

Batches = Generator[Tensor, None, None]


def batches_of_matches(query: Query, plan: SearchPlan, lazily: bool, alone: bool = False, span: float = 1.0) -> Batches:
    for run in query.runs(reach_of([plan]), alone):
        if lazily:
            run.start_small()
        for rows in list_rows(run, plan, span):
            yield rows.to(query.graph.device)


def all_matches(query: Query, target: Target, lazily: bool) -> Batches:
    """By the plan that is quickest for all of them. The ranks agree on it at the call, and not at the first batch."""
    if target.anchors:
        return earliest_matches(query, target, None)
    plan = query.plan_listing(target.shape, target.induced, target.unique)
    query.agree_on_plan(lambda: list(describe_search(plan)))
    return batches_of_matches(query, plan, lazily)


def earliest_matches(query: Query, target: Target, limit: int | None) -> Batches:
    """By a search that spends little before each match. With a `limit`, it may stop at that many."""
    shape = target.shape
    if target.anchors:
        runs = query.anchored_runs(target)
    elif query.in_parts and shape.complete:  # a clique's own plan ascends, and needs the smallest halo
        yield from batches_of_matches(query, query.plan_listing(shape, target.induced, target.unique), lazily=True)
        return
    else:
        target = target._replace(first=shape.centre if query.in_parts else None)
        runs = query.runs(Reach(shape.radius_from(shape.centre)))
    for run in runs:
        run.start_small()
        finder = Finder(run, target, filters=filters_first(target))
        for rows in finder.rows(
            1.0, run.graph.original, limit, guided=shape.complete and shape.size >= SMALLEST_GUIDED_CLIQUE
        ):
            yield rows.to(query.graph.device)


def filters_first(target: Target) -> bool:
    """Filtering reads the whole graph, which only a large pattern repays once it is anchored."""
    return not target.anchors or (target.shape.size > MAX_SMALL_VERTICES and not target.shape.complete)
