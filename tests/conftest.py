import contextlib
import os
import re
from pathlib import Path

# Workers share the cores, so torch's idle threads must not spin on them. OpenMP reads this as torch is imported.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

import pytest
import torch
from thresholds import tuned

# The interpreter has to be chosen before Triton is imported. A GPU, or a simulator of one, runs the compiled kernels.
if not torch.cuda.is_available() and os.environ.get("GPUSIM") != "1":
    os.environ["TRITON_INTERPRET"] = "1"

# Child processes must find the package too, in a checkout that is not installed.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]))


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="also run the slow, exhaustive tests")


def pytest_ignore_collect(collection_path, config):
    """The check of a GPU does not import the other tests, whose optional packages its machine may lack."""
    if config.option.markexpr in ("gpu", "triton", "gpu or triton") and collection_path.match("test_*.py"):
        return not re.search(r"mark\.(gpu|triton)\b|BACKENDS", collection_path.read_text(encoding="utf-8")) or None
    return None


def pytest_collection_modifyitems(config, items):
    if torch.cuda.is_available() and os.environ.get("GPUSIM") != "1":  # so that `-m gpu` is the whole check of one
        for item in items:
            if item.get_closest_marker("triton") and "compiled" not in item.fixturenames:  # which is for other GPUs
                item.add_marker("gpu")
    if not config.getoption("--thorough"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("thorough")])
        items[:] = [item for item in items if not item.get_closest_marker("thorough")]


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")
    if item.get_closest_marker("hardware") and os.environ.get("GPUSIM") == "1":
        pytest.skip("needs a real GPU, and this one is simulated")


@pytest.fixture(autouse=True)
def compiling_quietly(monkeypatch):
    """Whichever test comes first waits for the compiler, and it may be one that expects no warning."""
    from tritonminer.kernels import compiling

    for compilation in (compiling.CPU_COMPILATION, compiling.GPU_COMPILATION):
        monkeypatch.setattr(compilation, "_announce", lambda: None)


@pytest.fixture
def warnings_logged(caplog):
    """Returns the warnings so far, in a process that has given none before."""
    from tritonminer.mining.labels import _warned
    from tritonminer.runtime.advice import warn_once

    warn_once.cache_clear()
    _warned.clear()
    return lambda: [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.fixture
def tune():
    """`tuned`, until the test ends."""
    with contextlib.ExitStack() as tunings:
        yield lambda *only_in, **thresholds: tunings.enter_context(tuned(*only_in, **thresholds))


@pytest.fixture(autouse=True)
def by_the_engine(request, tune):
    """Graphs that brute force can check would all take their own route. A test that wants that is marked."""
    if not request.node.get_closest_marker("small_graphs"):
        tune(MOST_ITEMS=-1)


@pytest.fixture
def formulas_only(tune):
    """Make the planner use formulas wherever it can; on graphs this small it would often rather search."""
    from tritonminer.plan import counts, fitted

    for costs in ("DERIVATION", "DERIVATION_WITH_ABSENT_EDGES"):
        tune("fitted", **{costs: dict.fromkeys(getattr(fitted, costs), 0.0)})
    tune(SEARCH_PENALTY=1e12)
    counts.forget_plans()
    yield
    counts.forget_plans()


@pytest.fixture
def unhurried(tune):
    """Make the planner weigh every option, as it does for a large graph."""

    tune(PLANNING_STEP=0.0)


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="graph.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file
