"""Weighted counts beside plain ones, their backward passes, and listings that name their edges."""

from __future__ import annotations

import argparse
import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any

import torch

import tritonminer as tm

from .measure import DEVICES, fastest, graphs
from .report import Report

_WITH_TARGETS = ("triangle", "4-cycle")  # when they are not induced
_SIZES = (3, 4, 5)
_LISTED = ("triangle", "4-clique", "diamond")
_MOST_LISTED = 5_000_000


def _passes(call: Callable[..., Any], graph: tm.Graph, timeout: float) -> tuple[float, float]:
    """The seconds forward and backward, which are infinite past the timeout."""
    generator = torch.Generator().manual_seed(0)
    weights = torch.rand(graph.edge_index.shape[1], dtype=torch.float64, generator=generator) + 0.5
    weights = weights.to(graph.device).requires_grad_()
    forward = backward = math.inf
    with contextlib.suppress(TimeoutError):
        forward, result = fastest(lambda: call(edge_weight=weights, time_limit=timeout))
        upstream = torch.rand_like(result)
        backward = fastest(lambda: torch.autograd.grad(result, weights, upstream, retain_graph=True))[0]
    return forward, backward


def _weigh(name: str, graph: tm.Graph, timeout: float, report: Report) -> None:
    jobs = [(tm.node_counts, tm.Pattern(pattern), False) for pattern in _WITH_TARGETS]
    jobs += [(tm.count, pattern, False) for size in _SIZES for pattern in tm.motifs(size)]
    jobs += [(tm.count, pattern, True) for size in (3, 4) for pattern in tm.motifs(size)[:-1]]
    for query, pattern, induced in jobs:
        job = f"{query.__name__}, {'induced ' * induced}{pattern.name}"
        call = functools.partial(query, graph, pattern, induced=induced)
        plain = fastest(call)[0]
        forward, backward = _passes(call, graph, timeout)
        report.add({"graph": name, "job": job, "plain": plain, "with weights or edges": forward, "backward": backward})
        if query is tm.count and pattern.name in _WITH_TARGETS and not induced:
            report.require(forward <= 4 * plain, f"{job} on {name} in 4 times the plain count's time")
            report.require(backward <= 4 * forward, f"{job} on {name} backward in 4 times its time forward")


def _list(name: str, graph: tm.Graph, report: Report) -> None:
    for pattern in _LISTED:
        listing = functools.partial(tm.match, graph, pattern, limit=_MOST_LISTED)
        plain, named = fastest(listing)[0], fastest(functools.partial(listing, return_edges=True))[0]
        job = f"match, {pattern}"
        report.add({"graph": name, "job": job, "plain": plain, "with weights or edges": named, "backward": "none"})
        report.require(named <= 2 * plain, f"{job} on {name} with its edges in twice the time")


def run(args: argparse.Namespace, report: Report) -> None:
    for name, on_host in graphs(args, 200_000):
        graph = on_host.to(DEVICES[-1]).prepare()
        _list(name, graph, report)
        _weigh(name, graph, args.timeout, report)
