"""Launches the CPU's kernels for events."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ....programs.events import MOTIFS, ROWS_TO_A_BLOCK, Step
from ...events import EventLists, Extension, Partial, RunningSums, Trios, TrioSums
from ..launcher import Launcher, Scratch, address, records
from . import lists as list_kernels
from . import trios as trio_kernels

# The elements that take as long to scan, which decides whether a launch is worth the threads.
_TRIO_WORK, _SPAN_WORK, _SLOT_WORK = 400, 100, 10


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

    def order_by(self, keys: Tensor, bound: int) -> Tensor:
        order = np.empty(len(keys), np.int32)
        list_kernels.order_by(keys.numpy(), np.zeros(bound + 1, np.int32), order)
        return torch.from_numpy(order)

    def count_trios(self, lists: EventLists, trios: Trios, sums: TrioSums, report: Callable[[float], None]) -> None:
        fields = _fields_of(lists) | _addresses(lists=trios.lists, own_kinds=trios.kinds, nodes=trios.nodes)
        fields |= _addresses(**sums._asdict()) | {"items": len(trios.lists), "fan": trios.fan}
        fields["node_width"] = 0 if sums.on_nodes is None else sums.on_nodes.shape[1]
        if sums.on_pairs is not None:
            fields["on_pairs"] -= 8 * MOTIFS * len(lists.far)
        own_totals = list[Tensor]()

        def arguments(_: Scratch, grain: int) -> list[Any]:
            if sums.totals is not None and trios.nodes is None:
                own_totals.append(torch.zeros(2 * MOTIFS, dtype=torch.int64, device="cpu"))  # on its own cache lines
                fields["totals"] = address(own_totals[-1])
            return [records(trio_kernels.TRIOS, fields | {"grain": grain})]

        self.on_progress = report
        work = _TRIO_WORK * trios.fan * max(len(lists.marks) // max(lists.pairs.shape[1], 1), 1)
        self.launch(trio_kernels.count_trios, len(trios.lists), work, arguments, bounded=False)
        self.on_progress = None
        for own in own_totals:
            assert sums.totals is not None
            sums.totals[0] += own[:MOTIFS]

    def add_running_sums(self, job: RunningSums) -> None:
        entries, width = job.changes.shape
        fields = _addresses(**job._asdict()) | {"entries": entries, "width": width, "out_width": job.out.shape[1]}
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
