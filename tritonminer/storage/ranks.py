"""Which GPU is this process's own, when it is one rank of a job."""

from __future__ import annotations

import os

import torch
import torch.distributed as dist

from .inputs import as_device


def rank_device(device: torch.device | str | int | None = None) -> torch.device:
    """Like `as_device`, but with no device named, a rank that has not chosen a GPU takes its own and not the first."""
    chosen = as_device(device)
    if device is not None or chosen != torch.device("cuda", 0) or not (dist.is_available() and dist.is_initialized()):
        return chosen
    if bound := getattr(dist.group.WORLD, "bound_device_id", None):
        return bound
    local_rank = int(os.environ["LOCAL_RANK"]) if "LOCAL_RANK" in os.environ else dist.get_rank()
    return torch.device("cuda", local_rank % torch.cuda.device_count())
