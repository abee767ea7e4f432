"""Many labelled patterns with the same number of links, as one array. `programs/growing.py` has its layout."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...programs.growing import HIGH_SHIFT, LOW_SHIFT, NO_VERTEX, VERTEX_MASK, WAY_MASK
from ...runtime.collector import collector_paused
from ...runtime.limits import MAX_PATTERN_VERTICES
from ...shapes.constraints import ANY_EDGE, EdgeConstraint, constraint_of
from ...shapes.shape import Edge, Shape

Array = Any
Watch = Callable[[], None]


def link_words(sources: Any, targets: Any, ways: Any, directed: bool) -> Any:
    """The links between these vertices, whose ways are as seen from `sources`."""
    ends = np.minimum(sources, targets) << LOW_SHIFT | np.maximum(sources, targets) << HIGH_SHIFT
    return ends | ways ^ (directed & (sources > targets))


def link_parts(words: Any) -> tuple[Any, Any, Any]:
    """The lower vertex, the higher one and the way of each link."""
    return words >> LOW_SHIFT, words >> HIGH_SHIFT & VERTEX_MASK, words & WAY_MASK


@dataclasses.dataclass(frozen=True)
class Patterns:
    """Labels are the graph's codes. Edge labels are too, or all 0 if it has none."""

    rows: Array
    edges: int  # the links of each
    directed: bool

    @classmethod
    def of(cls, labels: Array, links: Array, directed: bool) -> Patterns:
        """From `[patterns, vertices]` and `[patterns, links]`. The labels are padded, or their padding is cut."""
        edges, columns = links.shape[1], min(links.shape[1] + 1, MAX_PATTERN_VERTICES)
        rows = np.full((len(links), columns + edges), NO_VERTEX, np.int64)
        rows[:, : min(labels.shape[1], columns)], rows[:, columns:] = labels[:, :columns], links
        return cls(rows, edges, directed)

    @classmethod
    def joined(cls, parts: Iterable[Patterns], edges: int, directed: bool) -> Patterns:
        none = cls.of(np.empty((0, 0), np.int64), np.empty((0, edges), np.int64), directed)
        return cls(np.concatenate([none.rows, *(part.rows for part in parts)]), edges, directed)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Any) -> Patterns:
        return Patterns(self.rows[chosen], self.edges, self.directed)

    @property
    def labels(self) -> Array:
        return self.rows[:, : self.rows.shape[1] - self.edges]

    @property
    def links(self) -> Array:
        return self.rows[:, self.rows.shape[1] - self.edges :]

    @property
    def sizes(self) -> Array:
        return np.count_nonzero(self.labels != NO_VERTEX, axis=1)

    @property
    def keys(self) -> Array:
        """Each row as one item, which numpy can sort and search for."""
        return np.ascontiguousarray(self.rows).view(f"V{8 * self.rows.shape[1]}").ravel()

    def _renumbered(self, watch: Watch) -> tuple[Patterns, Array]:
        with collector_paused():
            from ...kernels.cpu.growing.launch import renumber

        rows = self.rows.copy()
        places = renumber(rows, self.edges, self.directed, watch)
        return Patterns(rows, self.edges, self.directed), places

    def canonical(self, watch: Watch) -> Patterns:
        """The patterns in a numbering that makes isomorphic ones equal rows."""
        return self._renumbered(watch)[0]

    def without_link(self, link: int, watch: Watch) -> Patterns:
        """What is left of each, canonical. One that falls apart has no vertices."""
        rest = Patterns(np.delete(self.rows, link - self.edges, axis=1), self.edges - 1, self.directed).canonical(watch)
        return Patterns.of(rest.labels, rest.links, self.directed)

    def by_structure(self, watch: Watch) -> Iterator[Structure]:
        """The patterns in groups that differ only by their vertices' labels."""
        bare, places = Patterns.of(np.minimum(self.labels, 0), self.links, self.directed)._renumbered(watch)
        labels, (patterns, vertices) = self.labels.copy(), np.nonzero(self.labels != NO_VERTEX)
        labels[patterns, places[patterns, vertices]] = self.labels[patterns, vertices]
        _, groups, counts = np.unique(bare.keys, return_inverse=True, return_counts=True)
        for members in np.split(np.argsort(groups, kind="stable"), np.cumsum(counts))[:-1]:
            first = bare[members[:1]]
            yield Structure(tuple(first.links[0].tolist()), labels[members, : first.sizes[0]], members)


class Structure(NamedTuple):
    links: tuple[int, ...]
    labels: Array  # `[patterns, vertices]`
    members: Array  # where the patterns were


def _meaning(edge_label_of: Callable[[int], Any], directed: bool, link: int) -> tuple[Edge, EdgeConstraint]:
    low, high, way = link_parts(link)
    constraint = constraint_of(directed, edge_label_of(way >> 1))
    return (low, high), constraint.flipped if way & 1 else constraint


class Vocabulary:
    """Makes shapes of a graph's patterns, given the label that each code of a vertex, or of an edge, stands for."""

    def __init__(self, label_of: Callable[[int], Any], edge_label_of: Callable[[int], Any], directed: bool) -> None:
        self.label_of = functools.cache(label_of)
        self._meaning_of = functools.cache(functools.partial(_meaning, edge_label_of, directed))

    def structure(self, links: Sequence[int]) -> tuple[tuple[Edge, ...], tuple[EdgeConstraint, ...]]:
        """The `edges` and `constraints` of the shape with these links, which are sorted."""
        edges, constraints = zip(*map(self._meaning_of, links))
        if len(set(edges)) == len(edges):
            return edges, () if constraints[0] == ANY_EDGE else constraints
        merged = Shape.plain(edges).with_edges(zip(edges, constraints))
        assert merged is not None
        return merged.edges, merged.constraints

    def shapes(self, patterns: Patterns) -> Iterator[Shape]:
        """The shapes of canonical patterns."""
        structure_of, label_of = functools.cache(self.structure), self.label_of
        for codes, size, links in zip(patterns.labels.tolist(), patterns.sizes.tolist(), patterns.links.tolist()):
            edges, constraints = structure_of(tuple(links))
            yield Shape(edges, tuple(map(label_of, codes[:size])), constraints=constraints)
