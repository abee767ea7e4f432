"""Rounds of filtering candidates by their neighbours: an exact one, and a weaker one that costs far less."""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import any_lane, lowest_bit, only_if, popcount, tile_rows
from .pieces import CARRIES, PIECES, carry_of, own_slots, own_tile

NEIGHBOURS_AT_ONCE = tl.constexpr(8)  # loads in flight
_MOST_SWEPT = tl.constexpr(512)  # neighbours; a node with more seldom lacks a candidate, and would hold up its launch


@triton.jit
def _candidates_among(
    neighbours: tl.tensor, first: tl.tensor, stop: tl.tensor, domains: tl.tensor, among: tl.tensor, needed: tl.tensor
) -> tl.tensor:
    """For each lane, the neighbours whose domain meets `among`. It ends as soon as every lane has what it needs."""
    found = tl.zeros_like(needed)
    while (first < stop) & any_lane(found < needed):
        place = first + tl.arange(0, NEIGHBOURS_AT_ONCE)
        nearby = tl.load(domains + tl.load(neighbours + place, mask=place < stop, other=0), mask=place < stop, other=0)
        found += tl.sum((among[:, None] & nearby[None, :] != 0).to(tl.int32), 1)
        first += NEIGHBOURS_AT_ONCE
    return found


@kernel
def narrow_domains(
    nodes: Unaligned, rowptr: tl.tensor, col: tl.tensor, domains: tl.tensor, tests: tl.tensor, num_tests: Varying,
    out: tl.tensor, stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A tile is one node, and a lane takes a row of `tests`, which is a `NeighbourTest`.

    The pieces of a hub carry the candidates that they find for each test. In the last stage, its first adds them up.
    """
    schedule = stage, last_program, quota, claims, carries
    piece = own_tile(schedule, LANES)
    node = tl.load(nodes + piece[0])
    begin, domain = tl.load(rowptr + node), tl.load(domains + node)
    degree = tl.load(rowptr + node + 1) - begin
    first, stop = own_slots(schedule, piece, degree)
    vertex = tl.arange(0, 32).to(tl.int64)
    done = 0
    while done < num_tests:
        test = done + tl.arange(0, LANES)
        among = tl.load(tests + 3 * test, mask=test < num_tests, other=0)
        ruled_out = tl.load(tests + 3 * test + 2, mask=test < num_tests, other=0)
        needed = tl.load(tests + 3 * test + 1, mask=ruled_out & domain != 0, other=0).to(tl.int32)
        if stage == PIECES:
            before, is_read = carry_of(schedule, test) - 1, only_if(test < num_tests, first == 0)
            after = before + (degree + quota - 1) // quota
            found = (tl.load(after, mask=is_read, other=0) - tl.load(before, mask=is_read, other=0)).to(tl.int32)
        else:
            found = _candidates_among(col + begin, first, stop, domains, among, needed)
        if stage == CARRIES:
            tl.store(carry_of(schedule, test), found, mask=test < num_tests)
        failed = tl.where(found < needed, ruled_out, 0)
        domain &= ~tl.sum(tl.max((failed[:, None] >> vertex[None, :]) & 1, 0) << vertex, 0)
        done += LANES
    if (stage != CARRIES) & (first == 0):  # a hub that was put off is written again
        tl.store(out + piece[0], domain)


@kernel
def sweep_domains(
    nodes: Varying, rowptr: tl.tensor, col: tl.tensor, adjacent: tl.tensor, is_first: Varying, is_coded: Varying,
    node_codes: Unaligned, before: Unaligned, after: Unaligned, is_last: Varying, counts: Unaligned,
    LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A lane to a node: it keeps the vertices whose `adjacent` ones all have a candidate among its neighbours.

    The first sweep tests only the degree, and reads `before` by the node's code. The last adds to each vertex's count.
    Nodes ascend by degree, so the lanes' loops are about as long. A hub's neighbours are not read, and taken to do.
    """
    node, live = tile_rows(0, nodes, LANES)
    code = tl.load(node_codes + node, mask=only_if(live, is_coded != 0), other=0)
    domain = tl.load(before + tl.where(is_first != 0, code, node), mask=live, other=0)
    at, end = tl.load(rowptr + node), tl.load(rowptr + node + 1)
    degree = end - at
    is_swept = only_if(degree <= _MOST_SWEPT, is_first == 0)
    nearby, end = tl.where(is_swept, 0, -1).to(tl.int64), tl.where(is_swept & (domain != 0), end, at)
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
