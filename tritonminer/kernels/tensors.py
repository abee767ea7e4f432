"""Torch helpers that the engine and both backends share."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..csr.lists import chunks, offsets_of
from ..csr.ordered import OrderedGraph
from .interface import Bitmaps, Lists, SetExpression, Window, Written

_FEW_TO_COPY = 1024  # values whose copy to the host costs less than a few more launches would


def take(values: Tensor, index: Tensor) -> Tensor:
    return values.index_select(0, index)


def reduced(values: Tensor, modulus: int) -> Tensor:
    return values % modulus if modulus else values


def times(first: Tensor | None, second: Tensor | None, modulus: int) -> Tensor | None:
    """The product of two weights, where `None` is 1."""
    if first is None or second is None:
        return second if first is None else first
    return reduced(first * second, modulus)


def window_of(offsets: Tensor, first: int, size: int, total: int) -> Window:
    if size == total:
        return Window(offsets, 0, size, 0, len(offsets) - 1)
    ends = torch.tensor([first, first + size - 1], device=offsets.device)
    first_row, stop_row = torch.searchsorted(offsets, ends, right=True).tolist()
    return Window(offsets, first, size, first_row - 1, stop_row)


def exact_sum(values: Tensor) -> int:
    """The sum of non-negative int64 values, which may itself pass 2^63."""
    if len(values) <= _FEW_TO_COPY:
        return sum(values.tolist())
    parts = (values[part] for part in chunks(len(values), 1 << 26))
    halves = (torch.stack([(part >> 32).sum(), (part & (2**32 - 1)).sum()]).tolist() for part in parts)
    return sum((high << 32) + low for high, low in halves)


def binomials(counts: Tensor, chosen: int) -> Tensor:
    """Each count choose `chosen`. A count's power of `chosen` must fit int64."""
    ways = counts
    for taken in range(1, chosen):
        ways = ways * (counts - taken) // (taken + 1)
    return ways


def sum_of_binomials(counts: Tensor, chosen: int) -> int:
    values, repeats = torch.stack(torch.unique(counts, return_counts=True)).tolist()
    return sum(repeat * math.comb(value, chosen) for value, repeat in zip(values, repeats))


def cliques_from_histogram(histogram: Sequence[Sequence[int]]) -> int:
    """`histogram[needed][pivots]` counts the cliques that are completed by any `needed` of `pivots` more vertices."""
    return sum(
        count * math.comb(pivots, needed)
        for needed, row in enumerate(histogram)
        for pivots, count in enumerate(row)
        if count
    )


def _runs_between(offsets: Tensor, limit: int, start: int, stop: int) -> Iterator[tuple[slice, int, int]]:
    stride = -(-(stop - start) // _FEW_TO_COPY)
    places = [*range(start, stop, stride), stop]
    marks = torch.cat([offsets[start:stop:stride], offsets[stop : stop + 1]]).tolist()
    at = 0
    while at < len(places) - 1:
        reach = max(at + 1, bisect.bisect_right(marks, marks[at] + limit) - 1)
        if marks[reach] - marks[at] > limit and stride > 1:
            yield from _runs_between(offsets, limit, places[at], places[reach])
        else:
            yield slice(places[at], places[reach]), marks[at], marks[reach]
        at = reach


def runs_within(offsets: Tensor, limit: int) -> Iterator[tuple[slice, int, int]]:
    """Cut items into runs whose sizes sum to at most `limit`; an item that is larger stands alone.

    Yields each run with the offsets of its start and end.
    """
    if items := len(offsets) - 1:
        end = int(offsets[-1])
        yield from [(slice(0, items), 0, end)] if end <= limit else _runs_between(offsets, limit, 0, items)


def matrix_batches(graph: OrderedGraph, members: Lists, limit: int, root_bytes: int) -> Iterator[tuple[Lists, float]]:
    """Runs of lists whose bit matrices fit `limit` bytes, each with its share of the lists."""
    roots, longest = len(members.starts), graph.max_higher_degree if members.higher_only else graph.max_degree
    entries = graph.num_edges * (1 if members.higher_only else 2)
    if members.of_neighbours and roots and entries * (longest // 8 + 12) + roots * root_bytes <= limit:
        yield members, 1.0  # known with no look at the device
        return
    sizes = members.ends - members.starts
    for run, _, _ in runs_within(offsets_of(sizes * ((sizes >> 3) + 12) + root_bytes), limit):
        yield members.select(run), (run.stop - run.start) / roots


def list_entries(sizes: Tensor, offsets: Tensor, total: int) -> tuple[Tensor, Tensor]:
    """For lists laid end to end: the list of each entry, and the entry's position in it, both int32."""
    owners = torch.repeat_interleave(sizes.int(), output_size=total)
    return owners, (torch.arange(total, device=sizes.device) - take(offsets, owners)).int()


def empty_written(window: Window, expression: SetExpression | None = None) -> Written:
    """Room for a window's elements, and for their weights if the expression has any."""

    def column(dtype: torch.dtype) -> Tensor:
        return torch.empty(window.size, dtype=dtype, device=window.offsets.device)

    weights = column(expression.dtype) if expression and expression.weighted else None
    return Written(column(torch.int32), column(torch.int32), weights)


def longest_list(graph: OrderedGraph, lists: Lists) -> int:
    """An upper bound on the lists' lengths. The graph's own lists need no look at the device."""
    return graph.max_higher_degree if lists.higher_only else int((lists.ends - lists.starts).max())


def merged_tables(parts: Sequence[tuple[Tensor, Tensor]], modulus: int) -> tuple[Tensor, Tensor]:
    """The distinct keys of some (keys, weights) in order, each with the sum of its weights."""
    keys, places = torch.unique(torch.cat([keys for keys, _ in parts]), return_inverse=True)
    weights = torch.cat([sums for _, sums in parts])
    return keys, reduced(weights.new_zeros(len(keys)).index_add_(0, places, weights), modulus)


def lists_of_table(keys: Tensor, sums: Tensor, rows: int) -> Lists:
    """A weighted list for each row, from sorted keys `row << 32 | id`."""
    bounds = torch.searchsorted(keys, torch.arange(rows + 1, device=keys.device) << 32)
    if not len(keys):  # an empty tensor has no address to pass
        keys, sums = keys.new_zeros(1), sums.new_zeros(1)
    return Lists.from_offsets(bounds, keys.int(), sums)


def empty_bitmaps(members: Lists, word_bits: int) -> Bitmaps:
    """Cleared matrices whose rows are a whole number of `word_bits` words."""
    sizes = members.ends - members.starts
    strides = (sizes + (word_bits - 1)) // word_bits
    strides = strides if word_bits == 32 else strides * (word_bits // 32)
    bases = offsets_of(sizes * strides)
    words = int(bases[-1])
    assert words < 2**31, "kernels index a matrix in int32, so the engine gives a long list none"
    bits = torch.zeros(words + 2, dtype=torch.int32, device=sizes.device)
    return Bitmaps(sizes.int(), strides.int(), bases, bits)
