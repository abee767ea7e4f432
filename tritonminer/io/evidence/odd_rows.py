"""Rows that split into two ids well enough, and yet are not edges between those."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ...runtime.advice import option
from ..ids import as_integer, stray_text
from ..layout import Layout, is_number
from ..raw import Array, RawGraph, shown
from ..table import SPACES, Table, split_fields
from ..text import line_at
from .columns import Sample
from .headers import Pair
from .readings import Reading, undecided

_ARROW = re.compile(r"\s*(?:<?[-=]*>|--|→|↔)\s*")
_JOINER = re.compile(r"\s*[-_:;|,/ ]\s*")
_LIST_SEPARATOR = re.compile(r"[\s;|,\[\](){}']+")
_COMMENTS_LOOKED_AT = 1000


def without_attributes(fields: Sequence[str]) -> list[str]:
    """networkx ends a row with a dict, which spaces split too."""
    return list(itertools.takewhile(lambda field: not field.startswith("{"), fields))


def mutual_arcs(rows: Sequence[Sequence[str]], start: int) -> int | None:
    """How often sampled lists name each other, from column `start` on; `None` unless each does in return."""
    heads = {row[0] for row in rows}
    arcs = {(row[0], other) for row in rows for other in row[start:] if other in heads}
    return len(arcs) if all(u != v and (v, u) in arcs for u, v in arcs) else None


def refuse_unlike_rows(layout: Layout, table: Table, raw: RawGraph) -> None:
    """Rows of unlike lengths, which may show only below the sample, are adjacency lists or a file with sections."""
    widths, line = {*table.odd_widths, table.width}, min(table.odd_widths.values(), default=None)
    if len(widths) > 2 and table.header is None and all(row.integers == len(row.filled) for row in layout.rows):
        readings = [Reading("adjacency lists", {"format": "adjlist"}), Reading("edges", {"format": "edgelist"})]
        evidence = f"rows have from {min(widths)} to {max(widths)} numbers, so they may be"
        raise undecided(layout.source, evidence, readings, line)
    if len(widths) > 1 and isinstance(raw.ids[0], str) and (word := stray_text(raw.ids)):
        cause = f"its rows differ in length and have {shown(word)} among their numbers, so it seems to have sections"
        advice = f"keep only the edges, or if every row is one pass {option('format', 'edgelist')}"
        raise layout.source.error(f"{cause}; {advice}", line)


def refuse_split_names(layout: Layout, rows: Sequence[Sequence[str]]) -> None:
    """`Ann Lee Bob Ray` is one edge, and not one between Ann and Lee."""
    if layout.delimiter != SPACES:
        return
    names = [without_attributes(fields) for fields in rows]
    before_dict = [words for words, fields in zip(names, rows) if len(words) < len(fields)]
    wordy = [words for words in names if len(words) > 2 and not all(map(is_number, words))]
    starts = {tuple(words[:2]) for words in wordy if not is_number(words[0])}
    comes_back = [words for words in wordy if not starts.isdisjoint(itertools.pairwise(words[1:]))]
    worded = [words for words in wordy if not is_number(words[0]) and not any(map(is_number, words[2:3]))]
    unrelated = {words[0] for words in names if words}.isdisjoint(words[1] for words in names if len(words) > 1)
    is_uneven = len(set(map(len, names))) > 1
    four_words = [words for words in worded if len(words) > 3 and not is_number(words[3])]
    one_make = [w for w in wordy if len(w) > 3 and w[0] == w[2] and not is_number(w[0])]  # as in `node 1 node 2`
    suspects = [words for words in before_dict if len(words) > 2] or comes_back
    suspects = suspects or ((worded if is_uneven else four_words) + one_make if unrelated else [])
    if suspects:
        raise layout.source.error(
            f"the names in {shown(' '.join(suspects[0]))} seem to hold spaces, so its columns cannot be told apart; "
            f"separate them by tabs or commas, or if the first two words are the ends pass {option('columns', (0, 1))}"
        )


def refuse_packed_cells(layout: Layout, sample: Sample, ends: Pair) -> None:
    """A cell that holds a whole edge, such as `p>q`, or a list of neighbours."""
    first, second = (sample[place].cells for place in ends)
    if not first or (not set(first).isdisjoint(second) and len(set(first) & set(second)) * 2 > len(set(second))):
        return
    advice = f"write one edge a row, with its ends in two columns, or if these are ids pass {option('columns', ends)}"
    for cells, others in ((first, second), (second, first)):
        if _holds_edges(cells) and not _holds_edges(others):
            raise layout.source.error(f"cells such as {shown(cells[0])} seem to hold a whole edge; {advice}")
    lists = [(cell, parts) for cell in set(second) - set(first) if len(parts := _items(cell)) > 1 or "[" in cell]
    nodes = set(first)
    if len(nodes) == len(first) and (full := sorted(cell for cell, parts in lists if len(nodes & parts) > 1)):
        raise layout.source.error(f"cells such as {shown(full[0])} seem to hold adjacency lists; {advice}")
    if all(cell[:1] in "([" and cell[-1:] not in ")]" for cell in first) and all(c[-1:] in ")]," for c in second):
        raise layout.source.error(f"rows such as {shown(first[0] + ', ' + second[0])} are in brackets; {advice}")


def _items(cell: str) -> set[str]:
    return set() if is_number(cell) and "," not in cell else set(_LIST_SEPARATOR.split(cell[:1000])) - {""}


def _holds_edges(cells: Sequence[str]) -> bool:
    def halves(separator: re.Pattern[str]) -> list[list[str]]:
        parts = [separator.split(cell[:200]) for cell in cells]
        return parts if all(len(pair) == 2 and all(pair) for pair in parts) else []

    if halves(_ARROW):
        return True
    pairs = [] if any(map(is_number, cells)) else halves(_JOINER)
    firsts, seconds = {u for u, _ in pairs}, {v for _, v in pairs}
    return 3 * len(firsts & seconds) > len(firsts | seconds)


class _IntegerNames:
    """Integer ids as a set of their texts, which would take a hundred bytes for each."""

    def __init__(self, ids: Array) -> None:
        self._ids = ids

    def __len__(self) -> int:
        return len(self._ids)

    def __contains__(self, text: str) -> bool:
        return str(value := as_integer(text)) == text and value is not None and value in self._ids


def refuse_ids_taken_for_comments(layout: Layout, raw: RawGraph, ends: Pair) -> None:
    """`#ai,ann` is an edge of a hashtag, unless `ai` is a node and the edge has been struck out."""
    data, marks = layout.source.data, [mark for mark in layout.comments if mark.strip() == mark]
    if (len(raw.ids) and not isinstance(raw.ids[0], str) and b"#" not in data[:1]) or not any(m in data for m in marks):
        return
    nodes = _IntegerNames(raw.ids) if isinstance(raw.ids, np.ndarray) else set(map(str, raw.ids))
    lines = re.finditer(rb"(?m)^(?:" + b"|".join(map(re.escape, marks)) + rb")(\w.*)", data)
    for line in itertools.islice(lines, _COMMENTS_LOOKED_AT):
        text = line[1].decode().rstrip("\r")
        fields = split_fields(text, layout.delimiter) or [] if nodes else re.split(r"[,;\t]", text)
        if len(fields) != layout.width or ends[0] != 0 or fields[0] in nodes or as_integer(fields[0]) is not None:
            continue
        is_among_rows = bool(layout.rows) and line.start() > layout.rows[0].start and layout.delimiter != SPACES
        is_a_word = " " not in fields[0] and " " not in fields[ends[1]]
        if fields[ends[1]] in nodes or (is_a_word and (is_among_rows or (not nodes and line.start() > 0))):
            readings = [Reading("an edge", {"comments": False}), Reading("a comment", {"comments": True})]
            raise undecided(layout.source, f"{shown(line[0].strip())} is either", readings, line_at(data, line.start()))
