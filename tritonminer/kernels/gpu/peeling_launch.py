"""Starts the kernel of `peeling.py`."""

from __future__ import annotations

import torch

from ..interface import Peeling
from . import peeling, tuning
from .launch import by_name, launch_programs, tiles

_MOST_ALONE = 4096  # edges of a lone program, at some microseconds each
_LEVELS_ALONE = 64  # from this support on, even one edge's lists are worth sharing


def peel(job: Peeling, level: int, places: range, longest: int) -> tuple[int, int]:
    device, out = job.col.device, torch.empty_like(job.tail)
    fitted, is_alone = tuning.tuning_for(device), len(places) <= peeling.FEW_QUEUED.value and level < _LEVELS_ALONE
    most_edges = 1 if is_alone else max(fitted.launch_work // longest, fitted.resident_programs)
    places = places[: min(most_edges, fitted.most_rows)]
    parts = 1 if is_alone else max(min(fitted.resident_programs // len(places), tiles(longest)), 1)
    arguments = by_name(
        peeling.peel, job.rowptr, job.col, job.edges, *job.ends, job.supports, job.places, job.queue, job.tail, level,
        places.start, parts, _MOST_ALONE if is_alone else 1, out,
    )  # fmt: skip
    launch_programs(peeling.peel, device, parts * len(places), arguments)
    done, tail = torch.cat([out, job.tail]).tolist() if is_alone else (places.stop, int(job.tail))
    return done, tail
