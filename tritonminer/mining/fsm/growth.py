"""Grows patterns link by link. A whole level is an array, so Python never looks at one pattern."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...csr.lists import chunks
from ...programs.growing import NO_VERTEX
from ...runtime.limits import MAX_PATTERN_VERTICES
from .patterns import Array, Patterns, Watch, link_parts, link_words

_WORDS_AT_A_TIME = 1 << 21  # of the rows that are grown together


class Level(NamedTuple):
    """Frequent patterns, canonical and in the order of their keys, so that every route gives the same level."""

    patterns: Patterns
    supports: Array

    @classmethod
    def of(cls, canonical: Patterns, supports: Array) -> Level:
        order = np.argsort(canonical.keys)
        return cls(canonical[order], supports[order])

    @classmethod
    def empty(cls, edges: int, directed: bool) -> Level:
        return cls(Patterns.joined([], edges, directed), np.empty(0, np.int64))

    def chosen(self, rows: Array) -> Level:
        return Level(self.patterns[rows], self.supports[rows])

    def places_of(self, canonical: Patterns) -> Array:
        """Where each pattern is in a level that is not empty, or -1."""
        return _places_in(self.patterns.keys, canonical.keys)


def _places_in(ascending: Array, wanted: Array) -> Array:
    places = np.minimum(ascending.searchsorted(wanted), len(ascending) - 1)
    return np.where(ascending[places] == wanted, places, -1)


class Kinds:
    """The frequent links, each as seen from either end: the label there, its way, and the label at the far end."""

    def __init__(self, of_one_link: Patterns, labels: int) -> None:
        (lows, highs), ways = of_one_link.labels.T, link_parts(of_one_link.links[:, 0])[2]
        both = [np.stack([lows, ways, highs]), np.stack([highs, ways ^ of_one_link.directed, lows])]
        self.near, self.way, self.far = np.unique(np.concatenate(both, axis=1), axis=1)
        self.starts = self.near.searchsorted(np.arange(labels + 1, dtype=np.int64))  # of each near label's kinds
        self.places = np.arange(len(self.near), dtype=np.int64) - self.starts[self.near]  # among those
        self.width = int(np.diff(self.starts).max())  # the most kinds that one label has
        self.ways, self.way_numbers = np.unique(self.way, return_inverse=True)
        self._labels = labels
        self._own_keys = self._keys(self.near, self.way_numbers, self.far)

    def _keys(self, near: Array, way_numbers: Array, far: Array) -> Array:
        return np.ravel_multi_index((near, way_numbers, far), (self._labels, len(self.ways), self._labels))

    def numbers_of(self, near: Array, ways: Array, far: Array) -> Array:
        """The kind of each link, or -1 if it is not frequent."""
        way_numbers = _places_in(self.ways, ways)
        wanted = np.where(way_numbers < 0, -1, self._keys(near, np.maximum(way_numbers, 0), far))
        return _places_in(self._own_keys, wanted)


class Extensions(NamedTuple):
    """Ways to add a link to some patterns."""

    parents: Array
    sources: Array  # a vertex of the parent
    targets: Array  # a later one, or `NO_VERTEX` for a new one
    kinds: Array  # as seen from the source

    def chosen(self, rows: Array) -> Extensions:
        return Extensions(*(column[rows] for column in self))

    @classmethod
    def joined(cls, parts: list[Extensions]) -> Extensions:
        return cls(*map(np.concatenate, zip(*parts)))


def extended(parents: Patterns, extensions: Extensions, kinds: Kinds) -> tuple[Patterns, Array]:
    """The children, numbered as their parents are, and the extensions that they come from.

    An extension gives none if its parent has that link already, or has no room for another vertex.
    """
    own, is_new = parents[extensions.parents], extensions.targets == NO_VERTEX
    targets = np.where(is_new, parents.sizes[extensions.parents], extensions.targets)
    links = link_words(extensions.sources, targets, kinds.way[extensions.kinds], parents.directed)
    kept = np.flatnonzero((targets < MAX_PATTERN_VERTICES) & (own.links != links[:, None]).all(1))
    children = Patterns.of(own.labels[kept], np.column_stack([own.links[kept], links[kept]]), parents.directed)
    children.labels[np.arange(len(kept), dtype=np.int64), targets[kept]] = kinds.far[extensions.kinds[kept]]
    return children, kept


def _all_extensions(patterns: Patterns, kinds: Kinds) -> Extensions:
    """Each kind of link at each vertex: to a new vertex, and to each later one that has the right label."""
    has_kind = np.arange(kinds.width, dtype=np.int64) < np.diff(kinds.starts)[patterns.labels][:, :, None]
    parents, sources, places = np.nonzero(has_kind & (patterns.labels != NO_VERTEX)[:, :, None])
    numbers = kinds.starts[patterns.labels[parents, sources]] + places
    to_new = Extensions(parents, sources, np.full_like(sources, NO_VERTEX), numbers)
    rows, targets = np.nonzero(patterns.labels[parents] == kinds.far[numbers][:, None])
    closing = to_new.chosen(rows)._replace(targets=targets)
    return Extensions.joined([to_new, closing.chosen(closing.targets > closing.sources)])


def with_all_parents(children: Patterns, level: Level, watch: Watch) -> Array:
    """The children of which every connected pattern of one link less is in the level."""
    kept = np.arange(len(children), dtype=np.int64)
    for link in range(children.edges):
        rest = children[kept].without_link(link, watch)
        kept = kept[(rest.sizes == 0) | (level.places_of(rest) >= 0)]
    return kept


def distinct(canonical: Patterns) -> Patterns:
    return canonical[np.unique(canonical.keys, return_index=True)[1]]


def candidates(level: Level, kinds: Kinds, watch: Watch) -> Patterns:
    """The patterns of one more link that hold only frequent ones, canonical and each once."""
    parents, found = level.patterns, []
    words_of_a_parent = parents.labels.shape[1] * kinds.width * parents.rows.shape[1]
    for some in chunks(len(parents), max(1, _WORDS_AT_A_TIME // words_of_a_parent)):
        watch()
        children, _ = extended(parents[some], _all_extensions(parents[some], kinds), kinds)
        children = distinct(children.canonical(watch))
        found.append(children[with_all_parents(children, level, watch)])
    return distinct(Patterns.joined(found, parents.edges + 1, parents.directed))


def _closed_part(level: Level, larger: Level, watch: Watch) -> Level:
    """The patterns that none in the next level contains with the same support.

    A still larger one need not be looked at: support never rises, so every pattern between the two would have it too.
    """
    is_closed = np.ones(len(level.supports), bool)
    for link in range(larger.patterns.edges):
        watch()
        parents = level.places_of(larger.patterns.without_link(link, watch))
        is_closed[parents[(parents >= 0) & (level.supports[parents] == larger.supports)]] = False
    return level.chosen(is_closed)


def closed_parts(levels: Iterator[Level], watch: Watch) -> Iterator[Level]:
    """The closed patterns of each level, which are known only once the next is mined. The last level's all are."""
    level = next(levels)
    for larger in levels:
        yield _closed_part(level, larger, watch)
        level = larger
    yield level
