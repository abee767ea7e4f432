"""`plot`: the command's charts, in Python."""

from __future__ import annotations

import importlib
import logging
import numbers
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from torch import Tensor

from .errors import BackendError, InputError, InputTypeError
from .inputs.foreign import type_name
from .io.output import whole_file
from .mining.frequent import FrequentSubgraphs
from .mining.significance import Significance
from .pattern import Pattern, as_pattern, shape_of
from .runtime.advice import either
from .temporal import motifs

_SUFFIXES = (".png", ".svg", ".pdf")
_DOTS_AN_INCH = 120


def require_plottable(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the plot's name must end in {', '.join(_SUFFIXES)}")
    try:
        importlib.import_module("matplotlib.figure")
    except ImportError:
        name = either(python="plot", command="--plot")
        raise BackendError(f"{name} needs matplotlib: pip install 'tritonminer[plot]'") from None


def _caption(pattern: Pattern) -> str:
    """A name that only lists the edges says no more than the drawing."""
    return "" if pattern.labels or "," in pattern.name or pattern.edge_labels else pattern.name


def bar_chart(values: Iterable[tuple[Pattern, float]], title: str, quantity: str) -> Any:
    from .pictures.charts import Bar, chart_of

    return chart_of([Bar(shape_of(pattern), value, _caption(pattern)) for pattern, value in values], title, quantity)


def save_figure(path: Path, figure: Any) -> None:
    with whole_file(path) as out:
        figure.savefig(out, format=path.suffix[1:].lower(), dpi=_DOTS_AN_INCH)
    logging.getLogger("tritonminer").info("the chart is in %s", path)


def _temporal_bars_of(result: Mapping[Any, Any]) -> Any:
    from .pictures.event_charts import bars_of

    if not result or not all(isinstance(text, str) and isinstance(count, int) for text, count in result.items()):
        raise InputTypeError("with temporal=True, plot takes counts by text, as temporal.count gives for a list")
    return bars_of(result, "Matches in time")


def _figure_of(result: Mapping[Any, Any], temporal: bool) -> Any:
    if list(result) == motifs():
        from .pictures.event_charts import heat_map_of

        return heat_map_of(result, "Motifs in time")
    if temporal:
        return _temporal_bars_of(result)
    values: list[Any] = [own.item() if isinstance(own, Tensor) and not own.dim() else own for own in result.values()]
    title, quantity = (
        ("Frequent patterns", "support") if isinstance(result, FrequentSubgraphs) else ("Matches", "count")
    )
    if values and all(isinstance(own, Significance) for own in values):
        values, title, quantity = [own.z for own in values], "Counts against rewired graphs", "z-score"
    if strays := [own for own in values if not isinstance(own, numbers.Real)]:
        raise InputTypeError(f"plot needs a number or a Significance for each pattern, not {type_name(strays[0])}")
    return bar_chart(zip(map(as_pattern, result), values), title, quantity)


def plot(result: Mapping[Any, Any], path: str | os.PathLike[str] | None = None, *, temporal: bool = False) -> Any:
    """The chart that the command draws: a bar for each pattern, with the pattern drawn under it.

    Args:
        result: The dict from `count`, `count_motifs`, `significance` or `frequent_subgraphs`. That of
            `temporal.count_motifs` gives a heat map.
        path: A .png, .svg or .pdf file to save it in.
        temporal: The dict is from `temporal.count`. Its patterns are then written out, since a drawing would not show
            the order of their events.

    Returns:
        A matplotlib figure, which needs the extra `plot`.

    Example:
        >>> figure = tm.plot(tm.count_motifs(tm.load("examples/communities.txt"), 4))
    """
    if not isinstance(result, Mapping):
        raise InputTypeError(f"plot takes a dict by pattern, as count_motifs gives, not {type_name(result)}")
    require_plottable(target := None if path is None else Path(path))
    figure = _figure_of(result, temporal)
    if target is not None:
        save_figure(target, figure)
    return figure
