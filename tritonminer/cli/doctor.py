"""Checks an installation: the CPU backend against known counts, and the Triton backend against the CPU one."""

from __future__ import annotations

import argparse
import importlib.metadata
import itertools
import json
import math
import os
import platform
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import torch

from .. import temporal
from ..graph import Graph
from ..kernels import why_triton_cannot_run
from ..mining.cliques import count_maximal_cliques
from ..mining.cohesion import truss_numbers
from ..mining.counting import count, count_motifs
from ..mining.features import edge_orbits, node_counts
from ..mining.frequent import frequent_subgraphs
from ..mining.matching import match
from ..runtime.devices import HOST, as_device, why_the_default_gpu_is_unusable
from ..version import __version__
from .samples import FOUR_IN_A_CYCLE, ON_THE_ENGINE, WHEEL, events_of, skewed_graph

Check = tuple[str, bool | None, str]  # `None` for one that could not run


def _weighted_cycles(graph: Graph, **options: Any) -> list[Any]:
    """With their gradient. The weights are whole, so every order of adding gives the same bits."""
    graph = Graph.from_edge_index(graph.edge_index.sort(0).values.unique(dim=1))
    weights = (graph.edge_index.sum(0) % 3 + 1).double().requires_grad_()
    total = count(graph, "4-cycle", induced=False, edge_weight=weights, **options)
    return [total.item(), torch.autograd.grad(total, weights)[0].tolist()]


def _events_in_time(graph: Graph, **options: Any) -> list[Any]:
    events, patterns = events_of(graph), [*temporal.motifs(), FOUR_IN_A_CYCLE]
    given: dict[str, Any] = {"within": events.num_events // 4, "backend": options["backend"]}
    return temporal.event_counts(events, patterns, **given).tolist()


_QUERIES: dict[str, Callable[..., Any]] = {
    "triangles": lambda graph, **options: count(graph, "triangle", **options),
    "cliques": lambda graph, **options: count(graph, ["4-clique", "7-clique"], **options),
    "maximal cliques": lambda graph, **options: count_maximal_cliques(graph, **options),
    "4-vertex census": lambda graph, **options: count_motifs(graph, 4, **options),
    "5-cycles": lambda graph, **options: node_counts(graph, "5-cycle", induced=False, **options).tolist(),
    "search on bitmaps": lambda graph, **options: count(graph, WHEEL, disable={"counting"}, **options),
    "listing": lambda graph, **options: sorted(map(sorted, match(graph, "diamond", **options).tolist())),
    "anchored count": lambda graph, **options: count(graph, "4-cycle", at={0: 1}, **options),
    "edge orbits": lambda graph, **options: edge_orbits(graph, 4, **options).tolist(),
    "weights and gradients": _weighted_cycles,
    "truss numbers": lambda graph, **options: truss_numbers(graph, **options).tolist(),
    "events in time": _events_in_time,
    "triads": lambda graph, **options: count_motifs(
        Graph.from_edge_index(graph.edge_index, directed=True), 3, **options
    ),
    "frequent subgraphs": lambda graph, **options: frequent_subgraphs(graph, 8, max_edges=2, **options),
}


def _versions() -> dict[str, str]:
    found = {"tritonminer": __version__, "python": platform.python_version()}
    for package in ("torch", "triton", "numba", "numpy", "pyarrow"):
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found


def _attempt(name: str, passes: Callable[[], bool]) -> Check:
    try:
        return (name, True, "") if passes() else (name, False, "wrong result")
    except Exception as error:  # whatever a broken installation raises is the finding
        return name, False, f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"


def _cpu_checks() -> Iterator[Check]:
    complete = Graph.from_edge_index(torch.combinations(torch.arange(12, device=HOST)).T)
    known = {"triangle": math.comb(12, 3), "6-clique": math.comb(12, 6), "4-cycle": 3 * math.comb(12, 4)}
    for options, way in (({}, ""), (ON_THE_ENGINE, ", mined as a large one")):

        def is_right(options: dict[str, Any] = options) -> bool:
            return count(complete, list(known), induced=False, **options) == known

        yield _attempt(f"CPU: known counts of a complete graph{way}", is_right)


def _triton_checks(device: torch.device) -> Iterator[Check]:
    where = "on " + str(device) if device.type == "cuda" else "on CPU tensors"
    sizes = [(60, 250), (3000, 30_000)] if device.type == "cuda" else [(40, 120)]
    graphs = list(itertools.starmap(skewed_graph, sizes))
    for name, query in _QUERIES.items():

        def agrees(query: Callable[..., Any] = query) -> bool:
            return all(
                query(graph.to(device), backend="triton", **ON_THE_ENGINE) == query(graph, backend="cpu")
                for graph in graphs
            )

        yield _attempt(f"Triton {where} against CPU: {name}", agrees)
    batch = [graphs[0]] * 2

    def batch_agrees() -> bool:
        found = node_counts([graph.to(device) for graph in batch], "triangle", backend="triton")
        return found.tolist() == node_counts(batch, "triangle", backend="cpu").tolist()

    yield _attempt(f"Triton {where} against CPU: a batch of small graphs", batch_agrees)


def _interpreted_checks() -> Iterator[Check]:
    """The interpreter must be chosen before Triton is imported, so it takes a process of its own."""
    command = [sys.executable, "-m", "tritonminer", "doctor", "--json", "--device", "cpu"]
    child = subprocess.run(
        command, env=os.environ | {"TRITON_INTERPRET": "1"}, capture_output=True, text=True, check=False
    )
    try:
        checks = json.loads(child.stdout)["checks"]
    except ValueError:
        yield "Triton in its interpreter", False, child.stderr.strip().rpartition("\n")[2]
        return
    for check in checks:
        if check["name"].startswith("Triton"):
            yield check["name"].replace("on CPU tensors", "interpreted"), check["ok"], check["detail"]


def _gpu_names() -> list[str]:
    try:
        return [torch.cuda.get_device_name(index) for index in range(torch.cuda.device_count())]
    except (RuntimeError, AssertionError):  # only a working driver tells them
        return ["name unknown"] * torch.cuda.device_count()


def _checks(device: torch.device, has_triton: bool, gpu_fault: str | None) -> Iterator[Check]:
    if gpu_fault:
        yield "torch can use the GPU", False, gpu_fault
    yield from _cpu_checks()
    if (reason := why_triton_cannot_run(device)) is None:
        yield from _triton_checks(device)
    elif device.type == "cpu" and has_triton and "TRITON_INTERPRET" not in os.environ:
        yield from _interpreted_checks()
    else:
        yield "Triton", False if device.type == "cuda" else None, reason


def doctor(args: argparse.Namespace) -> int:
    gpu_fault = why_the_default_gpu_is_unusable() if args.device in (None, "cuda") else None
    device = HOST if gpu_fault else as_device(args.device)
    versions, gpus = _versions(), _gpu_names()
    is_cpu_build = not (torch.version.cuda or torch.version.hip)
    no_gpu = "This torch is built for the CPU alone" if is_cpu_build else "No GPU was found"
    say: Callable[[str], object] = (lambda _: None) if args.json else (lambda line: print(line, flush=True))
    say(", ".join(f"{name} {version}" for name, version in versions.items()))
    say(f"CPU: {platform.machine()}, {torch.get_num_threads()} threads")
    say(
        "\n".join(f"GPU {index}: {name}" for index, name in enumerate(gpus))
        or f"{no_gpu}: checking what runs without a GPU."
    )
    checks = []
    for name, ok, detail in _checks(device, versions["triton"] != "not installed", gpu_fault):
        checks.append({"name": name, "ok": ok, "detail": detail})
        say(f"{ {True: 'ok', False: 'FAILED', None: 'skipped'}[ok]:8}{name}{detail and ': ' + detail}")
    failures = sum(check["ok"] is False for check in checks)
    caveat = "" if device.type == "cuda" else " Nothing was run on a GPU."
    say((f"{failures} checks failed." if failures else "All checks passed.") + caveat)
    if args.json:
        print(json.dumps({"versions": versions, "gpus": gpus, "checks": checks, "ok": not failures}))
    return int(failures > 0)
