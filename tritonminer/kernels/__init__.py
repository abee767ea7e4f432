"""The two kernel backends. Each is imported only when a query needs it."""

from __future__ import annotations

import functools
import importlib.util
import os
import re
import shutil
import sysconfig
from pathlib import Path
from typing import Any

import torch

from ..csr.ordered import OrderedGraph
from ..errors import BackendError, InputError
from ..runtime.advice import either, option
from ..runtime.choices import BACKENDS
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST, note_cpu_fallback
from .events import EventKernels
from .interface import Backend, SmallGraph

OLDEST_TRITON = (3, 4)  # 3.3 cannot compile `expand`
OLDEST_CAPABILITY = (7, 0)  # Triton asks for 8.0 only for the sake of `tl.dot`, which no kernel here uses


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def why_triton_is_unusable() -> str | None:
    try:
        if importlib.util.find_spec("triton") is None:
            raise ModuleNotFoundError(name="triton")
        import triton
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "triton":
            return "the triton package is not installed (it is published for Linux only)"
        return f"the triton package cannot be imported ({error})"
    if tuple(map(int, re.findall(r"\d+", triton.__version__)[:2])) < OLDEST_TRITON:
        return f"Triton {triton.__version__} is installed, but {_dotted(OLDEST_TRITON)} or later is needed"
    return None


@functools.lru_cache(maxsize=1)
def _missing_build_tool(compiler: str | None, search_path: str | None) -> str | None:
    """Triton builds its launchers from C when it first runs."""
    candidates = [compiler] if compiler else ["gcc", "clang"]
    if not any(shutil.which(name, path=search_path) for name in candidates):
        return f"Triton needs a C compiler, and {' or '.join(candidates)} was not found; install one, or set CC"
    folders = sysconfig.get_path("include"), sysconfig.get_config_var("INCLUDEPY")
    if not any(Path(folder or "", "Python.h").is_file() for folder in folders):
        return "Triton needs Python's C headers, and Python.h was not found; install them (on Debian, python3-dev)"
    return None


def why_triton_cannot_run(device: torch.device) -> str | None:
    if reason := why_triton_is_unusable():
        return reason
    if os.environ.get("TRITON_INTERPRET") == "1":
        return None
    if device.type == "cuda":
        if torch.version.hip is None and (capability := torch.cuda.get_device_capability(device)) < OLDEST_CAPABILITY:
            return f"{device} has compute capability {_dotted(capability)}, but {_dotted(OLDEST_CAPABILITY)} is needed"
        return _missing_build_tool(os.environ.get("CC"), os.environ.get("PATH"))
    import triton

    try:
        if triton.runtime.driver.active.get_active_torch_device().type == "cpu":
            return None
    except Exception:  # a driver that is missing, or that cannot start, raises whatever its set-up met
        pass
    remedy = either(python="move it to a GPU", command="pass --device cuda")
    return f"the graph is on the CPU; {remedy}, or set TRITON_INTERPRET=1 in the environment beforehand"


def mining_device(backend: str, wanted: torch.device) -> torch.device:
    """Where the kernels will run: on `wanted`, unless "auto" has to fall back on the CPU."""
    if backend == "auto" and wanted.type == "cuda" and (reason := why_triton_cannot_run(wanted)):
        note_cpu_fallback(f"the Triton backend cannot run: {reason}")
        return HOST
    resolve_backend(backend, wanted)
    return wanted


def resolve_backend(name: str, device: torch.device) -> str:
    if name not in BACKENDS:
        raise InputError(f"unknown backend {name!r}; use one of {', '.join(map(repr, BACKENDS))}")
    if name == "auto":
        return "cpu" if device.type == "cpu" or why_triton_cannot_run(device) else "triton"
    if name == "cpu" and device.type != "cpu":
        raise BackendError(f"{option('backend', 'cpu')} cannot mine on {device}; pass {option('device', 'cpu')}")
    if name == "triton" and (reason := why_triton_cannot_run(device)):
        raise BackendError(f"the Triton backend cannot run: {reason}. With {option('backend', 'auto')} the CPU mines")
    return name


def backend_class(name: str, device: torch.device) -> Any:
    if resolve_backend(name, device) == "cpu":
        with collector_paused():
            from .cpu import CpuBackend

        return CpuBackend
    from .gpu import TritonBackend

    return TritonBackend


def open_backend(name: str, graph: OrderedGraph) -> Backend:
    return backend_class(name, graph.device)(graph)


@functools.cache
def small_graph_class(backend: str) -> type[SmallGraph]:
    if backend == "cpu":
        with collector_paused():
            from .cpu.small.launch import CpuSmallGraph

        return CpuSmallGraph
    from .gpu.walk_launch import TritonSmallGraph

    return TritonSmallGraph


def open_event_kernels(name: str, device: torch.device) -> EventKernels:
    if resolve_backend(name, device) == "cpu":
        with collector_paused():
            from .cpu.events.launch import CpuEventKernels

        return CpuEventKernels()
    from .gpu.event_launch import TritonEventKernels

    return TritonEventKernels()
