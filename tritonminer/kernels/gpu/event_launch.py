"""Launches the Triton kernels for events."""

from __future__ import annotations

import functools
from collections.abc import Callable

import torch
from torch import Tensor

from ...csr.lists import chunks, offsets_of, pack, row_of_entries
from ...programs.events import ROWS, TERMS, Step
from ..events import EventLists, Extension, Partial, RunningSums, Trios, TrioSums
from ..tensors import take
from . import event_steps, event_trios
from .launch import launch

_MOST_ROWS = 1 << 24  # of a launch of trios, which has 4 bytes for each


@functools.cache
def _terms(device: torch.device) -> Tensor:
    return torch.tensor(TERMS, dtype=torch.int32, device=device)


class TritonEventKernels:
    def list_events(self, marks: Tensor, ends: Tensor, nodes: int, is_real: Tensor | None) -> EventLists:
        """The nodes' lists sort each event's two halves: `2 * rank` at its source, and the next at its target."""
        owners, halves = torch.sort(ends.T.flatten(), stable=True)
        keys, by_pair = torch.sort(pack(torch.minimum(*ends), torch.maximum(*ends)), stable=True)
        keys, sizes = torch.unique_consecutive(keys, return_counts=True)
        pairs = torch.stack([keys >> 32, keys]).int()
        bounds = torch.arange(nodes + 1, dtype=torch.int32, device=ends.device)
        node_starts, pair_starts = (torch.searchsorted(own, bounds, out_int32=True) for own in (owners, pairs[0]))
        starts = torch.cat([node_starts[:-1], offsets_of(sizes).add_(len(owners)).int()])
        ranks = torch.cat([halves >> 1, by_pair]).int()
        flips = torch.cat([(halves & 1).bool(), take(ends[0] > ends[1], by_pair)]).to(torch.uint8)
        counted = flips.long().mul_(2**32 - 1).add_(1)
        counts = offsets_of(counted if is_real is None else counted.mul_(take(is_real, ranks)))
        far = take(ends.flip(0).T.flatten(), halves)
        return EventLists(marks, starts, ranks, flips, counts, far, pairs, pair_starts)

    def count_trios(self, lists: EventLists, trios: Trios, sums: TrioSums, report: Callable[[float], None]) -> None:
        of_rows = trios.lists.gather(1, take(sums.kinds[:, ROWS].long(), trios.kinds)[:, None]).squeeze(1)
        offsets = offsets_of(take(lists.starts.diff(), of_rows))
        total = int(offsets[-1])
        for rows in chunks(total, min(_MOST_ROWS, len(lists.ranks) * 4)):
            owners = row_of_entries(offsets, rows, total)
            launch(
                event_trios.count_trios, owners, len(owners),
                lists.marks, lists.starts, lists.ranks, lists.flips, lists.counts, len(lists.far),
                trios.lists, trios.kinds, trios.fan, trios.nodes, sums.kinds, _terms(owners.device),
                offsets, rows.start, len(owners), owners,
                sums.totals, 0 if sums.totals is None else len(sums.totals), sums.on_pairs,
                sums.on_nodes, 0 if sums.on_nodes is None else sums.on_nodes.shape[1],
            )  # fmt: skip
            report(rows.stop / total)

    def add_running_sums(self, job: RunningSums) -> None:
        lanes = job.carries.numel()
        arrays = job.changes, job.carries, job.rows, job.flips, job.columns, job.out
        launch(event_trios.add_running_sums, job.out, lanes, *arrays, *job.changes.shape, job.out.shape[1], lanes)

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
