"""Edge lists: SNAP, KONECT, Network Repository, CSV, TSV, and ORCA's files with their first line `n m`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from .headers import chosen_columns, is_index_name, likely_endpoints, named_endpoints
from .ids import as_integer, number_ids, sorted_ids, warn_of_stray_text
from .layout import DELIMITER_NAMES, Layout, Row, is_number
from .preamble import find_header, kind_of
from .raw import Hints, RawGraph, Source, shown
from .table import Table, split_fields

_HEAD_BYTES = 4096
_MIN_ROWS_FOR_INDEX = 5  # fewer rows count up from 0 by chance too often


def read_edge_list(source: Source, hints: Hints) -> RawGraph:
    layout = Layout(source)
    header = find_header(layout, hints)
    names = None if header is None else layout.rows[header].fields
    first = 0 if header is None else header + 1
    # A first row that could be a header of either kind is held back until the others are known.
    held = layout.rows[0] if header is None and hints.header is None and layout.rows else None
    if held is not None and not (_is_size_line(held, hints) or _may_be_words(held, layout)):
        held = None
    sized = held is not None and _is_size_line(held, hints)
    table = layout.table(first + (held is not None and not sized), names)
    columns = _endpoint_columns(layout, first, names, hints)
    ends, skipped = table.read(columns), 0
    if held is not None and sized:
        skipped = int(int(held.fields[1]) == len(ends[0]) - 1 or hints.format == "orca")
        ends, held = [column[skipped:] for column in ends], held if skipped else None
    if ends[0].type == pa.int64():
        source.data = source.data[:_HEAD_BYTES]  # no later error needs a line, and the text is half of the peak memory
    _refuse_other_shapes(layout, table, hints, names, len(ends[0]))
    (sources, targets), ids = number_ids(ends, lambda cause, row: source.error(cause, table.line_of(row + skipped)))
    del ends
    raw = RawGraph("edge list", sources, targets, ids)
    source.notes.append(f"separated by {DELIMITER_NAMES[layout.delimiter]}")
    if header is not None:
        source.notes.append(
            f"line {layout.rows[header].line} is a {'header' if len(layout.rows[header].filled) > 1 else 'title'}"
        )
    if columns != (0, 1) or table.width > 2:
        source.notes.append(
            "ids in columns " + " and ".join(shown(names[c]) if names and c < len(names) else str(c) for c in columns)
        )
    if held is not None:
        raw = _settle_first_row(source, raw, held, columns, hints)
    elif hints.format == "orca":
        raise source.error("an ORCA file starts with a line `n m`", layout.rows[0].line if layout.rows else 1)
    if names is None and hints.columns is None:
        _refuse_unnamed_index(layout, raw)
    if not len(raw.ids):
        source.warnings.append("the file holds no edges")
    elif isinstance(raw.ids[0], str):
        warn_of_stray_text(source, raw.ids, "ids")
    return _apply_konect_header(source, raw)


def _is_size_line(row: Row, hints: Hints) -> bool:
    allowed = hints.format in (None, "orca") and hints.columns is None
    return allowed and len(row.filled) == 2 and all(re.fullmatch(r"[0-9]{1,30}", field) for field in row.fields[:2])


def _may_be_words(row: Row, layout: Layout) -> bool:
    return len(layout.rows) > 1 and len(row.filled) >= 2 and not all(map(is_number, row.fields[:2]))


def _endpoint_columns(layout: Layout, first: int, names: Sequence[str] | None, hints: Hints) -> tuple[int, int]:
    rows = layout.rows[first:]
    width = max([len(row.fields) for row in rows[:20]] or [len(names or "12")])
    if names is not None and len(names) == width - 1 and _counts_up(rows):
        names = ["", *names]  # R, and pandas with spaces, give the index no header cell
    if hints.columns is not None:
        return chosen_columns(layout.source, hints.columns, names, width)
    if names is None:
        commented = split_fields(layout.last_comment, layout.delimiter) or []
        return (len(commented) == width and named_endpoints(commented)) or (0, 1)
    if len(names) != width and named_endpoints(names) is None:
        return 0, 1  # a title
    columns = likely_endpoints(names)
    if named_endpoints(names) is None and columns[0] == 0 and width > 2 and not is_index_name(names[0]):
        _refuse_counter(layout, rows)
    return columns if max(columns) < width else (0, 1)


def _counts_up(rows: Sequence[Row]) -> bool:
    return any([row.fields[0] for row in rows] == [str(start + i) for i in range(len(rows))] for start in (0, 1))


def _refuse_counter(layout: Layout, rows: Sequence[Row]) -> None:
    """A first column that counts the rows, before two columns that share their values, may be an index."""
    if len(rows) >= _MIN_ROWS_FOR_INDEX and _counts_up(rows) and all(len(row.fields) > 2 for row in rows):
        second, third = ({row.fields[column] for row in rows} for column in (1, 2))
        if len(third) > 1 and second & third and len(second) < len(rows):
            raise layout.source.error(
                "the first column counts the rows: it is either an index (pass columns=(1, 2), or --columns 1 2) "
                "or the first end of each edge (pass columns=(0, 1))",
                rows[0].line,
            )


def _refuse_unnamed_index(layout: Layout, raw: RawGraph) -> None:
    if np.all(np.diff(raw.sources[:10_000]) != 0):
        _refuse_counter(layout, layout.rows)


def _refuse_other_shapes(layout: Layout, table: Table, hints: Hints, names: Sequence[str] | None, rows: int) -> None:
    """Adjacency lists and matrices also start each row with two numbers."""
    if hints.format is not None or hints.columns is not None or names is not None:
        return
    advice = "to read the first two columns as edges pass format='edgelist' (--format edgelist)"
    widths = {*table.odd_widths, table.width}
    if len(widths) > 2 and all(row.integers == len(row.filled) for row in layout.rows):
        cause = f"rows have from {min(widths)} to {max(widths)} numbers, like adjacency lists and unlike edges"
        raise layout.source.error(f"{cause}; for METIS pass format='metis'; {advice}", min(table.odd_widths.values()))
    if table.width == rows > 2 and len(widths) == 1:
        cells = [[as_integer(field) for field in row.fields] for row in layout.rows]
        symmetric = all(row[j] == other[i] for i, row in enumerate(cells) for j, other in enumerate(cells))
        if rows > 4 + (not symmetric) * 4 or all(cell in (0, 1) for row in cells for cell in row):
            cause = (
                f"{rows} rows of {rows} values look like an adjacency matrix, which is read from .npy or Matrix Market"
            )
            raise layout.source.error(f"{cause}; {advice}", table.line)


def _settle_first_row(source: Source, raw: RawGraph, row: Row, columns: tuple[int, int], hints: Hints) -> RawGraph:
    numeric = not (len(raw.ids) and isinstance(raw.ids[0], str))
    if _is_size_line(row, hints):
        nodes, edges = map(int, row.fields[:2])
        in_range = numeric and (not len(raw.ids) or (raw.ids[0] >= 0 and raw.ids[-1] < nodes))
        if edges == len(raw.sources) and in_range:
            advice = "if that line is an edge, pass format='edgelist' (--format edgelist)"
            source.declared_nodes(nodes, row.line, advice)
            said = f"line {row.line} was read as a header `n m`: {nodes:,} vertices and {edges:,} edges; {advice}"
            (source.notes if hints.format else source.warnings).append(said)
            return RawGraph.numbered("ORCA edge list", (raw.ids[raw.sources], raw.ids[raw.targets]), nodes)
        if hints.format == "orca":
            cause = f"{len(raw.sources):,} follow" if in_range else f"not every id is from 0 to {nodes - 1}"
            raise source.error(f"the header declares {nodes:,} vertices and {edges:,} edges, but {cause}", row.line)
        if edges == len(raw.sources) > 2 and numeric and raw.ids[-1] == nodes:
            source.warnings.append(
                f"line {row.line} was read as an edge, since id {nodes} is not below n; "
                "if it is a header `n m` above 1-based ids, pass header=True (--header)"
            )
    if max(columns) >= len(row.fields) or not all(ends := [row.fields[column] for column in columns]):
        raise source.error("the row needs two ids", row.line)
    values = [as_integer(end) for end in ends]
    if not (numeric and None not in values):
        _refuse_lone_words(source, raw, row, ends, numeric)
    return _with_first_edge(raw, values if numeric and None not in values else ends)


def _refuse_lone_words(source: Source, raw: RawGraph, row: Row, ends: list[str], numeric: bool) -> None:
    """Names that never come back, in a file where all others do, may as well be a header."""
    if numeric:
        suspect = len(raw.sources) >= 2
    else:
        uses = np.bincount(np.concatenate([raw.sources, raw.targets]))
        lone_edges = np.any((uses[raw.sources] == 1) & (uses[raw.targets] == 1))
        kinds = {kind_of(name) for name in raw.ids[:1000]}
        suspect = (
            len(raw.sources) >= 3
            and not lone_edges
            and not any(end in raw.ids or kind_of(end) in kinds for end in ends)
        )
    if suspect:
        raise source.error(
            f"{shown(ends[0])} and {shown(ends[1])} are either a header (pass header=True, or --header) "
            "or an edge (pass header=False, or --no-header)",
            row.line,
        )


def _with_first_edge(raw: RawGraph, ends: list[Any]) -> RawGraph:
    known = raw.ids
    if isinstance(known, np.ndarray) and all(isinstance(end, int) and abs(end) < 2**63 for end in ends):
        ids, numbers = np.unique(np.append(known, ends), return_inverse=True)
    else:
        known = known.tolist() if isinstance(known, np.ndarray) else known
        ids, numbers = sorted_ids([*(map(str, known) if isinstance(ends[0], str) else known), *ends])
    numbers = numbers.astype(np.int32)
    same = np.array_equal(numbers[:-2], np.arange(len(known)))
    pairs = zip(numbers[-2:], (raw.sources, raw.targets))
    sources, targets = (
        np.concatenate([[end], column if same else numbers[column]], dtype=np.int32) for end, column in pairs
    )
    return RawGraph(raw.format, sources, targets, ids)


def _apply_konect_header(source: Source, raw: RawGraph) -> RawGraph:
    """`% sym|asym|bip weights`, and then perhaps `% edges rows columns`."""
    header = re.match(rb"% *(sym|asym|bip) +\w+ *\r?\n(?:% *(\d{1,30}) +(\d{1,30}) +(\d{1,30}) *\r?\n)?", source.data)
    if not header or not isinstance(raw.ids, np.ndarray) or raw.declared or not len(raw.ids) or raw.ids[0] < 1:
        return raw
    sources, targets = raw.ids[raw.sources], raw.ids[raw.targets]
    rows, columns = (
        max(int(size or 0), int(ends.max())) for size, ends in ((header[3], sources), (header[4], targets))
    )
    if header[1] == b"bip":  # each side numbers its vertices from 1
        nodes = source.declared_nodes(rows + columns, 1)
        source.warnings.append(f"the graph is bipartite, so {rows} was added to the ids of the second column")
        return RawGraph.numbered("KONECT edge list", (sources, targets + rows), nodes, 1)
    if header[3] is None:
        return raw
    return RawGraph.numbered("KONECT edge list", (sources, targets), source.declared_nodes(max(rows, columns), 2), 1)
