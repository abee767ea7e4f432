"""Direction and edge labels, held beside the undirected edges that the kernels read."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from ..errors import InputError
from ..inputs.labels import Coded, Codes
from ..shapes.constraints import EdgeConstraint, EdgeTest, LabelSets, LabelSpread, allowed_arc_bits
from ..shapes.labels import Label, label_order
from .lists import Edges, chunks_of, pack

NO_ARC = 0


@dataclasses.dataclass(frozen=True, eq=False)
class ArcCodes:
    """For each edge, int32: `NO_ARC`, or 1 more than the code of the arc's label, or of its set of labels."""

    forward: Tensor  # from `low` to `high`
    backward: Tensor  # in an undirected graph, the same tensor
    label_codes: dict[Label, int]
    label_sets: LabelSets = ()

    @property
    def directed(self) -> bool:
        return self.backward is not self.forward

    def mapped(self, function: Callable[[Tensor], Tensor]) -> ArcCodes:
        forward = function(self.forward)
        return dataclasses.replace(
            self, forward=forward, backward=function(self.backward) if self.directed else forward
        )

    def have(self, constraint: EdgeConstraint) -> Tensor:
        """Whether each edge, taken from `low` to `high`, meets the constraint."""
        return functools.reduce(torch.logical_and, map(self._pass, constraint.tests))

    def _pass(self, test: EdgeTest) -> Tensor:
        words = allowed_arc_bits([test.forward, test.backward], self.label_codes, self.label_sets)
        allowed = torch.tensor([[word & bit != 0 for word in words] for bit in (1, 2)], device=self.forward.device)
        forward, backward = allowed[0].index_select(0, self.forward), allowed[1].index_select(0, self.backward)
        return forward | backward if test.is_either else forward & backward

    def directions(self, constraint: EdgeConstraint) -> Tensor:
        """For each edge, uint8: 1 if it meets the constraint from `low` to `high`, plus 2 if it does the other way."""
        return self.have(constraint).to(torch.uint8).add_(self.have(constraint.flipped), alpha=2)

    def mutual_edges(self) -> int:
        return int(torch.count_nonzero(torch.minimum(self.forward, self.backward))) if self.directed else 0

    def label_counts(self) -> dict[Label, int]:
        """The arcs that hold each label, where an undirected edge is two."""
        labels = len(self.label_codes)
        by_code = torch.bincount(torch.cat([self.forward, self.backward]), minlength=1 + labels).tolist()
        counts = dict(zip(self.label_codes, by_code[1:]))
        for held, count in zip(self.label_sets, by_code[1 + labels :]):
            for label in held:
                counts[label] += count
        return counts

    @property
    def spread(self) -> LabelSpread:
        if self.label_sets:
            return LabelSpread.SEVERAL
        return LabelSpread.ONE_ON_AN_ARC if self.directed else LabelSpread.ONE_ON_AN_EDGE

    @property
    def sorted_sets(self) -> list[list[Label]]:
        """`label_sets` in a form that prints alike in every process."""
        return [sorted(held, key=label_order) for held in self.label_sets]


class DistinctPairs(NamedTuple):
    """Each edge once for each of its labels, sorted and with no loops. An undirected edge ascends."""

    pairs: Tensor  # int32 `[2, rows]`
    labels: Coded
    with_several_labels: int  # edges


def keys_of(sources: Tensor, targets: Tensor, directed: bool) -> Tensor:
    """One int64 for each arc or, in either direction, each edge. They sort as those do."""
    return (
        pack(sources, targets) if directed else pack(torch.minimum(sources, targets), torch.maximum(sources, targets))
    )


def _are_first(values: Tensor) -> Tensor:
    """Whether each value differs from the one before."""
    is_first = torch.ones_like(values, dtype=torch.bool)
    is_first[1:] = values[1:] != values[:-1]
    return is_first


def _distinct_rows(sources: Tensor, targets: Tensor, values: Tensor | None, directed: bool) -> tuple[Tensor, Tensor]:
    """A row for each value of each edge, in their order, and whether each is its edge's first."""
    rows = (sources != targets).nonzero().squeeze(1)
    keys, order = torch.sort(keys_of(sources[rows], targets[rows], directed), stable=True)
    rows, is_first = rows[order], _are_first(keys)
    if values is None or not bool((_are_first(values[rows]) & ~is_first).any()):
        return rows[is_first], is_first[is_first]
    by_value = torch.argsort(values[rows], stable=True)
    rows = rows[by_value[torch.argsort(keys[by_value], stable=True)]]
    is_kept = is_first | _are_first(values[rows])
    return rows[is_kept], is_first[is_kept]


def distinct_pairs(sources: Tensor, targets: Tensor, labels: Coded, directed: bool) -> DistinctPairs:
    rows, is_first = _distinct_rows(sources, targets, labels.values, directed)
    sources, targets = sources[rows], targets[rows]
    ends = (sources, targets) if directed else (torch.minimum(sources, targets), torch.maximum(sources, targets))
    if labels.values is None:
        return DistinctPairs(torch.stack(ends).int(), labels, 0)
    several = int(torch.count_nonzero(is_first[:-1] & ~is_first[1:]))
    return DistinctPairs(torch.stack(ends).int(), labels._replace(values=labels.values[rows]), several)


def with_label_sets(pairs: Tensor, codes: Codes, directed: bool) -> Codes:
    """The codes of `[2, pairs]`, where all the pairs of an edge with several labels get the code of that set."""
    assert codes.values is not None
    sources, targets = pairs
    rows, is_first = _distinct_rows(sources, targets, codes.values, directed)
    sizes = torch.diff(is_first.nonzero().squeeze(1), append=rows.new_tensor([len(rows)]))
    shared = rows[torch.repeat_interleave(sizes > 1, sizes, output_size=len(rows))]
    members, numbers = iter(codes.values[shared].tolist()), dict[tuple[int, ...], int]()
    of_edges = [
        numbers.setdefault(tuple(itertools.islice(members, size)), len(numbers)) for size in sizes[sizes > 1].tolist()
    ]
    if not of_edges:
        return codes
    keys = keys_of(sources, targets, directed)
    shared_keys = keys[rows[is_first][sizes > 1]]
    places = torch.searchsorted(shared_keys, keys).clamp_(max=len(shared_keys) - 1)
    of_sets = keys.new_tensor(of_edges)[places] + len(codes.of_label)
    labels = list(codes.of_label)
    sets = tuple(frozenset(labels[code] for code in own) for own in numbers)
    return Codes(torch.where(shared_keys[places] == keys, of_sets, codes.values), codes.of_label, sets)


def arc_codes_of(ends: Edges, pairs: Tensor, labels: Codes, directed: bool) -> ArcCodes:
    """The arc codes of the `[2, pairs]` of vertices that the edges were built from, loops and repeats included."""
    keys, codes = pack(*ends), labels.values
    arcs = torch.full((1 + directed, len(keys)), NO_ARC, dtype=torch.int32, device=keys.device)
    for chunk in chunks_of(pairs[0]):
        is_edge = pairs[0, chunk] != pairs[1, chunk]
        sources, targets = pairs[:, chunk][:, is_edge]
        wanted = keys_of(sources, targets, directed=False)
        edges = torch.searchsorted(keys, wanted).clamp_(max=len(keys) - 1)
        if len(wanted) and not (len(keys) and torch.equal(keys[edges], wanted)):
            raise InputError("an arc is missing from the lists")
        places = edges + len(keys) * (sources > targets) if directed else edges
        arcs.view(-1)[places] = 1 if codes is None else codes[chunk][is_edge].int() + 1
    if not bool((arcs != NO_ARC).any(0).all()):
        raise InputError("an edge of the lists has no arc")
    forward = arcs[0]
    return ArcCodes(forward, arcs[1] if directed else forward, labels.of_label, labels.sets)
