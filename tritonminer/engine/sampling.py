"""Measures a search on a fixed sample of its rows, where the planner's statistics can only guess.

This is Knuth's estimate of a search tree, with many walks at once. Each sampled row has a weight, which is the number
of rows that it stands for. A list ascends by degree, so it is sampled most densely at its end, where the few hubs are
that can make most of the work. The figures depend on the graph and the plan alone, so every process gets the same.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..kernels.tensors import take
from ..plan import fitted
from ..plan.algebra.expressions import Matches
from ..programs.searches import SearchPlan
from ..programs.steps import Step
from ..shapes.shape import Shape
from .frontier import Level, children
from .lists import ListStep, filter_of, passes
from .local import MAX_MEMBERS
from .run import Run

Array = Any

_SAMPLED_ROWS = 1024  # of each level
_EXPANDED_ROWS = 192  # of those, whose candidates give the next level's


class _Sample(NamedTuple):
    level: Level
    weights: Array  # float64, on the host


def _on_host(values: Tensor) -> Array:
    return values.cpu().numpy().astype(np.float64)


def _degrees(run: Run, vertices: Tensor) -> Array:
    return _on_host(take(run.graph.rowptr[1:], vertices) - take(run.graph.rowptr, vertices))


def _unfolded(step: Step) -> Step:
    """The same candidates, from the graph's lists in place of any set that an earlier level keeps."""
    first = step.within[0].stored if step.within else None
    if not isinstance(first, Step):
        return step
    kept = _unfolded(first)
    within, without = kept.within + step.within[1:], kept.without + step.without
    return dataclasses.replace(step, within=within, without=without)


def _strata(lengths: Array, random: np.random.Generator) -> tuple[Array, Array, Array]:
    """One entry from each of some runs of each list: the list, the place among all the entries, and the run's length.

    The runs shrink geometrically towards a list's end.
    """
    runs = _SAMPLED_ROWS // len(lengths)
    from_end = np.rint((lengths[:, None] + 1) ** np.linspace(1, 0, runs + 1)) - 1
    sizes = from_end[:, :-1] - from_end[:, 1:]
    places = np.cumsum(lengths)[:, None] - from_end[:, :-1] + np.floor(random.random(sizes.shape) * sizes)
    return np.nonzero(sizes)[0], places[sizes > 0].astype(np.int64), sizes[sizes > 0]


def _most_completions(run: Run, shape: Shape, level: Level) -> Array:
    """For each row, the product of the degrees that bound the candidates of the vertices after the next."""
    degrees = _degrees(run, torch.cat(level.columns())).reshape(level.depth + 1, -1)
    bounding = ([u for u in around if u <= level.depth] for around in shape.neighbours[level.depth + 2 :])
    return math.prod((degrees[levels].min(0) for levels in bounding if levels), start=np.ones(len(level)))


def _thinned(run: Run, shape: Shape, sample: _Sample, counts: Array) -> tuple[_Sample, Array]:
    """Some of the rows that have candidates, with their counts.

    Any one guess at a row's importance starves some rows that matter. So a third are drawn evenly, a third by the rows
    that they stand for in the next level, and a third by those that they may stand for in the last.
    """
    next_rows = sample.weights * counts
    guesses = np.cumsum([counts > 0, next_rows, next_rows * _most_completions(run, shape, sample.level)], axis=1)
    marks = np.concatenate([[0.0], _EXPANDED_ROWS * (guesses / guesses[:, -1:]).mean(0)])
    rows = np.flatnonzero(np.diff(np.floor(marks + 0.5)))
    level = sample.level.select(torch.from_numpy(rows).to(run.device))
    return _Sample(level, sample.weights[rows] / np.minimum(np.diff(marks)[rows], 1)), counts[rows]


def _next_sample(run: Run, sample: _Sample, counts: Array, step: ListStep, random: np.random.Generator) -> _Sample:
    parents, places, sizes = _strata(counts, random)
    vertices, first = [], 0
    for batch in children(run, sample.level, step):
        inside = places[(first <= places) & (places < first + len(batch))] - first
        vertices.append(take(batch.vertices, torch.from_numpy(inside).to(run.device)))
        first += len(batch)
    level = Level(torch.cat(vertices), 0.0, torch.from_numpy(parents).int().to(run.device), sample.level)
    return _Sample(level, sample.weights[parents] * sizes)


def _cost_on_lists(run: Run, level: Level, step: Step) -> Array:
    """For each row, of one pass, which scans the newest list or searches it for the elements of a much shorter one."""
    lists = (_unfolded(Step((source,), above=step.above, below=step.below)) for source in step.within)
    lengths = _on_host(torch.stack([ListStep(run, own).count(level) for own in lists]))
    shortest = lengths.min(0)
    scanning = fitted.MEASURED_SCAN * np.minimum(lengths[-1], fitted.BINARY_SEARCH * shortest)
    return fitted.MEASURED_ROW + scanning + (fitted.MEASURED_SEARCH * shortest if level.depth in step.without else 0)


def _step_costs(run: Run, plan: SearchPlan, level: Level, counts: Array, is_written: bool) -> Array:
    """For each row, of the step that gives it so many candidates."""
    step = plan.steps[level.depth + 1]
    is_a_length = len(step.within) == 1 and not step.without and plan.shape.labels[level.depth + 1] is None
    if is_a_length and not is_written:
        on_lists = np.full_like(counts, fitted.MEASURED_ROW)
    else:
        on_lists = (1 + is_written) * _cost_on_lists(run, level, step)
    if not plan.local or level.depth <= plan.local[0].apexes:  # building a bitmap costs about what this step would
        return on_lists
    on_bitmaps = fitted.MEASURED_BIT_ROW + is_written * (fitted.MEASURED_BIT_ROW + fitted.MEASURED_BIT_WRITE * counts)
    return np.where(_degrees(run, level.column(0)) <= MAX_MEMBERS, on_bitmaps, on_lists)


def measured_costs(run: Run, search: Matches) -> Iterator[float]:
    """What each step of the search would cost in the whole graph. Each is measured only when it is asked for."""
    plan, random = search.plan, np.random.default_rng(0)
    steps = [dataclasses.replace(own, domain=None, label=label) for own, label in zip(plan.steps, plan.shape.labels)]
    run.divide_budget(len(steps))
    roots = run.graph.vertices
    if keep := filter_of(run, steps[0]):
        roots = roots[passes(keep, roots)]
    _, places, sizes = _strata(np.array([float(len(roots))]), random)
    sample = _Sample(Level(take(roots, torch.from_numpy(places).to(run.device)), 0.0), sizes)
    for step in steps[1:] if len(roots) else ():
        is_last, candidates = step is steps[-1], ListStep(run, _unfolded(step), filter_of(run, step))
        counts = _on_host(candidates.count(sample.level))
        costs = _step_costs(run, plan, sample.level, counts, is_written=bool(search.places) or not is_last)
        scattering = is_last * len(search.places) * fitted.MEASURED_SCATTER[search.arity] * counts
        yield math.fsum(sample.weights * (costs + scattering))
        if is_last or not counts.any():
            return
        sample = _next_sample(run, *_thinned(run, plan.shape, sample, counts), candidates, random)
