"""Homomorphism counts and spasms, against sums over all maps."""

import random
from fractions import Fraction

import oracle
import pytest
import torch
from torch_geometric.data import Data

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

SAMPLE = oracle.random_sample(7, 10, 0.55, "ab")


def assert_homomorphisms_hold(patterns, sample=SAMPLE, **options):
    expected = [oracle.homomorphisms_by_node(sample, pattern) for pattern in patterns]
    assert tm.node_homomorphisms(sample.graph(), patterns, **options).T.tolist() == expected
    assert tm.count_homomorphisms(sample.graph(), patterns, **options) == dict(zip(patterns, map(sum, expected)))


@pytest.mark.parametrize(
    "options",
    [{}, {"memory_budget": 1}, {"disable": ["counting", "fusion"]}, {"disable": ["wedges", "local-graphs", "sharing"]}],
    ids=str,
)
def test_every_small_pattern(options):
    assert_homomorphisms_hold([oracle.renumbered(p, seed) for seed, p in enumerate(oracle.small_patterns())], **options)


def test_labels():
    rng, shapes = random.Random(0), oracle.small_patterns()
    assert_homomorphisms_hold(
        [tm.Pattern(p.edges, labels=rng.choices(["a", "b", None], k=p.num_vertices)) for p in shapes]
    )


def test_a_graph_in_parts():
    ring = oracle.Sample(60, [(v, (v + step) % 60) for v in range(60) for step in (1, 2)])
    assert_homomorphisms_hold(tm.motifs(4), ring, graph_memory=2000)


def test_a_column_for_each_orbit():
    expected = [oracle.homomorphisms_by_node(SAMPLE, tm.path(5), root) for root in range(3)]
    assert tm.node_homomorphisms(SAMPLE.graph(), "5-path", by_orbit=True).T.tolist() == expected


def test_counts_beyond_int64():
    star, pattern = oracle.star_graph(70_000), tm.star(5)
    assert tm.count_homomorphisms(star, pattern) == 70_000**4 + 70_000
    assert float(tm.node_homomorphisms(star, pattern, dtype=torch.float64)[0]) == pytest.approx(70_000**4)
    with pytest.raises(OverflowError):
        tm.node_homomorphisms(star, pattern)


def test_the_spasm_of_the_4_cycle():
    assert tm.spasm("4-cycle") == {tm.cycle(4): Fraction(1, 8), tm.path(3): Fraction(-1, 4), tm.path(2): Fraction(1, 8)}


@pytest.mark.parametrize(
    "pattern",
    [*tm.motifs(4), *tm.motifs(5)[::3], tm.cycle(7), tm.cycle(8), tm.Pattern("4-path", labels=list("abab"))],
    ids=str,
)
def test_a_spasm_gives_back_the_count(pattern):
    graph, basis, rooted = SAMPLE.graph(), tm.spasm(pattern), tm.spasm(pattern, rooted=True)
    counts = tm.count_homomorphisms(graph, basis)
    assert sum(basis[part] * counts[part] for part in basis) == oracle.count(SAMPLE, pattern, False)
    table, orbit = (
        tm.node_homomorphisms(graph, [part for part, _ in rooted]),
        {a[0] for a in oracle.automorphisms(pattern)},
    )
    found = [sum(times * value for (_, times), value in zip(rooted, row)) for row in table.tolist()]
    assert found == oracle.node_column(SAMPLE, pattern, False, orbit)


def test_the_transform():
    data = Data(edge_index=SAMPLE.graph().edge_index, num_nodes=SAMPLE.nodes)
    transform = AddMotifFeatures(patterns=["5-cycle"], homomorphisms=True)
    for own in (transform(data), *transform.apply([data, data])):
        assert own.motif_features.flatten().tolist() == oracle.homomorphisms_by_node(SAMPLE, tm.cycle(5))
    assert repr(transform).endswith("homomorphisms=True)")
    with pytest.raises(tm.TritonMinerError, match="by node"):
        AddMotifFeatures(patterns=["5-cycle"], homomorphisms=True, edges=True)


@pytest.mark.parametrize(("pattern", "cause"), [("0-1,1-2,0~2", "anti-edges"), ("11-cycle", "up to 10 vertices")])
def test_what_is_refused(pattern, cause):
    for query in (tm.count_homomorphisms, tm.node_homomorphisms, lambda _, own: tm.spasm(own)):
        with pytest.raises(tm.TritonMinerError, match=cause):
            query(SAMPLE.graph(), pattern)
