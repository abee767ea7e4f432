"""The command `cliques`."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from torch import Tensor

from ..errors import InputError
from ..graph import Graph
from ..io.output import whole_file
from ..mining.cliques import count_maximal_cliques, iter_maximal_cliques, maximum_clique
from ..mining.request import checked_min_size
from . import writers
from .context import Context
from .display import printable, table
from .outputs import about_graph, shards_of


def _write(context: Context, graph: Graph, batches: Iterable[Tensor], shard: Path) -> dict[int, int]:
    """Writes this rank's cliques, and returns how many of each size all the ranks have written."""
    written: Counter[int] = Counter()

    def counted() -> Iterator[Tensor]:
        for batch in batches:
            written[batch.shape[1]] += len(batch)
            yield batch.sort(dim=1).values

    # The inner block ends only when every rank has written its share, so no shard appears alone.
    with whole_file(shard) as out, context.together():
        writers.write_text(out, writers.row_lines(graph, counted(), shard.suffix.lower()))
    sizes = range(context.most(max(written, default=0)) + 1)
    return {size: count for size in sizes if (count := context.total(written[size]))}


def _maximal(context: Context) -> None:
    min_size = checked_min_size(1 if context.args.min_size is None else context.args.min_size)
    shards, graph = shards_of(context, context.args.output, "cliques"), context.graph()
    if shards:
        batches = iter_maximal_cliques(graph, min_size=min_size, **context.options)
        by_size = _write(context, graph, batches, shards[context.rank])
    else:
        by_size = count_maximal_cliques(graph, min_size=min_size, **context.options)
    files = list(map(str, shards))
    summary = f"\n{sum(by_size.values()):,} cliques in {printable(', '.join(files))}" if files else ""
    context.report(
        {**about_graph(graph), "counts": by_size, **({"files": files} if files else {})},
        lambda: table(["size", "maximal cliques"], list(by_size.items())) + summary,
    )


def _maximum(context: Context) -> None:
    if context.args.min_size is not None:
        raise InputError("--min-size chooses among the maximal cliques, so it cannot go with --maximum")
    if context.rank:  # the search is not divided
        return
    context.leave_group()
    shards, graph = shards_of(context, context.args.output, "cliques"), context.graph()
    clique = maximum_clique(graph, **context.options)
    batches = [clique[None]] if len(clique) else []
    if shards:
        _write(context, graph, batches, shards[0])
    ids = json.loads("".join(writers.match_json(graph, batches)) or "[]")
    context.report(
        {**about_graph(graph), "size": len(clique), "clique": ids, **({"files": [str(shards[0])]} if shards else {})},
        lambda: f"a largest clique has {len(clique):,} nodes\n{''.join(writers.row_lines(graph, batches))}".rstrip(
            "\n"
        ),
    )


def report_cliques(context: Context) -> None:
    if context.args.output == "-":
        raise InputError("standard output has the table of sizes; give -o a file for the cliques")
    context.warn_of_unread_flags([], "cliques")
    (_maximum if context.args.maximum else _maximal)(context)
