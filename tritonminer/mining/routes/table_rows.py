"""From a table in the kernels' order to the rows that the caller asked for: each node's, edge's or graph's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ...csr.lists import pack
from ...engine.exact import unwrapped
from ...graph import has_given_edges
from ...graph.batches import graph_of_each_node, num_graphs_of
from ...kernels.tensors import take
from ...plan.counts import CountRequest
from ..edge_columns import ends_as_listed, located
from ..site import Site


def edge_rows(site: Site, table: Tensor) -> Tensor:
    graph, scaling = site.ordered, site.request.scaling
    if not has_given_edges(site.request.graph):
        return scaling.apply_in_order(table, pack(*ends_as_listed(graph, site.kernels_beside_the_graph())).argsort())
    positions = graph.positions()
    return arc_rows(site, table, *(take(positions, ends) for ends in site.request.graph.edge_index.to(table.device)))


def arc_rows(site: Site, table: Tensor, sources: Tensor, targets: Tensor) -> Tensor:
    """The scaled row of the arc between each pair of vertices, or zeros if they are not adjacent."""
    graph, columns, scaling = site.ordered, site.request.columns, site.request.scaling
    if not graph.num_edges:
        return torch.zeros((len(sources), len(columns.members)), dtype=scaling.dtype, device=table.device)
    edges = located(site.kernels_beside_the_graph(), sources, targets, directed=False)
    rows = edges.clamp(min=0)
    if directed := columns.directed:
        by_arc = table[:, : len(columns.members)].repeat(2, 1)
        by_arc[len(table) :, directed] = table[:, len(columns.members) :]
        table, rows = by_arc, rows + len(table) * (sources > targets)
    return scaling.apply_in_order(table, rows).index_fill_(0, (edges < 0).nonzero().squeeze(1), 0)


def sums_by_graph(values: Tensor, owners: Tensor, union: Any) -> Tensor:
    return values.new_zeros((num_graphs_of(union), values.shape[1])).index_add_(0, owners, values)


def graph_rows(site: Site, table: Tensor, wanted: Sequence[CountRequest]) -> Tensor:
    """Each graph's totals, from a table that has a match at each vertex in the orbit of its pattern's centre."""
    union, scaling = site.request.graph, site.request.scaling
    orbits = (own.shape.symmetry.orbit(own.shape.centre) for own in wanted)
    repeats = torch.tensor(list(map(len, orbits)), dtype=torch.int64, device=table.device)
    owners = take(graph_of_each_node(union).to(table.device), site.ordered.original)
    totals = sums_by_graph(table.double(), owners, union) / repeats
    if table.is_floating_point():
        return scaling.apply(totals)
    exact = sums_by_graph(table // repeats, owners, union) + sums_by_graph(table % repeats, owners, union) // repeats
    return scaling.apply(unwrapped(exact, totals, scaling.dtype.is_floating_point))
