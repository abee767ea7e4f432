"""Start-up, stopping early, Ctrl-C, and memory while streaming."""

from __future__ import annotations

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import torch

import tritonminer as tm

from .measure import PeakMemory, fastest, in_new_process, timed
from .report import Report

_SMALL_GRAPH = Path(__file__).parents[1] / "examples" / "communities.txt"


def _dense_graph(path: Path | None) -> tm.Graph:
    ends = torch.randint(400, (2, 70_000), generator=torch.Generator().manual_seed(0))
    return (tm.load(path, device="cpu") if path else tm.Graph.from_edge_index(ends)).prepare()


def _stream(path: Path | None) -> tuple[int, int]:
    graph = _dense_graph(path)
    with PeakMemory() as memory:
        rows = sum(map(len, tm.iter_matches(graph, "4-clique", memory_budget="64MB")))
    return rows, memory.added


def _seconds_to_answer_ctrl_c(graph: tm.Graph) -> float:
    sent = []
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(2, lambda: (sent.append(time.perf_counter()), os.kill(os.getpid(), signal.SIGINT))).start()
    try:
        while True:
            tm.count(graph, "8-cycle", induced=False, disable={"counting"})
    except KeyboardInterrupt:
        return time.perf_counter() - sent[0]
    finally:
        signal.signal(signal.SIGINT, previous)


def _command(*arguments: object, **environment: str) -> None:
    subprocess.run(
        [sys.executable, *map(str, arguments)], env=os.environ | environment, check=True, capture_output=True
    )


def run(args: argparse.Namespace, report: Report) -> None:
    def measured(what: str, value: float, unit: str, target: float) -> None:
        report.add({"what": what, "value": value, "unit": unit, "target": target})
        report.require(value < target, f"{what} under {target:g} {unit}")

    count = "-m", "tritonminer", "count", _SMALL_GRAPH, "triangle", "--device", "cpu"
    with tempfile.TemporaryDirectory() as empty:
        measured("first command ever", timed(lambda: _command(*count, NUMBA_CACHE_DIR=empty))[0], "s", 20)
    command, torch_alone = (
        fastest(lambda own=own: _command(*own), 3, 15)[0] for own in (count, ("-c", "import torch"))
    )
    measured("command, beyond `import torch`", command - torch_alone, "s", 1.5)
    path = args.graphs[0] if args.graphs else None
    graph = _dense_graph(path)
    whole = fastest(lambda: sum(map(len, tm.iter_matches(graph, "4-clique"))), runs=1)[0]
    rows, peak = in_new_process(_stream, path)
    measured(f"streaming {rows:,} 4-cliques with a 64 MB budget", peak / 1e6, "MB", 200)
    measured(
        "`limit=10`, of listing all", 100 * fastest(lambda: tm.match(graph, "4-clique", limit=10))[0] / whole, "%", 10
    )
    measured("`exists`, of listing all", 100 * fastest(lambda: tm.exists(graph, "4-clique"))[0] / whole, "%", 10)
    measured("answering Ctrl-C", _seconds_to_answer_ctrl_c(graph), "s", 1)
