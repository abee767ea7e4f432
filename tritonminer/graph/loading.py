"""From a file to a `Graph`. The readers, and pyarrow with them, are imported at the first call."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from ..csr.lists import offsets_of
from ..errors import InputError, InputTypeError, MemoryLimitError, TritonMinerError
from ..graph_data import GraphData, Origin
from ..inputs.arrays import node_count
from ..inputs.foreign import type_name
from ..inputs.labels import coded_labels
from ..io.raw import Hints, RawGraph, Source, shown
from ..runtime.advice import either, option
from ..runtime.choices import FormatName, WeightReduce
from ..runtime.devices import HOST, rank_device
from ..runtime.limits import format_bytes, is_out_of_memory, require_nodes
from ..runtime.untraced import untraced
from . import Graph, data_of, members_of
from .batches import moved_together
from .collection import Collection
from .sources import data_of_raw, report_warnings

FilePath = str | os.PathLike[str]
_log = logging.getLogger("tritonminer")
_BYTES_TO_LOAD_A_ROW = 50  # of an edge list, at the peak; 35 to 56 have been measured


def _read_with_weights(path: Path, hints: Hints) -> tuple[Source, list[RawGraph] | GraphData]:
    """A reader takes one value for each edge, so a file is read twice for both labels and weights."""
    from ..io.edge_labels import with_weights
    from ..io.formats import read_contents

    if hints.edge_labels is not None and (str(path) == "-" or path.is_fifo()):
        raise InputError(f"{path}: is read twice for {option('edge_labels')} and {option('edge_weight')}; name a file")
    source, weighed = read_contents(path, hints.for_weights)
    if not isinstance(weighed, list) or sum(raw.graphs for raw in weighed) != 1:
        return source, weighed
    if hints.edge_labels is None:
        return source, [with_weights(source, weighed[0], None)]
    again, labelled = read_contents(path, hints)
    assert isinstance(labelled, list)
    source.notes += [note for note in again.notes if note not in source.notes]
    return source, [with_weights(source, weighed[0], labelled[0])]


def read_file_contents(
    path: FilePath, hints: Hints, labels: FilePath | None
) -> tuple[Source, list[RawGraph] | GraphData]:
    from ..io.formats import read_contents
    from ..io.sources import as_path

    if labels is not None and not isinstance(labels, str | os.PathLike):
        raise InputTypeError(f"labels must be the path of a file of `id label` rows, not {type_name(labels)}")
    source, contents = (read_contents if hints.edge_weight is None else _read_with_weights)(as_path(path), hints)
    source.data = b""
    heeded = source.heeded | ({"encoding"} if labels else set())
    for hint in ("columns", "header", "comments", "encoding"):
        if getattr(hints, hint) is not None and hint not in heeded:
            _log.warning("%s: %s means nothing in its format, and is ignored", source.name, option(hint))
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
    edge_weight: bool | int | str | None = None,
    weight_reduce: WeightReduce | None = None,
    keep_rows: bool = False,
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
        edge_weight: Likewise, for the graph's `edge_weight`. `True` prefers a column or attribute named `weight`.
        weight_reduce: How the weights of rows that name one edge combine: `"mean"`, `"sum"` or `"max"`. By default it
            is the mean, with a warning if they differ.
        keep_rows: Give `edge_index` a column for each row, in the file's order, so that results by edge line up.

    Example:
        >>> tm.load("examples/communities.txt", device="cpu")
        Graph(60 nodes, 166 edges, on cpu)
    """
    reading = format, columns, header, encoding, bipartite, comments
    hints = Hints(*reading, directed, edge_labels, edge_weight, weight_reduce, keep_rows).checked()
    return read_graphs(path, _placed_on(device, hints), labels, num_nodes, takes_many=False)[0]


def _placed_on(device: torch.device | str | None, hints: Hints) -> Hints:
    target = rank_device(device)
    return dataclasses.replace(hints, place=lambda *_: target)


def read_graphs(
    path: FilePath, hints: Hints, labels: FilePath | None, num_nodes: int | None, takes_many: bool
) -> list[Graph]:
    """The graphs in a file, on the device that `hints.place` chooses once their size is known."""
    with naming_the_need(path):
        return graphs_of(*read_file_contents(path, hints, labels), hints, labels, num_nodes, takes_many)


@contextlib.contextmanager
def naming_the_need(path: FilePath, advice: str | None = None) -> Iterator[None]:
    """Whichever library runs out of memory while a file is read, the error says what it would take."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, TritonMinerError) or not is_out_of_memory(error):
            raise
        from ..io.sources import out_of_core

        size = f", of which it has {format_bytes(os.path.getsize(path))}" if os.path.isfile(path) else ""
        need = f"about {_BYTES_TO_LOAD_A_ROW} bytes for each edge, or 4 for each byte of text{size}"
        raise MemoryLimitError(f"{path}: memory ran out; loading it needs {need}; {advice or out_of_core()}") from None


def graphs_of(
    source: Source,
    contents: list[RawGraph] | GraphData,
    hints: Hints,
    labels: FilePath | None,
    num_nodes: int | None,
    takes_many: bool,
) -> list[Graph]:
    if not isinstance(contents, list):
        return [_reopened(source, contents, hints, labels, num_nodes)]
    if (count := sum(raw.graphs for raw in contents)) == 1:
        return [_only_graph(source, contents, hints, labels, num_nodes)]
    held = f"holds {count:,} graphs" + (f" ({contents[0].format})" if contents else "")
    if not takes_many:
        remedy = either(python="read it with tritonminer.load_many", command="only `fsm` takes a file of several")
        raise source.error(f"{held}, not one; {remedy}")
    if labels is not None or num_nodes is not None:
        raise source.error(f"{held}, so neither {option('labels')} nor {option('num_nodes')} applies")
    if len(contents) == 1:
        return _members(source, contents.pop(), hints)
    graphs = [Graph(data_of_raw(source, raw, hints, HOST)) for raw in contents]
    report_warnings(source, list(map(data_of, graphs)))
    nodes, pairs = sum(len(raw.ids) for raw in contents), sum(len(raw.sources) for raw in contents)
    return moved_together(graphs, hints.place(nodes, pairs, any(raw.labels is not None for raw in contents)))


def _members(source: Source, raw: RawGraph, hints: Hints) -> list[Graph]:
    device = hints.place(len(raw.ids), len(raw.sources), raw.labels is not None)
    whole = Graph(data_of_raw(source, raw, hints, device))
    report_warnings(source, [data_of(whole)])
    data = dataclasses.replace(data_of(whole), given_edges=whole.edge_index.int(), node_ids=None)
    return members_of(Collection(data, offsets_of(torch.tensor(raw.graph_sizes, device=device)), raw.ids))


def with_nodes(source: Source, raw: RawGraph, hints: Hints, labels: FilePath | None, num_nodes: int | None) -> RawGraph:
    """With what the caller says of the nodes."""
    if num_nodes is not None:
        raw = as_indices(source, raw, num_nodes)
    return raw if labels is None else _labelled(raw, labels, hints.encoding)


def _only_graph(
    source: Source, contents: list[RawGraph], hints: Hints, labels: FilePath | None, num_nodes: int | None
) -> Graph:
    raw = with_nodes(source, contents.pop(), hints, labels, num_nodes)
    device = hints.place(len(raw.ids), len(raw.sources), raw.labels is not None)
    graph = Graph(data_of_raw(source, raw, hints, device))
    report_reading(source, data_of(graph), graph.num_edges)
    return graph


def report_reading(source: Source, data: GraphData, edges: int) -> None:
    report_warnings(source, [data])
    origin = data.origin
    assert origin is not None
    sizes = f"{data.num_nodes:,} nodes and {edges:,} {'arcs' if data.directed else 'edges'}"
    dropped = f"dropped {origin.dropped_loops:,} self-loops and {origin.dropped_repeats:,} repeated edges"
    if origin.listed_both_ways:
        sizes += f", {origin.listed_both_ways:,} of them listed both ways"
    _log.info("%s: %s; %s; %s", source.name, ", ".join([origin.format, *origin.details]), sizes, dropped)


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

    The graphs are views of one batch, so a query takes the list, or any part of it, without joining them again.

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
    if hints.edge_weight is not None and saved.edge_weight is None:
        raise source.error(f"was saved without weights; convert its source again with {option('edge_weight')}")
    if hints.keep_rows and saved.given_edges is None:
        raise source.error(f"was saved without its rows; load its source again with {option('keep_rows', True)}")
    if hints.weight_reduce is not None:
        raise source.error(f"has its weights as they were saved, so {option('weight_reduce')} does not apply")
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


def as_indices(source: Source, raw: RawGraph, num_nodes: Any) -> RawGraph:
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
    return raw.with_own_numbers(raw.format, nodes)
