"""The graph as the kernels see it: renumbered by ascending degree, and oriented towards the higher number."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor

from ..inputs.labels import Coded, Codes
from ..runtime.caching import cached_property
from ..runtime.devices import HOST
from ..runtime.limits import BYTES_TO_PREPARE_A_NODE, SMALL_BYTES, free_memory
from ..shapes.constraints import EdgeConstraint
from ..shapes.labels import Label
from .allowed import AllowedNodes
from .arcs import ArcCodes, arc_codes_of
from .lists import MAX_CUDA_SORT_KEYS, Adjacency, Edges, adjacency, chunks_of, renumbered
from .statistics import Statistics, degree_class_limits, summarise

_SAMPLED_WEDGES = 4096
_BYTES_TO_SORT_A_PAIR = 64  # on a GPU: the pair, its key, and the keys and indices that a radix sort holds twice


class Kept:
    """What queries have worked out about a graph, so that a later one does no such work for the whole of it."""

    def __init__(self) -> None:
        self.work_before: dict[str, Tensor] = {}  # each vertex, by the estimate that divides tasks among ranks
        self.component_sizes: dict[str, Tensor] = {}  # of each vertex, by the kind of component
        self.lists: dict[EdgeConstraint, Any] = {}  # the last few filtered lists that were read
        self.directions: dict[EdgeConstraint, Tensor] = {}  # the last few `ArcCodes.directions`


@dataclasses.dataclass(frozen=True, eq=False)
class OrderedGraph:
    """Lists are sorted. Offsets are int64 and vertices int32. Edge `e` joins `low[e] < high[e]`."""

    rowptr: Tensor
    col: Tensor
    higher_ptr: Tensor  # `high[higher_ptr[v]:higher_ptr[v + 1]]` are the neighbours above `v`
    low: Tensor
    high: Tensor
    vertices: Tensor  # 0..n-1
    original: Tensor  # int64: the caller's number of each vertex
    labels: Tensor | None  # int64 codes from 0
    label_codes: dict[Label, int]
    degree_counts: tuple[tuple[int, int], ...]  # (degree, vertices that have it), ascending
    max_higher_degree: int
    statistics: Statistics
    arcs: ArcCodes | None = None
    kept: Kept = dataclasses.field(default_factory=Kept, init=False)  # a copy starts with none

    @property
    def device(self) -> torch.device:
        return self.col.device

    @property
    def num_nodes(self) -> int:
        return self.vertices.shape[0]

    @property
    def num_edges(self) -> int:
        return self.low.shape[0]

    @property
    def max_degree(self) -> int:
        return self.degree_counts[-1][0] if self.degree_counts else 0

    @property
    def lists(self) -> Adjacency:
        return Adjacency(self.rowptr, self.col, self.higher_ptr, self.low, self.high)

    @property
    def nbytes(self) -> int:
        return self.size_of_part(self.num_nodes, self.num_edges)

    def size_of_part(self, nodes: int, edges: int) -> int:
        arcs = 0 if self.arcs is None else 1 + self.arcs.directed
        return size_in_bytes(nodes, edges, self.labels is not None, arcs)

    def mapped(self, function: Callable[[Tensor], Tensor]) -> OrderedGraph:
        """The graph with `function` applied to each of its tensors."""
        tensors = mapped_fields(self, function)
        return dataclasses.replace(self, arcs=self.arcs and self.arcs.mapped(function), **tensors)

    def to(self, device: torch.device) -> OrderedGraph:
        return self if device == self.device else self.mapped(lambda tensor: tensor.to(device))

    @cached_property
    def estimated_triangles(self) -> float:
        return _sampled_triangles(self.lists) if self.num_edges else 0.0

    @cached_property
    def kept_positions(self) -> Tensor:
        """`positions()`, kept so that an anchored walk does no work for the whole graph."""
        return self.positions()

    @property
    def on_host(self) -> OrderedGraph:
        """The graph itself, or a copy that is kept for a graph on a GPU that the CPU has to mine."""
        return self if self.device == HOST else self._copy_on_host

    @cached_property
    def _copy_on_host(self) -> OrderedGraph:
        return self.to(HOST)

    def fingerprint_from(self, copy: OrderedGraph) -> tuple[Any, ...]:
        """A checksum in which every entry and its place count. It is worked out once, on the device of `copy`."""
        if "_fingerprint" not in vars(self):
            tensors = copy.rowptr, copy.col, copy.original, copy.labels
            sums: list[Any] = [0 if tensor is None else checksum(tensor) for tensor in tensors]
            if arcs := copy.arcs:
                sums += [checksum(arcs.forward), arcs.directed and checksum(arcs.backward)]
                sums += [arcs.label_codes, arcs.sorted_sets]
            vars(self)["_fingerprint"] = self.num_nodes, self.num_edges, sums, self.label_codes
        return vars(self)["_fingerprint"]

    @cached_property
    def allowed(self) -> AllowedNodes:
        return AllowedNodes(self.vertices, self.labels, self.label_codes)

    def positions(self) -> Tensor:
        """The inverse of `original`."""
        return torch.empty_like(self.vertices).index_copy_(0, self.original, self.vertices)

    @cached_property
    def _by_original(self) -> tuple[Tensor, Tensor]:
        """The caller's numbers in order, and the vertex of each. A part's have gaps."""
        names, vertices = torch.sort(self.original)
        return names.int(), vertices.int()

    def vertices_of(self, nodes: Tensor) -> Tensor:
        """The vertex of each of the caller's nodes, or -1."""
        names, vertices = self._by_original
        wanted = nodes.to(self.device, torch.int32).contiguous()
        places = torch.searchsorted(names, wanted).clamp_(max=self.num_nodes - 1)
        return torch.where(names[places] == wanted, vertices[places], -1)

    def vertices_named(self, nodes: Sequence[int]) -> list[int]:
        return self.vertices_of(torch.tensor(nodes, device=self.device)).tolist() if nodes else []


def mapped_fields(record: Any, function: Callable[[Tensor], Tensor]) -> dict[str, Any]:
    """`function` of each field of a dataclass that is a tensor. What the record has cached is no field."""
    fields = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return {name: function(held) for name, held in fields.items() if isinstance(held, Tensor)}


def checksum(values: Tensor) -> int:
    total = torch.zeros((), dtype=torch.int64, device=values.device)
    for part in chunks_of(values):
        mixed = torch.arange(part.start, part.stop, device=values.device).mul_(0x2545F4914F6CDD1D).add_(values[part])
        mixed *= 0x5851F42D4C957F2D
        total += mixed.bitwise_xor_(mixed >> 29).mul_(mixed >> 17).sum()
    return int(total)


def preparing_device(wanted: torch.device, nodes: int, pairs: int) -> torch.device:
    """`wanted` if it can sort this many pairs of vertices, and otherwise the host."""
    if wanted.type != "cuda" or pairs > MAX_CUDA_SORT_KEYS:
        return HOST
    needed = _BYTES_TO_SORT_A_PAIR * pairs + BYTES_TO_PREPARE_A_NODE * nodes
    return wanted if needed <= SMALL_BYTES or needed <= free_memory(wanted) else HOST


def size_in_bytes(nodes: int, edges: int, labelled: bool, arcs: int = 0) -> int:
    """The bytes of an `OrderedGraph`'s tensors, if its arc codes take `arcs` words for each edge."""
    return (16 + 4 * arcs) * edges + (28 + 8 * labelled) * nodes + 16


def order_by_degree(edges: Edges, degrees: Tensor, labels: Coded) -> OrderedGraph:
    degrees, original = torch.sort(degrees, stable=True)
    numbers = torch.arange(len(original), dtype=torch.int32, device=original.device)
    edges = renumbered(edges, torch.empty_like(numbers).index_copy_(0, original, numbers))
    return orient(adjacency(edges, degrees), original, *coded_in_order(labels, original))


def with_arcs(graph: OrderedGraph, pairs: Tensor | None, edge_codes: Codes, directed: bool) -> OrderedGraph:
    """The graph with the arc codes of the `[2, pairs]` that it was built from, if they have direction or labels."""
    if pairs is None or not (directed or edge_codes.values is not None):
        return graph
    vertices = graph.positions().index_select(0, pairs.to(graph.device).reshape(-1)).view(pairs.shape)
    arcs = arc_codes_of(graph.lists, vertices, edge_codes.to(graph.device), directed)
    statistics = graph.statistics.with_arcs(graph.num_edges, arcs.mutual_edges(), arcs.label_counts())
    return dataclasses.replace(graph, arcs=arcs, statistics=dataclasses.replace(statistics, label_spread=arcs.spread))


def coded_in_order(labels: Coded, original: Tensor) -> tuple[Tensor | None, dict[Label, int]]:
    """The label code of each vertex, and the code of each label."""
    codes = Coded(None if labels.values is None else labels.values[original], labels.names).codes()
    return codes.values, codes.of_label


def orient(lists: Adjacency, original: Tensor, labels: Tensor | None, label_codes: dict[Label, int]) -> OrderedGraph:
    """Finish a graph whose vertices are already in their final order."""
    rowptr, col, higher_ptr, low, _ = lists
    degrees = rowptr.diff()
    with_degree = torch.bincount(degrees)
    present = with_degree.nonzero().squeeze(1)
    degree_counts = tuple(zip(present.tolist(), with_degree[present].tolist()))
    label_counts = [] if labels is None else torch.bincount(labels, minlength=len(label_codes)).tolist()
    statistics = summarise(
        degree_counts,
        _edges_between_classes(lists, degrees, degree_counts),
        dict(zip(label_codes, label_counts)),
        lambda: _sampled_triangles(lists),
    )
    return OrderedGraph(
        *lists,
        vertices=torch.arange(len(degrees), dtype=torch.int32, device=col.device),
        original=original,
        labels=labels,
        label_codes=label_codes,
        degree_counts=degree_counts,
        max_higher_degree=int(higher_ptr.diff().max()) if len(low) else 0,
        statistics=statistics,
    )


def _sampled_triangles(lists: Adjacency) -> float:
    """A rough figure for the cost model, from a fixed sample of wedges: the same on every device."""
    tensors = torch.arange(1, _SAMPLED_WEDGES + 1, device=lists.col.device), *lists
    on_host = lists.col.device == HOST  # where numpy is three times as quick on so few values
    draws, rowptr, col, _, low, high = cast(Any, [tensor.numpy() for tensor in tensors] if on_host else tensors)
    edges = (draws - 1) * len(low) // _SAMPLED_WEDGES
    lower, higher = low[edges], high[edges]
    degrees = rowptr[lower + 1] - rowptr[lower]
    third = col[rowptr[lower] + draws * draws * 2654435761 % 2147483647 % degrees]
    place, length = rowptr[higher], rowptr[higher + 1] - rowptr[higher]
    for _ in range(int(length.max()).bit_length()):  # a binary search for the last entry that is not above `third`
        half = length >> 1
        place += half * (col[place + half] <= third)
        length -= half
    return int((degrees * (col[place] == third)).sum()) * len(low) / (3 * _SAMPLED_WEDGES)


def _edges_between_classes(
    lists: Adjacency, degrees: Tensor, degree_counts: tuple[tuple[int, int], ...]
) -> list[list[int]]:
    limits, low, high = degree_class_limits(degree_counts), lists.low, lists.high
    classes = len(limits)
    if classes < 2:
        return [[len(low)]]
    if low.device == HOST and bool((degrees[1:] >= degrees[:-1]).all()):  # a part's degrees need not ascend
        return _edges_between_ranges(lists, np.searchsorted(degrees.numpy(), limits, "right").tolist())
    class_of = torch.bucketize(degrees, torch.tensor(limits, device=low.device)).to(torch.uint8)
    tally = torch.zeros(classes * classes, dtype=torch.int64, device=low.device)
    for chunk in chunks_of(low):
        pairs = class_of.index_select(0, low[chunk]) * classes + class_of.index_select(0, high[chunk])
        tally += torch.bincount(pairs, minlength=len(tally))
    return tally.view(classes, classes).tolist()


def _edges_between_ranges(lists: Adjacency, stops: list[int]) -> list[list[int]]:
    """For classes that are the ranges of vertices up to each stop. Comparing is ten times quicker than looking up."""
    higher_ptr, high = lists.higher_ptr.numpy(), lists.high.numpy()
    tally = []
    for first, stop in itertools.pairwise([0, *stops]):
        ends = high[higher_ptr[first] : higher_ptr[stop]]
        below = [int(np.count_nonzero(ends < other)) if other > first else 0 for other in stops]
        tally.append(np.diff(below, prepend=0).tolist())
    return tally
