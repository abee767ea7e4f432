"""Ranks events by time, cuts them into segments that fit the budget, and sorts a segment's into lists."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.lists import offsets_of
from ..errors import InputError
from ..kernels.events import EventKernels, EventLists
from ..kernels.tensors import take

_MOST_IN_A_SEGMENT = 2**29  # its entries are numbered in int32
_OWN_TO_CONTEXT = 4  # where windows are long, so that the context adds little work


class Timeline(NamedTuple):
    """Events that are no loops, by rank."""

    numbers: Tensor  # int64: as the caller gave them; candidates come after all events
    ends: Tensor  # int32 `[2, events]`
    times: Tensor

    def part(self, ranks: slice) -> Timeline:
        return Timeline(self.numbers[ranks], self.ends[:, ranks], self.times[ranks])


def timeline_of(numbers: Tensor, ends: Tensor, times: Tensor) -> Timeline:
    """Events with equal times stay in their order."""
    is_loop, is_late = ends[0] == ends[1], times[1:] < times[:-1]
    has_loops, is_unsorted = torch.stack([is_loop.any(), is_late.any()]).tolist()
    if not (has_loops or is_unsorted):
        return Timeline(numbers, ends, times)
    times, order = torch.sort(times, stable=True)
    if has_loops:
        kept = take(~is_loop, order).nonzero().squeeze(1)
        times, order = take(times, kept), take(order, kept)
    return Timeline(take(numbers, order), torch.stack([take(end, order) for end in ends]), times)


class Cut(NamedTuple):
    """The ranks whose matches a segment finds, by their last events, and before those its *context*: one window."""

    context: int
    first: int
    stop: int


def cuts_of(firsts: Tensor, own: range, usual: int, most: int) -> Iterator[Cut]:
    """`firsts` has where each event's window starts.

    A segment has the `usual` number of events. It grows to `most` while the next one's context would be much of it,
    and beyond that only to hold two windows.
    """
    first = own.start
    while first < own.stop:
        context, size = int(firsts[first]), usual
        if first - context >= _MOST_IN_A_SEGMENT // 2:
            raise InputError(f"a window holds {first - context:,} events, which is past the limit; shorten within")
        while (stop := context + size) < own.stop and size < most:
            if _OWN_TO_CONTEXT * max(stop - int(firsts[stop]), first - context) <= size:
                break
            size = min(2 * size, most)
        stop = min(context + min(max(size, 2 * (first - context)), _MOST_IN_A_SEGMENT), own.stop)
        yield Cut(context, first, stop)
        first = stop


class Segment(NamedTuple):
    """Consecutive events, on the device that mines them, with ranks and nodes numbered from 0."""

    lists: EventLists
    ends: Tensor  # int32 `[2, events]`
    nodes: Tensor  # int64: the caller's number of each
    numbers: Tensor  # int64: the caller's number of each event
    is_real: Tensor | None  # with candidates: false for those


def _marks(times: Tensor, firsts: Tensor, strict: bool) -> Tensor:
    size = len(times)
    reach = torch.bincount(firsts, minlength=size).cumsum(0, dtype=torch.int32)
    if not strict:
        ranks = torch.arange(size + 1, dtype=torch.int32, device=times.device)
        return torch.stack([firsts, ranks[:-1], ranks[1:], reach], dim=1)
    _, ties, sizes = torch.unique_consecutive(times, return_inverse=True, return_counts=True)
    starts = offsets_of(sizes).int()
    return torch.stack([firsts, take(starts, ties), take(starts[1:], ties), reach], dim=1)


def segment_of(
    kernels: EventKernels, events: Timeline, firsts: Tensor, strict: bool, num_nodes: int, num_real: int | None
) -> Segment:
    """`firsts` are counted from the first of the events, and are on the device that will mine them."""
    device = firsts.device
    ends, numbers = events.ends.to(device), events.numbers.to(device)
    if num_nodes <= ends.numel():
        nodes = torch.arange(num_nodes, device=device)
    else:  # so that no array is longer than the segment's own
        nodes, ends = torch.unique(ends, return_inverse=True)
        nodes, ends = nodes.long(), ends.int()
    is_real = None if num_real is None else numbers < num_real
    lists = kernels.list_events(_marks(events.times.to(device), firsts, strict), ends, len(nodes), is_real)
    return Segment(lists, ends, nodes, numbers, is_real)
