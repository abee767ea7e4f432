"""What `convert` keeps on disk in place of memory. It is read and written, never mapped, so a full disk is an error."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import os
import tempfile
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import FileAccessError
from ..runtime.progress import Progress

Array = Any

_log = logging.getLogger("tritonminer")
_SCAN_BYTES = 1 << 20
_FIRST_SCAN_BYTES = 1 << 8  # most searches are for the end of a line


class NeedsMemory(Exception):
    """The graph can be read only with all of it in memory. The argument says why."""


class FileBytes:
    """A file with the few methods of `bytes` that tell its format and read an edge list."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self.file, self._name, self._lock = file, name, threading.Lock()
        self._size = os.fstat(file.fileno()).st_size
        self.close = weakref.finalize(self, _close_quietly, file)

    @contextlib.contextmanager
    def _at(self, position: int) -> Iterator[BinaryIO]:
        try:
            with self._lock:
                self.file.seek(position)
                yield self.file
        except OSError as error:
            raise FileAccessError(f"{self._name}: {error.strerror or error}") from None

    def append(self, data: Any) -> None:
        with self._at(self._size) as file:
            self._size += file.write(data)
            file.flush()

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self._size)
        with self._at(start) as file:
            data = file.read(max(stop - start, 0))
            if len(data) < stop - start:
                raise OSError("was cut short while it was read")
        return data

    def find(self, wanted: bytes, start: int = 0, stop: int | None = None) -> int:
        stop, length = min(self._size, self._size if stop is None else stop), _FIRST_SCAN_BYTES
        while start < stop:
            if (found := self[start : min(start + length + len(wanted) - 1, stop)].find(wanted)) >= 0:
                return start + found
            start, length = start + length, min(16 * length, _SCAN_BYTES)
        return -1

    def __contains__(self, wanted: bytes) -> bool:
        return self.find(wanted) >= 0

    def count(self, byte: bytes, start: int = 0, stop: int | None = None) -> int:
        stop = self._size if stop is None else stop
        return sum(self[at : min(at + _SCAN_BYTES, stop)].count(byte) for at in range(start, stop, _SCAN_BYTES))

    def startswith(self, prefixes: bytes | tuple[bytes, ...]) -> bool:
        return self[:_FIRST_SCAN_BYTES].startswith(prefixes)


def _close_quietly(file: BinaryIO) -> None:
    with contextlib.suppress(OSError):  # on a full disk, it tries once more to write what has failed
        file.close()


@dataclasses.dataclass(frozen=True)
class SpilledArray:
    """A one-dimensional array that grows at its end, and is read in slices."""

    file: FileBytes
    dtype: np.dtype[Any]
    first_row: int = 0
    table: Array | None = None  # if its values are to be looked up there

    def append(self, values: Array) -> None:
        self.file.append(np.ascontiguousarray(values, self.dtype).data)

    def __len__(self) -> int:
        return len(self.file) // self.dtype.itemsize - self.first_row

    def __getitem__(self, rows: slice) -> Array:
        start, stop = (self.dtype.itemsize * (self.first_row + row) for row in rows.indices(len(self))[:2])
        values = np.frombuffer(self.file[start:stop], self.dtype)
        return values if self.table is None else self.table.take(values)


def looked_up(table: Array, column: Array | SpilledArray, first_row: int = 0) -> Array | SpilledArray:
    """`table[column[first_row:]]`, which stays on disk if the column is there."""
    if not isinstance(column, SpilledArray):
        return table[column[first_row:]]
    both = table if column.table is None else table[column.table]
    return dataclasses.replace(column, first_row=column.first_row + first_row, table=both)


class Spill(contextlib.ExitStack):
    """Where a conversion spills, and how much it may hold. The files have no names, so even a kill leaves none."""

    def __init__(self, folder: Path | None, budget: int, was_asked: bool, progress: Progress) -> None:
        """With no `folder` it uses the system's. To pass a budget that `was_asked` for is a warning."""
        super().__init__()
        self.budget, self.progress = budget, progress
        self._folder, self._level = (
            folder or Path(tempfile.gettempdir()),
            logging.WARNING if was_asked else logging.INFO,
        )
        self._has_given_up = False

    def adopted(self, file: BinaryIO, name: str) -> FileBytes:
        """The file is closed once nothing reads it, and at the latest when the conversion ends."""
        held = FileBytes(file, name)
        self.callback(held.close)
        return held

    def new_file(self) -> FileBytes:
        name = f"{self._folder}: cannot spill there"
        try:
            return self.adopted(tempfile.TemporaryFile(dir=self._folder), name)
        except OSError as error:
            raise FileAccessError(f"{name}: {error.strerror or error}") from None

    def new_array(self, dtype: Any) -> SpilledArray:
        return SpilledArray(self.new_file(), np.dtype(dtype))

    def give_up(self, name: str, reason: object) -> None:
        """Says, once, why the budget does not hold. `None` is for a graph so small that it does."""
        if reason is not None and not self._has_given_up:
            _log.log(self._level, "%s: %s, so the whole graph is held in memory, whatever the budget", name, reason)
        self._has_given_up = True
