"""Maximal cliques: this process's roots, the isolated nodes, and batches of one size."""

from __future__ import annotations

from collections.abc import Iterator

import torch
from torch import Tensor

from ..csr.lists import chunks, offsets_of
from ..kernels.interface import Cliques
from ..kernels.tensors import take
from .run import Run
from .tasks import clique_work


def _roots(run: Run, min_size: int) -> tuple[Tensor, Tensor]:
    """This process's isolated vertices, if they are wanted, and its roots that have enough higher neighbours."""
    own = run.vertex_tasks(run.owned, lambda: clique_work(run))
    isolated = own[take(run.degrees, own) == 0] if min_size <= 1 else own[:0]
    return isolated, own[take(run.graph.lists.higher_degrees(), own) >= max(min_size - 1, 1)]


def count_maximal(run: Run, min_size: int) -> list[int]:
    """This process's maximal cliques, by size."""
    isolated, roots = _roots(run, min_size)
    by_size = [0, 0]
    if len(roots):
        with run.working(1.0):
            by_size = run.with_less_memory(
                lambda: run.backend.count_maximal_cliques(roots, min_size, run.budget)
            ).tolist()
    by_size[1] = len(isolated)
    return by_size


def _of_each_size(cliques: Cliques) -> Iterator[Tensor]:
    sizes, order = torch.sort(cliques.sizes)
    distinct, counts = torch.stack([own.long() for own in torch.unique_consecutive(sizes, return_counts=True)]).tolist()
    for size, starts in zip(distinct, take(offsets_of(cliques.sizes), order).split(counts) if counts else ()):
        places = starts[:, None] + torch.arange(size, device=starts.device)
        yield take(cliques.vertices, places.view(-1)).view(-1, size)


def list_maximal(run: Run, min_size: int) -> Iterator[Tensor]:
    """This process's maximal cliques, as int64 `[cliques, size]` of the caller's numbers, at first in small batches."""
    isolated, roots = _roots(run, min_size)
    run.start_small()
    run.divide_budget(2)  # a row is one node of a clique
    for rows in chunks(len(isolated), run.full_batch_rows):
        yield take(run.graph.original, isolated[rows])[:, None]
    run.progress.pending = 1.0
    for cliques in (
        run.backend.list_maximal_cliques(roots, min_size, run.budget, lambda: run.batch_rows) if len(roots) else ()
    ):
        for vertices in _of_each_size(cliques):
            yield take(run.graph.original, vertices.view(-1)).view(vertices.shape)
        run.batch_done()
