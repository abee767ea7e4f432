"""Ranks candidates among the events. A candidate is an event that might happen: it can only end a match."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch

from ..errors import InputError, InputTypeError
from ..inputs.labels import Coded, coded_labels, joined_labels
from .events import Events, checked_ends, contents_of
from .patterns import Pattern
from .timeline import Timeline, timeline_of
from .times import Times, checked_times, checked_window, joined_times, window_starts


class Sequenced(NamedTuple):
    """All that a query ranks."""

    timeline: Timeline
    window: int | float
    labels: Coded  # by the timeline's numbers
    rows: int  # of a table by event
    num_real: int | None = None  # with candidates: the number of the first


def _labels(events: Events, given: Any, count: int, patterns: Sequence[Pattern]) -> Coded:
    own = contents_of(events)[0].edge_labels
    if own.values is None or all(event.label is None for pattern in patterns for event in pattern.events):
        return own
    if given is None:
        if any(pattern.events[-1].label is not None for pattern in patterns):
            raise InputError("a pattern's last event has a label, so pass candidates=(edge_index, times, edge_labels)")
        filler = own.values[:1].repeat(count) if len(own.values) else own.values.new_zeros(count)  # which nothing reads
        return own._replace(values=torch.cat([own.values, filler]))
    joined = joined_labels([own, coded_labels(given, count, events.device, "edge")], [events.num_events, count])
    if joined is None:
        raise InputError("the labels of the candidates are not of the same kind as those of the events")
    return joined


def sequenced(events: Events, candidates: Any, within: Any, patterns: Sequence[Pattern]) -> Sequenced:
    data, timeline = contents_of(events)
    if candidates is None:
        return Sequenced(timeline, checked_window(within, data.times), data.edge_labels, events.num_events)
    if not isinstance(candidates, tuple | list) or len(candidates) not in (2, 3):
        raise InputTypeError("candidates takes (edge_index, times), or (edge_index, times, edge_labels)")
    times = checked_times(candidates[1])
    ends, _ = checked_ends(candidates[0], len(times.values), events.num_nodes, "the candidates' edge_index")
    count, labels = ends.shape[1], candidates[2] if len(candidates) == 3 else None
    joined = joined_times(Times(timeline.times, data.times.unit), times)
    window, (real, wanted) = checked_window(within, joined), joined.values.split([len(timeline.times), count])
    # Only the events in some candidate's window are ranked again, so a batch costs little however many there are.
    since, until = 0, 0
    if count:
        since = int(window_starts(real, wanted.min()[None], window))
        until = int(torch.searchsorted(real, wanted.max()[None]))
    numbers = torch.arange(events.num_events, events.num_events + count, device=events.device)
    # Candidates come first among equal times, and so see none of those.
    both = zip((numbers, ends.to(events.device), wanted), timeline._replace(times=real).part(slice(since, until)))
    merged = timeline_of(*(torch.cat(parts, dim=-1) for parts in both))
    return Sequenced(merged, window, _labels(events, labels, count, patterns), count, events.num_events)
