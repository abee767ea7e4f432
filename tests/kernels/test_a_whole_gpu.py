"""What only many programs at once, a stream and NCCL can show. A simulated GPU takes the same steps on a tiny graph."""

import functools
import os
from unittest import mock

import oracle
import pytest
import torch
import torch.distributed as dist
from triton_queries import QUICK, THOROUGH, gpu_tuned

import tritonminer as tm
from benchmarks.generators import graph500

pytestmark = pytest.mark.gpu
HOST = torch.device("cpu")
# Scale 14 has 213,000 edges, which are 6,600 programs, and a hub of over 3,000.
SCALE = 5 if os.environ.get("GPUSIM") == "1" else 14
DRAWN = graph500(SCALE, HOST, labels=4)
HUB, SUPPORT = int(DRAWN.pairs.flatten().bincount().argmax()), DRAWN.nodes // 16
PAIRS = torch.stack([DRAWN.pairs[0, :200], DRAWN.pairs[1, 1:201]])  # drawn by degree, so some are edges
SQUARE = tm.Pattern("4-cycle", labels=[1, 2, 3, None])


def hub_graph(device, **options):
    return tm.Graph.from_edge_index(DRAWN.pairs.to(device), DRAWN.nodes, DRAWN.labels.to(device), **options)


def as_sets(rows):
    """In one order, whichever of its mappings stands for a match."""
    return (rows.cpu().sort(dim=1).values * DRAWN.nodes ** torch.arange(rows.shape[1])).sum(1).sort().values


def directed(graph):
    return hub_graph(graph.device, directed=True)


def sparser(graph):
    return tm.Graph.from_edge_index(graph.edge_index[:, : graph.num_edges // 3])


def weighted(graph, **options):
    """The weights are whole, so every order of adding gives the same bits."""
    weights = (graph.edge_index.sum(0) % 3 + 1).double().requires_grad_()
    table = tm.node_counts(graph, ["triangle", "4-cycle"], induced=False, edge_weight=weights, **options)
    return torch.cat([table.detach().flatten(), torch.autograd.grad(table[::3].sum(), weights)[0]])


QUERIES = {
    "cliques": lambda g, **o: tm.count(g, ["triangle", "4-clique", "5-clique", "6-clique"], **o),
    "census": lambda g, **o: tm.count_motifs(g, 4, **o),
    "searches": lambda g, **o: tm.count(g, ["diamond", SQUARE], disable={"counting"}, **o),
    "a join": lambda g, **o: tm.node_counts(g, "5-cycle", induced=False, **o),
    "homomorphisms": lambda g, **o: tm.count_homomorphisms(g, "house", **o),
    "node orbits": lambda g, **o: tm.node_orbits(g, 4, **o),
    "edge orbits": lambda g, **o: tm.edge_orbits(g, 4, **o),
    "in a small budget": lambda g, **o: tm.node_orbits(g, 4, memory_budget=DRAWN.nodes << 10, **o),
    "pairs": lambda g, **o: tm.edge_orbits(g, 4, pairs=PAIRS.to(g.device), **o),
    "listing": lambda g, **o: as_sets(tm.match(g, "triangle", **o)),
    "listing at a hub": lambda g, **o: as_sets(tm.match(g, "wedge", at={0: HUB}, **o)),
    "an anchor": lambda g, **o: tm.count(g, "diamond", at={0: HUB}, **o),
    "first matches": lambda g, **o: len(tm.match(g, SQUARE, limit=5000, **o).unique(dim=0)),
    "where": lambda g, **o: tm.count(g, "4-cycle", where={0: DRAWN.labels.to(g.device) == 3}, **o),
    "triads": lambda g, **o: tm.count_motifs(directed(g), 3, **o),
    "a directed anchor": lambda g, **o: tm.count(directed(g), "0>1,1>2,2>0", at={0: HUB}, **o),
    "frequent subgraphs": lambda g, **o: tm.frequent_subgraphs(g, SUPPORT, max_edges=3, **o),
    "weights and gradients": weighted,
    "truss numbers": tm.truss_numbers,
    "maximal cliques": lambda g, **o: tm.count_maximal_cliques(sparser(g), **o),
}


def on_host(result):
    return result.tolist() if isinstance(result, torch.Tensor) else result


@functools.cache
def expected(name):
    return on_host(QUERIES[name](hub_graph(HOST)))


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_on_hubs_gives_the_cpus_answer_every_time(name):
    graph = hub_graph(oracle.DEVICE)
    for _ in range(3):  # a race need not show at once
        assert on_host(QUERIES[name](graph, backend="triton")) == expected(name)


@pytest.mark.hardware
@pytest.mark.parametrize("name", QUERIES)
def test_a_query_keeps_to_the_callers_stream(name):
    """The default stream is kept busy, so whatever was queued there would come too late."""
    QUERIES[name](hub_graph(oracle.DEVICE), backend="triton")  # loading a kernel waits for every stream
    torch.cuda._sleep(2 * 10**9)
    with torch.cuda.stream(torch.cuda.Stream()):
        found = on_host(QUERIES[name](hub_graph(oracle.DEVICE), backend="triton"))
    assert found == expected(name)


@pytest.mark.hardware
@pytest.mark.parametrize("name", QUICK | THOROUGH)
def test_every_kernel_gives_the_answer_of_brute_force(name):
    for constants in ({}, {"long_list": 1, "piece_work": 5, "piece_step": 5}):
        with gpu_tuned(**constants):
            (QUICK | THOROUGH)[name](backend="triton")


@pytest.mark.parametrize("backend", ["nccl", "cpu:gloo,cuda:nccl"])
def test_every_collective_runs_on_nccl(backend, monkeypatch, tune):
    for variable in ("NCCL_SOCKET_IFNAME", "GLOO_SOCKET_IFNAME"):
        monkeypatch.setenv(variable, "lo")
    tune(_FEW_VALUES=8)
    graph, sent = hub_graph("cuda:0"), set()

    def noting(name):
        def run(*tensors, **named):
            sent.add((name, tensors[-1].dtype, tensors[-1].device.type))
            return collective(*tensors, **named)

        collective = getattr(dist, name)
        return run

    dist.init_process_group(backend, store=dist.HashStore(), rank=0, world_size=1, device_id=graph.device)
    try:
        with mock.patch.multiple(dist, all_reduce=noting("all_reduce"), all_gather=noting("all_gather")):
            for name in ("cliques", "census", "node orbits", "listing", "first matches", "frequent subgraphs"):
                assert on_host(QUERIES[name](graph, group=dist.group.WORLD)) == expected(name)
            with pytest.raises(tm.TritonMinerError, match="unknown pattern"):  # whose text is sent as bytes
                tm.count(graph, "nonsense", group=dist.group.WORLD)
    finally:
        dist.destroy_process_group()
    gathered = {("all_gather", torch.int64), ("all_gather", torch.uint8)} if backend == "nccl" else set()
    assert {(name, dtype) for name, dtype, device in sent if device == "cuda"} == {
        ("all_reduce", torch.int64),
        *gathered,
    }
