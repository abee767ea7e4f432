"""Launches the kernel of `rewiring.py`, with a sample to a thread at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from . import pool, rewiring
from .launcher import Scratch, address, records

_SLOTS_PER_EDGE = 4  # at least; with half as many, a sample of ca-GrQc takes twice as long
MOST_NODES_AS_BITS = 1 << 13  # 8 MB
_RUNS_PER_SWEEP = 64  # for one attempt an edge. Only small graphs have so few swaps that they need runs.


class KindsOfEdges(NamedTuple):
    """A graph's edges on the host, with those that may exchange ends adjacent."""

    nodes: int
    edges: Tensor  # int64: `tail << 32 | head`
    kinds: Tensor  # int32, ascending from 0
    kind_starts: Tensor  # int64 offsets
    are_symmetric: Tensor  # bool, by kind: its edges are the same from either end


def table_words(graph: KindsOfEdges) -> int:
    """What each thread needs beside the samples."""
    if graph.nodes <= MOST_NODES_AS_BITS:
        return graph.nodes * (graph.nodes + 1) // 64 + 1
    return 1 << (_SLOTS_PER_EDGE * len(graph.edges)).bit_length()


def rewired_edges(graph: KindsOfEdges, swaps: int, seeds: Tensor, on_progress: Callable[[float], None]) -> Tensor:
    """`[seeds, edges]`: for each seed, what has become of each of the graph's edges."""
    edges, out = len(graph.edges), graph.edges.repeat(len(seeds), 1)
    if not edges:
        return out
    fields = {name: address(getattr(graph, name)) for name in ("kinds", "kind_starts", "are_symmetric")}
    fields |= {"samples": len(seeds), "seeds": address(seeds), "out": address(out), "edges": edges}
    fields |= {
        "attempts": min(swaps * edges, 2**62),
        "table_mask": 0 if graph.nodes <= MOST_NODES_AS_BITS else table_words(graph) - 1,
    }
    is_plain = graph.are_symmetric.tolist() == [True]  # and so swaps alone reach every graph
    fields["run_period"] = 0 if is_plain else max(1, edges // _RUNS_PER_SWEEP)
    scratches = [Scratch(0) for _ in range(min(torch.get_num_threads(), len(seeds)))]
    lengths = {"table": table_words(graph), "block": 3 * rewiring.BLOCK, "run": 4 * rewiring.LONGEST_RUN}
    of_threads = ({name: scratch.words(name, size) for name, size in lengths.items()} for scratch in scratches)
    # A blank record follows each, so that no two generators share a cache line.
    jobs = [(records(rewiring.JOB, fields | own, {}),) for own in of_threads]
    pool.run_on_threads(rewiring.rewire, jobs, len(seeds), on_progress, short=False)
    return out
