"""What each optimisation is worth, on a query that it applies to."""

from __future__ import annotations

import argparse
import functools
from typing import Any

import torch

import tritonminer as tm

from .measure import DEVICES, fastest, graphs
from .report import Report

_SEARCH = ["counting"]
# The pattern, whether it is induced, and what else is off in both runs so that the optimisation has a part to play.
_CASES: dict[str, tuple[Any, bool, list[str]]] = {
    "cost-model": ("4-cycle", False, _SEARCH),
    "orientation": ("4-clique", True, []),
    "halved-edges": ("triangle", True, []),
    "reuse": ("5-clique", True, ["local-graphs"]),
    "pruning": (tm.Pattern(tm.cycle(6).edges, labels=[0, 1, 0, 1, 2, 7]), False, _SEARCH),
    "local-graphs": ("5-clique", True, []),
    "sharing": (tm.motifs(4), True, []),
    "fusion": ("5-cycle", False, []),
    "counting": ("diamond", False, []),
    "binomial": ("diamond", False, ["decomposition"]),
    "pivoting": ("8-clique", True, []),
    "decomposition": ("tailed-triangle", False, []),
    "wedges": ("4-cycle", False, []),
    "conversion": ("4-cycle", True, []),
}


def run(args: argparse.Namespace, report: Report) -> None:
    report.require(set(_CASES) == set(tm.OPTIMIZATIONS), "every optimisation has a case")
    for name, plain in graphs(args, 300_000):
        # Each label is half as common as the one before.
        labels = torch.empty(plain.num_nodes).geometric_(0.5, generator=torch.Generator().manual_seed(0)).long() - 1
        graph = tm.Graph.from_edge_index(plain.edge_index, plain.num_nodes, labels).to(DEVICES[-1]).prepare()
        for optimization, (pattern, induced, also_off) in _CASES.items():
            (on, expected), (off, found) = (
                fastest(functools.partial(tm.count, graph, pattern, induced=induced, disable=also_off + more), runs=2)
                for more in ([], [optimization])
            )
            report.require(found == expected, f"the same count without {optimization} on {name}")
            query = (
                pattern
                if isinstance(pattern, str)
                else "4-vertex census"
                if isinstance(pattern, list)
                else "labelled 6-cycle"
            )
            row = {"graph": name, "device": DEVICES[-1], "optimization": optimization, "query": query}
            report.add(row | {"on": on, "off": off, "gain": off / on})
    report.plot(["graph", "optimization"], ["on", "off"], "seconds")
