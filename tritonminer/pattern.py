"""Patterns: the small connected graphs that queries look for."""

from __future__ import annotations

import dataclasses
import functools
import operator
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
from torch import Tensor

from .errors import InputError, InputTypeError
from .inputs.foreign import is_instance, is_networkx, lister_for, type_name
from .inputs.templates import Ignored, Template
from .io.raw import Hints
from .runtime.advice import warn_once
from .runtime.choices import FormatName
from .runtime.limits import MAX_CENSUS_VERTICES, MAX_DIRECTED_CENSUS_VERTICES, MAX_PATTERN_VERTICES
from .runtime.untraced import untraced
from .shapes.constraints import ABSENT_ARC, Link
from .shapes.labels import AnyOf, Choice, Label, Row, Spelling, any_of, as_code, choices_of, label_of_text, without_code
from .shapes.lettered import is_lettered, lettered_text, parse_lettered
from .shapes.motifs import directed_motifs, undirected_motifs
from .shapes.names import Named, family_edges, name_of, parse_name
from .shapes.shape import Edge, Shape, canonical, invariant, sorted_edges

Wanted = Label | Set[Label] | None  # a label, any of a set of them, or any at all


def whole_number(value: Any, name: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputTypeError(f"{name} must be an integer, not {value!r}")
    try:
        return operator.index(value)
    except TypeError:
        raise InputTypeError(f"{name} must be an integer, not {value!r}") from None


def at_least(least: int, value: Any, name: str) -> int:
    """The argument `name` as an integer, which must not be below `least`."""
    if (number := whole_number(value, name)) < least:
        raise InputError(f"{name} must be at least {least}, not {number}")
    return number


def _checked_pairs(pairs: Any, kind: str) -> list[Edge]:
    """The pairs of vertices, checked, in the order and the direction that they are given in."""
    try:
        listed = [(u, v) for u, v in pairs]
    except (TypeError, ValueError):
        raise InputTypeError(f"a pattern's {kind}s must be pairs of vertices, such as [(0, 1), (1, 2)]") from None
    checked = [(whole_number(u, "a pattern vertex"), whole_number(v, "a pattern vertex")) for u, v in listed]
    for u, v in sorted_edges(checked):
        if u < 0:
            raise InputError(f"pattern {kind} {(u, v)} has a negative vertex")
        if u == v:
            raise InputError(f"pattern {kind} {(u, v)} is a self-loop")
        if v >= MAX_PATTERN_VERTICES:
            raise InputError(f"a pattern has at most {MAX_PATTERN_VERTICES} vertices, numbered from 0; got vertex {v}")
    return checked


def _checked_label(label: Any) -> Label:
    """The label as a graph holds it: 2.0 is the integer 2, while 1.5 and integers past int64 are text."""
    if isinstance(label, str):
        return str(label)
    if isinstance(label, Row):
        return label
    if isinstance(label, list | tuple):
        raise InputTypeError(f"a label must be an integer or a string, not {label!r}; for any of several, give a set")
    number = label.cpu().numpy()[()] if isinstance(label, Tensor) and label.dim() == 0 else label
    if isinstance(number, float | np.floating) and np.isfinite(number):
        return label_of_text(str(int(number))) if number.is_integer() else str(number)
    return label_of_text(str(whole_number(label, "a non-text label")))


def _checked_choice(label: Any) -> Choice | None:
    if not isinstance(label, Set):
        return None if label is None else _checked_label(label)
    if not label:
        raise InputError("an empty set of labels would match nothing; None matches any label")
    if None in label:
        raise InputError(f"the set of labels {set(label)} holds None, which matches any label; give None alone")
    return any_of(map(_checked_label, label))


def _as_given(labels: Iterable[Any]) -> tuple[Any, ...]:
    """The labels in Python's own types, so that no pickle names one of ours."""
    return tuple(frozenset(label) if isinstance(label, AnyOf) else as_code(label) for label in labels)


def _checked_edge_labels(labels: Any, edges: list[Edge], are_arcs: list[bool]) -> list[Choice | None]:
    if labels is None:
        return [None] * len(edges)
    if isinstance(labels, Mapping):
        ways = [(edge,) if is_arc else (edge, edge[::-1]) for edge, is_arc in zip(edges, are_arcs)]
        if strangers := [edge for edge in labels if not any(edge in spellings for spellings in ways)]:
            raise InputError(f"the edge labels name {strangers[0]!r}, which the pattern does not have")
        labels = [next((labels[way] for way in spellings if way in labels), None) for spellings in ways]
    if isinstance(labels, str | Set) or not isinstance(labels, Iterable):
        raise InputTypeError(f"a pattern's edge labels must be a sequence, not {labels!r}")
    if len(labels := list(labels)) != len(edges):
        raise InputError(f"the pattern has {len(edges)} edges but {len(labels)} edge labels")
    return list(map(_checked_choice, labels))


def _checked_labels(labels: Any, size: int) -> tuple[Choice | None, ...]:
    if labels is None:
        return (None,) * size
    if isinstance(labels, Mapping):
        if strangers := [vertex for vertex in labels if vertex not in range(size)]:
            raise InputError(f"the labels name vertex {strangers[0]!r}, which the pattern does not have")
        labels = [labels.get(vertex) for vertex in range(size)]
    if not isinstance(labels, Iterable):
        raise InputTypeError(f"a pattern's labels must be a sequence, not {labels!r}")
    labels = list(labels)
    if len(labels) != size:
        raise InputError(f"the pattern has {size} vertices but {len(labels)} labels")
    return tuple(map(_checked_choice, labels))


def _is_directed(named: Named, directed: bool | None) -> bool:
    if directed not in (None, True, False):
        raise InputTypeError(f"directed takes True or False, not {directed!r}")
    if directed and named.directed is False:
        raise InputError("this pattern's edges have no direction to take; give its arcs, as in 0>1,1>2,0>2")
    if directed is False and named.absent_arcs:
        raise InputError("an absent arc has a direction, so it cannot go with directed=False; write 0~1 for an edge")
    return bool(named.directed if directed is None else directed)


def _constrained(shape: Shape, links: list[Link], absent_arcs: list[Edge]) -> Shape:
    """The shape with its links' directions and labels. An absent arc joins its pair's edge, or else stands alone."""
    alone = {(u, v) for u, v in absent_arcs if v not in shape.neighbours[u]}
    anti_edges = sorted_edges([*shape.anti_edges, *((u, v) for u, v in alone if (v, u) in alone)])
    anti_arcs = sorted(arc for arc in alone if (min(arc), max(arc)) not in anti_edges)
    edges = [(link.ends, link.constraint) for link in links]
    whole = dataclasses.replace(shape, anti_edges=anti_edges, anti_arcs=tuple(anti_arcs)).with_edges(edges)
    for u, v in (arc for arc in absent_arcs if arc not in alone):
        if (whole := whole and whole.with_edges([*whole.constrained_edges, ((u, v), ABSENT_ARC)])) is None:
            raise InputError(f"the pattern needs the arc {u}>{v}, and also says that it is absent")
    assert whole is not None, "arcs and labels that are there never contradict"
    return whole


def _repeated(links: list[Link]) -> Edge | None:
    """An edge that is given again, and not for another label."""
    copies, alike = Counter((link.ends, link.is_arc) for link in links), Counter(links)
    return next((link.ends for link in links if alike[link] > 1 or (link.label is None and copies[link[:2]] > 1)), None)


def _has_rows(shape: Shape) -> tuple[bool, bool]:
    """Whether the labels of its vertices, and those of its edges, are the rows of a matrix."""
    on_vertices = Row in map(type, shape.labels)
    for constraint in shape.constraints:
        if labels := constraint.labels:  # all are rows or none is, so the first tells
            return on_vertices, isinstance(choices_of(labels[0])[0], Row)
    return on_vertices, False


def _by_first_codes() -> Spelling:
    """Spells each row as the code that it had when it was first asked for."""
    codes: dict[tuple[int, ...], int] = {}
    return lambda label: codes.setdefault(label.values, label.code) if isinstance(label, Row) else label


# A pattern with rows equals one with the same rows, and also one with the same codes and no rows. Only a hash that
# ignores labels could serve both. This serves the first always, and the second for the first graph that had each row.
_HASHED_SPELLINGS = _by_first_codes(), _by_first_codes()


def _require_consistent_rows(shape: Shape) -> None:
    """A pattern must have the same symmetries whether it is matched by its rows or by its codes."""
    for labels in map(set, shape.named_labels):
        rows = [label for label in labels if isinstance(label, Row)]
        codes, values = {row.code for row in rows}, {row.values for row in rows}
        if rows and not len(labels) == len(codes) == len(values):
            rule = "every label needs a row, with one code for each row and one row for each code"
            raise InputError(f"beside {min(rows)!r}, {rule}")


class Pattern:
    """A connected graph on vertices `0..k-1`. Isomorphic patterns are equal, yet each keeps its own numbering.

    In a notebook it draws itself, if matplotlib is installed.

    Args:
        edges: Pairs of vertices, a name such as `"diamond"`, `"0-1,1-2"` or `"0>1,1>2"`, or a networkx graph.
            Beside arcs, `1-2` is an arc either way or both, and `2~>0` an arc that must be absent. The text that
            `str` gives, such as `"(a:C)-(b:O)"`, reads back as an equal pattern.
        labels: An integer or string for each vertex, or a dict by vertex. A set matches any of its labels, and `None`
            any at all. For a networkx graph, a dict is by node, and a string names an attribute; the same holds for
            `edge_labels`.
        anti_edges: Pairs that must not be adjacent in the graph, in either direction.
        directed: Whether `edges` are arcs. By default only a name or a networkx graph that has arcs is directed.
        edge_labels: One for each of `edges` in the order given, or a dict by edge. An edge that is given
            twice needs both its labels.

    Example:
        >>> tm.Pattern([(0, 1), (1, 2), (0, 2)], directed=True).name
        '030T'
    """

    __slots__ = ("_ignored", "_mined_by", "_shape")
    _shape: Shape
    _ignored: Ignored  # only if it came from networkx
    _mined_by: object  # the same for all the patterns of one frequent mining, and otherwise `None`

    @untraced
    def __init__(
        self,
        edges: Iterable[Sequence[int]] | str,
        *,
        labels: Sequence[Wanted] | Mapping[int, Wanted] | None = None,
        anti_edges: Iterable[Sequence[int]] = (),
        directed: bool | None = None,
        edge_labels: Sequence[Wanted] | Mapping[Edge, Wanted] | str | None = None,
    ) -> None:
        if is_networkx(edges):
            template = Template(edges)
            self._ignored = template.ignored(labels, edge_labels)
            named, anti_edges = template.named(), template.pairs(anti_edges)
            labels, edge_labels = template.labels(labels), template.edge_labels(edge_labels)
        elif isinstance(edges, str):
            named = parse_lettered(edges) if is_lettered(edges) else parse_name(edges)
        else:
            named = Named(_checked_pairs(edges, "edge"))
        given, directed = _checked_pairs(named.edges, "edge"), _is_directed(named, directed)
        present = sorted_edges(given)
        absent = sorted_edges(
            _checked_pairs([*named.anti_edges, *_checked_pairs(anti_edges, "anti-edge")], "anti-edge")
        )
        if not present:
            raise InputError("a pattern needs at least one edge, and so two vertices")
        if both := set(present) & set(absent):
            raise InputError(f"{min(both)} is both an edge and an anti-edge")
        absent_arcs = _checked_pairs(named.absent_arcs, "absent arc")
        size = 1 + max(v for _, v in present + absent + sorted_edges(absent_arcs))
        shape = Shape(present, _checked_labels(named.labels if labels is None else labels, size), absent)
        if len(pieces := shape.components(range(size))) > 1:
            hint = "" if shape.neighbours[0] else " (vertices are numbered from 0)"
            raise InputError(f"the pattern is disconnected: no edges connect vertex 0 to vertex {min(pieces[1])}{hint}")
        are_arcs = [directed and place not in named.either_way for place in range(len(given))]
        by_edge = _checked_edge_labels(named.edge_labels if edge_labels is None else edge_labels, given, are_arcs)
        links = list(map(Link, given, are_arcs, by_edge))
        self._shape, self._mined_by = _constrained(shape, links, absent_arcs), None
        _require_consistent_rows(self._shape)
        if (repeated := _repeated(links)) and is_networkx(edges):
            nodes = tuple(list(edges)[vertex] for vertex in repeated)
            raise InputError(f"the pattern has parallel edges {nodes!r}, which a graph can match only by their labels")
        if repeated:
            warn_once(f"the pattern {given} repeats an edge, which counts once: graphs have no parallel edges")

    @classmethod
    @untraced
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        format: FormatName | None = None,
        columns: Sequence[int | str] | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        directed: bool = False,
        edge_labels: bool | int | str | None = None,
    ) -> Pattern:
        """Read an edge list, 0- or 1-based, or a labelled `t/v/e` file.

        Args:
            path, format, columns, header, encoding, directed, edge_labels: As for `tritonminer.load`.
        """
        from .io.patterns import read_pattern

        hints = Hints(format, columns, header, encoding, directed=directed, edge_labels=edge_labels).checked()
        edges, labels, by_edge = read_pattern(path, hints)
        try:
            return cls(edges, labels=labels, directed=hints.directed, edge_labels=by_edge)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Sorted: each edge, as `(u, v)` with `u < v`, and each arc. One that needs several labels is repeated."""
        return tuple(link.ends for link in self._shape.links) if self._shape.constraints else self._shape.edges

    @property
    def directed(self) -> bool:
        return self._shape.directed

    @property
    def edge_labels(self) -> tuple[Wanted, ...] | None:
        """A label for each of `edges`, or `None` if no edge has one."""
        return _as_given(link.label for link in self._shape.links) if self._shape.edge_labelled else None

    @property
    def anti_edges(self) -> tuple[Edge, ...]:
        return self._shape.anti_edges

    @property
    def labels(self) -> tuple[Wanted, ...] | None:
        """A label for each vertex, or `None` if no vertex has one."""
        return _as_given(self._shape.labels) if self._shape.labelled else None

    @property
    def num_vertices(self) -> int:
        return self._shape.size

    @property
    def name(self) -> str:
        """The usual name, or else the canonical edges, followed by the labels of a labelled pattern."""
        coded = shape_of(without_rows(self))
        if not coded.labelled:
            return name_of(coded)
        form = canonical(coded)
        return f"{form.edge_text()} [{', '.join('*' if label is None else repr(label) for label in form.labels)}]"

    def to_networkx(self) -> Any:
        """A networkx graph with a `label` on each labelled node and edge, and `anti_edges` as a graph attribute.

        It is a multigraph if an edge needs several labels. Among arcs, an edge has the attribute `either_way`, and
        the graph may have `absent_arcs`.
        """
        import networkx

        kind = "Multi" * (len(set(self.edges)) < len(self.edges)) + "Di" * self.directed + "Graph"
        graph = getattr(networkx, kind)(anti_edges=self.anti_edges)
        if absent_arcs := self._shape.named_absent_arcs:
            graph.graph["absent_arcs"] = tuple(absent_arcs)
        for vertex, label in enumerate(_as_given(self._shape.labels)):
            graph.add_node(vertex, **({} if label is None else {"label": label}))
        links = self._shape.links
        for link, label in zip(links, _as_given(link.label for link in links)):
            either_way = {"either_way": True} if self.directed and not link.is_arc else {}
            graph.add_edge(*link.ends, **either_way, **({} if label is None else {"label": label}))
        return graph

    def _repr_svg_(self) -> str | None:
        """What a notebook shows. Without matplotlib it shows the text."""
        try:
            from .pictures.drawing import svg_of
        except ImportError:
            return None
        return svg_of(self._shape)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Pattern):
            return NotImplemented
        own, others = self._shape, other._shape
        if own == others or (self._mined_by is not None and self._mined_by is other._mined_by):
            return own == others  # one mining numbers isomorphic patterns alike
        if any(kinds := _has_rows(own)) | any(other_kinds := _has_rows(others)):
            spellings = [without_code if all(have_rows) else as_code for have_rows in zip(kinds, other_kinds)]
            own, others = own.respelt(*spellings), others.respelt(*spellings)
        return canonical(own) == canonical(others)

    def __hash__(self) -> int:
        return invariant(self._shape.respelt(*_HASHED_SPELLINGS) if has_rows(self) else self._shape)

    def _arguments(self) -> tuple[Any, dict[str, Any]]:
        """`edges`, and only the arguments that are needed, so that earlier releases load what they could make."""
        shape, links = self._shape, self._shape.links
        if has_rows(self):
            return lettered_text(shape), {}
        values = {"labels": shape.labelled and shape.labels, "anti_edges": shape.anti_edges}
        values["edge_labels"] = shape.edge_labelled and tuple(link.label for link in links)
        arguments: dict[str, Any] = {
            name: list(value) for name, value in values.items() if isinstance(value, tuple) and value
        }
        if shape.named_absent_arcs or any(link.is_arc != shape.directed for link in links):  # only text can say these
            items = [
                *(str(link._replace(label=None)) for link in links),
                *(f"{u}~>{v}" for u, v in shape.named_absent_arcs),
            ]
            return ",".join(items), arguments
        return list(self.edges), arguments | ({"directed": True} if self.directed else {})

    def __reduce__(self) -> tuple[Any, ...]:
        edges, arguments = self._arguments()
        arguments |= {name: list(_as_given(arguments[name])) for name in ("labels", "edge_labels") if name in arguments}
        return functools.partial(Pattern, **arguments), (edges,)

    def __repr__(self) -> str:
        edges, arguments = self._arguments()
        return f"Pattern({edges!r}{''.join(f', {name}={value}' for name, value in arguments.items())})"

    def __str__(self) -> str:
        """Text that `Pattern` reads back: the name, or with labels on its vertices, such as `(a:x)-(b:y)`."""
        return lettered_text(self._shape) if self._shape.labelled else name_of(self._shape)


PatternLike = Pattern | str  # or a networkx graph
Patterns = PatternLike | Iterable[PatternLike]


@functools.lru_cache(maxsize=1024)
def _named(name: str) -> Pattern:
    return Pattern(name)


def is_pattern(value: Any) -> bool:
    return isinstance(value, Pattern | str) or is_networkx(value)


def pattern_list(patterns: Any) -> list[Any]:
    if is_pattern(patterns):
        return [patterns]
    is_a_graph = is_instance(patterns, "torch_geometric", "BaseData") or lister_for(patterns)
    if is_a_graph or not isinstance(patterns, Iterable):
        raise InputTypeError(f"expected a Pattern, a pattern name or a list of them, not {type_name(patterns)}")
    return list(patterns)


def as_pattern(pattern: PatternLike) -> Pattern:
    if isinstance(pattern, Pattern):
        return pattern
    if isinstance(pattern, str):
        return _named(pattern)
    if is_networkx(pattern):
        return Pattern(pattern)
    raise InputTypeError(
        f"expected a Pattern, a pattern name or a networkx graph, not {type_name(pattern)}; edges go in Pattern(...)"
    )


def shape_of(pattern: PatternLike) -> Shape:
    return as_pattern(pattern)._shape


def vertex_named(pattern: Any, key: Any, argument: str) -> int:
    """The vertex that a key of `at` or `where` stands for: its number, or a networkx pattern's name for it."""
    is_name = is_networkx(pattern) and not hasattr(key, "__index__") and key in pattern
    vertex = list(pattern).index(key) if is_name else whole_number(key, f"a pattern vertex in {argument}")
    if is_networkx(pattern) and vertex in pattern and not is_name and list(pattern).index(vertex) != vertex:
        warn_once(f"{argument} numbers a networkx pattern's nodes in their order, so {vertex} is not its node {vertex}")
    if not 0 <= vertex < (size := shape_of(pattern).size):
        raise InputError(f"{argument} names vertex {vertex}, but the pattern's vertices are 0 to {size - 1}")
    return vertex


def ignored_attributes(pattern: Pattern) -> Ignored:
    return getattr(pattern, "_ignored", Ignored())


def is_mined(pattern: Any) -> bool:
    return isinstance(pattern, Pattern) and pattern._mined_by is not None


def has_rows(pattern: Pattern) -> bool:
    return any(_has_rows(pattern._shape))


def without_rows(pattern: Pattern) -> Pattern:
    return pattern_of(pattern._shape.respelt(as_code, as_code)) if has_rows(pattern) else pattern


def pattern_of(shape: Shape, mined_by: object = None) -> Pattern:
    """Wrap a shape that is known to be valid. Those `mined_by` one object must be equal only if their shapes are."""
    pattern = Pattern.__new__(Pattern)
    pattern._shape, pattern._mined_by = shape, mined_by
    return pattern


def clique(k: int) -> Pattern:
    """`k` vertices, all adjacent.

    Example:
        >>> tm.clique(3).edges
        ((0, 1), (0, 2), (1, 2))
    """
    return Pattern(family_edges("clique", whole_number(k, "k")))


def cycle(k: int) -> Pattern:
    """`k` vertices in a ring, numbered along it.

    Example:
        >>> tm.cycle(4).edges
        ((0, 1), (0, 3), (1, 2), (2, 3))
    """
    return Pattern(family_edges("cycle", whole_number(k, "k")))


def path(k: int) -> Pattern:
    """`k` vertices in a row, numbered along it.

    Example:
        >>> tm.path(4).edges
        ((0, 1), (1, 2), (2, 3))
    """
    return Pattern(family_edges("path", whole_number(k, "k")))


def star(k: int) -> Pattern:
    """`k` vertices: vertex 0 and its `k - 1` leaves.

    Example:
        >>> tm.star(4).edges
        ((0, 1), (0, 2), (0, 3))
    """
    return Pattern(family_edges("star", whole_number(k, "k")))


def biclique(a: int, b: int) -> Pattern:
    """`a` vertices and then `b`, with an edge from each of the first to each of the others.

    Example:
        >>> tm.biclique(2, 2) == tm.cycle(4)  # a butterfly
        True
    """
    first = at_least(1, a, "a")
    size = first + at_least(1, b, "b")
    if size > MAX_PATTERN_VERTICES:
        raise InputError(f"a pattern has up to {MAX_PATTERN_VERTICES} vertices, not {size}")
    return Pattern([(u, v) for u in range(first) for v in range(first, size)])


@untraced
def motifs(k: int, *, directed: bool = False) -> list[Pattern]:
    """Every connected pattern of `k` vertices: in graphlet order up to 5, then by number of edges.

    Args:
        k: From 2 to 7, or to 4 with `directed`.
        directed: Give the 13 triads for `k=3`, and 199 patterns for `k=4`.

    Example:
        >>> [pattern.name for pattern in tm.motifs(4)]
        ['4-path', '4-star', '4-cycle', 'tailed-triangle', 'diamond', '4-clique']
    """
    most = MAX_DIRECTED_CENSUS_VERTICES if directed else MAX_CENSUS_VERTICES
    if not 2 <= whole_number(k, "k") <= most:
        raise InputError(
            f"a {'directed ' * bool(directed)}motif census takes k from 2 to {most}, not {k}; "
            "for larger ones, count a list of the patterns that you need"
        )
    return list(map(pattern_of, (directed_motifs if directed else undirected_motifs)(operator.index(k))))
