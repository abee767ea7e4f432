"""Numbers the kinds of edge that leave each label, so that a node's kinds are a few words of bits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...csr.lists import chunks_of, pack, row_of_entries
from ...engine.run import Run
from ...kernels.tensors import take
from ...programs.kinds import UNPACKED_WAYS
from ...runtime.caching import cached_property
from .edge_kinds import EdgeKind, Ways, larger_subsets, ways_of_arcs

Array = Any

_MOST_TABLE_ENTRIES = 1 << 24
_MOST_KINDS = 2**15 - 1  # of one label, since they are held in int16


class KindNumbers:
    """Labels, and sets of links, are numbered by their places in `labels` and `link_sets`. One past the end is none."""

    def __init__(self, kinds: Sequence[EdgeKind], directed: bool) -> None:
        self.labels = sorted({kind.near for kind in kinds})  # the graph's codes
        self.link_sets = list(dict.fromkeys(kind.ways for kind in kinds))
        self._label_places = {label: place for place, label in enumerate(self.labels)}
        self._places = {ways: place for place, ways in enumerate(self.link_sets)}
        from_far_end = (tuple(sorted(way ^ directed for way in ways)) for ways in self.link_sets)
        self.flipped = np.array([*map(self._places.__getitem__, from_far_end), len(self.link_sets)], np.int64)
        self._leaving: list[list[tuple[int, int]]] = [[] for _ in self.labels]
        for near, far, ways in kinds:
            self._leaving[self._label_places[near]].append((self._places[ways], self._label_places[far]))
        self.width = max(map(len, self._leaving), default=0)  # the most kinds that one label has
        self.mean_width = len(kinds) / max(len(self.labels), 1)

    @property
    def fits_tables(self) -> bool:
        entries = (len(self.link_sets) + 1) * (len(self.labels) + 1) ** 2
        return entries <= _MOST_TABLE_ENTRIES and self.width <= _MOST_KINDS

    @cached_property
    def meanings(self) -> Array:
        """`[near label, kind, 2]`: the kind's link set and its far label."""
        return np.array([kinds + [(0, 0)] * (self.width - len(kinds)) for kinds in self._leaving], np.int64)

    @cached_property
    def numbers(self) -> Array:
        """`[link set, near label, far label]`: the kind, or -1."""
        numbers = np.full((len(self.link_sets) + 1, len(self.labels) + 1, len(self.labels) + 1), -1, np.int16)
        for near, kinds in enumerate(self._leaving):
            link_sets, fars = zip(*kinds)
            numbers[link_sets, near, fars] = range(len(kinds))
        return numbers

    def labels_of_nodes(self, run: Run) -> Tensor:
        assert run.graph.labels is not None
        by_code = [self._label_places.get(code, len(self.labels)) for code in range(len(run.graph.label_codes))]
        return take(torch.tensor(by_code, dtype=torch.int32, device=run.device), run.graph.labels)

    def link_sets_within(self, ways: Ways) -> list[int]:
        """The places of those that an edge with these links holds."""
        places: list[int] = []
        subsets: list[Ways] = [()]
        while subsets := [subset for subset in larger_subsets(subsets, ways) if subset in self._places]:
            places += map(self._places.__getitem__, subsets)
        return places

    def _link_sets_by_entry(self, run: Run) -> tuple[Tensor, Tensor]:
        """A number for each entry's two arcs, and `[ways, numbers]`: the link sets that those hold."""
        arcs = run.graph.arcs
        assert arcs is not None
        both_ways = torch.cat([pack(arcs.forward, arcs.backward), pack(arcs.backward, arcs.forward)])
        pairs, numbers = torch.unique(both_ways, return_inverse=True)
        ways_of = ways_of_arcs(arcs)
        held = [self.link_sets_within(ways_of(*divmod(pair, 1 << 32))) for pair in pairs.tolist()]
        table = np.full((max([1, *map(len, held)]), len(held)), len(self.link_sets), np.int32)
        for number, places in enumerate(held):
            table[: len(places), number] = places
        return take(numbers, run.arc_numbers), torch.from_numpy(table).to(run.device)

    def beside_lists(self, run: Run, labels: Tensor) -> tuple[Tensor, Tensor]:
        """The `near` and `far` of a `KindJob`, given `labels_of_nodes`."""
        graph, most_labels = run.graph, len(self.labels) + 1
        from_far_end = self.numbers[self.flipped].transpose(0, 2, 1)
        tables = [torch.from_numpy((table + 1).reshape(-1)).to(run.device) for table in (self.numbers, from_far_end)]
        numbers, link_sets = (None, None) if graph.arcs is None else self._link_sets_by_entry(run)
        size = 1 if link_sets is None else len(link_sets), len(graph.col)
        near, far = (torch.empty(size, dtype=torch.int16, device=run.device) for _ in tables)
        for entries in chunks_of(graph.col):
            sources = row_of_entries(graph.rowptr, entries, len(graph.col))
            keys = ends = take(labels, sources).mul_(most_labels).add_(take(labels, graph.col[entries]))
            for way in range(len(near)):
                if numbers is not None and link_sets is not None:
                    keys = take(link_sets[way], numbers[entries]).mul_(most_labels**2).add_(ends)
                for table, kinds in zip(tables, (near, far)):
                    torch.index_select(table, 0, keys, out=kinds[way, entries])
            for kinds in (near, far) if len(near) > UNPACKED_WAYS else ():
                kinds[:, entries] = kinds[:, entries].sort(dim=0, descending=True).values
        return near, far
