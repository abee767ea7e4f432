"""Launches the kernels for maximal cliques, and for a largest one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from ..interface import Cliques, Lists, higher_neighbours_of
from . import maximal, maximum, pool
from .launcher import address, records
from .local_launch import LocalLauncher

_PIECES_PER_THREAD = 4096  # a few roots hold most of the cliques


class MaximalSearch:
    """The threads' states, which last from one launch to the next."""

    def __init__(self, launcher: LocalLauncher, roots: Tensor, min_size: int) -> None:
        graph = launcher.graph
        self._launcher, self._roots, self._members = launcher, roots, higher_neighbours_of(graph, roots)
        self._longest, self._device = graph.max_higher_degree + 1, graph.device
        higher, words = graph.lists.higher_degrees(), self._longest // 64 + 1
        lengths = {
            "matrix": self._longest * words,
            "lower_rows": int(((graph.rowptr.diff() - higher) * ((higher + 63) >> 6)).max()),
            "stack": (self._longest + 1) * (maximal.SETS * words + 2),
        }
        fields = {"roots": address(roots), "rowptr": address(graph.rowptr), "col": address(graph.col)}
        fields |= {"min_size": min_size, "first_task": len(roots), "task": len(roots), "depth": -1}
        grain = max(1, len(roots) // (_PIECES_PER_THREAD * launcher.threads))
        self._locals, self._jobs = [], []
        for scratch in launcher.scratch:
            self._locals.append(
                launcher.local_graphs(self._members, scratch, grain, **launcher.for_matrices(self._members))
            )
            of_thread = {name: scratch.words(name, length, cleared=False) for name, length in lengths.items()}
            self._jobs.append(records(maximal.JOB, fields | of_thread))

    def _launch(self) -> None:
        untaken = min(int(job["first_task"][0]) for job in self._jobs)
        for local in self._locals:
            local["roots"] = untaken
        arguments = list(zip(self._locals, self._jobs))
        pool.run_on_threads(
            maximal.find_maximal_cliques, arguments, len(self._roots), self._launcher.on_progress, False
        )

    def _is_done(self) -> bool:
        are_idle = all(job["depth"] < 0 and job["task"] == job["first_task"] for job in self._jobs)
        return are_idle and any(job["first_task"] == 0 for job in self._jobs)

    def histogram(self) -> Tensor:
        by_thread = torch.zeros((len(self._jobs), self._longest + 16), dtype=torch.int64, device=self._device)
        for job, row in zip(self._jobs, by_thread):  # the padding keeps the threads off each other's cache lines
            job["histogram"] = address(row)
        self._launch()
        return by_thread.sum(0)[: self._longest + 1]

    def batches(self, most_nodes: Callable[[], int]) -> Iterator[Cliques]:
        while not self._is_done():
            room = most_nodes() // len(self._jobs)
            outputs = torch.empty((len(self._jobs), 2, room + self._longest), dtype=torch.int32, device=self._device)
            for job, (sizes, nodes) in zip(self._jobs, outputs):
                job[["out_sizes", "out_nodes", "room", "cliques", "written"]] = (
                    address(sizes),
                    address(nodes),
                    room,
                    0,
                    0,
                )
            self._launch()
            for job, (sizes, nodes) in zip(self._jobs, outputs):
                yield Cliques(sizes[: job["cliques"][0]], nodes[: job["written"][0]])


def find_maximum_clique(launcher: LocalLauncher) -> Tensor:
    graph = launcher.graph
    scratch, longest = launcher.scratch[0], graph.max_higher_degree  # which no core number exceeds
    clique, ids = torch.zeros((2, longest + 1), dtype=torch.int32, device=graph.device)
    members, words = Lists(graph.rowptr[:0], graph.rowptr[:0], ids), longest // 64 + 1
    fields = {"nodes": graph.num_nodes, "rowptr": address(graph.rowptr), "col": address(graph.col)}
    fields |= {"max_degree": graph.max_degree, "clique": address(clique), "size": 1}
    fields |= {name: scratch.by_vertex(name, 4) for name in ("cores", "order", "positions", "bins", "is_open")}
    lengths = {"matrix": longest * words, "ordered_matrix": longest * words, "degrees": longest, "peeled": longest}
    lengths |= {"stack": (longest + 2) * (2 * words + 1), "spare": words}
    job = records(maximum.JOB, fields | {name: scratch.words(name, length) for name, length in lengths.items()})
    local = launcher.local_graphs(members, scratch, 1, core=launcher.core())
    pool.run_on_threads(maximum.find_maximum_clique, [(local, job)], 1, launcher.on_progress, False)
    return clique[: job["size"][0]]
