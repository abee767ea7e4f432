"""Cliques of no given size: the maximal ones, and a largest. Direction and labels are ignored."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import Any, Unpack

from torch import Tensor

from ..engine.maximal import count_maximal, list_maximal
from ..kernels.interface import CliqueFinder
from ..kernels.tensors import take
from ..pattern import at_least
from ..plan.reach import Reach
from ..runtime.untraced import started, untraced
from . import choose
from .options import Options
from .resources import Query

_NEIGHBOURS = Reach(1)  # the lower ones too, since they show that a clique is not maximal


def checked_min_size(min_size: int) -> int:
    return min(at_least(1, min_size, "min_size"), 2**31 - 1)


def _counts_by_size(query: Query, min_size: int) -> list[int]:
    totals = [0] * (query.ordered.max_higher_degree + 2)
    for run in query.runs(_NEIGHBOURS):
        for size, count in enumerate(count_maximal(run, min_size)):
            totals[size] += count
    return query.team.add_up_exactly(totals)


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
    with Query("maximal cliques", options) as query:
        query.take(graph)
        size = checked_min_size(min_size)
        totals = query.answer(choose.for_maximal_cliques(query, size), lambda _: _counts_by_size(query, size))
    return {size: count for size, count in enumerate(totals) if count}


def _listed(query: Query, min_size: int) -> Iterator[Tensor]:
    for run in query.runs(_NEIGHBOURS):
        for rows in list_maximal(run, min_size):
            yield rows.to(query.graph.device)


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
        with Query("maximal cliques", options) as query:
            query.take(graph)
            size = checked_min_size(min_size)
            yield from query.streamed(
                query.answer(choose.for_maximal_cliques(query, size), lambda _: _listed(query, size))
            )

    return started(batches())


def _largest_clique(query: Query) -> Tensor:
    run = query.host_run()
    if not run.graph.num_edges:
        return run.graph.original[:1].clone()
    assert isinstance(run.backend, CliqueFinder)
    return take(run.graph.original, run.backend.find_maximum_clique()).sort().values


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
    with Query("maximum clique", options) as query:
        query.take(graph)
        return query.answer(choose.for_maximum_clique(query), lambda _: _largest_clique(query)).to(query.graph.device)
