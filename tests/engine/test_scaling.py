"""Work and memory on graphs with many nodes, or with giant hubs. Nothing here is timed."""

import itertools
import math
from unittest import mock

import networkx as nx
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.kernels.cpu.backend import CpuBackend


def table_words(query, nodes):
    """The room that the frontier gives to the tables of joins, on a sparse graph."""
    graph, rooms, aggregate = nx.watts_strogatz_graph(200, 6, 0.2, seed=0), [], CpuBackend.aggregate
    copies = tm.Graph.from_networkx(nx.disjoint_union_all([graph] * (nodes // 200)))

    def recorded(backend, rows, expression, weights, room):
        rooms.append(room.size)
        return aggregate(backend, rows, expression, weights, room)

    with mock.patch.object(CpuBackend, "aggregate", recorded):
        query(copies, 5, disable={"fusion"})
    return sum(rooms)


@pytest.mark.parametrize("query", [tm.node_orbits, pytest.param(tm.edge_orbits, marks=pytest.mark.thorough)])
def test_tables_for_five_vertex_orbits_grow_with_the_nodes_and_not_their_square(query):
    assert 3 < table_words(query, 3200) / table_words(query, 800) < 5


def twin_hubs(groups, device="cpu"):
    """Nodes 0 and 1 are adjacent to each other and to all the rest, which fall into cliques of five."""
    rest = torch.arange(2, 2 + 5 * groups)
    within = [rest.view(-1, 5)[:, pair].T for pair in itertools.combinations(range(5), 2)]
    spokes = [torch.stack([torch.full_like(rest, hub), rest]) for hub in (0, 1)]
    return tm.Graph.from_edge_index(torch.cat([torch.tensor([[0], [1]]), *spokes, *within], dim=1).to(device))


def assert_cliques_at_twin_hubs(groups, device="cpu", **options):
    graph = twin_hubs(groups, device)
    assert tm.count(graph, "6-clique", at={0: 0, 1: 1}, **options) == 5 * groups
    assert tm.count(graph, "7-clique", at={0: 0}, **options) == groups
    by_node = tm.node_counts(graph, "6-clique", **options).flatten()
    assert by_node.tolist() == [6 * groups] * 2 + [6] * (5 * groups)
    by_edge = tm.edge_counts(graph, "6-clique", **options).flatten()
    assert by_edge.tolist() == [5 * groups] + [math.comb(5, 4)] * (20 * groups)
    assert len(tm.match(graph, "7-clique", **options)) == groups


@pytest.mark.parametrize("groups", [1638, 1639, pytest.param(52_500, marks=pytest.mark.thorough)])
def test_cliques_at_hubs_on_both_sides_of_the_largest_bit_matrix(groups):
    assert_cliques_at_twin_hubs(groups, memory_budget="64MB" if groups > 10_000 else "4GB")


@pytest.mark.thorough
@pytest.mark.triton
def test_cliques_at_hubs_beyond_the_largest_bit_matrix_on_triton(tune):
    pytest.importorskip("triton")
    tune(MAX_CLIQUE_MEMBERS=8)  # the interpreter is too slow for 8,192
    assert_cliques_at_twin_hubs(3, oracle.DEVICE, backend="triton")


@pytest.mark.thorough
def test_joins_reach_nodes_beyond_the_first_block_of_flags():
    """The CPU flags touched nodes in three levels, whose top one covers 262,144 nodes with a word."""
    first = torch.arange(300_000).view(5, -1)  # each ring is spread over the whole range
    rings = tm.Graph.from_edge_index(torch.stack([first.flatten(), first.roll(1, 0).flatten()]))
    assert tm.node_counts(rings, "5-cycle", induced=False).unique().tolist() == [1]
