"""A launcher refuses what its kernel would misread."""

import oracle
import pytest
import torch

from tritonminer.graph import ordered_graph
from tritonminer.kernels import open_backend
from tritonminer.kernels.cpu.launcher import records
from tritonminer.kernels.cpu.native import record_type
from tritonminer.kernels.interface import Filter, Operand, PolynomialJob, Rows, SetExpression, neighbour_lists


def test_a_record_refuses_a_field_that_it_does_not_have():
    assert records(record_type("first size"), {"size": 3}).tolist() == [(0, 3)]
    with pytest.raises(AssertionError, match="no field 'sise'"):
        records(record_type("first size"), {"sise": 3})


@pytest.mark.parametrize("name", ["cpu", pytest.param("triton", marks=pytest.mark.triton)])
def test_an_array_of_the_wrong_length_is_refused(name):
    if name == "triton":
        pytest.importorskip("triton")
    graph = ordered_graph(oracle.complete_graph(5).to("cpu" if name == "cpu" else oracle.DEVICE))
    backend, short = open_backend(name, graph), torch.zeros(4, dtype=torch.int64, device=graph.device)
    rows, step = Rows((graph.vertices,), ()), SetExpression((Operand(neighbour_lists(graph), 0),))
    assert backend.total(rows, step) == 20
    for launch in (
        lambda: backend.count(rows, step._replace(weights=short)),
        lambda: backend.count(rows, step._replace(filter=Filter(short, 1, 1))),
        lambda: backend.scatter(rows, step, None, short),
        lambda: backend.scatter(rows, step, short, graph.original.clone()),
        lambda: backend.locate(graph.vertices, graph.vertices[:4]),
        lambda: backend.evaluate_polynomials(PolynomialJob(None, range(5), [short], [], 0, short), 1),
    ):
        with pytest.raises(AssertionError, match="was given 4"):
            launch()
