"""What every CPU launch needs: addresses, records, each thread's scratch arrays, and the choice to use threads."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from . import pool

_INLINE_WORK = 400_000  # a launch that cannot scan more than this is quicker than waking the pool (about 0.3 ms)
_SHORT_WORK = 200_000_000  # under a quarter of a second, for which Ctrl-C can wait
_PIECES_PER_THREAD = 128
LONGEST_PIECE = 50_000_000  # elements scanned, at worst, between two looks at Ctrl-C


def address(tensor: Tensor | None) -> int:
    if tensor is None:
        return 0
    assert tensor.is_contiguous()
    return tensor.data_ptr()


@functools.cache
def _blank_record(dtype: np.dtype[Any]) -> dict[str, int]:
    return dict.fromkeys(dtype.names or (), 0)


def records(dtype: np.dtype[Any], *rows: Mapping[str, int]) -> Any:
    """An array of a kernel's records. A field that is left out is 0, and one that the record lacks is an error."""
    blank = _blank_record(dtype)
    try:
        return np.array([tuple({**blank, **fields}.values()) for fields in rows], dtype)
    except ValueError:  # a row is too long
        unknown = next(name for fields in rows for name in fields if name not in blank)
        raise AssertionError(f"a kernel's record has no field {unknown!r}; it has {', '.join(blank)}") from None


def untouched_zeros(size: int) -> Tensor:
    """numpy's zeros are fresh pages, which the thread that uses them faults in."""
    return torch.from_numpy(np.zeros(size, np.int64))


class Scratch:
    """One thread's arrays, made when first asked for. Kernels leave those that must be cleared as they found them."""

    def __init__(self, nodes: int) -> None:
        self.nodes = nodes
        self._arrays: dict[str, tuple[Any, int]] = {}

    def words(self, name: str, length: int, cleared: bool = True) -> int:
        if name not in self._arrays or len(self._arrays[name][0]) < length:
            array = (np.zeros if cleared else np.empty)(length + 8, np.int64)
            self._arrays[name] = array, array.ctypes.data
        return self._arrays[name][1]

    def by_vertex(self, name: str, item_bytes: int, cleared: bool = True) -> int:
        return self.words(name, self.nodes * item_bytes // 8 + 2, cleared)


class Tallies:
    """Where each thread adds: to a copy of its own if the budget allows, which spares it the atomics."""

    def __init__(self, out: Tensor, threads: int, budget: int) -> None:
        self.shared = (threads - 1) * out.nbytes > budget
        self._out, self._copies = out, list[Tensor]()

    def for_next_thread(self) -> int:
        out = self._out
        is_own = not self.shared and self._copies
        if is_own:
            out = untouched_zeros(out.numel()).view(out.dtype).as_strided(out.shape, out.stride())
        self._copies.append(out)
        return self._copies[-1].data_ptr()

    def merge(self) -> None:
        for copy in self._copies:
            if copy is not self._out:
                self._out += copy


class Launcher:
    def __init__(self, nodes: int, most_threads: int = sys.maxsize) -> None:
        self.on_progress: Callable[[float], None] | None = None
        self.threads = min(torch.get_num_threads(), most_threads)
        self.scratch = [Scratch(nodes) for _ in range(self.threads)]

    def launch(
        self,
        kernel: Any,
        items: int,
        worst_item: int,
        arguments: Callable[[Scratch, int], Sequence[Any]],
        bounded: bool = True,
    ) -> list[Sequence[Any]]:
        """Share `items` among the threads. `arguments` takes a thread's scratch and the items in a piece.

        `worst_item` is the elements that an item scans at most or, if not `bounded`, at a guess.
        """
        if items * worst_item <= _INLINE_WORK:
            inline_arguments = arguments(self.scratch[0], max(items, 1))
            pool.run_here(kernel, inline_arguments)
            return [inline_arguments]
        return self.launch_on_threads(
            kernel, items, worst_item, arguments, bounded and items * worst_item <= _SHORT_WORK
        )

    def launch_on_threads(
        self,
        kernel: Any,
        items: int,
        worst_item: int,
        arguments: Callable[[Scratch, int], Sequence[Any]],
        is_short: bool = False,
    ) -> list[Sequence[Any]]:
        """As `launch`, however little the work seems. Unless it `is_short`, the calling thread only watches."""
        grain = max(1, min(items // (_PIECES_PER_THREAD * self.threads), LONGEST_PIECE // max(worst_item, 1)))
        all_threads = [arguments(scratch, grain) for scratch in self.scratch]
        pool.run_on_threads(kernel, all_threads, items, self.on_progress, is_short)
        return all_threads
