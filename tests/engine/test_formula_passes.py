"""The passes that formulas are made of, each forced in turn and held to brute force."""

import oracle
import pytest
import torch
from random_polynomials import assert_polynomials_hold

import tritonminer as tm
from tritonminer.kernels.cpu import CpuBackend
from tritonminer.plan import decompose
from tritonminer.plan.algebra import pointwise

SAMPLE = oracle.mixed_sample(2)
WHEEL, ALMOST_CLIQUE = tm.motifs(5)[18], tm.motifs(5)[19]
BY_EDGE = {"disable": {"fusion"}}  # even for features by node


def assert_orbits_hold(k, **options):
    for edges, orbits in ((False, tm.node_orbits), (True, tm.edge_orbits)):
        expected = oracle.feature_table(SAMPLE, tm.orbit_columns(k, edges=edges), True, edges)
        assert torch.equal(orbits(SAMPLE.graph(), k, **options), expected)


@pytest.mark.parametrize("modulus", [0, 2**31 - 1])
@pytest.mark.parametrize("seed", range(3))
def test_polynomials(seed, modulus):
    assert_polynomials_hold("cpu", seed, modulus, "cpu")


@pytest.mark.parametrize("on_bitmaps", [False, True])
@pytest.mark.parametrize("options", [{}, {"disable": {"fusion"}}, {"memory_budget": 3000}], ids=str)
def test_wheels_by_bitmaps_and_by_joins(on_bitmaps, options, formulas_only, monkeypatch, tune):
    if on_bitmaps:
        tune(LOCAL_PAIR=-1e9)
    else:
        monkeypatch.setattr(decompose, "_by_local_squares", lambda term: None)
    assert ("pairs of rows" in tm.explain(SAMPLE.graph(), WHEEL, induced=False)) == on_bitmaps
    for pattern in (WHEEL, ALMOST_CLIQUE):
        assert tm.count(SAMPLE.graph(), pattern, induced=False, **options) == oracle.count(SAMPLE, pattern, False)
    assert_orbits_hold(5, **options)


def test_wheels_in_rows_of_several_words():
    graph = oracle.skewed_graph(200, 4000)
    assert graph.max_degree > 128 and "pairs of rows" in tm.explain(graph, WHEEL, induced=False)
    matrix = torch.zeros(200, 200, dtype=torch.float64).index_put_(tuple(graph.edge_index), torch.tensor(1.0).double())
    matrix = (matrix + matrix.T).fill_diagonal_(0).clamp(max=1)
    wheels = 0
    for row in matrix.bool():
        common = (matrix[row][:, row] @ matrix[row][:, row]).fill_diagonal_(0)
        wheels += int((common * (common - 1)).sum()) // 8
    assert tm.count(graph, WHEEL, induced=False) == wheels


def test_a_large_hub_keeps_wheels_off_bitmaps():
    assert "pairs of rows" not in tm.explain(oracle.star_graph(50_000), WHEEL, induced=False)


def test_one_pass_tallies_triangles_and_4_cliques_unless_a_word_is_too_small(monkeypatch, tune):
    original, sizes = CpuBackend.tally_cliques, []

    def noting(*given, size, **named):
        sizes.append(size)
        return original(*given, size=size, **named)

    monkeypatch.setattr(CpuBackend, "tally_cliques", noting)
    assert_orbits_hold(4, **BY_EDGE)
    assert sizes == [4, 4]
    tune(_PACKED_DEGREE=0)
    assert_orbits_hold(4, **BY_EDGE)
    assert sorted(sizes[2:]) == [3, 3, 4, 4]


def test_both_directions_of_a_triangle_sum_share_a_word_unless_it_is_too_small(monkeypatch, tune):
    original, paired = CpuBackend.weigh_triangles, []
    monkeypatch.setattr(
        CpuBackend, "weigh_triangles", lambda *given: paired.append(given[2].are_paired) or original(*given)
    )
    assert_orbits_hold(4, **BY_EDGE)
    tune(_PAIRED_LIMIT=0)
    assert_orbits_hold(4, **BY_EDGE)
    assert paired == [True, True, False, False]


def test_features_by_node_are_tallied_by_edge_only_where_a_formula_reads_that(monkeypatch):
    original, sizes = CpuBackend.tally_cliques, []

    def noting(*given, size, **named):
        sizes.append(size)
        return original(*given, size=size, **named)

    monkeypatch.setattr(CpuBackend, "tally_cliques", noting)
    monkeypatch.delattr(CpuBackend, "weigh_triangles")
    monkeypatch.delattr(CpuBackend, "locate")
    for k, by_edge in ((3, []), (4, [3])):
        assert torch.equal(
            tm.node_orbits(SAMPLE.graph("cpu"), k), oracle.feature_table(SAMPLE, tm.orbit_columns(k), True)
        )
        assert sizes == by_edge


def test_long_sums_are_stored_rather_than_multiplied_out(tune, formulas_only):
    def forget():
        for function in vars(pointwise).values():
            getattr(function, "cache_clear", lambda: None)()

    tune(_MOST_TERMS=1)
    forget()
    try:
        assert_orbits_hold(5)
        for pattern in tm.motifs(6)[::9]:
            assert tm.count(SAMPLE.graph(), pattern, induced=False) == oracle.count(SAMPLE, pattern, False)
    finally:
        forget()


def test_tallies_count_against_the_budget(monkeypatch):
    original, budgets = CpuBackend.weigh_triangles, []
    monkeypatch.setattr(CpuBackend, "weigh_triangles", lambda *given: budgets.append(given[-1]) or original(*given))
    graph = oracle.skewed_graph(300, 3000)
    tm.edge_orbits(graph, 4, memory_budget=10**6)
    assert 0 < max(budgets) <= 10**6 - 8 * graph.num_edges
