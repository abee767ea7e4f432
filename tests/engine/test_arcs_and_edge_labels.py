"""Direction and edge labels in every query, against networkx's matchers."""

import itertools
import pickle

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch
from nx_oracle import graph_of, random_host, random_pattern
from slow import thorough_for
from torch_geometric.data import Data

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

HOSTS = {
    "directed": random_host(0, True, density=0.35),
    "edge-labelled": random_host(1, False, (1, 2), density=0.55),
    "both": random_host(2, True, "xy", density=0.35),
}
DIRECTED = HOSTS["directed"]
SHORT_WAY = pytest.param("short", marks=pytest.mark.small_graphs)


def patterns_for(name, seeds):
    return [random_pattern(seed, HOSTS[name], 2 + seed % 5) for seed in seeds]


def test_a_feed_forward_triangle_is_no_cycle():
    graph = tm.Graph.from_edge_index([[0, 1, 0], [1, 2, 2]], directed=True)
    assert tm.count(graph, ["030T", "030C", "triangle", "0>1,1>2,2>0"]) == {
        "030T": 1, "030C": 0, "triangle": 1, "0>1,1>2,2>0": 0
    }  # fmt: skip


@pytest.mark.parametrize("way", ["engine", "formulas", SHORT_WAY])
@pytest.mark.parametrize("induced", thorough_for([False], [True, False]))
def test_all_directed_motifs(way, induced, request):
    if way == "formulas":
        request.getfixturevalue("formulas_only")
    host = random_host(3, True, nodes=10, density=0.45)
    assert [len(tm.motifs(k, directed=True)) for k in (2, 3, 4)] == [2, 13, 199]
    for k in (2, 3, 4):
        expected = {motif: nx_oracle.count(host, motif, induced) for motif in tm.motifs(k, directed=True)}
        assert tm.count_motifs(graph_of(host), k, induced=induced) == expected


def test_triads_have_networkxs_names_and_counts():
    host = nx.gnp_random_graph(150, 0.08, seed=1, directed=True)
    census = {motif.name: count for motif, count in tm.count_motifs(graph_of(host), 3).items()}
    assert list(census.items()) == list(nx.triadic_census(host).items())[3:]
    assert all(tm.Pattern(name) == tm.Pattern(nx.triad_graph(name)) for name in census)


@pytest.mark.parametrize("way", ["engine", "formulas", SHORT_WAY])
@pytest.mark.parametrize("name", HOSTS)
def test_random_patterns(name, way, request):
    if way == "formulas":
        request.getfixturevalue("formulas_only")
    for induced in (True, False):
        largest = (4 if induced else 5) if way == "formulas" else 6  # deriving more takes seconds
        patterns = [pattern for pattern in patterns_for(name, range(10)) if pattern.num_vertices <= largest]
        nx_oracle.assert_queries_hold(HOSTS[name], patterns, induced)


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "seed", "induced"), [("directed", 3, True), ("both", 4, False), ("both", 8, True)])
def test_formulas_of_larger_patterns(name, seed, induced, formulas_only):
    nx_oracle.assert_queries_hold(HOSTS[name], patterns_for(name, [seed]), induced)


OPTIONS = {name: {"disable": {name}} for name in tm.OPTIMIZATIONS}
OPTIONS |= {"small budget": {"memory_budget": 1}, "parts": {"partition": "roots"}, "vertex tasks": {"tasks": "vertex"}}


@pytest.mark.parametrize("option", thorough_for(["reuse", "fusion", "small budget", "parts"], OPTIONS))
def test_with_each_optimisation_off(option):
    seed = 10 + 5 * list(OPTIONS).index(option)
    for name, induced in zip(HOSTS, (seed % 2 == 0, seed % 3 == 0, seed % 2 == 1)):
        nx_oracle.assert_queries_hold(
            HOSTS[name], patterns_for(name, range(seed, seed + 5)), induced, **OPTIONS[option]
        )
    expected = {motif: nx_oracle.count(DIRECTED, motif, True) for motif in tm.motifs(3, directed=True)}
    assert tm.count_motifs(graph_of(DIRECTED), 3, **OPTIONS[option]) == expected


@pytest.mark.parametrize("options", [{}, {"disable": {"fusion"}}, {"graph_memory": 3000}], ids=str)
def test_symmetric_patterns_and_cliques(options):
    host = random_host(5, True, nodes=8, density=0.8)
    mutual = [tm.Pattern(list(itertools.permutations(range(k), 2)), directed=True) for k in (3, 4, 5)]
    stars = [tm.Pattern("5-star", directed=True), tm.Pattern("1>0,2>0,0>3,0>4")]
    others = [tm.Pattern("5-cycle", directed=True), tm.Pattern("0>1,1>2,0>3,3>2,0~2"), tm.Pattern("0>2,0>3,1>2,1>3")]
    nx_oracle.assert_queries_hold(host, [*mutual, *stars, *others], False, **options)


@pytest.mark.parametrize("options", [{}, {"disable": {"fusion"}}, {"partition": "roots"}], ids=str)
@pytest.mark.parametrize("directed", [True, False])
def test_large_patterns(directed, options):
    host = random_host(6, directed, (1, 1, 2), nodes=16, density=0.12 if directed else 0.22)
    for seed, induced in itertools.product(range(3), (True, False)):
        pattern, graph = random_pattern(seed, host, 10), graph_of(host)
        rows = tm.match(graph, pattern, induced=induced, **options).tolist()
        nx_oracle.assert_lists_each_match_once(rows, host, pattern, induced)
        assert tm.count(graph, pattern, induced=induced, **options) == len(rows)
        first = tm.match(graph, pattern, induced=induced, unique=False, limit=1000, **options).tolist()
        assert sorted(map(tuple, first)) == nx_oracle.mappings(host, pattern, induced)


@pytest.mark.parametrize("induced", [True, False])
def test_pairs_are_arcs(induced):
    patterns = [*tm.motifs(2, directed=True), *tm.motifs(3, directed=True), "wedge", *tm.motifs(4, directed=True)[::25]]
    pairs, columns = list(itertools.permutations(range(5), 2)), tm.count_columns(patterns, edges=True, by_orbit=True)
    found = tm.edge_counts(graph_of(DIRECTED), patterns, induced=induced, by_orbit=True, pairs=torch.tensor(pairs).T)
    for pair, row in zip(pairs, found.tolist()):
        grown = nx.compose(DIRECTED, nx.DiGraph([pair]))
        assert [row] == nx_oracle.feature_rows(grown, columns, induced, [pair]), pair


def test_chosen_nodes_and_many_graphs():
    ring = nx.DiGraph([(v, (v + step) % 90, {"label": v % 3}) for v in range(90) for step in (1, -2)])
    ring = nx.compose(nx.empty_graph(90, nx.DiGraph), ring)
    patterns = ["030C", tm.Pattern("0>1,1>2", edge_labels=[1, None])]
    expected = nx_oracle.feature_rows(ring, tm.count_columns(patterns), False)
    assert tm.node_counts(graph_of(ring), patterns, induced=False, nodes=[40, 8]).tolist() == [
        expected[40],
        expected[8],
    ]
    hosts = [random_host(seed, True, "xy", nodes=4 + seed) for seed in range(4)]
    patterns = ["021C", tm.Pattern("0>1,1>0", edge_labels=["x", "y"])]
    expected = [
        [nx_oracle.count(host, tm.Pattern(own) if own == "021C" else own, True) for own in patterns] for host in hosts
    ]
    assert tm.graph_counts(list(map(graph_of, hosts)), patterns).tolist() == expected
    assert tm.graph_counts(hosts, patterns).tolist() == expected  # networkx graphs keep what the patterns ask for


@pytest.mark.parametrize("way", ["engine", SHORT_WAY])
def test_undirected_patterns_see_no_direction(way):
    sample, graph = oracle.Sample(len(DIRECTED), DIRECTED.edges), graph_of(DIRECTED)
    assert torch.equal(tm.node_orbits(graph, 4), oracle.feature_table(sample, tm.orbit_columns(4), True))
    nx_oracle.assert_queries_hold(DIRECTED, [tm.cycle(4), tm.Pattern("030T"), tm.clique(3)], True)
    agreeing = tm.Graph.from_edge_index([[0, 1, 2], [1, 0, 1]], directed=True, edge_labels=[5, 5, 6])
    assert tm.count(agreeing, ["0-1:5", "0-1:6", "0-1:5,1-2:6", "0-1:7"]) == {
        "0-1:5": 1,
        "0-1:6": 1,
        "0-1:5,1-2:6": 1,
        "0-1:7": 0,
    }


@pytest.mark.parametrize("pattern", ["0>1,1>2,2>3,3>0", "0-1:1,1-2:2,2-3,3-4:1", "0>1:x,1>2,2>3:y,1>0"])
def test_a_spasm_gives_back_the_count(pattern):
    host = HOSTS["both" if ">" in pattern else "edge-labelled"]
    total = sum(times * sum(nx_oracle.homomorphisms_by_node(host, part)) for part, times in tm.spasm(pattern).items())
    assert total == nx_oracle.count(host, tm.Pattern(pattern), False) > 0


@pytest.mark.parametrize("way", ["engine", SHORT_WAY])
@pytest.mark.parametrize(
    ("query", "cause"),
    [
        (lambda: tm.count(oracle.complete_graph(3), "030T"), "is directed, but the graph is not.*directed=True"),
        (lambda: tm.node_counts(graph_of(DIRECTED), "0>1:2"), "has edge labels, but the graph has none.*edge_labels="),
        (lambda: tm.count_motifs(graph_of(DIRECTED), 5), "directed motif census takes k from 2 to 4"),
        (lambda: tm.edge_counts(graph_of(HOSTS["both"]), "0>1:x", pairs=[[0], [1]]), "added edge has no label"),
        (lambda: tm.graph_counts([graph_of(DIRECTED), oracle.complete_graph(3)], "edge"), "some graphs.*directed"),
        (lambda: tm.graph_counts([graph_of(DIRECTED), graph_of(HOSTS["both"])], "edge"), "must all have edge labels"),
        (lambda: tm.Pattern("triangle", directed=True), "no direction to take"),
        (lambda: tm.Pattern("wedge", edge_labels=[1]), "2 edges but 1 edge labels"),
        (lambda: tm.Pattern("wedge", edge_labels={(0, 2): 1}), "does not have"),
        (lambda: AddMotifFeatures(patterns="030T")(oracle.complete_graph(3).to_pyg()), "directed=True"),
        (lambda: AddMotifFeatures(patterns="0-1:2")(oracle.complete_graph(3).to_pyg()), "edge_labels="),
    ],
)
def test_misuse_names_the_cause(query, cause, way):
    with pytest.raises(tm.TritonMinerError, match=cause):
        query()


def test_patterns_are_equal_exactly_when_networkx_finds_them_isomorphic():
    patterns = [random_pattern(seed, HOSTS[name], 3) for name in HOSTS for seed in range(25)]
    keys = [(pattern.directed, nx_oracle.key_of(pattern.to_networkx())) for pattern in patterns]
    for (one, key), (other, other_key) in itertools.combinations(zip(patterns, keys), 2):
        assert (one == other) == (key == other_key) == (one.name == other.name)
    for pattern in patterns:
        copies = pickle.loads(pickle.dumps(pattern)), eval(f"tm.{pattern!r}"), tm.Pattern(pattern.to_networkx())
        assert all(repr(copy) == repr(pattern) for copy in copies)
        assert pattern.labels or tm.Pattern(pattern.name) == pattern
    kekule = tm.Pattern("6-cycle", edge_labels=[1, 2] * 3)
    assert kekule == tm.Pattern("0-1:2,1-2:1,2-3:2,3-4:1,4-5:2,5-0:1") and kekule.edge_labels == (1, 2, 2, 1, 2, 1)
    assert str(tm.Pattern("0>1:x,2>1", labels=[1, 2, None])) == "(a:1)-[x]->(b:2), (c:*)->(b:2)"


def test_explain_shows_colours_and_a_census_is_counted_not_enumerated():
    graph = graph_of(nx.gnp_random_graph(400, 0.05, seed=0, directed=True))
    census = tm.explain(graph, tm.motifs(3, directed=True))
    assert "pattern 030T" in census and "[u>v only]" in census and "matching order" not in census.split("to list")[0]
    assert "N(v0)[" in tm.explain(graph, "030C", disable={"counting"})


@pytest.mark.parametrize("way", ["engine", SHORT_WAY])
def test_the_transform(way):
    host = HOSTS["both"]
    codes = torch.tensor([label == "y" for *_, label in host.edges(data="label")]).long()
    data = Data(edge_index=torch.tensor(list(host.edges)).T, edge_attr=torch.eye(2)[codes], num_nodes=len(host))
    columns = tm.count_columns(["030T", "0>1:y,1>2"], edges=True)
    transform = AddMotifFeatures(patterns=["030T", "0>1:1,1>2"], edges=True, directed=True, edge_labels="edge_attr")
    for found in (transform(data), *transform.apply([data, data])):
        assert found.motif_features.tolist() == nx_oracle.feature_rows(host, columns, True, list(host.edges))
    assert repr(transform).endswith("directed=True, edge_labels='edge_attr')")
    assert "directed" not in repr(AddMotifFeatures())
