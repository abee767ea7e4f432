"""The Triton backend: on a GPU if there is one, else in a simulator of one, else in Triton's interpreter."""

import functools
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
import torch
from triton_queries import EXHAUSTIVE, QUICK, THOROUGH

pytest.importorskip("triton")
pytestmark = pytest.mark.triton
KERNELS = {
    "expand",
    "locate",
    "weigh_triangles",
    "local_edges",
    "expand_bits",
    "measure_sets",
    "branch_sets",
    "count_walks",
    "count_wedge_pairs",
}


def stand_in(value):
    """All that Triton specialises on. Tensors in tuples are aligned, but for the ends of a CSR's lists."""
    if isinstance(value, torch.Tensor):
        return torch.empty(4, dtype=value.dtype)[value.data_ptr() % 16 // value.element_size() :]
    return tuple(map(stand_in, value)) if type(value) is tuple else value


@functools.cache
def launches_of(name):
    """Runs a query, which checks its own result."""
    from tritonminer.kernels.gpu import launch

    launches, start = [], launch.start

    def recording(kernel, programs, arguments, named):
        launches.append(
            (kernel.fn.__module__, kernel.fn.__name__, stand_in(arguments), {k: stand_in(v) for k, v in named.items()})
        )
        start(kernel, programs, arguments, named)

    with mock.patch.object(launch, "start", recording):
        (QUICK | THOROUGH | EXHAUSTIVE)[name](backend="triton")
    return launches


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.thorough) for name in THOROUGH)])
def test_query(name):
    assert launches_of(name)


@pytest.mark.thorough
@pytest.mark.parametrize("name", EXHAUSTIVE)
def test_exhaustive_query(name, request):
    if "search" not in name:
        request.getfixturevalue("formulas_only")
    assert launches_of(name)


@pytest.mark.parametrize(
    "queries", [QUICK, pytest.param(THOROUGH, marks=pytest.mark.thorough)], ids=["quick", "thorough"]
)
def test_every_variant_compiles_without_spills(queries, tmp_path):
    path = tmp_path / "launches.pickle"
    path.write_bytes(pickle.dumps([launch for name in queries for launch in launches_of(name)]))
    environment = {name: value for name, value in os.environ.items() if name != "TRITON_INTERPRET"}
    command = [sys.executable, Path(__file__).with_name("compile_kernels.py"), path]
    report = json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)
    assert {(row["kernel"], row["target"]) for row in report if row["bytes"]} == {
        (k, t) for k in KERNELS for t in (80, 90, "gfx942")
    }
    assert [row for row in report if row["spilled"]] == []
