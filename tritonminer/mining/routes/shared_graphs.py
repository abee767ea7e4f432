"""The route for a batch of small graphs under `group`: each rank walks its own run of the graphs."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import torch
from torch import Tensor

from ...csr.ordered import checksum
from ...graph.batches import graph_of_each_node, num_graphs_of
from ...inputs.labels import Codes
from ...kernels.interface import Pairs
from ...pattern import shape_of
from ...runtime.caching import cached_property
from ...runtime.devices import HOST
from .small_graphs import SmallGraphWalk


class _Share(NamedTuple):
    graph: Pairs
    nodes: slice


def _part(codes: Codes, rows: slice) -> Codes:
    return codes if codes.values is None else codes._replace(values=codes.values[rows].clone())


def _checksum(values: Tensor) -> int:
    """On the host, `checksum` would take as long as a simple query."""
    return zlib.crc32(values.contiguous().numpy().data) if values.device == HOST else checksum(values.reshape(-1))


class SharedWalk(SmallGraphWalk):
    """The batch is cut as if its nodes and pairs were in the order of their graphs.

    If they are not, some rank gets a pair whose ends are out of its range, and so all give up.
    """

    name = "small-graph trie, a share of the graphs"

    def claim(self) -> object:
        """What all the ranks must have alike. It reads only what the walk does, so no graph is converted for it."""
        request, graph = self.request, self.graph
        tensors = [graph.pairs, graph.labels.values, graph.edge_labels.values, graph.domains, request.nodes]
        sums = [None if own is None else _checksum(own) for own in (*tensors, self._all_owners)]
        sizes = graph.nodes, num_graphs_of(request.subject), graph.directed
        columns = list(map(shape_of, request.patterns)), [column.positions for column in request.columns.members]
        asked = request.call, request.induced, request.unique, request.limit, request.where.numbers, request.scaling
        return sums, sizes, graph.labels.of_label, graph.edge_labels.of_label, columns, asked

    @property
    def _all_owners(self) -> Tensor:
        return graph_of_each_node(self.request.subject).to(self.graph.pairs.device)

    @cached_property
    def _share(self) -> _Share:
        whole, team, graphs = self.graph, self.resources.team, num_graphs_of(self.request.subject)
        first_graphs = whole.pairs.new_tensor([graphs * rank // team.size for rank in range(1, team.size)])
        node_cuts = torch.searchsorted(self._all_owners.contiguous(), first_graphs)
        pair_cuts = torch.searchsorted(whole.pairs[0].contiguous(), node_cuts)
        cuts = zip(torch.stack([node_cuts, pair_cuts]).tolist(), (whole.nodes, whole.pairs.shape[1]))
        nodes, pairs = (slice(*sorted([0, *inner, end])[team.rank : team.rank + 2]) for inner, end in cuts)
        own = whole._replace(
            pairs=whole.pairs[:, pairs] - nodes.start,
            nodes=nodes.stop - nodes.start,
            labels=_part(whole.labels, nodes),
            edge_labels=_part(whole.edge_labels, pairs),
            domains=None if whole.domains is None else whole.domains[nodes].clone(),
        )
        return _Share(own, nodes)

    @property
    def walked(self) -> Pairs:
        return self._share.graph

    def _owners(self) -> Tensor:
        return self._all_owners[self._share.nodes]

    def _totals_by_graph(self) -> Tensor | None:
        team = self.resources.team
        own = team.unless_any_gave_up(super()._totals_by_graph())
        return None if own is None else team.add_up(own)

    def _walked_table(self, arity: int) -> Tensor | None:
        team = self.resources.team
        own = team.unless_any_gave_up(super()._walked_table(arity))
        return None if own is None else team.stacked(own)

    def rows(self) -> Tensor | None:
        team = self.resources.team
        own = team.unless_any_gave_up(super().rows())
        return None if own is None else team.share_of(own, self.request.limit) + self._share.nodes.start
