"""One function for each command that reads a graph."""

from __future__ import annotations

import argparse
import json
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from ..errors import InputError, TimeLimitError
from ..explaining import explain
from ..graph import Graph, data_of
from ..graph.batches import as_union
from ..graph.converting import convert_file
from ..io.output import whole_file
from ..mining.columns import orbit_columns
from ..mining.counting import count
from ..mining.features import edge_orbits, node_orbits
from ..mining.frequent import iter_frequent_subgraphs
from ..mining.matching import iter_matches, match
from ..mining.request import checked_limit
from ..mining.routes.gathering import FEW_MATCHES
from ..pattern import Pattern, motifs
from ..runtime.choices import LISTING_QUERIES, QUERIES_WITHOUT_PATTERNS
from . import writers
from .cliques import report_cliques
from .context import Context
from .display import printable, table
from .node_ids import listed_nodes, listed_pairs
from .outputs import about_graph, check_output, check_plot, plot, report_counts, shards_of, top_of
from .significance import check_significance_flags, judge_and_report
from .temporal import report_events

_log = logging.getLogger("tritonminer")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".mtx", ".parquet", ".npy", ".npz", ".gz", ".edges", ".graph", ".json")


def _count_and_report(context: Context, graph: Graph, patterns: list[Pattern], what: str, with_edges: bool) -> None:
    induced = not context.args.non_induced
    context.warn_of_unread_flags(patterns, "the patterns")
    at, where = context.anchors(graph), context.where(graph)
    weights = context.weights(graph)
    found = count(graph, patterns, induced=induced, at=at, where=where, edge_weight=weights, **context.options)
    counts = {pattern: total.item() if isinstance(total, Tensor) else total for pattern, total in found.items()}
    counts = top_of(context, counts, abs)  # a weighted count may be negative
    report_counts(context, graph, counts, with_edges)
    plot(context, counts.items(), what, "count")


def _count_or_judge(
    context: Context, patterns_of: Callable[[Graph], list[Pattern]], what: str, with_edges: bool
) -> None:
    check_significance_flags(context.args)
    check_plot(context)
    graph = context.graph()
    report = _count_and_report if context.args.significance is None else judge_and_report
    kind = "non-induced" if context.args.non_induced else "induced"
    report(context, graph, patterns_of(graph), f"{kind} {what}", with_edges)


def _count(context: Context) -> None:
    patterns = context.patterns(context.args.patterns)
    _count_or_judge(context, lambda _: patterns, "matches", with_edges=False)


def _motifs(context: Context) -> None:
    k = context.args.k
    motifs(k, directed=context.args.directed)  # a wrong K is reported before the wait for a large file
    # The graph may have been saved with its direction.
    _count_or_judge(context, lambda graph: motifs(k, directed=graph.directed), f"motifs of {k} vertices", True)


def _matches(context: Context, graph: Graph, pattern: Pattern) -> Iterator[Tensor]:
    limit, induced = checked_limit(context.args.limit), not context.args.non_induced
    at, where = context.anchors(graph), context.where(graph)
    if limit is not None and (context.ranks > 1 or limit <= FEW_MATCHES):
        return iter([match(graph, pattern, induced=induced, limit=limit, at=at, where=where, **context.options)])
    batches = iter_matches(graph, pattern, induced=induced, at=at, where=where, **context.options)

    def up_to(left: int) -> Iterator[Tensor]:
        while left > 0 and (batch := next(batches, None)) is not None:
            yield batch[:left]
            left -= len(batch)

    return batches if limit is None else up_to(limit)


def _list(context: Context) -> None:
    args, (pattern,) = context.args, context.patterns([context.args.pattern])
    if args.output is None and context.ranks > 1 and args.limit is None:
        raise InputError("under torchrun each rank writes its own share of the matches: pass -o OUT, or --limit N")
    shards = shards_of(context, args.output, "matches")
    our_shard = shards and shards[context.rank]
    graph, listed = context.graph(), 0
    if not our_shard and context.ranks > 1:  # rank 0 alone lists the few that are wanted
        if context.rank:
            return
        context.leave_group()
    context.warn_of_unread_flags([pattern], "the patterns")
    batches = _matches(context, graph, pattern)

    def counted() -> Iterator[Tensor]:
        nonlocal listed
        for batch in batches:
            listed += len(batch)
            yield batch

    if our_shard:
        # The inner block ends only when every rank has written its share, so no shard appears alone.
        with whole_file(our_shard) as out, context.together():
            writers.write_text(
                out, writers.match_lines(graph, counted(), pattern.num_vertices, our_shard.suffix.lower())
            )
        total, names = context.total(listed), [str(shard) for shard in shards]
        context.report(
            {"pattern": pattern.name, "count": total, "files": names},
            lambda: printable(f"{total:,} matches in {', '.join(names)}"),
        )
    elif args.json:
        sys.stdout.write(f'{{"pattern": {json.dumps(pattern.name)}, "matches": [')
        sys.stdout.writelines(writers.match_json(graph, counted()))
        sys.stdout.write(f'], "count": {listed}}}\n')
    else:
        sys.stdout.writelines(writers.match_lines(graph, counted(), pattern.num_vertices))
        _log.info("%s matches", f"{listed:,}")


def _fsm(context: Context) -> int:
    check_plot(context)
    args, graphs, status = context.args, context.graphs(takes_many=True), 0
    with context.together():
        graph = graphs[0] if len(graphs) == 1 else as_union(graphs)
    found: dict[Pattern, int] = {}
    stream = iter_frequent_subgraphs(
        graph, args.min_support, max_edges=args.max_edges, closed=args.closed, **context.options
    )
    reason = None
    try:
        for pattern, support in stream:
            found[pattern] = support  # one at a time, so that what came before an interruption is kept
    except TimeLimitError:
        reason = "the time limit was reached"
    except KeyboardInterrupt:
        reason, status = "interrupted", 130
    largest = max((len(pattern.edges) for pattern in found), default=0)
    note = reason and f"partial result ({reason}): frequent patterns of more than {largest} edges may be missing"
    about = about_graph(graph) | ({} if len(graphs) == 1 else {"graphs": len(graphs)})
    shown = top_of(context, found, abs).items()
    described = [
        {
            "edges": p.edges,
            "labels": p.labels,
            **({"edge_labels": p.edge_labels} if p.edge_labels else {}),
            "support": value,
        }
        for p, value in shown
    ]
    rows = [[len(pattern.edges), value, str(pattern)] for pattern, value in shown]
    context.report(
        {**about, "min_support": args.min_support, "partial": reason is not None, "patterns": described},
        lambda: table(["edges", "support", "pattern, as (vertex:label)"], rows) + (f"\n{note}" if note else ""),
    )
    if note and (args.json or not sys.stdout.isatty()):
        _log.warning(note)
    what = f"{len(found):,} patterns with support of at least {args.min_support:,}" + (" (partial)" if note else "")
    if len(shown) < len(found):
        what = f"the top {len(shown):,} of {what}"
    plot(context, shown, what, "support" if len(graphs) == 1 else "graphs")
    return status


def _features(context: Context) -> None:
    args, path = context.args, Path(context.args.output)
    writers.require_feature_suffix(path)
    by_edge = args.edges or args.pairs is not None
    if by_edge and args.nodes is not None:
        raise InputError("--nodes chooses rows of nodes, so it cannot go with --edges or --pairs")
    names = [column.name for column in orbit_columns(args.k, edges=by_edge)]
    check_output(context, path)
    graph = context.graph()
    context.warn_of_unread_flags([], "graphlet orbits")
    with context.together():
        nodes = args.nodes and listed_nodes(args.nodes, graph)
        pairs = args.pairs and listed_pairs(args.pairs, graph)
    options = {"dtype": args.dtype and getattr(torch, args.dtype), "log1p": args.log1p, **context.options}
    if by_edge:
        counts = edge_orbits(graph, args.k, pairs=pairs, **options)
        rows = (graph.edge_index if pairs is None else torch.tensor(pairs, dtype=torch.int64)).T
    else:
        counts = node_orbits(graph, args.k, nodes=nodes, **options)
        rows = (torch.arange(graph.num_nodes) if nodes is None else torch.tensor(nodes, dtype=torch.int64))[:, None]
    with context.together():
        files = [] if context.rank else list(map(str, writers.write_features(path, graph, rows, counts, names)))
    summary = f"{len(counts):,} {'edges' if by_edge else 'nodes'} by {len(names)} orbits in {', '.join(files)}"
    context.report({"rows": len(counts), "columns": names, "files": files}, lambda: printable(summary))


def _explain(context: Context) -> None:
    args = context.args
    asked: Any = None
    takes_k, takes_none = args.query.endswith(("motifs", "orbits")), args.query in QUERIES_WITHOUT_PATTERNS
    takes_k |= args.query == "significance" and "".join(args.patterns).isdecimal()
    takes_one = takes_k or args.query in LISTING_QUERIES
    if bool(args.patterns) == takes_none or (takes_one and len(args.patterns) > 1):
        raise InputError(f"{args.query} takes {'no' if takes_none else 'one' if takes_one else 'at least one'} PATTERN")
    if takes_k:
        asked = int(args.patterns[0]) if args.patterns[0].isdecimal() else args.patterns[0]
    elif not takes_none:
        asked = context.patterns(args.patterns)[0] if takes_one else context.patterns(args.patterns)
    graphs = context.graphs(takes_many=takes_none)
    graph = graphs[0] if len(graphs) == 1 else as_union(graphs)
    plan = explain(
        graph, asked, query=args.query, induced=not args.non_induced, limit=args.limit, at=context.anchors(graph),
        nodes=args.nodes and listed_nodes(args.nodes, graph), pairs=args.pairs and listed_pairs(args.pairs, graph),
        where=context.where(graph), edge_weight=context.weights(graph), **context.options,
    )  # fmt: skip
    context.report({"plan": plan}, lambda: "\n".join(map(printable, plan.splitlines())))


def _info(context: Context) -> None:
    graph = context.graph()
    data, ids = data_of(graph), graph.node_ids
    degrees = data.degrees()
    facts: dict[str, Any] = {
        **about_graph(graph),
        "max_degree": graph.max_degree,
        "isolated_nodes": int((degrees == 0).sum()),
        "labels": 0 if graph.labels is None else len(graph.labels.unique()),
        **({} if graph.edge_labels is None else {"edge_labels": len(graph.edge_labels.unique())}),
        **({} if data.edge_weight is None else {"weighted": True}),
        **vars(data.origin),
    }
    rows = [
        ["read as", ", ".join([facts["format"], *facts["details"]])],
        *(["note", text] for text in facts["warnings"]),
    ]
    numbers = ((name, value) for name, value in facts.items() if isinstance(value, int))
    rows += [[name.replace("_", " "), "yes" if value is True else f"{value:,}"] for name, value in numbers]
    rows += [["ignored", ", ".join(facts["ignored"])]] if facts["ignored"] else []
    rows += [["ids", f"{ids[0]} to {ids[-1]}"]] if len(ids) else []
    context.report(facts, lambda: table(["file", printable(context.args.file)], rows))


def _convert(context: Context) -> None:
    path = Path(context.args.output)
    if path.suffix.lower() in _TEXT_SUFFIXES:
        raise InputError(
            f"{path}: convert writes tritonminer's binary format, not {path.suffix}; name it like graph.tmg"
        )
    if context.rank == 0:
        check_output(context, path)
        args = context.args
        graph = convert_file(
            args.file, path, context.hints, args.labels, args.num_nodes, args.memory_budget, context.shows_progress
        )
        summary = f"{graph.num_nodes:,} nodes and {graph.num_edges:,} edges in {path}"
        context.report({**about_graph(graph), "files": [str(path)]}, lambda: printable(summary))


_COMMANDS: dict[str, Callable[[Context], int | None]] = {
    "count": _count,
    "motifs": _motifs,
    "list": _list,
    "cliques": report_cliques,
    "fsm": _fsm,
    "features": _features,
    "temporal": report_events,
    "explain": _explain,
    "info": _info,
    "convert": _convert,
}


def run_on_graph(args: argparse.Namespace) -> int:
    with Context(args) as context:
        return _COMMANDS[args.command](context) or 0
