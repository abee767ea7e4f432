"""The memory that Linux's control groups leave this process, as a container or SLURM limits it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class _Version(NamedTuple):
    folder: str  # under the mount
    limit: str  # the file
    used: str  # the line of `memory.stat` with what no file backs, in the group and those below it


_V1, _V2 = _Version("memory", "memory.limit_in_bytes", "total_rss"), _Version("", "memory.max", "anon")


def _own_groups() -> Iterator[tuple[_Version, str]]:
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        lines = ["0::/"]
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if not controllers or "memory" in controllers.split(","):
            yield _V1 if controllers else _V2, path.strip("/")


def cgroup_headroom() -> Iterator[int]:
    """What each group with a limit has left, from the process's own up to the root, which in a container is its own."""
    for version, path in _own_groups():
        for group in (Path(path), *Path(path).parents):
            folder = _MOUNT / version.folder / group
            with contextlib.suppress(OSError, ValueError):  # the group is hidden, or its limit is "max"
                limit = int((folder / version.limit).read_text())
                used = re.search(rf"^{version.used} (\d+)", (folder / "memory.stat").read_text(), re.MULTILINE)
                yield limit - int(used[1] if used else 0)
