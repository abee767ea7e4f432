"""KONECT's header, `% sym|asym|bip weights` and then perhaps `% edges rows columns`, above an edge list."""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from ..layout import Layout
from ..raw import Array, Hints, RawGraph, Source
from ..spill import NeedsMemory

_HEADER = re.compile(
    rb"% *(?P<sides>sym|asym|bip)\s+(?P<weights>\w+) *\r?\n"
    rb"(?:% *\d{1,30} +(?P<rows>\d{1,30}) +(?P<columns>\d{1,30}) *\r?\n)?"
)


def is_konect_bipartite(source: Source) -> bool:
    return bool((header := _HEADER.match(source.head)) and header["sides"] == b"bip")


def additions_and_removals(layout: Layout, hints: Hints) -> tuple[Array, Array] | None:
    """For a dynamic network: whether each row adds its edge, and the rows in order of time."""
    header = _HEADER.match(layout.source.head)
    if (
        not header
        or header["weights"] != b"dynamic"
        or layout.width < 3
        or hints.columns is not None
        or hints.time is not None
    ):
        return None
    if hints.spill:
        raise NeedsMemory("its edges come and go in time")
    columns = layout.table(0).read(range(2, min(layout.width, 4)))
    try:
        changes, *times = (np.array(column.to_pylist(), float) for column in columns)
    except ValueError as error:
        raise layout.source.error(f"a dynamic network needs +1 or -1, and then a time ({error})") from None
    return changes > 0, np.argsort(times[0], kind="stable") if times else np.arange(len(changes), dtype=np.int64)


def _at_the_end(source: Source, raw: RawGraph, adds: Array, by_time: Array, ordered: bool) -> RawGraph:
    ends = np.stack([raw.sources, raw.targets]).astype(np.int64)[:, by_time[::-1]]
    low, high = ends if ordered else np.sort(ends, axis=0)
    last_rows = by_time[::-1][np.unique(low << 32 | high, return_index=True)[1]]
    kept = np.sort(last_rows[adds[last_rows]])
    if removed := len(last_rows) - len(kept):
        source.warnings.append(f"the network is dynamic; it was read as it stands at the end, less {removed:,} edges")
    return raw.with_pairs(kept)


def with_konect_header(source: Source, raw: RawGraph, hints: Hints, changes: tuple[Array, Array] | None) -> RawGraph:
    header = _HEADER.match(source.head)
    if not header or raw.declared or not len(raw.ids):
        return raw
    if changes is not None and len(changes[0]) == len(raw.sources):
        raw = _at_the_end(source, raw, *changes, ordered=header["sides"] != b"sym")
    raw = raw.declaring(signs=header["weights"] in (b"signed", b"multisigned"))
    raw.undirected = header["sides"] == b"sym"
    if not isinstance(raw.ids, np.ndarray) or raw.ids[0] < 1 or not len(raw.sources):
        return raw
    sources, targets = (raw.ids[raw.nodes_in(column)] for column in (raw.sources, raw.targets))
    rows = max(int(header["rows"] or 0), int(sources.max()))
    columns = max(int(header["columns"] or 0), int(targets.max()))
    if header["sides"] == b"bip" and hints.bipartite is not False:  # each side numbers its vertices from 1
        nodes = source.declared_nodes(rows + columns, 1)
        source.warnings.append(f"the graph is bipartite, so {rows} was added to the ids of the second column")
        numbered = raw.with_own_numbers("KONECT edge list", nodes, first_id=1, target_shift=rows)
        return dataclasses.replace(numbered, two_sided=True)
    if header["rows"] is None:
        return raw
    nodes = source.declared_nodes(max(rows, columns), 2)
    return raw.with_own_numbers("KONECT edge list", nodes, first_id=1)
