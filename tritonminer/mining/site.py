"""Where the engine works on a request: the prepared graph, whole or in parts, and the runs on it."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..csr.ordered import OrderedGraph, halved_size_in_bytes
from ..csr.statistics import Statistics
from ..engine.run import Run, Settings
from ..graph import data_of, ordered_graph
from ..kernels import backend_class, mining_device, open_backend
from ..kernels.core import room_for_core
from ..kernels.interface import MOST_WALKED_DEGREE, Backend, Backtracker, TrieWalker
from ..multigpu.cutting import choose_cut
from ..multigpu.parts import Cut, Part, Room
from ..multigpu.schedules import Schedule
from ..multigpu.subgraphs import Subgraph
from ..multigpu.team import Team
from ..plan.backtracking import Target
from ..plan.reach import Reach
from ..programs.searches import SearchPlan
from ..runtime.caching import cached_property
from ..runtime.devices import HOST
from ..runtime.watch import watched_by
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
    halved: bool = False  # the graph, or each part, may have only the higher neighbours
    cut: Cut | None = None  # into parts, once a route has been chosen
    depth_first: frozenset[SearchPlan] = frozenset()  # the large searches that its runs give to backtracking

    @property
    def team(self) -> Team:
        return self.resources.team

    @property
    def disabled(self) -> frozenset[str]:
        return self.resources.choices.disabled

    @property
    def statistics(self) -> Statistics:
        of_graph = self.request.plans_for or self.ordered.statistics
        return of_graph.with_sets([len(nodes) for nodes in self.request.where.sets])

    def all_backends_are(self, ability: Any) -> bool:
        """Every rank must ask at the same point, since the answer decides how they divide the work."""
        backend = backend_class(self.resources.choices.backend, self.device)
        return not self.team.any("fusion" in self.disabled or not issubclass(backend, ability))

    @cached_property
    def can_backtrack(self) -> bool:
        return self.all_backends_are(Backtracker)

    @cached_property
    def can_walk(self) -> bool:
        suits = not self.in_parts and 0 < self.ordered.max_degree < MOST_WALKED_DEGREE
        return suits and self.all_backends_are(TrieWalker)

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
        backend, budget = open_backend(choices.backend, graph), resources.budget(graph.device)
        backend.core_room = room_for_core(graph, min(budget // 4, (self.graph_memory or sys.maxsize) - graph.nbytes))
        return Run(graph, backend, budget - backend.core_room, settings, owned)

    def kernels_beside_the_graph(self) -> Backend:
        """For all of `ordered`, which is not on the site's device if it is mined in parts."""
        is_on_device = self.device == self.ordered.device
        return open_backend(self.resources.choices.backend if is_on_device else "auto", self.ordered)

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

    def with_cut(self, reach: Reach, pattern_size: int | None, chosen: Tensor | None = None) -> Site:
        """The site with its graph cut for a query, as `choose_cut` takes one, if it is mined in parts."""
        if not self.in_parts:
            return self
        room = Room(self.ordered, self.device, self.graph_memory, self.halved)
        team = self.team if pattern_size else Team()  # with no choice to make, a stream's ranks need not meet
        with watched_by(self.resources.watch):
            cut = choose_cut(room, reach, pattern_size, chosen, self.resources.choices.partition, self._schedule, team)
        return dataclasses.replace(self, cut=cut)

    def with_cut_around(self, target: Target) -> Site:
        """`with_cut`, for the matches around the target's anchors or its chosen nodes."""
        if not self.in_parts:
            return self
        if target.chosen is None:
            first, nodes = target.shape.roots[0], torch.tensor(target.anchors[:1])
        else:
            first, nodes = target.chosen, self.request.where.nodes_of(target.chosen)
        reach = Reach(target.shape.radius_from(first))
        return self.with_cut(reach, target.shape.size, self.ordered.vertices_of(nodes))

    def parts(self, listing: bool = False) -> Iterator[Part]:
        """This rank's parts of the cut."""
        assert self.cut is not None
        for part in self.cut.parts(listing):
            self.resources.watch()
            self.resources.progress.scale = part.span
            yield part

    def runs(self, reach: Reach) -> Iterator[Run]:
        """The runs that a search of the whole graph needs, each from its own roots."""
        yield from map(self.part_run, self.with_cut(reach, None).parts()) if self.in_parts else [self.shared_run()]

    def local_sum(self, count: Callable[[Run], int], from_owned: bool = True) -> int:
        """This rank's share of a count around given nodes. Unless the graph is in parts, the first rank has it all."""
        if self.in_parts:
            return sum(part.coefficient * count(self.part_run(part, from_owned)) for part in self.parts())
        return count(self.lone_run()) if self.team.rank == 0 else 0

    def matches(self, list_in: Callable[[Run], Iterable[Tensor]], is_local: bool = False) -> Iterator[Tensor]:
        """This rank's batches, none of them empty, on the graph's device. The first rank has all that are local."""
        home = self.request.graph.device
        if self.in_parts:
            for part in self.parts(listing=True):
                kept = (part.own_matches(rows.to(self.ordered.device)) for rows in list_in(self.part_run(part)))
                yield from (rows.to(home) for rows in kept if len(rows))
        elif not is_local or self.team.rank == 0:
            yield from (rows.to(home) for rows in list_in(self.lone_run() if is_local else self.shared_run()))


def settle_device(request: Request, resources: Resources, on: torch.device | None = None) -> torch.device:
    """Where the kernels will run. The ranks may exchange nothing before this: NCCL takes tensors only on that GPU."""
    home, choices = request.graph.device, resources.choices
    device = mining_device(choices.backend, on or choices.device or home)
    resources.team.work_on(device if device.type == "cuda" else home)
    return device


def open_site(request: Request, resources: Resources, on: torch.device | None = None, halved: bool = False) -> Site:
    """Prepares the graph, and checks that all ranks were asked the same. If one has to mine in parts, all do.

    A query that can run only `on` one device names it. One that reads only the higher neighbours is `halved`.
    """
    request = request.across_sides()
    graph, choices, device = request.graph, resources.choices, settle_device(request, resources, on)
    data, team, graph_memory = data_of(graph), resources.team, graph_allowance(choices, graph.device, device)
    needed = halved_size_in_bytes(graph.num_nodes, data.adjacent_pairs) if halved else data.prepared_bytes
    in_parts = needs_parts(choices, needed, graph_memory)
    stays = (in_parts or halved) and device != HOST
    ordered = ordered_graph(graph, graph.device if stays else device)

    def claims() -> dict[str, object]:
        division = sorted(choices.disabled), choices.tasks, choices.schedule, choices.partition
        return {"graph": ordered_graph(graph).fingerprint_from(ordered), "query": (request.fingerprint(), division)}

    team.agree(claims)
    resources.watch()
    if in_parts := team.any(in_parts):
        graph_memory = min(filter(None, team.each(graph_memory or 0)), default=None)
    elif ordered.device != device:
        has_edges = ordered.num_edges > 0
        ordered = Subgraph(ordered, ordered.vertices).extract(device, halved) if has_edges else ordered.to(device)
    return Site(request, resources, device, ordered, in_parts, graph_memory, halved)
