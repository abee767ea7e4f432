"""The two kernel backends. Each is imported only when a query needs it."""

from __future__ import annotations

import importlib.util
import os

import torch

from ..errors import BackendError, InputError
from ..ordered import OrderedGraph
from .interface import Backend

BACKENDS = ("auto", "cpu", "triton")


def why_triton_cannot_run(device: torch.device) -> str | None:
    try:
        if importlib.util.find_spec("triton") is None:
            raise ImportError
        import triton
    except ImportError:
        return "the triton package is not installed (it is published for Linux only)"
    if os.environ.get("TRITON_INTERPRET") == "1":
        return None
    if device.type == "cuda":
        old = torch.version.hip is None and torch.cuda.get_device_capability(device) < (8, 0)
        return "Triton needs a GPU of compute capability 8.0 or higher" if old else None
    try:
        if triton.runtime.driver.active.get_active_torch_device().type == "cpu":
            return None
    except RuntimeError:
        pass  # no GPU driver
    return "the graph is on the CPU; move it to a GPU, or set TRITON_INTERPRET=1 before starting Python"


def resolve_backend(name: str, device: torch.device) -> str:
    if name not in BACKENDS:
        raise InputError(f"unknown backend {name!r}; use one of {', '.join(map(repr, BACKENDS))}")
    if name == "auto":
        name = "cpu" if device.type == "cpu" else "triton"
    if name == "cpu" and device.type != "cpu":
        raise BackendError(f"backend='cpu' needs a graph on the CPU, not on {device}; use graph.to('cpu')")
    if name == "triton" and (reason := why_triton_cannot_run(device)):
        raise BackendError(f"the Triton backend cannot run: {reason}. The CPU backend works on graph.to('cpu')")
    return name


def open_backend(name: str, graph: OrderedGraph) -> Backend:
    if resolve_backend(name, graph.device) == "cpu":
        from .cpu import CpuBackend

        return CpuBackend(graph)
    from .gpu import TritonBackend

    return TritonBackend(graph)
