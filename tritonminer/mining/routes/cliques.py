"""The routes to the cliques of no given size."""

from __future__ import annotations

from collections.abc import Iterator

from torch import Tensor

from ...engine.maximal import count_maximal, list_maximal
from ...kernels import names
from ...kernels.interface import CliqueFinder
from ...kernels.tensors import take
from ...plan.reach import Reach
from .route import EngineRoute

_NEIGHBOURS = Reach(1)  # the lower ones too, since they show that a clique is not maximal


class MaximalCliques(EngineRoute):
    name = "Bron-Kerbosch search"
    fixed_kernels = (names.MAXIMAL_CLIQUES,)

    def counts_by_size(self) -> list[int]:
        totals = [0] * (self.site.ordered.max_higher_degree + 2)
        for run in self.site.runs(_NEIGHBOURS):
            for size, count in enumerate(count_maximal(run, self.request.min_size)):
                totals[size] += count
        return self.site.team.add_up_exactly(totals)

    def batches(self) -> Iterator[Tensor]:
        for run in self.site.runs(_NEIGHBOURS):
            for rows in list_maximal(run, self.request.min_size):
                yield rows.to(self.request.graph.device)


class BranchAndBound(EngineRoute):
    name = "branch and bound"
    fixed_kernels = (names.MAXIMUM_CLIQUE,)

    def largest_clique(self) -> Tensor:
        run = self.site.lone_run()
        assert isinstance(run.backend, CliqueFinder)
        vertices = run.backend.find_maximum_clique() if run.graph.num_edges else run.graph.vertices[:1]
        return take(run.graph.original, vertices).sort().values.to(self.request.graph.device)
