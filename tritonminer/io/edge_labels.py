"""Edge labels as a file holds them: in a column, as a format's own values, or as attributes."""

from __future__ import annotations

import ast
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.foreign import edge_labels_from
from ..runtime.advice import option
from .labels import typed_labels
from .layout import is_missing, is_number
from .raw import Array, Hints, Source, shown


def typed_edge_labels(source: Source, values: Any) -> Array:
    """A list or any library's array as labels: integers if all are whole, and otherwise text."""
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
        asked = option("edge_labels", hints.edge_labels)
        raise source.error(f"has no columns for {asked} to choose from; pass {option('edge_labels', True)}")
    return None if (found := values()) is None else typed_edge_labels(source, found)


def labels_from_attributes(source: Source, hints: Hints, attributes: Sequence[Mapping[str, Any]]) -> Array | None:
    if hints.edge_labels is None:
        return None
    try:
        values = edge_labels_from(attributes, hints.edge_labels, lambda edge: f"number {edge + 1:,}")
    except InputError as error:
        raise source.error(str(error)) from None
    return typed_edge_labels(source, values)


def parsed_attributes(source: Source, fields: Sequence[str], line: int) -> Mapping[str, Any]:
    """The dict that networkx ends a row with, from the fields that spaces have split it into."""
    try:
        attributes = ast.literal_eval(" ".join(fields) or "{}")
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = None
    if not isinstance(attributes, dict):
        raise source.error(f"cannot read the attributes {shown(' '.join(fields))}", line)
    return attributes
