"""The benchmarks run, and say what they found."""

import importlib
import itertools
import os
import socket
import subprocess
import sys
import types
from pathlib import Path

import networkx as nx
import pytest
import torch

import tritonminer as tm
from benchmarks import baseline

pytestmark = pytest.mark.thorough


@pytest.fixture
def benchmarks(tmp_path, monkeypatch):
    """Runs `python -m benchmarks`, and returns its exit status."""
    root = Path(__file__).parents[1]
    monkeypatch.chdir(root)
    main = importlib.import_module("benchmarks.__main__").main  # before a test trims the tables that suites read

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["benchmarks", *arguments.split(), "--out", str(tmp_path)])
        return main()

    return run


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def keep_only(names, table, monkeypatch):
    for name in set(table) - set(names):
        monkeypatch.delitem(table, name)


def test_the_suites_run_and_leave_no_cell_empty(benchmarks, tmp_path):
    suites = "queries hubs frequent ablation reading markup planning searching selections significance cliques"
    assert not benchmarks(f"{suites} --edges 1500 --min-support 25")
    for suite in suites.split():
        table = (tmp_path / f"{suite}.md").read_text()
        assert "| --- |" in table and "|  |" not in table
    assert (tmp_path / "queries.png").stat().st_size


def test_the_weights_suite_times_both_passes(benchmarks, tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.weights._SIZES", (3, 4))
    benchmarks("weights --edges 1500")  # whose ratios say nothing on so small a graph
    table = (tmp_path / "weights.md").read_text()
    assert "| count, induced 4-cycle |" in table and "| match, triangle |" in table and "inf" not in table


def test_the_suites_of_events_and_findings_compare_their_answers(benchmarks, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("benchmarks.temporal._HUB_EVENTS", 2000)
    benchmarks("temporal findings --edges 1500")  # whose ratios say nothing at this size
    assert "agree" not in capsys.readouterr().err
    assert "| three nodes |" in (tmp_path / "temporal.md").read_text()
    assert "| labelled K(2,4) |" in (tmp_path / "findings.md").read_text()


def test_the_papers_jobs_give_the_same_results_under_torchrun(benchmarks, tmp_path):
    def results(folder):
        return [line.split("|")[-2] for line in (folder / "paper.md").read_text().splitlines() if line.startswith("|")]

    assert not benchmarks("paper --edges 20000")
    launcher = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--master_addr=127.0.0.1",
        f"--master_port={free_port()}",
    ]
    ranks = "--nproc_per_node=2", "-m", "benchmarks", "paper", "--edges", "20000", "--out", tmp_path / "ranks"
    subprocess.run([*launcher, *ranks], check=True, capture_output=True)
    assert results(tmp_path / "ranks") == results(tmp_path)
    assert len(set(results(tmp_path))) > 12


def test_balance_reports_work_and_bytes(benchmarks, tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.balance._RANKS", (2,))
    assert not benchmarks("balance --edges 1500")
    assert "| triangles | 2 |" in (tmp_path / "balance.md").read_text()
    assert "| cliques | 2 |" in (tmp_path / "device-bytes.md").read_text()


def test_a_peers_answer_is_compared(benchmarks, tmp_path, monkeypatch):
    keep_only(["tritonminer", "igraph"], importlib.import_module("benchmarks.systems").SYSTEMS, monkeypatch)
    monkeypatch.setattr("benchmarks.peers.JOBS", ["4-vertex census"])
    assert not benchmarks("peers --edges 1500")
    assert "| igraph | agrees |" in (tmp_path / "peers.md").read_text()


@pytest.fixture
def gpu_suite(monkeypatch):
    """The module of `python -m benchmarks gpu`, with few and tiny jobs."""
    suite = importlib.import_module("benchmarks.gpu")
    keep_only(["triangles"], suite.JOBS, monkeypatch)
    keep_only(["triangles"], importlib.import_module("tritonminer.cli.doctor")._QUERIES, monkeypatch)
    monkeypatch.setattr("benchmarks.small_jobs._BATCH", 2)
    monkeypatch.setattr("benchmarks.small_jobs._EDGES", 150)
    return suite


def table_of(report, title):
    lines = [line.strip("| ").split(" | ") for line in report.split(f"## {title}")[1].split("##")[0].splitlines()]
    header, _, *rows = (cells for cells in lines if len(cells) > 1)
    return [dict(zip(header, row)) for row in rows]


@pytest.mark.triton
def test_the_gpu_report_is_the_default_and_goes_on_after_a_failure(benchmarks, gpu_suite, tmp_path, monkeypatch):
    def slow_on_the_cpu(graph, backend, time_limit=None, **_):
        if backend == "cpu" and time_limit:
            raise TimeoutError
        return 7

    monkeypatch.setitem(gpu_suite.JOBS, "broken", lambda graph, **options: 1 / 0)
    monkeypatch.setitem(gpu_suite.JOBS, "wrong", lambda graph, backend, **options: len(backend))
    monkeypatch.setitem(gpu_suite.JOBS, "slow", slow_on_the_cpu)
    assert benchmarks("--graphs examples/communities.txt")
    assert [path.name for path in tmp_path.iterdir()] == ["gpu.md"]
    report = (tmp_path / "gpu.md").read_text()
    triangles, broken, wrong, slow = table_of(report, "Jobs")
    expected = sum(nx.triangles(nx.read_edgelist("examples/communities.txt")).values()) // 3
    assert (triangles["result"], triangles["outcome"]) == (f"{expected:,}", "same answer")
    assert "ZeroDivisionError" in broken["outcome"] and "differ" in wrong["outcome"]
    assert float(slow["Triton, s"]) > 0 and slow["CPU, s"].startswith("over") and slow["outcome"] == "not compared"
    assert [row["outcome"] for row in table_of(report, "Small jobs")] == ["same answer"] * 7
    assert "All checks passed" in report
    is_simulated = not torch.cuda.is_available() or os.environ.get("GPUSIM") == "1"
    assert ("No GPU ran this" in report) == (triangles["longest kernels, ms"] == "not measured") == is_simulated


@pytest.mark.triton
def test_the_gpu_report_keeps_to_its_minutes(benchmarks, gpu_suite, tmp_path, monkeypatch):
    now = [0.0]

    def endless(graph, time_limit=None, **_):
        if time_limit:
            now[0] += time_limit
            raise TimeoutError

    monkeypatch.setattr(gpu_suite, "time", types.SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(gpu_suite, "JOBS", gpu_suite.JOBS | {f"endless {number}": endless for number in range(9)})
    monkeypatch.setattr(gpu_suite, "small_jobs", dict)
    assert not benchmarks("gpu --edges 100 --minutes 2")
    rows = table_of((tmp_path / "gpu.md").read_text(), "Jobs")
    assert 100 < now[0] <= 120
    assert [row["outcome"] for row in rows] == ["not compared"] * 2 + ["out of time"] * 18


@pytest.mark.gpu
def test_every_job_of_the_gpu_report_runs_on_graphs_that_the_device_draws(benchmarks, tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.gpu.small_jobs", dict)
    monkeypatch.setattr("benchmarks.gpu._doctor", lambda report: None)
    assert not benchmarks("gpu --edges 500 --minutes 30")
    assert [row["outcome"] for row in table_of((tmp_path / "gpu.md").read_text(), "Jobs")] == ["same answer"] * 18


@pytest.mark.triton
@pytest.mark.parametrize("size", [3, 4])
def test_the_baseline_counts_rightly_in_the_simulator(size, tmp_path, monkeypatch):
    if os.environ.get("GPUSIM") != "1" or not baseline.can_be_built():
        pytest.skip("needs gpusim and nvcc")
    if size == 4:  # whose lanes share a buffer across `__syncwarp`, which the simulator does not take for a barrier
        monkeypatch.setenv("GPUSIM_RACES", "0")
    decode, execute = (importlib.import_module(f"gpusim.{name}") for name in ("decode", "execute"))
    subprocess.run(["nvcc", "-O3", "-arch=sm_80", "-ptx", baseline.SOURCE, "-o", tmp_path / "kernel.ptx"], check=True)
    program = decode.decode((tmp_path / "kernel.ptx").read_text(), "count_cliques")
    host, blocks = nx.disjoint_union(nx.gnp_random_graph(70, 0.7, seed=0), nx.karate_club_graph()), 3
    arguments = baseline.kernel_arguments(tm.Graph.from_networkx(host), size, blocks)
    words = [(own if isinstance(own, int) else own.data_ptr()).to_bytes(8, "little") for own in arguments]
    execute.execute(program, (blocks, 1, 1), 32 * baseline.WARPS, 0, words, list(filter(torch.is_tensor, arguments)))
    cliques = itertools.takewhile(lambda clique: len(clique) <= size, nx.enumerate_all_cliques(host))
    assert int(arguments[-1]) == sum(len(clique) == size for clique in cliques)
