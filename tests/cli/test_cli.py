import csv
import io
import json
import signal
import subprocess
import sys
import time

import networkx as nx
import numpy as np
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.cli import main

PAW = "10 20\n20 30\n30 10\n30 40\n40 40\n20 10\n10 20\n"


@pytest.fixture
def run(capsys):
    def run_command(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return run_command


def test_count(run, write):
    path, pattern = write(PAW), write("1 2\n2 3\n", "pattern.txt")
    assert json.loads(run("count", path, "triangle", pattern, "--json").out)["counts"] == {"triangle": 1, "wedge": 2}
    printed = run("count", path, "0-1,1-2", "--non-induced")
    assert printed.out.splitlines()[1].split() == ["wedge", "5"]
    assert "dropped 1 self-loops and 1 repeated edges" in printed.err
    assert run("count", path, "edge", "-q").err == ""


def test_where_and_sets(run, write):
    path, ids = write("a b x\nb c y\nc a z\nc d x\n"), write("a\nd\n", "ids.txt")
    asked = path, "0-1:{x,y}", "--edge-labels", "--where", f"0={ids}"
    assert list(json.loads(run("count", *asked, "--json").out)["counts"].values()) == [2]
    assert sorted(run("list", *asked).out.splitlines()) == ["a b", "d c"]
    assert "of 2 nodes" in run("explain", *asked).out
    assert "is not a file" in run("count", path, "edge", "--where", "0=a", status=2).err
    assert "the id 'e'" in run("count", path, "edge", "--where", f"0={write('e', 'other.txt')}", status=2).err


def test_cliques(run, write, tmp_path):
    path, out = write(PAW), tmp_path / "cliques.csv"
    assert json.loads(run("cliques", path, "--json").out)["counts"] == {"2": 1, "3": 1}
    assert run("cliques", path, "--min-size", 3).out.splitlines()[1].split() == ["3", "1"]
    assert "2 cliques in" in run("cliques", path, "-o", out).out
    assert sorted(out.read_text().splitlines()) == ["10,20,30", "30,40"]
    assert json.loads(run("cliques", path, "--maximum", "--json", "-o", out).out)["clique"] == [10, 20, 30]
    assert out.read_text() == "10,20,30\n" and run("cliques", path, "--maximum").out.endswith("3 nodes\n10 20 30\n")
    assert "cannot go with" in run("cliques", path, "--maximum", "--min-size", 2, status=2).err
    assert "branch and bound" in run("explain", path, "--query", "maximum_clique").out


def test_significance(run, write, tmp_path):
    path = write("".join(f"{u} {v}\n" for u, v in nx.karate_club_graph().edges))
    expected = tm.significance(tm.load(path), "triangle", samples=20, seed=4)["triangle"]
    printed = run("count", path, "triangle", "edge", "--significance", 20, "--seed", 4, "--json").out
    found = json.loads(printed, parse_constant=pytest.fail)["significance"]
    assert found["triangle"] == expected._asdict() and found["edge"]["z"] is None
    lines = run("motifs", path, 3, "--significance", "--plot", tmp_path / "z.svg").out.splitlines()
    assert lines[0].split() == ["pattern", "edges", "count", "mean", "std", "z", "p_over", "p_under"]
    assert "z-score" in (tmp_path / "z.svg").read_text()
    assert "--seed is for" in run("motifs", path, 3, "--seed", 1, status=2).err
    assert "cannot go with" in run("count", path, "edge", "--significance", "--at", "0=1", status=2).err
    assert "rewired samples" in run("explain", path, 3, "--query", "significance").out


@pytest.mark.small_graphs
def test_top_keeps_the_largest_counts(run, write):
    star = write("0 1\n0 2\n0 3\n0 4\n0 5\n1 2\n")  # 3 tailed triangles, and of 10 stars the other 7 are induced
    printed = run("motifs", star, 4, "--top", 3, "--json")
    assert list(json.loads(printed.out)["counts"].items()) == [("4-star", 7), ("tailed-triangle", 3), ("4-path", 0)]
    assert "showing 3 of 6 patterns" in printed.err
    assert len(run("motifs", star, 4, "--top", 99).out.splitlines()) == 1 + 6
    for wrong in (0, -1, 1.5):
        assert "--top: must be a whole number" in run("motifs", "no-such-file", 4, "--top", wrong, status=2).err


@pytest.mark.small_graphs
def test_top_keeps_the_counts_that_are_furthest_from_chance(run, write):
    """No rewired graph has the clique, so its z is `nan`. Most patterns with a `nan` are in no graph at all."""
    graph = nx.disjoint_union(nx.complete_graph(5), nx.cycle_graph(200))
    asked = "motifs", write("".join(f"{u} {v}\n" for u, v in graph.edges)), 5, "--significance", 5, "--seed", 0
    found = list(json.loads(run(*asked, "--json", "--top", 21).out)["significance"].items())
    assert found[0][0] == "5-clique" and found[0][1]["z"] is None
    sizes = [abs(own["z"] or 0) for _, own in found[1:]]
    assert sizes == sorted(sizes, reverse=True) and sizes[0] > 0 == sizes[-1]


@pytest.mark.small_graphs
def test_top_keeps_the_patterns_with_the_most_support(run, write, tmp_path):
    # Three paths a-b-a, and one edge c-c.
    edges = write("0 1\n1 2\n3 4\n4 5\n6 7\n7 8\n9 10\n")
    labels = write("".join(f"{node} {label}\n" for node, label in enumerate("abaabaabacc")), "labels.txt")
    asked = "fsm", edges, "--labels", labels, "--min-support", 1, "--json"
    found = json.loads(run(*asked, "--top", 2, "--plot", tmp_path / "top.svg").out)["patterns"]
    assert [(len(own["edges"]), own["support"]) for own in found] == [(1, 3), (2, 3)]
    assert "the top 2 of 3 patterns" in (tmp_path / "top.svg").read_text()


def test_motifs_and_explain_and_info(run, write):
    path = write(PAW)
    assert run("motifs", path, 4).out.splitlines()[4].split() == ["tailed-triangle", "0-1,0-2,0-3,1-2", "1"]
    assert json.loads(run("motifs", path, 3, "--json").out)["counts"] == {"wedge": 2, "triangle": 1}
    assert "symmetry order: v0 < v1, v1 < v2" in run("explain", path, "triangle").out
    facts = json.loads(run("info", path, "--json").out)
    assert [facts[key] for key in ("nodes", "edges", "format", "dropped_loops", "dropped_repeats")] == [
        4,
        4,
        "edge list",
        1,
        1,
    ]
    assert "10 to 40" in run("info", path).out


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PAW.encode())))
    assert json.loads(run("count", "-", "triangle", "--json").out)["counts"] == {"triangle": 1}


def test_list(run, write, tmp_path):
    path = write(PAW)
    assert sorted(run("list", path, "triangle").out.split()) == ["10", "20", "30"]
    listed = json.loads(run("list", path, "wedge", "--json", "--non-induced", "--memory-budget", "1").out)
    assert listed["count"] == 5
    assert sorted(row[1] for row in listed["matches"]) == [10, 20, 30, 30, 30]
    assert len(run("list", path, "edge", "--limit", 3).out.splitlines()) == 3
    assert json.loads(run("list", path, "4-cycle", "--json").out)["matches"] == []
    run("list", path, "wedge", "-o", tmp_path / "out.csv")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert (header, sorted(map(sorted, rows))) == (["v0", "v1", "v2"], [["10", "30", "40"], ["20", "30", "40"]])


def test_ids_are_never_commands(run, write, tmp_path):
    path = write('source,target\n=1+1,"a,b"\n"a,b",\x1b[31m[red]\n')
    run("list", path, "wedge", "-o", tmp_path / "out.csv")
    assert sorted(list(csv.reader(io.StringIO((tmp_path / "out.csv").read_text())))[1]) == [
        "\x1b[31m[red]",
        "'=1+1",
        "a,b",
    ]
    for printed in (run("list", path, "wedge"), run("info", path)):
        assert "\x1b" not in printed.out
        assert "\\x1b[31m[red]" in printed.out


@pytest.mark.parametrize("edges", [False, True])
def test_features(run, write, tmp_path, edges):
    path = write(PAW)
    expected = (tm.edge_orbits if edges else tm.node_orbits)(tm.load(path), 4).tolist()
    ids = [[10, 20], [10, 30], [20, 30], [30, 40]] if edges else [10, 20, 30, 40]
    names = [column.name for column in tm.orbit_columns(4, edges=edges)]
    for suffix in ("pt", "npy", "csv"):
        run("features", path, 4, "-o", tmp_path / f"x.{suffix}", *["--edges"] * edges)
    saved = torch.load(tmp_path / "x.pt", weights_only=True)
    assert (saved["features"].tolist(), saved["ids"].tolist(), saved["columns"]) == (expected, ids, names)
    assert np.load(tmp_path / "x.npy").tolist() == expected
    assert json.loads((tmp_path / "x.npy.json").read_text()) == {"version": 1, "columns": names, "ids": ids}
    header, *rows = csv.reader((tmp_path / "x.csv").read_text().splitlines())
    assert header[1 + edges :] == names
    assert [list(map(int, row)) for row in rows] == [[*np.ravel(own), *counts] for own, counts in zip(ids, expected)]


def test_fsm_and_convert(run, write, tmp_path):
    run("convert", write("0 2\n1 2\n"), tmp_path / "g.tmg", "--labels", write("0 x\n1 x\n2 y\n", "labels"))
    found = json.loads(run("fsm", tmp_path / "g.tmg", "--min-support", 1, "--max-edges", 1, "--json").out)
    assert (found["partial"], found["patterns"]) == (False, [{"edges": [[0, 1]], "labels": ["x", "y"], "support": 1}])
    assert "(a:x)-(b:y)" in run("fsm", tmp_path / "g.tmg", "--min-support", 1).out
    assert "partial result" in run("fsm", tmp_path / "g.tmg", "--min-support", 1, "--time-limit", 0).out


def test_bad_input_is_one_line_and_status_2(run, write, tmp_path):
    path = write(PAW)
    cases = {
        ("count", tmp_path / "absent", "edge"): "absent: no such file",
        ("count", tmp_path, "edge"): "is a folder",
        ("count", write("0 1\n2\n", "short"), "edge"): "short, line 2: the row has one field",
        ("count", path, "pentagon"): "unknown pattern 'pentagon'",
        ("count", path, "edge", "--memory-budget", "much"): "memory_budget must be",
        ("count", path): "required: PATTERN",
        ("motifs", path, 12): "k from 2 to 7",
        ("features", path, 4, "-o", "x.xlsx"): "must end in",
        ("list", path, "edge", "-o", tmp_path / "none" / "x.csv"): "does not exist",
        ("list", path, "edge", "-o", path): "is also the input",
    }
    for arguments, cause in cases.items():
        printed = run(*arguments, status=2)
        assert (printed.out, printed.err.count("\n")) == ("", 1)
        assert cause in printed.err


def test_progress_goes_to_standard_error(run, write, tune):
    tune(_DELAY_SECONDS=0)
    printed = run("motifs", write(PAW), 4, "--progress", "--json")
    assert "%|" in printed.err
    assert json.loads(printed.out)["counts"]["tailed-triangle"] == 1


def test_doctor(run):
    report = json.loads(run("doctor", "--json").out)
    assert report["ok"]
    assert report["versions"]["tritonminer"] == tm.__version__
    assert len(report["checks"]) > 1


def test_doctor_fails_when_a_backend_is_wrong(run, tune):
    tune(_QUERIES={"echo": lambda graph, backend: backend})
    pytest.importorskip("triton")
    assert "FAILED" in run("doctor", status=1).out


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_ends_a_launch_that_would_take_hours(tmp_path):
    tm.count(oracle.complete_graph(9), "8-clique")  # compiles the kernel
    tm.Graph.from_networkx(nx.gnp_random_graph(400, 0.9, seed=0)).save(tmp_path / "dense.tmg")
    command = [
        sys.executable,
        "-m",
        "tritonminer",
        "count",
        tmp_path / "dense.tmg",
        "20-clique",
        "--progress",
        "--device",
        "cpu",
    ]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        try:
            while process.stderr.read(1) not in (b"%", b""):
                time.sleep(0)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            assert b"Traceback" not in process.stderr.read()
        finally:
            process.kill()


def test_anchors_are_the_files_ids(run, write):
    path = write(PAW)
    assert json.loads(run("count", path, "wedge", "--at", "1=30", "--json").out)["counts"] == {"wedge": 2}
    assert run("list", path, "triangle", "--at", "0=30", "--at", "1=20").out.split() == ["30", "20", "10"]
    assert "99" in run("count", path, "triangle", "--at", "0=99", status=2).err


def test_a_time_limit_ends_the_command(run, write):
    path = write("".join(f"{u} {v}\n" for u in range(60) for v in range(u)))
    assert "time" in run("count", path, "14-cycle", "--non-induced", "--time-limit", 0.1, status=1).err
