"""Which events and nodes a pattern's labels and `where` allow."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..errors import InputError, InputTypeError
from ..inputs.foreign import type_name
from ..inputs.labels import Coded, MatrixRows
from ..kernels.tensors import take
from ..mining.labels import warn_of_missing
from ..mining.selection import checked_nodes
from ..pattern import whole_number
from ..runtime.advice import option
from ..shapes.labels import AnyOf, Choice, KnownLabels, Label, Row, allowed_bits, named_in, respelt
from .events import Events
from .patterns import Pattern
from .planning import NodeTest, Root
from .timeline import Segment


def label_masks(coded: Coded, choices: Sequence[Choice | None], item: str) -> dict[Choice, Tensor]:
    """For each choice of labels, whether each node or event has one of them."""
    if not (wanted := [choice for choice in dict.fromkeys(choices) if choice is not None]):
        return {}
    codes, rows = coded.codes(), MatrixRows(coded)
    if codes.values is None:
        argument = option("labels" if item == "node" else "edge_labels")
        raise InputError(f"a pattern has {item} labels, but the events have none; give them {argument}")
    known, masks = KnownLabels(codes.of_label), {}

    def spelling(label: Label) -> Label:
        return known.spelling(rows.label_of(label) if isinstance(label, Row) else label)

    for choice in wanted:
        spelt = respelt(choice, spelling)
        warn_of_missing(named_in(spelt), known, item, isinstance(choice, AnyOf))
        by_code = torch.tensor(allowed_bits([spelt], codes.of_label), dtype=torch.bool, device=codes.values.device)
        masks[choice] = take(by_code, codes.values)
    return masks


def where_masks(where: Any, patterns: Sequence[Pattern], events: Events) -> dict[int, Tensor]:
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        example = "{0: [17, 18]}"
        raise InputTypeError(f"where takes a dict from vertices to nodes, such as {example}, not {type_name(where)}")
    masks = {}
    for key, nodes in where.items():
        vertex = whole_number(key, "a pattern vertex in where")
        if any(vertex not in pattern.labels for pattern in patterns):
            raise InputError(f"where names vertex {vertex}, which not every pattern has")
        numbers = checked_nodes(list(nodes) if isinstance(nodes, Set) else nodes, events, f"where[{key!r}]")
        masks[vertex] = numbers.new_zeros(events.num_nodes, dtype=torch.bool).index_fill_(0, numbers, True)
    return masks


class Filters(NamedTuple):
    """Masks in the caller's numbers."""

    of_events: Mapping[Choice, Tensor]
    of_nodes: Mapping[Choice, Tensor]
    where: Mapping[int, Tensor]

    def on(self, segment: Segment) -> SegmentFilters:
        return SegmentFilters(self, segment)


class SegmentFilters:
    """Masks of uint8 in a segment's numbers, as kernels read them. `None` allows all."""

    def __init__(self, filters: Filters, segment: Segment) -> None:
        self._filters, self._segment = filters, segment
        self._of_events: dict[Choice | None, Tensor | None] = {}
        self._of_nodes: dict[NodeTest, Tensor | None] = {}

    def _all_of(self, masks: Sequence[Tensor], numbers: Tensor, more: Tensor | None = None) -> Tensor | None:
        own = [take(mask, numbers.to(mask.device)).to(numbers.device) for mask in masks]
        own += [] if more is None else [more]
        return functools.reduce(torch.logical_and, own).to(torch.uint8) if own else None

    def events(self, label: Choice | None) -> Tensor | None:
        """For an event that is not a match's last, which no candidate can be."""
        if label not in self._of_events:
            masks = [] if label is None else [self._filters.of_events[label]]
            self._of_events[label] = self._all_of(masks, self._segment.numbers, self._segment.is_real)
        return self._of_events[label]

    def nodes(self, test: NodeTest) -> Tensor | None:
        if test not in self._of_nodes:
            masks = [] if test.label is None else [self._filters.of_nodes[test.label]]
            masks += [] if test.where is None else [self._filters.where[test.where]]
            self._of_nodes[test] = self._all_of(masks, self._segment.nodes)
        return self._of_nodes[test]

    def roots(self, root: Root) -> Tensor:
        """A bool for each event."""
        allowed = torch.zeros_like(self._segment.numbers, dtype=torch.bool)
        for tests in root.ends:
            fits = torch.ones_like(allowed)
            for test, end in zip(tests, self._segment.ends):
                if (mask := self.nodes(test)) is not None:
                    fits &= take(mask, end).bool()
            allowed |= fits
        labelled = self._all_of(
            [] if root.label is None else [self._filters.of_events[root.label]], self._segment.numbers
        )
        return allowed if labelled is None else allowed & labelled.bool()
