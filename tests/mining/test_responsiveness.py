"""What a user hears while waiting, and what may run beside a query."""

import threading
import time
from unittest import mock

import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.kernels import compiling
from tritonminer.kernels.cpu import jit, pool


@pytest.fixture
def impatient(tune):
    tune(ANNOUNCED_AFTER_SECONDS=0.0)
    tune(_CACHED_SECONDS=0.0)


def test_a_compilation_is_announced_while_it_runs_and_once_a_query(impatient, caplog):
    compilation = compiling.Compilation("GPU")
    for queries in (1, 2):
        compilation.begin_query()
        for _ in range(3):
            with compilation, compilation:
                deadline = time.monotonic() + 30
                while len(caplog.records) < queries and time.monotonic() < deadline:
                    time.sleep(0.001)
        assert [(r.levelname, "compiling GPU kernels" in r.message) for r in caplog.records] == [
            ("WARNING", True)
        ] * queries


def test_short_compilations_add_up(monkeypatch):
    clock, compilation = iter([0.0, 1.5, 2.0, 2.1]), compiling.Compilation("GPU")
    monkeypatch.setattr(compiling, "time", mock.Mock(monotonic=lambda: next(clock)))
    with mock.patch("threading.Timer") as timer:
        for _ in range(2):
            with compilation:
                pass
    assert [call.args[0] for call in timer.call_args_list] == [2.0, 0.5]


def test_numba_compilations_are_watched():
    def answer():
        return 42

    answer.__module__ = jit.__name__
    with mock.patch.object(jit, "CPU_COMPILATION") as watched:
        assert jit.numba.njit(answer)() == 42
    assert watched.__enter__.call_count == watched.__exit__.call_count == 1


@pytest.mark.parametrize("short", [False, True])
def test_a_launch_does_not_wait_behind_another_threads_pieces(short):
    release, calls = threading.Event(), []
    others = [pool.submit(lambda: release.wait(60)) for _ in range(2)]
    try:
        pool.run_on_threads(calls.append, [(), ()], 10, None, short)
        assert len(calls) >= 2 and not any(other.done() for other in others)
    finally:
        release.set()


@pytest.mark.thorough
def test_torch_compile_traces_around_a_query():
    traced = []

    def backend(module, _):
        traced.extend(getattr(node.target, "__name__", node.target) for node in module.graph.nodes if "call" in node.op)
        return module

    @torch.compile(backend=backend)
    def model(edges):
        graph = tm.Graph.from_edge_index(edges)
        features = torch.neg(tm.node_orbits(graph, 3))
        return features, tm.count(graph, tm.cycle(4), induced=False), list(tm.iter_matches(graph, "triangle"))

    features, squares, batches = model(torch.combinations(torch.arange(6)).T)
    assert (features.tolist(), squares, sum(map(len, batches))) == ([[-5, 0, 0, -10]] * 6, 45, 20)
    assert traced == ["neg"]


def test_running_out_of_memory_exits_with_1(write, capsys):
    path = write("".join(f"{u} {v}\n" for u, v in oracle.mixed_sample(0).edges))
    assert main(["count", str(path), "triangle", "--graph-memory", "20"]) == 1
    assert "raise --graph-memory" in capsys.readouterr().err


def test_warmup(capsys):
    assert main(["warmup", "--arch", "voodoo"]) == 2
    assert "voodoo" in capsys.readouterr().err
