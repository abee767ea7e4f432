"""The rows that a feature call asked for, by the short way or from the engine."""

from __future__ import annotations

import dataclasses
from typing import Any

import torch
from torch import Tensor

from ..engine.exact import unwrapped
from ..graph import Graph, as_graph, data_of
from ..graph.batches import graph_of_each_node
from ..kernels.tensors import take
from .columns import Columns
from .query import Query
from .selection import checked_nodes, checked_pairs, split_pair_rows, split_rows
from .small_graphs import short_table
from .tables import Scaling, count_table, edge_rows, scaled_rows, table_at_nodes, table_at_pairs

Features = Tensor | list[Tensor]  # a list with `split`


def node_features(
    query: Query, graph: Any, columns: Columns, induced: bool, scaling: Scaling, nodes: Any, split: bool
) -> Features:
    if nodes is not None:
        graph = as_graph(graph)
        nodes = checked_nodes(nodes, graph)
    if (table := short_table(graph, columns, induced, query.options)) is not None:
        rows = scaling.apply(table if nodes is None else take(table, nodes))
    else:
        query.open(graph)
        if nodes is None:
            rows = scaled_rows(count_table(query, columns, induced, scaling), query.ordered.positions(), scaling)
        else:
            rows = scaling.apply(table_at_nodes(query, columns, induced, scaling, nodes))
        graph, rows = query.graph, rows.to(query.graph.device)
    return split_rows(rows, nodes, as_graph(graph)) if split else rows


def edge_features(
    query: Query, graph: Any, columns: Columns, induced: bool, scaling: Scaling, pairs: Any, split: bool
) -> Features:
    if pairs is None and (table := short_table(graph, columns, induced, query.options)) is not None:
        rows = scaling.apply(table)
    else:
        query.open(graph)
        if pairs is None:
            rows = edge_rows(query, count_table(query, columns, induced, scaling), columns, scaling)
        else:
            pairs = checked_pairs(pairs, query.graph)
            rows = scaling.apply(table_at_pairs(query, columns, induced, scaling, pairs))
        graph, rows = query.graph, rows.to(query.graph.device)
    if not split:
        return rows
    union = as_graph(graph)
    return split_pair_rows(rows, union.edge_index if pairs is None else pairs, union)


def _sums_by_graph(values: Tensor, owners: Tensor, union: Graph) -> Tensor:
    return values.new_zeros((data_of(union).num_graphs, values.shape[1])).index_add_(0, owners, values)


def _totals_by_graph(query: Query, columns: Columns, induced: bool, scaling: Scaling) -> Tensor:
    """A match is counted at each vertex in the orbit of its centre."""
    shapes = [query.shape(column.pattern, induced) for column in columns.members]
    orbits = [tuple(shape.symmetry.orbit(shape.centre)) for shape in shapes]
    members = (dataclasses.replace(column, positions=orbit) for column, orbit in zip(columns.members, orbits))
    table = count_table(query, Columns(tuple(members), 1), induced, scaling)
    repeats = torch.tensor([len(orbit) for orbit in orbits], dtype=torch.int64, device=table.device)
    owners = take(graph_of_each_node(query.graph).to(table.device), query.ordered.original)

    def summed(values: Tensor) -> Tensor:
        return _sums_by_graph(values, owners, query.graph)

    totals = summed(table.double()) / repeats
    if table.is_floating_point():
        return totals
    exact = summed(table // repeats) + summed(table % repeats) // repeats
    return unwrapped(exact, totals, scaling.dtype.is_floating_point)


def graph_features(
    query: Query, union: Graph, columns: Columns, induced: bool, scaling: Scaling, split: bool
) -> Features:
    if (table := short_table(union, columns, induced, query.options, once=True)) is not None:
        totals = _sums_by_graph(table, graph_of_each_node(union), union)
    else:
        query.open(union)
        totals = _totals_by_graph(query, columns, induced, scaling)
    rows = scaling.apply(totals).to(union.device)
    return [row.clone() for row in rows] if split else rows
