"""Where the engine works on a request: the prepared graph, whole or in parts, and the runs on it."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..csr.ordered import OrderedGraph
from ..csr.statistics import Statistics
from ..engine.run import Run, Settings
from ..graph import data_of, ordered_graph
from ..kernels import backend_class, mining_device, open_backend
from ..kernels.interface import MOST_WALKED_DEGREE, Backtracker, TrieWalker
from ..multigpu.parts import Part, own_roots, parts_of
from ..multigpu.schedules import Schedule
from ..multigpu.team import Team
from ..plan.backtracking import Target
from ..plan.reach import Reach
from ..programs.searches import SearchPlan
from ..runtime.caching import cached_property
from ..runtime.devices import HOST
from .options import graph_allowance, needs_parts
from .request import Request
from .resources import Resources


@dataclass(frozen=True)
class Site:
    request: Request
    resources: Resources
    device: torch.device  # where the kernels run
    ordered: OrderedGraph  # on that device or, if it is mined in parts, where the caller's graph is
    in_parts: bool = False
    graph_memory: int | None = None  # the most bytes of a part
    depth_first: frozenset[SearchPlan] = frozenset()  # the large searches that its runs give to backtracking

    @property
    def team(self) -> Team:
        return self.resources.team

    @property
    def disabled(self) -> frozenset[str]:
        return self.resources.choices.disabled

    @property
    def statistics(self) -> Statistics:
        return self.request.plans_for or self.ordered.statistics

    def _all_backends_are(self, ability: Any) -> bool:
        """Every rank must ask at the same point, since the answer decides how they divide the work."""
        backend = backend_class(self.resources.choices.backend, self.device)
        return not self.team.any("fusion" in self.disabled or not issubclass(backend, ability))

    @cached_property
    def can_backtrack(self) -> bool:
        return self._all_backends_are(Backtracker)

    @cached_property
    def can_walk(self) -> bool:
        suits = not self.in_parts and 0 < self.ordered.max_degree < MOST_WALKED_DEGREE
        return suits and self._all_backends_are(TrieWalker)

    def agree_on_plan(self, description: Callable[[], object]) -> None:
        self.team.agree(lambda: {"plan": description()})

    def alone(self) -> Site:
        """The same site, where this rank does all of the work."""
        return dataclasses.replace(self, resources=self.resources.alone())

    def on_host(self) -> Site:
        """A site of this rank alone, on a copy of the graph on the CPU."""
        return Site(self.request, self.resources.alone(backend="cpu"), HOST, self.ordered.on_host)

    def run_on(self, graph: OrderedGraph, team: Team, owned: Tensor | None = None) -> Run:
        """A run whose tasks `team` divides. They start from the `owned` vertices, by default all."""
        resources, choices = self.resources, self.resources.choices
        settings = Settings(
            resources.progress,
            resources.watch,
            team,
            schedule=choices.schedule,
            tasks=choices.tasks,
            disabled=choices.disabled,
            depth_first=self.depth_first,
            node_sets=self.request.where.sets,
        )
        return Run(graph, open_backend(choices.backend, graph), resources.budget(graph.device), settings, owned)

    def shared_run(self) -> Run:
        """A run on the whole graph, whose tasks the ranks divide."""
        return self.run_on(self.ordered, self.team)

    def lone_run(self) -> Run:
        """A run on the whole graph, all of whose tasks are this rank's."""
        return self.run_on(self.ordered, Team())

    def part_run(self, part: Part, from_owned: bool = True) -> Run:
        return self.run_on(part.graph, Team(), part.owned if from_owned else None)

    @property
    def _schedule(self) -> Schedule:
        return Schedule(self.resources.choices.schedule, self.team.rank, self.team.size)

    def own_share(self, items: int) -> Tensor:
        """This rank's positions among so many."""
        return self._schedule.edges(0, items, items, self.ordered.device)

    def parts(self, reach: Reach) -> Iterator[Part]:
        """This rank's roots, a few at a time, each time with what a match can reach from them."""
        roots = own_roots(self.ordered, reach, self.resources.choices.partition, self._schedule)
        return (part for _, part in self.parts_around(roots, reach))

    def parts_around(self, roots: Tensor, reach: Reach) -> Iterator[tuple[slice, Part]]:
        for run, part in parts_of(self.ordered, roots, reach, self.graph_memory, self.device):
            self.resources.progress.scale = (run.stop - run.start) / len(roots)
            yield run, part

    def runs(self, reach: Reach) -> Iterator[Run]:
        """The runs that a search of the whole graph needs, each from its own roots."""
        yield from map(self.part_run, self.parts(reach)) if self.in_parts else [self.shared_run()]

    def local_runs(self, target: Target, from_owned: bool = True) -> Iterator[Run]:
        """The runs, all on the first rank, that hold the matches around the target's anchors or its chosen nodes."""
        if self.team.rank > 0:
            return
        if not self.in_parts:
            yield self.lone_run()
            return
        if target.chosen is None:
            first, nodes = target.shape.roots[0], torch.tensor(target.anchors[:1])
        else:
            first, nodes = target.chosen, self.request.where.nodes_of(target.chosen)
        for _, part in self.parts_around(self.ordered.vertices_of(nodes), Reach(target.shape.radius_from(first))):
            yield self.part_run(part, from_owned)


def settle_device(request: Request, resources: Resources, on: torch.device | None = None) -> torch.device:
    """Where the kernels will run. The ranks may exchange nothing before this: NCCL takes tensors only on that GPU."""
    home, choices = request.graph.device, resources.choices
    device = mining_device(choices.backend, on or choices.device or home)
    resources.team.work_on(device if device.type == "cuda" else home)
    return device


def open_site(request: Request, resources: Resources, on: torch.device | None = None) -> Site:
    """Prepares the graph, and checks that all ranks were asked the same. If one has to mine in parts, all do.

    A query that can run only `on` one device names it.
    """
    graph, choices, device = request.graph, resources.choices, settle_device(request, resources, on)
    graph_memory = graph_allowance(choices, graph.device, device)
    in_parts = needs_parts(choices, data_of(graph).prepared_bytes, graph_memory)
    ordered = ordered_graph(graph, graph.device if in_parts and device != HOST else device)

    def claims() -> dict[str, object]:
        division = sorted(choices.disabled), choices.tasks, choices.schedule, choices.partition
        return {"graph": ordered_graph(graph).fingerprint_from(ordered), "query": (request.fingerprint(), division)}

    resources.team.agree(claims)
    resources.watch()
    return Site(request, resources, device, ordered, resources.team.any(in_parts), graph_memory)
