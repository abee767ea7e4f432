"""Labelled graphs as lines: `t ...` starts a graph, `v id label` is a vertex, and `e u v [label]` an edge."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

from ..edge_labels import own_labels
from ..ids import as_integer, sorted_ids
from ..labels import typed_labels
from ..raw import Hints, RawGraph, Source, shown
from ..table import COMMENTS, SPACES, split_fields
from ..text import content_lines


def is_tve(source: Source) -> bool:
    """An edge list may well have nodes named t, v and e, but then not a vertex line with three fields first."""
    rows = [text.split() for _, text, _ in itertools.islice(content_lines(source.data, COMMENTS), 2)]
    if rows and rows[0][0] == b"t":
        return len(rows) == 2 and rows[1][0] == b"v" and (len(rows[1]) > 2 or len(rows[0]) > 2)
    return len(rows) == 2 and all(row[0] == b"v" and len(row) > 2 and row[1].isdigit() for row in rows)


@dataclass
class _Lines:
    line: int
    header: list[str]
    labels: dict[int | str, str | None] = field(default_factory=dict)
    edges: list[tuple[int | str, int | str, int]] = field(default_factory=list)


def _id(text: str) -> int | str:
    if text.isascii() and text.isdigit() and len(text) < 19:
        return int(text)
    return text if (value := as_integer(text)) is None else value


def read_tve(source: Source, hints: Hints) -> list[RawGraph]:
    graphs: list[_Lines] = []
    edge_labels: list[str | None] = []
    for line, text, _ in content_lines(source.data, COMMENTS):
        tag, *fields = (text.decode().split() if b'"' not in text else split_fields(text.decode(), SPACES)) or [""]
        if tag == "t" and fields == ["#", "-1"]:  # gSpan's end mark
            break
        if tag == "t" or not graphs:
            graphs.append(_Lines(line, fields if tag == "t" else []))
        if tag == "e" and len(fields) >= 2:
            graphs[-1].edges.append((_id(fields[0]), _id(fields[1]), line))
            edge_labels.append(fields[2] if len(fields) > 2 else None)
        elif tag == "v" and fields:
            label = fields[1] if len(fields) > 1 else None
            if graphs[-1].labels.setdefault(_id(fields[0]), label) != label:
                raise source.error(f"vertex {shown(fields[0])} is declared again with another label", line)
            if (label is None) != (next(iter(graphs[-1].labels.values())) is None):
                raise source.error("some vertices have a label and others have none", line)
        elif tag != "t":
            raise source.error(f"expected `v id label` or `e u v`, not {shown(text)}", line)
    texts = [label for graph in graphs for label in graph.labels.values() if label is not None]
    typed = dict(zip(texts, typed_labels(texts)))
    differ = len(set(edge_labels) - {None}) > 1
    raws = [_graph(source, lines, typed).declaring(edge_labels=differ) for lines in graphs]
    kept = own_labels(source, hints, lambda: None if set(edge_labels) == {None} else edge_labels)
    for raw, stop in zip(raws, itertools.accumulate(len(raw.sources) for raw in raws)):
        raw.edge_labels = None if kept is None else kept[stop - len(raw.sources) : stop]
    return raws


def _graph(source: Source, lines: _Lines, typed: dict[str, int | str]) -> RawGraph:
    sizes = [as_integer(field) for field in lines.header]
    held = [len(lines.labels), len(lines.edges)]
    # `t vertices edges` and `t number vertices` are both in use.
    if len(sizes) == 2 and None not in sizes and sizes != held and sizes[1] != held[0]:
        cause = f"the header says {sizes[0]} and {sizes[1]}, but {held[0]} vertices and {held[1]} edges follow"
        raise source.error(f"{cause}; is the file truncated?", lines.line)
    declared = list(lines.labels)
    ids, numbers = sorted_ids(declared if all(isinstance(v, int) for v in declared) else list(map(str, declared)))
    number = dict(zip(declared, numbers.tolist()))
    for u, v, line in lines.edges:
        if u not in number or v not in number:
            stray = shown(v if u in number else u)
            raise source.error(f"the edge uses vertex {stray}, which no `v` line declares", line)
    ends = np.array([(number[u], number[v]) for u, v, _ in lines.edges], np.int32).reshape(-1, 2)
    in_order = (lines.labels[vertex] for vertex in sorted(declared, key=number.__getitem__))
    labels = [typed[label] for label in in_order if label is not None]
    return RawGraph("t/v/e", ends[:, 0], ends[:, 1], ids, True, labels or None)
