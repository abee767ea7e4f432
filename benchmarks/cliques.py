"""Maximal cliques, counted and streamed, and a largest clique."""

from __future__ import annotations

import argparse
import functools

import tritonminer as tm

from .measure import DEVICES, PeakMemory, fastest, graphs, in_new_process, timed
from .report import Report

_STREAMED, _BUDGET = 1_000_000, 64 * 10**6


def _stream(graph: tm.Graph) -> int:
    streamed = 0
    for batch in tm.iter_maximal_cliques(graph, memory_budget=_BUDGET):
        if (streamed := streamed + len(batch)) >= _STREAMED:
            break
    return streamed


def _measure_streaming(on_host: tm.Graph) -> tuple[float, int, int]:
    """The seconds, the cliques, and the bytes added."""
    graph = on_host.to(DEVICES[-1]).prepare()
    next(tm.iter_maximal_cliques(graph))  # which loads the kernel
    with PeakMemory() as memory:
        seconds, streamed = timed(functools.partial(_stream, graph))
    return seconds, streamed, memory.added


def run(args: argparse.Namespace, report: Report) -> None:
    for name, on_host in graphs(args, 1_000_000):
        graph = on_host.to(DEVICES[-1]).prepare()
        largest_seconds, largest = fastest(functools.partial(tm.maximum_clique, graph))
        streaming_seconds, streamed, added = in_new_process(_measure_streaming, on_host)
        row = {"graph": name, "largest": len(largest), "its seconds": largest_seconds, "streamed": streamed}
        row |= {"streaming seconds": streaming_seconds, "added MB": added / 1e6}
        report.require(added <= _BUDGET, f"streaming the cliques of {name} within the budget")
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
