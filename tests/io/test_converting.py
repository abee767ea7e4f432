"""`convert` writes what `load` and `save` would, within its budget, and fails cleanly."""

import bz2
import errno
import gzip
import io
import logging
import os
import random
import subprocess
import sys
import tracemalloc

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import sample_files

import tritonminer as tm
from tritonminer.cli.app import main
from tritonminer.io import spill

HOST = nx.barabasi_albert_graph(300, 4, seed=0)
_rng = random.Random(0)
PAIRS = _rng.sample([*HOST.edges, *((v, u) for u, v in list(HOST.edges)[::3]), *list(HOST.edges)[::7], (5, 5)], 1700)
WIDE = [-(2**63), 2**63 - 1, 0, *(_rng.randrange(-(2**62), 2**62) for _ in range(297))]
LATE = 1500  # a row that no sample of the top holds


def rows(template="{} {}\n", ids=range(300), late=""):
    lines = [template.format(ids[u], ids[v]) for u, v in PAIRS]
    return "".join([*lines[:LATE], late, *lines[LATE:]])


def parquet(kind=np.int64, **more):
    out, (sources, targets) = io.BytesIO(), np.array(PAIRS, kind).T
    pyarrow.parquet.write_table(pa.table({"src": sources, "dst": targets} | more), out, row_group_size=500)
    return out.getvalue()


FROM_ONE = range(1, 301)
SPILLED = {
    "plain": rows(),
    "any int64": rows(ids=WIDE),
    "SNAP": "# Directed graph\n# FromNodeId\tToNodeId\n#7\t9\n" + rows("{}\t{}\n", late="# more\n\n"),
    "more columns": "weight,target,source\r\n" + rows("0.5,{},{}\r\n"),
    "a float among the ids": rows(late="1e+05 3.0\n"),
    "old Mac": rows("{} {}\r"),
    "a mark": "\ufeff" + rows(late="7\N{NO-BREAK SPACE}900\n"),
    "UTF-16": rows().encode("utf-16"),
    "Windows-1252": rows(late="# café\n").encode("cp1252"),
    "gzip": gzip.compress(rows().encode()),
    "bzip2": bz2.compress(rows().encode()),
    "ORCA": f"310 {len(PAIRS)}\n" + rows(),
    "counts": f"310\n{len(PAIRS)}\n" + rows(),
    "KONECT": f"% sym unweighted\n% {len(PAIRS)} 305 305\n" + rows(ids=FROM_ONE),
    "KONECT with sides": "% bip unweighted\n" + rows(ids=FROM_ONE),
    "Parquet": parquet(weight=np.ones(len(PAIRS))),
    "Parquet of floats": parquet(np.float32),
}
HELD = {
    "a late name": rows(late="7 ann\n"),
    "a missing id, and a later name": rows(late="7 NA\n") + "ann 7\n",
    "past int64": rows(late=f"7 {2**64}\n"),
    "dynamic": "% sym dynamic\n" + rows("{} {} 1\n", FROM_ONE),
    "Matrix Market": f"%%MatrixMarket matrix coordinate pattern general\n300 300 {len(PAIRS)}\n" + rows(ids=FROM_ONE),
    "Parquet of names": parquet(src=[f"n{u}" for u, _ in PAIRS]),
}
REFUSED = {
    "one field": rows(late="7\n"),
    "a missing id": rows(late="7 NA\n"),
    "binary": rows(late="7\0 8\n"),
    "a spreadsheet error": rows(late="#N/A 8\n"),
    "two kinds": "user,item\n" + rows("{},{}\n"),
    "a wrong count": "9999\n" + rows(),
    "truncated": gzip.compress(rows().encode())[:-99],
    "a null": parquet(src=[None if row == LATE else 1 + row % 9 for row in range(len(PAIRS))]),
}


@pytest.fixture
def in_small_pieces(tune):
    """Many blocks, many runs, a merge of merges, and a table of ids that grows."""
    tune(_FEWEST_SPILLED_BYTES=0, _FEWEST_HELD=100, _MOST_MERGED=4, _PIECE_AS_MET=16, _ROWS_IN_A_BLOCK=99)
    tune(_FEWEST_FOR_THREADS=30, _ROWS_AT_ONCE=99, _KEYS_IN_A_PIECE=33)
    for module in ("table", "on_disk"):
        tune(module, _BLOCK_BYTES=999)
    tune("on_disk", MAX_LINE_BYTES=99)


def outcome(write_to, out, caplog):
    """The file or the error, and all that was logged."""
    caplog.clear()
    with caplog.at_level(logging.INFO, "tritonminer"):
        try:
            write_to(out)
        except tm.TritonMinerError as error:
            return str(error), []
    return out.read_bytes(), caplog.messages


def both_ways(path, caplog, **arguments):
    out = path.parent / "out.tmg"
    converted = outcome(lambda out: tm.convert(path, out, memory_budget=1, **arguments), out, caplog)
    return converted, outcome(lambda out: tm.load(path, device="cpu", **arguments).save(out), out, caplog)


@pytest.mark.parametrize("name", [*SPILLED, *REFUSED])
def test_an_edge_list_is_read_as_load_reads_it(name, write, caplog, in_small_pieces):
    converted, loaded = both_ways(write((SPILLED | REFUSED)[name]), caplog)
    assert converted == loaded
    assert isinstance(converted[0], str) == (name in REFUSED)


@pytest.mark.parametrize(
    ("content", "arguments"),
    [*((content, {}) for content in HELD.values()), (rows(), {"directed": True}), (rows(), {"bipartite": True})],
    ids=[*HELD, "directed", "bipartite"],
)
def test_any_other_graph_is_held_in_memory_and_that_is_said(content, arguments, write, caplog, in_small_pieces):
    (converted, said), loaded = both_ways(write(content), caplog, **arguments)
    assert "the whole graph is held in memory" in said[0]
    assert (converted, said[1:]) == loaded and isinstance(converted, bytes)


@pytest.mark.parametrize("name", sample_files.formats())
def test_every_format_is_converted(name, write, caplog, in_small_pieces):
    converted, loaded = both_ways(write(sample_files.formats()[name][0]), caplog)
    assert converted[0] == loaded[0]


def test_the_converted_graph_is_networkx_s(write, tmp_path, in_small_pieces):
    tm.convert(write(rows()), tmp_path / "g.tmg", memory_budget=1, num_nodes=333)
    graph, host = tm.load(tmp_path / "g.tmg", device="cpu"), nx.Graph(pair for pair in PAIRS if pair != (5, 5))
    assert graph.num_nodes == 333 and graph.edge_index.T.tolist() == sorted(map(sorted, host.edges))
    assert tm.count(graph, "triangle") == sum(nx.triangles(host).values()) // 3


def test_a_folder_of_parquet_files_and_a_file_of_loops(tmp_path, write, caplog, in_small_pieces):
    (folder := tmp_path / "table").mkdir()
    for part in "ab":
        (folder / f"{part}.parquet").write_bytes(parquet())
    for path in (folder, write("1 1\n2 2\n3 3\n")):
        converted, loaded = both_ways(path, caplog)
        assert converted == loaded and isinstance(converted[0], bytes)


@pytest.mark.parametrize("content", [rows(), HELD["a late name"]], ids=["spilled", "held"])
def test_standard_input_is_read_once(content, write, tmp_path, monkeypatch, capsys, in_small_pieces):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
    assert main(["convert", "-", str(tmp_path / "g.tmg"), "--memory-budget", "1KB", "--progress"]) == 0
    tm.load(write(content), device="cpu").save(tmp_path / "loaded.tmg")
    assert (tmp_path / "g.tmg").read_bytes() == (tmp_path / "loaded.tmg").read_bytes()


def test_progress_is_shown(write, tmp_path, capsys, tune, in_small_pieces):
    tune(_DELAY_SECONDS=0)
    tm.convert(write(rows()), tmp_path / "g.tmg", progress=True)
    shown = capsys.readouterr().err
    assert all(stage in shown for stage in ("reading", "sorting", "writing"))


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("call", [1, 40, 200, "last"])
def test_a_failure_leaves_no_spill_and_the_earlier_file_whole(
    failure, call, write, tmp_path, monkeypatch, in_small_pieces
):
    path, out, files, calls = write(SPILLED["gzip"]), write("earlier", "out.tmg"), [], []

    class Failing(io.BufferedRandom):
        def write(self, data):
            calls.append(len(data))
            if len(calls) == call:
                raise failure
            return super().write(data)

    def temporary_file(dir, make=spill.tempfile.TemporaryFile):
        assert dir == tmp_path
        files.append(Failing(make(dir=dir, buffering=0)))
        return files[-1]

    def fail(_):
        raise failure

    monkeypatch.setattr(spill.tempfile, "TemporaryFile", temporary_file)
    monkeypatch.setattr(os, "fsync", fail)
    expected = (
        pytest.raises(tm.TritonMinerError, match="No space") if failure.args else pytest.raises(KeyboardInterrupt)
    )
    with expected:
        tm.convert(path, out, memory_budget=1)
    assert call == "last" or len(calls) == call
    assert out.read_text() == "earlier" and set(tmp_path.iterdir()) == {path, out}
    assert files and all(file.closed for file in files)


def test_bad_arguments_are_refused_before_the_work(write, tmp_path):
    path = write(rows())
    for out, arguments, cause in (
        (path, {}, "also the input"),
        (tmp_path / "no" / "g.tmg", {}, "does not exist"),
        (tmp_path / "g.tmg", {"memory_budget": "lots"}, "memory_budget must be"),
    ):
        with pytest.raises(tm.TritonMinerError, match=cause):
            tm.convert(path, out, **arguments)
    assert path.read_text() == rows()


@pytest.fixture(scope="module")
def large_file(tmp_path_factory):
    path, ends = (
        tmp_path_factory.mktemp("large") / "edges.txt",
        np.random.default_rng(0).integers(30_000, size=(2, 1000)),
    )
    path.write_text("".join("".join(f"{u + shift} {v}\n" for u, v in ends.T.tolist()) for shift in range(4000)))
    return path


@pytest.mark.thorough
def test_memory_does_not_grow_with_the_edges(large_file, tmp_path):
    tm.convert(large_file, tmp_path / "in memory.tmg")
    tracemalloc.start()
    tm.convert(large_file, tmp_path / "g.tmg", memory_budget="32MB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32e6 + 64 * 34_000  # the pairs alone take 64 MB as they are parsed
    assert (tmp_path / "g.tmg").read_bytes() == (tmp_path / "in memory.tmg").read_bytes()


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
@pytest.mark.parametrize("megabytes", [20, 70])
def test_a_load_that_runs_out_of_memory_names_its_need_and_convert(megabytes, large_file):
    script = f"""
import resource, sys, tritonminer as tm
tm.load(sys.argv[1], device="cpu")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + {megabytes} * 10**6, -1))
try:
    tm.load(sys.argv[1], device="cpu")
except tm.TritonMinerError as error:
    print(error)
"""
    environment = os.environ | {"MALLOC_ARENA_MAX": "1"}
    said = subprocess.run([sys.executable, "-c", script, large_file], capture_output=True, text=True, env=environment)
    assert "needs" in said.stdout and "tritonminer.convert" in said.stdout, said.stderr
