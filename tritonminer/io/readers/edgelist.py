"""Edge lists: SNAP, KONECT, Network Repository, CSV, TSV, and ORCA's files with their first line `n m`."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ..edge_labels import labels_from_attributes, parsed_attributes
from ..evidence import odd_rows
from ..evidence.columns import Column, Sample
from ..evidence.counts import below_size_line, count_lines, with_counts_checked
from ..evidence.endpoints import endpoint_columns
from ..evidence.headers import Pair, named_endpoints
from ..evidence.meaning import with_declared_meaning, with_kept_meaning
from ..evidence.preamble import commented_header, find_header, question_first_words, question_numbered_header
from ..evidence.readings import Fit
from ..evidence.sides import graph_of_columns
from ..ids import as_integer, warn_of_stray_text
from ..layout import DELIMITER_NAMES, Layout
from ..raw import Hints, RawGraph, Source
from ..table import SPACES, Table
from . import konect

_HEAD_BYTES = 4096
_ROWS_FOR_WIDTH = 20


def edge_list_fit(layout: Layout, hints: Hints) -> Fit:
    """Nearly any table could be one, unless its rows are numbers, and of many lengths."""
    header, counts = find_header(layout, hints), count_lines(layout)
    if header is not None and header >= len(counts):
        return Fit.LIKELY if named_endpoints(layout.rows[header].fields) else Fit.POSSIBLE
    rows = layout.rows[len(counts) :]
    is_ragged = len({len(row.filled) for row in rows}) > 2 and all(row.integers == len(row.filled) for row in rows)
    only_bits = layout.width > 2 and len(rows) > 2 and all(_are_bits(row.fields) for row in rows)
    return Fit.DOUBTFUL if is_ragged or only_bits else Fit.POSSIBLE


def _are_bits(fields: Sequence[str]) -> bool:
    return all(as_integer(field) in (0, 1) for field in set(fields))


def read_edge_list(source: Source, hints: Hints) -> RawGraph:
    layout = Layout(source, hints.comments)
    header, counts = find_header(layout, hints), count_lines(layout)
    first = 0 if header is None else header + 1
    names = layout.rows[first - 1].fields if first > len(counts) else None
    # A first row that could still be a header is read as an edge, and questioned once the others are known.
    is_open = header is None and hints.header is None and bool(layout.rows)
    is_unnamed = is_open and commented_header(layout, layout.width) is None
    if is_unnamed and hints.format is None and hints.columns is None:
        question_numbered_header(layout)
    table, sample = layout.table(first, names), _sample(layout, first, names, hints)
    has_dicts = _has_dicts(layout, first)
    table_hints = dataclasses.replace(hints, edge_labels=None) if has_dicts else hints
    columns = _checked_columns(layout, sample, first, table_hints)
    changes = konect.additions_and_removals(layout, hints)
    raw = _graph_of_rows(table, columns, list(map(sample.name, columns)), hints)
    _note_layout(layout, header, sample, columns)
    if is_unnamed:
        question_first_words(layout, raw, columns)
    if hints.format is None and hints.columns is None:
        odd_rows.refuse_unlike_rows(layout, table, raw)
    if is_open and (sized := below_size_line(layout, raw, hints)):
        raw, table = sized, layout.table(1)
    elif hints.format == "orca":
        raise source.error("an ORCA file starts with a line `n m`", layout.rows[0].line if layout.rows else 1)
    elif first and counts:
        raw = with_counts_checked(layout, raw, hints)
    if hints.comments is None:
        odd_rows.refuse_ids_taken_for_comments(layout, raw, columns)
    if not len(raw.ids):
        source.warnings.append("the file holds no edges")
    elif isinstance(raw.ids[0], str):
        warn_of_stray_text(source, raw.ids, "ids")
    raw = with_declared_meaning(raw, sample, columns, source.data[:_HEAD_BYTES])
    raw = with_kept_meaning(source, raw, sample, columns, table_hints, lambda place: table.read([place])[0])
    if has_dicts and hints.edge_labels is not None:
        tails = ((fields[len(odd_rows.without_attributes(fields)) :], line) for line, fields in table.rows())
        raw.edge_labels = labels_from_attributes(source, hints, [parsed_attributes(source, *tail) for tail in tails])
    return konect.with_konect_header(source, raw, hints, changes)


def _graph_of_rows(table: Table, columns: Pair, names: Sequence[str | None], hints: Hints) -> RawGraph:
    """If the ids are integers, only the head of the text is kept: no later error needs a line, and it is large."""
    source, reads_no_more = table.source, not hints.directed and hints.edge_labels is None
    ends = table.read_in_blocks(columns, hints.spill) if hints.spill else table.read(columns)
    if isinstance(ends, list) and ends[0].type == pa.int64() and reads_no_more:
        source.data = source.data[:_HEAD_BYTES]
    sides = dataclasses.replace(hints, bipartite=False) if konect.is_konect_bipartite(source) else hints
    raw = graph_of_columns(source, "edge list", ends, names, sides, table.error_at)
    if isinstance(raw.ids, np.ndarray) and reads_no_more:
        source.data = source.data[:_HEAD_BYTES]
    return raw


def _has_dicts(layout: Layout, first: int) -> bool:
    """Whether the rows end in dicts of attributes, as networkx writes them."""
    return layout.delimiter == SPACES and any(row.fields[-1].endswith("}") for row in layout.rows[first:])


def _note_layout(layout: Layout, header: int | None, sample: Sample, columns: Pair) -> None:
    notes = layout.source.notes
    if layout.source.delimiter is None:
        notes.append(f"separated by {DELIMITER_NAMES[layout.delimiter]}")
    if header is not None:
        row = layout.rows[header]
        notes.append(f"line {row.line} is a {'header' if len(row.filled) > 1 else 'title'}")
    if columns != (0, 1) or sample.width > 2:
        notes.append(f"ids in {sample.shown(*columns)}")


def _sample(layout: Layout, first: int, names: Sequence[str] | None, hints: Hints) -> Sample:
    """The rows from `first` on, under the names that really are their columns'."""
    rows = [row.fields for row in layout.rows[first:] if row.fields != names]
    width = max(map(len, rows[:_ROWS_FOR_WIDTH]), default=len(names or "12"))
    if hints.columns is None and _has_dicts(layout, first):
        width = max(2, *(len(odd_rows.without_attributes(row)) for row in rows[:_ROWS_FOR_WIDTH]))
    if names is None and hints.header is not False:
        names = commented_header(layout, width)
    elif names is not None and len(names) == width - 1 and _starts_with_index(rows, width):
        names = ["", *names]  # R, and pandas with spaces, give the index no header cell
    elif names is not None and len(names) != width and named_endpoints(names) is None and hints.columns is None:
        names = None  # a title
    later = layout.later_rows() if width > 2 else []
    return Sample([*rows, *later], width, names, top_rows=len(rows))


def _starts_with_index(rows: Sequence[list[str]], width: int) -> bool:
    first = Column([fields[0] for fields in rows], len(rows))
    is_key = first.is_unique and all(len(fields) == width > 2 for fields in rows)
    return is_key or first.counts_rows or first.values in ([0], [1])


def _checked_columns(layout: Layout, sample: Sample, first: int, hints: Hints) -> Pair:
    is_trusted = hints.columns is not None or hints.format is not None
    if not is_trusted and len(sample.names or ()) < sample.width:
        has_index = first > 0 and sample[0].counts_rows
        odd_rows.refuse_split_names(layout, [row[has_index:] for row in sample.rows])
    line = layout.rows[first].line if first < len(layout.rows) else None
    columns = endpoint_columns(layout.source, sample, hints, line)
    if not is_trusted:
        odd_rows.refuse_packed_cells(layout, sample, columns)
    return columns
