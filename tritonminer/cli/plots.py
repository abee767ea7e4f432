"""`--plot`."""

from __future__ import annotations

import importlib
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import BackendError, InputError
from ..io.output import whole_file
from ..pattern import Pattern, shape_of

_SUFFIXES = (".png", ".svg", ".pdf")
_DOTS_AN_INCH = 120


def require_plottable(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the plot's name must end in {', '.join(_SUFFIXES)}")
    try:
        importlib.import_module("matplotlib.figure")
    except ImportError:
        raise BackendError("--plot needs matplotlib: pip install 'tritonminer[plot]'") from None


def _caption(pattern: Pattern) -> str:
    """A name that only lists the edges says no more than the drawing."""
    return "" if pattern.labels or "," in pattern.name or pattern.edge_labels else pattern.name


def save_plot(path: Path, values: Iterable[tuple[Pattern, float]], title: str, quantity: str) -> None:
    from ..pictures.charts import Bar, chart_of

    bars = [Bar(shape_of(pattern), value, _caption(pattern)) for pattern, value in values]
    save_figure(path, chart_of(bars, title, quantity))


def save_figure(path: Path, figure: Any) -> None:
    with whole_file(path) as out:
        figure.savefig(out, format=path.suffix[1:].lower(), dpi=_DOTS_AN_INCH)
    logging.getLogger("tritonminer").info("the chart is in %s", path)
