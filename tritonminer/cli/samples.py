"""The graphs that `doctor` and `warmup` mine."""

from __future__ import annotations

from typing import Any

import torch

from ..graph import Graph
from ..runtime.devices import HOST
from ..temporal import Events

ON_THE_ENGINE: dict[str, Any] = {"graph_memory": "256MB"}  # the option keeps a sample from the small-graph route
FOUR_IN_A_CYCLE = "0>1,1>2,2>3,3>0"
WHEEL = "0-1,0-2,0-3,0-4,1-2,2-3,3-4,1-4"


def skewed_graph(nodes: int, edges: int) -> Graph:
    """A random graph with hubs, a 9-clique and three labels."""
    generator = torch.Generator(HOST).manual_seed(nodes)
    ends = (torch.rand((2, edges), generator=generator, device=HOST) ** 2 * nodes).long()
    clique = torch.combinations(torch.arange(9, device=HOST) * 3).T
    return Graph.from_edge_index(torch.cat([ends, clique], dim=1), nodes, torch.arange(nodes, device=HOST) % 3)


def cocktail_party(pairs: int) -> Graph:
    """Complete but for a perfect matching, so that pivoting has to branch."""
    ends = torch.combinations(torch.arange(2 * pairs, device=HOST)).T
    return Graph.from_edge_index(ends[:, ends[0] // 2 != ends[1] // 2])


def events_of(graph: Graph) -> Events:
    """Each edge twice, at scattered times."""
    ends = graph.edge_index.repeat(1, 2)
    return Events(ends, torch.arange(ends.shape[1], device=ends.device) * 7919 % ends.shape[1])
