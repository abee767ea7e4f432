"""Counts for each node, each edge, or each of many graphs, as tensors for a model."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, Unpack

import torch
from torch import Tensor

from ..engine.exact import unwrapped
from ..intake.batches import as_batch
from ..kernels.tensors import take
from ..pattern import PatternLike
from ..runtime.untraced import untraced
from .columns import FeatureColumn, count_columns, orbit_columns
from .options import Options
from .query import Query
from .tables import Scaling, count_table, edge_rows, scaled_rows

Patterns = PatternLike | Iterable[PatternLike]


def _features(
    name: str,
    graph: Any,
    columns: Callable[[], list[FeatureColumn]],
    arity: int,
    induced: bool,
    scale: tuple[torch.dtype | None, bool],
    options: Options,
) -> Tensor:
    with Query(name, options) as query:
        scaling = Scaling.checked(*scale)
        query.open(as_batch(graph)[0] if isinstance(graph, list | tuple) else graph)
        table = count_table(query, columns(), arity, induced, scaling)
        rows = (
            scaled_rows(table, query.ordered.positions(), scaling) if arity == 1 else edge_rows(query, table, scaling)
        )
        return rows.to(query.graph.device)


@untraced
def node_orbits(
    graph: Any, k: int, *, dtype: torch.dtype | None = None, log1p: bool = False, **options: Unpack[Options]
) -> Tensor:
    """`[num_nodes, 4, 15 or 73]` for `k` = 3, 4 or 5: induced graphlet counts by orbit, in ORCA's column order.

    `dtype` is int64 by default, or torch's default float with `log1p`. A list of graphs is mined as their union.
    """
    return _features("node orbits", graph, lambda: orbit_columns(k), 1, True, (dtype, log1p), options)


@untraced
def edge_orbits(
    graph: Any, k: int, *, dtype: torch.dtype | None = None, log1p: bool = False, **options: Unpack[Options]
) -> Tensor:
    """`[E, 2, 12 or 68]`, like `node_orbits`, with a row for each column of `graph.edge_index`."""
    return _features("edge orbits", graph, lambda: orbit_columns(k, edges=True), 2, True, (dtype, log1p), options)


@untraced
def node_counts(
    graph: Any,
    patterns: Patterns,
    *,
    induced: bool = True,
    by_orbit: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """The matches that use each node: a column for each pattern or, `by_orbit`, for each orbit of its vertices."""
    return _features(
        "node counts", graph, lambda: count_columns(patterns, by_orbit=by_orbit), 1, induced, (dtype, log1p), options
    )


@untraced
def edge_counts(
    graph: Any,
    patterns: Patterns,
    *,
    induced: bool = True,
    by_orbit: bool = False,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """The matches that map a pattern edge to each column of `graph.edge_index`. A self-loop gets zeros."""

    def columns() -> list[FeatureColumn]:
        return count_columns(patterns, edges=True, by_orbit=by_orbit)

    return _features("edge counts", graph, columns, 2, induced, (dtype, log1p), options)


@untraced
def graph_counts(
    graphs: Any,
    patterns: Patterns,
    *,
    induced: bool = True,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    **options: Unpack[Options],
) -> Tensor:
    """`[graphs, patterns]`: the count in each graph of a PyG `Batch` or a list, all mined as one graph."""
    with Query("graph counts", options) as query:
        scaling = Scaling.checked(dtype, log1p)
        union, graph_of_node, num_graphs = as_batch(graphs)
        query.open(union)
        columns = []
        for column in count_columns(patterns):
            shape = query.shape(column.pattern)
            columns.append(dataclasses.replace(column, positions=tuple(shape.symmetry.orbit(shape.centre))))
        table = count_table(query, columns, 1, induced, scaling)
        # A match is counted at each vertex of its orbit.
        repeats = torch.tensor([len(column.positions) for column in columns], dtype=torch.int64, device=table.device)
        owners = take(graph_of_node.to(table.device), query.ordered.original)

        def summed(values: Tensor) -> Tensor:
            return values.new_zeros((num_graphs, len(columns))).index_add_(0, owners, values)

        totals = summed(table.double()) / repeats
        if not table.is_floating_point():
            exact = summed(table // repeats) + summed(table % repeats) // repeats
            totals = unwrapped(exact, totals, scaling.dtype.is_floating_point)
        return scaling.apply(totals).to(union.device)
