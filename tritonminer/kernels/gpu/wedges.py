"""Counts, for each root, the two-step walks to each lower vertex through lower vertices.

Vertices ascend by degree, so an edge is followed only from its higher end and scans the shorter list. A row is one
such edge, so a hub's rows spread over many programs. They meet in the root's part of a table: a counter for each
lower vertex or, where that is smaller, a hash table of (vertex + 1, counter) pairs.
"""

import triton
import triton.language as tl

from .lanes import any_lane, count_up_to, ids_at, lay_out, list_of, owner_of, row_sums, short_tile_rows, tile_rows


@triton.jit
def _first_step(
    row: tl.tensor, owners: tl.tensor, row_starts: tl.tensor, roots: tl.tensor, rowptr: tl.tensor, col: tl.tensor
) -> tl.tuple:
    task = tl.load(owners + row)
    root = tl.load(roots + task)
    arc = tl.load(rowptr + root) + (row - tl.load(row_starts + task))
    address, length = list_of(rowptr, rowptr + 1, col, tl.load(col + arc))
    return task, root, arc, address, length


@triton.jit(do_not_specialize=["stop_row"], do_not_specialize_on_alignment=["row_starts", "roots"])
def count_walks(
    stop_row: tl.tensor,
    owners: tl.tensor,
    row_starts: tl.tensor,
    roots: tl.tensor,
    rowptr: tl.tensor,
    col: tl.tensor,
    out: tl.tensor,
    LANES: tl.constexpr,
) -> None:
    row, live = tile_rows(0, stop_row, LANES)
    _, root, _, address, length = _first_step(row, owners, row_starts, roots, rowptr, col)
    tl.store(out + row, count_up_to(address, length, root - 1), mask=live)


@triton.jit
def _counter(
    table: tl.tensor, buckets: tl.tensor, vertex: tl.tensor, active: tl.tensor, INSERT: tl.constexpr
) -> tl.tensor:
    """The address of a vertex's counter. `buckets` is 0 where the table is indexed by vertex."""
    key = vertex + 1
    scrambled = vertex.to(tl.uint32, bitcast=True) * 0x61C88647
    bucket = tl.umulhi(scrambled, buckets.to(tl.uint32, bitcast=True)).to(tl.int32, bitcast=True)
    looking = active & (buckets > 0)
    while any_lane(looking):
        held = tl.load(table + 2 * bucket, mask=looking, other=0, volatile=True)
        if INSERT:
            # A swap takes no mask and costs every lane, so it waits until no lane has further to probe.
            if not any_lane(looking & (held != 0) & (held != key)):
                claims = looking & (held == 0)
                if any_lane(claims):
                    # Other lanes expect -1, which no word holds.
                    swapped = tl.atomic_cas(
                        table + tl.where(claims, 2 * bucket, 0), tl.where(claims, 0, -1), key, sem="relaxed"
                    )
                    held = tl.where(claims, tl.where(swapped == 0, key, swapped), held)
        looking &= held != key
        moved = bucket + (looking & (held != 0)).to(tl.int32)
        bucket = tl.where(moved == buckets, 0, moved)
    return table + tl.where(buckets > 0, 2 * bucket + 1, vertex)


@triton.jit(
    do_not_specialize=["first_row", "stop_row", "first_word", "tile"],
    do_not_specialize_on_alignment=["row_starts", "roots"],
)
def count_wedge_pairs(
    first_row: tl.tensor, stop_row: tl.tensor, owners: tl.tensor, row_starts: tl.tensor,
    roots: tl.tensor, rowptr: tl.tensor, col: tl.tensor, walks: tl.tensor,
    table: tl.tensor, table_starts: tl.tensor, first_word: tl.int64,
    table_buckets: tl.tensor, out: tl.tensor, arcs: tl.tensor,
    tile: tl.tensor, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Fills the cleared table, with each program's pairs in `out`; or, given `arcs`, reads it to tally them."""
    row, live = short_tile_rows(first_row, stop_row, tile, LANES)
    task, _, arc, address, _ = _first_step(row, owners, row_starts, roots, rowptr, col)
    table_start = tl.load(table_starts + task)
    length = tl.where(live & (tl.load(table_starts + task + 1) > table_start), tl.load(walks + row), 0)
    own_table, buckets = (table + (table_start - first_word)).to(tl.int64), tl.load(table_buckets + task)
    firsts, slots = lay_out(length, WIDE)
    origin = address - 4 * firsts.to(tl.int64)
    pairs = tl.zeros((LANES,), tl.int64)
    done = slots * 0
    while done < slots:
        slot = done + tl.arange(0, LANES)
        owner, active = owner_of(firsts, slot, LANES), slot < slots
        second_arc = ids_at(tl.gather(origin, owner, 0)) + slot
        vertex = tl.load(second_arc, mask=active, other=0)
        # Idle lanes borrow the first lane's table, which is known to exist.
        owner = tl.where(active, owner, tl.gather(owner, tl.zeros_like(owner), 0))
        counter = _counter(
            ids_at(tl.gather(own_table, owner, 0)), tl.gather(buckets, owner, 0), vertex, active, arcs is None
        )
        if arcs is None:
            pairs += tl.where(active, tl.atomic_add(counter, 1, mask=active, sem="relaxed"), 0)
        else:
            others = (tl.load(counter, mask=active, other=1) - 1).to(tl.int64)
            tl.atomic_add(
                arcs + ((second_arc.to(tl.int64) - col.to(tl.int64)) >> 2), others, mask=others > 0, sem="relaxed"
            )
            pairs += row_sums(others, firsts, length, done, LANES)[0]
        done += LANES
    if arcs is None:
        tl.store(out + tl.program_id(0), tl.sum(pairs, 0))
    else:
        tl.atomic_add(arcs + arc, pairs, mask=pairs > 0, sem="relaxed")
