"""An `edge_index` saved as text: one row of sources above one row of targets."""

from __future__ import annotations

import itertools
import re

import pyarrow as pa

from ..evidence.readings import Fit
from ..evidence.sides import graph_of_columns
from ..ids import as_integer
from ..layout import is_number
from ..raw import Hints, RawGraph, Source
from ..table import COMMENTS
from ..text import content_lines

_SAMPLE_BYTES = 1 << 12
_MOST_EDGE_COLUMNS = 4  # two ends, a weight and a time
_ID_SPREAD = 20  # a value this many times the first ids is rather a weight or a time


def _two_rows(source: Source, hints: Hints, most_bytes: int | None = None) -> list[list[str]] | None:
    """The two rows of ends, without the header and the index that pandas gives them."""
    lines = [text for _, text, _ in itertools.islice(content_lines(source.data, COMMENTS), 4)]
    if len(lines) not in (2, 3):
        return None
    separator = next((re.escape(mark) for mark in ",;\t" if mark.encode() in lines[-1]), r"\s+")
    rows = [[cell.strip() for cell in re.split(separator, text[:most_bytes].decode(errors="ignore"))] for text in lines]
    if most_bytes is not None and max(map(len, lines)) > most_bytes:
        rows = [row[: min(map(len, rows)) - 1] for row in rows]
    if len(rows) == 2:
        return None if hints.header else rows
    header, *rows = rows
    has_index = not header[0] or len(header) < len(rows[0])
    numbers = [name for name in header if name]
    if hints.header is False or not (hints.header or numbers == list(map(str, range(len(numbers))))):
        return None
    return [row[has_index:] for row in rows]


def edge_rows_fit(source: Source, hints: Hints) -> Fit:
    """Two edges with a weight each have the same shape as three without."""
    rows = _two_rows(source, hints, _SAMPLE_BYTES)
    if rows is None or len(rows[0]) != len(rows[1]) or len(rows[0]) < 2 or not all(itertools.chain(*rows)):
        return Fit.NO
    if len(rows[0]) == 2:  # only a loop in numpy's output speaks against an edge in each row
        return Fit.POSSIBLE if any(u == v and "e+" in u for u, v in rows) else Fit.NO
    ends, rest = rows[0][:2] + rows[1][:2], rows[0][2:] + rows[1][2:]
    edges = list(zip(*rows))
    is_long = len(edges) > _MOST_EDGE_COLUMNS
    if not is_long and (len(set(edges)) < len(edges) or any(u == v for u, v in edges)):
        return Fit.NO
    if not any(map(is_number, ends + rest)):
        if any(cell.startswith("{") for cell in rest):
            return Fit.NO
        return Fit.POSSIBLE if is_long or not set(ends).isdisjoint(rest) else Fit.NO
    values = [value for cell in ends + rest if (value := as_integer(cell)) is not None and value >= 0]
    if len(values) < len(ends + rest) or len({cell.isdigit() for cell in ends + rest}) > 1:
        return Fit.NO
    is_in_range = max(values) <= _ID_SPREAD * (max(values[:4]) + len(edges))
    if is_long:
        return Fit.LIKELY if is_in_range or len(edges) > 2 * _MOST_EDGE_COLUMNS else Fit.POSSIBLE
    has_no_gaps = len(set(values)) == max(values) + (0 in values)
    return Fit.POSSIBLE if has_no_gaps or (is_in_range and "e+" in ends[0]) else Fit.NO


def read_edge_rows(source: Source, hints: Hints) -> RawGraph:
    rows = _two_rows(source, hints)
    if rows is None:
        raise source.error("an edge_index has two rows: the sources, and the targets")
    if len(rows[0]) != len(rows[1]) or not all(itertools.chain(*rows)):
        sizes = [sum(map(bool, row)) for row in rows]
        raise source.error(f"the two rows of the edge_index hold {sizes[0]:,} and {sizes[1]:,} ids; is it truncated?")
    ends = [pa.chunked_array([pa.array(row, pa.large_string())]) for row in rows]
    return graph_of_columns(
        source, "edge_index", ends, (None, None), hints, lambda cause, edge: source.error(f"edge {edge + 1}: {cause}")
    )
