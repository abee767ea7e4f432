"""Counts triangles, or sums weights over those of each edge. Each triangle u < v < w is found once, from u."""

from __future__ import annotations

from .bitmaps import find_members, look_ahead, look_at_next_roots, place_members
from .jit import inlined, kernel
from .native import (
    Array,
    Pointer,
    Record,
    add_to,
    as_int32,
    as_int64,
    as_uint8,
    pieces,
    record_type,
    wrapping_product,
)

# With no `first`, the triangles are only counted.
JOB = record_type("first second columns symmetric modulus are_paired out shared")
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
def _count(local: Record, out: Pointer, shared: bool, begin: int, end: int, first_of_u: int) -> None:
    col, places, hits = as_int32(local.col), as_int32(local.places), as_int32(local.hits)
    for entry in range(begin, end - 1):
        look_ahead(local, entry, end)
        first_of_v = as_int64(local.higher_ptr)[col[entry]]
        start, count = find_members(local, col[entry])
        for hit in range(count):
            add_to(out, first_of_v + hits[hit], 1, shared)
            add_to(out, first_of_u + places[col[start + hits[hit]]] - 1, 1, shared)
        if count:
            add_to(out, first_of_u + entry - begin, count, shared)


@inlined
def _weigh(local: Record, job: Record, begin: int, end: int, first_of_u: int) -> None:
    col, places, hits = as_int32(local.col), as_int32(local.places), as_int32(local.hits)
    for entry in range(begin, end - 1):
        look_ahead(local, entry, end)
        uv, first_of_v = first_of_u + entry - begin, as_int64(local.higher_ptr)[col[entry]]
        start, count = find_members(local, col[entry])
        for hit in range(count):
            vw = first_of_v + hits[hit]
            uw = first_of_u + places[col[start + hits[hit]]] - 1
            if job.are_paired:
                _add_paired(job, uv, uw, vw)
            else:
                _add_triangle(job, 2 * uv, 2 * uw, 2 * vw)


@kernel
def weigh_triangles(queue: int, locals_: Array, jobs: Array) -> None:
    local, job = locals_[0], jobs[0]
    for first_root, stop in pieces(queue, local.grain, local.roots):
        for root in range(first_root, stop):
            begin, end = as_int64(local.starts)[root], as_int64(local.ends)[root]
            look_at_next_roots(local, root)
            if end - begin < 2:
                continue
            place_members(local, begin, end - begin, True)
            first_edge = as_int64(local.first_edges)[root]
            if job.first:
                _weigh(local, job, begin, end, first_edge)
            else:
                _count(local, as_int64(job.out), job.shared != 0, begin, end, first_edge)
            place_members(local, begin, end - begin, False)


@kernel
def count_triangles(queue: int, locals_: Array, marks_address: int, total: Array) -> None:
    """`marks` has a clear byte for each vertex. The high and the low half of each root's count are added to `total`."""
    local, marks = locals_[0], as_uint8(marks_address)
    col, starts, ends = as_int32(local.col), as_int64(local.higher_starts), as_int64(local.higher_ends)
    for first_root, stop in pieces(queue, local.grain, local.roots):
        for root in range(first_root, stop):
            begin, end, found = as_int64(local.starts)[root], as_int64(local.ends)[root], 0
            look_at_next_roots(local, root)
            for entry in range(begin + 1, end):
                marks[col[entry]] = 1
            for entry in range(begin, end - 1):
                look_ahead(local, entry, end)
                at, last = starts[col[entry]], ends[col[entry]]
                while at + 4 <= last:  # by hand, since gathers are slower than this
                    found += (marks[col[at]] + marks[col[at + 1]]) + (marks[col[at + 2]] + marks[col[at + 3]])
                    at += 4
                for rest in (at, at + 1, at + 2):  # without a branch, which would be mispredicted in most lists
                    found += marks[col[min(rest, last - 1)]] & (rest < last)
            for entry in range(begin + 1, end):
                marks[col[entry]] = 0
            total[0] += found >> 32
            total[1] += found & _LOW_HALF
