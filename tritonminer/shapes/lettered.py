"""The text of a pattern whose vertices have labels, such as `(a:C)-[2]-(b:O), (a:C)-(c:*)`, written and read.

Vertices are letters, so that none passes for a graph's id. A label is quoted only if it would read back as another.
"""

from __future__ import annotations

import re
import string

from ..errors import InputError
from .labels import AnyOf, Choice, VertexLabel, label_order, label_text
from .names import QUOTED, SET, Named, matches_throughout, named_by, parse_choice
from .shape import Shape

_LETTERS = string.ascii_letters
# A bare label may hold the brackets that surround it, in pairs. It cannot start as a quoted label or a set does.
_BARE_AT_A_VERTEX = re.compile(r"(?![\s'\"{])(?:[^()]|\([^()]*\))+")
_BARE_ON_AN_EDGE = re.compile(r"(?![\s'\"{])(?:[^][]|\[[^][]*\])+")
_BARE_IN_A_SET = re.compile(r"[^,{}'\"]+")


def _label_group(name: str, bare: re.Pattern[str]) -> str:
    return rf"\s*(?P<{name}>{SET.replace('members', name + '_members')}|{QUOTED}|{bare.pattern})\s*"


def _vertex_group(name: str) -> str:
    return rf"\s*\(\s*(?P<{name}>[a-zA-Z])\s*(?::{_label_group(name + '_label', _BARE_AT_A_VERTEX)})?\)\s*"


_LINK = re.compile(
    rf"{_vertex_group('u')}(?:-\[{_label_group('label', _BARE_ON_AN_EDGE)}\](?=-))?(?P<sign>[-~]>?)"
    rf"{_vertex_group('v')}(?:,(?!\s*$)|$)"
)


def _text_of(label: VertexLabel | None, bare: re.Pattern[str]) -> str:
    if isinstance(label, AnyOf):
        return "{" + ",".join(_text_of(member, _BARE_IN_A_SET) for member in sorted(label, key=label_order)) + "}"
    if not isinstance(label, str):
        return "*" if label is None else repr(label)
    is_plain = bare.fullmatch(label) and label == label.strip() and "\n" not in label and parse_choice(label) == label
    return label if is_plain else label_text(label)


def lettered_text(shape: Shape) -> str:
    shown = [f"({letter}:{_text_of(label, _BARE_AT_A_VERTEX)})" for letter, label in zip(_LETTERS, shape.labels)]
    items = []
    for (u, v), is_arc, label in shape.links:
        labelled = "" if label is None else f"-[{_text_of(label, _BARE_ON_AN_EDGE)}]"
        items.append(f"{shown[u]}{labelled}{'->' if is_arc else '-'}{shown[v]}")
    items += [f"{shown[u]}~{shown[v]}" for u, v in shape.anti_edges]
    return ", ".join(items + [f"{shown[u]}~>{shown[v]}" for u, v in shape.named_absent_arcs])


def is_lettered(text: str) -> bool:
    return text.lstrip().startswith("(")


def parse_lettered(text: str) -> Named:
    """Vertices are numbered in the order of the alphabet. One needs its label only once."""
    if not (items := matches_throughout(_LINK, text)):
        raise InputError(f"unknown pattern {text!r}; with letters for vertices, write (a:C)-[2]-(b:O), (a:C)->(c:N)")
    letters = sorted({item[end] for item in items for end in "uv"}, key=_LETTERS.index)
    labels: dict[str, Choice | None] = {}
    for letter, written in ((item[end], item[f"{end}_label"]) for item in items for end in "uv"):
        if written and labels.setdefault(letter, label := parse_choice(written.strip())) != label:
            raise InputError(f"the pattern {text!r} gives its vertex {letter} two different labels")
    written_links = (
        (letters.index(item["u"]), item["sign"].replace("->", ">"), letters.index(item["v"]), item["label"])
        for item in items
    )
    return named_by(list(written_links))._replace(labels=list(map(labels.get, letters)))
