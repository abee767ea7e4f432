"""A search is measured on a sample where the statistics cannot tell whether it beats a formula."""

import functools
import itertools
import logging
import math
import random

import networkx as nx
import nx_oracle
import oracle
import pytest
import set_oracle
import torch
from slow import seeds

import tritonminer as tm
from tritonminer.engine.sampling import measured_costs
from tritonminer.mining import choose
from tritonminer.plan import counts

TWO_ROOFS = "0-1,0-2,0-3,1-2,1-3,2-4,3-5,4-5"


@pytest.fixture(autouse=True)
def fresh_plans():
    counts.forget_plans()
    yield
    counts.forget_plans()


@functools.cache
def caves():
    """Large cliques, in which a pattern with an absent edge dies at once, and a formula sums over everything."""
    return tm.Graph.from_networkx(nx.connected_caveman_graph(60, 40)).prepare()


def route_of(*query, **options):
    return next(line for line in tm.explain(*query, **options).splitlines() if line.startswith("route")).split()[1]


@pytest.mark.parametrize("pattern", [TWO_ROOFS, "0-1,0-2,0-3,1-2,3-4,4-5"])
def test_an_induced_pattern_among_large_cliques_is_searched_for(pattern):
    assert route_of(caves(), pattern) == "frontier"
    assert route_of(caves(), pattern, disable={"cost-model"}) == "formula", "as the statistics alone would have it"
    assert route_of(caves(), pattern, induced=False) == "formula"


def test_one_hub_among_many_quiet_nodes_is_not_missed():
    ring = torch.arange(300_000)
    spokes = torch.stack([torch.zeros(600, dtype=torch.int64), 2 + 400 * torch.arange(600)])
    with_hub = tm.Graph.from_edge_index(torch.cat([torch.stack([ring, ring.roll(1)]), spokes], dim=1))
    assert route_of(with_hub, "0-1,0-2,0-3,0-4,1-5") == "formula"


def measured(graph, pattern, tune, monkeypatch, **options):
    costs = []

    def whole(run, search):
        costs.append(list(measured_costs(run, search)))
        return iter(costs[-1])

    tune(LEAST_MEASURED=0, DERIVATION={5: 1.0})
    monkeypatch.setattr(choose, "measured_costs", whole)
    tm.explain(graph, pattern, query="node_counts", **options)
    return costs[-1]


@pytest.mark.parametrize("seed", range(3))
def test_the_sample_tells_the_number_of_matches(seed, tune, monkeypatch):
    graph = oracle.skewed_graph(2000, 6000, seed)
    matches = tm.count(graph, "house")
    tune(MEASURED_ROW=0.0, MEASURED_SCAN=0.0, MEASURED_SEARCH=0.0, MEASURED_SCATTER={1: 1 / 5})
    assert 0.5 * matches < measured(graph, "house", tune, monkeypatch)[-1] < 2 * matches


@pytest.mark.parametrize("options", [{"memory_budget": 20_000}, {"progress": True}])
def test_a_limit_does_not_change_the_sample(options, tune, monkeypatch):
    graph = oracle.skewed_graph(500, 3000)
    assert measured(graph, "house", tune, monkeypatch, **options) == measured(graph, "house", tune, monkeypatch)


@pytest.mark.parametrize("seed", seeds(12, 150))
def test_drawn_queries_hold_whichever_way_the_sample_decides(seed, tune):
    tune(LEAST_MEASURED=0, DERIVATION=dict.fromkeys(range(2, 6), 1.0), PART=[0, 1e5][seed % 2], _LEAST_FOR_A_TABLE=0)
    set_oracle.check_drawn_queries(seed, lone_nodes=300 * (seed % 3 == 0), sizes=(3, 4, 4, 5))


@pytest.mark.parametrize("seed", seeds(12, 60))
def test_a_clique_with_a_few_restricted_vertices(seed):
    rng = random.Random(seed)
    host, size = nx.gnp_random_graph(13, 0.85, seed=seed), rng.choice([4, 5, 6, 7])
    sets = [set(rng.sample(range(13), rng.choice([4, 9]))) for _ in range(2)]
    chosen = [rng.choice(sets) for _ in range(rng.choice([1, 2, 3]))]
    cliques = [clique for clique in nx.enumerate_all_cliques(host) if len(clique) == size]
    placings = (nodes for clique in cliques for nodes in itertools.permutations(clique, len(chosen)))
    placed = sum(all(map(set.__contains__, chosen, nodes)) for nodes in placings)
    swaps = sum(list(order) == chosen for order in itertools.permutations(chosen))
    graph = oracle.graph_of(list(host.edges), nodes=rng.choice([13, 400]))
    options = rng.choice([{}, {}, {"memory_budget": 1}, {"partition": "roots"}, {"tasks": "edge"}])
    where = dict(zip(rng.sample(range(size), len(chosen)), chosen))
    assert tm.count(graph, f"{size}-clique", where=where, **options) * swaps == placed


def test_the_plain_rest_of_a_restricted_clique_is_not_visited():
    where = {0: range(40), 1: range(20, 60)}
    assert tm.count(oracle.complete_graph(60), "22-clique", where=where, time_limit=60) == (40 * 40 - 20) * math.comb(
        58, 20
    )


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_pairs_that_are_edges_are_read_from_the_table(seed, tune, caplog):
    tune(_LEAST_FOR_A_TABLE=0, DERIVATION=dict.fromkeys(range(2, 6), 0.0))
    host, induced = nx_oracle.random_host(seed, directed=seed % 2, nodes=7), seed % 3 == 0
    patterns = [nx_oracle.random_pattern(seed, host, 4), tm.Pattern("triangle")]
    pairs = list(itertools.product(host, repeat=2))
    columns, expected = tm.count_columns(patterns, edges=True), []
    for u, v in pairs:
        (added := host.copy()).add_edges_from([(u, v)] * (u != v))
        expected += nx_oracle.feature_rows(added, columns, induced, [(u, v)])
    with caplog.at_level(logging.DEBUG, "tritonminer"):
        rows = tm.edge_counts(nx_oracle.graph_of(host), patterns, induced=induced, pairs=torch.tensor(pairs * 2000).T)
    assert rows.tolist() == expected * 2000
    assert "the pairs that are edges" in caplog.text
