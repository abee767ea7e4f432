"""Counts, for every way to add a link to each of many patterns, the graphs of a database in which a match allows it.

The patterns are the leaves of the tree by which they grew, a link at each step. Each graph walks that tree by itself,
so patterns share the matches of their ancestors, none is stored, and the graph stays in the first-level cache.

Twin leaves, such as the hydrogens of one carbon, can be swapped without changing the graph. So a step takes only the
first that is free, which leaves one match of a methyl group where there were six.
"""

from __future__ import annotations

from ....programs.growing import NO_VERTEX
from ..jit import helper, inlined, kernel
from ..native import (
    CANCELLED,
    Array,
    Record,
    as_int32,
    as_int64,
    as_uint8,
    cancelled,
    pick,
    pieces,
    record_cast,
    record_type,
)

EXTENDING = record_type(
    "grain graphs root_starts roots labels "  # the nodes that each graph's walks start from, and each node's label
    "starts neighbours kinds ways repeats "  # an entry for each link of each node; see `Database`
    "steps first_leaf "  # step `i` starts from a node with the label `i`; the last steps are the patterns
    "vertices "  # for each node, 1 more than the vertex that it matches; the threads share it, as they share no graph
    "table table_stride width way_count closing_start "  # a count and the last graph counted; see `ExtensionTable`
    "frames matched work_left"
)
# A step from the vertex `source` follows a link of some kind, to the vertex `target` or else to a new one.
STEP = record_type("source target kind first_child stop_child")
FRAME = record_type("step stop_step cursor")
as_step, as_frame = record_cast(STEP), record_cast(FRAME)
_UNSTARTED = -1


@inlined
def _count_extensions(job: Record, pattern: int, size: int, graph: int) -> None:
    table, starts = as_int32(job.table + 8 * pattern * job.table_stride), as_int64(job.starts)
    for vertex in range(size):
        node = as_int64(job.matched)[vertex]
        job.work_left -= starts[node + 1] - starts[node]
        for entry in range(starts[node], starts[node + 1]):
            other = as_uint8(job.vertices)[as_int32(job.neighbours)[entry]] - 1
            if other == NO_VERTEX:
                place = vertex * job.width + as_int32(job.kinds)[entry]
            elif other > vertex:
                pair = other * (other - 1) // 2 + vertex
                place = job.closing_start + pair * job.way_count + as_int32(job.ways)[entry]
            else:
                continue
            table[2 * place] += table[2 * place + 1] != graph + 1
            table[2 * place + 1] = graph + 1


@inlined
def _next_node(job: Record, frame: Record, step: Record) -> int:
    """The next node that the frame's step can lead to, or -1."""
    source, starts = as_int64(job.matched)[step.source], as_int64(job.starts)
    first = pick(frame.cursor == _UNSTARTED, starts[source], frame.cursor)
    job.work_left -= 1 + starts[source + 1] - first
    for entry in range(first, starts[source + 1]):
        node = as_int32(job.neighbours)[entry]
        if (as_int32(job.kinds)[entry] == step.kind) & (as_uint8(job.vertices)[node] == step.target + 1):
            frame.cursor = entry + 1
            while as_uint8(job.repeats)[frame.cursor]:
                frame.cursor += 1
            return node
    return -1


@inlined
def _open(frame: Record, parent: Record) -> None:
    frame.step, frame.stop_step, frame.cursor = parent.first_child, parent.stop_child, _UNSTARTED


@helper
def _walk_from(queue: int, job: Record, root: int, graph: int) -> None:
    matched, vertices, size, depth = as_int64(job.matched), as_uint8(job.vertices), 1, 0
    matched[0], vertices[root] = root, 1
    _open(as_frame(job.frames, 0), as_step(job.steps, as_int64(job.labels)[root]))
    while depth >= 0 and job.work_left >= 0 and not cancelled(queue):
        frame = as_frame(job.frames, depth)
        if frame.step == frame.stop_step:
            depth -= 1
            continue
        step = as_step(job.steps, frame.step)
        if frame.cursor != _UNSTARTED and step.target == NO_VERTEX:  # it comes back from a node
            size -= 1
            vertices[matched[size]] = 0
        node = _next_node(job, frame, step)
        if node < 0:
            frame.step, frame.cursor = frame.step + 1, _UNSTARTED
            continue
        if step.target == NO_VERTEX:
            matched[size], vertices[node] = node, size + 1
            size += 1
        if frame.step >= job.first_leaf:
            _count_extensions(job, frame.step - job.first_leaf, size, graph)
        else:
            depth += 1
            _open(as_frame(job.frames, depth), step)
    vertices[root] = 0


@kernel
def count_extensions(queue: int, jobs: Array) -> None:
    """It has given up if it leaves `work_left` negative."""
    job = jobs[0]
    for first, stop in pieces(queue, job.grain, job.graphs):
        for graph in range(first, stop):
            for task in range(as_int64(job.root_starts)[graph], as_int64(job.root_starts)[graph + 1]):
                _walk_from(queue, job, as_int64(job.roots)[task], graph)
            if job.work_left < 0:
                as_int64(queue)[CANCELLED] = 1
                return
