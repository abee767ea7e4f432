"""Launches `peeling.py`: on all threads where many edges are queued, and otherwise on this one."""

from __future__ import annotations

from typing import Any

from ..interface import Peeling
from . import peeling, pool
from .launcher import Launcher, Scratch, address, records

_WORK_FOR_THREADS = 200_000  # entries, which take about as long as 10 launches
_WORK_ALONE = 20_000_000  # between two looks at Ctrl-C


def peel(launcher: Launcher, job: Peeling, level: int, places: range, longest: int) -> tuple[int, int]:
    arrays = job._asdict() | {"lows": job.ends[0], "highs": job.ends[1]}
    fields = {name: address(tensor) for name, tensor in arrays.items() if name != "ends"} | {"level": level}
    edge_work = 8 * level + 16  # an edge's shorter list is a few times its support
    few = _WORK_FOR_THREADS // edge_work

    def arguments(scratch: Scratch, **own: int) -> list[Any]:
        own |= {
            "marks": scratch.by_vertex("peeling", 4),
            "hits": scratch.words("peeled", 2 * longest + 2, cleared=False),
        }
        return [records(peeling.JOB, fields | own)]

    if len(places) > few and launcher.threads > 1:
        shared = {"first": places.start, "items": len(places)}
        is_short = len(places) * longest < 100 * _WORK_ALONE
        launcher.launch_on_threads(
            peeling.peel,
            len(places),
            longest,
            lambda scratch, grain: arguments(scratch, grain=grain, **shared),
            is_short,
        )
        return places.stop, int(job.tail)
    most = few if launcher.threads > 1 else len(job.queue)
    pool.run_here(
        peeling.peel, alone := arguments(launcher.scratch[0], done=places.start, items=most, work=_WORK_ALONE)
    )
    return int(alone[0]["done"][0]), int(job.tail)
