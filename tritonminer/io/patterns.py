"""Pattern files, which are small graph files."""

from __future__ import annotations

import dataclasses
import logging
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.advice import option
from ..runtime.limits import MAX_PATTERN_VERTICES
from ..shapes.labels import Choice
from ..shapes.names import is_label_set, parse_choice
from ..shapes.shape import Edge
from .formats import read_contents
from .ids import as_integer
from .raw import Hints, NoEdgeLabelsError
from .sources import as_path

Labels = list[Choice | None] | None


def _with_wildcards(labels: Any) -> Labels:
    """A file's labels are all text if one is `*` or a set."""

    def is_special(label: Any) -> bool:
        return isinstance(label, str) and (label == "*" or is_label_set(label))

    if labels is None or not any(map(is_special, labels := list(labels))):
        return labels
    numeric = all(is_special(label) or as_integer(label) is not None for label in labels)
    return [parse_choice(label) if is_special(label) else as_integer(label) if numeric else label for label in labels]


def read_pattern(path: Any, hints: Hints) -> tuple[list[Edge], Labels, Labels]:
    """A pattern file's edges, labels and edge labels, with `*` and sets as in text. Vertices go by their ids' order."""
    source, graphs = read_contents(as_path(path), dataclasses.replace(hints, is_pattern=True))
    if not isinstance(graphs, list) or sum(raw.graphs for raw in graphs) != 1:
        raise source.error("a pattern file holds one graph, as an edge list or as t/v/e lines")
    (raw,) = graphs
    used = np.union1d(raw.sources, raw.targets)
    if len(raw.ids) > MAX_PATTERN_VERTICES:
        raise source.error(f"has {len(raw.ids):,} vertices, but a pattern has at most {MAX_PATTERN_VERTICES}")
    if len(used) < len(raw.ids):
        lone = raw.ids[int(np.setdiff1d(np.arange(len(raw.ids), dtype=np.int64), used)[0])]
        raise InputError(f"{source.name}: the pattern is disconnected: vertex {lone} has no edge")
    for warning in source.warnings:
        logging.getLogger("tritonminer").warning("%s: %s", source.name, warning)
    if hints.edge_labels is not None and raw.edge_labels is None:
        raise NoEdgeLabelsError(f"{source.name}: has no edge labels, so {option('edge_labels')} does not apply")
    raw = raw.as_arcs() if hints.directed else raw
    edges = list(zip(raw.sources.tolist(), raw.targets.tolist()))
    return edges, _with_wildcards(raw.labels), _with_wildcards(raw.edge_labels)
