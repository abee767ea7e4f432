"""The subgraph among some vertices. They keep their order, so symmetry rules pick the same matches as before."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import torch
from torch import Tensor

from ..csr.lists import chunk_size, offsets_of
from ..csr.ordered import OrderedGraph, count_degrees
from ..kernels.interface import Lists, higher_neighbours_of, neighbour_lists
from ..kernels.tensors import list_entries, runs_within, take
from ..runtime.caching import cached_property
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST

_ENTRIES_TO_A_COPY = 1 << 22  # that the host holds on their way to another device


def entries_of(lists: Lists, vertices: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """For the lists of these vertices, in pieces: the index in `vertices` of each entry, and its place in `ids`."""
    starts = take(lists.starts, vertices)
    sizes = take(lists.ends, vertices) - starts
    offsets = offsets_of(sizes)
    for rows, first, stop in runs_within(offsets, chunk_size(vertices.device)):
        owners, positions = list_entries(sizes[rows], offsets[rows] - first, stop - first)
        yield owners + rows.start, take(starts[rows], owners) + positions


def _fill_kept(lists: Lists, members: Tensor, numbers: Tensor, offsets: Tensor | None, out: Tensor) -> Tensor:
    """`fill_kept` of the CPU's kernels, on any device."""
    if members.device == HOST:
        with collector_paused():
            from ..kernels.cpu.subgraph_launch import fill_kept

        fill_kept(lists, members, numbers, offsets, out)
        return out
    out, filled = out.zero_(), 0
    for owners, places in entries_of(lists, members):
        values = take(numbers, take(lists.ids, places))
        is_kept = values >= 0
        if offsets is None:
            out.index_add_(0, owners, is_kept.long())
            continue
        if lists.first_edges is not None:
            vertices = take(members, owners)
            values = places - take(lists.starts, vertices) + take(lists.first_edges, vertices)
        kept = values[is_kept]
        out[filled : (filled := filled + len(kept))] = kept
    return out


@dataclasses.dataclass(frozen=True)
class Subgraph:
    """Nothing is copied until `extract`."""

    whole: OrderedGraph
    members: Tensor  # int32, sorted, and not empty

    @cached_property
    def numbers(self) -> Tensor:
        """The subgraph's number of each vertex of the whole, or -1."""
        vertices = self.whole.vertices
        return torch.full_like(vertices, -1).index_copy_(0, self.members.long(), vertices[: len(self.members)])

    def _lengths(self, lists: Lists) -> Tensor:
        return _fill_kept(lists, self.members, self.numbers, None, self.whole.rowptr.new_empty(len(self.members)))

    @cached_property
    def _higher_degrees(self) -> Tensor:
        return self._lengths(neighbour_lists(self.whole, higher_only=True))

    @cached_property
    def num_edges(self) -> int:
        return int(self._higher_degrees.sum())

    def _entries(self, lists: Lists, offsets: Tensor, size: int, device: torch.device) -> Tensor:
        out = torch.empty(size, dtype=torch.int32 if lists.first_edges is None else torch.int64, device=device)
        if device == self.whole.device:
            return _fill_kept(lists, self.members, self.numbers, offsets, out)
        for rows, first, stop in runs_within(offsets, _ENTRIES_TO_A_COPY):
            piece = torch.empty(stop - first, dtype=out.dtype, device=self.whole.device)
            own_offsets = offsets[rows.start : rows.stop + 1]
            out[first:stop] = _fill_kept(lists, self.members[rows], self.numbers, own_offsets, piece)
        return out

    @cached_property
    def edge_numbers(self) -> Tensor:
        """The whole graph's number of each edge."""
        lists = higher_neighbours_of(self.whole, self.whole.vertices, numbered=True)
        return self._entries(lists, offsets_of(self._higher_degrees), self.num_edges, self.whole.device)

    def extract(self, device: torch.device, halved: bool = False) -> OrderedGraph:
        """A copy on `device`, which keeps the whole graph's statistics and label codes, and so its plans."""
        whole, lists = self.whole, neighbour_lists(self.whole, higher_only=halved)
        degrees = higher_degrees = self._higher_degrees
        if not halved:
            degrees = self._lengths(Lists(whole.rowptr[:-1], whole.higher_starts, whole.col)).add_(higher_degrees)
        offsets = offsets_of(degrees)
        rowptr = offsets.to(device)
        graph = dataclasses.replace(
            whole,
            rowptr=rowptr,
            col=self._entries(lists, offsets, self.num_edges * (1 if halved else 2), device),
            higher_starts=rowptr[:-1] if halved else (offsets[1:] - higher_degrees).to(device),
            num_edges=self.num_edges,
            vertices=torch.arange(len(self.members), dtype=torch.int32, device=device),
            original=take(whole.original, self.members),
            max_higher_degree=int(higher_degrees.max()),
        )
        if halved:  # a count reads no node's own number, so those stay where they are
            return dataclasses.replace(graph, labels=None, arcs=None, is_halved=True)
        return dataclasses.replace(
            graph,
            original=graph.original.to(device),
            labels=None if whole.labels is None else take(whole.labels, self.members).to(device),
            arcs=whole.arcs and whole.arcs.mapped(lambda codes: take(codes, self.edge_numbers).to(device)),
            degree_counts=count_degrees(degrees),
        )
