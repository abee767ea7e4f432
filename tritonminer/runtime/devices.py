"""Which device a name stands for."""

from __future__ import annotations

import os

import torch
import torch.distributed as dist

from ..errors import BackendError, InputError
from .advice import either

HOST = torch.device("cpu")


def as_device(device: torch.device | str | int | None) -> torch.device:
    """`None` is CUDA when there is one."""
    if device is None:
        device = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        chosen = torch.device(device)
    except (RuntimeError, TypeError):
        raise InputError(f"unknown device {device!r}; use 'cpu', 'cuda' or 'cuda:N'") from None
    if chosen.type == "cpu":
        return HOST
    if chosen.type != "cuda":
        remedy = either(python=".to('cpu')", command="--device cpu")
        raise BackendError(f"tritonminer runs on CPU and CUDA tensors, not on {chosen.type!r}; use {remedy}")
    if not torch.cuda.is_available() or (chosen.index or 0) >= torch.cuda.device_count():
        raise BackendError(f"device {str(chosen)!r} is not available: torch sees {torch.cuda.device_count()} GPUs")
    return torch.device("cuda", torch.cuda.current_device() if chosen.index is None else chosen.index)


def rank_device(device: torch.device | str | int | None = None) -> torch.device:
    """Like `as_device`, but with no device named, a rank that has not chosen a GPU takes its own and not the first."""
    chosen = as_device(device)
    if device is not None or chosen != torch.device("cuda", 0) or not (dist.is_available() and dist.is_initialized()):
        return chosen
    if bound := getattr(dist.group.WORLD, "bound_device_id", None):
        return bound
    local_rank = int(os.environ["LOCAL_RANK"]) if "LOCAL_RANK" in os.environ else dist.get_rank()
    return torch.device("cuda", local_rank % torch.cuda.device_count())
