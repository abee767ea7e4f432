"""`--significance`."""

from __future__ import annotations

import argparse
import math
from typing import Any

from ..errors import InputError
from ..graph import Graph
from ..mining.significance import Significance, significance
from ..pattern import Pattern
from .context import Context
from .display import Number
from .outputs import plot, report_counts, top_of

_FORMAT_OF_FIELDS = {"mean": ",.2f", "std": ",.2f", "z": ",.2f", "p_over": ".3g", "p_under": ".3g"}


def check_significance_flags(args: argparse.Namespace) -> None:
    for flag, value in (("--seed", args.seed), ("--null-model", args.null_model)):
        if args.significance is None and value is not None:
            raise InputError(f"{flag} is for the random graphs of --significance")
    if args.significance is not None and (getattr(args, "at", None) or getattr(args, "where", None)):
        raise InputError("--significance compares the counts of whole graphs, so it cannot go with --at or --where")
    if args.significance is not None and args.edge_weight is not None:
        raise InputError("--significance cannot go with --edge-weight, since a rewired edge has no weight")


def _as_json(found: Significance) -> dict[str, float | None]:
    """JSON has no `nan`."""
    return found._asdict() | {"z": None if math.isnan(found.z) else found.z}


def _distance_from_chance(found: Significance) -> float:
    """The size of the z-score. Where all samples have one count, any other count is as far from them as can be."""
    if math.isnan(found.z):
        return math.inf if min(found.p_over, found.p_under) < 1 else 0
    return abs(found.z)


def judge_and_report(context: Context, graph: Graph, patterns: list[Pattern], what: str, with_edges: bool) -> None:
    induced, samples = not context.args.non_induced, context.args.significance
    random: dict[str, Any] = {"seed": context.args.seed, "null_model": context.args.null_model or "degrees"}
    found = significance(graph, patterns, samples=samples, induced=induced, **random, **context.options)
    found = top_of(context, found, _distance_from_chance)
    counts = {pattern: own.count for pattern, own in found.items()}
    columns = {
        field: [Number(format(getattr(own, field), style)) for own in found.values()]
        for field, style in _FORMAT_OF_FIELDS.items()
    }
    by_name = {pattern.name: _as_json(own) for pattern, own in found.items()}
    report_counts(context, graph, counts, with_edges, columns, samples=samples, significance=by_name)
    plot(
        context,
        ((pattern, own.z) for pattern, own in found.items()),
        f"{what}, against {samples:,} rewired graphs",
        "z-score",
    )
