"""`nodes=`, `pairs=` and `split=`."""

import functools
import itertools
import math

import networkx as nx
import oracle
import pytest
import torch
from torch_geometric.data import Batch, Data

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.mining.routes import tables

SAMPLE = oracle.random_sample(3, 8, 0.45, "ab")
PAIRS = [*itertools.combinations(range(8), 2), (5, 2), (5, 2), (3, 3)]
PATTERNS = [
    "edge",
    tm.Pattern("edge", labels=["a", "b"]),
    "5-star",
    "6-cycle",
    tm.Pattern("tailed-triangle", labels=["a", None, "b", None]),
    tm.Pattern("4-cycle", anti_edges=[(0, 2)]),
]
OPTIONS = [
    {},
    {"memory_budget": 1},
    {"partition": "roots"},
    {"disable": {"counting"}},
    {"disable": {"sharing", "reuse"}},
]
EITHER_WAY = pytest.mark.parametrize("way", ["engine", pytest.param("short", marks=pytest.mark.small_graphs)])


@functools.cache
def expected_at_pairs(what, induced):
    columns = (
        tm.orbit_columns(5, edges=True) if what == "orbits" else tm.count_columns(PATTERNS, edges=True, by_orbit=True)
    )
    return oracle.rows_at_pairs(SAMPLE, columns, induced, PAIRS)


@pytest.mark.parametrize("options", OPTIONS, ids=range(len(OPTIONS)))
def test_each_pair_gets_the_row_of_its_added_edge(options):
    graph, pairs = SAMPLE.graph(), torch.tensor(PAIRS).T
    assert tm.edge_orbits(graph, 5, pairs=pairs, **options).tolist() == expected_at_pairs("orbits", True)
    for induced in (False, True):
        found = tm.edge_counts(graph, PATTERNS, induced=induced, by_orbit=True, pairs=pairs, **options)
        assert found.tolist() == expected_at_pairs("patterns", induced)


def test_pairs_that_complete_what_the_graph_lacks():
    assert tm.edge_counts(oracle.graph_of([], 3), ["edge", "wedge"], pairs=[[0], [2]]).tolist() == [[1, 0]]
    assert tm.edge_counts(oracle.graph_of(nx.path_graph(12).edges), "12-cycle", pairs=[[0], [11]]).tolist() == [[1]]
    star = oracle.graph_of([(0, leaf) for leaf in range(1, 1001)], 1002)
    assert tm.edge_counts(star, "6-star", induced=False, pairs=[[1001], [0]]).item() == math.comb(1000, 4)
    assert tm.edge_orbits(star, 4, pairs=[], log1p=True).shape == (0, 12)


def test_pairs_far_apart_in_small_parts():
    ring = oracle.Sample(120, [(v, (v + step) % 120) for v in range(120) for step in (1, 2)])
    pairs, columns = [(0, 60), (7, 10), (119, 0), (30, 90)], tm.orbit_columns(4, edges=True)
    found = tm.edge_orbits(ring.graph(), 4, pairs=torch.tensor(pairs).T, graph_memory=2000)
    assert found.tolist() == oracle.rows_at_pairs(ring, columns, True, pairs)


@EITHER_WAY
@pytest.mark.parametrize("options", [{}, {"graph_memory": 3000}], ids=["whole", "parts"])
def test_nodes_are_rows_of_the_whole_table(options, way):
    grid = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(10, 40))
    sample = oracle.Sample(len(grid) + 1, grid.edges, [v % 2 for v in range(len(grid) + 1)])
    graph, patterns = sample.graph(), ["4-cycle", tm.Pattern("4-path", labels=[0, None, 1, 1])]
    orbits = oracle.feature_table(sample, tm.orbit_columns(4), True)
    counts = oracle.feature_table(sample, tm.count_columns(patterns), False)
    walks = torch.tensor([oracle.homomorphisms_by_node(sample, tm.cycle(5))]).T
    for nodes in ([100], [len(grid), 7, 3, 7], [], list(range(0, 200, 9))):
        assert torch.equal(tm.node_orbits(graph, 4, nodes=nodes, **options), orbits[nodes])
        assert torch.equal(tm.node_counts(graph, patterns, induced=False, nodes=nodes, **options), counts[nodes])
        assert torch.equal(tm.node_homomorphisms(graph, "5-cycle", nodes=nodes, **options), walks[nodes])
    mask = torch.arange(sample.nodes) % 50 == 3
    assert torch.equal(
        tm.node_orbits(graph, 4, nodes=mask, log1p=True, **options), orbits[mask].double().log1p().float()
    )


def test_a_few_nodes_are_mined_on_their_neighbourhoods(monkeypatch):
    sizes, compute = [], tables.compute_columns
    monkeypatch.setattr(
        tables, "compute_columns", lambda run, *rest: sizes.append(run.graph.num_nodes) or compute(run, *rest)
    )
    assert tm.node_orbits(oracle.graph_of(nx.cycle_graph(5000).edges), 4, nodes=[9, 4000])[:, 4].tolist() == [2, 2]
    assert sizes == [14]


def test_only_the_chosen_rows_must_fit_their_dtype():
    star = oracle.star_graph(200_000)
    assert tm.node_counts(star, "5-star", induced=False, nodes=[1]).item() == math.comb(199_999, 3)


@EITHER_WAY
@pytest.mark.parametrize("kind", ["list", "Batch"])
def test_split_gives_each_graph_its_own(kind, way):
    samples = [oracle.random_sample(0, 7), oracle.Sample(2, []), oracle.random_sample(1, 6), oracle.Sample(1, [])]
    members = [Data(edge_index=sample.graph().edge_index, num_nodes=sample.nodes) for sample in samples]
    graphs = members if kind == "list" else Batch.from_data_list(members)
    for edges, orbits in ((False, tm.node_orbits), (True, tm.edge_orbits)):
        for own, sample in zip(orbits(graphs, 4, split=True), samples, strict=True):
            assert own.tolist() == oracle.feature_table(sample, tm.orbit_columns(4, edges=edges), True, edges).tolist()
    for rows, sample in zip(tm.match(graphs, "wedge", split=True), samples, strict=True):
        oracle.assert_lists_each_match_once(rows, sample, tm.path(3), True)
    counts = tm.graph_counts(graphs, "wedge", split=True)
    assert [own.tolist() for own in counts] == [[oracle.count(sample, tm.path(3), True)] for sample in samples]
    degrees = tm.node_homomorphisms(graphs, "edge", nodes=[10, 2, 9], split=True)
    assert [own.flatten().tolist() for own in degrees] == [
        [len(samples[0].around[2])], [], [len(samples[2].around[node]) for node in (1, 0)], []
    ]  # fmt: skip
    assert [len(own) for own in tm.edge_counts(graphs, "edge", pairs=[[7, 0, 8], [8, 1, 7]], split=True)] == [
        1,
        2,
        0,
        0,
    ]
    with pytest.raises(tm.TritonMinerError, match=r"\(0, 7\), whose nodes are in different graphs"):
        tm.edge_counts(graphs, "edge", pairs=[[0], [7]], split=True)
    assert tm.node_orbits([], 4, split=True) == []
    assert len(tm.match(members[0], "edge", split=True)) == 1


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ({"nodes": [8]}, "out of range for 8 nodes"),
        ({"nodes": [-1]}, "negative"),
        ({"nodes": [0.5]}, "fractional"),
        ({"nodes": ["a"]}, "integers"),
        ({"nodes": [[0, 1]]}, "one-dimensional"),
        ({"nodes": [True]}, "mask"),
        ({"pairs": [[0, 1], [1, 2], [2, 3]]}, "transpose"),
        ({"pairs": [[0], [8]]}, "pairs holds id 8"),
    ],
)
def test_bad_selections_name_the_cause(argument, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        (tm.node_orbits if "nodes" in argument else tm.edge_orbits)(SAMPLE.graph(), 3, **argument)


def test_the_command_takes_ids(write, tmp_path, capsys):
    graph, out = str(write("a b\nb c\nc d\nd b\n")), tmp_path / "out.csv"

    def rows(*arguments):
        assert main(["features", graph, "3", "-o", str(out), *arguments]) == 0
        return out.read_text().splitlines()[1:]

    assert rows("--nodes", "d", "a") == rows("--nodes", str(write("d\na\n", "ids.txt"))) == ["d,2,1,0,1", "a,1,2,0,0"]
    assert rows("--pairs", "a,c") == rows("--pairs", str(write("a c\n", "pairs.txt"))) == ["a,c,1,1"]
    for arguments, cause in (
        (["--nodes", "z"], "'z'"),
        (["--pairs", "a"], "two"),
        (["--edges", "--nodes", "a"], "--edges"),
    ):
        assert main(["features", graph, "3", "-o", str(out), *arguments]) == 2
        assert cause in capsys.readouterr().err
