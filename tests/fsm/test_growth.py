"""Canonical forms, closed patterns, shares as support, and edges with several labels."""

import decimal
import functools
import itertools
import random
from collections import Counter

import networkx as nx
import numpy as np
import oracle
import pytest

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.mining.fsm.patterns import Patterns, link_parts, link_words

SYMMETRIC = {
    "petersen": nx.petersen_graph(),
    "prism": nx.circular_ladder_graph(5),  # as regular as the last, so that refining cannot tell them apart
    "moebius": nx.circulant_graph(10, [1, 5]),
    "star": nx.star_graph(31),
    "clique": nx.complete_graph(14),
    "spider": nx.Graph([edge for leg in range(1, 16) for edge in ((0, leg), (leg, leg + 15))]),
    "cube": nx.convert_node_labels_to_integers(nx.hypercube_graph(5)),
    "two rings on a hub": nx.complement(
        nx.disjoint_union_all([nx.cycle_graph(3), nx.cycle_graph(4), nx.path_graph(1)])
    ),
    "frucht": nx.frucht_graph(),  # regular, with no symmetry
}


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("name", SYMMETRIC)
def test_every_numbering_has_one_form_which_is_the_same_graph(name, directed):
    graph, rng = SYMMETRIC[name], np.random.default_rng(0)
    numberings = np.array([rng.permutation(len(graph)) for _ in range(8)])
    sources, targets = (numberings[:, list(ends)] for ends in zip(*graph.edges))
    links = link_words(sources, targets, np.zeros_like(sources), directed)
    forms = Patterns.of(np.zeros_like(numberings), links, directed).canonical(lambda: None)
    assert len(set(map(bytes, forms.keys))) == 1
    arcs = [(v, u) if way else (u, v) for u, v, way in zip(*link_parts(forms.links[0]))]
    kind = nx.DiGraph if directed else nx.Graph
    assert nx.vf2pp_is_isomorphic(kind(arcs), kind(list(graph.edges)))


def drawn(seed, directed, most_labels, nodes):
    """A tree with twin leaves and a ring or two. Each edge is a key of the multigraph, which is its label."""
    rng, host = random.Random(seed), nx.MultiDiGraph() if directed else nx.MultiGraph()
    host.add_nodes_from((node, {"label": rng.choice("aab")}) for node in range(nodes))
    pairs = [(node, rng.randrange(1 + node // 2)) for node in range(1, nodes)]
    for pair in pairs + [rng.sample(range(nodes), 2) for _ in range(2)]:
        u, v = rng.sample(pair, 2)
        for label in rng.choices("xxy", k=rng.randint(1, most_labels)):
            if most_labels > 1 or not host.has_edge(u, v):
                host.add_edge(u, v, label, label=label)
    return host


def graph_of(host):
    return tm.Graph.from_networkx(host, directed=host.is_directed(), edge_labels="label").to(oracle.DEVICE)


def links_of(piece, order):
    ends = list if piece.is_directed() else sorted
    links = sorted((*ends((order.index(u), order.index(v))), label) for u, v, label in piece.edges(data="label"))
    return tuple(piece.nodes[node]["label"] for node in order), tuple(links)


def key_of(piece):
    return min(links_of(piece, order) for order in itertools.permutations(piece))


@functools.cache
def every_frequent_piece(seed, directed, most_labels, graphs, least=2, most_edges=4):
    """The hosts, and by brute force each frequent piece of them with its support."""
    hosts = [drawn(10 * seed + number, directed, most_labels, 6) for number in range(max(graphs, 2))]
    if graphs == 1:
        hosts = [nx.disjoint_union_all([*hosts, hosts[0]])]
        hosts[0].add_edges_from([(0, 7, "x"), (13, 8, "x")], label="x")
    pieces, holders, images = {}, {}, {}
    for number, host in enumerate(hosts):
        links = list(host.edges(keys=True))
        sets = {frozenset([link]) for link in links}
        for _ in range(most_edges - 1):
            sets |= {own | {new} for own in sets for new in links if any({*new[:2]} & {*old[:2]} for old in own)}
        for piece in (host.edge_subgraph(own).copy() for own in sets):
            keys = {order: links_of(piece, order) for order in itertools.permutations(piece)}
            pieces[key := min(keys.values())] = piece
            holders.setdefault(key, set()).add(number)
            images.setdefault(key, []).extend(order for order in keys if keys[order] == key)
    by_image = {key: min(len(set(nodes)) for nodes in zip(*orders)) for key, orders in images.items()}
    supports = by_image if graphs == 1 else {key: len(own) for key, own in holders.items()}
    return hosts, {key: (pieces[key], support) for key, support in supports.items() if support >= least}


def contains(larger, smaller):
    kind = nx.isomorphism.MultiDiGraphMatcher if larger.is_directed() else nx.isomorphism.MultiGraphMatcher
    return kind(larger, smaller, dict.__eq__, lambda own, wanted: own.keys() >= wanted.keys()).subgraph_is_monomorphic()


def by_key(supports):
    keyed = {key_of(pattern.to_networkx()): support for pattern, support in supports.items()}
    assert len(keyed) == len(supports), "an isomorphism class came twice"
    return keyed


@pytest.mark.parametrize("options", [{}, pytest.param({"disable": {"fusion"}}, marks=pytest.mark.thorough)], ids=str)
@pytest.mark.parametrize("graphs", [1, 6])
@pytest.mark.parametrize(("directed", "most_labels"), [(False, 1), (False, 3), (True, 1), (True, 2)])
@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.thorough)])
def test_frequent_and_closed_patterns_equal_their_definitions(seed, directed, most_labels, graphs, options):
    hosts, frequent = every_frequent_piece(seed, directed, most_labels, graphs)
    subject = list(map(graph_of, hosts)) if graphs > 1 else graph_of(hosts[0])
    found = tm.frequent_subgraphs(subject, 2, max_edges=4, **options)
    assert by_key(found) == {key: support for key, (_, support) in frequent.items()}
    closed = {
        key: support
        for key, (piece, support) in frequent.items()
        if not any(
            own == support and other.size() > piece.size() and contains(other, piece)
            for other, own in frequent.values()
        )
    }
    assert by_key(tm.frequent_subgraphs(subject, 2, max_edges=4, closed=True, **options)) == closed
    assert by_key(dict(tm.iter_frequent_subgraphs(subject, 2, max_edges=4, closed=True, **options))) == closed
    assert 0 < len(closed) < len(frequent)


def test_a_pattern_may_need_several_labels_on_one_edge():
    graph = tm.Graph.from_edge_index([[0, 1, 1], [1, 0, 2]], edge_labels=["x", "y", "x"])
    found = tm.frequent_subgraphs(graph, 2)
    assert found == {tm.Pattern("0-1:x"): 3, tm.Pattern("0-1:y"): 2, tm.Pattern("0-1:x,0-1:y"): 2}


def test_every_route_gives_the_patterns_in_one_order_and_numbering(tune):
    graphs = list(map(graph_of, every_frequent_piece(0, True, 2, 6)[0]))
    expected = list(map(repr, tm.frequent_subgraphs(graphs, 2, max_edges=3)))
    tune(_MOST_TABLE_BYTES=1, _WORDS_AT_A_TIME=1)
    for options in ({}, {"tasks": "edge"}):
        assert list(map(repr, tm.frequent_subgraphs(graphs, 2, max_edges=3, **options))) == expected


def test_patterns_stop_growing_at_the_most_vertices():
    ring = tm.Graph.from_edge_index([range(40), [*range(1, 40), 0]])
    assert [pattern.num_vertices for pattern in tm.frequent_subgraphs([ring] * 2, 2)] == list(range(2, 33))
    assert tm.frequent_subgraphs([ring] * 2, 2, closed=True) == {tm.path(32): 2}


def test_twin_leaves_are_matched_once(monkeypatch):
    monkeypatch.setattr("tritonminer.mining.fsm.growth.candidates", lambda *_: pytest.fail("the walk gave up"))
    stars = [oracle.graph_of([(0, leaf) for leaf in range(1, size)]) for size in (20, 25, 30)]
    assert Counter(tm.frequent_subgraphs(stars, 1).values()) == {3: 19, 2: 5, 1: 5}


@pytest.mark.parametrize(
    ("share", "least"), [(0.07, 7), (np.float32(0.07), 7), (decimal.Decimal("0.071"), 8), (1e-9, 1), (1.0, 100)]
)
def test_a_share_is_rounded_up_from_its_text(share, least):
    supports = {1, 6, 7, 8, 78}
    bonds = [oracle.graph_of([(0, 1)], labels=[0, support]) for support in supports for _ in range(support)]
    assert set(tm.frequent_subgraphs(bonds, share).values()) == {own for own in supports if own >= least}


def test_a_share_of_one_graph_is_of_its_nodes():
    graph = oracle.graph_of([(0, 1), (2, 3), (4, 5)], 10, list("ababaccccc"))
    assert [len(tm.frequent_subgraphs(graph, share)) for share in (0.1, 0.11, 0.2, 0.21)] == [2, 1, 1, 0]


@pytest.mark.parametrize("share", [0.0, -0.5, 2.0, float("nan"), float("inf"), "0.1", True])
def test_a_support_that_is_no_count_and_no_share_is_refused(share):
    with pytest.raises(tm.TritonMinerError, match="min_support must be an integer"):
        tm.frequent_subgraphs([oracle.complete_graph(3)], share)


def test_the_command_takes_a_share_and_closed(write, capsys):
    path = write(2 * "t # 0\nv 0 C\nv 1 O\nv 2 N\ne 0 1\ne 0 2\n" + "t # 2\nv 0 C\nv 1 O\ne 0 1\n", "graphs.lg")
    assert main(["fsm", str(path), "--min-support", "0.5", "--closed"]) == 0
    rows = [line.split(None, 2) for line in capsys.readouterr().out.splitlines()[1:]]
    assert rows == [["1", "3", "(a:C)-(b:O)"], ["2", "2", "(a:C)-(b:N), (a:C)-(c:O)"]]
