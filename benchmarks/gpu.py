"""One report on this machine's GPU: each job on Triton, beside our CUDA baseline and the same machine's CPU.

It keeps to `--minutes`, and takes the most telling rows first. It goes on after a failure, and is written anew after
each row, so a crash still leaves a report.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import io
import math
import os
import re
import time
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.cli.samples import ON_THE_ENGINE
from tritonminer.graph.batches import as_union
from tritonminer.kernels import why_triton_cannot_run

from . import baseline
from .generators import PAPER_SIZES, communities_and_hubs, graph500
from .measure import DEVICES, fastest, in_short, timed
from .queries import QUERIES, Query
from .report import Report
from .small_jobs import small_jobs

_DEVICE = torch.device(DEVICES[-1])
_IS_REAL = _DEVICE.type == "cuda" and "1" not in (os.environ.get("GPUSIM"), os.environ.get("TRITON_INTERPRET"))
_NOT_REAL = "**No GPU ran this.** Triton's kernels were simulated or interpreted, so their times say nothing of a GPU."
_SIMULATED_EDGES = 2000
_COMPILING_SCALE = 12 if _IS_REAL else 4  # of the Graph500 graph on which a job is first called
_LABELS, _NODES_TO_A_SUPPORT = 8, 300
_SECONDS_FOR_THE_REST = 40  # of each 8 minutes: for the small jobs and `doctor`
_LEAD_OVER_THE_BASELINE, _EDGES_TO_BEAT_THE_CPU = 2, 10**6


def _frequent(graph: tm.Graph, max_edges: int, **options: Any) -> tm.FrequentSubgraphs:
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*partial", RuntimeWarning)
        try:
            support = max(graph.num_nodes // _NODES_TO_A_SUPPORT, 2)
            return tm.frequent_subgraphs(graph, support, max_edges=max_edges, **options)
        except RuntimeWarning as partial:
            raise TimeoutError from partial


_COUNTS = "triangles", "4-cliques", "5-cliques", "diamonds", "4-cycles", "4-vertex census", "4-vertex node orbits"
JOBS: dict[str, Query] = {name: QUERIES[name] for name in _COUNTS}
JOBS |= {f"frequent, {edges} edges": functools.partial(_frequent, max_edges=edges) for edges in (2, 3)}
_BASELINE_SIZES = {"triangles": 3, "4-cliques": 4}


def is_wanted() -> bool:
    """Also with a GPU on which Triton cannot run, since the report then says why."""
    return _DEVICE.type == "cuda" or why_triton_cannot_run(_DEVICE) is None


class _Clock:
    """Shares out the time that is left. What a row does not use goes to the later ones."""

    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    def allowance(self, rows_left: int) -> float:
        """Most rows need far less than an equal share, so one may take a few."""
        return self.left / max(rows_left / 3, 1)


@dataclass
class _Case:
    graph: tm.Graph  # on the device
    query: Query
    row: dict[str, Any]  # of the report
    answer: Any = None  # Triton's, once it has one


def _graphs(args: argparse.Namespace) -> Iterator[tuple[str, tm.Graph]]:
    for path in args.graphs:
        given = tm.load(path, device=_DEVICE)
        labels = torch.arange(given.num_nodes, device=_DEVICE) % _LABELS if given.labels is None else given.labels
        yield path.name, tm.Graph.from_edge_index(given.edge_index, given.num_nodes, labels).prepare()
    if args.graphs and not args.edges:
        return
    edges = args.edges or ([] if _IS_REAL else [_SIMULATED_EDGES])
    for scale in [max(round(math.log2(own / 16)), 1) for own in edges] or [20, 22]:
        yield f"Graph500 scale {scale}", graph500(scale, _DEVICE, _LABELS).graph()
    scaled = {f"communities {own:,.0f}": PAPER_SIZES["Orkut"].scaled_to(own) for own in edges}
    for name, size in (scaled or {f"{name}'s size": PAPER_SIZES[name] for name in ("Orkut", "Mico")}).items():
        yield name, communities_and_hubs(size._replace(labels=_LABELS), _DEVICE).graph()


@contextlib.contextmanager
def _recorded(report: Report, row: dict[str, Any]) -> Iterator[None]:
    """Whatever goes wrong in the block becomes the row's outcome."""
    try:
        yield
    except Exception as error:  # whatever a GPU that we have never met raises is the finding
        last = traceback.extract_tb(error.__traceback__)[-1]
        message = " ".join(str(error).split())[:300].replace("|", "/")
        row["outcome"] = f"{type(error).__name__} in {Path(last.filename).name}:{last.lineno}: {message}"
        report.require(False, f"{row['job']} runs")
    report.show(row)
    report.save()


def _profiled(call: Query) -> tuple[float, Any, str]:
    """The call's seconds and result, and the three kernels that took longest."""
    if not _IS_REAL:
        return *timed(call), "not measured"
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CUDA], acc_events=True) as profile:
        seconds, result = timed(call)
    kernels = sorted(profile.key_averages(), key=lambda kernel: -kernel.device_time_total)[:3]
    names = (re.sub(r"^void |[\w:]*::|\(anonymous namespace\)|[<(].*", "", kernel.key).strip() for kernel in kernels)
    return seconds, result, ", ".join(f"{name} {own.device_time_total / 1e3:.3g}" for name, own in zip(names, kernels))


def _best_within(call: Query, first: float, seconds: float) -> float:
    """The best time of a call that has taken `first`, if some more fit in so many seconds."""
    return min([first, *(timed(call)[0] for _ in range(min(int(min(seconds, 3) / first), 5)))])


def _on_triton(case: _Case, seconds: float) -> None:
    call = functools.partial(case.query, case.graph, backend="triton", time_limit=seconds)
    try:
        first, case.answer, kernels = _profiled(call)
        best = _best_within(call, first, seconds / 2)
    except TimeoutError:
        case.row |= {"Triton, s": f"over {seconds:.3g}", "outcome": "out of time"}
        return
    case.row |= {"result": in_short(case.answer), "Triton, s": best, "longest kernels, ms": kernels}
    case.row["outcome"] = "not compared"


def _on_the_baseline(case: _Case, size: int, seconds: float, report: Report) -> None:
    """It has no time limit, so a sample of the edges first shows whether it would fit."""
    call = functools.partial(baseline.count_cliques, case.graph, size)
    if baseline.SAMPLE_STEP * fastest(lambda: call(baseline.SAMPLE_STEP), runs=1)[0] > seconds:
        case.row["baseline, s"] = "out of time"
        return
    first, count = timed(call)
    if count != case.answer:
        raise AssertionError("the answers of Triton and the baseline differ")
    best = case.row["baseline, s"] = _best_within(call, first, seconds - first)
    if case.graph.num_edges >= _EDGES_TO_BEAT_THE_CPU:
        what = f"{case.row['job']} on {case.row['graph']} {_LEAD_OVER_THE_BASELINE} times as fast as the baseline"
        report.require(_LEAD_OVER_THE_BASELINE * case.row["Triton, s"] <= best, what)


def _on_the_cpu(case: _Case, on_host: tm.Graph, seconds: float, report: Report) -> None:
    call = functools.partial(case.query, on_host, backend="cpu", time_limit=seconds)
    try:
        first, expected = timed(call)
        best = _best_within(call, first, seconds / 4)
    except TimeoutError:
        case.row["CPU, s"] = f"over {seconds:.3g}"
        return
    is_table = isinstance(expected, torch.Tensor)
    if not (torch.equal(case.answer.cpu(), expected) if is_table else case.answer == expected):
        raise AssertionError("the answers of Triton and the CPU differ")
    case.row |= {"CPU, s": best, "outcome": "same answer"}
    if _IS_REAL and case.graph.num_edges >= _EDGES_TO_BEAT_THE_CPU:
        report.require(case.row["Triton, s"] <= best, f"{case.row['job']} on {case.row['graph']} beats the CPU")


def _compile(query: Query, device: torch.device, backend: str) -> float:
    return timed(lambda: query(graph500(_COMPILING_SCALE, device, _LABELS).graph(), backend=backend, **ON_THE_ENGINE))[
        0
    ]


def _jobs(args: argparse.Namespace, report: Report, clock: _Clock) -> None:
    """The GPU takes every row before the CPU takes any, so the CPU's time-outs cost the GPU nothing."""
    method = "The best of a few calls, on a prepared graph. `compiling` is a first call on a small one."
    report.section("Jobs", f"{method} The baseline is our own plain CUDA, and is not G2Miner.")
    graphs, cases, compiling = dict(_graphs(args)), list[_Case](), functools.cache(_compile)
    for job, query in JOBS.items():
        for name, graph in graphs.items():
            row = report.reserve({"job": job, "graph": name, "edges": graph.num_edges, "outcome": "out of time"})
            cases.append(_Case(graph, query, row))
    for done, case in enumerate(cases):
        with _recorded(report, case.row):
            if clock.left > 0:
                case.row["compiling, s"] = compiling(case.query, _DEVICE, "triton")
            if (seconds := min(clock.allowance(len(cases) - done), args.timeout)) > 0:
                _on_triton(case, seconds)
            size = _BASELINE_SIZES.get(case.row["job"])
            if size and case.answer is not None and _IS_REAL and baseline.can_be_built():
                _on_the_baseline(case, size, seconds, report)
    on_host = functools.cache(lambda name: graphs[name].to("cpu"))
    answered = sorted((case for case in cases if case.answer is not None), key=lambda case: case.row["Triton, s"])
    for done, case in enumerate(answered):  # the quickest first, so that the most answers are compared
        if clock.left <= 0:
            break
        with _recorded(report, case.row):
            compiling(case.query, torch.device("cpu"), "cpu")
            graph = on_host(case.row["graph"])
            if (seconds := min(clock.allowance(len(answered) - done), args.timeout)) > 0:
                _on_the_cpu(case, graph, seconds, report)


def _small_jobs(report: Report, clock: _Clock) -> None:
    report.section("Small jobs", "The best of a few calls, on a batch that is already joined or a prepared graph.")
    for job, (given, query) in small_jobs().items():
        on_host = as_union(given)
        case = _Case(on_host.to(_DEVICE), query, report.reserve({"job": job, "outcome": "out of time"}))
        with _recorded(report, case.row):
            if clock.left > 0:
                case.row["Triton, s"], case.answer = fastest(functools.partial(query, case.graph, backend="triton"))
            if clock.left > 0:
                query(on_host, backend="cpu")  # compiles
                _on_the_cpu(case, on_host, _SECONDS_FOR_THE_REST, report)


def _doctor(report: Report) -> None:
    with contextlib.redirect_stdout(output := io.StringIO()):
        status = main(["doctor"])
    report.section("doctor", f"```\n{output.getvalue()}```")
    report.require(status == 0, "doctor passes")


def run(args: argparse.Namespace, report: Report) -> None:
    if not is_wanted():
        report.require(False, "there is a GPU")
        return
    if not _IS_REAL:
        report.section("No GPU", _NOT_REAL)
    clock = _Clock(60 * args.minutes)
    _jobs(args, report, _Clock(clock.left - _SECONDS_FOR_THE_REST * min(args.minutes / 8, 1)))
    _small_jobs(report, clock)
    if clock.left > _SECONDS_FOR_THE_REST:
        _doctor(report)
    print(f"{report.path} holds versions, hardware, times and graph names, and no graph data.")
    print("To share it, open an issue where you got tritonminer.")
