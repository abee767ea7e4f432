"""Builds sorted adjacency lists from pairs of vertices, on the device that holds them.

An arc is packed into one int64 key, `source << 32 | target`, so that a single sort orders all the lists.
"""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

_CHUNK = 1 << 20  # elements converted at a time, so that temporaries stay small beside the graph
TARGET_BITS = 2**32 - 1


def chunks(length: int, size: int = _CHUNK) -> Iterator[slice]:
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def pack(sources: Tensor, targets: Tensor) -> Tensor:
    return sources.long() << 32 | targets


def sort_keys(keys: Tensor) -> Tensor:
    if keys.device.type != "cpu":
        return torch.sort(keys).values
    keys.numpy().sort()  # in place and vectorised: no index tensor, and several times faster than torch's
    return keys


def _keep(keys: Tensor, wanted: Tensor) -> Tensor:
    """`keys[wanted]`, in place."""
    kept = 0
    for chunk in chunks(len(keys)):
        part = keys[chunk][wanted[chunk]]
        keys[kept : kept + len(part)] = part
        kept += len(part)
    return keys[:kept]


def _lists(keys: Tensor, num_nodes: int) -> tuple[Tensor, Tensor]:
    firsts = torch.arange(num_nodes + 1, device=keys.device).bitwise_left_shift_(32)
    return torch.searchsorted(keys, firsts), keys.to(torch.int32)


def build_csr(sources: Tensor, targets: Tensor, num_nodes: int) -> tuple[Tensor, Tensor]:
    """int64 offsets and int32 neighbours of the simple undirected graph on these pairs."""
    pairs = len(sources)
    keys = torch.empty(2 * pairs, dtype=torch.int64, device=sources.device)
    for chunk in chunks(pairs):
        keys[chunk] = pack(sources[chunk], targets[chunk])
        keys[pairs:][chunk] = pack(targets[chunk], sources[chunk])
    keys = sort_keys(keys)
    wanted = torch.ones(len(keys), dtype=torch.bool, device=keys.device)
    torch.ne(keys[1:], keys[:-1], out=wanted[1:])
    if bool((sources == targets).any()):
        for chunk in chunks(len(keys)):
            wanted[chunk] &= keys[chunk] >> 32 != keys[chunk] & TARGET_BITS
    return _lists(keys if bool(wanted.all()) else _keep(keys, wanted), num_nodes)


def row_of_entries(rowptr: Tensor, entries: slice) -> Tensor:
    """The vertex whose list holds each of these consecutive entries, as int32."""
    ends = torch.tensor([entries.start, entries.stop - 1], device=rowptr.device)
    first, last = (torch.searchsorted(rowptr, ends, right=True) - 1).tolist()
    lengths = rowptr[first : last + 2].clamp(entries.start, entries.stop).diff().int()
    return torch.repeat_interleave(lengths, output_size=entries.stop - entries.start).add_(first)


def renumber(rowptr: Tensor, col: Tensor, new_number: Tensor) -> tuple[Tensor, Tensor]:
    keys = torch.empty(len(col), dtype=torch.int64, device=col.device)
    for chunk in chunks(len(col)):
        sources = new_number.index_select(0, row_of_entries(rowptr, chunk))
        keys[chunk] = pack(sources, new_number.index_select(0, col[chunk]))
    return _lists(sort_keys(keys), len(new_number))


def upper_triangle(rowptr: Tensor, col: Tensor) -> tuple[Tensor, Tensor]:
    """Each edge once, as int32 `low < high`, sorted."""
    low, high = (torch.empty(len(col) // 2, dtype=torch.int32, device=col.device) for _ in range(2))
    filled = 0
    for chunk in chunks(len(col)):
        sources = row_of_entries(rowptr, chunk)
        upward = (sources < col[chunk]).nonzero().squeeze(1)
        place = slice(filled, filled := filled + len(upward))
        low[place], high[place] = sources.index_select(0, upward), col[chunk].index_select(0, upward)
    return low, high
