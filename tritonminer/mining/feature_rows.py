"""The rows that a feature call asked for, by whichever route answers."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from ..engine.exact import unwrapped
from ..graph.batches import graph_of_each_node, num_graphs_of
from ..kernels.tensors import take
from . import choose
from .columns import Columns
from .resources import Query
from .routes.route import Formulas, PairCounts, PairWalk, Route, TrieWalk
from .routes.small_graphs import walked_table
from .routes.tables import Scaling, count_table, edge_rows, scaled_rows, table_at_nodes, table_at_pairs
from .routes.walks import table_by_walk
from .selection import checked_nodes, checked_pairs, split_pair_rows, split_rows

Features = Tensor | list[Tensor]  # a list with `split`


def node_features(query: Query, columns: Columns, induced: bool, scaling: Scaling, nodes: Any, split: bool) -> Features:
    nodes, floating = None if nodes is None else checked_nodes(nodes, query.graph), scaling.dtype.is_floating_point

    def follow(route: Route) -> Tensor | None:
        if isinstance(route.plan, TrieWalk):
            table = walked_table(query, route.plan)
            return None if table is None else scaling.apply(table if nodes is None else take(table, nodes))
        assert isinstance(route.plan, Formulas)
        if nodes is None:
            if (table := count_table(query, route.plan, route.scope, 1, floating)) is None:
                return None
            return scaled_rows(table, query.ordered.positions(), scaling).to(query.graph.device)
        table = table_at_nodes(query, route.plan, route.scope, floating, nodes)
        return None if table is None else scaling.apply(table).to(query.graph.device)

    rows = query.answer(choose.for_table(query, columns, induced, scaling, nodes), follow)
    return split_rows(rows, nodes, query.graph) if split else rows


def edge_features(query: Query, columns: Columns, induced: bool, scaling: Scaling, pairs: Any, split: bool) -> Features:
    def follow(route: Route) -> Tensor | None:
        if isinstance(route.plan, TrieWalk):
            table = walked_table(query, route.plan, arity=2)
            return None if table is None else scaling.apply(table)
        if isinstance(route.plan, PairWalk):
            table = table_by_walk(query, route.plan, pairs)
            return None if table is None else scaling.apply(table).to(query.graph.device)
        if isinstance(route.plan, PairCounts):
            return scaling.apply(table_at_pairs(query, route.plan, pairs)).to(query.graph.device)
        assert isinstance(route.plan, Formulas)
        table = count_table(query, route.plan, route.scope, 2, scaling.dtype.is_floating_point)
        return None if table is None else edge_rows(query, table, columns, scaling).to(query.graph.device)

    if pairs is None:
        rows = query.answer(choose.for_table(query, columns, induced, scaling), follow)
    else:
        pairs = checked_pairs(pairs, query.graph)
        rows = query.answer(choose.for_pairs(query, columns, induced, scaling, pairs), follow)
    return split_pair_rows(rows, query.graph.edge_index if pairs is None else pairs, query.graph) if split else rows


def _sums_by_graph(values: Tensor, owners: Tensor, union: Any) -> Tensor:
    return values.new_zeros((num_graphs_of(union), values.shape[1])).index_add_(0, owners, values)


def _totals_by_graph(query: Query, plan: Formulas, table: Tensor, floating: bool) -> Tensor:
    orbits = (request.shape.symmetry.orbit(request.shape.centre) for request in plan.requests)
    repeats = torch.tensor(list(map(len, orbits)), dtype=torch.int64, device=table.device)
    owners = take(graph_of_each_node(query.graph).to(table.device), query.ordered.original)

    def summed(values: Tensor) -> Tensor:
        return _sums_by_graph(values, owners, query.graph)

    totals = summed(table.double()) / repeats
    if table.is_floating_point():
        return totals
    exact = summed(table // repeats) + summed(table % repeats) // repeats
    return unwrapped(exact, totals, floating)


def graph_features(query: Query, columns: Columns, induced: bool, scaling: Scaling, split: bool) -> Features:
    floating = scaling.dtype.is_floating_point

    def follow(route: Route) -> Tensor | None:
        if isinstance(route.plan, Formulas):
            table = count_table(query, route.plan, route.scope, 1, floating)
            return (
                None if table is None else _totals_by_graph(query, route.plan, table, floating).to(query.graph.device)
            )
        assert isinstance(route.plan, TrieWalk)
        table = walked_table(query, route.plan)
        return (
            None
            if table is None
            else _sums_by_graph(table, graph_of_each_node(query.subject).to(table.device), query.subject)
        )

    totals = query.answer(choose.for_graph_totals(query, columns, induced, scaling), follow)
    rows = scaling.apply(totals)
    return [row.clone() for row in rows] if split else rows
