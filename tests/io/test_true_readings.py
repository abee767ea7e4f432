"""Files that are easily read as another graph than their own, and refusals that must name the true cause."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import torch

import tritonminer as tm

PAW = ["ab", "ac", "bc", "cd"]


def edges(graph):
    return sorted("".join(sorted(str(graph.node_ids[end]) for end in edge)) for edge in graph.edge_index.T.tolist())


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [
        ("ISO-8859-2", "iso-8859-2", "Łódź"),
        ("Shift_JIS", "shift_jis", "東京"),
        ("windows-1251", "cp1251", "Омск"),
        ("ISO-8859-1", "utf-8", "Köln"),
        ("UTF-16", "utf-8", "Köln"),
    ],
)
def test_xml_is_read_in_its_declared_encoding(write, caplog, tune, declared, saved, name):
    tune("text", _BLOCK_BYTES=64)
    graph = f'<graphml>\n<graph>\n<edge source="a" target="{name}"/>\n</graph></graphml>'
    content = f"<?xml version='1.0' encoding='{declared}'?>\n{graph}"
    assert set(tm.load(write(content.encode(saved))).node_ids) == {"a", name}
    assert not caplog.text


def test_a_pajek_matrix_declares_direction_unless_it_is_symmetric(write, caplog):
    assert edges(tm.load(write("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n"))) == ["12", "23"]
    assert not caplog.text
    assert edges(tm.load(write("*Vertices 3\n*Matrix\n0 1 0\n0 0 1\n0 0 0\n"))) == ["12", "23"]
    assert "directed=True" in caplog.text


@pytest.mark.parametrize("format", [None, "metis"])
@pytest.mark.parametrize("lists", ["5 6\n2 3 4\n3 5\n4\n\n\n", "5 6\n\n1\n1 2\n1 2 3\n\n"])
def test_metis_lists_that_go_one_way_are_not_called_truncated(write, lists, format):
    with pytest.raises(tm.TritonMinerError, match="METIS lists are symmetric"):
        tm.load(write(lists), format=format)


def test_metis_lists_with_a_wrong_header_are_not_called_truncated(write):
    with pytest.raises(tm.TritonMinerError, match=r"the lists hold 2$"):
        tm.load(write("3 3\n2\n1 3\n2\n"), format="metis")


@pytest.mark.parametrize("seed", range(8))
def test_repeated_entries_are_summed_and_nan_is_no_edge(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(0, 6, (2, 40))
    values = rng.choice([-1, 0, 1, np.nan], 40, p=[0.4, 0.1, 0.4, 0.1])
    dense = np.zeros((6, 6))
    np.add.at(dense, (rows, columns), values)
    expected = {(u, v): dense[u, v] for u in range(6) for v in range(6) if u != v and abs(dense[u, v]) > 0}
    listed = scipy.sparse.coo_array((values, (rows, columns)), shape=(6, 6))
    scipy.sparse.save_npz(tmp_path / "g.npz", listed)
    torch.save(
        torch.sparse_coo_tensor(np.stack([rows, columns]), values, (6, 6), check_invariants=True), tmp_path / "g.pt"
    )
    scipy.io.mmwrite(tmp_path / "g.mtx", listed.tocsr())
    kept = {"directed": True, "edge_labels": True}
    graphs = [tm.Graph.from_scipy(matrix, **kept) for matrix in (listed, listed.tocsr())]
    graphs += [tm.load(path, **kept) for path in tmp_path.iterdir()]
    graphs.append(tm.Graph.from_scipy(listed, directed=True, edge_labels=np.nan_to_num(dense[listed.nonzero()])))
    for graph in graphs:
        assert dict(zip(map(tuple, graph.edge_index.T.tolist()), graph.edge_labels.tolist())) == expected
    assert listed.nnz == 40


@pytest.mark.parametrize("prefix", ["adj_", "adj_matrix."])
def test_the_npz_of_the_gnn_benchmarks(tmp_path, prefix):
    matrix = scipy.sparse.csr_array(([1.0] * 4, ([0, 1, 2, 2], [1, 2, 0, 3])), shape=(5, 5))
    parts = {prefix + part: getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")}
    others = {"attr_indptr": np.arange(6), "labels": [2, 0, 0, 1, 1], "idx_to_node": {0: "a pickled dict"}}
    np.savez(path := tmp_path / "graph.npz", **parts, **others)
    assert (edges(graph := tm.load(path)), graph.labels.tolist()) == (["01", "02", "12", "23"], others["labels"])
    np.savez(path, **parts | {f"{prefix}indices": [1, 2, 0, 9]})
    with pytest.raises(tm.TritonMinerError, match="damaged"):
        tm.load(path)
