"""The `raw` folder of an Open Graph Benchmark data set. Each graph numbers its own nodes from 0."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ..edge_labels import codes_of_rows, own_labels
from ..raw import Array, Hints, RawGraph, Source
from ..sources import Members
from .tu import read_numbers

EDGES, NODE_COUNTS, EDGE_COUNTS, LABELS = "edge", "num-node-list", "num-edge-list", "node-label"
EDGE_LABELS = ("edge_reltype", "edge-feat")


def ogb_files(members: Members) -> Members | None:
    """The data set's files, by their names without `.csv` or `.csv.gz`."""
    tables = {name.removesuffix(".gz").removesuffix(".csv"): read for name, read in members.items()}
    folders = [name.removesuffix(NODE_COUNTS) for name in tables if name.endswith(NODE_COUNTS)]
    if len(folders) != 1 or any(folders[0] + name not in tables for name in (EDGES, EDGE_COUNTS)):
        return None
    return {name.removeprefix(folders[0]): read for name, read in tables.items()}


def read_ogb(files: Members, hints: Hints) -> list[RawGraph]:
    source = files[EDGES]()
    ends = read_numbers(source, 2)[0]
    node_counts, edge_counts = (read_numbers(files[name](), 1)[0][0] for name in (NODE_COUNTS, EDGE_COUNTS))
    edge_labels = own_labels(source, hints, lambda: _edge_labels(files))
    graphs = split_into_graphs(source, ends, node_counts, edge_counts, edge_labels)
    labels = _labels(files[LABELS]()) if LABELS in files else None
    if labels is not None and len(labels) == node_counts.sum():
        for graph, graph_labels in zip(graphs, np.split(labels, np.cumsum(node_counts))):
            graph.labels = graph_labels
    return graphs


def _edge_labels(files: Members) -> Array | None:
    """Each distinct row of the edges' features is one label, in the whole collection."""
    if (name := next((name for name in EDGE_LABELS if name in files), None)) is None:
        return None
    source = files[name]()
    columns = read_numbers(source, 1 + source.data.partition(b"\n")[0].count(b","))[0]
    return codes_of_rows(source, np.stack(columns, axis=1))


def _labels(source: Source) -> Array | None:
    """The nodes' labels, which only a task with one class for every node has."""
    if b"," in source.data:
        return None
    try:
        return read_numbers(source, 1)[0][0]
    except InputError:
        return None


def split_into_graphs(
    source: Source, ends: Sequence[Array], node_counts: Array, edge_counts: Array, edge_labels: Array | None
) -> list[RawGraph]:
    if edge_labels is not None and len(edge_labels) != len(ends[0]):
        raise source.error(f"holds {len(ends[0]):,} edges, but there are {len(edge_labels):,} edge labels beside it")
    if len(node_counts) != len(edge_counts) or (edge_counts < 0).any() or edge_counts.sum() != len(ends[0]):
        raise source.error(
            f"holds {len(ends[0]):,} edges, but the lists beside it declare {edge_counts.sum():,} in "
            f"{len(edge_counts):,} graphs, and nodes for {len(node_counts):,}; is one of them truncated?"
        )
    source.declared_nodes(sum(map(abs, node_counts.tolist())), None, "check the numbers of nodes")
    graphs: list[RawGraph] = []
    for nodes, (first, stop) in zip(node_counts.tolist(), itertools.pairwise([0, *np.cumsum(edge_counts).tolist()])):
        graph_ends = [ids[first:stop] for ids in ends]
        if nodes < 0 or any(len(ids) and not 0 <= ids.min() <= ids.max() < nodes for ids in graph_ends):
            raise source.error(f"graph {len(graphs)} has {nodes:,} nodes, and an edge that is out of their range")
        graphs.append(RawGraph.numbered("OGB", graph_ends, nodes))
        graphs[-1].edge_labels = None if edge_labels is None else edge_labels[first:stop]
    return graphs
