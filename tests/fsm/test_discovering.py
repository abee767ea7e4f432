"""Frequent patterns of up to three edges, whose labellings are all counted in one pass."""

import logging

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch
import triton_queries

import tritonminer as tm


@pytest.fixture
def mine(caplog):
    """`frequent_subgraphs`, which also returns whether any level was left to the searches."""

    def mined(graph, min_support, **options):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "tritonminer"):
            found = tm.frequent_subgraphs(graph, min_support, **options)
        return found, "domains of all labellings" in caplog.text

    return mined


@pytest.fixture
def whatever_it_costs(tune):
    tune(_STEPS_FOR_A_SEARCH=1e18)


@pytest.mark.parametrize("seed", range(12))
def test_supports_equal_the_definition(seed, mine, whatever_it_costs):
    directed, edge_labels = seed % 2, [None, "xxy", "x"][seed % 3]
    host = nx_oracle.random_host(seed, directed, edge_labels, 8, 0.3 if directed else 0.5, ["a", "aab"][seed > 2])
    options = [{}, {"memory_budget": 1}, {"partition": "roots"}][seed // 4]
    found, has_searched = mine(nx_oracle.graph_of(host), 1 + seed % 5 // 2, max_edges=3, **options)
    assert nx_oracle.by_key(found) == nx_oracle.frequent_subgraphs(host, 1 + seed % 5 // 2, 3)
    assert len(found) == len(nx_oracle.by_key(found)) > 0
    assert not has_searched


@pytest.mark.parametrize("labels", [63, 64, 65, 130])
def test_kinds_on_each_side_of_a_word(labels, mine):
    host = nx_oracle.fan_of_labels(labels)
    found, has_searched = mine(nx_oracle.graph_of(host), 1, max_edges=2)
    assert nx_oracle.by_key(found) == nx_oracle.frequent_subgraphs(host, 1, 2)
    assert found[tm.Pattern("0-1,0-2", labels=[0, 1, 1])] == 1
    assert not has_searched


def test_three_edges_with_more_than_a_word_of_kinds(mine, whatever_it_costs):
    host = nx.complete_bipartite_graph(2, 140)
    nx.set_node_attributes(host, {node: "hub" if node < 2 else str(node % 70) for node in host}, "label")
    found, has_searched = mine(nx_oracle.graph_of(host), 2, max_edges=3)
    stars = 70 * 69 * 68 // 6 + 70 * 69  # three labels, or one of them twice; none is there three times
    paths = 70 * 70  # leaf, hub, leaf, hub
    assert [len(pattern.edges) for pattern in found].count(3) == stars + paths
    assert set(found.values()) == {2}
    assert not has_searched


@pytest.mark.parametrize("seed", range(16))
def test_a_thinned_list_serves_every_root(seed, mine, whatever_it_costs, tune):
    tune("kind_launch", _ENTRIES_TO_A_KIND=0)
    directed, edge_labels = seed % 4 == 3, [None, "xxy"][seed % 2]
    host = nx_oracle.random_host(seed, directed, edge_labels, 11, 0.08 if directed else 0.12, ["a", "aab"][seed > 7])
    host.add_edges_from(((0, node) for node in range(1, 10)), **({"label": "x"} if edge_labels else {}))
    found, has_searched = mine(nx_oracle.graph_of(host), 1, max_edges=3)
    assert nx_oracle.by_key(found) == nx_oracle.frequent_subgraphs(host, 1, 3)
    assert not has_searched


def test_a_hub_of_triangles_is_not_walked_pair_by_pair(mine, whatever_it_costs):
    rim = torch.arange(1, 400_001)
    edges = torch.cat([torch.stack([0 * rim, rim]), rim.view(-1, 2).T], dim=1)
    found, _ = mine(tm.Graph.from_edge_index(edges, labels=[0] * 400_001), 2, max_edges=3, time_limit=60)
    assert found[tm.Pattern("triangle", labels=[0] * 3)] == 400_001
    assert found[tm.Pattern("4-path", labels=[0] * 4)] == 400_000, "the hub is at the end of no such path"


@pytest.mark.parametrize("steps", [1e-3, 80])
def test_candidates_are_searched_for_if_that_costs_less(steps, mine, tune):
    tune(_STEPS_FOR_A_SEARCH=steps)
    found, has_searched = mine(oracle.graph_of([(0, v) for v in range(1, 3000)], labels=[0] * 3000), 1, max_edges=3)
    assert list(found.values()) == [3000, 1, 1]
    assert has_searched == (steps < 1)


def test_a_filter_drops_what_holds_a_rejected_pattern(mine, whatever_it_costs):
    host = nx_oracle.random_host(3, True, None, 8, 0.35)
    graph, rejected = nx_oracle.graph_of(host), tm.Pattern("0>1,1>2", labels="aba")
    everything = tm.frequent_subgraphs(graph, 1, max_edges=3)
    assert nx_oracle.by_key(everything) == nx_oracle.frequent_subgraphs(host, 1, 3)
    found, has_searched = mine(graph, 1, max_edges=3, pattern_filter=lambda pattern: pattern != rejected)

    def holds_it(pattern):
        return bool(nx_oracle.mappings(pattern.to_networkx(), rejected, False))

    assert found == {pattern: support for pattern, support in everything.items() if not holds_it(pattern)}
    assert len(found) < len(everything) - 1
    assert not has_searched


@pytest.mark.parametrize("directed", [False, True])
def test_edges_with_more_labels_than_the_kernels_unroll(directed, mine, whatever_it_costs):
    graph = triton_queries.with_many_parallel_links(directed)
    found, has_searched = mine(graph, 2, max_edges=3)
    assert not has_searched and found == mine(graph, 2, max_edges=3, disable={"sharing"})[0]
    assert {(2, 3), (3, 3), (4, 3)} <= {(pattern.num_vertices, len(pattern.edges)) for pattern in found}
