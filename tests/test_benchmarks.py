"""The benchmarks run, and say what they found."""

import importlib
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import torch

pytestmark = pytest.mark.thorough


@pytest.fixture
def benchmarks(tmp_path, monkeypatch):
    """Runs `python -m benchmarks`, and returns its exit status."""
    root = Path(__file__).parents[1]
    monkeypatch.chdir(root)
    monkeypatch.syspath_prepend(root)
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
    suites = "queries frequent ablation reading markup planning searching selections significance cliques"
    assert not benchmarks(f"{suites} --edges 1500 --min-support 25")
    for suite in suites.split():
        table = (tmp_path / f"{suite}.md").read_text()
        assert "| --- |" in table and "|  |" not in table
    assert (tmp_path / "queries.png").stat().st_size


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


@pytest.mark.triton
def test_the_gpu_report_is_the_default_and_goes_on_after_a_failure(benchmarks, tmp_path, monkeypatch):
    queries = importlib.import_module("benchmarks.queries").QUERIES
    keep_only(["triangles"], queries, monkeypatch)
    keep_only(["triangles"], importlib.import_module("tritonminer.cli.doctor")._QUERIES, monkeypatch)
    monkeypatch.setitem(queries, "broken", lambda graph, **options: 1 / 0)
    monkeypatch.setitem(queries, "wrong", lambda graph, backend, **options: backend)
    monkeypatch.setattr("benchmarks.small_jobs._BATCH", 2)
    monkeypatch.setattr("benchmarks.small_jobs._EDGES", 150)
    assert benchmarks("--edges 300")
    assert [path.name for path in tmp_path.iterdir()] == ["gpu.md"]
    report = (tmp_path / "gpu.md").read_text()
    outcomes = [line for line in report.split("## Jobs")[1].splitlines() if line.startswith("| generated")]
    expected = ("same answer", "same answer", "ZeroDivisionError", "differ")
    assert len(outcomes) == 4 and all(word in line for word, line in zip(expected, outcomes))
    assert report.split("## Small jobs")[1].count("same answer") == 7
    assert "## Compiling" in report and "All checks passed" in report
    assert ("No GPU ran this" in report) == ("CPU over Triton" not in report) == (not torch.cuda.is_available())
