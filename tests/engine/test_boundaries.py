"""Values on both sides of each overflow guard and of each boundary between two ways to mine. Nothing is patched."""

import contextlib
import itertools
import math

import networkx as nx
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.kernels.tensors import exact_sum

pytestmark = pytest.mark.small_graphs
ENGINE = {"tasks": "edge"}  # a way of working that only the engine has


def star(leaves):
    return tm.Graph.from_edge_index([[0] * leaves, range(1, leaves + 1)])


def test_one_match_that_only_the_count_finds():
    """The searches spend their allowance in the bipartite part, whose nodes come before the ring's."""
    graph = nx.disjoint_union(nx.complete_bipartite_graph(70, 70), nx.cycle_graph(5))
    graph.add_edges_from((hub, (hub, leaf)) for hub in range(140, 145) for leaf in range(100))
    assert tm.exists(graph, "5-cycle", induced=False)
    assert sorted(tm.match(graph, "5-cycle", induced=False, limit=3)[0].tolist()) == list(range(140, 145))
    graph.remove_edge(140, 141)
    assert not tm.exists(graph, "5-cycle", induced=False)


def test_leaves_that_an_anti_edge_tells_apart_are_no_twins():
    pattern = tm.Pattern("0-1,0-2,0-3,1~2")
    for apart in itertools.combinations((1, 2, 3), 2):
        sample = oracle.Sample(4, set(itertools.combinations(range(4), 2)) - {apart})
        rows = tm.match(sample.graph(), pattern, induced=False, unique=False, limit=99, **ENGINE)
        assert sorted(map(tuple, rows.tolist())) == sorted(oracle.mappings(sample, pattern, False))
        assert tm.exists(sample.graph(), pattern, induced=False, at={0: 0}, **ENGINE)


@pytest.mark.parametrize("leaves", [3, 4, 5, 6])
def test_sums_over_triangles_on_both_sides_of_half_a_word(leaves):
    pattern = tm.Pattern([(0, 1), (0, 2), (1, 2), (1, 3), *((2, 4 + leaf) for leaf in range(leaves))])
    found = tm.node_homomorphisms(oracle.complete_graph(70), pattern)
    assert found.unique().tolist() == [69 * 68 * 69 ** (leaves + 1)]


@pytest.mark.parametrize("leaves", [511, 512, 520, 565, 566, 600, 2000])
def test_a_nodes_count_on_both_sides_of_int64(leaves):
    """512 ** 7 is 2 ** 63, and 566 ** 7 is just above 2 ** 64."""
    graph = star(leaves)
    assert tm.count_homomorphisms(graph, "8-star") == leaves**7 + leaves
    assert tm.node_homomorphisms(graph, "8-star", dtype=torch.float64)[0].item() == pytest.approx(leaves**7, rel=1e-12)
    if leaves < 512:
        assert tm.node_homomorphisms(graph, "8-star")[0].item() == leaves**7
    else:
        with pytest.raises(OverflowError):
            tm.node_homomorphisms(graph, "8-star")


@pytest.mark.parametrize("leaves", [400, 520, 1500])
def test_a_count_that_fits_though_its_formulas_dividend_does_not(leaves):
    assert tm.node_counts(star(leaves), "8-star", induced=False)[0].item() == math.comb(leaves, 7)
    assert tm.graph_counts([star(leaves)], "8-star", induced=False).item() == math.comb(leaves, 7)


@pytest.mark.parametrize("side", [127, 129])
def test_a_join_on_both_sides_of_int64(side):
    """Here the spanning tree's bound is exact: 128 ** 9 is 2 ** 63."""
    graph = tm.Graph.from_networkx(nx.complete_bipartite_graph(side, side))
    pattern = tm.Pattern([*tm.cycle(6).edges, (1, 6), (2, 7), (3, 8), (4, 9)])
    found = tm.node_homomorphisms(graph, pattern, dtype=torch.float64)
    assert found.unique().tolist() == [pytest.approx(side**9, rel=1e-12)]


@pytest.mark.parametrize("leaves", [400, 888, 889, 950, 3000])
def test_a_pairs_count_on_both_sides_of_int64(leaves):
    """From 889 leaves on it passes 2^63, and for 3,000 also 2^64."""
    expected = math.comb(leaves - 1, 8)
    with pytest.raises(OverflowError) if expected >= 2**63 else contextlib.nullcontext():
        assert tm.edge_counts(star(leaves), "10-star", induced=False, pairs=[[0], [1]]).item() == expected


@pytest.mark.parametrize(("dtype", "most"), [(torch.int8, 127), (torch.uint8, 255), (torch.int16, 32_767)])
def test_the_largest_value_of_a_narrow_dtype(dtype, most):
    assert tm.node_counts(star(most), "edge", dtype=dtype)[0].item() == most
    with pytest.raises(OverflowError):
        tm.node_counts(star(most + 1), "edge", dtype=dtype)


def test_triangles_and_cliques_that_share_a_word():
    orbits = tm.edge_orbits(oracle.complete_graph(200), 4)
    assert orbits.unique(dim=0).tolist() == [[0, 198, *[0] * 9, math.comb(198, 2)]]


def test_cliques_at_a_node_beyond_one_digit():
    assert tm.node_counts(oracle.complete_graph(64), "22-clique").unique().tolist() == [math.comb(63, 21)]


@pytest.mark.parametrize("length", [1024, 1025])
def test_a_sum_beyond_int64(length):
    assert exact_sum(torch.full((length,), 2**62 + 5)) == length * (2**62 + 5)


@pytest.mark.parametrize("leaves", [1024, 1025])
def test_a_hub_on_both_sides_of_the_largest_local_graph(leaves):
    wheel = nx.wheel_graph(leaves + 1)
    fan = "0-1,0-2,0-3,0-4,1-2,2-3,3-4"
    assert len(tm.match(wheel, fan)) == tm.count(wheel, fan, disable={"counting"}) == leaves


@pytest.mark.parametrize("options", [{}, ENGINE], ids=["small", "engine"])
@pytest.mark.parametrize("matches", [255, 256, 257])
def test_limits_at_the_number_of_matches(matches, options):
    for limit in (None, 0, 1, matches - 1, matches, matches + 1, 10**6, 10**6 + 1):
        rows = tm.match(star(matches), "edge", limit=limit, **options)
        assert len(rows) == len(rows.unique(dim=0)) == (matches if limit is None else min(limit, matches))


@pytest.mark.parametrize("name", ["6-star", "6-clique", "8-cycle", "9-cycle"])
def test_a_graph_that_is_just_the_pattern(name):
    graph, size = tm.Pattern(name).to_networkx(), int(name[0])
    assert len(tm.match(graph, name, **ENGINE)) == len(tm.match(graph, name, limit=5, **ENGINE)) == 1
    assert tm.count(graph, name, at={0: 0, 1: 1}, **ENGINE) == 1
    assert tm.node_counts(graph, name, **ENGINE).tolist() == [[1]] * size


@pytest.mark.parametrize("size", [8, 9])
def test_a_chord_on_both_sides_of_the_largest_pattern_for_the_frontier(size):
    ring = nx.cycle_graph(size)
    ring.add_edge(0, 3)
    assert [len(tm.match(ring, tm.cycle(size), induced=induced, **ENGINE)) for induced in (True, False)] == [0, 1]


def test_a_graphs_total_is_whole_though_no_nodes_share_is():
    assert tm.graph_counts([nx.cycle_graph(3)] * 2, "triangle", **ENGINE).tolist() == [[1], [1]]


def test_a_support_that_is_just_the_minimum():
    graph = tm.Graph.from_edge_index([[0, 2, 4], [1, 3, 5]], labels=list("ababab"))
    assert [list(tm.frequent_subgraphs(graph, least).values()) for least in (3, 4)] == [[3], []]


def test_the_last_node_that_num_nodes_allows():
    assert tm.Graph.from_edge_index([[0], [2]], num_nodes=3).num_edges == 1
    with pytest.raises(ValueError, match="out of range"):
        tm.Graph.from_edge_index([[0], [3]], num_nodes=3)


@pytest.mark.parametrize("nodes", [2**14, 2**14 + 2, 2**19 - 2, 2**19])
def test_graphs_on_each_side_of_the_sieves(nodes):
    """Copies of a sample, and hubs with too many walks to sieve, among more nodes than the core has."""
    sample, copies = oracle.mixed_sample(1), 700
    size, pairs = sample.graph().num_nodes, torch.tensor(sample.edges).T
    many = (pairs[:, None] + size * torch.arange(copies)[:, None]).flatten(1)
    first, shared = size * copies, 200
    core = torch.cartesian_prod(torch.arange(shared), torch.arange(shared, 2 * shared)).T + first
    lone = torch.arange(first + 2 * shared, nodes - 1, 2)  # edges, which take the lowest vertices
    graph = tm.Graph.from_edge_index(torch.cat([many, core, torch.stack([lone, lone + 1])], 1), nodes)
    expected = oracle.feature_table(sample, tm.orbit_columns(4), True, False)
    assert torch.equal(tm.node_orbits(graph, 4)[:first], expected.repeat(copies, 1))
    for pattern in tm.motifs(4)[2:]:
        in_core = math.comb(shared, 2) ** 2 * (pattern == tm.cycle(4))
        assert tm.count(graph, pattern) == copies * oracle.count(sample, pattern, True) + in_core


def test_members_that_share_a_byte_of_the_sieve():
    """In a ring whose nodes all have the same degree, node `v` is vertex `v`, and these strides collide."""
    nodes, strides = 3 * 2**14 + 7, [1, 2, 3, 2**14 + 1, 2**14 + 2]
    sources = torch.arange(nodes).repeat(len(strides))
    targets = (sources + torch.tensor(strides).repeat_interleave(nodes)) % nodes
    graph = tm.Graph.from_edge_index(torch.stack([sources, targets]))
    around = [sign * stride % nodes for stride in strides for sign in (1, -1)]
    for size in (3, 4):
        others = itertools.combinations(around, size - 1)
        cliques = sum(all((u - v) % nodes in around for u, v in itertools.combinations(own, 2)) for own in others)
        assert tm.node_counts(graph, tm.clique(size)).unique().tolist() == [cliques]
        assert tm.count(graph, tm.clique(size)) == cliques * nodes // size
