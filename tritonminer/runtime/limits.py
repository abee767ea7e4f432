"""The stated limits, and how much memory there is to work in."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from pathlib import Path

import torch

from ..errors import InputError, MemoryLimitError, TritonMinerError
from .cgroups import cgroup_headroom

MAX_NODES = 2**31 - 1  # vertex numbers are int32; edge offsets are int64
MAX_PATTERN_VERTICES = 32
MAX_CENSUS_VERTICES = 7  # 853 patterns; 8 vertices have 11,117
MAX_DIRECTED_CENSUS_VERTICES = 4  # 199 patterns; 5 vertices have 9,364
MAX_LINE_BYTES = 1_000_000  # of a row of an edge list
MAX_EXPANSION = 200  # decompressed bytes for each compressed one; real graphs stay under 30

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
BYTES_TO_PREPARE_A_NODE = 80  # ids, offsets, the order and their temporaries
SMALL_BYTES = 2**26  # taken to fit, without asking the system
_ASSUMED_FREE = 4 * 2**30  # where the system does not tell
_REFUSED_ALLOCATION = re.compile(r"DefaultCPUAllocator|\b(CUDA|HIP)\b.*\bout of memory")


def parse_bytes(size: object, name: str) -> int:
    amount = 0.0
    if isinstance(size, str):
        if parts := re.fullmatch(r"\s*(\d+\.?\d*(?:e\d{1,2})?)\s*((?:[kmgt]i?)?)b?\s*", size.lower()):
            amount = float(parts[1]) * _UNITS[parts[2]]
    elif isinstance(size, int | float) and not isinstance(size, bool):
        amount = size
    if not 1 <= amount < float("inf"):
        raise InputError(f"{name} must be a positive number of bytes, or text such as '512MB', not {size!r}")
    return int(amount)


def format_bytes(size: float) -> str:
    unit = next((unit for unit in "tgmk" if size >= _UNITS[unit]), "")
    return f"{size / _UNITS[unit]:,.1f} {unit.upper()}B" if unit else f"{size:.0f} bytes"


def free_memory(device: torch.device) -> int:
    if device.type == "cuda":
        reusable = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + reusable
    if sys.platform == "linux":
        return max(0, min(_linux_headroom(), default=_ASSUMED_FREE))
    with contextlib.suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    return _ASSUMED_FREE


def _linux_headroom() -> list[int]:
    """What the machine, its control groups and `ulimit -v` each leave."""
    import resource

    def number(path: str, prefix: str = "") -> int:
        found = re.search(rf"^{prefix}\s*(\d+)", Path(path).read_text(), re.MULTILINE)
        return int(found[1] if found else "")

    room = list(cgroup_headroom())
    with contextlib.suppress(OSError, ValueError):
        room.append(1024 * number("/proc/meminfo", "MemAvailable:"))
    with contextlib.suppress(OSError, ValueError):
        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            room.append(address_space - number("/proc/self/statm") * resource.getpagesize())
    return room


def require_memory(needed: int, device: torch.device, what: str, advice: str) -> None:
    """Refuse an allocation that cannot succeed, before the system kills the process for it."""
    if needed > SMALL_BYTES and needed > (free := free_memory(device)):
        raise MemoryLimitError(f"{what} needs {format_bytes(needed)}, but {format_bytes(free)} is free; {advice}")


def has_room(needed: int, device: torch.device, budget: int | None) -> bool:
    """Whether so many bytes are within the caller's budget, if there is one, and are free."""
    return (budget is None or needed <= budget) and (needed <= SMALL_BYTES or needed <= free_memory(device))


def require_nodes(count: int, where: str, advice: str, device: torch.device | None = None) -> None:
    require_memory(
        BYTES_TO_PREPARE_A_NODE * count, device or torch.device("cpu"), f"{where}a graph of {count:,} nodes", advice
    )


def is_out_of_memory(error: BaseException) -> bool:
    """Whether an allocation failed: in Python, in torch, in a GPU's driver, or as Triton loaded a kernel."""
    if isinstance(error, torch.OutOfMemoryError | MemoryError):
        return True
    is_plain = isinstance(error, RuntimeError) and not isinstance(error, TritonMinerError)  # ours may quote a rank's
    return is_plain and _REFUSED_ALLOCATION.search(str(error)) is not None


def release_cached_memory(device: torch.device) -> None:
    """Hands back what torch keeps for later tensors, which the driver and Triton cannot otherwise use."""
    if device.type == "cuda":
        torch.cuda.empty_cache()
