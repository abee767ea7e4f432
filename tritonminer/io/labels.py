"""Files of `id label` rows, or of one label a line."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.advice import option
from .evidence.headers import is_index_name, plain
from .ids import MISSING, as_integer, sorted_ids, warn_of_stray_text
from .layout import Layout, Row, is_number
from .raw import RawGraph, Source, shown
from .table import SPACES
from .text import lines_from

_ID_NAME = re.compile(r"(node|vertex|user)(id|name|index)?|id")
_LABEL_NAME = re.compile(r"(node|vertex|ml)?(labels?|class|type|category|group|community|colou?r|target|y)")


def typed_labels(texts: Sequence[str]) -> list[Any]:
    """The texts as integers if all spell one, and otherwise as they are."""
    values = {text: as_integer(text) for text in set(texts)}
    numeric = all(value is not None and abs(value) < 2**63 for value in values.values())
    return [values[text] for text in texts] if numeric else list(texts)


def _named(row: Row, pattern: re.Pattern[str]) -> int | None:
    return next((i for i, name in enumerate(row.fields) if pattern.fullmatch(plain(name))), None)


def _columns(source: Source, header: Row) -> tuple[int, int]:
    node, label = _named(header, _ID_NAME), _named(header, _LABEL_NAME)
    others = [i for i, name in enumerate(header.fields) if i not in (node, label) and (name or not i)]
    if len(others) > (node is None) + (label is None) and is_index_name(header.fields[others[0]]):
        others = others[1:]
    node = others.pop(0) if node is None and others else node
    label = others[0] if label is None and len(others) == 1 else label
    if node is None or label is None:
        raise source.error(
            "cannot tell which columns hold the id and the label; name them `id` and `label`", header.line
        )
    return node, label


def _header(layout: Layout, known: dict[Any, int], numeric: bool) -> int | None:
    def is_node(field: str) -> bool:
        return (as_integer(field) if numeric else field) in known

    def names_columns(row: Row) -> bool:
        named = _named(row, _ID_NAME) is not None or _named(row, _LABEL_NAME) is not None or not row.fields[0]
        return named and len(row.fields) == layout.width and not is_node(row.fields[0]) and not is_number(row.fields[0])

    if (index := layout.find(names_columns)) is not None or not layout.rows:
        return index
    if numeric:
        first_of_numbers = next((i for i, row in enumerate(layout.rows[:10]) if is_number(row.fields[0])), 0)
        return first_of_numbers - 1 if first_of_numbers else None
    if not is_node(layout.rows[0].fields[0]) and all(is_node(row.fields[0]) for row in layout.rows[1:]):
        raise layout.source.error(
            f"{shown(layout.rows[0].fields[0])} is either a header (name the columns `id` and `label`) "
            "or a node with no edges (add such a header above it)",
            layout.rows[0].line,
        )
    return None


def _one_a_line(source: Source, raw: RawGraph) -> list[tuple[int, str, str]]:
    """Line i is the label of id i, counted from 0 or from 1."""
    lines = [(number, text.decode().strip().strip('"')) for number, text, _ in lines_from(source.data.rstrip())]
    lines = [(number, text) for number, text in lines if not text.startswith(("# ", "% "))]
    is_word_above_numbers = len(lines) > 1 and not is_number(lines[0][1]) and all(is_number(t) for _, t in lines[1:])
    if _LABEL_NAME.fullmatch(plain(lines[0][1])) or is_word_above_numbers:
        lines = lines[1:]
    if blank := next((number for number, text in lines if not text), None):
        raise source.error("the line holds no label", blank)
    if not isinstance(raw.ids, np.ndarray) or not len(raw.ids):
        raise source.error("has one label a line, which needs nodes that are numbered; write `id label` rows")
    lowest, highest = int(raw.ids[0]), int(raw.ids[-1])
    # One line too many may be a header, such as the `0` that pandas gives an unnamed column.
    is_dense = len(raw.ids) == highest - lowest + 1
    starts = [start for start in (0, 1) if start <= lowest and highest - start == len(lines) - 1]
    if not starts:
        cause = f"has {len(lines):,} labels, one a line, but the graph's ids run from {lowest} to {highest}"
        advice = f"; if the last nodes have no edges, pass {option('num_nodes', len(lines))}"
        raise source.error(cause + advice * (lowest >= 0 and len(lines) > highest and not raw.declared))
    if starts == [0] and lowest == 1 and is_dense:
        raise source.error(
            f"has {len(lines):,} lines for the ids 1 to {highest}; remove the first if it is a header, "
            f"or if it is the label of a node 0 pass {option('num_nodes', len(lines))}"
        )
    return [(number, str(node), text) for node, (number, text) in enumerate(lines, starts[0])]


def _rows(source: Source, raw: RawGraph, known: dict[Any, int], numeric: bool) -> list[tuple[int, str, str]]:
    layout = Layout(source)
    widths = [len(row.filled) for row in layout.rows]
    only_words = layout.delimiter == SPACES and not any(is_number(row.fields[0]) for row in layout.rows)
    if widths and (max(widths) == 1 or (numeric and only_words)):
        return _one_a_line(source, raw)
    index = _header(layout, known, numeric)
    header = None if index is None else layout.rows[index]
    table = layout.table(0 if index is None else index + 1, header and header.fields)
    node, label = _columns(source, header) if header and len(header.fields) == table.width else (0, 1)
    rows = []
    for line, fields in table.rows():
        while fields and not fields[-1]:
            fields.pop()
        if max(node, label) >= len(fields) or not fields[node] or not fields[label]:
            raise source.error("the row needs an id and a label", line)
        if len(fields) > 2 and (header is None or len(header.fields) < len(fields)):
            if table.delimiter != SPACES or any(map(is_number, fields[1:])):
                raise source.error(
                    f"the row has {len(fields)} fields; add a header that names columns `id` and `label`", line
                )
            fields[label] = " ".join(fields[label:])  # a label of several words
        rows.append((line, fields[node], fields[label]))
    return rows


def with_labels(raw: RawGraph, source: Source) -> RawGraph:
    """An id that has a label but no edge becomes an isolated node, unless the graph's file lists its vertices."""
    ids = raw.ids.tolist() if isinstance(raw.ids, np.ndarray) else raw.ids
    known = {node: index for index, node in enumerate(ids)}
    numeric = not (ids and isinstance(ids[0], str))
    rows = _rows(source, raw, known, numeric)
    labels: dict[Any, Any] = {}
    texts = [text for _, _, text in rows]
    words = {text for text in set(texts) if as_integer(text) is None}
    if words and words != set(texts) and all(word.lower() in MISSING for word in words):
        line, _, text = next(row for row in rows if row[2] in words)
        raise source.error(f"{shown(text)} is a missing value, not a label", line)
    warn_of_stray_text(source, texts, "labels")
    for (line, name, _), label in zip(rows, typed_labels(texts)):
        node = as_integer(name) if numeric else name
        if node is None or (raw.declared and node not in known):
            raise source.error(f"{shown(name)} is not a node of the graph", line)
        if labels.setdefault(node, label) != label:
            raise source.error(f"node {shown(name)} has two labels, {shown(labels[node])} and {shown(label)}", line)
    if bare := [node for node in ids if node not in labels]:
        raise source.error(
            f"gives no label for {len(bare):,} of the graph's {len(ids):,} nodes, such as {shown(bare[0])}"
        )
    if len(labels) > len(ids):
        source.warnings.append(
            f"{len(labels) - len(ids):,} labelled ids have no edge, and were added as isolated nodes"
        )
        all_ids, numbers = sorted_ids([*ids, *labels])
        numbers = numbers.astype(np.int32)
        raw = dataclasses.replace(raw, sources=numbers[raw.sources], targets=numbers[raw.targets], ids=all_ids)
        ids = sorted(labels)
    return dataclasses.replace(raw, labels=[labels[node] for node in ids])
