"""Counts the matches that start from given pairs of nodes, whether those are adjacent or not."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from ..csr.arcs import NO_ARC
from ..csr.lists import chunks
from ..kernels.tensors import take
from ..plan.pairs import PairCount
from ..programs.searches import SearchPlan
from ..programs.steps import grouped
from .exact import require_unwrapped
from .frontier import Level
from .lists import may_match
from .run import Run
from .search import count_for_each_root


def count_at_pairs(run: Run, counts: Sequence[PairCount], pairs: Tensor) -> Tensor:
    """`[pairs, counts]`, for int32 `[pairs, 2]` of vertices. A loop gets zeros."""
    table = run.zeros(len(pairs) * len(counts)).view(len(pairs), len(counts))
    plans = list(dict.fromkeys(plan for count in counts for plan, _ in count.terms))
    groups = grouped(plans, lambda plan: (plan.shape.labels[:2], plan.shape.constraint(0, 1)) if run.sharing else plan)
    for rows in chunks(len(pairs), run.backend.piece_size):
        span = (rows.stop - rows.start) / (len(pairs) * max(len(groups), 1))
        found: dict[SearchPlan, Tensor] = {}
        for alike in groups:
            found |= _search(run, alike, pairs[rows], span, any(count.may_overflow for count in counts))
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


def _search(
    run: Run, plans: Sequence[SearchPlan], pairs: Tensor, span: float, may_overflow: bool
) -> dict[SearchPlan, Tensor]:
    """Each plan's matches from each pair. The plans must all ask the same of the pair itself."""
    sources, targets = pairs.T.contiguous()
    suits = sources != targets
    for ends, label in zip((sources, targets), plans[0].shape.labels):
        suits &= may_match(run, label, ends)
    if (wanted := plans[0].shape.constraint(0, 1).backward) is not None:
        suits &= are_arcs(run, targets, sources) == wanted
    rows = suits.nonzero().squeeze(1).int()
    level = Level(take(targets, rows), span, rows, Level(sources, span))
    edges = {plan: suits.to(torch.int64) for plan in plans if plan.shape.size == 2}
    return edges | count_for_each_root(run, [plan for plan in plans if plan not in edges], level, may_overflow)
