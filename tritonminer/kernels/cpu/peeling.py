"""Removes edges with their triangles, for `Backend.peel`."""

from __future__ import annotations

from ...programs.steps import UNQUEUED
from .jit import inlined, kernel
from .native import Array, Record, as_int32, as_int64, atomic_add, lower_bound, pieces, record_type

# As in `Peeling`. A thread has its own `marks`, a clear int32 for each vertex, and room for three `hits` a neighbour.
JOB = record_type("grain items first level rowptr col edges lows highs supports places queue tail marks hits done work")
_SCANS_TO_A_SEARCH = 12  # the longer list is scanned unless it has so many entries for each that is looked up in it


@inlined
def _weaken(job: Record, edge: int, amount: int, is_shared: bool) -> None:
    supports = as_int32(job.supports)
    if not is_shared:
        before = supports[edge]
        supports[edge] = before - amount
    elif amount and as_int32(job.places)[edge] == UNQUEUED:
        before = atomic_add(supports, edge, -1)
    else:
        return
    if (before == job.level + 1) & (amount != 0):
        place = atomic_add(as_int64(job.tail), 0, 1)
        as_int32(job.queue)[place], as_int32(job.places)[edge] = edge, place


@inlined
def _weaken_both(job: Record, place: int, one: int, two: int, is_shared: bool) -> None:
    """The first is known to be left. Unless the second is too, the triangle has gone already."""
    amount = 1 if as_int32(job.places)[two] > place else 0
    _weaken(job, one, amount, is_shared)
    _weaken(job, two, amount, is_shared)


@inlined
def _remove(job: Record, place: int, is_shared: bool) -> int:
    """Returns the length of the edge's shorter list."""
    rowptr, col, edges, places = as_int64(job.rowptr), as_int32(job.col), as_int32(job.edges), as_int32(job.places)
    edge, marks = as_int32(job.queue)[place], as_int32(job.marks)
    if as_int32(job.supports)[edge] <= 0:
        return 1
    short, long = as_int32(job.lows)[edge], as_int32(job.highs)[edge]
    if rowptr[short + 1] - rowptr[short] > rowptr[long + 1] - rowptr[long]:
        short, long = long, short
    length, begin, end = rowptr[short + 1] - rowptr[short], rowptr[long], rowptr[long + 1]
    thirds, own_edges, hits = (
        as_int32(job.hits),
        as_int32(job.hits + 4 * length + 4),
        as_int32(job.hits + 8 * length + 8),
    )
    left = found = 0
    for entry in range(rowptr[short], rowptr[short + 1]):
        thirds[left], own_edges[left] = col[entry], edges[entry]
        left += places[edges[entry]] > place
    if not left:
        return length
    begin = lower_bound(col, begin, end, thirds[0])
    if end - begin < _SCANS_TO_A_SEARCH * left:
        for at in range(left):
            marks[thirds[at]] = own_edges[at] + 1
        for entry in range(begin, end):
            hits[found] = entry - begin
            found += marks[col[entry]] != 0
        for hit in range(found):
            _weaken_both(job, place, marks[col[begin + hits[hit]]] - 1, edges[begin + hits[hit]], is_shared)
        for at in range(left):
            marks[thirds[at]] = 0
    else:
        for at in range(left):
            hits[found], own_edges[found] = (
                min(lower_bound(col, begin, end, thirds[at]), end - 1) - begin,
                own_edges[at],
            )
            found += col[begin + hits[found]] == thirds[at]
        for hit in range(found):
            _weaken_both(job, place, own_edges[hit], edges[begin + hits[hit]], is_shared)
    return length


@kernel
def peel(queue: int, jobs: Array) -> None:
    """The threads share the `items`. With `work`, one thread goes on through the queue while little is in it."""
    job = jobs[0]
    if not job.work:
        for first, stop in pieces(queue, job.grain, job.items):
            for place in range(job.first + first, job.first + stop):
                _remove(job, place, True)
        return
    tail = as_int64(job.tail)
    while job.done < tail[0] <= job.done + job.items and job.work > 0:
        job.work -= _remove(job, job.done, False)
        job.done += 1
