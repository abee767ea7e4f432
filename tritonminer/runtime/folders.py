"""Where compiled kernels are kept when their usual folder cannot be written, as in a container."""

from __future__ import annotations

import atexit
import contextlib
import functools
import os
import shutil
import stat
import tempfile
from pathlib import Path


def can_write_in(folder: str | Path) -> bool:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def own_cache_folder() -> Path:
    """A temporary folder that no other user can write, since what it holds is run. Later processes find it again."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no user ids
        folder = Path(tempfile.gettempdir(), f"tritonminer-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and stat.S_IMODE(found.st_mode) == 0o700:
            return folder
    folder, maker = Path(tempfile.mkdtemp(prefix="tritonminer-")), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == maker:  # and not a forked child
            shutil.rmtree(folder, ignore_errors=True)

    return folder
