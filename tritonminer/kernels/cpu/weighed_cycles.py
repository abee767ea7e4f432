"""Sums the weights of triangles or of 4-cycles, or the derivatives of that sum by each edge's weight.

Nothing is subtracted or divided, so an edge of weight 0 has its derivative, and a light cycle is not lost beside a
heavy one. With a tangent, each product of weights is replaced by its change along that, by the product rule.
"""

from __future__ import annotations

from .bitmaps import find_members, look_ahead, look_at_next_roots, place_members
from .jit import helper, inlined, kernel
from .native import Array, Record, add_to, as_float64, as_int32, as_int64, pieces, record_type
from .wedges import first_entry

# `out` and `tangent` may be 0. `total` and `sums` are the thread's own: one float, and a clear one for each vertex,
# which with a tangent is followed by its change.
JOB = record_type("grain tasks roots nodes rowptr higher_starts col weights tangent out shared total sums")
_WALKS_TO_A_SWEEP = 8  # clearing a range of sums costs less than walking again, unless it has this many for each walk


@inlined
def _triangles_on(local: Record, job: Record, first_of_u: int, uv: int, v: int) -> float:
    """The weight of the triangles u < v < w, without that of the edge `uv`. Adds the derivatives by the other edges."""
    col, places, hits = as_int32(local.col), as_int32(local.places), as_int32(local.hits)
    weights, tangent, out, shared = as_float64(job.weights), as_float64(job.tangent), as_float64(job.out), job.shared
    start, count = find_members(local, v)
    first_of_v, of_uv, closing = as_int64(local.higher_ptr)[v], weights[uv], 0.0
    if not job.out:
        for hit in range(count):
            closing += weights[first_of_u + places[col[start + hits[hit]]] - 1] * weights[first_of_v + hits[hit]]
        return closing
    for hit in range(count):
        uw, vw = first_of_u + places[col[start + hits[hit]]] - 1, first_of_v + hits[hit]
        of_uw, of_vw = weights[uw], weights[vw]
        if job.tangent:
            closing += tangent[uw] * of_vw + of_uw * tangent[vw]
            by_uw, by_vw = tangent[uv] * of_vw + of_uv * tangent[vw], tangent[uv] * of_uw + of_uv * tangent[uw]
        else:
            closing += of_uw * of_vw
            by_uw, by_vw = of_uv * of_vw, of_uv * of_uw
        add_to(out, uw, by_uw, shared)
        add_to(out, vw, by_vw, shared)
    if count:
        add_to(out, uv, closing, shared)
    return 0.0


@kernel
def weigh_triangle_edges(queue: int, locals_: Array, jobs: Array) -> None:
    """The members are the higher neighbours of the roots, with their `first_edges`."""
    local, job = locals_[0], jobs[0]
    for first, stop in pieces(queue, local.grain, local.roots):
        total = 0.0
        for task in range(first, stop):
            begin, end = as_int64(local.starts)[task], as_int64(local.ends)[task]
            look_at_next_roots(local, task)
            if end - begin < 2:
                continue
            place_members(local, begin, end - begin, True)
            first_of_u = as_int64(local.first_edges)[task]
            for entry in range(begin, end - 1):
                look_ahead(local, entry, end)
                uv = first_of_u + entry - begin
                total += as_float64(job.weights)[uv] * _triangles_on(
                    local, job, first_of_u, uv, as_int32(local.col)[entry]
                )
            place_members(local, begin, end - begin, False)
        as_float64(job.total)[0] += total


@inlined
def _pair_walks(job: Record, root: int, arc: int) -> tuple[float, int]:
    """Pairs each walk that starts with an arc with the earlier ones to its end, and adds the derivatives by its edges.

    Returns the weight of those 4-cycles, and the number of walks.
    """
    col, sums, out, shared = as_int32(job.col), as_float64(job.sums), as_float64(job.out), job.shared
    weights, tangent = as_float64(job.weights), as_float64(job.tangent)
    at = begin = first_entry(job, arc)
    of_arc, closing = weights[arc], 0.0
    if not job.out:
        while col[at] < root:  # the root itself is in this list
            earlier = sums[col[at]]
            sums[col[at]] = earlier + of_arc * weights[at]
            closing += weights[at] * earlier
            at += 1
        return of_arc * closing, at - begin
    while col[at] < root:
        if job.tangent:
            earlier, change = sums[2 * col[at]], sums[2 * col[at] + 1]
            sums[2 * col[at]] = earlier + of_arc * weights[at]
            sums[2 * col[at] + 1] = change + tangent[arc] * weights[at] + of_arc * tangent[at]
            closing += tangent[at] * earlier + weights[at] * change
            add_to(out, at, tangent[arc] * earlier + of_arc * change, shared)
        else:
            earlier = sums[col[at]]
            sums[col[at]] = earlier + of_arc * weights[at]
            closing += weights[at] * earlier
            add_to(out, at, of_arc * earlier, shared)
        at += 1
    add_to(out, arc, closing, shared)
    return 0.0, at - begin


@inlined
def _clear_sums(job: Record, root: int, begin: int, end: int, walks: int) -> None:
    rowptr, col, sums, width = as_int64(job.rowptr), as_int32(job.col), as_float64(job.sums), 1 + (job.tangent != 0)
    if root < _WALKS_TO_A_SWEEP * walks:
        for place in range(width * root):
            sums[place] = 0.0
        return
    for arc in range(begin, end):
        at = rowptr[col[arc]]
        while col[at] < root:
            sums[width * col[at]] = sums[width * col[at] + width - 1] = 0.0
            at += 1


@helper
def _weigh_walks(job: Record, root: int, is_backward: bool) -> float:
    """One pass over a root's two-step walks through lower vertices to lower vertices, in either order."""
    begin, end = as_int64(job.rowptr)[root], as_int64(job.higher_starts)[root]
    total, walks = 0.0, 0
    for step in range(end - begin):
        weight, more = _pair_walks(job, root, end - 1 - step if is_backward else begin + step)
        total, walks = total + weight, walks + more
    _clear_sums(job, root, begin, end, walks)
    return total


@kernel
def weigh_wedge_pairs(queue: int, jobs: Array) -> None:
    """A walk's derivatives need the walks before it and those after it, so they take a pass in each order."""
    job = jobs[0]
    for first, stop in pieces(queue, job.grain, job.tasks):
        total = 0.0
        for task in range(first, stop):
            root = as_int32(job.roots)[task]
            if as_int64(job.higher_starts)[root] - as_int64(job.rowptr)[root] >= 2:
                for order in range(2 if job.out else 1):
                    total += _weigh_walks(job, root, order == 1)
        as_float64(job.total)[0] += total
