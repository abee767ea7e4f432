"""Direction and edge labels, held beside the undirected edges that the kernels read."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import torch
from torch import Tensor

from ..errors import InputError
from ..inputs.labels import Coded
from ..shapes.constraints import EdgeConstraint, allowed_arc_bits
from ..shapes.labels import Label
from .lists import Adjacency, chunks_of, pack

NO_ARC = 0


@dataclasses.dataclass(frozen=True, eq=False)
class ArcCodes:
    """For each edge, int32: `NO_ARC`, or 1 more than the code of the arc's label."""

    forward: Tensor  # from `low` to `high`
    backward: Tensor  # in an undirected graph, the same tensor
    label_codes: dict[Label, int]

    @property
    def directed(self) -> bool:
        return self.backward is not self.forward

    def mapped(self, function: Callable[[Tensor], Tensor]) -> ArcCodes:
        forward = function(self.forward)
        return ArcCodes(forward, function(self.backward) if self.directed else forward, self.label_codes)

    def have(self, constraint: EdgeConstraint) -> Tensor:
        """Whether each edge, taken from `low` to `high`, meets the constraint."""
        words = allowed_arc_bits(constraint.arc_tests, self.label_codes)
        allowed = torch.tensor([[word & bit != 0 for word in words] for bit in (1, 2)], device=self.forward.device)
        return allowed[0].index_select(0, self.forward) & allowed[1].index_select(0, self.backward)

    def directions(self, constraint: EdgeConstraint) -> Tensor:
        """For each edge, uint8: 1 if it meets the constraint from `low` to `high`, plus 2 if it does the other way."""
        return self.have(constraint).to(torch.uint8).add_(self.have(constraint.flipped), alpha=2)

    def mutual_edges(self) -> int:
        return int(torch.count_nonzero(torch.minimum(self.forward, self.backward))) if self.directed else 0

    def label_counts(self) -> dict[Label, int]:
        counts = torch.bincount(torch.cat([self.forward, self.backward]), minlength=1 + len(self.label_codes))
        return dict(zip(self.label_codes, counts[1:].tolist()))

    def first_with_two_labels(self) -> int | None:
        differs = (self.forward != self.backward) & (torch.minimum(self.forward, self.backward) != NO_ARC)
        return int(differs.nonzero()[0]) if self.directed and bool(differs.any()) else None


def arc_codes_of(lists: Adjacency, pairs: Tensor, labels: Coded, directed: bool) -> ArcCodes:
    """The arc codes of the `[2, pairs]` of vertices that the lists were built from, loops and repeats included."""
    keys, (codes, label_codes) = pack(lists.low, lists.high), labels.codes()
    arcs = torch.full((1 + directed, len(keys)), NO_ARC, dtype=torch.int32, device=keys.device)
    for chunk in chunks_of(pairs[0]):
        is_edge = pairs[0, chunk] != pairs[1, chunk]
        sources, targets = pairs[:, chunk][:, is_edge]
        wanted = pack(torch.minimum(sources, targets), torch.maximum(sources, targets))
        edges = torch.searchsorted(keys, wanted).clamp_(max=len(keys) - 1)
        if len(wanted) and not (len(keys) and torch.equal(keys[edges], wanted)):
            raise InputError("an arc is missing from the lists")
        places = edges + len(keys) * (sources > targets) if directed else edges
        arcs.view(-1)[places] = 1 if codes is None else codes[chunk][is_edge].int() + 1
    if not bool((arcs != NO_ARC).any(0).all()):
        raise InputError("an edge of the lists has no arc")
    forward = arcs[0]
    return ArcCodes(forward, arcs[1] if directed else forward, label_codes)


def distinct_pairs(
    sources: Tensor, targets: Tensor, labels: Coded, directed: bool, name_of: Callable[[int], object]
) -> tuple[Tensor, Coded]:
    """int32 `[2, edges]`, sorted and with no loops, and their labels. An undirected edge ascends."""
    if not directed:
        sources, targets = torch.minimum(sources, targets), torch.maximum(sources, targets)
    rows = (sources != targets).nonzero().squeeze(1)
    keys, order = torch.sort(pack(sources[rows], targets[rows]), stable=True)
    rows = rows[order]
    is_first = torch.ones_like(keys, dtype=torch.bool)
    is_first[1:] = keys[1:] != keys[:-1]
    pairs = torch.stack([sources[rows[is_first]], targets[rows[is_first]]]).int()
    if labels.values is None:
        return pairs, labels
    values = labels.values[rows]
    if bool((clashes := ~is_first[1:] & (values[1:] != values[:-1])).any()):
        at = int(clashes.nonzero()[0])
        u, v = (name_of(int(ends[rows[at]])) for ends in (sources, targets))
        first, second = (labels.names[value] if labels.names else value for value in values[at : at + 2].tolist())
        kind = f"arc {u}>{v}" if directed else f"edge {u}-{v}"
        raise InputError(f"the {kind} is given with two labels, {first!r} and {second!r}; an edge can have only one")
    return pairs, labels._replace(values=values[is_first])
