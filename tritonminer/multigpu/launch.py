"""Sets up a process group from torchrun's environment."""

from __future__ import annotations

import datetime
import os
from typing import Any

import torch
import torch.distributed as dist

from ..errors import BackendError
from ..runtime.devices import as_device, rank_device

# Ranks exchange status between batches, so this need only outlast reading the graph, or one long GPU launch.
_DEFAULT_TIMEOUT = datetime.timedelta(hours=2)


def under_torchrun() -> bool:
    return all(name in os.environ for name in ("RANK", "WORLD_SIZE", "LOCAL_RANK", "MASTER_ADDR"))


def _share_cores(local_size: int) -> None:
    # torchrun sets this to 1 unless the user has set it, so only another value is a choice.
    if os.environ.get("OMP_NUM_THREADS", "1") == "1" and local_size > 1:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        torch.set_num_threads(max(1, cores // local_size))


def init_distributed(
    device: torch.device | str | None = None, *, timeout: datetime.timedelta = _DEFAULT_TIMEOUT
) -> tuple[Any, torch.device]:
    """Join the job that torchrun started, or reuse the group that already exists.

    The ranks of a machine divide its cores. With GPUs each takes its own, and the group has NCCL for tensors on them
    beside Gloo, which notices a lost rank at once.

    Args:
        device: `"cpu"` keeps the ranks off the GPUs.
        timeout: How long a rank waits for the others in a collective.

    Returns:
        The group to pass as `group=`, and this rank's device. Outside torchrun the group is `None`, so the same
        script runs alone.

    Example:
        >>> group, device = tm.init_distributed()
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]]).to(device)
        >>> tm.count(graph, "triangle", group=group)
        1
    """
    chosen = as_device(device)
    if dist.is_available() and dist.is_initialized():
        if chosen.type == "cuda" and (device is None or torch.device(device).index is None):
            chosen = rank_device()
            torch.cuda.set_device(chosen)
        return dist.group.WORLD, chosen
    if not under_torchrun():
        return None, chosen
    local_rank, local_size = int(os.environ["LOCAL_RANK"]), int(os.environ.get("LOCAL_WORLD_SIZE", "1"))
    _share_cores(local_size)
    if chosen.type == "cpu":
        dist.init_process_group("gloo", timeout=timeout)
        return dist.group.WORLD, chosen
    if local_size > torch.cuda.device_count():
        raise BackendError(
            f"this machine runs {local_size} ranks but has {torch.cuda.device_count()} GPUs; each needs its own"
        )
    chosen = torch.device("cuda", local_rank)
    torch.cuda.set_device(chosen)
    dist.init_process_group("cpu:gloo,cuda:nccl", timeout=timeout, device_id=chosen)
    return dist.group.WORLD, chosen
