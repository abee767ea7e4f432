"""Pattern names: from text to edges, and back."""

from __future__ import annotations

import difflib
import functools
import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..runtime.limits import MAX_PATTERN_VERTICES
from .constraints import constraint_of
from .labels import Choice, Label, Row, any_of, label_of_text
from .shape import Edge, Shape, canonical

FIXED_NAMES: dict[str, list[Edge]] = {
    "edge": [(0, 1)],
    "wedge": [(0, 1), (1, 2)],
    "triangle": [(0, 1), (0, 2), (1, 2)],
    "tailed-triangle": [(0, 1), (0, 2), (1, 2), (0, 3)],
    "diamond": [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3)],
    "house": [(0, 1), (1, 2), (2, 3), (0, 3), (0, 4), (1, 4)],
}
# Przulj's graphlets G0..G29, by number of vertices.
GRAPHLETS = {
    2: ["edge"],
    3: ["wedge", "triangle"],
    4: ["4-path", "4-star", "4-cycle", "tailed-triangle", "diamond", "4-clique"],
    5: [
        "5-path",
        "0-1,0-2,0-3,1-4",
        "5-star",
        "0-1,0-2,1-2,0-3,1-4",
        "0-1,0-2,1-2,0-3,3-4",
        "0-1,0-2,1-2,0-3,0-4",
        "5-cycle",
        "0-1,1-2,2-3,0-3,0-4",
        "0-1,0-2,1-2,0-3,1-3,0-4",
        "0-1,0-2,1-2,0-3,0-4,3-4",
        "0-1,0-2,1-2,0-3,1-3,2-4",
        "0-2,0-3,0-4,1-2,1-3,1-4",
        "house",
        "0-1,0-2,0-3,0-4,1-2,1-3,1-4",
        "0-1,0-2,0-3,1-2,1-3,2-3,0-4",
        "0-1,0-2,0-3,0-4,1-2,2-3,3-4",
        "0-1,0-2,1-2,0-3,1-3,2-4,3-4",
        "0-1,0-2,0-3,1-2,1-3,2-3,0-4,1-4",
        "0-1,0-2,0-3,0-4,1-2,2-3,3-4,1-4",
        "0-1,0-2,0-3,1-2,1-3,2-3,0-4,1-4,2-4",
        "5-clique",
    ],
}
# Names that are read, and that no pattern is given.
_ALIASES = {f"g{number}": text for number, text in enumerate(itertools.chain(*GRAPHLETS.values()))}
_ALIASES |= {"bowtie": _ALIASES["g18"], "bi-fan": "0>2,0>3,1>2,1>3", "bifan": "0>2,0>3,1>2,1>3"}
# The connected triads of Holland and Leinhardt: mutual, one-way and absent pairs, then Down, Up, Cyclic or Transitive.
TRIADS = {
    "021D": "0>1,0>2", "021U": "1>0,2>0", "021C": "0>1,1>2", "111D": "0>1,1>0,2>1", "111U": "0>1,1>0,1>2",
    "030T": "0>1,1>2,0>2", "030C": "0>1,1>2,2>0", "201": "0>1,1>0,1>2,2>1", "120D": "0>1,0>2,1>2,2>1",
    "120U": "1>0,2>0,1>2,2>1", "120C": "0>1,1>2,0>2,2>0", "210": "0>1,1>2,2>1,0>2,2>0",
    "300": "0>1,1>0,1>2,2>1,0>2,2>0",
}  # fmt: skip
_DISCONNECTED_TRIADS = "003", "012", "102"
FAMILIES: dict[str, Callable[[int], list[Edge]]] = {
    "clique": lambda k: list(itertools.combinations(range(k), 2)),
    "cycle": lambda k: [(v, (v + 1) % k) for v in range(k)],
    "path": lambda k: [(v, v + 1) for v in range(k - 1)],
    "star": lambda k: [(0, v) for v in range(1, k)],
}
QUOTED = r"(?:'[^']*')+|\"[^\"]*\""  # which, like a set, may hold commas
_MEMBER = re.compile(rf"\s*({QUOTED}|[^,]+?)\s*(?:,(?!$)|$)")
# The lookahead keeps a set's members from being matched again in every other way, if it is never closed.
SET = rf"\{{(?=(?P<members>(?:{QUOTED}|[^{{}}])*))(?P=members)\}}"
_ROW = re.compile(r"\d{1,18}=\[-?\d{1,19}(?:,-?\d{1,19})+\]", re.ASCII)
_PAIR = re.compile(
    r"\s*(?P<u>\d{1,9})\s*(?P<sign>~>|[-_~>])\s*(?P<v>\d{1,9})\s*"
    rf"(?::\s*(?P<label>{SET}|{QUOTED}|{_ROW.pattern}|[^,]*[^,\s]))?\s*(?:,(?!\s*$)|$)"
)


def family_edges(family: str, size: int) -> list[Edge]:
    smallest = 3 if family == "cycle" else 2
    if not smallest <= size <= MAX_PATTERN_VERTICES:
        raise InputError(f"a {family} pattern has {smallest} to {MAX_PATTERN_VERTICES} vertices, not {size}")
    return FAMILIES[family](size)


class Named(NamedTuple):
    """What a name stands for. The edges are in the order in which it gives them."""

    edges: list[Edge]
    anti_edges: Sequence[Edge] = ()
    edge_labels: list[Choice | None] | None = None
    directed: bool | None = None  # `None`: its edges may as well be taken for arcs
    either_way: Sequence[int] = ()  # the places in `edges` of those that are no arcs, though it is directed
    absent_arcs: Sequence[Edge] = ()
    labels: list[Choice | None] | None = None


def matches_throughout(item: re.Pattern[str], text: str) -> list[re.Match[str]] | None:
    """The items that the text is made of; `None` if it holds anything else."""
    found: list[re.Match[str]] = []
    while (start := found[-1].end() if found else 0) < len(text):
        if (match := item.match(text, start)) is None:
            return None
        found.append(match)
    return found or None


def _label(text: str) -> Label:
    """Reads what `label_text` writes."""
    if _ROW.fullmatch(text):
        code, *values = map(int, re.findall(r"-?\d+", text))
        return Row(code, tuple(values))
    if len(text) < 2 or text[0] != text[-1] or text[0] not in "'\"":
        return label_of_text(text)
    return text[1:-1].replace("''", "'") if text[0] == "'" and '"' in text else text[1:-1]


def is_label_set(text: str) -> bool:
    return text.startswith("{") and text.endswith("}")


def parse_choice(text: str | None) -> Choice | None:
    """A label, `*` for any, or a set such as `{single,double}`."""
    if text is None or text == "*":
        return None
    if not is_label_set(text):
        return _label(text)
    members = [match[1] for match in matches_throughout(_MEMBER, text[1:-1].strip()) or ()]
    if not members or "*" in members:
        raise InputError(f"the set {text} must list one or more labels, as in {{single,double}}; * alone matches any")
    return any_of(map(_label, members))


def named_by(items: Sequence[tuple[int, str, int, str | None]]) -> Named:
    """From the pairs as they are written: each a vertex, a sign, another vertex, and the text of a label or `None`."""
    if absent := next((f"{u}{sign}{v}" for u, sign, v, label in items if "~" in sign and label), None):
        raise InputError(f"{absent} says that no edge is there, whatever its label, so it takes none; write {absent}")

    def pairs(*signs: str) -> list[Edge]:
        return [(u, v) for u, sign, v, _ in items if sign in signs]

    present, directed = [(sign, label) for _, sign, _, label in items if "~" not in sign], bool(pairs(">", "~>"))
    labels = [parse_choice(label and label.strip()) for _, label in present] if any(item[3] for item in items) else None
    either_way = [place for place, (sign, _) in enumerate(present) if directed and sign != ">"]
    return Named(pairs("-", "_", ">"), pairs("~"), labels, directed or None, either_way, pairs("~>"))


def parse_pairs(text: str) -> Named | None:
    """Of text such as `0>1,1-2:label`; `None` for any other."""
    items = matches_throughout(_PAIR, text) or []
    pairs = [(int(item["u"]), item["sign"], int(item["v"]), item["label"]) for item in items]
    return named_by(pairs) if pairs else None


def parse_name(text: str) -> Named:
    name = text.strip().lower().replace("_", "-")
    if name in _ALIASES:
        return parse_name(_ALIASES[name])._replace(directed=name.endswith("fan"))
    if name in FIXED_NAMES:
        return Named(sorted(FIXED_NAMES[name]), directed=None if name in ("edge", "wedge") else False)
    if member := re.fullmatch(rf"(\d{{1,9}})-({'|'.join(FAMILIES)})", name):
        return Named(family_edges(member[2], int(member[1])), directed=False if member[2] == "clique" else None)
    if named := parse_pairs(TRIADS.get(name.upper(), text)):
        return named
    if name in _DISCONNECTED_TRIADS:
        raise InputError(f"the triad {name} is disconnected, and patterns must be connected; the other 13 are")
    known = [*FIXED_NAMES, "bowtie", "bi-fan", *(f"4-{family}" for family in FAMILIES)]
    guess = "".join(f"did you mean {close!r}? " for close in difflib.get_close_matches(name, known, 1, 0.75))
    raise InputError(
        f"unknown pattern {text!r}; {guess}use {', '.join(known)} (any size), G0 to G29, a triad such as 030T, "
        "or edges like 0-1,1-2,2-0 or arcs like 0>1,1>2"
    )


def triad(name: str) -> Shape:
    shape = Shape((), (None,) * 3).with_edges((arc, constraint_of(True, None)) for arc in parse_name(name).edges)
    assert shape is not None
    return shape


@functools.cache
def _triad_names() -> dict[Shape, str]:
    return {canonical(triad(name)): name for name in TRIADS}


def name_of(shape: Shape) -> str:
    """The usual name of a shape whose vertices have no labels, or else its canonical edges."""
    form = canonical(shape)
    if shape.constraints:
        return _triad_names().get(form) or form.edge_text()
    members = {f"{shape.size}-{family}": edges(shape.size) for family, edges in FAMILIES.items()}
    for name, edges in (FIXED_NAMES | members).items():
        if len(edges) == len(shape.edges) and canonical(Shape.plain(edges)) == form:
            return name
    return form.edge_text()
