"""Tables with typed columns: Parquet files, pandas frames, and the columns of an array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...runtime.advice import option
from ..arrow import pc
from ..evidence.columns import Sample
from ..evidence.endpoints import endpoint_columns
from ..evidence.headers import MAX_COLUMNS, named_endpoints
from ..evidence.meaning import with_declared_meaning, with_kept_meaning
from ..evidence.sides import graph_of_columns
from ..libraries import parsing
from ..raw import Hints, RawGraph, Source
from ..sources import expansion_limit, too_expanded
from .dense import entries_of, graph_of_matrix

PARQUET_MAGIC = b"PAR1"
_TOP_ROWS, _LATER_ROWS = 200, 800


def sampled_rows(length: int) -> np.ndarray[Any, Any]:
    later = np.arange(_TOP_ROWS, length, max(1, (length - _TOP_ROWS) // _LATER_ROWS), dtype=np.int64)
    return np.concatenate([np.arange(min(length, _TOP_ROWS), dtype=np.int64), later])


def graph_of_table(
    source: Source,
    kind: str,
    cells: Sequence[Sequence[Any]],
    names: Sequence[str] | None,
    width: int,
    column_at: Callable[[int], Any],
    hints: Hints,
) -> RawGraph:
    """A table's graph. `cells` are from its `sampled_rows`, and `column_at` gives a whole pyarrow column."""
    if width < 2:
        raise source.error("has fewer than the two columns that an edge needs")
    rows = [["" if cell is None else str(cell) for cell in row] for row in cells]
    sample = Sample(rows, width, names, top_rows=min(len(rows), _TOP_ROWS))
    places = endpoint_columns(source, sample, hints)
    if names or width > 2:
        source.notes.append(f"ids in {sample.shown(*places)}")
    raw = graph_of_ends(source, kind, [column_at(place) for place in places], hints, list(map(sample.name, places)))
    return with_kept_meaning(source, with_declared_meaning(raw, sample, places), sample, places, hints, column_at)


def graph_of_ends(
    source: Source, kind: str, columns: Sequence[Any], hints: Hints, names: Sequence[str | None] = (None, None)
) -> RawGraph:
    def complain(cause: str, row: int) -> Any:
        return source.error(f"row {row + 1}: {cause}")

    ends = [_as_ids(source, column, complain) for column in columns]
    numeric = all(pa.types.is_integer(column.type) and (pc.max(column).as_py() or 0) < 2**63 for column in ends)
    ends = [column.cast(pa.int64() if numeric else pa.large_string()) for column in ends]
    return graph_of_columns(source, kind, ends, names, hints, complain)


def _as_ids(source: Source, column: Any, complain: Callable[[str, int], Exception]) -> Any:
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    if not len(column):
        return pa.chunked_array([], pa.int64())
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if (row := pc.index(pc.is_null(column, nan_is_null=True), True).as_py()) >= 0:
        raise complain("an id is missing", row)
    if pa.types.is_floating(column.type):
        values = column.to_numpy()
        if (odd := (values != np.floor(values)) | (np.abs(values) > 2 / float(np.finfo(values.dtype).eps))).any():
            row = int(np.argmax(odd))
            raise complain(f"{values[row]} is fractional, or too large for a float to hold exactly", row)
        return pa.chunked_array([values.astype(np.int64)])
    if not any(test(column.type) for test in (pa.types.is_integer, pa.types.is_string, pa.types.is_large_string)):
        raise source.error(f"ids must be integers or text, not {column.type}; choose them with {option('columns')}")
    return column


def read_parquet(source: Source, hints: Hints) -> RawGraph:
    source.heeded.add("columns")
    import pyarrow.parquet

    with parsing(source, "Parquet"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.data))
        names = file.schema_arrow.names
        if 16 * file.metadata.num_rows > (limit := expansion_limit(len(source.data))):
            raise too_expanded(source, limit)
        if hints.columns is None and _may_be_matrix(file.metadata.num_rows, len(names)):
            table = file.read()
            table.validate(full=True)
            if raw := _parquet_matrix(source, table, hints):
                return raw
        # Only the first batch is sampled, since a row further down costs its whole page.
        top = next(file.iter_batches(_TOP_ROWS + _LATER_ROWS, columns=names[:MAX_COLUMNS]), None)
        if top is not None:
            top.validate(full=True)
        cells = [] if top is None else list(zip(*(column.to_pylist() for column in top.columns)))

        def column_at(place: int) -> Any:
            column = file.read([names[place]])[names[place]]
            column.validate(full=True)
            return column

        return graph_of_table(source, "Parquet", cells, names, len(names), column_at, hints)


def _may_be_matrix(rows: int, width: int) -> bool:
    return rows > 1 and width - rows in (0, 1)  # the index may be a column


def _parquet_matrix(source: Source, table: Any, hints: Hints) -> RawGraph | None:
    size = table.num_rows
    values, names = table.columns[:size], table.column_names[:size]
    if not all(
        pa.types.is_integer(c.type) or pa.types.is_floating(c.type) or pa.types.is_boolean(c.type) for c in values
    ):
        return None
    index = table.columns[size].to_pylist() if table.num_columns > size else range(size)
    matrix = np.stack([column.to_numpy().astype(float) for column in values], axis=1)
    return _named_matrix(source, "Parquet adjacency matrix", matrix, list(map(str, index)), names, hints)


def _named_matrix(
    source: Source, kind: str, matrix: Any, index: list[str], names: list[str], hints: Hints
) -> RawGraph | None:
    """A square frame of numbers is one if its rows are named as its columns are, or its values look the part."""
    matrix = np.nan_to_num(matrix)
    counts_rows = index == list(map(str, range(len(index))))
    is_hollow = not matrix.diagonal().any()
    looks_the_part = np.isin(matrix, (0, 1)).all() or (is_hollow and np.array_equal(matrix, matrix.T))
    if set(index) == set(names):
        is_matrix = not counts_rows or len(names) > 4 or (looks_the_part and (len(names) > 2 or is_hollow))
    else:
        is_matrix = looks_the_part and len(names) > 2 and named_endpoints(names) is None
    return graph_of_matrix(source, kind, entries_of(matrix), matrix.shape, hints, index, names) if is_matrix else None


def read_frame(source: Source, frame: Any, hints: Hints) -> RawGraph:
    names = list(map(str, frame.columns))
    if hints.columns is None and len(frame) == len(names) > 1 and all(kind.kind in "iufb" for kind in frame.dtypes):
        matrix = frame.to_numpy(float, na_value=0)
        if raw := _named_matrix(source, "pandas adjacency matrix", matrix, list(map(str, frame.index)), names, hints):
            return raw
    sampled = frame.iloc[sampled_rows(len(frame)), :MAX_COLUMNS].astype(object)

    def column_at(place: int) -> Any:
        column = frame.iloc[:, place]
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # mixed types, or integers past 64 bits
            return pa.array(column.map(str, na_action="ignore"), from_pandas=True)

    return graph_of_table(source, "pandas", sampled.to_numpy().tolist(), names, len(names), column_at, hints)
