"""Counts or writes one list for each row, cut to the bounds: the step of every vertex with one matched neighbour.

It is `expand` for a single unweighted operand. Without labels a count needs no scan, so a hub costs little:
without this kernel, the edge orbits of candidate pairs on email-Enron take 1.5 times as long.
"""

from __future__ import annotations

from .jit import inlined, kernel
from .native import Array, Record, as_int32, as_int64, lower_bound, pieces, position_of, prefetch_lists
from .operands import ABOVE, BELOW, DISTINCT, follow_ancestors


@inlined
def _is_taken(levels: Array, vertex: int) -> bool:
    taken = False
    for depth in range(len(levels)):
        taken |= levels[depth].roles & DISTINCT != 0 and levels[depth].vertex == vertex
    return taken


@inlined
def _has_tag(job: Record, vertex: int, wanted: int) -> bool:
    return not job.tags or as_int64(job.tags)[vertex] & job.tag_mask == wanted


@kernel
def slice_lists(queue: int, jobs: Array, levels: Array, operands: Array) -> None:
    job, last, operand = jobs[0], len(levels) - 1, operands[0]
    vertices, parents, roles = as_int32(levels[last].vertices), as_int32(levels[last].parents), levels[last].roles
    starts, ends, ids = as_int64(operand.starts), as_int64(operand.ends), as_int32(operand.ids)
    offsets, out_ids, out_parents = as_int64(job.offsets), as_int32(job.out_ids), as_int32(job.out_parents)
    own_list, hides = operand.level == last, False
    for depth in range(last + 1):
        hides |= levels[depth].roles & DISTINCT != 0
    parent, wanted = -1, job.wanted
    floor = ceiling = key = total = 0
    for first, stop in pieces(queue, job.grain, job.rows):
        for row in range(job.first_row + first, job.first_row + stop):
            if job.offsets and offsets[row] == offsets[row + 1]:
                continue
            if parent < 0 or (last and parents[row] != parent):
                parent = parents[row] if last else 0
                floor, ceiling, key = follow_ancestors(levels, operand.level, operand.by_row, parent)
            vertex = levels[last].vertex = vertices[row]
            if own_list:
                key = row if operand.by_row else vertex
                if not operand.by_row:
                    prefetch_lists(starts, ends, ids, vertices, row, job.first_row + job.rows)
            low = max(floor, vertex + 1) if roles & ABOVE else floor
            high = min(ceiling, vertex) if roles & BELOW else ceiling
            begin, end = starts[key], ends[key]
            if begin < end and ids[begin] < low:
                begin = lower_bound(ids, begin, end, low)
            if job.wanted_by_root:
                wanted = as_int64(job.wanted_by_root)[levels[0].row if last else row]
            if job.offsets:
                at, room = offsets[row] - job.first, min(offsets[row + 1] - job.first, job.size)
                if at < 0 and not hides and not job.tags:
                    begin, at = begin - at, 0
                while at < room:
                    if at >= 0:
                        out_ids[at], out_parents[at] = ids[begin], row
                    at += _has_tag(job, ids[begin], wanted) and not (hides and _is_taken(levels, ids[begin]))
                    begin += 1
                continue
            if begin < end and ids[end - 1] >= high:
                end = lower_bound(ids, begin, end, high)
            count = end - begin
            if job.tags:
                tags, mask, count = as_int64(job.tags), job.tag_mask, 0
                for at in range(begin, end):
                    count += tags[ids[at]] & mask == wanted
            for depth in range(last + 1 if hides and count else 0):
                if levels[depth].roles & DISTINCT and _has_tag(job, levels[depth].vertex, wanted):
                    count -= position_of(ids, begin, end, levels[depth].vertex) >= 0
            if job.out_counts:
                as_int64(job.out_counts)[row] = count
            total += count
    job.total = total
