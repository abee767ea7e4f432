"""One round of filtering candidates by their neighbours."""

from __future__ import annotations

from .jit import kernel
from .native import Array, as_int32, as_int64, pieces


@kernel
def narrow_domains(
    queue: int, grain: int, count: int, nodes: int, rowptr: int, col: int, domains: int, tests: Array, out: int
) -> None:
    """A row of `tests` is a `NeighbourTest`."""
    offsets, ids, bits = as_int64(rowptr), as_int32(col), as_int64(domains)
    for first, stop in pieces(queue, grain, count):
        for task in range(first, stop):
            node = as_int32(nodes)[task]
            begin, end, domain = offsets[node], offsets[node + 1], bits[node]
            nearby = 0
            for at in range(begin, end):
                nearby |= bits[ids[at]]
            for test in range(len(tests)):
                among, missing, ruled_out = tests[test, 0], tests[test, 1], tests[test, 2]
                if domain & ruled_out and nearby & among and missing == 1:
                    continue
                at = begin if domain & ruled_out and nearby & among else end
                while at < end and missing:
                    missing -= bits[ids[at]] & among != 0
                    at += 1
                if missing:
                    domain &= ~ruled_out
            as_int64(out)[task] = domain
