"""Which nodes a path in time can reach from a root's vertex, and how soon. It spares a search for cycles its dead ends.

The idea is that of 2SCENT (Kumar and Calders, VLDB 2018). Here it is breadth-first, for a batch of roots at once.
"""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.lists import offsets_of, pack
from ..kernels.events import EventKernels, EventLists, Extension, Partial
from ..kernels.tensors import take
from ..programs.events import BEFORE, NONE, Step
from .planning import Reach

_NEVER = 2**31 - 1


class Arrivals(NamedTuple):
    """The earliest event that brings a path to a node."""

    keys: Tensor  # sorted: the root's rank, packed with the node
    ranks: Tensor

    def allow(self, lists: EventLists, partial: Partial) -> Tensor:
        """Whether each partial match's newest node is reached before its newest event."""
        wanted = pack(partial.ranks[0], partial.nodes[-1])
        places = torch.searchsorted(self.keys, wanted).clamp_(max=len(self.keys) - 1)
        is_in_time = take(self.ranks, places) < take(lists.marks[:, BEFORE], partial.ranks[-1])
        return is_in_time.logical_and_(take(self.keys, places) == wanted)


def arrivals_of(
    kernels: EventKernels, lists: EventLists, ends: Tensor, roots: Tensor, reach: Reach, hops: int, most_slots: int
) -> list[Arrivals] | None:
    """By paths of up to 1, 2, ... events; the last serves for longer ones. `None` if it would pass `most_slots`."""
    known = Arrivals(roots.new_full((1,), -1, dtype=torch.int64), roots.new_full((1,), _NEVER))
    partial = Partial(ends.index_select(1, roots), roots[None])
    step, tables = Step(reach.source, 2, reach.ways, earlier=NONE, later=0), list[Arrivals]()
    while len(tables) < hops and partial.size:
        begins, stops = kernels.find_spans(lists, step, partial)
        offsets = offsets_of(stops - begins)
        if (most_slots := most_slots - (slots := int(offsets[-1]))) < 0:
            return None
        tested = kernels.test_slots(lists, Extension(step, partial, begins, offsets, None, None, 2), range(slots))
        rows, entries = tested.index_select(1, (tested[1] >= 0).nonzero().squeeze(1))
        met = pack(take(partial.ranks[0], rows), take(lists.far, entries))
        keys, places = torch.unique(torch.cat([known.keys, met]), return_inverse=True)
        before = roots.new_full(keys.shape, _NEVER).index_copy_(0, places[: len(known.keys)], known.ranks)
        ranks = before.scatter_reduce(0, places[len(known.keys) :], take(lists.ranks, entries), "amin")
        tables.append(known := Arrivals(keys, ranks))
        sooner = (ranks < before).nonzero().squeeze(1)
        own_roots, nodes = (take(keys, sooner) >> 32).int(), take(keys, sooner).int()
        partial = Partial(
            torch.cat([ends.index_select(1, own_roots), nodes[None]]), torch.stack([own_roots, take(ranks, sooner)])
        )
        step = Step(2, 3, reach.ways, earlier=1, later=0)
    return tables
