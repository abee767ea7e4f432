"""The common neighbours of every edge, listed once for the joins that would intersect the same two lists many times.

Without them, the 5-vertex census of email-Eu-core takes four times as long on the CPU.
"""

from __future__ import annotations

import torch

from ..kernels.interface import Lists
from ..programs.steps import Source, Step
from ..runtime.limits import is_out_of_memory
from .frontier import Level, children, leading_sets, with_stored
from .lists import ListStep
from .run import Run

_LOWER_NEIGHBOURS = Step((Source(0),), below=(0,))
_COMMON = Step((Source(0), Source(1)))


def common_neighbours(run: Run) -> Lists | None:
    """Each edge's common neighbours, by its number; `None` if they would pass a third of the budget."""
    graph, allowed = run.graph, run.budget // 3 - 16 * run.graph.num_edges
    if allowed < 0:
        return None
    run.divide_budget(6)
    starts, ends = run.zeros(graph.num_edges), run.zeros(graph.num_edges)
    pieces, size = [graph.col[:1]], 1  # never empty, since an empty tensor has no address
    try:
        for edges in children(run, Level(graph.vertices, 0.0), ListStep(run, _LOWER_NEIGHBOURS)):
            for batch in with_stored(
                run, edges, (_COMMON,), lambda rows, _: leading_sets(run, rows, ListStep(run, _COMMON))
            ):
                lists, numbers = batch.stored[_COMMON], run.backend.locate(batch.vertices, batch.column(0))
                starts.index_copy_(0, numbers, lists.starts + size)
                ends.index_copy_(0, numbers, lists.ends + size)
                pieces.append(lists.ids)
                size += len(lists.ids)
                if 2 * 4 * size > allowed:  # the pieces, and then their concatenation
                    return None
        return Lists(starts, ends, torch.cat(pieces))
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        return None
