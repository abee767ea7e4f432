"""Counts or lists the matches of search plans. A large pattern's plan is made anew, from its true candidates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..plan.backtracking import Target, is_planned_from_candidates
from ..programs.searches import SearchPlan
from .finding import Finder, named_rows
from .run import Run
from .search import count_by_frontier, list_by_frontier, matches_by_tails


def _finder(run: Run, plan: SearchPlan, in_callers_order: bool) -> Finder | None:
    if not is_planned_from_candidates(plan, run.disabled):
        return None
    levels = range(plan.shape.size)
    shape = plan.shape.restricted(sorted(levels, key=plan.order.__getitem__)) if in_callers_order else plan.shape
    root = plan.order[0] if in_callers_order else 0
    # A part's halo is only wide enough for the root that the plan has.
    return Finder(
        run, Target(shape, plan.induced, plan.unique, first=root if run.is_on_part else None), plan in run.depth_first
    )


def count_matches(run: Run, plans: Sequence[SearchPlan], span: float) -> dict[SearchPlan, int]:
    """This process's share of the counts."""
    totals, small = {}, []
    for plan in dict.fromkeys(plans):
        if finder := _finder(run, plan, in_callers_order=False):
            totals[plan] = finder.count(span / len(plans))
        else:
            small.append(plan)
    return totals | count_by_frontier(run, small, span * len(small) / max(len(plans), 1))


class WeightedMatches(NamedTuple):
    columns: dict[int, Tensor]  # int32, for some or all of the caller's pattern vertices
    counts: Tensor  # the matches that each row stands for
    needed: int | None  # if the rows stand only for the places that have this vertex


def weighted_matches(run: Run, plan: SearchPlan, span: float, modulus: int) -> Iterator[WeightedMatches]:
    """This process's matches in batches, for tallying at nodes or edges. A tail's choices are not visited."""
    if plan.tail > 1:
        for columns, counts in matches_by_tails(run, plan, span, modulus):
            needed = plan.order[len(columns) - 1] if len(columns) == len(plan.steps) else None
            yield WeightedMatches(dict(zip(plan.order, columns)), counts, needed)
        return
    if finder := _finder(run, plan, in_callers_order=True):
        batches: Iterator[list[Tensor]] = (list(rows.T.int().contiguous()) for rows in finder.rows(span, None))
    else:
        batches = list_by_frontier(run, plan, span)
    for columns in batches:
        yield WeightedMatches(dict(enumerate(columns)), torch.ones_like(columns[0], dtype=torch.int64), None)


def list_rows(run: Run, plan: SearchPlan, span: float) -> Iterator[Tensor]:
    """This process's matches in batches of int64 `[matches, k]`, in the caller's node numbers."""
    if finder := _finder(run, plan, in_callers_order=True):
        return finder.rows(span, run.graph.original)
    return (named_rows(columns, run.graph.original) for columns in list_by_frontier(run, plan, span))
