"""The options that every query takes."""

from __future__ import annotations

import difflib
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict, TypeVar

import torch

from ..errors import InputError, InputTypeError
from ..runtime.choices import (
    BACKENDS,
    COUNTING_SHORTCUTS,
    OPTIMIZATIONS,
    PARTITIONS,
    SCHEDULES,
    TASKS,
    BackendName,
    Optimization,
    PartitionName,
    ScheduleName,
    TaskKind,
)
from ..runtime.devices import HOST, as_device
from ..runtime.limits import free_memory, parse_bytes

Name = TypeVar("Name", bound=str)


class OptionsButTimeLimit(TypedDict, total=False):
    """The options of the calls that name `time_limit` themselves."""

    backend: BackendName
    memory_budget: int | str | None
    disable: Iterable[Optimization] | None
    tasks: TaskKind
    progress: bool
    group: Any
    schedule: ScheduleName
    device: torch.device | str | None
    partition: PartitionName
    graph_memory: int | str | None


class Options(OptionsButTimeLimit, total=False):
    """The keyword arguments that every query takes. None of them changes a result.

    Args:
        backend: `"auto"` is `"triton"` for a graph on a GPU, and `"cpu"` otherwise.
        memory_budget: Working memory, in bytes or as text such as `"512MB"`. By default a quarter of what is free.
        time_limit: Seconds, after which the query raises `TimeoutError`.
        progress: Show a bar on standard error.
        group: A process group, such as that of `init_distributed`, whose ranks share the work.
        schedule: How the ranks divide the tasks.
        tasks: Whether a search starts from each edge or from each vertex.
        device: Where to mine a graph that stays on the host.
        graph_memory: The graph is mined part by part if it is larger than this.
        partition: How the graph is cut into parts.
        disable: Names from `OPTIMIZATIONS` to switch off.

    Example:
        >>> options = tm.Options(memory_budget="64MB", time_limit=60)
        >>> tm.count(tm.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]]), "triangle", **options)
        1
    """

    time_limit: float | None


@dataclass(frozen=True)
class Choices:
    """Options that have been checked."""

    backend: str
    memory_budget: int | None
    disabled: frozenset[Optimization]
    tasks: str
    progress: bool
    schedule: str
    device: torch.device | None
    partition: str
    graph_memory: int | None
    time_limit: float | None

    @property
    def directs_the_engine(self) -> bool:
        """Whether an option says how the engine is to work, and so rules out the routes that do without it."""
        is_divided = self.tasks != "auto" or self.partition != "auto" or self.graph_memory is not None
        return bool(self.disabled) or is_divided


def one_of(value: Any, name: str, known: Sequence[Name]) -> Name:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {name} {value!r}; use one of {', '.join(map(repr, known))}")
    return known[known.index(value)]


def _disabled(names: Any) -> frozenset[Optimization]:
    if not isinstance(names, Iterable):
        raise InputTypeError(f"disable takes a set of names from tritonminer.OPTIMIZATIONS, not {names!r}")
    listed = [names] if isinstance(names, str) else names
    disabled = frozenset(one_of(name, "optimization", OPTIMIZATIONS) for name in listed)
    return disabled | COUNTING_SHORTCUTS if "counting" in disabled else disabled


def checked_seconds(time_limit: Any) -> float | None:
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and float(time_limit) >= 0):
        raise InputError(f"time_limit must be a number of seconds, not {time_limit!r}")
    return None if time_limit is None else float(time_limit)


def check_options(options: Mapping[str, Any]) -> Choices:
    for name in options.keys() - Options.__optional_keys__:
        guess = "".join(f"; did you mean {c!r}?" for c in difflib.get_close_matches(name, Options.__optional_keys__, 1))
        raise InputTypeError(f"unknown option {name!r}{guess}")
    given = {name: value for name, value in options.items() if value is not None}
    sizes = {name: parse_bytes(given[name], name) for name in ("memory_budget", "graph_memory") if name in given}
    return Choices(
        backend=one_of(given.get("backend", "auto"), "backend", BACKENDS),
        memory_budget=sizes.get("memory_budget"),
        disabled=_disabled(given.get("disable", ())),
        tasks=one_of(given.get("tasks", "auto"), "kind of tasks", TASKS),
        progress=bool(given.get("progress")),
        schedule=one_of(given.get("schedule", "chunked"), "schedule", SCHEDULES),
        device=as_device(given["device"]) if "device" in given else None,
        partition=one_of(given.get("partition", "auto"), "partition", PARTITIONS),
        graph_memory=sizes.get("graph_memory"),
        time_limit=checked_seconds(given.get("time_limit")),
    )


DEFAULT_CHOICES = check_options({})


def graph_allowance(choices: Choices, home: torch.device, device: torch.device) -> int | None:
    """The bytes that a graph which lives at `home` may take on the device that mines it; `None` for any."""
    return choices.graph_memory or (free_memory(device) // 2 if device not in (home, HOST) else None)


def needs_parts(choices: Choices, graph_bytes: int, allowance: int | None) -> bool:
    return choices.partition != "auto" or (allowance is not None and graph_bytes > allowance)


def refuse_weights(call: str, options: Mapping[str, Any]) -> None:
    """A call that takes weights names them in its signature, so any that reach the options are not its own."""
    if "edge_weight" not in options and "weight_reduce" not in options:
        return
    if call.endswith("orbits"):
        reason = "orbits are derived from each other by equations that hold only for whole counts"
        remedy = f"pass motifs(k) and by_orbit=True to {call.replace('orbits', 'counts')}"
    elif call == "count_motifs":
        reason, remedy = "a census is derived by equations that hold only for whole counts", "pass motifs(k) to count"
    elif call == "count_homomorphisms":
        reason, remedy = "its results are exact integers", "sum the rows of node_homomorphisms"
    elif call in ("clustering", "transitivity", "truss_numbers"):
        reason, remedy = "it is defined for whole triangles", "node_counts and edge_counts weigh triangles"
    elif call == "significance":
        reason, remedy = "a rewired edge has no weight", "count takes them"
    else:
        reason = "weights do not change which matches there are"
        remedy = "for a match's own, index them by the edges that match(..., return_edges=True) gives"
    raise InputTypeError(f"{call} takes no edge_weight, since {reason}; {remedy}")
