"""Rounds of filtering candidates by their neighbours: an exact one, and a weaker one that costs far less."""

import triton
import triton.language as tl

from .lanes import any_lane, lowest_bit, only_if, popcount, tile_rows

NEIGHBOURS_AT_ONCE = tl.constexpr(8)  # loads in flight


@triton.jit(do_not_specialize=["num_tests", "tile"], do_not_specialize_on_alignment=["nodes"])
def narrow_domains(
    nodes: tl.tensor, rowptr: tl.tensor, col: tl.tensor, domains: tl.tensor, tests: tl.tensor, num_tests: tl.tensor,
    out: tl.tensor, tile: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A program to a node, so `tile` is 1, and a lane to a row of `tests`, which is a `NeighbourTest`."""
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


@triton.jit(
    do_not_specialize=["nodes", "is_first", "is_coded", "is_last"],
    do_not_specialize_on_alignment=["node_codes", "before", "after", "counts"],
)
def sweep_domains(
    nodes: tl.tensor, rowptr: tl.tensor, col: tl.tensor, adjacent: tl.tensor, is_first: tl.tensor, is_coded: tl.tensor,
    node_codes: tl.tensor, before: tl.tensor, after: tl.tensor, is_last: tl.tensor, counts: tl.tensor,
    LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A lane to a node: it keeps the vertices whose `adjacent` ones all have a candidate among its neighbours.

    The first sweep tests only the degree, and reads `before` by the node's code. The last adds to each vertex's count.
    Nodes ascend by degree, so the lanes' loops are about as long.
    """
    node, live = tile_rows(0, nodes, LANES)
    code = tl.load(node_codes + node, mask=only_if(live, is_coded != 0), other=0)
    domain = tl.load(before + tl.where(is_first != 0, code, node), mask=live, other=0)
    at, end = tl.load(rowptr + node), tl.load(rowptr + node + 1)
    degree, nearby = end - at, tl.zeros((LANES,), tl.int64) - is_first
    end = tl.where(only_if(domain != 0, is_first == 0), end, at)
    while any_lane(at < end):
        for step in tl.static_range(NEIGHBOURS_AT_ONCE):
            neighbour = tl.load(col + at + step, mask=at + step < end, other=0)
            nearby |= tl.load(before + neighbour, mask=at + step < end, other=0)
        at += NEIGHBOURS_AT_ONCE
    left = domain.to(tl.int32)
    while any_lane(left != 0):
        vertex = lowest_bit(left) & 31
        needed = tl.load(adjacent + vertex, mask=left != 0, other=0)
        is_kept = (needed & ~nearby == 0) & (degree >= popcount(needed.to(tl.int32)))
        domain &= ~((~is_kept).to(tl.int64) << vertex)
        tl.atomic_add(counts + vertex, 1, mask=only_if(is_kept & (left != 0), is_last != 0), sem="relaxed")
        left &= left - 1
    tl.store(after + node, domain, mask=live)
