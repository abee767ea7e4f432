"""What one query needs while it runs on one graph: kernels, a memory budget, its share of the tasks, progress."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import torch
from torch import Tensor

from ..csr.allowed import AllowedInQuery
from ..csr.lists import chunks, offsets_of, row_of_entries
from ..csr.ordered import OrderedGraph
from ..errors import MemoryLimitError
from ..kernels.interface import Backend, CoreTallier, Lists, neighbour_lists
from ..kernels.tensors import take
from ..multigpu.schedules import Schedule
from ..multigpu.team import Team
from ..programs.searches import SearchPlan
from ..runtime.caching import cached_property, recent
from ..runtime.limits import is_out_of_memory, release_cached_memory
from ..runtime.progress import Progress
from ..shapes.constraints import EdgeConstraint
from .bounds import Bounds

Result = TypeVar("Result")

BYTES_PER_ROW = 64  # its vertex, parent, weight, count and offset, and the temporaries that make them
MIN_ROWS = 32  # a budget of a few bytes still has to finish
_FIRST_LAZY_ROWS = 1024  # a query that may stop early starts with batches of this size
_LAZY_GROWTH = 1.5
_BYTES_TO_FILTER_AN_ARC = 32  # its source, number, offset and place
_MOST_ARCS_FILTERED = 1 << 30  # at a time, since the rows of a launch are numbered in int32
_BATCH_WORK = 200_000  # the launches and Python of one batch take about as long as scanning so many elements


class OutOfWork(Exception):
    """A run has done all the work that it was allowed."""


@dataclass(frozen=True)
class Settings:
    """How a run is to work, whichever graph or part it is on."""

    progress: Progress
    watch: Callable[[], None]  # called between batches; raises to stop the query
    team: Team  # which divides the tasks, and adds up the results
    schedule: str = "chunked"
    tasks: str = "auto"
    disabled: frozenset[str] = frozenset()
    depth_first: frozenset[SearchPlan] = frozenset()  # the large searches that the route gives to backtracking
    node_sets: tuple[Tensor, ...] = ()  # those of `where`, in the caller's numbers


def _vertices_of_set(graph: OrderedGraph, node_sets: Sequence[Tensor], number: int) -> Tensor:
    """Sorted. A part has only some of the nodes."""
    vertices = graph.vertices_of(node_sets[number])
    return vertices[vertices >= 0].sort().values


class Run:
    def __init__(
        self, graph: OrderedGraph, backend: Backend, budget: int, settings: Settings, owned: Tensor | None = None
    ) -> None:
        self.graph, self.backend, self.budget, self.device = graph, backend, budget, graph.device
        self.team = settings.team
        self.schedule = Schedule(settings.schedule, self.team.rank, self.team.size)
        self.progress, self.tasks = settings.progress, settings.tasks
        self.disabled, self.depth_first = settings.disabled, settings.depth_first
        self.sharing, self.fusion = ("sharing" not in self.disabled), ("fusion" not in self.disabled)
        self.is_on_part = owned is not None
        self.owned = graph.vertices if owned is None else owned  # the vertices that matches may start from
        self.neighbours: dict[bool, Lists] = {higher: neighbour_lists(graph, higher) for higher in (False, True)}
        self._by_constraint: dict[EdgeConstraint, Lists] = {}
        self._directions: dict[EdgeConstraint, Tensor] = {}
        self.node_sets = settings.node_sets
        self.allowed = AllowedInQuery(graph.allowed, functools.partial(_vertices_of_set, graph, settings.node_sets))
        self.may_stop_early = False
        self.bounds = Bounds(graph)
        self.watch = settings.watch
        self.work_left = math.inf  # in list elements; an attempt that has none left gives way to another
        self._rows_in_budget = self._rows_in_memory = backend.max_rows  # the second falls when memory runs out
        self._growing_rows: float = backend.max_rows  # for a query that may stop early

        def while_waiting(fraction: float) -> None:
            settings.progress.show(fraction)
            settings.watch()

        backend.on_progress = while_waiting

    @property
    def full_batch_rows(self) -> int:
        """How many rows a batch may have once batches have stopped growing."""
        return min(self._rows_in_budget, self._rows_in_memory)

    @property
    def batch_rows(self) -> int:
        """How many rows, or list entries, the next batch may have."""
        return min(self.full_batch_rows, int(self._growing_rows))

    def divide_budget(self, batches: int, extra_row_bytes: int = 0) -> None:
        """Size batches for a plan that keeps this many alive at once."""
        self._rows_in_budget = max(MIN_ROWS, self.budget // (BYTES_PER_ROW * batches + extra_row_bytes))

    def start_small(self) -> None:
        self.may_stop_early = True
        self._growing_rows = _FIRST_LAZY_ROWS

    def batch_done(self) -> None:
        self._growing_rows = min(self._growing_rows * _LAZY_GROWTH, self._rows_in_memory)
        self.spend(_BATCH_WORK)

    def spend(self, work: float) -> None:
        self.work_left -= work
        if self.work_left < 0:
            raise OutOfWork
        self.watch()

    def shrink_after(self, error: BaseException) -> None:
        """Halve the batches if `error` says that memory ran out; otherwise raise it."""
        if not is_out_of_memory(error) or isinstance(error, MemoryLimitError):
            raise error
        if self.batch_rows <= MIN_ROWS:
            raise MemoryLimitError(f"{self.device} ran out of memory even for batches of {MIN_ROWS} rows") from error
        self.backend.core_room = 0
        self.graph.kept.cores.clear()
        release_cached_memory(self.device)
        self._rows_in_memory = max(MIN_ROWS, self.batch_rows // 2)
        self.budget = min(self.budget, self._rows_in_memory * BYTES_PER_ROW * 4)

    def with_less_memory(self, work: Callable[[], Result]) -> Result:
        """Repeat `work`, which reads `budget`, until memory suffices."""
        while True:
            try:
                return work()
            except (RuntimeError, MemoryError) as error:
                self.shrink_after(error)

    def vertex_tasks(self, roots: Tensor, work: Callable[[], Tensor]) -> Tensor:
        """This process's share of `roots`. `work` estimates the cost of the vertices before each one."""
        if not self.team.is_group:
            return roots
        if roots is self.graph.vertices:
            return self.schedule.vertices(work())
        return take(roots, self.schedule.vertices(offsets_of(take(work()[1:], roots) - take(work(), roots))))

    def zeros(self, size: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return torch.zeros(size, dtype=dtype, device=self.device)

    @cached_property
    def tallier(self) -> CoreTallier | None:
        """The backend, if that of every rank is one. They must all ask at the same point."""
        backend = self.backend if self.fusion and isinstance(self.backend, CoreTallier) else None
        return None if self.team.any(backend is None) else backend

    def tallier_on_core(self, for_cycle_total: bool = False) -> CoreTallier | None:
        """`tallier`, if all ranks work on a core of the whole graph: a part lacks what lies below its roots."""
        tallier = None if self.is_on_part else self.tallier
        return None if tallier is None or self.team.any(not tallier.works_on_core(for_cycle_total)) else tallier

    @cached_property
    def degrees(self) -> Tensor:
        return self.graph.rowptr.diff()

    @cached_property
    def arc_numbers(self) -> Tensor:
        """What `Backend.locate` gives for each entry of `graph.col`."""
        if len(self.graph.col) <= self.backend.max_rows:
            return self._numbers_of(slice(0, len(self.graph.col)))
        numbers = torch.empty(len(self.graph.col), dtype=torch.int64, device=self.device)
        for arcs in chunks(len(numbers), self.backend.max_rows):
            numbers[arcs] = self._numbers_of(arcs)
        return numbers

    def _numbers_of(self, arcs: slice) -> Tensor:
        graph = self.graph
        return self.backend.locate(row_of_entries(graph.rowptr, arcs, len(graph.col)), graph.col[arcs])

    def constrained_lists(self, constraint: EdgeConstraint) -> Lists:
        """Each vertex's neighbours whose edge, taken from it, has the constraint."""
        if constraint not in self._by_constraint:
            self._by_constraint[constraint] = recent(self.graph.kept.lists, constraint, self._filtered_lists)
        return self._by_constraint[constraint]

    def _filtered_lists(self, constraint: EdgeConstraint) -> Lists:
        graph = self.graph
        assert graph.arcs is not None
        by_number = torch.cat([graph.arcs.have(constraint), graph.arcs.have(constraint.flipped)])
        # A piece costs a pass over the nodes, so it has no fewer arcs than that.
        at_once = max(min(self.budget // _BYTES_TO_FILTER_AN_ARC, _MOST_ARCS_FILTERED), graph.num_nodes, 1)
        offsets, pieces = torch.zeros_like(graph.rowptr), []
        for arcs in chunks(len(graph.col), at_once):
            fits = take(by_number, self.arc_numbers if at_once >= len(graph.col) else self._numbers_of(arcs))
            offsets += take(offsets_of(fits), (graph.rowptr - arcs.start).clamp_(0, len(fits)))
            pieces.append(graph.col[arcs][fits])
        ids = torch.cat([*pieces, graph.vertices[:1]])  # never empty, or it would have no address
        return Lists.from_offsets(offsets, ids)

    def directions(self, constraint: EdgeConstraint | None) -> Tensor | None:
        """`ArcCodes.directions`, or `None` if there is no constraint."""
        if constraint is None:
            return None
        if constraint not in self._directions:
            graph = self.graph
            assert graph.arcs is not None
            self._directions[constraint] = recent(graph.kept.directions, constraint, graph.arcs.directions)
        return self._directions[constraint]

    @contextlib.contextmanager
    def holding(self, size: int) -> Iterator[None]:
        """These bytes count against the budget, but leave it a quarter: tiny batches would save little beside them."""
        reserved = min(size, 3 * self.budget // 4)
        self.budget -= reserved
        yield
        self.budget += reserved

    @contextlib.contextmanager
    def working(self, span: float) -> Iterator[None]:
        """Work that finishes this fraction of the query."""
        self.progress.pending = span
        yield
        self.progress.advance(span)
        self.batch_done()
