"""What the routes of a weighted query share."""

from __future__ import annotations

import abc
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from ...pattern import PatternLike
from ...plan.counts import CountRequest
from ...shapes.constraints import EdgeConstraint
from ..edge_columns import EdgeColumns
from ..routes.route import EngineRoute

ByLink = Mapping[EdgeConstraint, Tensor]  # float64, as `FittingColumns.weights` lays them out
ByOutput = Mapping[int, Tensor]


class Output(NamedTuple):
    """A total, or a column of features. Its values are float64: one, one for each node, or one for each edge."""

    pattern: PatternLike
    wanted: CountRequest
    by_arc: bool  # an edge then has a value for each direction, by `Backend.locate`'s numbers

    @property
    def arity(self) -> int:
        return len(self.wanted.places[0]) if self.wanted.places else 0


@dataclass
class Weighing(EngineRoute):
    """A route to some of a query's outputs. All its tensors are on the device of `edges`, and alike on every rank."""

    edges: EdgeColumns
    outputs: Mapping[int, Output]  # by their places among all the query's

    @abc.abstractmethod
    def values(self, weights: ByLink) -> ByOutput: ...

    @abc.abstractmethod
    def add_gradients(self, weights: ByLink, upstream: ByOutput, gradients: ByLink) -> None:
        """Adds those of the weights, given those of the outputs. An output that the loss does not use is left out."""

    def zeros_for(self, output: Output) -> Tensor:
        graph = self.edges.ordered
        length = (1, graph.num_nodes, (1 + output.by_arc) * graph.num_edges)[output.arity]
        return torch.zeros(length, dtype=torch.float64, device=graph.device)
