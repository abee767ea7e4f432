"""Prunes the candidates of a labelled pattern's vertices before the search."""

from __future__ import annotations

import torch
from torch import Tensor

from ..kernels.interface import Filter
from ..programs.steps import Source, Step
from ..shapes.shape import Shape
from .frontier import Level, in_batches
from .lists import ListStep
from .run import Run

_NEIGHBOURS = Step((Source(0),))


def candidate_domains(run: Run, shape: Shape) -> Tensor | None:
    """For each graph vertex, a bit for each pattern vertex that it may match; `None` if one has no candidate.

    A candidate has the label, the degree, and a candidate neighbour for each later pattern neighbour. One sweep from
    the last vertex to the first lets every level's filter see ahead; the search itself checks the earlier ones.
    """
    graph = run.graph
    assert graph.labels is not None
    domains = run.zeros(graph.num_nodes)
    for vertex in reversed(range(shape.size)):
        suits = run.degrees >= len(shape.neighbours[vertex])
        if (label := shape.labels[vertex]) is not None:
            suits &= graph.labels == graph.label_code(label)
        candidates = suits.nonzero().squeeze(1).int()
        for later in sorted(v for v in shape.neighbours[vertex] if v > vertex):
            step = ListStep(run, _NEIGHBOURS, Filter(domains, 1 << later, 1 << later))
            kept = [batch.vertices[counts > 0] for batch, counts in in_batches(run, Level(candidates, 0.0), step.count)]
            candidates = torch.cat(kept) if kept else candidates
        if not len(candidates):
            return None
        domains[candidates] += 1 << vertex
    return domains
