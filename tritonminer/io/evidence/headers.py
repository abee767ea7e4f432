"""What column names suggest about which columns hold the ends of an edge. A name is a hint, never proof."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..raw import Source, shown

Pair = tuple[int, int]

MAX_COLUMNS = 64  # that are considered; pairs of them are compared

_FILLER = r"(?:node|vertex|user|id|name|index|idx)*"
_FIRST_END = "source|src|from|orig|origin|sender|start|payer|caller"
_SECOND_END = "target|tgt|trg|dst|dest|destination|to|receiver|recipient|end|sink|payee|beneficiary|callee"
_ENDPOINT_PAIRS = [
    (re.compile(f"{_FILLER}(?:{first}){_FILLER}"), re.compile(f"{_FILLER}(?:{second}){_FILLER}"))
    for first, second in [
        (_FIRST_END, _SECOND_END),
        ("head", "tail"),
        ("u", "v"),
        ("i", "j"),
        ("row", "col|column"),
        ("parent", "child"),
        ("subject", "object"),
        ("citing", "cited"),
        ("follower", "followe[ed]"),
    ]
]
# How the two names of a pair differ, as in `from_address` and `to_address`, or `gene1` and `gene2`.
_PAIR_MARKS = [
    tuple(re.compile(template.format(mark)) for mark in marks)
    for template, marks in [
        ("(?:{})(.*)", (_FIRST_END, _SECOND_END)),
        ("(.+?)(?:{})", (_FIRST_END, _SECOND_END)),
        *((template, ("pre", "post")) for template in ("(?:{})(.*)", "(.+?)(?:{})")),
        *(("(.+){}((?:id|name)?)", marks) for marks in ("12", "01", "ab")),
    ]
]
_NEO4J_END = re.compile(r":(?:START|END)_ID\b")
_BARE_END = re.compile(f"{_FIRST_END}|{_SECOND_END}")
PARENT_NAME = re.compile(f"(?:parent|manager|boss|supervisor|reportsto|(?:in)?replyto){_FILLER}|pid")
_NODE_STEM = re.compile(r"(?:node|vertex|id|v|n)+")
_INDEX = re.compile(r"|unnamed\d*|index|idx|level0|indexlevel\d+|edge(id)?|row(id|num|number)?|no|nr")
EDGE_LABEL_NAME = re.compile(r"(edge)?(type|label)|rel(ation(ship)?)?(type)?|predicate|interaction(type)?")
TIME_NAME = re.compile(r"time|timestamp|ts|date|datetime|year")
_ATTRIBUTE = re.compile(rf"weights?|w|{TIME_NAME.pattern}|rating|score|value|count|sign|key")
_MEASURE_STEM = re.compile(r"time|timestamp|date|year|lat(itude)?|lon(gitude)?|lng|port|type|label|weight|score|x|y")


def plain(name: str) -> str:
    """The name in lower case and without marks. Of Neo4j's `actor:START_ID(Person)`, only its role is kept."""
    role = _NEO4J_END.search(name[:200])
    return re.sub(r"[\W_]+", "", (role[0] if role else name[:200]).lower())


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(plain(name)))


def is_attribute_name(name: str) -> bool:
    """Whether it says that the column is about the edge, or the row."""
    word = plain(name)
    return any(pattern.fullmatch(word) for pattern in (_INDEX, _ATTRIBUTE, EDGE_LABEL_NAME))


def is_series(names: Sequence[str]) -> bool:
    """Whether three or more are one word with a number, as in `V1`, `V2` and `V3`: then no two of them are a pair."""
    return len(names) > 2 and len({re.sub(r"\d+", "0", name) for name in names[:MAX_COLUMNS]}) == 1


def named_endpoints(names: Sequence[str]) -> Pair | None:
    """The columns whose names can mean little but the two ends, such as `Source` and `Target`."""
    words = [plain(name) for name in names[:MAX_COLUMNS]]
    for patterns in _ENDPOINT_PAIRS:
        firsts, seconds = (
            [i for i, word in enumerate(words) if pattern.fullmatch(word) and word not in ("start", "end")]
            for pattern in patterns
        )
        are_bare = firsts and seconds and all(_BARE_END.fullmatch(words[found[0]]) for found in (firsts, seconds))
        if len(firsts) == len(seconds) == 1 or (are_bare and len(firsts) == len(seconds)):
            return firsts[0], seconds[0]
    return next((pair for pair, stem in paired_names(names).items() if _NODE_STEM.fullmatch(stem)), None)


def paired_names(names: Sequence[str]) -> dict[Pair, str]:
    """The columns that are named as two of a kind, from left to right, each with what their names share."""
    words = [plain(name) for name in names[:MAX_COLUMNS]]
    pairs: dict[Pair, str] = {}
    for patterns in _PAIR_MARKS:
        firsts, seconds = (
            {"".join(parts.groups()): i for i, word in enumerate(words) if (parts := pattern.fullmatch(word))}
            for pattern in patterns
        )
        for stem in firsts.keys() & seconds.keys():
            if not _MEASURE_STEM.fullmatch(stem):
                pairs.setdefault((firsts[stem], seconds[stem]), stem)
    return dict(sorted(pairs.items()))


def first_two_eligible(names: Sequence[str]) -> Pair:
    eligible = [i for i, name in enumerate(names[:MAX_COLUMNS]) if not is_attribute_name(name)]
    if len(eligible) > 2 and plain(names[eligible[0]]) == "id":
        eligible = eligible[1:]
    return (eligible[0], eligible[1]) if len(eligible) >= 2 else (0, 1)


def column_place(source: Source, column: int | str, names: Sequence[str] | None, width: int) -> int:
    """The place of a column that the caller named or numbered."""
    if isinstance(column, int):
        if not -width <= column < width:
            raise source.error(f"there is no column {column}: columns are numbered from 0 to {width - 1}")
        return column % width
    same = [i for i, name in enumerate(names or ()) if name == column]
    same = same or [i for i, name in enumerate(names or ()) if name.lower() == column.strip().lower()]
    if len(same) != 1:
        held = f"the columns are {', '.join(map(shown, names[:20]))}" if names else "the file has no header row"
        raise source.error(f"{'several columns are' if same else 'no column is'} named {shown(column)}; {held}")
    return same[0]


def chosen_columns(source: Source, columns: Sequence[int | str], names: Sequence[str] | None, width: int) -> Pair:
    first, second = (column_place(source, column, names, width) for column in columns)
    if first == second:
        raise source.error("the two endpoint columns must differ")
    return first, second
