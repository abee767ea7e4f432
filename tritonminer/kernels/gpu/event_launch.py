"""Launches the Triton kernels for events."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor

from ...csr.lists import chunks, offsets_of, row_of_entries
from ...programs.events import ROWS, Step
from ..events import EventLists, Extension, Partial, RunningSums, Trios, TrioSums
from ..tensors import take
from . import event_steps, event_trios
from .launch import launch

_MOST_ROWS = 1 << 24  # of a launch of trios, which has 4 bytes for each


class TritonEventKernels:
    def order_by(self, keys: Tensor, bound: int) -> Tensor:
        return torch.sort(keys, stable=True).indices.int()

    def count_trios(self, lists: EventLists, trios: Trios, sums: TrioSums, report: Callable[[float], None]) -> None:
        of_rows = trios.lists.gather(1, take(sums.kinds[:, ROWS].long(), trios.kinds)[:, None]).squeeze(1)
        offsets = offsets_of(take(lists.starts.diff(), of_rows))
        total = int(offsets[-1])
        for rows in chunks(total, min(_MOST_ROWS, len(lists.ranks) * 4)):
            owners = row_of_entries(offsets, rows, total)
            launch(
                event_trios.count_trios, owners, len(owners),
                lists.marks, lists.starts, lists.ranks, lists.flips, lists.counts, len(lists.far),
                trios.lists, trios.kinds, trios.fan, trios.nodes, sums.kinds, offsets, rows.start, len(owners), owners,
                sums.totals, 0 if sums.totals is None else len(sums.totals), sums.on_pairs,
                sums.on_nodes, 0 if sums.on_nodes is None else sums.on_nodes.shape[1],
            )  # fmt: skip
            report(rows.stop / total)

    def add_running_sums(self, job: RunningSums) -> None:
        lanes = job.carries.numel()
        launch(event_trios.add_running_sums, job.out, lanes, *job, *job.changes.shape, job.out.shape[1], lanes)

    def find_spans(self, lists: EventLists, step: Step, partial: Partial) -> Tensor:
        spans = partial.nodes.new_empty((2, partial.size))
        launch(
            event_steps.find_spans, spans, partial.size,
            lists.marks, lists.starts, lists.ranks, lists.pairs[1], lists.pair_starts, lists.num_nodes,
            *partial, partial.size, step.near, step.far, int(step.far == len(partial.nodes)), step.earlier, step.later,
            spans,
        )  # fmt: skip
        return spans

    def test_slots(self, lists: EventLists, job: Extension, slots: range) -> Tensor:
        tested, step, nodes = job.begins.new_empty((2, len(slots))), job.step, job.partial.nodes
        events, new_nodes = (
            (lists.flips, 0) if fits is None else (fits, 1) for fits in (job.event_fits, job.node_fits)
        )
        launch(
            event_steps.test_slots, tested, len(slots), lists.ranks, lists.flips, lists.far, nodes, job.partial.size,
            step.near, step.far, int(step.far == len(nodes)), step.ways, job.distinct,
            job.begins, job.offsets, slots.start, len(slots), *events, *new_nodes, tested,
        )  # fmt: skip
        return tested
