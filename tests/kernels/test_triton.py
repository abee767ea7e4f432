"""The Triton backend: on a GPU if there is one, else in a simulator of one, else in Triton's interpreter."""

import functools
import json
import math
import os
import pickle
import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import networkx as nx
import nx_oracle
import oracle
import pytest
import set_oracle
from triton_queries import EXHAUSTIVE, QUICK, THOROUGH

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.mining import resources

pytest.importorskip("triton")
ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.triton
# Triton 3.4 does not bring the linker that AMD's binaries need.
AMD = [] if version("triton").startswith("3.4.") and not shutil.which("ld.lld") else ["gfx942"]
compiled_only = pytest.mark.skipif(os.environ.get("TRITON_INTERPRET") == "1", reason="too slow for the interpreter")
KERNELS = {
    "expand",
    "locate",
    "write_ends",
    "mark_core",
    "count_triangles",
    "narrow_domains",
    "evaluate_polynomials",
    "place_tables",
    "sum_local_squares",
    "collect_tables",
    "local_edges",
    "expand_bits",
    "measure_sets",
    "branch_sets",
    "count_walks",
    "count_wedge_pairs",
    "gather_wedge_pairs",
    "walk_trie",
    "pack_arcs",
    "link_arcs",
    "sweep_domains",
    "gather_kinds",
    "thin_lists",
    "count_kinds",
    "count_kinds_of_three",
    "link_lower",
    "find_covers",
    "colour_sets",
}
KERNELS_OF_THOROUGH_QUERIES = {
    "weigh_triangle_edges",
    "weigh_wedge_pairs",
    "peel",
    "count_trios",
    "add_running_sums",
    "find_spans",
    "test_slots",
}


@functools.cache
def launches_of(name):
    """Runs a query, which checks its own result."""
    from tritonminer.kernels.gpu.ahead import recording

    with recording() as launches:
        (QUICK | THOROUGH | EXHAUSTIVE)[name](backend="triton")
    return launches


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.thorough) for name in THOROUGH)])
def test_query(name):
    assert launches_of(name)


@pytest.mark.thorough
@pytest.mark.parametrize("name", EXHAUSTIVE)
def test_exhaustive_query(name, request):
    if "search" not in name:
        request.getfixturevalue("formulas_only")
    assert launches_of(name)


@pytest.mark.thorough
@compiled_only
@pytest.mark.parametrize("seed", range(12))
def test_drawn_sets_by_the_engine(seed):
    options = {"backend": "triton", "disable": [{"fusion"}, ()][seed % 2]}
    set_oracle.check_drawn_queries(seed, lone_nodes=300 * (seed % 4 > 1), sizes=[3, 4], **options)
    if seed < 4:
        set_oracle.check_a_long_path(seed, **options)


@pytest.mark.thorough
@compiled_only
@pytest.mark.small_graphs
@pytest.mark.parametrize("seed", range(20, 26))
def test_drawn_sets_on_a_small_graph(seed):
    set_oracle.check_drawn_queries(seed, sizes=[3, 4], backend="triton")


@pytest.mark.thorough
@compiled_only
@pytest.mark.parametrize("seed", range(30, 34))
def test_drawn_sets_by_formulas(seed, formulas_only):
    set_oracle.check_drawn_queries(seed, sizes=[3, 4], backend="triton")


@pytest.mark.thorough
@compiled_only
def test_maximal_cliques_that_are_large_or_many():
    drawn = (nx.gnp_random_graph(20 + 8 * seed, 0.8 - 0.09 * seed, seed=seed) for seed in range(8))
    for host in (nx.lollipop_graph(100, 3), nx.complete_multipartite_graph(*[3] * 10), *drawn):
        nx_oracle.assert_maximal_cliques_hold(host, backend="triton")


@pytest.fixture
def compiled(tmp_path):
    def report_on(launches, *architectures):
        path = tmp_path / "launches.pickle"
        path.write_bytes(pickle.dumps(launches))
        environment = {name: value for name, value in os.environ.items() if name != "TRITON_INTERPRET"}
        command = [sys.executable, (Path(__file__).parents[1] / "compile_kernels.py"), path, *architectures]
        return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)

    return report_on


@pytest.mark.parametrize(
    ("queries", "kernels", "architectures"),
    [
        pytest.param(QUICK, KERNELS, ["sm_80"], id="quick"),
        pytest.param(
            QUICK | THOROUGH | EXHAUSTIVE,
            KERNELS | KERNELS_OF_THOROUGH_QUERIES,
            ["sm_70", "sm_75", "sm_80", "sm_90", *AMD],
            id="thorough",
            marks=pytest.mark.thorough,
        ),
    ],
)
def test_every_variant_compiles_without_spills(queries, kernels, architectures, compiled):
    report = compiled([launch for name in queries for launch in launches_of(name)], *architectures)
    assert {(row["kernel"], row["target"]) for row in report if row["bytes"]} == {
        (kernel, target) for kernel in kernels for target in architectures
    }
    assert [row for row in report if row["spilled"]] == []


@pytest.mark.thorough
@pytest.mark.small_graphs
def test_a_first_sitting_compiles_few_variants(compiled):
    from tritonminer.kernels.gpu.ahead import recording

    small, sparse = nx.cycle_graph(6), nx.disjoint_union(nx.gnm_random_graph(80, 300, seed=1), nx.empty_graph(2048))
    with recording() as launches:
        for graph in (tm.Graph.from_networkx(host).to(oracle.DEVICE) for host in (small, sparse)):
            tm.count(graph, "triangle", backend="triton")
            tm.node_orbits(graph, 4, backend="triton")
            tm.match(graph, "tailed-triangle", backend="triton")
            tm.count_motifs(graph, 5, backend="triton")
            tm.node_orbits(graph, 5, backend="triton")
    assert len(compiled(launches, "sm_80")) <= 30


@pytest.mark.thorough
def test_warmup_compiles_all_that_the_quick_queries_need(compiled, tmp_path, monkeypatch, capsys):
    def cached():
        return set((tmp_path / "cache").glob("*/*.cubin"))

    launches = [launch for name in QUICK for launch in launches_of(name)]
    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path / "cache"))
    assert main(["warmup", "--arch", "sm_80"]) == 0
    assert len(capsys.readouterr().err.splitlines()) == 1
    warmed = cached()
    assert compiled(launches, "sm_80")
    assert cached() == warmed


@pytest.mark.thorough
def test_the_readmes_queries(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    check_options, found = resources.check_options, {}
    monkeypatch.setattr(resources, "DEFAULT_CHOICES", check_options({"backend": "triton"}))
    monkeypatch.setattr(resources, "check_options", lambda given: check_options({**given, "backend": "triton"}))
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    exec(code, found)
    host = nx.empty_graph(found["graph"].num_nodes)
    host.add_edges_from(found["graph"].edge_index.T.tolist())
    assert tm.count(found["graph"], "4-cycle", induced=False) == nx_oracle.count(host, tm.cycle(4), False)
    weights = found["weights"]  # a count of degree 4 in its weights is a quarter of their sum, each times its gradient
    weight_of = dict(zip(map(frozenset, found["graph"].edge_index.T.tolist()), weights.tolist()))
    squares = [zip(ring, ring[1:] + ring[:1]) for ring in nx.chordless_cycles(host, 4) if len(ring) == 4]
    total = sum(math.prod(weight_of[frozenset(edge)] for edge in square) for square in squares)
    assert (weights.grad @ weights).item() / 4 == pytest.approx(total, rel=1e-4)
    assert found["census"] == nx_oracle.census(host, 5)
    assert set(map(tuple, found["rows"].tolist())) <= set(nx_oracle.mappings(host, tm.Pattern("0-1,1-2,2-0,2-3"), True))
    assert found["x"].expm1().round().tolist() == nx_oracle.feature_rows(host, tm.orbit_columns(4), True)
    nx.set_node_attributes(host, {node: "ab"[node % 2] for node in host}, "label")
    labelled = tm.Graph.from_edge_index(found["graph"].edge_index, labels=["a", "b"] * 30)
    frequent = tm.frequent_subgraphs(labelled, min_support=25, max_edges=3)
    assert nx_oracle.by_key(frequent) == nx_oracle.frequent_subgraphs(host, 25, 3)
