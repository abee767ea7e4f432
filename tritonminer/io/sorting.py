"""Sorts more int64 keys than memory holds: sorted runs go to disk, and are merged."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from ..csr.lists import chunks
from .spill import Array, Spill
from .threads import on_threads

_FEWEST_HELD = 1 << 18  # keys, whatever the budget
_MOST_HELD = 1 << 26  # a longer run is no quicker, and leaves the system less to cache files in
_MOST_MERGED = 64  # runs at once, so that each gives a long piece to every batch
_FEWEST_FOR_THREADS = 1 << 20
_KEYS_IN_A_PIECE = 1 << 16  # so that what a caller makes of them stays in the cache


def _sort(keys: Array) -> Array:
    """In place. Splitting at the medians takes a small part of the time, and lets each thread sort a piece."""
    pieces = [keys]
    while len(pieces) < torch.get_num_threads() and len(pieces[0]) >= _FEWEST_FOR_THREADS:
        on_threads(lambda piece: piece.partition(len(piece) // 2), pieces)
        pieces = [half for piece in pieces for half in np.split(piece, [len(piece) // 2])]
    on_threads(np.ndarray.sort, pieces)
    return keys


class ExternalSort:
    """It holds one buffer of half the budget, and while it merges, a piece of up to half as much."""

    def __init__(self, spill: Spill, size: int) -> None:
        """`size` is the most keys that will be added."""
        self._spill, self._held = spill, 0
        self._buffer = np.empty(min(max(spill.budget // 16, _FEWEST_HELD), _MOST_HELD, max(size, 1)), np.int64)
        self._file, self._runs = spill.new_array(np.int64), list[range]()

    def add(self, keys: Array) -> None:
        while len(keys):
            if self._held == len(self._buffer):
                self._write_run()
            taken, keys = np.split(keys, [len(self._buffer) - self._held])
            self._buffer[self._held : self._held + len(taken)] = taken
            self._held += len(taken)

    def _write_run(self) -> None:
        self._runs.append(range(len(self._file), len(self._file) + self._held))
        self._file.append(_sort(self._buffer[: self._held]))
        self._held = 0

    def _merged(self, runs: Sequence[range]) -> Iterator[Array]:
        """A batch takes the keys up to the least that any run has at the end of its share of the buffer."""
        file = self._file

        def key_at(place: int) -> int:
            return int(file[place : place + 1][0])

        while runs := [run for run in runs if run]:
            heads = [run[: len(self._buffer) // max(len(runs), 2)] for run in runs]
            last = min(key_at(head[-1]) for head in heads)
            taken = [head[: bisect.bisect(head, last, key=key_at) if key_at(head[0]) <= last else 0] for head in heads]
            filled = 0
            for piece in filter(None, taken):
                self._buffer[filled : (filled := filled + len(piece))] = file[piece.start : piece.stop]
            runs = [run[len(piece) :] for run, piece in zip(runs, taken)]
            yield _sort(self._buffer[:filled])

    def _merge_some_runs(self) -> None:
        longer, stops = self._spill.new_array(np.int64), [0]
        for some in chunks(len(self._runs), _MOST_MERGED):
            for batch in self._merged(self._runs[some]):
                longer.append(batch)
            stops.append(len(longer))
        self._file, self._runs = longer, list(itertools.starmap(range, itertools.pairwise(stops)))

    def in_order(self) -> Iterator[Array]:
        """All the keys, in short pieces that are valid until the next is asked for. It may be called again."""
        if self._runs and self._held:
            self._write_run()
        while len(self._runs) > _MOST_MERGED:
            self._merge_some_runs()
        for batch in self._merged(self._runs) if self._runs else [_sort(self._buffer[: self._held])]:
            yield from (batch[piece] for piece in chunks(len(batch), _KEYS_IN_A_PIECE))
