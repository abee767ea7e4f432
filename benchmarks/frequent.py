"""Frequent subgraphs of a labelled graph, or of a file of several: see --min-support and --max-edges."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Iterator

import torch

import tritonminer as tm

from .measure import fastest, generated_edges, timed
from .report import Report

_LABELS = 6


def _subjects(args: argparse.Namespace) -> Iterator[tuple[str, tm.Graph | list[tm.Graph]]]:
    for path in args.graphs:
        found = tm.load_many(path, edge_labels=args.edge_labels or None)
        yield path.name, found[0] if len(found) == 1 else found
    for edges in args.edges or ([] if args.graphs else [10_000]):
        ends = generated_edges(int(edges))
        labels = torch.arange(int(ends.max()) + 1) % _LABELS
        yield f"generated {edges:,.0f}", tm.Graph.from_edge_index(ends, labels=labels)


def run(args: argparse.Namespace, report: Report) -> None:
    for name, subject in _subjects(args):
        call = functools.partial(tm.frequent_subgraphs, subject, args.min_support, max_edges=args.max_edges)
        first, found = timed(call)
        row = {"graph": name, "support": args.min_support, "most edges": args.max_edges, "patterns": len(found)}
        report.add(row | {"first call": first, "best": fastest(call)[0]})
