"""tritonminer on the CPU beside the libraries that pip installs, with a check that their answers agree.

"From a file" is a whole new process: Python's start, the imports, reading, and the job. "From an array" is building
the system's graph from `[2, E]` and the job, in a process that has done both before.
"""

from __future__ import annotations

import argparse
import functools
import importlib.util
import json
import multiprocessing
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tritonminer as tm

from . import systems
from .measure import fastest, graphs, timed
from .report import Report
from .systems import JOBS, SYSTEMS, comparable

_TRIANGLE = np.array([[0, 0, 1], [1, 2, 2]])
_LONG_SECONDS = 4  # a run that takes longer is not repeated


class _Result(NamedTuple):
    seconds: float | str  # or why there are none
    answer: Any = None


def _plain_edges(graph: tm.Graph) -> Any:
    """Each edge once, with no isolated node, since a file of edges cannot show those."""
    ends = np.unique(np.sort(graph.edge_index.numpy(), axis=0), axis=1)
    ends = ends[:, ends[0] != ends[1]]
    return np.unique(ends, return_inverse=True)[1].reshape(ends.shape)


def _serve(system: str, job: str, edges: Any, results: Any) -> None:
    def call() -> Any:
        return SYSTEMS[system](int(edges.max()) + 1, edges)[job]()

    SYSTEMS[system](3, _TRIANGLE)
    results.send("imported")
    seconds, answer = timed(call)
    results.send(_Result(seconds, comparable(answer)))
    results.send(seconds if seconds > _LONG_SECONDS else fastest(call)[0])


def _from_array(system: str, job: str, edges: Any, timeout: float) -> _Result:
    context = multiprocessing.get_context("spawn")
    results, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_serve, args=(system, job, edges, theirs))
    process.start()
    theirs.close()
    try:
        results.recv()
        if not results.poll(timeout):
            return _Result(f"stopped after {timeout:g}")
        return results.recv()._replace(seconds=results.recv())
    except EOFError:
        return _Result("failed")
    finally:
        process.kill()
        process.join()


def _from_file(system: str, job: str, path: Path, timeout: float) -> _Result:
    command = [sys.executable, "-m", systems.__name__, system, job, str(path)]
    call = functools.partial(subprocess.check_output, command, timeout=timeout)
    try:
        seconds, output = timed(call)
        seconds = seconds if seconds > _LONG_SECONDS else min(seconds, timed(call)[0])
    except subprocess.TimeoutExpired:
        return _Result(f"stopped after {timeout:g}")
    except subprocess.CalledProcessError:
        return _Result("failed")
    return _Result(seconds, json.loads(output.splitlines()[-1]))


def _offers() -> Iterator[tuple[str, str]]:
    for system, build in SYSTEMS.items():
        if importlib.util.find_spec(system):
            yield from ((system, job) for job in build(3, _TRIANGLE))
        else:
            print(f"{system} is not installed")


def _compare(name: str, edges: Any, path: Path, offers: list[tuple[str, str]], timeout: float, report: Report) -> None:
    for job in JOBS:
        ours = None
        for system in (system for system, offered in offers if offered == job):
            in_memory = _from_array(system, job, edges, timeout)
            whole = in_memory if in_memory.answer is None else _from_file(system, job, path, timeout)
            answers = [result.answer for result in (in_memory, whole) if result.answer is not None]
            if system == "tritonminer":
                ours, verdict = in_memory.answer, "the reference"
                report.require(answers == [ours, ours], f"tritonminer answers {job} on {name}, the same both ways")
            else:
                agrees = all(answer == ours for answer in answers)
                verdict = "none to compare" if not answers else "agrees" if agrees else "DIFFERS"
                report.require(agrees, f"{system} agrees on {job} on {name}")
            row = {"graph": name, "job": job, "system": system, "answer": verdict}
            report.add(row | {"from an array": in_memory.seconds, "from a file": whole.seconds})


def run(args: argparse.Namespace, report: Report) -> None:
    offers = list(_offers())
    for name, graph in graphs(args, 300_000):
        with tempfile.TemporaryDirectory() as folder:
            edges, path = _plain_edges(graph), Path(folder, "edges.txt")
            np.savetxt(path, edges.T, fmt="%d")
            _compare(name, edges, path, offers, args.timeout, report)
    report.plot(["graph", "job", "system"], ["from an array", "from a file"], "seconds")
