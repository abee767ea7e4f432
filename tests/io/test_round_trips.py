"""What other libraries write with their defaults loads as the same graph, or is refused with a cause."""

import itertools
import json
import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import torch

import tritonminer as tm

WORDS = ["ann", "bob", "cy", "dee", "eve", "fay", "gus", "hal", "ida", "jo", "kim", "lou", "max", "ned", "olga"]
NAMES = {
    "from 0": lambda node: node,
    "from 1": lambda node: node + 1,
    "sparse": lambda node: 7 + node * 1013 % 9973,
    "coded": lambda node: f"n{node}",
    "words": lambda node: WORDS[node % len(WORDS)] + "x" * (node // len(WORDS)),
    "two words": lambda node: f"{WORDS[node % len(WORDS)]} {WORDS[node // 3].title()}son",
}


def random_graphs(seed, count):
    rng = random.Random(seed)
    for naming, _ in itertools.product(NAMES, range(count)):
        nodes = rng.choice([3, 4, 4, 5, 6, 9, 14, 30])
        pairs = list(itertools.combinations(range(nodes), 2))
        edges = rng.sample(pairs, rng.randint(2, min(len(pairs), 3 * nodes)))
        edges = sorted(edges) if rng.random() < 0.5 else [edge[:: rng.choice((1, -1))] for edge in edges]
        graph = nx.Graph()
        graph.add_nodes_from(range(nodes) if rng.random() < 0.5 else ())
        weigh = rng.choice([None, None, lambda: rng.randint(1, 9), lambda: round(rng.random() + 0.01, 2)])
        graph.add_edges_from((u, v, {"weight": weigh()} if weigh else {}) for u, v in edges)
        yield nx.relabel_nodes(graph, NAMES[naming])


def as_igraph(graph):
    number = {node: place for place, node in enumerate(graph)}
    converted = pytest.importorskip("igraph").Graph(len(graph), [(number[u], number[v]) for u, v in graph.edges])
    if list(graph) != list(range(len(graph))):
        converted.vs["name"] = list(map(str, graph))
    if nx.is_weighted(graph):
        converted.es["weight"] = [weight for *_, weight in graph.edges(data="weight")]
    return converted


def numbered_pairs(graph):
    return np.array(nx.convert_node_labels_to_integers(graph).edges)


def dump(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def by_igraph(method):
    return lambda graph, path: getattr(as_igraph(graph), method)(str(path))


def by_pandas(convert, method, **options):
    return lambda graph, path: getattr(convert(graph), method)(path, **options)


def unnamed_frame(graph):
    return pd.DataFrame(list(graph.edges))


NETWORKX = "edgelist weighted_edgelist adjlist multiline_adjlist gml graphml gexf pajek graph6 sparse6 network_text"
IGRAPH = "edgelist ncol lgl gml graphml graphmlz pajek dot leda adjacency pickle"
FRAMES = {"edges": nx.to_pandas_edgelist, "unnamed": unnamed_frame, "matrix": nx.to_pandas_adjacency}
WRITERS = {
    **{f"networkx.{name}": getattr(nx, f"write_{name}") for name in NETWORKX.split()},
    "networkx-bare.txt": lambda graph, path: nx.write_edgelist(graph, path, data=False),
    **{
        f"networkx-{make.__name__}.json": dump(make)
        for make in (nx.node_link_data, nx.adjacency_data, nx.cytoscape_data)
    },
    **{f"igraph.{name}": by_igraph(f"write_{name}") for name in IGRAPH.split()},
    **{
        f"pandas-{kind}.{suffix}": by_pandas(convert, f"to_{method}")
        for kind, convert in FRAMES.items()
        for method, suffix in [(m, m) for m in ("csv", "json", "parquet", "html", "string", "pickle")]
        + [("excel", "xlsx")]
    },
    "pandas-no-index.csv": by_pandas(nx.to_pandas_edgelist, "to_csv", index=False),
    "pandas-matrix-no-index.csv": by_pandas(nx.to_pandas_adjacency, "to_csv", index=False),
    **{
        f"numpy-{kind}.{suffix}": lambda graph, path, save=save, convert=convert: save(path, convert(graph))
        for kind, convert in (
            ("rows", numbered_pairs),
            ("index", lambda g: numbered_pairs(g).T),
            ("matrix", nx.to_numpy_array),
        )
        for save, suffix in ((np.save, "npy"), (np.savez, "npz"), (np.savetxt, "txt"))
    },
    "scipy.mtx": lambda graph, path: scipy.io.mmwrite(path, nx.to_scipy_sparse_array(graph)),
    "scipy-dense.mtx": lambda graph, path: scipy.io.mmwrite(path, nx.to_numpy_array(graph)),
    "scipy.npz": lambda graph, path: scipy.sparse.save_npz(path, nx.to_scipy_sparse_array(graph)),
    "scipy.mat": lambda graph, path: scipy.io.savemat(path, {"A": nx.to_numpy_array(graph)}),
    "scipy.hb": lambda graph, path: scipy.io.hb_write(str(path), nx.to_scipy_sparse_array(graph, dtype=float)),
    "torch.pt": lambda graph, path: torch.save({"edge_index": torch.tensor(numbered_pairs(graph).T)}, path),
}
NEVER_READ = ("network_text", "adjacency_data", "cytoscape", ".dot", "leda", "pickle", "html", ".mat", ".hb")


def without_isolated(graph):
    return graph.subgraph(node for node in graph if graph.degree(node))


def outcome(graph, writer, path):
    """ "same", "refused" or "other". Lists of edges have no isolated nodes, and some formats no names."""
    WRITERS[writer](graph, path)
    try:
        loaded = tm.load(path)
    except tm.TritonMinerError:
        return "refused"
    found = nx.Graph([(str(loaded.node_ids[u]), str(loaded.node_ids[v])) for u, v in loaded.edge_index.T.tolist()])
    wanted = without_isolated(graph)
    has_right_size = loaded.num_nodes in (len(graph), len(wanted))
    by_name = set(map(frozenset, found.edges)) == {frozenset(map(str, edge)) for edge in graph.edges}
    return "same" if has_right_size and (by_name or nx.is_isomorphic(found, wanted)) else "other"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("writer", WRITERS)
def test_the_same_graph_or_an_error(writer, tmp_path):
    graphs = list(random_graphs(writer, 4))
    if writer in ("igraph.ncol", "igraph.lgl"):  # igraph refuses to write names with spaces there
        graphs = [graph for graph in graphs if " " not in str(next(iter(graph)))]
    outcomes = [outcome(graph, writer, tmp_path / writer) for graph in graphs]
    assert "other" not in outcomes, list(graphs[outcomes.index("other")].edges(data=True))
    if not any(name in writer for name in NEVER_READ) and not (writer.startswith("pandas") and "json" in writer):
        assert outcomes.count("same") >= 0.6 * len(graphs)
