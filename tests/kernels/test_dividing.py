"""Launches that are divided by work: their answers, how long each may be, and when progress is reported."""

import math
import os
import random
from unittest import mock

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch
from triton_queries import QUICK, THOROUGH, gpu_tuned

import tritonminer as tm
from tritonminer.mining import resources

pytest.importorskip("triton")
pytestmark = pytest.mark.triton
TRITON = {"backend": "triton"}
compiled_only = pytest.mark.skipif(os.environ.get("TRITON_INTERPRET") == "1", reason="too slow for the interpreter")


@pytest.fixture
def launches():
    """Each launch from now on, as its kernel's name and its arguments by name."""
    seen = []
    observers = [lambda kernel, values: seen.append((kernel.fn.__name__, dict(zip(kernel.arg_names, values))))]
    with mock.patch("tritonminer.kernels.gpu.launch.OBSERVERS", observers):
        yield seen


@pytest.mark.thorough
@compiled_only
@pytest.mark.parametrize("name", QUICK | THOROUGH)
def test_a_query_whose_every_tile_is_shared(name):
    with gpu_tuned(long_list=1, piece_work=5, piece_step=5):
        (QUICK | THOROUGH)[name](**TRITON)


@pytest.mark.thorough
@compiled_only
@pytest.mark.parametrize("name", QUICK)
def test_a_query_in_the_shortest_launches(name):
    with gpu_tuned(long_list=4, piece_work=5, piece_step=5, launch_work=1, queued_work=1, resident_programs=1):
        QUICK[name](**TRITON)


@pytest.mark.thorough
@compiled_only
@pytest.mark.parametrize("seed", range(8))
def test_labellings_among_hubs_whose_lists_are_thinned(seed, launches):
    rng, host = random.Random(seed), nx.DiGraph() if seed % 2 else nx.Graph()
    leaves = range(3, 60 if seed % 2 else 30)
    pairs = [(hub, leaf) for hub in range(2) for leaf in leaves if rng.random() < 0.9 - 0.8 * hub]
    pairs += [rng.sample(range(leaves.stop), 2) for _ in range(6)]
    host.add_nodes_from((node, {"label": int(node < 3 or rng.random() < 0.1)}) for node in range(leaves.stop))
    for u, v in pairs:
        host.add_edges_from(rng.choice([[(u, v)], [(v, u)], [(u, v), (v, u)]]))
    found = tm.frequent_subgraphs(nx_oracle.graph_of(host), 1, max_edges=3, **TRITON)
    assert found == tm.frequent_subgraphs(nx_oracle.graph_of(host, "cpu"), 1, max_edges=3, disable={"sharing"})
    assert "thin_lists" in dict(launches)


def test_a_hubs_list_is_shared_among_programs(launches):
    from tritonminer.kernels.gpu.pieces import PIECES

    graph = oracle.star_graph(5000).to(oracle.DEVICE)
    with gpu_tuned(piece_step=1024):
        rows = tm.match(graph, "edge", at={0: 0}, disable={"fusion"}, **TRITON)
    assert sorted(rows[:, 1].tolist()) == list(range(1, 5001))
    shared = [arguments for name, arguments in launches if name == "expand" and arguments["stage"] == PIECES.value]
    assert {own["last_program"] + 1 for own in shared} == {math.ceil(5000 / 1024)}


@pytest.mark.parametrize("long_list", [1, 10**6])
def test_a_time_limit_ends_a_long_kernel_between_its_launches(long_list, launches, tune):
    tune(MOST_CORE_VERTICES=0)

    def watch(_):
        if len(launches) == 2:
            raise TimeoutError

    graph = oracle.graph_of(nx.complete_multipartite_graph(70, 70, 70).edges).to(oracle.DEVICE)
    short = gpu_tuned(long_list=long_list, launch_work=1, resident_programs=1)
    with short, mock.patch.object(resources.Resources, "watch", watch), pytest.raises(TimeoutError):
        tm.count(graph, "triangle", **TRITON)
    first, second = (arguments["last_program"] for _, arguments in launches)
    assert first > second > first - second  # the heaviest came first, and more launches were to come


def test_progress_waits_for_the_device_only_when_much_is_queued():
    from tritonminer.graph import ordered_graph
    from tritonminer.kernels.gpu.meter import Meter

    events = []
    with gpu_tuned(queued_work=100):
        meter = Meter(ordered_graph(oracle.complete_graph(3)), events.append)
    with mock.patch.object(torch.Tensor, "item", lambda _: events.append("wait")):
        for work in (60, 60, 60, 500):
            meter.launched(work, 0.25)
    assert events == [0.25, "wait", 0.5, 0.75, "wait", 1.0]


def test_a_kernel_that_the_driver_has_no_room_to_load_is_tried_again(monkeypatch):
    from tritonminer.kernels.gpu.locate import locate

    run, errors = locate.run, [RuntimeError("Triton Error [CUDA]: out of memory")]

    def failing_once(*arguments, **named):
        if errors:
            raise errors.pop()
        return run(*arguments, **named)

    monkeypatch.setattr(locate, "run", failing_once)
    QUICK["wedges_in_hash_tables"](**TRITON)
    assert not errors
