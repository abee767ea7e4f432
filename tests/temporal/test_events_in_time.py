"""Temporal queries against brute force, and at their limits."""

import itertools
import math
import random
import time

import pytest
import torch
from oracle import DEVICE
from slow import seeds
from temporal_oracle import (
    Case,
    assert_counts_hold,
    assert_drawn_case_holds,
    assert_listing_holds,
    cycle,
    drawn_case,
    drawn_pattern,
    matches,
)

import tritonminer as tm
from tritonminer import temporal
from tritonminer.temporal import search

RING = temporal.Events([[0, 1, 2], [1, 2, 0]], [10, 20, 30])
EAGER_SEARCH = {"_SLOTS_TO_A_SEARCH": 0, "_SLOTS_TO_A_ROOT": 0, "_SHARE_FOR_REACH": 10**6}


@pytest.mark.parametrize("seed", seeds(24, 300))
def test_drawn_cases_agree_with_brute_force(seed, tune):
    if seed % 4 > 1:
        tune(**EAGER_SEARCH)
    assert_drawn_case_holds(seed, memory_budget=[None, None, 16_000][seed % 3])


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_drawn_cases_with_no_memory(seed):
    assert_drawn_case_holds(seed + 1, size=16, memory_budget=1)


@pytest.mark.triton
@pytest.mark.parametrize("seed", [pytest.param(seed, marks=pytest.mark.thorough) for seed in range(6)])
def test_drawn_cases_in_triton(seed, tune):
    if seed % 4 > 1:
        tune(**EAGER_SEARCH)
    assert_drawn_case_holds(seed, DEVICE, size=20, backend="triton", memory_budget=40_000 if seed == 5 else None)


@pytest.mark.gpu
@pytest.mark.parametrize("seed", range(4))
def test_results_stay_on_the_device_of_the_events(seed, tune):
    tune(**EAGER_SEARCH)
    home, options = [(DEVICE, {}), (DEVICE, {"backend": "cpu"}), ("cpu", {"device": DEVICE}), (DEVICE, {})][seed]
    assert_drawn_case_holds(seed, home, size=20, **options)


def conversations(size, nodes, seed=0):
    generator = torch.manual_seed(seed)
    ends = (torch.rand(2, size, generator=generator) ** 2 * nodes).long()
    return ends, torch.randint(size // 2, (size,), generator=generator)


@pytest.mark.gpu
@pytest.mark.hardware
@pytest.mark.parametrize("call", [temporal.count, temporal.event_counts, temporal.node_counts])
def test_a_whole_gpu_gives_the_cpus_answer(call):
    ends, times = conversations(300_000, 2000)
    patterns = [*temporal.motifs(), cycle(2), cycle(5), "0>1,0>2,0>3"]
    found, expected = (
        call(temporal.Events(ends.to(device), times), patterns, within=600, strict=True) for device in (DEVICE, "cpu")
    )
    assert found == expected if call is temporal.count else torch.equal(found.cpu(), expected)


@pytest.mark.parametrize("strict", [False, True])
def test_threads_and_blocks_give_what_the_search_gives(strict):
    """Enough events for several threads and segments. A `where` of all the nodes has the motifs searched for."""
    events = temporal.Events(*conversations(12_000, 60))
    by_trios = {"within": 40, "strict": strict, "memory_budget": "8MB"}
    by_search = by_trios | {"where": {0: range(60)}}
    for call in (temporal.event_counts, temporal.node_counts):
        assert torch.equal(call(events, **by_trios), call(events, **by_search))
    assert (
        list(temporal.count_motifs(events, **by_trios).values())
        == temporal.event_counts(events, **by_search).sum(0).tolist()
    )


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_no_row_depends_on_a_later_event(seed):
    rng, case = random.Random(seed), drawn_case(seed, size=120)
    patterns = [*temporal.motifs(), *(drawn_pattern(rng) for _ in range(4))] if not case.where else [cycle(4)]
    rows = sorted(case.rows, key=lambda row: row[2])
    cut = rng.randrange(10, len(rows))
    changed = [(*rng.choice(rows)[:2], rng.choice(rows[cut:])[2], "y") for _ in range(60)]
    whole, removed, other = (
        temporal.event_counts(case._replace(rows=own).events(), patterns, **case.arguments)[:cut]
        for own in (rows, rows[:cut], rows[:cut] + changed)
    )
    assert torch.equal(whole, removed) and torch.equal(whole, other)


@pytest.mark.parametrize("seed", seeds(4, 40))
def test_long_cycles_are_pruned_by_reach_and_lose_no_match(seed, tune, monkeypatch):
    tune(**EAGER_SEARCH)
    rng, arrivals_of, tables = random.Random(seed), search.arrivals_of, []
    monkeypatch.setattr(search, "arrivals_of", lambda *given: tables.append(arrivals_of(*given)) or tables[-1])
    case = Case([(*rng.sample(range(9), 2), rng.randrange(60), "x") for _ in range(70)], 9, 35, seed % 2 == 1)
    patterns = [*map(cycle, range(4, 8)), cycle(5, "-"), "0>1,2>1,2>3,0>3", "0>1,1>2,3>2,0>4,4>3"]
    assert temporal.count(case.events(), patterns, **case.arguments) == {
        text: len(matches(case, text)) for text in patterns
    }
    assert_listing_holds(case, cycle(5))
    assert any(tables)


def test_paths_that_never_close_are_not_followed():
    """Seven layers have 30^7 paths into each last event, and one of those events is on a cycle."""
    layers = torch.arange(8 * 30).view(8, 30)
    ends = torch.cat([torch.cartesian_prod(*pair) for pair in itertools.pairwise(layers)])
    ring = torch.tensor([[500 + step, 500 + (step + 1) % 8] for step in range(8)])
    events = temporal.Events(torch.cat([ends, ring]).T, torch.arange(len(ends) + 8))
    assert temporal.count(events, cycle(8), within=math.inf, time_limit=60) == 1


def test_the_motifs_are_in_the_order_of_the_papers_table():
    texts = temporal.motifs()
    assert len(set(texts)) == 36 and (texts[0], texts[9], texts[35]) == ("0>1,2>1,0>1", "0>1,1>2,2>0", "0>1,0>1,2>1")
    assert list(temporal.count_motifs(RING, within=20).items()) == [(text, text == texts[9]) for text in texts]


def test_a_hubs_window_is_not_squared():
    size = 200_000
    events = temporal.Events(torch.stack([torch.zeros(size).long(), 1 + torch.arange(size) % 2]), torch.arange(size))
    options = {"within": size, "time_limit": 60}
    totals = temporal.count(events, [*temporal.motifs(), "0>1,0>2", "0>1,0>1"], **options)
    assert totals.pop("0>1,0>2") == (size // 2) ** 2 and totals.pop("0>1,0>1") == 2 * math.comb(size // 2, 2)
    assert sum(totals.values()) == math.comb(size, 3)
    assert temporal.event_counts(events, **options).sum(1)[-1] == math.comb(size - 1, 2)
    assert temporal.node_counts(events, **options)[0].tolist() == list(totals.values())


@pytest.mark.thorough
def test_counts_past_int64_are_exact_or_refused():
    def repeated(size, pairs):
        sources = torch.arange(size * pairs) // size * 2
        return temporal.Events(torch.stack([sources, sources + 1]), torch.arange(size * pairs))

    pattern, fits, passes = "0>1,0>1,0>1", 3_400_000, 5_000_000
    assert math.comb(fits, 3) < 2**63 < 2 * math.comb(fits, 3) and math.comb(passes, 3) > 2**64
    assert temporal.count(repeated(passes, 1), pattern, within=math.inf) == math.comb(passes, 3)
    with pytest.raises(OverflowError, match="a node does not fit int64"):
        temporal.node_counts(repeated(passes, 1), pattern, within=math.inf)
    assert temporal.node_counts(repeated(fits, 2), pattern, within=math.inf).tolist() == [[math.comb(fits, 3)]] * 4


@pytest.mark.parametrize("within", [0, 1, 2**63 - 1, 2**63, 2**64 - 2, 2**64 - 1, 10**30])
def test_a_window_near_the_limits_of_int64_does_not_wrap(within):
    times = [-(2**63), -(2**63) + 1, -1, 0, 2**63 - 2, 2**63 - 1]
    case = Case([(0, 1, time, "x") for time in times], 2, within, False)
    assert temporal.count(case.events(), "0>1,0>1", within=within) == len(matches(case, "0>1,0>1"))


def test_floats_are_compared_by_their_difference():
    rng = random.Random(0)
    times = [rng.choice([0.1 * rng.randrange(9), 1e-18 * rng.randrange(-40, 40)]) for _ in range(60)]
    for within in (0.1, 0.2, 0.3, 0.1 * 3):
        assert_counts_hold(Case([(0, 1, time, "x") for time in times], 2, within, True), ["0>1,0>1"])


def test_a_symmetric_match_counts_once_whichever_end_is_allowed():
    case = Case([(0, 1, 1, "x"), (1, 0, 2, "x"), (0, 1, 3, "x"), (2, 1, 4, "x"), (2, 1, 5, "x")], 3, 9, False)
    for where in (None, {0: [0]}, {0: [0, 1]}, {0: [1], 1: [0, 2]}):
        assert_counts_hold(case._replace(where=where), ["0-1", "0-1,0-1", "0-1,1-0,0-1", "0-1,0>1"])


def test_ten_events():
    events = temporal.Events([[*range(10)], [*range(1, 10), 0]], range(10))
    assert temporal.match(events, cycle(10), within=9).tolist() == [[*range(10)]]
    assert temporal.count(events, cycle(10), within=8) == 0


def test_no_events_and_no_patterns():
    for events in (temporal.Events([[], []], [], num_nodes=2), temporal.Events([[1], [1]], [5])):
        assert not any(temporal.count_motifs(events, within=1).values())
        assert temporal.event_counts(events, within=1).shape == (events.num_events, 36)
        assert temporal.node_counts(events, cycle(4), within=1).tolist() == [[0], [0]]
        assert temporal.match(events, cycle(2), within=1).shape == (0, 2)
        assert temporal.event_counts(events, "0>1", within=1, candidates=([[0], [1]], [7])).tolist() == [[1]]
    assert temporal.count(RING, [], within=1) == {} and temporal.event_counts(RING, [], within=1).shape == (3, 0)
    assert temporal.event_counts(RING, within=1, candidates=([[], []], [])).shape == (0, 36)


def endless():
    ends, times = conversations(4000, 30)
    return temporal.Events(ends, times), "0>1,1>2,2>3,3>4,4>5,5>6,6>7"


def test_limits_end_a_long_search(capsys):
    events, pattern = endless()
    assert temporal.match(events, pattern, within=10**6, limit=0).shape == (0, 7)
    assert len(temporal.match(events, pattern, within=10**6, limit=1000).unique(dim=0)) == 1000
    batches = temporal.iter_matches(events, pattern, within=10**6, memory_budget="1MB")
    assert 0 < len(next(batches)) <= 500
    started = time.monotonic()
    with pytest.raises(TimeoutError):
        temporal.count(events, pattern, within=10**6, time_limit=0.7, progress=True)
    assert time.monotonic() - started < 30 and "temporal.count" in capsys.readouterr().err
    with pytest.raises(TimeoutError):
        temporal.count_motifs(events, within=10**6, time_limit=0)


def test_a_listing_that_cannot_fit_is_refused(monkeypatch, tune):
    tune(SMALL_BYTES=10**6)
    monkeypatch.setattr("tritonminer.runtime.limits.free_memory", lambda _: 10**8)
    with pytest.raises(MemoryError, match="iter_matches"):
        temporal.match(*endless(), within=10**6)


@pytest.mark.parametrize(
    ("pattern", "arguments", "message"),
    [
        ("triangle", {}, "in the order of their times"),
        (tm.Pattern("0>1"), {}, "no such order"),
        ("0>1,2>3", {}, "not connected"),
        ("0>1,1>1", {}, "loop"),
        ("0>1,1>2,0~2", {}, "absent edge"),
        (cycle(11), {}, "up to 10 events"),
        ("0>1:x", {}, "give them edge_labels="),
        ("(a:p)->(b)", {}, "give them labels="),
        ("0>1", {"where": {2: [0]}}, "vertex 2"),
        ("0>1", {"where": {0: [3]}}, "out of range"),
        ("0>1", {"where": [0]}, "takes a dict"),
        ("0>1", {"strict": "yes"}, "True or False"),
        ("0>1", {"partition": "roots"}, "takes no partition="),
        ("0>1", {"induced": True}, "whatever other events"),
        ("0>1", {"backend": "gpu"}, "unknown backend"),
        ("0>1", {"candidates": [[0], [1], [2], [3]]}, r"takes \(edge_index, times\)"),
        ("0>1", {"candidates": ([[0], [9]], [1])}, "out of range"),
        ("0>1", {"candidates": ([[0], [1]], [1, 2])}, "1 events, but there are 2 times"),
        ("0>1", {"candidates": ([[0], [1]], ["2020-01-01"])}, "both be datetimes"),
    ],
)
def test_a_bad_query_is_named(pattern, arguments, message):
    with pytest.raises(tm.TritonMinerError, match=message):
        temporal.event_counts(RING, pattern, within=5, **arguments)


def test_labels_of_candidates_and_labels_that_no_event_has(warnings_logged):
    events = temporal.Events([[0, 1], [1, 0]], [1, 2], edge_labels=["card", "wire"])
    candidates = [[1], [0]], [3]
    assert temporal.event_counts(events, "0>1:card,1>0", within=5, candidates=candidates).tolist() == [[1]]
    with pytest.raises(ValueError, match="edge_labels"):
        temporal.event_counts(events, "0>1,1>0:wire", within=5, candidates=candidates)
    assert temporal.count(events, "0>1:cards", within=5) == 0 and "did you mean 'card'" in warnings_logged()[0]
