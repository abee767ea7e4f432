"""Counts, for each root, the two-step walks to each lower vertex through lower vertices.

Vertices ascend by degree, so an edge is followed only from its higher end and scans the shorter list. A row is one
such edge, so a hub's rows spread over many programs. They meet in the root's part of a table: a counter for each
lower vertex or, where that is smaller, a hash table of (vertex + 1, counter) pairs.
"""

import triton
import triton.language as tl

from .lanes import by_row, count_up_to, ids_at, lay_out, list_of, owner_of, short_tile_rows, sums_so_far, tile_rows
from .tables import counter_of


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
        active = slot < slots
        owner = owner_of(firsts, slot, LANES)
        second_arc = ids_at(tl.gather(origin, owner, 0)) + slot
        vertex = tl.load(second_arc, mask=active, other=0)
        # Idle lanes borrow the first lane's table, which is known to exist.
        owner = tl.where(active, owner, tl.gather(owner, tl.zeros_like(owner), 0))
        counter = counter_of(
            ids_at(tl.gather(own_table, owner, 0)), tl.gather(buckets, owner, 0), vertex, active, arcs is None
        )
        if arcs is None:
            pairs += tl.where(active, tl.atomic_add(counter, 1, mask=active, sem="relaxed"), 0)
        else:
            others = (tl.load(counter, mask=active, other=1) - 1).to(tl.int64)
            tl.atomic_add(
                arcs + ((second_arc.to(tl.int64) - col.to(tl.int64)) >> 2), others, mask=others > 0, sem="relaxed"
            )
            pairs += sums_so_far(others, firsts + length, done, LANES)
        done += LANES
    if arcs is None:
        tl.store(out + tl.program_id(0), tl.sum(pairs, 0))
    else:
        pairs = by_row(pairs, LANES)
        tl.atomic_add(arcs + arc, pairs, mask=pairs > 0, sem="relaxed")
