"""How the text formats that announce themselves begin: those that are read, and those that are refused by name."""

from __future__ import annotations

import re

from ..errors import InputError
from .evidence.odd_rows import mutual_arcs
from .ids import as_integer
from .layout import Layout
from .raw import Source

HEAD_BYTES = 1 << 14
_PREAMBLE = re.compile(  # comments, and what XML has before its root
    rb"(?:(?:<[?!](?:--.*?-->|DOCTYPE[^\[>]*\[.*?\]\s*>|[^>]*>)|(?:[#%]|//)[^\n]*\n|/\*.*?\*/)\s*)*", re.I | re.S
)
_PAJEK_TITLE = rb"(?:[^\n]*\n){1,8}?\s*\*(?:vertices[ \t]+\d[ \t\d]*\r?\n|network\b[^\n]*\n\s*\*vertices\b)"
SIGNATURES = {
    "graphml": rb"<(?:\w+:)?graphml\b",
    "gexf": rb"<(?:\w+:)?gexf\b",
    "gml": rb"(?:(?:creator|version|comment)\s[^\n]*\n\s*)*graph\s*\[",
    "pajek": rb"\*(?:vertices|network|partition|vector|permutation|cluster)\b|" + _PAJEK_TITLE,
    "json": rb'\{\s*"|\[\s*[\[{]',
    "sparse6": rb">>sparse6<<|:[?-~]+[ \r]*(?:\n|\Z)",
}
_FLAGSER = "a flagser file"
_FENCED = "a Markdown code block"
_MOLECULES = "an MDL molfile or SDF"
_COLLECTION = "a collection of graphs as the GIN and DGCNN papers keep them"
_LABELLED_LISTS = "lists with a label or a degree after each vertex, as Arabesque has them"
_FOREIGN = {
    "a web page; the download may have failed": rb"<(?:html|head|body|table)\b|<!doctype html",
    "XML, but neither GraphML nor GEXF": rb"<\?xml|<svg\b",
    "a Graphviz file": rb"(?:strict\s+)?(?:di)?graph\b[^\n{]*(?:\n\s*)?\{(?!\}|')",
    "Gephi's GDF": rb"(?:node|edge)def>",
    "a LEDA graph": rb"LEDA\.GRAPH",
    "UCINET's DL": rb"dl[\s,]+n\w{0,2}\s*=",
    "a Tulip graph": rb"\(tlp\b",
    "digraph6": rb">>digraph6<<|&[?-~]+[ \r]*(?:\n|\Z)",
    "a Harwell-Boeing matrix": rb"[^\n]*\n[ \d]+\r?\n[RCPI][SUHZR][AE] {5}",
    "a Markdown table": rb"\|[^\n]*\n\|\s*:?-{2}",
    _FENCED: rb"```",
    "LaTeX": rb"\\(?:documentclass|begin\{)",
    "a drawing of a graph": "╙|╟".encode(),
    "a Ligra or PBBS file of offsets and neighbours": rb"(?:Weighted)?Adjacency(?:Hyper)?Graph\s+\d+\s+\d+\s+0\s",
    _FLAGSER: rb"dim[ \t]+0:?[ \t\r]*\n[-+\d.e\s]*(?:\ndim|\Z)",
    _MOLECULES: rb"(?:[^\n]*\n){0,3}[ \d]{6,}V[23]000\s|.*?\nM  END\s",
    "a mesh": rb"[CN]?OFF\s+\d+\s+\d+\s+\d|ply\s+format\s|v([ \t]+-?\d+\.\d+){3}",
    "Trivial Graph Format": rb"(?:\d+(?:[ \t]+[^\d\s][^\n]*|\r)?\n)+#\s*\n\d+[ \t]+\d",
}
_ADVICE = {
    _FENCED: "remove the lines of backquotes",
    _FLAGSER: "keep only the lines below `dim 1`, which are an edge list",
    _MOLECULES: "read it with RDKit, and pass PyG's from_rdmol of each molecule to Graph.from_pyg",
    _COLLECTION: "convert it to a TU collection, and read that with load_many",
    _LABELLED_LISTS: "remove the second column, which leaves adjacency lists",
}


def starts_with(signature: bytes, source: Source) -> bool:
    """Whether the file does, or what follows its opening comments."""
    head = source.data[:HEAD_BYTES].lstrip()
    return any(re.match(signature, text, re.I | re.S) for text in (head, _PREAMBLE.sub(b"", head, 1)))


def refuse_foreign(source: Source) -> None:
    """Raises for a file that starts as a format which is not read."""
    if kind := next((kind for kind, signature in _FOREIGN.items() if starts_with(signature, source)), None):
        raise _refusal(source, kind)


def refuse_foreign_lists(layout: Layout) -> None:
    """Raises for rows of integers that pass for adjacency lists, but whose neighbours start in the third column."""
    rows = [row.filled for row in layout.rows]
    if not all(cell.lstrip("-").isdecimal() for row in rows for cell in row[:2]):
        return
    if _is_collection(rows):
        raise _refusal(layout.source, _COLLECTION)
    if len({row[0] for row in rows}) < len(rows) or min(map(len, rows), default=0) < 2 or max(map(len, rows)) < 4:
        return
    fewest = 0 if re.fullmatch(r"\d+\s+\d+\s*", layout.last_comment) else 5  # Arabesque may start with `# n m`
    if mutual_arcs(rows, 1) is None and (arcs := mutual_arcs(rows, 2)) is not None and arcs >= fewest:
        raise _refusal(layout.source, _LABELLED_LISTS)


def _is_collection(rows: list[list[str]]) -> bool:
    """The number of graphs; and for each, `vertices class` above a row `label degree neighbours` for each vertex."""
    vertices = rows[2:][: as_integer(rows[1][0]) or 0] if list(map(len, rows[:2])) == [1, 2] else []
    degrees = [str(sum(map(str.isdecimal, row[2:]))) for row in vertices]  # fractions may follow, as features
    return bool({*degrees[1:]} - {"0"}) and all(row[1:2] == [degree] for row, degree in zip(vertices, degrees))


def _refusal(source: Source, kind: str) -> InputError:
    advice = _ADVICE.get(kind, "save the graph as an edge list or GraphML")
    return source.error(f"is {kind}, which tritonminer does not read; {advice}", 1)
