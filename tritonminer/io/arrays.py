"""Binary tables: numpy's .npy and .npz, scipy's sparse .npz, and Parquet. Nothing is ever unpickled."""

from __future__ import annotations

import contextlib
import io
import math
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import BackendError, TritonMinerError
from .arrow import pc
from .headers import chosen_columns, likely_endpoints
from .ids import number_ids
from .raw import Array, Hints, RawGraph, Source, shown
from .sources import Members, expansion_limit, too_expanded

NPY_MAGIC, PARQUET_MAGIC = b"\x93NUMPY", b"PAR1"


@contextlib.contextmanager
def _parsing(source: Source, kind: str) -> Iterator[None]:
    """These libraries report damage by every kind of exception."""
    try:
        yield
    except TritonMinerError:
        raise
    except Exception as error:
        raise source.error(f"the {kind} file is damaged or truncated ({' '.join(str(error).split())[:200]})") from None


def _from_columns(source: Source, kind: str, columns: list[Any]) -> RawGraph:
    def complain(cause: str, row: int) -> Any:
        return source.error(f"row {row + 1}: {cause}")

    for index, column in enumerate(columns):
        if pa.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        if (row := pc.index(pc.is_null(column, nan_is_null=True), True).as_py()) >= 0:
            raise complain("an id is missing", row)
        if pa.types.is_floating(column.type):
            values = column.to_numpy()
            if (odd := (values != np.floor(values)) | (np.abs(values) > 2 / float(np.finfo(values.dtype).eps))).any():
                raise complain(
                    f"{values[np.argmax(odd)]} is fractional, or too large for a float to hold exactly",
                    int(np.argmax(odd)),
                )
            column = pa.chunked_array([values.astype(np.int64)])
        elif not any(test(column.type) for test in (pa.types.is_integer, pa.types.is_string, pa.types.is_large_string)):
            raise source.error(
                f"ids must be integers or text, not {column.type}; choose the columns with columns= (--columns)"
            )
        columns[index] = column
    numeric = all(pa.types.is_integer(column.type) and (pc.max(column).as_py() or 0) < 2**63 for column in columns)
    (sources, targets), ids = number_ids(
        [c.cast(pa.int64() if numeric else pa.large_string()) for c in columns], complain
    )
    return RawGraph(kind, sources, targets, ids)


def read_parquet(source: Source, hints: Hints) -> RawGraph:
    import pyarrow.parquet

    with _parsing(source, "Parquet"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(source.data))
        names = file.schema_arrow.names
        if len(names) < 2:
            raise source.error("has fewer than the two columns that an edge needs")
        if 16 * file.metadata.num_rows > (limit := expansion_limit(len(source.data))):
            raise too_expanded(source, limit)
        places = chosen_columns(source, hints.columns, names, len(names)) if hints.columns else likely_endpoints(names)
        table = file.read([names[place] for place in places])
        table.validate(full=True)
        source.notes.append(f"ids in columns {shown(names[places[0]])} and {shown(names[places[1]])}")
        return _from_columns(source, "Parquet", [table[names[place]] for place in places])


def _load_npy(source: Source) -> Array:
    """The header's shape is checked against the file's size before anything is allocated."""
    with _parsing(source, ".npy"):
        stream = io.BytesIO(source.data)
        old = np.lib.format.read_magic(stream) == (1, 0)
        shape, fortran, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
            stream
        )
        if dtype.kind not in "iufbUS":
            raise source.error(f"holds {dtype} values; save the ids as integers or strings")
        if math.prod(shape) * dtype.itemsize != len(source.data) - stream.tell():
            raise source.error(f"does not hold the {shape} values that its header declares; is it truncated?")
        array = np.frombuffer(source.data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
        return array.astype(str) if dtype.kind == "S" else array.astype(dtype.newbyteorder("="), copy=False)


def read_npy(source: Source, hints: Hints, by_rows: bool | None = None) -> RawGraph:
    array = _load_npy(source)
    if array.ndim != 2 or (min(array.shape) < 2 and 2 not in array.shape):
        raise source.error(
            f"expected edges of shape [2, E] or [E, 2], or a square matrix, not shape {list(array.shape)}"
        )
    rows, width = array.shape
    if hints.columns is not None:
        ends = [array[:, column] for column in chosen_columns(source, hints.columns, None, width)]
    elif by_rows is None and rows == width == 2 and array[0, 1] != array[1, 0] and hints.format != "npy":
        raise source.error(
            "a 2 x 2 array holds an edge in each row (pass columns=(0, 1)) or in each column (pass format='npy')"
        )
    elif rows == 2 or width == 2:
        ends = list(array if rows == 2 else array.T)
    elif (
        rows == width
        and array.dtype.kind != "U"
        and (rows > 4 or np.array_equal(array, array.T) or np.isin(array, (0, 1)).all())
    ):
        return RawGraph.numbered("NumPy adjacency matrix", np.nonzero(array), rows)
    elif width <= 4 < rows and not np.isin(array, (0, 1)).all():
        ends = [array[:, 0], array[:, 1]]  # then weights or times
    else:
        raise source.error(
            f"the array is {rows} x {width}: not a square matrix, nor pairs; if rows are edges pass columns=(0, 1)"
        )
    with _parsing(source, ".npy"):
        return _from_columns(
            source, "NumPy edge array", [pa.chunked_array([pa.array(np.ascontiguousarray(end))]) for end in ends]
        )


def read_npz(source: Source, members: Members, hints: Hints) -> RawGraph:
    if "format.npy" not in members:
        named = [name for name in members if name in ("edge_index.npy", "edges.npy")] or list(members)
        if len(named) != 1:
            raise source.error(f"holds {len(members)} arrays, and none is a scipy matrix or named edge_index")
        return read_npy(members[named[0]](), hints, True if named[0] == "edge_index.npy" else None)
    try:
        import scipy.sparse
    except ImportError:
        raise BackendError(f"{source.name}: a sparse .npz needs scipy: pip install 'tritonminer[scipy]'") from None
    with _parsing(source, ".npz"):
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(source.data)).infolist())
        if unpacked > (limit := expansion_limit(len(source.data))):
            raise too_expanded(source, limit)
        rows, columns = _load_npy(members["shape.npy"]()).tolist()
        if rows != columns:
            raise source.error(f"the matrix is {rows} x {columns}, but an adjacency matrix must be square")
        source.declared_nodes(rows, None)
        matrix = scipy.sparse.load_npz(io.BytesIO(source.data))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return RawGraph.numbered("scipy sparse matrix", matrix.nonzero(), rows)
