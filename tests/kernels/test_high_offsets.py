"""Places in the lists, and the numbers of edges, past 2^31 and 2^32. The arrays are sparse files, mostly a hole."""

import dataclasses
import itertools
import os
import sys
import tempfile

import networkx as nx
import oracle
import pytest
import torch
from thresholds import with_a_core

import tritonminer as tm
from tritonminer.csr.lists import offsets_of
from tritonminer.graph import data_of, ordered_graph
from tritonminer.kernels import open_backend
from tritonminer.kernels.interface import CycleJob, PolynomialJob
from tritonminer.programs import polynomials as p
from tritonminer.runtime.mapping import MappedFile

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs sparse files")
HOST = nx.gnm_random_graph(16, 60, seed=0)
SAMPLE = oracle.Sample(16, HOST.edges)
CLIQUES = list(nx.enumerate_all_cliques(HOST))
on_both = pytest.mark.parametrize(
    "backend", ["cpu", pytest.param("triton", marks=[pytest.mark.triton, pytest.mark.thorough])]
)
across_a_limit = pytest.mark.parametrize("start", [2**31 - 25, 2**32 - 25])


@pytest.fixture(autouse=True)
def on_the_host(request, monkeypatch):
    monkeypatch.setenv("GPUSIM_RACES", "0")  # a simulator's record of every entry would not be sparse
    if request.node.get_closest_marker("triton") and torch.cuda.is_available():
        pytest.skip("a GPU has no sparse arrays")


def sparse(length, dtype, tail=None):
    with tempfile.NamedTemporaryFile() as file:
        file.truncate(length * dtype.itemsize)
        array = torch.from_file(file.name, True, length, dtype=dtype)
    if tail is not None:
        array[-len(tail) :] = tail
    return array


def with_high_places(start):
    graph = ordered_graph(SAMPLE.graph("cpu"))
    col = sparse(start + len(graph.col), torch.int32, graph.col)
    return dataclasses.replace(graph, col=col, rowptr=graph.rowptr + start, higher_starts=graph.higher_starts + start)


def with_high_numbers(start):
    """Its own edges are numbered from `start` on. Returns them too."""
    graph = with_high_places(2 * start)
    edges = list(zip(*(ends.tolist() for ends in graph.edge_ends())))
    graph = dataclasses.replace(graph, num_edges=start + len(edges))
    vars(graph)["higher_ptr"] = offsets_of(graph.lists.higher_degrees()) + start
    vars(graph)["estimated_triangles"] = 0.0  # a sample would draw the edges that are not there
    return graph, edges


def graph_with_high_places(start):
    return tm.Graph(dataclasses.replace(data_of(SAMPLE.graph("cpu").prepare()), ordered=with_high_places(start)))


@on_both
@across_a_limit
def test_a_core_of_lists_that_start_high(start, backend):
    graph, options = graph_with_high_places(start), {"backend": backend, "graph_memory": "1MB"}
    with with_a_core(11):
        for size in (3, 4):
            assert tm.count(graph, tm.clique(size), **options) == sum(len(clique) == size for clique in CLIQUES)
        if backend == "cpu":
            assert torch.equal(
                tm.node_orbits(graph, 4, **options), oracle.feature_table(SAMPLE, tm.orbit_columns(4), True)
            )


@on_both
@across_a_limit
def test_queries_on_lists_that_start_high(start, backend):
    graph = graph_with_high_places(start)
    options = {"backend": backend, "graph_memory": "1MB"}  # which keeps it from the route of small graphs
    for size in (3, 4, 6):
        assert tm.count(graph, tm.clique(size), **options) == sum(len(clique) == size for clique in CLIQUES)
    cycle, diamond = tm.cycle(4), tm.Pattern("diamond")
    for pattern, disabled in itertools.product((cycle, diamond), ((), {"counting", "fusion"})):
        assert tm.count(graph, pattern, induced=False, disable=disabled, **options) == oracle.count(
            SAMPLE, pattern, False
        )
    oracle.assert_lists_each_match_once(tm.match(graph, diamond, **options), SAMPLE, diamond, True)
    assert tm.count(graph, "triangle", at={0: 3}, **options) == nx.triangles(HOST, 3)
    assert tm.exists(graph, "9-path", induced=False, **options)
    assert tm.count_maximal_cliques(graph, **options) == tm.count_maximal_cliques(SAMPLE.graph("cpu"))
    assert tm.node_counts(graph, "triangle", **options).T.tolist() == [list(nx.triangles(HOST).values())]
    assert tm.count(graph, cycle, backend=backend, graph_memory=800) == oracle.count(SAMPLE, cycle, True)


@on_both
@across_a_limit
def test_kernels_on_edges_whose_numbers_start_high(start, backend, monkeypatch):
    if backend == "triton" and os.environ.get("TRITON_INTERPRET") == "1":
        pytest.skip("the interpreter ignores that an argument is declared int64")
    graph, edges = with_high_numbers(start)
    kernels, numbers, host = open_backend(backend, graph), range(start, graph.num_edges), nx.Graph(edges)
    low, high = kernels.edge_ends(numbers)
    assert list(zip(low.tolist(), high.tolist())) == edges
    assert kernels.locate(high, low).tolist() == [number + graph.num_edges for number in numbers]
    halves = [range(0, 7), range(7, graph.num_nodes)]
    assert kernels.count_triangles(halves, 1 << 20) == sum(len(clique) == 3 for clique in CLIQUES)

    values, sums = (
        sparse(graph.num_edges, torch.int64, torch.arange(len(edges))),
        torch.zeros((16, 1), dtype=torch.int64),
    )
    at_both_ends = p.Output(0, (p.Monomial(1, (p.Factor(p.AT_ITEM, 0),)),), ends=(p.LOW_END, p.HIGH_END))
    program = p.Polynomials(p.ADD_TO_ENDS, (at_both_ends,))
    kernels.evaluate_polynomials(PolynomialJob(program, numbers, [values], [], 0, sums), 1 << 20)
    assert sums.view(-1).tolist() == [sum(e for e, ends in enumerate(edges) if v in ends) for v in range(16)]

    arcs = sparse(len(graph.col), torch.int64)
    cycles = kernels.count_four_cycles(CycleJob(graph.vertices, arcs), 1 << 20)
    assert 4 * cycles == int(arcs[2 * start :].sum()) == 4 * oracle.count(SAMPLE, tm.cycle(4), False)

    zeros = torch.zeros
    monkeypatch.setattr("tritonminer.kernels.cpu.backend.untouched_zeros", lambda size: sparse(size, torch.int64))
    monkeypatch.setattr(
        torch,
        "zeros",
        lambda size, **named: sparse(size, torch.int64) if size == graph.num_edges else zeros(size, **named),
    )
    common = [len(set(host[u]) & set(host[v])) for u, v in edges]
    assert kernels.tally_cliques(graph.vertices.clone(), 3, 0, 1 << 20)[start:].tolist() == common


def test_a_file_larger_than_memory_is_mapped(tmp_path):
    with (path := tmp_path / "hole").open("wb") as file:
        file.seek(2**40)
        file.write(b"end")
    assert bytes(MappedFile(path, 8, bool).contents[-3:]) == b"end"
