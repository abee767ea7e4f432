"""What each rank runs under torchrun: `distributed_job.py SCENARIO`. A rank that disagrees fails the job."""

import gc
import math
import os
import sys
import time
from types import SimpleNamespace
from unittest import mock

import networkx as nx
import nx_oracle
import oracle
import pytest
import set_oracle
import temporal_oracle
import torch
import torch.distributed as dist
from thresholds import tuned, with_a_core
from weighted_oracle import assert_weighted_call_holds, drawn_case

import tritonminer as tm
from tritonminer.mining import choose
from tritonminer.multigpu import team
from tritonminer.multigpu.root_parts import RootCut

if sys.argv[1] == "exits":
    dist.init_process_group()  # with no backend named
GROUP, DEVICE = tm.init_distributed()
RANK, SIZE = dist.get_rank(), dist.get_world_size()
SAMPLE = oracle.random_sample(4, 14, 0.4, "ab")
NCCL_DTYPES = {torch.uint8, torch.int32, torch.int64, torch.float32, torch.float64}


def gathered(value):
    values = [None] * SIZE
    dist.all_gather_object(values, value)
    return values


def from_all_ranks(rows):
    return [row for share in gathered(rows) for row in share]


class NcclOnly:
    """Stands in for torch.distributed inside tritonminer, and allows only what NCCL has."""

    def __getattr__(self, name):
        assert name in ("is_available", "is_initialized", "ProcessGroup", "get_backend", "get_backend_config"), name
        return getattr(dist, name)

    def all_reduce(self, tensor, group, async_op=False):  # with no `op`, a sum
        assert tensor.dtype in NCCL_DTYPES and tensor.is_contiguous()
        return dist.all_reduce(tensor, group=group, async_op=async_op)

    def all_gather(self, rows, tensor, group):
        assert tensor.dtype in NCCL_DTYPES and {row.shape for row in rows} == {tensor.shape}
        return dist.all_gather(rows, tensor, group=group)


def check_listing(sample, pattern, **options):
    graph, total = sample.graph(DEVICE), oracle.count(sample, pattern, False)
    own = [row for batch in tm.iter_matches(graph, pattern, induced=False, **options) for row in batch.tolist()]
    rows = from_all_ranks(own)
    oracle.assert_lists_each_match_once(torch.tensor(rows), sample, pattern, False)
    assert sum(gathered(len(tm.match(graph, pattern, induced=False, limit=5, **options)))) == min(5, total)
    assert tm.exists(graph, pattern, induced=False, **options) == (total > 0)
    return sorted(own)


def check_queries(sample, k=4, **options):
    graph = sample.graph(DEVICE)
    assert tm.count_motifs(graph, k, **options) == {p: oracle.count(sample, p, True) for p in tm.motifs(k)}
    assert tm.count(graph, "triangle", **options) == oracle.count(sample, tm.clique(3), True)
    for edges, orbits in ((False, tm.node_orbits), (True, tm.edge_orbits)):
        expected = oracle.feature_table(sample, tm.orbit_columns(4, edges=edges), True, edges)
        assert torch.equal(orbits(graph, 4, **options).cpu(), expected)
    assert oracle.by_key(tm.frequent_subgraphs(graph, 1, max_edges=2, **options)) == oracle.frequent_subgraphs(
        sample, 1, 2
    )
    closed_walks = oracle.homomorphisms_by_node(sample, tm.cycle(4))
    assert tm.node_homomorphisms(graph, "4-cycle", **options).flatten().tolist() == closed_walks
    assert tm.count_homomorphisms(graph, "4-cycle", **options) == sum(closed_walks)
    degrees = [[len(sample.around[node])] for node in (2, 0)]
    assert tm.node_counts(graph, "edge", nodes=[2, 0], split=True, **options)[0].tolist() == degrees
    pairs, columns = [(0, 2), (1, 2), (0, 1)], tm.orbit_columns(4, edges=True)
    found = tm.edge_orbits(graph, 4, pairs=torch.tensor(pairs).T, **options)
    assert found.tolist() == oracle.rows_at_pairs(sample, columns, True, pairs)
    host = nx.compose(nx.empty_graph(sample.nodes + 1), nx.Graph(sample.edges))
    nx_oracle.assert_maximal_cliques_hold(host, collect=from_all_ranks, **options)
    assert tm.significance(graph, 3, samples=5, seed=1, **options) == tm.significance(graph, 3, samples=5, seed=1)
    check_listing(sample, tm.cycle(4), **options)
    oracle.assert_anchored_queries_hold(sample, tm.path(3), False, {0: 1}, collect=from_all_ranks, **options)


def check_colours(**options):
    host = nx_oracle.random_host(2, True, "xy", density=0.35)
    patterns = [tm.Pattern("030T"), nx_oracle.random_pattern(1, host, 4)]
    nx_oracle.assert_queries_hold(host, patterns, False, collect=from_all_ranks, **options)
    for seed in range(4):
        set_oracle.check_drawn_queries(seed, 300 * (seed % 2), [3, 4], from_all_ranks, **options)
    hosts = [nx_oracle.random_host(seed, True, "xxy", 5, 0.3, "aab") for seed in range(7)]
    found = tm.frequent_subgraphs(list(map(nx_oracle.graph_of, hosts)), 2, max_edges=3, **options)
    assert nx_oracle.by_key(found) == nx_oracle.frequent_subgraphs(hosts, 2, 3)


def check_batches():
    """The ranks divide the graphs, however few those are, and leave to the engine a batch that they cannot cut."""
    hosts = [nx_oracle.random_host(seed, False, "xy", 4 + seed, 0.5) for seed in range(5)]
    patterns = [tm.Pattern("wedge"), tm.Pattern("0-1:x,1-2", labels=["a", None, "b"])]
    for some in (hosts, hosts[:2]):
        graphs, whole = list(map(nx_oracle.graph_of, some)), nx.disjoint_union_all(some)
        pairs = tm.Graph.from_networkx(whole).edge_index.T.tolist()
        with mock.patch.object(choose, "open_site", side_effect=AssertionError("the engine was asked")):
            expected = [[nx_oracle.count(host, pattern, True) for pattern in patterns] for host in some]
            assert tm.graph_counts(graphs, patterns, group=GROUP).tolist() == expected
            expected = nx_oracle.feature_rows(whole, tm.orbit_columns(4), True)
            assert tm.node_orbits(graphs, 4, group=GROUP).tolist() == expected
            expected = nx_oracle.feature_rows(whole, tm.count_columns(patterns, edges=True), True, pairs)
            assert tm.edge_counts(graphs, patterns, group=GROUP).tolist() == expected
            rows = from_all_ranks(tm.match(graphs, patterns[0], group=GROUP).tolist())
            nx_oracle.assert_lists_each_match_once(rows, whole, patterns[0], True)
            assert sum(gathered(len(tm.match(graphs, "edge", limit=3, group=GROUP)))) == 3
            walks = nx_oracle.homomorphisms_by_node(whole, tm.path(5))  # which are too many for a byte
            assert tm.node_homomorphisms(graphs, "5-path", group=GROUP).flatten().tolist() == walks
    edges, owners = torch.tensor([[0, 1, 2], [2, 3, 4]]), torch.tensor([0, 1, 0, 1, 0])
    for own in (edges, edges.flip(1) if RANK else edges):
        mixed = tm.Graph.from_pyg(SimpleNamespace(edge_index=own, num_nodes=5, batch=owners))
        assert tm.graph_counts(mixed, "edge", group=GROUP).tolist() == [[2], [1]]
    found = tm.frequent_subgraphs(graphs * 2, 0.5, max_edges=3, closed=True, group=GROUP)
    assert found == tm.frequent_subgraphs(graphs * 2, 0.5, max_edges=3, closed=True) != {}


def check_events(**options):
    for seed in range(4):
        case, patterns = temporal_oracle.drawn_case(seed, size=24), ["0>1,1-2", temporal_oracle.cycle(4, "-")]
        uneven = options | {"memory_budget": 10_000 if RANK else None}
        temporal_oracle.assert_counts_hold(case, [*tm.temporal.motifs(), *patterns], DEVICE, **uneven)
        expected, listing = temporal_oracle.matches(case, patterns[0]), (case.events(DEVICE), patterns[0])
        rows = from_all_ranks(tm.temporal.match(*listing, **case.arguments, **uneven).tolist())
        assert sorted(map(tuple, rows)) == sorted(expected)
        some = tm.temporal.match(*listing, limit=3, **case.arguments, **uneven)
        assert sum(gathered(len(some))) == min(3, len(expected))
    lone = tm.temporal.Events([[0], [1]], [RANK])
    assert tm.temporal.count(tm.temporal.Events([[0], [1]], [0]), "0>1", within=1, **options) == 1
    if SIZE > 1:
        with pytest.raises(tm.TritonMinerError, match="same events"):
            tm.temporal.count(lone, "0>1", within=1, **options)


def check_weights(**options):
    calls = ["count", "node_counts", "edge_counts", "graph_counts", "node_homomorphisms"]
    ways = [
        {"disable": {"cost-model"}},
        {},
        {"partition": "roots"},
        {"disable": {"cost-model"}, "memory_budget": 1 + RANK},
    ]
    for seed in range(12):
        call = calls[seed % (4 if "partition" in ways[seed % 4] else 5)]
        case = drawn_case(seed, bare=["triangle", "4-cycle", "wedge"][seed % 3], plain=seed < 6)
        with tuned(_MOST_CANCELLED=1.5):
            assert_weighted_call_holds(case, call, home=DEVICE, **ways[seed % 4], **options)
    triangle, weights = oracle.complete_graph(3).to(DEVICE), torch.ones(3, device=DEVICE, requires_grad=True)
    tm.node_counts(triangle, "triangle", edge_weight=weights, **options).mul(RANK + 1).sum().backward()
    assert weights.grad.tolist() == [3 * (RANK + 1)] * 3  # each rank has a loss of its own
    if SIZE > 1:
        with pytest.raises(tm.TritonMinerError, match="same edge_weight"):
            tm.count(triangle, "triangle", edge_weight=weights + RANK, **options)
    members = [oracle.complete_graph(size).to(DEVICE) for size in (4, 5, 3)]
    doubled = torch.full((19,), 2.0, device=DEVICE)
    found = tm.graph_counts(members, "triangle", edge_weight=doubled, **options)
    assert found.tolist() == [[32], [80], [8]]
    assert tm.graph_counts(members, "wedge", edge_weight=doubled, **options).tolist() == [[0]] * 3
    nodes, edges = tm.match(members, "triangle", return_edges=True, **options)
    assert sum(gathered(len(edges))) == 15 and len(nodes) == len(edges)


def queries():
    check_batches()
    check_weights(group=GROUP)
    check_events(group=GROUP)
    nx_oracle.assert_cohesion_holds(1, DEVICE, group=GROUP)
    tiny = oracle.Sample(3, [(0, 1), (1, 2)], list("aab"))
    for schedule in ("chunked", "round-robin", "even"):
        for sample in (SAMPLE, tiny):
            check_queries(sample, group=GROUP, schedule=schedule)
    check_colours(group=GROUP)
    assert len(tm.maximum_clique(oracle.complete_graph(5).to(DEVICE), group=GROUP)) == 5
    torch.manual_seed(RANK)  # the first rank's draw is taken
    assert (
        len(set(gathered(tm.significance(SAMPLE.graph(DEVICE), "triangle", samples=4, group=GROUP)["triangle"].mean)))
        == 1
    )
    if SIZE > 3:
        return
    check_colours(group=GROUP, partition="roots")
    uneven = {"group": GROUP, "memory_budget": 1 if RANK else "1GB"}
    check_queries(SAMPLE, 5, **uneven)
    with with_a_core(9):
        for options in ({"group": GROUP}, uneven, {"group": GROUP, "partition": "roots"}):
            check_queries(SAMPLE, **options)
    expected = oracle.feature_table(SAMPLE, tm.orbit_columns(5), True)
    assert torch.equal(tm.node_orbits(SAMPLE.graph(DEVICE), 5, **uneven).cpu(), expected)
    check_queries(SAMPLE, **uneven, disable={"counting"}, tasks="vertex")
    check_queries(SAMPLE, group=GROUP, partition="roots")
    check_queries(SAMPLE, group=GROUP, partition="metis")
    with mock.patch.object(RootCut, "divided", RootCut.divided if RANK else lambda *_: None):  # so all take colours
        host, patterns = nx.gnm_random_graph(11, 30, seed=0), [tm.Pattern("triangle"), tm.Pattern("4-cycle")]
        nx_oracle.assert_queries_hold(host, patterns, False, from_all_ranks, group=GROUP, partition="roots")
    for pattern in (tm.path(4), tm.clique(4)):
        assert check_listing(SAMPLE, pattern, **uneven) == check_listing(SAMPLE, pattern, group=GROUP)
    assert tm.count(SAMPLE.graph(), "triangle", group=GROUP, graph_memory=10**9 if RANK else 950) == oracle.count(
        SAMPLE, tm.clique(3), True
    )
    assert tm.count(oracle.complete_graph(70).to(DEVICE), "30-clique", group=GROUP) == math.comb(70, 30)
    assert tm.exists(oracle.complete_graph(200).to(DEVICE), "12-cycle", induced=False, group=GROUP)
    assert tm.node_counts(oracle.complete_graph(40).to(DEVICE), "12-clique", group=GROUP)[7] == math.comb(39, 11)
    ring = oracle.Sample(14, [(0, 2), *((v, (v + 1) % 14) for v in range(14))])
    long_ring = oracle.graph_of((v, (v + 1) % 200) for v in range(200)).to(DEVICE)
    assert tm.node_counts(long_ring, "4-path", nodes=[5, 90], group=GROUP).tolist() == [[4], [4]]
    paths = len(oracle.mappings(ring, tm.path(11), False))
    for partition in (None, "roots"):
        large = {"induced": False, "group": GROUP, "partition": partition}
        assert tm.count(ring.graph(DEVICE), "11-path", **large) == paths // 2
        assert sum(gathered(len(tm.match(ring.graph(DEVICE), "11-path", unique=False, **large)))) == paths
    with pytest.raises(TimeoutError):
        tm.count(oracle.complete_graph(200).to(DEVICE), "12-cycle", induced=False, time_limit=0.2 + RANK, group=GROUP)
    own_support = {"max_edges": 2, "support": lambda _, batches: min(3, sum(map(len, batches)))}
    assert tm.frequent_subgraphs(SAMPLE.graph(DEVICE), 3, **own_support, group=GROUP) == tm.frequent_subgraphs(
        SAMPLE.graph(DEVICE), 3, **own_support
    )
    with pytest.warns(RuntimeWarning, match="partial"):
        found = tm.frequent_subgraphs(
            oracle.complete_graph(40, [0] * 40).to(DEVICE), 1, time_limit=0.3 + RANK, group=GROUP
        )
    assert len(set(gathered(len(found)))) == 1
    assert tm.count(oracle.complete_graph(4 + RANK), "edge") == math.comb(4 + RANK, 2)  # without a group, local
    if SIZE > 1:
        failures()


def failures():
    graph = SAMPLE.graph(DEVICE)
    with pytest.raises(tm.TritonMinerError, match="same graph, but rank 1's differs"):
        tm.count(oracle.graph_of([(0, 1), (1, 2 + (RANK == 1))], 4), "edge", group=GROUP)
    with pytest.raises(tm.TritonMinerError, match="same query"):
        tm.count(graph, "wedge" if RANK else "triangle", group=GROUP)
    with pytest.raises(tm.TritonMinerError, match="same graph"):
        tm.count(tm.Graph.from_edge_index([[RANK % 2], [1 - RANK % 2]], directed=True), "edge", group=GROUP)
    with pytest.raises(tm.TritonMinerError, match="same query"):
        tm.node_orbits(graph, 3, nodes=[RANK], group=GROUP)
    with pytest.raises(tm.TritonMinerError, match="same query"):
        tm.count(graph, "wedge", where={0: [RANK, 9]}, group=GROUP)
    with pytest.raises(tm.TritonMinerError, match="same query"):
        tm.significance(graph, 3, seed=RANK, group=GROUP)
    with pytest.raises(tm.TritonMinerError, match="unknown pattern 'nonsense'"):
        tm.count(graph, "nonsense" if RANK == 1 else "triangle", group=GROUP)
    endless = oracle.complete_graph(200).to(DEVICE)
    broken = mock.patch("tritonminer.engine.run.Run.spend", side_effect=ZeroDivisionError("boom"))
    with pytest.raises(ZeroDivisionError if RANK == 1 else tm.TritonMinerError, match="boom"):
        if RANK == 1:
            broken.start()
        tm.count(endless, "12-cycle", induced=False, group=GROUP)
    mock.patch.stopall()
    assert tm.count(graph, "edge", group=GROUP) == len(SAMPLE.edges)  # the group is still in step


def iterators():
    """The last rank is late for every exchange. An open collective of ours would be summed with the caller's."""
    graph, gather = SAMPLE.graph(DEVICE), team.GroupTeam._gather

    def late(self, *arguments):
        time.sleep(0.06 * (RANK == SIZE - 1))
        return gather(self, *arguments)

    def assert_in_step():
        dist.all_reduce(sums := torch.full((5,), 7))
        assert sums.tolist() == [7 * SIZE] * 5

    streams = (
        lambda: tm.iter_maximal_cliques(graph, group=GROUP),
        lambda: tm.iter_matches(graph, "wedge", group=GROUP, memory_budget=1),
        lambda: tm.iter_matches(graph, "9-path", at={0: 1}, group=GROUP),
        lambda: tm.iter_matches(graph, "4-cycle", group=GROUP, partition="roots"),
        lambda: tm.iter_frequent_subgraphs(graph, 2, max_edges=1, group=GROUP),
    )
    with mock.patch.object(team.GroupTeam, "_gather", late):
        for stream in streams:
            items = stream()
            assert_in_step()
            next(items, None)
            assert_in_step()
            if RANK and stream is not streams[-1]:  # the ranks mine a level together, but list apart
                list(items)
            assert_in_step()
            del items
            assert_in_step()


def triton():
    check_queries(SAMPLE, group=GROUP, backend="triton")


def killed():
    if RANK == 1:
        mock.patch("tritonminer.engine.run.Run.spend", side_effect=lambda *_: os._exit(0)).start()
    with pytest.raises(tm.TritonMinerError, match="lost contact"):
        tm.count(oracle.complete_graph(200).to(DEVICE), "12-cycle", induced=False, group=GROUP)


def exits():
    """The process goes on, so only its word can tell the others."""
    if RANK == 1:
        mock.patch("tritonminer.engine.run.Run.spend", side_effect=SystemExit(0)).start()
    with pytest.raises(SystemExit) if RANK == 1 else pytest.raises(tm.TritonMinerError, match="rank 1 left"):
        tm.count(oracle.complete_graph(200).to(DEVICE), "12-cycle", induced=False, group=GROUP)


if __name__ == "__main__":
    team.dist = NcclOnly()
    scenarios = queries, iterators, triton, killed, exits
    {scenario.__name__: scenario for scenario in scenarios}[sys.argv[1]]()
    print(f"rank {RANK} passed\n", end="", flush=True)
    if sys.argv[1] != "killed":
        dist.barrier()
        dist.destroy_process_group()
        del GROUP  # ends its threads, which abort the process if they outlive the interpreter
        gc.collect()
