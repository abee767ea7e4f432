"""Patterns of events in time, each timed from two tensors; and a hub's events beside quiet ones.

`--graphs` takes tables of events, with `--within`. `--edges` is the number of generated events.
"""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable, Iterator
from typing import Any

import torch
from torch import Tensor

from tritonminer import temporal

from .generators import PAPER_SIZES, communities_and_hubs
from .measure import DEVICES, fastest, in_short
from .report import Report

_CYCLES = [",".join(f"{vertex}>{(vertex + 1) % size}" for vertex in range(size)) for size in range(2, 9)]
_JOBS: dict[str, Callable[..., Any]] = {
    "36 totals": temporal.count_motifs,
    "36 by event": temporal.event_counts,
    "36 by node": temporal.node_counts,
    "cycles of 2 to 8": functools.partial(temporal.count, patterns=_CYCLES),
}
_EVENTS_TO_AN_EDGE, _WINDOWS = 8, 500
_HUB_EVENTS, _MOST_OVER_QUIET = 200_000, 3


def _conversations(events: int, within: int) -> tuple[Tensor, Tensor]:
    """On a graph with communities and hubs. Half of the events come at random, and each is answered within a window."""
    size, generator = PAPER_SIZES["LiveJournal"].scaled_to(events / _EVENTS_TO_AN_EDGE), torch.manual_seed(0)
    pairs = communities_and_hubs(size, torch.device("cpu")).pairs
    ends = pairs[:, torch.randint(pairs.shape[1], (events // 2,), generator=generator)]
    times = torch.randint(_WINDOWS * within, (events // 2,), generator=generator)
    replies = times + torch.randint(within, times.shape, generator=generator)
    return torch.cat([ends, ends.flip(0)], dim=1), torch.cat([times, replies])


def _streams(args: argparse.Namespace) -> Iterator[tuple[str, Tensor, Tensor]]:
    for path in args.graphs:
        events = temporal.Events.load(path, device="cpu")
        yield path.name, events.edge_index, events.times
    for count in args.edges or ([] if args.graphs else [1e6]):
        yield f"generated {count:,.0f}", *_conversations(int(count), args.within)


def _crowds() -> dict[str, Tensor]:
    """Events that all fall in one window."""
    generator = torch.manual_seed(0)

    def drawn(nodes: int) -> Tensor:
        return torch.randint(nodes, (_HUB_EVENTS,), generator=generator)

    def either_way(first: Tensor, second: Tensor) -> Tensor:
        return torch.where(drawn(2).bool(), torch.stack([first, second]), torch.stack([second, first]))

    return {
        "a hub with 1,000 others": either_way(drawn(1), 1 + drawn(1000)),
        "a hub with 200,000 others": either_way(drawn(1), 1 + drawn(_HUB_EVENTS)),
        "three nodes": either_way(corners := drawn(3), (corners + 1) % 3),
        "two hubs that share 30,000 others": either_way(
            hubs := drawn(2), torch.where(drawn(2).bool(), 1 - hubs, 2 + drawn(30_000))
        ),
    }


def _timed(job: str, ends: Tensor, times: Tensor, device: str, **options: Any) -> tuple[float, Any]:
    ends, times = ends.to(device), times.to(device)
    return fastest(lambda: _JOBS[job](temporal.Events(ends, times), **options))


def run(args: argparse.Namespace, report: Report) -> None:
    for name, ends, times in _streams(args):
        for job in _JOBS:
            row, answers = {"events": name, "job": job}, []
            for device in DEVICES:
                row[f"{device}, s"], answer = _timed(job, ends, times, device, within=args.within)  # type: ignore[assignment]
                answers.append(answer.cpu() if isinstance(answer, Tensor) else answer)
            first, last = answers[0], answers[-1]
            report.require(torch.equal(first, last) if isinstance(first, Tensor) else first == last, f"{job} agree")
            report.add(row | {"result": in_short(first)})
    report.section("Crowded windows", f"{_HUB_EVENTS:,} events in one window, beside as many over {_WINDOWS}.")
    for job in list(_JOBS)[:3]:
        quiet = _timed(job, *_conversations(_HUB_EVENTS, args.within), DEVICES[-1], within=args.within)[0]
        for name, ends in _crowds().items():
            seconds = _timed(job, ends, torch.arange(_HUB_EVENTS), DEVICES[-1], within=_HUB_EVENTS)[0]
            report.add({"events": name, "job": job, "seconds": seconds, "quiet": quiet})
            report.require(seconds <= _MOST_OVER_QUIET * quiet, f"{job} of {name} in about the time of quiet events")
