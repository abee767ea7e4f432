"""Tells which text format a file is in, and reads it.

Some formats announce themselves. The others are all rows of names and numbers, so each says how well the file fits it.
The best fit is read; where two fit equally well and give different graphs, the file is refused and both are named.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.advice import option
from .evidence.counts import count_lines, is_row_count
from .evidence.preamble import find_header
from .evidence.readings import Fit, Reading, undecided
from .layout import Layout
from .raw import Hints, RawGraph, Source
from .readers import (
    adjacency,
    dense,
    dimacs,
    edge_rows,
    edgelist,
    gml,
    graph6,
    matrix_market,
    metis,
    node_link,
    pajek,
    tve,
    xml_graphs,
)
from .signatures import SIGNATURES, refuse_foreign, refuse_foreign_lists, starts_with
from .spill import NeedsMemory

_READERS: dict[str, Callable[[Source, Hints], RawGraph | list[RawGraph]]] = {
    "edgelist": edgelist.read_edge_list,
    "orca": edgelist.read_edge_list,
    "edge_index": edge_rows.read_edge_rows,
    "matrix": dense.read_matrix,
    "adjlist": adjacency.read_adjlist,
    "multiline_adjlist": adjacency.read_multiline,
    "lad": adjacency.read_lad,
    "lgl": adjacency.read_lgl,
    "sif": adjacency.read_sif,
    "mtx": matrix_market.read_matrix_market,
    "metis": metis.read_metis,
    "dimacs": dimacs.read_dimacs,
    "tve": tve.read_tve,
    "graph6": graph6.read_graph6,
    "sparse6": graph6.read_sparse6,
    "pajek": pajek.read_pajek,
    "gml": gml.read_gml,
    "graphml": xml_graphs.read_graphml,
    "gexf": xml_graphs.read_gexf,
    "json": node_link.read_json,
}
_WITHOUT_EDGE_LABELS = ("edge_index", "adjlist", "lad")
_FORMATS_THAT_HEED = {
    "columns": ("edgelist", "orca"),
    "header": ("edgelist", "orca", "edge_index", "matrix", "adjlist"),
    "comments": ("edgelist", "orca", "matrix", "adjlist", "sif"),
}
_COMPARED_BYTES = 1 << 16  # up to here, readings that fit alike are all tried
_STREAMED = ("graphml", "gexf", "gml")


def read_text_format(source: Source, hints: Hints) -> list[RawGraph]:
    """`source` has been decoded."""
    if hints.format is not None:
        return _read(hints.format, source, hints)
    if (name := _announced_format(source, hints)) is not None or hints.time is not None:  # only a table has times
        return _read(name or "edgelist", source, hints)
    layout = Layout(source, hints.comments)
    readings = _readings(layout, hints)
    if hints.edge_labels is not None:  # a reading with no labels is only worth its error if nothing else comes close
        readings = [r for r in readings if _format_of(r) not in _WITHOUT_EDGE_LABELS or r.fit == Fit.CERTAIN]
    best = max(reading.fit for reading in readings)
    fitting = [reading for reading in readings if reading.fit == best]
    if best < Fit.CERTAIN and not adjacency.is_stamped(source):
        refuse_foreign_lists(layout)
    if best < Fit.LIKELY and hints.header is None:
        adjacency.refuse_broken_networkx_lists(source)
    if best > Fit.DOUBTFUL and len(fitting) > 1 and len(source.data) <= _COMPARED_BYTES:
        fitting = _differing(fitting, source, hints)
    if best == Fit.DOUBTFUL or len(fitting) > 1:
        raise _refusal(source, fitting, best)
    for hunch in readings if best == Fit.POSSIBLE else ():
        if hunch.fit == Fit.DOUBTFUL and _format_of(hunch) in ("adjlist", "matrix"):
            source.warnings.append(f"it was read as {fitting[0].description}, but may be {hunch}")
    hints = dataclasses.replace(hints, header=True) if fitting[0].options.get("header") else hints
    return _read(_format_of(fitting[0]), source, hints)


def can_stream(source: Source, hints: Hints) -> bool:
    """Whether the file is in a format whose reader needs only its start in `source.data`."""
    return any(hints.format in (None, name) and starts_with(SIGNATURES[name], source) for name in _STREAMED)


def _read(name: str, source: Source, hints: Hints) -> list[RawGraph]:
    if hints.spill and _READERS[name] is not edgelist.read_edge_list:
        raise NeedsMemory(f"its format is {name!r}")
    source.heeded.update(hint for hint, formats in _FORMATS_THAT_HEED.items() if name in formats)
    found = _READERS[name](source, hints)
    return found if isinstance(found, list) else [found]


def _announced_format(source: Source, hints: Hints) -> str | None:
    if source.delimiter is not None:
        return None if hints.columns is None else "edgelist"
    if name := next((name for name, signature in SIGNATURES.items() if starts_with(signature, source)), None):
        if (hints.columns is not None and name != "json") or hints.header is not None:
            neither = f"neither {option('columns')} nor {option('header')}"
            raise source.error(f"is in the format {name!r}, where {neither} applies")
        return name
    refuse_foreign(source)
    if hints.columns is not None:
        return "edgelist"
    tests = {"mtx": matrix_market.has_banner, "dimacs": dimacs.is_dimacs, "tve": tve.is_tve, "graph6": graph6.is_graph6}
    return next((name for name, test in tests.items() if test(source)), None) if hints.header is None else None


def _readings(layout: Layout, hints: Hints) -> list[Reading]:
    source = layout.source
    has_header = find_header(layout, hints) == 0 and (not count_lines(layout) or is_row_count(layout))
    # With more columns than two, the format alone would leave open which are the ends.
    as_edges: dict[str, Any] = {"format": "edgelist"} | ({"columns": (0, 1)} if layout.width > 2 else {})
    as_lists: dict[str, Any] = {"format": "adjlist"}
    lists_fit = adjacency.adjlist_fit(layout, bool(hints.header))
    if has_header and hints.header is None and not adjacency.is_stamped(source):
        as_lists["header"], lists_fit = True, min(adjacency.adjlist_fit(layout, True), Fit.POSSIBLE)
    readings = [
        Reading("an edge list", as_edges, edgelist.edge_list_fit(layout, hints)),
        dense.matrix_reading(layout, hints),
        Reading("two rows of sources and targets", {"format": "edge_index"}, edge_rows.edge_rows_fit(source, hints)),
        Reading("adjacency lists", as_lists, lists_fit),
    ]
    if hints.header is None and source.delimiter is None:
        readings += [
            Reading("METIS adjacency lists", {"format": "metis"}, metis.metis_fit(source)),
            Reading("Matrix Market", {"format": "mtx"}, matrix_market.bannerless_fit(source)),
            Reading("multiline adjacency lists", {"format": "multiline_adjlist"}, adjacency.multiline_fit(layout)),
            Reading("LAD adjacency lists", {"format": "lad"}, adjacency.lad_fit(layout)),
            Reading("LGL", {"format": "lgl"}, adjacency.lgl_fit(source)),
            Reading("SIF", {"format": "sif"}, adjacency.sif_fit(layout)),
        ]
    return readings


def _format_of(reading: Reading) -> str:
    return str(reading.options["format"])


def _differing(readings: list[Reading], source: Source, hints: Hints) -> list[Reading]:
    """One reading for each graph that they give. If one of them fails, it is not the file's, unless all do."""
    by_graph: dict[Any, Reading] = {}
    for reading in readings:
        asked = dataclasses.replace(hints, spill=None, **reading.options)  # type: ignore[arg-type]
        try:
            (raw,) = _read(
                _format_of(reading), dataclasses.replace(source, data=source.data[:], notes=[], warnings=[]), asked
            )
        except InputError:
            continue
        ends = np.array([raw.sources, raw.targets])
        pairs = (ends if hints.directed else np.sort(ends, axis=0)).T.tolist()
        by_graph.setdefault((tuple(raw.ids), frozenset((u, v) for u, v in pairs if u != v)), reading)
    return list(by_graph.values()) or readings[:1]


def _refusal(source: Source, readings: list[Reading], fit: Fit) -> InputError:
    if fit > Fit.DOUBTFUL:
        return undecided(source, "this can be read as", readings)
    if len(readings) == 1:
        readings = [Reading("adjacency lists", {"format": "adjlist"}), *readings]
    return undecided(source, "the rows fit no format well; they may be", readings)
