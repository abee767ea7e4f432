"""Pickles of public objects: those of earlier releases load, and today's name nothing private."""

import copy
import pickle
import pickletools
from pathlib import Path

import networkx as nx
import oracle
import pytest
import torch
from torch_geometric.data import Data

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

GIVEN = [[0, 1, 2, 2, 3, 1], [1, 2, 0, 3, 4, 0]]
ARCS = [[0, 1, 0, 2, 3], [1, 2, 2, 3, 2]]
SAMPLE = oracle.Sample(6, zip(*GIVEN), list("aabbca"))


@pytest.fixture(scope="module")
def released():
    """Written by commit 6740769."""
    return pickle.loads((Path(__file__).parents[1] / "data" / "release-0.1.pickle").read_bytes())


def test_released_patterns_and_results(released):
    pattern = released["pattern"]
    assert (pattern.edges, pattern.labels, pattern.anti_edges) == (tm.cycle(4).edges, ("a", None, "b", 7), ((0, 2),))
    assert released["census"] == {motif: oracle.count(SAMPLE, motif, True) for motif in tm.motifs(4)}
    assert released["columns"] == tm.orbit_columns(3)
    assert oracle.by_key(released["frequent"]) == oracle.frequent_subgraphs(SAMPLE, 2, 1)
    assert released["frequent"].partial is False
    assert isinstance(released["error"], tm.TritonMinerError)


def test_released_graphs(released):
    graph = released["prepared"]
    assert (graph.num_nodes, graph.edge_index.tolist()) == (6, GIVEN)
    assert [graph.label_names[code] for code in graph.labels] == SAMPLE.labels
    assert tm.node_orbits(graph, 4).tolist() == oracle.feature_table(SAMPLE, tm.orbit_columns(4), True).tolist()
    assert (released["unprepared"].node_ids, tm.count(released["unprepared"], "wedge")) == (list("pqr"), 1)
    for name in ("loaded", "loaded and prepared"):
        assert (released[name].node_ids, released[name].edge_index.tolist()) == (
            list("wxyz"),
            [[0, 1, 1, 2], [3, 2, 3, 3]],
        )


def test_a_released_transform(released):
    assert repr(released["transform"]) == released["repr"]
    data = released["transform"](Data(edge_index=torch.tensor(GIVEN), num_nodes=6))
    assert data.motif_features.expm1().round().tolist() == [[1, 0]] * 3 + [[0, 0]] * 3


@pytest.fixture(scope="module")
def second_release():
    """Written by commit a48833b."""
    return pickle.loads((Path(__file__).parents[1] / "data" / "release-a48833b.pickle").read_bytes())


@pytest.mark.parametrize("name", ["graph", "prepared"])
def test_a_released_graph_with_arcs_and_edge_labels(name, second_release):
    graph = second_release[name]
    assert (graph.num_nodes, graph.directed, graph.edge_index.tolist()) == (5, True, ARCS)
    assert [graph.label_names[code] for code in graph.labels] == list("aabbc")
    assert [graph.edge_label_names[code] for code in graph.edge_labels] == list("xyxyy")
    assert tm.match(graph, tm.Pattern("0>1:x,1>2:y", labels="aab"), induced=False).tolist() == [[0, 1, 2]]


def test_the_second_releases_patterns_results_and_transform(second_release):
    pattern, frequent = second_release["pattern"], second_release["frequent"]
    assert (pattern.edges, pattern.edge_labels) == (((0, 1), (1, 2), (2, 3)), ("x", "y", None))
    assert (pattern.labels, pattern.anti_edges, pattern.directed) == (("a", None, "b", 7), ((0, 3),), True)
    assert type(frequent) is tm.FrequentSubgraphs and frequent.partial is False
    assert oracle.by_key(frequent) == oracle.frequent_subgraphs(SAMPLE, 2, 1)
    assert second_release["columns"] == tm.orbit_columns(4, edges=True)
    assert isinstance(second_release["error"], TimeoutError)
    assert repr(second_release["transform"]) == second_release["repr"]
    data = second_release["transform"](Data(edge_index=torch.tensor(ARCS), num_nodes=4))
    assert data.motif_features.tolist() == [[1, 0], [1, 0], [1, 1], [0, 1]]


@pytest.fixture(scope="module")
def third_release():
    """Written by commit 32f04c7."""
    return pickle.loads((Path(__file__).parents[1] / "data" / "release-32f04c7.pickle").read_bytes())


def test_the_third_releases_results(third_release):
    assert oracle.by_key(third_release["frequent"]) == oracle.frequent_subgraphs(SAMPLE, 2, 1)
    assert third_release["columns"] == tm.count_columns("wedge", by_orbit=True)
    (judged,) = third_release["significance"].values()
    assert (judged.count, judged.mean, judged.std) == (1, 1.0, 0.0)


def test_the_third_releases_graphs(third_release):
    batch, several = third_release["batch"], third_release["several labels"]
    assert (batch.num_nodes, tm.graph_counts(batch, ["edge"]).tolist()) == (8, [[5], [1]])
    assert several.edge_index.tolist() == [[0, 0, 1], [1, 1, 2]]
    assert [several.edge_label_names[code] for code in several.edge_labels] == list("xyx")


def test_a_pickle_holds_public_state_only():
    graphs = [SAMPLE.graph().prepare(), tm.Graph.from_networkx(nx.path_graph("pqr")).prepare()]
    transform = AddMotifFeatures(patterns=[tm.cycle(4)])
    transform(Data(edge_index=torch.tensor(GIVEN), num_nodes=6))
    saved = pickle.dumps([graphs, tm.count_motifs(graphs[0], 4), transform])
    named = {text for _, text, _ in pickletools.genops(saved) if isinstance(text, str) and "tritonminer" in text}
    assert named == {"tritonminer.graph", "tritonminer.pattern", "tritonminer.pyg"}
    assert b"GraphData" not in saved
    for copies in (pickle.loads(saved)[0], copy.deepcopy(graphs)):
        for graph, same in zip(graphs, copies):
            assert (same.edge_index.tolist(), list(same.node_ids)) == (graph.edge_index.tolist(), list(graph.node_ids))
            assert tm.count_motifs(same, 3) == tm.count_motifs(graph, 3)
