"""Writes files so that each appears whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from typing import Any, BinaryIO

from ..errors import FileAccessError
from .sources import as_path, file_errors


def require_writable(path: Any) -> None:
    target = as_path(path)
    if target.is_dir():
        raise FileAccessError(f"{target}: is a folder, not a file")
    if not target.exists() and not target.resolve().parent.is_dir():
        raise FileAccessError(f"{target}: the folder {target.parent} does not exist")
    if not os.access(target if target.exists() else target.resolve().parent, os.W_OK):
        raise FileAccessError(f"{target}: permission denied")


@contextlib.contextmanager
def whole_file(path: Any) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only when the block ends without an error."""
    given = as_path(path)
    with file_errors(given):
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
