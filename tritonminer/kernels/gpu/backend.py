"""Launches the Triton kernels."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from ...csr.lists import chunks
from ...csr.ordered import OrderedGraph
from ...inputs.labels import Codes
from ...runtime.limits import SMALL_BYTES
from ...shapes.shape import Shape
from .. import contracts
from ..interface import (
    BitExpression,
    Bitmaps,
    Cliques,
    CycleJob,
    KindJob,
    Lists,
    MatchedEdge,
    NodeCliqueJob,
    Peeling,
    PolynomialJob,
    Rows,
    SetExpression,
    TableRoom,
    TriangleWeights,
    WalkJob,
    WeighedCycleJob,
    Window,
    Written,
    higher_neighbours_of,
)
from ..tensors import empty_written, reduced, take
from . import (
    bitmaps,
    edge_launch,
    expand,
    kind_launch,
    local_search,
    locate,
    maximal,
    narrow,
    node_cliques,
    peeling_launch,
    polynomial_launch,
    triangle_launch,
    tuning,
    walk_launch,
    walking,
    wedge_tables,
    weighed_cycle_launch,
)
from .dividing import Load, launch_by_work
from .launch import by_name, is_wide, launch, launch_programs, tiles
from .meter import Meter
from .steps import bit_step_arguments, list_step_arguments
from .table_launch import Tables


def _window_arguments(rows: Rows, window: Window | None, written: Written | None) -> dict[str, Any]:
    if window is None or written is None:
        return dict(first_row=0, stop_row=rows.size, offsets=None, first=0, size=0, out_ids=None, out_parents=None)
    return window._asdict() | dict(out_ids=written.ids, out_parents=written.parents)


class TritonBackend:
    def __init__(self, graph: OrderedGraph) -> None:
        self.on_progress: Callable[[float], None] | None = None
        self.max_rows = self.piece_size = tuning.tuning_for(graph.device).most_rows
        self._graph, self.core_room = graph, 0

    def _empty(self, size: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return torch.empty(size, dtype=dtype, device=self._graph.device)

    def _meter(self) -> Meter:
        return Meter(self._graph, self.on_progress, self.core_room)

    def _longest_scan(self, expression: SetExpression) -> int:
        """An upper bound on a row's shortest list."""
        graph = self._graph

        def longest(lists: Lists) -> int:
            return lists.longest or (graph.max_higher_degree if lists.higher_only else graph.max_degree)

        return min(longest(operand.lists) for operand in expression.operands if not operand.negated)

    def _expand(
        self,
        mode: Any,
        rows: Rows,
        expression: SetExpression,
        out: Tensor | None,
        row_weights: Tensor | None = None,
        window: Window | None = None,
        written: Written | None = None,
        layouts: Tensor | None = None,
    ) -> bool:
        """Returns whether some row was shared among programs."""
        graph, placing = self._graph, _window_arguments(rows, window, written)
        contracts.check_step(graph, rows, expression, row_weights)
        size, only_sizes = placing["stop_row"] - placing["first_row"], mode.value <= expand.COUNT.value
        arguments, variant, scans = list_step_arguments(graph, rows, size, expression, row_weights, only_sizes)
        arguments.update(
            placing,
            out=out,
            layouts=layouts,
            table_rows=None if layouts is None else rows.parents[-1],
            MODE=mode.value,
            WIDE=is_wide(graph),
        )
        return launch_by_work(
            expand.expand,
            self._meter(),
            Load(size, self._longest_scan(expression) if scans else 1),
            arguments,
            (variant, mode.value),
            carried=int(mode is expand.WRITE),
            share=float(mode is expand.TOTAL),  # the other modes only prepare the work that progress counts
        )

    def count(self, rows: Rows, expression: SetExpression) -> Tensor:
        counts = self._empty(rows.size, expression.dtype)
        was_shared = self._expand(expand.COUNT, rows, expression, counts)
        return reduced(counts, expression.modulus) if was_shared and expression.weighted else counts

    def total(self, rows: Rows, expression: SetExpression) -> int:
        by_tile = self._empty(tiles(rows.size))
        self._expand(expand.TOTAL, rows, expression, by_tile)
        return int(by_tile.sum())

    def write(self, rows: Rows, expression: SetExpression, window: Window) -> Written:
        written = empty_written(window, expression)
        if window.size:
            self._expand(expand.WRITE, rows, expression, written.weights, None, window, written)
        return written

    def aggregate(self, rows: Rows, expression: SetExpression, weights: Tensor | None, room: TableRoom) -> Lists:
        tables = Tables(self._graph, room)
        self._expand(expand.ACCUMULATE, rows, expression, tables.words, weights, layouts=tables.layouts)
        return tables.as_lists(expression.modulus, expression.dtype, self._meter())

    def scatter(self, rows: Rows, expression: SetExpression, weights: Tensor | None, out: Tensor) -> None:
        contracts.require_length("sums", out, self._graph.num_nodes)
        self._expand(expand.SCATTER, rows, expression, out, weights)

    def evaluate_polynomials(self, job: PolynomialJob, budget: int) -> None:
        contracts.check_polynomials(self._graph, job)
        polynomial_launch.evaluate(self._graph, job, budget, self._meter())

    def narrow_domains(self, domains: Tensor, nodes: Tensor, tests: Tensor) -> Tensor:
        contracts.require_length("domains", domains, self._graph.num_nodes)
        graph, out = self._graph, self._empty(len(nodes))
        arguments = by_name(narrow.narrow_domains, nodes, graph.rowptr, graph.col, domains, tests, len(tests), out)
        load = Load(len(nodes), graph.max_degree, cost=narrow.NEIGHBOURS_AT_ONCE.value, tile=1)
        launch_by_work(narrow.narrow_domains, self._meter(), load, arguments, carried=len(tests))
        return out

    def count_kinds(self, job: KindJob, budget: int) -> None:
        contracts.check_kinds(self._graph, job)
        kind_launch.count_kinds(self._graph, job, budget, self._meter())

    def sweep_domains(self, shape: Shape) -> tuple[Tensor, Tensor]:
        return walk_launch.sweep_domains(self._graph, shape)

    def _walk(self, job: WalkJob) -> walk_launch.Walk:
        graph, arcs = self._graph, None
        if graph.arcs:
            labels = Codes(None, graph.arcs.label_codes, graph.arcs.label_sets)
            arcs = walk_launch.Arcs(graph.higher_ptr[1:], graph.arcs.forward, graph.arcs.backward, labels)
        lists = walk_launch.Lists(
            graph.rowptr[:-1], graph.rowptr[1:], graph.col, Codes(graph.labels, graph.label_codes), arcs, graph.original
        )
        return walk_launch.Walk(lists, job, lambda: self._meter().advance(0.0))

    def count_walked(self, job: WalkJob) -> int | None:
        return self._walk(job).count()

    def list_walked(self, job: WalkJob, limit: int | None) -> Tensor | None:
        return self._walk(job).rows(limit, min(job.budget // 2, SMALL_BYTES))

    def tally_walked(self, job: WalkJob) -> Tensor | None:
        return self._walk(job).table(walking.BY_TASK, len(job.roots))

    def locate(self, sources: Tensor, targets: Tensor, *, directed: bool = True) -> Tensor:
        contracts.require_length("targets", targets, len(sources))
        graph, out = self._graph, self._empty(len(sources))
        edges = graph.higher_ptr, graph.higher_starts, graph.col, directed * graph.num_edges
        launch(locate.locate, graph, len(out), len(out), sources, targets, *edges, out)
        return out

    def look_up_edges(self, matches: Tensor, edges: Sequence[MatchedEdge]) -> Tensor:
        contracts.check_matched_edges(self._graph, edges)
        out = matches.new_empty((len(matches), len(edges)))
        for rows in chunks(len(matches), self.max_rows):
            vertices = [take(self._graph.kept_positions, nodes) for nodes in matches[rows].T]
            for column, ((first, second), is_arc, values) in enumerate(edges):
                numbers = self.locate(vertices[first], vertices[second], directed=is_arc)
                out[rows, column] = numbers if values is None else take(values, numbers)
        return out

    def edge_ends(self, edges: range) -> Tensor:
        return edge_launch.edge_ends(self._graph, edges)

    def build_bitmaps(self, members: Lists, kept: Tensor | None = None) -> Bitmaps:
        contracts.require_length("marks of edges", kept, self._graph.num_edges)
        return local_search.build_bitmaps(self._graph, members, True, self._meter(), kept)

    def sum_local_squares(self, members: Lists, built: Bitmaps, out: Tensor) -> None:
        local_search.sum_local_squares(self._graph, members, built, out, self._meter())

    def _expand_bits(
        self,
        rows: Rows,
        expression: BitExpression,
        counts: Tensor | None,
        window: Window | None,
        written: Written | None,
    ) -> None:
        placing = _window_arguments(rows, window, written)
        size = placing["stop_row"] - placing["first_row"]
        arguments = bit_step_arguments(rows, size, expression) | placing | {"out_counts": counts}
        variant = (
            len(rows.vertices),
            expression.specialised and expression.step,
            counts is None,
            expression.planes is None,
        )
        launch_programs(bitmaps.expand_bits, self._graph.device, tiles(size), arguments, variant)

    def count_bits(self, rows: Rows, expression: BitExpression) -> Tensor:
        counts = self._empty(rows.size)
        self._expand_bits(rows, expression, counts, None, None)
        return counts

    def write_bits(self, rows: Rows, expression: BitExpression, window: Window) -> Written:
        written = empty_written(window)
        self._expand_bits(rows, expression, None, window, written)
        return written

    def count_triangles(self, roots: Sequence[range], budget: int) -> int:
        return triangle_launch.count_triangles(self._graph, self._graph.edges_of(roots), budget, self._meter())

    def count_cliques(self, members: Lists, size: int, pivoting: bool, budget: int) -> int:
        return local_search.count_cliques(self._graph, members, size, pivoting, budget, self._meter())

    def weigh_cliques(self, members: Lists, size: int, values: Tensor, budget: int) -> Tensor:
        return local_search.weigh_cliques(self._graph, members, size, values, budget, self._meter())

    def tally_cliques(self, roots: Tensor, size: int, per_triangle: int, budget: int) -> Tensor:
        members = higher_neighbours_of(self._graph, roots, numbered=True)
        return local_search.tally_cliques(self._graph, members, size, per_triangle, budget, self._meter())

    def tally_node_cliques(self, job: NodeCliqueJob, budget: int) -> None:
        contracts.check_node_cliques(self._graph, job)
        node_cliques.tally_node_cliques(self._graph, job, budget, self._meter())

    def count_maximal_cliques(self, roots: Tensor, min_size: int, budget: int) -> Tensor:
        return maximal.count_maximal_cliques(self._graph, roots, min_size, budget, self._meter())

    def list_maximal_cliques(
        self, roots: Tensor, min_size: int, budget: int, most_nodes: Callable[[], int]
    ) -> Iterator[Cliques]:
        return maximal.list_maximal_cliques(self._graph, roots, min_size, budget, most_nodes, self._meter())

    def weigh_triangles(self, roots: Tensor, weights: TriangleWeights, budget: int) -> Tensor:
        contracts.check_triangle_weights(self._graph, weights)
        members = higher_neighbours_of(self._graph, roots, numbered=True)
        return local_search.weigh_triangles(self._graph, members, weights, budget, self._meter())

    def weigh_triangles_by_node(self, roots: Tensor, weights: Tensor, budget: int) -> Tensor:
        contracts.require_length("weights of edges", weights, self._graph.num_edges)
        return local_search.weigh_triangles_by_node(self._graph, roots, weights, budget, self._meter())

    def weigh_cycles(self, job: WeighedCycleJob, budget: int) -> float:
        contracts.check_weighed_cycles(self._graph, job)
        return weighed_cycle_launch.weigh_cycles(self._graph, job, budget, self._meter())

    def peel(self, job: Peeling, level: int, places: range) -> tuple[int, int]:
        contracts.check_peeling(job)
        return peeling_launch.peel(job, level, places, self._graph.max_degree)

    def count_four_cycles(self, job: CycleJob, budget: int) -> int:
        contracts.check_cycles(self._graph, job)
        return wedge_tables.count_wedge_pairs(self._graph, job, budget, self._meter())
