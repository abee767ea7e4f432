"""Patterns: the small connected graphs that queries look for."""

from __future__ import annotations

import functools
import itertools
import operator
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .errors import InputError, InputTypeError
from .io.raw import Hints
from .runtime.limits import MAX_CENSUS_VERTICES, MAX_PATTERN_VERTICES
from .runtime.untraced import untraced
from .shapes.names import family_edges, name_of, parse_name
from .shapes.shape import Edge, Label, Shape, canonical, sorted_edges
from .storage.foreign import declared_by_edges, is_instance, is_networkx, listed_networkx, lister_for, type_name

# Przulj's graphlets G0..G29, by number of vertices.
_GRAPHLETS = {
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


def whole_number(value: Any, name: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputTypeError(f"{name} must be an integer, not {value!r}")
    try:
        return operator.index(value)
    except TypeError:
        raise InputTypeError(f"{name} must be an integer, not {value!r}") from None


def _checked_pairs(pairs: Any, kind: str) -> tuple[Edge, ...]:
    try:
        listed = [(u, v) for u, v in pairs]
    except (TypeError, ValueError):
        raise InputTypeError(f"a pattern's {kind}s must be pairs of vertices, such as [(0, 1), (1, 2)]") from None
    checked = sorted_edges([whole_number(vertex, "a pattern vertex") for vertex in pair] for pair in listed)
    for u, v in checked:
        if u < 0:
            raise InputError(f"pattern {kind} {(u, v)} has a negative vertex")
        if u == v:
            raise InputError(f"pattern {kind} {(u, v)} is a self-loop")
        if v >= MAX_PATTERN_VERTICES:
            raise InputError(f"a pattern has at most {MAX_PATTERN_VERTICES} vertices, numbered from 0; got vertex {v}")
    return checked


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
    return tuple(
        None if label is None else str(label) if isinstance(label, str) else whole_number(label, "a non-text label")
        for label in labels
    )


def _parts_of_networkx(graph: Any) -> tuple[list[Edge], list[Any], list[Edge]]:
    """Its edges, labels and anti-edges, with the vertices in the graph's own order."""
    listed = listed_networkx(graph)
    if listed.is_directed or any(declared_by_edges(listed.edge_attributes)):
        raise InputError("a pattern has no directions, signs or edge labels; pass an undirected graph without them")
    if lone := [node for node in graph if not graph.degree(node)]:
        raise InputError(f"the pattern is disconnected: vertex {lone[0]!r} has no edge")
    number = {node: index for index, node in enumerate(graph)}
    return listed.pairs, listed.labels, [(number[u], number[v]) for u, v in graph.graph.get("anti_edges", ())]


class Pattern:
    """A connected graph on vertices `0..k-1`. Isomorphic patterns are equal, yet each keeps its own numbering.

    Args:
        edges: Pairs of vertices, a name such as `"diamond"` or `"0-1,1-2"`, or a networkx graph.
        labels: An integer or string for each vertex. `None` matches any label.
        anti_edges: Pairs that must not be adjacent in the graph.
    """

    __slots__ = ("_shape",)
    _shape: Shape

    @untraced
    def __init__(
        self,
        edges: Iterable[Sequence[int]] | str,
        *,
        labels: Sequence[Label | None] | Mapping[int, Label | None] | None = None,
        anti_edges: Iterable[Sequence[int]] = (),
    ) -> None:
        if is_networkx(edges):
            edges, own_labels, own_anti_edges = _parts_of_networkx(edges)
            labels = own_labels if labels is None else labels
            anti_edges = [*own_anti_edges, *_checked_pairs(anti_edges, "anti-edge")]
        edges, named_anti_edges = parse_name(edges) if isinstance(edges, str) else (edges, [])
        present = _checked_pairs(edges, "edge")
        absent = _checked_pairs([*named_anti_edges, *_checked_pairs(anti_edges, "anti-edge")], "anti-edge")
        if not present:
            raise InputError("a pattern needs at least one edge")
        if both := set(present) & set(absent):
            raise InputError(f"{min(both)} is both an edge and an anti-edge")
        size = 1 + max(v for _, v in present + absent)
        shape = Shape(present, _checked_labels(labels, size), absent)
        if len(pieces := shape.components(range(size))) > 1:
            hint = "" if shape.neighbours[0] else " (vertices are numbered from 0)"
            raise InputError(f"the pattern is disconnected: no edges connect vertex 0 to vertex {min(pieces[1])}{hint}")
        self._shape = shape

    @classmethod
    @untraced
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        columns: Sequence[int | str] | None = None,
        header: bool | None = None,
        encoding: str | None = None,
    ) -> Pattern:
        """Read an edge list, 0- or 1-based, or a labelled `t/v/e` file. The options are those of `tritonminer.load`."""
        from .io.patterns import read_pattern

        edges, labels = read_pattern(path, Hints.checked(format, columns, header, encoding))
        try:
            return cls(edges, labels=labels)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Each edge once, as `(u, v)` with `u < v`, sorted."""
        return self._shape.edges

    @property
    def anti_edges(self) -> tuple[Edge, ...]:
        return self._shape.anti_edges

    @property
    def labels(self) -> tuple[Label | None, ...] | None:
        """One for each vertex, or `None` if no vertex has a label."""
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
        """A networkx graph with a `label` on each labelled node, and `anti_edges` as a graph attribute."""
        import networkx

        graph = networkx.Graph(anti_edges=self.anti_edges)
        for vertex, label in enumerate(self._shape.labels):
            graph.add_node(vertex, **({} if label is None else {"label": label}))
        graph.add_edges_from(self.edges)
        return graph

    def __eq__(self, other: object) -> bool:
        return canonical(self._shape) == canonical(other._shape) if isinstance(other, Pattern) else NotImplemented

    def __hash__(self) -> int:
        return hash(canonical(self._shape))

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Pattern, labels=self.labels, anti_edges=self.anti_edges), (self.edges,)

    def __repr__(self) -> str:
        labels = f", labels={list(self.labels)}" if self.labels else ""
        anti_edges = f", anti_edges={list(self.anti_edges)}" if self.anti_edges else ""
        return f"Pattern({list(self.edges)}{labels}{anti_edges})"

    def __str__(self) -> str:
        """The name. Labelled patterns show as `(a:x)-(b:y)`: letters, so that no vertex passes for a graph id."""
        if not self._shape.labelled:
            return self.name
        shown = [
            f"({chr(ord('a') + v) if v < 26 else chr(ord('A') + v - 26)}:{'*' if label is None else label})"
            for v, label in enumerate(self._shape.labels)
        ]
        kinds = (("-", self.edges), ("~", self.anti_edges))
        return ", ".join(shown[u] + sign + shown[v] for sign, pairs in kinds for u, v in pairs)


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


def pattern_of(shape: Shape) -> Pattern:
    """Wrap a shape that is known to be valid."""
    pattern = Pattern.__new__(Pattern)
    pattern._shape = shape
    return pattern


def clique(k: int) -> Pattern:
    """`k` vertices, all adjacent."""
    return Pattern(family_edges("clique", whole_number(k, "k")))


def cycle(k: int) -> Pattern:
    """`k` vertices in a ring, numbered along it."""
    return Pattern(family_edges("cycle", whole_number(k, "k")))


def path(k: int) -> Pattern:
    """`k` vertices in a row, numbered along it."""
    return Pattern(family_edges("path", whole_number(k, "k")))


def star(k: int) -> Pattern:
    """Vertex 0 with `k - 1` leaves."""
    return Pattern(family_edges("star", whole_number(k, "k")))


@untraced
def motifs(k: int) -> list[Pattern]:
    """Every connected pattern of `k` vertices: in graphlet order up to 5, then by number of edges."""
    if not 2 <= whole_number(k, "k") <= MAX_CENSUS_VERTICES:
        raise InputError(
            f"a motif census takes k from 2 to {MAX_CENSUS_VERTICES}, not {k}; "
            "for larger ones, count a list of the patterns that you need"
        )
    return list(_motifs(operator.index(k)))


@functools.cache
def _motifs(size: int) -> tuple[Pattern, ...]:
    if size in _GRAPHLETS:
        return tuple(map(Pattern, _GRAPHLETS[size]))
    new = size - 1
    grown = {
        canonical(Shape.plain([*smaller.edges, *((v, new) for v in attached)]))
        for smaller in _motifs(new)
        for degree in range(1, size)
        for attached in itertools.combinations(range(new), degree)
    }
    return tuple(map(pattern_of, sorted(grown, key=lambda shape: (len(shape.edges), shape.edges))))
