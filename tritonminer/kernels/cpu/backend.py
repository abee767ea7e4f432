"""The CPU's side of `Backend`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .. import contracts
from ..core_layout import MOST_RANKS
from ..interface import (
    Backtracked,
    BitExpression,
    Bitmaps,
    Cliques,
    ConfirmingJob,
    CycleJob,
    JoinJob,
    KindJob,
    Lists,
    MatchedEdge,
    NodeCliqueJob,
    Peeling,
    PolynomialJob,
    Rows,
    SearchJob,
    SetExpression,
    TableRoom,
    TriangleWeights,
    WeighedCycleJob,
    Weights,
    Window,
    Written,
    higher_neighbours_of,
)
from ..tensors import cliques_from_histogram, empty_bitmaps, empty_written, longest_list
from . import (
    bitmaps,
    cliques,
    core_wedges,
    expand,
    kind_launch,
    locate,
    narrow,
    node_cliques,
    peeling_launch,
    polynomial_launch,
    triangle_launch,
    triangles,
    wedges,
    weighed_cycle_launch,
)
from .backtracking import launch as backtracking
from .clique_launch import MaximalSearch, find_maximum_clique
from .fused.launch import run_joins
from .launcher import LONGEST_PIECE, Scratch, Tallies, address, records, untouched_zeros
from .local_launch import LocalLauncher
from .set_launch import on_bitmaps, on_lists, window_fields

_NO_VALUES = np.zeros((0, 0, 0), np.int64)


class CpuBackend(LocalLauncher):
    max_rows = 1 << 20  # arrays of this many rows are reused by malloc; larger ones are mapped and faulted in anew
    piece_size = 1 << 16  # long enough for torch to use its threads, short enough to stay in their caches

    def _empty(self, size: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return torch.empty(size, dtype=dtype, device=self.graph.device)

    def count(self, rows: Rows, expression: SetExpression) -> Tensor:
        counts = self._empty(rows.size, expression.dtype)
        on_lists(self, self.graph, expand.COUNT, rows, expression, out_counts=address(counts))
        return counts

    def total(self, rows: Rows, expression: SetExpression) -> int:
        return on_lists(self, self.graph, expand.TOTAL, rows, expression)

    def write(self, rows: Rows, expression: SetExpression, window: Window) -> Written:
        written = empty_written(window, expression)
        fields = window_fields(window, written) | {"out_weights": address(written.weights)}
        on_lists(self, self.graph, expand.WRITE, rows, expression, None, **fields)
        return written

    def aggregate(self, rows: Rows, expression: SetExpression, weights: Tensor | None, room: TableRoom) -> Lists:
        starts, sums = room.offsets[:-1], self._empty(room.size, expression.dtype)
        table = Lists(starts, starts.clone(), self._empty(room.size, torch.int32), sums)
        on_lists(
            self, self.graph, expand.AGGREGATE, rows, expression, row_weights=weights, offsets=address(starts),
            out_counts=address(table.ends), out_ids=address(table.ids), out_weights=address(table.weights),
        )  # fmt: skip
        return table

    def scatter(self, rows: Rows, expression: SetExpression, weights: Tensor | None, out: Tensor) -> None:
        contracts.require_length("sums", out, self.graph.num_nodes)
        on_lists(self, self.graph, expand.SCATTER, rows, expression, row_weights=weights, out_weights=address(out))

    def run_joins(self, jobs: Sequence[JoinJob], weights: Weights, roots: Tensor, budget: int) -> bool:
        contracts.check_joins(self.graph, jobs, weights)
        return not weights.dtype.is_floating_point and run_joins(self, jobs, weights, roots, budget)

    def evaluate_polynomials(self, job: PolynomialJob, budget: int) -> None:
        contracts.check_polynomials(self.graph, job)
        polynomial_launch.evaluate(self, job, budget)

    def narrow_domains(self, domains: Tensor, nodes: Tensor, tests: Tensor) -> Tensor:
        contracts.require_length("domains", domains, self.graph.num_nodes)
        graph, out = self.graph, self._empty(len(nodes))
        fixed = len(nodes), *map(address, (nodes, graph.rowptr, graph.col, domains)), tests.numpy(), address(out)
        mean_degree = 2 * graph.num_edges // graph.num_nodes
        self.launch(narrow.narrow_domains, len(nodes), 2 * mean_degree + len(tests), lambda _, grain: (grain, *fixed))
        return out

    def count_kinds(self, job: KindJob, budget: int) -> None:
        contracts.check_kinds(self.graph, job)
        kind_launch.count_kinds(self, self.graph, job, budget)

    def backtrack(self, job: SearchJob) -> Iterator[Backtracked]:
        return backtracking.search(self.graph, job, self.threads if job.uses_threads else 1)

    def confirm_roots(self, job: ConfirmingJob) -> Iterator[int]:
        return backtracking.confirm(self.graph, job)

    def locate(self, sources: Tensor, targets: Tensor, *, directed: bool = True) -> Tensor:
        contracts.require_length("targets", targets, len(sources))
        graph, out = self.graph, self._empty(len(sources))
        fixed = len(out), address(sources), address(targets), directed * graph.num_edges, address(out)
        self.launch(locate.locate, len(out), 16, lambda _, grain: (grain, self.numbering, *fixed))
        return out

    def look_up_edges(self, matches: Tensor, edges: Sequence[MatchedEdge]) -> Tensor:
        contracts.check_matched_edges(self.graph, edges)
        graph, matches = self.graph, matches.contiguous()
        out = torch.from_numpy(np.empty((len(matches), len(edges)), np.int64))  # numpy's huge pages fill sooner
        fields = (
            {"first": first, "second": second, "backward": is_arc * graph.num_edges, "values": address(values)}
            for (first, second), is_arc, values in edges
        )
        fixed = self.numbering, address(graph.kept_positions), *matches.shape, address(matches)
        wanted = records(locate.MATCHED_EDGE, *fields), address(out)
        self.launch(locate.look_up_edges, len(out), 16 * len(edges), lambda _, grain: (grain, *fixed, *wanted))
        return out

    def edge_ends(self, edges: range) -> Tensor:
        ends = self._empty(2 * len(edges), torch.int32).view(2, len(edges))
        fixed = self.numbering, edges.start, len(edges), *map(address, ends)
        self.launch(locate.write_ends, len(edges), 1, lambda _, grain: (grain, *fixed))
        return ends

    def build_bitmaps(self, members: Lists, kept: Tensor | None = None) -> Bitmaps:
        contracts.require_length("marks of edges", kept, self.graph.num_edges)
        built = empty_bitmaps(members, 64)
        fixed, more = (address(built.bases), address(built.bits)), self.for_matrices(members, kept)
        self.launch(
            bitmaps.build_bitmaps, len(members.starts), self.graph.max_degree * self.graph.max_higher_degree,
            lambda scratch, grain: (self.local_graphs(members, scratch, grain, **more), *fixed),
        )  # fmt: skip
        return built

    def sum_local_squares(self, members: Lists, built: Bitmaps, out: Tensor) -> None:
        roots, largest = len(members.starts), self.graph.max_degree
        fixed = roots, *map(address, (members.starts, built.sizes, built.bases, built.bits, *out))
        self.launch(
            bitmaps.sum_local_squares, roots, largest**2 * (largest // 64 + 1), lambda _, grain: (grain, *fixed)
        )

    def count_bits(self, rows: Rows, expression: BitExpression) -> Tensor:
        counts = self._empty(rows.size)
        on_bitmaps(self, self.graph, rows, expression, out_counts=address(counts))
        return counts

    def write_bits(self, rows: Rows, expression: BitExpression, window: Window) -> Written:
        written = empty_written(window)
        on_bitmaps(self, self.graph, rows, expression, **window_fields(window, written))
        return written

    def _search_cliques(
        self, members: Lists, size: int, pivoting: bool, values: Any, by_list: Tensor | None = None
    ) -> list[Any]:
        """Returns each thread's histogram."""
        largest = longest_list(self.graph, members)
        words, histograms, more = largest // 64 + 1, [], self.for_matrices(members)

        def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
            histograms.append(np.zeros((size + 1, largest + 1), np.int64))
            matrix = scratch.words("matrix", largest * words)
            stack = scratch.words("stack", (size + 2) * (2 * words + 1))
            local = self.local_graphs(members, scratch, grain, **more)
            histogram = histograms[-1].ctypes.data
            return local, size, pivoting, matrix, stack, histogram, largest + 1, values, address(by_list)

        building = largest * self.graph.max_higher_degree
        searching = largest ** min(size - 1, 3) + (size > 4) * 2 ** min(largest, 20)
        worst = min(building + searching, LONGEST_PIECE // 16)
        self.launch(cliques.count_cliques, len(members.starts), worst, arguments, bounded=size <= 3 and largest < 256)
        return histograms

    def count_triangles(self, roots: Sequence[range], budget: int) -> int:
        return triangle_launch.count_triangles(self, roots)

    def count_cliques(self, members: Lists, size: int, pivoting: bool, budget: int) -> int:
        histograms = self._search_cliques(members, size, pivoting, _NO_VALUES if size > cliques.DIRECT else None)
        return sum(cliques_from_histogram(each.tolist()) for each in histograms)

    def weigh_cliques(self, members: Lists, size: int, values: Tensor, budget: int) -> Tensor:
        out = torch.zeros((len(members.starts), values.shape[2]), dtype=torch.int64, device=self.graph.device)
        self._search_cliques(members, size, True, values.numpy(), out)
        return out

    def _tally_cliques(self, roots: Tensor, size: int, per_triangle: int, budget: int, by_node: bool) -> Tensor:
        graph, largest = self.graph, self.graph.max_higher_degree
        out = untouched_zeros(graph.num_nodes if by_node else graph.num_edges)
        if size == 3:
            action = triangles.COUNT_BY_NODE if by_node else triangles.COUNT_BY_EDGE
            return triangle_launch.sum_over_triangles(self, roots, action, out, budget)
        members, words = higher_neighbours_of(graph, roots, numbered=not by_node), largest // 64 + 1
        tallies, more = Tallies(out, self.threads, budget), self.for_matrices(members)
        kernel = cliques.tally_cliques_by_node if by_node else cliques.tally_cliques
        wanted = (address(roots), size) if by_node else (size, per_triangle)

        def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
            matrix = scratch.words("matrix", largest * words)
            spare, degrees = scratch.words("stack", words), scratch.words("degrees", largest)
            local = self.local_graphs(members, scratch, grain, **more)
            return local, *wanted, matrix, spare, degrees, tallies.for_next_thread(), tallies.shared

        self.launch(kernel, len(members.starts), largest ** (size - 2), arguments)
        tallies.merge()
        return out

    def tally_cliques(self, roots: Tensor, size: int, per_triangle: int, budget: int) -> Tensor:
        return self._tally_cliques(roots, size, per_triangle, budget, by_node=False)

    def tally_cliques_by_node(self, roots: Tensor, size: int, budget: int) -> Tensor:
        if size == 3 and self.works_on_core():
            return triangle_launch.tally_on_core(self, roots, True, budget)
        return self._tally_cliques(roots, size, 0, budget, by_node=True)

    def count_common_neighbours(self, roots: Tensor, budget: int) -> Tensor:
        return triangle_launch.tally_on_core(self, roots, False, budget)

    def tally_node_cliques(self, job: NodeCliqueJob, budget: int) -> None:
        contracts.check_node_cliques(self.graph, job)
        members, largest = higher_neighbours_of(self.graph, job.roots), self.graph.max_higher_degree
        words, size, kinds, needs = largest // 64 + 1, sum(job.needs), len(job.needs), np.array(job.needs, np.int64)
        tallies, more = Tallies(job.out, self.threads, budget), self.for_matrices(members, job.kept)
        fields = {name: address(getattr(job, name)) for name in ("roots", "classes", "binomials")}
        fields |= {"kinds": kinds, "needs": needs.ctypes.data, "size": size, "columns": job.binomials.shape[1]}
        fields |= {"modulus": job.modulus, "shared": tallies.shared}
        lengths = {"matrix": largest * words, "stack": (size + 1) * (3 * words + 1 + kinds)}
        lengths |= {"masks": kinds * words, "tallies": largest + 1}

        def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
            of_thread = {name: scratch.words(name, length) for name, length in lengths.items()}
            of_thread["out"] = tallies.for_next_thread()
            local = self.local_graphs(members, scratch, grain, **more)
            return local, records(node_cliques.JOB, fields | of_thread)

        worst = min(largest**3 + 2 ** min(largest, 20), LONGEST_PIECE // 16)
        self.launch(node_cliques.tally_node_cliques, len(job.roots), worst, arguments, bounded=False)
        tallies.merge()

    def count_maximal_cliques(self, roots: Tensor, min_size: int, budget: int) -> Tensor:
        return MaximalSearch(self, roots, min_size).histogram()

    def list_maximal_cliques(
        self, roots: Tensor, min_size: int, budget: int, most_nodes: Callable[[], int]
    ) -> Iterator[Cliques]:
        return MaximalSearch(self, roots, min_size).batches(most_nodes)

    def find_maximum_clique(self) -> Tensor:
        return find_maximum_clique(self)

    def weigh_triangles(self, roots: Tensor, weights: TriangleWeights, budget: int) -> Tensor:
        contracts.check_triangle_weights(self.graph, weights)
        first, second, symmetric, modulus, are_paired = weights
        return triangle_launch.sum_over_triangles(
            self, roots, triangles.WEIGH_IN_PAIRS if are_paired else triangles.WEIGH_BY_EDGE,
            untouched_zeros(first.numel()).view(first.shape), budget,
            first=address(first), second=address(second), columns=first.shape[2], symmetric=symmetric, modulus=modulus,
        )  # fmt: skip

    def weigh_triangles_by_node(self, roots: Tensor, weights: Tensor, budget: int) -> Tensor:
        contracts.require_length("weights of edges", weights, self.graph.num_edges)
        action, out = triangles.WEIGH_BY_NODE, untouched_zeros(self.graph.num_nodes)
        return triangle_launch.sum_over_triangles(self, roots, action, out, budget, first=address(weights), columns=1)

    def weigh_cycles(self, job: WeighedCycleJob, budget: int) -> float:
        contracts.check_weighed_cycles(self.graph, job)
        return weighed_cycle_launch.weigh_cycles(self, job, budget)

    def peel(self, job: Peeling, level: int, places: range) -> tuple[int, int]:
        contracts.check_peeling(job)
        return peeling_launch.peel(self, job, level, places, self.graph.max_degree)

    def count_four_cycles(self, job: CycleJob, budget: int) -> int:
        graph, counters, totals = self.graph, [], []
        contracts.check_cycles(graph, job)
        tallies = None if job.out is None else Tallies(job.out, self.threads, budget)
        fields = {"tasks": len(job.roots), "roots": address(job.roots), "nodes": graph.num_nodes}
        fields |= {"rowptr": address(graph.rowptr), "col": address(graph.col)}
        fields |= {"by_node": job.by_node, "core": self.core(job.on_core)}

        def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
            counters.append(np.zeros(graph.num_nodes, np.int32))
            totals.append(np.zeros(16, np.int64))
            of_thread = {"grain": grain, "walks": counters[-1].ctypes.data, "total": totals[-1].ctypes.data}
            of_thread |= {"out": tallies.for_next_thread(), "shared": tallies.shared} if tallies else {}
            if job.on_core:
                of_thread["added"] = scratch.words("added", MOST_RANKS // 8)
            elif graph.num_nodes >= wedges.FEWEST_NODES_TO_SIEVE:
                of_thread["met"] = scratch.words("met", graph.num_nodes // 64 + 1)
                of_thread["repeats"] = scratch.words("repeats", wedges.MOST_SIEVED_WALKS // 2, cleared=False)
            return (records(wedges.JOB, fields | of_thread),)

        kernel = core_wedges.count_core_wedge_pairs if job.on_core else wedges.count_wedge_pairs
        self.launch(kernel, len(job.roots), min(graph.max_degree**2, 2 * graph.num_edges), arguments)
        if tallies:
            tallies.merge()
        return sum((int(total[0]) << 32) + int(total[1]) for total in totals)
