"""Matrix Market: a square matrix whose non-zero entries are the edges."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa

from .ids import integer_columns, require_range
from .raw import Array, Hints, RawGraph, Source, shown
from .table import SPACES, Table
from .text import content_lines, integers

_BANNER = re.compile(rb"\s*%+ ?MatrixMarket([^\n]*)", re.IGNORECASE)


def is_matrix_market(source: Source) -> bool:
    if _BANNER.match(source.data):
        return True
    # Some collections drop the banner, and leave `n n entries` above the pairs.
    lines = content_lines(source.data, (b"%",))
    sizes, first = (integers(next(lines, (0, b"", 0))[1]) or [] for _ in range(2))
    return len(sizes) == 3 and sizes[0] == sizes[1] > 1 and (len(first) == 2 or source.suffix == ".mtx")


def read_matrix_market(source: Source, hints: Hints) -> RawGraph:
    banner = _BANNER.match(source.data)
    words = banner[1].lower().split() if banner else [b"coordinate", b"pattern"]
    lines = content_lines(source.data, (b"%", b"#"))
    line, text, start = next(lines, (1, b"", 0))
    dense, sizes = b"array" in words, integers(text) or []
    if len(sizes) != 3 - dense:
        raise source.error(f"expected `rows columns{'' if dense else ' entries'}`, not {shown(text)}", line)
    if sizes[0] != sizes[1]:
        raise source.error(f"the matrix is {sizes[0]} x {sizes[1]}, but an adjacency matrix must be square", line)
    nodes, width = source.declared_nodes(sizes[0], line), len(next(lines, (0, b"1 1", 0))[1].split())
    table = Table(source, start, line + 1, SPACES, width)
    if dense:
        return _read_dense(table, nodes, words)

    def complain(cause: str, row: int) -> Any:
        return source.error(cause, table.line_of(row))

    ends = integer_columns(table.read((0, 1)), complain)
    if len(ends[0]) != sizes[2]:
        raise source.error(
            f"the header declares {sizes[2]:,} entries, but {len(ends[0]):,} follow; is the file truncated?", line
        )
    require_range(ends, 1, nodes, complain)
    if b"pattern" not in words and width > 2 and not (edges := _non_zero(table, range(2, min(width, 4)))).all():
        source.warnings.append(f"{np.count_nonzero(~edges):,} entries hold a zero, and are not edges")
        ends = [ids[edges] for ids in ends]
    return RawGraph.numbered("Matrix Market", ends, nodes, 1)


def _non_zero(table: Table, columns: range) -> Array:
    try:
        return np.any([values.cast(pa.float64(), safe=False).to_numpy() != 0 for values in table.read(columns)], axis=0)
    except pa.ArrowInvalid as error:
        raise table.source.error(f"a value is not a number: {error}") from None


def _read_dense(table: Table, nodes: int, words: list[bytes]) -> RawGraph:
    """Values go column by column; a symmetric matrix has only its lower triangle."""
    present = _non_zero(table, range(min(table.width, 2)))
    general, skew = b"general" in words, b"skew-symmetric" in words
    expected = nodes * nodes if general else nodes * (nodes + (-1 if skew else 1)) // 2
    if len(present) != expected:
        raise table.source.error(f"the matrix needs {expected:,} values, but {len(present):,} follow", table.line - 1)
    ends = (
        np.divmod(np.flatnonzero(present), nodes)
        if general
        else [e[present] for e in np.triu_indices(nodes, int(skew))]
    )
    return RawGraph.numbered("Matrix Market", (ends[0] + 1, ends[1] + 1), nodes, 1)
