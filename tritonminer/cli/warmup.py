"""Compiles the kernels ahead of the first query, as an image build would want."""

from __future__ import annotations

import argparse
import itertools
import json
import logging
import math
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import torch

from .. import temporal
from ..errors import BackendError
from ..graph import Graph
from ..graph.converting import convert
from ..graph.loading import load
from ..kernels import why_triton_cannot_run, why_triton_is_unusable
from ..mining.cliques import count_maximal_cliques, maximum_clique
from ..mining.cohesion import truss_numbers
from ..mining.counting import count, count_motifs
from ..mining.features import edge_counts, edge_orbits, node_counts, node_homomorphisms, node_orbits
from ..mining.frequent import frequent_subgraphs
from ..mining.matching import exists, match
from ..mining.null_model import rewire
from ..pattern import motifs
from ..runtime.devices import as_device
from .samples import FOUR_IN_A_CYCLE, ON_THE_ENGINE, WHEEL, cocktail_party, events_of, skewed_graph

_TWO_WEIGHTS_ON_A_TRIANGLE = "0-1,0-2,1-2,0-3,2-3,1-4,2-4"
_TOURNAMENT = "0>1,0>2,0>3,1>2,2>3,3>1"
_LARGE_FILE_ROWS = 300_000


def _sample() -> Graph:
    return skewed_graph(28, 40)


def _reach_the_deep_variants(device: torch.device, options: dict[str, Any]) -> None:
    """Launches the kernels for patterns of 10 vertices or more, on lists and on bitmaps."""
    ring = Graph.from_edge_index([list(range(12)), [*range(1, 12), 0]]).to(device)
    for graph, pattern in ((ring, "11-path"), (ring, "12-cycle"), (cocktail_party(11).to(device), "11-clique")):
        count(graph, pattern, disable={"counting", "fusion"}, **options)
        match(graph, pattern, disable={"fusion"}, **options)
        match(graph, pattern, **options)


def _reach_every_kernel(graph: Graph, backend: str) -> None:
    options: dict[str, Any] = {"backend": backend}
    edge_counts(graph, "triangle", **options)  # as a small graph
    options |= ON_THE_ENGINE
    for induced in (True, False):
        count(graph, motifs(3) + motifs(4), induced=induced, disable={"decomposition", "conversion"}, **options)
    count(graph, ["triangle", "4-clique", "5-clique", "7-clique"], **options)
    with_a_core = cocktail_party(40).to(graph.device)
    count(with_a_core, "triangle", **options)
    node_orbits(with_a_core if backend == "cpu" else cocktail_party(10).to(graph.device), 4, **options)
    count(cocktail_party(7).to(graph.device), "7-clique", **options)
    count(graph, "4-cycle", induced=False, **options)
    count_motifs(graph, 4, **options)
    for pattern in ("diamond", WHEEL, "6-cycle", "6-clique"):
        count(graph, pattern, disable={"counting"}, **options)
        match(graph, pattern, **options)
        exists(graph, pattern, **options)
        exists(graph, pattern, disable={"fusion"}, **options)
    _reach_the_deep_variants(graph.device, options)
    node_counts(graph, "7-clique", **options)
    edge_orbits(graph, 4, **options)
    edge_counts(graph, _TWO_WEIGHTS_ON_A_TRIANGLE, induced=False, **options)
    node_orbits(graph, 5, **options)
    node_counts(graph, "5-cycle", induced=False, disable={"fusion"}, **options)
    frequent_subgraphs(graph, 3, max_edges=3, **options)
    hub = Graph.from_edge_index([[0] * 12, list(range(1, 13))], labels=[0] * 13).to(graph.device)
    frequent_subgraphs(hub, 1, max_edges=3, **options)  # whose list is thinned
    frequent_subgraphs(graph, 3, max_edges=2, disable={"sharing"}, **options)
    edge_orbits(graph, 4, pairs=[[0], [1]], disable={"fusion"}, **options)
    directed = Graph.from_edge_index(graph.edge_index, directed=True)
    count_motifs(directed, 3, **options)
    for find in (count, match):  # on a plane of bitmaps for each direction
        find(directed, _TOURNAMENT, induced=False, disable={"counting"}, **options)
    edge_counts(graph, "7-clique", **options)
    count_maximal_cliques(graph, **options)
    count_maximal_cliques(graph, min_size=4, **options)
    match(graph, "triangle", return_edges=True, **options)
    weights = torch.ones(graph.edge_index.shape[1], dtype=torch.float64, device=graph.device, requires_grad=True)
    node_homomorphisms(graph, ["triangle", "4-cycle", "5-cycle"], edge_weight=weights, **options).sum().backward()
    truss_numbers(graph, **options)
    in_time: dict[str, Any] = {"within": math.inf, "backend": backend}
    for call in (temporal.count, temporal.event_counts, temporal.node_counts):
        call(events_of(graph), [*temporal.motifs(), FOUR_IN_A_CYCLE], **in_time)


def _reach_the_kernels_of_the_host() -> None:
    """Launches the kernels that read and build a large graph, and the others that only the CPU has."""
    maximum_clique(rewire(_sample(), seed=0))
    frequent_subgraphs([_sample()] * 2, 2, max_edges=2)
    with tempfile.TemporaryDirectory() as folder:
        for stride in (1, 10**6):  # dense ids and sparse ones
            ids = range(10**18, 10**18 + _LARGE_FILE_ROWS * stride, stride)
            (path := Path(folder, "ring.txt")).write_text("".join(f"{u} {v}\n" for u, v in itertools.pairwise(ids)))
            load(path, device="cpu")
        convert(path, saved := Path(folder, "ring.tmg"))
        count(load(saved, device="cpu"), "triangle", partition="roots")


def _in_child(*arguments: object, interpreted: bool) -> None:
    environment = os.environ | {"TRITON_INTERPRET": str(int(interpreted))}
    command = [sys.executable, "-m", __name__, *map(str, arguments)]
    child = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2]
        raise BackendError(f"the GPU kernels could not be {'recorded' if interpreted else 'compiled'}: {cause}")


def _compile_without_gpu(architectures: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        launches = Path(folder, "launches.pickle")
        _in_child(launches, interpreted=True)
        _in_child(launches, *architectures, interpreted=False)


def _check(device: torch.device, named_device: bool, architectures: list[str]) -> None:
    if named_device and device.type == "cuda" and (reason := why_triton_cannot_run(device)):
        raise BackendError(f"the Triton backend cannot run: {reason}")
    if architectures:
        if reason := why_triton_is_unusable():
            raise BackendError(f"the GPU kernels cannot be compiled: {reason}")
        from ..kernels.gpu.ahead import target_named

        for architecture in architectures:
            target_named(architecture)


def warmup(args: argparse.Namespace) -> int:
    device, started = as_device(args.device), time.monotonic()
    _check(device, args.device is not None, args.arch)
    logger = logging.getLogger("tritonminer")
    logger.info("compiling the kernels that are not yet cached, which can take minutes")
    logger.setLevel(logging.ERROR)  # until the command ends: notes on its samples would mean nothing to the user
    _reach_the_kernels_of_the_host()
    _reach_every_kernel(_sample(), "cpu")
    compiled, skipped = ["cpu"], None
    if args.arch:
        _compile_without_gpu(args.arch)
        compiled += args.arch
    elif device.type != "cuda":
        skipped = "no GPU is in use; name its architecture with --arch"
    elif (skipped := why_triton_cannot_run(device)) is None:
        _reach_every_kernel(_sample().to(device), "triton")
        compiled.append(str(device))
    seconds = round(time.monotonic() - started, 1)
    if args.json:
        print(json.dumps({"compiled": compiled, "gpu_skipped": skipped, "seconds": seconds}))
    else:
        print(f"Kernels are ready for {', '.join(compiled)}, after {seconds} s.")
        print(f"No GPU kernel was compiled: {skipped}.\n" if skipped else "", end="")
    return 0


def _child(path: Path, architectures: list[str]) -> None:
    from ..kernels.gpu.ahead import compile_for, recording

    if architectures:
        for architecture in architectures:
            compile_for(architecture, pickle.loads(path.read_bytes()))
        return
    with recording() as launches:
        _reach_every_kernel(_sample(), "triton")
    path.write_bytes(pickle.dumps(launches))


if __name__ == "__main__":
    _child(Path(sys.argv[1]), sys.argv[2:])
