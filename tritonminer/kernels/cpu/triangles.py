"""Tallies triangles, or sums weights over them, by edge or by node.

Each triangle u < v < w is found once, from its middle vertex v: the higher neighbours of v are placed, and each lower
neighbour u is asked for those that follow v in its list. So what is kept for the edges (v, w), most of them between
hubs, stays in the cache. On Graph500's graphs this also reads under half as many entries as starting from u.
"""

from __future__ import annotations

from .bitmaps import SIEVE_BYTES, place_members
from .jit import inlined, kernel
from .native import Array, Record, add_to, as_int32, as_int64, as_uint8, pieces, prefetch, record_type, wrapping_product

COUNT_BY_EDGE, WEIGH_BY_EDGE, WEIGH_IN_PAIRS, COUNT_BY_NODE, WEIGH_BY_NODE = range(5)
# Unless `is_root` is 0, it has a byte for each vertex, and only the triangles whose u has 1 are taken.
JOB = record_type("action rowptr is_root first second columns symmetric modulus out shared")
_AHEAD = 6  # lower neighbours
_MOST_AHEAD, _IDS_TO_A_LINE = 64, 16  # entries of each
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
def _look_ahead(local: Record, job: Record, arc: int, last_arc: int) -> None:
    """Asks for the ends of the lists of the arcs that follow, and for what is kept beside them."""
    col, ends = as_int32(local.col), as_int64(local.higher_ends)
    later, sooner = col[min(arc + 2 * _AHEAD, last_arc)], col[min(arc + _AHEAD, last_arc)]
    prefetch(ends, later)
    prefetch(as_int64(local.higher_starts), later)
    last_entry, length = ends[sooner] - 1, min(ends[sooner] - as_int64(local.higher_starts)[sooner], _MOST_AHEAD)
    for back in range(0, length, _IDS_TO_A_LINE):
        prefetch(col, last_entry - back)
    if job.action != COUNT_BY_NODE:
        prefetch(as_int64(local.higher_ptr), later + 1)
        last_edge = as_int64(local.higher_ptr)[sooner + 1] - 1
        for back in range(0, length, _IDS_TO_A_LINE // 2):
            prefetch(as_int64(job.out if job.action == COUNT_BY_EDGE else job.first), last_edge - back)


@inlined
def _sieve_list(local: Record, end: int, v: int) -> tuple[int, int]:
    """Goes back from a list's end to v. Returns how far that is, and how many `hits`, which count back, it noted."""
    col, sieve, hits = as_int32(local.col), as_uint8(local.sieve), as_int32(local.hits)
    back, count = 1, 0
    while col[end - back] > v:
        hits[count] = back
        count += sieve[col[end - back] & (SIEVE_BYTES - 1)]
        back += 1
    return back, count


@inlined
def _take_edge(local: Record, job: Record, u: int, v: int) -> None:
    """Takes the triangles that have u and v as their lowest vertices."""
    col, places, hits, end = (
        as_int32(local.col),
        as_int32(local.places),
        as_int32(local.hits),
        as_int64(local.higher_ends)[u],
    )
    back, count = _sieve_list(local, end, v)
    if not count:
        return
    action, weights, out, shared = job.action, as_int64(job.first), as_int64(job.out), job.shared != 0
    at_u = at_v = 0
    if action == COUNT_BY_NODE:
        for hit in range(count):
            w = col[end - hits[hit]]
            if places[w]:
                add_to(out, w, 1, shared)
                at_u += 1
        add_to(out, u, at_u, shared)
        add_to(out, v, at_u, shared)
        return
    after_u, before_v = as_int64(local.higher_ptr)[u + 1], as_int64(local.higher_ptr)[v] - 1
    uv = after_u - back
    for hit in range(count):
        w = col[end - hits[hit]]
        if not places[w]:
            continue
        uw, vw = after_u - hits[hit], before_v + places[w]
        if action == COUNT_BY_EDGE:
            add_to(out, uw, 1, shared)
            add_to(out, vw, 1, shared)
            at_u += 1
        elif action == WEIGH_BY_NODE:
            at_u += weights[vw]
            at_v += weights[uw]
            add_to(out, w, weights[uv], shared)
        elif action == WEIGH_IN_PAIRS:
            _add_paired(job, uv, uw, vw)
        else:
            _add_triangle(job, 2 * uv, 2 * uw, 2 * vw)
    if action == COUNT_BY_EDGE:
        add_to(out, uv, at_u, shared)
    elif action == WEIGH_BY_NODE:
        add_to(out, u, at_u, shared)
        add_to(out, v, at_v, shared)


@kernel
def weigh_triangles(queue: int, locals_: Array, jobs: Array) -> None:
    """The members are the higher neighbours of all the vertices."""
    local, job = locals_[0], jobs[0]
    col, rowptr = as_int32(local.col), as_int64(job.rowptr)
    for first, stop in pieces(queue, local.grain, local.roots):
        for v in range(first, stop):
            begin, end = as_int64(local.starts)[v], rowptr[v + 1]
            if begin == end or begin == rowptr[v]:
                continue
            place_members(local, begin, end - begin, True)
            for arc in range(rowptr[v], begin):
                _look_ahead(local, job, arc, rowptr[local.roots] - 1)
                if not job.is_root or as_uint8(job.is_root)[col[arc]]:
                    _take_edge(local, job, col[arc], v)
            place_members(local, begin, end - begin, False)
