"""The life of one query: its options, its graph, the processes that share it, and the runs that do its work."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import TracebackType
from typing import Any

import torch
from torch import Tensor

from ..csr.ordered import OrderedGraph
from ..engine.progress import Progress
from ..engine.run import Run, Settings, Share
from ..errors import InputError, TimeLimitError
from ..graph import as_graph, data_of, ordered_graph
from ..kernels import mining_device, open_backend
from ..kernels.compiling import CPU_COMPILATION, GPU_COMPILATION
from ..multigpu.parts import Part, own_roots, parts_of
from ..multigpu.schedules import GroupShare, Schedule
from ..multigpu.team import Stopped, Team
from ..pattern import PatternLike, shape_of
from ..plan.algebra.formula import Formula
from ..plan.backtracking import Target
from ..plan.counts import Request, plan_counts, plan_homomorphisms, statistics_for
from ..plan.explain import describe
from ..plan.order import Goal
from ..plan.reach import Reach
from ..plan.search import plan_search
from ..programs.searches import SearchPlan
from ..runtime.advice import option
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST
from ..runtime.limits import free_memory
from ..runtime.watch import set_watch, watched_by
from ..shapes.shape import Shape
from .labels import with_known_labels
from .options import Choices, check_options, graph_allowance, needs_parts

_BUDGET_SECONDS = 10  # asking the system for its free memory takes as long as a small query


@functools.lru_cache(maxsize=1)
def _default_budget(device: torch.device, _period: float) -> int:
    return max(1, free_memory(device) // 4)


class Query:
    """A context manager. Everything that may fail belongs inside it, so that the other ranks hear of a failure."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self.name, self.options = name, options
        self.team = None if options.get("group") is None else Team(options["group"])
        self.progress = Progress(name, bool(options.get("progress")) and (self.team is None or self.team.rank == 0))
        self._started = time.monotonic()
        self.stop_at = math.inf  # when to end with what is complete, as frequent mining does
        self.in_parts = False
        self.watches_team = True

    def __enter__(self) -> Query:
        CPU_COMPILATION.begin_query()
        GPU_COMPILATION.begin_query()
        self._outer_watch = set_watch(self._watch_time if self.options.get("time_limit") is not None else None)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        set_watch(self._outer_watch)
        self.progress.close()
        if self.team:
            self.team.leave(error)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """While the caller of an iterator has control, and may plan other queries."""
        watch = set_watch(self._outer_watch)
        try:
            yield
        finally:
            self._outer_watch = set_watch(watch)

    @functools.cached_property
    def choices(self) -> Choices:
        return check_options(self.options)

    def open(self, graph: Any) -> None:
        """Settles the device, and whether the graph fits it. `ordered` is there if so, and else where the graph is."""
        choices = self.choices
        self.disabled = choices.disabled
        self.graph = as_graph(graph)
        self.device = mining_device(choices.backend, choices.device or self.graph.device)
        if self.team:
            self.team.work_on(self.device if self.device.type == "cuda" else self.graph.device)
        self._graph_memory = graph_allowance(choices, self.graph.device, self.device)
        self.in_parts = needs_parts(choices, data_of(self.graph).prepared_bytes, self._graph_memory)
        stays = self.in_parts and self.device != HOST
        self.ordered = ordered_graph(self.graph, self.graph.device if stays else self.device)
        self.statistics = self.ordered.statistics

    def require_labels(self, need: str) -> None:
        if self.graph.labels is None:
            cause = data_of(self.graph).why_unlabelled or "the graph has none"
            raise InputError(f"{need}, but {cause}; give the graph {option('labels')}")

    def shape(self, pattern: PatternLike, induced: bool) -> Shape:
        """As it is to be matched in this graph."""
        shape = shape_of(pattern)
        if shape.labelled:
            self.require_labels(f"the pattern {pattern} has labels")
        if shape.constraints:
            self._require_constraints(shape, pattern)
        return with_known_labels(shape, self.graph).as_matched(bool(induced))

    def _require_constraints(self, shape: Shape, pattern: PatternLike) -> None:
        graph, constraints = self.graph, self.ordered.arcs
        if shape.directed and not graph.directed:
            remedy = f"load or build it with {option('directed', True)}"
            raise InputError(f"the pattern {pattern} is directed, but the graph is not; {remedy}")
        if shape.edge_labelled and graph.edge_labels is None:
            remedy = f"load or build it with {option('edge_labels')}"
            raise InputError(f"the pattern {pattern} has edge labels, but the graph has none; {remedy}")
        assert constraints is not None
        if not shape.directed and (edge := constraints.first_with_two_labels()) is not None:
            u, v = (
                graph.node_ids[int(self.ordered.original[end[edge]])] for end in (self.ordered.low, self.ordered.high)
            )
            raise InputError(
                f"the pattern {pattern} is undirected, but the arcs {u}>{v} and {v}>{u} have different labels, "
                "so their edge has no one label; give the pattern directions"
            )

    def begin(self, *what: object) -> None:
        """Check that all ranks were asked the same. If one has to mine in parts, all do."""
        if not self.team:
            self.watch()
            return
        choices = self.choices
        asked = self.name, what, sorted(self.disabled), choices.tasks, choices.schedule, choices.partition
        self.team.agree({"graph": ordered_graph(self.graph).fingerprint_from(self.ordered), "query": asked})
        self.in_parts = self.team.any(self.in_parts)
        self.watch()

    def plan_counts(self, requests: tuple[Request, ...], induced: bool) -> tuple[Formula, ...]:
        with collector_paused(), watched_by(self.watch):
            return plan_counts(requests, bool(induced), self.disabled, self.statistics, alone=self.team is None)

    def plan_homomorphisms(self, shapes: Sequence[Shape]) -> tuple[Formula, ...]:
        with collector_paused(), watched_by(self.watch):
            return plan_homomorphisms(shapes, self.disabled, self.statistics)

    def plan_listing(self, shape: Shape, induced: bool, unique: bool) -> SearchPlan:
        first = shape.centre if self.in_parts else None  # which keeps the halo small
        goal = Goal(bool(induced), bool(unique), listing=True, first=first, disabled=self.disabled)
        return plan_search(shape, goal, statistics_for([shape], self.statistics))

    def agree_on_plan(self, description: Callable[[], object]) -> None:
        if self.team:
            self.team.agree({"plan": description()})

    def agree_on_formulas(self, formulas: Sequence[Formula]) -> None:
        self.agree_on_plan(lambda: [list(describe(formula, False)) for formula in formulas])

    def _watch_time(self) -> None:
        if self.choices.time_limit is not None and time.monotonic() - self._started >= self.choices.time_limit:
            raise TimeLimitError(f"the time limit of {self.choices.time_limit:g} s was reached")

    def watch(self) -> None:
        """Raises if the time is up, or if another rank has failed or found enough."""
        self._watch_time()
        if time.monotonic() > self.stop_at:
            if self.team is None:
                raise Stopped
            self.team.found = 1
        if self.team and self.watches_team:
            self.team.poll()

    def _run(self, graph: OrderedGraph, share: Share | None, owned: Tensor | None) -> Run:
        budget = self.choices.memory_budget
        if budget is None:
            budget = _default_budget(graph.device, time.monotonic() // _BUDGET_SECONDS)
        settings = Settings(self.progress, self.watch, self.choices.tasks, self.disabled)
        return Run(graph, open_backend(self.choices.backend, graph), budget, settings, share, owned)

    def whole_run(self, alone: bool = False) -> Run:
        """On all of the graph. The engine divides its tasks among the ranks and adds their results."""
        return self._run(self.ordered, None, None) if alone else self.shared_run(self.ordered)

    def shared_run(self, graph: OrderedGraph) -> Run:
        """On a graph that every rank has."""
        return self._run(graph, GroupShare(self.team, self.choices.schedule) if self.team else None, None)

    def own_share(self, items: int) -> Tensor:
        """This rank's positions among so many."""
        rank, size = (self.team.rank, self.team.size) if self.team else (0, 1)
        return Schedule(self.choices.schedule, rank, size).edges(0, items, items, self.ordered.device)

    def parts(self, reach: Reach, alone: bool = False) -> Iterator[Part]:
        """This rank's roots, a few at a time, each time with what a match can reach from them."""
        rank, size = (self.team.rank, self.team.size) if self.team and not alone else (0, 1)
        roots = own_roots(self.ordered, reach, self.choices.partition, self.choices.schedule, rank, size)
        return (part for _, part in self.parts_around(roots, reach))

    def parts_around(self, roots: Tensor, reach: Reach) -> Iterator[tuple[slice, Part]]:
        for run, part in parts_of(self.ordered, roots, reach, self._graph_memory, self.device):
            self.progress.scale = (run.stop - run.start) / len(roots)
            yield run, part

    def part_run(self, part: Part, from_owned: bool = True) -> Run:
        return self._run(part.graph, None, part.owned if from_owned else None)

    def runs(self, reach: Reach, alone: bool = False) -> Iterator[Run]:
        """For searches, whose every match starts from one root. With `alone`, this rank does all of the work."""
        if self.in_parts:
            yield from map(self.part_run, self.parts(reach, alone))
        else:
            yield self.whole_run(alone)

    def anchored_runs(self, target: Target) -> Iterator[Run]:
        """The one run that holds all the matches, on the first rank."""
        if self.team and self.team.rank:
            return
        if not self.in_parts:
            yield self.whole_run(alone=True)
            return
        (root,) = self.ordered.vertices_named(target.anchors[:1])
        reach = Reach(target.shape.radius_from(target.shape.roots[0]))
        for _, part in self.parts_around(self.ordered.vertices[root : root + 1], reach):
            yield self.part_run(part)

    def add_up_parts(self, values: list[int]) -> list[int]:
        return self.team.add_up_exactly(values) if self.team and self.in_parts else values
