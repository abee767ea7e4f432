"""Dense adjacency matrices as text, with or without the nodes' names above and beside them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...inputs.foreign import is_edge_value
from ...runtime.advice import option
from ..edge_labels import own_labels
from ..evidence.headers import is_series
from ..evidence.incidence import incidence_fit
from ..evidence.readings import Fit, Reading
from ..evidence.sides import names_nodes, two_sided
from ..ids import as_integer
from ..layout import Layout, is_missing, is_number
from ..named import from_names, typed_ids
from ..raw import Array, Hints, RawGraph, Source, shown
from ..table import split_fields
from ..text import content_lines, line_at, lines_from

_TRUTH = {"true": 1.0, "false": 0.0}
_FEW_ROWS = 4  # a weighted edge list of up to this many rows is often square, and even symmetric
_MANY_COLUMNS = 8  # few edge lists have more columns of numbers


class _Frame(NamedTuple):
    """What surrounds the values."""

    names: list[str] | None  # of the columns
    first_row: int  # of the layout's sample
    has_index: bool
    size: int  # values in a row
    has_blank_end: bool  # every row ends in a delimiter

    @property
    def width(self) -> int:
        return self.has_index + self.size + self.has_blank_end

    def values(self, fields: list[str]) -> list[str]:
        return fields[self.has_index : self.has_index + self.size]


def _value(cell: str) -> float | None:
    """A blank is a zero."""
    if is_number(cell):
        whole = as_integer(cell)
        return float(cell.lower().replace(",", ".").replace("d", "e")) if whole is None else float(whole)
    return _TRUTH.get(cell.lower(), 0.0 if is_missing(cell) else None)


def _same_names(first: Sequence[str], second: Sequence[str]) -> bool:
    return set(_caseless(first)) <= set(_caseless(second)) and len(set(first)) == len(first)


def _caseless(names: Sequence[Any]) -> list[Any]:
    return typed_ids([str(name).casefold() for name in names])


def _names_an_index(header: Sequence[str], firsts: Sequence[str], is_square: bool) -> bool:
    """Whether the first column holds ids in ascending order under a name of its own, as in a cross table."""
    ids = [number for cell in firsts if (number := as_integer(cell)) is not None]
    if _value(header[0]) is not None or is_series(header) or len(ids) < len(firsts) or ids != sorted(set(ids)):
        return False
    return is_series(header[1:]) or (not is_square and (names_nodes(header[0]) or len(ids) > _MANY_COLUMNS))


def _frame(layout: Layout, hints: Hints, lines: int) -> _Frame:
    """`lines` is the number of rows in the whole file."""
    has_blank_end = all(all(row.fields[1:-1]) and not row.fields[-1] for row in layout.rows)
    top, *below = (row.fields[: len(row.fields) - has_blank_end] for row in layout.rows)
    width = len(below[0]) if below else len(top)
    firsts = [fields[0] for fields in below]
    has_words = any(_value(cell) is None for cell in top[1:])
    has_corner = width == len(top) + 1 or not top[0] or (_value(top[0]) is None and _same_names(firsts, top[1:]))
    has_corner = has_corner or _names_an_index(top, firsts, is_square=lines == width + 1)
    has_index = has_corner or any(_value(cell) is None for cell in firsts)
    has_header = hints.header
    if has_header is None:
        has_header = has_words or has_corner or (lines == width - has_index + 1 and len(set(top)) == len(top))
    has_index = has_index and (has_header or any(_value(cell) is None for cell in firsts))
    size = width - has_index
    names = top[len(top) - size :] if has_header and len(top) >= size else None  # a shorter row is a title, or a count
    return _Frame(names, int(has_header), bool(has_index), size, has_blank_end)


def _count_rows(layout: Layout, most: int) -> int:
    """The number of rows, counted no further than just past `most`."""
    if layout.is_whole:
        return len(layout.rows)
    lines = content_lines(layout.source.data, layout.comments, layout.rows[0].start)
    return sum(1 for _ in zip(lines, range(most + 1)))


def matrix_reading(layout: Layout, hints: Hints) -> Reading:
    """As an adjacency matrix if the table is square, or else as an incidence matrix."""
    square = Reading("an adjacency matrix", {"format": "matrix"}, Fit.NO)
    if len(layout.rows) < 2 or len({len(row.fields) for row in layout.rows[1:]}) > 1:
        return square
    lines = _count_rows(layout, len(layout.rows[1].fields) + 1)
    frame = _frame(layout, hints, lines)
    rows = [row.fields for row in layout.rows[frame.first_row :]]
    if frame.size < 2 or any(len(fields) != frame.width for fields in rows):
        return square
    known = {cell: _value(cell) for fields in rows for cell in frame.values(fields)}
    if None in known.values():
        return square
    values = np.array([[known[cell] for cell in frame.values(fields)] for fields in rows], float)
    only_bits = bool(np.isin(values, (0, 1)).all())
    names_agree = frame.has_index and frame.names is not None and _same_names([f[0] for f in rows], frame.names)
    has_word_names = names_agree and not all(map(is_number, frame.names or ()))
    as_incidence = incidence_fit(values, frame.names, frame.has_index)
    if as_incidence == Fit.LIKELY and is_series(frame.names or ()):
        as_incidence = Fit.CERTAIN  # so that `V1` and `V2` are not taken for ends
    if lines - frame.first_row == frame.size:
        fit = Fit.CERTAIN if has_word_names else _fit_of_square(values, only_bits, names_agree, frame)
        return square._replace(fit=max(fit, as_incidence) if frame.has_index or frame.size > _FEW_ROWS else fit)
    if has_word_names or (names_agree and (frame.size > _FEW_ROWS or as_incidence >= Fit.LIKELY)):
        return square._replace(fit=max(Fit.LIKELY, as_incidence))  # that may have been cut short
    if as_incidence == Fit.LIKELY and not (hints.bipartite or frame.names or frame.has_index):
        as_incidence = Fit.DOUBTFUL if only_bits else Fit.POSSIBLE  # as well as an edge list does
    return Reading("an incidence matrix", {"format": "matrix", "bipartite": True}, as_incidence)


def _fit_of_square(values: Array, only_bits: bool, names_agree: bool, frame: _Frame) -> Fit:
    corner = values[:, : len(values)]
    is_symmetric, is_hollow = np.array_equal(corner, corner.T), not corner.diagonal().any()
    is_sparse = np.count_nonzero(values) <= 0.6 * values.size
    if frame.size == 2:
        return Fit.LIKELY if is_hollow and (is_symmetric or only_bits) and names_agree else Fit.NO
    if is_hollow and is_symmetric:
        return Fit.CERTAIN
    if only_bits or (is_hollow and is_sparse) or (values[:, :2] % 1).any():
        return Fit.NO if frame.has_index and not names_agree and frame.size <= _FEW_ROWS else Fit.LIKELY
    if frame.size > _FEW_ROWS and (is_symmetric or is_hollow or names_agree):
        return Fit.LIKELY
    if not (is_hollow or is_sparse or frame.size > _MANY_COLUMNS):
        return Fit.NO
    return Fit.POSSIBLE if frame.size > _FEW_ROWS or frame.has_index else Fit.DOUBTFUL


def read_matrix(source: Source, hints: Hints) -> RawGraph:
    layout = Layout(source, hints.comments)
    if not layout.rows:
        raise source.error("holds no matrix")
    frame = _frame(layout, hints, _count_rows(layout, len(layout.rows[-1].fields) + 1))
    start = layout.rows[frame.first_row].start if frame.first_row < len(layout.rows) else len(source.data)
    index, neighbours, is_edge = list[str](), list[Array](), dict[str, bool]()
    values: list[float | None] = []
    for line, text, _ in lines_from(source.data, start, line_at(source.data, start)):
        fields = split_fields(text.decode(), layout.delimiter)
        if text.lstrip().startswith(layout.comments) or (fields is not None and not any(fields)):
            continue
        if fields is None or len(fields) != frame.width:
            raise source.error(f"a row of the matrix needs {frame.size:,} values; is the file truncated?", line)
        cells = frame.values(fields)
        for cell in set(cells) - is_edge.keys():
            if (value := _value(cell)) is None:
                raise source.error(f"{shown(cell)} in the matrix is not a number", line)
            is_edge[cell] = value != 0
        index.append(fields[0])
        neighbours.append(np.flatnonzero([is_edge[cell] for cell in cells]))
        if hints.edge_labels is not None:
            values += [_value(cells[column]) for column in neighbours[-1]]
    rows = np.repeat(np.arange(len(index), dtype=np.int64), [len(around) for around in neighbours])
    ends = Entries(rows, np.concatenate([np.empty(0, np.int64), *neighbours]), values)
    shape, row_names = (len(index), frame.size), index if frame.has_index else None
    return graph_of_matrix(source, "adjacency matrix", ends, shape, hints, row_names, frame.names)


class Entries(NamedTuple):
    """The entries of a matrix that are edges. Rows and columns count from 0."""

    rows: Array
    columns: Array
    values: Any


def entries_of(matrix: Array) -> Entries:
    rows, columns = np.nonzero(is_edge_value(matrix))
    return Entries(rows, columns, matrix[rows, columns])


def graph_of_matrix(
    source: Source,
    format: str,
    entries: Entries,
    shape: Sequence[int],
    hints: Hints,
    row_names: Sequence[str] | None = None,
    column_names: Sequence[str] | None = None,
) -> RawGraph:
    edge_labels, ends = own_labels(source, hints, lambda: entries.values), (entries.rows, entries.columns)
    for names in (row_names, column_names):
        if names is not None and len(set(names)) < len(names):
            raise source.error("two rows, or two columns, of the matrix have the same name")
    if hints.bipartite:
        source.declared_nodes(sum(shape), None)
        ids = [range(size) if names is None else names for size, names in zip(shape, (row_names, column_names))]
        return dataclasses.replace(two_sided(format, ends, ids), declared=True, edge_labels=edge_labels)
    require_square(source, shape)
    if row_names is None and column_names is None:
        return dataclasses.replace(RawGraph.numbered(format, ends, shape[0]), edge_labels=edge_labels)
    rows, columns = typed_ids(row_names or column_names or ()), typed_ids(column_names or row_names or ())
    of_caseless = dict(zip(_caseless(rows), rows))
    if len(of_caseless) == len(rows) and of_caseless.keys() == set(_caseless(columns)):
        columns = [of_caseless[name] for name in _caseless(columns)]
    if set(rows) != set(columns):
        if rows not in (list(range(len(rows))), list(range(1, len(rows) + 1))):
            raise source.error(f"the matrix names its rows and columns differently; {_two_sides_advice()}")
        rows = columns  # an index that only counts them
    nodes = from_names(format, rows, [])
    number = {node: place for place, node in enumerate(list(nodes.ids))}
    sources, targets = (np.array([number[n] for n in names], np.int32)[at] for names, at in zip((rows, columns), ends))
    return dataclasses.replace(nodes, sources=sources, targets=targets, edge_labels=edge_labels)


def _two_sides_advice() -> str:
    return f"if its rows and columns are two kinds of node, pass {option('bipartite', True)}"


def require_square(source: Source, shape: Sequence[int], line: int | None = None) -> None:
    if shape[0] != shape[1]:
        cause = f"the matrix is {shape[0]} x {shape[1]}, but an adjacency matrix must be square"
        raise source.error(f"{cause}; it may be truncated, or {_two_sides_advice()}", line)
