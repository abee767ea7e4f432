"""Which columns of `graph.edge_index` fit a pattern's edge, for naming a match's edges and for weighing them.

A *link* is an edge or an arc of a pattern, with at most one choice of labels. A column fits it if it has one of those.
Values for a link are kept by the number of the graph's edge or, for an arc, by `Backend.locate`'s directed number.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from ..csr.lists import chunks, order_of_pairs
from ..csr.ordered import OrderedGraph
from ..graph import Graph, data_of, has_given_edges, ordered_graph
from ..inputs.weights import combined
from ..kernels import mining_device, open_backend
from ..kernels.interface import Backend, MatchedEdge
from ..kernels.tensors import take
from ..runtime.caching import cached_property, recent
from ..runtime.choices import WeightReduce
from ..runtime.limits import require_memory
from ..shapes.constraints import EdgeConstraint, Link
from ..shapes.labels import allowed_bits, as_one_label
from .options import Choices


def located(backend: Backend, sources: Tensor, targets: Tensor, *, directed: bool) -> Tensor:
    """`Backend.locate`, for any number of pairs."""
    parts = chunks(len(sources), backend.max_rows)
    found = [backend.locate(sources[part], targets[part], directed=directed) for part in parts]
    return torch.cat([torch.empty(0, dtype=torch.int64, device=sources.device), *found])


def ends_as_listed(graph: OrderedGraph, backend: Backend) -> tuple[Tensor, Tensor]:
    """Each edge's ends in the caller's numbers, ascending. Sorted, they are the default `edge_index`."""
    ends = backend.edge_ends(range(graph.num_edges))
    ends = take(graph.original, ends.view(-1)).view(ends.shape)
    return torch.minimum(*ends), torch.maximum(*ends)


class FittingColumns:
    """The columns that fit one link. Its tensors are made outside inference mode, so that autograd may keep them."""

    def __init__(self, numbers: Tensor, size: int, are_distinct: bool = False) -> None:
        self.numbers = numbers  # of each column's edge or arc, or `size` if the column does not fit
        self.size = size
        self._are_distinct = are_distinct  # known to be one for each edge

    @cached_property
    @torch.inference_mode(False)
    def first(self) -> Tensor:
        """For each edge or arc, its first column. One that has none gets the number of columns."""
        columns = torch.arange(len(self.numbers), device=self.numbers.device)
        return columns.new_full((self.size + 1,), len(columns)).scatter_reduce_(0, self.numbers, columns, "amin")[:-1]

    @cached_property
    @torch.inference_mode(False)
    def _repeats(self) -> Tensor | None:
        """How many columns have each number, unless each edge or arc has just one and all of them fit."""
        if self._are_distinct:
            return None
        repeats = torch.bincount(self.numbers, minlength=self.size + 1)
        return None if len(self.numbers) == self.size and bool((repeats[:-1] == 1).all()) else repeats

    def has_zero(self, weights: Tensor) -> bool:
        """Whether an edge or arc that has a column weighs 0, in what `weights` gave."""
        return bool(((weights == 0) & (self.first < len(self.numbers))).any())

    def weights(self, by_column: Tensor, reduction: WeightReduce) -> Tensor:
        """For each edge or arc, the weight of its columns, or 0 if it has none."""
        if self._repeats is None:
            return by_column.new_empty(self.size).scatter_(0, self.numbers, by_column)
        return combined(by_column, self.numbers, self._repeats, reduction)[:-1]


class EdgeColumns:
    """It works where the graph is, unless that is a GPU on which Triton cannot run."""

    def __init__(self, graph: Graph, choices: Choices) -> None:
        is_mined_at_home = mining_device(choices.backend, choices.device or graph.device) == graph.device
        name = choices.backend if is_mined_at_home else "auto"
        self._graph, self.device = graph, mining_device(name, graph.device)
        self.ordered = ordered_graph(graph, self.device)
        self.backend = open_backend(name, self.ordered)

    def fitting(self, link: EdgeConstraint) -> FittingColumns:
        return recent(data_of(self._graph).fitting_columns, link, self._fitting)

    @torch.inference_mode(False)
    def _fitting(self, link: EdgeConstraint) -> FittingColumns:
        size = (1 + link.is_directed) * self.ordered.num_edges
        if not has_given_edges(self._graph):
            numbers = order_of_pairs(*ends_as_listed(self.ordered, self.backend), self.ordered.num_nodes)
            return FittingColumns(numbers, size, are_distinct=True)
        sources, targets = self._graph.edge_index.to(self.device)
        fits = sources != targets
        for label in link.labels:
            codes = data_of(self._graph).edge_labels.codes()
            assert codes.values is not None
            allowed = torch.tensor(allowed_bits([as_one_label(label)], codes.of_label), device=self.device)
            fits &= take(allowed, codes.values.to(self.device)).bool()
        vertices = (take(self.ordered.kept_positions, nodes) for nodes in (sources, targets))
        numbers = located(self.backend, *vertices, directed=link.is_directed)
        return FittingColumns(numbers.masked_fill_(~fits, size), size)

    def finder_for(self, links: Sequence[Link]) -> Callable[[Tensor], Tensor]:
        """From some matches to `[matches, links]` on their device: the first column that fits each link."""
        edges = [MatchedEdge(link.ends, link.is_arc, self.fitting(link.constraint).first) for link in links]

        def columns_of(matches: Tensor) -> Tensor:
            what, advice = f"the edges of {len(matches):,} matches", "stream them with iter_matches, or pass limit="
            require_memory(8 * len(matches) * len(links), self.device, what, advice)
            return self.backend.look_up_edges(matches.to(self.device), edges).to(matches.device)

        return columns_of
