"""Rewiring keeps what it promises and is uniform, and significance is its samples' statistics."""

import functools
import itertools
import math
import pickle
import random
from collections import Counter

import networkx as nx
import nx_oracle
import oracle
import pytest
import set_oracle
import torch
from torch_geometric.data import Batch, Data

import tritonminer as tm
from tritonminer.graph.batches import as_union
from tritonminer.mining.null_model import null_model_of

pytestmark = pytest.mark.small_graphs


@pytest.fixture(params=["bits", "hashed"])
def edge_set(request, tune):
    if request.param == "hashed":
        tune(MOST_NODES_AS_BITS=0)


def kept_by_rewiring(labels, rows, directed):
    """How many neighbours each node has with each label, by each kind of edge."""
    arcs = set_oracle.Host(labels, rows, directed).arcs()
    pairs = {way for u, v in arcs for way in ((u, v), (v, u))}
    return Counter((u, labels[v], frozenset(arcs.get((u, v), ())), frozenset(arcs.get((v, u), ()))) for u, v in pairs)


@pytest.mark.parametrize("seed", range(12))
def test_every_node_keeps_its_edges_of_each_kind(seed, edge_set):
    rng, directed = random.Random(seed), seed % 2 == 1
    labels = rng.choices("ab", k=40)
    rows = [(rng.randrange(40), rng.randrange(40), rng.choice("xxxy")) for _ in range(250)]
    graph = set_oracle.Host(labels, rows, directed).graph()
    rewired = tm.rewire(graph, seed=seed)
    new_rows = [(*pair, row[2]) for pair, row in zip(rewired.edge_index.T.tolist(), rows, strict=True)]
    assert kept_by_rewiring(labels, new_rows, directed) == kept_by_rewiring(labels, rows, directed)
    assert sum(new != old for new, old in zip(new_rows, rows)) > 100
    assert (rewired.num_edges, rewired.directed, rewired.label_names) == (graph.num_edges, directed, ("a", "b"))
    assert rewired.edge_labels.equal(graph.edge_labels) and rewired.labels.equal(graph.labels)
    assert tm.rewire(graph, swaps=0).edge_index.equal(graph.edge_index)


def test_ids_stay_and_the_graphs_of_a_batch_stay_apart():
    host = nx.les_miserables_graph()
    rewired = tm.rewire(host, seed=1)
    assert list(rewired.node_ids) == list(host) and rewired.edge_index.T.tolist() == sorted(
        rewired.edge_index.T.tolist()
    )
    assert tm.node_counts(rewired, "edge").flatten().tolist() == [degree for _, degree in host.degree]
    ring = Data(edge_index=torch.tensor(list(nx.cycle_graph(9).edges)).T, num_nodes=9)
    apart = tm.rewire(Batch.from_data_list([ring] * 4), seed=0)
    assert (apart.edge_index // 9).diff(dim=0).count_nonzero() == 0
    assert tm.graph_counts(apart, "edge").tolist() == [[9]] * 4


@pytest.mark.parametrize("nodes", [0, 3])
def test_a_graph_with_no_edges(nodes):
    graph = oracle.graph_of([], nodes)
    assert (tm.rewire(graph).num_nodes, tm.rewire(nx.empty_graph(nodes)).num_edges) == (nodes, 0)
    assert tm.significance(graph, "edge", samples=3)["edge"][:3] == (0, 0.0, 0.0)


def test_seeds():
    def edges(**seed):
        return tm.rewire(nx.karate_club_graph(), **seed).edge_index.tolist()

    assert edges(seed=5) == edges(seed=5) != edges(seed=6) != edges(seed=2**70)
    torch.manual_seed(0)
    first, second = edges(), edges()
    torch.manual_seed(0)
    assert edges() == first != second


def graphs_like(rows, directed):
    """Every graph in which each node has the same edges of each kind, by trying every state of every pair."""
    nodes = 1 + max(max(row[:2]) for row in rows)
    wanted, names = kept_by_rewiring([0] * nodes, rows, directed), sorted({row[2] for row in rows})
    found = [[]]
    for u, v in itertools.combinations(range(nodes), 2):
        states = [[], *([(u, v, name)] for name in names)]
        states += [[(v, u, "x")], [(u, v, "x"), (v, u, "x")]] if directed else []
        longer = (own + state for own in found for state in states)
        found = [own for own in longer if kept_by_rewiring([0] * nodes, own, directed) <= wanted]
    return {frozenset(own) for own in found if kept_by_rewiring([0] * nodes, own, directed) == wanted}


@pytest.mark.parametrize(
    ("text", "graphs"),
    [
        ("0-1 1-2 2-3 3-4 4-5 5-0", 70),
        ("0-1 0-2 0-3 1-2 3-4 4-5", 36),
        ("0>1 1>2 2>0", 2),  # which only reversing a cycle changes
        ("0>1 1>2 2>3 3>0", 6),  # which no single move changes
        ("0>1 1>2 2>3 3>4 4>0", 24),
        ("0>1 0>2 1>2 2>3 3>4 4>1", 14),
        ("0>1 1>0 2>3 3>2 0>2 4>1 3>4", 8),
        ("0-1 2-3 0-2y 1-3y", 6),
    ],
)
def test_the_chain_is_uniform(text, graphs, edge_set):
    rows, directed = [(int(item[0]), int(item[2]), item[3:] or "x") for item in text.split()], ">" in text
    expected, samples = graphs_like(rows, directed), 6000
    graph = tm.Graph.from_edge_index(list(zip(*rows))[:2], directed=directed, edge_labels=[row[2] for row in rows])
    drawn = null_model_of(graph, "degrees", 100, 0).draw(range(samples), lambda _: None).pairs
    drawn = (drawn if directed else drawn.sort(dim=1).values).tolist()
    seen = Counter(frozenset(zip(*pairs, (row[2] for row in rows))) for pairs in drawn)
    assert set(seen) == expected and len(expected) == graphs
    chi_square = sum((times - samples / graphs) ** 2 for times in seen.values()) * graphs / samples
    assert chi_square < graphs - 1 + 5 * math.sqrt(2 * (graphs - 1))


@pytest.mark.parametrize("most_batched", [0, 1000])
@pytest.mark.parametrize(("directed", "induced"), [(False, True), (True, True), (True, False)])
def test_the_figures_are_those_of_the_samples(directed, induced, most_batched, tune):
    tune(_MOST_BATCHED=most_batched)
    nx_oracle.assert_significance_holds(nx.gnm_random_graph(14, 36, seed=1, directed=directed), induced, samples=9)


def test_one_seed_gives_one_result():
    graph, patterns = oracle.skewed_graph(60, 200, labels=2), ["4-cycle", tm.Pattern("triangle", labels=[0, 0, 1])]
    expected, threads = tm.significance(graph, patterns, samples=12, seed=3), torch.get_num_threads()
    assert list(expected) == patterns and expected != tm.significance(graph, patterns, samples=12, seed=4)
    for options in ({"memory_budget": 1}, {"disable": {"counting"}}, {"partition": "roots"}, {"progress": True}):
        assert tm.significance(graph, patterns, samples=12, seed=3, **options) == expected
    try:
        for number in (1, 3):
            torch.set_num_threads(number)
            assert tm.significance(graph, patterns, samples=12, seed=3) == expected
    finally:
        torch.set_num_threads(threads)


def test_counts_beyond_int64():
    found = tm.significance(oracle.star_graph(200), "20-star", samples=2, induced=False)["20-star"]
    assert found[:3] == (math.comb(200, 19), float(math.comb(200, 19)), 0.0) and math.isnan(found.z)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"samples": 1}, ValueError, "samples must be at least 2"),
        ({"swaps": -1}, ValueError, "swaps must be at least 0"),
        ({"swaps": 0.5}, TypeError, "swaps must be an integer"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"swaps": 10**12, "time_limit": 0.3}, TimeoutError, "time limit"),
        ({"samples": 10**9, "time_limit": 0.3}, TimeoutError, "time limit"),
    ],
)
def test_misuse_and_time_limits(arguments, error, message):
    with pytest.raises(error, match=message):
        tm.significance(nx.karate_club_graph(), 3, **arguments)


def edges_of(graph):
    return {tuple(pair if graph.directed else sorted(pair)) for pair in graph.edge_index.T.tolist()}


def labelled_edges(graph):
    pairs = (tuple(pair if graph.directed else sorted(pair)) for pair in graph.edge_index.T.tolist())
    held = {}
    for pair, label in zip(pairs, graph.edge_labels.tolist()):
        held.setdefault(pair, set()).add(label)
    return {pair: frozenset(labels) for pair, labels in held.items() if pair[0] != pair[1]}


@pytest.fixture
def two_sided(write):
    rng = random.Random(0)
    rows = "".join(f"{u} {v} {rng.choice('ab')}\n" for u in range(30) for v in range(40) if rng.random() < 0.2)
    return tm.load(write(rows), bipartite=True, edge_labels=2, device="cpu")


@pytest.mark.parametrize("null_model", ["degrees", "ignore-node-labels", "shuffle-edge-labels"])
def test_sides_survive_rewiring_pickling_and_joining(null_model, two_sided):
    for graph in (two_sided, pickle.loads(pickle.dumps(two_sided)), tm.rewire(two_sided, seed=1)):
        sample = tm.rewire(graph, seed=0, null_model=null_model)
        assert {frozenset(sample.node_ids[node][0] for node in pair) for pair in edges_of(sample)} == {frozenset("lr")}
        assert labelled_edges(sample) != labelled_edges(graph)
    assert tm.count(tm.rewire(as_union([two_sided] * 2), seed=0, null_model=null_model), "triangle") == 0


def test_a_random_two_sided_graph_has_an_ordinary_number_of_squares(two_sided):
    found = tm.significance(two_sided, ["4-cycle", "triangle"], samples=40, seed=0)
    assert abs(found["4-cycle"].z) < 3 and found["triangle"].mean == 0


def test_node_labels_that_freeze_the_samples_are_named(warnings_logged):
    host = nx.gnm_random_graph(60, 200, seed=0)
    graph = tm.Graph.from_networkx(host, labels=list(range(60)))
    sample = tm.rewire(graph, seed=0, null_model="ignore-node-labels")
    assert not warnings_logged() and len(edges_of(sample) - edges_of(graph)) > 100
    assert sample.edge_index.flatten().bincount(minlength=60).tolist() == [host.degree[node] for node in host]
    assert sample.labels.equal(graph.labels)
    assert tm.significance(graph, "triangle", samples=3, seed=0)["triangle"].std == 0
    (warning,) = warnings_logged()
    assert "only 0% of its edges" in warning and "null_model='ignore-node-labels'" in warning


def test_a_complete_signed_graph_needs_its_signs_shuffled(warnings_logged):
    pairs = torch.combinations(torch.arange(12)).T
    graph = tm.Graph.from_edge_index(pairs, edge_labels=(pairs[0] < 6) == (pairs[1] < 6))  # two camps
    unbalanced = tm.Pattern("triangle", edge_labels=[1, 1, 0])
    found = tm.significance(graph, unbalanced, samples=300, seed=0, null_model="shuffle-edge-labels")[unbalanced]
    expected = 220 * 3 * (30 * 29 * 36) / (66 * 65 * 64)
    assert not warnings_logged() and found.count == 0 and found.mean == pytest.approx(expected, rel=0.02)
    tm.significance(graph, unbalanced, samples=3, seed=0)
    (warning,) = warnings_logged()
    assert "null_model='shuffle-edge-labels'" in warning


@pytest.mark.parametrize("seed", range(8))
def test_shuffling_keeps_the_edges_and_each_graphs_labels(seed):
    rng, directed, has_several = random.Random(seed), seed % 2 == 1, seed % 4 > 1

    def drawn(labels):
        pairs = [pair for pair in itertools.permutations(range(7), 2) if rng.random() < 0.5] + [(3, 3)]
        own = {tuple(pair if directed else sorted(pair)): rng.choice(labels) for pair in pairs}
        rows = [(*pair, own[tuple(pair if directed else sorted(pair))]) for pair in pairs]
        columns = torch.tensor(rows + [(*pair, labels[0] + 5) for pair in pairs[:3] * has_several]).T
        return tm.Graph.from_edge_index(columns[:2], 7, directed=directed, edge_labels=columns[2])

    graph = as_union([drawn([0, 1, 2]), drawn([10, 11])])
    sample = tm.rewire(graph, seed=seed, null_model="shuffle-edge-labels")
    before, after = labelled_edges(graph), labelled_edges(sample)
    assert before != after and before.keys() == after.keys()
    assert Counter((u < 7, held) for (u, _), held in before.items()) == Counter(
        (u < 7, held) for (u, _), held in after.items()
    )
    assert has_several or sample.edge_index.equal(graph.edge_index)


@pytest.mark.parametrize(("null_model", "cause"), [("shuffle-edge-labels", "needs edge labels"), ("x", "unknown null")])
def test_a_null_model_that_cannot_be_had_is_refused(null_model, cause):
    for call in (tm.rewire, functools.partial(tm.significance, patterns=3)):
        with pytest.raises(tm.TritonMinerError, match=cause):
            call(tm.Graph.from_networkx(nx.path_graph(5)), null_model=null_model)
