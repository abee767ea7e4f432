"""Patterns: the small connected graphs that queries look for."""

from __future__ import annotations

import functools
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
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
from .shapes.constraints import constraint_of
from .shapes.labels import Label
from .shapes.motifs import directed_motifs, undirected_motifs
from .shapes.names import Named, family_edges, name_of, parse_name
from .shapes.shape import Edge, Shape, canonical, invariant, sorted_edges


def whole_number(value: Any, name: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputTypeError(f"{name} must be an integer, not {value!r}")
    try:
        return operator.index(value)
    except TypeError:
        raise InputTypeError(f"{name} must be an integer, not {value!r}") from None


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


def _checked_label(label: Any) -> Label | None:
    """The label as a graph holds it: 2.0 is the integer 2, and 1.5 the text "1.5"."""
    if label is None or isinstance(label, str):
        return None if label is None else str(label)
    number = label.cpu().numpy()[()] if isinstance(label, Tensor) and label.dim() == 0 else label
    if isinstance(number, float | np.floating) and np.isfinite(number):
        return int(number) if number.is_integer() else str(number)
    return whole_number(label, "a non-text label")


def _checked_edge_labels(labels: Any, edges: list[Edge], directed: bool) -> list[Label | None]:
    if labels is None:
        return [None] * len(edges)
    if isinstance(labels, Mapping):
        ways = [(edge,) if directed else (edge, edge[::-1]) for edge in edges]
        if strangers := [edge for edge in labels if not any(edge in spellings for spellings in ways)]:
            raise InputError(f"the edge labels name {strangers[0]!r}, which the pattern does not have")
        labels = [next((labels[way] for way in spellings if way in labels), None) for spellings in ways]
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputTypeError(f"a pattern's edge labels must be a sequence, not {labels!r}")
    if len(labels := list(labels)) != len(edges):
        raise InputError(f"the pattern has {len(edges)} edges but {len(labels)} edge labels")
    return list(map(_checked_label, labels))


def _checked_labels(labels: Any, size: int) -> tuple[Label | None, ...]:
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
    return tuple(map(_checked_label, labels))


def _is_directed(named: Named, directed: bool | None) -> bool:
    if directed not in (None, True, False):
        raise InputTypeError(f"directed takes True or False, not {directed!r}")
    if directed and named.directed is False:
        raise InputError("this pattern's edges have no direction to take; give its arcs, as in 0>1,1>2,0>2")
    return bool(named.directed if directed is None else directed)


def _constrained(shape: Shape, edges: list[Edge], edge_labels: list[Label | None], directed: bool) -> Shape:
    constrained = [(edge, constraint_of(directed, label)) for edge, label in zip(edges, edge_labels)]
    if (whole := shape.with_edges(constrained)) is None:
        clash = next(edges[count] for count in range(len(edges)) if shape.with_edges(constrained[: count + 1]) is None)
        raise InputError(f"the pattern has the edge {clash} twice, with different labels")
    return whole


class Pattern:
    """A connected graph on vertices `0..k-1`. Isomorphic patterns are equal, yet each keeps its own numbering.

    In a notebook it draws itself, if matplotlib is installed.

    Args:
        edges: Pairs of vertices, a name such as `"diamond"`, `"0-1,1-2"` or `"0>1,1>2"`, or a networkx graph.
        labels: An integer or string for each vertex, or a dict by vertex. `None` matches any label. For a networkx
            graph, a dict is by node, and a string names an attribute; the same holds for `edge_labels`.
        anti_edges: Pairs that must not be adjacent in the graph, in either direction.
        directed: Whether `edges` are arcs. By default only a name or a networkx graph that has arcs is directed.
        edge_labels: One for each of `edges` in the order given, or a dict by edge. `None` matches any label.

    Example:
        >>> tm.Pattern([(0, 1), (1, 2), (0, 2)], directed=True).name
        '030T'
    """

    __slots__ = ("_ignored", "_shape")
    _shape: Shape
    _ignored: Ignored  # only if it came from networkx

    @untraced
    def __init__(
        self,
        edges: Iterable[Sequence[int]] | str,
        *,
        labels: Sequence[Label | None] | Mapping[int, Label | None] | None = None,
        anti_edges: Iterable[Sequence[int]] = (),
        directed: bool | None = None,
        edge_labels: Sequence[Label | None] | Mapping[Edge, Label | None] | str | None = None,
    ) -> None:
        if is_networkx(edges):
            template = Template(edges)
            self._ignored = template.ignored(labels, edge_labels)
            named, anti_edges = template.named(), template.pairs(anti_edges)
            labels, edge_labels = template.labels(labels), template.edge_labels(edge_labels)
        else:
            named = parse_name(edges) if isinstance(edges, str) else Named(_checked_pairs(edges, "edge"))
        given, directed = _checked_pairs(named.edges, "edge"), _is_directed(named, directed)
        present = sorted_edges(given)
        absent = sorted_edges(
            _checked_pairs([*named.anti_edges, *_checked_pairs(anti_edges, "anti-edge")], "anti-edge")
        )
        if not present:
            raise InputError("a pattern needs at least one edge, and so two vertices")
        if both := set(present) & set(absent):
            raise InputError(f"{min(both)} is both an edge and an anti-edge")
        size = 1 + max(v for _, v in present + absent)
        shape = Shape(present, _checked_labels(labels, size), absent)
        if len(pieces := shape.components(range(size))) > 1:
            hint = "" if shape.neighbours[0] else " (vertices are numbered from 0)"
            raise InputError(f"the pattern is disconnected: no edges connect vertex 0 to vertex {min(pieces[1])}{hint}")
        by_edge = _checked_edge_labels(named.edge_labels if edge_labels is None else edge_labels, given, directed)
        self._shape = _constrained(shape, given, by_edge, directed)
        if len(set(given)) < len(given):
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

        hints = Hints.checked(format, columns, header, encoding, directed=directed, edge_labels=edge_labels)
        edges, labels, by_edge = read_pattern(path, hints)
        try:
            return cls(edges, labels=labels, directed=hints.directed, edge_labels=by_edge)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Sorted: each edge once, as `(u, v)` with `u < v`, or each arc of a directed pattern."""
        return tuple(self._shape.links) if self._shape.constraints else self._shape.edges

    @property
    def directed(self) -> bool:
        return self._shape.directed

    @property
    def edge_labels(self) -> tuple[Label | None, ...] | None:
        """A label for each of `edges`, or `None` if no edge has one."""
        return tuple(self._shape.links.values()) if self._shape.edge_labelled else None

    @property
    def anti_edges(self) -> tuple[Edge, ...]:
        return self._shape.anti_edges

    @property
    def labels(self) -> tuple[Label | None, ...] | None:
        """A label for each vertex, or `None` if no vertex has one."""
        return self._shape.labels if self._shape.labelled else None

    @property
    def num_vertices(self) -> int:
        return self._shape.size

    @property
    def name(self) -> str:
        """The usual name, or else the canonical edges, followed by the labels of a labelled pattern."""
        if not self._shape.labelled:
            return name_of(self._shape)
        form = canonical(self._shape)
        return f"{form.edge_text()} [{', '.join('*' if label is None else repr(label) for label in form.labels)}]"

    def to_networkx(self) -> Any:
        """A networkx graph with a `label` on each labelled node and edge, and `anti_edges` as a graph attribute."""
        import networkx

        graph = (networkx.DiGraph if self.directed else networkx.Graph)(anti_edges=self.anti_edges)
        for vertex, label in enumerate(self._shape.labels):
            graph.add_node(vertex, **({} if label is None else {"label": label}))
        for edge, label in self._shape.links.items():
            graph.add_edge(*edge, **({} if label is None else {"label": label}))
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
        return self._shape == other._shape or canonical(self._shape) == canonical(other._shape)

    def __hash__(self) -> int:
        return hash(invariant(self._shape))

    def _arguments(self) -> dict[str, Any]:
        """The arguments that differ from their defaults, so that earlier releases load what they could make."""
        values = {"labels": self.labels, "anti_edges": self.anti_edges, "edge_labels": self.edge_labels}
        return {name: list(value) for name, value in values.items() if value} | (
            {"directed": True} if self.directed else {}
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Pattern, **self._arguments()), (self.edges,)

    def __repr__(self) -> str:
        return f"Pattern({list(self.edges)}{''.join(f', {name}={value}' for name, value in self._arguments().items())})"

    def __str__(self) -> str:
        """The name. Labelled patterns show as `(a:x)-(b:y)`: letters, so that no vertex passes for a graph id."""
        if not self._shape.labelled:
            return self.name
        shown = [
            f"({chr(ord('a') + v) if v < 26 else chr(ord('A') + v - 26)}:{'*' if label is None else label})"
            for v, label in enumerate(self._shape.labels)
        ]
        links = [
            shown[u] + "-" + ("" if label is None else f"[{label}]-") + ">" * self.directed + shown[v]
            for (u, v), label in self._shape.links.items()
        ]
        return ", ".join([*links, *(f"{shown[u]}~{shown[v]}" for u, v in self.anti_edges)])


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


def ignored_attributes(pattern: Pattern) -> Ignored:
    return getattr(pattern, "_ignored", Ignored())


def pattern_of(shape: Shape) -> Pattern:
    """Wrap a shape that is known to be valid."""
    pattern = Pattern.__new__(Pattern)
    pattern._shape = shape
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
