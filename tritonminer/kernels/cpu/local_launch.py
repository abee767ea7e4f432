"""The records that every kernel on local graphs takes, and the graph's core."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...csr.ordered import OrderedGraph
from ..core import Core, core_size, kept_core, repays_a_core
from ..core_layout import BLOCK_BITS, BLOCK_BYTES, blocks_before
from ..interface import Lists
from . import bitmaps, core, locate
from .launcher import Launcher, Scratch, address, records, untouched_zeros

# With fewer, as on ego-Twitter, kernels on whole rows take up to 1.6 times as long as those on lists.
FEWEST_SPARED_ENTRIES = 24
_SHARE_FOR_A_CYCLE_TOTAL = 1 / 3  # of those: the total loses a fifth with 5, on email-Enron, and gains as much with 14
_ENTRIES_TO_REPAY_A_BLOCK = 6


class LocalLauncher(Launcher):
    def __init__(self, graph: OrderedGraph) -> None:
        super().__init__(graph.num_nodes)
        self.graph, self.core_room = graph, 0
        self._in_use: dict[int, tuple[Any, Core | None]] = {}  # by its room: the graph may let go of it

    def _core_record(self, built: Core | None) -> Any:
        fields = {"first": self.graph.num_nodes, "highest": self.graph.num_nodes - 1}
        if built is not None:
            fields |= {
                "first": fields["first"] - built.size,
                "bits": address(built.bits),
                "splits": address(built.splits),
            }
        return records(core.CORE, fields)

    def _build_core(self, size: int) -> Core:
        graph, words = self.graph, untouched_zeros((blocks_before(size) + 1) * BLOCK_BYTES // 8)
        aligned = words[-address(words) % BLOCK_BYTES // 8 :]  # so that no block spans two lines of the cache
        built = Core(size, aligned.view(torch.int32), untouched_zeros(2 * size))
        fixed = self._core_record(built), *map(address, (graph.higher_starts, graph.rowptr[1:], graph.col))
        self.launch(core.fill_core, size, graph.max_higher_degree, lambda _, grain: (grain, *fixed))
        return built

    @functools.cached_property
    def _spared_entries(self) -> float:
        """The entries that taking whole rows of bits, in place of lists, would spare all the edges."""
        graph = self.graph
        ranks = min(graph.num_nodes, BLOCK_BITS * (graph.max_higher_degree // _ENTRIES_TO_REPAY_A_BLOCK))
        entries = (graph.rowptr.numpy()[1:][::-1][:ranks] - graph.higher_starts.numpy()[::-1][:ranks]).astype(float)
        spared = np.maximum(
            entries - _ENTRIES_TO_REPAY_A_BLOCK * (np.arange(ranks, dtype=np.int64) // BLOCK_BITS + 1), 0
        )
        # A row is read about as many times as it has entries.
        return float((entries * spared).sum())

    @property
    def has_dense_rows(self) -> bool:
        return self._spared_entries >= FEWEST_SPARED_ENTRIES * self.graph.num_edges

    def works_on_core(self, for_cycle_total: bool = False) -> bool:
        fewest = FEWEST_SPARED_ENTRIES * (_SHARE_FOR_A_CYCLE_TOTAL if for_cycle_total else 1)
        return self._spared_entries >= fewest * self.graph.num_edges and core_size(self.graph, self.core_room) > 0

    @functools.cached_property
    def _no_core(self) -> Any:
        return self._core_record(None)

    def core(self, is_wanted: bool = True) -> int:
        """The address of a `CORE`, which lasts while `core_room` stays the same."""
        if is_wanted and self.core_room not in self._in_use:
            built = kept_core(self.graph, self.core_room, self._build_core)
            self._in_use = {self.core_room: (self._core_record(built), built)}
        return int((self._in_use[self.core_room][0] if is_wanted else self._no_core).ctypes.data)

    @functools.cached_property
    def _numbering(self) -> Any:
        graph = self.graph
        arrays = {"higher_ptr": graph.higher_ptr, "higher_starts": graph.higher_starts, "col": graph.col}
        return records(locate.NUMBERING, {"nodes": graph.num_nodes} | {name: address(a) for name, a in arrays.items()})

    @property
    def numbering(self) -> int:
        """The address of the record from which `locate.py` finds edges."""
        return int(self._numbering.ctypes.data)

    def local_graphs(self, members: Lists, scratch: Scratch, grain: int, **more: int) -> Any:
        graph = self.graph
        tensors = {"higher_starts": graph.higher_starts, "higher_ends": graph.rowptr[1:], "col": graph.col}
        tensors |= {"starts": members.starts, "ends": members.ends, "ids": members.ids}
        if members.first_edges is not None:
            tensors["first_edges"] = members.first_edges
        if members.first_edges is not None or more.get("kept"):
            tensors["higher_ptr"] = graph.higher_ptr
        fields = {name: address(tensor) for name, tensor in tensors.items()}
        fields |= {"grain": grain, "roots": len(members.starts)}
        fields |= {"places": scratch.by_vertex("places", 4), "hits": scratch.words("hits", graph.max_higher_degree)}
        fields |= {"sieve": scratch.words("sieve", bitmaps.SIEVE_BYTES // 8)}
        return records(bitmaps.LOCAL_GRAPHS, fields | more | {"is_sieve_exact": graph.num_nodes <= bitmaps.SIEVE_BYTES})

    def for_matrices(self, members: Lists, kept: Tensor | None = None) -> dict[str, int]:
        """The further fields of `local_graphs`."""
        return {"kept": address(kept), "core": self.core(kept is None and repays_a_core(members))}
