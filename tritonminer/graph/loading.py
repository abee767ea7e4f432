"""From a file to a `Graph`. The readers, and pyarrow with them, are imported at the first call."""

from __future__ import annotations

import dataclasses
import logging
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from ..errors import InputError, InputTypeError
from ..graph_data import GraphData, Origin
from ..inputs.arrays import node_count
from ..inputs.foreign import type_name
from ..inputs.labels import coded_labels
from ..io.raw import Hints, RawGraph, Source, shown
from ..runtime.advice import either, option
from ..runtime.choices import FormatName
from ..runtime.devices import HOST, rank_device
from ..runtime.limits import require_nodes
from ..runtime.untraced import untraced
from . import Graph, data_of
from .batches import moved_together
from .sources import data_of_raw, report_warnings

FilePath = str | os.PathLike[str]
_log = logging.getLogger("tritonminer")


def _read(path: FilePath, hints: Hints) -> tuple[Source, list[RawGraph] | GraphData]:
    from ..io.formats import read_contents
    from ..io.sources import as_path

    source, contents = read_contents(as_path(path), hints)
    source.data = b""
    return source, contents


@untraced
def load(
    path: FilePath,
    *,
    format: FormatName | None = None,
    labels: FilePath | None = None,
    num_nodes: int | None = None,
    columns: Sequence[int | str] | None = None,
    device: torch.device | str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    bipartite: bool | None = None,
    comments: bool | None = None,
    directed: bool = False,
    edge_labels: bool | int | str | None = None,
) -> Graph:
    """Read a graph. Its format is told from its content.

    Ids are names: integers sort by value, anything else as text, and nodes are numbered in that order.

    Args:
        path: A file, which may be compressed, or a folder; `"-"` is standard input.
        format: Overrules detection.
        labels: A file of `id label` rows, or of one label a line.
        num_nodes: Take the ids as indices from 0 to `num_nodes - 1`, as they stand.
        columns: The names, or the numbers from 0, of the two endpoint columns.
        device: By default CUDA when there is one, else the CPU.
        header: Whether the first row of an edge list is a header, where that cannot be told.
        encoding: For text that is neither Unicode nor Windows-1252.
        bipartite: Whether the two columns, or a matrix's rows and columns, are two kinds of node with ids of their own.
        comments: Whether a row that starts with `#`, `%` or `//` is a comment, where that cannot be told.
        directed: Keep the direction: `u v` is an arc from `u` to `v`. A saved graph is as it was saved.
        edge_labels: `True` for the format's own or the third column, or the name or number of a column.

    Example:
        >>> tm.load("examples/communities.txt", device="cpu")
        Graph(60 nodes, 166 edges, on cpu)
    """
    hints = Hints(format, columns, header, encoding, bipartite, comments, directed, edge_labels).checked()
    return read_graphs(path, _placed_on(device, hints), labels, num_nodes, takes_many=False)[0]


def _placed_on(device: torch.device | str | None, hints: Hints) -> Hints:
    target = rank_device(device)
    return dataclasses.replace(hints, place=lambda *_: target)


def read_graphs(
    path: FilePath, hints: Hints, labels: FilePath | None, num_nodes: int | None, takes_many: bool
) -> list[Graph]:
    """The graphs in a file, on the device that `hints.place` chooses once their size is known."""
    if labels is not None and not isinstance(labels, str | os.PathLike):
        raise InputTypeError(f"labels must be the path of a file of `id label` rows, not {type_name(labels)}")
    source, contents = _read(path, hints)
    heeded = source.heeded | ({"encoding"} if labels else set())
    for hint in ("columns", "header", "comments", "encoding"):
        if getattr(hints, hint) is not None and hint not in heeded:
            _log.warning("%s: %s means nothing in its format, and is ignored", source.name, option(hint))
    if not isinstance(contents, list):
        return [_reopened(source, contents, hints, labels, num_nodes)]
    if len(contents) == 1:
        return [_only_graph(source, contents, hints, labels, num_nodes)]
    held = f"holds {len(contents):,} graphs" + (f" ({contents[0].format})" if contents else "")
    if not takes_many:
        remedy = either(python="read it with tritonminer.load_many", command="only `fsm` takes a file of several")
        raise source.error(f"{held}, not one; {remedy}")
    if labels is not None or num_nodes is not None:
        raise source.error(f"{held}, so neither {option('labels')} nor {option('num_nodes')} applies")
    graphs = [Graph(data_of_raw(source, raw, hints, HOST)) for raw in contents]
    report_warnings(source, list(map(data_of, graphs)))
    nodes, pairs = sum(len(raw.ids) for raw in contents), sum(len(raw.sources) for raw in contents)
    return moved_together(graphs, hints.place(nodes, pairs, any(raw.labels is not None for raw in contents)))


def _only_graph(
    source: Source, contents: list[RawGraph], hints: Hints, labels: FilePath | None, num_nodes: int | None
) -> Graph:
    raw = contents.pop()
    if num_nodes is not None:
        raw = _as_indices(source, raw, num_nodes)
    if labels is not None:
        raw = _labelled(raw, labels, hints.encoding)
    device = hints.place(len(raw.ids), len(raw.sources), raw.labels is not None)
    graph = Graph(data_of_raw(source, raw, hints, device))
    report_warnings(source, [data_of(graph)])
    origin = data_of(graph).origin
    assert origin is not None
    sizes = f"{graph.num_nodes:,} nodes and {graph.num_edges:,} {'arcs' if graph.directed else 'edges'}"
    dropped = f"dropped {origin.dropped_loops:,} self-loops and {origin.dropped_repeats:,} repeated edges"
    if origin.listed_both_ways:
        sizes += f", {origin.listed_both_ways:,} of them listed both ways"
    _log.info("%s: %s; %s; %s", source.name, ", ".join([origin.format, *origin.details]), sizes, dropped)
    return graph


@untraced
def load_many(
    path: FilePath,
    *,
    format: FormatName | None = None,
    device: torch.device | str | None = None,
    directed: bool = False,
    edge_labels: bool | int | str | None = None,
) -> list[Graph]:
    """Read a collection: graph6, sparse6, `t/v/e`, or a TU or OGB folder or zip. Any other file gives one graph.

    Args:
        path, format, device, directed, edge_labels: As for `load`.

    Example:
        >>> tm.load_many("examples/communities.txt", device="cpu")
        [Graph(60 nodes, 166 edges, on cpu)]
    """
    hints = _placed_on(device, Hints(format, directed=directed, edge_labels=edge_labels).checked())
    return read_graphs(path, hints, None, None, takes_many=True)


def _reopened(source: Source, saved: GraphData, hints: Hints, labels: FilePath | None, num_nodes: int | None) -> Graph:
    if hints.directed and not saved.directed:
        raise source.error(f"was saved without direction; convert its source again with {option('directed', True)}")
    if hints.edge_labels is not None and not saved.has_edge_labels:
        raise source.error(f"was saved without edge labels; convert its source again with {option('edge_labels')}")
    data = dataclasses.replace(saved, origin=Origin("tritonminer's binary format", source.notes, source.warnings))
    report_warnings(source)
    if num_nodes not in (None, nodes := data.num_nodes):
        raise source.error(f"declares {nodes:,} vertices, so {option('num_nodes', num_nodes)} does not apply")
    if labels is None:
        return Graph(data)
    none = np.empty(0, np.int32)
    named = _labelled(RawGraph("", none, none, Graph(data).node_ids, declared=True), labels, hints.encoding)
    return Graph(data.with_labels(coded_labels(named.labels, nodes, data.prepared.device)))


def _labelled(raw: RawGraph, path: FilePath, encoding: str | None) -> RawGraph:
    from ..io.formats import read_text
    from ..io.labels import with_labels

    source = read_text(path, encoding)
    labelled = with_labels(raw, source)
    report_warnings(source)
    return labelled


def _as_indices(source: Source, raw: RawGraph, num_nodes: Any) -> RawGraph:
    nodes = node_count(torch.empty(0, device=HOST), num_nodes, source.name)
    require_nodes(nodes, f"{source.name}: ", f"check {option('num_nodes')}")
    if raw.declared and nodes == len(raw.ids):
        return raw
    ids = raw.ids
    if len(ids) and not (isinstance(ids, np.ndarray) and ids[0] >= 0 and ids[-1] < nodes):
        stray = ids[0] if not isinstance(ids[0], str) and ids[0] < 0 else ids[-1]
        raise source.error(
            f"id {shown(stray)} is out of range: with {option('num_nodes', nodes)}, ids must be 0 to {nodes - 1}"
        )
    if raw.labels is not None and len(ids) != nodes:
        raise InputError(
            f"{source.name}: has labels for {len(ids):,} vertices, so {option('num_nodes', nodes)} does not apply"
        )
    indices = np.asarray(ids, np.int32)
    sources, targets = indices[raw.sources], indices[raw.targets]
    return dataclasses.replace(
        raw, sources=sources, targets=targets, ids=np.arange(nodes, dtype=np.int64), declared=True
    )
