"""`explain` and the debug log tell which way a query goes, and limits never change that."""

import contextlib
import logging
import re
from unittest import mock

import networkx as nx
import nx_oracle
import oracle
import pytest

import tritonminer as tm
from tritonminer.kernels.cpu import pool
from tritonminer.kernels.cpu.small import launch as small

pytestmark = pytest.mark.small_graphs
WHEEL, LABELLED = "0-1,0-2,0-3,0-4,1-2,2-3,3-4,1-4", tm.Pattern("4-cycle", labels=["a", "b", None, "a"])
GRAPHS = {
    "molecule": lambda: nx_oracle.random_host(0, False, "xy", 12, 0.3),
    "dense": lambda: nx_oracle.random_host(1, False, None, 13, 0.85),
    "directed": lambda: nx_oracle.random_host(2, True, None, 12, 0.3),
    "large": lambda: nx_oracle.random_host(3, False, None, 1100, 0.004),
}
CALLS = [
    ("count", "triangle", {}),
    ("count", ["house", WHEEL, "6-clique", LABELLED], {"induced": False}),
    ("count", "9-cycle", {}),
    ("count", "house", {"at": {0: 3}}),
    ("count", "7-clique", {"at": {0: 3, 1: 4}}),
    ("count", "5-star", {"at": {0: 3}, "induced": False}),
    ("count", "house", {"where": {0: [3, 4]}}),
    ("edge_counts", "4-cycle", {"where": {0: [3, 4], 1: range(9)}}),
    ("count_motifs", 3, {}),
    ("count_homomorphisms", "5-cycle", {}),
    ("match", "diamond", {}),
    ("match", "8-clique", {}),
    ("match", LABELLED, {"limit": 3}),
    ("iter_matches", "4-cycle", {"at": {1: 2}}),
    ("exists", "9-path", {}),
    ("node_counts", ["6-clique", LABELLED], {}),
    ("node_orbits", 4, {"nodes": [1, 2]}),
    ("edge_counts", "house", {"by_orbit": True}),
    ("edge_orbits", 4, {"pairs": [[0, 1], [5, 6]]}),
    ("graph_counts", "4-cycle", {}),
    ("node_homomorphisms", "4-cycle", {}),
]


@contextlib.contextmanager
def kernels_launched(backend):
    launched = set()
    if backend == "triton":
        observers = [lambda kernel, _: launched.add(kernel.fn.__name__)]
        with mock.patch("tritonminer.kernels.gpu.launch.OBSERVERS", observers):
            yield launched
        return

    def noting(run):
        return lambda kernel, *more, **named: (launched.add(kernel.__name__), run(kernel, *more, **named))[1]

    with mock.patch.multiple(pool, run_here=noting(pool.run_here), run_on_threads=noting(pool.run_on_threads)):
        yield launched


def named_kernels(text):
    return [set(names.split(", ")) for names in re.findall(r"kernels \(\w+\): (.*)", text)]


def check_kernels_are_named(graph, backend, **options):
    for name, pattern, arguments in CALLS:
        asked = arguments | options | {"backend": backend}
        with kernels_launched(backend) as launched:
            result = getattr(tm, name)(graph, pattern, **asked)
            result = list(result) if name == "iter_matches" else result
        text = tm.explain(graph, pattern, query=name, **asked)
        assert launched <= set().union(*named_kernels(text)), (name, pattern, text)


@pytest.mark.parametrize("options", [{}, {"tasks": "edge"}, {"disable": {"fusion"}}, {"partition": "roots"}], ids=str)
@pytest.mark.parametrize("name", GRAPHS)
def test_every_kernel_that_the_cpu_launches_was_named(name, options):
    check_kernels_are_named(nx_oracle.graph_of(GRAPHS[name](), "cpu").prepare(), "cpu", **options)


@pytest.mark.thorough
@pytest.mark.triton
@pytest.mark.parametrize("name", ["molecule", "dense", "directed"])
def test_every_kernel_that_triton_launches_was_named(name):
    pytest.importorskip("triton")
    check_kernels_are_named(nx_oracle.graph_of(GRAPHS[name]()), "triton")


@pytest.mark.parametrize("backend", ["cpu", pytest.param("triton", marks=[pytest.mark.triton, pytest.mark.thorough])])
@pytest.mark.parametrize("copies", [1, 2])
def test_every_kernel_of_frequent_mining_was_named(copies, backend):
    graph = nx_oracle.graph_of(nx_oracle.random_host(0, False, None, 7, 0.4, "a"), "cpu" if backend == "cpu" else None)
    graph = graph if copies == 1 else [graph] * copies
    with kernels_launched(backend) as launched:
        assert tm.frequent_subgraphs(graph, 2, max_edges=4, backend=backend)
    assert launched <= set().union(*named_kernels(tm.explain(graph, query="frequent_subgraphs", backend=backend)))


def test_explain_names_first_what_runs():
    graph = tm.Graph.from_networkx(nx.random_regular_graph(3, 2100, seed=0))
    assert named_kernels(tm.explain(nx.karate_club_graph(), "triangle"))[0] == {"link_pairs", "walk_trie"}
    text = tm.explain(graph, "12-cycle")
    assert "route: backtracking" in text and "matching order" not in text
    assert named_kernels(text) == [{"backtrack", "narrow_domains"}]
    with pytest.raises(tm.TritonMinerError, match="count does not take limit="):
        tm.explain(graph, "triangle", limit=3)
    with pytest.raises(tm.TritonMinerError, match="unknown query 'list'"):
        tm.explain(graph, "triangle", query="list")


@pytest.fixture
def routes_tried(caplog):
    def of(call):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "tritonminer"):
            call()
        return [re.split(": | on ", record.getMessage())[1] for record in caplog.records]

    return of


def test_the_log_has_a_line_for_each_route_that_is_tried(routes_tried):
    assert routes_tried(lambda: tm.count(oracle.complete_graph(45), "12-clique")) == ["small-graph trie", "frontier"]


@pytest.mark.parametrize("limits", [{}, {"time_limit": 60}, {"memory_budget": "1GB"}], ids=str)
def test_ample_limits_leave_the_route_alone(limits, routes_tried):
    molecule = nx_oracle.random_host(0, False)
    assert routes_tried(lambda: tm.node_orbits(molecule, 5, **limits)) == ["small-graph trie"]
    assert routes_tried(lambda: tm.frequent_subgraphs([molecule] * 2, 2, max_edges=2, **limits))[1:] == [
        "extending matches"
    ]


def test_tight_limits_are_obeyed_by_the_routes_for_small_graphs(routes_tried):
    molecule = nx_oracle.random_host(0, False)
    assert routes_tried(lambda: tm.node_orbits(molecule, 4, memory_budget=1000)) == ["small-graph trie", "formula"]
    tried = routes_tried(lambda: tm.frequent_subgraphs([molecule] * 2, 2, max_edges=3, memory_budget=1000))
    assert tried.count("extending matches") == 1 and len(tried) == 4
    with pytest.raises(TimeoutError), mock.patch.object(small, "walk_trie") as walk:
        tm.node_orbits(molecule, 4, time_limit=0)
    assert not walk.called
