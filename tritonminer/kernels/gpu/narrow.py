"""One round of filtering candidates by their neighbours: a program to a node, and a lane to a test."""

import triton
import triton.language as tl

NEIGHBOURS_AT_ONCE = tl.constexpr(8)  # loads in flight


@triton.jit(do_not_specialize=["num_tests", "tile"], do_not_specialize_on_alignment=["nodes"])
def narrow_domains(
    nodes: tl.tensor, rowptr: tl.tensor, col: tl.tensor, domains: tl.tensor, tests: tl.tensor, num_tests: tl.tensor,
    out: tl.tensor, tile: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A row of `tests` is a `NeighbourTest`. `tile` is 1."""
    node = tl.load(nodes + tl.program_id(0))
    begin, end, domain = tl.load(rowptr + node), tl.load(rowptr + node + 1), tl.load(domains + node)
    vertex = tl.arange(0, 32).to(tl.int64)
    done = 0
    while done < num_tests:
        test = done + tl.arange(0, LANES)
        among = tl.load(tests + 3 * test, mask=test < num_tests, other=0)
        ruled_out = tl.load(tests + 3 * test + 2, mask=test < num_tests, other=0)
        missing = tl.load(tests + 3 * test + 1, mask=ruled_out & domain != 0, other=0).to(tl.int32)
        at = begin
        while (at < end) & (tl.max(missing, 0) > 0):
            place = at + tl.arange(0, NEIGHBOURS_AT_ONCE)
            nearby = tl.load(domains + tl.load(col + place, mask=place < end, other=0), mask=place < end, other=0)
            missing -= tl.sum((among[:, None] & nearby[None, :] != 0).to(tl.int32), 1)
            at += NEIGHBOURS_AT_ONCE
        failed = tl.where(missing > 0, ruled_out, 0)
        domain &= ~tl.sum(tl.max((failed[:, None] >> vertex[None, :]) & 1, 0) << vertex, 0)
        done += LANES
    tl.store(out + tl.program_id(0), domain)
