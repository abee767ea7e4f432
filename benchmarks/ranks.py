"""One rank against two under torchrun: a thread each on the CPU, or a GPU each."""

from __future__ import annotations

import argparse
import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import torch
import torch.distributed as dist

import tritonminer as tm

from .measure import fastest, graphs, timed
from .report import Report

_TARGET = 1.7
_JOBS = {
    "5-cycles by search": lambda graph, **group: tm.count(
        graph, "5-cycle", induced=False, disable={"counting"}, **group
    ),
    "5-vertex census": lambda graph, **group: list(tm.count_motifs(graph, 5, **group).values()),
}


def _rank(path: str) -> None:
    group, device = tm.init_distributed(None if torch.cuda.device_count() >= 2 else "cpu")
    torch.set_num_threads(1)
    graph, results = tm.load(path, device=device), {}
    for job, query in _JOBS.items():
        shared, answer = fastest(functools.partial(query, graph, group=group), runs=1)
        # All ranks doing the whole job at once show how much the machine's cores hinder each other.
        results[job] = shared, timed(functools.partial(query, graph))[0] if dist.get_world_size() > 1 else None, answer
    if dist.get_rank() == 0:
        print(json.dumps(results))
    dist.barrier()
    dist.destroy_process_group()


def run(args: argparse.Namespace, report: Report) -> None:
    launcher = [sys.executable, "-m", "torch.distributed.run", "--master_addr=127.0.0.1"]
    for name, graph in graphs(args, 800_000):
        with tempfile.TemporaryDirectory() as folder:
            graph.save(path := Path(folder, "graph.tmg"))
            commands = ([*launcher, f"--nproc_per_node={ranks}", "-m", __name__, path] for ranks in (1, 2))
            alone, together = (json.loads(subprocess.check_output(command).splitlines()[-1]) for command in commands)
        for job, (one, _, expected) in alone.items():
            two, side_by_side, found = together[job]
            row = {"graph": name, "job": job, "one rank": one, "two ranks": two, "speed-up": one / two}
            report.add(row | {"the machine's own limit": 2 * one / side_by_side})
            report.require(found == expected, f"the same {job} on {name}")
            report.require(one / two >= _TARGET, f"two ranks {_TARGET} times as fast at {job} on {name}")
    report.plot(["graph", "job"], ["one rank", "two ranks"], "seconds", logarithmic=False)


if __name__ == "__main__":
    _rank(sys.argv[1])
