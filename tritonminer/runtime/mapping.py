"""Maps a large file into memory, and notices when another program writes over it."""

from __future__ import annotations

import mmap
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch

from ..errors import FileAccessError
from .devices import HOST

_MAP_NORESERVE = 0x4000  # Linux's, which Python names only from 3.13 on


def _mapped(path: Path, size: int) -> memoryview:
    try:
        return torch.from_file(str(path), False, size, dtype=torch.uint8, device=HOST).numpy().data
    except RuntimeError:
        if sys.platform != "linux":
            raise
    # Linux refuses a private mapping that is larger than its memory, unless it is told to reserve none for it.
    with path.open("rb") as file:
        return memoryview(mmap.mmap(file.fileno(), size, mmap.MAP_PRIVATE | _MAP_NORESERVE))


class MappedFile:
    """`contents` are the file's bytes, copy-on-write: torch has no read-only tensors, and the file must never change.

    It holds no descriptor, unless it is larger than memory. Writing over the file changes the bytes,
    or makes reading them fatal if it is shorter.
    """

    def __init__(self, path: Path, header_bytes: int, is_intact: Callable[[Any], bool]) -> None:
        """The header must hold a checksum of the rest. `is_intact` tests that, and so tells a touch from a change."""
        self._path, self._is_intact = path.resolve(), is_intact
        self._seen = self._path.stat()
        self.contents = _mapped(self._path, self._seen.st_size)
        self._header = bytes(self.contents[:header_bytes])

    def require_unchanged(self) -> None:
        try:
            now = self._path.stat()
        except OSError:
            return  # a file that is removed stays mapped as it was
        if not os.path.samestat(now, self._seen):
            return  # and so does one that is replaced by renaming, as `save` does
        is_same = now.st_size == self._seen.st_size and self.contents[: len(self._header)] == self._header
        if not is_same or (now.st_mtime_ns != self._seen.st_mtime_ns and not self._is_intact(self.contents)):
            raise FileAccessError(
                f"{self._path}: was written over since this graph was loaded from it; load it again, "
                "and replace an open file by renaming another, as `mv` does"
            )
        self._seen = now
