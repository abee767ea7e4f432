"""Different queries in turn on one graph, which is moved, copied and pickled between them.

What one query leaves cached with a graph must change no later answer.
"""

import copy
import pickle
import random

import networkx as nx
import oracle
import pytest
import torch
from mock_gpu import mock_gpus
from slow import seeds

import tritonminer as tm

SAMPLE = oracle.random_sample(3, 12, 0.4, "ab")
HOST = nx.Graph(SAMPLE.edges)
PAIRS = [(0, 5), (3, 4), (7, 2)]
WEDGE = tm.Pattern("wedge", labels=["a", "b", None])


def anchored(graph):
    assert tm.count(graph, "triangle", at={0: 4}) == nx.triangles(HOST, 4)


def pairs(graph):
    found = tm.edge_orbits(graph, 3, pairs=list(zip(*PAIRS)))
    assert found.tolist() == oracle.rows_at_pairs(SAMPLE, tm.orbit_columns(3, edges=True), True, PAIRS)


def labelled(graph):
    assert tm.count(graph, WEDGE) == oracle.count(SAMPLE, WEDGE, True)


def chosen_nodes(graph):
    found = tm.node_counts(graph, "triangle", nodes=[6, 1])
    assert found.flatten().tolist() == [nx.triangles(HOST, node) for node in (6, 1)]


def first_matches(graph):
    rows = tm.match(graph, "4-cycle", limit=10**5)
    oracle.assert_lists_each_match_once(rows, SAMPLE, tm.cycle(4), True)


def largest_clique(graph):
    assert len(tm.maximum_clique(graph)) == max(map(len, nx.find_cliques(HOST)))


def rewired(graph):
    degrees = tm.rewire(graph, seed=0).edge_index.flatten().bincount(minlength=SAMPLE.nodes)
    assert degrees.tolist() == list(map(len, SAMPLE.around))


def significance(graph):
    found = tm.significance(graph, "triangle", samples=2, seed=0)["triangle"]
    assert found.count == oracle.count(SAMPLE, tm.clique(3), True)


QUERIES = anchored, pairs, labelled, chosen_nodes, first_matches, largest_clique, rewired, significance
MOVES = (
    lambda graph: graph,
    lambda graph: graph.to("cpu"),
    lambda graph: graph.to(oracle.DEVICE),
    lambda graph: graph.to("cpu").to(oracle.DEVICE),
    copy.copy,
    copy.deepcopy,
    lambda graph: pickle.loads(pickle.dumps(graph)),
)


def check_a_sequence(seed):
    rng, graph = random.Random(seed), SAMPLE.graph(oracle.DEVICE)
    for query in rng.choices(QUERIES, k=12):
        query(graph)
        moved = rng.choice(MOVES)(graph)
        assert moved.edge_index.T.tolist() == list(map(list, SAMPLE.edges))
        graph = rng.choice([graph, moved])


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_queries_in_turn(seed):
    check_a_sequence(seed)


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(6))
def test_queries_in_turn_on_a_gpu(seed):
    check_a_sequence(seed)


def test_a_graph_moves_after_a_walk_has_cached_its_positions():
    pytest.importorskip("triton")
    if torch.cuda.is_available():
        pytest.skip("the test above uses the real GPU")
    with mock_gpus():
        anchored(graph := SAMPLE.graph("cuda"))
        for query in (largest_clique, rewired):
            query(graph)
        labelled(graph.to("cpu"))
