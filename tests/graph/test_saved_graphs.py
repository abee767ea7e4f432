import contextlib
import gzip
import json
import random
import struct
import zlib
from pathlib import Path

import networkx as nx
import numpy as np
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.graph import ordered_graph
from tritonminer.graph.batches import as_union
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


def test_version_4_still_opens():
    graph = tm.load(Path(__file__).parents[1] / "data" / "version4.tmg")
    assert graph.edge_index.tolist() == [[0, 1, 2, 3], [1, 2, 0, 4]] and graph.label_names == ("a", "b")
    assert tm.graph_counts(graph, "0>1:x").tolist() == [[2], [1]]


def test_a_file_and_a_prepared_graph_take_8_bytes_an_edge_and_40_a_node(tmp_path, write):
    graph = tm.load(write("".join(f"{7 * u} {7 * v}\n" for u, v in nx.gnm_random_graph(900, 20_000, seed=0).edges)))
    graph.save(tmp_path / "g.tmg")
    content, allowed = (tmp_path / "g.tmg").read_bytes(), 8 * graph.num_edges + 40 * graph.num_nodes
    assert struct.unpack_from("<I", content, 8) == (4,)
    assert len(content) <= allowed
    for held in (graph, tm.load(tmp_path / "g.tmg")):
        tensors = [field for field in vars(ordered_graph(held)).values() if torch.is_tensor(field)]
        assert sum(tensor.untyped_storage().nbytes() for tensor in tensors) + held.node_ids.nbytes <= allowed


def test_sides_and_a_batch_are_saved(tmp_path, write):
    two_sided = tm.load(write("".join(f"{u} {u * v % 7}\n" for u in range(9) for v in (1, 2, 3))), bipartite=True)
    two_sided.save(tmp_path / "g.tmg")
    rewired = tm.rewire(tm.load(tmp_path / "g.tmg"), seed=0)
    assert all((u < 9) != (v < 9) for u, v in rewired.edge_index.T.tolist())
    members = [oracle.complete_graph(4), oracle.graph_of([], 2), oracle.complete_graph(3), oracle.graph_of([], 0)]
    as_union(members).save(tmp_path / "g.tmg")
    assert tm.graph_counts(tm.load(tmp_path / "g.tmg"), "triangle").tolist() == [[4], [0], [1], [0]]


def forged(content, change):
    """The file with a description and arrays that `change` has edited, under a checksum that matches."""
    (length,) = struct.unpack_from("<Q", content, 16)
    about, arrays, at = json.loads(content[24 : 24 + length]), {}, 24 + length
    for name, kind, size in about["sections"]:
        arrays[name] = np.frombuffer(content, kind, size, at := at + -at % 64).copy()
        at += arrays[name].nbytes
    change(about, arrays)
    body = description = json.dumps(about).encode()
    for array in arrays.values():
        body += bytes(-(24 + len(body)) % 64) + array.tobytes()
    return content[:12] + struct.pack("<IQ", zlib.crc32(body), len(description)) + body


def test_a_later_section_is_passed_over_with_a_warning(tmp_path, write, caplog):
    def add_weights(about, arrays):
        about["sections"].append(["weights", "<f4", 6])
        arrays["weights"] = np.ones(6, np.float32)

    oracle.complete_graph(4).save(tmp_path / "g.tmg")
    assert tm.count(tm.load(write(forged((tmp_path / "g.tmg").read_bytes(), add_weights))), "triangle") == 4
    assert "section 'weights' is ignored" in caplog.text


@pytest.mark.parametrize(
    ("section", "place", "value", "cause"),
    [
        ("col", -1, 9, "out of range"),
        ("col", 0, -1, "out of range"),
        ("col", -2, 5, "not sorted"),
        ("col", 0, 5, "not symmetric"),
        ("rowptr", 1, 99, "do not rise"),
        ("original", 0, 6, "no permutation"),
        ("graph_of_node", 0, 1, "joins two graphs"),
        ("graph_of_node", 0, 2, "in no graph"),
    ],
)
def test_each_assumption_is_checked(section, place, value, cause, tmp_path, write):
    as_union([oracle.graph_of([(0, 1), (1, 2)]), oracle.complete_graph(4)]).save(tmp_path / "g.tmg")
    content = forged((tmp_path / "g.tmg").read_bytes(), lambda _, arrays: arrays[section].put(place, value))
    with pytest.raises(tm.TritonMinerError, match=f"damaged: .*{cause}"):
        tm.load(write(content))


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
    with pytest.raises(tm.TritonMinerError, match=r"version 5.*upgrade"):
        tm.load(write(content[:8] + struct.pack("<I", 5) + content[12:]))


def test_a_file_appears_whole_or_not_at_all(tmp_path, write):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as out:
        out.write(b"new")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
    with pytest.raises(tm.TritonMinerError, match="cannot save node id"):
        tm.Graph.from_networkx(nx.Graph([(torch.int8, 1)])).save(path)
    assert path.read_text() == "old"
