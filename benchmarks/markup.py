"""Reading GraphML, GEXF and GML, against igraph's reading of GraphML."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import tritonminer as tm

from .measure import PeakMemory, generated_edges, in_new_process, timed
from .report import Report

_TARGET_EDGES, _TIMES_IGRAPH = 10**6, 2
_WARMING_EDGES = 300_000  # enough to take the same kernels


class _Markup(NamedTuple):
    start: str
    node: str
    middle: str
    edge: str
    end: str


_FORMATS = {
    "GraphML": _Markup(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n<graph edgedefault="undirected">\n',
        '  <node id="{}"/>\n', "", '  <edge source="{}" target="{}"/>\n', "</graph>\n</graphml>\n",
    ),
    "GEXF": _Markup(
        '<gexf xmlns="http://gexf.net/1.3">\n<graph>\n<nodes>\n', '  <node id="{0}" label="{0}"/>\n',
        "</nodes>\n<edges>\n", '  <edge source="{}" target="{}"/>\n', "</edges>\n</graph>\n</gexf>\n",
    ),
    "GML": _Markup("graph [\n", '  node [ id {0} label "{0}" ]\n', "", "  edge [ source {} target {} ]\n", "]\n"),
}  # fmt: skip


def _write(path: Path, markup: _Markup, edges: int) -> Path:
    ends = generated_edges(edges)
    nodes, pairs = map(markup.node.format, range(int(ends.max()) + 1)), map(markup.edge.format, *ends.tolist())
    path.write_text("".join([markup.start, *nodes, markup.middle, *pairs, markup.end]))
    return path


def _ours(path: Path) -> object:
    return tm.load(path, device="cpu")


def _igraph(path: Path) -> object:
    import igraph

    return igraph.Graph.Read_GraphML(str(path))


def _time(read: Callable[[Path], object], path: Path, small: Path) -> tuple[float, int]:
    read(small)  # finishes the imports, and loads the kernels
    with PeakMemory() as memory:
        first = timed(lambda: read(path))[0]
    return min(first, timed(lambda: read(path))[0]), memory.added


def run(args: argparse.Namespace, report: Report) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for edges in map(int, args.edges or [_TARGET_EDGES]):
            sizes = {"large": edges, "small": min(edges, _WARMING_EDGES)}
            files = {
                name: [_write(Path(folder, f"{which}.{name}"), markup, size) for which, size in sizes.items()]
                for name, markup in _FORMATS.items()
            }
            theirs, their_bytes = in_new_process(_time, _igraph, *files["GraphML"])
            for name, paths in files.items():
                seconds, peak_bytes = in_new_process(_time, _ours, *paths)
                row = {"edges": edges, "format": name, "seconds": seconds, "peak bytes an edge": peak_bytes // edges}
                report.add(row | {"igraph's GraphML, s": theirs, "its peak bytes an edge": their_bytes // edges})
                is_quick = edges < _TARGET_EDGES or seconds <= _TIMES_IGRAPH * theirs
                report.require(is_quick, f"{name} in at most {_TIMES_IGRAPH} times igraph's time for GraphML")
