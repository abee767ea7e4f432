"""METIS: a line `n m [fmt [ncon]]`, then the neighbours of each vertex, from 1, on a line of their own."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from ..errors import InputError
from .arrow import pc
from .ids import require_range
from .raw import Array, Hints, RawGraph, Source, shown
from .text import content_lines, integers

_SUFFIXES = (".graph", ".metis")


def _header(source: Source) -> tuple[int, list[int], int] | None:
    line, text, start = next(content_lines(source.data, (b"%",)), (1, b"", 0))
    fields = integers(text) or []
    valid = 2 <= len(fields) <= 4 and min(fields) >= 0 and re.fullmatch("[01]{1,3}", str([*fields, 0][2]))
    return (line, fields, start) if valid else None


def is_metis(source: Source) -> bool:
    """Many edge lists start with two numbers, so the whole file has to bear it out."""
    if (header := _header(source)) is None:
        return False
    line, (nodes, edges, *_), start = header
    lines = content_lines(source.data, (b"%",), start)
    sample = [text.split() for (_, text, _), _ in zip(lines, range(200))]
    widths = set(map(len, sample))
    uneven = len(widths) > 2 or (widths and min(widths) == 1 and len(widths) > 1)
    if uneven and source.suffix in _SUFFIXES:
        return True  # so that the damage is reported in its terms
    numbers = (int(field) for row in sample for field in row[:8] if field.isdigit() and len(field) < 30)
    if len(header[1]) == 2 and not all(1 <= number <= nodes for number in numbers):
        return False
    if (
        not edges
        or not nodes - 1 <= source.data.count(b"\n", start) + 1 + nodes * bool(uneven)
        or 4 * edges > len(source.data)
    ):
        return False
    if not uneven and source.data.count(b"\n", start) > 2 * nodes + 8:
        return False
    try:
        read_metis(Source(source.name, source.data), Hints())
    except (InputError, MemoryError):
        return False
    if widths == {2} and len(header[1]) == 2 and source.suffix not in _SUFFIXES:
        raise source.error(
            "this is valid both as METIS adjacency lists (pass format='metis', or --format metis) "
            "and as an edge list (pass format='edgelist')",
            line,
        )
    return True


def read_metis(source: Source, hints: Hints) -> RawGraph:
    if (header := _header(source)) is None:
        raise source.error("a METIS file starts with `vertices edges [format [weights]]`", 1)
    line, fields, start = header
    nodes, edges, flags = source.declared_nodes(fields[0], line), fields[1], f"{[*fields, 0][2]:03}"
    leading = int(flags[0]) + int(flags[1]) * min(fields[3] if len(fields) > 3 else 1, 2**31)
    stride = 1 + int(flags[2])
    numbers, tokens = _lines(source, start, line + 1, nodes)
    lengths = pc.list_value_length(tokens).to_numpy().astype(np.int64)
    if (odd := (lengths < leading) | ((lengths - leading) % stride != 0)).any():
        raise source.error("the line lacks a weight that the header's format calls for", int(numbers[np.argmax(odd)]))
    owners = np.repeat(np.arange(1, len(lengths) + 1), lengths)
    position = np.arange(len(owners)) - np.repeat(np.cumsum(lengths) - lengths, lengths) - leading
    is_neighbour = (position >= 0) & (position % stride == 0)
    sources, texts = owners[is_neighbour], pc.list_flatten(tokens).filter(pa.array(is_neighbour))

    def complain(cause: str, entry: int) -> InputError:
        return source.error(cause, int(numbers[sources[entry] - 1]))

    if (entry := pc.index(pc.match_substring_regex(texts, r"^\d{1,18}$"), False).as_py()) >= 0:
        raise complain(f"{shown(texts[entry].as_py())} is not a vertex number", entry)
    targets = texts.cast(pa.int64()).to_numpy()
    require_range([targets], 1, nodes, complain)
    if len(targets) + np.count_nonzero(sources == targets) != 2 * edges and len(targets) != 2 * edges:
        raise source.error(
            f"the header declares {edges:,} edges, but the lists hold {len(targets) / 2:,g}; is the file truncated?",
            line,
        )
    forward, backward = np.sort(sources << 32 | targets), np.sort(targets << 32 | sources)
    if not np.array_equal(forward, backward):
        entry = int(np.argmax(~np.isin(sources << 32 | targets, backward)))
        raise complain(f"vertex {sources[entry]} lists {targets[entry]}, which does not list it back as often", entry)
    once = sources <= targets
    return RawGraph.numbered("METIS", (sources[once], targets[once]), nodes, 1)


def _lines(source: Source, start: int, first_line: int, nodes: int) -> tuple[Array, pa.Array]:
    """The line number and the fields of each vertex. A blank line is a vertex with no neighbours."""
    texts = pc.ascii_trim_whitespace(
        pc.split_pattern(pa.array([source.data[start:]], pa.large_string()), "\n").flatten()
    )
    numbers = np.flatnonzero(~pc.starts_with(texts, "%").to_numpy(zero_copy_only=False))
    filled = pc.binary_length(texts).to_numpy()[numbers] > 0
    if filled[nodes:].any():
        extra = first_line + int(numbers[nodes + np.argmax(filled[nodes:])])
        raise source.error(f"the header declares {nodes:,} vertices, but there are more lines", extra)
    texts = texts.take(numbers[:nodes])
    texts = pc.if_else(pa.array(filled[:nodes]), texts, None)
    return numbers + first_line, pc.ascii_split_whitespace(texts).fill_null([])
