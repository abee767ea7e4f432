"""A narrower question goes as quick a way as the wider one: these would not end if their matches were visited."""

import itertools
import math
import random
from unittest import mock

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.csr.arcs import ArcCodes
from tritonminer.engine import cycles
from tritonminer.mining.request import Request
from tritonminer.mining.resources import Resources
from tritonminer.mining.site import open_site


def clique_with(labels, edge_label=None, mutual=False):
    edges = list((itertools.permutations if mutual else itertools.combinations)(range(len(labels)), 2))
    return tm.Pattern(edges, labels=labels, directed=mutual, edge_labels=[edge_label] * len(edges))


@pytest.mark.parametrize("seed", range(8))
def test_cliques_with_labels_equal_networkx(seed):
    rng, mutual, edge_labels = random.Random(seed), seed % 4 == 3, "xxxxxxxxy" if seed % 2 else None
    host = nx_oracle.random_host(
        seed, mutual, edge_labels, 7 if edge_labels else 9, 0.96 if edge_labels else 0.85, "aabbc"[: 3 + seed % 3]
    )
    labels = [host.nodes[node]["label"] for node in rng.sample(range(7), 5)] if seed != 1 else [None] * 5
    pattern = clique_with(labels, edge_labels and "x", mutual)
    options = [{}, {"memory_budget": 1}, {"partition": "roots"}][seed % 3]
    assert "counted by pivoting" in tm.explain(nx_oracle.graph_of(host), pattern)
    nx_oracle.assert_queries_hold(host, [pattern], seed % 2 == 0, **options)


@pytest.mark.parametrize("needs", [(3, 3, 2), (12, 10, 9)], ids=["in int64", "modulo primes"])
def test_labelled_cliques_among_near_cliques(needs):
    """Each label has 10 pairs of nodes that are not adjacent, and 30 nodes that are adjacent to all."""
    parts = [2] * 10 + [1] * 30
    host = nx.complete_multipartite_graph(*parts * 3)
    graph = oracle.graph_of(host.edges, labels=[node // 50 for node in host])
    if sum(needs) > 20:  # with the pairs, even pivoting would take 2^30 steps
        parts, graph = [1] * 50, oracle.complete_graph(150, [node // 50 for node in range(150)])
    pattern = clique_with([label for label, need in enumerate(needs) for _ in range(need)])

    def ways(need, singles):
        pairs = parts.count(2)
        return sum(math.comb(pairs, j) * 2**j * math.comb(singles, need - j) for j in range(need + 1))

    singles = parts.count(1)
    assert tm.count(graph, pattern) == math.prod(ways(need, singles) for need in needs)
    at_last_node = ways(needs[0], singles) * ways(needs[1], singles) * ways(needs[2] - 1, singles - 1)
    found = tm.node_counts(graph, pattern, by_orbit=True, dtype=torch.float64)[-1]
    assert found.tolist() == [0, 0, pytest.approx(at_last_node, rel=1e-14)]


@pytest.mark.parametrize("seed", range(10))
def test_bitmaps_honour_direction_and_edge_labels(seed):
    host = nx_oracle.random_host(seed, seed % 3 != 0, "xxy" if seed % 3 != 1 else None, 9, 0.7, "a")
    rng, hub = random.Random(seed), max(host, key=host.degree)
    nodes = [hub, *rng.sample(sorted(set(nx.all_neighbors(host, hub))), 3 + seed % 2)]
    piece = nx.convert_node_labels_to_integers(host.subgraph(nodes))
    pattern = tm.Pattern(piece.edges, directed=host.is_directed(), edge_labels=nx.get_edge_attributes(piece, "label"))
    assert "local graph search" in tm.explain(nx_oracle.graph_of(host), pattern, disable={"counting", "cost-model"})
    nx_oracle.assert_queries_hold(host, [pattern], seed % 4 < 2, disable={"counting", "cost-model"})


def test_only_the_first_anchored_count_tests_all_the_edges():
    graph = tm.Graph.from_edge_index(torch.combinations(torch.arange(9)).T, directed=True)
    ascending = tm.Pattern(tm.clique(5).edges, directed=True)
    assert "build_bitmaps" in tm.explain(graph, ascending, at={0: 0})
    assert tm.count(graph, ascending, at={0: 0}) == math.comb(8, 4)
    with mock.patch.object(ArcCodes, "have", side_effect=AssertionError("a pass over the edges")):
        assert tm.count(graph, ascending, at={0: 2}) == math.comb(6, 4)


@pytest.mark.parametrize("options", [{}, {"partition": "roots"}, {"disable": {"fusion"}}], ids=str)
def test_an_anchored_count_that_gives_way_to_a_formula(options, tune, formulas_only):
    tune(_BRIEF_WORK=-1)
    tune(_SHARE_OF_A_FORMULA=-1)
    sample = oracle.random_sample(2, 12, 0.45, "aab")
    for pattern, induced in itertools.product([tm.path(5), tm.Pattern("house", labels={1: "a"})], (False, True)):
        assert "all the nodes' are counted" in tm.explain(sample.graph(), pattern, induced=induced, at={1: 0})
        for node in range(3):
            oracle.assert_anchored_queries_hold(sample, pattern, induced, {1: node}, **options)


def test_an_anchor_with_trillions_of_matches():
    assert tm.count(oracle.complete_graph(300), "6-path", induced=False, at={0: 7}) == math.perm(299, 5)


@pytest.mark.parametrize(
    "edges", ["6-star", "0-1,1-2,1-3,1-4,1-5,1-6,0-7", "0-1,0-2,1-2,0-3,1-3,0-4,1-4,0-5,1-5,0-6,1-6"]
)
@pytest.mark.parametrize("options", [{}, {"memory_budget": 1}], ids=str)
def test_features_with_a_binomial_tail(edges, options):
    sample, pattern = oracle.random_sample(4, 9, 0.75), tm.Pattern(edges)
    options = options | {"induced": False, "by_orbit": True, "disable": {"decomposition"}}
    assert "binomial" in tm.explain(sample.graph(), pattern, query="node_counts", **options)
    for of_edges, counts in ((False, tm.node_counts), (True, tm.edge_counts)):
        expected = oracle.feature_table(
            sample, tm.count_columns([pattern], edges=of_edges, by_orbit=True), False, of_edges
        )
        assert torch.equal(counts(sample.graph(), pattern, **options), expected)
        assert expected.any()


def test_a_large_star_at_a_hub():
    found = tm.node_counts(oracle.star_graph(200), "12-star", induced=False, by_orbit=True)
    assert found[:2].tolist() == [[math.comb(200, 11), 0], [0, math.comb(199, 10)]]
    found = tm.node_counts(oracle.star_graph(5000), "12-star", induced=False, dtype=torch.float64)
    assert found[:2, 0].tolist() == pytest.approx([math.comb(5000, 11), math.comb(4999, 10)], rel=1e-14)
    with pytest.raises(OverflowError):
        tm.node_counts(oracle.star_graph(5000), "12-star", induced=False)


def directed_cycle(size):
    return tm.Pattern([(v, (v + 1) % size) for v in range(size)], directed=True)


@pytest.mark.parametrize("size", [7, 10, 14])
def test_a_directed_cycle_beside_an_acyclic_graph(size):
    arcs = [*itertools.combinations(range(90), 2), *((90 + v, 90 + (v + 1) % 11) for v in range(11)), (3, 90)]
    graph = tm.Graph.from_edge_index(torch.tensor(arcs).T, directed=True)
    assert not tm.exists(graph, directed_cycle(size), induced=False)
    assert tm.match(graph, directed_cycle(11), induced=False).sort().values.tolist() == [list(range(90, 101))]


def test_an_odd_cycle_beside_a_bipartite_graph():
    graph = tm.Graph.from_networkx(nx.disjoint_union(nx.complete_bipartite_graph(40, 40), nx.cycle_graph(13)))
    assert not tm.exists(graph, "11-cycle", induced=False)
    assert tm.count(graph, "13-cycle", induced=False) == 1
    assert tm.exists(graph, "12-cycle", induced=False)


@pytest.mark.parametrize("seed", range(5))
def test_components_equal_networkx(seed):
    host = nx.gnm_random_graph(60, 30 + 15 * seed, seed, directed=True)
    graph = tm.Graph.from_edge_index(torch.tensor(list(host.edges)).T, 60, directed=True)
    with Resources("count", {}) as resources:
        run, plain = open_site(Request("count", graph), resources).lone_run(), host.to_undirected()
    strong = {node: len(piece) for piece in nx.strongly_connected_components(host) for node in piece}
    pieces = list(nx.connected_components(plain))
    odd = {node: len(piece) * (not nx.is_bipartite(plain.subgraph(piece))) for piece in pieces for node in piece}
    assert cycles._strong_sizes(run).tolist() == [strong[node] for node in run.graph.original.tolist()]
    assert cycles._odd_sizes(run).tolist() == [odd[node] for node in run.graph.original.tolist()]
