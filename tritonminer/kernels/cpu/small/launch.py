"""Lays a trie out for the kernel, and runs it. A result of `None` means that the engine would be quicker."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....programs.tries import Trie
from ....runtime.limits import MAX_PATTERN_VERTICES
from ....shapes.constraints import allowed_arc_bits
from ....shapes.labels import allowed_bits
from ...interface import Pairs
from ...tries import BranchRow, as_words, tables_of
from .. import pool
from ..launcher import Launcher, records
from . import records as layout
from .linking import link_pairs
from .walking import walk_trie

Array = Any

# A walk may take about as long as the engine would. A unit of work takes 4 ns, and on molecules the engine takes 1 ms
# to start, 0.1 ms more for each branch, and up to 1 us for each arc.
_STARTING_WORK, _WORK_PER_BRANCH, _WORK_PER_ARC = 250_000, 25_000, 250
_WORK_PER_ARC_AND_BRANCH = 3  # with many patterns; 844 fragments of molecules take the engine 50 us for each arc
_FEWEST_PAIRS_FOR_THREADS = 1 << 12
_FIRST_ROWS = 256
_NO_LIMIT = 1 << 62


class _Code(NamedTuple):
    arrays: tuple[Array, ...]
    fields: dict[str, int]  # of a walk


@functools.lru_cache(maxsize=256)
def _laid_out(trie: Trie) -> _Code:
    tables, matched = tables_of(trie), -1 << layout.MATCHED_SHIFT if trie.injective else 0

    def fields_of(row: BranchRow) -> dict[str, int]:
        fields = {name: value for name, value in row._asdict().items() if name not in ("without", "distinct")}
        return fields | {"source": row.within.bit_length() - 1, "tested": row.within | row.without | matched}

    branches = records(layout.BRANCH, *map(fields_of, tables.branches))
    arrays = branches, np.array(tables.slots, layout.SLOT), np.array(tables.checks, layout.CHECK)
    fields = {"first_branch": tables.first_branch, "columns": trie.columns}
    fields["work_per_arc"] = max(_WORK_PER_ARC, _WORK_PER_ARC_AND_BRANCH * len(branches))
    fields["work_left"] = _STARTING_WORK + _WORK_PER_BRANCH * len(branches)
    return _Code(arrays, fields | dict(zip(("branches", "slots", "checks"), map(_address, arrays))))


def _address(array: Array | None) -> int:
    return 0 if array is None else array.ctypes.data


@functools.lru_cache(maxsize=1024)
def _places_of_arrays(nodes: int, pairs: int, arcs: int) -> dict[str, slice]:
    """All lie in one allocation. The last is each node's `near`, which a finished walk leaves clear, and the frames."""
    sizes = {"entry_of_pair": pairs, "ids": 2 * pairs, "forward": arcs, "backward": arcs}
    sizes |= dict.fromkeys(("starts", "ends", "slots"), nodes)
    sizes["scratch"] = nodes + MAX_PATTERN_VERTICES * layout.FRAME.itemsize // 8
    return {name: slice(stop - sizes[name], stop) for name, stop in zip(sizes, itertools.accumulate(sizes.values()))}


class CpuSmallGraph:
    """A `SmallGraph`. Its walks need no memory beyond the lists."""

    def __init__(self, given: Pairs, watch: Callable[[], None], budget: int) -> None:
        pairs, nodes, count = given.pairs.contiguous(), given.nodes, given.pairs.shape[1]
        node_codes, codes = given.labels.values, given.edge_labels.values
        self._given, self._nodes, self._pairs, self._watch = given, nodes, count, watch
        self._node_codes = None if node_codes is None else node_codes.numpy()
        pair_codes = codes.numpy() + 1 if codes is not None else np.ones(count, np.int64) if given.directed else None
        arcs = 0 if pair_codes is None else 2 * count
        self._arrays = _places_of_arrays(nodes, count, arcs)
        self._words = np.zeros(self._arrays["scratch"].stop, np.int64)
        address = _address(self._words)
        fields = {name: address + 8 * words.start for name, words in self._arrays.items()}
        self._own_scratch = fields.pop("scratch")
        fields |= {"nodes": nodes, "pairs": count, "sources": pairs.data_ptr(), "targets": pairs.data_ptr() + 8 * count}
        self._record = records(layout.GRAPH, fields | {"pair_codes": _address(pair_codes), "directed": given.directed})
        self._is_in_range = bool(link_pairs(self._record))

    def _array(self, name: str) -> Array:
        return self._words[self._arrays[name]]

    def _walk(self, trie: Trie, out: Array, threads: int, **given: int) -> int | None:
        """The number of matches, or `None` if the walk has given up."""
        if not self._is_in_range:
            return None
        code = _laid_out(trie)
        fields = code.fields | {"out": _address(out), "most_matches": _NO_LIMIT} | given
        kept: list[Array] = []
        if self._given.domains is not None:
            kept.append(np.arange(self._nodes, dtype=np.int64))
            fields |= {"node_codes": _address(kept[-1]), "allowed": self._given.domains.data_ptr(), "words_of_node": 1}
        elif trie.labels:
            kept.append(as_words(allowed_bits(trie.choices, self._given.labels.of_label), len(trie.labels)))
            fields |= {"node_codes": _address(self._node_codes), "allowed": _address(kept[-1])}
            fields["words_of_node"] = kept[-1].shape[1]
        if trie.arc_tests:
            _, of_label, label_sets = self._given.edge_labels
            kept.append(as_words(allowed_arc_bits(trie.arc_tests, of_label, label_sets), len(trie.arc_tests)))
            fields |= {"allowed_arcs": _address(kept[-1]), "words_of_arc": kept[-1].shape[1]}

        def arguments(_: object, grain: int) -> Sequence[Any]:
            near = self._own_scratch
            if threads > 1:
                kept.append(np.zeros_like(self._array("scratch")))
                near = _address(kept[-1])
            thread_fields = {"grain": grain, "near": near, "frames": near + 8 * self._nodes, "is_shared": threads > 1}
            return self._record, records(layout.WALK, fields | thread_fields)

        if threads:
            launcher = Launcher(self._nodes, threads)
            launcher.on_progress = lambda _: self._watch()
            launched = launcher.launch(
                walk_trie, self._nodes, fields["work_per_arc"] * (self._pairs // max(self._nodes, 1) + 1), arguments
            )
        else:
            launched = [arguments(None, max(self._nodes, 1))]
            pool.run_here(walk_trie, launched[0])
        walks = [records_of_thread[0] for _, records_of_thread in launched]
        return None if any(walk["work_left"] < 0 for walk in walks) else sum(int(walk["matches"]) for walk in walks)

    def _threads(self, most: int) -> int:
        """The pool's threads for a walk from every node; 0 if the calling thread is quicker."""
        return most if self._pairs >= _FEWEST_PAIRS_FOR_THREADS else 0

    def table(self, trie: Trie, arity: int) -> Tensor | None:
        out = np.zeros((self._nodes if arity == 1 else 2 * self._pairs + 1, trie.columns), np.int64)
        mode = layout.BY_NODE if arity == 1 else layout.BY_ARC
        if self._walk(trie, out, self._threads(torch.get_num_threads()), mode=mode) is None:
            return None
        return torch.from_numpy(out if arity == 1 else out[self._array("entry_of_pair")])

    def table_by_graph(self, trie: Trie, graph_of_node: Tensor, graphs: int) -> Tensor | None:
        owners, out = graph_of_node.numpy(), np.zeros((graphs, trie.columns), np.int64)
        if len(owners) and not 0 <= owners.min() <= owners.max() < graphs:
            return None
        fields = {"mode": layout.BY_NODE, "row_of_node": _address(owners)}
        found = self._walk(trie, out, self._threads(torch.get_num_threads()), **fields)
        return None if found is None else torch.from_numpy(out)

    def rows(self, trie: Trie, limit: int | None, most_bytes: int) -> Tensor | None:
        most, capacity = _NO_LIMIT if limit is None else min(limit, _NO_LIMIT), _FIRST_ROWS
        while True:
            out = np.empty((capacity, trie.columns), np.int64)
            fields = {"mode": layout.ROWS, "capacity": capacity, "most_matches": most}
            found = self._walk(trie, out, self._threads(1), **fields)
            if found is None or 8 * found * trie.columns > most_bytes:
                return None
            if found <= capacity:
                return torch.from_numpy(out[:found].copy())
            self._array("scratch").fill(0)  # a walk that reaches the limit leaves off where it is
            capacity = found
