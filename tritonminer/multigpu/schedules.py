"""Divides tasks among ranks. Every rank works out the same division, on its own device, with no communication."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import torch
from torch import Tensor

from ..csr.lists import offsets_of
from .team import Team

_CHUNKS_PER_RANK = 256  # enough for the heavy and light parts of a graph to average out
_LARGEST_CHUNK = 16_384  # twice the warps that a large GPU keeps resident, as in G2Miner


@dataclass(frozen=True)
class Schedule:
    name: str
    rank: int
    size: int

    def part_of(self, items: int) -> range:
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

    def vertices(self, work: Tensor) -> Tensor:
        """This rank's vertex tasks. One can outweigh thousands, so chunks are cut, and dealt, by estimated work."""
        if self.name != "chunked" or not len(work):
            return self.edges(0, len(work), len(work), work.device)
        before = offsets_of(work)
        chunks = self.size * _CHUNKS_PER_RANK
        marks = torch.arange(chunks + 1, device=work.device) * (before[-1] // chunks + 1)
        cuts = torch.searchsorted(before, marks).clamp_(max=len(work))
        loads, is_ours = [(0, rank) for rank in range(self.size)], [False] * chunks
        for weight, chunk in sorted(zip(before[cuts].diff().tolist(), range(chunks)), reverse=True):
            load, rank = loads[0]
            heapq.heapreplace(loads, (load + weight, rank))
            is_ours[chunk] = rank == self.rank
        mine = torch.repeat_interleave(torch.tensor(is_ours, device=work.device), cuts.diff(), output_size=len(work))
        return mine.nonzero().squeeze(1)


class GroupShare:
    """The engine's `Share`."""

    def __init__(self, team: Team, schedule: str) -> None:
        division = Schedule(schedule, team.rank, team.size)
        self.edges, self.vertices, self.part_of = division.edges, division.vertices, division.part_of
        self.add_up, self.add_up_exactly = team.add_up, team.add_up_exactly
