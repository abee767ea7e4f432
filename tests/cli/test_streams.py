"""The command's standard streams, output files, and flags that would change nothing."""

import os
import subprocess
import sys

import networkx as nx
import pytest

import tritonminer as tm
from tritonminer.cli import main

TRIANGLE = "1 2\n2 3\n3 1\n"


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/fd")
def test_output_to_a_descriptor_is_appended_to_its_log(write, tmp_path):
    log = write("earlier\n", "job.log")
    with log.open("a") as stream:
        (link := tmp_path / "stdout").symlink_to(f"/proc/self/fd/{stream.fileno()}")  # as /dev/stdout is
        for path in (link, f"/dev/fd/{stream.fileno()}"):
            assert main(["list", str(write(TRIANGLE)), "triangle", "-o", str(path)]) == 0
    earlier, *rows = log.read_text().splitlines()
    assert earlier == "earlier" and [sorted(row.split()) for row in rows] == [["1", "2", "3"]] * 2


def test_a_listing_keeps_the_ids_but_for_controls(tmp_path, capsys):
    ids = ["a\xa0b", "c\u200dd", "e\u200cf"]
    tm.Graph.from_networkx(nx.path_graph([*ids, "g\u202eh"])).save(path := tmp_path / "graph.tmg")
    assert main(["list", str(path), "4-path"]) == 0
    assert sorted(capsys.readouterr().out.strip().split(" ")) == [f'"{ids[0]}"', *ids[1:], "g\\u202eh"]


@pytest.mark.thorough
@pytest.mark.skipif(os.name != "posix", reason="needs a shell")
@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("count graph.txt triangle >&-", 1, "standard output is closed"),
        ("count - triangle <&-", 2, "standard input is closed"),
        ("list graph.txt triangle -o out.txt >&- 2>&-", 0, ""),
    ],
)
def test_a_closed_stream_gives_no_traceback(arguments, status, cause, write):
    folder = write(TRIANGLE).parent
    done = subprocess.run(f"{sys.executable} -m tritonminer {arguments}", shell=True, cwd=folder, capture_output=True)
    assert done.returncode == status and cause.encode() in done.stderr and b"Traceback" not in done.stderr
    assert status or sorted((folder / "out.txt").read_text().split()) == ["1", "2", "3"]


@pytest.mark.thorough
def test_a_command_that_imports_triton_ends_silently(write):
    pytest.importorskip("triton")
    command = [sys.executable, "-m", "tritonminer", "count", write(TRIANGLE), "triangle", "--backend", "triton", "-q"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout.split()[-1] == "1" and done.stderr == ""


def test_a_failed_array_is_blamed_and_leaves_no_description(write, tmp_path, monkeypatch, capsys):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numpy.save", full)
    assert main(["features", str(write(TRIANGLE)), "3", "-o", str(tmp_path / "x.npy")]) != 0
    assert "x.npy: No space" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["graph.txt"]


@pytest.mark.parametrize(
    ("arguments", "ignored"),
    [
        ("features 3 -o x.csv --directed", ["--directed"]),
        ("cliques --directed --edge-labels", ["--directed", "--edge-labels"]),
        ("motifs 3 --directed --edge-labels", ["--edge-labels"]),
        ("count triangle --directed", ["--directed"]),
        ("list wedge --labels labels.txt", ["--labels"]),
        ("count 0>1:a --directed --edge-labels", []),
        ("count triangle --edge-labels --significance 2 --null-model shuffle-edge-labels", []),
    ],
)
def test_a_flag_that_changes_nothing_says_so(arguments, ignored, write, monkeypatch, warnings_logged):
    monkeypatch.chdir(write("1 2 a\n2 3 b\n3 1 a\n").parent)
    write("1 x\n2 x\n3 y\n", "labels.txt")
    command, *rest = arguments.split()
    assert main([command, "graph.txt", *rest]) == 0
    assert [warning.split()[0] for warning in warnings_logged() if "changes nothing" in warning] == ignored
