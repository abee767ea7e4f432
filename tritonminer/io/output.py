"""Writes files so that each appears whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import FileAccessError
from .sources import as_path, file_errors

_MOST_LINKS = 40  # as Linux allows


def require_writable(path: Any) -> None:
    target = as_path(path)
    if target.is_dir():
        raise FileAccessError(f"{target}: is a folder, not a file")
    if not target.exists() and not target.resolve().parent.is_dir():
        raise FileAccessError(f"{target}: the folder {target.parent} does not exist")
    if not os.access(target if target.exists() else target.resolve().parent, os.W_OK):
        raise FileAccessError(f"{target}: permission denied")


def _own_descriptor(path: Path) -> int | None:
    """The number of the open file that a path such as `/dev/stdout` stands for."""
    folders = {Path("/dev/fd").resolve(), Path("/proc/self/fd").resolve()}
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and path.parent.resolve() in folders:
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def is_own_file(out: BinaryIO) -> bool:
    """Whether `whole_file` made it anew, so that a writer may go back to its start."""
    return str(out.name).endswith(".partial")


@contextlib.contextmanager
def whole_file(path: Any) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only when the block ends without an error."""
    given = as_path(path)
    with file_errors(given):
        if (descriptor := _own_descriptor(given)) is not None:  # opening it anew would erase a log that it appends to
            with open(descriptor, "wb", closefd=False) as stream:
                yield stream
            return
        if given.exists() and not given.is_file():  # a pipe or device cannot be replaced; a folder raises
            with given.open("wb") as stream:
                yield stream
            return
        target = given.resolve()
        partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
        try:
            with partial.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
