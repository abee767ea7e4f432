"""Counts, for many labellings of one shape at once, the graph vertices that the shape's root can map to.

One match confirms a root, so no match is ever written. Roots are first tried with only a few children to a row, which
settles a dense region at once however many matches it holds. Only the roots that are still open get a full search.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ...csr.allowed import NodeSet
from ...csr.lists import offsets_of
from ...engine.domains import filtered_domains
from ...engine.frontier import Level, children, in_batches
from ...engine.lists import ListStep, passes
from ...engine.run import Run
from ...engine.tasks import two_step_work
from ...kernels.interface import Filter, SetExpression
from ...kernels.tensors import list_entries, runs_within, take
from ...programs.searches import SearchPlan
from ...programs.steps import Step

_TRIAL_WIDTHS = (1, 4)
_TRIAL_COST = 2000  # for a root; a full search that costs less needs no trials
_PRUNING_COST = 3e6  # pruning one labelling's candidates takes a few launches, about a millisecond


class _LabelledStep(ListStep):
    """Filters by the label that each root's labelling wants. A root's weight is the number of its labelling."""

    def __init__(self, run: Run, step: Step, wanted: Tensor) -> None:
        super().__init__(run, step)
        self._wanted = wanted

    def expression(self, level: Level, weighted: bool) -> SetExpression:
        labellings, labels = level.at(0).weights, self.run.graph.labels
        assert labellings is not None and labels is not None
        return super().expression(level, weighted)._replace(filter=Filter(labels, -1, take(self._wanted, labellings)))


class DomainCounter:
    def __init__(self, run: Run, graph_of_node: Tensor | None = None, graphs: int = 1) -> None:
        """With `graph_of_node`, by the caller's numbers, each of so many graphs gets a count of its own."""
        self.run, self._pruning, self._graphs = run, "pruning" not in run.disabled, graphs
        self._owners = None
        if graph_of_node is not None:
            self._owners = take(graph_of_node, run.graph.original.to(graph_of_node.device)).to(run.device)
        labels, codes = run.graph.labels, len(run.graph.label_codes)
        assert labels is not None
        roots = run.vertex_tasks(run.owned, lambda: two_step_work(run))
        root_labels, order = torch.sort(take(labels, roots), stable=True)
        self._by_label = take(roots, order)
        self._label_starts = torch.searchsorted(root_labels, torch.arange(codes + 1, device=run.device))
        self._shares = run.zeros(codes).index_add_(0, labels, torch.ones_like(labels)) / max(run.graph.num_nodes, 1)

    def sizes(self, plan: SearchPlan, labellings: Tensor, span: float) -> Tensor:
        """This process's share of each domain in each graph. `labellings` is `[levels, labellings]`, of codes."""
        run = self.run
        run.divide_budget(len(plan.steps) + 2)
        sizes = run.zeros(labellings.shape[1] * self._graphs)
        steps = [_LabelledStep(run, step, wanted) for step, wanted in zip(plan.steps[1:], labellings[1:])]
        root_cost = plan.cost / run.graph.statistics.num_nodes * self._shares[labellings[1:-1]].prod(0)
        trials = _TRIAL_WIDTHS if len(steps) > 1 and float(root_cost.max()) > _TRIAL_COST else ()
        for roots in self._roots(labellings[0], len(plan.shape.neighbours[0]), span):
            with run.working(roots.span):
                roots.span = 0.0
                for width in trials:
                    roots = self._confirm(roots, steps, width, sizes)
                if trials and self._pruning:
                    roots = self._confirm_costly(roots, plan, labellings, root_cost, sizes)
                self._confirm(roots, steps, None, sizes)
        return sizes.view(-1, self._graphs)

    def _roots(self, labels: Tensor, least_degree: int, span: float) -> Iterator[Level]:
        starts = take(self._label_starts, labels)
        counts = take(self._label_starts, labels + 1) - starts
        offsets = offsets_of(counts)
        for some, first, stop in runs_within(offsets, self.run.batch_rows):
            owners, positions = list_entries(counts[some], offsets[some] - first, stop - first)
            vertices = take(self._by_label, take(starts[some], owners) + positions)
            level = Level(vertices, 0.0, weights=owners + some.start)
            level = _where(level, take(self.run.degrees, vertices) >= least_degree)
            yield level.with_span(span * (some.stop - some.start) / len(labels))

    def _descend(self, level: Level, steps: Sequence[ListStep], width: int | None, hits: Tensor) -> None:
        """Adds the level's matches to the `hits` of their roots, and leaves out a root once it has one."""
        run, step = self.run, steps[level.depth]
        if level.depth + 1 == len(steps):
            for batch, counts in in_batches(run, level, step.count):
                hits.index_add_(0, _root_rows(batch), counts)
            return
        for number, child in enumerate(children(run, level, step, width)):
            self._descend(_where(child, take(hits, _root_rows(child)) == 0) if number else child, steps, width, hits)

    def _confirm(self, roots: Level, steps: Sequence[ListStep], width: int | None, sizes: Tensor) -> Level:
        """Add the roots that have a match to `sizes`, and return the others."""
        self._descend(roots, steps, width, hits := self.run.zeros(len(roots)))
        assert roots.weights is not None
        places = roots.weights
        if self._owners is not None:
            places = places * self._graphs + take(self._owners, roots.vertices)
        sizes.index_add_(0, places, hits.clamp_(max=1))
        return _where(roots, hits == 0)

    def _confirm_costly(
        self, roots: Level, plan: SearchPlan, labellings: Tensor, root_cost: Tensor, sizes: Tensor
    ) -> Level:
        """Search labellings with much left to do one by one, among pruned candidates. Returns the other roots."""
        run, owners = self.run, roots.weights
        assert owners is not None
        costly = torch.zeros_like(root_cost).index_add_(0, owners, take(root_cost, owners)) > _PRUNING_COST
        names = list(run.graph.label_codes)
        for number in costly.nonzero().squeeze(1).tolist():
            labels = tuple(names[code] for code in labellings[:, number].tolist())
            if (domains := filtered_domains(run, dataclasses.replace(plan.shape, labels=labels))) is not None:
                filters = [Filter.of(NodeSet(domains.bits, 1 << level)) for level in range(len(labels))]
                open_roots = _where(roots, (owners == number) & passes(filters[0], roots.vertices))
                steps = [ListStep(run, step, keep) for step, keep in zip(plan.steps[1:], filters[1:])]
                for width in (*_TRIAL_WIDTHS, None):
                    open_roots = self._confirm(open_roots, steps, width, sizes)
        return _where(roots, ~take(costly, owners))


def _where(level: Level, wanted: Tensor) -> Level:
    return level.select(wanted.nonzero().squeeze(1))


def _root_rows(level: Level) -> Tensor:
    rows, first = level.ancestor_rows(0), level.at(0).first_row
    return torch.arange(first, first + len(level), device=level.vertices.device) if rows is None else rows + first
