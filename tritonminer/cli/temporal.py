"""The `temporal` command."""

from __future__ import annotations

import contextlib
import logging
from pathlib import Path
from typing import Any

from .. import temporal
from ..errors import InputError
from ..plotting import save_figure
from ..temporal.events import read_events
from ..temporal.patterns import parsed
from . import writers
from .arguments import number
from .context import Context
from .display import printable, table
from .outputs import check_output, check_plot, plot_title

_log = logging.getLogger("tritonminer")
_SIDE = 6


def _window(text: str) -> float | str:
    with contextlib.suppress(ValueError):
        return number(text)
    return text


def _grid(counts: dict[str, int]) -> str:
    """The 36 motifs, with a row for each first two events and a column for each third."""
    texts, values = [text.rpartition(",") for text in counts], list(counts.values())
    rows = [[f"{texts[first][0]},", *values[first : first + _SIDE]] for first in range(0, len(values), _SIDE)]
    return table(["events", *(third for _, _, third in texts[:_SIDE])], rows)


def report_events(context: Context) -> None:
    args, path = context.args, context.args.output and Path(context.args.output)
    patterns = list(dict.fromkeys(args.patterns)) or temporal.motifs()
    with context.together():  # before the wait for a large file
        list(map(parsed, patterns))
        if args.file == "-" and context.ranks > 1:
            raise InputError("the ranks cannot share standard input; name a file")
    check_plot(context)
    if path:
        writers.require_feature_suffix(path)
        check_output(context, path)
    with context.together():
        events = read_events(args.file, context.hints, args.labels, args.num_nodes)
    query: dict[str, Any] = {"within": _window(args.within), "strict": args.strict, "where": context.where(events)}
    query |= context.options
    counts, files = temporal.count(events, patterns, **query), list[Path]()
    about = {"nodes": events.num_nodes, "events": events.num_events, "counts": counts}
    if path:
        features = temporal.event_counts(events, patterns, **query)
        with context.together():
            files = (
                [] if context.rank else writers.write_features(path, events, events.edge_index.T, features, patterns)
            )
        _log.info("%s events by %s patterns in %s", f"{len(features):,}", len(patterns), ", ".join(map(str, files)))
    context.report(
        about | ({"files": list(map(str, files))} if path else {}),
        lambda: table(["pattern", "count"], list(counts.items())) if args.patterns else _grid(counts),
    )
    if args.plot is not None and context.rank == 0:
        from ..pictures.event_charts import bars_of, heat_map_of

        title = plot_title(context, f"{'matches' if args.patterns else 'motifs'} within {printable(args.within)}")
        save_figure(Path(args.plot), (bars_of if args.patterns else heat_map_of)(counts, title))
