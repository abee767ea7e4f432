"""Truss numbers, by peeling: the edges with the fewest triangles go first, and their triangles go with them.

The edges at one level are removed in parallel. Their places in one queue settle which of them removes a triangle.
"""

from __future__ import annotations

import torch
from torch import Tensor

from ..csr.lists import chunks, offsets_of, row_of_entries
from ..kernels.interface import Peeling
from ..kernels.tensors import take
from ..plan.algebra.expressions import CliquesOnEdge
from ..programs.steps import UNQUEUED
from ..runtime.limits import require_memory
from .passes import Passes
from .run import Run

_BYTES_TO_AN_EDGE = 80  # the lists with their edges, twice while they are thinned, and five words by edge
_KEPT_BY_THINNING = 0.6  # once the edges that are left are this share of the lists', those are built anew


def _peeling(rowptr: Tensor, col: Tensor, edges: Tensor, ends: Tensor, supports: Tensor) -> Peeling:
    places, queue = torch.full_like(supports, UNQUEUED), torch.empty_like(supports)
    return Peeling(rowptr, col, edges, ends, supports, places, queue, tail=rowptr.new_zeros(1))


def _thinned(job: Peeling, kept: Tensor) -> Peeling:
    """With only the `kept` edges, which are numbered anew."""
    numbers = torch.full_like(job.supports, -1)
    numbers.index_copy_(0, kept, torch.arange(len(kept), dtype=torch.int32, device=kept.device))
    edges = take(numbers, job.edges)
    entries = (is_kept := edges >= 0).nonzero().squeeze(1)
    rowptr, ends = take(offsets_of(is_kept), job.rowptr), torch.stack([take(end, kept) for end in job.ends])
    return _peeling(rowptr, take(job.col, entries), take(edges, entries), ends, take(job.supports, kept))


def truss_numbers(run: Run) -> Tensor:
    """By edge. The ranks share the count of triangles, and then each peels the whole graph."""
    graph, size = run.graph, run.graph.num_edges
    require_memory(_BYTES_TO_AN_EDGE * size, run.device, f"peeling {size:,} edges", "mine on a device with more")
    supports = Passes(run, 0.1).cliques([CliquesOnEdge(3)])[0].int()
    edges = torch.empty_like(graph.col)
    for arcs in chunks(len(edges), run.backend.max_rows):
        edges[arcs] = run.backend.locate(
            row_of_entries(graph.rowptr, arcs, len(edges)), graph.col[arcs], directed=False
        )
    job = _peeling(graph.rowptr, graph.col, edges, run.backend.edge_ends(range(size)), supports)
    trusses, numbers, done = run.zeros(size), torch.arange(size, device=run.device), 0
    while done < len(numbers):
        if len(numbers) - done <= _KEPT_BY_THINNING * len(numbers):
            kept = (job.places == UNQUEUED).nonzero().squeeze(1)
            job, numbers, done = _thinned(job, kept), take(numbers, kept), 0
        level, first = int(job.supports.min()), done
        starting = (job.supports == level).nonzero().squeeze(1)
        tail = done + len(starting)
        job.queue[done:tail] = starting
        job.places.index_copy_(0, starting, torch.arange(done, tail, dtype=torch.int32, device=run.device))
        job.tail.fill_(tail)
        while level and done < tail < len(numbers):  # the last edges need not take each other's triangles
            done, tail = run.backend.peel(job, level, range(done, tail))
            run.watch()
        peeled, done = job.queue[first:tail].long(), tail
        job.supports.index_fill_(0, peeled, UNQUEUED)
        trusses.index_fill_(0, take(numbers, peeled), level + 2)
        run.progress.advance(0.9 * len(peeled) / size)
    return trusses
