"""One rank against two under torchrun: a thread each on the CPU, or a GPU each."""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import torch
import torch.distributed as dist

import tritonminer as tm

from .measure import graphs, timed
from .report import Report

_TARGET = 1.7


def _rank(path: str) -> None:
    group, device = tm.init_distributed(None if torch.cuda.device_count() >= 2 else "cpu")
    torch.set_num_threads(1)
    graph = tm.load(path, device=device)
    runs = [timed(lambda: tm.count_motifs(graph, 5, group=group)) for _ in range(2)]  # the first also plans
    if dist.get_rank() == 0:
        print(json.dumps([min(seconds for seconds, _ in runs), list(runs[0][1].values()), device.type]))
    dist.destroy_process_group()


def run(args: argparse.Namespace, report: Report) -> None:
    for name, graph in graphs(args, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            graph.save(path := Path(folder, "graph.tmg"))
            launcher = [sys.executable, "-m", "torch.distributed.run", "--master_addr=127.0.0.1"]
            (one, expected, device), (two, found, _) = (
                json.loads(
                    subprocess.check_output(
                        [*launcher, f"--nproc_per_node={ranks}", "-m", __name__, path]
                    ).splitlines()[-1]
                )
                for ranks in (1, 2)
            )
        report.add(
            {
                "graph": name,
                "job": "5-vertex census",
                "device": device,
                "one rank": one,
                "two ranks": two,
                "speed-up": one / two,
            }
        )
        report.require(found == expected, f"the same census of {name}")
        report.require(one / two >= _TARGET, f"two ranks {_TARGET} times as fast on {name}")
    report.plot(["graph"], ["one rank", "two ranks"], "seconds", logarithmic=False)


if __name__ == "__main__":
    _rank(sys.argv[1])
