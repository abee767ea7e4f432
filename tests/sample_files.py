"""One small graph in every format."""

import functools
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse
import torch

NODES = 9
EDGES = sorted(nx.gnm_random_graph(NODES, 16, seed=1).edges)
TU = {
    "SET_A.txt": "1, 2\n2, 1\n4, 5\n",
    "SET_graph_indicator.txt": "1\n1\n2\n3\n3\n",
    "SET_node_labels.txt": "4\n5\n6\n4\n4\n",
}


def rows(template):
    return "".join(template.format(i=i, u=u, v=v, u1=u + 1, v1=v + 1) + "\n" for i, (u, v) in enumerate(EDGES))


def _saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def _padded():
    graph = nx.empty_graph(NODES + 1)
    graph.add_edges_from(EDGES)
    return graph


@functools.cache
def formats():
    """Each file, and whether it also declares one more, isolated, vertex."""
    graph, n, m = _padded(), NODES + 1, len(EDGES)
    return {
        "snap": ("# Nodes: 9\n" + rows("{u}\t{v}"), False),
        "csv": ("source,target\n" + rows('"n{u}","n{v}"'), False),
        "orca": (f"{n} {m}\n" + rows("{u} {v}"), True),
        "mtx": (f"%%MatrixMarket matrix coordinate real symmetric\n% hi\n{n} {n} {m}\n" + rows("{v1} {u1} 2.5"), True),
        "mtx without a banner": (f"{n} {n} {m}\n" + rows("{v1} {u1}"), True),
        "metis": (f"{n} {m}\n" + "".join(" ".join(str(v + 1) for v in graph[u]) + "\n" for u in graph), True),
        "dimacs": (f"c hi\np edge {n} {m}\n" + rows("e {u1} {v1}"), True),
        "tve": (f"t {n} {m}\n" + "".join(f"v {v} {v % 2}\n" for v in graph) + rows("e {u} {v}"), True),
        "graph6": (nx.to_graph6_bytes(graph, header=False), True),
        "sparse6": (nx.to_sparse6_bytes(graph, header=False), True),
        "gml": ("\n".join(nx.generate_gml(graph)), True),
        "graphml": ("\n".join(nx.generate_graphml(graph)), True),
        "gexf": ("\n".join(nx.generate_gexf(graph)), True),
        "pajek": ("\n".join(nx.generate_pajek(graph)), True),
        "json": (json.dumps(nx.node_link_data(graph)), True),
        "adjlist": ("\n".join(nx.generate_adjlist(graph)), True),
        "multiline_adjlist": ("\n".join(nx.generate_multiline_adjlist(graph)), True),
        "matrix": (nx.to_pandas_adjacency(graph).to_csv(), True),
        "edge_index": ("".join(" ".join(map(str, ends)) + "\n" for ends in zip(*EDGES)), False),
        "xlsx": (_saved(pd.DataFrame(EDGES).to_excel), False),
        "torch": (_saved(lambda out: torch.save(torch.tensor(EDGES), out)), False),
        "npy": (_saved(lambda out: np.save(out, np.array(EDGES).T)), False),
        "npz": (_saved(lambda out: scipy.sparse.save_npz(out, nx.to_scipy_sparse_array(graph))), True),
        "parquet": (
            _saved(pd.DataFrame([(0.5, v, u) for u, v in EDGES], columns=["w", "dst", "src"]).to_parquet),
            False,
        ),
    }


def graphminer():
    matrix = nx.to_scipy_sparse_array(_padded(), range(NODES))
    return {
        "g.meta.txt": f"{NODES}\n{matrix.nnz}\n4 8 1 2\n9\n0\n".encode(),
        "g.vertex.bin": matrix.indptr.astype("<i8").tobytes(),
        "g.edge.bin": matrix.indices.astype("<i4").tobytes(),
        "g.vlabel.bin": bytes(range(NODES)),
    }
