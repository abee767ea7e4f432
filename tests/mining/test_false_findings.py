"""Input that would give a plausible and wrong answer is read rightly, refused, or warned of."""

import re

import networkx as nx
import numpy as np
import oracle
import pytest
import torch
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.transforms import ToUndirected

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

either_route = pytest.mark.parametrize("_route", ["engine", pytest.param("small", marks=pytest.mark.small_graphs)])


def purchases(users):
    data = HeteroData()
    data["user"].num_nodes, data["item"].num_nodes = users, 1
    data["user", "bought", "item"].edge_index = torch.stack([torch.arange(users), torch.zeros(users, dtype=torch.long)])
    return data


def complete(nodes, **attributes):
    return Data(edge_index=torch.combinations(torch.arange(nodes)).T, num_nodes=nodes, **attributes)


@either_route
def test_a_batch_vector_keeps_graphs_apart_without_a_batch(_route):
    data = Batch.from_data_list([purchases(users) for users in (2, 3, 4)]).to_homogeneous()
    assert not isinstance(data, Batch)
    assert tm.graph_counts(data, "wedge").flatten().tolist() == [1, 3, 6]
    assert [len(rows) for rows in tm.node_counts(data, "edge", split=True)] == [3, 4, 5]


def test_another_attribute_of_that_name_is_no_batch_vector(warnings_logged):
    for value in (torch.tensor([0, 0, 1, 1]), "first run", torch.rand(4), torch.tensor([3])):
        assert tm.graph_counts(complete(4, batch=value), "triangle").tolist() == [[4]]
    (warning,) = warnings_logged()
    assert "mined as one graph" in warning


@either_route
def test_changing_what_a_graph_shows_or_was_made_from_changes_no_answer(_route):
    batch = Batch.from_data_list([complete(3, z=torch.tensor([0, 0, 1]), edge_type=torch.ones(3).long())] * 2)
    graph = tm.Graph.from_pyg(batch, "z", edge_labels="edge_type")
    for tensor in (graph.labels, graph.edge_labels, graph.edge_index, batch.batch, batch.z):
        tensor.zero_()
    pattern = tm.Pattern("edge", labels=[0, 1], edge_labels=[1])
    assert tm.graph_counts(graph, pattern).flatten().tolist() == [2, 2]
    assert graph.labels.tolist() == [0, 0, 1] * 2 and graph.labels is graph.labels


@pytest.mark.parametrize("edges", [False, True])
@pytest.mark.parametrize("given", ["0-1,1-2,2-3,2-4", "0-1,0-2", "0-3,1-3,2-3,1-2", "2>1,1>0,1-3", "2>1,2>0,1>0"])
def test_a_columns_name_says_what_it_counts(given, edges):
    arcs = torch.tensor(list(nx.gnp_random_graph(9, 0.4, seed=1, directed=True).edges)).T
    graph, count = tm.Graph.from_edge_index(arcs, directed=True), tm.edge_counts if edges else tm.node_counts
    table = count(graph, given, by_orbit=True, induced=False)
    for column, values in zip(tm.count_columns(given, edges=edges, by_orbit=True), table.T):
        name, position = column.name.split(" at ")
        ends = tuple(map(int, re.findall(r"\d+", position)))
        named = tm.count_columns(name, edges=edges, by_orbit=True)
        (place,) = (at for at, own in enumerate(named) if (ends if edges else ends[0]) in own.positions)
        assert count(graph, name, by_orbit=True, induced=False)[:, place].equal(values)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (complete(3, n_id=torch.arange(3), input_id=torch.arange(1), batch_size=1), "sampled batch"),
        (complete(3, motif_features=torch.ones(3)), "replaces"),
        (Data(face=torch.tensor([[0], [1], [2]]), num_nodes=3), "FaceToEdge"),
        (complete(3, n_id=torch.arange(3), face=torch.tensor([[0], [1], [2]])), None),
    ],
    ids=["sampled", "replaced", "mesh", "none of those"],
)
@pytest.mark.parametrize("in_bulk", [False, True])
def test_the_transform_warns_of_data_that_misleads_it(data, cause, in_bulk, warnings_logged):
    AddMotifFeatures().apply([data]) if in_bulk else AddMotifFeatures()(data)
    assert [cause in warning for warning in warnings_logged()] == [True] * bool(cause)


@pytest.mark.parametrize("argument", [{"directed": True}, {"labels": "z"}, {"edge_labels": "bond"}], ids=str)
def test_the_transform_warns_of_an_argument_that_no_pattern_reads(argument, warnings_logged):
    AddMotifFeatures(patterns=tm.Pattern("0>1:1", labels=[0, 1]), directed=True, labels="z", edge_labels="bond")
    assert not warnings_logged()
    AddMotifFeatures(k=4, **argument)
    (warning,) = warnings_logged()
    assert warning.startswith(f"{next(iter(argument))}= changes nothing")


def test_explain_warns_of_an_argument_that_its_query_lacks(warnings_logged):
    tm.explain(oracle.complete_graph(4), 4, query="node_orbits", induced=False, unique=False)
    assert [re.search(r"\w+=", warning)[0] for warning in warnings_logged()] == ["induced=", "unique="]


@pytest.mark.parametrize("hint", [{"columns": (1, 0)}, {"header": True}, {"comments": False}, {"encoding": "latin-1"}])
def test_a_hint_that_a_format_has_no_use_for_is_warned_of(hint, write, tmp_path, warnings_logged):
    tm.load(write("0 1\n1 2\n2 3\n3 4\n"), **hint).save(tmp_path / "saved.tmg")
    assert not warnings_logged()
    tm.load(tmp_path / "saved.tmg", **hint)
    (warning,) = warnings_logged()
    assert f"{next(iter(hint))}= means nothing" in warning


@pytest.mark.parametrize("convert", [torch.tensor, np.array])
def test_bytes_are_a_mask_as_they_are_to_torch(convert, warnings_logged):
    graph, uint8 = oracle.star_graph(3), torch.uint8 if convert is torch.tensor else np.uint8
    assert tm.node_counts(graph, "edge", nodes=convert([0, 0, 1, 1], dtype=uint8)).tolist() == [[1], [1]]
    assert tm.count(graph, "edge", where={0: convert([0, 0, 1, 1], dtype=uint8)}) == 2
    assert tm.node_counts(graph, "edge", nodes=convert([0, 2], dtype=uint8)).tolist() == [[3], [1]]
    assert not warnings_logged()
    assert tm.node_counts(graph, "edge", nodes=convert([0, 0, 1, 1])).tolist() == [[3], [3], [1], [1]]
    assert "pass its .bool()" in warnings_logged()[0]


@pytest.mark.parametrize("argument", ["support", "pattern_filter"])
def test_a_time_limit_inside_the_callers_function_is_no_partial_result(argument):
    graph = oracle.complete_graph(5, [0] * 5)
    with pytest.raises(TimeoutError, match="limit of 0 s"):
        tm.frequent_subgraphs(graph, 1, **{argument: lambda pattern, *_: tm.count(graph, pattern, time_limit=0)})


def test_at_may_not_give_a_vertex_two_nodes():
    graph, pattern = oracle.complete_graph(4), nx.path_graph("abc")
    assert tm.count(graph, pattern, at={"a": 1, 0: 1}, induced=False) == 6
    with pytest.raises(tm.TritonMinerError, match="vertex 0 twice"):
        tm.count(graph, pattern, at={"a": 1, 0: 2})


@either_route
def test_a_typed_graph_with_reverse_relations_gets_a_hint(_route, warnings_logged):
    data, pattern = ToUndirected()(purchases(3)), "0>2:bought,1>2:bought"
    assert tm.count(data, pattern, induced=False) == tm.count(purchases(3), pattern) == 3 and not warnings_logged()
    assert tm.count(data, pattern) == 0
    (warning,) = warnings_logged()
    assert "ToUndirected" in warning and "induced=False" in warning


@pytest.mark.parametrize("users", [10**12, -1])
def test_a_typed_graph_with_impossibly_many_nodes_is_refused(users):
    data = purchases(2)
    data["user"].num_nodes = users
    with pytest.raises(tm.TritonMinerError, match="num_nodes must be"):
        tm.count(data, "edge")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((triad, "is disconnected") for triad in ("003", "012", "102")),
        ("0~>1:bought", "takes none"),
        ("0-1,1-2,0~2:x", "takes none"),
    ],
)
def test_a_pattern_that_cannot_be_is_told_why(text, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        tm.Pattern(text)


@pytest.mark.parametrize(
    "label", ["a\\b", "\\", "it's", 'a "b"', "it's \"b\", ''c", "a\nb", "\xa0", "*", "7", "{a}", ""]
)
def test_a_name_reads_back_whatever_its_edge_labels_hold(label):
    for wanted in (label, {label, "x"}):
        pattern = tm.Pattern("wedge", edge_labels=[wanted, "y"])
        assert tm.Pattern(pattern.name) == pattern
