"""Features for many molecule-sized graphs at once, and for one alone."""

from __future__ import annotations

import argparse
import random
import statistics

import torch

import tritonminer as tm

from .measure import DEVICES, fastest, timed
from .report import Report

_GRAPHS = 10_000


def _molecule(rng: random.Random) -> torch.Tensor:
    """A tree of about 25 atoms with few branches, and three more bonds that close rings."""
    atoms = rng.randint(20, 30)
    bonds = [(atom, max(0, atom - rng.choice((1, 1, 1, 2, 3)))) for atom in range(1, atoms)]
    bonds += [(atom, atom - rng.choice((4, 5))) for atom in rng.sample(range(5, atoms), 3)]
    return torch.tensor(bonds + [bond[::-1] for bond in bonds]).T


def run(args: argparse.Namespace, report: Report) -> None:
    from torch_geometric.data import Batch, Data

    rng = random.Random(0)
    graphs = [
        Data(edge_index=edges, num_nodes=int(edges.max()) + 1) for edges in (_molecule(rng) for _ in range(_GRAPHS))
    ]
    batch, cycles = Batch.from_data_list(graphs).to(DEVICES[-1]), [tm.cycle(k) for k in range(3, 9)]
    for job, call, target in (
        ("5-vertex node orbits, batch of 10,000", lambda: tm.node_orbits(batch, 5), 5.0),
        ("edge counts of 3- to 8-cycles, batch of 10,000", lambda: tm.edge_counts(batch, cycles), None),
    ):
        first, seconds = timed(call)[0], fastest(call, runs=1)[0]
        report.add({"job": job, "device": DEVICES[-1], "seconds": seconds, "first call": first})
        report.require(target is None or seconds < target, f"{job} in {target} s")
    times = [timed(lambda graph=graph: tm.node_orbits(graph, 4))[0] for graph in graphs[:300]]
    report.add(
        {
            "job": "4-vertex node orbits, one graph (median)",
            "device": "cpu",
            "seconds": statistics.median(times),
            "first call": times[0],
        }
    )
    report.require(statistics.median(times) < 0.005, "one graph in 5 ms")
    report.plot(["job"], ["seconds"], "seconds")
