"""The routes to the counts in rewired samples of a graph. Each sample is then counted by the routes of any graph."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import torch

from ...csr.statistics import Statistics
from ...errors import CountOverflowError
from ...graph import Graph, ordered_graph
from ...kernels import names
from ...runtime.devices import HOST
from ..columns import for_counts
from ..null_model import NullModel, Samples
from ..request import Request
from ..resources import Resources
from .route import ON_HOST, Route

_EDGES_AT_ONCE = 1 << 19  # of the samples that are drawn together; twice as many gain nothing
_BYTES_PER_CELL = 24  # that counting a batch holds for each pattern, and each node or edge
_MOST_BATCH_BYTES = 1 << 28  # of those; a batch so large has long repaid its launches


@dataclass
class SamplesInTurn(Route):
    request: Request
    resources: Resources
    choose: Callable[[Request, Resources], Iterator[Any]]
    reason: str
    _statistics: Statistics | None = None  # of the first; planning for each graph anew would be most of the work

    name = "rewired samples in turn"
    place = ON_HOST
    fixed_kernels = (names.REWIRING,)

    def plan(self) -> Iterable[str]:
        return ["then the samples take the routes of any graph of their size"]

    def _answer(self, graph: Graph, ask: Callable[[Any], Any], **changes: Any) -> Any:
        self._statistics = self._statistics or ordered_graph(graph).statistics
        request = dataclasses.replace(self.request, subject=graph, plans_for=self._statistics, **changes)
        resources = self.resources.alone(progress=False)
        return resources.first_answer(self.choose(request, resources), ask)

    def _counts_in(self, model: NullModel, samples: Samples) -> Iterable[list[int]]:
        return (self._answer(model.as_graph(one), lambda route: route.counts(), call="count") for one in samples.each())

    def _samples_at_once(self, model: NullModel) -> int:
        """They take half the budget at most, and leave the rest to the counting."""
        graph = self.request.graph
        wanted = max(torch.get_num_threads(), _EDGES_AT_ONCE // max(graph.num_edges, graph.num_nodes, 1))
        return min(wanted, model.samples_within(self.resources.budget(HOST) // 2))

    def sampled_counts(self, model: NullModel, numbers: Sequence[int]) -> Iterator[list[int]]:
        """The patterns' counts in each of these samples."""
        at_once, watch = self._samples_at_once(model), self.resources.watch
        for first in range(0, len(numbers), at_once):
            samples = model.draw(numbers[first : first + at_once], lambda _: watch())
            if not first:
                model.warn_if_frozen(samples, lambda _: watch())
            yield from self._counts_in(model, samples)


class SamplesTogether(SamplesInTurn):
    """Counts the samples that are drawn together as one batch, unless a count passes int64."""

    name = "rewired samples as one batch"

    def _samples_at_once(self, model: NullModel) -> int:
        graph, room = self.request.graph, min(self.resources.budget(self.request.graph.device) // 2, _MOST_BATCH_BYTES)
        table_bytes = _BYTES_PER_CELL * len(self.request.patterns) * (graph.num_nodes + graph.num_edges)
        return max(1, min(super()._samples_at_once(model), room // max(table_bytes, 1)))

    def _counts_in(self, model: NullModel, samples: Samples) -> Iterable[list[int]]:
        union, columns = model.as_graph(samples), for_counts(self.request.patterns)
        try:
            return self._answer(union, lambda route: route.table(), call="graph_counts", columns=columns).tolist()
        except CountOverflowError:
            return super()._counts_in(model, samples)
