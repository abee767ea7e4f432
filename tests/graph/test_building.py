"""The kernels that read and build large graphs on the CPU, held to torch's builder and to plain Python."""

import random

import numpy as np
import pytest
import torch

import tritonminer as tm
from tritonminer import graph as graph_module
from tritonminer.graph import building as building


def skewed_pairs(seed, nodes, pairs):
    ends = (torch.rand((2, pairs), generator=torch.Generator().manual_seed(seed)) ** 2 * nodes).long()
    return torch.randperm(nodes, generator=torch.Generator().manual_seed(seed))[ends]


@pytest.mark.parametrize("threaded", [False, True])
@pytest.mark.parametrize(("nodes", "pairs"), [(1, 3), (2, 1), (9, 300), (40, 30), (300, 6000), (5000, 2500)])
def test_both_builders_give_the_same_graph(nodes, pairs, threaded, monkeypatch, tune):
    ends, labels = skewed_pairs(nodes, nodes, pairs), torch.arange(nodes) % 3
    by_torch = tm.Graph.from_edge_index(ends, nodes, labels)
    assert graph_module.data_of(by_torch).ordered is None
    tune(_FEWEST_BUILT_BY_KERNELS=1)
    if threaded:
        tune(_INLINE_WORK=0)
        tune(_FEWEST_IN_A_CHUNK=1)
        monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    found, expected = map(graph_module.data_of, (tm.Graph.from_edge_index(ends, nodes, labels), by_torch.prepare()))
    arcs = {(u, v) for u, v in ends.T.tolist() if u != v}
    assert found.listed_both_ways == expected.listed_both_ways == sum((v, u) in arcs for u, v in arcs) // 2
    for name in vars(expected.ordered).keys() - {"kept", "higher_ptr"}:
        own, value = getattr(found.ordered, name), getattr(expected.ordered, name)
        assert own.dtype == value.dtype and torch.equal(own, value) if torch.is_tensor(value) else own == value, name


def test_degree_classes_count_the_same_edges_by_ranges_as_by_looking_up():
    from tritonminer.csr import ordered, statistics

    graph = graph_module.ordered_graph(tm.Graph.from_edge_index(skewed_pairs(0, 800, 5000)))
    degrees, limits = graph.rowptr.diff(), statistics.degree_class_limits(graph.degree_counts)
    classes, expected = np.searchsorted(limits, degrees.numpy()), np.zeros((len(limits),) * 2, int)
    np.add.at(expected, tuple(classes[end] for end in graph.edge_ends()), 1)
    assert len(limits) > 2
    assert ordered._arcs_between_classes(graph.lists, degrees, graph.degree_counts) == (expected + expected.T).tolist()


@pytest.fixture
def by_kernels(tune):
    tune(_FEWEST_BYTES_FOR_KERNEL=0)
    tune("table", _BLOCK_BYTES=500)
    tune(_FEWEST_FOR_KERNELS=1)
    tune(_PIECE=16)


IDS = {
    "dense": range(7, 90),
    "every length": [int("9182736450918273645"[:digits]) for digits in range(1, 20)] + [0, 2**63 - 1],
    "sparse": range(10**18, 10**18 + 700 * 2**40, 2**40),
    "negative": [*range(-5, 50), -(2**63) + 2, 2**63 - 1],
    "lowest": [*range(50), -(2**63)],
    "too large": [*range(50), 2**63, 2**64 + 3, 10**24 + 1],
}


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("row", ["{} {}\n", "{}\t{}\r\n", "{},{},-1.5e+3\n", "0{}  {} \n"])
def test_kernels_read_what_python_reads(ids, row, write, by_kernels):
    rng, values = random.Random(0), list(IDS[ids])
    pairs = [rng.sample(values, 2) for _ in range(600)]
    lines = [(row.removeprefix("0") if u < 0 else row).format(u, v) for u, v in pairs]
    lines.insert(400, "# 1 2\n")
    graph = tm.load(write("".join(lines)), format="edgelist", columns=(0, 1))
    names = [int(node) for node in graph.node_ids]
    assert names == sorted({end for pair in pairs for end in pair})
    assert {(names[u], names[v]) for u, v in graph.edge_index.T.tolist()} == {tuple(sorted(pair)) for pair in pairs}


def test_a_bad_row_far_down_is_named_by_its_line(write, by_kernels):
    lines = [f"{node} {node + 1}\n" for node in range(1000)]
    lines[800] = "7\n"
    with pytest.raises(tm.TritonMinerError, match="line 801"):
        tm.load(write("".join(lines)), format="edgelist")
