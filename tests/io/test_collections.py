"""A file of many graphs is one batch, and each of its graphs is what it would be if it were read alone."""

import copy
import random

import networkx as nx
import pytest
import torch

import tritonminer as tm
from tritonminer.graph.collection import Collection

pytestmark = pytest.mark.small_graphs
IDS = {"dense": range(6), "sparse": [10, -3, 7, 2**40, 9, 100], "mixed": [10, 9, "b", "a", 2**70, 3]}


def drawn_text(seed, ids, labels, edge_labels):
    """With loops, repeats, both directions and several labels on an edge."""
    rng = random.Random(seed)
    nodes = rng.sample(ids, rng.randint(2, 5))
    lines = [f"t # {seed}", *(f"v {node} {rng.choice(labels)}" for node in nodes), "# a comment", ""]
    edges = (f"e {rng.choice(nodes)}\t{rng.choice(nodes)} {rng.choice(edge_labels)}" for _ in range(rng.randint(1, 7)))
    return "\n".join([*lines, *edges, ""])


def shown(graph):
    edge_labels = None if graph.edge_labels is None else graph.edge_labels.tolist()
    named = [graph.edge_label_names[own] for own in edge_labels] if graph.edge_label_names else edge_labels
    labels = None if graph.labels is None else graph.labels.tolist()
    return repr(graph), graph.edge_index.tolist(), list(graph.node_ids), labels, graph.label_names, named


@pytest.mark.parametrize("meaning", [{}, {"edge_labels": True}, {"directed": True, "edge_labels": True}], ids=str)
@pytest.mark.parametrize(("labels", "edge_labels"), [("123", "7"), ("CNO", "xy"), (['"Mr. Hi"', "é"], "12")])
@pytest.mark.parametrize("ids", IDS)
def test_members_and_their_lists_equal_graphs_read_alone(ids, labels, edge_labels, meaning, write, tune):
    texts = [drawn_text(seed, IDS[ids], labels, edge_labels) for seed in range(12)]
    alone = [tm.load(write(text, f"{number}.lg"), **meaning) for number, text in enumerate(texts)]
    tune("tve", _BLOCK_BYTES=50)
    members = tm.load_many(write("".join(texts), "all.lg"), **meaning)
    for chosen in (range(12), [5, 0, 5, 11], [3]):
        lists = [[graphs[number] for number in chosen] for graphs in (members, alone)]
        assert torch.equal(*(tm.edge_orbits(graphs, 3) for graphs in lists))
        found, expected = (tm.frequent_subgraphs(graphs, 1, max_edges=2) for graphs in lists)
        assert found == expected
    assert type(members) is list and {type(member) for member in members} == {tm.Graph}
    assert list(map(shown, members)) == list(map(shown, copy.deepcopy(members))) == list(map(shown, alone))
    assert torch.equal(tm.graph_counts([members[1], alone[2]], "wedge"), tm.graph_counts(alone[1:3], "wedge"))


@pytest.mark.parametrize("encode", [nx.to_graph6_bytes, nx.to_sparse6_bytes])
def test_a_query_on_members_makes_none_of_them(encode, tmp_path, monkeypatch):
    hosts = [nx.gnp_random_graph(size, 0.3, seed=size) for size in (7, 0, 1, 70, 2, 12, 63)]
    (path := tmp_path / "graphs.txt").write_bytes(b"".join(encode(host, header=False) for host in hosts))
    members = tm.load_many(path, format=encode.__name__.split("_")[1])
    triangles = [[sum(nx.triangles(host).values()) // 3] for host in hosts]
    with monkeypatch.context() as patched:
        patched.setattr(Collection, "member", lambda *_: pytest.fail("a member was cut from the batch"))
        assert tm.graph_counts(members, "triangle").tolist() == triangles
        assert tm.graph_counts(members[::-2] * 2, "triangle").tolist() == triangles[::-2] * 2
    assert [sorted(map(tuple, member.edge_index.T.tolist())) for member in members] == [sorted(h.edges) for h in hosts]


def test_only_some_graphs_may_have_labels(write):
    graphs = tm.load_many(write("t # 0\nv 0 C\nv 1 O\ne 0 1\nt # 1\nv 5\nv 7\nv 6\ne 5 7\nt # 2\n", "graphs.lg"))
    assert [(own.label_names, own.edge_index.tolist()) for own in graphs] == [
        (("C", "O"), [[0], [1]]),
        (None, [[0], [2]]),
        (None, [[], []]),
    ]
