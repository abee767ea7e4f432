"""Text for terminals and spreadsheets, in which an id from a file can never act as a command."""

from __future__ import annotations

import re
from collections.abc import Sequence

_FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "\n")
# Controls, line separators, overrides of direction and lone surrogates. A no-break space or a joiner is part of a name.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class Number(str):
    """A number that is already written out, and goes right in a table."""

    __slots__ = ()


def printable(value: object) -> str:
    """The text with its control characters, which a terminal would obey, written as escapes."""
    return _CONTROLS.sub(lambda control: repr(control[0])[1:-1], str(value))


def csv_cell(node: object, delimiter: str = ",") -> str:
    """A leading apostrophe keeps as text what a spreadsheet would run as a formula."""
    text = str(node)
    if isinstance(node, str) and text.lstrip("' ").startswith(_FORMULA_START):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(rf'["\r\n{delimiter}]', text) else text


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Numbers go right, with thousands separators."""
    numeric = [
        all(isinstance(row[column], int | float | Number) for row in rows) and bool(rows)
        for column in range(len(header))
    ]
    cells = [list(header), *([f"{v:,}" if isinstance(v, int | float) else printable(v) for v in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    lines = ([c.rjust(w) if right else c.ljust(w) for c, w, right in zip(row, widths, numeric)] for row in cells)
    return "\n".join("  ".join(line).rstrip() for line in lines)
