"""The core changes no answer, and keeps to its room."""

import os
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import oracle
import pytest
import torch
from slow import thorough_for
from thresholds import tuned, with_a_core
from triton_queries import gpu_tuned

import tritonminer as tm
from tritonminer.graph import ordered_graph
from tritonminer.kernels.core_layout import BLOCK_BITS, MOST_RANKS, blocks_before

ON_BOTH = pytest.mark.parametrize("backend", ["cpu", pytest.param("triton", marks=pytest.mark.triton)])


def with_hubs(nodes, seed, skew=0.8, density=14):
    """Its adjacency matrix, in which a hub has nearly all the nodes, and the graph."""
    rng = np.random.default_rng(seed)
    weights = rng.permutation(np.arange(1, nodes + 1) ** -skew)
    upper = np.triu(rng.random((nodes, nodes)) < density * nodes**skew * np.outer(weights, weights), 1)
    return (upper | upper.T).astype(np.float64), tm.Graph.from_edge_index(np.argwhere(upper).T, nodes)


def bytes_of_core(graph):
    cores = ordered_graph(graph).kept.cores.values()
    return sum(core.bits.nbytes + (0 if core.splits is None else core.splits.nbytes) for core in cores)


def four_cliques_by_node(matrix):
    """Each is a triangle among the later neighbours of its first node, with the nodes in order of degree."""
    cliques, places = np.zeros(len(matrix)), matrix.sum(1).argsort().argsort()
    for node, row in enumerate(matrix):
        later = np.flatnonzero(row * (places > places[node]))
        local = torch.from_numpy(matrix[np.ix_(later, later)])
        at_members = (local @ local * local).sum(1).numpy() / 2
        cliques[later] += at_members
        cliques[node] += at_members.sum() / 3
    return cliques


def assert_agrees_with_matrix_products(matrix, graph, **options):
    def by_node(pattern, **more):
        return tm.node_counts(graph, pattern, induced=False, **more, **options).cpu().numpy()

    def by_edge(pattern):
        return tm.edge_counts(graph, pattern, induced=False, **options)[:, 0].tolist()

    degrees, common, ends = matrix.sum(1), matrix @ matrix, tuple(graph.edge_index.cpu().numpy())
    triangles, cliques = common * matrix, four_cliques_by_node(matrix)
    cycles = (common @ matrix - degrees - degrees[:, None] + 1) * matrix
    for pattern, at_nodes, size in (("triangle", triangles.sum(1) / 2, 3), ("4-cycle", cycles.sum(1) / 2, 4)):
        assert tm.count(graph, pattern, induced=False, **options) == at_nodes.sum() / size
        assert by_node(pattern)[:, 0].tolist() == at_nodes.tolist()
    assert by_edge("triangle") == triangles[ends].tolist() and by_edge("4-cycle") == cycles[ends].tolist()
    assert tm.count(graph, "4-clique", **options) == cliques.sum() / 4
    assert by_node("4-clique")[:, 0].tolist() == cliques.tolist()
    at_tips = ((matrix @ (triangles - matrix)) * matrix).sum(1) / 2
    at_middles = (triangles * (triangles - 1)).sum(1) / 2
    assert sorted(by_node("diamond", by_orbit=True).T.tolist()) == sorted([at_tips.tolist(), at_middles.tolist()])


@pytest.mark.parametrize("vertices", thorough_for([1, BLOCK_BITS, 900], [0, 1, 40, BLOCK_BITS, BLOCK_BITS + 1, 900]))
def test_a_core_of_any_size_changes_no_answer(vertices):
    matrix, graph = with_hubs(900, seed=vertices)
    with with_a_core(vertices):
        assert_agrees_with_matrix_products(matrix, graph)
    assert bool(bytes_of_core(graph)) == bool(vertices)


def test_tallies_by_node_on_lists():
    assert_agrees_with_matrix_products(*with_hubs(900, seed=0, density=4))


def test_more_rows_than_a_byte_can_count():
    matrix, graph = with_hubs(330, seed=0, skew=0, density=0.97)
    with with_a_core(330):
        assert_agrees_with_matrix_products(matrix, graph)


@pytest.mark.parametrize("vertices", [0, 300])
def test_threads_that_share_their_tallies(vertices, monkeypatch):
    from tritonminer.kernels.cpu.launcher import Tallies

    usual = Tallies.__init__
    monkeypatch.setattr(Tallies, "__init__", lambda self, out, threads, budget: usual(self, out, threads, -1))
    with with_a_core(vertices):
        assert_agrees_with_matrix_products(*with_hubs(900, seed=1))


@pytest.mark.parametrize("vertices", [0, 5, 14])
@pytest.mark.parametrize("options", [{}, {"partition": "roots"}, {"graph_memory": 700}], ids=str)
def test_orbits_and_cliques_on_a_core(vertices, options):
    sample = oracle.random_sample(vertices, 12, 0.65)
    graph, host = sample.graph("cpu"), nx.Graph(sample.edges)
    with with_a_core(vertices):
        for k in (3, 4, 5):
            expected = oracle.feature_table(sample, tm.orbit_columns(k), True)
            assert torch.equal(tm.node_orbits(graph, k, **options), expected)
        cliques = [clique for clique in nx.enumerate_all_cliques(host) if len(clique) == 5]
        assert tm.node_counts(graph, "5-clique", **options)[:, 0].tolist() == [
            sum(node in clique for clique in cliques) for node in range(12)
        ]
        assert len(tm.maximum_clique(graph)) == max(map(len, nx.find_cliques(host)))
        assert sum(tm.count_maximal_cliques(graph).values()) == len(list(nx.find_cliques(host)))


@pytest.mark.triton
@pytest.mark.thorough
def test_triton_reads_rows_of_several_blocks():
    matrix, graph = with_hubs(700, seed=0, skew=0.3, density=0.25)
    graph = graph.to(oracle.DEVICE)
    with with_a_core(600):
        assert tm.count(graph, "triangle", backend="triton") == (matrix @ matrix * matrix).sum() / 6 > 0
        assert tm.count(graph, "4-clique", backend="triton") == four_cliques_by_node(matrix).sum() / 4 > 0


@pytest.mark.triton
@pytest.mark.skipif(os.environ.get("TRITON_INTERPRET") == "1", reason="too slow for the interpreter")
@pytest.mark.parametrize("options", [{}, {"memory_budget": 200_000}], ids=str)
@pytest.mark.parametrize("long_list", [2, 1024])
def test_triton_agrees_on_a_graph_with_hubs(long_list, options):
    matrix, graph = with_hubs(400, seed=long_list, density=4)
    with gpu_tuned(long_list=long_list), tuned(WALKS_TO_GATHER_AN_ARC=0):
        assert_agrees_with_matrix_products(matrix, graph.to(oracle.DEVICE), backend="triton", **options)


def test_rows_do_not_overlap_and_a_gpu_finds_them_in_32_bits():
    assert all(blocks_before(rank + 1) - blocks_before(rank) > rank // BLOCK_BITS for rank in range(MOST_RANKS))
    assert blocks_before(MOST_RANKS) * 2 * BLOCK_BITS < 2**32


@ON_BOTH
def test_the_core_is_kept_and_gives_way_to_both_limits(backend, tune):
    tune(FEWEST_SPARED_ENTRIES=0, LEAST_SHARE_OF_ARCS=0)
    matrix, graph = with_hubs(90, seed=0, skew=0, density=0.3)
    graph = graph.to(oracle.DEVICE if backend == "triton" else "cpu").prepare()
    whole, triangles = ordered_graph(graph).nbytes, (matrix @ matrix * matrix).sum() / 6

    def bytes_after(**options):
        assert tm.count(graph, "triangle", backend=backend, **options) == triangles
        return bytes_of_core(graph)

    assert bytes_of_core(graph) == 0
    full = bytes_after()
    assert 2 * graph.num_edges < full <= 3 * graph.num_edges
    (first,) = ordered_graph(graph).kept.cores.values()
    assert tm.count(graph, "4-clique", backend=backend) == four_cliques_by_node(matrix).sum() / 4  # has too few roots
    assert bytes_after() == full and next(iter(ordered_graph(graph).kept.cores.values())) is first
    assert 0 < bytes_after(graph_memory=whole + full // 2) <= full // 2
    assert bytes_after(graph_memory=whole) == 0
    assert 0 < bytes_after(memory_budget=2 * full) <= full // 2


def test_the_core_is_never_stored(tmp_path):
    graph = with_hubs(700, seed=0)[1].prepare()
    graph.save(tmp_path / "before.tmg")
    pickled = len(pickle.dumps(graph))
    tm.count(graph, "4-clique")
    graph.save(tmp_path / "after.tmg")
    assert bytes_of_core(graph) > 0 and len(pickle.dumps(graph)) == pickled
    assert (tmp_path / "before.tmg").read_bytes() == (tmp_path / "after.tmg").read_bytes()


@pytest.mark.parametrize("host", [lambda: nx.gnm_random_graph(20_000, 250_000, seed=0), lambda: nx.star_graph(9000)])
def test_a_graph_with_no_dense_part_has_no_core(host):
    graph = tm.Graph.from_networkx(host()).to("cpu")
    tm.count_motifs(graph, 4)
    assert bytes_of_core(graph) == 0


@pytest.mark.thorough
def test_a_processor_with_no_vector_extensions_gives_the_same(tmp_path):
    code = "import test_core as t\nwith t.with_a_core(600): t.assert_agrees_with_matrix_products(*t.with_hubs(900, 0))"
    paths = os.pathsep.join([os.path.dirname(__file__), os.path.dirname(oracle.__file__), os.environ["PYTHONPATH"]])
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": paths}
    subprocess.run([sys.executable, "-c", code], env=os.environ | plain, check=True)
