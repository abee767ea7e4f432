"""Draws the manual's pictures: `python docs/draw_pictures.py [FOLDER]`. Needs the extra `plot`."""

import itertools
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.pattern import shape_of
from tritonminer.pictures.drawing import PLAIN_FILL, canvas_of, draw, fill_number, write

_DOCS = Path(__file__).parent
_WIDTH, _CAPTION = 1.45, 0.25  # inches


class Cell(NamedTuple):
    pattern: tm.Pattern
    caption: str
    texts: Sequence[str]
    fills: Sequence[Any]


def sheet(cells: Sequence[Cell], across: int, path: Path) -> None:
    figure = Figure(figsize=(across * _WIDTH, math.ceil(len(cells) / across) * (_WIDTH + _CAPTION)))
    canvas = canvas_of(figure)
    for index, cell in enumerate(cells):
        row, column = divmod(index, across)
        centre = complex((column + 0.5) * _WIDTH, -row * (_WIDTH + _CAPTION) - _WIDTH / 2)
        draw(canvas, shape_of(cell.pattern), cell.texts, cell.fills, centre, _WIDTH, 8.5)
        write(canvas, centre - 1j * (_WIDTH / 2 + 0.07), cell.caption, 9)
    figure.savefig(path, dpi=100, metadata={"Software": None})


def _caption(graphlet: tm.Pattern) -> str:
    number = [own for size in range(2, 6) for own in tm.motifs(size)].index(graphlet)
    return f"G{number}" + ("" if "," in graphlet.name else f": {graphlet.name}")


def _orbits_by_graphlet(edges: bool) -> list[tuple[tm.Pattern, dict[Any, int]]]:
    """With the orbit of each of its vertices, or edges."""
    grouped = itertools.groupby(enumerate(tm.orbit_columns(5, edges=edges)), lambda pair: pair[1].pattern)
    return [(graphlet, {at: orbit for orbit, own in columns for at in own.positions}) for graphlet, columns in grouped]


def node_orbit_cells() -> list[Cell]:
    cells = []
    for graphlet, orbit_of in _orbits_by_graphlet(edges=False):
        orbits = [orbit_of[vertex] for vertex in range(graphlet.num_vertices)]
        fills = [fill_number(orbit - min(orbits)) for orbit in orbits]
        cells.append(Cell(graphlet, _caption(graphlet), list(map(str, orbits)), fills))
    return cells


def bare_cell(pattern: tm.Pattern, caption: str) -> Cell:
    return Cell(pattern, caption, [""] * pattern.num_vertices, [PLAIN_FILL] * pattern.num_vertices)


def edge_orbit_cells() -> list[Cell]:
    return [
        bare_cell(tm.Pattern(graphlet.edges, edge_labels=orbit_of), _caption(graphlet))
        for graphlet, orbit_of in _orbits_by_graphlet(edges=True)
    ]


def draw_all(folder: Path) -> None:
    sheet(node_orbit_cells()[:9], 5, folder / "small-graphlets.png")
    sheet(node_orbit_cells(), 6, folder / "node-orbits.png")
    sheet(edge_orbit_cells(), 6, folder / "edge-orbits.png")
    sheet([bare_cell(triad, triad.name) for triad in tm.motifs(3, directed=True)], 7, folder / "triads.png")
    example = _DOCS.parent / "examples" / "communities.txt"
    if status := main(["motifs", str(example), "4", "--quiet", "--plot", str(folder / "census.png")]):
        sys.exit(status)


if __name__ == "__main__":
    draw_all(Path(sys.argv[1]) if sys.argv[1:] else _DOCS / "pictures")
