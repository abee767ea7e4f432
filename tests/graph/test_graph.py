import pickle

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse
import torch

import tritonminer as tm
from tritonminer.csr import lists as csr


def test_constructors_agree_with_networkx(monkeypatch):
    monkeypatch.setattr(csr.chunks, "__defaults__", (7,))
    rng = np.random.default_rng(0)
    pairs = rng.integers(0, 30, (2, 200))
    reference = nx.empty_graph(33)
    reference.add_edges_from((u, v) for u, v in pairs.T.tolist() if u != v)
    matrix = scipy.sparse.csr_array((np.ones(200), tuple(pairs)), shape=(33, 33))
    expected = sorted(map(sorted, reference.edges))
    for graph in (
        tm.Graph.from_scipy(matrix),
        tm.Graph.from_csr(matrix.indptr, matrix.indices),
        tm.Graph.from_networkx(reference),
    ):
        for _ in range(2):  # preparing changes how the edges are held
            assert graph.edge_index.T.tolist() == expected
            assert (graph.num_nodes, graph.num_edges) == (33, len(expected))
            assert graph.max_degree == max(degree for _, degree in reference.degree)
            assert graph.prepare() is graph
        assert tm.count(graph, "triangle") == sum(nx.triangles(reference).values()) // 3


def test_given_edges_are_kept_and_copied():
    edges = torch.tensor([[2, 0, 1, 1, 2], [1, 1, 1, 0, 0]])
    graph = tm.Graph.from_edge_index(edges)
    given = edges.clone()
    edges[0, 0] = 0
    assert torch.equal(graph.edge_index, given)
    assert graph.num_edges == 3


def test_networkx_nodes_keep_their_order_and_labels():
    source = nx.MultiDiGraph([("z", "a"), ("a", "z"), ("a", (1, 2))])
    nx.set_node_attributes(source, {"z": "x", "a": "y", (1, 2): "x"}, "label")
    graph = pickle.loads(pickle.dumps(tm.Graph.from_networkx(source).prepare()))
    assert list(graph.node_ids) == ["z", "a", (1, 2)]
    assert [graph.label_names[code] for code in graph.labels] == ["x", "y", "x"]
    assert tm.count(source, tm.Pattern("wedge", labels=["x", "y", "x"])) == 1


@pytest.mark.parametrize("dtype", [torch.uint8, torch.int16, torch.int32, torch.float32, torch.float64])
def test_any_numeric_dtype_of_whole_ids(dtype):
    assert tm.count(tm.Graph.from_edge_index(torch.tensor([[0, 1, 2], [1, 2, 0]], dtype=dtype)), "triangle") == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: tm.Graph.from_edge_index([[0], [-1]]), "negative id -1"),
        (lambda: tm.Graph.from_edge_index(torch.tensor([[0.0], [1.5]])), "fractional value 1.5"),
        (lambda: tm.Graph.from_edge_index(torch.tensor([[0.0], [float("nan")]])), "fractional"),
        (lambda: tm.Graph.from_edge_index([[0], [5]], num_nodes=5), "out of range for 5 nodes"),
        (lambda: tm.Graph.from_edge_index([[0], [2**40]]), "out of range"),
        (lambda: tm.Graph.from_edge_index([[0, 1], [1, 2], [2, 0]]), "transpose"),
        (lambda: tm.Graph.from_edge_index([["a"], ["b"]]), "must hold integers"),
        (lambda: tm.Graph.from_edge_index([[0], [1]], labels=[1, 2, 3]), "one label for each of 2 nodes"),
        (lambda: tm.Graph.from_edge_index([[0], [1]], labels=[1, "a"]), "all integers or all strings"),
        (lambda: tm.Graph.from_csr([0, 2, 1], [0]), "never fall"),
        (lambda: tm.Graph.from_csr([0, 1], [4]), "out of range"),
        (lambda: tm.Graph.from_scipy(scipy.sparse.eye(2, 3)), "square"),
        (lambda: tm.count(torch.zeros(2, 2), "edge"), "expected a tritonminer.Graph.*not torch.Tensor"),
        (lambda: oracle.complete_graph(3).to("cuda:99"), "not available"),
    ],
)
def test_bad_graphs_name_the_cause(make, cause):
    with pytest.raises(ValueError, match=cause) as caught:
        make()
    assert isinstance(caught.value, tm.TritonMinerError)
