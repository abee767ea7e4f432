"""Counts, for each root, the two-step walks to each lower vertex through lower vertices.

Vertices ascend by degree, so an edge is followed only from its higher end and scans the shorter list. A row is one
such edge, so a hub's rows spread over many programs. They meet in the root's part of a table: a counter for each
lower vertex or, where that is smaller, a hash table of (vertex + 1, counter) pairs. No counter passes its root's number
of rows, so most roots have several counters to a word.
"""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import (
    by_row,
    count_up_to,
    ids_at,
    lay_out,
    list_of,
    owner_of,
    sums_so_far,
    tile_rows,
)
from .pieces import own_rows, own_slots, put_sums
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


@kernel
def count_walks(
    stop_row: Varying,
    owners: tl.tensor,
    row_starts: Unaligned,
    roots: Unaligned,
    rowptr: tl.tensor,
    col: tl.tensor,
    out: tl.tensor,
    LANES: tl.constexpr,
) -> None:
    row, live = tile_rows(0, stop_row, LANES)
    _, root, _, address, length = _first_step(row, owners, row_starts, roots, rowptr, col)
    tl.store(out + row, count_up_to(address, length, root - 1), mask=live)


@kernel
def count_wedge_pairs(
    first_row: Varying, stop_row: Varying, owners: tl.tensor, row_starts: Unaligned,
    roots: Unaligned, rowptr: tl.tensor, col: tl.tensor, walks: tl.tensor, packings: tl.tensor,
    table: tl.tensor, table_starts: tl.tensor, first_word: tl.int64,
    out: tl.tensor, arcs: tl.tensor,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Fills the cleared table, with each tile's pairs in `out`; or, given `arcs`, reads it to tally them.

    Unless `WIDE`, arcs and their tallies fit int32. `packings` has each root's log2 of the counters to a word.
    """
    schedule = stage, last_program, quota, claims, carries
    row, live, piece = own_rows(schedule, first_row, stop_row, LANES)
    task, root, arc, address, _ = _first_step(row, owners, row_starts, roots, rowptr, col)
    table_start = tl.load(table_starts + task)
    words = (tl.load(table_starts + task + 1) - table_start).to(tl.int32)
    length = tl.where(live & (words > 0), tl.load(walks + row), 0)
    own_table = (table + (table_start - first_word)).to(tl.int64)
    packing = tl.load(packings + task)
    # A table that is too short for the lower vertices is hashed. One gather carries its buckets, or else `-packing`.
    form = tl.where(words <= root >> packing, words // 2, -packing)
    firsts, slots = lay_out(length, WIDE)
    origin = ((address - col.to(tl.int64)) >> 2).to(firsts.dtype) - firsts
    pairs = tl.zeros((LANES,), tl.int64)
    done, slots = own_slots(schedule, piece, slots)
    while done < slots:
        slot = done + tl.arange(0, LANES)
        active = slot < slots
        # Idle lanes take the last slot's row, whose table is known to exist.
        owner = owner_of(firsts, tl.minimum(slot, slots - 1), LANES)
        second_arc = tl.gather(origin, owner, 0) + slot
        vertex, own_form = tl.load(col + second_arc, mask=active, other=0), tl.gather(form, owner, 0)
        own_packing = tl.maximum(-own_form, 0)
        word = counter_of(ids_at(tl.gather(own_table, owner, 0)), own_form, vertex >> own_packing, active, arcs is None)
        shift, counter_mask = (vertex << (5 - own_packing)) & 31, (2 << ((32 >> own_packing) - 1)) - 1
        if arcs is None:
            earlier = tl.atomic_add(word, 1 << shift, mask=active, sem="relaxed")
            pairs += tl.where(active, (earlier >> shift) & counter_mask, 0)
        else:
            others = tl.maximum(((tl.load(word, mask=active, other=0) >> shift) & counter_mask) - 1, 0)
            tl.atomic_add(arcs + second_arc, others.to(tl.int64), mask=others > 0, sem="relaxed")
            pairs += sums_so_far(others.to(firsts.dtype), firsts + length, done, LANES)
        done += LANES
    if arcs is None:
        put_sums(schedule, out + piece[0], tl.sum(pairs, 0), True)
    else:
        pairs = by_row(pairs, LANES)
        tl.atomic_add(arcs + arc, pairs, mask=pairs > 0, sem="relaxed")
