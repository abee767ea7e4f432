"""What a table's comments and other columns declare of its edges: direction, signs or labels."""

from __future__ import annotations

import re

from ..raw import RawGraph
from .columns import Kind, Sample
from .headers import EDGE_LABEL_NAME, Pair, plain

_DIRECTED_COMMENT = re.compile(rb"(?im)^[#%] *(directed (multi)?(graph|network)|asym\b|directed\s*$)")


def with_declared_meaning(raw: RawGraph, sample: Sample, ends: Pair, head: bytes = b"") -> RawGraph:
    """`head` is the start of the file's text."""
    raw = raw.declaring(direction=_DIRECTED_COMMENT.search(head))
    for place in (place for place in sample.places if place not in ends):
        word = plain(sample.name(place) or "")
        is_unnamed_relation = not sample.names and min(ends) < place < max(ends) and sample[place].kind == Kind.TEXT
        if not (word in ("sign", "directed") or EDGE_LABEL_NAME.fullmatch(word) or is_unnamed_relation):
            continue
        values = {str(value).lower() for value in sample[place].distinct}
        if word == "directed" or values <= {"directed", "undirected"}:  # Gephi's column `Type`
            raw = raw.declaring(direction=values & {"directed", "true", "1"})
        elif len(values) > 1:
            raw = raw.declaring(signs=word == "sign", edge_labels=word != "sign")
    return raw
