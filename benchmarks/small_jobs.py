"""The jobs of a training loop or an interactive session, whose time on a GPU is mostly launches and waits."""

from __future__ import annotations

import functools
import random
from typing import Any, NamedTuple

import torch

import tritonminer as tm

from .measure import generated_edges
from .molecules import molecule
from .queries import Query
from .searching import walked_pattern

_BATCH, _LABELS, _EDGES = 128, 20, 15_000


class SmallJob(NamedTuple):
    graphs: tm.Graph | list[tm.Graph]  # on the host
    query: Query


def _first_matches(graph: tm.Graph, pattern: tm.Pattern, **options: Any) -> int:
    return len(tm.match(graph, pattern, induced=False, unique=False, limit=1000, **options))


def small_jobs() -> dict[str, SmallJob]:
    rng, rings = random.Random(0), [tm.cycle(k) for k in range(3, 9)]
    molecules = (molecule(rng) for _ in range(_BATCH))
    batch = [tm.Graph.from_edge_index(bonds, labels=bonds[0].bincount()) for bonds in molecules]
    group = tm.Pattern("4-path", labels=[1, 3, None, 2])
    edges = generated_edges(_EDGES).long()
    graph = tm.Graph.from_edge_index(edges, labels=torch.arange(int(edges.max()) + 1) % _LABELS)
    edges = edges[:, edges[0] != edges[1]]
    pattern = walked_pattern(graph, torch.cat([edges, edges.flip(0)], 1), 16, True, rng)
    pairs = [[rng.randrange(graph.num_nodes) for _ in range(100)] for _ in range(2)]
    return {
        "5-vertex orbits of one molecule": SmallJob(batch[0], functools.partial(tm.node_orbits, k=5)),
        f"5-vertex orbits of {_BATCH} molecules": SmallJob(batch, functools.partial(tm.node_orbits, k=5)),
        "their rings of up to 8 atoms": SmallJob(batch, functools.partial(tm.node_counts, patterns=rings)),
        "their labelled counts": SmallJob(batch, functools.partial(tm.graph_counts, patterns=group)),
        "houses at one node": SmallJob(graph, functools.partial(tm.count, pattern="house", at={0: 0})),
        "edge orbits of 100 pairs": SmallJob(graph, functools.partial(tm.edge_orbits, k=4, pairs=pairs)),
        "first matches of 16 vertices": SmallJob(graph, functools.partial(_first_matches, pattern=pattern)),
    }
