"""What users pass in keeps its meaning, or is refused with the cause: graphs, lists of them, patterns and labels."""

import copy
import io
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from torch_geometric.data import Data

import tritonminer as tm

pytestmark = pytest.mark.small_graphs
EITHER_ROUTE = pytest.mark.parametrize("options", [{}, {"disable": {"sharing"}}], ids=["small", "engine"])


def through_torch(graph):
    torch.save(graph, buffer := io.BytesIO())
    return torch.load(io.BytesIO(buffer.getvalue()), weights_only=False)


def molecule(atoms, bonds, attribute="label", **constant):
    """A chain."""
    graph = nx.Graph()
    graph.add_nodes_from((node, {"label": atom}) for node, atom in enumerate(atoms))
    graph.add_edges_from((node, node + 1, {attribute: bond, **constant}) for node, bond in enumerate(bonds))
    return graph


@pytest.mark.parametrize("clone", [lambda g: pickle.loads(pickle.dumps(g)), copy.copy, copy.deepcopy, through_torch])
@pytest.mark.parametrize("pairs", [16_383, 16_384])
def test_a_copy_keeps_its_labels(pairs, clone):
    nodes = torch.arange(pairs + 1)
    graph = clone(tm.Graph.from_edge_index(torch.stack([nodes[:-1], nodes[1:]]), labels=nodes % 2))
    edge = tm.Pattern("edge", labels=[0, 1])
    assert (tm.count(graph, edge, at={0: 2}), tm.count(graph, edge)) == (2, pairs)


@EITHER_ROUTE
def test_rustworkx_nodes_keep_their_indices_after_a_removal(options):
    graph = pytest.importorskip("rustworkx").PyGraph()
    graph.add_nodes_from([{"label": name} for name in "xabcd"])
    graph.add_edges_from_no_data([(1, 2), (2, 3), (3, 4), (2, 4)])
    graph.remove_node(0)
    assert sorted(tm.match(graph, "triangle", **options)[0].tolist()) == [2, 3, 4]
    assert tm.node_counts(graph, "triangle", **options).flatten().tolist() == [0, 0, 1, 1, 1]
    assert tm.match(graph, tm.Pattern("edge", labels="ab"), at={0: 1}, **options).tolist() == [[1, 2]]


def test_a_networkx_patterns_arguments_name_its_nodes_and_attributes():
    path = nx.Graph([(4, 3, {"bond": 2}), (3, 2, {"bond": 1}), (2, 1, {"bond": 1}), (1, 0, {"bond": 1})])
    nx.set_node_attributes(path, dict(enumerate("rgbyk")), "color")
    assert tm.Pattern(path, labels="color").labels == tuple("kybgr")
    assert tm.Pattern(path, labels={4: "x"}).labels == ("x", None, None, None, None)
    assert tm.Pattern(path, edge_labels="bond").edge_labels == (2, 1, 1, 1)
    assert tm.Pattern(path, edge_labels={(3, 4): 7}).edge_labels == (7, None, None, None)
    assert tm.Pattern(path, anti_edges=[(4, 2)]).anti_edges == ((0, 2),)
    assert tm.Pattern(nx.path_graph("pq"), labels={0: "x"}).labels == ("x", None)  # 0 can only be a vertex
    for argument in ("labels", "edge_labels"):
        with pytest.raises(tm.TritonMinerError, match="attribute 'colour'"):
            tm.Pattern(path, **{argument: "colour"})


def test_an_anchor_that_could_be_a_networkx_patterns_node_is_pointed_out(warnings_logged):
    assert tm.count(nx.star_graph(3), nx.Graph([(1, 0), (1, 2)]), at={0: 0}) == 3
    assert "0 is not its node 0" in warnings_logged()[0]


def test_parallel_edges_in_a_pattern(warnings_logged):
    with pytest.raises(tm.TritonMinerError, match="parallel edges"):
        tm.exists(nx.path_graph(3), nx.MultiGraph([(0, 1), (0, 1), (1, 2)]))
    assert tm.Pattern(nx.MultiDiGraph([(0, 1), (1, 0)])) == tm.Pattern("0>1,1>0")
    assert tm.Pattern("0-1,1-0") == tm.Pattern("edge") and not warnings_logged()
    assert tm.Pattern("0-1,0-1") == tm.Pattern("edge") and "repeats an edge" in warnings_logged()[0]


@pytest.mark.parametrize("pattern", [nx.empty_graph(1), nx.Graph(), []])
def test_a_pattern_needs_an_edge(pattern):
    with pytest.raises(tm.TritonMinerError, match="at least one edge"):
        tm.Pattern(pattern)


def test_equal_patterns_that_are_anchored_differently_cannot_share_a_key():
    star, texts = nx.star_graph(4), ["0-1,1-2", "0-1,0-2"]
    assert tm.count(star, texts, at={0: 0}) == {"0-1,1-2": 0, "0-1,0-2": 6}
    with pytest.raises(tm.TritonMinerError, match="one by one"):
        tm.count(star, list(map(tm.Pattern, texts)), at={0: 0})
    assert tm.count(star, [tm.Pattern("0-1,1-2"), tm.Pattern("0-2,1-2")], at={0: 1}) == {tm.path(3): 3}


def test_the_attribute_label_comes_first_even_if_another_varies():
    graph = molecule("CCC", "ab", "type", label="single")
    assert tm.Graph.from_networkx(graph, edge_labels=True).edge_label_names == ("single",)
    assert tm.graph_counts([graph, molecule("CC", ["single"])], "0-1:single").tolist() == [[2], [1]]
    with pytest.raises(tm.TritonMinerError, match="no attribute 'label'"):
        tm.graph_counts([molecule("CC", "a", "type"), molecule("CC", "a")], "0-1:a")


@pytest.mark.parametrize("stored", ["as built", "pickled", "saved"])
def test_rows_of_labels_mean_the_same_in_every_graph_of_a_list(stored, tmp_path):
    def bond(first, second):
        graph = tm.Graph.from_edge_index([[0], [1]], labels=[first, second], edge_labels=[second])
        graph.save(tmp_path / "bond.tmg")
        return {"as built": graph, "pickled": copy.deepcopy(graph), "saved": tm.load(tmp_path / "bond.tmg")}[stored]

    bonds = [bond([6, 0], [atom, 0]) for atom in (8, 7, 16)]
    assert tm.frequent_subgraphs(bonds, 2) == {}
    assert sorted(tm.frequent_subgraphs([*bonds, bonds[1]], 1).values()) == [1, 1, 2]
    by_chance_one_hot = [bond([0, 1], [1, 0]), bond([0, 1], [1, 1])]
    assert list(tm.frequent_subgraphs(by_chance_one_hot, 1).values()) == [1, 1]


@pytest.mark.parametrize("names", [("bodyId_pre", "bodyId_post"), ("pre_root_id", "post_root_id"), ("citing", "cited")])
@pytest.mark.parametrize("more", [{}, {"weight": [5, 9]}])
def test_a_target_column_may_come_first(names, more, write, warnings_logged):
    frame = pd.DataFrame({names[1]: [11, 12], names[0]: [10, 10], **more})
    for graph in (tm.Graph.from_pandas(frame, directed=True), tm.load(write(frame.to_csv(index=False)), directed=True)):
        assert graph.edge_index.tolist() == [[0, 0], [1, 2]]
    assert not warnings_logged()


def test_columns_whose_names_do_not_give_the_direction_are_named(warnings_logged):
    frame = pd.DataFrame({"prey": ["b", "c"], "predator": ["a", "a"]})
    tm.Graph.from_pandas(frame), tm.Graph.from_pandas(frame, directed=True, columns=["predator", "prey"])
    assert not warnings_logged()
    tm.Graph.from_pandas(frame, directed=True)
    (warning,) = warnings_logged()
    assert warning.index("prey") < warning.index("source") < warning.index("predator") < warning.index("target")


@EITHER_ROUTE
@pytest.mark.parametrize(
    ("labels", "text"),
    [
        ([1, -1], "+1"),
        (["+1", "x"], "+1"),
        (["007", "x"], "007"),
        ([2**63 - 1, 0], str(2**63 - 1)),
        ([-(2**63), 0], str(-(2**63))),
        ([str(2**63), "x"], str(2**63)),
        ([2, 1], "2.0"),
        ([2.0, 1.5], "2"),
        ([1.5, 2], "1.50"),
    ],
)
def test_a_number_in_a_patterns_text_matches_however_it_is_written(labels, text, options):
    graph = tm.Graph.from_edge_index([[0, 1], [1, 2]], edge_labels=labels)
    assert tm.count(graph, f"0-1:{text}", **options) == 1


@EITHER_ROUTE
def test_bond_orders(options):
    chains = [molecule("CCCC", [1.5, 2.0, 1]), molecule("CCC", [2, 2])]
    for order, expected in ((1.5, [1, 0]), (2.0, [1, 2]), (2, [1, 2]), (np.float32(1), [1, 0]), ("1.5", [1, 0])):
        bond = tm.Pattern("edge", edge_labels=[order])
        assert tm.graph_counts(chains, bond, **options).flatten().tolist() == expected
        assert [tm.count(chain, bond, **options) for chain in chains] == expected
    assert tm.count(chains[0], chains[0], **options) == 1
    single = tm.Graph.from_edge_index([[0], [1]], edge_labels=torch.tensor([1.1]))
    assert tm.count(single, tm.Pattern("edge", edge_labels=torch.tensor([1.1])), **options) == 1


@EITHER_ROUTE
def test_a_label_that_the_graph_lacks_is_pointed_out_once(options, warnings_logged):
    graph = molecule(["Cl", "C"], ["single"])
    for _ in range(2):
        assert tm.count(graph, tm.Pattern("edge", labels=["CL", None]), **options) == 0
        assert not tm.node_counts(graph, "0-1:singel", **options).any()
        assert not tm.exists(molecule([6, 8], [1]), tm.Pattern("edge", labels=["6", 8]), **options)
    assert [text.split("did you mean ")[1].split()[0] for text in warnings_logged()] == ["'Cl'", "'single'?", "6?"]


def test_a_networkx_patterns_ignored_attributes_are_pointed_out(warnings_logged):
    host = molecule("CO", [2], "bond")
    nx.set_node_attributes(host, {0: "C", 1: "O"}, "element")
    graph = tm.Graph.from_networkx(host, "element", edge_labels="bond")
    tm.count(graph, tm.Pattern(host, labels="element", edge_labels="bond"))
    assert not warnings_logged()
    tm.node_counts(graph, host), tm.count(graph, tm.Pattern(host))
    assert [text.split("pattern, ")[1] for text in warnings_logged()] == ["labels='element')", "edge_labels='bond')"]


@EITHER_ROUTE
def test_two_labels_that_the_graph_spells_alike(options):
    graph = tm.Graph.from_edge_index([[0, 1, 2], [1, 2, 3]], labels=["7", "7", "7", "x"])
    wedge = tm.Pattern("wedge", labels=[7, "7", "7"])
    assert tm.node_counts(graph, wedge, by_orbit=True, **options).tolist() == [[1, 0, 1], [0, 1, 0], [1, 0, 1], [0] * 3]
    assert tm.edge_counts(graph, wedge, by_orbit=True, **options).tolist() == [[1, 1], [1, 1], [0, 0]]


@EITHER_ROUTE
def test_a_list_may_hold_whatever_a_single_query_takes(options):
    bond, atoms = tm.Pattern("0-1:single"), tm.Pattern("edge", labels="CO")
    graphs = [molecule("C", []), nx.Graph(), molecule("CO", ["single"])]
    assert tm.graph_counts(graphs, [bond, atoms], **options).tolist() == [[0, 0], [0, 0], [1, 1]]
    assert [tm.count(graph, [bond, atoms], **options)[bond] for graph in graphs] == [0, 0, 1]
    assert tm.frequent_subgraphs([nx.Graph(), molecule("CO", [1])], 1, **options) == {atoms: 1}
    edges = [torch.empty(0), np.array([[0, 1], [1, 2]]), torch.tensor([[0.0], [1.0]]), None]
    data = [Data(edge_index=own, num_nodes=3) for own in edges]
    for some in (data, data[:3]):
        assert tm.graph_counts(some, "edge", **options).flatten().tolist() == [0, 2, 1, 0][: len(some)]
