"""Frequent subgraphs with direction and edge labels, and in many graphs."""

import functools
import json

import networkx as nx
import nx_oracle
import oracle
import pytest
import torch
from nx_oracle import by_key, graph_of, random_host
from slow import thorough_for
from torch_geometric.data import Batch, Data

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.mining.fsm import growth

KINDS = {"plain": (False, None), "edge-labelled": (False, (1, 1, 2)), "directed": (True, None), "both": (True, "xxy")}
ENGINE_OPTIONS = [{"memory_budget": "1MB"}, {"partition": "roots"}]


@functools.cache
def database(kind):
    directed, edge_labels = KINDS[kind]
    density = 0.3 if directed else 0.5
    return [random_host(seed, directed, edge_labels, 5 + seed % 2, density, "aab") for seed in range(10)]


@functools.cache
def expected(kind):
    return nx_oracle.frequent_subgraphs(database(kind), 3, 4)


def graphs_of(kind):
    directed, edge_labels = KINDS[kind]
    return [
        tm.Graph.from_networkx(host, directed=directed, edge_labels=edge_labels and "label") for host in database(kind)
    ]


@pytest.mark.parametrize("options", [{}, *ENGINE_OPTIONS], ids=str)
@pytest.mark.parametrize("kind", thorough_for(["directed", "both"], KINDS))
def test_support_is_the_number_of_graphs(kind, options, monkeypatch):
    if not options:
        monkeypatch.setattr(growth, "candidates", lambda *_: pytest.fail("candidates were generated"))
    assert by_key(tm.frequent_subgraphs(graphs_of(kind), 3, max_edges=4, **options)) == expected(kind)
    assert max(len(edges) for _, edges in expected(kind)) >= 3


@pytest.mark.thorough
@pytest.mark.parametrize("work", [0, 400, 1500])
def test_the_engine_goes_on_from_any_level(work, tune):
    tune(_EXTENDING_WORK=work)
    tune(_EXTENDING_WORK_PER_ARC=0)
    assert by_key(tm.frequent_subgraphs(graphs_of("directed"), 3, max_edges=4)) == expected("directed")


def test_dense_graphs_need_one_match_each():
    found = tm.frequent_subgraphs([oracle.complete_graph(size, [0] * size) for size in (4, 60, 70)], 2, max_edges=5)
    assert len(found) == 1 + 1 + 3 + 5 + 12  # the connected graphs with so many edges
    assert all(support == 2 + (pattern.num_vertices <= 4) for pattern, support in found.items())


@pytest.mark.parametrize("options", [{}, ENGINE_OPTIONS[0]], ids=str)
def test_a_filter_drops_all_that_contain_a_pattern(options):
    wedge = tm.Pattern("wedge", labels="aba")
    found = tm.frequent_subgraphs(
        graphs_of("plain"), 3, max_edges=4, pattern_filter=lambda own: own != wedge, **options
    )

    def holds_wedge(labels, edges):
        piece = nx.Graph(edge[:2] for edge in edges)
        return any(labels[v] == "b" and [labels[u] for u in piece[v]].count("a") > 1 for v in piece)

    assert by_key(found) == {key: value for key, value in expected("plain").items() if not holds_wedge(*key)}


def test_batches_and_graphs_with_no_labels(caplog):
    hosts = database("plain")
    members = [
        Data(
            edge_index=torch.tensor(list(host.edges)).T,
            z=torch.tensor([own == "b" for _, own in host.nodes(data="label")]).long(),
            num_nodes=len(host),
        )
        for host in hosts
    ]
    batch = Batch.from_data_list(members)
    found = tm.frequent_subgraphs(tm.Graph.from_pyg(batch, "z"), 3, max_edges=4)
    named = {tm.Pattern(own.edges, labels=["ab"[code] for code in own.labels]): value for own, value in found.items()}
    assert by_key(named) == expected("plain")
    bare = nx_oracle.frequent_subgraphs([nx.Graph(host.edges) for host in hosts], 4, 3)
    assert by_key(tm.frequent_subgraphs(batch, 4, max_edges=3)) == bare
    assert "no vertex labels" in caplog.text
    assert tm.frequent_subgraphs([], 1) == {}
    with pytest.raises(tm.TritonMinerError, match="only some graphs"):
        tm.frequent_subgraphs([graph_of(hosts[0]), oracle.complete_graph(3)], 1)


@pytest.mark.parametrize("options", [{}, {"disable": {"fusion"}}, {"partition": "roots"}], ids=str)
@pytest.mark.parametrize("kind", thorough_for(["directed", "both"], ["edge-labelled", "directed", "both"]))
def test_minimum_image_in_one_graph(kind, options):
    host, supports = one_graph(kind)
    assert by_key(tm.frequent_subgraphs(graph_of(host), 2, max_edges=4, **options)) == supports
    assert any(len(edges) == 4 for _, edges in supports)


@functools.cache
def one_graph(kind):
    directed, edge_labels = KINDS[kind]
    halves = random_host(4, directed, edge_labels, 5, 0.35 if directed else 0.6, "aaab")
    host = nx.disjoint_union(halves, halves)
    host.add_edges_from([(0, 7), (8, 1)], **({"label": edge_labels[0]} if edge_labels else {}))
    return host, nx_oracle.frequent_subgraphs(host, 2, 4)


def test_the_command_takes_a_file_of_several_graphs(write, capsys):
    lines = []
    for number, host in enumerate(database("both")):
        lines += [f"t # {number}", *(f"v {node} {label}" for node, label in host.nodes(data="label"))]
        lines += [f"e {u} {v} {label}" for u, v, label in host.edges(data="label")]
    path = str(write("\n".join(lines), "graphs.lg"))
    assert main(["fsm", path, "--min-support", "3", "--max-edges", "4", "--directed", "--edge-labels", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    found = {
        tm.Pattern(own["edges"], labels=own["labels"], edge_labels=own["edge_labels"], directed=True): own["support"]
        for own in report["patterns"]
    }
    assert report["graphs"] == 10 and report["directed"] and by_key(found) == expected("both")
    assert main(["count", path, "edge"]) == 2
    assert "only `fsm`" in capsys.readouterr().err
