"""Generated graphs, and ways to take time and memory."""

from __future__ import annotations

import argparse
import multiprocessing
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch

import tritonminer as tm
from tritonminer.kernels.tensors import exact_sum
from tritonminer.runtime.devices import default_device

DEVICES = ["cpu", "cuda"] if default_device().type == "cuda" else ["cpu"]


def generated_edges(edges: int, skew: float = 2.0, seed: int = 0) -> torch.Tensor:
    """About 10 edges a node: half of them within small communities, and half between hubs and anyone."""
    generator, nodes = torch.Generator().manual_seed(seed), max(edges // 10, 64)
    ends = torch.rand((2, edges), generator=generator, dtype=torch.float64)
    far, near = ends[:, : edges // 2], ends[:, edges // 2 :]
    far.pow_(skew).mul_(nodes)
    near[0] *= nodes
    near[1].mul_(32).add_(near[0].div(32).floor_().mul_(32))
    return torch.randperm(nodes + 32, generator=generator, dtype=torch.int32)[ends.int()]


def graphs(args: argparse.Namespace, default_edges: float, directed: bool = False) -> Iterator[tuple[str, tm.Graph]]:
    for path in args.graphs:
        yield path.name, tm.load(path, device="cpu", directed=directed)
    for edges in args.edges or ([] if args.graphs else [default_edges]):
        yield f"generated {edges:,.0f}", tm.Graph.from_edge_index(generated_edges(int(edges)), directed=directed)


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return time.perf_counter() - start, result


def fastest(call: Callable[[], Any], runs: int = 5, seconds: float = 2.0) -> tuple[float, Any]:
    """The best of at least two runs, so that compiling and planning are left out."""
    (first, result), times = timed(call), list[float]()
    while not times or (len(times) < runs and sum(times) < seconds):
        times.append(timed(call)[0])
    return min(first, *times), result


def in_short(result: Any) -> int:
    """A count, the patterns that are frequent, or the total of a census or of a table."""
    if isinstance(result, tm.FrequentSubgraphs):
        return len(result)
    if isinstance(result, torch.Tensor):
        return exact_sum(result.flatten())
    return sum(result.values()) if isinstance(result, dict) else result


class PeakMemory:
    """The most resident bytes that a block adds to the process. Needs Linux."""

    def __enter__(self) -> PeakMemory:
        Path("/proc/self/clear_refs").write_text("5")
        self._before = self._status("VmRSS")
        return self

    def __exit__(self, *_: object) -> None:
        self.added = self._status("VmHWM") - self._before

    @staticmethod
    def _status(name: str) -> int:
        return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that no earlier allocation hides a peak."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)
