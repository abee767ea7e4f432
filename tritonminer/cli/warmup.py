"""Compiles the kernels ahead of the first query, as an image build would want."""

from __future__ import annotations

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import torch

from ..errors import BackendError
from ..graph import Graph
from ..kernels import why_triton_cannot_run, why_triton_is_unusable
from ..mining.counting import count, count_motifs
from ..mining.features import edge_counts, edge_orbits, node_counts, node_orbits
from ..mining.frequent import frequent_subgraphs
from ..mining.matching import exists, match
from ..pattern import motifs
from ..storage.inputs import as_device
from .samples import WHEEL, cocktail_party, skewed_graph

_TWO_WEIGHTS_ON_A_TRIANGLE = "0-1,0-2,1-2,0-3,2-3,1-4,2-4"


def _sample() -> Graph:
    return skewed_graph(28, 40)


def _reach_every_kernel(graph: Graph, backend: str) -> None:
    for induced in (True, False):
        count(graph, motifs(3) + motifs(4), induced=induced, backend=backend, disable={"decomposition", "conversion"})
    count(graph, ["triangle", "4-clique", "5-clique", "7-clique"], backend=backend)
    count(cocktail_party(7).to(graph.device), "7-clique", backend=backend)
    count(graph, "4-cycle", induced=False, backend=backend)
    count_motifs(graph, 4, backend=backend)
    for pattern in ("diamond", WHEEL, "6-cycle", "6-clique"):
        count(graph, pattern, backend=backend, disable={"counting"})
        match(graph, pattern, backend=backend)
        exists(graph, pattern, backend=backend)
    node_counts(graph, "7-clique", backend=backend)
    edge_orbits(graph, 4, backend=backend)
    edge_counts(graph, _TWO_WEIGHTS_ON_A_TRIANGLE, induced=False, backend=backend)
    node_orbits(graph, 5, backend=backend)
    node_counts(graph, "5-cycle", induced=False, backend=backend, disable={"fusion"})
    frequent_subgraphs(graph, 3, max_edges=2, backend=backend)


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
