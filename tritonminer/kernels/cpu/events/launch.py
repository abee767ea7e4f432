"""Launches the CPU's kernels for events."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....programs.events import COLUMNS, MOTIFS, ROWS_TO_A_BLOCK, SIGN, Step
from ...events import EventLists, Extension, Partial, RunningSums, Trios, TrioSums
from ..launcher import Launcher, Scratch, Tallies, address, records
from . import lists as list_kernels
from . import trios as trio_kernels

# The elements that take as long to scan, which decides whether a launch is worth the threads.
_EVENT_WORK, _SPAN_WORK, _SLOT_WORK = 200, 100, 10
_FEW_EVENTS = 1 << 15  # whose triangles cannot keep the calling thread from Ctrl-C for long
_SPARE = list_kernels.READ_AHEAD


def _empty(size: int, dtype: Any) -> Tensor:
    """numpy asks for huge pages, which fill several times as fast."""
    return torch.from_numpy(np.empty(size, dtype))


def _addresses(**tensors: Tensor | None) -> dict[str, int]:
    return {name: address(tensor) for name, tensor in tensors.items()}


def _fields_of(lists: EventLists) -> dict[str, int]:
    arrays = {name: tensor for name, tensor in lists._asdict().items() if name != "pairs"}
    return _addresses(**arrays, pair_highs=lists.pairs[1]) | {"num_nodes": lists.num_nodes}


def _step_fields(lists: EventLists, step: Step, partial: Partial) -> dict[str, int]:
    fields = _fields_of(lists) | _addresses(nodes=partial.nodes, events=partial.ranks)
    fields |= {"size": partial.size, "near": step.near, "far_vertex": step.far, "ways": step.ways}
    return fields | {"earlier": step.earlier, "later": step.later, "is_new": step.far == len(partial.nodes)}


class CpuEventKernels(Launcher):
    def __init__(self) -> None:
        super().__init__(nodes=0)

    def _share(self, kernel: Any, record: Any, items: int, work: int, fields: Mapping[str, int]) -> None:
        self.launch(kernel, items, work, lambda _, grain: [records(record, {**fields, "grain": grain, "items": items})])

    def list_events(self, marks: Tensor, ends: Tensor, nodes: int, is_real: Tensor | None) -> EventLists:
        events, (sources, targets) = len(marks), ends
        entries, pairs = 3 * events, _empty(2 * (events + _SPARE), np.int32).view(2, -1)
        starts, pair_starts = (torch.from_numpy(np.zeros(size + 1, np.int32)) for size in (nodes + events, nodes))
        ranks, flips, counts = (_empty(entries + _SPARE, dtype) for dtype in (np.int32, np.uint8, np.int64))
        lists = EventLists(
            marks, starts, ranks[:entries], flips[:entries], counts, _empty(2 * events, np.int32), pairs, pair_starts
        )
        fields = _fields_of(lists) | _addresses(pair_lows=pairs[0], sources=sources, targets=targets, is_real=is_real)
        found = list_kernels.list_events(records(list_kernels.BUILDING, fields | {"events": events}))
        return lists._replace(starts=starts[: nodes + found + 1], pairs=pairs[:, :found])

    def _count(
        self, kernel: Any, lists: EventLists, sums: TrioSums, fields: dict[str, int], report: Callable[[float], None]
    ) -> None:
        fields |= _fields_of(lists) | _addresses(kinds=sums.kinds, on_pairs=sums.on_pairs, on_nodes=sums.on_nodes)
        fields["node_width"] = 0 if sums.on_nodes is None else sums.on_nodes.shape[1]
        if sums.on_pairs is not None:
            fields["on_pairs"] -= 8 * MOTIFS * len(lists.far)
        is_total = sums.on_nodes is None
        products = np.zeros((self.threads, *sums.kinds.shape), np.int64)
        of_threads = iter(products)
        tallies = None if is_total or sums.totals is None else Tallies(sums.totals, self.threads, lists.counts.nbytes)

        def arguments(_: Scratch, grain: int) -> list[Any]:
            own = {"grain": grain, "products": next(of_threads).ctypes.data}
            own |= {"totals": tallies.for_next_thread(), "shares_totals": tallies.shared} if tallies else {}
            return [records(trio_kernels.TRIOS, fields | own)]

        self.on_progress = report
        work = _EVENT_WORK * len(lists.marks) // max(fields["items"], 1)
        is_bounded = kernel is trio_kernels.count_trios or len(lists.marks) <= _FEW_EVENTS
        self.launch(kernel, fields["items"], work, arguments, is_bounded)
        self.on_progress = None
        if tallies:
            tallies.merge()
        elif sums.totals is not None:
            kinds = sums.kinds.numpy()
            columns, signed = kinds[:, COLUMNS:], products.sum(0)[:, COLUMNS:] * kinds[:, SIGN, None]
            np.add.at(sums.totals.numpy()[0], columns[columns >= 0], signed[columns >= 0])

    def count_trios(self, lists: EventLists, trios: Trios, sums: TrioSums, report: Callable[[float], None]) -> None:
        fields = _addresses(lists=trios.lists, own_kinds=trios.kinds, nodes=trios.nodes)
        self._count(
            trio_kernels.count_trios, lists, sums, fields | {"items": len(trios.lists), "fan": trios.fan}, report
        )

    def count_triangles(self, lists: EventLists, sums: TrioSums, report: Callable[[float], None]) -> None:
        fields = {"pair_lows": address(lists.pairs[0]), "items": lists.pairs.shape[1], "fan": 1}
        self._count(trio_kernels.count_triangle_trios, lists, sums, fields, report)

    def add_running_sums(self, job: RunningSums) -> None:
        entries, width = job.changes.shape
        fields = _addresses(
            changes=job.changes, carries=job.carries, rows=job.rows, flips=job.flips, columns=job.columns, out=job.out
        )
        fields |= {"entries": entries, "width": width, "out_width": job.out.shape[1], "is_shared": job.is_shared}
        work = ROWS_TO_A_BLOCK * width
        self._share(trio_kernels.add_running_sums, trio_kernels.RUNNING, len(job.carries), work, fields)

    def find_spans(self, lists: EventLists, step: Step, partial: Partial) -> Tensor:
        spans = partial.nodes.new_empty((2, partial.size))
        fields = _step_fields(lists, step, partial) | _addresses(out=spans)
        self._share(list_kernels.find_spans, list_kernels.STEP, partial.size, _SPAN_WORK, fields)
        return spans

    def test_slots(self, lists: EventLists, job: Extension, slots: range) -> Tensor:
        tested = job.begins.new_empty((2, len(slots)))
        fields = _step_fields(lists, job.step, job.partial) | {"first_slot": slots.start, "distinct": job.distinct}
        fields |= _addresses(begins=job.begins, offsets=job.offsets, out=tested)
        fields |= _addresses(event_fits=job.event_fits, node_fits=job.node_fits)
        self._share(list_kernels.test_slots, list_kernels.STEP, len(slots), _SLOT_WORK, fields)
        return tested
