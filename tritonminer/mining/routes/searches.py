"""The routes that visit the matches of one pattern, on the frontier or by backtracking."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import torch
from torch import Tensor

from ...engine.cliques import cliques_through
from ...engine.finding import Finder
from ...engine.matches import list_rows
from ...engine.run import OutOfWork, Run
from ...kernels import names
from ...multigpu.colour_parts import ColourCut
from ...plan.backtracking import Target, is_planned_from_candidates
from ...plan.explain import describe_large_search, describe_search
from ...programs.searches import SearchPlan
from . import launches
from .gathering import Batches, Stream
from .route import Counting, EngineRoute, Matching


@dataclass
class Listing(Stream):
    """All the matches, in the order that is cheapest for all."""

    search: SearchPlan

    @property
    def name(self) -> str:
        return "backtracking" if self.site.depth_first else "frontier"

    def kernels(self) -> Iterable[names.Kernels]:
        return launches.of_search(self.site, self.search, listing=True)

    def plan(self) -> Iterable[str]:
        if is_planned_from_candidates(self.search, self.site.disabled):
            return describe_large_search(self.search, bool(self.site.depth_first))
        return describe_search(self.search, listing=True)

    def batches(self, lazily: bool = True, span: float = 1.0) -> Batches:
        def list_in(run: Run) -> Iterator[Tensor]:
            if lazily:
                run.start_small()
            return list_rows(run, self.search, span)

        yield from self.site.matches(list_in)


@dataclass
class Search(EngineRoute):
    """A search that is planned from the true candidates, and spends little before each match."""

    target: Target
    depth_first: bool = field(kw_only=True)
    filters: bool = field(kw_only=True)  # whether the candidates are filtered first, which reads the whole graph
    work: float = field(default=math.inf, kw_only=True)

    @property
    def name(self) -> str:
        return "backtracking" if self.depth_first else "frontier"

    def kernels(self) -> Iterable[names.Kernels]:
        return launches.of_finder(self.site, self.target.shape, self.depth_first, self.filters)

    def finder(self, run: Run) -> Finder:
        return Finder(run, self.target, self.depth_first, self.filters)


class LocalCount(Search, Counting):
    """Counts the matches around anchors or chosen nodes."""

    def _count(self, run: Run) -> int:
        finder = self.finder(run)
        if self.work == math.inf:
            return finder.count(span=1.0)
        run.start_small()
        run.work_left = self.work
        return finder.count(span=0.0)

    def counts(self) -> list[int] | None:
        try:
            own = [self.site.local_sum(self._count)]
        except OutOfWork:
            own = None
        own = self.site.team.unless_any_gave_up(own)
        return own and self.site.team.add_up_exactly(own)


@dataclass
class SearchToTheEnd(Search, Stream):
    def batches(self, lazily: bool = True) -> Batches:
        def list_in(run: Run) -> Iterator[Tensor]:
            run.start_small()
            return self.finder(run).rows(1.0, run.graph.original, limit)

        limit = None if isinstance(self.site.cut, ColourCut) else self.request.limit  # such a part drops some rows
        yield from self.site.matches(list_in, self.target.is_local)


@dataclass
class Attempt(Search, Matching):
    """Looks for the first matches on the first rank, within an allowance. With `filters`, a match lifts that."""

    starts: tuple[int | None, ...] = (None,)  # the pattern vertices to try first, in turn; `None` is the plan's choice

    def _from_one_start(self, run: Run, finder: Finder, first: int | None) -> Tensor | None:
        limit, found = self.request.limit, list[Tensor]()
        assert limit
        finder.start_from(first)
        run.start_small()
        run.work_left = self.work
        try:
            for rows in finder.rows(0.0, run.graph.original, limit):
                found.append(rows)
                run.work_left = math.inf if self.filters else run.work_left
                if sum(map(len, found)) >= limit:
                    break
        except OutOfWork:
            return None
        if not found:
            return self.no_matches()
        return (found[0] if len(found) == 1 else torch.cat(found))[:limit].to(self.request.graph.device)

    def _from_any_start(self) -> Tensor | None:
        finder = self.finder(run := self.site.lone_run())
        attempts = (self._from_one_start(run, finder, first) for first in self.starts)
        return next((rows for rows in attempts if rows is not None), None)

    def rows(self) -> Tensor | None:
        team = self.site.team
        return team.unless_any_gave_up(self._from_any_start() if team.rank == 0 else self.no_matches())


@dataclass
class Pivoting(EngineRoute, Counting):
    """Counts a clique's completions among the common neighbours of its anchors."""

    target: Target

    name = "pivoting"
    fixed_kernels = names.CLIQUES, names.LISTS.maybe

    def _count(self, run: Run) -> int:
        anchors = run.graph.vertices_named(self.target.anchors)
        return cliques_through(run, anchors, self.target.shape.size) if min(anchors) >= 0 else 0

    def counts(self) -> list[int]:
        return self.site.team.add_up_exactly([self.site.local_sum(self._count)])
