"""This process's place in a job of several, from the variables that torchrun or SLURM's srun have set."""

from __future__ import annotations

import os
import re
from typing import NamedTuple

_FIRST_PORT, _PORTS = 20_000, 10_000  # below those that Linux hands out by itself


class Job(NamedTuple):
    rank: int
    size: int
    local_rank: int | None  # among the ranks of this machine, if the launcher says
    local_size: int | None  # if they were started together, and so share its cores and GPUs
    address: str | None = None  # of the first rank, as `tcp://host:port`, unless torch finds it in the variables


def _number(name: str) -> int | None:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else None


def local_rank() -> int | None:
    return next((rank for rank in map(_number, ("LOCAL_RANK", "SLURM_LOCALID")) if rank is not None), None)


def _first_host(hosts: str) -> str:
    """From SLURM's short form, such as `gpu[07-12,15],big1`."""
    return re.sub(r"\[(\d+)[^\]]*\]", r"\1", hosts).partition(",")[0]


def _slurm_step(needs_address: bool) -> Job | None:
    """A batch script alone also has a rank, but only a step that srun starts has a number of tasks."""
    rank, size = _number("SLURM_PROCID"), _number("SLURM_STEP_NUM_TASKS")
    host = os.environ.get("MASTER_ADDR") or ("" if needs_address else os.environ.get("SLURM_STEP_NODELIST", ""))
    if rank is None or size is None or size < 2 or not host:
        return None
    step = 97 * (_number("SLURM_JOB_ID") or 0) + (_number("SLURM_STEP_ID") or 0)  # jobs may share a machine
    port = _number("MASTER_PORT") or _FIRST_PORT + step % _PORTS
    return Job(rank, size, local_rank(), None, f"tcp://{_first_host(host)}:{port}")


def current_job(needs_address: bool = False) -> Job | None:
    """`None` for a process that runs alone. With `needs_address`, so do srun's tasks unless `MASTER_ADDR` is set."""
    rank, size = _number("RANK"), _number("WORLD_SIZE")
    if rank is None or size is None or "MASTER_ADDR" not in os.environ:
        return _slurm_step(needs_address)
    return Job(rank, size, local_rank(), _number("LOCAL_WORLD_SIZE"))
