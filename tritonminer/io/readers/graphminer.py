"""GraphMiner's binary CSR: NAME.meta.txt, NAME.vertex.bin, NAME.edge.bin and perhaps NAME.vlabel.bin."""

from __future__ import annotations

import re

import numpy as np

from ..raw import Array, RawGraph, Source
from ..sources import Members

META, OFFSETS, NEIGHBOURS, LABELS = SUFFIXES = ".meta.txt", ".vertex.bin", ".edge.bin", ".vlabel.bin"


def graph_names(members: Members) -> list[str]:
    prefixes = (name.removesuffix(META) for name in members if name.endswith(META))
    return [prefix for prefix in prefixes if prefix + OFFSETS in members or prefix + NEIGHBOURS in members]


def _array(source: Source, length: int, width: int, kind: str) -> Array:
    if len(source.data) != length * width:
        raise source.error(
            f"has {len(source.data):,} bytes, but the meta file calls for {length * width:,}; is it truncated?"
        )
    return np.frombuffer(source.data, f"<{kind}{width}")


def read_graphminer(members: Members, name: str) -> RawGraph:
    meta = members[name + META]()
    fields = meta.data.removeprefix(b"\xef\xbb\xbf").split(None, 5)[:5]
    if len(fields) < 5 or not all(re.fullmatch(rb"\d{1,30}", field) for field in fields):
        raise meta.error(
            "expected the numbers of vertices and arcs, then the byte widths of a vertex, an offset and a label", 1
        )
    nodes, arcs, vertex_width, offset_width, label_width = map(int, fields)
    meta.declared_nodes(nodes, 1)
    if not {vertex_width, offset_width} <= {4, 8} or (name + LABELS in members and label_width not in (1, 2, 4)):
        raise meta.error(f"cannot read byte widths of {vertex_width}, {offset_width} and {label_width}", 3)
    for suffix in (OFFSETS, NEIGHBOURS):
        if name + suffix not in members:
            raise meta.error(f"{name + suffix} is missing beside it")
    offsets_file, neighbours_file = members[name + OFFSETS](), members[name + NEIGHBOURS]()
    offsets, targets = (
        _array(offsets_file, nodes + 1, offset_width, "i"),
        _array(neighbours_file, arcs, vertex_width, "i"),
    )
    if offsets[0] != 0 or offsets[-1] != arcs or (offsets[1:] < offsets[:-1]).any():
        raise offsets_file.error(f"the offsets must rise from 0 to {arcs:,}; the file is damaged")
    if arcs and (targets.min() < 0 or targets.max() >= nodes):
        raise neighbours_file.error(f"holds a vertex that is out of the range 0 to {nodes - 1}; the file is damaged")
    sources = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(offsets))
    labels = _array(members[name + LABELS](), nodes, label_width, "u") if name + LABELS in members else None
    return RawGraph("GraphMiner CSR", sources, targets.astype(np.int32), np.arange(nodes, dtype=np.int64), True, labels)
