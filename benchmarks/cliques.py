"""Maximal cliques, counted and streamed, and a largest clique."""

from __future__ import annotations

import argparse
import functools

import tritonminer as tm

from .measure import DEVICES, PeakMemory, fastest, graphs, timed
from .report import Report

_STREAMED, _BUDGET = 1_000_000, 64 * 10**6


def _stream(graph: tm.Graph) -> int:
    streamed = 0
    for batch in tm.iter_maximal_cliques(graph, memory_budget=_BUDGET):
        if (streamed := streamed + len(batch)) >= _STREAMED:
            break
    return streamed


def run(args: argparse.Namespace, report: Report) -> None:
    for name, on_host in graphs(args, 1_000_000):
        graph = on_host.to(DEVICES[-1]).prepare()
        largest_seconds, largest = fastest(functools.partial(tm.maximum_clique, graph))
        next(tm.iter_maximal_cliques(graph))  # which loads the kernel
        with PeakMemory() as memory:
            streaming_seconds, streamed = timed(functools.partial(_stream, graph))
        row = {"graph": name, "largest": len(largest), "its seconds": largest_seconds, "streamed": streamed}
        row |= {"streaming seconds": streaming_seconds, "added MB": memory.added / 1e6}
        report.require(memory.added <= _BUDGET, f"streaming the cliques of {name} within the budget")
        try:
            seconds, by_size = fastest(functools.partial(tm.count_maximal_cliques, graph, time_limit=args.timeout))
        except TimeoutError:
            report.add(row | {"maximal": "not counted", "counting seconds": f"> {args.timeout:g}"})
            continue
        report.add(row | {"maximal": sum(by_size.values()), "counting seconds": seconds})
        report.require(max(by_size) == len(largest), f"the largest maximal clique of {name} as large as the maximum")
        report.require(
            streamed >= _STREAMED or streamed == sum(by_size.values()), f"all the cliques of {name} streamed"
        )
