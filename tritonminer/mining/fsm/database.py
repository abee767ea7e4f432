"""Lists the links of a database's graphs by their kinds, as the kernel that counts extensions reads them."""

from __future__ import annotations

import numpy as np
import torch

from ...csr.arcs import distinct_pairs
from ...graph import Graph, data_of
from ...graph.batches import graph_of_each_node
from ...inputs.labels import Coded
from ...kernels.interface import Database
from ...multigpu.team import Team
from .growth import Kinds
from .patterns import Array

BYTES_PER_PAIR = 192  # of a graph's `edge_index`, at the peak; the lists keep 26 of them


def _own_links(graph: Graph, is_own: Array) -> tuple[Array, Array, Array]:
    """The source, target and way of each link of this rank's nodes, as seen from either end."""
    data, pairs = data_of(graph), graph.edge_index.cpu()
    own, codes = torch.from_numpy(is_own)[pairs[0]], data.edge_labels.codes().values
    distinct = distinct_pairs(
        pairs[0, own], pairs[1, own], Coded(None if codes is None else codes.cpu()[own]), data.directed
    )
    sources, targets = distinct.pairs.numpy()
    ways = np.zeros(len(sources), np.int64) if distinct.labels.values is None else 2 * distinct.labels.values.numpy()
    return np.concatenate([sources, targets]), np.concatenate([targets, sources]), np.append(ways, ways ^ data.directed)


def database_of(graph: Graph, labels: Array, kinds: Kinds, team: Team) -> Database:
    """The frequent links of this rank's graphs. `labels` has each node's code."""
    owners = graph_of_each_node(graph).cpu().numpy()
    nodes, neighbours, ways = _own_links(graph, owners % team.size == team.rank)
    numbers = kinds.numbers_of(labels[nodes], ways, labels[neighbours])
    nodes, neighbours, numbers = (column[numbers >= 0] for column in (nodes, neighbours, numbers))
    degrees, places = np.bincount(nodes, minlength=len(labels)), kinds.places[numbers]
    is_leaf = degrees[neighbours] == 1
    keys = (nodes.astype(np.int64) * kinds.width + places) * 2 + is_leaf
    order = np.argsort(keys)
    repeats = (np.diff(keys[order], prepend=-1) == 0) & is_leaf[order]

    is_root = degrees > 0
    is_root[neighbours[order[repeats]]] = False  # its first twin stands for it
    roots = np.flatnonzero(is_root)
    roots = roots[np.argsort(owners[roots], kind="stable")]
    return Database(
        root_starts=np.append(np.flatnonzero(np.diff(owners[roots], prepend=-1)), len(roots)),
        roots=roots,
        labels=labels,
        starts=np.append(0, np.cumsum(degrees)),
        neighbours=neighbours[order],
        kinds=places[order].astype(np.int32),
        ways=kinds.way_numbers[numbers[order]].astype(np.int32),
        repeats=np.append(repeats, False),
    )
