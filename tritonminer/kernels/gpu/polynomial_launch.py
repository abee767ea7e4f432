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
from .edge_launch import edge_ends
from .launch import launch, tiles
from .meter import Meter
from .polynomials import ITEMS_PER_LANE, evaluate_polynomials

_FEWEST_ITEMS, _MOST_ITEMS = 1 << 12, 1 << 24


def evaluate(graph: OrderedGraph, job: PolynomialJob, budget: int, meter: Meter) -> None:
    def stacked(sources: Sequence[Tensor]) -> Tensor:
        return reduced(torch.stack(list(sources)), job.modulus) if sources else graph.rowptr

    on_host, out, sink = tables_of(job.program, job.modulus), job.out, job.program.sink
    joined = torch.from_numpy(np.concatenate([*on_host, [0]])).to(graph.device)  # an empty tensor has no address
    tables = joined.tensor_split([len(on_host.outputs), len(on_host.outputs) + len(on_host.terms)])
    at_ends = stacked(job.at_ends)
    size = min(max(budget // (16 * len(job.at_items) + 8), _FEWEST_ITEMS), _MOST_ITEMS)
    for first in job.items[::size]:
        piece = slice(first, min(first + size, job.items.stop))
        items, at_items = piece.stop - first, stacked([source[piece] for source in job.at_items])
        # Where no end is read, any int32 array that is long enough stands in.
        stand_in = graph.vertices if items <= graph.num_nodes else graph.col
        ends = edge_ends(graph, range(first, piece.stop)) if job.reads_ends else (stand_in, stand_in)
        launch(
            evaluate_polynomials, graph, tiles(items, ITEMS_PER_LANE.value), items, graph.num_nodes,
            len(job.program.outputs), *tables, at_items, at_ends, *ends, job.modulus, sink,
            out[piece] if sink == STORE else out, *out.stride(),
        )  # fmt: skip
        meter.launched(items * len(on_host.factors), 0.0)
