"""What a table's comments and other columns declare of its edges: direction, signs or labels."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ...inputs.foreign import WEIGHT_ATTRIBUTES
from ...runtime.advice import option
from ..edge_labels import typed_edge_labels
from ..raw import Hints, RawGraph, Source, shown
from .columns import Kind, Sample
from .headers import EDGE_LABEL_NAME, TIME_NAME, Pair, column_place, is_index_name, plain
from .times import time_column, times_at

_DIRECTED_COMMENT = re.compile(rb"(?im)^[#%] *(directed (multi)?(graph|network)|asym\b|directed\s*$)")
_GEPHI_TYPES = ("directed", "undirected", "mutual")
# How a column may say which way a row's edge goes: 1 as it is written, -1 the other way, and 0 both ways.
_WAYS = {
    **dict.fromkeys(("directed", "true", "1", "->", "-->", "=>", ">", "→"), 1),
    **dict.fromkeys(("<-", "<--", "<=", "<"), -1),
    **dict.fromkeys(("undirected", "mutual", "false", "0", "--", "-", "<->", "<-->", "<=>", "↔"), 0),
}


def _texts(sample: Sample, place: int) -> set[str]:
    return {str(value).lower() for value in sample[place].distinct}


def _direction_column(sample: Sample, ends: Pair) -> int | None:
    """Gephi's `Type`, one named `directed`, or arrows between the ends."""
    for place in (place for place in sample.places if place not in ends):
        word, cells = plain(sample.name(place) or ""), sample[place].cells
        is_gephis = EDGE_LABEL_NAME.fullmatch(word) and 2 * sum(c.lower() in _GEPHI_TYPES for c in cells) > len(cells)
        is_arrow = min(ends) < place < max(ends) and sample[place].kind == Kind.SYMBOLS
        if word == "directed" or is_gephis or is_arrow:
            return place
    return None


def _declared_label_columns(sample: Sample, ends: Pair) -> list[int]:
    def holds_labels(place: int) -> bool:
        word = plain(sample.name(place) or "")
        is_unnamed_relation = not sample.names and min(ends) < place < max(ends) and sample[place].kind == Kind.TEXT
        return word == "sign" or bool(EDGE_LABEL_NAME.fullmatch(word)) or is_unnamed_relation

    taken = (*ends, _direction_column(sample, ends))
    return [place for place in sample.places if place not in taken and holds_labels(place)]


def with_declared_meaning(raw: RawGraph, sample: Sample, ends: Pair, head: bytes = b"") -> RawGraph:
    """The graph with the meaning that its table declares. `head` is the start of the file's text."""
    raw = raw.declaring(direction=_DIRECTED_COMMENT.search(head))
    if (place := _direction_column(sample, ends)) is not None:
        raw = raw.declaring(direction=any(_WAYS.get(text) for text in _texts(sample, place)))
    for place in _declared_label_columns(sample, ends):
        if len(_texts(sample, place)) > 1:
            is_sign = plain(sample.name(place) or "") == "sign"
            raw = raw.declaring(signs=is_sign, edge_labels=not is_sign)
    return raw


def chosen_label_column(source: Source, sample: Sample, hints: Hints) -> int | None:
    """The one that the caller has named or numbered."""
    if hints.edge_labels is None or hints.edge_labels is True:
        return None
    return column_place(source, hints.edge_labels, sample.names, sample.width)


def _label_column(source: Source, sample: Sample, ends: Pair, hints: Hints) -> int | None:
    if (chosen := chosen_label_column(source, sample, hints)) is not None:
        if chosen in ends:
            advice = f"pass {option('columns')}"
            raise source.error(f"{sample.shown(chosen)} holds ids, so it cannot hold {hints.value_name}; {advice}")
        return chosen
    declared = sorted(_declared_label_columns(sample, ends), key=lambda place: len(_texts(sample, place)) < 2)
    taken = (*ends, _direction_column(sample, ends), time_column(source, sample, hints))
    others = [place for place in sample.places if place not in taken]
    if hints.reads_weights:
        words = {place: plain(sample.name(place) or "") for place in others}
        others = [p for p in others if (p not in declared or words[p] == "sign") and not TIME_NAME.fullmatch(words[p])]
        declared = [place for place in others if words[place] in WEIGHT_ATTRIBUTES]
    named = [place for place in others if place < min(ends) and not is_index_name(sample.name(place) or "")]
    return next(iter([*declared, *(place for place in others if place > min(ends)), *named]), None)


def _oriented(source: Source, raw: RawGraph, cells: Any) -> RawGraph:
    texts = [str(cell).lower() for cell in cells.to_pylist()]
    if unknown := set(texts) - _WAYS.keys():
        raise source.error(f"cannot tell which way an edge marked {shown(min(unknown))} goes")
    ways = np.array([_WAYS[text] for text in texts], np.int8)
    sources, targets = np.where(ways < 0, [raw.targets, raw.sources], [raw.sources, raw.targets])
    return dataclasses.replace(raw, sources=sources, targets=targets, undirected=ways == 0)


def with_kept_meaning(
    source: Source, raw: RawGraph, sample: Sample, ends: Pair, hints: Hints, column_at: Callable[[int], Any]
) -> RawGraph:
    """What the hints ask to keep. `column_at` gives a pyarrow array with a cell for each of the pairs."""
    if hints.directed and (place := _direction_column(sample, ends)) is not None:
        raw = _oriented(source, raw, column_at(place))
    if hints.edge_labels is not None and (place := _label_column(source, sample, ends, hints)) is not None:
        source.notes.append(f"edge {hints.value_name} in {sample.shown(place)}")
        raw = dataclasses.replace(raw, edge_labels=typed_edge_labels(source, hints, column_at(place)))
    if (place := time_column(source, sample, hints)) is not None:
        if place in ends:
            raise source.error(f"{sample.shown(place)} holds ids, so it cannot hold times; pass {option('columns')}")
        source.notes.append(f"times in {sample.shown(place)}")
        raw = dataclasses.replace(raw, times=times_at(sample, place, column_at))
    return raw
