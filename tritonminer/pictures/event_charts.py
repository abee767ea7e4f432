"""Charts of temporal counts: the 36 motifs as a heat map, and any other patterns as bars."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure

_SIDE = 6


def _number(count: int) -> str:
    return f"{count:,}" if count < 10**8 else f"≈ {count:.3g}"


def heat_map_of(counts: Mapping[str, int], title: str) -> Figure:
    """`counts` are those of the 36 motifs in order: a row for each second event, and a column for each third."""
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    axes, events = figure.subplots(), [text.replace(">", "→").split(",") for text in counts]
    shades = np.array(list(counts.values()), float).reshape(_SIDE, _SIDE)
    scale = SymLogNorm(1, vmin=shades.min(), vmax=max(shades.max(), shades.min() + 1))
    figure.colorbar(axes.imshow(shades, cmap="Blues", norm=scale), label="matches, log scale")
    for place, count in enumerate(counts.values()):
        ink = "white" if scale(float(count)) > 0.6 else "black"
        axes.text(place % _SIDE, place // _SIDE, _number(count), ha="center", va="center", color=ink, fontsize=8)
    axes.set_xticks(range(_SIDE), [third for _, _, third in events[:_SIDE]])
    axes.set_yticks(range(_SIDE), [second for _, second, _ in events[::_SIDE]])
    axes.set(xlabel="third event", ylabel=f"second event, after {events[0][0]}")
    figure.suptitle(title, fontsize=11, parse_math=False)
    return figure


def bars_of(counts: Mapping[str, int], title: str) -> Figure:
    figure = Figure(figsize=(7.5, 1.2 + 0.3 * len(counts)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(range(len(counts)), list(map(float, counts.values())), color="#4c78a8")
    axes.bar_label(bars, list(map(_number, counts.values())), fontsize=8, padding=2)
    axes.set_yticks(range(len(counts)), list(counts), parse_math=False)
    axes.set(xscale="symlog", xlabel="matches, log scale", xlim=(0, 10.0 * max(1, *counts.values())))
    axes.invert_yaxis()
    figure.suptitle(title, fontsize=11, parse_math=False)
    return figure
