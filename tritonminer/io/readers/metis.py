"""METIS: a line `n m [fmt [ncon]]`, then the neighbours of each vertex, from 1, on a line of their own."""

from __future__ import annotations

import dataclasses
import itertools
import re

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ..arrow import pc
from ..edge_labels import own_labels
from ..evidence.readings import Fit
from ..ids import require_range
from ..raw import Array, Hints, RawGraph, Source, shown
from ..text import content_lines, integers, lines_from

_SUFFIXES = (".graph", ".metis")
_SAMPLE_LINES = 200


def _header(source: Source) -> tuple[int, list[int], int] | None:
    line, text, start = next(content_lines(source.data, (b"%",)), (1, b"", 0))
    fields = integers(text) or []
    valid = 2 <= len(fields) <= 4 and min(fields) >= 0 and re.fullmatch("[01]{1,3}", str([*fields, 0][2]))
    return (line, fields, start) if valid else None


def metis_fit(source: Source) -> Fit:
    """Many edge lists start with two numbers, so the lists have to bear it out."""
    if (header := _header(source)) is None:
        return Fit.NO
    _, fields, start = header
    lines = (text for _, text, _ in lines_from(source.data, start) if not text.lstrip().startswith(b"%"))
    sample = [text.split() for text in itertools.islice(lines, _SAMPLE_LINES)]
    widths = set(map(len, sample)) - {0}
    is_uneven = len(widths) > 2 or (1 in widths and len(widths) > 1)
    is_named = source.suffix in _SUFFIXES
    mutual = _mutual_pairs(sample, fields)
    looks_like_edges = widths == {len(fields)} or (widths == {2} and not is_named)
    if mutual is not None and _is_whole(source, fields, start, is_uneven):
        return Fit.POSSIBLE if widths == {2} and len(fields) == 2 and not is_named else Fit.CERTAIN
    if is_uneven and len(fields) == 2 and _lists_each_edge_once(source, fields, start):
        return Fit.LIKELY
    # It is damaged if it is METIS at all, and then the damage is best reported in its terms.
    if (is_uneven and is_named) or (mutual and (not looks_like_edges or (is_named and mutual > 1))):
        return Fit.LIKELY
    return Fit.NO


def _lists_each_edge_once(source: Source, fields: list[int], start: int) -> bool:
    """Whether the sizes bear the header out but for that. Such lists would otherwise pass for another kind."""
    nodes, edges = fields
    entries = (len(text.split()) for _, text, _ in content_lines(source.data, (b"%",), start))
    return source.data.count(b"\n", start) <= nodes + 1 and sum(entries) == edges


def _line_format(fields: list[int]) -> tuple[int, int]:
    """The numbers before a line's first neighbour, and the step from one neighbour to the next."""
    has_size, has_weights, has_edge_weights = map(int, f"{[*fields, 0][2]:03}")
    weights = min(max(fields[3], 1), 2**31) if len(fields) > 3 else 1  # 0 stands for the default
    return has_size + has_weights * weights, 1 + has_edge_weights


def _mutual_pairs(sample: list[list[bytes]], fields: list[int]) -> int | None:
    """The pairs of sampled vertices that list each other; `None` if the sample cannot be the start of METIS lists."""
    leading, stride = _line_format(fields)
    if any(sample[fields[0] :]):
        return None
    # The last line may have been cut short.
    lists = [row[leading::stride] for row in sample[: fields[0]]]
    if not all(text.isdigit() and len(text) < 19 and 1 <= int(text) <= fields[0] for row in lists[:-1] for text in row):
        return None
    arcs = {(u, int(text)) for u, row in enumerate(lists, 1) for text in row if text.isdigit() and len(text) < 19}
    if any((v, u) not in arcs for u, v in arcs if u < len(lists) and v < len(lists)):
        return None
    return sum(u < v and (v, u) in arcs for u, v in arcs)


def _is_whole(source: Source, fields: list[int], start: int, is_uneven: bool) -> bool:
    nodes, edges = fields[:2]
    if not edges or 4 * edges > len(source.data):
        return False
    lines = source.data.count(b"\n", start)
    if not is_uneven and not nodes - 2 <= lines <= 2 * nodes + 8:
        return False
    try:
        read_metis(Source(source.name, source.data), Hints())
    except (InputError, MemoryError):
        return False
    return True


def read_metis(source: Source, hints: Hints) -> RawGraph:
    if (header := _header(source)) is None:
        raise source.error("a METIS file starts with `vertices edges [format [weights]]`", 1)
    line, fields, start = header
    nodes, edges = source.declared_nodes(fields[0], line), fields[1]
    leading, stride = _line_format(fields)
    numbers, tokens = _lines(source, start, line + 1, nodes)
    lengths = pc.list_value_length(tokens).to_numpy().astype(np.int64)
    if (odd := (lengths < leading) | ((lengths - leading) % stride != 0)).any():
        raise source.error("the line lacks a weight that the header's format calls for", int(numbers[np.argmax(odd)]))
    owners = np.repeat(np.arange(1, len(lengths) + 1, dtype=np.int64), lengths)
    position = np.arange(len(owners), dtype=np.int64) - np.repeat(np.cumsum(lengths) - lengths, lengths) - leading
    is_neighbour = (position >= 0) & (position % stride == 0)
    sources, texts = owners[is_neighbour], pc.list_flatten(tokens).filter(pa.array(is_neighbour))

    def complain(cause: str, entry: int) -> InputError:
        return source.error(cause, int(numbers[sources[entry] - 1]))

    if (entry := pc.index(pc.match_substring_regex(texts, r"^\d{1,18}$"), False).as_py()) >= 0:
        raise complain(f"{shown(texts[entry].as_py())} is not a vertex number", entry)
    targets = texts.cast(pa.int64()).to_numpy()
    require_range([targets], 1, nodes, complain)
    is_counted = 2 * edges in (len(targets), len(targets) + np.count_nonzero(sources == targets))
    one_way = _unanswered(sources, targets)
    if not is_counted and (targets[one_way] >= len(numbers)).all():  # nothing is amiss above the last line
        cause = f"the header declares {edges:,} edges, but the lists hold {len(targets) / 2:,g}"
        raise source.error(cause + ("; is the file truncated?" if len(numbers) <= nodes else ""), line)
    if len(one_way):
        cause = f"vertex {sources[one_way[0]]} lists {targets[one_way[0]]}, which does not list it back as often"
        raise complain(f"{cause}; METIS lists are symmetric, so write arcs that go one way as an edge list", one_way[0])
    once = sources <= targets
    is_weight = pa.array((position >= 0) & (position % stride == 1)) if hints.edge_labels is not None else None
    weights = own_labels(source, hints, lambda: pc.list_flatten(tokens).filter(is_weight) if stride > 1 else None)
    raw = RawGraph.numbered("METIS", (sources[once], targets[once]), nodes, 1, undirected=True)
    return dataclasses.replace(raw, edge_labels=None if weights is None else weights[once])


def _unanswered(sources: Array, targets: Array) -> Array:
    """The places of the entries that are listed more often than their reverse."""
    arcs = sources << 32 | targets
    forward, backward = np.sort(arcs), np.sort(targets << 32 | sources)
    if np.array_equal(forward, backward):
        return np.empty(0, np.int64)
    listed, answered = (keys.searchsorted(arcs, "right") - keys.searchsorted(arcs) for keys in (forward, backward))
    return np.flatnonzero(listed > answered)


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
