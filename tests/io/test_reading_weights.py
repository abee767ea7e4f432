"""Weights and rows from files, frames and other libraries, and how they are stored."""

import io
import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import torch

import tritonminer as tm
from tritonminer.cli import main

WEIGHTS = {(0, 1): 2.5, (0, 2): -3.0, (1, 2): 4.0, (2, 3): 0.125}
PAYMENTS = pd.DataFrame(
    {
        "payer": ["c", "a", "b", "b", "a", "b"],
        "payee": ["a", "b", "c", "b", "b", "a"],
        "kind": ["wire", "card", "wire", "card", "card", "wire"],
        "amount": [5.0, 1.0, 7.0, 9.0, 3.0, 8.0],
    }
)
ENDS = {"columns": ("payer", "payee")}


def by_edge(graph):
    assert graph.edge_weight.dtype == torch.float64
    return dict(zip(map(tuple, graph.edge_index.T.tolist()), graph.edge_weight.tolist(), strict=True))


def host():
    graph = nx.Graph()
    graph.add_weighted_edges_from((*edge, weight) for edge, weight in WEIGHTS.items())
    return graph


def write_matrix(graph, path):
    scipy.io.mmwrite(buffer := io.BytesIO(), nx.to_scipy_sparse_array(graph))
    path.write_bytes(buffer.getvalue())


WRITERS = {
    "g.txt": nx.write_weighted_edgelist,
    "dicts.txt": nx.write_edgelist,
    "g.gml": nx.write_gml,
    "g.graphml": nx.write_graphml,
    "g.gexf": nx.write_gexf,
    "g.net": nx.write_pajek,
    "g.mtx": write_matrix,
    "g.json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
    "g.csv": lambda graph, path: (
        nx.to_pandas_edgelist(graph).assign(year=2020).iloc[:, [0, 1, 3, 2]].to_csv(path, index=False)
    ),
    "g.parquet": lambda graph, path: nx.to_pandas_edgelist(graph).to_parquet(path),
    "matrix.npy": lambda graph, path: np.save(path, nx.to_numpy_array(graph)),
    "g.npz": lambda _, path: np.savez(path, edge_index=np.array(list(WEIGHTS)).T, edge_weight=list(WEIGHTS.values())),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_files_own_weights(name, tmp_path):
    WRITERS[name](host(), path := tmp_path / name)
    assert by_edge(tm.load(path, edge_weight=True, device="cpu")) == WEIGHTS
    assert tm.load(path, device="cpu").edge_weight is None


def test_other_libraries():
    matrix = nx.to_scipy_sparse_array(host())
    assert by_edge(tm.Graph.from_networkx(host(), edge_weight="weight")) == WEIGHTS
    assert by_edge(tm.Graph.from_scipy(matrix, edge_weight=True)) == WEIGHTS
    both_ways = WEIGHTS | {edge[::-1]: weight for edge, weight in WEIGHTS.items()}
    assert by_edge(tm.Graph.from_networkx(host(), directed=True, edge_weight=True)) == both_ways
    repeated = scipy.sparse.coo_array(([1.0, 2.0, 10.0], ([0, 0, 1], [1, 1, 0])))
    assert by_edge(tm.Graph.from_scipy(repeated, edge_weight=True, weight_reduce="sum")) == {(0, 1): 13}


@pytest.mark.parametrize(("reduce", "expected"), [(None, 4), ("mean", 4), ("sum", 12), ("max", 8)])
def test_rows_that_name_one_edge_combine(reduce, expected, warnings_logged):
    graph = tm.Graph.from_pandas(PAYMENTS, **ENDS, edge_weight="amount", weight_reduce=reduce)
    assert by_edge(graph) == {(0, 1): expected, (0, 2): 5, (1, 2): 7}
    assert sum("their mean" in warning for warning in warnings_logged()) == (reduce is None)
    assert tm.count(graph, "triangle") == 1


def test_weights_beside_labels_and_direction(tmp_path):
    PAYMENTS.to_csv(path := tmp_path / "payments.csv", index=False)
    asked = ENDS | {"edge_labels": "kind", "edge_weight": "amount", "weight_reduce": "sum"}
    for graph in (tm.Graph.from_pandas(PAYMENTS, **asked), tm.load(path, **asked, device="cpu")):
        labels = [graph.edge_label_names[code] for code in graph.edge_labels]
        assert list(zip(graph.edge_index.T.tolist(), labels, graph.edge_weight.tolist())) == [
            ([0, 1], "card", 4), ([0, 1], "wire", 8), ([0, 2], "wire", 5), ([1, 2], "wire", 7),
        ]  # fmt: skip
    arcs = tm.Graph.from_pandas(PAYMENTS, **ENDS, directed=True, edge_weight=PAYMENTS.amount, weight_reduce="max")
    assert by_edge(arcs) == {(0, 1): 3, (1, 0): 8, (1, 2): 7, (2, 0): 5}


@pytest.mark.parametrize("more", [{}, {"directed": True}, {"edge_labels": "kind", "edge_weight": "amount"}])
def test_kept_rows_line_up_with_their_table(more, tmp_path):
    PAYMENTS.to_csv(path := tmp_path / "payments.csv", index=False)
    asked = ENDS | more | {"keep_rows": True}
    for graph in (tm.Graph.from_pandas(PAYMENTS, **asked), tm.load(path, **asked, device="cpu")):
        assert np.array(graph.node_ids)[graph.edge_index.T].tolist() == PAYMENTS[["payer", "payee"]].values.tolist()
        assert tm.edge_counts(graph, "triangle")[:, 0].tolist() == [1, 1, 1, 0, 1, 1]
        assert not more.get("edge_weight") or graph.edge_weight.tolist() == PAYMENTS.amount.tolist()


@pytest.mark.parametrize("keep_rows", [False, True])
def test_weights_are_saved_and_pickled(keep_rows, tmp_path):
    PAYMENTS.to_csv(path := tmp_path / "payments.csv", index=False)
    asked = ENDS | {"edge_weight": "amount", "keep_rows": keep_rows}
    graph = tm.Graph.from_pandas(PAYMENTS, **asked)
    expected = graph.edge_weight.clone()
    graph.edge_weight.zero_()  # which is the caller's own copy
    graph.save(tmp_path / "saved.tmg")
    tm.convert(path, tmp_path / "converted.tmg", **asked)
    copies = [tm.load(tmp_path / name, device="cpu") for name in ("saved.tmg", "converted.tmg")]
    for copy in (graph, *copies, pickle.loads(pickle.dumps(graph))):
        assert torch.equal(copy.edge_index, graph.edge_index) and torch.equal(copy.edge_weight, expected)
    assert tm.rewire(graph, seed=0).edge_weight is None


@pytest.mark.parametrize(
    ("text", "asked", "message"),
    [
        ("0 1\n1 2\n", {"edge_weight": True}, "holds no weights"),
        ("source,target,timestamp\n0,1,2020\n1,2,2021\n", {"edge_weight": True}, "holds no weights"),
        ("source,target,w\n0,1,2\n1,2,\n", {"edge_weight": "w"}, "line 3: the row has nothing in column 3"),
        ("source,target,w\n0,1,nan\n1,2,1\n", {"edge_weight": "w"}, "edge 1 has 'nan' for its weight"),
        ("source,target,w\n0,1,2\n1,2,high\n", {"edge_weight": "w"}, "edge 2 has 'high' for its weight"),
        ("source,target,w\n0,1,2\n", {"edge_weight": "cost"}, "cost"),
        ("source,target,w\n0,1,2\n", {"weight_reduce": "sum"}, "needs edge_weight"),
        ("source,target,w\n0,1,2\n", {"edge_weight": "w", "weight_reduce": "sum", "keep_rows": True}, "kept apart"),
        ("source,target,w\n0,1,2\n", {"edge_weight": "w", "weight_reduce": "min"}, "unknown weight_reduce"),
    ],
)
def test_bad_weights_are_named(text, asked, message, write):
    with pytest.raises(ValueError, match=message):
        tm.load(write(text), **asked)


def test_the_command_weighs_matches(tmp_path, capsys):
    PAYMENTS.to_csv(path := tmp_path / "payments.csv", index=False)
    flags = ["--columns", "payer", "payee", "--edge-weight", "amount", "--weight-reduce", "max"]
    assert main(["count", str(path), "triangle", *flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["counts"] == {"triangle": 280}
    assert main(["convert", str(path), saved := str(tmp_path / "payments.tmg"), *flags]) == 0
    assert main(["motifs", saved, "3", "--edge-weight"]) == 0
    assert "280.0" in capsys.readouterr().out
    assert main(["count", saved, "triangle", "--edge-weight", "--significance"]) != 0
