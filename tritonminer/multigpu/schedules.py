"""Divides tasks among ranks. Every rank works out the same division, on its own device, with no communication."""

from __future__ import annotations

import heapq
import itertools
from dataclasses import dataclass

import torch
from torch import Tensor

_CHUNKS_PER_RANK = 256  # enough for the heavy and light parts of a graph to average out
_RANGES_PER_RANK = 8  # each is a launch of its own
_LARGEST_CHUNK = 16_384  # twice the warps that a large GPU keeps resident, as in G2Miner


@dataclass(frozen=True)
class Schedule:
    """Which tasks are one rank's. The answers never depend on the memory budget."""

    name: str
    rank: int
    size: int

    def part_of(self, items: int) -> range:
        """This rank's range of so many items that all take the same work."""
        return range(items * self.rank // self.size, items * (self.rank + 1) // self.size)

    def edges(self, first: int, stop: int, total: int, device: torch.device) -> Tensor:
        """This rank's tasks from `first` to `stop` out of `total`, counted from `first`."""
        if self.name == "even":
            begin, end = (min(max(total * rank // self.size, first), stop) for rank in (self.rank, self.rank + 1))
            return torch.arange(begin - first, end - first, device=device)
        chunk = (
            1 if self.name == "round-robin" else min(max(total // (self.size * _CHUNKS_PER_RANK), 1), _LARGEST_CHUNK)
        )

        def own_before(task: int) -> int:
            rounds, rest = divmod(task, chunk * self.size)
            return rounds * chunk + min(max(rest - self.rank * chunk, 0), chunk)

        numbers = torch.arange(own_before(first), own_before(stop), device=device)
        return numbers + numbers // chunk * (chunk * (self.size - 1)) + (self.rank * chunk - first)

    def _dealt(self, before: Tensor, chunks_per_rank: int) -> list[range]:
        """This rank's chunks. One task can outweigh thousands, so they are cut, and dealt, by estimated work."""
        chunks = self.size * chunks_per_rank
        marks = torch.arange(chunks + 1, device=before.device) * (before[-1] // chunks + 1)
        cuts = torch.searchsorted(before, marks).clamp_(max=len(before) - 1)
        starts, work_before = torch.stack([cuts, before[cuts]]).tolist()
        weights = (after - until for until, after in itertools.pairwise(work_before))
        loads, ours = [(0, rank) for rank in range(self.size)], []
        for weight, chunk in sorted(zip(weights, range(chunks)), reverse=True):
            load, rank = loads[0]
            heapq.heapreplace(loads, (load + weight, rank))
            if rank == self.rank:
                ours.append(chunk)
        return [range(starts[chunk], starts[chunk + 1]) for chunk in sorted(ours) if starts[chunk] < starts[chunk + 1]]

    def ranges(self, before: Tensor) -> list[range] | None:
        """This rank's vertex tasks as a few ranges, if the schedule goes by work. `before` is as for `vertices`."""
        return self._dealt(before, _RANGES_PER_RANK) if self.name == "chunked" else None

    def vertices(self, before: Tensor) -> Tensor:
        """This rank's vertex tasks, as int32. `before` has the estimated work before each task, and in all."""
        tasks, device = len(before) - 1, before.device
        if self.name != "chunked":
            return self.edges(0, tasks, tasks, device).int()
        if not (ours := self._dealt(before, _CHUNKS_PER_RANK)):
            return torch.empty(0, dtype=torch.int32, device=device)
        # Each task is 1 more than the last, but for the first of a chunk.
        places = list(itertools.accumulate(map(len, ours), initial=0))
        jumps = [ours[0].start, *(chunk.start - last[-1] for last, chunk in itertools.pairwise(ours))]
        steps = torch.ones(places.pop(), dtype=torch.int32, device=device)
        steps.index_copy_(0, torch.tensor(places, device=device), torch.tensor(jumps, dtype=torch.int32, device=device))
        return steps.cumsum_(0)
