"""Parts that each hold a run of roots, and the halo that their matches can reach.

Each match is found once, so this suits large patterns. But beside a hub, two steps reach most of a graph.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..csr.lists import offsets_of
from ..csr.ordered import OrderedGraph
from ..errors import BackendError
from ..kernels.interface import neighbour_lists
from ..kernels.tensors import take
from ..plan.reach import Reach
from ..runtime.advice import option
from ..runtime.limits import format_bytes
from ..runtime.watch import pause_for_watch
from .parts import Cut, Part, Room
from .schedules import Schedule
from .subgraphs import Subgraph, entries_of

_SORTING_COST = 32  # for each value, against a pass over a byte for each node
_LARGEST_SHARE = 0.25  # of the lists; copying an entry takes about as long as mining it for 4-vertex orbits
_COMMUNITIES_PER_RANK = 64  # fixed, so that the cut does not depend on any rank's memory
_LEAST_SEEN = 0.02  # of the roots; the cost of fewer says too little about the rest


def _balls_around(graph: OrderedGraph, roots: Tensor, higher_only: bool = False) -> Iterator[Tensor]:
    """The sorted vertices within 0, 1, 2 steps and so on."""
    lists = neighbour_lists(graph, higher_only)
    inside = torch.zeros(graph.num_nodes, dtype=torch.bool, device=graph.device)
    members = newest = _distinct(roots, graph.num_nodes)
    inside[roots] = True
    while True:
        yield members
        found = [roots[:0]]
        for _, places in entries_of(lists, newest):
            ends = take(lists.ids, places)
            found.append(_distinct(ends[~take(inside, ends)], graph.num_nodes))
            inside[found[-1]] = True
        newest = torch.cat(found)
        members = _distinct(torch.cat([members, newest]), graph.num_nodes)


def _within_reach(graph: OrderedGraph, roots: Tensor, reach: Reach) -> Subgraph:
    balls = _balls_around(graph, roots.reshape(-1), reach.higher_only)
    return Subgraph(graph, next(itertools.islice(balls, reach.radius, None)))


def _distinct(vertices: Tensor, nodes: int) -> Tensor:
    """The distinct vertices, sorted. A few cost no pass over all the nodes."""
    if len(vertices) * _SORTING_COST < nodes:
        return torch.unique(vertices)
    is_present = torch.zeros(nodes, dtype=torch.bool, device=vertices.device)
    return is_present.index_fill_(0, vertices.long(), True).nonzero().squeeze(1).int()


def part_around(graph: OrderedGraph, roots: Tensor, radius: int) -> Part | None:
    """The part within `radius` of some vertices; `None` if cutting it out would cost more than it saves."""
    for members in itertools.islice(_balls_around(graph, roots), radius + 1):
        if int((take(graph.rowptr, members + 1) - take(graph.rowptr, members)).sum()) > _LARGEST_SHARE * len(graph.col):
            return None
    return Part(Room(graph, graph.device, None), Subgraph(graph, members), span=1.0, rows=None, roots=roots)


class _Run(NamedTuple):
    roots: slice
    size: int  # of its part, in bytes


@dataclasses.dataclass(frozen=True)
class RootCut(Cut):
    room: Room
    reach: Reach
    roots: Tensor  # this rank's; a row of several stays together
    rows: Tensor | None  # the number of each among those of all the ranks, if they were chosen
    runs: tuple[_Run, ...] = ()

    @property
    def largest(self) -> int:
        return max((run.size for run in self.runs), default=0)

    @property
    def _whole_bytes(self) -> int:
        return self.room.bytes_of(self.room.whole.num_nodes, self.room.whole.num_edges)

    def _size_around(self, roots: Tensor) -> int:
        pause_for_watch()
        ball = _within_reach(self.room.whole, roots, self.reach)
        return self.room.bytes_of(len(ball.members), ball.num_edges)

    def divided(self, most_copies: float = math.inf, may_overflow: bool = False) -> RootCut | None:
        """The cut with its runs, each about as long as fits. `None` if they would copy the graph more often than this.

        Where one root does not fit, it is `None` too, unless it `may_overflow`: it then takes the least room that does.
        """
        roots, limit = self.roots, self.room.most_bytes
        if not len(roots):
            return self
        if limit is None or self._whole_bytes <= limit:
            return dataclasses.replace(self, runs=(_Run(slice(0, len(roots)), self._size_around(roots)),))
        around_hub = self._size_around(roots.max())
        if around_hub > limit and not may_overflow:
            return None
        limit, runs, copied = max(limit, around_hub), [], 0
        start, length = 0, max(1, len(roots) * limit // self._whole_bytes)
        while start < len(roots):
            run = slice(start, min(start + length, len(roots)))
            size = self._size_around(roots[run])
            if size > limit and run.stop - start > 1:
                length = (run.stop - start + 1) // 2
                continue
            if size > limit and not may_overflow:
                return None
            runs.append(_Run(run, size))
            start, limit, copied = run.stop, max(limit, size), copied + size
            length *= 2 if 2 * size <= limit else 1
            if copied > self._whole_bytes * most_copies * (start / len(roots) + _LEAST_SEEN):
                return None
        return dataclasses.replace(self, runs=tuple(runs))

    def parts(self, listing: bool = False) -> Iterator[Part]:
        for run, _ in self.runs:
            roots, rows = self.roots[run], None if self.rows is None else self.rows[run]
            ball = _within_reach(self.room.whole, roots, self.reach)
            yield Part(self.room, ball, span=len(roots) / len(self.roots), rows=rows, roots=roots)

    def __str__(self) -> str:
        halo = "their higher neighbours" if self.reach.higher_only else f"a halo of radius {self.reach.radius}"
        copies = sum(run.size for run in self.runs) / self._whole_bytes
        return (
            f"by roots: each part holds a run of roots and {halo}; parts: {len(self.runs):,}, "
            f"of up to {format_bytes(self.largest)}, and together {copies:.1f} times the graph"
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
