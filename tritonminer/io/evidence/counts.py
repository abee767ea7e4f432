"""Lines of counts above an edge list: `n m` as ORCA has it, one or two numbers alone, or Graphs.jl's."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...runtime.advice import option
from ..layout import Layout, Row
from ..raw import Hints, RawGraph
from ..text import content_lines
from .readings import HEADER_OR_EDGE, undecided


def _is_count(text: str) -> bool:
    return text.isdecimal() and len(text) <= 30


def _is_graphs_jl(layout: Layout) -> bool:
    """Whether the first row is as Graphs.jl writes it: `vertices,edges,u,name`, or with `d` for arcs."""
    fields = layout.rows[0].fields
    return len(fields) > max(3, layout.width) and fields[2] in ("u", "d") and all(map(_is_count, fields[:2]))


def count_lines(layout: Layout) -> list[Row]:
    """One or two rows of a number alone, above rows that are all longer."""
    if not layout.rows or _is_graphs_jl(layout):
        return layout.rows[:1]
    alone = [row for row in layout.rows if len(row.filled) == 1]
    are_on_top = len(alone) < min(3, len(layout.rows)) and alone == layout.rows[: len(alone)]
    return alone if are_on_top and all(_is_count(row.fields[0]) for row in alone) else []


def is_row_count(layout: Layout) -> bool:
    """Whether the first of the `count_lines` is the number of lists below it, rather than a node with an empty one."""
    top, *lists = layout.rows
    is_listed, has_list = (any(top.fields[0] in row.fields[:stop] for row in lists) for stop in (None, 1))
    below = content_lines(layout.source.data, layout.comments, top.stop)
    return (has_list or not is_listed) and int(top.fields[0]) == sum(1 for _ in below)


def with_counts_checked(layout: Layout, raw: RawGraph, hints: Hints) -> RawGraph:
    """The graph with the vertices that its `count_lines` declare. Raises unless the rows bear them out."""
    source, lines, by_julia = layout.source, count_lines(layout), _is_graphs_jl(layout)
    counts = [int(field) for row in lines for field in row.fields[: 1 + by_julia]]
    rows, are_numbered = len(raw.sources), isinstance(raw.ids, np.ndarray) and len(raw.ids) > 0
    if counts == [rows] or (hints.header and are_numbered):  # among words, `header` may mean a row below the counts
        return raw
    nodes, *edges = counts[::-1] if counts[0] == rows != counts[-1] else counts
    first_id = int(by_julia or (are_numbered and raw.ids[-1] == nodes))
    are_in_range = are_numbered and first_id <= raw.ids[0] <= raw.ids[-1] < first_id + nodes
    # A lone count is of vertices only if the last has an edge. Else it may be of edges, of which some were cut off.
    is_whole = rows in (edges[0], 2 * edges[0]) if edges else are_in_range and raw.ids[-1] == first_id + nodes - 1
    if len(raw.ids) == nodes and not by_julia and (is_whole or not edges):
        return raw
    if is_whole and are_in_range:
        raw = raw.with_own_numbers(raw.format, source.declared_nodes(nodes, lines[0].line), first_id)
        way = lines[0].fields[2] if by_julia else None
        return dataclasses.replace(raw, undirected=way == "u").declaring(direction=way == "d")
    cause = f"the count of {' and '.join(map(str, counts))} does not fit the {rows:,} rows and {len(raw.ids):,} ids"
    remedy = f"pass {option('header', True)}" if are_numbered else "remove the count"
    other = "hold several graphs" if by_julia else f"if it is one whole edge list, {remedy}"
    raise source.error(f"{cause} that follow; the file may be truncated, or {other}", lines[0].line)


def below_size_line(layout: Layout, raw: RawGraph, hints: Hints) -> RawGraph | None:
    """The graph without its first edge, if that is rather a line `n m` which the other rows bear out."""
    source, row, rows = layout.source, layout.rows[0], len(raw.sources) - 1
    is_allowed = hints.format in (None, "orca") and hints.columns is None and not hints.bipartite
    if not (is_allowed and len(row.filled) == 2 and all(map(_is_count, row.fields[:2]))):
        return None
    nodes, edges = map(int, row.fields[:2])
    if edges != rows and hints.format is None:
        return None
    ends = np.asarray(raw.ids)[raw.nodes_in(raw.sources, raw.targets, first_row=1)]
    lowest, highest = (-1, -1) if isinstance(raw.ids[0], str) else (ends.min(initial=nodes), ends.max(initial=-1))
    in_range = lowest >= 0 and highest < nodes and (hints.format or not hints.is_pattern or len(ends) == nodes)
    if hints.format is None and in_range and 0 < rows <= 2 and lowest > 0:
        raise undecided(source, f"so few rows cannot show whether `{nodes} {edges}` is", HEADER_OR_EDGE, row.line)
    if edges == rows and in_range:
        advice = f"if that line is an edge, pass {option('format', 'edgelist')}"
        said = f"line {row.line} was read as a header `n m`: {nodes:,} vertices and {edges:,} edges; {advice}"
        (source.notes if hints.format else source.warnings).append(said)
        return raw.with_own_numbers("ORCA edge list", source.declared_nodes(nodes, row.line, advice), first_row=1)
    if hints.format == "orca":
        cause = f"{rows:,} follow" if in_range else f"not every id is from 0 to {nodes - 1}"
        raise source.error(f"the header declares {nodes:,} vertices and {edges:,} edges, but {cause}", row.line)
    if rows > 2 and lowest >= 1 and highest == nodes != edges:
        evidence = f"{edges:,} rows follow, with ids from 1 to {nodes:,}, so `{nodes} {edges}` is either"
        raise undecided(source, evidence, HEADER_OR_EDGE, row.line)
    return None
