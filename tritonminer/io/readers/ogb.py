"""The `raw` folder of an Open Graph Benchmark data set. Each graph numbers its own nodes from 0."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ..edge_labels import own_labels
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
    if graphs and labels is not None and len(labels) == node_counts.sum():
        graphs[0].labels = labels
    return graphs


def _edge_labels(files: Members) -> Array | None:
    """Each distinct row of the edges' features is one label, in the whole collection."""
    if (name := next((name for name in EDGE_LABELS if name in files), None)) is None:
        return None
    source = files[name]()
    columns = read_numbers(source, 1 + source.data.partition(b"\n")[0].count(b","))[0]
    return np.stack(columns, axis=1)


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
    graph_of_edge = np.repeat(np.arange(len(edge_counts), dtype=np.int64), edge_counts)
    is_stray = (np.minimum(*ends) < 0) | (np.maximum(*ends) >= node_counts[graph_of_edge])
    if len(wrong := np.union1d(graph_of_edge[is_stray], np.flatnonzero(node_counts < 0))):
        nodes = node_counts[wrong[0]]
        raise source.error(f"graph {wrong[0]} has {nodes:,} nodes, and an edge that is out of their range")
    first_nodes = (np.cumsum(node_counts) - node_counts)[graph_of_edge]
    raw = RawGraph.numbered_by_graph("OGB", [ids + first_nodes for ids in ends], node_counts)
    raw.edge_labels = edge_labels
    return raw.in_graphs_of(node_counts)
