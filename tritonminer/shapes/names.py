"""Pattern names: from text to edges, and back."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Callable

from ..errors import InputError
from ..runtime.limits import MAX_PATTERN_VERTICES
from .shape import Edge, Shape, canonical

FIXED_NAMES: dict[str, list[Edge]] = {
    "edge": [(0, 1)],
    "wedge": [(0, 1), (1, 2)],
    "triangle": [(0, 1), (0, 2), (1, 2)],
    "tailed-triangle": [(0, 1), (0, 2), (1, 2), (0, 3)],
    "diamond": [(0, 1), (0, 2), (1, 2), (0, 3), (1, 3)],
    "house": [(0, 1), (1, 2), (2, 3), (0, 3), (0, 4), (1, 4)],
}
FAMILIES: dict[str, Callable[[int], list[Edge]]] = {
    "clique": lambda k: list(itertools.combinations(range(k), 2)),
    "cycle": lambda k: [(v, (v + 1) % k) for v in range(k)],
    "path": lambda k: [(v, v + 1) for v in range(k - 1)],
    "star": lambda k: [(0, v) for v in range(1, k)],
}


def family_edges(family: str, size: int) -> list[Edge]:
    smallest = 3 if family == "cycle" else 2
    if not smallest <= size <= MAX_PATTERN_VERTICES:
        raise InputError(f"a {family} pattern has {smallest} to {MAX_PATTERN_VERTICES} vertices, not {size}")
    return FAMILIES[family](size)


def parse_name(text: str) -> tuple[list[Edge], list[Edge]]:
    """The edges and anti-edges that a name stands for."""
    name = text.strip().lower().replace("_", "-")
    if name in FIXED_NAMES:
        return FIXED_NAMES[name], []
    if member := re.fullmatch(rf"(\d{{1,9}})-({'|'.join(FAMILIES)})", name):
        return family_edges(member[2], int(member[1])), []
    pairs = [re.fullmatch(r"\s*(\d{1,9})\s*([-~])\s*(\d{1,9})\s*", item) for item in name.split(",")]
    if all(pairs):
        edges, anti_edges = ([(int(p[1]), int(p[3])) for p in pairs if p and p[2] == sign] for sign in "-~")
        return edges, anti_edges
    known = [*FIXED_NAMES, *(f"4-{family}" for family in FAMILIES)]
    guess = "".join(f"did you mean {close!r}? " for close in difflib.get_close_matches(name, known, 1, 0.75))
    raise InputError(f"unknown pattern {text!r}; {guess}use {', '.join(known)} (any size), or edges like 0-1,1-2,2-0")


def name_of(shape: Shape) -> str:
    """The usual name of an unlabelled shape, or else its canonical edges."""
    form = canonical(shape)
    members = {f"{shape.size}-{family}": edges(shape.size) for family, edges in FAMILIES.items()}
    for name, edges in (FIXED_NAMES | members).items():
        if len(edges) == len(shape.edges) and canonical(Shape.plain(edges)) == form:
            return name
    return form.edge_text()
