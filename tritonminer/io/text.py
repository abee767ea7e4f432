"""Turns a text file, however it was saved, into UTF-8 whose lines end in a line feed."""

from __future__ import annotations

import codecs
import contextlib
import io
import re
import unicodedata
from collections.abc import Iterator

from ..errors import InputError
from ..runtime.advice import option
from .ids import SPREADSHEET_ERRORS
from .raw import Source

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
_CONTROL = bytes([*range(9), *range(14, 26), *range(28, 32)])
_FULL_WIDTH_DIGIT = re.compile(rb"\xef\xbc[\x90-\x99]")
_ERROR_NAMES = "|".join(re.escape(error[1:]) for error in SPREADSHEET_ERRORS)
_SPREADSHEET_ERROR = re.compile(rf"(#(?<![^\n]#)(?:{_ERROR_NAMES}))".encode())  # would pass for a comment
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)""")
_HEAD_BYTES = 1 << 16
_BLOCK_BYTES = 1 << 20
_LINES_BYTES = 1 << 13  # that are taken at a time, since the data may be on disk


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if len(head) >= 4 and len(data) % 2 == 0 and max(even, odd) > len(head) // 8 > 8 * min(even, odd) - 1:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
        return encoding if not re.search(r"[\0-\x08]", head.decode(encoding, "ignore")) else None
    return None


def decode(source: Source, encoding: str | None) -> None:
    """Replaces `source.data`. A carriage return may remain before a line feed."""
    source.heeded.add("encoding")
    data = source.data
    if encoding := encoding or wide_encoding(data):
        with decoding(source, encoding):
            data = data.decode(encoding).encode()
        source.notes.append(encoding.upper())
    source.data = normalised(source, data)


@contextlib.contextmanager
def decoding(source: Source, encoding: str) -> Iterator[None]:
    try:
        yield
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        line = 1 + source.data[: getattr(error, "start", 0)].decode(encoding, "ignore").count("\n")
        raise source.error(f"is not valid {encoding}; it may be truncated", line) from None


def normalised(source: Source, data: bytes, is_start: bool = True) -> bytes:
    """Whole lines of UTF-8, or of Windows-1252, as the readers take them."""
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = data[: _HEAD_BYTES if is_start else 0]
    if b"\0" in data or len(head.translate(None, _CONTROL)) < len(head):
        at = data.find(b"\0") if b"\0" in data else min(at for byte in _CONTROL if (at := head.find(byte)) >= 0)
        raise source.error("holds binary data, and is in no format that tritonminer reads", line_at(data, at))
    if not data.isascii():
        data = _as_utf8(source, data)
        # Files that were joined have a mark in the middle, and a number may be padded with no-break spaces.
        data = data.replace(codecs.BOM_UTF8, b"").replace("\N{NO-BREAK SPACE}".encode(), b" ")
        data = _FULL_WIDTH_DIGIT.sub(lambda digit: bytes([digit[0][-1] - 0x60]), data)
        if not data.isascii():  # macOS writes an accent apart from its letter
            data = unicodedata.normalize("NFC", data.decode()).encode()
    if b"#" in data and (cell := _SPREADSHEET_ERROR.search(data)):
        raise source.error(f"the row starts with the spreadsheet error {cell[1].decode()}", line_at(data, cell.end()))
    return data.rstrip(b"\x1a") if data.endswith(b"\x1a") else data


class NotPlainUtf8(Exception):
    """A streamed file must be decoded as a whole."""


def text_blocks(source: Source) -> Iterator[bytes]:
    """The decoded text, in blocks of whole lines. A very long line is cut at a space."""
    with source.path.open("rb") if source.is_streamed and source.path else io.BytesIO(source.data) as stream:
        rest = b""
        while block := rest + (more := stream.read(_BLOCK_BYTES)):
            cut = (block.rfind(b"\n") + 1 or block.rfind(b" ") + 1) if more else len(block)
            piece, rest = Source(source.name, block[:cut]), block[cut:]
            if source.is_streamed:
                try:
                    decode(piece, None)
                except InputError:
                    raise NotPlainUtf8 from None
                if piece.warnings or piece.notes:
                    raise NotPlainUtf8
            if piece.data:
                yield piece.data


def _as_utf8(source: Source, data: bytes) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        # Only now is XML's declaration heeded, since editors that save as UTF-8 leave it as it was.
        if (declared := _XML_ENCODING.match(data)) and not declared[1].lower().startswith(b"utf"):
            with contextlib.suppress(LookupError, UnicodeError):
                return data.decode(declared[1].decode()).encode()
        line = line_at(data, error.start)
        text = data.decode(errors="replace")
        invalid = text.count("\ufffd")
        if data.startswith(codecs.BOM_UTF8) or len(text) - len(text.encode("ascii", "ignore")) > 4 * invalid:
            cause = f"is UTF-8 but for a byte on this line; mend it, or if it is a code page pass {option('encoding')}"
            raise source.error(cause, line) from None
        source.warnings.append(
            f"line {source.lines_before + line} is not UTF-8, so the file was read as Windows-1252; "
            f"if names look wrong, pass {option('encoding')}"
        )
        # Bytes that the code page lacks stay distinct, so two names never become one.
        letters = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
        return data.decode("latin-1").translate(letters).encode()
    return data


def line_at(data: bytes, position: int) -> int:
    return 1 + data.count(b"\n", 0, position)


def lines_from(data: bytes, start: int = 0, line: int = 1) -> Iterator[tuple[int, bytes, int]]:
    """Each line's number, its text, and where the next line starts."""
    while start < len(data):
        block, at = data[start : data.find(b"\n", start + _LINES_BYTES) + 1 or len(data)], 0
        while at < len(block):
            stop = block.find(b"\n", at) + 1 or len(block)
            yield line, block[at:stop].rstrip(b"\r\n"), start + stop
            at, line = stop, line + 1
        start += len(block)


def content_lines(
    data: bytes, comments: tuple[bytes, ...], start: int = 0, line: int = 1
) -> Iterator[tuple[int, bytes, int]]:
    for number, text, stop in lines_from(data, start, line):
        if (text := text.strip()) and not text.startswith(comments):
            yield number, text, stop


def integers(text: bytes) -> list[int] | None:
    """The numbers of a short line that holds nothing but whole numbers."""
    fields = text.split(None, 8)
    return list(map(int, fields)) if all(re.fullmatch(rb"[-+]?\d{1,30}", field) for field in fields) else None
