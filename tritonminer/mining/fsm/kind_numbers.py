"""Numbers the kinds of edge that leave each label, so that a node's kinds are a few words of bits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...csr.arcs import NO_ARC, ArcCodes
from ...csr.lists import chunks_of, row_of_entries
from ...engine.run import Run
from ...kernels.tensors import take
from ...runtime.caching import cached_property
from ...shapes.labels import EdgeLabel
from .edge_kinds import EdgeKind

Array = Any

_MOST_TABLE_ENTRIES = 1 << 24
_MOST_KINDS = 2**15 - 1  # of one label, since they are held in int16


class KindNumbers:
    """Labels and constraints are numbered by their places in `labels` and `constraints`. One past the end is none."""

    def __init__(self, kinds: Sequence[EdgeKind]) -> None:
        both_ways = dict.fromkeys(kinds) | {
            EdgeKind(kind.constraint.flipped, kind.labels[::-1]): None for kind in kinds
        }
        self.labels = sorted({kind.labels[0] for kind in both_ways})  # the graph's codes
        self.constraints = list(dict.fromkeys(kind.constraint for kind in both_ways))
        self._label_places = {label: place for place, label in enumerate(self.labels)}
        places = {constraint: place for place, constraint in enumerate(self.constraints)}
        self.flipped = np.array([*(places[constraint.flipped] for constraint in places), len(places)], np.int64)
        self._leaving: list[list[tuple[int, int]]] = [[] for _ in self.labels]
        for constraint, (near, far) in both_ways:
            self._leaving[self._label_places[near]].append((places[constraint], self._label_places[far]))
        self.width = max(map(len, self._leaving), default=0)  # the most kinds that one label has
        self.mean_width = len(both_ways) / max(len(self.labels), 1)

    @property
    def fits_tables(self) -> bool:
        constraints, labels = len(self.constraints) + 1, len(self.labels) + 1
        return constraints * max(constraints, labels**2) <= _MOST_TABLE_ENTRIES and self.width <= _MOST_KINDS

    @cached_property
    def meanings(self) -> Array:
        """`[near label, kind, 2]`: the kind's constraint and its far label."""
        return np.array([kinds + [(0, 0)] * (self.width - len(kinds)) for kinds in self._leaving], np.int64)

    @cached_property
    def numbers(self) -> Array:
        """`[constraint, near label, far label]`: the kind, or -1."""
        numbers = np.full((len(self.constraints) + 1, len(self.labels) + 1, len(self.labels) + 1), -1, np.int16)
        for near, kinds in enumerate(self._leaving):
            constraints, fars = zip(*kinds)
            numbers[constraints, near, fars] = range(len(kinds))
        return numbers

    def labels_of_nodes(self, run: Run) -> Tensor:
        assert run.graph.labels is not None
        by_code = [self._label_places.get(code, len(self.labels)) for code in range(len(run.graph.label_codes))]
        return take(torch.tensor(by_code, dtype=torch.int32, device=run.device), run.graph.labels)

    def _constraints_by_arcs(self, arcs: ArcCodes) -> tuple[list[int], Array]:
        """A number for each arc code, and `[ways, out, back]`: the constraints that arcs with those numbers meet.

        An undirected edge meets one at most. Arcs may meet three: as an arc out, as an arc in, and as a mutual pair.
        """
        named: list[EdgeLabel | None] = [label for constraint in self.constraints for label in constraint.labels]
        numbers = {label: 1 + place for place, label in enumerate(dict.fromkeys(named or [None]))}
        ways = 3 if arcs.directed else 1
        table = np.full((ways, len(numbers) + 1, len(numbers) + 1), len(self.constraints), np.int32)
        for place, constraint in enumerate(self.constraints):
            if not constraint.is_directed:
                table[0, numbers[constraint.label]] = place
            elif not constraint.backward:
                table[0, numbers[constraint.forward_label]] = place
            elif not constraint.forward:
                table[1, :, numbers[constraint.backward_label]] = place
            else:
                table[2, numbers[constraint.forward_label], numbers[constraint.backward_label]] = place
        labels: list[EdgeLabel | None] = [*arcs.label_codes] or [None]
        has_mutual = any(constraint.forward and constraint.backward for constraint in self.constraints)
        return [NO_ARC, *(numbers.get(label, NO_ARC) for label in labels)], table if has_mutual else table[:2]

    def _constraints_beside_lists(self, run: Run) -> Tensor | None:
        if (arcs := run.graph.arcs) is None:
            return None
        by_code, table = self._constraints_by_arcs(arcs)
        number_of_code = torch.tensor(by_code, dtype=torch.int32, device=run.device)
        out, back = take(number_of_code, arcs.forward), take(number_of_code, arcs.backward)
        pairs = take(torch.cat([out * table.shape[1] + back, back * table.shape[1] + out]), run.arc_numbers)
        return torch.stack([take(way, pairs) for way in torch.from_numpy(table).to(run.device).flatten(1)])

    def beside_lists(self, run: Run, labels: Tensor) -> tuple[Tensor, Tensor]:
        """The `near` and `far` of a `KindJob`, given `labels_of_nodes`."""
        graph, most_labels = run.graph, len(self.labels) + 1
        from_far_end = self.numbers[self.flipped].transpose(0, 2, 1)
        tables = [torch.from_numpy((table + 1).reshape(-1)).to(run.device) for table in (self.numbers, from_far_end)]
        constraints = self._constraints_beside_lists(run)
        size = 1 if constraints is None else len(constraints), len(graph.col)
        near, far = (torch.empty(size, dtype=torch.int16, device=run.device) for _ in tables)
        for entries in chunks_of(graph.col):
            sources = row_of_entries(graph.rowptr, entries, len(graph.col))
            ends = take(labels, sources).mul_(most_labels).add_(take(labels, graph.col[entries]))
            for way in range(len(near)):
                keys = ends if constraints is None else constraints[way, entries] * most_labels**2 + ends
                near[way, entries], far[way, entries] = (take(table, keys) for table in tables)
        return near, far
