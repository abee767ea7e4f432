"""Puts the domains that a shape's walks have counted together into its frequent labellings, all in arrays."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...programs.kinds import WALKS_OF_SHAPES, KindWalk
from ...shapes.shape import Edge
from .kind_numbers import KindNumbers
from .patterns import Patterns, link_words

Array = Any

MOST_LINKS = max(WALKS_OF_SHAPES)  # of a pattern that the walks find


class Domains(NamedTuple):
    """The labellings of a walk that have enough roots."""

    places: Array  # ascending, in the walk's table: the digits are the root's label and each edge's kind
    sizes: Array


class Labellings(NamedTuple):
    """Some patterns on the vertices of one walk, in the numbers of a `KindNumbers`."""

    labels: list[Array]  # for each vertex
    link_sets: dict[Edge, Array]  # for each edge, both ways


def _labellings_at(places: Array, walk: KindWalk, kinds: KindNumbers) -> Labellings:
    root, *digits = np.unravel_index(places, (len(kinds.labels), *[kinds.width] * len(walk.starts)))
    found = Labellings([root], {})
    for (u, v), kind in zip(walk.edges, digits):
        link_set, far = kinds.meanings[found.labels[u], kind].T
        found.link_sets.update({(u, v): link_set, (v, u): kinds.flipped[link_set]})
        if v:
            found.labels.append(far)
    return found


def _places_of(patterns: Labellings, walk: KindWalk, image: Sequence[int], kinds: KindNumbers) -> Array:
    """Where the walk's table has the patterns, if its vertex `v` stands for their vertex `image[v]`."""
    places = patterns.labels[image[0]]
    for u, v in ((image[u], image[v]) for u, v in walk.edges):
        places = places * kinds.width + kinds.numbers[patterns.link_sets[u, v], patterns.labels[u], patterns.labels[v]]
    return places


@functools.cache
def _images(walk: KindWalk, onto: KindWalk) -> list[tuple[int, ...]]:
    """The isomorphisms from one walk's shape to another's."""
    edges = {frozenset(edge) for edge in onto.edges}
    orders = itertools.permutations(range(1 + max(map(max, edges))))
    return [image for image in orders if {frozenset((image[u], image[v])) for u, v in walk.edges} == edges]


def _sizes_at(domains: Domains, places: Array) -> Array:
    rows = np.minimum(np.searchsorted(domains.places, places), len(domains.places) - 1)
    return np.where(domains.places[rows] == places, domains.sizes[rows], 0)


def frequent_labellings(
    domains: Mapping[KindWalk, Domains], kinds: KindNumbers, directed: bool
) -> Iterator[tuple[Patterns, Array]]:
    """From the domains of one shape's walks: its frequent patterns of each number of links, and their supports."""
    if not all(len(found.places) for found in domains.values()):
        return
    first = next(iter(domains))
    places, supports = domains[first]
    patterns = _labellings_at(places, first, kinds)
    for walk, found in domains.items():
        for image in _images(walk, first):
            other_places = _places_of(patterns, walk, image, kinds)
            supports = np.minimum(supports, _sizes_at(found, other_places))
            if walk == first:  # of the labellings that a symmetry turns into each other, one is kept
                supports = np.where(other_places < places, 0, supports)
    kept = np.flatnonzero(supports)
    labels = np.array(kinds.labels, np.int64)[np.stack(patterns.labels, axis=1)[kept]]
    padded = np.array([[*ways, *[-1] * (MOST_LINKS - len(ways))] for ways in kinds.link_sets], np.int64)
    ways = np.concatenate([padded[patterns.link_sets[edge][kept]] for edge in first.edges], axis=1)
    sources, targets = np.repeat(np.array(first.edges, np.int64), MOST_LINKS, axis=0).T
    links, is_link = link_words(sources, targets, ways, directed), ways >= 0
    sizes = is_link.sum(1)
    for edges in range(len(first.edges), min(sizes.max(initial=0), MOST_LINKS) + 1):
        rows = sizes == edges
        own_links = links[rows][is_link[rows]].reshape(-1, edges)
        yield Patterns.of(labels[rows], own_links, directed), supports[kept[rows]]
