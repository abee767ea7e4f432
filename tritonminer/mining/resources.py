"""The life of one query: its options, its graph, the processes that share it, and the runs that do its work."""

from __future__ import annotations

import contextlib
import functools
import itertools
import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import TracebackType
from typing import Any, TypeVar

import torch
from torch import Tensor

from ..csr.ordered import OrderedGraph, checksum
from ..csr.statistics import Statistics
from ..engine.progress import Progress
from ..engine.run import Run, Settings
from ..errors import InputError, TimeLimitError
from ..graph import Graph, as_graph, data_of, ordered_graph
from ..graph.batches import as_union, has_loose_batch_vector, is_pyg_data
from ..kernels import backend_class, mining_device, open_backend
from ..kernels.compiling import CPU_COMPILATION, GPU_COMPILATION
from ..kernels.interface import MOST_WALKED_DEGREE, Backtracker, TrieWalker
from ..multigpu.parts import Part, own_roots, parts_of
from ..multigpu.schedules import Schedule
from ..multigpu.team import Team, team_of
from ..pattern import PatternLike, as_pattern, shape_of
from ..plan.backtracking import Target
from ..plan.reach import Reach
from ..programs.searches import SearchPlan
from ..runtime.advice import option
from ..runtime.caching import cached_property
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST
from ..runtime.limits import free_memory
from ..runtime.watch import set_watch, watched_by
from ..shapes.shape import Shape
from .labels import warn_of_mutual_arcs, warn_of_unused_labels, with_known_labels
from .options import DEFAULT_CHOICES, Choices, check_options, graph_allowance, needs_parts
from .routes.route import Route
from .where import NO_RESTRICTION, Where, checked_where

Answer = TypeVar("Answer")

_log = logging.getLogger("tritonminer")
_BUDGET_SECONDS = 10  # asking the system for its free memory takes as long as a small query


@functools.lru_cache(maxsize=1)
def _default_budget(device: torch.device, _period: float) -> int:
    return max(1, free_memory(device) // 4)


class _Stopwatch:
    """The time that a query has taken, less that of a caller between two of its results."""

    def __init__(self) -> None:
        self._started = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        before = self.seconds
        yield
        self._started = time.monotonic() - before


class Query:
    """A context manager. Everything that may fail belongs inside it, so that the other ranks hear of a failure."""

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        self.name, self.options = name, options
        self.team = team_of(options.get("group"))
        self.progress = Progress(name, bool(options.get("progress")) and self.team.rank == 0)
        self.stopwatch = _Stopwatch()
        self.stop_at = math.inf  # on the stopwatch: when to end with what is complete, as frequent mining does
        self.in_parts = False
        self.where = NO_RESTRICTION
        self._outer: Query | None = None  # the query that has handed over to this one
        self._given_statistics: Statistics | None = None
        self._depth_first = frozenset[SearchPlan]()

    def __enter__(self) -> Query:
        CPU_COMPILATION.begin_query()
        GPU_COMPILATION.begin_query()
        self._outer_watch = set_watch(self._watch_time if self.options.get("time_limit") is not None else None)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        set_watch(self._outer_watch)
        self.progress.close()
        self.team.leave(error)

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """While an iterator's caller has control. It may run other queries, and use the group."""
        self.team.settle()  # no status round may stay open
        watch = set_watch(self._outer_watch)
        try:
            with self.stopwatch.stopped():
                yield
        finally:
            self._outer_watch = set_watch(watch)
        if isinstance(self.subject, Graph):
            data_of(self.subject).checked()

    def streamed(self, batches: Iterable[Tensor]) -> Iterator[Tensor | None]:
        """This rank's batches, after the `None` that `started` expects. The ranks exchange nothing from here on."""
        self.team.disband()
        for batch in itertools.chain([None], batches):
            with self.paused():
                yield batch

    @cached_property
    def choices(self) -> Choices:
        return check_options(self.options) if self.options else DEFAULT_CHOICES

    def take(self, graph: Any, patterns: Sequence[Any] = (), takes_lists: bool = True) -> None:
        """Makes `subject` of the caller's graph: a `Graph`, or PyG data, which a small graph's route reads as it is."""
        self.subject = graph
        if not is_pyg_data(graph) or has_loose_batch_vector(graph):
            given = list(map(as_pattern, patterns))
            convert = as_union if takes_lists and isinstance(graph, list | tuple) else as_graph
            self.subject = convert(graph, list(map(shape_of, given)))
            data_of(self.subject).checked()
            warn_of_unused_labels(self.subject, given)

    def take_where(self, where: Where | None, patterns: Sequence[Any]) -> None:
        if where is not None:
            self.subject = self.graph
            self.where = checked_where(where, patterns, self.graph)

    @cached_property
    def graph(self) -> Graph:
        return as_graph(self.subject)

    def answer(self, routes: Iterable[Route], follow: Callable[[Route], Answer | None]) -> Answer:
        """What `follow` gives for the first route that does not give up, which it shows by returning `None`."""
        for route in routes:
            _log.debug("%s: %s", self.name, route)
            self._depth_first |= route.depth_first
            if (answer := follow(route)) is not None:
                return answer
        raise AssertionError("a query's last route gave up; please report this")

    def choose_device(self, on: torch.device | None = None) -> None:
        """The ranks may exchange nothing before this, since NCCL takes tensors only on the rank's own GPU."""
        self.device = mining_device(self.choices.backend, on or self.choices.device or self.graph.device)
        self.team.work_on(self.device if self.device.type == "cuda" else self.graph.device)

    def open(self, on: torch.device | None = None) -> None:
        """Settles the device, and whether the graph fits it. `ordered` is there if so, and else where the graph is.

        A query that can run only `on` one device names it.
        """
        choices = self.choices
        self.disabled = choices.disabled
        self.choose_device(on)
        self._graph_memory = graph_allowance(choices, self.graph.device, self.device)
        self.in_parts = needs_parts(choices, data_of(self.graph).prepared_bytes, self._graph_memory)
        stays = self.in_parts and self.device != HOST
        self.ordered = ordered_graph(self.graph, self.graph.device if stays else self.device)
        self.statistics = self._given_statistics or self.ordered.statistics

    def require_labels(self, need: str) -> None:
        if not data_of(self.graph).has_labels:
            cause = data_of(self.graph).why_unlabelled or "the graph has none"
            raise InputError(f"{need}, but {cause}; give the graph {option('labels')}")

    def shape(self, pattern: PatternLike, induced: bool) -> Shape:
        """The pattern as it is to be matched in this graph, which must have what it asks for."""
        shape = shape_of(pattern)
        if shape.names_labels:
            self.require_labels(f"the pattern {pattern} has labels")
        if shape.tests_arcs:
            self._require_constraints(shape, pattern)
            warn_of_mutual_arcs(self.graph, [shape], induced)
        return self.where.applied_to(with_known_labels(shape, self.graph)).as_matched(bool(induced))

    def _require_constraints(self, shape: Shape, pattern: PatternLike) -> None:
        graph = self.graph
        if shape.directed and not graph.directed:
            remedy = f"load or build it with {option('directed', True)}"
            raise InputError(f"the pattern {pattern} is directed, but the graph is not; {remedy}")
        if shape.edge_labelled and not data_of(graph).has_edge_labels:
            remedy = f"load or build it with {option('edge_labels')}"
            raise InputError(f"the pattern {pattern} has edge labels, but the graph has none; {remedy}")

    def begin(self, *what: object) -> None:
        """Check that all ranks were asked the same. If one has to mine in parts, all do."""
        self.team.agree(lambda: self._claims(what))
        self.in_parts = self.team.any(self.in_parts)
        self.watch()

    def _claims(self, what: Iterable[object]) -> dict[str, object]:
        choices = self.choices
        arguments = [checksum(item.reshape(-1)) if isinstance(item, Tensor) else item for item in what]
        asked = self.name, arguments, sorted(self.disabled), choices.tasks, choices.schedule, choices.partition
        where = self.where.numbers, list(map(checksum, self.where.sets))
        return {"graph": ordered_graph(self.graph).fingerprint_from(self.ordered), "query": (asked, where)}

    def _all_backends_are(self, ability: Any) -> bool:
        """Every rank must ask at the same point, since the answer decides how they divide the work."""
        can = "fusion" not in self.disabled and issubclass(backend_class(self.choices.backend, self.device), ability)
        return not self.team.any(not can)

    @cached_property
    def can_backtrack(self) -> bool:
        return self._all_backends_are(Backtracker)

    @cached_property
    def can_walk(self) -> bool:
        return (
            not self.in_parts
            and 0 < self.ordered.max_degree < MOST_WALKED_DEGREE
            and self._all_backends_are(TrieWalker)
        )

    def _inner(self, graph: Graph, options: Iterable[str]) -> Query:
        inner = Query(self.name, {name: self.options.get(name) for name in options})
        inner.subject, inner.stopwatch, inner._outer = graph, self.stopwatch, self._outer or self
        return inner

    def on_host(self, graph: Graph) -> Query:
        """A query of this rank alone, on a graph on the CPU, which has this one's limits and progress bar."""
        inner = self._inner(graph, ("memory_budget", "time_limit", "disable"))
        inner.progress = self.progress
        return inner

    def alone_on(self, graph: Graph, statistics: Statistics | None = None) -> Query:
        """A query of this rank alone, on another graph, which has this one's options and shows no progress.

        Its plans are made for `statistics`, if given, so that like graphs share them.
        """
        inner = self._inner(graph, self.options.keys() - {"group", "progress"})
        inner._given_statistics = statistics
        return inner

    def host_run(self) -> Run:
        """A run of this rank alone, on a copy of the graph on the CPU."""
        settings = Settings(self.progress, self.watch, Team(), tasks=self.choices.tasks, disabled=self.disabled)
        graph = self.ordered.on_host
        return Run(graph, open_backend("cpu", graph), self.budget(HOST), settings)

    @contextlib.contextmanager
    def planning(self) -> Iterator[None]:
        """A long derivation makes many objects and frees few, and must hear of a failed rank."""
        with collector_paused(), watched_by(self.watch):
            yield

    def agree_on_plan(self, description: Callable[[], object]) -> None:
        self.team.agree(lambda: {"plan": description()})

    def _watch_time(self) -> None:
        if self.choices.time_limit is not None and self.stopwatch.seconds >= self.choices.time_limit:
            raise TimeLimitError(f"the time limit of {self.choices.time_limit:g} s was reached")

    def watch(self) -> None:
        """Raises if the time is up, or if another rank has failed or found enough."""
        self._watch_time()
        if self.stopwatch.seconds > self.stop_at:
            self.team.found = 1
        (self._outer or self).team.poll()

    def budget(self, device: torch.device) -> int:
        budget = self.choices.memory_budget
        return _default_budget(device, time.monotonic() // _BUDGET_SECONDS) if budget is None else budget

    def _run(self, graph: OrderedGraph, team: Team, owned: Tensor | None = None) -> Run:
        settings = Settings(
            self.progress,
            self.watch,
            team,
            schedule=self.choices.schedule,
            tasks=self.choices.tasks,
            disabled=self.disabled,
            depth_first=self._depth_first,
            node_sets=self.where.sets,
        )
        return Run(graph, open_backend(self.choices.backend, graph), self.budget(graph.device), settings, owned)

    def whole_run(self, alone: bool = False) -> Run:
        """A run on all of the graph. Unless `alone`, the engine divides its tasks among the ranks."""
        return self._run(self.ordered, Team() if alone else self.team)

    def shared_run(self, graph: OrderedGraph) -> Run:
        """A run on a graph that every rank has."""
        return self._run(graph, self.team)

    def own_share(self, items: int) -> Tensor:
        """This rank's positions among so many."""
        schedule = Schedule(self.choices.schedule, self.team.rank, self.team.size)
        return schedule.edges(0, items, items, self.ordered.device)

    def parts(self, reach: Reach, alone: bool = False) -> Iterator[Part]:
        """This rank's roots, a few at a time, each time with what a match can reach from them."""
        team = Team() if alone else self.team
        roots = own_roots(self.ordered, reach, self.choices.partition, self.choices.schedule, team.rank, team.size)
        return (part for _, part in self.parts_around(roots, reach))

    def parts_around(self, roots: Tensor, reach: Reach) -> Iterator[tuple[slice, Part]]:
        for run, part in parts_of(self.ordered, roots, reach, self._graph_memory, self.device):
            self.progress.scale = (run.stop - run.start) / len(roots)
            yield run, part

    def part_run(self, part: Part, from_owned: bool = True) -> Run:
        return self._run(part.graph, Team(), part.owned if from_owned else None)

    def runs(self, reach: Reach, alone: bool = False) -> Iterator[Run]:
        """The runs that a search needs, each from its own roots. With `alone`, this rank does all of the work."""
        if self.in_parts:
            yield from map(self.part_run, self.parts(reach, alone))
        else:
            yield self.whole_run(alone)

    def local_runs(self, target: Target, from_owned: bool = True) -> Iterator[Run]:
        """The runs, all on the first rank, that hold the matches around the target's anchors or its chosen nodes."""
        if self.team.rank > 0:
            return
        if not self.in_parts:
            yield self.whole_run(alone=True)
            return
        if target.chosen is None:
            first, nodes = target.shape.roots[0], torch.tensor(target.anchors[:1])
        else:
            first, nodes = target.chosen, self.where.nodes_of(target.chosen)
        for _, part in self.parts_around(self.ordered.vertices_of(nodes), Reach(target.shape.radius_from(first))):
            yield self.part_run(part, from_owned)
