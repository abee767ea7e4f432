"""Graphs and patterns of other libraries."""

import operator

import networkx as nx
import pytest

import tritonminer as tm

KARATE = nx.karate_club_graph()
TRIANGLES = list(nx.triangles(KARATE).values())


@pytest.mark.parametrize(
    ("library", "converter"), [("igraph", "Graph.from_networkx"), ("rustworkx", "networkx_converter")]
)
def test_graphs_of_igraph_and_rustworkx(library, converter):
    convert = operator.attrgetter(converter)(pytest.importorskip(library))
    graph = convert(nx.disjoint_union(KARATE, nx.empty_graph(1)))
    assert tm.node_counts(graph, "triangle").flatten().tolist() == [*TRIANGLES, 0]
    assert tm.count(graph, "triangle", at={0: 0}) == TRIANGLES[0]


def test_a_networkx_pattern_keeps_its_own_order():
    pattern = nx.Graph()
    pattern.add_nodes_from(["end", "other end", "middle"])
    pattern.add_edges_from([("middle", "end"), ("middle", "other end")])
    assert tm.match(nx.star_graph(3), pattern)[:, 2].tolist() == [0, 0, 0]
    assert tm.count(KARATE, nx.complete_graph(3)) == sum(TRIANGLES) // 3
    assert tm.node_counts(KARATE, nx.complete_graph(3)).flatten().tolist() == TRIANGLES


def test_a_networkx_pattern_with_a_stray_vertex_is_refused():
    with pytest.raises(tm.TritonMinerError, match="connected"):
        tm.count(KARATE, nx.disjoint_union(nx.path_graph(2), nx.empty_graph(1)))


def test_a_wrong_type_is_named_in_full():
    class Graph:
        pass

    for arguments in ((Graph(), "triangle"), (KARATE, Graph())):
        with pytest.raises(tm.TritonMinerError, match=r"test_foreign_types\..*Graph"):
            tm.count(*arguments)
