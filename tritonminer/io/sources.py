"""Opens a path or standard input, and undoes compression and archives, which are told by their first bytes."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import os
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import FileAccessError, InputTypeError, MemoryLimitError, MissingFileError
from ..inputs.foreign import type_name
from ..runtime.advice import either
from ..runtime.devices import HOST
from ..runtime.limits import MAX_EXPANSION, format_bytes, free_memory, require_memory
from .raw import Source

Opener = Callable[[IO[bytes]], Any]

_DECOMPRESSORS: dict[bytes, tuple[str, Opener]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
    **{b"BZh%d%s" % (level, mark): ("bzip2", bz2.open) for level in range(1, 10) for mark in (b"1AY", b"\x17rE")},
}
_DAMAGE = OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, RuntimeError, ValueError
_LFS_POINTER = b"version https://git-lfs"
_READ_BYTES = 1 << 22
_ANY_RATIO_BYTES = 1 << 28  # a file may expand to this size whatever its ratio
_MAX_LAYERS = 3

Members = dict[str, Callable[[], Source]]


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"expected a file's path, not {type_name(path)}")
    return Path(os.path.expanduser(path))


@contextlib.contextmanager
def file_errors(name: object) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise MissingFileError(f"{name}: no such file or folder") from None
    except IsADirectoryError:
        raise FileAccessError(f"{name}: is a folder, not a file") from None
    except FileAccessError:
        raise
    except OSError as error:
        raise FileAccessError(f"{name}: {error.strerror or error}") from None


def standard_input() -> IO[bytes]:
    if sys.stdin is None:
        raise FileAccessError("standard input is closed; name a file")
    return sys.stdin.buffer


def out_of_core() -> str:
    """The advice for a file that is too large to load."""
    convert = either(python="tritonminer.convert", command="`tritonminer convert`")
    return f"{convert} turns an edge list of integer ids into a file that is mapped, within any memory budget"


def read_file(path: Path) -> Source:
    """Decompressed, but an archive is left whole."""
    if str(path) == "-":
        return decompressed(Source("standard input", standard_input().read()))
    with file_errors(path):
        if path.is_dir():
            raise IsADirectoryError
        size = path.stat().st_size
        require_memory(size, HOST, f"{path}: reading it", out_of_core())
        return decompressed(Source(str(path), path.read_bytes(), path, path.suffix.lower()))


@contextlib.contextmanager
def undamaged(source: Source, kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        cause = "is truncated" if isinstance(error, EOFError) else f"is damaged or truncated ({error})"
        raise source.error(f"the {kind} archive {cause}; download or write it again") from None


def ratio_limit(packed_bytes: int) -> int:
    return max(_ANY_RATIO_BYTES, MAX_EXPANSION * packed_bytes)


def expansion_limit(packed_bytes: int) -> int:
    return min(ratio_limit(packed_bytes), free_memory(HOST) // 2)


def too_expanded(source: Source, limit: int) -> MemoryLimitError:
    return MemoryLimitError(
        f"{source.name}: decompresses to more than {format_bytes(limit)}, the limit for a file of its size with the "
        f"memory that is free; if it is a real graph, decompress it first. If memory is short, {out_of_core()}"
    )


def refuse_zip_bomb(source: Source) -> None:
    """Raises if a zip that another library is about to unpack would expand too far."""
    unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(source.data)).infolist())
    if unpacked > (limit := expansion_limit(len(source.data))):
        raise too_expanded(source, limit)


def _drain(stream: IO[bytes], source: Source) -> bytes:
    out, limit = io.BytesIO(), expansion_limit(len(source.data))
    while block := stream.read(_READ_BYTES):
        if out.write(block) and out.tell() > limit:
            raise too_expanded(source, limit)
    return out.getvalue()


def _unpack_in_memory(source: Source, kind: str, opener: Opener) -> bytes:
    with undamaged(source, kind), opener(io.BytesIO(source.data)) as stream:
        return _drain(stream, source)


def decompressed(source: Source, unpack: Callable[[Source, str, Opener], bytes] = _unpack_in_memory) -> Source:
    if source.data.startswith(_LFS_POINTER):
        raise source.error("is a Git LFS pointer, not the file itself; fetch that with `git lfs pull`")
    name = source.path.name if source.path else ""
    if source.name.rstrip(")").endswith((".vertex.bin", ".edge.bin", ".vlabel.bin")):
        return source  # bare numbers, which may start like an archive by chance
    for _ in range(_MAX_LAYERS):
        found = next((entry for magic, entry in _DECOMPRESSORS.items() if source.data.startswith(magic)), None)
        if found is None:
            break
        source.data = unpack(source, *found)
        name = PurePosixPath(name).stem
        source.suffix = PurePosixPath(name).suffix.lower()
        source.notes.append(found[0])
    return source


def archive_members(source: Source) -> Members | None:
    """The files of a zip or tar archive, each read when called for; `None` if it is neither."""
    openers: dict[str, Callable[[], Any]]
    if source.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with undamaged(source, kind := "zip"):
            archive = zipfile.ZipFile(io.BytesIO(source.data))
            openers = {i.filename: lambda i=i: archive.open(i) for i in archive.infolist() if not i.is_dir()}  # type: ignore[misc]
    elif source.data[257:262] == b"ustar" and b"\0" in source.data[:257]:
        with undamaged(source, kind := "tar"):
            tar = tarfile.TarFile(fileobj=io.BytesIO(source.data))
            openers = {i.name: lambda i=i: tar.extractfile(i) for i in tar.getmembers() if i.isfile()}  # type: ignore[misc]
    else:
        return None

    def read(name: str) -> Source:
        with undamaged(source, kind), openers[name]() as stream:
            data = _drain(stream, source)
        inner, notes = PurePosixPath(name), [*source.notes, kind]
        return decompressed(Source(f"{source.name} ({inner.name})", data, None, inner.suffix.lower(), notes))

    return {name: lambda name=name: read(name) for name in openers if not _is_clutter(PurePosixPath(name))}  # type: ignore[misc]


def folder_members(folder: Path, read: Callable[[Path], Source] = read_file) -> Members:
    with file_errors(folder):
        return {path.name: lambda path=path: read(path) for path in sorted(folder.iterdir()) if path.is_file()}  # type: ignore[misc]


def _is_clutter(path: PurePosixPath) -> bool:
    name = path.name.lower()
    is_prose = name.startswith(("readme", "license", "meta.")) or name.endswith((".html", ".md"))
    return is_prose or name.startswith(".") or "__MACOSX" in path.parts
