"""Edge labels or weights as a file holds them: in a column, as a format's own values, or as attributes."""

from __future__ import annotations

import ast
import contextlib
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.foreign import edge_labels_from, edge_weights_from
from ..runtime.advice import option
from .labels import typed_labels
from .layout import is_missing, is_number
from .raw import Array, Hints, RawGraph, Source, shown


def _as_float(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def typed_weights(source: Source, values: Any) -> Array:
    """A list or any library's array as finite float64."""
    cells = values.to_numpy(zero_copy_only=False) if hasattr(values, "null_count") else values
    cells = np.fromiter(cells, object, len(cells)) if isinstance(cells, list | tuple) else np.asarray(cells)
    if cells.ndim != 1 or cells.dtype.kind not in "biufOUS":
        raise source.error(
            f"a weight must be one real number, but these are {cells.dtype} of shape {list(cells.shape)}"
        )
    weights = None
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        weights = cells.astype(np.float64)
    weights = np.array(list(map(_as_float, cells)), np.float64) if weights is None else weights
    if len(odd := np.flatnonzero(~np.isfinite(weights))):
        cell = "" if cells[odd[0]] is None else cells[odd[0]]
        raise source.error(f"edge {odd[0] + 1:,} has {shown(cell)} for its weight, which must be a finite number")
    return weights


def typed_edge_labels(source: Source, hints: Hints, values: Any) -> Array:
    """A list or any library's array as labels: integers if all are whole, and otherwise text. Weights are floats."""
    if hints.reads_weights:
        return typed_weights(source, values)
    if hasattr(values, "null_count"):
        values = values.to_pylist() if values.null_count else values.to_numpy(zero_copy_only=False)
    if isinstance(values, np.ndarray) and values.dtype.kind in "ib":
        return values.astype(np.int64)
    texts = [
        "" if value is None else str(value) for value in (values.tolist() if hasattr(values, "tolist") else values)
    ]
    distinct = set(texts)
    missing = {text for text in distinct if is_missing(text)}
    if "" in missing or (missing and distinct != missing and all(map(is_number, distinct - missing))):
        edge = next(edge for edge, text in enumerate(texts) if text in missing)
        raise source.error(f"edge {edge + 1:,} has a missing value, {shown(texts[edge])}, for its label")
    labels = typed_labels(texts)
    return np.array(labels, object if labels and isinstance(labels[0], str) else np.int64)


def own_labels(source: Source, hints: Hints, values: Callable[[], Any]) -> Array | None:
    """The labels of a format with one value on each edge, which `values` reads; `None` if it has none."""
    if hints.edge_labels is None:
        return None
    if hints.edge_labels is not True:
        asked = option(hints.value_argument, hints.edge_labels)
        raise source.error(f"has no columns for {asked} to choose from; pass {option(hints.value_argument, True)}")
    return None if (found := values()) is None else typed_edge_labels(source, hints, found)


def labels_from_attributes(source: Source, hints: Hints, attributes: Sequence[Mapping[str, Any]]) -> Array | None:
    if hints.edge_labels is None:
        return None
    values_from = edge_weights_from if hints.reads_weights else edge_labels_from
    try:
        values = values_from(attributes, hints.edge_labels, lambda edge: f"number {edge + 1:,}")
    except InputError as error:
        raise source.error(str(error)) from None
    return typed_edge_labels(source, hints, values)


def with_weights(source: Source, weighed: RawGraph, labelled: RawGraph | None) -> RawGraph:
    """The graph that was read `for_weights`, with the labels of another reading if there was one."""
    if weighed.edge_labels is None:
        raise source.error(f"holds no weights, so {option('edge_weight')} does not apply (format: {weighed.format})")
    weights = np.asarray(weighed.edge_labels, np.float64)
    if labelled is None:
        return dataclasses.replace(weighed, edge_labels=None, edge_weight=weights)
    if not (np.array_equal(weighed.sources, labelled.sources) and np.array_equal(weighed.targets, labelled.targets)):
        raise source.error(f"cannot tell its ids from its labels and weights; pass {option('columns')}")
    return dataclasses.replace(labelled, edge_weight=weights)


def parsed_attributes(source: Source, fields: Sequence[str], line: int) -> Mapping[str, Any]:
    """The dict that networkx ends a row with, from the fields that spaces have split it into."""
    try:
        attributes = ast.literal_eval(" ".join(fields) or "{}")
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = None
    if not isinstance(attributes, dict):
        raise source.error(f"cannot read the attributes {shown(' '.join(fields))}", line)
    return attributes
