"""How the text formats that announce themselves begin: those that are read, and those that are refused by name."""

from __future__ import annotations

import re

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
FOREIGN = {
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
    "LaTeX": rb"\\(?:documentclass|begin\{)",
    "a drawing of a graph": "╙|╟".encode(),
    "a Git LFS pointer, not the file itself": rb"version https://git-lfs",
}


def starts_with(signature: bytes, source: Source) -> bool:
    """Whether the file does, or what follows its opening comments."""
    head = source.data[:HEAD_BYTES].lstrip()
    return any(re.match(signature, text, re.I | re.S) for text in (head, _PREAMBLE.sub(b"", head, 1)))
