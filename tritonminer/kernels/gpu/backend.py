"""Launches the Triton kernels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ...csr import pack
from ...ordered import OrderedGraph
from ..interface import BitExpression, Bitmaps, Lists, Operand, Rows, SetExpression, Window, Written
from ..tensors import offsets_of, reduced, take, window_of
from . import bitmaps, expand, local_search, locate, wedge_tables
from .launch import aligned, bit_mask, is_wide, launch, row_arguments, tiles

_MIN_WALKS_TO_SORT = 1 << 12


def _step_shape(graph: OrderedGraph, expression: SetExpression, weighted: bool) -> expand.StepShape:
    operands = expression.operands
    return expand.StepShape(
        levels=tuple(operand.level for operand in operands),
        powers=tuple(0 if operand.lists.weights is None else operand.power for operand in operands),
        intersected=sum(not operand.negated for operand in operands),
        by_row=bit_mask(j for j, operand in enumerate(operands) if operand.by_row),
        starts_above=bit_mask(
            j for j, o in enumerate(operands) if o.lists.ids is graph.high and expression.above == (o.level,)
        ),
        above=bit_mask(expression.above),
        below=bit_mask(expression.below),
        distinct=bit_mask(expression.distinct),
        weighted=weighted,
        modular=weighted and expression.modulus != 0,
    )


def _list_arguments(operand: Operand) -> tuple[Tensor, ...]:
    starts, ends, ids, weights = operand.lists
    if operand.by_row:
        starts, ends = aligned(starts), aligned(ends)
    return (starts, ends, ids) if weights is None else (starts, ends, ids, weights)


def _window_arguments(rows: Rows, window: Window | None, written: Written | None) -> dict[str, Any]:
    if window is None or written is None:
        return dict(first_row=0, stop_row=rows.size, offsets=None, first=0, size=0, out_ids=None, out_parents=None)
    return window._asdict() | dict(out_ids=written.ids, out_parents=written.parents)


class TritonBackend:
    name = "triton"
    max_rows = 1 << 24  # half a million programs fill any GPU, and Ctrl-C is heard only between launches

    def __init__(self, graph: OrderedGraph) -> None:
        self.on_progress: Callable[[float], None] | None = None
        self._graph = graph

    def _empty(self, size: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return torch.empty(size, dtype=dtype, device=self._graph.device)

    def _written(self, size: int, weighted: bool = False) -> Written:
        weights = self._empty(size) if weighted else None
        return Written(self._empty(size, torch.int32), self._empty(size, torch.int32), weights)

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
        tags, tag_mask, wanted = expression.filter or (None, 0, 0)
        by_root = isinstance(wanted, Tensor)
        placing = _window_arguments(rows, window, written)
        launch(
            expand.expand, self._graph, placing["stop_row"] - placing["first_row"],
            *row_arguments(rows), tuple(map(_list_arguments, expression.operands)), **placing,
            tags=tags, tag_mask=tag_mask, wanted=0 if by_root else wanted, wanted_by_root=wanted if by_root else None,
            weights=expression.weights, row_weights=row_weights, modulus=expression.modulus, out=out,
            STEP=_step_shape(self._graph, expression, expression.weighted or row_weights is not None),
            MODE=mode.value, WIDE=is_wide(self._graph),
        )  # fmt: skip

    def count(self, rows: Rows, expression: SetExpression) -> Tensor:
        counts = self._empty(rows.size)
        self._expand(expand.COUNT, rows, expression, counts)
        return counts

    def total(self, rows: Rows, expression: SetExpression) -> int:
        by_program = self._empty(tiles(rows.size))
        self._expand(expand.TOTAL, rows, expression, by_program)
        return int(by_program.sum())  # fewer than 2^31 rows of fewer than 2^31: no wrap

    def write(self, rows: Rows, expression: SetExpression, window: Window, weights: Tensor | None = None) -> Written:
        written = self._written(window.size, expression.weighted or weights is not None)
        if window.size:
            self._expand(expand.WRITE, rows, expression, written.weights, weights, window, written)
        return written

    def aggregate(self, rows: Rows, expression: SetExpression, weights: Tensor | None, room: Window) -> Lists:
        """Writes the walks a window at a time, and merges each into the table by sorting."""
        bare = tuple(o._replace(lists=o.lists._replace(weights=None)) for o in expression.operands)
        offsets = offsets_of(self.count(rows, expression._replace(operands=bare, weights=None)))
        walks, step = int(offsets[-1]), max(room.size, _MIN_WALKS_TO_SORT)
        keys, sums = self._empty(0), self._empty(0)
        for first in range(0, walks, step):
            ids, parents, values = self.write(rows, expression, window_of(offsets, first, min(step, walks - first), walks), weights)
            found = pack(take(rows.parents[-1], parents), ids)
            values = torch.cat([sums, torch.ones_like(found) if values is None else values])
            keys, places = torch.unique(torch.cat([keys, found]), return_inverse=True)
            sums = reduced(torch.zeros_like(keys).index_add_(0, places, values), expression.modulus)
        bounds = torch.searchsorted(keys, torch.arange(len(room.offsets), device=keys.device) << 32)
        if not walks:  # an empty tensor has no address to pass
            keys = sums = torch.zeros(1, dtype=torch.int64, device=keys.device)
        return Lists.from_offsets(bounds, keys.int(), sums)

    def scatter(self, rows: Rows, expression: SetExpression, weights: Tensor | None, out: Tensor) -> None:
        self._expand(expand.SCATTER, rows, expression, out, weights)

    def locate(self, graph: OrderedGraph, sources: Tensor, targets: Tensor) -> Tensor:
        out = self._empty(len(sources))
        launch(locate.locate, graph, len(out), len(out), sources, targets, graph.higher_ptr, graph.high, graph.num_edges, out)
        return out

    def build_bitmaps(self, graph: OrderedGraph, members: Lists) -> Bitmaps:
        return local_search.build_bitmaps(graph, members, symmetric=True)

    def _expand_bits(
        self, rows: Rows, expression: BitExpression, counts: Tensor | None, window: Window | None, written: Written | None
    ) -> None:
        step, placing = expression.step, _window_arguments(rows, window, written)
        launch(
            bitmaps.expand_bits, self._graph, placing["stop_row"] - placing["first_row"], *row_arguments(rows),
            **placing, **vars(expression.bitmaps),
            allowed=expression.allowed, allowed_starts=expression.allowed_starts, out_counts=counts,
            WITHIN=bit_mask(source.level for source in step.within), WITHOUT=bit_mask(step.without),
            ABOVE=bit_mask(step.above), BELOW=bit_mask(step.below), DISTINCT=bit_mask(step.distinct),
        )  # fmt: skip

    def count_bits(self, rows: Rows, expression: BitExpression) -> Tensor:
        counts = self._empty(rows.size)
        self._expand_bits(rows, expression, counts, None, None)
        return counts

    def write_bits(self, rows: Rows, expression: BitExpression, window: Window) -> Written:
        written = self._written(window.size)
        self._expand_bits(rows, expression, None, window, written)
        return written

    count_cliques = staticmethod(local_search.count_cliques)
    count_wedge_pairs = staticmethod(wedge_tables.count_wedge_pairs)
    tally_cliques = staticmethod(local_search.tally_cliques)
