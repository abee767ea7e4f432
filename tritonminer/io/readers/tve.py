"""Labelled graphs as lines: `t ...` starts a graph, `v id label` is a vertex, and `e u v [label]` an edge.

Each distinct field is numbered and interpreted once, and all the rest is done on arrays of those numbers.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..edge_labels import own_labels
from ..ids import as_integer, sorted_ids
from ..labels import typed_labels
from ..raw import Array, Hints, RawGraph, Source, shown
from ..table import COMMENTS, SPACES, split_fields
from ..text import content_lines, lines_from

_BLOCK_BYTES = 1 << 20
_MISSING = 0  # the number of a field that a line does not have
_IS_SPACE = np.array([chr(byte).isspace() for byte in range(128)])
_COMMENTS = tuple(mark.decode() for mark in COMMENTS)


def is_tve(source: Source) -> bool:
    """An edge list may well have nodes named t, v and e, but then not a vertex line with three fields first."""
    rows = [text.split() for _, text, _ in itertools.islice(content_lines(source.data, COMMENTS), 2)]
    if rows and rows[0][0] == b"t":
        return len(rows) == 2 and rows[1][0] == b"v" and (len(rows[1]) > 2 or len(rows[0]) > 2)
    return len(rows) == 2 and all(row[0] == b"v" and len(row) > 2 and row[1].isdigit() for row in rows)


class _Lines(NamedTuple):
    """Some lines, with the number of each of their first four fields."""

    numbers: Array
    tags: Array
    firsts: Array
    seconds: Array
    thirds: Array

    def chosen(self, rows: Array) -> _Lines:
        return _Lines(*(column[rows] for column in self))


def _split(line: str) -> list[str]:
    if '"' not in line or line.lstrip().startswith(_COMMENTS):
        return line.split()
    return split_fields(line.strip(), SPACES) or [""]


def _fields_of(block: bytes) -> tuple[list[str], Array]:
    """The fields of some whole lines, and how many of them come before each line's end."""
    if not block.isascii() or b'"' in block:
        rows = list(map(_split, block.decode().removesuffix("\n").split("\n")))
        return list(itertools.chain(*rows)), np.cumsum(list(map(len, rows)))
    text = np.frombuffer(b" " + block.removesuffix(b"\n") + b"\n", np.uint8)
    is_space = _IS_SPACE.take(text)
    starts = np.flatnonzero(is_space[:-1] & ~is_space[1:])
    return block.decode().split(), starts.searchsorted(np.flatnonzero(text == ord("\n")))


def _blocks_of_lines(data: bytes, number_of: Callable[[str], int]) -> Iterator[_Lines]:
    start, first_line = 0, 1
    while start <= len(data):
        stop = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data) + 1
        fields, stops = _fields_of(data[start:stop])
        numbers = np.append(np.fromiter(map(number_of, fields), np.int32, len(fields)), np.int32(_MISSING))
        starts = np.append(0, stops[:-1])
        columns = (numbers[np.where(starts + place < stops, starts + place, -1)] for place in range(4))
        yield _Lines(np.arange(first_line, first_line + len(stops), dtype=np.int64), *columns)
        start, first_line = stop, first_line + len(stops)


def _id(text: str) -> int | str:
    if text.isascii() and text.isdigit() and len(text) < 19:
        return int(text)
    return text if (value := as_integer(text)) is None else value


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._number_of: dict[str | None, int] = defaultdict(itertools.count(_MISSING + 1).__next__, {None: _MISSING})
        lines = _Lines(*map(np.concatenate, zip(*_blocks_of_lines(source.data, self._number_of.__getitem__))))
        self.texts: list[Any] = list(self._number_of)
        tags, places = self.distinct(lines.tags)
        lines = lines.chosen(np.array([tag is not None and not tag.startswith(_COMMENTS) for tag in tags])[places])
        is_start = self._are(lines.tags, "t")
        is_end_mark = is_start & self._are(lines.firsts, "#") & self._are(lines.seconds, "-1")  # gSpan's
        stop = np.append(is_end_mark & (lines.thirds == _MISSING), True).argmax()
        lines, is_start = lines.chosen(slice(stop)), is_start[:stop]
        is_vertex = self._are(lines.tags, "v") & (lines.firsts != _MISSING)
        is_edge = self._are(lines.tags, "e") & (lines.seconds != _MISSING)
        if (is_stray := ~(is_start | is_vertex | is_edge)).any():
            line = int(lines.numbers[is_stray.argmax()])
            text = next(text for number, text, _ in lines_from(source.data) if number == line)
            raise source.error(f"expected `v id label` or `e u v`, not {shown(text.strip())}", line)
        graphs = np.cumsum(is_start) - is_start[:1].sum()  # the first needs no `t` line
        self.graphs = int(graphs.max(initial=-1)) + 1
        self.headers, self.graph_of_header = lines.chosen(is_start), graphs[is_start]
        self.vertices, self.graph_of_vertex = lines.chosen(is_vertex), graphs[is_vertex]
        self.edges, self.graph_of_edge = lines.chosen(is_edge), graphs[is_edge]

    def _are(self, fields: Array, text: str) -> Array:
        return fields == self._number_of.get(text, -1)

    def distinct(self, fields: Array) -> tuple[list[Any], Array]:
        """The texts of some fields, each once, and the place of each field among them."""
        is_used = np.bincount(fields, minlength=len(self.texts)) > 0
        return list(itertools.compress(self.texts, is_used.tolist())), (np.cumsum(is_used) - 1)[fields]

    def refuse(self, lines: _Lines, is_wrong: Array, cause: Callable[[int], str]) -> None:
        if is_wrong.any():
            raise self.source.error(cause(row := int(is_wrong.argmax())), int(lines.numbers[row]))


class _Nodes:
    """Numbers each graph's vertices in the order of their ids: by value if all are integers, and otherwise as text."""

    def __init__(self, file: _File) -> None:
        vertices, edges = file.vertices, file.edges
        texts, places = file.distinct(np.concatenate([vertices.firsts, edges.firsts, edges.seconds]))
        declared, *self._ends = np.split(places, [len(vertices.firsts), len(vertices.firsts) + len(edges.firsts)])
        self._file, self._ids = file, list(map(_id, texts))
        is_text = np.array([isinstance(own, str) for own in self._ids], bool)
        self._has_text = np.bincount(file.graph_of_vertex[is_text[declared]], minlength=file.graphs) > 0
        values, by_value = sorted_ids([0 if isinstance(own, str) else own for own in self._ids])
        names, by_name = sorted_ids(list(map(str, self._ids))) if is_text.any() else ([], by_value)
        self._ranks = np.stack([np.where(is_text, len(self._ids), by_value), by_name])
        keys = self._keys_of(file.graph_of_vertex, declared)
        self._keys, self.first_lines, self.of_lines = np.unique(keys, return_index=True, return_inverse=True)
        self.graphs, ranks = np.divmod(self._keys, len(self._ids) + 1)
        self.sizes = np.bincount(self.graphs, minlength=file.graphs)
        if isinstance(values, np.ndarray) and not self._has_text.any():
            self.ids: Any = values[ranks]
        else:
            choices = values.tolist() if isinstance(values, np.ndarray) else values, names
            self.ids = [choices[has_text][rank] for has_text, rank in zip(self._has_text[self.graphs].tolist(), ranks)]

    def _keys_of(self, graphs: Array, ids: Array) -> Array:
        return graphs * (len(self._ids) + 1) + self._ranks[self._has_text[graphs].astype(np.intp), ids]

    def of_edges(self) -> Array:
        """int32 `[2, edges]`."""
        keys = np.stack([self._keys_of(self._file.graph_of_edge, ends) for ends in self._ends])
        nodes = self._keys.searchsorted(keys)
        is_stray = np.append(self._keys, -1)[nodes] != keys

        def cause(edge: int) -> str:
            stray = self._ids[self._ends[is_stray[:, edge].argmax()][edge]]
            return f"the edge uses vertex {shown(stray)}, which no `v` line declares"

        self._file.refuse(self._file.edges, is_stray.any(0), cause)
        return nodes.astype(np.int32)


def _check_labels(file: _File, nodes: _Nodes) -> None:
    lines, labels = file.vertices, file.vertices.seconds
    is_changed = labels != labels[nodes.first_lines[nodes.of_lines]]
    file.refuse(
        lines,
        is_changed,
        lambda row: f"vertex {shown(file.texts[lines.firsts[row]])} is declared again with another label",
    )
    is_bare, first_lines = labels == _MISSING, file.graph_of_vertex.searchsorted(file.graph_of_vertex)
    file.refuse(lines, is_bare != is_bare[first_lines], lambda _: "some vertices have a label and others have none")


def _check_sizes(file: _File, nodes: _Nodes) -> None:
    """`t vertices edges` and `t number vertices` are both in use."""
    lines, graphs = file.headers, file.graph_of_header
    held = np.stack([nodes.sizes, np.bincount(file.graph_of_edge, minlength=file.graphs)])[:, graphs]

    def numbers_in(fields: Array) -> tuple[Array, Array]:
        """Each field's integer, and whether it is one."""
        texts, places = file.distinct(fields)
        numbers = [as_integer(text or "") for text in texts]
        return np.array(numbers, object)[places], np.array([own is not None for own in numbers], bool)[places]

    first, is_number = numbers_in(lines.firsts)
    second, has_sizes = numbers_in(np.where(is_number & (lines.thirds == _MISSING), lines.seconds, _MISSING))
    is_wrong = has_sizes & (second != held[0]) & ((first != held[0]) | (second != held[1]))

    def cause(row: int) -> str:
        follow = f"{held[0, row]} vertices and {held[1, row]} edges follow"
        return f"the header says {first[row]} and {second[row]}, but {follow}; is the file truncated?"

    file.refuse(lines, is_wrong, cause)


def _labels(texts: list[Any], places: Array) -> Array:
    """Of the fields at these places. Those that are missing get `None`."""
    typed = typed_labels([text for text in texts if text is not None])
    is_plain = None not in texts and not any(isinstance(label, str) for label in typed[:1])
    return np.array([None] * (None in texts) + typed, np.int64 if is_plain else object)[places]


def read_tve(source: Source, hints: Hints) -> list[RawGraph]:
    nodes = _Nodes(file := _File(source))
    _check_labels(file, nodes)
    _check_sizes(file, nodes)
    sources, targets = nodes.of_edges()
    raw = RawGraph("t/v/e", sources, targets, nodes.ids, declared=True)
    texts, places = file.distinct(file.edges.thirds)
    raw.edge_labels = own_labels(source, hints, lambda: None if texts == [None] else _labels(texts, places))
    raw = raw.declaring(edge_labels=len(texts) - (None in texts) > 1)
    texts, places = file.distinct(file.vertices.seconds[nodes.first_lines])
    if texts and texts != [None]:
        raw.labels = _labels(texts, places)
    if None in texts and raw.labels is not None:  # some graphs have labels, and others none
        return list(_one_by_one(raw, nodes.sizes, np.bincount(file.graph_of_edge, minlength=file.graphs)))
    return raw.in_graphs_of(nodes.sizes)


def _one_by_one(raw: RawGraph, node_counts: Array, edge_counts: Array) -> Iterator[RawGraph]:
    def spans(counts: Array) -> Iterator[slice]:
        return itertools.starmap(slice, itertools.pairwise(np.append(0, np.cumsum(counts))))

    for nodes, edges in zip(spans(node_counts), spans(edge_counts)):
        own, labels = raw.with_pairs(edges), raw.labels[nodes].tolist()
        own.sources, own.targets = own.sources - nodes.start, own.targets - nodes.start
        own.ids = raw.ids[nodes] if isinstance(raw.ids, np.ndarray) else sorted_ids(raw.ids[nodes])[0]
        own.labels = labels if labels and labels[0] is not None else None
        yield own
