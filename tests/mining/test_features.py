import math
import pickle

import networkx as nx
import oracle
import pytest
import torch
from torch_geometric.data import Batch, Data, InMemoryDataset
from torch_geometric.loader import DataLoader

import tritonminer as tm
from tritonminer.pyg import AddMotifFeatures

SAMPLE = oracle.mixed_sample(4)
COUNTS = {False: tm.node_counts, True: tm.edge_counts}


def as_data(sample, **attributes):
    edges = torch.tensor(sample.edges, dtype=torch.int64).reshape(-1, 2).T
    return Data(edge_index=torch.cat([edges, edges.flip(0)], dim=1), num_nodes=sample.nodes, **attributes)


@pytest.mark.parametrize(
    "options",
    [{}, {"memory_budget": 1}, {"disable": {"counting"}}, {"disable": ["sharing", "wedges", "local-graphs"]}],
    ids=str,
)
@pytest.mark.parametrize(("edges", "widths"), [(False, (4, 15, 73)), (True, (2, 12, 68))])
def test_orbits_equal_brute_force(edges, widths, options):
    expected = oracle.feature_table(SAMPLE, tm.orbit_columns(5, edges=edges), True, edges)
    for k, width in zip((3, 4, 5), widths):
        found = (tm.edge_orbits if edges else tm.node_orbits)(SAMPLE.graph(), k, **options)
        assert found.dtype == torch.int64
        assert torch.equal(found, expected[:, :width])


def test_columns_follow_the_published_numbering():
    """Each orbit's degree within its graphlet, in Przulj's order."""
    degrees = [
        1,
        1,
        2,
        2,
        1,
        2,
        1,
        3,
        2,
        1,
        2,
        3,
        2,
        3,
        3,
        1,
        2,
        2,
        1,
        1,
        2,
        3,
        1,
        4,
        1,
        2,
        3,
        1,
        2,
        2,
        3,
        1,
        2,
        4,
        2,
        1,
        2,
    ]
    degrees += [
        2,
        3,
        1,
        2,
        3,
        4,
        2,
        4,
        1,
        2,
        3,
        3,
        2,
        3,
        2,
        2,
        3,
        2,
        4,
        1,
        3,
        4,
        2,
        3,
        4,
        2,
        3,
        3,
        2,
        3,
        4,
        3,
        4,
        3,
        4,
        4,
    ]
    columns = tm.orbit_columns(5)
    assert [column.pattern.to_networkx().degree[column.positions[0]] for column in columns] == degrees
    assert [column.name for column in columns[:2]] == ["orbit_0", "orbit_1"]


@pytest.mark.parametrize("by_orbit", [False, True])
@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.parametrize("edges", [False, True])
def test_counts_of_any_patterns(edges, induced, by_orbit):
    sample = oracle.random_sample(8, 12, 0.3)
    patterns = [*map(tm.cycle, range(3, 9)), "edge", oracle.renumbered(tm.Pattern("house"), 1), "0-1,1-2,2-3,0~2"]
    columns = tm.count_columns(patterns, edges=edges, by_orbit=by_orbit)
    found = COUNTS[edges](sample.graph(), patterns, induced=induced, by_orbit=by_orbit)
    assert torch.equal(found, oracle.feature_table(sample, columns, induced, edges))


@pytest.mark.parametrize("edges", [False, True])
def test_formulas_for_six_vertices(formulas_only, edges):
    sample, patterns = oracle.random_sample(9, 9, 0.55), [tm.cycle(6), *tm.motifs(6)[10:60:17]]
    expected = oracle.feature_table(sample, tm.count_columns(patterns, edges=edges, by_orbit=True), False, edges)
    assert torch.equal(COUNTS[edges](sample.graph(), patterns, induced=False, by_orbit=True), expected)


def test_orbit_columns_are_ordered_by_their_smallest_member():
    assert [c.positions for c in tm.count_columns("0-3,1-3,2-3,1-2", by_orbit=True)] == [(0,), (1, 2), (3,)]
    by_edge = tm.count_columns("0-3,1-3,2-3,1-2", edges=True, by_orbit=True)
    assert [c.positions for c in by_edge] == [((0, 3),), ((1, 2),), ((1, 3), (2, 3))]


def test_rows_follow_the_caller():
    graph = oracle.graph_of([(3, 1), (1, 3), (2, 2), (1, 4), (4, 3), (3, 1), (0, 1)], nodes=7)
    assert tm.edge_counts(graph, "triangle").flatten().tolist() == [1, 1, 0, 1, 1, 1, 0]
    assert tm.node_counts(graph, "triangle").flatten().tolist() == [0, 1, 0, 1, 1, 0, 0]


@pytest.mark.parametrize("nodes", [0, 5])
def test_an_edgeless_graph_gives_zeros(nodes):
    graph = oracle.graph_of([(0, 0)] * bool(nodes), nodes)
    assert torch.equal(tm.node_orbits(graph, 5), torch.zeros(nodes, 73, dtype=torch.int64))
    assert torch.equal(tm.edge_orbits(graph, 5), torch.zeros(int(bool(nodes)), 68, dtype=torch.int64))
    assert tm.node_counts(graph, []).shape == (nodes, 0)


def test_strongly_regular_graphs_are_told_apart():
    rook = nx.cartesian_product(nx.complete_graph(4), nx.complete_graph(4))
    steps = [(0, 1), (1, 0), (1, 1)]
    shrikhande = nx.Graph(((x, y), ((x + i) % 4, (y + j) % 4)) for x in range(4) for y in range(4) for i, j in steps)
    assert torch.equal(tm.edge_orbits(rook, 3), tm.edge_orbits(shrikhande, 3))
    assert not torch.equal(tm.edge_orbits(rook, 4), tm.edge_orbits(shrikhande, 4))


def test_a_value_past_int64():
    star, leaves = oracle.star_graph(130_000), 130_000
    with pytest.raises(OverflowError, match="float64"):
        tm.node_counts(star, "5-star", induced=False)
    with pytest.raises(OverflowError, match="float64"):
        tm.graph_counts([star], "5-star", induced=False)
    counts = tm.node_counts(star, ["5-star", "wedge"], induced=False, dtype=torch.float64)
    assert counts[0].tolist() == [pytest.approx(math.comb(leaves, 4), rel=1e-15), math.comb(leaves, 2)]
    assert counts[1, 0] == math.comb(leaves - 1, 3)
    assert tm.node_counts(star, "5-star", induced=False, log1p=True)[0, 0] == pytest.approx(
        math.log(math.comb(leaves, 4))
    )


def test_a_value_just_within_int64_is_exact():
    assert 2**62 < math.comb(121_000, 4) < 2**63
    star = oracle.star_graph(121_000)
    for counts in (tm.node_counts, tm.graph_counts):
        assert counts(star, "5-star", induced=False)[0, 0].item() == math.comb(121_000, 4)


def test_dtypes():
    graph = oracle.complete_graph(30)
    assert tm.node_orbits(graph, 3, log1p=True).dtype == torch.float32
    assert tm.node_counts(graph, "triangle", dtype=torch.int32)[0, 0] == math.comb(29, 2)
    for dtype in (torch.int8, torch.float16):
        with pytest.raises(OverflowError):
            tm.node_counts(graph, "6-clique", dtype=dtype)
    with pytest.raises(ValueError, match="floating"):
        tm.node_orbits(graph, 3, log1p=True, dtype=torch.int64)
    with pytest.raises(ValueError, match="3, 4 or 5"):
        tm.node_orbits(graph, 6)


def test_many_graphs_at_once():
    samples = [oracle.random_sample(1, 8), oracle.Sample(3, []), oracle.random_sample(2, 9), oracle.Sample(0, [])]
    patterns = [*tm.motifs(4), tm.cycle(6)]
    expected = [[oracle.count(sample, pattern, True) for pattern in patterns] for sample in samples]
    datas = list(map(as_data, samples))
    for graphs in (datas, Batch.from_data_list(datas), [sample.graph() for sample in samples]):
        assert tm.graph_counts(graphs, patterns).tolist() == expected
        assert torch.equal(tm.node_orbits(graphs, 4), torch.cat([tm.node_orbits(data, 4) for data in datas]))
    assert tm.graph_counts([], patterns).shape == (0, 7)
    labelled = [oracle.complete_graph(3, list("aab")), oracle.complete_graph(3, list("bcc"))]
    assert tm.graph_counts(labelled, tm.Pattern("edge", labels=["b", "c"])).tolist() == [[0], [2]]


def test_transform_follows_pygs_conventions():
    data, orbits = as_data(SAMPLE, x=torch.ones(SAMPLE.nodes)), tm.node_orbits(SAMPLE.graph(), 4).float()
    assert torch.equal(AddMotifFeatures()(data).motif_features, orbits)
    assert "motif_features" not in data
    assert torch.equal(AddMotifFeatures(4, attr_name=None)(data).x, torch.cat([data.x[:, None], orbits], dim=1))
    assert torch.equal(AddMotifFeatures(4, attr_name=None)(as_data(SAMPLE)).x, orbits)
    whole = as_data(SAMPLE, x=torch.ones(SAMPLE.nodes, 1, dtype=torch.int64))
    assert torch.allclose(AddMotifFeatures(4, None, log1p=True)(whole).x[:, 1:], orbits.log1p())
    on_edges = AddMotifFeatures(patterns=["triangle"], edges=True, attr_name=None)(data)
    assert on_edges.edge_attr.flatten().tolist() == 2 * oracle.edge_column(
        SAMPLE, tm.clique(3), True, tm.clique(3).edges
    )


def test_transform_repr_has_every_argument_and_it_pickles():
    transform = AddMotifFeatures(patterns=[tm.cycle(3)], induced=False, log1p=True, memory_budget="1GB")
    assert repr(pickle.loads(pickle.dumps(transform))) == (
        "AddMotifFeatures(k=None, attr_name='motif_features', patterns=[Pattern([(0, 1), (0, 2), (1, 2)])], "
        "edges=False, induced=False, by_orbit=False, labels=None, log1p=True, dtype=None, memory_budget='1GB')"
    )


class Graphs(InMemoryDataset):
    def __init__(self, root, **transforms):
        super().__init__(str(root), log=False, **transforms)
        self.load(self.processed_paths[0])

    @property
    def processed_file_names(self):
        return ["graphs.pt"]

    def process(self):
        graphs = [Data(edge_index=oracle.skewed_graph(400, 6000, seed).edge_index, num_nodes=400) for seed in range(2)]
        self.save(list(map(self.pre_transform, graphs)), self.processed_paths[0])


@pytest.mark.parametrize("start_method", ["fork", pytest.param("spawn", marks=pytest.mark.thorough)])
def test_transform_in_workers_after_the_parent_has_mined(tmp_path, start_method):
    dataset = Graphs(tmp_path, pre_transform=AddMotifFeatures(4, "before"), transform=AddMotifFeatures(4, "after"))
    (batch,) = DataLoader(dataset, batch_size=2, num_workers=1, multiprocessing_context=start_method, timeout=200)
    assert batch.before.sum() > 0
    assert torch.equal(batch.before, batch.after)
