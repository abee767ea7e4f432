"""The tasks that a search starts from, and estimates of their work for dividing them among processes."""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

from ..kernels.tensors import take
from ..plan.search import SearchPlan
from .frontier import Level, in_batches
from .lists import ListStep
from .run import Run


def edge_tasks(run: Run, roots: Level, step: ListStep) -> Iterator[Level]:
    """This process's share of the second level."""
    if run.share is None:
        yield from step.children(roots)
        return
    total = sum(count for _, count in in_batches(run, roots, step.total))
    first = 0
    for edges in step.children(roots):
        own = edges.select(run.share.edges(first, first + len(edges), total, run.device))
        first += len(edges)
        yield own.with_span(edges.span)


def _summed_over_edges(run: Run, owners: Tensor, values: Tensor) -> Tensor:
    return torch.ones_like(run.degrees).index_add_(0, owners, values)


def clique_work(run: Run) -> Tensor:
    """Building a root's bitmap reads its members' higher neighbours."""
    higher = run.graph.higher_ptr.diff()
    return _summed_over_edges(run, run.graph.low, take(higher, run.graph.high) + take(higher, run.graph.low))


def wedge_work(run: Run) -> Tensor:
    """A root reads the lists of its lower neighbours."""
    return _summed_over_edges(run, run.graph.high, take(run.degrees, run.graph.low))


def two_step_work(run: Run) -> Tensor:
    return wedge_work(run).index_add_(0, run.graph.low, take(run.degrees, run.graph.high))


def search_work(run: Run, plan: SearchPlan) -> Tensor:
    second = plan.steps[1]
    return clique_work(run) if second.above else wedge_work(run) if second.below else two_step_work(run)
