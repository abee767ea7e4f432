"""The records that every kernel on local graphs takes."""

from __future__ import annotations

import functools
from typing import Any

from torch import Tensor

from ...csr.ordered import OrderedGraph
from ..interface import Lists
from . import bitmaps, locate
from .launcher import Launcher, Scratch, address, records, untouched_zeros

_FEWEST_ROOTS_FOR_A_CORE = 512


class LocalLauncher(Launcher):
    def __init__(self, graph: OrderedGraph) -> None:
        super().__init__(graph.num_nodes)
        self.graph = graph

    @functools.cached_property
    def _core(self) -> tuple[Tensor, int]:
        graph, first_core = self.graph, max(0, self.graph.num_nodes - bitmaps.CORE_VERTICES)
        core = untouched_zeros((graph.num_nodes - first_core) * bitmaps.CORE_VERTICES // 64)
        bitmaps.fill_core(
            first_core, graph.num_nodes, *map(address, (graph.higher_starts, graph.rowptr[1:], graph.col, core))
        )
        return core, first_core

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
        """The further fields of `local_graphs`. Only the short lists of many roots repay a core."""
        if kept is not None or not members.higher_only or len(members.starts) < _FEWEST_ROOTS_FOR_A_CORE:
            return {"kept": address(kept)}
        return self.core_fields

    @property
    def core_fields(self) -> dict[str, int]:
        return {"core": address(self._core[0]), "first_core": self._core[1]}
