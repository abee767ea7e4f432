"""Tallies triangles on a graph with a core, by node or by edge, with no work for each triangle.

A root's *members* are its higher neighbours. A member x gets the triangles of the root and x that have a third vertex:
- above x, from the intersection of its row with the members';
- below x, from the sum of the rows of the root's neighbours, which is kept in a byte for each rank.

By edge that is all its triangles, so an edge is written once, by its lower end. By node only the members' rows are
summed, and so a triangle is taken from its lowest vertex.
"""

from __future__ import annotations

from .bitmaps import find_members, look_at_next_roots, place_members, sieve_entries, true_hits
from .core import as_core, ask_for_neighbours, has_bit, row_of, split_of
from .jit import inlined, kernel
from .native import Array, Record, add_to, as_int32, as_int64, as_uint8, pieces, record_type
from .triangle_totals import plan_meeting, set_row
from .vectors import MOST_IN_A_BYTE, add_bits, common_bits

# `own_row` and `tallies`, which is by member, are clear. `added` has the bytes.
JOB = record_type("roots rowptr own_row added tallies out by_node shared")


@inlined
def _add_neighbour(local: Record, job: Record, vertex: int, begin: int, later: int, end: int, is_member: bool) -> int:
    """Credits the members from the entry `later` on that the vertex is below. For a member, returns how many."""
    core, col, tallies, found = as_core(local.core, 0), as_int32(local.col), as_int64(job.tallies), 0
    if vertex >= core.first:
        row, highest = row_of(core, vertex), core.highest
        tests_bits, blocks, listed = plan_meeting(core, vertex, col[later], end - later)
        if tests_bits:
            for entry in range(later, end):
                hit = has_bit(as_int64(row), highest - col[entry])
                tallies[entry - begin] += hit
                found += hit
            return found
        add_bits(job.added, row, blocks)
        found = common_bits(row, job.own_row, blocks) if is_member else 0
        first = split_of(core, vertex).start
        count = true_hits(local, first, sieve_entries(local, first, listed))
    else:
        first, count = find_members(local, vertex)
    for hit in range(count):
        tallies[as_int32(local.places)[col[first + as_int32(local.hits)[hit]]] - 1] += 1
    return found + count


@inlined
def _move_bytes(local: Record, job: Record, begin: int, end: int, kept: bool) -> None:
    """Clears the members' bytes. The others are never read, and may wrap."""
    core, col, added = as_core(local.core, 0), as_int32(local.col), as_uint8(job.added)
    for entry in range(begin, end):
        if col[entry] >= core.first:
            as_int64(job.tallies)[entry - begin] += kept * added[core.highest - col[entry]]
            added[core.highest - col[entry]] = 0


@inlined
def _tally_root(local: Record, job: Record, task: int, begin: int, end: int) -> None:
    col, out, tallies, shared = as_int32(local.col), as_int64(job.out), as_int64(job.tallies), job.shared != 0
    root, ends = as_int32(job.roots)[task], as_int64(local.higher_ends)
    first_arc, at_root = begin if job.by_node else as_int64(job.rowptr)[root], 0
    for some in range(first_arc, end - 1, MOST_IN_A_BYTE):
        for arc in range(some, min(some + MOST_IN_A_BYTE, end - 1)):
            ask_for_neighbours(as_core(local.core, 0), ends, col, arc, end)
            above = _add_neighbour(local, job, col[arc], begin, max(arc + 1, begin), end, arc >= begin)
            if arc >= begin:
                tallies[arc - begin] += above
                at_root += above
        _move_bytes(local, job, begin, end, True)
    for member in range(end - begin):
        if job.by_node:
            add_to(out, col[begin + member], tallies[member], shared)
        else:
            out[as_int64(local.first_edges)[task] + member] = tallies[member]
        tallies[member] = 0
    if job.by_node:
        add_to(out, root, at_root, shared)


@kernel
def tally_core_triangles(queue: int, locals_: Array, jobs: Array) -> None:
    local, job = locals_[0], jobs[0]
    for first, stop in pieces(queue, local.grain, local.roots):
        for task in range(first, stop):
            begin, end = as_int64(local.starts)[task], as_int64(local.ends)[task]
            look_at_next_roots(local, task)
            if end - begin < 1 + job.by_node:
                continue
            place_members(local, begin, end - begin, True)
            set_row(local, job.own_row, begin, end, True)
            _move_bytes(local, job, begin, end, False)
            _tally_root(local, job, task, begin, end)
            set_row(local, job.own_row, begin, end, False)
            place_members(local, begin, end - begin, False)
