"""Random graphs to compare a graph with. They are drawn on the host."""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..csr.lists import Edges, offsets_of, pack
from ..csr.ordered import OrderedGraph
from ..errors import InputError
from ..graph import Graph, as_graph, data_of, has_given_edges, ordered_graph
from ..graph.building import Meaning, data_of_pairs
from ..graph_data import carried
from ..kernels.tensors import take
from ..pattern import at_least
from ..runtime.advice import option, warn_once
from ..runtime.choices import NULL_MODELS, NullModelName
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST
from ..runtime.limits import require_memory
from ..runtime.untraced import untraced
from .options import one_of

Progress = Callable[[float], None]

DEFAULT_SWAPS = 10
_BYTES_PER_ITEM = 64  # of a sample, for a node or an edge, while it is drawn and built
_FROZEN_SHARE = 0.1  # of the edges; samples that differ in fewer mostly repeat the graph's own matches
_MEASURED_SAMPLES = 4


def checked_swaps(swaps: int) -> int:
    return at_least(0, swaps, "swaps")


def checked_seed(seed: int | None) -> int:
    """The seed, or else one from torch's generator, so that `torch.manual_seed` settles it."""
    return int(torch.randint(2**62, (), device="cpu")) if seed is None else at_least(0, seed, "seed")


def _ranks(first: Tensor, second: Tensor) -> Tensor:
    """For each pair of values below 2^31, its rank among the distinct pairs."""
    return torch.unique(pack(first, second), return_inverse=True)[1]


def _ends_by_class(
    graph: OrderedGraph, edges: Edges, labels: Tensor | None, groups: Sequence[Tensor]
) -> tuple[Tensor, Tensor]:
    """For each edge's low end and then its high one, a number for its node's label and groups, and the arc it sends.

    `labels` are by vertex, and each of `groups` by the caller's node.
    """
    classes = torch.zeros_like(graph.original) if labels is None else labels
    for group in groups:
        classes = _ranks(classes, take(group.cpu().long(), graph.original))
    ends = take(classes, torch.cat(edges))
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


class Samples(NamedTuple):
    """Some random graphs, on the host."""

    pairs: Tensor  # `[samples, 2, columns]`
    edge_labels: Tensor | None = None  # `[samples, columns]`, unless each column keeps its label

    def each(self) -> list[Samples]:
        labels = self.edge_labels
        return [
            Samples(pairs, None if labels is None else labels[number : number + 1])
            for number, pairs in enumerate(self.pairs.split(1))
        ]


class NullModel(abc.ABC):
    """A sample depends on the graph, the model's arguments, the seed and its own number alone."""

    def __init__(self, graph: Graph, seed: int) -> None:
        self._graph, self._data, self._seed = graph, data_of(graph), seed
        self._sample_bytes = _BYTES_PER_ITEM * (graph.num_edges + graph.num_nodes + 1)
        self._thread_bytes = 0

    @abc.abstractmethod
    def _draw(self, seeds: list[np.random.SeedSequence], on_progress: Progress) -> Samples: ...

    @abc.abstractmethod
    def _why_frozen(self, changed: float, on_progress: Progress) -> str | None:
        """The cause and the remedy, if samples in which this share of the edges is new are too like the graph."""

    def samples_within(self, budget: int) -> int:
        """How many samples can be drawn at once in so many bytes; at least one."""
        return max(1, (budget - torch.get_num_threads() * self._thread_bytes) // self._sample_bytes)

    def draw(self, numbers: Sequence[int], on_progress: Progress) -> Samples:
        require_memory(self._thread_bytes + self._sample_bytes, HOST, "rewiring", "it is done on the host")
        return self._draw([np.random.SeedSequence([self._seed, number]) for number in numbers], on_progress)

    def _keys(self, pairs: Tensor) -> Tensor:
        """A number for the edge or arc of each of `[2, columns]`."""
        return pack(*pairs) if self._data.directed else pack(torch.minimum(*pairs), torch.maximum(*pairs))

    def changed_share(self, samples: Samples) -> float:
        """Of the first samples' edges, the share that the graph lacks, or has with another label."""
        own, labels = self._graph.edge_index.cpu(), self._data.edge_labels.values
        labels = None if labels is None else labels.cpu()
        own_keys, changed = self._keys(own), []
        for pairs, new_labels in samples.each()[:_MEASURED_SAMPLES]:
            keys = torch.cat([own_keys, self._keys(pairs[0])])
            if labels is not None:
                both = torch.cat([labels, labels if new_labels is None else new_labels[0]])
                keys = pack(*(torch.unique(values, return_inverse=True)[1] for values in (keys, both)))
            old, new = np.sort(keys.view(2, -1).numpy())
            changed.append(np.count_nonzero(old.take(np.searchsorted(old, new), mode="clip") != new))
        return sum(changed) / (len(changed) * int(torch.count_nonzero(own[0] != own[1])))

    def warn_if_frozen(self, samples: Samples, on_progress: Progress) -> None:
        if not self._graph.num_edges:
            return
        if cause := self._why_frozen(changed := self.changed_share(samples), on_progress):
            warn_once(f"the random graphs differ from the graph in only {changed:.0%} of its edges, since {cause}")

    def as_graph(self, samples: Samples) -> Graph:
        """The disjoint union of some samples from `draw`, on the graph's device."""
        data, copies, nodes, device = self._data, len(samples.pairs), self._graph.num_nodes, self._graph.device
        numbers = torch.arange(copies, device=device)
        pairs = (samples.pairs.to(device) + nodes * numbers[:, None, None]).transpose(0, 1).flatten(1)
        labels, edge_labels = (
            coded if coded.values is None else coded._replace(values=coded.values.repeat(copies))
            for coded in (data.labels, data.edge_labels)
        )
        if samples.edge_labels is not None:
            edge_labels = edge_labels._replace(values=samples.edge_labels.to(device).flatten())
        meaning = Meaning(data.directed, edge_labels)
        union = data_of_pairs(pairs, copies * nodes, labels, meaning, are_kept=has_given_edges(self._graph))
        owners = numbers.repeat_interleave(nodes, output_size=copies * nodes)
        return Graph(dataclasses.replace(union, graph_of_node=owners, num_graphs=copies))


class _SwappedEnds(NullModel):
    """Every node keeps its edges of each kind. A column of `edge_index` keeps its place, and so its label."""

    def __init__(self, graph: Graph, seed: int, swaps: int, keeps_node_labels: bool) -> None:
        with collector_paused():
            from ..kernels.cpu import rewiring_launch

        super().__init__(graph, seed)
        self._swaps, self._kernels = swaps, rewiring_launch
        self._keeps_node_labels = keeps_node_labels and self._data.has_labels
        ordered = ordered_graph(graph).on_host
        groups = [group for group in (self._data.graph_of_node, self._data.sides) if group is not None]
        ends = ordered.edge_ends()
        at_low, at_high = _ends_by_class(ordered, ends, ordered.labels if keeps_node_labels else None, groups)
        kinds, order = torch.sort(_ranks(torch.minimum(at_low, at_high), torch.maximum(at_low, at_high)), stable=True)
        lows, highs = (take(ordered.original, end) for end in ends)
        edges = take(torch.where(at_low <= at_high, pack(lows, highs), pack(highs, lows)), order)
        starts = offsets_of(torch.bincount(kinds))
        are_symmetric = take(at_low == at_high, take(order, starts[:-1]))
        self._edges = rewiring_launch.KindsOfEdges(graph.num_nodes, edges, kinds.int(), starts, are_symmetric)
        self._thread_bytes = 8 * rewiring_launch.table_words(self._edges)
        self._columns = _columns_of(graph.edge_index.cpu(), edges) if has_given_edges(graph) else None

    def _draw(self, seeds: list[np.random.SeedSequence], on_progress: Progress) -> Samples:
        states = np.concatenate([seed.generate_state(1, np.uint64) for seed in seeds]).view(np.int64)
        rewired = self._kernels.rewired_edges(self._edges, self._swaps, torch.from_numpy(states), on_progress)
        pairs = torch.stack([rewired >> 32, rewired & (2**32 - 1)], dim=1)
        if self._columns is None:
            return Samples(pairs)
        given, places, edges, is_forward = self._columns
        moved, out = pairs.index_select(2, edges), given.repeat(len(seeds), 1, 1)
        return Samples(out.index_copy_(2, places, torch.where(is_forward, moved, moved.flip(1))))

    def _why_frozen(self, changed: float, on_progress: Progress) -> str | None:
        if changed >= _FROZEN_SHARE:
            return None
        if not self._swaps:
            return f"{option('swaps', 0)} tries no swap"
        if self._keeps_node_labels:
            freer = _SwappedEnds(self._graph, self._seed, self._swaps, keeps_node_labels=False)
            if freer.changed_share(freer.draw([0], on_progress)) > max(2 * changed, _FROZEN_SHARE):
                remedy = option("null_model", "ignore-node-labels")
                return f"edges swap ends only among nodes with the same labels, and few share theirs; pass {remedy}"
        if len(self._data.known_edge_labels) > 1:
            remedy = option("null_model", "shuffle-edge-labels")
            return f"few other graphs give each node its edges of each label; to move the labels instead, pass {remedy}"
        return "few other graphs have its degrees; so its counts will seem ordinary, whatever they are"


class _ShuffledLabels(NullModel):
    """The edges, or the arcs, of each graph of a batch exchange their labels. One with several passes all on."""

    def __init__(self, graph: Graph, seed: int) -> None:
        super().__init__(graph, seed)
        labels, owners = self._data.edge_labels.values, self._data.graph_of_node
        if labels is None:
            model = option("null_model", "shuffle-edge-labels")
            raise InputError(f"{model} needs edge labels, but the graph has none; load it with {option('edge_labels')}")
        self._given, self._labels = graph.edge_index.cpu(), labels.cpu()
        self._places = (self._given[0] != self._given[1]).nonzero().squeeze(1)  # of the columns that are no loops
        keys, self._edge_of_place = torch.unique(self._keys(self._given[:, self._places]), return_inverse=True)
        self._ends = torch.stack([keys >> 32, keys & (2**32 - 1)])
        self._owners = torch.zeros_like(keys) if owners is None else take(owners.cpu(), self._ends[0])

    def _permutation(self, seed: np.random.SeedSequence) -> Tensor:
        """For each edge, the one of the same graph that gets its labels."""
        shuffled = torch.from_numpy(np.random.default_rng(seed).permutation(len(self._owners))).long()
        by_graph = take(shuffled, torch.argsort(take(self._owners, shuffled), stable=True))
        return torch.empty_like(shuffled).index_copy_(0, torch.argsort(self._owners, stable=True), by_graph)

    def _draw(self, seeds: list[np.random.SeedSequence], on_progress: Progress) -> Samples:
        permutations = torch.stack(list(map(self._permutation, seeds)))
        pairs, places = self._given.repeat(len(seeds), 1, 1), self._places
        if self._data.with_several_labels:  # an edge's columns may then be too few for its new labels, so they move
            moved = self._ends[:, permutations[:, self._edge_of_place]].transpose(0, 1)
            is_reversed = self._given[0, places] != self._ends[0, self._edge_of_place]
            return Samples(pairs.index_copy_(2, places, torch.where(is_reversed, moved.flip(1), moved)))
        of_edge = torch.empty_like(self._owners).index_copy_(0, self._edge_of_place, take(self._labels, places))
        labels = self._labels.repeat(len(seeds), 1)
        return Samples(pairs, labels.index_copy_(1, places, of_edge[permutations[:, self._edge_of_place]]))

    def _why_frozen(self, changed: float, on_progress: Progress) -> str | None:
        """A rare label changes few edges however well it is shuffled."""
        is_alike = not changed and len(self._data.known_edge_labels) < 2
        return f"all its edges have one label; pass {option('null_model', 'degrees')}" if is_alike else None


def checked_null_model(name: str, swaps: int) -> NullModelName:
    if (model := one_of(name, "null model", NULL_MODELS)) == "shuffle-edge-labels" and swaps != DEFAULT_SWAPS:
        warn_once(f"{option('null_model', model)} swaps no ends, so {option('swaps')} changes nothing")
    return model


def null_model_of(graph: Graph, name: NullModelName, swaps: int, seed: int) -> NullModel:
    if name == "shuffle-edge-labels":
        return _ShuffledLabels(graph, seed)
    return _SwappedEnds(graph, seed, swaps, keeps_node_labels=name == "degrees")


@untraced
def rewire(
    graph: Any, *, swaps: int = DEFAULT_SWAPS, seed: int | None = None, null_model: NullModelName = "degrees"
) -> Graph:
    """A random graph with the same nodes, ids, labels, sides, device and degrees.

    By default only edges of one kind exchange ends: those with the same labels, the same node labels at their ends, and
    mutual or not. So each node keeps its in-, out- and mutual degree, and its number of neighbours with each label. The
    graphs of a `Batch` stay apart. If that leaves nearly every edge as it was, a warning says why.

    Args:
        graph: A `Graph`, a PyG `Data`, or a networkx, igraph or rustworkx graph.
        swaps: Attempts for each edge. One that would make a loop or repeat an edge changes nothing, and still counts.
        seed: The same one gives the same graph. By default torch's generator draws it.
        null_model: `"ignore-node-labels"` swaps edges whatever their nodes' labels. `"shuffle-edge-labels"` keeps the
            edges, and permutes their labels.

    Example:
        >>> graph = tm.load("examples/communities.txt")
        >>> tm.node_counts(tm.rewire(graph, seed=0), "edge").equal(tm.node_counts(graph, "edge"))
        True
    """
    data, swaps = data_of(graph := as_graph(graph)), checked_swaps(swaps)
    model = null_model_of(graph, checked_null_model(null_model, swaps), swaps, checked_seed(seed))
    model.warn_if_frozen(drawn := model.draw([0], lambda _: None), lambda _: None)
    return Graph(dataclasses.replace(data_of(model.as_graph(drawn)), **carried(vars(data))))
