"""The shortcuts that count without enumerating."""

import itertools
import math
import random

import networkx as nx
import oracle
import pytest
import torch
from slow import seeds

import tritonminer as tm
from tritonminer.engine import evaluate, exact, passes
from tritonminer.kernels.cpu import CpuBackend
from tritonminer.plan import order, search
from tritonminer.plan.joins import loops, splits

SAMPLES = [
    oracle.mixed_sample(2),
    oracle.random_sample(3, 10, 0.7),
    oracle.Sample(8, itertools.product(range(3), range(3, 8))),
    oracle.Sample(8, [(0, leaf) for leaf in range(1, 8)]),
]


def assert_counts(patterns, samples=SAMPLES, induced=(False, True), **options):
    for sample, exactly in itertools.product(samples, induced):
        expected = {pattern: oracle.count(sample, pattern, exactly) for pattern in patterns}
        assert tm.count(sample.graph(), patterns, induced=exactly, **options) == expected


def test_formulas_up_to_five_vertices(formulas_only):
    assert_counts(oracle.small_patterns())
    assert_counts(oracle.small_patterns(), SAMPLES[:2], memory_budget=1)
    for pattern in oracle.small_patterns():
        assert_counts([pattern], SAMPLES[:1])


def test_six_vertex_census_by_search():
    sample = oracle.random_sample(5, 11, 0.5)
    assert tm.count_motifs(sample.graph(), 6, disable={"counting"}) == {
        p: oracle.count(sample, p, True) for p in tm.motifs(6)
    }


def test_a_sample_of_six_vertices_by_formulas(formulas_only):
    sample, patterns = oracle.random_sample(6, 9, 0.6), tm.motifs(6)[5::19]
    assert tm.count(sample.graph(), patterns, induced=False) == {p: oracle.count(sample, p, False) for p in patterns}


@pytest.mark.parametrize("seed", seeds(1, 9))
def test_any_plan_that_the_cost_model_could_prefer(monkeypatch, formulas_only, unhurried, seed):
    """Random costs reach the orders, tables and splits that only some other graph would choose."""
    rng, sample = random.Random(seed), SAMPLES[1]
    for module in (loops, order):
        monkeypatch.setattr(module, "total", lambda _: rng.random() ** 8 * 1e9)
    search.plan_search.cache_clear()
    for disable in ([], ["fusion"], ["counting"]):
        assert_counts(tm.motifs(5) + tm.motifs(6)[seed::37], [sample], disable=disable, induced=[False])
        for edges, counts in ((False, tm.node_counts), (True, tm.edge_counts))[: 1 + bool(seed)]:
            expected = oracle.feature_table(
                sample, tm.count_columns(tm.motifs(5), edges=edges, by_orbit=True), False, edges
            )
            assert torch.equal(
                counts(sample.graph(), tm.motifs(5), induced=False, by_orbit=True, disable=disable), expected
            )
    search.plan_search.cache_clear()


@pytest.mark.thorough
def test_six_vertex_census_by_formulas(formulas_only):
    assert_counts(tm.motifs(6), [oracle.random_sample(6, 9, 0.6), SAMPLES[2]])


@pytest.mark.thorough
def test_formulas_for_seven_vertices(formulas_only):
    sample = oracle.random_sample(7, 9, 0.55)
    for pattern in [tm.cycle(7), tm.path(7), *random.Random(0).sample(tm.motifs(7)[:200], 2)]:
        assert "decomposition" in tm.explain(sample.graph(), pattern, induced=False)
        assert tm.count(sample.graph(), pattern, induced=False) == oracle.count(sample, pattern, False)


@pytest.mark.thorough
@pytest.mark.parametrize("split", ["whole", "top", "pair"])
def test_each_way_to_split_a_join(monkeypatch, formulas_only, unhurried, split):
    """The cost model picks among them by the graph, so each is forced in turn."""
    ways = {
        "whole": lambda t: [[t]],
        "top": lambda t: [t.by_top_vertex()],
        "pair": lambda t: [*t.by_pair_order()] or [[t]],
    }
    monkeypatch.setattr(splits, "_ways_to_split", ways[split])
    expected = oracle.feature_table(SAMPLES[0], tm.orbit_columns(5), True)
    for disable in ((), ["fusion"]):
        assert_counts(tm.motifs(5), SAMPLES[:2], disable=disable)
        assert torch.equal(tm.node_orbits(SAMPLES[0].graph(), 5, disable=disable), expected)


def test_joins_without_room_for_common_neighbours(monkeypatch, formulas_only):
    monkeypatch.setattr(passes, "common_neighbours", lambda run: None)
    assert_counts(tm.motifs(5), SAMPLES[:2])


@pytest.mark.thorough
def test_a_five_vertex_census_on_a_graph_with_hubs(formulas_only, unhurried):
    """igraph enumerates every connected set of five nodes."""
    igraph = pytest.importorskip("igraph")
    graph = oracle.skewed_graph(400, 1200)
    assert graph.max_degree > 100 and "< v0" in tm.explain(graph, "5-cycle", induced=False)
    enumerated = igraph.Graph(graph.num_nodes, graph.edge_index.T.tolist()).simplify().motifs_randesu(5)
    expected = {motif: enumerated[igraph.Graph(motif.edges).isoclass()] for motif in tm.motifs(5)}
    for options in ({}, {"memory_budget": "20MB", "disable": {"fusion"}}, {"disable": {"counting"}}):
        assert tm.count_motifs(graph, 5, **options) == expected


@pytest.mark.parametrize("size", [8, *(pytest.param(size, marks=pytest.mark.thorough) for size in (9, 10))])
def test_formulas_for_long_cycles_and_paths(formulas_only, size):
    reference = nx.gnm_random_graph(size + 3, 2 * size + 3, seed=size)
    cycles = [cycle for cycle in nx.simple_cycles(reference, size) if len(cycle) == size]
    paths = [[node] for node in reference]
    for _ in range(size - 1):
        paths = [[*path, node] for path in paths for node in reference[path[-1]] if node not in path]
    for pattern, found, repeats in ((tm.cycle(size), cycles, 1), (tm.path(size), paths, 2)):
        assert "hom(" in tm.explain(reference, pattern, induced=False)
        assert tm.count(reference, pattern, induced=False) == len(found) // repeats > 0
    by_node = tm.node_counts(reference, tm.cycle(size), induced=False)
    assert by_node.flatten().tolist() == [sum(node in cycle for cycle in cycles) for node in reference]


def test_a_hub_does_not_send_a_join_modulo_primes(monkeypatch, formulas_only):
    """A 6-cycle in a wheel is the hub and five neighbours in a row."""
    spokes, moduli, original = 6000, [], CpuBackend.run_joins

    def recording(self, jobs, weights, *others):
        moduli.append(weights.modulus)
        return original(self, jobs, weights, *others)

    monkeypatch.setattr(CpuBackend, "run_joins", recording)
    assert spokes**5 > 2**62
    assert tm.count(nx.wheel_graph(spokes + 1), "6-cycle", induced=False) == spokes
    assert set(moduli) == {0}


@pytest.mark.parametrize("seed", range(3))
def test_no_value_passes_its_bound(monkeypatch, formulas_only, seed):
    graph, compute, checked = oracle.skewed_graph(60, 200, seed), evaluate.Evaluator._pass, []

    def checking(self, batch, modulus):
        found = list(compute(self, batch, modulus))
        for expression, values in zip(batch, found):
            first, second = self.run.bounds._ceiling(expression)
            checked.extend(
                [int(values.abs().max()) <= 1.001 * float(first.max() * second.max())] * bool(expression.arity)
            )
        return found

    monkeypatch.setattr(evaluate.Evaluator, "_pass", checking)
    tm.count(graph, tm.motifs(6)[seed::5], induced=False)
    tm.edge_counts(graph, tm.motifs(6)[seed::17], induced=False)
    assert len(checked) > 100 and all(checked)


def test_a_star_of_200_000_leaves():
    star, leaves = oracle.star_graph(200_000), 200_000
    assert math.comb(leaves, 4) > 2**63
    for k in (4, 5):
        assert tm.count_motifs(star, k) == {p: math.comb(leaves, k - 1) * (p == tm.star(k)) for p in tm.motifs(k)}
    assert tm.count(star, "5-star", induced=False, disable={"decomposition"}) == math.comb(leaves, 4)
    assert tm.count(star, "20-star", induced=False) == math.comb(leaves, 19)


def test_large_cliques():
    assert tm.count(oracle.complete_graph(70), "30-clique") == math.comb(70, 30)
    parts = nx.complete_multipartite_graph(*[2] * 12, *[1] * 60)
    assert tm.count(parts, "16-clique") == sum(math.comb(12, j) * 2**j * math.comb(60, 16 - j) for j in range(13))


def test_cliques_against_networkx():
    graph = nx.gnp_random_graph(80, 0.2, seed=1)
    graph.add_edges_from(nx.gnp_random_graph(18, 0.85, seed=2).edges)
    graph.add_edges_from((79, u) for u in range(79))
    sizes = [len(clique) for clique in nx.enumerate_all_cliques(graph)]
    cliques = [tm.clique(k) for k in range(3, 12)]
    for disable in ((), ["pivoting"], ["local-graphs"], ["orientation"]):
        assert list(tm.count(graph, cliques, disable=disable).values()) == [sizes.count(k) for k in range(3, 12)]


@pytest.mark.parametrize("disable", [(), ("fusion",)])
def test_arithmetic_modulo_primes_gives_the_same_counts(monkeypatch, tune, formulas_only, disable):
    """The primes are small too, so that every product and sum has to be reduced."""
    tune("bounds", "formulas", INT64_LIMIT=50)
    monkeypatch.setattr(exact, "_primes", lambda: iter([127, 131, 137, 139, 149, 151, 157]))
    assert_counts(oracle.small_patterns(), SAMPLES[:2], disable=disable)
    sample = SAMPLES[1]
    for edges, orbits in ((False, tm.node_orbits), (True, tm.edge_orbits)):
        expected = oracle.feature_table(sample, tm.orbit_columns(5, edges=edges), True, edges)
        assert torch.equal(orbits(sample.graph(), 5, disable=disable), expected)


@pytest.mark.thorough
def test_a_join_whose_weights_pass_int64():
    """A 4-cycle with two leaves at each of two opposite corners, where those corners are hubs."""
    leaves = 60_000
    edges = [
        (0, 1),
        (1, 2),
        (2, 3),
        (3, 0),
        *((hub, 4 + hub // 2 * leaves + i) for hub in (0, 2) for i in range(leaves)),
    ]
    pattern = "0-1,1-2,2-3,3-0,0-4,0-5,2-6,2-7"
    assert tm.count(oracle.graph_of(edges), pattern, induced=False) == math.comb(leaves, 2) ** 2


def test_a_census_counts_its_cliques_once(monkeypatch):
    original, launches = CpuBackend.count_cliques, []
    monkeypatch.setattr(CpuBackend, "count_cliques", lambda *arguments: launches.append(1) or original(*arguments))
    assert tm.count_motifs(oracle.complete_graph(50), 4)[tm.clique(4)] == math.comb(50, 4)
    assert len(launches) == 1


def test_a_list_is_keyed_as_given_and_shares_work(monkeypatch):
    original, launches = CpuBackend.tally_cliques, []
    monkeypatch.setattr(
        CpuBackend, "tally_cliques", lambda *given, **named: launches.append(1) or original(*given, **named)
    )
    graph, wanted = oracle.skewed_graph(300, 3000), ["diamond", tm.Pattern("tailed-triangle"), "triangle"]
    shared = tm.count(graph, wanted, induced=False)
    assert list(shared) == wanted
    assert len(launches) == 1
    assert tm.count(graph, wanted, induced=False, disable={"sharing"}) == shared
    assert len(launches) == 3
    assert tm.count(graph, []) == {}


@pytest.mark.parametrize(
    ("pattern", "induced", "shown", "switch"),
    [
        ("4-cycle", False, "degree-ordered wedges", "wedges"),
        ("house", False, "rewrite: decomposition", "counting"),
        ("4-path", True, "conversion from non-induced", "conversion"),
        ("12-star", False, "binomial", "binomial"),
        ("7-clique", True, "pivoting", "pivoting"),
        ("5-clique", True, "local graph search", "local-graphs"),
        ("5-clique", True, "[reuse]", "reuse"),
        ("triangle", True, "orientation:", "orientation"),
        ("triangle", True, "edge list: halved", "halved-edges"),
    ],
)
def test_explain_shows_what_disable_removes(pattern, induced, shown, switch):
    graph = oracle.skewed_graph(300, 3000)
    assert shown in tm.explain(graph, pattern, induced=induced)
    assert shown not in tm.explain(graph, pattern, induced=induced, disable={switch})
