"""tritonminer beside the libraries that pip installs, with a check that all give the same answers.

Every system gets its own graph object first, and then only the query is timed. For tritonminer that includes
`prepare()`, since the others order their vertices within the call. A peer runs in a process of its own.
"""

from __future__ import annotations

import argparse
import importlib.util
import math
import multiprocessing
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

import tritonminer as tm

from .measure import DEVICES, fastest, graphs, timed
from .report import Report

Jobs = dict[str, Callable[[], Any]]
_OURS: dict[str, Callable[[tm.Graph], Any]] = {
    "triangles": lambda graph: tm.count(graph, "triangle"),
    "4-cycles": lambda graph: tm.count(graph, "4-cycle", induced=False),
    "4-cliques": lambda graph: tm.count(graph, "4-clique"),
    "4-vertex census": lambda graph: sorted(tm.count_motifs(graph, 4).values()),
    "4-vertex node orbits": lambda graph: _digest(tm.node_orbits(graph, 4)),
}


def _digest(table: Any) -> list[int]:
    """The column sums, weighted by row, in no order: libraries number the orbits differently."""
    values = table if isinstance(table, torch.Tensor) else torch.from_numpy(np.array(table, np.int64))
    return sorted((values * torch.arange(1, len(values) + 1, device=values.device)[:, None]).sum(0).tolist())


def _igraph(nodes: int, edges: Any) -> Jobs:
    import igraph

    graph = igraph.Graph(nodes, edges.T.tolist())

    def triangles() -> int:
        return round(graph.transitivity_undirected("zero") * sum(math.comb(degree, 2) for degree in graph.degree()) / 3)

    return {
        "triangles": triangles,
        "4-vertex census": lambda: sorted(int(count) for count in graph.motifs_randesu(4) if not math.isnan(count)),
    }


def _networkit(nodes: int, edges: Any) -> Jobs:
    import networkit

    networkit.setNumberOfThreads(torch.get_num_threads())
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


def _networkx_graph(nodes: int, edges: Any) -> Any:
    import networkx

    graph = networkx.empty_graph(nodes)
    graph.add_edges_from(edges.T.tolist())
    return graph


def _networkx(nodes: int, edges: Any) -> Jobs:
    import networkx

    graph = _networkx_graph(nodes, edges)
    return {"triangles": lambda: sum(networkx.triangles(graph).values()) // 3}


def _pyfglt(nodes: int, edges: Any) -> Jobs:
    import pyfglt.fglt
    import scipy.sparse

    upper = scipy.sparse.csc_matrix((np.ones(edges.shape[1]), tuple(edges)), shape=(nodes, nodes))
    matrix = scipy.sparse.csc_matrix(upper + upper.T)
    return {"4-vertex node orbits": lambda: _digest(pyfglt.fglt.compute(matrix).to_numpy()[:, 1:])}


def _cugraph(nodes: int, edges: Any) -> Jobs:
    import cudf
    import cugraph

    graph = cugraph.Graph()
    graph.from_cudf_edgelist(cudf.DataFrame({"u": edges[0], "v": edges[1]}), source="u", destination="v")
    return {"triangles": lambda: int(cugraph.triangle_count(graph)["counts"].sum()) // 3}


_PEERS = {"igraph": _igraph, "networkit": _networkit, "pyfglt": _pyfglt, "scipy": _scipy, "networkx": _networkx}
_PEERS |= {"cugraph": _cugraph} if "cuda" in DEVICES else {}


def _serve(peer: str, nodes: int, edges: Any, results: Any) -> None:
    jobs = _PEERS[peer](nodes, edges)
    results.send(list(jobs))
    for call in jobs.values():
        first = timed(call)
        results.send(first if first[0] > 2 else fastest(call))


def _run_peer(peer: str, graph: tm.Graph, timeout: float) -> dict[str, tuple[float | str, Any]]:
    context, found = multiprocessing.get_context("spawn"), dict[str, tuple[float | str, Any]]()
    results, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(peer, graph.num_nodes, graph.edge_index.numpy(), theirs))
    process.start()
    theirs.close()
    try:
        for job in results.recv():
            found[job] = "failed", None
            if not results.poll(timeout):
                found[job] = f"> {timeout:g}", None
                break
            found[job] = results.recv()
    except EOFError:
        print(f"{peer} ended with an error")
    process.kill()
    process.join()
    return found


def _run_ours(graph: tm.Graph, query: Callable[[tm.Graph], Any], device: str) -> tuple[float, Any]:
    edges = graph.edge_index.to(device)
    fresh = [tm.Graph.from_edge_index(edges, graph.num_nodes) for _ in range(4)]
    return fastest(lambda: query(fresh.pop()), runs=3)


def run(args: argparse.Namespace, report: Report) -> None:
    installed = [peer for peer in _PEERS if importlib.util.find_spec(peer)]
    print("not installed:", ", ".join(peer for peer in _PEERS if peer not in installed) or "none")
    for name, given in graphs(args, 300_000):
        graph = tm.Graph.from_csr(*_lists(given))
        theirs = {peer: _run_peer(peer, graph, args.timeout) for peer in installed}
        for job, query in _OURS.items():
            runs: dict[str, tuple[float | str, Any]] = {
                f"tritonminer {device}": _run_ours(graph, query, device) for device in DEVICES
            }
            runs |= {peer: found[job] for peer, found in theirs.items() if job in found}
            answers = [answer for _, answer in runs.values() if answer is not None]
            agree = all(answer == answers[0] for answer in answers)
            report.require(agree, f"the answers for {job} on {name} agree: {runs}")
            check = "alone" if len(answers) == 1 else "agree" if agree else "DIFFER"
            report.add(
                {"graph": name, "job": job, "answers": check}
                | {system: seconds for system, (seconds, _) in runs.items()}
            )
    report.plot(["graph", "job"], [*(f"tritonminer {device}" for device in DEVICES), *installed], "seconds")


def _lists(graph: tm.Graph) -> tuple[torch.Tensor, torch.Tensor]:
    """So that `edge_index` has each edge once, whatever the graph was built from."""
    sources, order = graph.edge_index[0].sort()
    return torch.searchsorted(sources, torch.arange(graph.num_nodes + 1)), graph.edge_index[1][order]
