"""Drawings of patterns, `--plot`, and the manual's pictures."""

import itertools
import json
import runpy
import sys
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import pytest

import tritonminer as tm
from tritonminer.cli import main
from tritonminer.pattern import shape_of
from tritonminer.pictures import charts
from tritonminer.pictures.layout import layout_of

pytestmark = pytest.mark.small_graphs
ROOT = Path(__file__).parents[2]
EXAMPLE = str(ROOT / "examples" / "communities.txt")


@pytest.fixture
def figures(monkeypatch):
    """Those that `--plot` saves."""
    made, chart_of = [], charts.chart_of
    monkeypatch.setattr(charts, "chart_of", lambda *arguments: made.append(chart_of(*arguments)) or made[-1])
    return made


@pytest.fixture
def no_matplotlib(monkeypatch):
    for name in list(sys.modules):
        if name.partition(".")[0] == "matplotlib":
            monkeypatch.setitem(sys.modules, name, None)
        elif name.startswith("tritonminer.pictures."):
            monkeypatch.delitem(sys.modules, name)


def drawn_under_each_bar(figure):
    """Each bar's height, and the graph that the picture shows below it, read back from the figure's artists."""
    canvas, *rows = figure.axes
    to_canvas = canvas.transData.inverted().transform
    centres = [complex(*patch.center) for patch in canvas.patches if hasattr(patch, "center")]
    picture = nx.DiGraph()
    for link in (patch for patch in canvas.patches if hasattr(patch, "get_arrowstyle")):
        tail, head = (min(centres, key=lambda centre: abs(centre - complex(*end))) for end in link._posA_posB)
        picture.add_edge(tail, head)
    parts = [picture.subgraph(part) for part in nx.weakly_connected_components(picture)]
    for axes in rows:
        for bar in axes.patches:
            foot = complex(*to_canvas(axes.transData.transform((bar.get_center()[0], 0))))
            below = [part for part in parts if all(vertex.imag < foot.imag for vertex in part)]
            yield bar.get_height(), min(below, key=lambda part: abs(sum(part) / len(part) - foot))


def test_no_vertex_lies_on_an_edge_of_others():
    for pattern in [*tm.motifs(4), *tm.motifs(5), *tm.motifs(6)[::5], tm.star(9), tm.path(9)]:
        points = layout_of(shape_of(pattern))
        assert abs(points).max() < 1.01
        for (u, v), other in itertools.product(pattern.edges, range(pattern.num_vertices)):
            along = (points[u] + (points[v] - points[u]) * step / 20 for step in range(21))
            assert other in (u, v) or min(abs(point - points[other]) for point in along) > 0.1, pattern


@pytest.mark.parametrize(
    "pattern",
    [
        tm.Pattern("edge"),
        tm.Pattern("4-cycle", labels=["$x^", "<a>\x00", None, 7], anti_edges=[(0, 2)]),
        tm.Pattern("0>1:card,1>0:wire,1>2"),
        tm.path(32),
    ],
    ids=["edge", "labels", "arcs", "large"],
)
def test_a_pattern_draws_itself_with_its_vertex_numbers_and_labels(pattern):
    svg = pattern._repr_svg_()
    assert ElementTree.fromstring(svg).tag.endswith("svg")
    for text in (*range(pattern.num_vertices), *filter(None, pattern.edge_labels or ())):
        assert f"<!-- {text} -->" in svg
    assert ("<!-- $x^ -->" in svg) == bool(pattern.labels)


@pytest.mark.parametrize("flags", ["5", "3 --directed"])
def test_each_motif_is_drawn_under_its_own_bar(flags, figures, tmp_path, capsys):
    path = tmp_path / "census.png"
    assert main(["motifs", EXAMPLE, *flags.split(), "--json", "--plot", str(path)]) == 0
    counts = json.loads(capsys.readouterr().out)["counts"]
    read_back = {
        tm.Pattern(drawn if "directed" in flags else drawn.to_undirected()).name: height
        for height, drawn in drawn_under_each_bar(figures[0])
    }
    assert read_back == counts
    assert path.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("support", "suffix", "start"), [(25, "svg", b"<?xml"), (99, "PDF", b"%PDF")])
def test_frequent_subgraphs_are_charted_with_a_legend_for_long_labels(support, suffix, start, figures, write, capsys):
    labels = write("".join(f"{node} {('kinase', '$receptor^')[node % 2]}\n" for node in range(60)))
    path = labels.with_name(f"chart.{suffix}")
    flags = f"--labels {labels} --min-support {support} --max-edges 2 --json --plot {path}"
    assert main(["fsm", EXAMPLE, *flags.split()]) == 0
    found = [(own["support"], len(own["edges"])) for own in json.loads(capsys.readouterr().out)["patterns"]]
    assert [(height, len(drawn.edges)) for height, drawn in drawn_under_each_bar(figures[0])] == found
    keys = [text.get_text() for legend in figures[0].legends for text in legend.get_texts()]
    assert keys == (["A: $receptor^", "B: kinase"] if support == 25 else [])
    assert path.read_bytes().startswith(start)


def test_of_too_many_bars_the_largest_are_drawn_and_the_title_says_so(tune):
    tune(MOST_BARS=3)
    bars = [charts.Bar(shape_of(pattern), value, "") for pattern, value in zip(tm.motifs(4), [5, 10**30, 0, 7, 1, 9])]
    figure = charts.chart_of(bars, "title", "count")
    assert [height for height, _ in drawn_under_each_bar(figure)] == [1e30, 7, 9]
    assert "3 largest of 6" in figure.get_suptitle()


@pytest.mark.parametrize(("name", "cause"), [("chart.bmp", "must end in .png"), ("gone/chart.png", "does not exist")])
def test_a_plot_that_cannot_be_saved_is_refused_before_the_graph_is_read(name, cause, tmp_path, capsys):
    assert main(["motifs", "no-such-graph.txt", "4", "--plot", str(tmp_path / name)]) == 2
    assert cause in capsys.readouterr().err


def test_without_matplotlib_a_pattern_shows_as_text_and_plot_names_the_extra(no_matplotlib, tmp_path, capsys):
    assert tm.Pattern("house")._repr_svg_() is None
    assert main(["motifs", EXAMPLE, "3", "--plot", str(tmp_path / "chart.png")]) == 2
    assert "tritonminer[plot]" in capsys.readouterr().err


@pytest.mark.thorough
def test_the_script_draws_the_manuals_pictures(tmp_path):
    script = runpy.run_path(str(ROOT / "docs" / "draw_pictures.py"))
    script["draw_all"](tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in (ROOT / "docs/pictures").iterdir()}
    for cell in script["node_orbit_cells"]():
        orbits = tm.node_orbits(cell.pattern.to_networkx(), 5)
        assert all(orbits[vertex, int(text)] == 1 for vertex, text in enumerate(cell.texts))
