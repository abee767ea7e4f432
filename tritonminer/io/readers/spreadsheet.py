"""Excel workbooks, through openpyxl. A sheet becomes CSV text, and is then weighed like any other table."""

from __future__ import annotations

import csv
import functools
import io
import zipfile
from typing import Any
from xml.parsers import expat

from ...runtime.threads import warnings_ignored
from ..evidence.headers import plain
from ..libraries import optional_module, parsing
from ..raw import Source, shown
from ..sources import Members, refuse_zip_bomb

_PROSE_SHEETS = ("readme", "notes", "about", "info", "legend")
_FEW_CELLS, _MOST_BLANKS_A_CELL = 1 << 22, 200
_EXACT_LIMIT = 10**15  # a spreadsheet keeps 15 digits


def is_workbook(members: Members) -> bool:
    return "xl/workbook.xml" in members


def _text(value: Any) -> str:
    if isinstance(value, int | float) and abs(value) >= _EXACT_LIMIT:
        return f"{value:.14e}"  # which an id is refused for
    return "" if value is None else str(value)


class _Extent:
    """How far the cells that hold anything reach in any sheet. openpyxl makes every blank cell before those."""

    def __init__(self, source: Source) -> None:
        self.rows = self.columns = self.cells = 0
        self._row = self._column = 0
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        for name in (name for name in archive.namelist() if "sheet" in name and name.endswith(".xml")):
            parser, self._row = expat.ParserCreate(), 0
            parser.StartElementHandler = self._start
            parser.ParseFile(archive.open(name))

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "row":
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")[:4]
            self._column = functools.reduce(lambda n, c: 26 * n + ord(c) % 32, letters, 0) or self._column + 1
        elif tag in ("v", "is"):
            self.rows, self.columns = max(self.rows, self._row), max(self.columns, self._column)
            self.cells += 1


def _rows(sheet: Any, extent: _Extent) -> list[list[str]]:
    """The sheet's rows, without the empty columns on either side."""
    sheet.reset_dimensions()  # the declared ones may be wrong
    cells = sheet.iter_rows(max_row=extent.rows or 1, max_col=extent.columns or 1, values_only=True)
    rows = [list(map(_text, row)) if row.count(None) < len(row) else [] for row in cells]
    filled = {column for row in rows for column, cell in enumerate(row) if cell}
    columns = range(min(filled), max(filled) + 1) if filled else ()
    return [[row[column] if column < len(row) else "" for column in columns] for row in rows] if filled else []


def convert_workbook(source: Source, sheet_names: tuple[str, ...] = ("edges", "edge", "edgelist", "links")) -> None:
    """Replaces `source.data` by the only sheet that holds anything, or else by the one with such a name."""
    openpyxl = optional_module(source, "reading a spreadsheet", "openpyxl", "formats")
    with parsing(source, "xlsx"), warnings_ignored():  # of styles and extensions
        refuse_zip_bomb(source)
        extent = _Extent(source)
        if extent.rows * extent.columns > max(_FEW_CELLS, _MOST_BLANKS_A_CELL * extent.cells):
            reach = f"row {extent.rows:,} and column {extent.columns:,}"
            raise source.error(f"only {extent.cells:,} cells hold anything, but they reach {reach}; delete the strays")
        workbook = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
        sheets = {sheet.title: rows for sheet in workbook.worksheets if (rows := _rows(sheet, extent))}
    tables = [title for title in sheets if plain(title) not in _PROSE_SHEETS]
    titles = [title for title in tables if len(tables) == 1 or plain(title) in sheet_names]
    if len(titles) != 1:
        held = f"the sheets {', '.join(map(shown, sheets))}" if sheets else "no data"
        raise source.error(f"the workbook holds {held}; name the one to read {sheet_names[0]!r}")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(sheets[titles[0]])
    source.data, source.delimiter = text.getvalue().encode(), ","
    source.notes.append(f"sheet {shown(titles[0])}")
