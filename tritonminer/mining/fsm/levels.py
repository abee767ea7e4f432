"""Frequent mining, a level of one more edge at a time. Each level's route finds its supports."""

from __future__ import annotations

import abc
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from torch import Tensor

from ...pattern import Pattern, pattern_of
from ...runtime.collector import collector_paused
from ...shapes.labels import Label
from ...shapes.shape import Shape
from ..routes.route import EngineRoute
from ..site import Site
from . import growth
from .edge_kinds import edge_kinds

PatternFilter = Callable[[Pattern], bool]
Support = Callable[[Pattern, Iterator[Tensor]], int]


class Wanted(NamedTuple):
    """The arguments of frequent mining."""

    min_support: int = 1
    max_edges: int | None = None
    pattern_filter: PatternFilter | None = None
    support: Support | None = None


class Miner:
    """Mines one query's levels. Its shapes have the graph's label codes for their vertices' labels."""

    def __init__(self, site: Site, wanted: Wanted, has_labels: bool) -> None:
        self.site, self.wanted = site, wanted
        self.edges = 0  # of the patterns that are being mined
        self.last_level: growth.Frequent = {}
        self.partners: growth.Partners = {}
        self._label_of_code: list[Label | None] = list(site.ordered.label_codes) if has_labels else [None]

    def labelled(self, shape: Shape, codes: Iterable[Any]) -> Shape:
        return shape.with_labels([self._label_of_code[code] for code in codes])

    def allows(self, coded: Shape) -> bool:
        keeps = self.wanted.pattern_filter
        return keeps is None or bool(keeps(pattern_of(self.labelled(coded, coded.labels))))

    def candidates(self) -> growth.Level:
        """The patterns that may be frequent, for a route that does not find them itself."""
        if self.last_level:
            return growth.grow(self.last_level, self.partners, self.site.resources.watch)
        return growth.first_level(edge_kinds(self.site.ordered, 1 if self.wanted.support else self.wanted.min_support))

    def _patterns(self) -> list[tuple[Pattern, int]]:
        with collector_paused():
            found = [
                (pattern_of(self.labelled(shape, labels)), support)
                for shape, supports in self.last_level.items()
                for labels, support in supports.items()
            ]
            return sorted(found, key=operator.itemgetter(1), reverse=True)

    def levels(self, choose: Callable[[Miner, int], Iterator[Supports]]) -> Iterator[list[tuple[Pattern, int]]]:
        """The frequent patterns of each number of edges, by falling support."""
        resources = self.site.resources
        kept: dict[type, Supports | None] = {}  # the first route of each kind, until it gives up

        def next_level(route: Supports) -> growth.Frequent | None:
            if (level := route.next_level()) is None:
                kept[type(route)] = None
            return level

        for self.edges in itertools.count(1):
            resources.progress.restart(f"{self.edges} edges")
            routes = (kept.setdefault(type(route), route) for route in choose(self, self.edges))
            self.last_level = resources.first_answer(filter(None, routes), next_level)
            self.partners = self.partners or growth.partners_of(self.last_level)
            resources.progress.close()
            yield self._patterns()
            if not self.last_level or self.edges == self.wanted.max_edges:
                return


@dataclass
class Supports(EngineRoute):
    """A route of frequent mining. One object serves all its levels, so it may keep what it learns for the next."""

    miner: Miner

    @abc.abstractmethod
    def next_level(self) -> growth.Frequent | None:
        """The frequent patterns of one more edge, with their supports."""
