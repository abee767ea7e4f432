"""One rank against two under torchrun: a thread each on the CPU, or a GPU each."""

from __future__ import annotations

import argparse
import functools
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import torch
import torch.distributed as dist

import tritonminer as tm
from tritonminer.graph import data_of
from tritonminer.graph.batches import union_of

from .measure import fastest, graphs, timed
from .molecules import molecule
from .report import Report

_TARGET = 1.7
_JOBS = {
    "5-cycles by search": lambda graph, **group: tm.count(
        graph, "5-cycle", induced=False, disable={"counting"}, **group
    ),
    "5-vertex census": lambda graph, **group: list(tm.count_motifs(graph, 5, **group).values()),
}


_MOLECULES = 12_000
_JOBS_ON_MOLECULES = {
    "5-vertex node orbits": lambda graphs, **group: tm.node_orbits(graphs, 5, **group)[::97].sum().item(),
    "rings by graph": lambda graphs, **group: tm.graph_counts(graphs, ["5-cycle", "6-cycle"], **group).sum().item(),
    "frequent fragments": lambda graphs, **group: len(tm.frequent_subgraphs(graphs, 0.1, **group)),
}


def _molecules() -> tm.Graph:
    rng = random.Random(0)
    edges = [molecule(rng) for _ in range(_MOLECULES)]
    sizes = [int(own.max()) + 1 for own in edges]
    return union_of(edges, sizes, labels=rng.choices("CNO", (5, 1, 1), k=sum(sizes)))


def _rank(path: str) -> None:
    group, device = tm.init_distributed(None if torch.cuda.device_count() >= 2 else "cpu")
    torch.set_num_threads(1)
    graph, results = tm.load(path, device=device), {}
    has_molecules = data_of(graph).num_graphs > 1
    for job, query in (_JOBS_ON_MOLECULES if has_molecules else _JOBS).items():
        shared, answer = fastest(functools.partial(query, graph, group=group), runs=3 if has_molecules else 1)
        # All ranks doing the whole job at once show how much the machine's cores hinder each other.
        results[job] = shared, timed(functools.partial(query, graph))[0] if dist.get_world_size() > 1 else None, answer
    if dist.get_rank() == 0:
        print(json.dumps(results))
    dist.barrier()
    dist.destroy_process_group()


def run(args: argparse.Namespace, report: Report) -> None:
    launcher = [sys.executable, "-m", "torch.distributed.run", "--master_addr=127.0.0.1"]
    for name, graph in [*graphs(args, 800_000), (f"{_MOLECULES:,} molecules", _molecules())]:
        target = 1 if data_of(graph).num_graphs > 1 else _TARGET  # the ranks must also exchange the molecules' rows
        with tempfile.TemporaryDirectory() as folder:
            graph.save(path := Path(folder, "graph.tmg"))
            commands = ([*launcher, f"--nproc_per_node={ranks}", "-m", __name__, path] for ranks in (1, 2))
            alone, together = (json.loads(subprocess.check_output(command).splitlines()[-1]) for command in commands)
        for job, (one, _, expected) in alone.items():
            two, side_by_side, found = together[job]
            row = {"graph": name, "job": job, "one rank": one, "two ranks": two, "speed-up": one / two}
            report.add(row | {"the machine's own limit": 2 * one / side_by_side})
            report.require(found == expected, f"the same {job} on {name}")
            report.require(one / two >= target, f"two ranks {target} times as fast at {job} on {name}")
    report.plot(["graph", "job"], ["one rank", "two ranks"], "seconds", logarithmic=False)


if __name__ == "__main__":
    _rank(sys.argv[1])
