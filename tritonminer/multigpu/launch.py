"""Sets up a process group from the environment of torchrun or of SLURM's srun."""

from __future__ import annotations

import datetime
import os
from typing import Any

import torch
import torch.distributed as dist

from ..errors import BackendError
from ..runtime.advice import warn_once
from ..runtime.devices import as_device, rank_device
from ..runtime.jobs import Job, current_job

# Ranks exchange status between batches, so this need only outlast reading the graph, or one long GPU launch.
_DEFAULT_TIMEOUT = datetime.timedelta(hours=2)
_VISIBLE_DEVICES = "CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES"


def _share_cores(local_size: int) -> None:
    # torchrun sets this to 1 unless the user has set it, so only another value is a choice.
    if os.environ.get("OMP_NUM_THREADS", "1") == "1" and local_size > 1:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        torch.set_num_threads(max(1, cores // local_size))


def _gpu_of(job: Job) -> torch.device:
    """A task that was shown one GPU, as under `srun --gpus-per-task=1`, has that one to itself."""
    gpus, local_rank = torch.cuda.device_count(), job.rank if job.local_rank is None else job.local_rank
    is_assigned = any(name in os.environ for name in _VISIBLE_DEVICES)
    if (job.local_size or 0) > gpus and not (gpus == 1 and is_assigned):
        raise BackendError(f"this machine runs {job.local_size} ranks but has {gpus} GPUs; each needs its own")
    return torch.device("cuda", local_rank % gpus)


def _join(job: Job, backend: str, **named: Any) -> None:
    if job.address:
        named |= {"init_method": job.address, "rank": job.rank, "world_size": job.size}
    try:
        dist.init_process_group(backend, **named)
    except RuntimeError as error:
        if "Duplicate GPU" not in str(error):
            raise
        raise BackendError("two ranks of this machine were given the same GPU; each needs its own") from error


def init_distributed(
    device: torch.device | str | None = None, *, timeout: datetime.timedelta = _DEFAULT_TIMEOUT
) -> tuple[Any, torch.device]:
    """Join the job that torchrun or srun started, or reuse the group that already exists.

    The ranks of a machine divide its cores. With GPUs each takes its own, and the group has NCCL for tensors on them
    beside Gloo, which notices a lost rank at once.

    Args:
        device: `"cpu"` keeps the ranks off the GPUs.
        timeout: How long a rank waits for the others in a collective.

    Returns:
        The group to pass as `group=`, and this rank's device. Outside a job the group is `None`, so the same
        script runs alone.

    Example:
        >>> group, device = tm.init_distributed()
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]]).to(device)
        >>> tm.count(graph, "triangle", group=group)
        1
    """
    chosen = as_device(device)
    picks_gpu = chosen.type == "cuda" and (device is None or torch.device(device).index is None)
    if dist.is_available() and dist.is_initialized():
        if picks_gpu:
            chosen = rank_device()
            torch.cuda.set_device(chosen)
        return dist.group.WORLD, chosen
    if (job := current_job()) is None:
        return None, chosen
    _share_cores(job.local_size or 1)
    if chosen.type == "cpu":
        _join(job, "gloo", timeout=timeout)
        return dist.group.WORLD, chosen
    named, chosen = chosen, _gpu_of(job)
    if not picks_gpu and named != chosen:
        warn_once(f"each rank takes the GPU of its local rank, so this one has {chosen}, and not {named}")
    torch.cuda.set_device(chosen)
    _join(job, "cpu:gloo,cuda:nccl", timeout=timeout, device_id=chosen)
    return dist.group.WORLD, chosen
