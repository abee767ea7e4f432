"""Clustering, transitivity and truss numbers."""

import networkx as nx
import pytest
import torch
from nx_oracle import assert_cohesion_holds, truss_numbers
from oracle import DEVICE
from slow import seeds

import tritonminer as tm

TAILED = tm.Graph.from_edge_index([[0, 1, 2, 2], [1, 2, 0, 3]])


@pytest.mark.parametrize("seed", seeds(18, 150))
def test_drawn_graphs_agree_with_networkx(seed, tune):
    tune(_WORK_FOR_THREADS=[200_000, 100, 0][seed // 3 % 3], _WORK_ALONE=[10**7, 5][seed // 9 % 2])
    assert_cohesion_holds(seed, "cpu", memory_budget=1 if seed % 7 == 6 else None)


@pytest.mark.small_graphs
@pytest.mark.parametrize("seed", range(4))
def test_drawn_graphs_by_default(seed):
    assert_cohesion_holds(seed, "cpu")


@pytest.mark.triton
@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(6))
def test_drawn_graphs_in_triton(seed):
    assert_cohesion_holds(seed, DEVICE, most=24, backend="triton")


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(6))
def test_drawn_graphs_on_a_gpu(seed):
    assert_cohesion_holds(seed, "cpu" if seed == 5 else DEVICE, most=70, device="cpu" if seed == 4 else DEVICE)


def test_threads_peel_a_graph_with_hubs(tune):
    tune(_WORK_FOR_THREADS=0)
    host = nx.compose(nx.powerlaw_cluster_graph(1500, 6, 0.7, seed=0), nx.gnp_random_graph(60, 0.5, seed=0))
    graph, expected = tm.Graph.from_networkx(host), truss_numbers(host)
    assert tm.truss_numbers(graph).tolist() == [expected[frozenset(edge)] for edge in graph.edge_index.T.tolist()]


def test_graphs_with_no_edges_and_lists_of_graphs():
    for edges in ([[], []], [[1], [1]]):
        graph = tm.Graph.from_edge_index(edges, 2)
        assert (tm.clustering(graph).tolist(), tm.transitivity(graph)) == ([0, 0], 0)
        assert tm.truss_numbers(graph).tolist() == [0] * len(edges[0])
    assert tm.truss_numbers([TAILED, nx.complete_graph(4)]).tolist() == [3, 3, 3, 2] + [4] * 6


def test_limits_and_refusals():
    assert "peeling" in tm.explain(TAILED, query="truss_numbers")
    assert tm.clustering(TAILED, partition="roots").tolist() == [1, 1, 1 / 3, 0]
    with pytest.raises(ValueError, match="needs the whole graph"):
        tm.truss_numbers(TAILED, graph_memory=10)
    with pytest.raises(TimeoutError):
        tm.truss_numbers(TAILED, time_limit=0)
    for call in (tm.clustering, tm.transitivity, tm.truss_numbers):
        with pytest.raises(TypeError, match="takes no edge_weight, since it is defined"):
            call(TAILED, edge_weight=torch.ones(4))
