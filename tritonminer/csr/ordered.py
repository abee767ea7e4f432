"""The graph as the kernels see it: renumbered by ascending degree, and oriented towards the higher number."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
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
from .lists import (
    KEYS_SORTED_AT_ONCE,
    MAX_CUDA_SORT_KEYS,
    Adjacency,
    Edges,
    adjacency,
    chunk_size,
    chunks,
    chunks_of,
    ends_of_edges,
    offsets_of,
    renumbered,
    row_of_entries,
)
from .statistics import Statistics, degree_class_limits, summarise

_SAMPLED_WEDGES = 4096
_BYTES_TO_SORT_A_PAIR = 64  # on a GPU: the pair, its key, and the keys and indices that a radix sort holds twice
_BYTES_TO_SORT_A_PAIR_BY_RANGES = 36  # its ends in the old numbers and the new, its key before and after, and slack


class Kept:
    """What queries have worked out about a graph, so that a later one does no such work for the whole of it."""

    def __init__(self) -> None:
        self.work_before: dict[str, Tensor] = {}  # each vertex, by the estimate that divides tasks among ranks
        self.component_sizes: dict[str, Tensor] = {}  # of each vertex, by the kind of component
        self.source_marks: Tensor | None = None  # the lower end of every so many edges
        self.cores: dict[str, Any] = {}  # the `kernels.core.Core` of each backend
        self.lists: dict[EdgeConstraint, Any] = {}  # the last few filtered lists that were read
        self.directions: dict[EdgeConstraint, Tensor] = {}  # the last few `ArcCodes.directions`


@dataclasses.dataclass(frozen=True, eq=False)
class OrderedGraph:
    """The lists of an `Adjacency`, with int64 offsets and int32 vertices. An edge's ends are `low < high`.

    A graph that `is_halved` has only the higher neighbours in its lists, which is all that cliques are counted from.
    """

    rowptr: Tensor
    col: Tensor
    higher_starts: Tensor
    num_edges: int
    vertices: Tensor  # 0..n-1
    original: Tensor  # int64: the caller's number of each vertex
    labels: Tensor | None  # int64 codes from 0
    label_codes: dict[Label, int]
    degree_counts: tuple[tuple[int, int], ...]  # (degree, vertices that have it), ascending
    max_higher_degree: int
    statistics: Statistics
    arcs: ArcCodes | None = None
    is_halved: bool = False
    kept: Kept = dataclasses.field(default_factory=Kept, init=False)  # a copy starts with none

    @property
    def device(self) -> torch.device:
        return self.col.device

    @property
    def num_nodes(self) -> int:
        return self.vertices.shape[0]

    @property
    def max_degree(self) -> int:
        return self.degree_counts[-1][0] if self.degree_counts else 0

    @property
    def lists(self) -> Adjacency:
        return Adjacency(self.rowptr, self.col, self.higher_starts)

    @cached_property
    def higher_ptr(self) -> Tensor:
        """The edges from `v` to higher vertices have the numbers from `higher_ptr[v]` to `higher_ptr[v + 1]`."""
        return self.rowptr if self.is_halved else offsets_of(self.lists.higher_degrees())

    def edges_of(self, vertices: Sequence[range]) -> list[range]:
        """The numbers of the edges from each range of vertices to higher ones."""
        if list(vertices) == [range(self.num_nodes)]:
            return [range(self.num_edges)]  # with no wait for the device
        cuts = torch.tensor([[own.start, own.stop] for own in vertices], dtype=torch.int64, device=self.device)
        return [range(first, stop) for first, stop in self.higher_ptr[cuts].tolist()]

    def edges_in_chunks(self) -> Iterator[tuple[slice, Tensor, Tensor]]:
        """The edges' numbers, with their lower and their higher ends."""
        for edges in chunks(self.num_edges, chunk_size(self.device)):
            yield edges, *ends_of_edges(self.lists, self.higher_ptr, edges, self.num_edges)

    def edge_ends(self) -> Edges:
        """The lower and the higher end of every edge, which take as many bytes as the lists do."""
        low, high = (self.col.new_empty(self.num_edges) for _ in range(2))
        for edges, some_low, some_high in self.edges_in_chunks():
            low[edges], high[edges] = some_low, some_high
        return low, high

    @property
    def nbytes(self) -> int:
        return (halved_size_in_bytes if self.is_halved else self.size_of_part)(self.num_nodes, self.num_edges)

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
        return _sampled_triangles(self.lists, self.num_edges) if self.num_edges else 0.0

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


def preparing_device(wanted: torch.device, nodes: int, pairs: int, has_arcs: bool = False) -> torch.device:
    """`wanted` if it can sort this many pairs of vertices, and otherwise the host. Arcs are sorted all at once."""
    if wanted.type != "cuda" or pairs > MAX_CUDA_SORT_KEYS:
        return HOST
    at_once = pairs if has_arcs else min(pairs, 2 * KEYS_SORTED_AT_ONCE)
    needed = _BYTES_TO_SORT_A_PAIR * at_once + _BYTES_TO_SORT_A_PAIR_BY_RANGES * (pairs - at_once)
    needed += BYTES_TO_PREPARE_A_NODE * nodes
    return wanted if needed <= SMALL_BYTES or needed <= free_memory(wanted) else HOST


def size_in_bytes(nodes: int, edges: int, labelled: bool, arcs: int = 0) -> int:
    """The bytes of an `OrderedGraph`'s tensors, if its arc codes take `arcs` words for each edge."""
    return (8 + 4 * arcs) * edges + (28 + 8 * labelled) * nodes + 8


def halved_size_in_bytes(nodes: int, edges: int) -> int:
    """The bytes that an `OrderedGraph` which `is_halved` has on its device."""
    return 4 * edges + 12 * nodes + 8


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
    arcs = arc_codes_of(graph.edge_ends(), vertices, edge_codes.to(graph.device), directed)
    statistics = graph.statistics.with_arcs(graph.num_edges, arcs.mutual_edges(), arcs.label_counts())
    return dataclasses.replace(graph, arcs=arcs, statistics=dataclasses.replace(statistics, label_spread=arcs.spread))


def coded_in_order(labels: Coded, original: Tensor) -> tuple[Tensor | None, dict[Label, int]]:
    """The label code of each vertex, and the code of each label."""
    codes = Coded(None if labels.values is None else labels.values[original], labels.names).codes()
    return codes.values, codes.of_label


def count_degrees(degrees: Tensor) -> tuple[tuple[int, int], ...]:
    """Each degree that occurs, with the number of vertices that have it."""
    with_degree = torch.bincount(degrees)
    present = with_degree.nonzero().squeeze(1)
    return tuple(zip(present.tolist(), with_degree[present].tolist()))


def orient(lists: Adjacency, original: Tensor, labels: Tensor | None, label_codes: dict[Label, int]) -> OrderedGraph:
    """Finish a graph whose vertices are already in their final order."""
    degrees, edges = lists.rowptr.diff(), len(lists.col) // 2
    degree_counts = count_degrees(degrees)
    label_counts = [] if labels is None else torch.bincount(labels, minlength=len(label_codes)).tolist()
    statistics = summarise(
        degree_counts,
        _arcs_between_classes(lists, degrees, degree_counts),
        dict(zip(label_codes, label_counts)),
        lambda: _sampled_triangles(lists, edges),
    )
    return OrderedGraph(
        *lists,
        num_edges=edges,
        vertices=torch.arange(len(degrees), dtype=torch.int32, device=degrees.device),
        original=original,
        labels=labels,
        label_codes=label_codes,
        degree_counts=degree_counts,
        max_higher_degree=int(lists.higher_degrees().max()) if edges else 0,
        statistics=statistics,
    )


def _sampled_triangles(lists: Adjacency, num_edges: int) -> float:
    """A rough figure for the cost model, from a fixed sample of wedges: the same on every device."""
    draws, higher_ptr = (
        torch.arange(1, _SAMPLED_WEDGES + 1, device=lists.col.device),
        offsets_of(lists.higher_degrees()),
    )
    edges = (draws - 1) * num_edges // _SAMPLED_WEDGES
    lower = torch.searchsorted(higher_ptr, edges, right=True) - 1
    tensors = draws, lower, lists.col[lists.higher_starts[lower] + edges - higher_ptr[lower]], lists.rowptr, lists.col
    on_host = lists.col.device == HOST  # where numpy is three times as quick on so few values
    draws, lower, higher, rowptr, col = cast(Any, [tensor.numpy() for tensor in tensors] if on_host else tensors)
    degrees = rowptr[lower + 1] - rowptr[lower]
    third = col[rowptr[lower] + draws * draws * 2654435761 % 2147483647 % degrees]
    place, length = rowptr[higher], rowptr[higher + 1] - rowptr[higher]
    for _ in range(int(length.max()).bit_length()):  # a binary search for the last entry that is not above `third`
        half = length >> 1
        place += half * (col[place + half] <= third)
        length -= half
    return int((degrees * (col[place] == third)).sum()) * num_edges / (3 * _SAMPLED_WEDGES)


def _arcs_between_classes(
    lists: Adjacency, degrees: Tensor, degree_counts: tuple[tuple[int, int], ...]
) -> list[list[int]]:
    """`[i][j]` counts the entries of degree class `j` in the lists of class `i`."""
    limits, col = degree_class_limits(degree_counts), lists.col
    classes = len(limits)
    if classes < 2:
        return [[len(col)]]
    if col.device == HOST and bool((degrees[1:] >= degrees[:-1]).all()):  # a file's degrees need not ascend
        return _arcs_between_ranges(lists, np.searchsorted(degrees.numpy(), limits, "right").tolist())
    class_of = torch.bucketize(degrees, torch.tensor(limits, device=col.device)).to(torch.uint8)
    tally = torch.zeros(classes * classes, dtype=torch.int64, device=col.device)
    for chunk in chunks_of(col):
        rows = row_of_entries(lists.rowptr, chunk, len(col))
        pairs = class_of.index_select(0, rows) * classes + class_of.index_select(0, col[chunk])
        tally += torch.bincount(pairs, minlength=len(tally))
    return tally.view(classes, classes).tolist()


def _arcs_between_ranges(lists: Adjacency, stops: list[int]) -> list[list[int]]:
    """For classes that are the ranges of vertices up to each stop. Comparing is ten times quicker than looking up."""
    rowptr, col = lists.rowptr.numpy(), lists.col.numpy()
    arcs = np.zeros((len(stops), len(stops)), np.int64)
    for row, (first, stop) in enumerate(itertools.pairwise([0, *stops])):
        ends = col[rowptr[first] : rowptr[stop]]
        arcs[row, :row] = arcs[:row, row]
        below = [sum(np.count_nonzero(ends[part] < other) for part in chunks(len(ends))) for other in stops[row:-1]]
        arcs[row, row:] = np.diff([arcs[row].sum(), *below, len(ends)])
    return list(arcs.tolist())
