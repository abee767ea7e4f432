"""Makes room for the tables of `tables.py`, and turns them into lists once they are filled."""

from __future__ import annotations

import torch
from torch import Tensor

from ...csr.ordered import OrderedGraph
from ..interface import Lists, TableIndex, TableRoom
from . import tables
from .dividing import Load, launch_by_work
from .launch import by_name, is_wide, launch
from .meter import Meter


class Tables:
    def __init__(self, graph: OrderedGraph, room: TableRoom) -> None:
        self._graph, self._room, self._count = graph, room, len(room.offsets) - 1
        self.layouts, self._starts = self._empty(self._count * tables.LAYOUT_FIELDS.value), self._empty(self._count)
        totals = torch.zeros(tables.TOTALS.value, dtype=torch.int64, device=graph.device)
        centres = (0, graph.col) if room.centres is None else (1, room.centres)
        launch(
            tables.place_tables, graph, self._count, self._count, room.offsets, room.size, room.spans, *centres,
            graph.rowptr, graph.col, totals, self.layouts, self._starts,
        )  # fmt: skip
        words, self._hashed, _, self._most_slots, self._most_entries = totals.tolist()
        self.words = torch.zeros(words + 1, dtype=torch.int64, device=graph.device)

    def _empty(self, size: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return torch.empty(max(size, 1), dtype=dtype, device=self._graph.device)  # an empty tensor has no address

    def as_lists(self, modulus: int, dtype: torch.dtype, meter: Meter) -> Lists:
        """Sums of floats are moved as the words that they are."""
        graph, hashed, size = self._graph, self._hashed * self._room.needs_order, self._room.size
        ends, ids, sums = self._empty(self._count), self._empty(size, torch.int32), self._empty(size)
        # Room that a list leaves unused keeps its own place as its key, so that sorting moves no list.
        hashed_keys = torch.arange(0, hashed << 32, 1 << 32, device=graph.device) if hashed else self._empty(0)
        hashed_sums = self._empty(hashed)
        arguments = by_name(
            tables.collect_tables, self._count, self.layouts, self.words, graph.col, modulus,
            self._starts, ends, ids, sums, hashed_keys, hashed_sums, int(self._room.needs_order),
            WIDE=is_wide(graph),
        )  # fmt: skip
        launch_by_work(tables.collect_tables, meter, Load(self._count, self._most_slots), arguments, carried=1)
        if hashed:
            hashed_keys, order = hashed_keys.sort()
            ids[:hashed] = hashed_keys  # its low half
            torch.index_select(hashed_sums, 0, order, out=sums[:hashed])
        by_vertex = TableIndex(self.layouts.view(self._count, -1), self.words) if self._room.centres is None else None
        return Lists(self._starts, ends, ids, sums.view(dtype), lookup=by_vertex, longest=self._most_entries)
