"""Checks, in one pass, all that the other kernels assume of lists that came from a file."""

from __future__ import annotations

from .jit import kernel
from .native import Array, as_int32, as_int64, pieces, record_type, wrapping_product, wrapping_sum

# `key` is odd and fresh, so that no file can have been made to match it. The last three are the thread's findings.
JOB = record_type("grain nodes rowptr col higher_starts key strays disorders balance")


@kernel
def check_lists(queue: int, jobs: Array) -> None:
    """Also writes `higher_starts`. An edge's hash is added at one end and subtracted at the other."""
    job = jobs[0]
    rowptr, col, nodes, key = as_int64(job.rowptr), as_int32(job.col), job.nodes, job.key
    strays = disorders = balance = 0
    for first, stop in pieces(queue, job.grain, nodes):
        for vertex in range(first, stop):
            lower, previous = 0, -1
            for entry in range(rowptr[vertex], rowptr[vertex + 1]):
                other = col[entry]
                strays += (other < 0) | (other >= nodes)
                disorders += (other <= previous) | (other == vertex)
                mixed = wrapping_product(min(vertex, other) << 32 | max(vertex, other), key)
                digest = wrapping_product(mixed ^ mixed >> 31, key) >> 24
                balance = wrapping_sum(balance, digest if other < vertex else -digest)
                lower, previous = lower + (other < vertex), other
            as_int64(job.higher_starts)[vertex] = rowptr[vertex] + lower
    job.strays, job.disorders, job.balance = strays, disorders, balance
