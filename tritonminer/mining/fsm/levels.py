"""Frequent mining, a level of one more edge at a time. Each level's route finds its supports."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ...graph import data_of
from ...kernels import names
from ...pattern import Pattern, pattern_of
from ...runtime.caching import cached_property
from ...runtime.collector import collector_paused
from ...shapes.labels import Label
from ..routes.route import EngineRoute
from ..site import Site
from . import growth
from .edge_kinds import common_kinds, edges_by_kind
from .growth import Kinds, Level
from .patterns import Array, Patterns, Vocabulary, link_words

PatternFilter = Callable[[Pattern], bool]
Support = Callable[[Pattern, Iterator[Tensor]], int]


class Wanted(NamedTuple):
    """The arguments of frequent mining."""

    min_support: Any = 1  # an integer, once it has been checked
    max_edges: int | None = None
    pattern_filter: PatternFilter | None = None
    support: Support | None = None
    closed: bool = False


class Miner:
    """Mines one query's levels."""

    def __init__(self, site: Site, wanted: Wanted, has_labels: bool) -> None:
        self.site, self.wanted = site, wanted
        self.edges = 0  # of the patterns that are being mined
        data, arcs = data_of(site.request.graph), site.ordered.arcs
        self.directed = data.directed
        labels: list[Label | None] = list(site.ordered.label_codes) if has_labels else [None]
        edge_labels: list[Label | None] = [*(arcs.label_codes if arcs else ())] or [None]
        self.label_count = len(labels)
        self.as_matched = Vocabulary(labels.__getitem__, edge_labels.__getitem__, self.directed)
        self._as_returned = Vocabulary(
            lambda code: data.node_rows.with_row(labels[code]),
            lambda code: data.edge_rows.with_row(edge_labels[code]),
            self.directed,
        )
        self._token = object()  # by which its patterns know each other
        self.last_level = self._first_level = Level.empty(0, self.directed)

    @cached_property
    def kinds(self) -> Kinds:
        """The links by which patterns grow, once the first level is mined."""
        return Kinds(self._first_level.patterns, self.label_count)

    def allowed(self, canonical: Patterns) -> Array:
        """The places of the patterns that the caller's filter keeps."""
        if (keeps := self.wanted.pattern_filter) is None:
            return np.arange(len(canonical), dtype=np.int64)
        verdicts = []
        for shape in self._as_returned.shapes(canonical):
            self.site.resources.watch()
            verdicts.append(bool(keeps(pattern_of(shape))))
        self.site.agree_on_plan(verdicts.copy)
        return np.flatnonzero(verdicts)

    def allowed_children(self, canonical: Patterns) -> Array:
        """As `allowed`, for frequent patterns that were no candidates, and so may hold one that the filter rejected."""
        whole = np.arange(len(canonical), dtype=np.int64)
        if self.wanted.pattern_filter and self.edges > 1:
            whole = growth.with_all_parents(canonical, self.last_level, self.site.resources.watch)
        return whole[self.allowed(canonical[whole])]

    def candidates(self) -> Patterns:
        """The patterns that may be frequent, canonical, for a route that does not find them itself."""
        watch = self.site.resources.watch
        if self.edges > 1:
            return growth.candidates(self.last_level, self.kinds, watch)
        least = 1 if self.wanted.support else self.wanted.min_support
        kinds = common_kinds(edges_by_kind(self.site, least), least)
        rows = np.array([(near, far, *ways) for near, far, ways in kinds], np.int64).reshape(-1, 3)
        edges = Patterns.of(rows[:, :2], link_words(0, 1, rows[:, 2:], self.directed), self.directed)
        return growth.distinct(edges.canonical(watch))

    def _items(self, level: Level) -> list[tuple[Pattern, int]]:
        order = np.argsort(-level.supports, kind="stable")
        with collector_paused():
            patterns = (pattern_of(shape, self._token) for shape in self._as_returned.shapes(level.patterns[order]))
            return list(zip(patterns, level.supports[order].tolist()))

    def _all_levels(self, choose: Callable[[Miner, int], Iterator[Supports]]) -> Iterator[Level]:
        resources = self.site.resources
        kept: dict[type, Supports | None] = {}  # the first route of each kind, until it gives up

        def next_level(route: Supports) -> Level | None:
            if (level := route.next_level()) is None:
                kept[type(route)] = None
            return level

        for self.edges in itertools.count(1):
            resources.progress.restart(f"{self.edges} edges")
            routes = (kept.setdefault(type(route), route) for route in choose(self, self.edges))
            self.last_level = resources.first_answer(filter(None, routes), next_level)
            if self.edges == 1:
                self._first_level = self.last_level
            resources.progress.close()
            yield self.last_level
            if not len(self.last_level.patterns) or self.edges == self.wanted.max_edges:
                return

    def levels(self, choose: Callable[[Miner, int], Iterator[Supports]]) -> Iterator[list[tuple[Pattern, int]]]:
        """The wanted patterns of each number of edges, by falling support."""
        levels = self._all_levels(choose)
        return map(
            self._items, growth.closed_parts(levels, self.site.resources.watch) if self.wanted.closed else levels
        )


@dataclass
class Supports(EngineRoute):
    """A route of frequent mining. One object serves all its levels, so it may keep what it learns for the next."""

    miner: Miner

    def kernels(self) -> Iterable[names.Kernels]:
        return *self.fixed_kernels, names.GROWING, names.EDGE_ENDS.maybe

    @abc.abstractmethod
    def next_level(self) -> Level | None:
        """The frequent patterns of one more edge, with their supports."""
