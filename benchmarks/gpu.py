"""One report on this machine's GPU: compile times, `doctor`, and each job on Triton beside the CPU.

It goes on after a failure, and is written anew after each line, so a crash still leaves a report.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import io
import os
import tempfile
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import torch

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.cli.samples import ON_THE_ENGINE
from tritonminer.graph.batches import as_union
from tritonminer.kernels import why_triton_cannot_run

from .measure import DEVICES, fastest, generated_edges, graphs, timed
from .queries import QUERIES, Query
from .report import Report
from .small_jobs import small_jobs

_DEVICE = torch.device(DEVICES[-1])
_IS_REAL = _DEVICE.type == "cuda"
_NOT_REAL = "**No GPU ran this.** Triton's kernels were simulated or interpreted, so their times say nothing of a GPU."
_COMPILING_EDGES, _DEFAULT_EDGES = 300, 1e6 if _IS_REAL else 2000


def is_wanted() -> bool:
    """Also with a GPU on which Triton cannot run, since the report then says why."""
    return _IS_REAL or why_triton_cannot_run(_DEVICE) is None


def _describe(error: Exception) -> str:
    last = traceback.extract_tb(error.__traceback__)[-1]
    message = " ".join(str(error).split())[:300].replace("|", "/")
    return f"{type(error).__name__} in {Path(last.filename).name}:{last.lineno}: {message}"


def _attempt(report: Report, row: dict[str, Any], measure: Callable[[], dict[str, Any]]) -> None:
    try:
        row |= measure()
    except TimeoutError:
        row["outcome"] = "stopped at --timeout"
    except Exception as error:  # whatever a GPU that we have never met raises is the finding
        row["outcome"] = _describe(error)
        report.require(False, f"{row['job']} runs")
    report.add(row)
    report.save()


@contextlib.contextmanager
def _empty_kernel_cache() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, TRITON_CACHE_DIR=folder):
        yield Path(folder)


def _compile(query: Query, cache: Path) -> dict[str, Any]:
    graph = tm.Graph.from_edge_index(generated_edges(_COMPILING_EDGES).to(_DEVICE))
    before = len(list(cache.rglob("*.ttir")))
    first, second = (timed(lambda: query(graph, backend="triton", **ON_THE_ENGINE))[0] for _ in range(2))
    compiled = len(list(cache.rglob("*.ttir"))) - before
    return {"new kernels": compiled, "first call, s": first, "second call, s": second, "outcome": "ran"}


def _doctor(report: Report) -> None:
    with contextlib.redirect_stdout(output := io.StringIO()):
        status = main(["doctor"])
    report.section("doctor", f"```\n{output.getvalue()}```")
    report.require(status == 0, "doctor passes")
    report.save()


def _is_same(one: Any, other: Any) -> bool:
    return torch.equal(one.cpu(), other.cpu()) if isinstance(one, torch.Tensor) else one == other


def _from_edges(graph: tm.Graph, **options: Any) -> int:
    return tm.count(tm.Graph.from_edge_index(graph.edge_index, graph.num_nodes), "triangle", **options)


def _side_by_side(query: Query, on_host: tm.Graph, timeout: float) -> dict[str, Any]:
    on_device = on_host.to(_DEVICE)
    triton, found = fastest(functools.partial(query, on_device, backend="triton", time_limit=timeout))
    cpu, expected = fastest(functools.partial(query, on_host, backend="cpu", time_limit=timeout))
    if not _is_same(found, expected):
        raise AssertionError("the answers of Triton and the CPU differ")
    ratio = {"CPU over Triton": cpu / triton} if _IS_REAL else {}
    return {"Triton, s": triton, "CPU, s": cpu, **ratio, "outcome": "same answer"}


def _jobs(args: argparse.Namespace, report: Report) -> None:
    report.section("Jobs", "The best of a few calls. All but the first job are on a prepared graph.")
    for name, given in graphs(args, _DEFAULT_EDGES):
        on_host = tm.Graph.from_edge_index(given.edge_index, given.num_nodes)
        for job, query in {"triangles from an edge tensor": _from_edges, **QUERIES}.items():
            row = {"graph": name, "edges": on_host.num_edges, "job": job}
            _attempt(report, row, functools.partial(_side_by_side, query, on_host, args.timeout))


def _small_jobs(args: argparse.Namespace, report: Report) -> None:
    report.section("Small jobs", "The best of a few calls, on a batch that is already joined or a prepared graph.")
    for job, (given, query) in small_jobs().items():
        _attempt(report, {"job": job}, functools.partial(_side_by_side, query, as_union(given), args.timeout))


def run(args: argparse.Namespace, report: Report) -> None:
    if not is_wanted():
        report.require(False, "there is a GPU")
        return
    if not _IS_REAL:
        report.section("No GPU", _NOT_REAL)
    with _empty_kernel_cache() as cache:
        report.section("Compiling", "From an empty cache, on a tiny graph. A job compiles what none before it did.")
        for job, query in QUERIES.items():
            _attempt(report, {"job": job}, functools.partial(_compile, query, cache))
        _doctor(report)
        _jobs(args, report)
        _small_jobs(args, report)
    print(f"{report.path} holds versions, hardware, times and graph names, and no graph data.")
    print("To share it, open an issue where you got tritonminer.")
