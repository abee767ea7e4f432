"""Counts the matches that start from given pairs of nodes, whether those are adjacent or not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.arcs import NO_ARC
from ..csr.lists import chunks
from ..kernels.tensors import take
from ..plan.pairs import PairCount
from ..programs.searches import SearchPlan
from ..programs.steps import grouped
from ..shapes.constraints import constraint_of
from ..shapes.labels import Choice, Label, choices_of, members_of
from ..shapes.shape import Shape
from .exact import require_unwrapped
from .frontier import Level
from .lists import may_match
from .run import Run
from .search import count_for_each_root


class PairLabels(NamedTuple):
    """The label that each pair's edge would have."""

    codes: Tensor  # int64
    labels: tuple[Label, ...]  # of each code, as the graph spells them

    def of_rows(self, rows: Tensor | slice) -> PairLabels:
        return self._replace(codes=self.codes[rows.to(self.codes.device) if isinstance(rows, Tensor) else rows])


def count_at_pairs(run: Run, counts: Sequence[PairCount], pairs: Tensor, labels: PairLabels | None = None) -> Tensor:
    """`[pairs, counts]`, for int32 `[pairs, 2]` of vertices. A loop gets zeros."""
    table = run.zeros(len(pairs) * len(counts)).view(len(pairs), len(counts))
    plans = list(dict.fromkeys(plan for count in counts for plan, _ in count.terms))
    groups = grouped(plans, lambda plan: (plan.shape.labels[:2], plan.shape.constraint(0, 1)) if run.sharing else plan)
    for rows in chunks(len(pairs), run.backend.piece_size):
        span = (rows.stop - rows.start) / (len(pairs) * max(len(groups), 1))
        found: dict[SearchPlan, Tensor] = {}
        for alike in groups:
            suits = _suit(run, alike[0].shape, pairs[rows], labels and labels.of_rows(rows))
            found |= _search(run, alike, pairs[rows], suits, span, any(count.may_overflow for count in counts))
        for column, (terms, divisor, may_overflow) in enumerate(counts):
            table[rows, column] = sum(times * found[plan] for plan, times in terms) // divisor
            if may_overflow:
                require_unwrapped(table[rows, column], torch.stack([found[plan] for plan, _ in terms]).double().sum(0))
    return table


def are_arcs(run: Run, sources: Tensor, targets: Tensor) -> Tensor:
    """Whether the graph has the arc, or if undirected the edge, from each source to its target."""
    if (arcs := run.graph.arcs) is None:
        return run.backend.locate(sources, targets) >= 0
    by_number = torch.cat([arcs.forward, arcs.backward, arcs.forward.new_full((1,), NO_ARC)])  # -1 is no edge
    return by_number[run.backend.locate(sources, targets)] != NO_ARC


def _hold_label(run: Run, sources: Tensor, targets: Tensor, choice: Choice) -> Tensor:
    """Whether the graph has an arc with one of these labels from each source to its target."""
    arcs, arc = run.graph.arcs, constraint_of(True, choice)
    assert arcs is not None
    by_number = torch.cat([arcs.have(arc), arcs.have(arc.flipped), sources.new_zeros(1, dtype=torch.bool)])
    return by_number[run.backend.locate(sources, targets)]


def _suit(run: Run, shape: Shape, pairs: Tensor, labels: PairLabels | None) -> Tensor:
    """Whether each pair, once its arc is added, has what the shape asks of its first two vertices and their edge."""
    (sources, targets), asked = pairs.T.contiguous(), shape.constraint(0, 1)
    suits = sources != targets
    for ends, label in zip((sources, targets), shape.labels):
        suits &= may_match(run, label, ends)
    if asked.backward is not None:
        suits &= are_arcs(run, targets, sources) == asked.backward

    def forward(choice: Choice) -> Tensor:
        assert labels is not None
        members = set(members_of(choice))
        allowed = torch.tensor([label in members for label in labels.labels], device=run.device)
        return take(allowed, labels.codes.to(run.device)) | _hold_label(run, sources, targets, choice)

    for choice in choices_of(asked.forward_label):
        suits &= forward(choice)
    for choice in choices_of(asked.backward_label):
        suits &= _hold_label(run, targets, sources, choice)
    for choice in choices_of(asked.label):
        suits &= forward(choice) | _hold_label(run, targets, sources, choice)
    return suits


def _search(
    run: Run, plans: Sequence[SearchPlan], pairs: Tensor, suits: Tensor, span: float, may_overflow: bool
) -> dict[SearchPlan, Tensor]:
    """Each plan's matches from each pair that `suits` them all."""
    sources, targets = pairs.T.contiguous()
    rows = suits.nonzero().squeeze(1).int()
    level = Level(take(targets, rows), span, rows, Level(sources, span))
    edges = {plan: suits.to(torch.int64) for plan in plans if plan.shape.size == 2}
    return edges | count_for_each_root(run, [plan for plan in plans if plan not in edges], level, may_overflow)
