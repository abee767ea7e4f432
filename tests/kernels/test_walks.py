"""Triton's depth-first walk: batches of small graphs, anchors, pairs, first matches, and handing over to the CPU."""

import itertools
import logging
import math
import random
import re
import time

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch
from slow import seeds, thorough_for
from torch_geometric.data import Batch, Data
from triton_queries import gpu_tuned

import tritonminer as tm

pytest.importorskip("triton")
pytestmark = pytest.mark.triton
TRITON = {"backend": "triton"}


@pytest.fixture
def routes(caplog):
    """Returns the routes that were tried since it was last called."""

    def since():
        names = [re.split(": | on ", r.getMessage())[1] for r in caplog.records if r.levelname == "DEBUG"]
        caplog.clear()
        return names

    with caplog.at_level(logging.DEBUG, "tritonminer"):
        yield since


@pytest.fixture
def launcher():
    from tritonminer.kernels.gpu import walk_launch

    return walk_launch


@pytest.fixture
def impatient(launcher, tune):
    tune(_STEPS_PER_BRANCH=0)
    with gpu_tuned(walk_steps=0):
        yield


def drawn(seed):
    """A host, a pattern cut from it, and whether that is induced."""
    host = nx_oracle.random_host(seed, seed % 3 == 0, "xy" if seed % 2 else None, density=0.3 if seed % 3 == 0 else 0.5)
    return host, nx_oracle.random_pattern(seed, host, 3 + seed % 4), seed % 5 < 2


def as_data(edges, nodes):
    return Data(edge_index=torch.tensor(edges, dtype=torch.int64).reshape(-1, 2).T, num_nodes=nodes)


@pytest.mark.small_graphs
@pytest.mark.parametrize("seed", seeds(2, 24))
def test_every_query_of_a_small_graph_is_one_walk(seed, routes):
    host, pattern, induced = drawn(seed)
    nx_oracle.assert_queries_hold(host, [pattern], induced, **TRITON)
    assert set(routes()) == {"small-graph trie", "depth-first walk"}


@pytest.mark.small_graphs
def test_a_batch_with_loops_repeats_and_empty_graphs(routes):
    sample = oracle.random_sample(0, 8)
    edges = [*sample.edges, sample.edges[0][::-1], (2, 2)]
    batch = Batch.from_data_list([as_data([], 2), as_data(edges, 8), as_data([], 0)] * 2).to(oracle.DEVICE)
    by_node = oracle.feature_table(sample, tm.orbit_columns(4), True).tolist()
    assert tm.node_orbits(batch, 4, **TRITON).tolist() == ([[0] * 15] * 2 + by_node) * 2
    by_edge = oracle.feature_table(sample, tm.orbit_columns(3, edges=True), True, True).tolist()
    assert tm.edge_orbits(batch, 3, **TRITON).tolist() == [*by_edge, by_edge[0], [0] * len(by_edge[0])] * 2
    triangles = oracle.count(sample, tm.clique(3), True)
    assert tm.graph_counts(batch, "triangle", **TRITON).flatten().tolist() == [0, triangles, 0] * 2
    assert set(routes()) == {"small-graph trie"}


@pytest.mark.small_graphs
@pytest.mark.parametrize("nodes", [0, 1, 3])
def test_a_graph_with_no_edges(nodes):
    data = as_data([], nodes).to(oracle.DEVICE)
    assert tm.node_orbits(data, 3, **TRITON).tolist() == [[0] * 4] * nodes
    assert len(tm.edge_orbits(data, 3, **TRITON)) == len(tm.match(data, "wedge", **TRITON)) == 0


@pytest.mark.small_graphs
@pytest.mark.parametrize(("node", "cause"), [(5, "out of range"), (-1, "negative")])
def test_a_bad_id_is_reported(node, cause):
    for call in (tm.node_counts, tm.edge_counts, tm.match, tm.exists):
        with pytest.raises(tm.TritonMinerError, match=cause):
            call(as_data([(0, 1), (1, node)], 3).to(oracle.DEVICE), "edge", **TRITON)


@pytest.mark.small_graphs
@pytest.mark.parametrize("limit", [0, 1, 7, 10**6, 10**20])
def test_a_limit_gives_so_many_distinct_matches(limit):
    for graph in (oracle.complete_graph(7), oracle.graph_of(nx.complete_graph(7).edges, 3000)):
        rows = tm.match(graph.to(oracle.DEVICE), "triangle", limit=limit, **TRITON).tolist()
        assert len(rows) == len({frozenset(row) for row in rows if len(set(row)) == 3}) == min(limit, 35)
        assert len(tm.match(graph.to(oracle.DEVICE), "triangle", at={0: 1}, limit=limit, **TRITON)) == min(limit, 15)


@pytest.mark.parametrize("seed", seeds(2, 24))
def test_anchors_and_first_matches(seed, routes):
    host, pattern, induced = drawn(seed + 100)
    graph, mappings = nx_oracle.graph_of(host), nx_oracle.mappings(host, pattern, induced)
    rng, options = random.Random(seed), TRITON | {"induced": induced}
    row = rng.choice(mappings) if mappings else range(pattern.num_vertices)
    at = {vertex: row[vertex] for vertex in rng.sample(range(pattern.num_vertices), 1 + seed % 3)}
    rows = tm.match(graph, pattern, at=at, **options).tolist()
    nx_oracle.assert_lists_each_match_once(rows, host, pattern, induced, at)
    assert tm.count(graph, pattern, at=at, **options) == len(rows)
    first = set(map(tuple, tm.match(graph, pattern, unique=False, limit=5, **options).tolist()))
    assert first <= set(mappings) and len(first) == min(5, len(mappings))
    assert set(routes()) == {"depth-first walk"}


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(6))
def test_pairs(seed, routes):
    sample, rng = oracle.random_sample(seed, 9, 0.4, "ab"), random.Random(seed)
    pairs = [(rng.randrange(9), rng.randrange(9)) for _ in range(6)]
    patterns = [*tm.motifs(4)[seed:], tm.Pattern("4-path", labels=["a", None, "b", "a"])]
    columns, induced = tm.count_columns(patterns, edges=True, by_orbit=True), seed % 2 == 0
    graph, options = sample.graph(oracle.DEVICE), TRITON | {"induced": induced, "by_orbit": True}
    found = tm.edge_counts(graph, patterns, pairs=list(zip(*pairs)), **options)
    assert found.tolist() == oracle.rows_at_pairs(sample, columns, induced, pairs)
    assert len(tm.edge_counts(graph, patterns, pairs=torch.empty((2, 0), dtype=torch.int64), **options)) == 0
    assert set(routes()) == {"depth-first walk"}


def test_a_listing_that_outgrows_its_first_buffer(launcher, tune):
    tune("walk_launch", _FIRST_ROWS=2)
    rows = tm.match(oracle.complete_graph(7).to(oracle.DEVICE), "triangle", at={0: 3}, **TRITON)
    assert len(rows.unique(dim=0)) == len(rows) == math.comb(6, 2)


@pytest.mark.small_graphs
def test_the_engine_takes_over_from_a_walk_that_gives_up(impatient, routes):
    graph = oracle.complete_graph(7).to(oracle.DEVICE)
    assert tm.count(graph, "4-clique", **TRITON) == math.comb(7, 4)
    assert tm.count(graph, "4-clique", at={0: 1}, **TRITON) == math.comb(6, 3)
    assert tm.edge_counts(graph, "4-clique", pairs=[[0], [1]], **TRITON).item() == math.comb(5, 2)
    tried = routes()
    assert tried[::2] == ["small-graph trie", "depth-first walk", "depth-first walk"] and len(tried) == 6


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(8))
def test_a_hard_search_is_handed_to_the_cpu(seed, impatient, routes):
    host = nx_oracle.random_host(seed, seed % 2 == 1, "xy" if seed % 4 > 1 else None, 16, 0.22 - 0.1 * (seed % 2))
    plain = nx_oracle.random_pattern(seed, host, 9)
    row = nx_oracle.mappings(host, plain, False)[0]
    named = {"labels": [host.nodes[node]["label"] for node in row], "edge_labels": plain.edge_labels}
    pattern, graph = tm.Pattern(plain.edges, directed=plain.directed, **named), nx_oracle.graph_of(host)
    options = TRITON | {"induced": False}
    for at in ({}, {2: row[2]}):
        rows = tm.match(graph, pattern, at=at, **options).tolist()
        nx_oracle.assert_lists_each_match_once(rows, host, pattern, False, at)
        assert tm.count(graph, pattern, at=at, **options) == len(rows)
        assert sum(map(len, tm.iter_matches(graph, pattern, at=at, **options))) == len(rows)
        assert tm.exists(graph, pattern, at=at, **options)
        assert routes().count("handing over") == 4


def test_a_handover_is_announced_once(impatient, warnings_logged):
    graph = oracle.graph_of(nx.cycle_graph(30).edges).to(oracle.DEVICE)
    assert tm.exists(graph, "12-path", **TRITON) and not tm.exists(graph, "12-cycle", **TRITON)
    assert sum("the CPU goes on" in message for message in warnings_logged()) == 1


@pytest.mark.small_graphs
def test_a_time_limit_is_heard_between_launches(launcher, monkeypatch, tune):
    launches, launch = [], launcher.launch_programs

    def slowly(*arguments, **named):
        launch(*arguments, **named)
        launches.append(now := time.monotonic())
        monkeypatch.setattr(time, "monotonic", lambda: now + 3600)

    monkeypatch.setattr(launcher, "launch_programs", slowly)
    tune(_TASKS_PER_PROGRAM=0)  # a launch for each root
    with pytest.raises(TimeoutError):
        tm.count(oracle.complete_graph(5).to(oracle.DEVICE), "triangle", time_limit=600, **TRITON)
    assert len(launches) == 1


@pytest.mark.parametrize("directed", thorough_for([False], [False, True]))
def test_a_pattern_with_more_edge_labels_than_a_word_has_bits(directed, routes):
    edges = list(itertools.combinations(range(12), 2))
    labels = [*range(64), 0, 0]
    pattern = tm.Pattern(edges, directed=directed, edge_labels=labels)
    for held, expected in ((labels, [list(range(12))]), ([*labels[:63], 5, 0, 0], []), ([63, *labels[1:]], [])):
        graph = tm.Graph.from_edge_index(torch.tensor(edges).T, directed=directed, edge_labels=held).to(oracle.DEVICE)
        assert tm.match(graph, pattern, at={0: 0}, limit=2, **TRITON).tolist() == expected
    assert set(routes()) == {"depth-first walk"}


def test_a_directed_walk_makes_no_tensor_as_long_as_the_edges(routes):
    arcs = [(node, (node + step) % 30_000) for node in range(30_000) for step in (1, 2, 3, 5, 8)]
    graph = tm.Graph.from_edge_index(torch.tensor(arcs).T.to(oracle.DEVICE), directed=True).prepare()
    lengths = []

    class Lengths(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function, types, arguments=(), named=None):
            result = function(*arguments, **named or {})
            if function.__name__ in ("empty", "zeros", "cat", "index_select", "repeat_interleave"):
                lengths.append(len(result))
            return result

    with Lengths():
        assert tm.count(graph, "0>1,1>2,0>2", at={0: 7}, memory_budget=400_000, **TRITON) == 7
    assert routes() == ["depth-first walk"] and max(lengths) < len(arcs)
