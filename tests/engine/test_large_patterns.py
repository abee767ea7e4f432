"""Large patterns and first matches: the right answers, for work in proportion."""

import itertools
import math
import random

import networkx as nx
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.engine.run import Run

CHEAP = 30_000_000  # list elements; a search does some hundred million a second


class TooMuchWork(BaseException):
    pass


@pytest.fixture
def within(monkeypatch):
    """`within(work, query)` is the query's answer, and raises `TooMuchWork` if its searches need more."""
    spend, left = Run.spend, [math.inf]

    def metered(run, work):
        left[0] -= work
        if left[0] < 0:
            raise TooMuchWork
        spend(run, work)

    def answer(work, query):
        left[0] = work
        return query()

    monkeypatch.setattr(Run, "spend", metered)
    return answer


def assert_is_match(row, host, pattern, induced):
    assert len(set(row)) == len(pattern)
    for u, v in itertools.combinations(pattern, 2):
        if induced or pattern.has_edge(u, v):
            assert host.has_edge(row[u], row[v]) == pattern.has_edge(u, v)
    assert all(host.nodes[row[v]].get("kind") == pattern.nodes[v].get("kind") for v in pattern)


def test_the_meter_sees_a_long_search(within):
    with pytest.raises(TooMuchWork):
        within(CHEAP, lambda: tm.count(oracle.complete_graph(30), "14-cycle", induced=False))


def test_symmetry_does_not_delay_a_first_match(within):
    graph = oracle.complete_graph(14)
    for pattern in ("14-path", "14-cycle", "14-clique", nx.complete_bipartite_graph(7, 7), nx.wheel_graph(14)):
        assert within(CHEAP, lambda own=pattern: tm.exists(graph, own, induced=False))
        assert within(CHEAP, lambda own=pattern: len(tm.match(graph, own, induced=False, limit=1))) == 1
    assert not within(CHEAP, lambda: tm.exists(graph, "15-path", induced=False))


def test_the_largest_clique_of_a_geometric_graph(within):
    host = nx.random_geometric_graph(400, 0.2, seed=1)
    graph, maximal = tm.Graph.from_networkx(host), list(nx.find_cliques(host))
    size = max(map(len, maximal))
    rows = within(CHEAP, lambda: tm.match(graph, tm.clique(size)))
    assert size >= 25
    assert sorted(map(sorted, rows.tolist())) == sorted(sorted(own) for own in maximal if len(own) == size)
    assert within(CHEAP, lambda: tm.exists(graph, tm.clique(size)))
    assert not within(CHEAP, lambda: tm.exists(graph, tm.clique(size + 1)))


def test_large_cliques_are_weighed_without_visiting_them(within):
    graph = oracle.complete_graph(40)
    assert within(CHEAP, lambda: tm.node_counts(graph, "12-clique")).unique().tolist() == [math.comb(39, 11)]
    assert within(CHEAP, lambda: tm.edge_counts(graph, "12-clique")).unique().tolist() == [math.comb(38, 10)]
    assert within(CHEAP, lambda: tm.graph_counts(graph, "12-clique")).tolist() == [[math.comb(40, 12)]]


@pytest.mark.parametrize("size", [6, 7, 9])
def test_clique_features_equal_networkx(size):
    host = nx.gnp_random_graph(22, 0.8, seed=size)
    graph, cliques = tm.Graph.from_networkx(host), [set(c) for c in nx.enumerate_all_cliques(host) if len(c) == size]
    assert cliques
    assert tm.node_counts(graph, tm.clique(size)).flatten().tolist() == [sum(v in c for c in cliques) for v in host]
    expected = [sum(c.issuperset(edge) for c in cliques) for edge in sorted(host.edges)]
    assert tm.edge_counts(graph, tm.clique(size)).flatten().tolist() == expected
    assert sorted(map(sorted, tm.match(graph, tm.clique(size)).tolist())) == sorted(map(sorted, cliques))


def test_a_dead_end_is_not_met_in_every_order_of_twins(within):
    """Each node of the first part is in many 11-cliques, but the only 12-clique comes after it."""
    host = nx.disjoint_union(nx.complete_multipartite_graph(*[2] * 11), nx.complete_multipartite_graph(20, *[1] * 11))
    graph, pattern = oracle.graph_of(host.edges, labels=[0] * len(host)), tm.Pattern("12-clique", labels=[0] * 12)
    rows = within(CHEAP, lambda: tm.match(graph, pattern, unique=False, limit=1000))
    assert len(rows.unique(dim=0)) == 1000 and rows.min() >= 22


def with_kinds(host, kinds, rng):
    host = nx.convert_node_labels_to_integers(host)
    nx.set_node_attributes(host, {v: rng.randrange(kinds) for v in host} if kinds else {}, "kind")
    return host


HOSTS = {
    "complete": lambda rng: with_kinds(nx.complete_graph(21), 0, rng),
    "grid": lambda rng: with_kinds(nx.grid_2d_graph(9, 9), 0, rng),
    "geometric": lambda rng: with_kinds(nx.random_geometric_graph(120, 0.2, seed=1), 0, rng),
    "power-law": lambda rng: with_kinds(nx.powerlaw_cluster_graph(200, 3, 0.5, seed=1), 0, rng),
    "few labels": lambda rng: with_kinds(nx.powerlaw_cluster_graph(200, 5, 0.5, seed=2), 3, rng),
}


def walked_pattern(host, size, is_dense, rng):
    """Part of the host, so it has a match."""
    node = rng.choice(sorted(max(nx.connected_components(host), key=len)))
    walked = nx.Graph()
    while len(walked) < size:
        walked.add_edge(node, node := rng.choice(sorted(host[node])))
    pattern = host.subgraph(walked) if is_dense else host.edge_subgraph(walked.edges)
    return nx.convert_node_labels_to_integers(pattern)


def as_arguments(host, pattern):
    kinds = [[kind for _, kind in own.nodes(data="kind")] for own in (host, pattern)]
    labels = kinds if kinds[0][0] is not None else [None, None]
    return oracle.graph_of(host.edges, len(host), labels[0]), tm.Pattern(list(pattern.edges), labels=labels[1])


def lad_mappings(host, pattern, induced, every=False):
    domains = [[v for v in host if host.nodes[v].get("kind") == kind] for _, kind in sorted(pattern.nodes(data="kind"))]
    igraph = pytest.importorskip("igraph")
    large, small = (igraph.Graph(len(own), list(own.edges)) for own in (host, pattern))
    search = large.get_subisomorphisms_lad if every else large.subisomorphic_lad
    return search(small, domains=domains, induced=induced)


@pytest.mark.parametrize("name", HOSTS)
def test_a_pattern_taken_from_the_host_is_found_cheaply(name, within):
    rng = random.Random(name)
    host = HOSTS[name](rng)
    for size, (is_dense, induced) in itertools.product((6, 10, 15, 20), [(False, False), (True, False), (True, True)]):
        pattern = walked_pattern(host, size, is_dense, rng)
        arguments = as_arguments(host, pattern)
        assert within(2 * CHEAP, lambda a=arguments, i=induced: tm.exists(*a, induced=i))
        (row,) = within(2 * CHEAP, lambda a=arguments, i=induced: tm.match(*a, induced=i, limit=1)).tolist()
        assert_is_match(row, host, pattern, induced)


@pytest.mark.parametrize("name", HOSTS)
def test_what_is_cheap_for_one_query_is_cheap_for_first_matches(name, within):
    rng = random.Random(name)
    host, answers = HOSTS[name](rng), set()
    families = (nx.path_graph, nx.cycle_graph, nx.complete_graph, nx.wheel_graph, lambda size: nx.star_graph(size - 1))
    for family, size, induced in itertools.product(families, (5, 9, 20), (False, True)):
        pattern = with_kinds(family(size), 3 if name == "few labels" else 0, rng)
        arguments = as_arguments(host, pattern)
        queries = {
            "exists": lambda a=arguments, i=induced: tm.exists(*a, induced=i),
            "match": lambda a=arguments, i=induced: len(tm.match(*a, induced=i, limit=1)) == 1,
            "count": lambda a=arguments, i=induced: tm.count(*a, induced=i) > 0,
        }
        for query in queries.values():
            try:
                answer = within(CHEAP / 5, query)
            except TooMuchWork:
                continue
            assert within(2 * CHEAP, queries["exists"]) == within(2 * CHEAP, queries["match"]) == answer
            if answer:
                assert_is_match(tm.match(*arguments, induced=induced, limit=1)[0].tolist(), host, pattern, induced)
            elif size < 20:  # igraph has cliffs of its own
                assert not lad_mappings(host, pattern, induced)
            answers.add(answer)
            break
    assert answers == {False, True}


@pytest.mark.parametrize("options", [{}, {"disable": {"fusion"}}, {"memory_budget": 1}], ids=str)
def test_all_matches_of_large_patterns_equal_igraph(options):
    rng = random.Random(5)
    for seed in range(12):
        host = with_kinds(nx.gnp_random_graph(13, 0.33, seed=seed), seed % 3, rng)
        pattern, induced = walked_pattern(host, 9, seed % 2, rng), seed % 4 == 1
        graph, own = as_arguments(host, pattern)
        expected = sorted(lad_mappings(host, pattern, induced, every=True))
        assert sorted(tm.match(graph, own, induced=induced, unique=False, **options).tolist()) == expected
        matches = len(expected) // len(lad_mappings(pattern, pattern, True, every=True))
        assert tm.count(graph, own, induced=induced, **options) == matches
        assert len(tm.match(graph, own, induced=induced, **options)) == matches


@pytest.mark.parametrize("seed", range(4))
def test_a_limit_beyond_the_total_gives_every_mapping(seed):
    """Patterns with twins, on a host with dead ends for them."""
    sample = oracle.random_sample(seed, 12, 0.7, "aaab")
    shapes = [tm.clique(6), tm.star(5), *tm.motifs(5)[seed::4], tm.Pattern([*tm.clique(5).edges, (0, 5)])]
    for shape, induced in itertools.product(shapes, (False, True)):
        pattern = tm.Pattern(shape.edges, labels=["a" if seed % 2 else None] * (shape.num_vertices - 1) + [None])
        rows = tm.match(sample.graph(), pattern, induced=induced, unique=False, limit=10**6)
        assert sorted(map(tuple, rows.tolist())) == sorted(oracle.mappings(sample, pattern, induced))
        rows = tm.match(sample.graph(), pattern, induced=induced, limit=10**6)
        oracle.assert_lists_each_match_once(rows, sample, pattern, induced)
        assert rows.dtype == torch.int64
