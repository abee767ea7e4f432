"""Two-sided graphs, the caller's own ids, typed nodes, and the way back to PyG."""

import pickle
import random

import networkx as nx
import numpy as np
import nx_oracle
import pandas as pd
import pytest
import scipy.sparse
import torch
from slow import seeds
from torch_geometric import EdgeIndex
from torch_geometric.data import Batch, HeteroData

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

RATINGS = torch.tensor([[0, 0, 1, 1], [0, 2, 0, 2]])


def test_every_way_to_two_sides(tmp_path):
    matrix = scipy.sparse.coo_array(([2.0, 3, 4, 5], RATINGS.numpy()), (2, 4))
    weighted = tm.Graph.from_scipy(matrix, bipartite=True, edge_weight=True)
    weighted.save(tmp_path / "graph.tmg")
    for graph in (
        tm.Graph.from_edge_index(RATINGS, (2, 4)),
        tm.Graph.from_edge_index(EdgeIndex(RATINGS, sparse_size=(2, 4))),
        pickle.loads(pickle.dumps(weighted)),
        tm.load(tmp_path / "graph.tmg", device="cpu"),
    ):
        assert graph.sides.tolist() == [False] * 2 + [True] * 4
        assert graph.edge_index.tolist() == [[0, 0, 1, 1], [2, 4, 2, 4]]
        assert tm.count(graph, tm.biclique(2, 2)) == tm.count(graph, "wedge", where={1: graph.sides}) // 2 == 1
    assert weighted.edge_weight.tolist() == [2, 3, 4, 5]
    assert tm.Graph.from_edge_index(EdgeIndex(RATINGS, sparse_size=(3, 3))).sides is None
    with pytest.raises(ValueError, match="row 1 of edge_index holds id 2, out of range for 2"):
        tm.Graph.from_edge_index(RATINGS, (3, 2))
    with pytest.raises(ValueError, match="bipartite=True"):
        tm.Graph.from_scipy(matrix)


def drawn_sides(seed):
    rng = random.Random(seed)
    pairs = [(u, v) for u in range(5) for v in range(6) if rng.random() < 0.55]
    return pairs, [rng.choice("ab") for _ in range(11)]


@pytest.mark.parametrize("seed", seeds(4, 30))
def test_induced_matches_on_two_sides_agree_with_networkx(seed):
    pairs, labels = drawn_sides(seed)
    host = nx.empty_graph(11)
    host.add_edges_from((u, 5 + v) for u, v in pairs)
    nx.set_node_attributes(host, dict(enumerate(labels)), "label")
    graph = tm.Graph.from_edge_index(torch.tensor(pairs).T, (5, 6), labels)
    labelled = tm.Pattern(tm.biclique(2, 3).edges, labels=["a", None, None, "b", None])
    patterns = [*tm.motifs(4), tm.path(5), tm.cycle(6), labelled, tm.Pattern("4-path", anti_edges=[(0, 2)])]
    options = {"disable": [(), {"counting"}, {"cost-model"}][seed % 3]}
    for pattern in patterns:
        assert tm.count(graph, pattern, **options) == nx_oracle.count(host, pattern, True)
        rows = tm.match(graph, pattern, unique=False, **options).tolist()
        assert sorted(map(tuple, rows)) == sorted(nx_oracle.mappings(host, pattern, True))
    columns = tm.count_columns(patterns[:-1], by_orbit=True)
    table = tm.node_counts(graph, patterns[:-1], by_orbit=True, **options)
    assert table.tolist() == nx_oracle.feature_rows(host, columns, True)
    ones = torch.ones(len(pairs), dtype=torch.float64)
    assert torch.equal(tm.node_counts(graph, patterns[:-1], by_orbit=True, edge_weight=ones, **options).long(), table)


def test_arcs_added_pairs_and_one_sided_members_keep_their_checks():
    graph, square = tm.Graph.from_edge_index(RATINGS, (2, 3)), tm.cycle(4)
    assert tm.edge_counts(graph, ["wedge", "triangle"], pairs=[[0], [1]]).tolist() == [[0, 2]]
    assert tm.graph_counts([graph, nx.complete_graph(4)], square).tolist() == [[1], [0]]
    arcs = tm.Graph.from_edge_index(RATINGS, (2, 3), directed=True)
    assert tm.count(arcs, ["bi-fan", "0>1,2>1", "0>1,1>2"]) == {"bi-fan": 1, "0>1,2>1": 2, "0>1,1>2": 0}


def test_no_absent_edge_within_a_side_is_checked():
    pairs, labels = drawn_sides(0)
    graph = tm.Graph.from_edge_index(torch.tensor(pairs).T, (5, 6), labels)
    pattern = tm.Pattern(tm.biclique(2, 4).edges, labels=list("ababab"))
    induced, plain = (tm.explain(graph, pattern, induced=own).splitlines() for own in (True, False))
    assert induced[1:] == plain[1:] and "two-sided" in induced[0]


def test_the_new_names():
    graphlets = [pattern for size in range(2, 6) for pattern in tm.motifs(size)]
    assert [tm.Pattern(f"G{number}").edges for number in range(30)] == [pattern.edges for pattern in graphlets]
    assert tm.Pattern("bowtie") == tm.Pattern("0-1,1-2,2-0,2-3,3-4,4-2") and "," in tm.Pattern("bowtie").name
    assert tm.Pattern("bi-fan") == tm.Pattern("0>1,0>2,3>1,3>2") and tm.Pattern("G2").name == "triangle"
    assert tm.biclique(1, 2).edges == ((0, 1), (0, 2))
    for bad in (lambda: tm.Pattern("G30"), lambda: tm.biclique(0, 3), lambda: tm.biclique(20, 20)):
        with pytest.raises(tm.TritonMinerError):
            bad()


@pytest.mark.parametrize("ids", [[30, 10, 20], ["b", "c", "a"], [(0, 1), (0, 0), (1, 0)], [2**70, "x", 1.5]], ids=str)
def test_ids_and_numbers_keep_their_shape(ids):
    graph = tm.Graph.from_networkx(nx.path_graph(ids))
    numbers = torch.tensor([[2, 0], [1, 1], [0, 2]])
    found = graph.ids_of(numbers)
    assert isinstance(found, np.ndarray) and found.tolist() == [[ids[n] for n in row] for row in numbers.tolist()]
    for given in (found, found.tolist()):
        assert torch.equal(graph.numbers_of(given), numbers)
    assert graph.numbers_of(pd.Series(ids)).tolist() == [0, 1, 2] and graph.numbers_of([]).shape == (0,)
    assert graph.numbers_of(ids[1]).shape == graph.ids_of(1).shape == () and graph.numbers_of(ids[1]) == 1
    for unknown in ([ids[0], 77], np.array([77]), torch.tensor([77])):
        with pytest.raises(ValueError, match="no node with the id 77"):
            graph.numbers_of(unknown)
    for stray in (-1, 3):
        with pytest.raises(ValueError, match=str(stray)):
            graph.ids_of([stray])


@pytest.mark.small_graphs
def test_a_networkx_graph_whose_integers_are_not_its_numbers_warns_once(warnings_logged):
    triangle = nx.cycle_graph([1, 2, 3])
    tm.count(triangle, "triangle"), tm.match(nx.cycle_graph(3), "triangle"), tm.match(nx.cycle_graph("abc"), "triangle")
    assert not warnings_logged()
    tm.match(triangle, "triangle"), tm.node_counts(triangle, "triangle"), tm.count(triangle, "edge", at={0: 1})
    (warning,) = warnings_logged()
    assert "ids_of" in warning and "numbers_of" in warning


def library():
    data = HeteroData()
    data["author"].x, data["paper"].num_nodes = torch.ones(2, 1), 3
    data["author", "writes", "paper"].edge_index = torch.tensor([[0, 0, 1, 1], [0, 1, 1, 2]])
    data["paper", "cites", "paper"].edge_index = torch.tensor([[1, 2], [0, 0]])
    return data


def test_nodes_by_type(warnings_logged):
    data, graph = library(), tm.Graph.from_pyg(library())
    for own in (graph, pickle.loads(pickle.dumps(graph))):
        assert own.numbers_of({"paper": [[2], [0]]}).tolist() == [[4], [2]]
        assert own.numbers_of({"paper": [1], "author": torch.tensor([False, True])}).tolist() == [3, 1]
    assert tm.node_counts(data, "edge", nodes={"paper": [0, 2]}).tolist() == [[3], [2]]
    assert tm.count(data, "0>1:writes", where={1: {"paper": [1]}}) == 2 and not warnings_logged()
    tm.node_counts(data, "edge", nodes=[0])
    assert "{'paper': indices}" in warnings_logged()[0]
    for given, message in (({"paper": [3]}, "out of range for 3"), ({"venue": [0]}, "types are 'author', 'paper'")):
        with pytest.raises(ValueError, match=message):
            graph.numbers_of(given)
    with pytest.raises(ValueError, match="no HeteroData"):
        tm.node_counts(nx.path_graph(3), "edge", nodes={"paper": [0]})


def test_the_transform_sets_each_type_and_relation():
    data, typed = library(), {"patterns": ["0>2:writes,1>2:writes", "triangle"], "induced": False}
    by_node = AddMotifFeatures(**typed)(data)
    assert by_node["author"].motif_features.tolist() == [[1, 1], [1, 0]] and "motif_features" not in data["author"]
    assert by_node["paper"].motif_features.tolist() == [[0, 1], [1, 1], [0, 0]]
    by_edge = AddMotifFeatures(**typed, edges=True)(data)
    assert by_edge["writes"].motif_features.tolist() == [[0, 1], [1, 1], [1, 0], [0, 0]]
    assert by_edge["cites"].motif_features.tolist() == [[0, 1], [0, 0]]
    appended = AddMotifFeatures(attr_name=None, **typed)(data)
    assert (appended["author"].x.shape, appended["paper"].x.shape) == ((2, 3), (3, 2))
    assert AddMotifFeatures(per_graph=True, **typed)(data).motif_features.tolist() == [[1, 1]]
    data["paper"].x = torch.ones(3, 1)  # PyG cannot take a batch apart if a type has no tensor
    for edges, key, expected in ((False, "paper", by_node), (True, "writes", by_edge)):
        batch = AddMotifFeatures(**typed, edges=edges)(Batch.from_data_list([data, data]))
        assert torch.equal(batch.to_data_list()[1][key].motif_features, expected[key].motif_features)


def test_to_pyg():
    columns = [[1, 0, 2, 1, 1], [0, 1, 2, 2, 2]]
    data = tm.Graph.from_edge_index(columns, 4, list("COCN"), edge_labels=[5, 5, 5, 5, 7]).to_pyg()
    assert data.edge_index.tolist() == [[0, 1, 1, 1, 2, 2], [1, 0, 2, 2, 1, 1]] and data.validate()
    assert (data.num_nodes, data.node_type.tolist(), data.edge_type.tolist()) == (4, [0, 2, 0, 1], [5, 5, 5, 7, 5, 7])
    assert tm.Graph.from_edge_index(columns, directed=True).to_pyg().edge_index.tolist() == [[0, 1, 1], [1, 0, 2]]
    weighted = tm.Graph.from_networkx(nx.Graph([(0, 1, {"weight": 2.5})]), edge_weight=True).to_pyg()
    assert weighted.edge_weight.tolist() == [2.5, 2.5] and "node_type" not in weighted
    assert tm.Graph.from_edge_index([[], []], 3).to_pyg().edge_index.shape == (2, 0)


@pytest.mark.small_graphs
def test_apply_takes_graphs_with_their_own_labels():
    graphs = [
        tm.Graph.from_edge_index([[0, 1], [1, 2]], labels=list(atoms), edge_labels=bonds)
        for atoms, bonds in (("CCO", ["single", "double"]), ("NOC", ["double", "double"]))
    ]
    carbonyl = AddMotifFeatures(patterns="(a:C)-[double]-(b:O)")
    assert [data.motif_features.flatten().tolist() for data in carbonyl.apply(graphs)] == [[0, 1, 1]] * 2
    assert carbonyl(graphs[1]).motif_features.flatten().tolist() == [0, 1, 1]
    (data,) = AddMotifFeatures(patterns="wedge", edges=True).apply(graphs[:1])
    assert data.motif_features.shape == (4, 1) == (data.num_edges, 1)


@pytest.mark.small_graphs
def test_plot_draws_each_kind_of_result(tmp_path):
    graph = tm.Graph.from_networkx(nx.karate_club_graph(), labels="club")

    def heights(result):
        return [bar.get_height() for axes in tm.plot(result).axes for bars in axes.containers for bar in bars]

    census, frequent = tm.count_motifs(graph, 4), tm.frequent_subgraphs(graph, 10, max_edges=2)
    assert heights(census) == list(census.values()) and heights(frequent) == list(frequent.values())
    scores = tm.significance(graph, ["triangle"], samples=5, seed=0)
    assert heights(scores) == [scores["triangle"].z]
    tm.plot(tm.temporal.count_motifs(tm.temporal.Events([[0], [1]], [0]), within=1), tmp_path / "map.svg")
    assert "third event" in (tmp_path / "map.svg").read_text()
    shares = dict.fromkeys(tm.temporal.motifs(), 1 / 36)
    assert tm.plot(shares).axes[0].get_xlabel() == "third event"
    in_time = tm.temporal.count(tm.temporal.Events([[0] * 3, [1] * 3], [0, 1, 2]), ["0>1,0>1", "0>1,1>0"], within=5)
    (axes,) = tm.plot(in_time, temporal=True).axes
    assert [bar.get_width() for bar in axes.containers[0]] == [3, 0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["0>1,0>1", "0>1,1>0"]
    with pytest.raises(tm.TritonMinerError, match="counts by text"):
        tm.plot(census, temporal=True)
    for arguments, message in (((7,), "takes a dict"), ((census, tmp_path / "chart.txt"), "must end in")):
        with pytest.raises(tm.TritonMinerError, match=message):
            tm.plot(*arguments)
