"""Cuts a graph into parts that can be mined alone: some roots, and the halo that their matches can reach.

A part keeps the order of the whole graph's vertices, so symmetry rules pick the same root for a match in every part.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..csr.lists import from_lists, offsets_of
from ..csr.ordered import OrderedGraph, orient
from ..errors import BackendError, MemoryLimitError
from ..kernels.interface import Lists, neighbour_lists
from ..kernels.tensors import list_entries, runs_within, take
from ..plan.reach import Reach
from ..runtime.advice import option
from ..runtime.limits import format_bytes
from .schedules import Schedule

_ENTRIES_AT_ONCE = 1 << 22
_SORTING_COST = 32  # for each value, against a pass over a byte for each node
_LARGEST_SHARE = 0.25  # of the lists; copying an entry takes about as long as mining it for 4-vertex orbits
_COMMUNITIES_PER_RANK = 64  # fixed, so that the cut does not depend on any rank's memory


@dataclasses.dataclass(frozen=True)
class Part:
    graph: OrderedGraph
    owned: Tensor  # the part's own numbers of its roots
    members: Tensor  # the whole graph's number of each vertex of the part; stays with the whole graph

    def own_rows(self, whole: OrderedGraph, arity: int) -> tuple[Tensor, Tensor]:
        """The part's roots, or their edges to higher vertices: in its numbers, and in the whole graph's."""
        roots = take(self.members, self.owned.to(whole.device))
        if arity == 1:
            return self.owned.long(), roots.long()
        inside, outside = (
            torch.cat([places for _, places in _entries(neighbour_lists(graph, True), owned)])
            for graph, owned in ((self.graph, self.owned), (whole, roots))
        )
        return inside, outside

    def numbers_of(self, vertices: Tensor) -> Tensor:
        """The part's own, for some of its members."""
        return torch.searchsorted(self.members, vertices.contiguous(), out_int32=True).to(self.graph.device)


class _Ball(NamedTuple):
    inside: Tensor  # for each vertex
    members: Tensor  # sorted


def _entries(lists: Lists, vertices: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """For the lists of these vertices, in pieces: the index in `vertices` of each entry, and its place in `ids`."""
    starts = take(lists.starts, vertices)
    sizes = take(lists.ends, vertices) - starts
    offsets = offsets_of(sizes)
    for rows, first, stop in runs_within(offsets, _ENTRIES_AT_ONCE):
        owners, positions = list_entries(sizes[rows], offsets[rows] - first, stop - first)
        yield owners + rows.start, take(starts[rows], owners) + positions


def _balls_around(graph: OrderedGraph, roots: Tensor, higher_only: bool = False) -> Iterator[_Ball]:
    """The balls of radius 0, 1, 2 and so on. Each overwrites the `inside` of the one before."""
    lists = neighbour_lists(graph, higher_only)
    inside = torch.zeros(graph.num_nodes, dtype=torch.bool, device=graph.device)
    members = newest = _distinct(roots, graph.num_nodes)
    inside[roots] = True
    while True:
        yield _Ball(inside, members)
        found = [roots[:0]]
        for _, places in _entries(lists, newest):
            ends = take(lists.ids, places)
            found.append(_distinct(ends[~take(inside, ends)], graph.num_nodes))
            inside[found[-1]] = True
        newest = torch.cat(found)
        members = _distinct(torch.cat([members, newest]), graph.num_nodes)


def _within_reach(graph: OrderedGraph, roots: Tensor, reach: Reach) -> _Ball:
    return next(itertools.islice(_balls_around(graph, roots, reach.higher_only), reach.radius, None))


def _distinct(vertices: Tensor, nodes: int) -> Tensor:
    """The distinct vertices, sorted. A few cost no pass over all the nodes."""
    if len(vertices) * _SORTING_COST < nodes:
        return torch.unique(vertices)
    is_present = torch.zeros(nodes, dtype=torch.bool, device=vertices.device)
    return is_present.index_fill_(0, vertices.long(), True).nonzero().squeeze(1).int()


def _extract(graph: OrderedGraph, roots: Tensor, ball: _Ball) -> Part:
    inside, members = ball
    new_number = torch.empty_like(graph.vertices).index_copy_(0, members.long(), graph.vertices[: len(members)])
    degrees, pieces = torch.zeros(len(members), dtype=torch.int64, device=graph.device), [members[:0]]
    for owners, places in _entries(neighbour_lists(graph), members):
        targets = take(graph.col, places)
        kept = take(inside, targets)
        degrees.index_add_(0, owners, kept.long())
        pieces.append(take(new_number, targets[kept]))
    labels = None if graph.labels is None else take(graph.labels, members)
    lists = from_lists(offsets_of(degrees), torch.cat(pieces))
    subgraph = orient(lists, take(graph.original, members), labels, graph.label_codes)
    if graph.arcs is not None:
        higher = (places for _, places in _entries(neighbour_lists(graph, True), members))
        edges = torch.cat([places[take(inside, take(graph.high, places))] for places in higher])
        subgraph = dataclasses.replace(subgraph, arcs=graph.arcs.mapped(lambda arcs: take(arcs, edges)))
    return Part(subgraph, take(new_number, torch.unique(roots)), members)


def part_around(graph: OrderedGraph, roots: Tensor, radius: int) -> Part | None:
    """The part within `radius` of some vertices; `None` if cutting it out would cost more than it saves."""
    for ball in itertools.islice(_balls_around(graph, roots), radius + 1):
        entries = (take(graph.rowptr, ball.members + 1) - take(graph.rowptr, ball.members)).sum()
        if int(entries) > _LARGEST_SHARE * len(graph.col):
            return None
    return _extract(graph, roots, ball)


def parts_of(
    graph: OrderedGraph, roots: Tensor, reach: Reach, most_bytes: int | None, device: torch.device
) -> Iterator[tuple[slice, Part]]:
    """Runs of `roots`, each as long as fits in `most_bytes` with its halo. A row of several roots stays together."""
    start, size = 0, len(roots)
    while start < len(roots):
        run = slice(start, min(start + size, len(roots)))
        run_roots = roots[run].reshape(-1)
        ball, higher = _within_reach(graph, run_roots, reach), neighbour_lists(graph, True)
        ends = (take(graph.high, places) for _, places in _entries(higher, ball.members))
        edges = sum(int(take(ball.inside, piece).sum()) for piece in ends)
        needed = graph.size_of_part(len(ball.members), edges)
        if most_bytes is None or needed <= most_bytes:
            part = _extract(graph, run_roots, ball)
            yield run, dataclasses.replace(part, graph=part.graph.to(device), owned=part.owned.to(device))
            start = run.stop
            size *= 2 if most_bytes is not None and 2 * needed <= most_bytes else 1
        elif run.stop - start > 1:
            size = (run.stop - start + 1) // 2
        else:
            raise MemoryLimitError(
                f"the part around node {int(graph.original[run_roots[0]])}, "
                f"with its halo of radius {reach.radius}, needs "
                f"{format_bytes(needed)} ({needed} bytes), but the graph may use {format_bytes(most_bytes)} "
                f"of {device}; raise {option('graph_memory')}, or mine with {option('device', 'cpu')}"
            )


def own_roots(graph: OrderedGraph, reach: Reach, partition: str, schedule: Schedule) -> Tensor:
    """This rank's roots, in an order that keeps neighbours together, so that a run of them has a small halo."""
    if partition == "metis" and graph.num_edges:
        communities = _communities(graph, min(graph.num_nodes, _COMMUNITIES_PER_RANK * schedule.size))
        order = torch.sort(communities, stable=True).indices.int()
        return take(order, dataclasses.replace(schedule, name="even").edges(0, len(order), len(order), graph.device))
    lists = neighbour_lists(graph, reach.higher_only)
    order = graph.positions()  # a file's own order usually has some locality
    work = take(lists.ends - lists.starts, order) ** 2 + 1
    return take(order, schedule.vertices(offsets_of(work)))


def _communities(graph: OrderedGraph, count: int) -> Tensor:
    try:
        import pymetis
    except ImportError:
        raise BackendError(f"{option('partition', 'metis')} needs pymetis: pip install 'tritonminer[metis]'") from None
    adjacency = pymetis.CSRAdjacency(graph.rowptr.cpu().numpy(), graph.col.cpu().numpy())
    # Recursive bisection numbers the communities so that near ones are neighbours.
    membership = pymetis.part_graph(count, adjacency, recursive=True, options=pymetis.Options(seed=0))[1]
    return torch.from_numpy(np.array(membership, np.int64)).to(graph.device)
