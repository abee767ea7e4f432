"""The common neighbours of every edge, listed once for the joins that would intersect the same two lists many times.

Without them, the 5-vertex census of email-Eu-core takes four times as long on the CPU.
"""

from __future__ import annotations

import torch
from torch import Tensor

from ..kernels.interface import Lists
from ..programs.steps import Source, Step
from ..runtime.limits import is_out_of_memory
from .frontier import Level, children, leading_sets, with_stored
from .lists import ListStep
from .run import Run
from .tasks import wedge_work

_LOWER_NEIGHBOURS = Step((Source(0),), below=(0,))
_COMMON = Step((Source(0), Source(1)))


def _listed(run: Run, roots: Tensor, most_entries: int) -> list[tuple[Tensor, Lists]] | None:
    """For the roots' edges to lower vertices, in batches: their numbers, and their common neighbours."""
    pieces, step = list[tuple[Tensor, Lists]](), ListStep(run, _COMMON, is_minor=True)
    try:
        for edges in children(run, Level(roots, 0.0), ListStep(run, _LOWER_NEIGHBOURS, is_minor=True)):
            for batch in with_stored(run, edges, (_COMMON,), lambda rows, _: leading_sets(run, rows, step)):
                pieces.append((run.backend.locate(batch.vertices, batch.column(0)), batch.stored[_COMMON]))
                most_entries -= len(pieces[-1][1].ids)
                if most_entries < 0:
                    return None
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        return None
    return pieces


def common_neighbours(run: Run) -> Lists | None:
    """Each edge's common neighbours, by its number; `None` if they would pass a third of any rank's budget.

    A rank lists those of its own roots, and puts them after those of the ranks before it, in arrays that are added up.
    """
    graph = run.graph
    most_entries = (run.budget // 3 - 32 * graph.num_edges) // (2 * 4)  # the pieces, and then the whole
    run.divide_budget(6)
    roots = run.vertex_tasks(graph.vertices, lambda: wedge_work(run))
    pieces = _listed(run, roots, most_entries) if most_entries >= 0 else None
    sizes = run.team.each(-1 if pieces is None else sum(len(lists.ids) for _, lists in pieces))
    if min(run.team.each(most_entries)) < sum(sizes) or min(sizes) < 0 or pieces is None:
        return None
    ranges, words = run.zeros(2 * graph.num_edges), run.zeros(sum(sizes) // 2 + 1)  # never empty, so it has an address
    common = Lists(ranges[: graph.num_edges], ranges[graph.num_edges :], words.view(torch.int32))
    first = sum(sizes[: run.team.rank])
    for numbers, lists in pieces:
        common.starts.index_copy_(0, numbers, lists.starts + first)
        common.ends.index_copy_(0, numbers, lists.ends + first)
        common.ids[first : (first := first + len(lists.ids))] = lists.ids
    run.team.add_up(ranges)
    run.team.add_up(words)
    return common
