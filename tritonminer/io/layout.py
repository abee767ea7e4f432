"""Works out, from its first rows, how a delimited file is laid out: the delimiter, any title, and any header."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..runtime.limits import MAX_LINE_BYTES
from .ids import MISSING, as_integer
from .raw import Source
from .table import COMMENTS, SPACES, Table, split_fields, too_long
from .text import lines_from

DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", SPACES: "spaces"}
_SAMPLE_ROWS = 200
_SAMPLE_BYTES = 1 << 18
_LATER_RUNS, _RUN_ROWS, _RUN_BYTES = 32, 25, 1 << 13
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+|[dD][-+]\d+)?")
_QUOTED_AMONG_SPACES = re.compile(r'(?:\A|(?<= ))"[^"\t]*[,;|][^"\t]*"(?= |\Z)')
_PREAMBLE_ROWS = 10  # a header is looked for this far down


class Row(NamedTuple):
    line: int
    fields: list[str]
    start: int
    stop: int
    is_spaced: bool = False  # split at its spaces, since it lacks the others' delimiter

    @property
    def filled(self) -> list[str]:
        return [field for field in self.fields if field]

    @property
    def integers(self) -> int:
        return sum(as_integer(field) is not None for field in self.fields)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) or as_integer(text) is not None


def is_missing(text: str) -> bool:
    return not text or text.lower() in MISSING


class Layout:
    """How a text is laid out. `rows` is a sample from its top, and `is_whole` says whether that is all."""

    def __init__(self, source: Source, comments: bool | None = None) -> None:
        self.source = source
        self.comments = _comment_marks(source.data, comments)
        self.last_comment = ""  # the one just above the first row
        self.is_whole = False
        self._long_line: int | None = None
        lines, declared = self._sample()
        self.delimiter = source.delimiter or declared or _delimiter([text for _, text, _, _ in lines])
        split = ((line, split_fields(text, self.delimiter) or [text], *span) for line, text, *span in lines)
        self.rows = [row for row in itertools.starmap(Row, split) if row.filled]
        widths = Counter(len(row.fields) for row in reversed(self.rows))
        self.width = widths.most_common(1)[0][0] if widths else 2

    def _sample(self) -> tuple[list[tuple[int, str, int, int]], str | None]:
        lines: list[tuple[int, str, int, int]] = []
        start, declared = 0, None
        for number, raw, stop in lines_from(self.source.data):
            if len(lines) == _SAMPLE_ROWS or (len(lines) > _PREAMBLE_ROWS and start - lines[0][2] > _SAMPLE_BYTES):
                return lines, declared
            if len(raw) > MAX_LINE_BYTES:
                self._long_line = number
                return lines, declared
            text = raw.decode()
            if not lines and (hint := re.fullmatch(r'"?sep=([\t;,| ])"?', text, re.IGNORECASE)):
                declared = hint[1]  # Excel's own way to name the delimiter
            elif raw.lstrip().startswith(self.comments):
                self.last_comment = self.last_comment if lines else text.lstrip("#%/ \t")
            elif text.strip(' \t,;|"'):
                lines.append((number, text, start, stop))
            start = stop
        self.is_whole = True
        return lines, declared

    def later_rows(self) -> list[list[str]]:
        """A few runs of rows from all over the rest of the file, whose top may be sorted and show few of the ids."""
        if self.is_whole or not self.rows:
            return []
        data, top = self.source.data, self.rows[-1].stop
        stride = max(_RUN_BYTES, (len(data) - top) // _LATER_RUNS)
        runs = (data[at : at + _RUN_BYTES].split(b"\n")[1:-1] for at in range(top - 1, len(data), stride))
        lines = (line for run in runs for line in run[:_RUN_ROWS] if not line.lstrip().startswith(self.comments))
        rows = (split_fields(line.decode().rstrip("\r"), self.delimiter) for line in lines)
        return [fields for fields in rows if fields and len(fields) == self.width]

    def find(self, is_header: Callable[[Row], object]) -> int | None:
        """The first row that passes for a header, with nothing above it that passes for data."""
        for index, row in enumerate(self.rows[:_PREAMBLE_ROWS]):
            if is_header(row):
                return index
            if len(row.filled) > 1 and all(map(is_number, row.filled[:2])):
                break
        return None

    def split_top_by_spaces(self) -> bool:
        """Splits a first row that has no delimiter, but a word for each column; says whether there was one."""
        words = self.rows[0].fields[0].split()
        if is_spaced := len(self.rows[0].fields) == 1 < len(words) == self.width:
            self.rows[0] = self.rows[0]._replace(fields=words, is_spaced=True)
        return is_spaced

    def table(self, first_row: int, header: Sequence[str] | None = None) -> Table:
        """The rows from this one of the sample on."""
        if self._long_line is not None:
            raise too_long(self.source, self._long_line)
        if first_row >= len(self.rows):
            return Table(self.source, len(self.source.data), 1, self.delimiter, len(header or "12"), self.comments)
        row = self.rows[first_row]
        width = Counter(len(row.fields) for row in self.rows[first_row:]).most_common(1)[0][0]
        return Table(self.source, row.start, row.line, self.delimiter, width, self.comments, header and list(header))


def _comment_marks(data: bytes, comments: bool | None) -> tuple[bytes, ...]:
    """The marks that open a comment. Where ids are hashtags, only `# ` does."""
    if comments is not None:
        return COMMENTS if comments else ()
    hashtag_second = re.search(rb'(?m)^(#[^\W_]|[^#%\s"])[^\s,;]*[\t,; ]#[^\s#]', data[: 1 << 16])
    if hashtag_second and not re.match(rb"[-\d]", hashtag_second[0]):
        return (b"# ", b"#\t", *COMMENTS[1:])
    return COMMENTS


def _delimiter(lines: Sequence[str]) -> str:
    """The first that gives most rows two leading numbers, or failing that two fields."""
    lines = [text.partition(" {")[0] for text in lines[-_SAMPLE_ROWS // 2 :]]  # networkx appends a dict
    lines = [_QUOTED_AMONG_SPACES.sub('"text"', text) for text in lines]
    rows = {delimiter: [split_fields(text, delimiter) or [] for text in lines] for delimiter in DELIMITER_NAMES}

    def leads_with_numbers(fields: list[str]) -> bool:
        return len(fields) >= 2 and all(is_number(field) and " " not in field for field in fields[:2])

    def share(delimiter: str, test: Callable[[list[str]], bool]) -> float:
        return sum(map(test, rows[delimiter])) / max(len(lines), 1)

    for delimiter in "\t;":  # here numbers may be grouped by spaces
        numeric = share(delimiter, lambda fields: len(fields) >= 2 and all(map(is_number, fields[:2])))
        if numeric >= 1 - 1.5 / max(len(lines), 4):
            return delimiter
    for test in (leads_with_numbers, lambda fields: len(fields) >= 2):
        for delimiter in DELIMITER_NAMES:
            if share(delimiter, test) >= 0.5 and not (
                delimiter == SPACES and any(f[:1] and f[0][-1:] in ",;" for f in rows[SPACES][-1:])
            ):
                return delimiter
    return max(
        DELIMITER_NAMES,
        key=lambda delimiter: (share(delimiter, leads_with_numbers), share(delimiter, lambda f: len(f) >= 2)),
    )
