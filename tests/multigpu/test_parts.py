"""Schedules, and mining a graph part by part, in one process."""

import networkx as nx
import oracle
import pytest
import torch

import tritonminer as tm
from tritonminer.csr.lists import offsets_of
from tritonminer.graph import ordered_graph
from tritonminer.multigpu import parts
from tritonminer.multigpu.schedules import Schedule
from tritonminer.plan import reach

LOCAL = nx.newman_watts_strogatz_graph(60, 4, 0.12, seed=1)
SAMPLE = oracle.Sample(61, LOCAL.edges)
HALF = ordered_graph(SAMPLE.graph()).nbytes * 2 // 3


@pytest.mark.parametrize("name", ["chunked", "round-robin", "even"])
@pytest.mark.parametrize(("total", "size"), [(0, 2), (3, 8), (1000, 3), (5003, 2)])
def test_a_schedule_gives_each_task_to_one_rank_however_it_is_batched(name, total, size):
    schedules, cpu = [Schedule(name, rank, size) for rank in range(size)], torch.device("cpu")
    shares = [schedule.edges(0, total, total, cpu).tolist() for schedule in schedules]
    assert sorted(task for share in shares for task in share) == list(range(total))
    for schedule, share in zip(schedules, shares):
        batches = [schedule.edges(first, min(first + 37, total), total, cpu) + first for first in range(0, total, 37)]
        assert [task for batch in batches for task in batch.tolist()] == share
    work = torch.arange(total) ** 2 + 1
    assert sorted(task for schedule in schedules for task in schedule.vertices(offsets_of(work)).tolist()) == list(
        range(total)
    )


def test_chunks_of_vertices_are_dealt_by_work():
    work = torch.cat([torch.ones(10_000, dtype=torch.int64), torch.tensor([1000, 2000, 3000])])
    loads = [int(work[Schedule("chunked", rank, 4).vertices(offsets_of(work))].sum()) for rank in range(4)]
    assert max(loads) <= 1.02 * int(work.sum()) / 4


@pytest.mark.parametrize("partition", ["auto", "metis"])
def test_queries_part_by_part(partition, monkeypatch):
    sizes, extract = [], parts._extract
    monkeypatch.setattr(
        parts, "_extract", lambda *arguments: sizes.append((part := extract(*arguments)).graph.nbytes) or part
    )
    graph, options = SAMPLE.graph(), {"graph_memory": HALF, "partition": partition}
    for pattern in map(tm.Pattern, ["edge", "triangle", "diamond", "4-cycle", "4-path", "house"]):
        for induced in (False, True):
            assert tm.count(graph, pattern, induced=induced, **options) == oracle.count(SAMPLE, pattern, induced)
        oracle.assert_lists_each_match_once(tm.match(graph, pattern, **options), SAMPLE, pattern, True)
    assert tm.exists(graph, "diamond", **options)
    assert len(tm.match(graph, "wedge", limit=7, **options)) == 7
    for edges, orbits in ((False, tm.node_orbits), (True, tm.edge_orbits)):
        assert torch.equal(
            orbits(graph, 4, **options), oracle.feature_table(SAMPLE, tm.orbit_columns(4, edges=edges), True, edges)
        )
    assert len(sizes) > 50
    assert max(sizes) <= HALF


@pytest.mark.parametrize("overhead", [0, 1e30], ids=["formulas", "searches"])
def test_a_census_part_by_part(tune, overhead):
    tune(_HALO_OVERHEAD=overhead)
    reach.plan_counts_in_parts.cache_clear()
    assert tm.count_motifs(SAMPLE.graph(), 5, graph_memory=HALF) == {
        p: oracle.count(SAMPLE, p, True) for p in tm.motifs(5)
    }
    reach.plan_counts_in_parts.cache_clear()


def test_a_part_that_cannot_fit_says_how_much_it_needs():
    graph = oracle.complete_graph(50)
    with pytest.raises(MemoryError, match=rf"needs .*\({ordered_graph(graph).nbytes} bytes\)"):
        tm.count(graph, "triangle", graph_memory=1000)
    assert tm.count(graph, "triangle", graph_memory=ordered_graph(graph).nbytes, partition="roots") == 19600


def test_the_size_of_a_graph_is_that_of_its_tensors():
    graph = ordered_graph(oracle.skewed_graph(100, 500, labels=2))
    assert graph.nbytes == sum(field.nbytes for field in vars(graph).values() if isinstance(field, torch.Tensor))
