"""What a query may use while it runs: its options, its time and memory, and the processes that share it."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import functools
import itertools
import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from types import TracebackType
from typing import Any, TypeVar

import torch

from ..errors import TimeLimitError
from ..graph import Graph, data_of
from ..kernels.compiling import CPU_COMPILATION, GPU_COMPILATION
from ..multigpu.team import Team, team_of
from ..runtime.caching import cached_property
from ..runtime.collector import collector_paused
from ..runtime.limits import free_memory
from ..runtime.progress import Progress
from ..runtime.watch import set_watch, watched_by
from .options import DEFAULT_CHOICES, Choices, check_options, refuse_weights

AnyRoute = TypeVar("AnyRoute")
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
        self.stop_at = math.inf  # when to end with what is complete, as frequent mining does

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        before = self.seconds
        yield
        self._started = time.monotonic() - before


class Resources:
    """A context manager. Everything that may fail belongs inside it, so that the other ranks hear of a failure."""

    def __init__(self, call: str, options: Mapping[str, Any]) -> None:
        self._call, self._options = call, options
        self.team = self._all_ranks = team_of(options.get("group"))
        self.progress = Progress(call, bool(options.get("progress")) and self.team.rank == 0)
        self.stopwatch = _Stopwatch()

    def __enter__(self) -> Resources:
        CPU_COMPILATION.begin_query()
        GPU_COMPILATION.begin_query()
        self._outer_watch = set_watch(self._watch_time if self._options.get("time_limit") is not None else None)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        set_watch(self._outer_watch)
        self.progress.close()
        self.team.leave(error)

    @cached_property
    def choices(self) -> Choices:
        refuse_weights(self._call, self._options)
        return check_options(self._options) if self._options else DEFAULT_CHOICES

    def budget(self, device: torch.device) -> int:
        budget = self.choices.memory_budget
        return _default_budget(device, time.monotonic() // _BUDGET_SECONDS) if budget is None else budget

    def alone(self, **choices: Any) -> Resources:
        """For work that this rank does by itself, with any other choices. It still hears of another rank's failure."""
        own = copy.copy(self)
        own.team, own.choices = Team(), dataclasses.replace(self.choices, **choices)
        own.progress = self.progress if own.choices.progress else Progress(self._call, False)
        return own

    def first_answer(self, routes: Iterable[AnyRoute], ask: Callable[[AnyRoute], Answer | None]) -> Answer:
        """What `ask` gets from the first route that does not give up, which a route shows by returning `None`."""
        for route in routes:
            _log.debug("%s: %s", self._call, route)
            if (answer := ask(route)) is not None:
                return answer
        raise AssertionError("a query's last route gave up; please report this")

    def _watch_time(self) -> None:
        if self.choices.time_limit is not None and self.stopwatch.seconds >= self.choices.time_limit:
            raise TimeLimitError(f"the time limit of {self.choices.time_limit:g} s was reached")

    def watch(self) -> None:
        """Raises if the time is up, or if another rank has failed or found enough."""
        self._watch_time()
        if self.stopwatch.seconds > self.stopwatch.stop_at:
            self._all_ranks.found = 1
        self._all_ranks.poll()

    @contextlib.contextmanager
    def planning(self) -> Iterator[None]:
        """A long derivation makes many objects and frees few, and must hear of a failed rank."""
        with collector_paused(), watched_by(self.watch):
            yield

    @contextlib.contextmanager
    def paused(self, graph: Any) -> Iterator[None]:
        """While an iterator's caller has control. It may run other queries, use the group, or change a graph's file."""
        self.team.settle()  # no status round may stay open
        watch = set_watch(self._outer_watch)
        try:
            with self.stopwatch.stopped():
                yield
        finally:
            self._outer_watch = set_watch(watch)
        if isinstance(graph, Graph):
            data_of(graph).checked()

    def streamed(self, graph: Any, batches: Iterable[Answer]) -> Iterator[Answer | None]:
        """This rank's batches, after the `None` that `started` expects. The ranks exchange nothing from here on."""
        self.team.disband()
        for batch in itertools.chain([None], batches):
            with self.paused(graph):
                yield batch
