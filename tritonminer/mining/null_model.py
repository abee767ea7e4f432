"""Random graphs in which every node keeps its edges of each kind. They are drawn on the host."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..csr.lists import offsets_of, pack
from ..csr.ordered import OrderedGraph
from ..graph import Graph, as_graph, data_of, has_given_edges, ordered_graph
from ..graph.building import Meaning, data_of_pairs
from ..kernels.tensors import take
from ..pattern import at_least
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST
from ..runtime.limits import require_memory
from ..runtime.untraced import untraced

_BYTES_PER_ITEM = 64  # of a sample, for a node or an edge, while it is drawn and built


def checked_swaps(swaps: int) -> int:
    return at_least(0, swaps, "swaps")


def checked_seed(seed: int | None) -> int:
    """The seed, or else one from torch's generator, so that `torch.manual_seed` settles it."""
    return int(torch.randint(2**62, (), device="cpu")) if seed is None else at_least(0, seed, "seed")


def _ranks(first: Tensor, second: Tensor) -> Tensor:
    """For each pair of values below 2^31, its rank among the distinct pairs."""
    return torch.unique(pack(first, second), return_inverse=True)[1]


def _ends_by_class(graph: OrderedGraph, owners: Tensor | None) -> tuple[Tensor, Tensor]:
    """For each edge's low end and then its high one, a number for its node's label and graph, and the arc it sends."""
    classes = torch.zeros_like(graph.original) if graph.labels is None else graph.labels
    if owners is not None:
        classes = _ranks(classes, take(owners, graph.original))
    ends = take(classes, torch.cat([graph.low, graph.high]))
    if graph.arcs is not None:
        ends = _ranks(ends, torch.cat([graph.arcs.forward, graph.arcs.backward]))
    return ends[: graph.num_edges], ends[graph.num_edges :]


class _Columns(NamedTuple):
    """How the columns of a graph's own `edge_index` follow its edges."""

    given: Tensor  # all of them, on the host
    places: Tensor  # of those that are no loops
    edges: Tensor  # the edge of each of those
    is_forward: Tensor  # whether it starts at that edge's tail


def _columns_of(given: Tensor, edges: Tensor) -> _Columns:
    places = (given[0] != given[1]).nonzero().squeeze(1)
    (sources, targets), (keys, order) = given.index_select(1, places), edges.sort()
    forward, backward = (torch.searchsorted(keys, pack(*ends)) for ends in ((sources, targets), (targets, sources)))
    is_forward = take(keys, forward.clamp(max=len(keys) - 1)) == pack(sources, targets)
    return _Columns(given, places, take(order, torch.where(is_forward, forward, backward)), is_forward)


class NullModel:
    """A sample depends on the graph, `swaps`, the seed and its own number alone."""

    def __init__(self, graph: Graph, swaps: int, seed: int) -> None:
        with collector_paused():
            from ..kernels.cpu import rewiring_launch

        self._graph, self._swaps, self._seed, self._kernels = graph, swaps, seed, rewiring_launch
        ordered, owners = ordered_graph(graph).on_host, data_of(graph).graph_of_node
        at_low, at_high = _ends_by_class(ordered, None if owners is None else owners.cpu())
        kinds, order = torch.sort(_ranks(torch.minimum(at_low, at_high), torch.maximum(at_low, at_high)), stable=True)
        lows, highs = take(ordered.original, ordered.low), take(ordered.original, ordered.high)
        edges = take(torch.where(at_low <= at_high, pack(lows, highs), pack(highs, lows)), order)
        starts = offsets_of(torch.bincount(kinds))
        are_symmetric = take(at_low == at_high, take(order, starts[:-1]))
        self._edges = rewiring_launch.KindsOfEdges(graph.num_nodes, edges, kinds.int(), starts, are_symmetric)
        self._table_bytes = 8 * rewiring_launch.table_words(self._edges)
        self._sample_bytes = _BYTES_PER_ITEM * (graph.num_edges + graph.num_nodes + 1)
        self._columns = _columns_of(graph.edge_index.cpu(), edges) if has_given_edges(graph) else None

    def samples_within(self, budget: int) -> int:
        """How many samples can be drawn at once in so many bytes; at least one."""
        return max(1, (budget - torch.get_num_threads() * self._table_bytes) // self._sample_bytes)

    def draw(self, numbers: Sequence[int], on_progress: Callable[[float], None]) -> Tensor:
        """`[samples, 2, columns]` on the host. A column of `edge_index` keeps its place, and so its label."""
        require_memory(self._table_bytes + self._sample_bytes, HOST, "rewiring", "it is done on the host")
        states = [np.random.SeedSequence([self._seed, number]).generate_state(1, np.uint64) for number in numbers]
        seeds = torch.from_numpy(np.concatenate(states).view(np.int64))
        rewired = self._kernels.rewired_edges(self._edges, self._swaps, seeds, on_progress)
        pairs = torch.stack([rewired >> 32, rewired & (2**32 - 1)], dim=1)
        if self._columns is None:
            return pairs
        given, places, edges, is_forward = self._columns
        moved, out = pairs.index_select(2, edges), given.repeat(len(numbers), 1, 1)
        return out.index_copy_(2, places, torch.where(is_forward, moved, moved.flip(1)))

    def as_graph(self, samples: Tensor) -> Graph:
        """The disjoint union of some samples from `draw`, on the graph's device."""
        data, copies, nodes = data_of(self._graph), len(samples), self._graph.num_nodes
        samples = samples.to(self._graph.device)
        numbers = torch.arange(copies, device=samples.device)
        pairs = (samples + nodes * numbers[:, None, None]).transpose(0, 1).reshape(2, copies * samples.shape[2])
        labels, edge_labels = (
            coded if coded.values is None else coded._replace(values=coded.values.repeat(copies))
            for coded in (data.labels, data.edge_labels)
        )
        meaning = Meaning(data.directed, edge_labels)
        union = data_of_pairs(pairs, copies * nodes, labels, meaning, are_kept=self._columns is not None)
        owners = numbers.repeat_interleave(nodes, output_size=copies * nodes)
        return Graph(dataclasses.replace(union, graph_of_node=owners, num_graphs=copies))


@untraced
def rewire(graph: Any, *, swaps: int = 10, seed: int | None = None) -> Graph:
    """A random graph with the same nodes, ids, labels, device and degrees.

    Only edges of one kind exchange ends: those with the same labels, the same node labels at their ends, and mutual or
    not. So each node keeps its in-, out- and mutual degree, and its number of neighbours with each label. The graphs
    of a `Batch` stay apart.

    Args:
        graph: A `Graph`, a PyG `Data`, or a networkx, igraph or rustworkx graph.
        swaps: Attempts for each edge. One that would make a loop or repeat an edge changes nothing, and still counts.
        seed: The same one gives the same graph. By default torch's generator draws it.

    Example:
        >>> graph = tm.load("examples/communities.txt")
        >>> tm.node_counts(tm.rewire(graph, seed=0), "edge").equal(tm.node_counts(graph, "edge"))
        True
    """
    data = data_of(graph := as_graph(graph))
    model = NullModel(graph, checked_swaps(swaps), checked_seed(seed))
    sample = data_of(model.as_graph(model.draw([0], lambda _: None)))
    kept = {name: getattr(data, name) for name in ("node_ids", "why_unlabelled", "graph_of_node", "num_graphs")}
    return Graph(dataclasses.replace(sample, **kept))
