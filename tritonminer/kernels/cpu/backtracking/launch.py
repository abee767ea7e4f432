"""Sets up depth-first searches, and runs them a slice of work at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....csr.ordered import OrderedGraph
from ....shapes.constraints import EdgeConstraint
from ...interface import Backtracked, ConfirmingJob, Lists, SearchJob
from .. import pool
from ..launcher import address, records
from . import records as state
from .kernel import backtrack

_SLICE_WORK = 4_000_000  # about 10 ms, after which Ctrl-C and time limits are heard
_NO_LIMIT = 1 << 62


class _Searches:
    """A search for each array of roots. The arrays that their records point into live as long as this."""

    def __init__(
        self, graph: OrderedGraph, job: SearchJob | ConfirmingJob, roots: list[Tensor], fields: Mapping[str, int]
    ) -> None:
        self._graph, self._plan, self._domains = graph, job.plan, job.domains
        self._nodes_with = job.nodes_with if isinstance(job, SearchJob) else None
        self._arrays: list[Any] = list(roots)
        shared = {name: address(getattr(graph, name)) for name in ("rowptr", "col")}
        shared |= {"size": len(job.plan.vertices), "permutes_twins": job.plan.permutes_twins, **fields}
        shared["lists"] = self._lists_by_edge(job.constrained_lists)
        self.vertices = [self._vertices(each) for each in roots]
        own_fields = (self._own_fields(vertices, len(each)) for vertices, each in zip(self.vertices, roots))
        self.states = records(state.SEARCH, *(shared | each for each in own_fields))

    def _kept(self, array: Any) -> int:
        self._arrays.append(array)
        return int(array.ctypes.data)

    def _lists_by_edge(self, constrained_lists: Callable[[EdgeConstraint], Lists]) -> int:
        size = len(self._plan.vertices)
        table = np.empty((size, size), state.LISTS)
        table[:] = address(self._graph.rowptr), address(self._graph.col)
        for arc, constraint in self._plan.constraints:
            self._arrays.append(lists := constrained_lists(constraint))
            table[arc] = address(lists.starts), address(lists.ids)
        return self._kept(table)

    def _vertices(self, roots: Tensor) -> Any:
        rows = []
        for vertex, rules in enumerate(self._plan.vertices):
            fields = rules._asdict() | {"length": state.NO_LIST}
            label = fields.pop("label")
            if self._domains is not None:  # which have taken in the label and the degree
                fields |= {"allowed": address(self._domains), "allowed_bit": 1 << vertex}
            else:
                fields["degree"] = rules.adjacent.bit_count()
                if label is not None:
                    assert self._nodes_with is not None, "confirming always has domains"
                    self._arrays.append(allowed := self._nodes_with(label))
                    fields |= {"allowed": address(allowed.words), "allowed_bit": allowed.bit}
            rows.append(fields)
        rows[self._plan.first] |= {"ids": address(roots), "length": len(roots)}
        return records(state.VERTEX, *rows)

    def _own_fields(self, vertices: Any, roots: int) -> dict[str, int]:
        graph, size = self._graph, len(vertices)
        # Each pair of vertices copies a list at most once along a branch.
        edges = sum(rules.adjacent.bit_count() for rules in self._plan.vertices) // 2
        absent = sum(rules.absent.bit_count() for rules in self._plan.vertices) // 2
        room = (edges + 1) * graph.max_degree + absent * min(graph.max_degree, state.LONGEST_COPIED) + size
        arena = self._kept(np.empty(room, np.int32))
        frames = np.zeros(size, state.FRAME)
        frames[0]["vertex"], frames[0]["stop"], frames[0]["arena_top"] = self._plan.first, roots, arena
        return {
            "vertices": vertices.ctypes.data,
            "frames": self._kept(frames),
            "saved": self._kept(np.empty(size * size, state.SAVED)),
            "arena": arena,
            "used_by": self._kept(np.zeros(graph.num_nodes, np.uint8)),
            "row": self._kept(np.empty(size, np.int64)),
        }

    def anchor(self, vertex: int, node: int) -> None:
        for vertices in self.vertices:
            vertices[vertex]["ids"], vertices[vertex]["length"] = self._kept(np.array([node], np.int32)), 1

    def advance(self) -> int:
        """Runs each search for one slice, and returns the work done."""
        self.states["work"], self.states["work_limit"] = 0, _SLICE_WORK
        if len(self.states) == 1:
            pool.run_here(backtrack, (self.states,))
        else:
            pool.run_on_threads(backtrack, [(self.states,)] * len(self.states), len(self.states), None, short=True)
        return int(self.states["work"].sum())


def search(graph: OrderedGraph, job: SearchJob, threads: int) -> Iterator[Backtracked]:
    """Each thread takes every so-manieth root."""
    ways = max(1, min(threads, len(job.roots)))
    roots = [job.roots[way::ways].contiguous() for way in range(ways)]
    searches = _Searches(graph, job, roots, {"names": address(job.names)})
    for vertex, node in job.anchors.items():
        searches.anchor(vertex, node)
    states, size = searches.states, len(job.plan.vertices)
    while (states["depth"] >= 0).any():
        states["found"], states["capacity"] = 0, _NO_LIMIT
        if job.batch_rows is None:
            work = searches.advance()
            yield Backtracked(int(states["found"].sum()), None, work)
            continue
        # numpy asks for huge pages, and those that no match reaches are never touched.
        buffers = [np.empty((max(1, job.batch_rows() // ways), size), np.int64) for _ in range(ways)]
        states["out"], states["capacity"] = [buffer.ctypes.data for buffer in buffers], len(buffers[0])
        while True:
            work = searches.advance()
            is_running = (states["depth"] >= 0) & (states["found"] < states["capacity"])
            if not is_running.any() or (job.is_eager and states["found"].any()):
                break
            yield Backtracked(0, None, work)
        for buffer, found in zip(buffers, states["found"].tolist()):
            rows = buffer[:found] if 2 * found > len(buffer) else buffer[:found].copy()
            yield Backtracked(found, torch.from_numpy(rows), work // ways)


def confirm(graph: OrderedGraph, job: ConfirmingJob) -> Iterator[int]:
    """Yields the work of each slice."""
    fields = {"domains": address(job.domains), "confirmed": address(job.confirmed), "capacity": 1, "depth": -1}
    fields |= {"roots": address(job.roots), "tasks": len(job.roots), "spare_roots": len(job.roots) - job.needed}
    searches = _Searches(graph, job, [job.roots], fields)
    while searches.states["task"][0] < len(job.roots) and searches.states["spare_roots"][0] >= 0:
        yield searches.advance()
