"""The tasks that a search starts from, and estimates of their work for dividing them among processes."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from ..csr.lists import chunks, offsets_of
from ..kernels.tensors import take
from ..programs.searches import SearchPlan
from .frontier import Level, in_batches
from .lists import ListStep, edges_below
from .run import Run

_BITS_PER_UNIT = 512  # of work; a hub's rows of bits are mostly empty words, which are skipped


def own_root_ranges(run: Run) -> list[range] | None:
    """This process's share of the vertices, by the work of their triangles. `None` if it has no such ranges."""
    return run.schedule.ranges(triangle_work(run)) if run.team.is_group else [range(run.graph.num_nodes)]


def edge_tasks(run: Run, roots: Level, step: ListStep, are_light: bool) -> Iterator[Level]:
    """This process's share of the second level. Tasks `are_light` if they have just one more step."""
    if not run.team.is_group:
        yield from step.children(roots)
        return
    # Gathering light tasks takes a good part of the time that they do, so they are taken in ranges.
    if are_light and step.is_the_edge_list(roots) and (ranges := own_root_ranges(run)) is not None:
        for own in run.graph.edges_of(ranges):
            yield from edges_below(run, roots, own, roots.span / len(ranges))
        return
    total = sum(count for _, count in in_batches(run, roots, step.total))
    first = 0
    for edges in step.children(roots):
        share = edges.select(run.schedule.edges(first, first + len(edges), total, run.device))
        first += len(edges)
        yield share.with_span(edges.span)


def _edges(run: Run) -> Iterator[Tensor]:
    return (
        run.backend.edge_ends(range(piece.start, piece.stop))
        for piece in chunks(run.graph.num_edges, run.backend.piece_size)
    )


def _summed_over_edges(run: Run, of_higher: Tensor | None = None, of_lower: Tensor | None = None) -> Tensor:
    """For each vertex: 1, and the values `of_higher` of its higher neighbours, and `of_lower` of its lower ones."""
    work = torch.ones_like(run.degrees)
    for low, high in _edges(run):
        if of_higher is not None:
            work.index_add_(0, low, take(of_higher, high))
        if of_lower is not None:
            work.index_add_(0, high, take(of_lower, low))
    return work


def _kept_with_graph(estimate: Callable[[Run], Tensor]) -> Callable[[Run], Tensor]:
    """From an estimate for each vertex, one of the work before each, which spares every later query a pass."""

    @functools.wraps(estimate)
    def kept(run: Run) -> Tensor:
        known = run.graph.kept.work_before
        if estimate.__name__ not in known:
            known[estimate.__name__] = offsets_of(estimate(run))
        return known[estimate.__name__]

    return kept


@_kept_with_graph
def triangle_work(run: Run) -> Tensor:
    """Each of a root's edges to a higher vertex scans the shorter of the two ends' lists."""
    higher = run.graph.lists.higher_degrees()
    work = torch.ones_like(higher)
    for low, high in _edges(run):
        work.index_add_(0, low, torch.minimum(take(higher, low), take(higher, high)) + 1)
    return work


@_kept_with_graph
def clique_work(run: Run) -> Tensor:
    """Building a root's bitmap reads its members' higher neighbours."""
    higher = run.graph.lists.higher_degrees()
    return _summed_over_edges(run, of_higher=higher) + higher * higher


@_kept_with_graph
def wedge_work(run: Run) -> Tensor:
    """A root reads the lists of its lower neighbours."""
    return _summed_over_edges(run, of_lower=run.degrees)


@_kept_with_graph
def core_wedge_work(run: Run) -> Tensor:
    """A root reads the higher neighbours of all its neighbours."""
    higher = run.graph.lists.higher_degrees() + 1
    return _summed_over_edges(run, of_higher=higher, of_lower=higher)


@_kept_with_graph
def two_step_work(run: Run) -> Tensor:
    return _summed_over_edges(run, of_higher=run.degrees, of_lower=run.degrees)


@_kept_with_graph
def local_squares_work(run: Run) -> Tensor:
    return two_step_work(run).diff() + run.degrees * run.degrees * (run.degrees // _BITS_PER_UNIT + 1)


def search_work(run: Run, plan: SearchPlan) -> Tensor:
    second = plan.steps[1]
    return clique_work(run) if second.above else wedge_work(run) if second.below else two_step_work(run)
