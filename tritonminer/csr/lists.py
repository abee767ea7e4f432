"""Builds sorted edge lists and adjacency lists from pairs of vertices, on the device that holds them.

A pair is packed into one int64 key, `first << 32 | second`, so that one sort orders by both.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

Edges = tuple[Tensor, Tensor]  # int32 `low < high`: each edge once, sorted

_CHUNK = 1 << 18  # elements converted at a time, so that temporaries stay small beside the graph
_GPU_CHUNK = 1 << 23  # there a launch takes as long as a million elements
MAX_CUDA_SORT_KEYS = 2**31 - 1  # torch refuses more
KEYS_SORTED_AT_ONCE = 1 << 26  # on a GPU, where torch holds 40 more bytes for each: indices, and both twice
_SAMPLES_TO_A_RANGE = 1024


class Adjacency(NamedTuple):
    """Sorted lists. That of `v` ends with its higher neighbours, `col[higher_starts[v]:rowptr[v + 1]]`.

    The edges are numbered in the order of those entries.
    """

    rowptr: Tensor
    col: Tensor
    higher_starts: Tensor

    def higher_degrees(self) -> Tensor:
        return self.rowptr[1:] - self.higher_starts


def chunks(length: int, size: int = _CHUNK) -> Iterator[slice]:
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def chunk_size(device: torch.device) -> int:
    return _GPU_CHUNK if device.type == "cuda" else _CHUNK


def chunks_of(values: Tensor) -> Iterator[slice]:
    """Slices that cover the tensor, of the size that suits its device."""
    return chunks(len(values), chunk_size(values.device))


def pack(first: Tensor, second: Tensor, out: Tensor | None = None) -> Tensor:
    return torch.add(second.long(), first, alpha=1 << 32, out=out)


def sorted_by_ranges(keys: Tensor) -> Tensor:
    """Sorts keys that are not negative, with little more memory than the result's. A sample gives the ranges."""
    stride = max(KEYS_SORTED_AT_ONCE // _SAMPLES_TO_A_RANGE, 1)
    sample = torch.sort(keys[::stride]).values
    limits = sorted(set(sample[:: KEYS_SORTED_AT_ONCE // stride].tolist()[1:]))
    result, filled = torch.empty_like(keys), 0
    for above, up_to in itertools.pairwise([-1, *limits, 2**63 - 1]):
        first = filled
        for part in keys.split(KEYS_SORTED_AT_ONCE):
            within = part[(part > above) & (part <= up_to)]
            result[filled : filled + len(within)] = within
            filled += len(within)
        result[first:filled] = torch.sort(result[first:filled]).values
    return result


def _sorted(keys: Tensor) -> Tensor:
    if keys.device.type != "cpu":
        return sorted_by_ranges(keys) if len(keys) > KEYS_SORTED_AT_ONCE else torch.sort(keys).values
    keys.numpy().sort()  # in place and vectorised: no index tensor, and several times faster than torch
    return keys


def order_of_pairs(first: Tensor, second: Tensor, num_nodes: int) -> Tensor:
    """The order that sorts some pairs of nodes. The CPU sorts keys with their places sooner than it argsorts."""
    keys, place_bits = torch.add(second.long(), first, alpha=num_nodes), len(first).bit_length()
    if keys.device.type != "cpu" or num_nodes**2 << place_bits >= 2**63:
        return keys.argsort()
    packed = keys.numpy() << place_bits | np.arange(len(keys), dtype=np.int64)
    packed.sort()
    return torch.from_numpy(packed & (1 << place_bits) - 1)


def simple_edges(sources: Tensor, targets: Tensor) -> tuple[Edges, int]:
    """The simple undirected graph on these pairs, and how many of its edges they list in both directions."""
    keys = torch.empty(len(sources), dtype=torch.int64, device=sources.device)
    for chunk in chunks_of(keys):
        first, second = sources[chunk], targets[chunk]
        # The lowest bit is the direction, so the two directions of an edge sort side by side.
        packed = keys[chunk].copy_(first > second).add_(torch.maximum(first, second), alpha=2)
        packed.add_(torch.minimum(first, second), alpha=1 << 32)
    keys = _sorted(keys)
    low, high = (torch.empty(len(keys), dtype=torch.int32, device=keys.device) for _ in range(2))
    filled = both_ways = 0
    for chunk in chunks_of(keys):
        part = keys[chunk]
        previous = keys[chunk.start - 1 : chunk.stop - 1] if chunk.start else torch.cat([~part[:1], part[:-1]])
        changed_bits = part ^ previous
        both_ways += int(torch.count_nonzero(changed_bits == 1))
        halves = part.view(torch.int32).view(-1, 2)  # little-endian
        lower, higher = halves[:, 1].contiguous(), (halves[:, 0] >> 1).bitwise_and_(2**31 - 1)
        is_new_edge = changed_bits.bitwise_right_shift_(1).bool()
        keep = is_new_edge.logical_and_(lower != higher)
        kept = keep.nonzero().squeeze(1)
        place = slice(filled, filled + len(kept))
        torch.index_select(lower, 0, kept, out=low[place])
        torch.index_select(higher, 0, kept, out=high[place])
        filled = place.stop
    edges = low[:filled], high[:filled]
    mostly_unused = 8 * filled < 7 * len(keys)
    return ((edges[0].clone(), edges[1].clone()) if mostly_unused else edges), both_ways


def renumbered(edges: Edges, new_number: Tensor) -> Edges:
    keys = torch.empty(len(edges[0]), dtype=torch.int64, device=new_number.device)
    for chunk in chunks_of(keys):
        first, second = (new_number.index_select(0, end[chunk]) for end in edges)
        pack(torch.minimum(first, second), torch.maximum(first, second), out=keys[chunk])
    keys = _sorted(keys)
    low, high = (torch.empty(len(keys), dtype=torch.int32, device=keys.device) for _ in range(2))
    for chunk in chunks_of(keys):
        low[chunk], high[chunk] = keys[chunk] >> 32, keys[chunk]
    return low, high


def occurrences(vertices: Tensor, num_nodes: int) -> Tensor:
    return torch.bincount(vertices, minlength=num_nodes)


def offsets_of(counts: Tensor) -> Tensor:
    offsets = torch.zeros(len(counts) + 1, dtype=torch.int64, device=counts.device)
    torch.cumsum(counts, 0, dtype=torch.int64, out=offsets[1:])
    return offsets


def adjacency(edges: Edges, degrees: Tensor) -> Adjacency:
    """Each list is its lower neighbours and then its higher ones."""
    low, high = edges
    rowptr, higher_ptr = offsets_of(degrees), offsets_of(occurrences(low, len(degrees)))
    keys = torch.empty(len(low), dtype=torch.int64, device=low.device)
    for chunk in chunks_of(keys):
        pack(high[chunk], low[chunk], out=keys[chunk])
    keys, lower_ends = _sorted(keys), (rowptr - higher_ptr)[1:]
    col = torch.empty(2 * len(low), dtype=torch.int32, device=low.device)
    for chunk in chunks_of(keys):
        numbers = torch.arange(chunk.start, chunk.stop, device=low.device)
        col.scatter_(0, numbers + higher_ptr.index_select(0, keys[chunk] >> 32), keys[chunk].int())
        col.scatter_(0, numbers + lower_ends.index_select(0, low[chunk]), high[chunk])
    return Adjacency(rowptr, col, lower_ends + higher_ptr[:-1])


def row_of_entries(rowptr: Tensor, entries: slice, total: int) -> Tensor:
    """The vertex whose list holds each of these consecutive entries, out of `total`, as int32."""
    if entries.stop - entries.start == total:
        return torch.repeat_interleave(rowptr.diff().int(), output_size=total)
    ends = torch.tensor([entries.start, entries.stop - 1], device=rowptr.device)
    first, last = (torch.searchsorted(rowptr, ends, right=True) - 1).tolist()
    lengths = rowptr[first : last + 2].clamp(entries.start, entries.stop).diff().int()
    return torch.repeat_interleave(lengths, output_size=entries.stop - entries.start).add_(first)


def ends_of_edges(lists: Adjacency, higher_ptr: Tensor, edges: slice, total: int) -> Edges:
    """The ends of these consecutive edges, out of `total`. `higher_ptr` has the number of each vertex's first."""
    low = row_of_entries(higher_ptr, edges, total)
    places = torch.arange(edges.start, edges.stop, device=low.device).sub_(higher_ptr.index_select(0, low))
    return low, lists.col.index_select(0, places.add_(lists.higher_starts.index_select(0, low)))
