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
_CHARACTERS = re.compile(rb"[?-~]+")
_NETWORKX_BYTES_A_NODE = 600


def _declared_size(text: bytes) -> tuple[int, int]:
    """The number of vertices, and the characters that it takes."""
    if not text.startswith(b"~"):
        return text[0] - 63, 1
    skipped, digits = (2, 6) if text.startswith(b"~~") else (1, 3)
    nodes = sum((byte - 63) << 6 * place for place, byte in enumerate(text[skipped : skipped + digits][::-1]))
    return nodes, skipped + digits


def _decode(text: bytes) -> tuple[int, bytes] | None:
    """The number of vertices and the characters that hold six bits each, if the line is whole."""
    if not _CHARACTERS.fullmatch(text := text.removeprefix(_PREFIX)):
        return None
    nodes, size_bytes = _declared_size(text)
    return (nodes, text[size_bytes:]) if len(text) == size_bytes + (nodes * (nodes - 1) // 2 + 5) // 6 else None


def is_graph6(source: Source) -> bool:
    first = next(content_lines(source.data, (b"#",)), (1, b"", 0))[1]
    is_named = source.suffix == ".g6" and len(first.split()) == 1
    return is_named or first.startswith(_PREFIX) or _decode(first) is not None


def _set_bits(characters: bytes) -> Array:
    """The positions of the bits that are 1, at six bits a character. numpy searches bools far quicker than bytes."""
    groups: Array = np.frombuffer(characters, np.uint8) - 63
    filled = np.flatnonzero(groups != 0)
    found = np.flatnonzero(np.unpackbits(groups[filled] << 2).view(bool))
    return 6 * filled[found >> 3] + (found & 7)


def read_graph6(source: Source, hints: Hints) -> list[RawGraph]:
    node_counts, bodies = [], []
    for line, text, _ in content_lines(source.data, (b"#",)):
        if (decoded := _decode(text)) is None:
            raise source.error(f"{shown(text)} is not a whole graph6 line; is the file truncated?", line)
        node_counts.append(decoded[0])
        bodies.append(decoded[1])
    sizes, lengths = np.array(node_counts, np.int64), np.array(list(map(len, bodies)), np.int64)
    bits, first_bits = _set_bits(b"".join(bodies)), 6 * (np.cumsum(lengths) - lengths)
    bit_counts = np.diff(bits.searchsorted(first_bits), append=len(bits))
    bits -= first_bits.repeat(bit_counts)
    column_starts = np.cumsum(np.arange(sizes.max(initial=0) + 4, dtype=np.int64))  # of the columns from 1 on
    higher = column_starts.searchsorted(bits, side="right")
    ends = np.stack([bits - column_starts[higher - 1], higher])
    ends += (np.cumsum(sizes) - sizes).repeat(bit_counts)
    ends = ends.compress(higher < sizes.repeat(bit_counts), axis=1)  # the last character is padded
    return RawGraph.numbered_by_graph("graph6", ends, sizes, undirected=True).in_graphs_of(sizes)


def read_sparse6(source: Source, hints: Hints) -> list[RawGraph]:
    networkx = optional_module(source, "reading sparse6", "networkx", "formats")
    node_counts, pairs, first_node = [], [np.empty((0, 2), np.int64)], 0
    for line, text, _ in content_lines(source.data, (b"#",)):
        text = text.removeprefix(b">>sparse6<<")
        if not re.fullmatch(rb":[?-~]+", text):
            raise source.error(f"{shown(text)} is not a sparse6 line", line)
        nodes = source.declared_nodes(_declared_size(text[1:])[0], line)
        require_memory(_NETWORKX_BYTES_A_NODE * nodes, HOST, f"{source.name}: {nodes:,} vertices", "check the file")
        with parsing(source, "sparse6"):
            pairs.append(
                np.array(list(networkx.from_sparse6_bytes(text).edges()), np.int64).reshape(-1, 2) + first_node
            )
        node_counts.append(nodes)
        first_node = source.declared_nodes(first_node + nodes, line)
    sizes = np.array(node_counts, np.int64)
    return RawGraph.numbered_by_graph("sparse6", np.concatenate(pairs).T, sizes, undirected=True).in_graphs_of(sizes)
