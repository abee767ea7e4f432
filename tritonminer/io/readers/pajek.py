"""Pajek networks. networkx's reader merges vertices that share a label, and skips lists, so it is not used."""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from ..edge_labels import own_labels
from ..ids import as_integer
from ..layout import is_number
from ..named import from_names
from ..raw import Hints, RawGraph, Source, shown
from ..table import SPACES, split_fields
from ..text import content_lines

_EDGE_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")
_NAME = re.compile(r'\s*\d+\s+(?:"((?:[^"\\]|\\.)*)"|(\S+))')
_RELATION = re.compile(r':\s*(\d+)(?:\s+"([^"]*)")?')


@dataclasses.dataclass
class _Network:
    source: Source
    size: int
    first_mode: int = 0  # of a two-mode network: the vertices of its first kind
    names: dict[int, str] = dataclasses.field(default_factory=dict)
    pairs: list[tuple[int, int]] = dataclasses.field(default_factory=list)
    undirected: list[bool] = dataclasses.field(default_factory=list)  # for each pair
    values: list[str | None] = dataclasses.field(default_factory=list)
    relation: str | None = None  # of the section, as in `*Arcs :2 "likes"`
    matrix_rows: int = 0  # so far, in the matrix that is open
    matrix_height: int = 0

    def vertex(self, text: str, line: int) -> int:
        number = as_integer(text)
        if number is None or not 1 <= number <= self.size:
            raise self.source.error(f"{shown(text)} is not a vertex number from 1 to {self.size}", line)
        return number

    def add_row(self, section: str, text: str, line: int) -> None:
        fields = text.split()
        if section == "vertices":
            name = _NAME.match(text)
            self.names[self.vertex(fields[0], line)] = (name[1] or name[2] or "") if name else ""
            return
        if section == "matrix":
            self._add_matrix_row(fields, line)
            return
        if len(fields) < 2 and not section.endswith("list"):
            raise self.source.error("an edge needs two vertices; is the file truncated?", line)
        first, *others = (self.vertex(end, line) for end in (fields if section.endswith("list") else fields[:2]))
        self.pairs += [(first, other) for other in others]
        self.undirected += [section.startswith("edges")] * len(others)
        has_no_value = self.relation is not None or section.endswith("list")
        self.values += [self.relation] * len(others) if has_no_value else [*fields, None][2:3]

    def _add_matrix_row(self, fields: list[str], line: int) -> None:
        """A two-mode matrix has a row for each vertex of the first kind, and a column for each of the others."""
        if not self.matrix_rows:
            is_two_mode = 0 < self.first_mode < self.size != len(fields)
            self.matrix_height = self.first_mode if is_two_mode else self.size
        self.matrix_rows += 1
        skipped = self.matrix_height % self.size if self.size else 0
        width = self.size - skipped
        if len(fields) != width or self.matrix_rows > self.matrix_height or not all(map(is_number, fields)):
            raise self.source.error(f"the matrix needs {self.matrix_height} rows of {width} numbers", line)
        for other, cell in enumerate(fields, skipped + 1):
            if as_integer(cell) != 0:
                self.pairs.append((self.matrix_rows, other))
                self.undirected.append(skipped > 0)
                self.values.append(cell if self.relation is None else self.relation)

    def end_section(self) -> None:
        if self.matrix_rows not in (0, self.matrix_height):
            cause = f"the matrix has {self.matrix_rows} of its {self.matrix_height} rows; is the file truncated?"
            raise self.source.error(cause)
        self.matrix_rows = 0

    def graph(self, hints: Hints) -> RawGraph:
        self.end_section()
        if len(set(self.names.values()) - {""}) == self.size:
            raw = from_names("Pajek", self.names.values(), [(self.names[u], self.names[v]) for u, v in self.pairs])
        else:
            raw = RawGraph.numbered("Pajek", list(np.array(self.pairs, np.int64).reshape(-1, 2).T), self.size, 1)
        raw.undirected = all(self.undirected) or np.array(self.undirected)
        raw.edge_labels = own_labels(self.source, hints, lambda: None if set(self.values) == {None} else self.values)
        return raw.declaring(direction=not all(self.undirected))


def read_pajek(source: Source, hints: Hints) -> list[RawGraph]:
    networks: list[_Network] = []
    section, in_other_data = "", False
    for line, raw_text, _ in content_lines(source.data, (b"%",)):
        text = raw_text.decode()
        if not text.startswith("*") and section in ("", "network") and not networks:
            continue  # a title
        if not text.startswith("*"):
            if not in_other_data and not (networks and section in ("vertices", *_EDGE_SECTIONS)):
                raise source.error(f"expected `*Vertices n`, not {shown(text)}", line)
            if not in_other_data:
                networks[-1].add_row(section, text, line)
            continue
        follows_its_name = section in _OTHER_DATA  # a partition or the like, which has a `*Vertices` line of its own
        section, *rest = split_fields(text[1:].lower(), SPACES) or [""]
        in_other_data = section in _OTHER_DATA or (section == "vertices" and follows_its_name)
        if networks:
            networks[-1].end_section()
        if section not in ("vertices", *_EDGE_SECTIONS):
            if section not in ("network", *_OTHER_DATA):
                raise source.error(f"{shown(text)} is no section of a Pajek network", line)
        elif section == "vertices" and not in_other_data:
            if not rest or (size := as_integer(rest[0])) is None:
                raise source.error("expected `*Vertices n`", line)
            first_mode = as_integer(rest[1]) if len(rest) > 1 else None
            networks.append(_Network(source, source.declared_nodes(size, line), first_mode or 0))
        elif networks:
            relation = _RELATION.search(text)
            networks[-1].relation = relation and (relation[2] or relation[1])
    if not networks:
        raise source.error("a Pajek network needs a line `*Vertices n`")
    return [network.graph(hints) for network in networks]
