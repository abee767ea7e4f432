"""TU collections: one file of all the edges, one of each node's graph, and perhaps one of each node's label."""

from __future__ import annotations

import numpy as np

from ..edge_labels import own_labels
from ..ids import Complaint, integer_columns, require_range
from ..raw import Array, Hints, RawGraph, Source
from ..sources import Members
from ..table import Table
from ..text import decode

EDGES, INDICATOR, LABELS = "_A.txt", "_graph_indicator.txt", "_node_labels.txt"
EDGE_LABELS = "_edge_labels.txt"


def collection_names(members: Members) -> list[str]:
    prefixes = (name.removesuffix(EDGES) for name in members if name.endswith(EDGES))
    return [prefix for prefix in prefixes if prefix + INDICATOR in members]


def read_numbers(source: Source, columns: int) -> tuple[list[Array], Complaint]:
    decode(source, None)
    table = Table(source, 0, 1, ",", columns)
    return integer_columns(table.read(range(columns)), table.error_at), table.error_at


def read_tu(members: Members, name: str, hints: Hints) -> list[RawGraph]:
    (owners,), complain_of_node = read_numbers(members[name + INDICATOR](), 1)
    if (steps := np.diff(owners, prepend=0)).size and (odd := (steps != 0) & (steps != 1) | (owners < 1)).any():
        raise complain_of_node("graph numbers must start at 1 and rise by 0 or 1 a line", int(np.argmax(odd)))
    (sources, targets), complain = read_numbers(members[name + EDGES](), 2)
    require_range([sources, targets], 1, len(owners), complain)
    graph_of_edge = owners[sources - 1]
    if (crossing := graph_of_edge != owners[targets - 1]).any():
        raise complain("the edge joins two different graphs", int(np.argmax(crossing)))
    labels = None
    if name + LABELS in members:
        source = members[name + LABELS]()
        (labels,), _ = read_numbers(source, 1)
        if len(labels) != len(owners):
            raise source.error(f"has {len(labels):,} labels for {len(owners):,} nodes")
    edge_labels = None
    if name + EDGE_LABELS in members and hints.edge_labels is not None:
        source = members[name + EDGE_LABELS]()
        edge_labels = own_labels(source, hints, lambda: read_numbers(source, 1)[0][0])
        if edge_labels is not None and len(edge_labels) != len(sources):
            raise source.error(f"has {len(edge_labels):,} labels for {len(sources):,} edges")
    raw = RawGraph.numbered("TU collection", (sources, targets), len(owners), first_id=1)
    raw.labels, raw.edge_labels = labels, edge_labels
    declared = set(members[name + EDGE_LABELS]().data.split()) if name + EDGE_LABELS in members else ()
    return raw.declaring(edge_labels=len(declared) > 1).in_graphs_of(np.bincount(owners)[1:])
