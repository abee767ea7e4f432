"""Copies the entries of some vertices' lists that lead to others among them."""

from __future__ import annotations

from .jit import kernel
from .native import Array, as_int32, as_int64, pieces, record_type

# `numbers` is negative for a vertex that is left out. With `first_edges`, the int64 numbers of the edges are written,
# and otherwise the int32 `numbers` of the entries.
JOB = record_type("grain size members starts ends ids first_edges numbers offsets out")


@kernel
def count_kept(queue: int, jobs: Array) -> None:
    job = jobs[0]
    ids, numbers = as_int32(job.ids), as_int32(job.numbers)
    for first, stop in pieces(queue, job.grain, job.size):
        for member in range(first, stop):
            vertex, kept = as_int32(job.members)[member], 0
            for entry in range(as_int64(job.starts)[vertex], as_int64(job.ends)[vertex]):
                kept += numbers[ids[entry]] >= 0
            as_int64(job.out)[member] = kept


@kernel
def write_kept(queue: int, jobs: Array) -> None:
    """Every entry is written, and the next overwrites one that is left out, which spares a branch."""
    job = jobs[0]
    ids, numbers, offsets = as_int32(job.ids), as_int32(job.numbers), as_int64(job.offsets)
    for first, stop in pieces(queue, job.grain, job.size):
        for member in range(first, stop):
            vertex = as_int32(job.members)[member]
            entry = start = as_int64(job.starts)[vertex]
            place, end = offsets[member] - offsets[0], offsets[member + 1] - offsets[0]
            while place < end:
                number = numbers[ids[entry]]
                if job.first_edges:
                    as_int64(job.out)[place] = as_int64(job.first_edges)[vertex] + entry - start
                else:
                    as_int32(job.out)[place] = number
                place, entry = place + (number >= 0), entry + 1
