"""Plain search against brute force: counts and listed rows."""

import contextlib
import math
import random

import networkx as nx
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.errors import RankError
from tritonminer.kernels.cpu import CpuBackend

SEARCH = {"disable": {"counting"}}
SAMPLES = [oracle.mixed_sample(0), oracle.random_sample(1, 10, 0.65)]
LARGER = [*random.Random(0).sample(tm.motifs(6), 14), *random.Random(1).sample(tm.motifs(7), 8)]


def check(sample, pattern, induced, **options):
    graph = sample.graph()
    assert tm.count(graph, pattern, induced=induced, **options) == oracle.count(sample, pattern, induced), pattern
    oracle.assert_lists_each_match_once(tm.match(graph, pattern, induced=induced, **options), sample, pattern, induced)


@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.parametrize("sample", SAMPLES)
def test_every_pattern_up_to_five_vertices(sample, induced):
    for seed, pattern in enumerate(oracle.small_patterns()):
        check(sample, oracle.renumbered(pattern, seed), induced, **SEARCH)


@pytest.mark.parametrize("induced", [False, True])
def test_a_sample_of_six_and_seven_vertices(induced):
    for seed, pattern in enumerate(LARGER):
        # Planted, so that even the induced count is not 0.
        noise = [edge for edge in oracle.random_sample(seed, 10, 0.55).edges if edge[1] >= pattern.num_vertices]
        sample = oracle.Sample(10, [*oracle.renumbered(pattern, 99).edges, *noise])
        assert oracle.count(sample, pattern, induced) > 0
        check(sample, oracle.renumbered(pattern, seed), induced, **SEARCH)


@pytest.mark.parametrize(
    "options",
    [
        *({"disable": {name}} for name in tm.OPTIMIZATIONS),
        *({"disable": [name, "counting"]} for name in tm.OPTIMIZATIONS[: tm.OPTIMIZATIONS.index("counting")]),
        {"disable": tm.OPTIMIZATIONS},
        {"memory_budget": 1},
        {"memory_budget": 1, **SEARCH},
        {"tasks": "edge", **SEARCH},
        {"tasks": "vertex", **SEARCH},
    ],
    ids=str,
)
def test_options_never_change_a_result(options):
    sample = SAMPLES[0]
    patterns = [*oracle.small_patterns(4), *tm.motifs(5)[2::3]]
    for induced in (False, True):
        expected = {pattern: oracle.count(sample, pattern, induced) for pattern in patterns}
        assert tm.count(sample.graph(), patterns, induced=induced, **options) == expected
    for pattern in tm.motifs(4)[2:]:
        check(sample, pattern, False, **options)


def test_threads_agree_with_brute_force(tune, formulas_only):
    tune(_INLINE_WORK=-1)
    for pattern in oracle.small_patterns():
        check(SAMPLES[0], pattern, True, **SEARCH)
    assert tm.count_motifs(SAMPLES[0].graph(), 5) == {p: oracle.count(SAMPLES[0], p, True) for p in tm.motifs(5)}


@pytest.mark.parametrize("members", [2, 5])
def test_roots_too_large_for_a_bitmap_are_split_or_use_lists(tune, members):
    tune(MAX_MEMBERS=members)
    tune(MAX_CLIQUE_MEMBERS=members)
    for pattern in tm.motifs(5)[13:]:
        for induced in (False, True):
            check(SAMPLES[1], pattern, induced, **SEARCH)


def test_bitmaps_of_several_words():
    rim = 150
    wheel = nx.wheel_graph(rim + 1)
    assert tm.count(wheel, "0-1,0-2,0-3,0-4,1-2,2-3,3-4", **SEARCH) == rim
    fans = tm.match(wheel, "0-1,0-2,0-3,0-4,1-2,2-3,3-4").sort(1).values.tolist()
    assert sorted(fans) == sorted([0, *sorted((v + i) % rim + 1 for i in range(4))] for v in range(rim))


def test_a_hub_is_cut_within_its_row():
    batches = list(tm.iter_matches(oracle.star_graph(100), "wedge", memory_budget=1))
    assert max(map(len, batches)) <= 32
    assert (
        len({frozenset(row) for batch in batches for row in batch.tolist()})
        == sum(map(len, batches))
        == math.comb(100, 2)
    )


def test_anti_edges_and_all_mappings():
    for text in ("0-1,1-2,2-3,0~2", "0-1,1-2,2-3,0~3", "0-1,0-2,0-3,0-4,1-2,3~4", "0-1,1-2,2-3,3-0,0~2"):
        pattern, graph = tm.Pattern(text), SAMPLES[0].graph()
        for induced in (False, True):
            check(SAMPLES[0], pattern, induced, **SEARCH)
            check(SAMPLES[0], pattern, induced)
            expected = sorted(oracle.mappings(SAMPLES[0], pattern, induced))
            assert sorted(map(tuple, tm.match(graph, pattern, induced=induced, unique=False).tolist())) == expected
            assert tm.count(graph, pattern, induced=induced, unique=False) == len(expected)


def test_plans_are_not_shared_between_numberings_of_one_pattern():
    graph = oracle.star_graph(2)
    assert tm.match(graph, "0-1,1-2")[0, 1] == 0
    assert tm.match(graph, "0-2,1-2")[0, 2] == 0


def test_small_cases():
    triangle = oracle.complete_graph(3)
    assert (tm.count(triangle, "3-path"), tm.count(triangle, "3-path", induced=False)) == (0, 3)
    assert tm.count(oracle.graph_of([(0, 1), (1, 0), (1, 2), (2, 0), (2, 2)]), "triangle") == 1
    assert tm.count(nx.cycle_graph(6), "0-1") == 6
    for graph in (oracle.graph_of([]), oracle.graph_of([], 9), triangle):
        for name in ("diamond", "4-clique", "4-cycle", "house", "5-cycle"):
            assert tm.count(graph, name) == 0
            assert not tm.exists(graph, name)
            rows = tm.match(graph, name)
            assert rows.shape == (0, tm.Pattern(name).num_vertices)
            assert rows.dtype == torch.int64


def test_limit_and_exists_stop_a_search_that_would_never_end():
    graph = oracle.complete_graph(200)
    for pattern in ("9-clique", "9-cycle"):
        rows = tm.match(graph, pattern, induced=False, limit=10)
        assert len({tuple(row) for row in rows.tolist()}) == len(rows) == 10
        assert tm.exists(graph, pattern, induced=False)
    assert tm.match(graph, "triangle", limit=0).shape == (0, 3)


def test_a_result_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"listing 82,408,626,300 matches needs .* iter_matches"):
        tm.match(oracle.complete_graph(200), "6-clique")


def test_a_large_result_is_counted_then_filled(tune):
    tune(_UNCOUNTED_BYTES=2000)
    check(SAMPLES[0], tm.path(4), False, memory_budget=1)


@pytest.mark.parametrize("method", ["count", "write", "aggregate", "build_bitmaps"])
def test_batches_shrink_when_memory_runs_out(monkeypatch, method, formulas_only):
    original, calls = getattr(CpuBackend, method), []

    def failing_at_first(*arguments):
        calls.append(method)
        if len(calls) in (1, 2, 4):
            raise torch.OutOfMemoryError("out of memory")
        return original(*arguments)

    monkeypatch.setattr(CpuBackend, method, failing_at_first)
    for name in ("5-cycle", "0-2,0-3,0-4,1-2,1-3,1-4", "4-clique", "5-clique"):
        check(SAMPLES[1], tm.Pattern(name), False, disable={"fusion"})
    assert len(calls) > 2


@pytest.mark.parametrize(
    ("error", "is_retried"),
    [
        (RuntimeError("CUDA error: out of memory\nCUDA kernel errors might be asynchronously reported"), True),
        (RuntimeError("CUDA driver error: out of memory"), True),
        (RuntimeError("Triton Error [CUDA]: out of memory"), True),
        (RuntimeError("Triton Error [HIP]:  Code: 2, Messsage: out of memory"), True),
        (RuntimeError("CUDA error: an illegal memory access was encountered"), False),
        (RankError("rank 1 failed: CUDA error: out of memory"), False),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_drivers_lack_of_memory_is_retried_and_no_other_failure(error, is_retried, monkeypatch):
    total, errors = CpuBackend.total, [error]

    def failing_once(*arguments):
        if errors:
            raise errors.pop()
        return total(*arguments)

    monkeypatch.setattr(CpuBackend, "total", failing_once)
    with contextlib.nullcontext() if is_retried else pytest.raises(type(error)):
        assert tm.count(oracle.complete_graph(6), "triangle", disable={"fusion"}) == 20
    assert not errors


def test_memory_that_never_suffices_is_an_error(monkeypatch):
    def failing(*_):
        raise torch.OutOfMemoryError("out of memory")

    monkeypatch.setattr(CpuBackend, "total", failing)
    with pytest.raises(MemoryError, match="even for batches of 32 rows"):
        tm.count(SAMPLES[0].graph(), "triangle", disable={"fusion"})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"backend": "cuda"}, "unknown backend"),
        ({"memory_budget": "lots"}, "memory_budget must be"),
        ({"memory_budget": 0}, "memory_budget must be"),
        ({"disable": {"speed"}}, "unknown optimization 'speed'"),
        ({"tasks": "node"}, "unknown kind of tasks"),
        ({"budget_memory": 1}, "unknown option"),
        ({"group": 3}, "torch.distributed group"),
    ],
)
def test_bad_options_raise_at_the_call(options, cause):
    with pytest.raises(tm.TritonMinerError, match=cause):
        tm.iter_matches(oracle.complete_graph(3), "triangle", **options)
