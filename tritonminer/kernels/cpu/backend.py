"""Launches the Numba kernels."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...ordered import OrderedGraph
from ..interface import BitExpression, Bitmaps, Lists, Rows, SetExpression, Window, Written
from ..tensors import cliques_from_histogram, empty_bitmaps
from . import bitmaps, cliques, expand, intersect, locate, operands, pool, slices, wedges, weigh

_INLINE_WORK = 400_000  # a launch that cannot scan more than this is quicker than waking the pool (about 0.1 ms)
_PIECES_PER_THREAD = 128
_LONGEST_PIECE = 50_000_000  # elements scanned, at worst, between two looks at Ctrl-C


def _address(tensor: Tensor | None) -> int:
    if tensor is None:
        return 0
    assert tensor.is_contiguous()
    return tensor.data_ptr()


def _record(dtype: np.dtype[Any], fields: Mapping[str, int]) -> Any:
    return np.array([tuple([fields.get(name, 0) for name in dtype.names or ()])], dtype)


def _levels(rows: Rows, roles: Iterable[tuple[int, Iterable[int]]]) -> Any:
    by_level = [0] * len(rows.vertices)
    for role, levels in roles:
        for level in levels:
            by_level[level] |= role
    links = zip(rows.vertices, (None, *rows.parents), by_level)
    return np.array([(_address(own), _address(parents), role, 0, 0) for own, parents, role in links], operands.LEVEL)


def _window_fields(window: Window, written: Written) -> dict[str, int]:
    return {
        "first_row": window.first_row, "rows": window.stop_row - window.first_row,
        "offsets": _address(window.offsets), "first": window.first, "size": window.size,
        "out_ids": _address(written.ids), "out_parents": _address(written.parents),
        "out_weights": _address(written.weights),
    }  # fmt: skip


def _kernel_for(mode: int, expression: SetExpression, last: int) -> Any:
    """The commonest kinds of step have kernels of their own."""
    *shared, own = expression.operands
    if not shared and not expression.weighted and mode <= expand.WRITE:
        return slices.slice_lists
    if expression.filter or len(shared) > 1 or own.negated or (shared and not shared[0].level < own.level == last):
        return expand.expand
    if expression.weighted or mode >= expand.AGGREGATE:
        plain = mode != expand.WRITE and own.level == last and not expression.distinct and not expression.modulus
        return weigh.weigh if plain else expand.expand
    return intersect.intersect if mode != expand.WRITE and last not in expression.distinct else expand.expand


class _Scratch:
    """One thread's arrays, made when first asked for. Kernels leave those that must be zero as they were."""

    def __init__(self, nodes: int) -> None:
        self._nodes = nodes
        self._arrays: dict[str, tuple[Any, int]] = {}

    def words(self, name: str, length: int, cleared: bool = True) -> int:
        if name not in self._arrays or len(self._arrays[name][0]) < length:
            array = (np.zeros if cleared else np.empty)(length + 8, np.int64)
            self._arrays[name] = array, array.ctypes.data
        return self._arrays[name][1]

    def by_vertex(self, name: str, item_bytes: int, cleared: bool = True) -> int:
        return self.words(name, self._nodes * item_bytes // 8 + 2, cleared)

    @functools.cached_property
    def for_sets(self) -> dict[str, int]:
        sizes = {"marks": 1, "found": 4, "positions": 4, "values": 8}
        return {name: self.by_vertex(name, item_bytes, name == "marks") for name, item_bytes in sizes.items()}

    @functools.cached_property
    def for_sums(self) -> dict[str, int]:
        groups = self._nodes // 4096 + 1
        return {
            "sums": self.by_vertex("sums", 8),
            "touched": self.words("touched", 64 * groups),
            "touched_words": self.words("touched_words", groups + 1) + 8,  # the word before says if any is set
            "touched_groups": groups,
        }


class CpuBackend:
    name = "cpu"
    max_rows = 1 << 20  # arrays of this many rows are reused by malloc; larger ones are mapped and faulted in anew

    def __init__(self, graph: OrderedGraph) -> None:
        self.on_progress: Callable[[float], None] | None = None
        self._graph = graph
        self._scratch = [_Scratch(graph.num_nodes) for _ in range(torch.get_num_threads())]

    def _empty(self, size: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return torch.empty(size, dtype=dtype, device=self._graph.device)

    def _written(self, size: int, weighted: bool = False) -> Written:
        weights = self._empty(size) if weighted else None
        return Written(self._empty(size, torch.int32), self._empty(size, torch.int32), weights)

    def _launch(
        self, kernel: Any, items: int, worst_item: int, arguments: Callable[[_Scratch, int], Sequence[Any]]
    ) -> list[Sequence[Any]]:
        """Share `items` among the threads. `arguments` takes a thread's scratch and the items in a piece."""
        if items * worst_item <= _INLINE_WORK:
            own = arguments(self._scratch[0], max(items, 1))
            pool.run_here(kernel, own)
            return [own]
        grain = max(1, min(items // (_PIECES_PER_THREAD * len(self._scratch)), _LONGEST_PIECE // worst_item))
        all_threads = [arguments(scratch, grain) for scratch in self._scratch]
        pool.run_on_threads(kernel, all_threads, items, self.on_progress)
        return all_threads

    def _expand(self, mode: int, rows: Rows, expression: SetExpression, /, **fields: int) -> int:
        roles = (operands.ABOVE, expression.above), (operands.BELOW, expression.below)
        levels = _levels(rows, (*roles, (operands.DISTINCT, expression.distinct)))
        fields = {"rows": rows.size} | fields
        fields |= {"mode": mode, "modulus": expression.modulus, "weights": _address(expression.weights)}
        fields |= {"weighted": expression.weighted, "newest": sum(not o.negated for o in expression.operands) - 1}
        if keep := expression.filter:
            by_root = isinstance(keep.wanted, Tensor)
            wanted = _address(keep.wanted) if isinstance(keep.wanted, Tensor) else keep.wanted
            fields |= {"tags": _address(keep.tags), "tag_mask": keep.mask, "wanted_by_root" if by_root else "wanted": wanted}
        kernel = _kernel_for(mode, expression, len(levels) - 1)

        def arguments(scratch: _Scratch, grain: int) -> Sequence[Any]:
            own, extra = {"grain": grain}, list[Any]()
            records = self._operands(expression, len(levels) - 1, scratch)
            if kernel in (expand.expand, weigh.weigh):
                own |= scratch.for_sets | (scratch.for_sums if mode >= expand.AGGREGATE else {})
            if kernel is weigh.weigh and len(records) == 2:
                records["dense"][0] = scratch.by_vertex("spread", 8)
            elif kernel is expand.expand:
                extra = [True if expression.weighted or mode >= expand.AGGREGATE else None]
            elif kernel is intersect.intersect:
                extra = [self._graph.num_nodes, scratch.by_vertex("stamps", 2) + 8]
            return _record(expand.JOB, fields | own), levels.copy(), records, *extra

        has_table = any(operand.by_row and operand.lists.weights is not None for operand in expression.operands)
        longest = self._graph.num_nodes if has_table else self._graph.max_degree
        if kernel is slices.slice_lists and not expression.filter:
            longest = 4 * fields.get("size", 0) // max(fields["rows"], 1)
        launched = self._launch(kernel, fields["rows"], longest + 32, arguments)
        return sum(int(jobs["total"][0]) for jobs, *_ in launched)

    @staticmethod
    def _operands(expression: SetExpression, last: int, scratch: _Scratch) -> Any:
        records, bits, dense_arrays = [], 0, 0
        for lists, level, by_row, negated, power in expression.operands:
            bit = dense = 0
            room = bits < operands.MARK_BITS and (lists.weights is None or dense_arrays < operands.DENSE_ARRAYS)
            if level < last and room and len(expression.operands) > 1:
                bit, bits = 1 << bits, bits + 1
                if lists.weights is not None:
                    dense, dense_arrays = scratch.by_vertex(f"dense{dense_arrays}", 8, False), dense_arrays + 1
            records.append((level, by_row, negated, power, *map(_address, lists), bit, dense, -1, 0, 0, 0, 0, 0, 0))
        return np.array(records, operands.OPERAND)

    def count(self, rows: Rows, expression: SetExpression) -> Tensor:
        counts = self._empty(rows.size)
        self._expand(expand.COUNT, rows, expression, out_counts=_address(counts))
        return counts

    def total(self, rows: Rows, expression: SetExpression) -> int:
        return self._expand(expand.TOTAL, rows, expression)  # fewer than 2^31 rows of fewer than 2^31: no wrap

    def write(self, rows: Rows, expression: SetExpression, window: Window) -> Written:
        written = self._written(window.size, expression.weighted)
        self._expand(expand.WRITE, rows, expression, **_window_fields(window, written))
        return written

    def aggregate(self, rows: Rows, expression: SetExpression, weights: Tensor | None, room: Window) -> Lists:
        starts = room.offsets[:-1]
        table = Lists(starts, starts.clone(), self._empty(room.size, torch.int32), self._empty(room.size))
        self._expand(
            expand.AGGREGATE, rows, expression, row_weights=_address(weights), offsets=_address(starts),
            out_counts=_address(table.ends), out_ids=_address(table.ids), out_weights=_address(table.weights),
        )  # fmt: skip
        return table

    def scatter(self, rows: Rows, expression: SetExpression, weights: Tensor | None, out: Tensor) -> None:
        self._expand(expand.SCATTER, rows, expression, row_weights=_address(weights), out_weights=_address(out))

    def locate(self, graph: OrderedGraph, sources: Tensor, targets: Tensor) -> Tensor:
        out = self._empty(len(sources))
        addresses = [_address(tensor) for tensor in (sources, targets, graph.higher_ptr, graph.high)]
        fixed = (len(out), *addresses, graph.num_edges, _address(out))
        self._launch(locate.locate, len(out), 16, lambda _, grain: (grain, *fixed))
        return out

    @staticmethod
    def _local_graphs(graph: OrderedGraph, members: Lists, scratch: _Scratch, grain: int) -> Any:
        tensors = (graph.higher_ptr, graph.high, members.starts, members.ends, members.ids)
        own = scratch.by_vertex("places", 4), scratch.words("hits", graph.max_higher_degree)
        return np.array([(grain, len(members.starts), len(members.ids), *map(_address, tensors), *own)], bitmaps.LOCAL_GRAPHS)

    def build_bitmaps(self, graph: OrderedGraph, members: Lists) -> Bitmaps:
        built = empty_bitmaps(members, 64)
        fixed = _address(built.bases), _address(built.bits)
        self._launch(
            bitmaps.build_bitmaps, len(members.starts), graph.max_degree * graph.max_higher_degree + 1,
            lambda scratch, grain: (self._local_graphs(graph, members, scratch, grain), *fixed),
        )  # fmt: skip
        return built

    def _expand_bits(self, rows: Rows, expression: BitExpression, /, **fields: int) -> None:
        step, built = expression.step, expression.bitmaps
        roles = {
            bitmaps.WITHIN: [source.level for source in step.within], bitmaps.WITHOUT: step.without,
            operands.ABOVE: step.above, operands.BELOW: step.below, operands.DISTINCT: step.distinct,
        }  # fmt: skip
        levels = _levels(rows, roles.items())
        tensors = vars(built) | {"allowed": expression.allowed, "allowed_starts": expression.allowed_starts}
        fields = {"rows": rows.size} | fields | {name: _address(tensor) for name, tensor in tensors.items()}
        words = self._graph.max_degree // 64 + 1

        def arguments(scratch: _Scratch, grain: int) -> Sequence[Any]:
            own = {"grain": grain, "shared_words": scratch.words("shared_words", words)}
            return _record(bitmaps.BIT_JOB, fields | own), levels.copy()

        self._launch(bitmaps.expand_bits, fields["rows"], 64, arguments)

    def count_bits(self, rows: Rows, expression: BitExpression) -> Tensor:
        counts = self._empty(rows.size)
        self._expand_bits(rows, expression, out_counts=_address(counts))
        return counts

    def write_bits(self, rows: Rows, expression: BitExpression, window: Window) -> Written:
        written = self._written(window.size)
        self._expand_bits(rows, expression, **_window_fields(window, written))
        return written

    def count_cliques(self, graph: OrderedGraph, members: Lists, size: int, pivoting: bool, budget: int) -> int:
        oriented = members.ids is graph.high
        largest = graph.max_higher_degree if oriented else int((members.ends - members.starts).max())
        words, histograms = largest // 64 + 1, []

        def arguments(scratch: _Scratch, grain: int) -> Sequence[Any]:
            histograms.append(np.zeros((size + 1, largest + 1), np.int64))
            matrix, stack = scratch.words("matrix", largest * words), scratch.words("stack", (size + 2) * (2 * words + 1))
            local = self._local_graphs(graph, members, scratch, grain)
            return local, size, pivoting, matrix, stack, histograms[-1].ctypes.data, largest + 1

        worst = largest * graph.max_higher_degree + largest ** min(size - 1, 3) + (size > 4) * 2 ** min(largest, 20)
        self._launch(cliques.count_cliques, len(members.starts), min(worst, _LONGEST_PIECE // 16) + 1, arguments)
        return sum(cliques_from_histogram(histogram.tolist()) for histogram in histograms)

    def _tallies(self, out: Tensor, budget: int) -> tuple[Callable[[], int], bool, list[Tensor]]:
        """Where each thread adds: to a copy of its own if the budget allows, which spares it the atomics."""
        shared = (len(self._scratch) - 1) * out.nbytes > budget
        copies: list[Tensor] = []

        def next_address() -> int:
            # numpy's zeros are untouched pages, which the thread that uses them faults in.
            copies.append(out if shared or not copies else torch.from_numpy(np.zeros(len(out), np.int64)))
            return _address(copies[-1])

        return next_address, shared, copies

    @staticmethod
    def _merge(out: Tensor, copies: list[Tensor]) -> None:
        for copy in copies:
            if copy is not out:
                out += copy

    def tally_cliques(self, graph: OrderedGraph, members: Lists, size: int, budget: int) -> Tensor:
        out = torch.from_numpy(np.zeros(graph.num_edges, np.int64))
        next_address, shared, copies = self._tallies(out, budget)
        largest = graph.max_higher_degree
        words = largest // 64 + 1

        def arguments(scratch: _Scratch, grain: int) -> Sequence[Any]:
            matrix = scratch.words("matrix", largest * words if size > 3 else 0)
            spare, degrees = scratch.words("stack", words), scratch.words("degrees", largest)
            return self._local_graphs(graph, members, scratch, grain), size, matrix, spare, degrees, next_address(), shared

        self._launch(cliques.tally_cliques, len(members.starts), largest ** max(2, size - 2) + 1, arguments)
        self._merge(out, copies)
        return out

    def count_wedge_pairs(self, graph: OrderedGraph, roots: Tensor, budget: int, arcs: Tensor | None) -> int:
        next_address, shared, copies = (lambda: 0, False, []) if arcs is None else self._tallies(arcs, budget)
        counters, totals = [], []

        def arguments(_: _Scratch, grain: int) -> Sequence[Any]:
            counters.append(np.zeros(graph.num_nodes, np.int32))
            totals.append(np.zeros(16, np.int64))
            lists = _address(roots), graph.num_nodes, _address(graph.rowptr), _address(graph.col)
            return grain, len(roots), *lists, counters[-1].ctypes.data, totals[-1].ctypes.data, next_address(), shared

        worst = min(graph.max_degree**2, 2 * graph.num_edges) + 1
        self._launch(wedges.count_wedge_pairs, len(roots), worst, arguments)
        if arcs is not None:
            self._merge(arcs, copies)
        return sum((int(total[0]) << 32) + int(total[1]) for total in totals)
