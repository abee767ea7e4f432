"""Excel workbooks, through openpyxl. A sheet becomes CSV text, and is then weighed like any other table."""

from __future__ import annotations

import csv
import io
import warnings
from typing import Any

from ..evidence.headers import plain
from ..libraries import optional_module, parsing
from ..raw import Source, shown
from ..sources import Members, refuse_zip_bomb

_PROSE_SHEETS = ("readme", "notes", "about", "info", "legend")
_EXACT_LIMIT = 10**15  # a spreadsheet keeps 15 digits


def is_workbook(members: Members) -> bool:
    return "xl/workbook.xml" in members


def _text(value: Any) -> str:
    if isinstance(value, int | float) and abs(value) >= _EXACT_LIMIT:
        return f"{value:.14e}"  # which an id is refused for
    return "" if value is None else str(value)


def _rows(sheet: Any) -> list[list[str]]:
    """The sheet's rows, without the empty columns on either side."""
    sheet.reset_dimensions()  # the declared ones may be wrong
    rows = [list(map(_text, row)) for row in sheet.iter_rows(values_only=True)]
    filled = {column for row in rows for column, cell in enumerate(row) if cell}
    columns = range(min(filled), max(filled) + 1) if filled else ()
    return [[row[column] if column < len(row) else "" for column in columns] for row in rows] if filled else []


def convert_workbook(source: Source, sheet_names: tuple[str, ...] = ("edges", "edge", "edgelist", "links")) -> None:
    """Replaces `source.data` by the only sheet that holds anything, or else by the one with such a name."""
    openpyxl = optional_module(source, "reading a spreadsheet", "openpyxl", "formats")
    with parsing(source, "xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions
        refuse_zip_bomb(source)
        workbook = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
        sheets = {sheet.title: rows for sheet in workbook.worksheets if (rows := _rows(sheet))}
    tables = [title for title in sheets if plain(title) not in _PROSE_SHEETS]
    titles = [title for title in tables if len(tables) == 1 or plain(title) in sheet_names]
    if len(titles) != 1:
        held = f"the sheets {', '.join(map(shown, sheets))}" if sheets else "no data"
        raise source.error(f"the workbook holds {held}; name the one to read {sheet_names[0]!r}")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(sheets[titles[0]])
    source.data, source.delimiter = text.getvalue().encode(), ","
    source.notes.append(f"sheet {shown(titles[0])}")
