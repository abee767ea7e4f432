"""Maximal cliques and a largest one, against networkx."""

import itertools
import random

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch
from slow import seeds

import tritonminer as tm

OPTIONS = [{}, {}, {"memory_budget": 1}, {"memory_budget": 20_000}, {"partition": "roots"}, {"graph_memory": 10**9}]


def drawn_host(seed):
    """With two words of candidates if the seed is odd, and often with isolated nodes."""
    rng = random.Random(seed)
    nodes = 90 if seed % 2 else rng.choice([0, 1, 5, 12, 30])
    host = nx.gnp_random_graph(nodes, rng.choice([0.03, 0.1] if seed % 2 else [0.1, 0.3, 0.6, 0.9]), seed=seed)
    host.add_edges_from(itertools.combinations(rng.sample(range(nodes), 72 * (seed % 2)), 2))
    host.remove_edges_from(rng.sample(list(host.edges), 5 * (seed % 2)))
    return host


@pytest.mark.parametrize("seed", seeds(36, 200))
def test_a_drawn_graphs_cliques(seed):
    host, rng = drawn_host(seed), random.Random(seed)
    nx_oracle.assert_maximal_cliques_hold(host, rng.choice([1, 1, 2, 4]), **rng.choice(OPTIONS))
    largest, cliques = tm.maximum_clique(host), sorted(map(sorted, nx.find_cliques(host)), key=len)
    assert largest.dtype == torch.int64 and len(largest) == len(cliques[-1] if cliques else [])
    assert largest.tolist() in (cliques or [[]])


@pytest.mark.parametrize("seed", range(12))
def test_a_largest_clique_that_peeling_misses(seed):
    host = nx.gnp_random_graph(70 + 8 * seed, 0.6 - 0.02 * seed, seed=seed)
    clique = tm.maximum_clique(host).tolist()
    assert len(clique) == max(map(len, nx.find_cliques(host)))
    assert all(itertools.starmap(host.has_edge, itertools.combinations(clique, 2)))


def test_large_and_many_cliques():
    nx_oracle.assert_maximal_cliques_hold(nx.lollipop_graph(100, 3))
    assert tm.maximum_clique(nx.lollipop_graph(100, 3)).tolist() == list(range(100))
    many = nx.complete_multipartite_graph(*[3] * 10)
    assert tm.count_maximal_cliques(many) == {10: 3**10}
    rows = torch.cat(list(tm.iter_maximal_cliques(many, memory_budget="1MB"))).sort().values
    assert len(rows.unique(dim=0)) == len(rows) == 3**10 and (rows // 3 == torch.arange(10)).all()


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_cliques_that_are_too_small_are_dropped_early(seed):
    host = nx.gnp_random_graph(*[(30, 0.7), (160, 0.45)][seed % 2], seed=seed)
    largest = max(map(len, nx.find_cliques(host)))
    nx_oracle.assert_maximal_cliques_hold(host, largest - seed // 2 % 3)


def test_colours_show_that_no_clique_is_large_enough():
    host = nx.complete_multipartite_graph(*[3] * 30)
    assert tm.count_maximal_cliques(host, min_size=31, time_limit=600) == {}
    host.add_edges_from((node, 90) for node in range(0, 90, 3))
    assert tm.count_maximal_cliques(host, min_size=31, time_limit=600) == {31: 1}


def test_direction_and_labels_are_ignored():
    graph = tm.Graph.from_edge_index(
        [[0, 1, 2, 2], [1, 2, 0, 3]], 5, list("abcab"), directed=True, edge_labels=[1, 2, 3, 4]
    )
    assert list(tm.count_maximal_cliques(graph).items()) == [(1, 1), (2, 1), (3, 1)]
    assert tm.count_maximal_cliques([graph, graph], min_size=3) == {3: 2}
    assert tm.count_maximal_cliques(graph, min_size=10**30) == {}
    assert tm.maximum_clique(graph).tolist() == [0, 1, 2]


def test_endless_cliques_stream_in_bounded_batches_and_obey_the_time_limit():
    endless = tm.Graph.from_networkx(nx.complete_multipartite_graph(*[3] * 40))
    batches = list(itertools.islice(tm.iter_maximal_cliques(endless, memory_budget="1MB"), 40))
    assert all(batch.shape[1] == 40 and batch.nbytes < 2**20 for batch in batches)
    assert len(torch.cat(batches).sort().values.unique(dim=0)) == sum(map(len, batches)) > 1000
    with pytest.raises(TimeoutError):
        tm.count_maximal_cliques(endless, time_limit=0.2)
    with pytest.raises(TimeoutError):
        tm.maximum_clique(nx.gnp_random_graph(500, 0.9, seed=0), time_limit=0.3)


def test_a_hub_with_many_lower_neighbours():
    spokes = torch.cartesian_prod(torch.arange(3), torch.arange(3, 50_000)).T
    graph = tm.Graph.from_edge_index(torch.cat([spokes, torch.tensor([[0, 1], [1, 2]])], dim=1))
    assert tm.count_maximal_cliques(graph) == {3: 2 * 49_997}
    assert len(tm.maximum_clique(graph)) == 3


def test_explain_and_misuse():
    graph = oracle.complete_graph(4)
    assert "find_maximal_cliques" in tm.explain(graph, query="iter_maximal_cliques")
    assert "branch and bound on cpu" in tm.explain(graph, query="maximum_clique")
    for call in (tm.count_maximal_cliques, tm.iter_maximal_cliques):
        with pytest.raises(tm.TritonMinerError, match="min_size must be at least 1"):
            call(graph, min_size=0)
    with pytest.raises(tm.TritonMinerError, match="no Triton kernel"):
        tm.maximum_clique(graph, backend="triton")
    with pytest.raises(tm.TritonMinerError, match="takes no partition"):
        tm.maximum_clique(graph, partition="roots")
