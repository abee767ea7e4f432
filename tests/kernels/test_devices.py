import os
import subprocess
import sys

import oracle
import pytest
import torch
import triton_queries

import tritonminer as tm


@pytest.mark.parametrize("backend", ["auto", pytest.param("triton", marks=[pytest.mark.triton, pytest.mark.thorough])])
def test_no_tensor_is_made_off_the_graphs_device(backend):
    """A tensor made without `device=` lands on the default device, and a meta tensor holds no values."""
    if backend == "triton":
        pytest.importorskip("triton")
    queries = triton_queries.QUICK | (triton_queries.THOROUGH if backend == "auto" else {})
    with torch.device("meta"):
        for name in queries.keys() - {"offsets_of_a_very_large_graph", "induced_search_in_small_batches"}:
            queries[name](backend=backend)
        graph = oracle.mixed_sample(0).graph(oracle.DEVICE)
        assert tm.graph_counts([graph, graph], "triangle", backend=backend).tolist() == [[24], [24]]
        assert tm.count(graph, "triangle", backend=backend, partition="roots", graph_memory=900) == 24


def test_preparing_makes_no_tensor_off_the_device():
    edges = oracle.skewed_graph(500, 4000).edge_index.to(oracle.DEVICE)
    with torch.device("meta"):
        assert tm.Graph.from_edge_index(edges).prepare().device == edges.device


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("hide", "cause"), [("sys.modules['triton'] = None", "not installed"), ("pass", "TRITON_INTERPRET=1")]
)
def test_asking_for_triton_where_it_cannot_run(hide, cause):
    if cause != "not installed":
        pytest.importorskip("triton")
    script = f"""
import sys; {hide}
import tritonminer as tm
graph = tm.Graph.from_edge_index([[0, 1, 2], [1, 2, 0]])
print(tm.count(graph, "triangle"))
try:
    tm.count(graph, "triangle", backend="triton")
except tm.TritonMinerError as error:
    print(error)
"""
    environment = {name: value for name, value in os.environ.items() if name != "TRITON_INTERPRET"}
    count, message = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).splitlines()
    assert count == "1"
    assert cause in message
