"""Prepares a graph whose pairs are on disk, by two external sorts. Only arrays by node stay in memory.

1. Sort the pairs by their ends, and drop loops and repeats. That gives the degrees.
2. Number the nodes by degree.
3. Sort both directions of the renumbered edges. Their second ends are then the lists, which go straight to the file.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch

from ..csr.lists import chunks, offsets_of
from ..graph_data import GraphData, Origin
from ..inputs.foreign import lost_meaning
from ..io.native import LongArray, write_with_lists
from ..io.raw import Array, RawGraph, Source
from ..io.sorting import ExternalSort
from ..io.spill import Spill, SpilledArray
from ..runtime.devices import HOST
from .loading import FilePath, report_reading
from .sources import sides_of

_LOW_HALF = 2**32 - 1


class _SimpleEdges(NamedTuple):
    keys: SpilledArray  # `low << 32 | high`
    degrees: Array
    loops: int
    listed_both_ways: int


def _simple_edges(raw: RawGraph, spill: Spill) -> _SimpleEdges:
    """It takes the pairs out of `raw`, which frees their disk."""
    rows, progress = len(raw.sources), spill.progress
    pairs, loops = ExternalSort(spill, rows), 0
    progress.restart("sorting")
    for some in chunks(rows):
        sources, targets = raw.sources[some], raw.targets[some]
        # The lowest bit is the direction, so the two directions of an edge sort side by side.
        keys = np.minimum(sources, targets).astype(np.int64) << 31 | np.maximum(sources, targets)
        keys = (keys << 1 | (sources > targets))[sources != targets]
        pairs.add(keys)
        loops += len(sources) - len(keys)
        progress.advance(0.5 * len(sources) / rows)
    raw.sources = raw.targets = None
    edges, degrees, both_ways, previous = spill.new_array(np.int64), np.zeros(len(raw.ids), np.int32), 0, -1
    for keys in pairs.in_order():
        changed_bits, previous = keys ^ np.concatenate([[previous], keys[:-1]]), int(keys[-1])
        both_ways += int(np.count_nonzero(changed_bits == 1))
        distinct = keys[changed_bits >> 1 != 0]
        low, high = distinct >> 32, (distinct & _LOW_HALF) >> 1
        for ends in (low, high):
            np.add.at(degrees, ends, np.int32(1))
        edges.append(low << 32 | high)
        progress.advance(0.5 * len(keys) / rows)
    return _SimpleEdges(edges, degrees, loops, both_ways)


def _sorted_arcs(edges: SpilledArray, original: Array, spill: Spill) -> ExternalSort:
    numbers, arcs = np.empty(len(original), np.int32), ExternalSort(spill, 2 * len(edges))
    numbers[original] = np.arange(len(original), dtype=np.int32)
    spill.progress.restart("ordering")
    for some in chunks(len(edges)):
        keys = edges[some]
        first, second = (numbers.take(ends).astype(np.int64) for ends in (keys >> 32, keys & _LOW_HALF))
        arcs.add(first << 32 | second)
        arcs.add(second << 32 | first)
        spill.progress.advance(len(keys) / len(edges))
    edges.file.close()
    return arcs


def write_spilled(source: Source, raw: RawGraph, out: FilePath, spill: Spill) -> int:
    """Writes what `save` would for the graph of these pairs, and returns the number of its edges."""
    rows, sides = len(raw.sources), sides_of(raw, HOST)
    simple = _simple_edges(raw, spill)
    edges, both_ways = len(simple.keys), simple.listed_both_ways
    origin = Origin(
        raw.format,
        source.notes,
        source.warnings,
        dropped_loops=simple.loops,
        dropped_repeats=rows - simple.loops - edges - both_ways,
        listed_both_ways=both_ways,
        ignored=lost_meaning(raw.meaning, one_way_edges=edges - both_ways),
    )
    data = GraphData(len(raw.ids), None, node_ids=raw.ids, origin=origin, sides=sides)
    report_reading(source, data, edges)
    original = simple.degrees.argsort(kind="stable")
    arcs = _sorted_arcs(simple.keys, original, spill)

    def lists() -> Iterator[Array]:
        spill.progress.restart("writing")
        for keys in arcs.in_order():
            yield keys.astype(np.int32)
            spill.progress.advance(len(keys) / (2 * edges))

    rowptr = offsets_of(torch.from_numpy(simple.degrees[original]))
    write_with_lists(out, data, rowptr, LongArray(lists), torch.from_numpy(original))
    return edges
