"""Edge lists: SNAP, KONECT, Network Repository, CSV, TSV, and ORCA's files with their first line `n m`."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...runtime.advice import option
from ..edge_labels import labels_from_attributes, parsed_attributes
from ..evidence import odd_rows
from ..evidence.columns import Column, Sample, make_of
from ..evidence.counts import count_lines, with_counts_checked
from ..evidence.endpoints import endpoint_columns
from ..evidence.headers import Pair, named_endpoints
from ..evidence.meaning import with_declared_meaning, with_kept_meaning
from ..evidence.preamble import HEADER_OR_EDGE, commented_header, find_header, question_numbered_header
from ..evidence.readings import Fit, Reading, undecided
from ..evidence.sides import graph_of_columns, names_column
from ..ids import as_integer, sorted_ids, stray_text, warn_of_stray_text
from ..layout import DELIMITER_NAMES, Layout, Row, is_number
from ..raw import Hints, RawGraph, Source, shown
from ..table import SPACES, Table
from . import konect

_HEAD_BYTES = 4096
_ROWS_FOR_WIDTH = 20


def edge_list_fit(layout: Layout, hints: Hints) -> Fit:
    """Nearly any table could be one, unless its rows are numbers, and of many lengths."""
    header = find_header(layout, hints)
    if header is not None and header >= len(count_lines(layout)):
        return Fit.LIKELY if named_endpoints(layout.rows[header].fields) else Fit.POSSIBLE
    rows = layout.rows[len(count_lines(layout)) :]
    is_ragged = len({len(row.filled) for row in rows}) > 2 and all(row.integers == len(row.filled) for row in rows)
    only_bits = layout.width > 2 and len(rows) > 2 and all(_are_bits(row.fields) for row in rows)
    return Fit.DOUBTFUL if is_ragged or only_bits else Fit.POSSIBLE


def _are_bits(fields: Sequence[str]) -> bool:
    return all(as_integer(field) in (0, 1) for field in set(fields))


def read_edge_list(source: Source, hints: Hints) -> RawGraph:
    layout = Layout(source, hints.comments)
    header = find_header(layout, hints)
    is_below_counts = header == len(count_lines(layout)) - 1
    names = None if header is None or is_below_counts else layout.rows[header].fields
    first = 0 if header is None else header + 1
    # A first row that could be a header of either kind is held back until the others are known.
    held = layout.rows[0] if header is None and hints.header is None and layout.rows else None
    sized = held is not None and _is_size_line(held, hints)
    is_unnamed = header is None and commented_header(layout, layout.width) is None
    if held is not None and not (sized or (is_unnamed and _may_be_words(held, layout))):
        held = None
    if is_unnamed and hints.header is None and hints.format is None and hints.columns is None:
        question_numbered_header(layout)
    if hints.bipartite and held is not None:
        _question_first_row_of_sides(layout, held, sized)
        held, sized = None, False
    table = layout.table(first + (held is not None and not sized), names)
    below_held = _BelowHeld(layout.table(first + (held is not None), names), held)
    sample, has_dicts = _sample(layout, first, names, hints), _ends_in_dicts(layout, first)
    table_hints = dataclasses.replace(hints, edge_labels=None) if has_dicts else hints
    columns = _checked_columns(layout, sample, first, table_hints)
    changes = konect.additions_and_removals(layout, hints)
    ends, skipped = table.read(columns), 0
    if held is not None and sized:
        skipped = int(int(held.fields[1]) == len(ends[0]) - 1 or hints.format == "orca")
        ends, held = [column[skipped:] for column in ends], held if skipped else None
    if ends[0].type == pa.int64() and not hints.directed and hints.edge_labels is None:
        source.data = source.data[:_HEAD_BYTES]  # no later error needs a line, and the text is half of the peak memory
    _refuse_ragged_numbers(layout, table, hints, names)
    sides = dataclasses.replace(hints, bipartite=False) if konect.is_konect_bipartite(source) else hints
    raw = graph_of_columns(
        source, "edge list", ends, list(map(sample.name, columns)), sides,
        lambda cause, row: source.error(cause, table.line_of(row + skipped)),
    )  # fmt: skip
    del ends
    _note_layout(layout, header, sample, columns)
    if held is not None:
        raw = _settle_first_row(source, raw, held, columns, hints)
    elif hints.format == "orca":
        raise source.error("an ORCA file starts with a line `n m`", layout.rows[0].line if layout.rows else 1)
    may_skip_counts = isinstance(raw.ids, np.ndarray)  # among words, `header=True` may mean a row below the counts
    if first and count_lines(layout) and not (hints.header and may_skip_counts):
        raw = with_counts_checked(layout, raw, may_skip_counts)
    if hints.comments is None:
        odd_rows.refuse_ids_taken_for_comments(layout, raw, columns)
    if not len(raw.ids):
        source.warnings.append("the file holds no edges")
    elif isinstance(raw.ids[0], str):
        _refuse_sections(table, raw, hints)
        warn_of_stray_text(source, raw.ids, "ids")
    raw = with_declared_meaning(raw, sample, columns, source.data[:_HEAD_BYTES])
    raw = with_kept_meaning(source, raw, sample, columns, table_hints, lambda place: below_held.column(place, raw))
    if has_dicts and hints.edge_labels is not None:
        raw.edge_labels = labels_from_attributes(source, hints, below_held.attributes(raw))
    return konect.with_konect_header(source, raw, hints, changes)


class _BelowHeld(NamedTuple):
    """Reads the other cells of the edges, once it is settled whether the row that was held back is one."""

    table: Table
    held: Row | None

    def column(self, place: int, raw: RawGraph) -> Any:
        (cells,) = self.table.read([place])
        if self.held is None or len(cells) == len(raw.sources):
            return cells
        if place >= len(self.held.fields):
            raise self.table.source.error(f"the row has nothing in column {place + 1}", self.held.line)
        return pa.chunked_array([[self.held.fields[place]], *cells.cast(pa.large_string()).chunks], pa.large_string())

    def attributes(self, raw: RawGraph) -> list[Mapping[str, Any]]:
        rows = list(self.table.rows())
        if self.held is not None and len(rows) < len(raw.sources):
            rows.insert(0, (self.held.line, self.held.fields))
        tails = ((fields[len(odd_rows.without_attributes(fields)) :], line) for line, fields in rows)
        return [parsed_attributes(self.table.source, *tail) for tail in tails]


def _ends_in_dicts(layout: Layout, first: int) -> bool:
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


def _is_size_line(row: Row, hints: Hints) -> bool:
    allowed = hints.format in (None, "orca") and hints.columns is None
    return allowed and len(row.filled) == 2 and all(re.fullmatch(r"[0-9]{1,30}", field) for field in row.fields[:2])


def _may_be_words(row: Row, layout: Layout) -> bool:
    return len(layout.rows) > 1 and len(row.filled) >= 2 and not all(map(is_number, row.fields[:2]))


def _question_first_row_of_sides(layout: Layout, row: Row, is_numeric: bool) -> None:
    """Raises if a two-sided list's first row may be a header: neither name is spelt like those in its column."""
    below = [other.fields for other in layout.rows[1:] if len(other.fields) > 1]
    fits = (make_of(row.fields[side]) in {make_of(fields[side]) for fields in below} for side in (0, 1))
    if not is_numeric and len(below) > 2 and not any(fits):
        evidence = f"{shown(row.fields[0])} and {shown(row.fields[1])} are either"
        raise undecided(layout.source, evidence, HEADER_OR_EDGE, row.line)


def _sample(layout: Layout, first: int, names: Sequence[str] | None, hints: Hints) -> Sample:
    """The rows from `first` on, under the names that really are their columns'."""
    rows = [row.fields for row in layout.rows[first:] if row.fields != names]
    width = max(map(len, rows[:_ROWS_FOR_WIDTH]), default=len(names or "12"))
    if hints.columns is None and _ends_in_dicts(layout, first):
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


def _refuse_ragged_numbers(layout: Layout, table: Table, hints: Hints, names: Sequence[str] | None) -> None:
    """Adjacency lists may start out as regular as edges, and show what they are only below the sample."""
    widths = {*table.odd_widths, table.width}
    if hints.format is not None or hints.columns is not None or names is not None or len(widths) <= 2:
        return
    if all(row.integers == len(row.filled) for row in layout.rows):
        readings = [Reading("adjacency lists", {"format": "adjlist"}), Reading("edges", {"format": "edgelist"})]
        evidence = f"rows have from {min(widths)} to {max(widths)} numbers, so they may be"
        raise undecided(layout.source, evidence, readings, min(table.odd_widths.values()))


def _refuse_sections(table: Table, raw: RawGraph, hints: Hints) -> None:
    """A few words among numbers, in rows of unlike lengths, are the headings of a file that is no table."""
    if hints.format is None and hints.columns is None and table.odd_widths and (word := stray_text(raw.ids)):
        cause = f"its rows differ in length and have {shown(word)} among their numbers, so it seems to have sections"
        advice = f"keep only the edges, or if every row is one pass {option('format', 'edgelist')}"
        raise table.source.error(f"{cause}; {advice}", min(table.odd_widths.values()))


def _settle_first_row(source: Source, raw: RawGraph, row: Row, columns: tuple[int, int], hints: Hints) -> RawGraph:
    numeric = not (len(raw.ids) and isinstance(raw.ids[0], str))
    if _is_size_line(row, hints):
        nodes, edges = map(int, row.fields[:2])
        in_range = numeric and (not len(raw.ids) or (raw.ids[0] >= 0 and raw.ids[-1] < nodes))
        if hints.is_pattern and hints.format is None:
            in_range = in_range and len(raw.ids) == nodes
        if hints.format is None and 0 < edges == len(raw.sources) <= 2 and in_range and raw.ids[0] > 0:
            raise undecided(source, f"so few rows cannot show whether `{nodes} {edges}` is", HEADER_OR_EDGE, row.line)
        if edges == len(raw.sources) and in_range:
            advice = f"if that line is an edge, pass {option('format', 'edgelist')}"
            source.declared_nodes(nodes, row.line, advice)
            said = f"line {row.line} was read as a header `n m`: {nodes:,} vertices and {edges:,} edges; {advice}"
            (source.notes if hints.format else source.warnings).append(said)
            return RawGraph.numbered("ORCA edge list", (raw.ids[raw.sources], raw.ids[raw.targets]), nodes)
        if hints.format == "orca":
            cause = f"{len(raw.sources):,} follow" if in_range else f"not every id is from 0 to {nodes - 1}"
            raise source.error(f"the header declares {nodes:,} vertices and {edges:,} edges, but {cause}", row.line)
        if edges == len(raw.sources) > 2 and numeric and raw.ids[-1] == nodes != edges and raw.ids[0] >= 1:
            evidence = f"{edges:,} rows follow, with ids from 1 to {nodes:,}, so `{nodes} {edges}` is either"
            raise undecided(source, evidence, HEADER_OR_EDGE, row.line)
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
        kinds = {make_of(name) for name in raw.ids[:1000]}
        stands_out = not lone_edges or all(map(names_column, ends)) or _are_cased_apart(ends, raw.ids[:1000])
        stands_out = stands_out or row.is_spaced
        suspect = len(raw.sources) >= 3 and stands_out and not any(e in raw.ids or make_of(e) in kinds for e in ends)
    if suspect:
        raise undecided(source, f"{shown(ends[0])} and {shown(ends[1])} are either", HEADER_OR_EDGE, row.line)


def _are_cased_apart(words: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the words are in lower case, or upper, or capitalised, as none of the names is."""
    cases = (str.islower, str.isupper, str.istitle)
    return any(all(map(is_cased, words)) and not any(map(is_cased, names)) for is_cased in cases)


def _with_first_edge(raw: RawGraph, ends: list[Any]) -> RawGraph:
    known = raw.ids
    if isinstance(known, np.ndarray) and all(isinstance(end, int) and abs(end) < 2**63 for end in ends):
        ids, numbers = np.unique(np.append(known, ends), return_inverse=True)
    else:
        known = known.tolist() if isinstance(known, np.ndarray) else known
        ids, numbers = sorted_ids([*(map(str, known) if isinstance(ends[0], str) else known), *ends])
    numbers = numbers.astype(np.int32)
    same = np.array_equal(numbers[:-2], np.arange(len(known), dtype=np.int64))
    pairs = zip(numbers[-2:], (raw.sources, raw.targets))
    sources, targets = (
        np.concatenate([[end], column if same else numbers[column]], dtype=np.int32) for end, column in pairs
    )
    return RawGraph(raw.format, sources, targets, ids)
