"""`explain` and the debug log tell which way a query goes, and limits never change that."""

import contextlib
import itertools
import logging
import re
from typing import NamedTuple
from unittest import mock

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.kernels.cpu import pool
from tritonminer.kernels.cpu.small import launch as small
from tritonminer.kernels.names import Kernels
from tritonminer.mining import resources
from tritonminer.mining.routes import launches
from tritonminer.plan.algebra.expressions import FourCycles

pytestmark = pytest.mark.small_graphs
WHEEL, LABELLED = "0-1,0-2,0-3,0-4,1-2,2-3,3-4,1-4", tm.Pattern("4-cycle", labels=["a", "b", None, "a"])
GRAPHS = {
    "molecule": lambda: nx_oracle.random_host(0, False, "xy", 12, 0.3),
    "dense": lambda: nx_oracle.random_host(1, False, None, 13, 0.85),
    "directed": lambda: nx_oracle.random_host(2, True, None, 12, 0.3),
    "large": lambda: nx_oracle.random_host(3, False, None, 1100, 0.004),
}
QUICK_CALLS = [  # for the interpreter, with each option
    ("count", "triangle", {}),
    ("count", ["house", WHEEL, "6-clique", LABELLED], {"induced": False}),
    ("count", "house", {"at": {0: 3}}),
    ("count", "4-clique", {}),
    ("match", "diamond", {}),
    ("match", LABELLED, {"limit": 3}),
    ("node_orbits", 4, {"nodes": [1, 2]}),
    ("graph_counts", "4-cycle", {}),
]
CALLS = [
    *QUICK_CALLS,
    ("count", "9-cycle", {}),
    ("count", "7-clique", {"at": {0: 3, 1: 4}}),
    ("count", "5-star", {"at": {0: 3}, "induced": False}),
    ("count", "house", {"where": {0: [3, 4]}}),
    ("edge_counts", "4-cycle", {"where": {0: [3, 4], 1: range(9)}}),
    ("count_motifs", 3, {}),
    ("count_homomorphisms", "5-cycle", {}),
    ("match", "8-clique", {}),
    ("iter_matches", "4-cycle", {"at": {1: 2}}),
    ("exists", "9-path", {}),
    ("node_counts", ["6-clique", LABELLED], {}),
    ("edge_counts", "house", {"by_orbit": True}),
    ("edge_orbits", 4, {"pairs": [[0, 1], [5, 6]]}),
    ("node_homomorphisms", "4-cycle", {}),
    ("count", ["house", "4-cycle"], {"at": {0: 3}}),
    ("count", WHEEL, {}),
    ("match", "triangle", {}),
    ("node_counts", "5-star", {"induced": False}),
    ("edge_counts", "7-clique", {}),
    ("count_maximal_cliques", None, {}),
]


class Tried(NamedTuple):
    line: str
    launched: set


@contextlib.contextmanager
def routes_and_their_launches(backend):
    """Each route that the log names, with the kernels that are launched until it names the next."""
    tried = [Tried("", set())]

    def note(name):
        tried[-1].launched.add(name)

    def noting(run):
        return lambda kernel, *more, **named: (note(kernel.__name__), run(kernel, *more, **named))[1]

    if backend == "triton":
        watching = mock.patch("tritonminer.kernels.gpu.launch.OBSERVERS", [lambda kernel, _: note(kernel.fn.__name__)])
    else:
        watching = mock.patch.multiple(pool, run_here=noting(pool.run_here), run_on_threads=noting(pool.run_on_threads))
    logged = mock.patch.object(resources._log, "debug", lambda _, call, route: tried.append(Tried(str(route), set())))
    link_pairs = small.link_pairs  # which needs no pool
    linking = mock.patch.object(small, "link_pairs", lambda graph: (note("link_pairs"), link_pairs(graph))[1])
    with watching, logged, linking:
        yield tried


class Explained(NamedTuple):
    line: str
    is_conditional: bool
    promised: list  # of sets, from each of which one kernel runs
    named: set


def explained_routes(text):
    routes = []
    for line in map(str.strip, text.splitlines()):
        if route := re.fullmatch(r"(route[^:]*|only if [^:]*): (.* on .*)", line):
            routes.append(Explained(route[2], line.startswith("only if"), [], set()))
        elif kernels := re.fullmatch(r"kernels \(\w+\)(.*): (.*)", line):
            alternatives = [set(names.split(" or ")) for names in kernels[2].split(", ")]
            routes[-1].promised.extend([] if kernels[1] else alternatives)
            routes[-1].named.update(*alternatives)
    return routes


def faults_of(text, tried, has_matches):
    """A route that gave way to the next, or that found no match, may have stopped before some of its kernels."""
    routes = explained_routes(text)
    lines = [own.line for own in tried]
    faults = [f"not tried: {route.line}" for route in routes if not route.is_conditional and route.line not in lines]
    for (line, launched), following in itertools.pairwise([*tried[1:], None]):
        if not (alike := [route for route in routes if route.line == line]):
            return [*faults, f"not explained: {line}"]
        faults += [f"{kernel} ran unnamed in {line}" for kernel in launched.difference(*(own.named for own in alike))]
        has_given_up = following and any(own.is_conditional for own in routes if own.line == following.line)
        if has_matches and not has_given_up and all(any(not launched & one for one in own.promised) for own in alike):
            faults.append(f"{alike[0].promised} were promised, but {launched} ran in {line}")
        if line.startswith("handing over"):  # to routes that `explain` cannot know
            break
    return faults


def has_every_match(result):
    if isinstance(result, dict):
        return all(result.values())
    return bool(result.any(0).all() if isinstance(result, torch.Tensor) else result)


def faults_of_explain(graph, backend, calls=CALLS, **options):
    faults = []
    for name, pattern, arguments in calls:
        asked, given = arguments | options | {"backend": backend}, [graph] if pattern is None else [graph, pattern]
        with routes_and_their_launches(backend) as tried:
            result = getattr(tm, name)(*given, **asked)
            result = list(result) if name == "iter_matches" else result
        found = faults_of(tm.explain(*given, query=name, **asked), tried, has_every_match(result))
        faults += [f"{name} {pattern} {arguments}: {fault}" for fault in found]
    return faults


def ways_to_work(*quick):
    ways = [{}, {"tasks": "edge"}, {"tasks": "vertex"}, {"partition": "roots"}]
    ways += [{"disable": {name}} for name in tm.OPTIMIZATIONS]
    return [pytest.param(way, marks=[] if way in quick else pytest.mark.thorough, id=str(way)) for way in ways]


@pytest.mark.parametrize(
    "options", ways_to_work({}, {"tasks": "edge"}, {"disable": {"fusion"}}, {"partition": "roots"})
)
@pytest.mark.parametrize("name", GRAPHS)
def test_explain_names_what_the_cpu_launches_and_no_more(name, options):
    assert faults_of_explain(nx_oracle.graph_of(GRAPHS[name](), "cpu").prepare(), "cpu", **options) == []


@pytest.mark.triton
@pytest.mark.parametrize("options", ways_to_work())
def test_explain_names_what_triton_launches_and_no_more(options):
    pytest.importorskip("triton")
    graphs, calls = (["molecule"], QUICK_CALLS) if options else (["molecule", "dense", "directed"], CALLS)
    for name in graphs:
        assert faults_of_explain(nx_oracle.graph_of(GRAPHS[name]()), "triton", calls, **options) == []


@pytest.mark.parametrize("backend", ["cpu", pytest.param("triton", marks=[pytest.mark.triton, pytest.mark.thorough])])
@pytest.mark.parametrize("copies", [1, 2])
def test_explain_names_the_kernels_of_frequent_mining(copies, backend):
    graph = nx_oracle.graph_of(nx_oracle.random_host(0, False, None, 7, 0.4, "a"), "cpu" if backend == "cpu" else None)
    graph = graph if copies == 1 else [graph] * copies
    with routes_and_their_launches(backend) as tried:
        assert tm.frequent_subgraphs(graph, 2, max_edges=4, backend=backend)
    text = tm.explain(graph, query="frequent_subgraphs", backend=backend)
    is_on_host = backend == "triton" and copies > 1  # whose launches are not observed
    assert faults_of(text, tried, has_matches=not is_on_host) == []


@pytest.mark.parametrize(
    ("wrong", "fault"), [("count_wedge_pairs backtrack", "were promised"), ("", "count_wedge_pairs ran unnamed")]
)
def test_a_wrong_name_is_noticed_in_both_directions(wrong, fault, monkeypatch):
    graph = oracle.skewed_graph(3000, 9000)
    monkeypatch.setitem(launches._OF_EXPRESSIONS, FourCycles, [Kernels(wrong, wrong)])
    with routes_and_their_launches("cpu") as tried:
        tm.count(graph, "4-cycle", induced=False)
    (found,) = faults_of(tm.explain(graph, "4-cycle", induced=False), tried, has_matches=True)
    assert fault in found


def test_explain_names_the_kernel_of_joins_only_with_fusion():
    graph = oracle.skewed_graph(3000, 9000)
    assert "run_joins" in tm.explain(graph, "5-cycle", induced=False)
    assert "run_joins" not in tm.explain(graph, "5-cycle", induced=False, disable={"fusion"})


def test_explain_names_first_what_runs():
    graph = tm.Graph.from_networkx(nx.random_regular_graph(3, 2100, seed=0))
    first, fallback = explained_routes(tm.explain(nx.karate_club_graph(), "triangle"))
    assert first.named == {"link_pairs", "walk_trie"} and fallback.is_conditional and not first.is_conditional
    text = tm.explain(graph, "12-cycle")
    assert "route: backtracking" in text and "matching order" not in text
    assert [route.promised for route in explained_routes(text)] == [[{"backtrack"}, {"narrow_domains"}]]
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
