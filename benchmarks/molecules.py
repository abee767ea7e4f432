"""Features for many molecule-sized graphs at once, and for one alone."""

from __future__ import annotations

import argparse
import functools
import random
import statistics

import torch

import tritonminer as tm

from .measure import fastest, timed
from .report import Report

_GRAPHS, _ALONE = 10_000, 300


def molecule(rng: random.Random) -> torch.Tensor:
    """A tree of about 25 atoms with few branches, and three more bonds that close rings."""
    atoms = rng.randint(20, 30)
    bonds = [(atom, max(0, atom - rng.choice((1, 1, 1, 2, 3)))) for atom in range(1, atoms)]
    bonds += [(atom, atom - rng.choice((4, 5))) for atom in rng.sample(range(5, atoms), 3)]
    return torch.tensor(bonds + [bond[::-1] for bond in bonds]).T


def run(args: argparse.Namespace, report: Report) -> None:
    from torch_geometric.data import Data

    from tritonminer.pyg import AddMotifFeatures

    rng, cycles = random.Random(0), [tm.cycle(k) for k in range(3, 19)]
    molecules = (molecule(rng) for _ in range(_GRAPHS))
    graphs = [Data(edge_index=edges, num_nodes=int(edges.max()) + 1) for edges in molecules]
    transforms = {
        "node counts of 3- to 8-cycles": AddMotifFeatures(patterns=cycles[:6], induced=False),
        "5-vertex node orbits": AddMotifFeatures(5),
        "homomorphisms of the 8-cycle's spasm": AddMotifFeatures(patterns=tm.spasm("8-cycle"), homomorphisms=True),
    }

    def list_rings(data: Data) -> list[torch.Tensor]:
        return [tm.match(data, ring, induced=False) for ring in cycles]

    for job, call in {**transforms, "listing rings of up to 18": list_rings}.items():
        times = [timed(functools.partial(call, graph))[0] for graph in graphs[:_ALONE]]
        row = {"job": job, "first call, s": times[0], "one graph, ms": 1000 * statistics.median(times)}
        apply = functools.partial(transforms[job].apply, graphs) if job in transforms else None
        report.add(row | {"apply to 10,000, s": fastest(apply, runs=2)[0] if apply else "not a transform"})
    report.plot(["job"], ["one graph, ms"], "milliseconds")
