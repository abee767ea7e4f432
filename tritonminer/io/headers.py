"""What column names say about which columns hold the ends of an edge."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .raw import Source, shown

_FILLER = r"(?:node|vertex|user|id|name|index|idx)*"
_ENDPOINT_PAIRS = [
    (re.compile(f"{_FILLER}(?:{first}){_FILLER}"), re.compile(f"{_FILLER}(?:{second}){_FILLER}"))
    for first, second in [
        ("source|src|from|origin|sender|start", "target|tgt|trg|dst|dest|destination|to|receiver|recipient|end|sink"),
        ("head", "tail"),
        ("u", "v"),
        ("i", "j"),
        ("row", "col|column"),
        ("parent", "child"),
    ]
]
_INDEX = re.compile(r"|unnamed\d*|index|idx|level0|indexlevel\d+|edge(id)?|row(id|num|number)?|no|nr")
_ATTRIBUTE = re.compile(
    r"weights?|w|time|timestamp|ts|date|datetime|year|rating|score|value|count|type|label|sign|key|relation"
)


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(plain(name)))


def named_endpoints(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose names mean the two ends, such as `Source` and `Target`."""
    words = [plain(name) for name in names]
    # `start` and `end` may be times, so clearer names go first.
    for clear in (True, False):
        for patterns in _ENDPOINT_PAIRS:
            found = [
                [
                    i
                    for i, word in enumerate(words)
                    if pattern.fullmatch(word) and not (clear and word in ("start", "end"))
                ]
                for pattern in patterns
            ]
            if all(len(places) == 1 for places in found):
                return found[0][0], found[1][0]
        if clear and (pair := _numbered_pair(words, r"(?:node|vertex|id|v|n)+")):
            return pair
    return None


def _numbered_pair(words: Sequence[str], stem: str) -> tuple[int, int] | None:
    for first, word in enumerate(words):
        for one, two in ("12", "01", "ab"):
            if (parts := re.fullmatch(f"({stem}){one}((?:id)?)", word)) and (
                other := parts[1] + two + parts[2]
            ) in words:
                return first, words.index(other)
    return None


def likely_endpoints(names: Sequence[str]) -> tuple[int, int]:
    if named := named_endpoints(names):
        return named
    words = [plain(name) for name in names]
    others = [i for i, word in enumerate(words) if not _INDEX.fullmatch(word) and not _ATTRIBUTE.fullmatch(word)]
    if len(others) > 2 and words[others[0]] == "id":
        others = others[1:]
    pair = _numbered_pair([word if i in others else "" for i, word in enumerate(words)], ".+")
    return pair or ((others[0], others[1]) if len(others) >= 2 else (0, 1))


def chosen_columns(
    source: Source, columns: Sequence[int | str], names: Sequence[str] | None, width: int
) -> tuple[int, int]:
    """The places of the columns that the caller named or numbered."""
    places = []
    for column in columns:
        if isinstance(column, int):
            if not -width <= column < width:
                raise source.error(f"there is no column {column}: columns are numbered from 0 to {width - 1}")
            places.append(column % width)
            continue
        same = [i for i, name in enumerate(names or ()) if name == column]
        same = same or [i for i, name in enumerate(names or ()) if name.lower() == column.strip().lower()]
        if len(same) != 1:
            held = f"the columns are {', '.join(map(shown, names[:20]))}" if names else "the file has no header row"
            raise source.error(f"{'several columns are' if same else 'no column is'} named {shown(column)}; {held}")
        places.append(same[0])
    if places[0] == places[1]:
        raise source.error("the two endpoint columns must differ")
    return places[0], places[1]
