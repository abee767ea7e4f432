"""Tables with typed columns: Parquet files, pandas frames, and the columns of an array."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...runtime.advice import option
from ..arrow import pc
from ..evidence.columns import Sample
from ..evidence.endpoints import endpoint_columns
from ..evidence.headers import MAX_COLUMNS, Pair, is_series, named_endpoints
from ..evidence.incidence import incidence_fit
from ..evidence.meaning import with_declared_meaning, with_kept_meaning
from ..evidence.readings import Fit
from ..evidence.sides import are_two_kinds, graph_of_columns
from ..libraries import parsing
from ..raw import Hints, RawGraph, Source, shown
from ..sources import expansion_limit, ratio_limit, too_expanded
from ..spill import FileBytes, NeedsMemory, Spill
from .dense import entries_of, graph_of_matrix

PARQUET_MAGIC = b"PAR1"
_TOP_ROWS, _LATER_ROWS = 200, 800
SAMPLED_ROWS = _TOP_ROWS + _LATER_ROWS
_ROWS_IN_A_BLOCK, _PARQUET_BUFFER_BYTES = 1 << 17, 1 << 20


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
    blocks_at: Callable[[Pair], Iterable[Sequence[Any]]] | None = None,
) -> RawGraph:
    """A table's graph. `cells` are from its `sampled_rows`, and `column_at` gives a whole pyarrow column.

    For a `spill`, `blocks_at` gives two columns, a few rows at a time.
    """
    if width < 2:
        raise source.error("has fewer than the two columns that an edge needs")
    rows = [["" if cell is None else str(cell) for cell in row] for row in cells]
    sample = Sample(rows, width, names, top_rows=min(len(rows), _TOP_ROWS))
    places = endpoint_columns(source, sample, hints)
    if names or width > 2:
        source.notes.append(f"ids in {sample.shown(*places)}")
    columns = blocks_at(places) if hints.spill and blocks_at else list(map(column_at, places))
    raw = graph_of_ends(source, kind, columns, hints, list(map(sample.name, places)))
    return with_kept_meaning(source, with_declared_meaning(raw, sample, places), sample, places, hints, column_at)


def graph_of_ends(
    source: Source, kind: str, columns: Any, hints: Hints, names: Sequence[str | None] = (None, None)
) -> RawGraph:
    """The graph of two pyarrow columns or, for a `spill`, of blocks of both."""

    def complain(cause: str, row: int, rows_before: int = 0) -> Any:
        return source.error(f"row {rows_before + row + 1}: {cause}")

    def as_ends(block: Sequence[Any], rows_before: int = 0) -> list[Any]:
        ends = [_as_ids(source, column, functools.partial(complain, rows_before=rows_before)) for column in block]
        numeric = all(pa.types.is_integer(column.type) and (pc.max(column).as_py() or 0) < 2**63 for column in ends)
        return [column.cast(pa.int64() if numeric else pa.large_string()) for column in ends]

    def in_blocks() -> Iterator[list[Any]]:
        rows = 0
        for block in columns:
            yield as_ends(block, rows)
            rows += len(block[0])

    return graph_of_columns(source, kind, in_blocks() if hints.spill else as_ends(columns), names, hints, complain)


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


def arrow_column(values: Any) -> Any:
    """A list or a pandas Series as a pyarrow array: of text if its types are mixed, or its integers past 64 bits."""
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        if isinstance(values, list):
            return pa.array([None if value is None else str(value) for value in values])
        return pa.array(values.map(str, na_action="ignore"), from_pandas=True)


def _parquet_file(data: bytes | FileBytes) -> Any:
    import pyarrow.parquet

    if isinstance(data, FileBytes):  # without a buffer, pyarrow reads a whole group of rows at once
        return pyarrow.parquet.ParquetFile(data.file, buffer_size=_PARQUET_BUFFER_BYTES, pre_buffer=False)
    return pyarrow.parquet.ParquetFile(pa.BufferReader(data))


def _blocks_of(files: Sequence[Any], names: list[str], spill: Spill) -> Iterator[list[Any]]:
    rows = sum(file.metadata.num_rows for file in files)
    spill.progress.restart("reading")
    for file in files:
        for group in range(file.num_row_groups):  # or pyarrow keeps what it has read of the earlier ones
            for batch in file.iter_batches(_ROWS_IN_A_BLOCK, [group], names, use_threads=False):
                batch.validate(full=True)
                yield [batch[name] for name in names]
                spill.progress.advance(len(batch) / rows)


def read_parquet(source: Source, parts: Sequence[Source], hints: Hints) -> RawGraph:
    """One table from its `parts`, of which `source` may be the only one."""
    source.heeded.add("columns")
    with parsing(source, "Parquet"):
        files = [_parquet_file(part.data) for part in parts]
        schema, rows = files[0].schema_arrow, sum(file.metadata.num_rows for file in files)
        if any(file.schema_arrow.names != schema.names for file in files):
            raise source.error("its Parquet files have different columns, so they are not parts of one table; name one")
        if 16 * rows > (limit := (ratio_limit if hints.spill else expansion_limit)(sum(len(p.data) for p in parts))):
            raise too_expanded(source, limit)

        def read(names: list[str]) -> Any:
            table = pa.concat_tables([file.read(names) for file in files], promote_options="permissive")
            table.validate(full=True)
            return table

        # Only the first rows are sampled, since a row further down costs its whole page.
        cells: list[Any] = []
        batches = (file.iter_batches(SAMPLED_ROWS, columns=schema.names[:MAX_COLUMNS]) for file in files)
        for batch in itertools.chain.from_iterable(batches):
            batch.validate(full=True)
            cells += zip(*(column.to_pylist() for column in batch.columns))
            if len(cells) >= SAMPLED_ROWS:
                break
        if (
            hints.columns is None
            and hints.time is None
            and (raw := _parquet_matrix(source, schema, rows, cells, read, hints))
        ):
            return raw
        names, spill = schema.names, hints.spill
        blocks_at = (lambda places: _blocks_of(files, [names[place] for place in places], spill)) if spill else None
        return graph_of_table(
            source, "Parquet", cells, names, len(names), lambda at: read([names[at]])[0], hints, blocks_at
        )


def _parquet_matrix(
    source: Source, schema: Any, rows: int, cells: list[Any], read: Callable[[list[str]], Any], hints: Hints
) -> RawGraph | None:
    def is_numeric(kind: Any) -> bool:
        return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))

    # pandas writes its index as the last column.
    last, indices = schema.names[-1], (schema.pandas_metadata or {}).get("index_columns", ())
    has_index = last in indices or not is_numeric(schema.types[-1]) or len(schema.names) == rows + 1
    names = schema.names[: len(schema.names) - has_index]
    if min(rows, len(names)) < 2 or not all(map(is_numeric, schema.types[: len(names)])):
        return None
    sampled = np.array([row[: len(names)] for row in cells], float)
    is_incidence = incidence_fit(np.nan_to_num(sampled), names, has_index) == Fit.LIKELY
    if rows != len(names) and not is_incidence:
        return None
    if hints.spill:
        raise NeedsMemory("it may be a matrix")
    table = read(schema.names)
    matrix = np.stack([column.to_numpy().astype(float) for column in table.columns[: len(names)]], axis=1)
    index = list(map(str, table[last].to_pylist() if has_index else range(rows)))
    return _named_matrix(source, "Parquet adjacency matrix", matrix, index, names, hints, is_incidence)


def _named_matrix(
    source: Source, kind: str, matrix: Any, index: list[str], names: list[str], hints: Hints, is_incidence: bool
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
    if not (is_matrix or is_incidence):
        return None
    return graph_of_matrix(source, kind, entries_of(matrix), matrix.shape, hints, index, names)


def _frame_matrix(source: Source, frame: Any, hints: Hints) -> RawGraph | None:
    names, axes = list(map(str, frame.columns)), [frame.index.name, frame.columns.name]
    is_pivoted = None not in axes and (is_series(names) or not named_endpoints(names))  # as by `pandas.crosstab`
    sampled = frame.iloc[sampled_rows(len(frame))].to_numpy(float, na_value=0)
    is_incidence = is_pivoted or incidence_fit(sampled, names, frame.index.dtype.kind not in "iu") == Fit.LIKELY
    if len(frame) != len(names) and not is_incidence:
        return None
    matrix, index = frame.to_numpy(float, na_value=0), list(map(str, frame.index))
    if is_pivoted and hints.bipartite is None and (set(index) != set(names) or are_two_kinds(list(map(str, axes)))):
        cause = f"its rows are of {shown(axes[0])} and its columns of {shown(axes[1])}"
        raise source.error(f"{cause}; if those are two kinds of node, pass {option('bipartite', True)}")
    return _named_matrix(source, "pandas adjacency matrix", matrix, index, names, hints, is_incidence)


def read_frame(source: Source, frame: Any, hints: Hints) -> RawGraph:
    may_be_matrix = hints.columns is None and min(frame.shape) > 1 and all(k.kind in "iufb" for k in frame.dtypes)
    if may_be_matrix and hints.time is None and (raw := _frame_matrix(source, frame, hints)):
        return raw
    names = list(map(str, frame.columns))
    cells = frame.iloc[sampled_rows(len(frame)), :MAX_COLUMNS].astype(object).to_numpy().tolist()
    return graph_of_table(source, "pandas", cells, names, len(names), lambda at: arrow_column(frame.iloc[:, at]), hints)
