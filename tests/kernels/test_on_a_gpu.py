"""Every public call on CUDA tensors, against the CPU's answers, which the other tests hold to brute force.

The graphs lie on the last GPU while the first is current, so that a tensor made on "cuda" alone is caught.
"""

import copy
import inspect
import pickle
import re
import shutil
from pathlib import Path

import networkx as nx
import pytest
import set_oracle
import torch

import tritonminer as tm
from tritonminer.graph import data_of

pytestmark = [pytest.mark.gpu, pytest.mark.small_graphs]
ROOT = Path(__file__).parents[2]
EDGES = torch.tensor(list(nx.gnm_random_graph(24, 70, seed=1).edges)).T
LABELS = torch.arange(24) % 2
PAIRS = torch.tensor([[0, 1, 5], [7, 2, 9]])
PATH = tm.Pattern("wedge", labels=[0, 1, None])


@pytest.fixture
def gpu():
    torch.cuda.set_device(0)
    yield torch.device("cuda", torch.cuda.device_count() - 1)
    assert torch.cuda.current_device() == 0


def graph_on(device, **options):
    return tm.Graph.from_edge_index(EDGES.to(device), labels=LABELS.to(device), **options)


def matched_sets(rows):
    return rows.sort(dim=1).values.unique(dim=0), len(rows)


def plain(value, device):
    """A result as Python values. Its tensors must be on `device`."""
    if isinstance(value, torch.Tensor):
        assert value.device == device
        return value.tolist()
    if isinstance(value, tm.Graph):
        assert value.device == device
        return plain([value.num_nodes, value.edge_index, value.labels, value.edge_labels], device)
    return [plain(item, device) for item in value] if isinstance(value, list | tuple) else value


QUERIES = {
    "count": lambda g, **o: [
        tm.count(g, ["triangle", "house", "6-clique", PATH], **o),
        tm.count(g, "diamond", at={0: 3}, **o),
    ],
    "count_motifs": lambda g, **o: tm.count_motifs(g, 4, **o),
    "count_homomorphisms": lambda g, **o: tm.count_homomorphisms(g, "5-cycle", **o),
    "node_homomorphisms": lambda g, **o: tm.node_homomorphisms(g, "4-cycle", **o),
    "match": lambda g, **o: [matched_sets(tm.match(g, "4-cycle", **o)), len(tm.match(g, PATH, limit=3, **o))],
    "iter_matches": lambda g, **o: matched_sets(torch.cat(list(tm.iter_matches(g, PATH, **o)))),
    "exists": lambda g, **o: [tm.exists(g, "10-path", induced=False, **o), tm.exists(g, "6-clique", **o)],
    "explain": lambda g, **o: "triangle" in tm.explain(g, "triangle", **o),
    "node_counts": lambda g, **o: tm.node_counts(g, ["4-cycle", PATH], nodes=LABELS.to(g.device) == 1, **o),
    "edge_counts": lambda g, **o: tm.edge_counts(g, "triangle", pairs=PAIRS.to(g.device), **o),
    "graph_counts": lambda g, **o: tm.graph_counts([g, g], ["triangle", PATH], **o),
    "node_orbits": lambda g, **o: tm.node_orbits(g, 4, **o),
    "edge_orbits": lambda g, **o: tm.edge_orbits(g, 4, **o),
    "frequent_subgraphs": lambda g, **o: [
        tm.frequent_subgraphs(g, 8, max_edges=2, **o),
        tm.frequent_subgraphs([g, g], 2, max_edges=2, **o),
    ],
    "significance": lambda g, **o: tm.significance(g, ["4-cycle", PATH], samples=4, seed=0, **o),
    "rewire": lambda g, **o: tm.rewire(g, seed=0),
    "count_maximal_cliques": lambda g, **o: tm.count_maximal_cliques(g, **o),
    "iter_maximal_cliques": lambda g, **o: sorted(
        sorted(clique) for batch in tm.iter_maximal_cliques(g, **o) for clique in plain(batch, g.device)
    ),
    "maximum_clique": lambda g, **o: tm.maximum_clique(g, **o | {"backend": "auto"}),
    "clustering": lambda g, **o: tm.clustering(g, **o),
    "transitivity": lambda g, **o: tm.transitivity(g, **o),
    "truss_numbers": lambda g, **o: tm.truss_numbers(g, **o),
    "iter_frequent_subgraphs": lambda g, **o: dict(tm.iter_frequent_subgraphs(g, 8, max_edges=2, **o)),
}


def test_every_query_is_tried():
    functions = {name: value for name in tm.__all__ if inspect.isfunction(value := getattr(tm, name))}
    assert {
        name for name, call in functions.items() if "graph" in next(iter(inspect.signature(call).parameters))
    } == set(QUERIES)


@pytest.mark.parametrize("options", [{}, {"backend": "triton"}, {"device": "cpu"}], ids=str)
@pytest.mark.parametrize("name", QUERIES)
def test_a_query_gives_the_cpus_answer_on_the_graphs_device(name, options, gpu):
    assert plain(QUERIES[name](graph_on(gpu), **options), gpu) == plain(QUERIES[name](graph_on("cpu")), EDGES.device)


@pytest.mark.parametrize("graph_memory", [None, 800], ids=["whole", "in parts"])
@pytest.mark.parametrize("is_on_host", [False, True])
def test_a_graph_goes_to_the_device_halved_or_in_parts(is_on_host, graph_memory, gpu):
    def answers(home, **options):
        graph = tm.Graph.from_edge_index(EDGES[:, :50].to(home), directed=True).prepare()
        counts = [tm.count(graph, pattern, induced=False, **options) for pattern in ("triangle", "0>1,2>1")]
        tensors = matched_sets(tm.match(graph, "wedge", **options)), tm.edge_counts(graph, "wedge", **options)
        return plain([counts, *tensors], graph.device)

    assert answers("cpu" if is_on_host else gpu, device=gpu, graph_memory=graph_memory) == answers("cpu")


def from_csr(device):
    order = EDGES[0].argsort(stable=True)
    rowptr = torch.searchsorted(EDGES[0][order], torch.arange(25))
    return tm.Graph.from_csr(rowptr.to(device), EDGES[1][order].to(device), LABELS.to(device))


def from_pyg(device):
    data = pytest.importorskip("torch_geometric.data").Data(edge_index=EDGES, z=LABELS, num_nodes=24)
    return tm.Graph.from_pyg(data.to(device), "z")


def transformed(device):
    data = pytest.importorskip("torch_geometric.data").Data(edge_index=EDGES, num_nodes=24)
    from tritonminer.pyg import AddMotifFeatures

    return [value for _, value in sorted(AddMotifFeatures()(data.to(device)).items())]


CONSTRUCTIONS = {
    "arcs with labels": lambda d: tm.count_motifs(graph_on(d, directed=True, edge_labels=EDGES[0].to(d) % 2), 3),
    "shuffled labels": lambda d: tm.rewire(
        graph_on(d, edge_labels=EDGES[0].to(d) % 2), seed=0, null_model="shuffle-edge-labels"
    ),
    "two sides": lambda d: tm.rewire(tm.load(ROOT / "examples" / "communities.txt", bipartite=True, device=d), seed=0),
    "a mask of bytes": lambda d: tm.node_counts(graph_on(d), "triangle", nodes=LABELS.to(d, torch.uint8)),
    "pairs that may overflow": lambda d: tm.edge_counts(
        tm.Graph.from_networkx(nx.star_graph(500)).to(d), "10-star", induced=False, pairs=[[0], [1]]
    ),
    "sides of given sizes": lambda d: [
        (graph := tm.Graph.from_edge_index(EDGES.to(d), (24, 24))).sides,
        tm.count(graph, "4-path", disable={"fusion"}),
        graph.numbers_of(graph.ids_of(PAIRS.to(d))),
    ],
    "to_pyg": lambda d: [value for _, value in sorted(graph_on(d, edge_labels=EDGES[0].to(d) % 2).to_pyg().items())],
    "from_csr": from_csr,
    "from_pyg": from_pyg,
    "the PyG transform": transformed,
    "to": lambda d: graph_on("cpu").prepare().to(d),
    "prepare": lambda d: graph_on(d).prepare(),
    "load": lambda d: tm.load(ROOT / "examples" / "communities.txt", device=d),
    "pickle": lambda d: pickle.loads(pickle.dumps(graph_on(d))),
    "deepcopy": lambda d: copy.deepcopy(graph_on(d)),
    "a tuple of rows": lambda d: tm.Graph.from_edge_index(tuple(EDGES.to(d))),
    "a list of labels": lambda d: tm.Graph.from_edge_index(EDGES.to(d), labels=list(LABELS.to(d))),
    "a tuple of pairs": lambda d: tm.edge_counts(graph_on(d), "triangle", pairs=tuple(PAIRS.to(d))),
    "a list of nodes": lambda d: tm.node_counts(graph_on(d), "triangle", nodes=list(PAIRS[1].to(d))),
    "a mask as where": lambda d: [
        call(graph_on(d), "4-cycle", where={0: LABELS.to(d) == 1, 2: [3, 4, 9]})
        for call in (tm.count, tm.exists, tm.node_counts, tm.edge_counts, tm.graph_counts)
    ],
    "a tensor as anchor": lambda d: tm.count(graph_on(d), "triangle", at={0: PAIRS.to(d)[1, 0]}),
    "edge labels for networkx": lambda d: tm.Graph.from_networkx(
        nx.path_graph(25), edge_labels=LABELS.to(d), directed=True
    ).to(d),
}


@pytest.mark.parametrize("name", CONSTRUCTIONS)
def test_cuda_tensors_go_in_as_cpu_tensors_do(name, gpu):
    assert plain(CONSTRUCTIONS[name](gpu), gpu) == plain(CONSTRUCTIONS[name](EDGES.device), EDGES.device)


def test_saving_and_loading_a_collection(gpu, tmp_path, write):
    graph_on(gpu).save(tmp_path / "graph.tmg")
    assert tm.count_motifs(tm.load(tmp_path / "graph.tmg", device=gpu), 4) == tm.count_motifs(graph_on("cpu"), 4)
    path = write("".join(f"t # {i}\nv 0 C\nv 1 O\nv 2 C\ne 0 1 1\ne {i % 2} 2 2\n" for i in range(9)), "molecules.lg")
    graphs = tm.load_many(path, device=gpu)
    assert plain(graphs, gpu) == plain(tm.load_many(path, device="cpu"), EDGES.device)
    assert (
        len({data_of(graph).labels.values.untyped_storage().data_ptr() for graph in graphs}) == 1
    )  # they came in one copy
    assert tm.graph_counts(graphs, tm.Pattern("edge", labels=["C", "O"])).flatten().tolist() == [1, 2] * 4 + [1]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_manuals_code_gives_the_cpus_answers(page, gpu, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    # Stand-ins for a GPU have no streams for the optimizer to ask about, and nothing here is captured.
    monkeypatch.setattr(torch.optim.Optimizer, "_accelerator_graph_capture_health_check", lambda _: None, raising=False)
    load, results = tm.load, []
    for device in (gpu, "cpu"):
        monkeypatch.setattr(tm, "load", lambda *given, device=device, **named: load(*given, device=device, **named))
        exec(code, names := {})
        results.append(names)
    on_gpu, on_cpu = results
    assert on_gpu["graph"].device == gpu
    answers = [name for name, value in on_cpu.items() if isinstance(value, int | dict) and not name.startswith("_")]
    assert answers and [on_gpu[name] for name in answers] == [on_cpu[name] for name in answers]
    torch.testing.assert_close(on_gpu["x"].cpu(), on_cpu["x"])


def test_a_database_that_the_cpu_mines_says_so(gpu):
    text = tm.explain([graph_on(gpu)] * 2, query="frequent_subgraphs")
    assert "extending matches on cpu" in text and f"the graph is on {gpu}, so a copy is mined" in text


@pytest.mark.parametrize("lone_nodes", [0, 3000])
@pytest.mark.parametrize("seed", range(4))
def test_sets_and_where_give_the_answer_of_brute_force(seed, lone_nodes):
    set_oracle.check_drawn_queries(seed, lone_nodes, sizes=[3, 4])
    set_oracle.check_a_long_path(seed)
