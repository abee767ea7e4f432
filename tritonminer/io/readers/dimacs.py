"""DIMACS: `c` comments, a line `p kind n m`, and then `e u v`, `a u v w` or bare pairs, from 1."""

from __future__ import annotations

import re

import numpy as np

from ..arrow import pc
from ..edge_labels import own_labels
from ..ids import integer_columns, require_range
from ..raw import Array, Hints, RawGraph, Source, shown
from ..table import SPACES, Table
from ..text import content_lines

_PROBLEM = re.compile(rb"p\s+[A-Za-z]+\s+(\d{1,30})\s+(\d{1,30})")
# `n` lines weigh vertices, `d` and `v` lines place them, and `x` lines hold a generator's parameters.
_SKIPPED = (b"c", b"#", b"%", *(tag + space for tag in (b"n", b"d", b"v", b"x") for space in (b" ", b"\t")))


def is_dimacs(source: Source) -> bool:
    return bool(_PROBLEM.fullmatch(next(content_lines(source.data, _SKIPPED), (1, b"", 0))[1]))


def read_dimacs(source: Source, hints: Hints) -> RawGraph:
    lines = content_lines(source.data, _SKIPPED)
    line, text, start = next(lines, (1, b"", 0))
    if not (problem := _PROBLEM.fullmatch(text)):
        raise source.error(f"expected `p edge vertices edges`, not {shown(text)}", line)
    nodes, edges = source.declared_nodes(int(problem[1]), line), int(problem[2])
    first = next(lines, (0, b"1 1", 0))[1].split()
    table, tagged = Table(source, start, line + 1, SPACES, len(first), _SKIPPED), first[0].isalpha()
    if tagged:
        (tags,) = table.read((0,))
        if (row := pc.index(pc.match_substring_regex(tags, "^[ea]$"), False).as_py()) >= 0:
            raise table.error_at(f"expected an edge line, `e u v`, not one with {shown(tags[row].as_py())} first", row)
    ends = integer_columns(table.read((1, 2) if tagged else (0, 1)), table.error_at)
    require_range(ends, 1, nodes, table.error_at)
    if 2 * len(ends[0]) == edges > 0 and _counts_both_ends(ends, nodes):
        source.warnings.append(
            f"the header declares {edges:,} edges and {len(ends[0]):,} follow, so it was taken to count each twice"
        )
    elif len(ends[0]) not in (edges, 2 * edges):  # some files list both directions
        cause = f"the header declares {edges:,} edges, but {len(ends[0]):,} follow"
        raise source.error(f"{cause}; is the file truncated?", line)
    raw = RawGraph.numbered("DIMACS", ends, nodes, 1, undirected=first[0] == b"e").declaring(direction=first[0] == b"a")
    weights = 2 + tagged
    raw.edge_labels = own_labels(source, hints, lambda: table.read([weights])[0] if len(first) > weights else None)
    return raw


def _counts_both_ends(ends: list[Array], nodes: int) -> bool:
    """As the DSJC graphs do. A file that was cut in half would repeat edges, or stop short of the last vertex."""
    sources, targets = ends
    pairs = np.unique(np.minimum(sources, targets) << 32 | np.maximum(sources, targets))
    is_lower_triangle = bool((sources > targets).all())  # there half of the edges reach 71% of the vertices
    reaches_the_end = max(sources.max(), targets.max()) >= (0.85 * nodes if is_lower_triangle else nodes)
    return len(pairs) == len(sources) and reaches_the_end
