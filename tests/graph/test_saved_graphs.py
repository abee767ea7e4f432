import contextlib
import gzip
import random
import struct
import zlib
from pathlib import Path

import networkx as nx
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.io.output import whole_file


def facts(graph):
    labels = None if graph.labels is None else graph.labels.tolist()
    return graph.edge_index.tolist(), list(graph.node_ids), labels, graph.label_names, tm.count(graph, "triangle")


@pytest.mark.parametrize(
    "make",
    [
        lambda: oracle.graph_of([]),
        lambda: oracle.graph_of([(1, 0), (0, 1), (2, 2)], 5, [3, -1, 3, 3, 10**12]),
        lambda: tm.Graph.from_networkx(nx.grid_2d_graph(2, 3), labels=list("abé人ab")),
        lambda: oracle.skewed_graph(500, 4000, labels=3),
    ],
)
def test_a_graph_comes_back_whole(tmp_path, write, make):
    make().save(tmp_path / "g.tmg")
    assert facts(tm.load(tmp_path / "g.tmg")) == facts(make())
    assert facts(tm.load(write(gzip.compress((tmp_path / "g.tmg").read_bytes())))) == facts(make())


def test_version_1_still_opens():
    """Users have files like this one. It is never written again."""
    graph = tm.load(Path(__file__).parents[1] / "data" / "version1.tmg")
    assert facts(graph) == (
        [[0, 0, 1, 2], [1, 2, 2, 3]],
        [-5, 7, 20, 10**18, 10**18 + 1],
        [1, 0, 1, 0, 0],
        ("blue", "red"),
        1,
    )


def test_version_3_still_opens():
    graph = tm.load(Path(__file__).parents[1] / "data" / "version3.tmg")
    assert graph.num_edges == 3 and tm.match(graph, "0>1:owns,0>1:runs").tolist() == [[0, 1]]


@pytest.mark.parametrize(("edge_labels", "version"), [(None, 1), ("xxz", 2), ("xyz", 3)])
def test_a_graph_gets_the_lowest_version_that_holds_it(edge_labels, version, tmp_path):
    graph = tm.Graph.from_edge_index([[0, 0, 1], [1, 1, 2]], edge_labels=edge_labels and list(edge_labels))
    graph.save(tmp_path / "g.tmg")
    assert struct.unpack("<I", (tmp_path / "g.tmg").read_bytes()[8:12]) == (version,)
    assert edge_labels is None or tm.count(tm.load(tmp_path / "g.tmg"), "0-1:x,0-1:y") == version - 2


def test_a_mapped_graph_is_mined_in_parts_relabelled_and_overwritten(tmp_path, write):
    path, sample = tmp_path / "g.tmg", oracle.mixed_sample(0)
    sample.graph().save(path)
    graph = tm.load(path, labels=write("".join(f"{v} {v % 2}\n" for v in range(sample.nodes))))
    graph.save(path)
    assert tm.count(graph, "triangle", graph_memory=900) == oracle.count(sample, tm.clique(3), True)
    assert tm.load(path).labels.tolist() == [v % 2 for v in range(sample.nodes)]


def test_damage_is_caught_even_with_a_matching_checksum(tmp_path, write):
    original = tm.Graph.from_networkx(nx.gnm_random_graph(12, 30, seed=0), labels=list("ab" * 6))
    original.save(tmp_path / "g.tmg")
    content, rng = (tmp_path / "g.tmg").read_bytes(), random.Random(0)
    census = tm.count_motifs(original, 4)
    for _ in range(400):
        data = bytearray(content)
        data[rng.randrange(24, len(data))] ^= 1 << rng.randrange(8)
        with pytest.raises(tm.TritonMinerError, match="checksum"):
            tm.load(write(bytes(data), "damaged"))
        data[12:16] = struct.pack("<I", zlib.crc32(data[24:]))
        with contextlib.suppress(tm.TritonMinerError):
            assert tm.count_motifs(tm.load(write(bytes(data), "forged")), 4) == census
    with pytest.raises(tm.TritonMinerError, match=r"version 4.*upgrade"):
        tm.load(write(content[:8] + struct.pack("<I", 4) + content[12:]))


def test_a_file_appears_whole_or_not_at_all(tmp_path, write):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as out:
        out.write(b"new")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    with pytest.raises(tm.TritonMinerError, match="cannot save node id"):
        tm.Graph.from_networkx(nx.Graph([(torch.int8, 1)])).save(path)
    assert path.read_text() == "old"
