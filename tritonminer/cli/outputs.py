"""What the commands' results have in common: the graph's size, and the files that they go to."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from ..errors import InputError
from ..graph import Graph
from ..graph.converting import Converted
from ..io.output import require_writable
from ..pattern import Pattern, shape_of
from ..plotting import bar_chart, require_plottable, save_figure
from .context import Context
from .display import printable, table

Value = TypeVar("Value")


def about_graph(graph: Graph | Converted) -> dict[str, int]:
    return {"nodes": graph.num_nodes, "edges": graph.num_edges} | ({"directed": True} if graph.directed else {})


def check_output(context: Context, path: Path) -> None:
    """Checks that the path is writable before the work, so that a wrong name costs nothing."""
    with context.together():
        for source in (context.args.file, context.args.labels):
            if source and path.is_file() and os.path.exists(source) and path.samefile(source):
                raise InputError(f"{path}: is also the input, and would be overwritten")
        require_writable(path)


def shards_of(context: Context, output: str | None, what: str) -> list[Path]:
    """The file of each rank for a listing, of which this rank's is checked. There are none for standard output."""
    if output is None or output == "-":
        return []
    if (path := Path(output)).suffix.lower() in (".pt", ".npy", ".npz", ".parquet", ".gz", ".json"):
        raise InputError(f"{path}: {what} are written as text; name a .csv, .tsv or .txt file")
    shards = [path] if context.ranks == 1 else [path.with_stem(f"{path.stem}.rank{r}") for r in range(context.ranks)]
    check_output(context, shards[context.rank])
    return shards


def top_of(context: Context, found: dict[Pattern, Value], size: Callable[[Value], float]) -> dict[Pattern, Value]:
    """The patterns that `--top` keeps, the largest first and ties in their own order. Without the flag, all of them."""
    top = context.args.top
    if top is None:
        return found
    if top < len(found):
        logging.getLogger("tritonminer").info("showing %s of %s patterns", f"{top:,}", f"{len(found):,}")
    return dict(sorted(found.items(), key=lambda item: size(item[1]), reverse=True)[:top])


def check_plot(context: Context) -> None:
    if context.args.plot is not None:
        with context.together():
            require_plottable(Path(context.args.plot))
        check_output(context, Path(context.args.plot))


def plot_title(context: Context, what: str) -> str:
    source = "standard input" if context.args.file == "-" else printable(Path(context.args.file).name)
    return f"{source}: {what}"


def plot(context: Context, values: Iterable[tuple[Pattern, float]], what: str, quantity: str) -> None:
    """Saves the chart. The result is printed first, so that a failure here loses nothing."""
    if context.args.plot is not None and context.rank == 0:
        save_figure(Path(context.args.plot), bar_chart(values, plot_title(context, what), quantity))


def report_counts(
    context: Context,
    graph: Graph,
    counts: Mapping[Pattern, float],
    with_edges: bool,
    more_columns: Mapping[str, Sequence[object]] | None = None,
    **more_json: object,
) -> None:
    """Prints the result of `count` or `motifs`. Each further column has a cell for each pattern."""
    induced = not context.args.non_induced
    columns: dict[str, Sequence[object]] = {"pattern": list(map(str, counts))}
    if with_edges:
        columns["edges"] = [shape_of(pattern).edge_text() for pattern in counts]
    is_weighted, title = context.args.edge_weight is not None, "count" if induced else "non-induced count"
    columns[f"weighted {title}" if is_weighted else title] = list(counts.values())
    columns |= more_columns or {}
    named = {pattern.name: value for pattern, value in counts.items()}
    context.report(
        {**about_graph(graph), "induced": induced, "counts": named, **more_json},
        lambda: table(list(columns), list(zip(*columns.values()))),
    )
