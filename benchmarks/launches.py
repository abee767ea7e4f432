"""The host's time for one launch of `expand`, which is what a small job on a GPU mostly waits for.

With no GPU the kernel is compiled for sm_80 and never started, so the figure is Python's part alone.
"""

from __future__ import annotations

import argparse
import contextlib
import timeit
from collections.abc import Iterator
from types import SimpleNamespace
from unittest import mock

import torch

import tritonminer as tm
from tritonminer.graph import ordered_graph
from tritonminer.kernels.interface import Operand, Rows, SetExpression, neighbour_lists

from .measure import DEVICES, generated_edges, in_new_process
from .report import Report

_LAUNCHES, _ROWS = 20, 32
_STEPS = {"a triangle's last vertex": (2, 2), "a 5-clique's": (4, 4), "the 12th of a path": (11, 1)}  # levels, lists


@contextlib.contextmanager
def _driver_that_starts_nothing() -> Iterator[None]:
    import triton
    from triton.compiler import CompiledKernel

    from tritonminer.kernels.gpu.ahead import target_named

    target = target_named("sm_80")
    driver = SimpleNamespace(
        get_current_target=lambda: target, get_current_device=lambda: 0, get_current_stream=lambda _: 0
    )
    triton.runtime.driver.set_active(driver)
    with mock.patch.multiple(CompiledKernel, create=True, run=lambda *_: None, _init_handles=lambda _: None):
        yield


def _seconds_to_launch(levels: int, lists: int) -> float:
    from tritonminer.kernels.gpu import TritonBackend

    graph = ordered_graph(tm.Graph.from_edge_index(generated_edges(1000)).to(DEVICES[-1]))
    columns = [torch.arange(_ROWS, dtype=torch.int32, device=graph.device) for _ in range(levels)]
    rows, backend = Rows(tuple(columns), tuple(columns[1:])), TritonBackend(graph)
    operands = tuple(Operand(neighbour_lists(graph), level) for level in range(levels - lists, levels))
    expression = SetExpression(operands, above=(levels - 1,), distinct=tuple(range(levels - lists)))
    with contextlib.nullcontext() if graph.device.type == "cuda" else _driver_that_starts_nothing():
        return min(timeit.repeat(lambda: backend.count(rows, expression), number=_LAUNCHES, repeat=500)) / _LAUNCHES


def run(args: argparse.Namespace, report: Report) -> None:
    where = "Launches are queued on the GPU." if "cuda" in DEVICES else "No GPU ran this: no kernel was started."
    report.section("A launch of `expand`", f"Microseconds on the host, the best of 500 times {_LAUNCHES}. {where}")
    for name, (levels, lists) in _STEPS.items():
        report.add({"step": name, "microseconds": 1e6 * in_new_process(_seconds_to_launch, levels, lists)})
