"""Tallies triangles u < v < w, or sums weights over them, by edge or by node.

From u, the higher neighbours of u are placed, and the list of each v is scanned for them.

On a graph with dense rows, weights are summed from the middle vertex instead: the higher neighbours of v are placed,
and the list of each u is scanned from v on. That reads a third as many entries on Graph500's graphs, and what is kept
for the edges (v, w), most of them between hubs, stays in the cache.
"""

from __future__ import annotations

from .bitmaps import SIEVE_BYTES, find_members, look_ahead, look_at_next_roots, place_members, sieve_entries, true_hits
from .jit import helper, inlined, kernel
from .native import (
    IDS_TO_A_LINE,
    Array,
    Record,
    add_to,
    as_int32,
    as_int64,
    as_uint8,
    pieces,
    prefetch,
    record_type,
    wrapping_product,
)

COUNT_BY_EDGE, WEIGH_BY_EDGE, WEIGH_IN_PAIRS, COUNT_BY_NODE, WEIGH_BY_NODE = range(5)
# `from_middle`, all the vertices are `roots`. Then unless `is_lowest` is 0, only the u whose byte there is 1 are taken.
JOB = record_type("action roots from_middle rowptr is_lowest first second columns symmetric modulus out shared")
_AHEAD = 6  # lower neighbours
_MOST_AHEAD = 64  # entries of each
_LOW_HALF = 2**32 - 1


@inlined
def _add_term(job: Record, column: int, side: int, from_source: int, from_target: int) -> None:
    """The three are directed edges, as twice an edge's number plus 1 for its reverse."""
    term = as_int64(job.first)[from_source * job.columns + column]
    if job.second:
        term = wrapping_product(term, as_int64(job.second)[from_target * job.columns + column])
        term = term % job.modulus if job.modulus else term
    add_to(as_int64(job.out), side * job.columns + column, term, job.shared)


@inlined
def _add_triangle(job: Record, uv: int, uw: int, vw: int) -> None:
    vu, wu, wv = uv + 1, uw + 1, vw + 1
    for column in range(job.columns):
        _add_term(job, column, uv, uw, vw)
        _add_term(job, column, uw, uv, wv)
        _add_term(job, column, vw, vu, wu)
        if not job.symmetric >> column & 1:
            _add_term(job, column, vu, vw, uw)
            _add_term(job, column, wu, wv, uv)
            _add_term(job, column, wv, wu, vu)


@inlined
def _add_paired(job: Record, uv: int, uw: int, vw: int) -> None:
    weights, out, columns = as_int64(job.first), as_int64(job.out), job.columns
    for column in range(columns):
        at_uv, at_uw, at_vw = uv * columns + column, uw * columns + column, vw * columns + column
        of_uv, of_uw, of_vw = weights[at_uv], weights[at_uw], weights[at_vw]
        add_to(out, at_uv, of_uw & _LOW_HALF | (of_vw & _LOW_HALF) << 32, job.shared)
        add_to(out, at_uw, of_uv & _LOW_HALF | of_vw >> 32 << 32, job.shared)
        add_to(out, at_vw, of_uv >> 32 | of_uw >> 32 << 32, job.shared)


@inlined
def _look_at_lower(local: Record, job: Record, arc: int, last_arc: int) -> None:
    """Asks for the ends of the lists of the arcs that follow, and for what is kept beside them."""
    col, ends = as_int32(local.col), as_int64(local.higher_ends)
    later, sooner = col[min(arc + 2 * _AHEAD, last_arc)], col[min(arc + _AHEAD, last_arc)]
    prefetch(ends, later)
    prefetch(as_int64(local.higher_starts), later)
    last_entry, length = ends[sooner] - 1, min(ends[sooner] - as_int64(local.higher_starts)[sooner], _MOST_AHEAD)
    for back in range(0, length, IDS_TO_A_LINE):
        prefetch(col, last_entry - back)
    prefetch(as_int64(local.higher_ptr), later + 1)
    for back in range(0, length, IDS_TO_A_LINE // 2):
        prefetch(as_int64(job.first), (as_int64(local.higher_ptr)[sooner + 1] - 1 - back) * job.columns)


@inlined
def _find_after(local: Record, end: int, v: int) -> tuple[int, int]:
    """Puts in `hits` the members that follow v in a list, counted from its `end`. Returns v's offset, and how many."""
    col, sieve, hits = as_int32(local.col), as_uint8(local.sieve), as_int32(local.hits)
    offset, count = -1, 0
    while col[end + offset] > v:
        hits[count] = offset
        count += sieve[col[end + offset] & (SIEVE_BYTES - 1)]
        offset -= 1
    return offset, true_hits(local, end, count)


@inlined
def _count_by_node(local: Record, job: Record, task: int, begin: int, end: int) -> None:
    col, hits, out, shared = as_int32(local.col), as_int32(local.hits), as_int64(job.out), job.shared != 0
    at_root = 0
    for entry in range(begin, end - 1):
        look_ahead(local, entry, end)
        start, count = find_members(local, col[entry])
        for hit in range(count):
            add_to(out, col[start + hits[hit]], 1, shared)
        if count:
            add_to(out, col[entry], count, shared)
        at_root += count
    add_to(out, as_int32(job.roots)[task], at_root, shared)


@inlined
def _count_by_edge(local: Record, job: Record, task: int, begin: int, end: int) -> None:
    col, places, hits = as_int32(local.col), as_int32(local.places), as_int32(local.hits)
    out, shared, first_of_u = as_int64(job.out), job.shared != 0, as_int64(local.first_edges)[task]
    for entry in range(begin, end - 1):
        look_ahead(local, entry, end)
        first_of_v, triangles = as_int64(local.higher_ptr)[col[entry]], 0
        start = as_int64(local.higher_starts)[col[entry]]
        for hit in range(sieve_entries(local, start, as_int64(local.higher_ends)[col[entry]] - start)):
            place = places[col[start + hits[hit]]]
            if place:  # or else it only passed the sieve
                add_to(out, first_of_v + hits[hit], 1, shared)
                add_to(out, first_of_u + place - 1, 1, shared)
                triangles += 1
        add_to(out, first_of_u + entry - begin, triangles, shared)


@inlined
def _weigh_hits(local: Record, job: Record, task: int, other: int, uv: int, origin: int, count: int) -> None:
    """For the edge between a root and an `other` vertex, whose list has the `hits` from the entry `origin` on."""
    col, places, hits = as_int32(local.col), as_int32(local.places), as_int32(local.hits)
    weights, out, shared = as_int64(job.first), as_int64(job.out), job.shared != 0
    before_placed = as_int64(local.first_edges)[task] - 1
    at_origin = as_int64(local.higher_ptr)[other + job.from_middle]
    if job.action == WEIGH_BY_NODE:
        at_root = at_other = 0
        for hit in range(count):
            w = col[origin + hits[hit]]
            at_root += weights[at_origin + hits[hit]]
            at_other += weights[before_placed + places[w]]
            add_to(out, w, weights[uv], shared)
        add_to(out, as_int32(job.roots)[task], at_root, shared)
        add_to(out, other, at_other, shared)
        return
    for hit in range(count):
        scanned, placed = at_origin + hits[hit], before_placed + places[col[origin + hits[hit]]]
        uw, vw = (scanned, placed) if job.from_middle else (placed, scanned)
        if job.action == WEIGH_IN_PAIRS:
            _add_paired(job, uv, uw, vw)
        else:
            _add_triangle(job, 2 * uv, 2 * uw, 2 * vw)


@helper
def _weigh(local: Record, job: Record, task: int, begin: int, end: int) -> None:
    col, rowptr = as_int32(local.col), as_int64(job.rowptr)
    first_arc, stop_arc = (rowptr[task], begin) if job.from_middle else (begin, end - 1)
    for arc in range(first_arc, stop_arc):
        other = col[arc]
        if not job.from_middle:
            look_ahead(local, arc, end)
            origin, count = find_members(local, other)
            uv = as_int64(local.first_edges)[task] + arc - begin
        elif not job.is_lowest or as_uint8(job.is_lowest)[other]:
            _look_at_lower(local, job, arc, rowptr[local.roots] - 1)
            origin = rowptr[other + 1]
            offset, count = _find_after(local, origin, task)
            uv = as_int64(local.higher_ptr)[other + 1] + offset
        else:
            continue
        if count:
            _weigh_hits(local, job, task, other, uv, origin, count)


@kernel
def weigh_triangles(queue: int, locals_: Array, jobs: Array) -> None:
    """The members are the higher neighbours of the job's `roots`."""
    local, job = locals_[0], jobs[0]
    for first, stop in pieces(queue, local.grain, local.roots):
        for task in range(first, stop):
            begin, end = as_int64(local.starts)[task], as_int64(local.ends)[task]
            look_at_next_roots(local, task)
            if end - begin + job.from_middle < 2:
                continue
            place_members(local, begin, end - begin, True)
            if job.action == COUNT_BY_EDGE:
                _count_by_edge(local, job, task, begin, end)
            elif job.action == COUNT_BY_NODE:
                _count_by_node(local, job, task, begin, end)
            else:
                _weigh(local, job, task, begin, end)
            place_members(local, begin, end - begin, False)
