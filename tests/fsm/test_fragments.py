"""Mined patterns as text, and as the features of other graphs."""

import copy
import itertools
import pickle
import random

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch
import triton_queries
from torch_geometric.data import Batch, Data

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

pytestmark = pytest.mark.small_graphs
LABELS = [
    1,
    -7,
    2**70,
    "1",
    "+1",
    "1.5",
    "*",
    "",
    " C",
    "C",
    "Mr. Hi",
    "C(=O)",
    "a)",
    "x]",
    "[x]",
    "a,b",
    "it's",
    "'",
    '"',
]
LABELS += ["'a'", "a'\"b", "{a,b}", "{", "}", "0=[1,2]", "a\nb", "a)-(b:c", "]-(", "é", "~", ":"]


def drawn_pattern(rng):
    def choice():
        return rng.choice([None, rng.choice(LABELS), rng.choice(LABELS), set(rng.sample(LABELS, 3))])

    size, signs = rng.randint(2, 5), rng.choice(["-", "->", ">"])
    pairs = [rng.sample([v, rng.randrange(v)], 2) for v in range(1, size)]
    items = [f"{u}{rng.choice(signs)}{v}" for u, v in pairs]
    others = [pair for pair in itertools.permutations(range(size), 2) if sorted(pair) not in map(sorted, pairs)]
    absent = [f"{u}{rng.choice(['~', '~>'])}{v}" for u, v in rng.sample(others, min(len(others), rng.randint(0, 1)))]
    labels, edge_labels = ([choice() for _ in range(n)] if rng.random() < 0.8 else None for n in (size, size - 1))
    return tm.Pattern(",".join(items + absent), labels=labels, edge_labels=edge_labels)


def test_every_pattern_reads_back_from_its_text():
    rng = random.Random(0)
    drawn = [drawn_pattern(rng) for _ in range(1500)]
    named = [*tm.motifs(5), *tm.motifs(4, directed=True), tm.Pattern("32-path", labels=range(32))]
    for pattern in [*drawn, *named, tm.Pattern("0-1:x,0-1:y,1>2,2~>1", labels="abc")]:
        assert (again := tm.Pattern(str(pattern))) == pattern, pattern
        assert pattern.labels is None or repr(again) == repr(pattern)


@pytest.mark.parametrize(
    ("label", "text"),
    [
        (1, "1"),
        ("1", "'1'"),
        ("*", "'*'"),
        (None, "*"),
        ("1.5", "1.5"),
        ("Mr. Hi, it's", "Mr. Hi, it's"),
        ("C(=O)", "C(=O)"),
    ],
)
def test_a_label_is_quoted_only_if_it_has_to_be(label, text):
    assert str(tm.Pattern("edge", labels=["C", label])) == f"(a:C)-(b:{text})"


def test_a_vertex_needs_its_label_once():
    assert tm.Pattern("(x: C) -[2]-> (y:O), (x)-(z)") == tm.Pattern("0>1:2,0-2", labels=["C", "O", None])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(a:C)=(b:O), (b:O)-(c:N)", "unknown pattern"),
        ("(a:C)-(b:O),", "unknown pattern"),
        ("(a:C)-(b:O), (a:N)-(c:O)", "two different labels"),
        ("(a:C)-(a:C)", "self-loop"),
        ("(a:0=[6,0])-(b:1)", "every label needs a row"),
        ("(a:0=[6,0])-(b:1=[6,0])", "one code for each row"),
        ("(a:" + "(" * 50_000, "unknown pattern"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_text_is_refused(text, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        tm.Pattern(text)


def molecules(seed, atoms, bonds):
    """PyG data with these rows as `x` and `edge_attr`, and the same graphs with the rows' text as labels."""
    rng, members, hosts = random.Random(seed), [], []
    for _ in range(14):
        host = nx.gnm_random_graph(6, 6, seed=rng.randrange(1000))
        x, edge_attr = rng.choices(atoms, k=6), rng.choices(bonds, k=6)
        nx.set_node_attributes(host, dict(zip(host, map(str, x))), "label")
        nx.set_edge_attributes(host, dict(zip(host.edges, map(str, edge_attr))), "label")
        members.append(Data(torch.tensor(x), torch.tensor(list(host.edges)).T, torch.tensor(edge_attr)))
        hosts.append(host)
    return members, hosts


def batch_of(members):
    return tm.Graph.from_pyg(Batch.from_data_list(members), "x", edge_labels="edge_attr").to(oracle.DEVICE)


def by_text(pattern, atoms, bonds):
    """The pattern with its rows' text as labels, given the row of each code."""
    labels, edge_labels = [str(atoms[own]) for own in pattern.labels], [str(bonds[own]) for own in pattern.edge_labels]
    return tm.Pattern(pattern.edges, labels=labels, edge_labels=edge_labels)


RANKED, ONE_HOT = [(0, 1), (6, 0), (8, 0)], [(1, 0), (0, 1)]  # each in the order of its codes
OTHERS = [(0, 0), (0, 1), (1, 0), (6, 0), (7, 0)]


@pytest.mark.parametrize("options", [{}, {"tasks": "edge"}], ids=str)
@pytest.mark.parametrize(("mined", "matched"), [(RANKED, OTHERS), (ONE_HOT, OTHERS), (RANKED, ONE_HOT)])
def test_mined_rows_match_the_same_rows_in_other_graphs(mined, matched, options, tmp_path):
    bonds, other_bonds = mined[:2], matched[-4:]
    found = list(tm.frequent_subgraphs(batch_of(molecules(0, mined, bonds)[0]), 1, max_edges=2))
    members, hosts = molecules(1, matched, other_bonds)
    expected = [[nx_oracle.count(host, by_text(own, mined, bonds), False) for own in found] for host in hosts]
    assert any(map(any, expected))
    batch_of(members).save(tmp_path / "batch.tmg")
    graphs = [batch_of(members), tm.load(tmp_path / "batch.tmg"), copy.deepcopy(batch_of(members))]
    graphs.append([tm.Graph.from_pyg(data, "x", edge_labels="edge_attr") for data in members])
    kept = [found, list(map(str, found)), pickle.loads(pickle.dumps(found)), [eval(repr(p), vars(tm)) for p in found]]
    for graph, patterns in zip(graphs, kept):
        assert tm.graph_counts(graph, patterns, induced=False, **options).tolist() == expected
    meaning = {"labels": "x", "edge_labels": "edge_attr", "induced": False}
    transform = AddMotifFeatures(patterns=found, per_graph=True, **meaning, **options)
    for transformed in (transform.apply(members), map(transform, members[:2])):
        assert all(data.motif_features.tolist() == [row] for data, row in zip(transformed, expected))


def test_more_labels_than_a_word_has_bits_stay_on_the_route_for_small_graphs(monkeypatch):
    monkeypatch.setattr("tritonminer.mining.choose.open_site", lambda *_, **__: pytest.fail("the engine was asked"))
    triton_queries.many_labels_in_a_batch()


def bond(*rows):
    """The first two of these atoms, joined."""
    return tm.Graph.from_edge_index([[0], [1]], len(rows), labels=rows)


def test_patterns_compare_by_rows_if_both_have_them_and_otherwise_by_codes():
    first, shifted = (tm.frequent_subgraphs(bond([6, 3], [8, 3], *more), 1) for more in ([], [[1, 3]]))
    (other,) = tm.frequent_subgraphs(bond([6, 3], [7, 3]), 1)
    (own,), (same,) = first, shifted
    assert (own.labels, same.labels, other.labels) == ((0, 1), (1, 2), (0, 1))
    assert str(same) == "(a:1=[6,3])-(b:2=[8,3])" and same.name == "0-1 [1, 2]"
    assert own == same != other != own and {own, same, other} == {own, other} and first == shifted
    for found, codes in ((first, [1, 0]), (shifted, [2, 1])):
        plain = tm.Pattern("edge", labels=codes)
        assert list(found) == [plain] and found == {plain: 1} == found and found[plain] == found.get(plain) == 1
        assert pickle.loads(pickle.dumps(found)) == found
    assert tm.Pattern("edge", labels=[0, 1]) not in shifted and set(first) == {tm.Pattern("edge", labels=[0, 1])}


def test_an_edge_that_needs_several_rows_keeps_them():
    def with_rows(*rows):
        """The first two rows are on one edge."""
        return tm.Graph.from_edge_index([[0, 0, 2][: len(rows)], [1, 1, 3][: len(rows)]], edge_labels=rows)

    graph, shifted = with_rows([6, 4], [8, 4]), with_rows([6, 4], [8, 4], [1, 4])
    (pattern,), (same,) = (
        [own for own in tm.frequent_subgraphs(each, 2) if len(own.edges) == 2] for each in (graph, shifted)
    )
    assert (pattern.edge_labels, same.edge_labels) == ((0, 1), (1, 2)) and {pattern} == {same}
    for kept in (pattern, tm.Pattern(str(pattern)), pickle.loads(pickle.dumps(pattern))):
        assert kept == same and tm.count(shifted, kept, induced=False) == 1


def test_rows_match_by_their_codes_where_labels_are_no_matrix(warnings_logged):
    (pattern,) = tm.frequent_subgraphs(graph := bond([6, 3], [8, 3], [1, 3]), 1)
    assert tm.count(tm.Graph.from_edge_index(graph.edge_index, 3, graph.labels), pattern, induced=False) == 1
    assert tm.count(bond([6, 3], [7, 3]), pattern, induced=False) == 0 and not warnings_logged()
    assert tm.count(bond([6, 3, 0], [8, 3, 0]), pattern, induced=False) == 0
    assert "rows of 2 numbers, but the graph's have 3" in warnings_logged()[0]


def test_rows_that_are_too_wide_to_be_one_number_are_ranked_alike():
    rows = [[2**62, -(2**62)], [0, 5], [0, -5], [2**62, -(2**62)]]
    assert bond(*rows).labels.tolist() == bond([9, -9], [0, 5], [0, -5], [9, -9]).labels.tolist() == [2, 1, 0, 2]


CALLS = [tm.count, tm.exists, tm.match, tm.iter_matches, tm.node_counts, tm.edge_counts, tm.graph_counts]
CALLS += [lambda graph, own, **named: AddMotifFeatures(patterns=[own], labels="x", **named)]
CALLS += [lambda graph, own, **named: tm.significance(graph, own, samples=2, **named)]


@pytest.mark.parametrize("call", CALLS)
def test_a_mined_pattern_warns_once_if_induced_is_only_the_default(call, warnings_logged):
    graph = oracle.complete_graph(4, [0] * 4)
    *_, pattern = tm.frequent_subgraphs(graph, 1, max_edges=2)
    call(graph, tm.Pattern(str(pattern)))
    for induced in (False, True):
        call(graph, pattern, induced=induced)
    assert not any("mined" in warning for warning in warnings_logged())
    for _ in range(2):
        call(graph, pattern)
    assert sum("mined non-induced" in warning for warning in warnings_logged()) == 1


def test_a_row_for_each_graph():
    members, hosts = molecules(0, RANKED, RANKED)
    graphlets, transform = [*tm.motifs(2), *tm.motifs(3)], AddMotifFeatures(3, per_graph=True)
    expected = [[nx_oracle.count(host, graphlet, True) for graphlet in graphlets] for host in hosts]
    assert [column.pattern for column in transform.columns()] == graphlets and "per_graph=True" in repr(transform)
    batch = transform(Batch.from_data_list(members))
    assert batch.motif_features.tolist() == Batch.from_data_list(transform.apply(members)).motif_features.tolist()
    assert [data.motif_features.tolist() for data in batch.to_data_list()] == [[row] for row in expected]
    assert transform(Data(num_nodes=2)).motif_features.tolist() == [[0, 0, 0]]
    for wrong in ({"edges": True}, {"by_orbit": True}, {"homomorphisms": True}, {"attr_name": None}):
        with pytest.raises(tm.TritonMinerError, match="per_graph"):
            AddMotifFeatures(patterns="wedge", per_graph=True, **wrong)
