"""The events that users hold."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError, InputTypeError
from ..inputs.arrays import node_count, pairs_of
from ..inputs.foreign import is_instance, type_name
from ..inputs.labels import Coded, coded_labels
from ..io.raw import Hints, RawGraph, Source
from ..runtime.advice import warn_once
from ..runtime.caching import cached_property
from ..runtime.choices import FormatName
from ..runtime.devices import HOST, as_device, rank_device
from ..runtime.untraced import untraced
from .timeline import Timeline, timeline_of
from .times import Times, checked_times

_PICKLE_VERSION = 1
_MOST_EVENTS = 2**31 - 1  # ranks are int32
_BOTH_WAYS = (
    "every event is also listed the other way at the same time, as in PyG's undirected graphs, so each counts as two, "
    "and the two match a pattern such as 0>1,1>0 together; for undirected events, list each once and write 0-1"
)


class EventData(NamedTuple):
    ends: Tensor  # int32 `[2, events]`
    times: Times
    num_nodes: int
    labels: Coded
    edge_labels: Coded
    node_ids: Any = None


def checked_ends(edge_index: Any, events: int, num_nodes: Any, name: str) -> tuple[Tensor, int]:
    """A copy as int32, and the number of nodes."""
    ends = pairs_of(edge_index, name)
    if ends.shape[1] != events:
        raise InputError(f"{name} has {ends.shape[1]:,} events, but there are {events:,} times")
    if events > _MOST_EVENTS:
        raise InputError(f"there are {events:,} events, but the limit is {_MOST_EVENTS:,}")
    nodes = node_count(ends, num_nodes, name)
    return ends.to(torch.int32, memory_format=torch.contiguous_format, copy=True), nodes


def _is_listed_both_ways(data: EventData) -> bool:
    """By a hash of each event, whose sum then stays the same if all are turned round."""
    sources, targets = data.ends
    if int(sources.sum()) != int(targets.sum()) or torch.equal(sources, targets):
        return False
    times = data.times.values.view(torch.int64)

    def hashed(first: Tensor, second: Tensor) -> int:
        mixed = ((times ^ times >> 31) * 0x2545F4914F6CDD1D + first) * 0x5851F42D4C957F2D + second
        return int(((mixed ^ mixed >> 29) * (mixed >> 17 | 1) * mixed).sum())

    return hashed(sources, targets) == hashed(targets, sources)


class Events:
    """Edges with times. Two nodes may have any number of them, and equal rows each count.

    They are numbered as they are given, and stay on the device of `edge_index`. Loops match nothing.

    Args:
        edge_index: `[2, E]` integers: each event's source and target.
        times: Integers, floats, datetimes or ISO 8601 text, in any order.
        num_nodes: By default the largest node, plus 1.
        labels, edge_labels: An integer or a string for each node, and for each event.

    Example:
        >>> tm.temporal.Events([[0, 1], [1, 0]], ["2024-05-01T09:00Z", "2024-05-01T11:30+02:00"])
        Events(2 events, 2 nodes, on cpu)
    """

    @untraced
    def __init__(
        self, edge_index: Any, times: Any, *, num_nodes: int | None = None, labels: Any = None, edge_labels: Any = None
    ) -> None:
        values, unit = checked_times(times)
        ends, nodes = checked_ends(edge_index, len(values), num_nodes, "edge_index")
        coded = coded_labels(labels, nodes, ends.device), coded_labels(edge_labels, len(values), ends.device, "edge")
        self._data = EventData(ends, Times(values.to(ends.device), unit), nodes, *coded)
        if _is_listed_both_ways(self._data):
            warn_once(_BOTH_WAYS)

    @classmethod
    def _holding(cls, data: EventData) -> Events:
        events = cls.__new__(cls)
        events._data = data
        return events

    @classmethod
    def from_pyg(cls, data: Any, *, labels: Any = None, edge_labels: Any = None) -> Events:
        """From a `TemporalData`, or a `Data` with a `time` for each edge.

        Args:
            data: On any device. Its times are `edge_time`, `time` or `t`.
            labels, edge_labels: An attribute's name, or the values.

        Example:
            >>> from torch_geometric.data import TemporalData
            >>> data = TemporalData(src=torch.tensor([0, 1]), dst=torch.tensor([1, 2]), t=torch.tensor([5, 9]))
            >>> tm.temporal.Events.from_pyg(data)
            Events(2 events, 3 nodes, on cpu)
        """
        if not is_instance(data, "torch_geometric", "BaseData") or hasattr(data, "edge_types"):
            raise InputTypeError(
                f"expected a PyG TemporalData, or a Data with edge_index and time, not {type_name(data)}"
            )
        if getattr(data, "num_graphs", 1) > 1 and "src" in data:
            raise InputError("the data is a batch of several streams, whose events would be mixed; pass one")

        def attribute(*names: str) -> Any:
            if (name := next((name for name in names if name in data), None)) is None:
                raise InputError(f"the data has no attribute {' or '.join(map(repr, names))}")
            return data[name]

        ends = torch.stack([data.src, attribute("dst")]) if "src" in data else attribute("edge_index")
        labels, edge_labels = (attribute(each) if isinstance(each, str) else each for each in (labels, edge_labels))
        nodes = data.num_nodes if ends.numel() or "src" not in data else 0
        nodes = len(labels) if labels is not None and "src" in data else nodes
        times = attribute("edge_time", "time", "t")
        return cls(ends, times, num_nodes=nodes, labels=labels, edge_labels=edge_labels)

    @classmethod
    def from_pandas(
        cls,
        frame: Any,
        *,
        columns: Sequence[int | str] | None = None,
        time: int | str | None = None,
        labels: Any = None,
        edge_labels: Any = None,
        bipartite: bool | None = None,
    ) -> Events:
        """From a data frame with an event in each row. Ids are names, as in `tritonminer.load`.

        Args:
            time: A column. By default it is the one named `time` or `timestamp`, or the third of three with no names.
            frame, columns, labels, edge_labels, bipartite: As for `Graph.from_pandas`.

        Example:
            >>> import pandas
            >>> frame = pandas.DataFrame({"payer": ["a", "b"], "payee": ["b", "c"], "time": [3, 4]})
            >>> tm.temporal.Events.from_pandas(frame).node_ids
            ['a', 'b', 'c']
        """
        from ..graph.frames import as_hint, raw_of_frame

        if not is_instance(frame, "pandas", "DataFrame"):
            raise InputTypeError(f"expected a pandas DataFrame, not {type_name(frame)}")
        if not isinstance(time, int | str | np.integer | None):
            raise InputTypeError(f"time takes a column's name or number, not {type_name(time)}")
        hints = Hints(
            None, columns, bipartite=bipartite, directed=True, time=True if time is None else as_hint(frame, time)
        )
        source, _, raw = raw_of_frame(frame, hints, labels, edge_labels, None)
        return events_of_raw(source, raw, HOST)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        columns: Sequence[int | str] | None = None,
        time: int | str | None = None,
        labels: str | os.PathLike[str] | None = None,
        edge_labels: bool | int | str | None = None,
        num_nodes: int | None = None,
        device: torch.device | str | None = None,
        format: FormatName | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        bipartite: bool | None = None,
        comments: bool | None = None,
    ) -> Events:
        """From a table with an event in each row: text, Parquet or Excel.

        Args:
            time: A column. By default it is the one named `time` or `timestamp`, or the third of three with no names.
            path, columns, labels, edge_labels, num_nodes, device: As for `tritonminer.load`.
            format, header, encoding, bipartite, comments: Likewise.

        Example:
            >>> tm.temporal.Events.load("examples/payments.csv", device="cpu")
            Events(240 events, 24 nodes, on cpu)
        """
        reading, target = (format, columns, header, encoding, bipartite, comments), rank_device(device)
        column = True if time is None else time
        hints = Hints(*reading, directed=True, edge_labels=edge_labels, time=column, place=lambda *_: target)
        return read_events(path, hints.checked(), labels, num_nodes)

    @property
    def num_nodes(self) -> int:
        return self._data.num_nodes

    @property
    def num_events(self) -> int:
        return self._data.ends.shape[1]

    @property
    def device(self) -> torch.device:
        return self._data.ends.device

    @property
    def edge_index(self) -> Tensor:
        """int64 `[2, events]`, in the order that they were given."""
        return self._data.ends.long()

    @property
    def times(self) -> Any:
        """A copy, in the order that they were given: a tensor, or for datetimes a numpy array in UTC."""
        values, unit = self._data.times
        return values.clone() if unit is None else values.cpu().numpy().astype(f"M8[{unit}]")

    @property
    def node_ids(self) -> Sequence[Any]:
        """Each node's id in the table that it came from; otherwise its own number."""
        ids = self._data.node_ids
        return np.arange(self.num_nodes, dtype=np.int64) if ids is None else ids  # type: ignore[return-value]

    @cached_property
    def _timeline(self) -> Timeline:
        numbers = torch.arange(self.num_events, device=self.device)
        return timeline_of(numbers, self._data.ends, self._data.times.values)

    def to(self, device: torch.device | str | int) -> Events:
        """The events on `device`: a copy, unless they are there already."""
        if (target := as_device(device)) == self.device:
            return self
        ends, (values, unit), nodes, *labels, ids = self._data
        of_nodes, of_events = (coded.mapped(lambda tensor: tensor.to(target)) for coded in labels)
        return self._holding(
            EventData(ends.to(target), Times(values.to(target), unit), nodes, of_nodes, of_events, ids)
        )

    def __getstate__(self) -> dict[str, Any]:
        """The state names no private class, so it outlives changes to how events are held."""
        fields = {
            name: tuple(own) if isinstance(own, Times | Coded) else own for name, own in self._data._asdict().items()
        }
        return {"version": _PICKLE_VERSION, **fields}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _PICKLE_VERSION:
            raise InputError(f"the pickled events have version {state['version']}; upgrade tritonminer to read them")
        labels = Coded(*state["labels"]), Coded(*state["edge_labels"])
        self._data = EventData(state["ends"], Times(*state["times"]), state["num_nodes"], *labels, state["node_ids"])

    def __repr__(self) -> str:
        return f"Events({self.num_events:,} events, {self.num_nodes:,} nodes, on {self.device})"


def contents_of(events: Events) -> tuple[EventData, Timeline]:
    return events._data, events._timeline


def as_events(given: Any) -> Events:
    if is_instance(given, "torch_geometric", "BaseData"):
        return Events.from_pyg(given)
    if not isinstance(given, Events):
        raise InputTypeError(f"expected tritonminer.temporal.Events, or PyG data with times, not {type_name(given)}")
    return given


def events_of_raw(source: Source, raw: RawGraph, device: torch.device) -> Events:
    from ..graph.sources import report_warnings

    if raw.times is None:
        raise source.error(f"has no column of times; events are the rows of a table (format: {raw.format})")
    try:
        ends, labels = np.stack([raw.sources, raw.targets]), {"labels": raw.labels, "edge_labels": raw.edge_labels}
        events = Events(ends, raw.times, num_nodes=len(raw.ids), **labels)
    except InputError as error:
        raise source.error(str(error)) from None
    report_warnings(source)
    return Events._holding(events._data._replace(node_ids=raw.ids)).to(device)


def read_events(path: Any, hints: Hints, labels: Any, num_nodes: int | None) -> Events:
    from ..graph.loading import naming_the_need, read_file_contents, with_nodes

    with naming_the_need(path, "split it by time, with a window's overlap"):
        source, contents = read_file_contents(path, hints, labels)
        if not isinstance(contents, list) or len(contents) != 1:
            raise source.error("has no column of times; events are the rows of a table")
        raw = with_nodes(source, contents[0], hints, labels, num_nodes)
        return events_of_raw(source, raw, hints.place(len(raw.ids), len(raw.sources), raw.labels is not None))
