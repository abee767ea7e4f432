"""The public temporal queries."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterable, Iterator, Mapping
from typing import Any, TypedDict, Unpack, overload

import torch
from torch import Tensor

from ..errors import InputTypeError
from ..mining.options import Options
from ..mining.request import checked_limit
from ..mining.resources import Resources
from ..mining.where import Where
from ..runtime.choices import BackendName
from ..runtime.limits import require_memory
from ..runtime.untraced import started, untraced
from .mining import Query
from .patterns import motifs


class EventOptions(TypedDict, total=False):
    """Those of `tritonminer.Options` that a temporal query takes."""

    backend: BackendName
    memory_budget: int | str | None
    time_limit: float | None
    progress: bool
    group: Any
    device: torch.device | str | None


@contextlib.contextmanager
def _resources(call: str, options: Mapping[str, Any]) -> Iterator[Resources]:
    with Resources(f"temporal.{call}", options) as resources:
        for name in filter(options.get, sorted(Options.__optional_keys__ - EventOptions.__optional_keys__)):
            raise InputTypeError(
                f"a temporal query takes no {name}=, which directs the mining of a graph without times"
            )
        if "induced" in options or "edge_weight" in options:
            raise InputTypeError("a temporal match has no weight, and counts whatever other events there are")
        yield resources


def _listed(patterns: Any) -> list[Any]:
    if patterns is None:
        return motifs()
    return list(patterns) if isinstance(patterns, Iterable) and not isinstance(patterns, str) else [patterns]


@overload
def count(  # type: ignore[overload-overlap]
    events: Any,
    patterns: str,
    *,
    within: Any,
    strict: bool = ...,
    where: Where | None = ...,
    **options: Unpack[EventOptions],
) -> int: ...
@overload
def count(
    events: Any,
    patterns: Iterable[str],
    *,
    within: Any,
    strict: bool = ...,
    where: Where | None = ...,
    **options: Unpack[EventOptions],
) -> dict[str, int]: ...
@untraced
def count(
    events: Any,
    patterns: str | Iterable[str],
    *,
    within: Any,
    strict: bool = False,
    where: Where | None = None,
    **options: Unpack[EventOptions],
) -> int | dict[str, int]:
    """The exact number of sequences of events that match a pattern, on distinct nodes and in its order.

    Args:
        events: `Events`, or PyG data with times.
        patterns: Text with up to 10 events in the order of their times, such as `"0>1,1>2,2>0"`; or a list of such.
            `0-1` is an event either way, and `0>1:label` one with a label.
        within: The most that a match's last time may be after its first. It is a number for times that are numbers,
            and for datetimes a timedelta or text such as `"1h"`.
        strict: Whether a match's times must rise. Otherwise events with equal times follow in the given order.
        where: `{0: nodes}` keeps vertex 0 to these nodes, given as a boolean mask or as numbers.
        options: `backend`, `device`, `group`, `memory_budget`, `time_limit` and `progress`, as in `Options`.

    Returns:
        An int, or for a list a dict by text.

    Example:
        >>> events = tm.temporal.Events([[0, 1, 1], [1, 0, 0]], [10, 15, 99])
        >>> tm.temporal.count(events, "0>1,1>0", within=60)
        1
    """
    with _resources("count", options) as resources:
        texts = _listed(patterns)
        totals = Query(resources, events, texts, within, strict, where).totals()
        return totals[0] if isinstance(patterns, str) else dict(zip(texts, totals))


def count_motifs(events: Any, *, within: Any, strict: bool = False, **options: Unpack[EventOptions]) -> dict[str, int]:
    """The counts of the 36 `motifs()`, by their text. No match is listed.

    Args:
        events, within, strict, options: As for `count`.

    Example:
        >>> events = tm.temporal.Events([[0, 1, 2], [1, 2, 0]], [10, 20, 30])
        >>> [text for text, n in tm.temporal.count_motifs(events, within=60).items() if n]
        ['0>1,1>2,2>0']
    """
    return count(events, motifs(), within=within, strict=strict, **options)


@untraced
def event_counts(
    events: Any,
    patterns: str | Iterable[str] | None = None,
    *,
    within: Any,
    strict: bool = False,
    where: Where | None = None,
    candidates: tuple[Any, ...] | None = None,
    **options: Unpack[EventOptions],
) -> Tensor:
    """The matches that end at each event, so that no row depends on a later event.

    Args:
        patterns: By default the 36 `motifs()`.
        candidates: `(edge_index, times)`, and `edge_labels` if a pattern's last event has a label. The rows are then
            for these events that might happen, such as negative samples. They see only earlier times, and not each
            other.
        events, within, strict, where, options: As for `count`.

    Returns:
        int64 `[events, patterns]`, on the events' device.

    Example:
        >>> events = tm.temporal.Events([[0, 1, 1], [1, 0, 0]], [10, 15, 99])
        >>> tm.temporal.event_counts(events, "0>1,1>0", within=60).flatten()  # is it a reply?
        tensor([0, 1, 0])
    """
    with _resources("event_counts", options) as resources:
        return Query(resources, events, _listed(patterns), within, strict, where, candidates).by_event()


@untraced
def node_counts(
    events: Any,
    patterns: str | Iterable[str] | None = None,
    *,
    within: Any,
    strict: bool = False,
    where: Where | None = None,
    **options: Unpack[EventOptions],
) -> Tensor:
    """The matches that each node is in, at any time.

    Args:
        events, patterns, within, strict, where, options: As for `event_counts`.

    Returns:
        int64 `[nodes, patterns]`, on the events' device.

    Example:
        >>> events = tm.temporal.Events([[0, 1, 1], [1, 2, 3]], [10, 15, 20])
        >>> tm.temporal.node_counts(events, "0>1,1>2", within=60).flatten()
        tensor([2, 2, 1, 1])
    """
    with _resources("node_counts", options) as resources:
        return Query(resources, events, _listed(patterns), within, strict, where).by_node()


@untraced
def iter_matches(
    events: Any,
    pattern: str,
    *,
    within: Any,
    strict: bool = False,
    where: Where | None = None,
    limit: int | None = None,
    **options: Unpack[EventOptions],
) -> Iterator[Tensor]:
    """The rows of `match` in batches of bounded size, each computed when it is asked for.

    With `group`, each rank gets its own share, up to `limit`, and may drop its iterator at any time.

    Args:
        events, pattern, within, strict, where, limit, options: As for `match`.

    Example:
        >>> events = tm.temporal.Events([[0, 1, 1], [1, 0, 0]], [10, 15, 20])
        >>> sum(len(rows) for rows in tm.temporal.iter_matches(events, "0>1,1>0", within=60))
        2
    """

    def batches() -> Generator[Any, None, None]:
        with _resources("iter_matches", options) as resources:
            query = Query(resources, events, [pattern], within, strict, where)
            yield from resources.streamed(None, query.matches(checked_limit(limit)))

    return started(batches())


@untraced
def match(
    events: Any,
    pattern: str,
    *,
    within: Any,
    strict: bool = False,
    where: Where | None = None,
    limit: int | None = None,
    **options: Unpack[EventOptions],
) -> Tensor:
    """The matches of a pattern, in no fixed order. With `group`, each rank gets its own share.

    Args:
        limit: Stop after this many, on all ranks together.
        events, pattern, within, strict, where, options: As for `count`.

    Returns:
        int64 `[matches, the pattern's events]` of event numbers, on the events' device.

    Example:
        >>> events = tm.temporal.Events([[1, 0, 1], [0, 1, 0]], [99, 10, 15])
        >>> tm.temporal.match(events, "0>1,1>0", within=60)
        tensor([[1, 2]])
    """
    with _resources("match", options) as resources:
        query, limit = Query(resources, events, [pattern], within, strict, where), checked_limit(limit)
        batches, size = [query.no_matches()], 0
        for rows in query.matches(limit):
            batches.append(rows)
            size += len(rows)
            advice = "stream them with iter_matches, or pass limit="
            require_memory(8 * rows.shape[1] * (size + len(rows)), rows.device, f"joining {size:,} matches", advice)
        return resources.team.share_of(torch.cat(batches), limit)
