"""What planning costs, counted in steps, and what its results rest on."""

import itertools
import os
import pickle
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import networkx as nx
import oracle
import pytest

import tritonminer as tm
from tritonminer.csr.statistics import Statistics
from tritonminer.kernels.cpu.fused.assembler import assemble
from tritonminer.pattern import shape_of
from tritonminer.plan import cost, counts
from tritonminer.plan.algebra import expansions, expressions
from tritonminer.plan.algebra.terms import Term, weighted
from tritonminer.plan.joins import plan_join
from tritonminer.programs.steps import Source, Step


@pytest.fixture
def plannings():
    """Each call that makes a plan, and does not find one."""
    counts.forget_plans()
    with mock.patch.object(counts, "_worth_deriving", wraps=counts._worth_deriving) as calls:
        yield calls


def test_molecules_share_one_plan(plannings):
    for size in range(1, 5):
        tm.node_orbits(nx.lollipop_graph(3, size), 5)
    assert plannings.call_count == 1


def test_a_plan_does_not_depend_on_the_queries_before_it():
    molecule, grid = nx.lollipop_graph(3, 4), nx.grid_2d_graph(40, 40)
    counts.forget_plans()
    first = [tm.explain(graph, tm.motifs(5)) for graph in (molecule, grid)]
    counts.forget_plans()
    tm.node_counts(grid, tm.motifs(5)[::-1]), tm.count(grid, "6-cycle")
    assert [tm.explain(graph, tm.motifs(5)) for graph in (grid, molecule)] == first[::-1]


def test_a_new_mix_of_labels_needs_no_new_plan(plannings):
    pattern = tm.Pattern("wedge", labels="aba")
    for seed, labels in enumerate(("ab", "aaaab", "abbbcd", "abz")):
        sample = oracle.random_sample(seed, 12, 0.5, labels)
        assert tm.count(sample.graph(), pattern) == oracle.count(sample, pattern, True)
        assert tm.count(sample.graph(), "diamond") == oracle.count(sample, tm.Pattern("diamond"), True)
    assert plannings.call_count == 2


def test_a_join_is_planned_in_proportion_to_its_run():
    prism = Term(shape_of("0-1,1-2,0-2,3-4,4-5,3-5,0-3,1-4,2-5"))
    steps = []
    for nodes in (100.0, 1e9):
        with mock.patch("tritonminer.plan.joins.splits.Effort", return_value=(effort := cost.Effort())):
            assert plan_join(prism, Statistics((nodes,), ((4 / nodes,),)))
        steps.append(effort.steps)
    assert 5 * steps[0] < steps[1]


@pytest.mark.parametrize("pattern", ["5-path", "house", "0-1,1-2,2-3,3-4,4-5,1-4"])
def test_supergraphs_are_counted_as_by_every_set_of_edges(pattern):
    edges = tm.Pattern(pattern).edges
    absent = [pair for pair in itertools.combinations(range(1 + max(map(max, edges))), 2) if pair not in edges]
    expected = Counter()
    for size in range(len(absent) + 1):
        for added in itertools.combinations(absent, size):
            expected[tm.Pattern(edges + added)] += (-1) ** size
    found = expansions.expansion_of(shape_of(pattern), (), True).maps
    assert {tm.Pattern(shape.edges): times for shape, times in found} == expected


def test_weights_that_print_alike_are_told_apart(monkeypatch):
    monkeypatch.setattr(expressions.Ones, "text", "the same")
    weights = [((vertex,), expressions.Ones(1, label)) for vertex, label in enumerate("ab")]
    assert weighted(shape_of("edge"), weights).symmetry.automorphism_count() == 1


def test_a_plan_does_not_carry_its_hash_to_another_process():
    step = Step((Source(0),), label="a")
    assert step in {step}
    assert b"_hash" not in pickle.dumps(step)


@pytest.mark.thorough
def test_every_process_makes_the_same_plan():
    script = (
        "import networkx, tritonminer as t; print(t.explain(networkx.barabasi_albert_graph(900, 9, 0), t.motifs(5)))"
    )
    plans = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(plans) == 1


def test_a_fused_program_prints(unhurried):
    plan = plan_join(Term(shape_of("5-cycle")), Statistics((1e6,), ((3e-5,),)))
    words = [line.split()[1] for line in str(assemble(plan.programs[:1], True)).splitlines()]
    assert words[:4] == ["CLEAR", "LOOP", "ACCUMULATE", "NEXT"]


@pytest.mark.thorough
def test_an_edit_to_a_helper_is_compiled(tmp_path):
    shutil.copytree(Path(tm.__file__).parent, tmp_path / "tritonminer", ignore=shutil.ignore_patterns("__pycache__"))
    query = "t.edge_counts(t.Graph.from_edge_index([[0], [1]]), 'edge', tasks='edge')"  # on the engine
    script = f"import tritonminer as t; print({query}.item())"

    def run():
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip()

    assert run() == "1"
    helpers = tmp_path / "tritonminer" / "kernels" / "cpu" / "native.py"
    helpers.write_text(helpers.read_text().replace("return at if at < end and ids[at] == value else -1", "return -1"))
    assert run() == "0"


@pytest.mark.parametrize(("kinds", "is_on_bitmaps"), [(1, True), (16, False)])
def test_bitmaps_are_not_built_for_edges_that_are_rare(kinds, is_on_bitmaps):
    edges = list(nx.gnp_random_graph(300, 0.3, seed=0).edges)
    graph = tm.Graph.from_edge_index(list(zip(*edges)), edge_labels=[place % kinds for place in range(len(edges))])
    pattern = tm.Pattern("4-clique", edge_labels=[place % kinds for place in range(6)])
    assert ("local graph search" in tm.explain(graph, pattern, query="match")) == is_on_bitmaps
