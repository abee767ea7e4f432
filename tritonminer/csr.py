"""Builds sorted edge lists and adjacency lists from pairs of vertices, on the device that holds them.

A pair is packed into one int64 key, `first << 32 | second`, so that one sort orders by both.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch
from torch import Tensor

Edges = tuple[Tensor, Tensor]  # int32 `low < high`: each edge once, sorted

_CHUNK = 1 << 18  # elements converted at a time, so that temporaries stay small beside the graph
_GPU_CHUNK = 1 << 23  # there a launch takes as long as a million elements
_KEYS_FOR_TWO_THREADS = 1 << 20
MAX_CUDA_SORT_KEYS = 2**31 - 1  # torch refuses more


def chunks(length: int, size: int = _CHUNK) -> Iterator[slice]:
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def chunks_of(values: Tensor) -> Iterator[slice]:
    """Of the size that suits the tensor's device."""
    return chunks(len(values), _GPU_CHUNK if values.device.type == "cuda" else _CHUNK)


def _empty(size: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    if device.type == "cpu" and size > _CHUNK:  # numpy asks for huge pages, which spares most page faults
        return torch.from_numpy(np.empty(size * dtype.itemsize, np.uint8)).view(dtype)
    return torch.empty(size, dtype=dtype, device=device)


def pack(first: Tensor, second: Tensor, out: Tensor | None = None) -> Tensor:
    return torch.add(second.long(), first, alpha=1 << 32, out=out)


def _sorted(keys: Tensor) -> Tensor:
    if keys.device.type != "cpu" and len(keys) > MAX_CUDA_SORT_KEYS:
        return _sorted(keys.cpu()).to(keys.device)
    if keys.device.type != "cpu":
        return torch.sort(keys).values
    array = keys.numpy()  # numpy sorts in place and vectorised: no index tensor, and several times faster than torch
    if len(array) < _KEYS_FOR_TWO_THREADS or torch.get_num_threads() < 2:
        array.sort()
        return keys
    array.partition(middle := len(array) // 2)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda half: half.sort(), (array[:middle], array[middle:])))
    return keys


def sorted_edges(sources: Tensor, targets: Tensor, new_number: Tensor | None = None) -> Edges:
    """The simple undirected graph on these pairs. With `new_number` the pairs must be simple already."""
    keys = _empty(len(sources), torch.int64, sources.device)
    for chunk in chunks_of(keys):
        ends = [
            end[chunk] if new_number is None else new_number.index_select(0, end[chunk]) for end in (sources, targets)
        ]
        pack(torch.minimum(*ends), torch.maximum(*ends), out=keys[chunk])
    keys, filled = _sorted(keys), 0
    low, high = (_empty(len(keys), torch.int32, keys.device) for _ in range(2))
    for chunk in chunks_of(keys):
        part = keys[chunk]
        if new_number is None:
            wanted = part >> 32 != part.int()
            wanted[chunk.start == 0 :] &= part[chunk.start == 0 :] != keys[max(chunk.start - 1, 0) : chunk.stop - 1]
            part = part.masked_select(wanted)
        place = slice(filled, filled := filled + len(part))
        low[place], high[place] = part >> 32, part
    mostly_unused = 8 * filled < 7 * len(keys)
    return (low[:filled].clone(), high[:filled].clone()) if mostly_unused else (low[:filled], high[:filled])


def occurrences(vertices: Tensor, num_nodes: int) -> Tensor:
    return torch.bincount(vertices, minlength=num_nodes)


def offsets_of(counts: Tensor) -> Tensor:
    offsets = torch.zeros(len(counts) + 1, dtype=torch.int64, device=counts.device)
    torch.cumsum(counts, 0, dtype=torch.int64, out=offsets[1:])
    return offsets


def adjacency(edges: Edges, degrees: Tensor) -> tuple[Tensor, Tensor]:
    """int64 offsets and int32 neighbours. Each list is its lower neighbours and then its higher ones."""
    low, high = edges
    rowptr, higher_ptr = offsets_of(degrees), offsets_of(occurrences(low, len(degrees)))
    keys = _empty(len(low), torch.int64, low.device)
    for chunk in chunks_of(keys):
        pack(high[chunk], low[chunk], out=keys[chunk])
    keys, lower_ends = _sorted(keys), (rowptr - higher_ptr)[1:]
    col = _empty(2 * len(low), torch.int32, low.device)
    for chunk in chunks_of(keys):
        numbers = torch.arange(chunk.start, chunk.stop, device=low.device)
        col.scatter_(0, numbers + higher_ptr.index_select(0, keys[chunk] >> 32), keys[chunk].int())
        col.scatter_(0, numbers + lower_ends.index_select(0, low[chunk]), high[chunk])
    return rowptr, col


def row_of_entries(rowptr: Tensor, entries: slice, total: int) -> Tensor:
    """The vertex whose list holds each of these consecutive entries, out of `total`, as int32."""
    if entries.stop - entries.start == total:
        return torch.repeat_interleave(rowptr.diff().int(), output_size=total)
    ends = torch.tensor([entries.start, entries.stop - 1], device=rowptr.device)
    first, last = (torch.searchsorted(rowptr, ends, right=True) - 1).tolist()
    lengths = rowptr[first : last + 2].clamp(entries.start, entries.stop).diff().int()
    return torch.repeat_interleave(lengths, output_size=entries.stop - entries.start).add_(first)


def upper_triangle(rowptr: Tensor, col: Tensor) -> Edges:
    """The inverse of `adjacency`."""
    low, high = (_empty(len(col) // 2, torch.int32, col.device) for _ in range(2))
    filled = 0
    for chunk in chunks_of(col):
        sources = row_of_entries(rowptr, chunk, len(col))
        upward = (sources < col[chunk]).nonzero().squeeze(1)
        place = slice(filled, filled := filled + len(upward))
        low[place], high[place] = sources.index_select(0, upward), col[chunk].index_select(0, upward)
    return low, high
