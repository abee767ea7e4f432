"""Which device a name stands for, and whether torch can use it."""

from __future__ import annotations

import functools
import logging
import re

import torch
import torch.distributed as dist

from ..errors import BackendError, InputError
from .advice import either
from .jobs import local_rank

HOST = torch.device("cpu")


def _runs_on(architecture: str, capability: tuple[int, int]) -> bool:
    """Whether code for an entry of `torch.cuda.get_arch_list()`, such as `sm_80`, runs on this compute capability."""
    parts = re.fullmatch(r"(?P<kind>sm|compute)_(?P<major>\d+)(?P<minor>\d)(?P<suffix>[a-z]?)", architecture)
    if parts is None:  # AMD's names say nothing of a capability
        return True
    built_for = int(parts["major"]), int(parts["minor"])
    if parts["suffix"] == "a":
        return built_for == capability
    is_portable = parts["kind"] == "compute" and not parts["suffix"]  # PTX, which the driver compiles for any later GPU
    return built_for <= capability and (is_portable or built_for[0] == capability[0])


def _why_the_driver_fails() -> str:
    if torch.cuda._is_in_bad_fork():
        return (
            "this process was forked after its parent had used CUDA, which a forked process cannot start again; "
            "pass device='cpu', or start it by 'spawn', as a DataLoader does with multiprocessing_context='spawn'"
        )
    toolkit, tool = f"CUDA {torch.version.cuda}", "nvidia-smi"
    if torch.version.hip:
        toolkit, tool = f"ROCm {torch.version.hip}", "rocm-smi"
    return (
        f"torch sees a GPU but cannot start it, most likely since the driver is too old for this torch's {toolkit}; "
        f"update the driver, or install a torch build for the version that `{tool}` shows"
    )


def why_torch_cannot_use(gpu: torch.device) -> str | None:
    """The cause and its remedy, for a GPU that torch counts; `None` if torch's own kernels run there."""
    if not torch.cuda.is_available():
        return _why_the_driver_fails()
    try:
        capability = torch.cuda.get_device_capability(gpu)
    except RuntimeError:  # with PYTORCH_NVML_BASED_CUDA_CHECK, `is_available` has not tried the driver
        return _why_the_driver_fails()
    architectures = torch.cuda.get_arch_list()
    if not architectures or any(_runs_on(architecture, capability) for architecture in architectures):
        return None
    major, minor = capability
    oldest = min(int(re.sub(r"\D", "", architecture)) for architecture in architectures)
    age = "an older" if 10 * major + minor < oldest else "a newer"
    return (
        f"the GPU has compute capability {major}.{minor}, but this torch is built for {', '.join(architectures)}; "
        f"install a torch build that has sm_{major}{minor}, which is one for {age} CUDA"
    )


def why_the_default_gpu_is_unusable() -> str | None:
    """Why torch cannot use the default GPU; `None` if it can, or if there is no GPU at all."""
    return why_torch_cannot_use(torch.device("cuda")) if torch.cuda.device_count() else None


@functools.cache
def note_cpu_fallback(reason: str) -> None:
    """Warns once for each reason."""
    logging.getLogger("tritonminer").warning("mining on the CPU, since %s", reason)


def default_device() -> torch.device:
    """The current GPU if torch can use it, and otherwise the CPU."""
    if reason := why_the_default_gpu_is_unusable():
        note_cpu_fallback(reason)
        return HOST
    return torch.device("cuda", torch.cuda.current_device()) if torch.cuda.is_available() else HOST


def _why_unavailable(gpu: torch.device) -> str | None:
    count = torch.cuda.device_count()
    if (gpu.index or 0) < count:
        return why_torch_cannot_use(gpu)
    if not count and not (torch.version.cuda or torch.version.hip):
        return "this torch is built for the CPU alone; install a CUDA or ROCm build"
    return f"torch sees {count} GPU{'s' * (count != 1)}"


def as_device(device: torch.device | str | int | None) -> torch.device:
    """A device that torch can use, with its index if it is a GPU. `None` is `default_device()`."""
    if device is None:
        return default_device()
    try:
        chosen = torch.device(device)
    except (RuntimeError, TypeError):
        raise InputError(f"unknown device {device!r}; use 'cpu', 'cuda' or 'cuda:N'") from None
    if chosen.type == "cpu":
        return HOST
    if chosen.type != "cuda":
        remedy = either(python=".to('cpu')", command="--device cpu")
        raise BackendError(f"tritonminer runs on CPU and CUDA tensors, not on {chosen.type!r}; use {remedy}")
    if reason := _why_unavailable(chosen):
        raise BackendError(f"device {str(chosen)!r} is not available: {reason}")
    return torch.device("cuda", torch.cuda.current_device() if chosen.index is None else chosen.index)


def rank_device(device: torch.device | str | int | None = None) -> torch.device:
    """Like `as_device`, but with no device named, a rank that has not chosen a GPU takes its own and not the first."""
    chosen = as_device(device)
    if device is not None or chosen != torch.device("cuda", 0) or not (dist.is_available() and dist.is_initialized()):
        return chosen
    if bound := getattr(dist.group.WORLD, "bound_device_id", None):
        return bound
    rank = local_rank()
    return torch.device("cuda", (dist.get_rank() if rank is None else rank) % torch.cuda.device_count())
