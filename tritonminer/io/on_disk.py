"""Opens and decodes a file as `sources.py` and `text.py` do, but leaves its bytes on disk."""

from __future__ import annotations

import codecs
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, cast

from ..errors import InputError
from ..runtime.limits import MAX_LINE_BYTES
from .raw import Source
from .sources import decompressed, file_errors, ratio_limit, standard_input, too_expanded, undamaged
from .spill import FileBytes, NeedsMemory, Spill
from .text import decoding, normalised, wide_encoding

_BLOCK_BYTES = 1 << 21


def open_on_disk(path: Path, spill: Spill) -> Source:
    """A pipe, and whatever is compressed, is copied to the spill."""

    def unpack(source: Source, kind: str, opener: Any) -> Any:
        packed, text = cast(FileBytes, source.data), spill.new_file()
        packed.file.seek(0)
        spill.progress.restart("decompressing")
        with opener(packed.file) as stream:
            while True:
                with undamaged(source, kind):
                    block = stream.read(_BLOCK_BYTES)
                if not block:
                    return text
                text.append(block)
                if len(text) > (limit := ratio_limit(len(packed))):
                    raise too_expanded(source, limit)
                spill.progress.pending = packed.file.tell() / len(packed)
                spill.progress.show(1.0)

    if str(path) == "-":
        return decompressed(Source("standard input", _copied(standard_input(), spill)), unpack)
    with file_errors(path):
        held = spill.adopted(path.open("rb"), str(path))
        data = cast(bytes, held) if path.is_file() else _copied(held.file, spill)
    return decompressed(Source(str(path), data, path, path.suffix.lower()), unpack)


def _copied(stream: IO[bytes], spill: Spill) -> bytes:
    copy = spill.new_file()
    while block := stream.read(_BLOCK_BYTES):
        copy.append(block)
    return cast(bytes, copy)


def _in_utf8(source: Source, encoding: str, spill: Spill) -> bytes:
    data, text, lines = source.data, spill.new_file(), 0
    with decoding(source, encoding):
        decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _BLOCK_BYTES):
        block = Source(source.name, data[start : start + _BLOCK_BYTES], lines_before=lines)
        with decoding(block, encoding):
            decoded = decoder.decode(block.data, final=start + _BLOCK_BYTES >= len(data))
        text.append(decoded.encode())
        lines += decoded.count("\n")
    return cast(bytes, text)


def _blocks_of_lines(data: bytes) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start < len(data):
        block = data[start : start + _BLOCK_BYTES + MAX_LINE_BYTES]
        if start + len(block) < len(data):
            block = block[: block.rfind(b"\n") + 1 or block.rstrip(b"\r").rfind(b"\r") + 1]
        if not block:
            raise NeedsMemory("its lines are too long for an edge list")
        yield start, block
        start += len(block)


def decode_on_disk(source: Source, encoding: str | None, spill: Spill) -> None:
    """Replaces `source.data`, as `decode` does. Text that this leaves as it is, is not copied."""
    source.heeded.add("encoding")
    if encoding := encoding or wide_encoding(source.data):
        source.data = _in_utf8(source, encoding, spill)
        source.notes.append(encoding.upper())
    data, copy, has_warned = source.data, None, False
    spill.progress.restart("checking")
    for start, block in _blocks_of_lines(data):
        trial = Source(source.name, b"")
        try:
            text = normalised(trial, block, is_start=not start)
        except InputError:
            text = None
        if text is None or (trial.warnings and not has_warned):  # only now is its line worth counting
            placed = dataclasses.replace(source, lines_before=data.count(b"\n", 0, start))
            text, has_warned = normalised(placed, block, is_start=not start), True
        if copy is None and text != block:
            copy = spill.new_file()
            for earlier in range(0, start, _BLOCK_BYTES):
                copy.append(data[earlier : min(earlier + _BLOCK_BYTES, start)])
        if copy is not None:
            copy.append(text)
        spill.progress.advance(len(block) / len(data))
    source.data = data if copy is None else cast(bytes, copy)
