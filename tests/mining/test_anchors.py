"""Queries with `at=`, against brute force."""

import itertools
import math
import random

import oracle
import pytest

import tritonminer as tm
from tritonminer.engine.run import Run

SAMPLE = oracle.mixed_sample(1)
LABELLED = oracle.random_sample(3, 12, 0.55, "aab")


def anchors_for(rng, sample, pattern, induced):
    """Mostly part of a real match, so that there is something to find."""
    rows = oracle.mappings(sample, pattern, induced)
    row = rng.choice(rows) if rows and rng.random() < 0.8 else rng.sample(range(sample.nodes), pattern.num_vertices)
    return {v: row[v] for v in rng.sample(range(len(row)), rng.choice([1, 1, 2, len(row)]))}


@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.parametrize("options", [{}, {"disable": {"fusion"}}, {"memory_budget": 1}], ids=str)
def test_anchored_queries_equal_brute_force(induced, options):
    rng = random.Random(induced)
    for pattern in oracle.small_patterns():
        pattern = oracle.renumbered(pattern, rng.random())
        at = anchors_for(rng, SAMPLE, pattern, induced)
        oracle.assert_anchored_queries_hold(SAMPLE, pattern, induced, at, **options)


def test_anchors_with_labels_and_anti_edges():
    rng = random.Random(0)
    for pattern in tm.motifs(4) * 4:
        absent = [(u, v) for v in range(4) for u in range(v) if (u, v) not in pattern.edges and rng.random() < 0.5]
        own = tm.Pattern(pattern.edges, labels=[rng.choice(["a", "b", None]) for _ in range(4)], anti_edges=absent)
        oracle.assert_anchored_queries_hold(LABELLED, own, False, anchors_for(rng, LABELLED, own, False))


def test_anchors_on_a_graph_in_parts():
    rng, ring = random.Random(0), oracle.Sample(60, [(v, (v + step) % 60) for v in range(60) for step in (1, 2)])
    for pattern in tm.motifs(4):
        at = anchors_for(rng, ring, pattern, False)
        oracle.assert_anchored_queries_hold(ring, pattern, False, at, graph_memory=2000)


def test_anchored_cliques_are_counted_without_visiting_them():
    graph = oracle.complete_graph(40)
    assert tm.count(graph, "12-clique", at={3: 7}) == math.comb(39, 11)
    assert tm.count(graph, "12-clique", at={3: 7, 0: 9}) == math.comb(38, 10)
    assert tm.count(oracle.complete_graph(90), "30-clique", at={0: 1, 1: 2, 2: 3}) == math.comb(87, 27)
    sample = oracle.random_sample(2, 11, 0.85)
    for u, v in itertools.combinations(range(6), 2):  # adjacent or not
        oracle.assert_anchored_queries_hold(sample, tm.clique(6), True, {0: u, 4: v})


def test_an_anchored_query_costs_only_its_neighbourhood(monkeypatch):
    spent = {100: [], 50_000: []}
    monkeypatch.delattr("tritonminer.engine.finding.filtered_domains")  # it reads the whole graph
    for nodes, own in spent.items():
        ring = oracle.graph_of((v, (v + step) % nodes) for v in range(nodes) for step in (1, 2))
        monkeypatch.setattr(Run, "spend", lambda _, work, own=own: own.append(work))
        assert tm.count(ring, "triangle", at={0: 77}) == len(tm.match(ring, "triangle", at={0: 77})) == 3
    assert spent[100] == spent[50_000] != []


@pytest.mark.parametrize(
    ("at", "cause"),
    [({3: 0}, "vertex 3"), ({0: 18}, "node 18"), ({0: -1}, "node -1"), ({0: 1.5}, "1.5"), ([0, 1], "list")],
)
def test_bad_anchors_are_named(at, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        tm.count(SAMPLE.graph(), "triangle", at=at)


def test_two_vertices_cannot_share_a_node():
    assert tm.count(oracle.complete_graph(5), "wedge", induced=False, at={1: 2, 2: 2}) == 0
