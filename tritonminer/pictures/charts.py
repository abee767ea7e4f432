"""A bar chart with each pattern drawn under its bar."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..shapes.labels import VertexLabel
from ..shapes.shape import Shape
from .drawing import canvas_of, draw, fills_by_label, height_of, plain_text, width_of, write

MOST_BARS = 200  # the directed census of 4 vertices just fits
_WIDE_RANGE = 50  # largest over smallest, from which the scale is logarithmic
_FITS_A_VERTEX = 2  # characters
_FONT_SIZE = 7.5
# In inches.
_NARROWEST_SLOT, _WIDEST_SLOT = 1.15, 3.0
_NARROWEST_ROW, _WIDEST_ROW = 5.5, 15.5
_BARS, _GAP, _CAPTION = 1.7, 0.1, 0.3
_LEFT, _RIGHT, _TITLE = 0.9, 0.2, 0.6
_LEGEND_LINE, _LEGEND_COLUMN = 0.22, 2.4


class Bar(NamedTuple):
    shape: Shape
    value: float  # an `int` for a count; a score has a sign, and may be `nan`
    caption: str

    @property
    def height(self) -> float:
        return 0.0 if math.isnan(self.value) else float(self.value)


def _largest(bars: Sequence[Bar]) -> list[Bar]:
    """The values furthest from 0, in the order that they came in."""
    by_value = sorted(range(len(bars)), key=lambda index: -abs(bars[index].height))
    return [bars[index] for index in sorted(by_value[:MOST_BARS])]


def _marks(labels: Sequence[VertexLabel]) -> dict[VertexLabel, str]:
    """What a vertex shows: its label if all fit, and else a key to the legend."""
    texts = list(map(plain_text, labels))
    if all(len(text) <= _FITS_A_VERTEX for text in texts):
        return dict(zip(labels, texts))
    letters = (map("".join, itertools.product("ABCDEFGHJKLMNPQRSTUVWXYZ", repeat=size)) for size in itertools.count(1))
    return dict(zip(labels, itertools.chain.from_iterable(letters)))


def _number(value: float) -> str:
    if isinstance(value, float):
        return "no spread" if math.isnan(value) else f"{value:,.1f}"
    return f"{value:,}" if value < 10**13 else f"≈ {value:.4g}"


def _drawn_width(bar: Bar) -> float:
    return min(width_of(bar.shape, _FONT_SIZE), _WIDEST_SLOT)


class _Row(NamedTuple):
    bars: list[Bar]

    @property
    def slot_width(self) -> float:
        return max([_NARROWEST_SLOT, *map(_drawn_width, self.bars)])

    @property
    def width(self) -> float:
        return len(self.bars) * self.slot_width

    @property
    def patterns_height(self) -> float:
        return max((height_of(bar.shape, _drawn_width(bar)) for bar in self.bars), default=0) + _GAP

    @property
    def height(self) -> float:
        return _BARS + self.patterns_height + _CAPTION


def _in_rows(bars: Sequence[Bar]) -> list[_Row]:
    rows = [_Row([])]
    for bar in bars:
        if _Row([*rows[-1].bars, bar]).width > _WIDEST_ROW:
            rows.append(_Row([]))
        rows[-1].bars.append(bar)
    return rows


def _scale_for_counts(axes: Axes, heights: Sequence[float]) -> bool:
    """Returns whether the scale is logarithmic."""
    largest = max([1, *heights])
    if is_wide := largest > _WIDE_RANGE * min(filter(None, heights), default=1):
        axes.set_yscale("symlog", linthresh=1)  # which has a place for 0
        axes.set_ylim(0, largest**1.2)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.set_ylim(0, 1.2 * largest)
    return is_wide


def _scale_for_scores(axes: Axes, heights: Sequence[float]) -> bool:
    """Returns whether the scale is logarithmic."""
    axes.axhline(0, color="black", linewidth=0.8)
    axes.spines["bottom"].set_visible(False)
    lowest, highest = min([-1, *heights]), max([1, *heights])
    if is_wide := max(-lowest, highest) > _WIDE_RANGE:
        axes.set_yscale("symlog", linthresh=1)
        room = (-lowest * highest) ** 0.2
        axes.set_ylim(lowest * room, highest * room)
    else:
        room = 0.15 * (highest - lowest)
        axes.set_ylim(lowest - room, highest + room)
    return is_wide


def _draw_bars(axes: Axes, row: Sequence[Bar], shown: Sequence[Bar], slots: float, quantity: str) -> None:
    """All rows have one scale, which suits the `shown` bars."""
    colours = ["#e45756" if bar.height < 0 else "#4c78a8" for bar in row]
    drawn = axes.bar(range(len(row)), [bar.height for bar in row], 0.6, color=colours)
    axes.bar_label(drawn, [_number(bar.value) for bar in row], fontsize=_FONT_SIZE, padding=2)
    scale = _scale_for_scores if any(isinstance(bar.value, float) for bar in shown) else _scale_for_counts
    if scale(axes, [bar.height for bar in shown]):
        quantity += ", log scale"
    axes.set(xlim=(-0.5, slots - 0.5), xticks=[])
    axes.set_ylabel(quantity, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_patterns(canvas: Axes, row: _Row, top: float, marks: Mapping[Any, str], fills: Mapping[Any, Any]) -> None:
    for slot, bar in enumerate(row.bars):
        across, labels = _LEFT + (slot + 0.5) * row.slot_width, bar.shape.labels
        centre = complex(across, -top - row.patterns_height / 2)
        texts = [marks.get(label, "") for label in labels]
        draw(canvas, bar.shape, texts, [fills[label] for label in labels], centre, _drawn_width(bar), _FONT_SIZE)
        write(canvas, complex(across, -top - row.patterns_height), bar.caption, _FONT_SIZE + 1)


def chart_of(bars: Sequence[Bar], title: str, quantity: str) -> Figure:
    """A bar chart. Of more than `MOST_BARS` values, only the largest are drawn, and the title says so."""
    shown = _largest(bars)
    if len(shown) < len(bars):
        title += f"\nThe {len(shown)} largest of {len(bars):,}"
    fills = fills_by_label([bar.shape for bar in shown])
    marks = _marks([label for label in fills if label is not None])
    keyed = {label: mark for label, mark in marks.items() if mark != plain_text(label)}
    rows = _in_rows(shown)
    inner_width = max(_NARROWEST_ROW, *(row.width for row in rows))
    legend_columns = int(inner_width // _LEGEND_COLUMN)
    width = _LEFT + inner_width + _RIGHT
    height = _TITLE + sum(row.height for row in rows) + _LEGEND_LINE * math.ceil(len(keyed) / legend_columns)
    figure = Figure(figsize=(width, height))
    figure.suptitle(title, y=1 - 0.1 / height, fontsize=11, parse_math=False)
    canvas, top = canvas_of(figure), _TITLE
    for row in rows:
        axes = figure.add_axes((_LEFT / width, 1 - (top + _BARS) / height, inner_width / width, _BARS / height))
        _draw_bars(axes, row.bars, shown, inner_width / row.slot_width, quantity)
        _draw_patterns(canvas, row, top + _BARS, marks, fills)
        top += row.height
    if keyed:
        keys = [Patch(facecolor=fills[label], label=f"{mark}: {plain_text(label)}") for label, mark in keyed.items()]
        legend = figure.legend(handles=keys, loc="lower center", ncols=legend_columns, fontsize=8, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure
