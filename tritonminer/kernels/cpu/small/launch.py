"""Lays a trie out for the kernel, and runs it. A result of `None` means that the engine would be quicker."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....programs.tries import Branch, Trie
from ....runtime.limits import MAX_PATTERN_VERTICES, SMALL_BYTES
from .. import pool
from ..launcher import Launcher, records
from . import records as layout
from .linking import link_pairs
from .walking import walk_trie

Array = Any

# A walk may take about as long as the engine would. A unit of work takes 4 ns, and on molecules the engine takes 1 ms
# to start, 0.1 ms more for each branch, and up to 1 us for each arc.
_STARTING_WORK, _WORK_PER_BRANCH, _WORK_PER_ARC = 250_000, 25_000, 250
_FEWEST_PAIRS_FOR_THREADS = 1 << 12
_FIRST_ROWS = 256
_NO_LIMIT = 1 << 62


class _Code(NamedTuple):
    branches: Array
    bookings: Array
    fields: dict[str, int]  # of a walk


@functools.lru_cache(maxsize=256)
def _laid_out(trie: Trie) -> _Code:
    branches: list[dict[str, int]] = []
    bookings: list[dict[str, int]] = []
    matched = -1 << layout.MATCHED_SHIFT if trie.injective else 0

    def add_children(parent: Branch) -> int:
        """Returns the number of the first."""
        sibling = layout.NONE
        for test, branch in parent.children.items():
            fields = test._asdict() | {"source": test.within.bit_length() - 1, "first_booking": len(bookings)}
            fields["tested"] = test.within | test.without | matched
            fields["tag"] = layout.NONE if test.label is None else trie.labels.index(test.label)
            for column, levels in branch.bookings:
                bookings.append({"column": column, "level": levels[0], "second_level": levels[-1]})
            fields["stop_booking"] = len(bookings)
            branches.append(fields | {"sibling": sibling, "child": add_children(branch)})
            sibling = len(branches) - 1
        return sibling

    first = add_children(trie.start)
    code = _Code(records(layout.BRANCH, *branches), records(layout.BOOKING, *bookings), {"first_branch": first})
    code.fields.update(branches=code.branches.ctypes.data, bookings=code.bookings.ctypes.data, columns=trie.columns)
    code.fields.update(work_left=_STARTING_WORK + _WORK_PER_BRANCH * len(branches), work_per_arc=_WORK_PER_ARC)
    return code


class SmallGraph:
    def __init__(self, pairs: Tensor, nodes: int, tags: Array | None) -> None:
        """From contiguous int64 `[2, pairs]`. It must not be searched unless `is_in_range`.

        `tags` has each node's place in the labels of the trie that will be walked.
        """
        count = pairs.shape[1]
        self._nodes, self._pairs, self._tags = nodes, count, tags
        self._words = np.zeros(3 * nodes + 3 * count + 1, np.int64)
        self._entry_of_pair = self._words[:count]
        fields = {"nodes": nodes, "pairs": count, "sources": pairs.data_ptr(), "targets": pairs.data_ptr() + 8 * count}
        place = self._words.ctypes.data
        for name, size in (("entry_of_pair", count), ("ids", 2 * count), ("starts", nodes), ("ends", nodes)):
            fields[name] = place
            place += 8 * size
        self._record = records(layout.GRAPH, fields | {"slots": place})
        self.is_in_range = bool(link_pairs(self._record))

    def _walk(self, trie: Trie, out: Array, threaded: bool, **given: int) -> int | None:
        """Returns the number of matches."""
        code, tags, kept = _laid_out(trie), self._tags, []
        fields = code.fields | {"out": out.ctypes.data, "tags": 0 if tags is None else tags.ctypes.data} | given

        def arguments(_: object, grain: int) -> Sequence[Any]:
            kept.append(np.zeros(self._nodes + MAX_PATTERN_VERTICES * layout.FRAME.itemsize // 8, np.int64))
            near = kept[-1].ctypes.data
            own = {"grain": grain, "near": near, "frames": near + 8 * self._nodes, "is_shared": threaded}
            return self._record, records(layout.WALK, fields | own)

        if threaded:
            work = _WORK_PER_ARC * (self._pairs // self._nodes + 1)
            launched = Launcher(self._nodes).launch(walk_trie, self._nodes, work, arguments)
        else:
            launched = [arguments(None, max(self._nodes, 1))]
            pool.run_here(walk_trie, launched[0])
        walks = [own[0] for _, own in launched]
        return None if any(walk["work_left"] < 0 for walk in walks) else sum(int(walk["matches"]) for walk in walks)

    def table(self, trie: Trie, arity: int) -> Tensor | None:
        """A row for each node, or for each pair."""
        out = np.zeros((self._nodes if arity == 1 else 2 * self._pairs + 1, trie.columns), np.int64)
        mode, threaded = layout.BY_NODE if arity == 1 else layout.BY_ARC, self._pairs >= _FEWEST_PAIRS_FOR_THREADS
        if self._walk(trie, out, threaded, mode=mode, most_matches=_NO_LIMIT) is None:
            return None
        return torch.from_numpy(out if arity == 1 else out[self._entry_of_pair])

    def rows(self, trie: Trie, limit: int | None) -> Tensor | None:
        """For a trie of one pattern, with a column for each vertex."""
        most, capacity = _NO_LIMIT if limit is None else min(limit, _NO_LIMIT), _FIRST_ROWS
        while True:
            out = np.empty((capacity, trie.columns), np.int64)
            found = self._walk(trie, out, False, mode=layout.ROWS, capacity=capacity, most_matches=most)
            if found is None or found <= capacity:
                return None if found is None else torch.from_numpy(out[:found].copy())
            if 8 * found * trie.columns > SMALL_BYTES:  # the engine checks that a large result fits
                return None
            capacity = found
