"""Damage gives a right graph or a `TritonMinerError`, and nothing else."""

import contextlib
import gzip
import random
import re

import pytest
import sample_files

import tritonminer as tm

BAD = {
    "0 1\n1 2\n2\n3 4\n": "line 3: the row has one field",
    "7\n0 1\n1 2\n": "line 1: the count of 7 does not fit the 2 rows",
    "a,b\n0,1\n1,\n": "line 3: the row has one field",
    "0\t1\t5\n1\t\t5\n2\t3\t5\n": "line 2: the row has nothing in column 2",
    "0,1\n1,NaN\n2,3\n": "line 2: 'NaN' is a missing value",
    "0,1\n#DIV/0!,2\n": "line 2: the row starts with the spreadsheet error",
    "1,2\n1.23457E+17,2\n": "line 2: .* rounded by a spreadsheet",
    'a,"b\nc,d\n': "line 1: a quote is never closed",
    "0 1 2 3\n1 2\n2 3 0\n3 0 1 2 4\n": "adjacency lists",
    "0 1 1 0\n1 0 0 1\n1 0 0 1\n": "incidence matrix",
    "%%MatrixMarket matrix coordinate pattern general\n3 4 1\n1 2\n": "line 2: the matrix is 3 x 4",
    "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n": "line 2: .* declares 2 entries, but 1 follow",
    "%%MatrixMarket matrix coordinate pattern general\n3 3 1\n\n1 4\n": "line 4: vertex 4 is out of the declared range",
    "%%MatrixMarket matrix coordinate pattern general\n1000000000000 1000000000000 1\n1 2\n": "line 2: .* the limit is",
    "1000000000000 1\n0 1\n": "line 1: .* the limit is .* format='edgelist'",
    "p edge 1000000000000 1\ne 1 2\n": "line 1: .* the limit is",
    "p edge 3 2\ne 1 2\ne 2 x\n": "line 3: 'x' is not a vertex number",
    "t 2 1\nv 0 a\nv 1 a\ne 0 2\n": "line 4: .* no `v` line declares",
    "t 3 5\nv 0 a\nv 1 a\nv 2 a\ne 0 2\n": "line 1: .* truncated",
    "<!DOCTYPE html>\n<p>Not Found</p>\n": "web page",
    "0 1\n\x00\x01\x02": "line 2: holds binary data",
    "0 1\n" * 300 + "1 " * 600_000: "line 301: is longer than 1.0 MB",
}


@pytest.mark.parametrize("content", BAD, ids=lambda content: repr(content[:30]))
def test_the_error_names_file_line_and_cause(write, content):
    with pytest.raises(tm.TritonMinerError, match=rf"graph\.txt.*{BAD[content]}") as caught:
        tm.load(write(content))
    assert "\n" not in str(caught.value)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        tm.load(tmp_path / "absent.txt")
    with pytest.raises(tm.TritonMinerError, match="is a folder"):
        tm.load(tmp_path)


def test_a_decompression_bomb_is_refused(write, tune):
    tune(_ANY_RATIO_BYTES=10**6)
    with pytest.raises(MemoryError, match="decompress it first"):
        tm.load(write(gzip.compress(b"0 1\n" * 10**7)))


def damaged(content, rng):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.randint(1, 3)):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(5)
        if kind == 0:
            del data[at:]
        elif kind == 1:
            del data[at : at + rng.randint(1, 6)]
        elif kind == 2:
            data[at : at + 1] = rng.randbytes(1)
        else:
            data[at:at] = rng.choice(
                [b"\n", b" ", b"-", b",", b'"', b"\t", b"0", b"9" * 12, b"9" * 25, b"e", b".", b"#", b"\r"]
            )
    return bytes(data)


def assert_usable(graph):
    edges = graph.edge_index
    assert len(graph.node_ids) == graph.num_nodes
    assert edges.shape == (2, graph.num_edges)
    assert bool((edges[0] < edges[1]).all())
    assert not edges.numel() or int(edges.max()) < graph.num_nodes


@pytest.mark.parametrize("name", sample_files.formats())
@pytest.mark.parametrize("attempts", [30, pytest.param(150, marks=pytest.mark.thorough)])
def test_damaged_files(write, name, attempts):
    rng, (content, _) = random.Random(name), sample_files.formats()[name]
    for _ in range(attempts):
        path = write(damaged(content, rng))
        for read in (lambda: assert_usable(tm.load(path)), lambda: tm.Pattern.load(path)):  # noqa: B023
            with contextlib.suppress(tm.TritonMinerError):
                read()


def test_a_damaged_edge_list_is_read_as_written_or_refused(write):
    rng, read = random.Random(0), 0
    for _ in range(400):
        content = damaged(sample_files.rows("{u} {v}"), rng)
        if re.fullmatch(rb"[0-9 \n]*", content):
            lines = [list(map(int, line.split())) for line in content.splitlines() if line.strip()]
            with contextlib.suppress(tm.TritonMinerError):
                graph = tm.load(write(content), format="edgelist")
                found = {frozenset(int(graph.node_ids[v]) for v in edge) for edge in graph.edge_index.T.tolist()}
                if lines and len(lines[0]) == 1:  # a count, which the rows must bear out
                    assert lines.pop(0)[0] in (len(lines), graph.num_nodes)
                assert found == {frozenset(line[:2]) for line in lines if line[0] != line[1]}
                read += 1
    assert read > 50


@pytest.mark.parametrize("name", ["mtx", "dimacs", "metis", "graph6", "npy", "npz", "parquet", "tve"])
def test_a_truncated_file_with_a_declared_size_is_never_a_smaller_graph(write, name):
    content = sample_files.formats()[name][0]
    for length in range(0, len(content), max(1, len(content) // 80)):
        with contextlib.suppress(tm.TritonMinerError):
            graph = tm.load(write(content[:length]), format=name)
            assert graph.num_edges == len(sample_files.EDGES) or length < 8, length


@pytest.mark.parametrize("files", [sample_files.TU, sample_files.graphminer()], ids=["tu", "graphminer"])
def test_damaged_file_sets(tmp_path, write, files):
    rng = random.Random(0)
    for _ in range(150):
        victim = rng.choice(list(files))
        for name, content in files.items():
            write(damaged(content, rng) if name == victim else content, name)
        with contextlib.suppress(tm.TritonMinerError):
            for graph in tm.load_many(tmp_path):
                assert_usable(graph)


def test_damaged_label_files(write):
    rng, graph = random.Random(0), write(sample_files.rows("{u} {v}"))
    for header in ("", "id,label\n") * 100:
        labels = write(damaged(header + "".join(f"{v},{v % 2}\n" for v in range(9)), rng), "labels")
        with contextlib.suppress(tm.TritonMinerError):
            loaded = tm.load(graph, labels=labels)
            assert len(loaded.labels) == loaded.num_nodes
