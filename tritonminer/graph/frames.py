"""A graph's data from a pandas frame, which is read as a file's table is."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ..errors import InputError
from ..graph_data import GraphData
from ..inputs.foreign import is_instance
from ..inputs.weights import checked_weights
from ..io.edge_labels import with_weights
from ..io.raw import Hints, RawGraph, Source
from ..io.readers.frames import read_frame
from ..runtime.devices import HOST
from .sources import data_of_raw, report_warnings


def _is_column(given: Any) -> bool:
    return isinstance(given, int | str | np.integer | None)


def as_hint(frame: Any, given: Any) -> Any:
    """A column as readers name it, or `None` for values that are given as they are."""
    if not _is_column(given):
        return None
    return str(given) if not isinstance(given, bool | None) and given in frame.columns else given


def _read(source: Source, frame: Any, hints: Hints) -> RawGraph:
    if hints.edge_weight is None:
        return read_frame(source, frame, hints)
    labelled = None if hints.edge_labels is None else read_frame(Source(source.name, b""), frame, hints)
    return with_weights(source, read_frame(source, frame, hints.for_weights), labelled)


def raw_of_frame(
    frame: Any, hints: Hints, labels: Any, edge_labels: Any, edge_weight: Any
) -> tuple[Source, Hints, RawGraph]:
    """The frame's rows, and the hints that they were read by. The arguments are those of `Graph.from_pandas`."""
    values = {"edge_labels": as_hint(frame, edge_labels), "edge_weight": as_hint(frame, edge_weight)}
    source, hints = Source("the frame", b""), dataclasses.replace(hints, **values).checked()
    if hints.columns is not None:
        named = [str(column) if column in frame.columns else column for column in hints.columns]
        hints = dataclasses.replace(hints, columns=named)
    raw = _read(source, frame, hints)
    if isinstance(labels, dict) or is_instance(labels, "pandas", "Series"):
        by_id = {str(node): label for node, label in labels.items()}
        if bare := [str(node) for node in raw.ids if str(node) not in by_id]:
            raise InputError(f"node {bare[0]} has no label")
        labels = [by_id[str(node)] for node in raw.ids]
    raw.labels = labels
    if not _is_column(edge_labels):
        raw.edge_labels = edge_labels
    if not _is_column(edge_weight):
        raw.edge_weight = checked_weights(edge_weight, len(raw.sources)).detach().cpu().double().numpy()
    return source, hints, raw


def data_of_frame(frame: Any, hints: Hints, labels: Any, edge_labels: Any, edge_weight: Any) -> GraphData:
    source, hints, raw = raw_of_frame(frame, hints, labels, edge_labels, edge_weight)
    data = data_of_raw(source, raw, hints, HOST)
    report_warnings(source, [data])
    return data
