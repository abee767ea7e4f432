"""Draws one pattern with matplotlib. No window or global state is involved."""

from __future__ import annotations

import io
import itertools
from collections.abc import Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from ..shapes.labels import VertexLabel, label_order
from ..shapes.shape import Edge, Shape
from .layout import Points, layout_of

INK, PLAIN_FILL, ABSENT_INK = "#333333", "#dbe7f3", "#c44e52"
_REACH = 1.3  # from a drawing's centre to its border, in the units of its layout
_RADIUS_A_POINT = 0.0125  # inches of a vertex's radius for each point of its font
_FILLS = [colormaps[name](index) for name, size in (("Set3", 12), ("Pastel1", 9)) for index in range(size)]
_LONGEST_TEXT, _NOTEBOOK_FONT = 24, 10


def fill_number(index: int) -> Any:
    return _FILLS[index % len(_FILLS)]


def fills_by_label(shapes: Sequence[Shape]) -> dict[VertexLabel | None, Any]:
    labels = sorted({label for shape in shapes for label in shape.labels} - {None}, key=label_order)
    return {None: PLAIN_FILL} | {label: fill_number(index) for index, label in enumerate(labels)}


def plain_text(value: object) -> str:
    """Short, and without the control characters that SVG cannot hold."""
    text = "".join(letter if letter.isprintable() else "?" for letter in str(value))
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def write(axes: Axes, at: complex, text: str, size: float, **style: Any) -> None:
    """A label from a file may hold a `$`, which is no mathematics."""
    centred: dict[str, Any] = {"ha": "center", "va": "center_baseline", "color": INK}
    axes.text(at.real, at.imag, text, fontsize=size, parse_math=False, zorder=3, **(centred | style))


def _vertex_radius(shape: Shape) -> float:
    """The radius of a drawn vertex, in the units of its layout."""
    nearest = min(abs(one - other) for one, other in itertools.combinations(layout_of(shape), 2))
    return min(0.22, 0.27 * nearest)


def width_of(shape: Shape, font_size: float) -> float:
    """The inches that a drawing needs for its vertices to hold their texts."""
    return 2 * _REACH * _RADIUS_A_POINT * font_size / _vertex_radius(shape)


def height_of(shape: Shape, width: float) -> float:
    return width * (abs(layout_of(shape).imag).max() + _REACH - 1) / _REACH


def _link(axes: Axes, tail: complex, head: complex, gap: float, **style: Any) -> None:
    step = gap * (head - tail) / abs(head - tail)
    start, end = tail + step, head - step
    style = {"arrowstyle": "-", "color": INK} | style
    axes.add_patch(FancyArrowPatch((start.real, start.imag), (end.real, end.imag), shrinkA=0, shrinkB=0, **style))


def _placed(shape: Shape, centre: complex, width: float) -> tuple[Points, float]:
    """The vertices' centres, and their radius."""
    scale = width / (2 * _REACH)
    return layout_of(shape) * scale + centre, _vertex_radius(shape) * scale


def draw(
    axes: Axes,
    shape: Shape,
    texts: Sequence[str],
    fills: Sequence[Any],
    centre: complex,
    width: float,
    font_size: float,
) -> None:
    """`texts` and `fills` are for the vertices. What is absent is dashed, and an arc's label is near its tail."""
    points, radius = _placed(shape, centre, width)
    arrow = {"arrowstyle": "-|>", "mutation_scale": 1.3 * font_size}
    dashed = {"color": ABSENT_INK, "linestyle": (0, (2, 3))}
    for u, v in shape.anti_edges:
        _link(axes, points[u], points[v], radius, **dashed)
    for u, v in shape.named_absent_arcs:
        bend = 0.3 if v in shape.neighbours[u] else 0.0  # around the arc that is there
        _link(axes, points[u], points[v], radius, **dashed, **arrow, connectionstyle=f"arc3,rad={bend}")
    labels: dict[tuple[Edge, bool], list[str]] = {}
    for ends, is_arc, label in shape.links:
        labels.setdefault((ends, is_arc), []).extend([] if label is None else [plain_text(label)])
    for ((u, v), is_arc), own in labels.items():
        _link(axes, points[u], points[v], radius, **(arrow if is_arc else {}))
        if own:
            is_alone = sum({*ends} == {u, v} for ends, _ in labels) == 1
            along = 0.5 if is_alone or not is_arc else 0.36
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
            write(axes, points[u] + along * (points[v] - points[u]), " & ".join(own), 0.85 * font_size, bbox=backing)
    for point, text, fill in zip(points, texts, fills):
        axes.add_patch(Circle((point.real, point.imag), radius, facecolor=fill, edgecolor=INK, zorder=2))
        write(axes, point, text, font_size)


def canvas_of(figure: Figure) -> Axes:
    """Over the whole figure, in inches from its top left corner, so that `y` is negative."""
    width, height = figure.get_size_inches()
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(-height, 0))
    axes.set_axis_off()
    return axes


def svg_of(shape: Shape) -> str:
    """Vertices show their numbers, which are the columns of a match, and have their labels above or below."""
    width, fills = width_of(shape, _NOTEBOOK_FONT), fills_by_label([shape])
    figure, centre = Figure(figsize=(width, width)), complex(width, -width) / 2
    canvas, numbers = canvas_of(figure), list(map(str, range(shape.size)))
    draw(canvas, shape, numbers, [fills[label] for label in shape.labels], centre, width, _NOTEBOOK_FONT)
    points, radius = _placed(shape, centre, width)
    for point, label in zip(points, shape.labels):
        if label is not None:
            is_below = point.imag < centre.imag - 1e-6
            beside = point + (-1.2j if is_below else 1.2j) * radius
            write(canvas, beside, plain_text(label), 8, va="top" if is_below else "bottom", style="italic")
    figure.savefig(svg := io.StringIO(), format="svg", bbox_inches="tight", pad_inches=0.02, metadata={"Date": None})
    return svg.getvalue()
