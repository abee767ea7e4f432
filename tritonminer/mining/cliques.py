"""Cliques of no given size: the maximal ones, and a largest. Direction and labels are ignored."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import Any, Unpack

from torch import Tensor

from ..runtime.untraced import started, untraced
from . import choose
from .options import Options
from .request import checked_request
from .resources import Resources


@untraced
def count_maximal_cliques(graph: Any, *, min_size: int = 1, **options: Unpack[Options]) -> dict[int, int]:
    """How many cliques of each size are maximal: no other node is adjacent to all of theirs.

    Direction and labels are ignored, and an isolated node is a clique of one. Every clique is visited.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        min_size: Leave out the smaller ones, and the work that they take.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        `{size: count}`, ascending, for the sizes that occur.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.count_maximal_cliques(graph)
        {2: 1, 3: 1}
    """
    with Resources("count_maximal_cliques", options) as resources:
        routes = choose.for_maximal_cliques(
            checked_request("count_maximal_cliques", graph, min_size=min_size), resources
        )
        totals = resources.first_answer(routes, lambda route: route.counts_by_size())
    return {size: count for size, count in enumerate(totals) if count}


@untraced
def iter_maximal_cliques(graph: Any, *, min_size: int = 1, **options: Unpack[Options]) -> Iterator[Tensor]:
    """The cliques of `count_maximal_cliques`, in batches of bounded size, each computed when it is asked for.

    With `group`, each rank gets its own share, and may drop its iterator at any time.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        min_size: Leave out the smaller ones, and the work that they take.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        An iterator of int64 `[cliques, size]` on the graph's device. Batches, rows and nodes are in no fixed order.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> sorted(sorted(clique) for batch in tm.iter_maximal_cliques(graph) for clique in batch.tolist())
        [[0, 1, 2], [2, 3]]
    """

    def batches() -> Generator[Any, None, None]:
        with Resources("iter_maximal_cliques", options) as resources:
            request = checked_request("iter_maximal_cliques", graph, min_size=min_size)
            found = resources.first_answer(
                choose.for_maximal_cliques(request, resources), lambda route: route.batches()
            )
            yield from resources.streamed(request.subject, found)

    return started(batches())


@untraced
def maximum_clique(graph: Any, **options: Unpack[Options]) -> Tensor:
    """The nodes of a largest clique. Direction and labels are ignored, and a graph always gives the same one.

    The CPU searches, also for a graph on a GPU, and with `group` every rank does. The problem is NP-hard: real sparse
    graphs take moments, but a dense random one of a few hundred nodes may need `time_limit`.

    Args:
        graph: As for `count`, or a list or `Batch`, which is mined as one graph.
        options: `time_limit`, `group` and the others in `Options`.

    Returns:
        int64 `[size]`, ascending, on the graph's device. It is empty only if the graph has no nodes.

    Example:
        >>> graph = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])  # a triangle with a tail
        >>> tm.maximum_clique(graph)
        tensor([0, 1, 2])
    """
    with Resources("maximum_clique", options) as resources:
        routes = choose.for_maximum_clique(checked_request("maximum_clique", graph), resources)
        return resources.first_answer(routes, lambda route: route.largest_clique())
