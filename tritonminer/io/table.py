"""Reads chosen columns of delimited text, a block at a time.

pyarrow parses every regular block, or a kernel does if the file is large and the rows are plain. Only a block that
pyarrow refuses, or might misread, is gone through line by line, which either reads the odd rows or names the bad one.
"""

from __future__ import annotations

import csv
import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import torch

from ..errors import InputError
from ..runtime.devices import HOST
from ..runtime.limits import MAX_LINE_BYTES, SMALL_BYTES, format_bytes, free_memory, require_memory
from .arrow import POOL, array_of, pc
from .raw import Source, shown
from .sources import out_of_core
from .spill import Spill
from .text import lines_from
from .threads import on_threads

SPACES = " "  # as a delimiter: any run of spaces and tabs
COMMENTS = (b"#", b"%", b"//")
_BLOCK_BYTES = 1 << 21
_FEWEST_BYTES_FOR_KERNEL = 1 << 23  # it is four times as quick as pyarrow, but takes 10 ms to load
_BYTES_TO_READ_A_BLOCK = 16 * _BLOCK_BYTES  # its text, its copies and its columns
_BYTES_TO_NUMBER_AN_ID = 12  # as it was parsed, and as a node's number; by then the text may be gone
_QUOTED_FIELD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_INLINE_COMMENT = re.compile(r"(?<=\s)[#%](\s|$)")


def split_fields(line: str, delimiter: str) -> list[str] | None:
    """The fields of a line, or `None` if a quote is not closed."""
    if '"' not in line:
        if ("#" in line or "%" in line) and (comment := _INLINE_COMMENT.search(line)):
            line = line[: comment.start()].rstrip()
        return line.split() if delimiter == SPACES else [field.strip() for field in line.split(delimiter)]
    if delimiter == SPACES:
        pairs = _QUOTED_FIELD.findall(line)
        is_open = any(bare[:1] == '"' for _, bare in pairs[:2])
        return None if is_open else [bare or quoted.replace('""', '"').strip() for quoted, bare in pairs]
    try:
        padless = re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line)
        fields = next(csv.reader([padless], delimiter=delimiter, skipinitialspace=True, strict=True))
        return [field.strip() for field in fields]
    except csv.Error:
        return None


def too_long(source: Source, line: int) -> InputError:
    return source.error(f"is longer than {format_bytes(MAX_LINE_BYTES)}; a row holds one edge", line)


@dataclasses.dataclass
class Table:
    """The rows of a source from byte `start`, which is on `line`."""

    source: Source
    start: int
    line: int
    delimiter: str
    width: int  # the fields of a regular row
    comments: tuple[bytes, ...] = COMMENTS
    header: Sequence[str] | None = None  # files that were joined repeat it
    odd_widths: dict[int, int] = dataclasses.field(default_factory=dict)  # the first line of each other width
    _known_lines: dict[int, int] = dataclasses.field(default_factory=dict)  # by the byte that they start at
    _starts_of_rows: dict[int, int] = dataclasses.field(default_factory=dict)  # the byte of each block's first row

    def rows(
        self, start: int | None = None, line: int | None = None, stop: int | None = None
    ) -> Iterator[tuple[int, list[str]]]:
        held: list[str] = []  # the lines of a row so far, since a quoted field may hold a line break
        first_line = held_bytes = 0
        for number, text, end in lines_from(
            self.source.data, self.start if start is None else start, line or self.line
        ):
            if held_bytes + len(text) > MAX_LINE_BYTES:
                raise self._open_quote(first_line) if held else too_long(self.source, number)
            if held or not text.lstrip().startswith(self.comments):
                first_line = first_line if held else number
                held.append(text.decode())
                held_bytes += len(text) + 1
                turns_quote = text.count(b'"') % 2 == 1
                if len(held) == 1 or turns_quote:  # a row is split at most twice, however many lines it has
                    fields = self._fields("\n".join(held))
                    if fields is not None:
                        held, held_bytes = [], 0
                        if any(fields) and fields != self.header:
                            yield first_line, fields
                    elif len(held) > 1 or not turns_quote:
                        raise self._open_quote(first_line)
            if stop is not None and end >= stop:
                break
        if held:
            raise self._open_quote(first_line)

    def _open_quote(self, line: int) -> InputError:
        return self.source.error("a quote is never closed, or is closed in the middle of a field", line)

    def _fields(self, line: str) -> list[str] | None:
        fields = split_fields(line, self.delimiter)
        if fields and self.delimiter == "\t" and len(fields) != self.width:
            # Numbers that were lined up by hand mix tabs with spaces, or use several.
            loose = line.split()
            if len(loose) == self.width or all(re.fullmatch(r"-?[\d.]+", field) for field in loose):
                return loose
        return fields

    def error_at(self, cause: str, row: int) -> InputError:
        """The error, with the line that the row is on, which is slow to find."""
        before = max((rows for rows in self._starts_of_rows if rows <= row), default=0)
        start = self._starts_of_rows.get(before, self.start)
        found = itertools.islice(self.rows(start, self._line_at(start)), row - before, None)
        return self.source.error(cause, next(found, (self.line, []))[0])

    def read(self, columns: Sequence[int]) -> list[Any]:
        """Chunked arrays: all int64 if every value is a plain integer, or else all strings."""
        spans = list(self._blocks())
        self._require_room(len(columns))

        def read_as(kind: Any, some: Sequence[tuple[int, int]]) -> list[Any] | None:
            blocks = on_threads(lambda span: self._read_block(span[0], span[1], columns, kind), some)
            return None if any(block is None for block in blocks) else blocks

        kind, first = pa.int64(), read_as(pa.int64(), spans[:1])
        rest = None if first is None else read_as(kind, spans[1:])
        if first is None or rest is None:
            kind, first, rest = pa.large_string(), [], read_as(pa.large_string(), spans) or []
        return [
            pa.chunked_array([c for block in first + rest for c in block[i].chunks], kind) for i in range(len(columns))
        ]

    def _require_room(self, columns: int) -> None:
        """The system may rather kill a process than refuse it memory. Rows are counted only if they might not fit."""
        data, row_bytes = self.source.data, _BYTES_TO_NUMBER_AN_ID * columns
        if (most := row_bytes * len(data) // (2 * self.width)) > SMALL_BYTES and most > free_memory(HOST):
            require_memory(
                row_bytes * data.count(b"\n") - len(data), HOST, f"{self.source.name}: reading it", out_of_core()
            )

    def read_in_blocks(self, columns: Sequence[int], spill: Spill) -> Iterator[list[Any]]:
        """`read` for a few rows at a time, each time as int64 or as strings."""

        def read_block(span: tuple[int, int]) -> list[Any] | None:
            return self._read_block(*span, columns, pa.int64()) or self._read_block(*span, columns, pa.large_string())

        spans, at_once = self._blocks(), min(spill.budget // _BYTES_TO_READ_A_BLOCK, 2 * torch.get_num_threads())
        rows = 0
        spill.progress.restart("reading")
        while some := list(itertools.islice(spans, max(at_once, 1))):
            for (start, _), block in zip(some, on_threads(read_block, some)):
                self._starts_of_rows[rows], rows = start, rows + len(block[0])
                yield block
            spill.progress.advance((some[-1][1] - some[0][0]) / len(self.source.data))

    def _line_at(self, start: int) -> int:
        """Few blocks need their line, so it is counted on from the nearest one that is known."""
        known = max((place for place in list(self._known_lines) if place <= start), default=self.start)
        self._known_lines[start] = self._known_lines.get(known, self.line) + self.source.data.count(b"\n", known, start)
        return self._known_lines[start]

    def _blocks(self) -> Iterator[tuple[int, int]]:
        data, start = self.source.data, self.start
        while start < len(data):
            stop = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
            if data.find(b'"', start, stop) >= 0 and data.count(b'"', start, stop) % 2:  # the cut is inside quotes
                closing = data.find(b'"', stop, stop + MAX_LINE_BYTES)
                stop = stop if closing < 0 else data.find(b"\n", closing) + 1 or len(data)
            yield start, stop
            start = stop

    def _parse_plain(self, start: int, stop: int, columns: Sequence[int]) -> list[Any] | None:
        """The columns, parsed by a kernel; `None` unless the rows are unsigned numbers with one delimiter."""
        from ..kernels.cpu.reading import digits

        text = self.source.data[start : stop + digits.READ_AHEAD]
        if (
            len(text) < stop + digits.READ_AHEAD - start
            or max(columns) >= self.width
            or len(set(columns)) < len(columns)
        ):
            return None
        is_tabbed = self.delimiter == SPACES and b"\t" in text[: digits.READ_AHEAD]
        outputs = np.full(self.width, digits.SKIPPED, np.int64)
        outputs[list(columns)] = range(len(columns))
        out = np.empty((len(columns), (stop - start) // (2 * self.width) + 1), np.int64)
        address = np.frombuffer(text, np.uint8).ctypes.data
        delimiter = ord("\t" if is_tabbed else self.delimiter)
        rows = digits.parse_rows(address, address + stop - start, delimiter, outputs, out)
        return None if rows == digits.UNUSUAL else [pa.chunked_array([array_of(column[:rows])]) for column in out]

    def _read_block(self, start: int, stop: int, columns: Sequence[int], kind: Any) -> list[Any] | None:
        is_large = len(self.source.data) > _FEWEST_BYTES_FOR_KERNEL
        if is_large and kind == pa.int64() and (found := self._parse_plain(start, stop, columns)) is not None:
            return found
        block = self.source.data[start:stop]
        if not _has_long_line(block):
            for mark in (mark for mark in self.comments if mark[:1] in block):
                block = re.sub(rb"(?m)^[ \t]*" + re.escape(mark) + rb".*\n?", b"", block)
            if (found := self._parse(block, columns, kind)) is not None:
                return found
            if self.delimiter == SPACES and b'"' not in block:
                block = _single_spaced(block)
                if (found := self._parse(block, columns, kind)) is not None:
                    return found
            if kind == pa.int64() and (found := self._parse(block, columns, pa.large_string())) is not None:
                return _as_integers(found)
        found = self._parse_lines(start, stop, self._line_at(start), columns)
        return _as_integers(found) if kind == pa.int64() else found

    def _parse(self, block: bytes, columns: Sequence[int], kind: Any) -> list[Any] | None:
        textual, delimiter = kind != pa.int64(), self.delimiter
        if delimiter == SPACES and b"\t" in block:
            delimiter = "\t"
            if b" " in block:
                return None
        if not textual and (b"x" in block or b"X" in block):  # pyarrow reads 0x10 as a number
            return None
        if b'"' in block and (block.count(b'"') % 2 or b' "' in block):
            return None
        names = [str(column) for column in range(max(self.width, max(columns) + 1))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(column_names=names, block_size=2 * MAX_LINE_BYTES, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in block),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, kind), null_values=[],
                    include_columns=[names[column] for column in columns],
                ),
                POOL,
            )  # fmt: skip
        except pa.ArrowInvalid:
            return None
        if not textual:
            return list(table.columns)
        found = [pc.utf8_trim_whitespace(column) for column in table.columns]
        for column, values in zip(columns, found):
            odd = r"^$|\s[#%](\s|$)" + (
                f"|^{re.escape(self.header[column])}$" if self.header and column < len(self.header) else ""
            )
            if pc.any(pc.match_substring_regex(values, odd.replace("\\ ", " "))).as_py():
                return None
        return found

    def _parse_lines(self, start: int, stop: int, line: int, columns: Sequence[int]) -> list[Any]:
        values: list[list[str]] = [[] for _ in columns]
        for number, fields in self.rows(start, line, stop):
            if len(fields) != self.width:
                self.odd_widths.setdefault(len(fields), number)
            for column, found in zip(columns, values):
                if column >= len(fields) or not fields[column]:
                    filled = [field for field in fields if field]
                    held = f"one field, {shown(filled[0])}" if len(filled) == 1 else f"nothing in column {column + 1}"
                    needed = "two ids" if len(columns) == 2 else "more"
                    raise self.source.error(f"the row has {held}, but needs {needed}", number)
                found.append(fields[column])
        return [pa.chunked_array([pa.array(found, pa.large_string())]) for found in values]


def _as_integers(columns: list[Any]) -> list[Any] | None:
    if not all(pc.all(pc.match_substring_regex(column, r"^-?\d+$"), min_count=0).as_py() for column in columns):
        return None
    try:
        return [column.cast(pa.int64()) for column in columns]
    except pa.ArrowInvalid:  # past 64 bits
        return None


def _has_long_line(block: bytes) -> bool:
    stride = MAX_LINE_BYTES // 2
    return any(block.find(b"\n", at, at + stride) < 0 for at in range(0, len(block) - stride, stride))


def _single_spaced(block: bytes) -> bytes:
    """The block with one space between fields, and none at the ends of lines."""
    text = np.frombuffer(block.replace(b"\t", b" ").replace(b"\r", b" ") + b"\n", np.uint8)
    text = text[(text != 32) | (np.roll(text, -1) > 32)]
    return text[(text != 32) | (np.roll(text, 1) != 10)].tobytes()
