"""Small graphs, mined straight from their pairs."""

import math
import random

import networkx as nx
import oracle
import pytest
import torch
from torch_geometric.data import Batch, Data

import tritonminer as tm
from tritonminer.mining import choose
from tritonminer.pyg import AddMotifFeatures

pytestmark = pytest.mark.small_graphs
SAMPLES = [oracle.random_sample(seed, 9, 0.45, "ab") for seed in range(3)]
PATTERNS = [
    *oracle.small_patterns(4),
    tm.cycle(6),
    oracle.renumbered(tm.Pattern("house"), 1),
    tm.Pattern("4-path", labels=["a", None, "b", "a"]),
    tm.Pattern("wedge", labels=["a", "c", "a"]),
    tm.Pattern("4-cycle", anti_edges=[(0, 2)]),
]


@pytest.fixture
def no_engine(monkeypatch):
    monkeypatch.setattr(choose, "open_site", lambda *_: pytest.fail("the engine was asked"))


def as_data(sample):
    edges = torch.tensor(sample.edges).T
    return Data(edge_index=torch.cat([edges, edges.flip(0)], 1), num_nodes=sample.nodes)


@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.parametrize("sample", SAMPLES)
def test_every_query_equals_brute_force(sample, induced, no_engine):
    graph = sample.graph()
    counts = {pattern: oracle.count(sample, pattern, induced) for pattern in PATTERNS}
    assert tm.count(graph, PATTERNS, induced=induced) == counts
    assert tm.graph_counts([graph, graph], PATTERNS, induced=induced).tolist() == [list(counts.values())] * 2
    for edges, features in ((False, tm.node_counts), (True, tm.edge_counts)):
        for by_orbit in (False, True):
            expected = oracle.feature_table(
                sample, tm.count_columns(PATTERNS, edges=edges, by_orbit=by_orbit), induced, edges
            )
            assert torch.equal(features(graph, PATTERNS, induced=induced, by_orbit=by_orbit), expected)
    for pattern, count in counts.items():
        rows, mappings = tm.match(graph, pattern, induced=induced), oracle.mappings(sample, pattern, induced)
        oracle.assert_lists_each_match_once(rows, sample, pattern, induced)
        assert [
            row for batch in tm.iter_matches(graph, pattern, induced=induced) for row in batch.tolist()
        ] == rows.tolist()
        assert sorted(map(tuple, tm.match(graph, pattern, induced=induced, unique=False).tolist())) == sorted(mappings)
        assert tm.count(graph, pattern, induced=induced, unique=False) == len(mappings)
        assert tm.exists(graph, pattern, induced=induced) == (count > 0)
        for limit in (0, 3):
            assert torch.equal(tm.match(graph, pattern, induced=induced, limit=limit), rows[:limit])


def test_orbits_and_homomorphisms_of_data_with_loops_and_repeats(no_engine):
    sample = SAMPLES[0]
    data = as_data(sample)
    data.edge_index = torch.cat([data.edge_index, data.edge_index[:, :1], torch.tensor([[2], [2]])], 1)
    assert torch.equal(tm.node_orbits(data, 5), oracle.feature_table(sample, tm.orbit_columns(5), True))
    by_edge = oracle.feature_table(sample, tm.orbit_columns(5, edges=True), True, True)
    assert torch.equal(tm.edge_orbits(data, 5), torch.cat([by_edge, by_edge, by_edge[:1], 0 * by_edge[:1]]))
    patterns = PATTERNS[:-1]
    expected = [oracle.homomorphisms_by_node(sample, pattern) for pattern in patterns]
    assert tm.node_homomorphisms(sample.graph(), patterns).T.tolist() == expected
    assert list(tm.count_homomorphisms(sample.graph(), patterns).values()) == list(map(sum, expected))
    assert tm.node_orbits(Data(edge_index=torch.empty((2, 0), dtype=torch.int64), num_nodes=0), 3).shape == (0, 4)


def test_rings_of_up_to_18_atoms(no_engine):
    fused = nx.convert_node_labels_to_integers(nx.hexagonal_lattice_graph(2, 3))
    data, rings = as_data(oracle.Sample(len(fused), fused.edges)), list(nx.simple_cycles(fused))
    for size in range(3, 19):
        found = tm.match(data, tm.cycle(size), induced=False).tolist()
        assert sorted(map(sorted, found)) == sorted(sorted(ring) for ring in rings if len(ring) == size)


def test_threads_share_a_batch(no_engine, tune):
    tune(_FEWEST_PAIRS_FOR_THREADS=1)
    sample = oracle.Sample(12, nx.cycle_graph(12).edges | {(0, 5), (1, 3)})
    expected = oracle.feature_table(sample, tm.orbit_columns(4), True)
    assert torch.equal(tm.node_orbits(Batch.from_data_list([as_data(sample)] * 300), 4), expected.repeat(300, 1))


def test_the_engine_takes_over_where_matches_are_too_many():
    clique = oracle.complete_graph(45)
    assert tm.count(clique, "12-clique") == math.comb(45, 12)
    assert tm.node_orbits(oracle.star_graph(1000), 5)[0, 23] == math.comb(1000, 4)
    assert len(tm.match(clique, "4-clique")) == math.comb(45, 4)
    assert not tm.exists(oracle.graph_of(nx.complete_bipartite_graph(20, 20).edges), "7-cycle", induced=False)


def test_bad_input_is_reported_as_ever():
    for data, cause in (
        (Data(edge_index=torch.tensor([[0], [5]]), num_nodes=3), "out of range"),
        (Data(edge_index=torch.tensor([[-1], [1]]), num_nodes=3), "negative"),
        (Data(edge_index=torch.zeros((3, 2), dtype=torch.int64), num_nodes=3), "transpose"),
    ):
        for transform in (AddMotifFeatures(), lambda data: AddMotifFeatures().apply([data])):
            with pytest.raises(tm.TritonMinerError, match=cause):
                transform(data)
    with pytest.raises(tm.TritonMinerError, match="has labels"):
        tm.count(as_data(SAMPLES[0]), PATTERNS[-3])
    with pytest.raises(tm.TritonMinerError, match="unknown option"):
        tm.count(as_data(SAMPLES[0]), "edge", backends="cpu")
    with pytest.raises(OverflowError):
        tm.node_orbits(oracle.complete_graph(14), 4, dtype=torch.int8)
    numbered = oracle.graph_of([(0, 1)], labels=["7", "x"])
    assert tm.count(numbered, tm.Pattern("edge", labels=[7, "x"])) == 1


@pytest.mark.parametrize("context", ["fork", pytest.param("spawn", marks=pytest.mark.thorough)])
def test_workers_after_the_parent_has_used_threads(context):
    rng = random.Random(0)
    large = oracle.Sample(3000, [rng.sample(range(3000), 2) for _ in range(9000)])
    members, transform = [as_data(SAMPLES[0]), as_data(large)], AddMotifFeatures(3)
    expected = transform.apply(members)
    loader = torch.utils.data.DataLoader(
        members, None, collate_fn=transform, num_workers=2, multiprocessing_context=context, timeout=120
    )
    for found, own in zip(loader, expected, strict=True):
        assert torch.equal(found.motif_features, own.motif_features)
