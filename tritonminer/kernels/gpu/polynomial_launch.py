"""Launches `evaluate_polynomials`. A kernel takes a fixed number of tensors, so the sources are stacked for it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ...csr.ordered import OrderedGraph
from ...programs.polynomials import STORE
from ..interface import PolynomialJob
from ..polynomials import tables_of
from ..tensors import reduced
from .edge_launch import numbering_of
from .launch import launch, tiles
from .meter import Meter
from .polynomials import ITEMS_PER_LANE, evaluate_polynomials

_FEWEST_ITEMS, _MOST_ITEMS = 1 << 12, 1 << 24


def evaluate(graph: OrderedGraph, job: PolynomialJob, budget: int, meter: Meter) -> None:
    def stacked(sources: Sequence[Tensor]) -> Tensor:
        if len(sources) == 1:
            return reduced(sources[0].contiguous(), job.modulus)
        return reduced(torch.stack(list(sources)), job.modulus) if sources else graph.rowptr

    on_host, out, sink = tables_of(job.program, job.modulus), job.out, job.program.sink
    joined = torch.from_numpy(np.concatenate([*on_host, [0]])).to(graph.device)  # an empty tensor has no address
    tables = joined.tensor_split([len(on_host.outputs), len(on_host.outputs) + len(on_host.terms)])
    at_ends = stacked(job.at_ends)
    numbering = numbering_of(graph) if job.reads_ends else (graph.col, graph.rowptr, graph.rowptr, graph.col)  # unread
    size = min(max(budget // (16 * len(job.at_items) + 1), _FEWEST_ITEMS), _MOST_ITEMS)
    for first in job.items[::size]:
        piece = slice(first, min(first + size, job.items.stop))
        items, at_items = piece.stop - first, stacked([source[piece] for source in job.at_items])
        launch(
            evaluate_polynomials, graph, tiles(items, ITEMS_PER_LANE.value), items, graph.num_nodes,
            len(job.program.outputs), *tables, at_items, at_ends, first, int(job.reads_ends), *numbering,
            job.modulus, sink,
            out[piece] if sink == STORE else out, *out.stride(),
        )  # fmt: skip
        meter.launched(items * len(on_host.factors), 0.0)
