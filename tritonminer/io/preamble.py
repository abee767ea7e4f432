"""Finds where the title and header of an edge list end."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .headers import named_endpoints
from .ids import as_integer
from .layout import Layout, Row, is_number
from .raw import Hints


def find_header(layout: Layout, hints: Hints) -> int | None:
    """The last row above the edges, where that is certain."""
    if hints.header is False or not layout.rows:
        return None
    wanted = {column.strip().lower() for column in hints.columns or () if isinstance(column, str)}
    tests = (
        lambda row: wanted and len(row.fields) >= 2 and wanted <= {field.lower() for field in row.fields},
        lambda row: _names_columns(layout, row),
        lambda row: _is_words_above_numbers(layout, row),
    )
    for test in tests:
        if (index := layout.find(test)) is not None:
            return index
    if hints.header or wanted:
        return next((index for index, row in enumerate(layout.rows) if len(row.filled) >= 2), 0)
    return None


def kind_of(name: str) -> str:
    """The same for names of one make, such as `n1` and `n25`, or `u` and `v`."""
    return "letter" if re.fullmatch(r"[^\W\d]", name) else re.sub(r"\d+", "0", name)


def _below(layout: Layout, row: Row) -> Sequence[Row]:
    """Without the repeats of a header that joined files have."""
    return [other for other in layout.rows if other.line > row.line and other.fields != row.fields]


def _names_columns(layout: Layout, row: Row) -> bool:
    below = _below(layout, row)
    if row.fields[0] == "" and row is layout.rows[0] and len(row.fields) == layout.width > 2:
        return bool(below) and all(as_integer(other.fields[0]) is not None for other in below)  # pandas's index
    if (pair := named_endpoints(row.fields)) is None:
        return False
    # Short words like `u` and `n1` may be nodes too. Then they come back, or others like them do.
    kinds, names = {kind_of(field) for other in below for field in other.fields}, [row.fields[c] for c in pair]
    return not any(kind_of(name) in kinds and (len(name) <= 2 or name[-1].isdigit()) for name in names)


def _is_words_above_numbers(layout: Layout, row: Row) -> bool:
    if all(map(is_number, row.filled[:2])):
        return False

    def has_number(fields: list[str], column: int) -> bool:
        return column < len(fields) and is_number(fields[column])

    below = _below(layout, row)
    numeric = [c for c in range(layout.width) if below and all(has_number(other.fields, c) for other in below[:3])]
    if not numeric or (len(row.filled) == layout.width and any(map(is_number, row.filled))):
        return False
    unrepeated = row is layout.rows[0] and len(below) == len(layout.rows) - 1
    if unrepeated and any(field in row.filled[:2] for other in below for field in other.fields):
        return False  # its names come back as nodes
    if numeric[:2] == [0, 1]:
        return True
    return len(row.fields) == layout.width and not any(has_number(row.fields, column) for column in numeric)
