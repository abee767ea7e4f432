"""Plans the searches for temporal patterns. Each goes back from a match's last event, its *root*, along a trie."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..programs.events import BACKWARD, EITHER_WAY, FORWARD, NONE, Step
from ..shapes.labels import Choice
from .patterns import Arc, Event, Pattern

_FEWEST_EVENTS_FOR_REACH = 4  # with fewer, finding what is in reach is the search itself


class NodeTest(NamedTuple):
    label: Choice | None = None
    where: int | None = None  # the key of `where` that has its nodes


class Root(NamedTuple):
    """What a last event must be. Its source is a search's vertex 0, and its target vertex 1."""

    label: Choice | None
    ends: frozenset[tuple[NodeTest, NodeTest]]  # any one of these will do


class Reach(NamedTuple):
    """A pattern's paths that lead on in time from one of the root's vertices, and do not pass the other."""

    source: int
    ways: int


class Branch(NamedTuple):
    step: Step
    label: Choice | None
    test: NodeTest  # of a new vertex


@dataclass
class Trie:
    branches: dict[Branch, Trie] = field(default_factory=dict)
    hops: float = 0  # the most events by which a path must have reached the newest vertex, before the newest event
    column: int | None = None  # of the results, if matches end here


def _ways(event: Event, near: int) -> int:
    return EITHER_WAY if not event.is_directed else FORWARD if event.ends[0] == near else BACKWARD


def _order_of_events(pattern: Pattern) -> list[int]:
    """An event between matched vertices comes first, since it only narrows. Otherwise the latest that touches one."""
    order, left = [len(pattern.events) - 1], set(range(len(pattern.events) - 1))
    while left:
        matched = {vertex for place in order for vertex in pattern.events[place].ends}
        order.append(max(left, key=lambda place: (len(matched.intersection(pattern.events[place].ends)), place)))
        left.remove(order[-1])
    return order


def _hops(pattern: Pattern, root: Arc, reach: Reach, vertex: int, before: int) -> float:
    """The fewest events on a path of the reach to a vertex, among the pattern's events before one."""
    hops = {root[reach.source]: 0.0}
    for ends, is_directed, _ in pattern.events[:before]:
        is_followed = is_directed or reach.ways == EITHER_WAY
        arcs = [ends, ends[::-1]] if reach.ways == EITHER_WAY else [ends] * is_followed
        steps = [(far, hops[near] + 1) for near, far in arcs if near in hops and far not in root]
        hops |= {far: min(count, hops.get(far, math.inf)) for far, count in steps}
    return hops.get(vertex, math.inf)


def _branches(pattern: Pattern, root: Arc, tests: dict[int, NodeTest]) -> Iterator[tuple[Branch, int, int | None]]:
    """Each with its place in the pattern, and its new vertex there."""
    order, vertices = _order_of_events(pattern), list(root)
    for done, place in enumerate(order[1:], 1):
        event, matched = pattern.events[place], order[:done]
        near, far = sorted(event.ends, key=lambda end: vertices.index(end) if end in vertices else len(vertices))
        new = None if far in vertices else far
        vertices += [] if new is None else [new]
        earlier = max((other for other in matched if other < place), default=None)
        later = min(other for other in matched if other > place)
        bounds = NONE if earlier is None else matched.index(earlier), matched.index(later)
        step = Step(vertices.index(near), vertices.index(far), _ways(event, near), *bounds)
        yield Branch(step, event.label, NodeTest() if new is None else tests[new]), place, new


def _roots(pattern: Pattern, tests: dict[int, NodeTest]) -> list[tuple[Arc, Root]]:
    """The ways to map the last event. Where both give the same sequences of events, one root stands for both."""
    (source, target), is_directed, label = pattern.events[-1]
    arcs = [(source, target)] if is_directed else [(source, target), (target, source)]
    if len(pattern.labels) == 2 and not any(event.is_directed for event in pattern.events):
        return [(arcs[0], Root(label, frozenset((tests[u], tests[v]) for u, v in arcs)))]
    return [((u, v), Root(label, frozenset([(tests[u], tests[v])]))) for u, v in arcs]


class Searches:
    """The tries of some patterns, whose results take the columns from `first_column` on."""

    def __init__(self, first_column: int = 0) -> None:
        self.tries: dict[tuple[Root, Reach | None], Trie] = {}
        self.stop_column = first_column
        self.orders: dict[int, list[int]] = {}  # by column: the place in the search of each of a pattern's events

    def add(self, pattern: Pattern, restricted: Collection[int]) -> list[int]:
        """Returns the columns whose sum is the pattern's. `where` has `restricted` as its keys."""
        tests = {own: NodeTest(label, own if own in restricted else None) for own, label in pattern.labels.items()}
        return [self._add_rooted(pattern, arc, root, tests) for arc, root in _roots(pattern, tests)]

    def _add_rooted(self, pattern: Pattern, arc: Arc, root: Root, tests: dict[int, NodeTest]) -> int:
        branches = list(_branches(pattern, arc, tests))

        def hops_by(reach: Reach | None) -> list[float]:
            return [
                math.inf if reach is None or new is None else _hops(pattern, arc, reach, new, place)
                for _, place, new in branches
            ]

        reaches = [Reach(source, ways) for ways, source in itertools.product((FORWARD, EITHER_WAY), (1, 0))]
        choices = [None, *reaches] if len(pattern.events) >= _FEWEST_EVENTS_FOR_REACH else [None]
        reach = max(choices, key=lambda own: sum(map(math.isfinite, hops_by(own))))
        trie = self.tries.setdefault((root, reach), Trie())
        for (branch, _, _), hops in zip(branches, hops_by(reach)):
            trie = trie.branches.setdefault(branch, Trie())
            trie.hops = max(trie.hops, hops)
        if trie.column is None:
            order = _order_of_events(pattern)
            trie.column = self.stop_column
            self.orders[trie.column] = list(map(order.index, range(len(order))))
            self.stop_column += 1
        return trie.column
