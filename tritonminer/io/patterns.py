"""Pattern files, which are small graph files."""

from __future__ import annotations

import dataclasses
import logging
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.limits import MAX_PATTERN_VERTICES
from ..shapes.shape import Edge, Label
from .formats import read_contents
from .ids import as_integer
from .raw import Hints
from .sources import as_path


def read_pattern(path: Any, hints: Hints) -> tuple[list[Edge], list[Label | None] | None]:
    """Vertices are numbered from 0 in the order of their ids. The label `*` matches any."""
    source, graphs = read_contents(as_path(path), dataclasses.replace(hints, is_pattern=True))
    if not isinstance(graphs, list) or len(graphs) != 1:
        raise source.error("a pattern file holds one graph, as an edge list or as t/v/e lines")
    (raw,) = graphs
    used = np.union1d(raw.sources, raw.targets)
    if len(raw.ids) > MAX_PATTERN_VERTICES:
        raise source.error(f"has {len(raw.ids):,} vertices, but a pattern has at most {MAX_PATTERN_VERTICES}")
    if len(used) < len(raw.ids):
        lone = raw.ids[int(np.setdiff1d(np.arange(len(raw.ids)), used)[0])]
        raise InputError(f"{source.name}: the pattern is disconnected: vertex {lone} has no edge")
    for warning in source.warnings:
        logging.getLogger("tritonminer").warning("%s: %s", source.name, warning)
    labels = raw.labels
    if labels is not None and "*" in list(labels):
        numeric = all(label == "*" or as_integer(label) is not None for label in labels)
        labels = [None if label == "*" else as_integer(label) if numeric else label for label in labels]
    return list(zip(raw.sources.tolist(), raw.targets.tolist())), labels
