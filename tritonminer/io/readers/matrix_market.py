"""Matrix Market: a square matrix whose non-zero entries are the edges."""

from __future__ import annotations

import dataclasses
import re
from typing import Any

import numpy as np
import pyarrow as pa

from ...inputs.foreign import is_edge_value
from ...runtime.advice import option
from ..arrow import pc
from ..edge_labels import own_labels
from ..evidence.readings import Fit
from ..evidence.sides import two_sided
from ..ids import integer_columns, require_range
from ..raw import Array, Hints, RawGraph, Source, shown
from ..table import SPACES, Table
from ..text import content_lines, integers
from .dense import require_square

_BANNER = re.compile(rb"\s*%+ ?MatrixMarket([^\n]*)", re.IGNORECASE)


def has_banner(source: Source) -> bool:
    return bool(_BANNER.match(source.head))


def bannerless_fit(source: Source) -> Fit:
    """Some collections drop the banner, and leave `n n entries` above the pairs."""
    lines = content_lines(source.data, (b"%",))
    sizes, first = (integers(next(lines, (0, b"", 0))[1]) or [] for _ in range(2))
    fits = len(sizes) == 3 and sizes[0] == sizes[1] > 1 and (len(first) == 2 or source.suffix == ".mtx")
    return Fit.LIKELY if fits else Fit.NO


def read_matrix_market(source: Source, hints: Hints) -> RawGraph:
    banner = _BANNER.match(source.head)
    words = banner[1].lower().split() if banner else [b"coordinate", b"pattern"]
    lines = content_lines(source.data, (b"%", b"#"))
    line, text, start = next(lines, (1, b"", 0))
    dense, sizes = b"array" in words, integers(text) or []
    if len(sizes) != 3 - dense:
        raise source.error(f"expected `rows columns{'' if dense else ' entries'}`, not {shown(text)}", line)
    if not hints.bipartite or b"symmetric" in b" ".join(words):
        require_square(source, sizes, line)
    shape = [source.declared_nodes(size, line) for size in sizes[:2]]
    width = len(next(lines, (0, b"1 1", 0))[1].split())
    table = Table(source, start, line + 1, SPACES, width)
    ends, is_edge = _dense_entries(table, shape, words) if dense else _listed_entries(table, sizes, words)
    is_general = b"general" in words or not banner
    if not hints.bipartite:
        raw = RawGraph.numbered("Matrix Market", ends, shape[0], 1)
    elif is_general:
        raw = two_sided("Matrix Market", [ids - 1 for ids in ends], [range(1, size + 1) for size in shape])
    else:
        raise source.error(f"the matrix is symmetric, so {option('bipartite', True)} does not apply", 1)

    def values() -> Array | None:
        place = 0 if dense else 2
        if b"complex" in words or ((hints.directed or hints.reads_weights) and b"skew-symmetric" in words):
            raise source.error(f"the values of a complex or skew-symmetric matrix cannot be {hints.value_name}", 1)
        if width <= place:
            return None
        (cells,) = table.read([place])
        return (cells.to_numpy() if cells.type == pa.int64() else _as_floats(cells))[is_edge]

    is_symmetric = bool({b"symmetric", b"skew-symmetric", b"hermitian"}.intersection(words))
    edge_labels = own_labels(source, hints, values)
    return dataclasses.replace(raw, declared=True, undirected=is_symmetric, edge_labels=edge_labels)


def _listed_entries(table: Table, sizes: list[int], words: list[bytes]) -> tuple[list[Array], Any]:
    """The ends of the edges, and which rows those are."""
    source = table.source
    ends = integer_columns(table.read((0, 1)), table.error_at)
    if len(ends[0]) != sizes[2]:
        cause = f"the header declares {sizes[2]:,} entries, but {len(ends[0]):,} follow; is the file truncated?"
        raise source.error(cause, table.line - 1)
    for ids, size in zip(ends, sizes):
        require_range([ids], 1, size, table.error_at)
    if b"pattern" in words or table.width <= 2 or (edges := _non_zero(table, range(2, min(table.width, 4)))).all():
        return ends, slice(None)
    source.warnings.append(f"{np.count_nonzero(~edges):,} entries hold a zero or NaN, and are not edges")
    return [ids[edges] for ids in ends], edges


def _as_floats(values: Any) -> Array:
    try:
        return values.cast(pa.float64(), safe=False).to_numpy()
    except pa.ArrowInvalid:  # Fortran writes 1.0D+00, and 1.0+100 where the letter has no room
        mended = pc.replace_substring_regex(values, r"([\d.])(?:[dD]([-+]?)|([-+]))(\d)", r"\1e\2\3\4")
        return mended.cast(pa.float64()).to_numpy()


def _non_zero(table: Table, columns: range) -> Array:
    try:
        return np.any([is_edge_value(_as_floats(values)) for values in table.read(columns)], axis=0)
    except pa.ArrowInvalid as error:
        raise table.source.error(f"a value is not a number: {error}") from None


def _dense_entries(table: Table, shape: list[int], words: list[bytes]) -> tuple[list[Array], Any]:
    """Values go column by column; a symmetric matrix has only its lower triangle."""
    present = _non_zero(table, range(min(table.width, 2)))
    general, skew = b"general" in words, b"skew-symmetric" in words
    nodes = shape[0]
    expected = shape[0] * shape[1] if general else nodes * (nodes + (-1 if skew else 1)) // 2
    if len(present) != expected:
        raise table.source.error(f"the matrix needs {expected:,} values, but {len(present):,} follow", table.line - 1)
    if general:
        return [ids + 1 for ids in np.divmod(np.flatnonzero(present), nodes)[::-1]], present
    return [ids[present] + 1 for ids in np.triu_indices(nodes, int(skew))], present
