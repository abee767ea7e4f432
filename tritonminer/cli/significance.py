"""`--significance`."""

from __future__ import annotations

import argparse
import math

from ..errors import InputError
from ..graph import Graph
from ..mining.significance import Significance, significance
from ..pattern import Pattern, shape_of
from .context import Context
from .display import Number, table
from .outputs import about_graph, plot


def check_significance_flags(args: argparse.Namespace) -> None:
    if args.significance is None and args.seed is not None:
        raise InputError("--seed is for the random graphs of --significance")
    if args.significance is not None and (getattr(args, "at", None) or getattr(args, "where", None)):
        raise InputError("--significance compares the counts of whole graphs, so it cannot go with --at or --where")


def _cells(found: Significance) -> list[object]:
    figures = (
        f"{found.mean:,.2f}",
        f"{found.std:,.2f}",
        f"{found.z:,.2f}",
        f"{found.p_over:.3g}",
        f"{found.p_under:.3g}",
    )
    return [found.count, *map(Number, figures)]


def _as_json(found: Significance) -> dict[str, float | None]:
    """JSON has no `nan`."""
    return found._asdict() | {"z": None if math.isnan(found.z) else found.z}


def judge_and_report(context: Context, graph: Graph, patterns: list[Pattern], what: str, with_edges: bool) -> None:
    induced, samples = not context.args.non_induced, context.args.significance
    found = significance(graph, patterns, samples=samples, seed=context.args.seed, induced=induced, **context.options)
    columns = [
        "pattern",
        *["edges"] * with_edges,
        "count" if induced else "non-induced count",
        *Significance._fields[1:],
    ]
    rows = [[str(p), *[shape_of(p).edge_text()] * with_edges, *_cells(own)] for p, own in found.items()]
    results = {
        "counts": {pattern.name: own.count for pattern, own in found.items()},
        "significance": {pattern.name: _as_json(own) for pattern, own in found.items()},
    }
    context.report(
        {**about_graph(graph), "induced": induced, "samples": samples, **results}, lambda: table(columns, rows)
    )
    plot(
        context,
        ((pattern, own.z) for pattern, own in found.items()),
        f"{what}, against {samples:,} rewired graphs",
        "z-score",
    )
