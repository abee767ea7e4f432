"""Compiles kernels for GPUs that need not be present, from launches that were recorded in Triton's interpreter.

Triton cannot compile once its interpreter is switched on, so recording and compiling take a process each.
"""

from __future__ import annotations

import contextlib
import importlib
import re
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import torch
import triton
import triton.language as tl
from triton.backends.compiler import GPUTarget

from ...errors import InputError
from ...runtime.devices import HOST
from . import launch


class _Constant(NamedTuple):
    """A `tl.constexpr`, which not every Triton can pickle."""

    value: Any


class Launch(NamedTuple):
    module: str
    name: str
    arguments: tuple[Any, ...]


def _stand_in(value: Any) -> Any:
    """All that Triton specialises on: of a tensor, its type and alignment."""
    if isinstance(value, torch.Tensor):
        return torch.empty(16, dtype=value.dtype, device=HOST)[value.data_ptr() % 16 // value.element_size() :]
    if isinstance(value, tl.constexpr):
        return _Constant(value.value)
    return tuple(map(_stand_in, value)) if type(value) is tuple else value


def _restored(value: Any) -> Any:
    if isinstance(value, _Constant):
        return tl.constexpr(value.value)
    return tuple(map(_restored, value)) if type(value) is tuple else value


@contextlib.contextmanager
def recording() -> Iterator[list[Launch]]:
    """The launches of the block, which still run."""
    launches: list[Launch] = []

    def record(kernel: Any, arguments: tuple[Any, ...]) -> None:
        launches.append(Launch(kernel.fn.__module__, kernel.fn.__name__, _stand_in(arguments)))

    launch.OBSERVERS.append(record)
    try:
        yield launches
    finally:
        launch.OBSERVERS.remove(record)


def target_named(architecture: str) -> GPUTarget:
    if nvidia := re.fullmatch(r"(?:sm_?)?(\d{1,2})\.?(\d)", architecture):
        return GPUTarget("cuda", int(nvidia[1] + nvidia[2]), 32)
    if re.fullmatch(r"gfx[0-9a-f]{3,4}", architecture):
        return GPUTarget("hip", architecture, 64 if architecture.startswith("gfx9") else 32)
    raise InputError(f"unknown GPU architecture {architecture!r}; name it like sm_80 or gfx942")


def compile_for(architecture: str, launches: Iterable[Launch]) -> list[Any]:
    """The distinct compiled kernels, which Triton also keeps on disk. The process can launch none afterwards."""
    target = target_named(architecture)
    # Triton keeps a compiler for each device, so each architecture is a device of its own.
    driver = SimpleNamespace(
        get_current_target=lambda: target, get_current_device=lambda: architecture, get_current_stream=lambda _: 0
    )
    triton.runtime.driver.set_active(driver)
    variants = {}
    for module, name, arguments in launches:
        kernel = getattr(importlib.import_module(module), name)
        compiled = kernel.run(*_restored(arguments), target.warp_size, **launch.OPTIONS, grid=(1,), warmup=True)
        variants[compiled.hash] = compiled
    return list(variants.values())
