"""Lists of neighbours: networkx's adjlist and multiline adjlist, LAD, LGL and Cytoscape's SIF."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from ...errors import InputError
from ..edge_labels import labels_from_attributes, own_labels, parsed_attributes
from ..evidence.odd_rows import mutual_arcs, without_attributes
from ..evidence.readings import Fit
from ..ids import as_integer
from ..layout import Layout, is_number
from ..named import from_names
from ..raw import Hints, RawGraph, Source, shown
from ..table import COMMENTS, SPACES, split_fields
from ..text import content_lines

Lists = list[tuple[str, list[str]]]  # each node with its neighbours

_SAMPLE_LINES = 200
_NETWORKX_STAMP = re.compile(rb"#[^\n]*\n# GMT ")
_HEAD_WITH_COLON = re.compile(r"([^\s:,;]+)\s*:(\s|$)")


def _graph(format: str, lists: Lists) -> RawGraph:
    return from_names(format, (node for node, _ in lists), [(node, v) for node, others in lists for v in others])


def _rows(source: Source, delimiter: str, comments: tuple[bytes, ...] = COMMENTS) -> Iterator[tuple[int, list[str]]]:
    for line, text, _ in content_lines(source.data, comments):
        if (fields := split_fields(text.decode(), delimiter)) is None:
            raise source.error("a quote is never closed", line)
        if any(fields):
            yield line, [field for field in fields if field]


def is_stamped(source: Source) -> bool:
    """Whether the file starts as networkx starts its adjacency lists."""
    return bool(_NETWORKX_STAMP.match(source.head))


def _has_colons(layout: Layout) -> bool:
    """Whether the lists are written as in `7: 1 2 3`."""
    texts = (layout.source.data[row.start : row.stop].decode().strip() for row in layout.rows)
    return bool(layout.rows) and all(map(_HEAD_WITH_COLON.match, texts))


def _adjacency_lists(layout: Layout, skip_header: bool) -> Lists:
    source = layout.source
    if _has_colons(layout):
        lines = (text.decode() for _, text, _ in content_lines(source.data, layout.comments))
        rows = [re.findall(r"[^\s:,;\[\]]+", text) for text in lines]
    else:
        rows = [fields for _, fields in _rows(source, _list_delimiter(layout), layout.comments)]
    return [(row[0], row[1:]) for row in rows[skip_header:] if row]


def _list_delimiter(layout: Layout) -> str:
    """Most rows may hold one node alone, and then say nothing of it."""
    if any(len(row.fields) > 1 for row in layout.rows):
        return layout.delimiter
    return SPACES


def adjlist_fit(layout: Layout, has_header: bool) -> Fit:
    """Each node heads one row. If every neighbour heads one too, the rows are hardly edges with attributes."""
    if _has_colons(layout):
        return Fit.LIKELY
    source, rows = layout.source, [row.filled for row in layout.rows[has_header:]]
    if not rows or any(len(without_attributes(row)) < len(row) for row in rows):
        return Fit.NO
    widths = set(map(len, rows))
    if has_header and all(len(row.fields) == len(layout.rows[0].fields) for row in layout.rows):
        return Fit.NO  # the header names every column
    if len({row[0] for row in rows}) < len(rows):
        return Fit.NO
    is_named = source.suffix in (".adjlist", ".adj")
    are_like_edges = len(widths) == 1 and not layout.is_whole and not mutual_arcs(rows, 1)
    if not (is_stamped(source) or is_named) and (max(widths) < 3 or are_like_edges):
        return Fit.NO
    try:
        lists = _adjacency_lists(layout, has_header)
    except InputError:
        return Fit.NO
    arcs = {(node, other) for node, others in lists for other in others}
    heads = {node for node, _ in lists}
    is_closed = len(heads) == len(lists) and all(other in heads for _, other in arcs)
    if is_stamped(source):
        return Fit.CERTAIN if is_closed else Fit.NO
    is_symmetric = is_closed and all(u != v and (v, u) in arcs for u, v in arcs)
    numbers = [is_number(cell) for row in rows for cell in row]
    if is_named or is_symmetric or (is_closed and (len(widths) > 2 or 1 in widths)):
        return Fit.LIKELY
    if len(widths) > 2 and all(numbers):
        return Fit.DOUBTFUL
    if len(widths) == 1:
        return Fit.DOUBTFUL if is_closed and max(widths) > 3 else Fit.NO
    ends = {cell for row in rows for cell in row[:2]}
    tails_are_nodes = not any(numbers) and any(cell in ends for row in rows for cell in row[2:])
    is_ragged = len(widths) > 2 and not any(numbers) and (1 in widths or layout.delimiter == ";")
    return Fit.POSSIBLE if is_closed or tails_are_nodes or is_ragged else Fit.NO


def refuse_broken_networkx_lists(source: Source) -> None:
    """Raises for a file that no kind of list fits, though networkx's stamp says that it is one."""
    if is_stamped(source):
        raise source.error(
            "networkx wrote these adjacency lists, but not every neighbour has a list of its own: the file is "
            "truncated, or names hold spaces and the columns cannot be told apart"
        )


def read_adjlist(source: Source, hints: Hints) -> RawGraph:
    return _graph("adjacency lists", _adjacency_lists(Layout(source, hints.comments), bool(hints.header)))


def _multiline_lists(source: Source, tails: list[tuple[list[str], int]]) -> Iterator[tuple[str, list[str]]]:
    """`tails` gets what follows each neighbour, with its line."""
    rows = _rows(source, SPACES)
    for line, head in rows:
        if len(head) != 2 or (degree := as_integer(head[1])) is None or not 0 <= degree <= len(source.data):
            raise source.error(
                f"a multiline adjacency list starts with `node degree`, not {shown(' '.join(head))}", line
            )
        below = list(itertools.islice(rows, degree))
        others = [without_attributes(fields) for _, fields in below]
        tails += [(fields[1:], number) for number, fields in below]
        if len(others) < degree or any(len(fields) != 1 for fields in others):
            raise source.error(f"{degree} lines should follow, each with one neighbour; is the file truncated?", line)
        yield head[0], [name for (name,) in others]


def multiline_fit(layout: Layout) -> Fit:
    """`node degree`, and then a line `neighbour {attributes}` for each."""
    rows = [row.fields for row in layout.rows]
    if not rows or len(rows[0]) != 2 or not rows[0][1].isdigit():
        return Fit.NO
    if any(len(fields) > 1 and fields[1].startswith("{") for fields in rows):
        return Fit.LIKELY
    return Fit.LIKELY if is_stamped(layout.source) and all(fields[1:] == ["0"] for fields in rows) else Fit.NO


def read_multiline(source: Source, hints: Hints) -> RawGraph:
    tails: list[tuple[list[str], int]] = []
    raw = _graph("multiline adjacency lists", list(_multiline_lists(source, tails)))
    if hints.edge_labels is not None:
        raw.edge_labels = labels_from_attributes(source, hints, [parsed_attributes(source, *tail) for tail in tails])
    return raw


def lad_fit(layout: Layout) -> Fit:
    """The number of vertices, and then for each its degree and its neighbours."""
    if len(layout.rows) < 2 or len(layout.rows[0].fields) != 1 or layout.rows[0].integers != 1:
        return Fit.NO
    counted = all(
        row.fields[0] == str(len(row.fields) - 1) and row.integers == len(row.fields) for row in layout.rows[1:]
    )
    return Fit.CERTAIN if counted else Fit.NO


def read_lad(source: Source, hints: Hints) -> RawGraph:
    rows = [(line, [as_integer(field) for field in fields]) for line, fields in _rows(source, SPACES)]
    if not rows or rows[0][1] != [len(rows) - 1]:
        raise source.error("LAD adjacency lists start with their number; is the file truncated?", 1)
    vertices = range(len(rows) - 1)
    for line, (degree, *others) in rows[1:]:
        if degree != len(others) or not all(other is not None and other in vertices for other in others):
            raise source.error(f"expected a degree, and so many vertices from 0 to {len(vertices) - 1}", line)
    return from_names("LAD", vertices, [(u, v) for u, (_, row) in enumerate(rows[1:]) for v in row[1:]])


def lgl_fit(source: Source) -> Fit:
    """`# node`, and then a line `neighbour [weight]` for each."""
    lines = [text.decode().split() for _, text, _ in itertools.islice(content_lines(source.data, ()), _SAMPLE_LINES)]
    heads = [fields[1] for fields in lines if fields[0] == "#" and len(fields) == 2]
    rows = [fields for fields in lines if fields[0] != "#"]
    if not heads or lines[0][0] != "#" or len(heads) + len(rows) < len(lines) or len(set(heads)) < len(heads):
        return Fit.NO
    if any(len(fields) > 2 or not all(map(is_number, fields[1:])) or re.search("[,;]", fields[0]) for fields in rows):
        return Fit.NO
    if source.suffix == ".lgl" or (rows and all(len(fields) == 1 for fields in rows)):
        return Fit.LIKELY
    names = {fields[0] for fields in rows}
    if not rows or any(map(is_number, heads)) != any(map(is_number, names)):
        return Fit.NO  # words above numbers are comments
    return Fit.LIKELY if names.intersection(heads) and not any(map(is_number, names)) else Fit.POSSIBLE


def read_lgl(source: Source, hints: Hints) -> RawGraph:
    lists: Lists = []
    weights: list[str | None] = []
    for line, text, _ in content_lines(source.data, ()):
        fields = text.decode().split()
        if fields[0] == "#" and len(fields) == 2:
            lists.append((fields[1], []))
        elif lists and len(fields) <= 2 and all(map(is_number, fields[1:])):
            lists[-1][1].append(fields[0])
            weights.append(fields[1] if len(fields) > 1 else None)
        else:
            raise source.error(f"LGL has lines `# node` and `neighbour [weight]`, not {shown(text)}", line)
    raw = _graph("LGL", lists)
    raw.edge_labels = own_labels(source, hints, lambda: None if set(weights) == {None} else weights)
    return raw


def sif_fit(layout: Layout) -> Fit:
    """`node relation neighbour...`. With one neighbour in every row it is a table, whose columns are weighed."""
    rows = [row.filled for row in layout.rows]
    if not rows or any(len(fields) == 2 for fields in rows):
        return Fit.NO
    relations = {fields[1] for fields in rows if len(fields) > 1}
    are_apart = relations.isdisjoint(cell for fields in rows for cell in (fields[0], *fields[2:]))
    if layout.source.suffix == ".sif":
        return Fit.LIKELY if are_apart or layout.delimiter in (SPACES, "\t") else Fit.NO
    sources, targets = {fields[0] for fields in rows}, {cell for fields in rows for cell in fields[2:]}
    is_uneven = len({len(row.fields) for row in layout.rows}) > 1 and not any(map(is_number, relations))
    repeats = 2 * len(relations) <= len(rows)
    return Fit.LIKELY if is_uneven and are_apart and repeats and sources & targets else Fit.NO


def read_sif(source: Source, hints: Hints) -> RawGraph:
    lists, relations = Lists(), list[str]()
    for line, fields in _rows(
        source, "\t" if b"\t" in source.data else SPACES, () if hints.comments is False else (b"# ",)
    ):
        if len(fields) == 2:
            raise source.error("a SIF row is a node alone, or `node relation neighbour...`", line)
        lists.append((fields[0], fields[2:]))
        relations += fields[1:2] * len(fields[2:])
    raw = _graph("SIF", lists).declaring(edge_labels=len(set(relations)) > 1)
    raw.edge_labels = own_labels(source, hints, lambda: relations)
    return raw
