"""Frequent mining, a level of one more edge at a time. Each level's route finds its supports."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Iterator

from ...pattern import Pattern, pattern_of
from ...runtime.collector import collector_paused
from .. import choose
from ..resources import Query
from ..routes.route import Route, Way
from . import growth
from .discovering import Discoverer
from .edge_kinds import edge_kinds
from .extending import Extender
from .supports import ByDomains, CallersSupport, Confirmed, Supports, Wanted

_OF_CANDIDATES: dict[Way, Callable[[Query, Wanted], Supports]] = {
    Way.DISCOVERING: Discoverer,
    Way.DOMAINS: ByDomains,
    Way.CONFIRMING: Confirmed,
    Way.CALLERS_SUPPORT: CallersSupport,
}


class Miner:
    """Mines one query's levels. Its shapes have the graph's label codes for their vertices' labels."""

    def __init__(self, query: Query, wanted: Wanted) -> None:
        self._query, self._wanted = query, wanted
        self._last_level: growth.Frequent = {}
        self._partners: growth.Partners = {}
        self._ways: dict[Way, Supports] = {}
        self._given_up: set[Way] = set()

    def _candidates(self) -> growth.Level:
        query, wanted = self._query, self._wanted
        if self._last_level:
            return growth.grow(self._last_level, self._partners, query.watch)
        return growth.first_level(edge_kinds(query.ordered, 1 if wanted.support else wanted.min_support))

    def _follow(self, route: Route) -> growth.Frequent | None:
        if route.way is Way.EXTENDING and route.way not in self._ways:
            self._ways[route.way] = Extender(self._query, self._wanted, self._last_level, self._partners)
        elif route.way not in self._ways:
            self._ways[route.way] = _OF_CANDIDATES[route.way](self._query, self._wanted)
        if (level := self._ways[route.way].next_level(self._candidates)) is None:
            self._given_up.add(route.way)
            del self._ways[route.way]
        return level

    def _patterns(self) -> list[tuple[Pattern, int]]:
        with collector_paused():
            found = [
                (pattern_of(self._wanted.labelled(shape, labels)), support)
                for shape, supports in self._last_level.items()
                for labels, support in supports.items()
            ]
            return sorted(found, key=operator.itemgetter(1), reverse=True)

    def levels(self, max_edges: int | None) -> Iterator[list[tuple[Pattern, int]]]:
        """The frequent patterns of each number of edges, by falling support."""
        query, wanted = self._query, self._wanted
        for edges in itertools.count(1):
            query.progress.restart(f"{edges} edges")
            chosen = choose.for_supports(query, edges, wanted.support is not None)
            self._last_level = query.answer(
                (route for route in chosen if route.way not in self._given_up), self._follow
            )
            self._partners = self._partners or growth.partners_of(self._last_level)
            query.progress.close()
            yield self._patterns()
            if not self._last_level or edges == max_edges:
                return
