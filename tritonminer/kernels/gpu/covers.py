"""Tells maximal cliques from others: a set of a root's members is covered if some vertex is adjacent to all of it.

That vertex is another member, or a lower neighbour of the root, which has a row of bits as the members do.
A colouring tells which sets hold no clique that is large enough.
"""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import any_lane, first_stride, ids_at, list_of, lowest_bit, rows_of_tile, search
from .pieces import program_number


@kernel
def link_lower(
    entries: Varying, owners: Unaligned, entry_starts: Unaligned, roots: Unaligned,
    rowptr: Unaligned, col: Unaligned, higher_starts: Unaligned,
    strides: Unaligned, bases: Unaligned, rows: Unaligned, last_program: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A lane takes one lower neighbour of a root, and sets the bits of the root's members in its cleared row."""
    entry, live = rows_of_tile(program_number(last_program), 0, entries, LANES)
    owner = tl.load(owners + entry)
    root, position = tl.load(roots + owner), entry - tl.load(entry_starts + owner)
    members, size = list_of(higher_starts, rowptr + 1, col, root)
    scanned, left = list_of(higher_starts, rowptr + 1, col, tl.load(col + tl.load(rowptr + root) + position))
    row, stride_of_search = rows + tl.load(bases + owner) + position * tl.load(strides + owner), first_stride(size)
    vertex = tl.load(ids_at(scanned) + left - 1, mask=live, other=0)
    while any_lane(vertex > root):  # the list holds the root, so this ends inside it
        count, hit = search(members, tl.where(vertex > root, size, 0), vertex, stride_of_search)
        tl.atomic_or(row + ((count - 1) >> 5), 1 << ((count - 1) & 31), mask=hit, sem="relaxed")
        left -= 1
        vertex = tl.load(ids_at(scanned) + left - 1, mask=vertex > root, other=0)


@triton.jit
def _any_row_covers(
    wanted: tl.tensor, rows: tl.tensor, count: tl.tensor, stride: tl.tensor, LANES: tl.constexpr
) -> tl.tensor:
    first, found = count * 0, count * 0
    while (first < count) & (found == 0):
        row = first + tl.arange(0, LANES)
        covers, word = (row < count).to(tl.int32), stride * 0
        while (word < stride) & any_lane(covers != 0):
            held = tl.load(rows + row.to(tl.int64) * stride + word, mask=covers != 0, other=0)
            covers = tl.where(tl.load(wanted + word) & ~held == 0, covers, 0)
            word += 1
        found = tl.max(covers, 0)
        first += LANES
    return found


@kernel
def find_covers(
    roots: tl.tensor, sets: tl.tensor, width: Varying, strides: tl.tensor,
    sizes: tl.tensor, bases: tl.tensor, bits: tl.tensor,
    lower_sizes: tl.tensor, lower_bases: tl.tensor, lower_rows: tl.tensor,
    out: tl.tensor, last_program: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A program takes one set, and a lane a row at a time. A member lacks its own bit, so covers no set it is in."""
    state = program_number(last_program)
    root, wanted = tl.load(roots + state), sets + state.to(tl.int64) * width
    stride = tl.load(strides + root)
    found = _any_row_covers(wanted, bits + tl.load(bases + root), tl.load(sizes + root), stride, LANES)
    lower = tl.where(found == 0, tl.load(lower_sizes + root), 0)
    found |= _any_row_covers(wanted, lower_rows + tl.load(lower_bases + root), lower, stride, LANES)
    tl.store(out + state, found)


@kernel
def colour_sets(
    states: Varying, roots: tl.tensor, uncoloured: tl.tensor, free: tl.tensor, width: Varying, colours: Varying,
    strides: tl.tensor, bases: tl.tensor, bits: tl.tensor, last_program: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A lane takes one set, and removes the members that a greedy colouring with so many colours can serve."""
    state, live = rows_of_tile(program_number(last_program), 0, states, LANES)
    root, first_word = tl.load(roots + state), state.to(tl.int64) * width
    stride, matrix = tl.where(live, tl.load(strides + root), 0), bits + tl.load(bases + root)
    uncoloured, free, words = uncoloured + first_word, free + first_word, tl.max(stride, 0)
    colour = 0
    while colour < colours:  # the interpreter of Triton 3.4 cannot take a tensor's `range`
        word = 0
        while word < words:
            tl.store(free + word, tl.load(uncoloured + word, mask=word < stride, other=0), mask=word < stride)
            word += 1
        word = 0
        while word < words:
            rest = tl.load(free + word, mask=word < stride, other=0)
            left = tl.load(uncoloured + word, mask=word < stride, other=0)
            while any_lane(rest != 0):
                is_taking, bit = rest != 0, rest & -rest
                row = matrix + (32 * word + lowest_bit(rest)) * stride
                left ^= bit
                rest &= ~(bit | tl.load(row + word, mask=is_taking, other=0))
                later = word + 1
                while later < words:
                    has_word = is_taking & (later < stride)
                    allowed = tl.load(free + later, mask=has_word, other=0)
                    tl.store(free + later, allowed & ~tl.load(row + later, mask=has_word, other=0), mask=has_word)
                    later += 1
            tl.store(uncoloured + word, left, mask=word < stride)
            word += 1
        colour += 1
