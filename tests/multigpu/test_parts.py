"""Schedules, and mining a graph part by part, in one process."""

import math
import re

import networkx as nx
import nx_oracle
import oracle
import pytest
import set_oracle
import torch
from mock_gpu import mock_gpus
from slow import seeds

import tritonminer as tm
from tritonminer.csr.lists import offsets_of
from tritonminer.graph import ordered_graph
from tritonminer.multigpu.root_parts import RootCut
from tritonminer.multigpu.schedules import Schedule
from tritonminer.multigpu.subgraphs import Subgraph
from tritonminer.pattern import as_pattern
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


@pytest.fixture
def sizes(monkeypatch):
    """The bytes of each part that is copied to a device."""
    found, extract = [], Subgraph.extract

    def measured(*arguments):
        graph = extract(*arguments)
        tensors = [graph.rowptr, graph.col, graph.higher_starts, graph.vertices, graph.labels]
        tensors += [] if graph.is_halved else [graph.original]
        tensors += [graph.arcs.forward, graph.arcs.backward] if graph.arcs else []
        found.append(sum({t.data_ptr(): t.untyped_storage().nbytes() for t in tensors if t is not None}.values()))
        return graph

    monkeypatch.setattr(Subgraph, "extract", measured)
    return found


@pytest.fixture
def by_colours(monkeypatch):
    monkeypatch.setattr(RootCut, "divided", lambda *_, **__: None)


@pytest.mark.parametrize("partition", ["auto", "roots", "metis"])
def test_queries_part_by_part(partition, sizes):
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


def promised_bytes(graph):
    return 4 * graph.num_edges + 8 * graph.num_nodes


def beside_a_hub(seed, directed=False, edge_labels=None, labels="a"):
    host = nx_oracle.random_host(seed, directed, edge_labels, 11, 0.45, labels)
    attributes = next(iter(host.edges.values()))
    host.add_edges_from(((0, node) for node in range(1, 11) if not host.has_edge(0, node)), **attributes)
    return host


@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.parametrize(
    ("kinds", "patterns"),
    [
        ({}, ["edge", "triangle", "4-cycle"]),
        ({"labels": "ab"}, [tm.Pattern([(0, 1), (1, 2), (2, 3)], labels=["a", "b", None, "a"])]),
        ({"directed": True}, ["0>1,1>2,2>0", "0>1,2>1"]),
        ({"edge_labels": "xy"}, ["0-1:x,1-2:y,0-2"]),
    ],
    ids=str,
)
def test_every_query_by_colours(kinds, patterns, induced, sizes, by_colours):
    host = beside_a_hub(int(induced), **kinds)
    room = ordered_graph(nx_oracle.graph_of(host)).nbytes * 3 // 4
    nx_oracle.assert_queries_hold(host, list(map(as_pattern, patterns)), induced, graph_memory=room)
    assert len(sizes) > 50 and max(sizes) <= room


@pytest.mark.parametrize("seed", seeds(1, 8, first=502))
def test_drawn_queries_by_colours(seed, by_colours):
    set_oracle.check_drawn_queries(seed, sizes=(3, 3, 4), partition="roots")


def test_a_graph_with_a_hub_is_answered_within_4_bytes_an_edge_and_8_a_node(sizes):
    host = nx.barabasi_albert_graph(40, 9, seed=0)
    sample = oracle.Sample(40, {*host.edges, *((0, node) for node in range(1, 40))})
    graph = sample.graph()
    options = {"graph_memory": promised_bytes(graph)}
    assert tm.count_motifs(graph, 4, **options) == {p: oracle.count(sample, p, True) for p in tm.motifs(4)}
    assert tm.count(graph, "5-clique", **options) == sum(
        len(c) == 5 for c in nx.enumerate_all_cliques(nx.Graph(sample.edges))
    )
    orbits = oracle.feature_table(sample, tm.orbit_columns(3), True)
    assert torch.equal(tm.node_orbits(graph, 3, nodes=[0, 7, 7], **options), orbits[[0, 7, 7]])
    pairs = [[0, 5, 38, 9], [1, 30, 39, 9]]
    assert torch.equal(tm.edge_orbits(graph, 4, pairs=pairs, **options), tm.edge_orbits(graph, 4, pairs=pairs))
    assert len({*map(tuple, tm.match(graph, "4-cycle", limit=300, **options).tolist())}) == 300
    assert max(sizes) <= promised_bytes(graph)
    assert re.search(r"by colours: .* parts: \d+, of up to .* times the graph", tm.explain(graph, "house", **options))


def test_a_graph_no_larger_than_a_match_is_answered_too():
    graph = oracle.complete_graph(5)
    assert tm.count(graph, "house", induced=False, graph_memory=promised_bytes(graph)) == 60


@pytest.mark.thorough
def test_features_past_int64_keep_their_digits_by_colours(by_colours):
    leaves = 130_000
    star = tm.Graph.from_edge_index(torch.stack([torch.zeros(leaves), torch.arange(1, leaves + 1)]).long())
    asked = {"induced": False, "nodes": [0, 1], "partition": "roots"}
    found = tm.node_counts(star, tm.Pattern("0-1,0-2,0-3,0-4"), dtype=torch.float64, **asked)
    assert found[0, 0] == pytest.approx(math.comb(leaves, 4), rel=1e-13) and found[0, 0] > 2**63
    assert found[1, 0] == math.comb(leaves - 1, 3)
    with pytest.raises(OverflowError):
        tm.node_counts(star, tm.Pattern("0-1,0-2,0-3,0-4"), **asked)


@pytest.mark.parametrize(
    ("graph", "query"),
    [
        (oracle.complete_graph(50), lambda graph, **options: tm.count(graph, "20-clique", **options)),
        (oracle.complete_graph(50), tm.count_maximal_cliques),
        (SAMPLE.graph(), lambda graph, **options: tm.count(graph, "6-cycle", **options)),
        (SAMPLE.graph(), lambda graph, **options: tm.count(graph, "3-path", **options)),
    ],
)
def test_a_query_that_cannot_fit_names_the_least_that_it_needs(graph, query, tune):
    tune(_MOST_PARTS=300, _MOST_PARTS_OF_LARGE=300)
    with pytest.raises(MemoryError, match="needs") as refusal:
        query(graph, graph_memory=50)
    needed = int(re.search(r"\((\d+) bytes\)", str(refusal.value))[1])
    assert query(graph, graph_memory=needed) == query(graph)
    with pytest.raises(MemoryError, match=rf"\({needed} bytes\)"):
        query(graph, graph_memory=needed - 1)


@pytest.mark.parametrize("size", [3, 4, 5, 9])
@pytest.mark.parametrize("tasks", ["auto", "edge", "vertex"])
def test_cliques_put_only_the_higher_neighbours_on_a_device(size, tasks, sizes):
    host = nx.gnm_random_graph(26, 250, seed=size)
    graph, cliques = tm.Graph.from_networkx(host), sum(len(c) == size for c in nx.enumerate_all_cliques(host))
    with mock_gpus():
        assert tm.count(graph, tm.clique(size), device="cuda", tasks=tasks) == cliques
    assert sizes == [4 * 250 + 12 * 26 + 8]
    assert tm.count(graph, tm.clique(size), graph_memory=1100, tasks=tasks) == cliques
    assert max(sizes[1:]) <= 1100


def test_the_size_of_a_graph_is_that_of_its_tensors():
    graph = ordered_graph(oracle.skewed_graph(100, 500, labels=2))
    assert graph.nbytes == sum(field.nbytes for field in vars(graph).values() if isinstance(field, torch.Tensor))


@pytest.mark.triton
@pytest.mark.thorough
def test_triton_mines_parts_by_colours_and_halved_ones(by_colours):
    host = beside_a_hub(0)
    graph, options = nx_oracle.graph_of(host), {"backend": "triton", "partition": "roots", "induced": False}
    for pattern in map(tm.Pattern, ["triangle", "4-clique", "4-cycle"]):
        assert tm.count(graph, pattern, **options) == nx_oracle.count(host, pattern, False)
    assert tm.node_counts(graph, "triangle", **options).T.tolist() == [list(nx.triangles(host).values())]
    nx_oracle.assert_lists_each_match_once(tm.match(graph, "triangle", **options).tolist(), host, tm.clique(3), False)
