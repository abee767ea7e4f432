"""nauty's formats, with a graph on each line: graph6, the bits of its upper triangle, and sparse6, through networkx."""

from __future__ import annotations

import re

import numpy as np

from ...runtime.devices import HOST
from ...runtime.limits import require_memory
from ..libraries import optional_module, parsing
from ..raw import Array, Hints, RawGraph, Source, shown
from ..text import content_lines

_PREFIX = b">>graph6<<"
_NETWORKX_BYTES_A_NODE = 600


def _declared_size(text: bytes) -> tuple[int, int]:
    """The number of vertices, and the characters that it takes."""
    skipped, digits = (2, 6) if text.startswith(b"~~") else (1, 3) if text.startswith(b"~") else (0, 1)
    nodes = sum((byte - 63) << 6 * place for place, byte in enumerate(text[skipped : skipped + digits][::-1]))
    return nodes, skipped + digits


def _decode(text: bytes) -> tuple[int, Array] | None:
    """The number of vertices and the six-bit groups, if the line is whole."""
    if not re.fullmatch(rb"[?-~]+", text := text.removeprefix(_PREFIX)):
        return None
    nodes, size_bytes = _declared_size(text)
    if len(text) != size_bytes + (nodes * (nodes - 1) // 2 + 5) // 6:
        return None
    return nodes, np.frombuffer(text, np.uint8)[size_bytes:] - 63


def is_graph6(source: Source) -> bool:
    first = next(content_lines(source.data, (b"#",)), (1, b"", 0))[1]
    is_named = source.suffix == ".g6" and len(first.split()) == 1
    return is_named or first.startswith(_PREFIX) or _decode(first) is not None


def read_graph6(source: Source, hints: Hints) -> list[RawGraph]:
    graphs = []
    for line, text, _ in content_lines(source.data, (b"#",)):
        if (decoded := _decode(text)) is None:
            raise source.error(f"{shown(text)} is not a whole graph6 line; is the file truncated?", line)
        nodes, groups = decoded
        bits = np.flatnonzero(np.unpackbits(groups[:, None], axis=1)[:, 2:].ravel()[: nodes * (nodes - 1) // 2])
        column_starts = np.cumsum(np.arange(nodes, dtype=np.int64)) - np.arange(nodes, dtype=np.int64)
        higher = np.searchsorted(column_starts, bits, side="right") - 1
        graphs.append(RawGraph.numbered("graph6", (bits - column_starts[higher], higher), nodes, undirected=True))
    return graphs


def read_sparse6(source: Source, hints: Hints) -> list[RawGraph]:
    networkx, graphs = optional_module(source, "reading sparse6", "networkx", "formats"), []
    for line, text, _ in content_lines(source.data, (b"#",)):
        text = text.removeprefix(b">>sparse6<<")
        if not re.fullmatch(rb":[?-~]+", text):
            raise source.error(f"{shown(text)} is not a sparse6 line", line)
        nodes = source.declared_nodes(_declared_size(text[1:])[0], line)
        require_memory(_NETWORKX_BYTES_A_NODE * nodes, HOST, f"{source.name}: {nodes:,} vertices", "check the file")
        with parsing(source, "sparse6"):
            ends = np.array(list(networkx.from_sparse6_bytes(text).edges()), np.int64).reshape(-1, 2)
        graphs.append(RawGraph.numbered("sparse6", ends.T, nodes, undirected=True))
    return graphs
