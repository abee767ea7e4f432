"""From pairs of nodes to sorted lists in degree order, with no comparison sort.

1. Group the pairs by their lower end, and drop loops and repeats. That gives the degrees.
2. Number the nodes by degree.
3. Group the renumbered edges by their higher end, and then by their lower one, which leaves them sorted.
4. Group them by their higher end once more, for the first half of each list.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....csr.lists import Adjacency
from .. import pool
from ..launcher import Launcher, Scratch, address
from . import kernels

Array = Any

_FEWEST_IN_A_CHUNK = 200_000  # fewer take no longer than waking a thread
_RANDOM_ACCESS = 2  # in elements scanned


class Built(NamedTuple):
    adjacency: Adjacency
    original: Tensor
    listed_both_ways: int


class _Groups(NamedTuple):
    offsets: Array
    values: Array


def _ids(size: int) -> Array:
    return np.empty(size, np.int32)


def _offsets_of(counts: Array) -> Array:
    offsets = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, dtype=np.int64, out=offsets[1:])
    return offsets


class _Builder(Launcher):
    def __init__(self, nodes: int, pairs: int) -> None:
        self._nodes, self._mean_list = nodes, pairs // nodes + 1
        # Each thread needs arrays by node, which together should take no more memory than the pairs.
        super().__init__(nodes, most_threads=max(2, self._mean_list))
        self._first, self._second, self._third = (_ids(pairs) for _ in range(3))  # reused, since fresh pages are slow

    def _for_each(self, kernel: Any, items: int, item_work: int, *arrays: Array) -> None:
        fixed = items, *(array.ctypes.data for array in arrays)
        self.launch(kernel, items, item_work, lambda _, grain: (grain, *fixed))

    def grouped(self, keys: Array, values: Array, distinct: int, out: Array, offsets: Array | None = None) -> _Groups:
        """A stable counting sort of the values into `out`. The groups lie end to end, or start at `offsets`."""
        chunks = max(1, min(self.threads, len(keys) // _FEWEST_IN_A_CHUNK))
        cursors = np.zeros((chunks, distinct), np.int32)
        groups = _Groups(np.zeros(distinct + 1, np.int64) if offsets is None else offsets, out)
        counting = chunks, len(keys), keys.ctypes.data, distinct, cursors.ctypes.data
        scattering = *counting, values.ctypes.data, groups.values.ctypes.data
        self.launch(kernels.count_keys, chunks, len(keys) // chunks, lambda *_: counting)
        placing = chunks, distinct, cursors.ctypes.data, groups.offsets.ctypes.data, offsets is not None
        pool.run_here(kernels.place_cursors, placing)
        self.launch(kernels.scatter_values, chunks, len(keys) // chunks, lambda *_: scattering)
        return groups

    def keys_of(self, groups: _Groups, out: Array) -> Array:
        self._for_each(kernels.write_keys, self._nodes, self._mean_list, groups.offsets, out)
        return out

    def by_lower_end(self, sources: Tensor, targets: Tensor) -> _Groups:
        lower, higher = self._first, self._second
        fixed = len(sources), address(sources), address(targets), lower.ctypes.data, higher.ctypes.data
        self.launch(kernels.order_ends, len(sources), 1, lambda _, grain: (grain, *fixed))
        return self.grouped(lower, higher, self._nodes, self._third)

    def drop_repeats(self, lists: _Groups) -> tuple[Array, Array, int]:
        """Returns the lists' new lengths, the degrees, and how many edges were listed both ways."""
        lengths, degrees, both_ways = _ids(self._nodes), [], []
        fixed = self._nodes, lists.offsets.ctypes.data, lists.values.ctypes.data, lengths.ctypes.data

        def arguments(scratch: Scratch, grain: int) -> Sequence[Any]:
            degrees.append(np.zeros(self._nodes, np.int32))
            both_ways.append(np.zeros(1, np.int64))
            return grain, *fixed, scratch.by_vertex("seen", 4), degrees[-1].ctypes.data, both_ways[-1].ctypes.data

        self.launch(kernels.drop_repeats, self._nodes, _RANDOM_ACCESS * self._mean_list, arguments)
        return lengths, sum(degrees, lengths), int(np.sum(both_ways))

    def renumber(self, lists: _Groups, lengths: Array, original: Array) -> None:
        """Leaves the edges, in no order, in the first two arrays."""
        numbers, places = _ids(self._nodes), _offsets_of(lengths)
        numbers[original] = np.arange(self._nodes, dtype=np.int32)
        work = _RANDOM_ACCESS * self._mean_list
        self._for_each(kernels.renumber, self._nodes, work, *lists, places, numbers, self._first, self._second)

    def adjacency(self, degrees: Array) -> Adjacency:
        """The last step, which frees the builder's arrays as it goes."""
        rowptr = _offsets_of(degrees)
        edges = int(rowptr[-1]) // 2
        low, high = self._first[:edges], self._second[:edges]
        by_high = self.grouped(high, low, self._nodes, self._third[:edges])
        del self._first, self._second, self._third
        higher_ends = self.keys_of(by_high, out=high)
        low, high = high, low
        by_low = self.grouped(by_high.values, higher_ends, self._nodes, out=high)
        del by_high, higher_ends
        higher_ptr, low = by_low.offsets, self.keys_of(by_low, out=low)
        col = self.grouped(high, low, self._nodes, _ids(2 * edges), rowptr).values
        shifts = rowptr[1:] - higher_ptr[1:]
        self._for_each(kernels.append_higher, len(low), 1, low, high, shifts, col)
        return Adjacency(*map(torch.from_numpy, (rowptr, col, shifts + higher_ptr[:-1])))


def build(sources: Tensor, targets: Tensor, nodes: int) -> Built:
    """The ordered lists of int32 pairs that are in range. There must be under 2^29 pairs and nodes."""
    builder = _Builder(nodes, len(sources))
    lists = builder.by_lower_end(sources, targets)
    lengths, degrees, both_ways = builder.drop_repeats(lists)
    original = builder.grouped(degrees, np.arange(nodes, dtype=np.int32), int(degrees.max()) + 1, _ids(nodes)).values
    builder.renumber(lists, lengths, original)
    del lists
    return Built(builder.adjacency(degrees[original]), torch.from_numpy(original).long(), both_ways)
