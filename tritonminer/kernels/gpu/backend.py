"""Launches the Triton kernels."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor

from ...programs.backtracking import Backtracking
from ...storage.csr import offsets_of, pack
from ...storage.ordered import OrderedGraph
from ..interface import (
    Backtracked,
    BitExpression,
    Bitmaps,
    JoinJob,
    Lists,
    Operand,
    Rows,
    SearchJob,
    SetExpression,
    Weights,
    Window,
    Written,
    higher_neighbours_of,
    neighbour_lists,
)
from ..tensors import empty_written, lists_of_table, merged_tables, take, window_of
from . import bitmaps, expand, local_search, locate, narrow, triangles, wedge_tables
from .launch import WARP_LANES, is_wide, launch, tile_for, tiles
from .meter import Meter
from .steps import bit_step_arguments, list_step_arguments

_MIN_WALKS_TO_SORT = 1 << 12
_TRIANGLE_BYTES = 128  # its vertices and edges, and the rows and offsets above them


def _window_arguments(rows: Rows, window: Window | None, written: Written | None) -> dict[str, Any]:
    if window is None or written is None:
        return dict(first_row=0, stop_row=rows.size, offsets=None, first=0, size=0, out_ids=None, out_parents=None)
    return window._asdict() | dict(out_ids=written.ids, out_parents=written.parents)


class TritonBackend:
    max_rows = 1 << 24  # half a million programs fill any GPU, and Ctrl-C is heard only between launches
    piece_size = max_rows
    can_backtrack = False  # one search is one lane's work, while the frontier keeps them all busy

    def __init__(self, graph: OrderedGraph) -> None:
        self.on_progress: Callable[[float], None] | None = None
        self._graph = graph

    def _empty(self, size: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return torch.empty(size, dtype=dtype, device=self._graph.device)

    def _tile(self, rows: int, expression: SetExpression) -> int:
        graph = self._graph
        oriented = any(operand.lists.higher_only for operand in expression.operands)
        return tile_for(rows, graph.max_higher_degree if oriented else graph.max_degree)

    def _expand(
        self,
        mode: Any,
        rows: Rows,
        expression: SetExpression,
        out: Tensor | None,
        row_weights: Tensor | None = None,
        window: Window | None = None,
        written: Written | None = None,
    ) -> None:
        graph, placing = self._graph, _window_arguments(rows, window, written)
        size = placing["stop_row"] - placing["first_row"]
        step = list_step_arguments(graph, rows, expression, row_weights, only_sizes=mode <= expand.COUNT)
        launch(
            expand.expand, graph, size, **step, **placing, out=out,
            tile=self._tile(size, expression), MODE=mode.value, WIDE=is_wide(graph),
        )  # fmt: skip

    def count(self, rows: Rows, expression: SetExpression) -> Tensor:
        counts = self._empty(rows.size)
        self._expand(expand.COUNT, rows, expression, counts)
        return counts

    def total(self, rows: Rows, expression: SetExpression) -> int:
        by_program = self._empty(tiles(rows.size, self._tile(rows.size, expression)))
        self._expand(expand.TOTAL, rows, expression, by_program)
        return int(by_program.sum())

    def write(self, rows: Rows, expression: SetExpression, window: Window, weights: Tensor | None = None) -> Written:
        written = empty_written(window, expression.weighted or weights is not None)
        if window.size:
            self._expand(expand.WRITE, rows, expression, written.weights, weights, window, written)
        return written

    def _in_windows(
        self, rows: Rows, expression: SetExpression, limit: int, weights: Tensor | None = None
    ) -> Iterator[tuple[Written, float]]:
        """The elements, `limit` at a time, each time with their share of all."""
        bare = tuple(o._replace(lists=o.lists._replace(weights=None)) for o in expression.operands)
        offsets = offsets_of(self.count(rows, expression._replace(operands=bare, weights=None)))
        total = int(offsets[-1])
        for first in range(0, total, limit):
            window = window_of(offsets, first, min(limit, total - first), total)
            yield self.write(rows, expression, window, weights), window.size / total

    def aggregate(self, rows: Rows, expression: SetExpression, weights: Tensor | None, room: Window) -> Lists:
        """Writes the walks a window at a time, and merges each into the table by sorting."""
        table = self._empty(0), self._empty(0)
        limit, meter = max(room.size, _MIN_WALKS_TO_SORT), Meter(self.on_progress)
        for (ids, parents, values), _ in self._in_windows(rows, expression, limit, weights):
            meter.advance(0.0)  # a table is a small, unknown part of its join
            keys = pack(take(rows.parents[-1], parents), ids)
            table = merged_tables(
                [table, (keys, torch.ones_like(keys) if values is None else values)], expression.modulus
            )
        return lists_of_table(*table, len(room.offsets) - 1)

    def scatter(self, rows: Rows, expression: SetExpression, weights: Tensor | None, out: Tensor) -> None:
        self._expand(expand.SCATTER, rows, expression, out, weights)

    def run_joins(self, jobs: Sequence[JoinJob], weights: Weights, roots: Tensor, budget: int) -> bool:
        return False  # a table for each resident root would not fit, and the frontier keeps every lane busy

    def narrow_domains(self, domains: Tensor, nodes: Tensor, tests: Tensor) -> Tensor:
        graph, out = self._graph, self._empty(len(nodes))
        launch(
            narrow.narrow_domains,
            graph,
            len(nodes),
            nodes,
            graph.rowptr,
            graph.col,
            domains,
            tests,
            len(tests),
            out,
            tile=1,
        )
        return out

    def backtrack(self, job: SearchJob) -> Iterator[Backtracked]:
        raise AssertionError("the engine asks `can_backtrack` first")

    def confirm_roots(
        self, plan: Backtracking, roots: Tensor, domains: Tensor, confirmed: Tensor, needed: int
    ) -> Iterator[int]:
        raise AssertionError("the engine asks `can_backtrack` first")

    def locate(self, sources: Tensor, targets: Tensor) -> Tensor:
        graph, out = self._graph, self._empty(len(sources))
        launch(
            locate.locate,
            graph,
            len(out),
            len(out),
            sources,
            targets,
            graph.higher_ptr,
            graph.high,
            graph.num_edges,
            out,
        )
        return out

    def build_bitmaps(self, members: Lists) -> Bitmaps:
        return local_search.build_bitmaps(self._graph, members, symmetric=True)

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
        launch(
            bitmaps.expand_bits, self._graph, size, **bit_step_arguments(rows, expression), **placing, out_counts=counts
        )

    def count_bits(self, rows: Rows, expression: BitExpression) -> Tensor:
        counts = self._empty(rows.size)
        self._expand_bits(rows, expression, counts, None, None)
        return counts

    def write_bits(self, rows: Rows, expression: BitExpression, window: Window) -> Written:
        written = empty_written(window, weighted=False)
        self._expand_bits(rows, expression, None, window, written)
        return written

    def count_cliques(self, members: Lists, size: int, pivoting: bool, budget: int) -> int:
        return local_search.count_cliques(self._graph, members, size, pivoting, budget, Meter(self.on_progress))

    def weigh_cliques(self, members: Lists, size: int, values: Tensor, budget: int) -> Tensor:
        return local_search.weigh_cliques(self._graph, members, size, values, budget, Meter(self.on_progress))

    def tally_cliques(self, roots: Tensor, size: int, budget: int) -> Tensor:
        members = higher_neighbours_of(self._graph, roots)
        return local_search.tally_cliques(self._graph, members, size, budget, Meter(self.on_progress))

    def weigh_triangles(self, roots: Tensor, first: Tensor, second: Tensor, modulus: int, budget: int) -> Tensor:
        graph, out = self._graph, torch.zeros_like(first)
        for u, v, w in self._triangles(roots, min(self.max_rows, budget // _TRIANGLE_BYTES + WARP_LANES)):
            sides = self.locate(u, v), self.locate(u, w), self.locate(v, w)
            arguments = len(u), *sides, graph.num_edges, first, second, modulus, out
            launch(triangles.weigh_triangles, graph, len(u), *arguments)
        return out

    def _triangles(self, roots: Tensor, limit: int) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        higher, meter = neighbour_lists(self._graph, higher_only=True), Meter(self.on_progress)
        second = SetExpression((Operand(higher, 0),), above=(0,))
        third = SetExpression((Operand(higher, 0), Operand(higher, 1)), above=(1,))
        for (v, owners, _), share in self._in_windows(Rows((roots,), ()), second, limit):
            for (w, edges, _), inner_share in self._in_windows(Rows((roots, v), (owners,)), third, limit):
                yield take(roots, take(owners, edges)), take(v, edges), w
                meter.advance(share * inner_share)

    def count_wedge_pairs(self, roots: Tensor, budget: int, arcs: Tensor | None) -> int:
        return wedge_tables.count_wedge_pairs(self._graph, roots, budget, arcs, Meter(self.on_progress))
