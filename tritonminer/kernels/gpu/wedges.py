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
    rows_of_tile,
    sums_so_far,
    tile_rows,
)
from .pieces import own_rows, own_slots, program_number, put_sums
from .tables import counter_of

PACKING_BITS, PACKING_MASK = tl.constexpr(2), tl.constexpr(3)


@triton.jit
def _shift(vertex: tl.tensor, packing: tl.tensor) -> tl.tensor:
    """Where a vertex's counter starts in its word, which holds `2^packing` counters."""
    return (vertex << (5 - packing)) & 31


@triton.jit
def _counter(word: tl.tensor, vertex: tl.tensor, packing: tl.tensor) -> tl.tensor:
    return (word >> _shift(vertex, packing)) & ((2 << ((32 >> packing) - 1)) - 1)


@triton.jit
def first_step(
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
    _, root, _, address, length = first_step(row, owners, row_starts, roots, rowptr, col)
    tl.store(out + row, count_up_to(address, length, root - 1), mask=live)


@kernel
def count_wedge_pairs(
    first_row: Varying, stop_row: Varying, owners: tl.tensor, row_starts: Unaligned,
    roots: Unaligned, rowptr: tl.tensor, col: tl.tensor, walks: tl.tensor, packings: tl.tensor,
    table: tl.tensor, table_starts: tl.tensor, first_word: tl.int64,
    out: tl.tensor, tallies: tl.tensor, by_node: Varying, skips_dense: Varying,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Fills the cleared table, with each tile's pairs in `out`; or, with no `out`, reads it to tally them.

    The `tallies` run beside `col`, or are `by_node`. Then a root gets its own while the table is filled.

    Unless `WIDE`, arcs and their tallies fit int32. `packings` has each root's log2 of the counters to a word.
    """
    schedule = stage, last_program, quota, claims, carries
    row, live, piece = own_rows(schedule, first_row, stop_row, LANES)
    task, root, arc, address, _ = first_step(row, owners, row_starts, roots, rowptr, col)
    table_start = tl.load(table_starts + task)
    words = (tl.load(table_starts + task + 1) - table_start).to(tl.int32)
    own_table = (table + (table_start - first_word)).to(tl.int64)
    packing = tl.load(packings + task)
    # A table that is too short for the lower vertices is hashed. One gather carries its buckets, or else `-packing`.
    form = tl.where(words <= root >> packing, words // 2, -packing)
    length = tl.where(live & (words > 0) & ((form > 0) | (skips_dense == 0)), tl.load(walks + row), 0)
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
        word = counter_of(
            ids_at(tl.gather(own_table, owner, 0)), own_form, vertex >> own_packing, active, out is not None
        )
        if out is not None:
            earlier = tl.atomic_add(word, 1 << _shift(vertex, own_packing), mask=active, sem="relaxed")
            found = tl.where(active, _counter(earlier, vertex, own_packing), 0).to(firsts.dtype)
            if by_node != 0:
                found = sums_so_far(found, firsts + length, done, LANES)
            pairs += found
        else:
            others = tl.maximum(_counter(tl.load(word, mask=active, other=0), vertex, own_packing) - 1, 0)
            far = tl.where(by_node != 0, vertex, second_arc)
            tl.atomic_add(tallies + far, others.to(tl.int64), mask=others > 0, sem="relaxed")
            pairs += sums_so_far(others.to(firsts.dtype), firsts + length, done, LANES)
        done += LANES
    if (by_node != 0) | (out is None):
        pairs = by_row(pairs, LANES)
        near = arc
        if by_node != 0:  # a cycle has two edges at a node
            near = (tl.load(col + arc) if out is None else root).to(arc.dtype)
        tl.atomic_add(tallies + near, pairs << by_node, mask=pairs > 0, sem="relaxed")
    if out is not None:
        put_sums(schedule, out + piece[0], tl.sum(pairs, 0), True)


@kernel
def gather_wedge_pairs(
    arcs: Varying, first_arc: tl.int64, middles: tl.tensor, rowptr: tl.tensor, higher_starts: tl.tensor, col: tl.tensor,
    layouts: tl.tensor, table: tl.tensor, tallies: tl.tensor,
    last_program: tl.int64, CHAINS: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Tallies by node the walks of the roots whose tables are dense, with no atomic for each.

    A row is an arc, from one of the `middles`. Its lane steps through the roots whose walks end with that arc, and the
    lanes of one middle take the same root together. A layout is a table's first word, above its packing; or -1.
    """
    row, live = rows_of_tile(program_number(last_program).to(tl.int32), 0, arcs, LANES)
    middle, vertex = tl.load(middles + row), tl.load(col + first_arc + row)
    first, stop = tl.load(higher_starts + middle), tl.load(rowptr + middle + 1)
    steps = tl.where(live, stop - tl.maximum(first, first_arc + row + 1), 0).to(tl.int32)
    others, step, most_steps = tl.zeros_like(vertex), 0, tl.max(steps, 0)
    while step < most_steps:
        for chain in tl.static_range(CHAINS):
            is_due = chain < steps - step
            root = tl.load(col + stop - 1 - step - chain, mask=is_due, other=0)
            layout = tl.load(layouts + root, mask=is_due, other=-1)
            packing = layout & PACKING_MASK
            word = tl.load(table + ((layout >> PACKING_BITS) + (vertex >> packing)), mask=layout >= 0, other=0)
            others += tl.maximum(_counter(word, vertex, packing) - 1, 0)
        step += CHAINS
    tl.atomic_add(tallies + vertex, others.to(tl.int64), mask=others > 0, sem="relaxed")
    tl.atomic_add(tallies + middle, 2 * others.to(tl.int64), mask=others > 0, sem="relaxed")
