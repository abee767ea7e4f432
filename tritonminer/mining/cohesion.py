"""How tightly knit a graph is: its clustering, transitivity and trusses. Direction and labels are ignored."""

from __future__ import annotations

from typing import Any, Unpack

from torch import Tensor

from ..runtime.untraced import untraced
from . import choose
from .counting import counts_of
from .options import Options
from .request import checked_request
from .resources import Resources


@untraced
def clustering(graph: Any, **options: Unpack[Options]) -> Tensor:
    """For each node, the share of the pairs of its neighbours that are adjacent; 0 if it has fewer than two.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        float64 `[num_nodes]` on the graph's device, as networkx gives for the undirected graph.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.clustering(graph).tolist()
        [1.0, 1.0, 0.3333333333333333, 0.0]
    """
    with Resources("clustering", options) as resources:
        request = checked_request("node_counts", graph, ["edge", "triangle"], induced=False)
        degrees, triangles = resources.first_answer(choose.for_table(request, resources), lambda route: route.table()).T
    return (2 * triangles).double() / (degrees * (degrees - 1)).clamp_(min=1).double()


@untraced
def transitivity(graph: Any, **options: Unpack[Options]) -> float:
    """The share of all paths of two edges whose ends are adjacent, as networkx gives it; 0 if there are none.

    Args:
        graph: As for `count`.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Example:
        >>> tm.transitivity(tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]]))  # 3 of 5
        0.6
    """
    with Resources("transitivity", options) as resources:
        paths, triangles = counts_of(checked_request("count", graph, ["wedge", "triangle"], induced=False), resources)
    return 3 * triangles / paths if paths else 0.0


@untraced
def truss_numbers(graph: Any, **options: Unpack[Options]) -> Tensor:
    """For each edge, the largest k such that it is in a subgraph whose every edge is in k - 2 of its triangles.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        int64, with a value for each column of `graph.edge_index`. A loop has 0.

    Example:
        >>> tm.truss_numbers(tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]]))  # a triangle with a tail
        tensor([3, 3, 3, 2])
    """
    with Resources("truss_numbers", options) as resources:
        routes = choose.for_truss(checked_request("truss_numbers", graph), resources)
        return resources.first_answer(routes, lambda route: route.table())
