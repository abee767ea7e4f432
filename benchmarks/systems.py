"""The same jobs in tritonminer and in other libraries. `python -m benchmarks.systems SYSTEM JOB FILE` runs one.

Each system imports only its own library, so that the time of such a process is what that library's user waits.
"""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

Jobs = dict[str, Callable[[], Any]]
JOBS = ("triangles", "4-cycles", "4-vertex census", "4-vertex node orbits")


def _jobs_of_ours(graph: Any) -> Jobs:
    import tritonminer as tm

    return {
        "triangles": lambda: tm.count(graph, "triangle"),
        "4-cycles": lambda: tm.count(graph, "4-cycle", induced=False),
        "4-vertex census": lambda: sorted(tm.count_motifs(graph, 4).values()),
        "4-vertex node orbits": lambda: tm.node_orbits(graph, 4).numpy(),
    }


def _tritonminer(nodes: int, edges: Any) -> Jobs:
    import tritonminer as tm

    return _jobs_of_ours(tm.Graph.from_edge_index(edges, nodes))


def _igraph(nodes: int, edges: Any) -> Jobs:
    import igraph

    graph = igraph.Graph(nodes, zip(*edges.tolist()))  # ten times as quick as from an array

    def triangles() -> int:
        return round(graph.transitivity_undirected("zero") * sum(math.comb(degree, 2) for degree in graph.degree()) / 3)

    return {
        "triangles": triangles,
        "4-vertex census": lambda: sorted(int(count) for count in graph.motifs_randesu(4) if not math.isnan(count)),
    }


def _networkit(nodes: int, edges: Any) -> Jobs:
    import networkit

    graph = networkit.Graph(nodes)
    graph.addEdges(tuple(np.ascontiguousarray(ends, np.uint64) for ends in edges))
    graph.indexEdges()
    scores = networkit.sparsification
    return {
        "triangles": lambda: int(np.sum(scores.TriangleEdgeScore(graph).run().scores())) // 3,
        "4-cycles": lambda: int(np.sum(scores.ChibaNishizekiQuadrangleEdgeScore(graph).run().scores())) // 4,
    }


def _scipy(nodes: int, edges: Any) -> Jobs:
    import scipy.sparse

    upper = scipy.sparse.csr_array((np.ones(edges.shape[1], np.int64), tuple(edges)), shape=(nodes, nodes))

    def four_cycles() -> int:
        both = upper + upper.T
        shared = scipy.sparse.triu(both @ both, 1).data
        return int((shared * (shared - 1)).sum()) // 4

    return {"triangles": lambda: int((upper @ upper).multiply(upper).sum()), "4-cycles": four_cycles}


def _networkx(nodes: int, edges: Any) -> Jobs:
    import networkx

    graph = networkx.empty_graph(nodes)
    graph.add_edges_from(zip(*edges.tolist()))
    return {"triangles": lambda: sum(networkx.triangles(graph).values()) // 3}


def _pyfglt(nodes: int, edges: Any) -> Jobs:
    import pyfglt.fglt
    import scipy.sparse

    upper = scipy.sparse.csc_matrix((np.ones(edges.shape[1]), tuple(edges)), shape=(nodes, nodes))
    matrix = scipy.sparse.csc_matrix(upper + upper.T)
    return {"4-vertex node orbits": lambda: pyfglt.fglt.compute(matrix).to_numpy()[:, 1:]}


def _cugraph(nodes: int, edges: Any) -> Jobs:
    import cudf
    import cugraph

    graph = cugraph.Graph()
    graph.from_cudf_edgelist(cudf.DataFrame({"u": edges[0], "v": edges[1]}), source="u", destination="v")
    return {"triangles": lambda: int(cugraph.triangle_count(graph)["counts"].sum()) // 3}


# Each builds its graph from `[2, E]`, which has every edge once with its lower end first.
SYSTEMS: dict[str, Callable[[int, Any], Jobs]] = {
    "tritonminer": _tritonminer,
    "igraph": _igraph,
    "networkit": _networkit,
    "scipy": _scipy,
    "networkx": _networkx,
    "pyfglt": _pyfglt,
    "cugraph": _cugraph,
}


def comparable(answer: Any) -> Any:
    """A table becomes its column sums, weighted by row, in no order: libraries number the orbits differently."""
    if not isinstance(answer, np.ndarray):
        return answer
    return sorted((np.arange(1, len(answer) + 1) @ answer.astype(np.int64)).tolist())


def _from_file(system: str, path: str) -> Jobs:
    if system == "tritonminer":
        import tritonminer as tm

        return _jobs_of_ours(tm.load(path, device="cpu"))
    edges = np.loadtxt(path, dtype=np.int64).T
    return SYSTEMS[system](int(edges.max()) + 1, edges)


if __name__ == "__main__":
    system, job, path = sys.argv[1:]
    print(json.dumps(comparable(_from_file(system, path)[job]())))
