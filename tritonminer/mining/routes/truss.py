"""The route to truss numbers."""

from __future__ import annotations

import torch
from torch import Tensor

from ...engine.truss import truss_numbers
from ...kernels import names
from ...kernels.tensors import take
from ...shapes.constraints import ANY_EDGE
from ..edge_columns import EdgeColumns
from .route import EngineRoute, Tabling


class Peeling(EngineRoute, Tabling):
    name = "peeling"
    fixed_kernels = names.CLIQUE_TALLIES, names.EDGE_NUMBERS, names.EDGE_ENDS, names.PEELING

    def table(self) -> Tensor:
        graph = self.request.graph
        if not self.site.ordered.num_edges:
            return torch.zeros_like(graph.edge_index[0])
        by_edge = truss_numbers(self.site.shared_run())
        numbers = EdgeColumns(graph, self.resources.choices).fitting(ANY_EDGE).numbers  # one past the last, for a loop
        return take(torch.cat([by_edge, by_edge.new_zeros(1)]).to(numbers.device), numbers).to(graph.device)
