"""Readers and constructors that keep direction and edge labels."""

import io
import json
import pickle
import random
import struct
import zlib
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import torch

import tritonminer as tm
from tritonminer.cli import main

ARCS = {(0, 1): 5, (1, 0): 7, (1, 2): 5, (3, 2): 9, (3, 0): 7, (4, 3): 5, (2, 4): 9}
EDGES = {(0, 1): 5, (1, 2): 5, (2, 3): 9, (0, 3): 7, (3, 4): 5, (2, 4): 9}
BOTH_WAYS = EDGES | {(v, u): label for (u, v), label in EDGES.items()}


def host(links, directed=True):
    graph = nx.empty_graph(5, nx.DiGraph if directed else nx.Graph)
    graph.add_edges_from((u, v, {"label": label}) for (u, v), label in links.items())
    return graph


def links_of(graph):
    """By node numbers. What the queries find must be what the members show."""
    names, pairs = graph.edge_label_names, list(map(tuple, graph.edge_index.T.tolist()))
    labels = [None] * len(pairs) if graph.edge_labels is None else graph.edge_labels.tolist()
    shown = {pair: names[label] if names else label for pair, label in zip(pairs, labels)}
    for label in set(shown.values()):
        found = tm.match(graph, tm.Pattern([(0, 1)], directed=graph.directed, edge_labels=[label]), induced=False)
        key = tuple if graph.directed else frozenset
        assert set(map(key, found.tolist())) == {
            key(pair) for pair in shown if shown[pair] == label and pair[0] != pair[1]
        }
    return shown


def rows(template, links=ARCS, first=0):
    return "".join(template.format(u=u + first, v=v + first, label=label) + "\n" for (u, v), label in links.items())


def written(save):
    save(out := io.BytesIO())
    return out.getvalue()


MATRIX = nx.to_numpy_array(host(ARCS), weight="label", dtype=int)
PAIRS, LABELS = torch.tensor(list(ARCS)).T, torch.tensor(list(ARCS.values()))
FRAME = pd.DataFrame({"weight": 0.5, "dst": PAIRS[1].numpy(), "type": LABELS.numpy(), "src": PAIRS[0].numpy()})
VERTEX_LINES = "".join(f"v {node} 0\n" for node in range(5))
DIRECTED_FILES = {
    "plain.txt": rows("{u} {v} {label}"),
    "repeats.txt": rows("{u} {v} {label}") * 2 + "2 2 1\n",
    "header.csv": "target,weight,source,relation\n" + rows("{v},0.5,{u},{label}"),
    "indexed.csv": FRAME.drop(columns="weight").to_csv(),
    "paired.csv": "to_address,from_address,kind\n" + rows("{v},{u},{label}"),
    "gephi.csv": "Source,Target,Type,Label\n" + rows("{u},{v},Directed,{label}"),
    "arrows.txt": rows("n{v} <- n{u} {label}"),
    "names.tsv": rows("n{u}\tn{v}\t{label}"),
    "orca.txt": "5 7\n" + rows("{u} {v} {label}"),
    "konect.txt": "% asym positive\n% 7 5 5\n" + rows("{u} {v} {label}", first=1),
    "nx.edgelist": written(lambda out: nx.write_edgelist(host(ARCS), out)),
    "nx.multiline": written(lambda out: nx.write_multiline_adjlist(host(ARCS), out)),
    "g.graphml": written(lambda out: nx.write_graphml(host(ARCS), out)),
    "g.gml": written(lambda out: nx.write_gml(host(ARCS), out)),
    "g.gexf": written(lambda out: nx.write_gexf(host({arc: str(label) for arc, label in ARCS.items()}), out)),
    "g.json": json.dumps(nx.node_link_data(host(ARCS), edges="links")),
    "g.net": "*Vertices 5\n*Arcs\n" + rows("{u} {v} {label}", first=1),
    "relations.net": "*Vertices 5\n" + rows("*Arcs :{label}\n{u} {v} 1.0", first=1),
    "g.gr": "p sp 5 7\n" + rows("a {u} {v} {label}", first=1),
    "g.lg": "t # 0\n" + VERTEX_LINES + rows("e {u} {v} {label}"),
    "g.sif": rows("n{u}\t{label}\tn{v}"),
    "g.lgl": "".join(f"# n{u}\n" + "".join(f"n{v} {ARCS[u, v]}\n" for v in host(ARCS)[u]) for u in range(5)),
    "g.mtx": written(lambda out: scipy.io.mmwrite(out, scipy.sparse.coo_array(MATRIX))),
    "dense.mtx": written(lambda out: scipy.io.mmwrite(out, MATRIX.astype(float))),
    "matrix.csv": pd.DataFrame(MATRIX, list("abcde"), list("abcde")).to_csv(),
    "matrix.npy": written(lambda out: np.save(out, MATRIX)),
    "rows.npy": written(lambda out: np.save(out, np.array([(*arc, label) for arc, label in ARCS.items()]))),
    "sparse.npz": written(lambda out: scipy.sparse.save_npz(out, scipy.sparse.csc_array(MATRIX))),
    "named.npz": written(lambda out: np.savez(out, edge_index=PAIRS.numpy(), edge_type=LABELS.numpy())),
    "dict.pt": written(
        lambda out: torch.save({"edge_index": PAIRS, "edge_attr": torch.eye(10)[LABELS], "num_nodes": 5}, out)
    ),
    "sparse.pt": written(lambda out: torch.save(torch.tensor(MATRIX).to_sparse(), out)),
    "g.parquet": written(FRAME.to_parquet),
    "g.xlsx": written(lambda out: FRAME.to_excel(out, index=False)),
}
UNDIRECTED_FILES = {
    "g.graphml": written(lambda out: nx.write_graphml(host(EDGES, False), out)),
    "g.mtx": "%%MatrixMarket matrix coordinate integer symmetric\n5 5 6\n" + rows("{v} {u} {label}", EDGES, 1),
    "g.graph": "5 6 1\n"
    + "".join(" ".join(f"{v + 1} {BOTH_WAYS[u, v]}" for v in host(BOTH_WAYS)[u]) + "\n" for u in range(5)),
    "g.col": "p edge 5 6\n" + rows("e {u} {v} {label}", EDGES, 1),
    "g.net": "*Vertices 5\n*Edges\n" + rows("{u} {v} {label}", EDGES, 1),
    "konect.txt": "% sym positive\n" + rows("{u} {v} {label}", EDGES, 1),
    "gephi.csv": "Source,Target,Type,Label\n" + rows("{u},{v},Undirected,{label}", EDGES),
}


@pytest.mark.parametrize("name", DIRECTED_FILES)
def test_readers_keep_arcs_and_labels(name, write, caplog):
    path = write(DIRECTED_FILES[name], name)
    graph = tm.load(path, directed=True, edge_labels=True)
    assert links_of(graph) == ARCS and graph.num_edges == len(ARCS)
    assert "ignored" not in caplog.text
    assert links_of(tm.load(path, directed=True)) == dict.fromkeys(ARCS)
    undirected = tm.load(path, edge_labels=True)
    assert undirected.num_edges == len(EDGES) and tm.count(undirected, "0-1:5,0-1:7") == 1


@pytest.mark.parametrize("name", UNDIRECTED_FILES)
def test_an_undirected_formats_edge_is_an_arc_both_ways(name, write):
    path = write(UNDIRECTED_FILES[name], name)
    assert links_of(tm.load(path, edge_labels=True)) == EDGES
    assert links_of(tm.load(path, directed=True, edge_labels=True)) == BOTH_WAYS


def test_edges_beside_arcs_and_a_choice_of_columns(write):
    mixed = dict.fromkeys([(0, 1), (1, 2), (2, 1)])
    assert links_of(tm.load(write("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n"), directed=True)) == mixed
    assert links_of(tm.load(write("Source,Target,Type\na,b,Directed\nb,c,Undirected\n"), directed=True)) == mixed
    assert links_of(tm.load(write("to_id,from_id\n1,0\n2,1\n1,2\n"), directed=True)) == mixed
    triples = write(rows("{u} {label} {v}"))
    assert links_of(tm.load(triples, directed=True, edge_labels=1)) == ARCS
    assert links_of(tm.load(triples, columns=(2, 0), directed=True, edge_labels=True)) == {
        arc[::-1]: ARCS[arc] for arc in ARCS
    }
    bonds = write("a,b,order,ring\n0,1,1.5,yes\n1,2,2,no\n")
    assert links_of(tm.load(bonds, edge_labels="order", num_nodes=4)) == {(0, 1): "1.5", (1, 2): "2"}
    assert links_of(tm.load(bonds, edge_labels=-1)) == {(0, 1): "yes", (1, 2): "no"}
    knows = tm.load(
        write("ann knows bob\nbob likes cy\ncy knows ann\nbob knows ann\n"), directed=True, edge_labels=True
    )
    assert tm.count(knows, "0>1:knows,1>2:likes,2>0", induced=False) == 1


def test_a_mistyped_direction_is_no_label(write):
    with pytest.raises(tm.TritonMinerError, match="which way an edge marked 'drected' goes"):
        tm.load(write(DIRECTED_FILES["gephi.csv"].replace("Directed", "Drected", 1)), directed=True, edge_labels=True)


def test_collections(write, tmp_path):
    for name, content in {
        "A": "1, 2\n2, 1\n3, 4\n",
        "graph_indicator": "1\n1\n2\n2\n",
        "edge_labels": "3\n3\n8\n",
    }.items():
        write(content, f"T_{name}.txt")
    assert list(map(links_of, tm.load_many(tmp_path, edge_labels=True))) == [{(0, 1): 3}, {(0, 1): 8}]
    assert list(map(links_of, tm.load_many(tmp_path, directed=True))) == [
        dict.fromkeys([(0, 1), (1, 0)]),
        {(0, 1): None},
    ]
    (tmp_path / "raw").mkdir()
    tables = {
        "edge": "0,1\n1,2\n1,0\n",
        "num-node-list": "3\n2\n",
        "num-edge-list": "2\n1\n",
        "edge-feat": "4,0\n2,1\n4,0\n",
    }
    for name, content in tables.items():
        write(content, f"raw/{name}.csv")
    found = tm.load_many(tmp_path / "raw", directed=True, edge_labels=True)
    assert list(map(links_of, found)) == [{(0, 1): 1, (1, 2): 0}, {(1, 0): 1}]
    assert links_of(tm.load(write("A_\n", "edge.g6"), directed=True)) == dict.fromkeys([(0, 1), (1, 0)])


@pytest.mark.parametrize(
    ("content", "edge_labels", "cause"),
    [
        ("0 1\n1 2\n", True, "no edge labels"),
        ("0 1 5\n1 2\n2 3 5\n3 4 5\n", True, "line 2.*column 3"),
        ("u,v,type\n0,1,5\n1,2,NA\n", True, "edge 2 has a missing value"),
        ("u,v,type\n0,1,5\n", "kind", "no column is named 'kind'"),
        ("u,v,w,x\n0,1,5,6\n", 0, "holds ids"),
        ("v 0 a\nv 1 a\ne 0 1 x\n", "type", "no columns.*edge_labels=True"),
        (DIRECTED_FILES["g.graphml"], "bond", "no attribute 'bond'"),
        ("0 1 {'weight': 2}\n", True, "they have 'weight'"),
        ("0 1 {'label': f(2)}\n", True, "line 1.*cannot read the attributes"),
        ("0 1 5\n", [5], "True, or a column"),
    ],
    ids=range(10),
)
def test_bad_edge_labels_name_the_cause(content, edge_labels, cause, write):
    with pytest.raises(tm.TritonMinerError, match=cause):
        tm.load(write(content), edge_labels=edge_labels)


def test_the_warning_names_what_keeps_the_meaning(write, caplog, capsys):
    path = write(DIRECTED_FILES["g.graphml"])
    tm.load(path)
    assert "to keep them, pass directed=True and edge_labels=True" in caplog.text
    assert main(["info", str(path), "--directed"]) == 0
    assert "to keep them, pass --edge-labels" in capsys.readouterr().err


def test_constructors():
    kept, matrix = {"directed": True, "edge_labels": LABELS}, scipy.sparse.csr_array(MATRIX)
    for graph in (
        tm.Graph.from_edge_index(PAIRS, **kept),
        tm.Graph.from_csr(matrix.indptr, matrix.indices, directed=True, edge_labels=matrix.data),
        tm.Graph.from_scipy(matrix, directed=True, edge_labels=True),
        tm.Graph.from_pandas(FRAME, **kept),
        *(tm.Graph.from_pandas(FRAME, directed=True, edge_labels=column) for column in (True, "type", 2)),
        *(tm.Graph.from_networkx(host(ARCS), directed=True, edge_labels=own) for own in (True, "label", ARCS)),
    ):
        assert links_of(graph) == ARCS and repr(graph) == "Graph(5 nodes, 7 arcs, edge-labelled, on cpu)"
    assert links_of(tm.Graph.from_networkx(host(EDGES, False), directed=True, edge_labels="label")) == BOTH_WAYS
    given = tm.Graph.from_edge_index([[2, 0, 1, 0], [1, 1, 1, 1]], directed=True, edge_labels=["x", "y", "z", "y"])
    assert given.edge_labels.tolist() == [0, 1, 2, 1] and given.num_edges == 2
    twice = tm.Graph.from_edge_index([[2, 0, 0], [1, 1, 1]], directed=True, edge_labels=list("xyz"))
    assert twice.num_edges == 2 and tm.match(twice, "0>1:y,0>1:z").tolist() == [[0, 1]]
    with pytest.raises(tm.TritonMinerError, match="one label for each of 7 edges"):
        tm.Graph.from_edge_index(PAIRS, edge_labels=[1, 2])
    igraph, rustworkx = pytest.importorskip("igraph"), pytest.importorskip("rustworkx")
    for other in (host(ARCS), igraph.Graph.from_networkx(host(ARCS)), rustworkx.networkx_converter(host(ARCS))):
        assert tm.count(other, "0>1:5,1>2:9", induced=False) == 2


def test_a_large_graph_on_the_kernels_builder():
    rng = random.Random(0)
    arcs = {tuple(rng.sample(range(400), 2)): rng.choice("ab") for _ in range(20_000)}
    graph = tm.Graph.from_edge_index(torch.tensor(list(arcs)).T, directed=True, edge_labels=list(arcs.values()))
    assert links_of(graph) == arcs and graph.num_edges == len(arcs)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("labelled", [False, True])
def test_saving_and_pickling(directed, labelled, tmp_path):
    links = {pair: f"bond {label}" for pair, label in (ARCS if directed else EDGES).items()}
    graph = tm.Graph.from_networkx(host(links, directed), directed=directed, edge_labels="label" if labelled else None)
    graph.save(tmp_path / "g.tmg")
    for copy in (tm.load(tmp_path / "g.tmg"), pickle.loads(pickle.dumps(graph))):
        assert links_of(copy) == (links if labelled else dict.fromkeys(links))
        assert (copy.directed, copy.num_edges) == (directed, len(links))
    if not directed:
        with pytest.raises(tm.TritonMinerError, match="saved without direction"):
            tm.load(tmp_path / "g.tmg", directed=True)


def test_version_2_still_opens_and_its_damage_is_caught(write):
    """Users have files like this one. It is never written again."""
    path, rng = Path(__file__).parents[1] / "data" / "version2.tmg", random.Random(0)
    assert links_of(tm.load(path)) == {arc: f"bond {label}" for arc, label in ARCS.items()}
    refused = 0
    for _ in range(300):
        data = bytearray(path.read_bytes())
        data[rng.randrange(24, len(data))] ^= 1 << rng.randrange(8)
        data[12:16] = struct.pack("<I", zlib.crc32(data[24:]))
        try:
            graph = tm.load(write(bytes(data), "forged"))
        except tm.TritonMinerError:
            refused += 1
        else:
            assert tm.count(graph, "edge") == 6
    assert refused > 100


def test_commands(write, tmp_path, capsys):
    def run(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    path, saved = write(DIRECTED_FILES["header.csv"]), tmp_path / "g.tmg"
    triads = dict(list(nx.triadic_census(host(ARCS)).items())[3:])
    assert run("motifs", path, 3, "--directed")["counts"] == triads
    run("convert", path, saved, "--directed", "--edge-labels", "relation")
    assert run("motifs", saved, 3)["counts"] == triads
    assert {"directed": True, "edges": 7, "edge_labels": 3}.items() <= run("info", saved).items()
    labelled, bare = write("0 1 5\n1 2 9\n", "labelled.txt"), write("0 1\n1 2\n2 0\n", "bare.txt")
    counts = run("count", saved, labelled, bare, "0>1:7", "--directed", "--edge-labels", "--non-induced")["counts"]
    assert list(counts.values()) == [2, 1, 2]
    assert run("list", path, "030C", "--directed")["matches"] in ([[2, 4, 3]], [[4, 3, 2]], [[3, 2, 4]])
