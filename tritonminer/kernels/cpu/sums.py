"""A thread's sums by vertex, and three levels of flags that find the ones in use, in order, without a full scan."""

from __future__ import annotations

from .jit import helper, inlined
from .native import Pointer, Record, as_int32, as_int64, as_numbers, as_uint8, atomic_add, lowest_bit, remainder

# Flags for groups of 4,096 vertices, and for blocks of groups, keep a flush from costing a pass over all the nodes.
GROUP_SHIFT, BLOCK_SHIFT = 12, 18
_GROUPS_PER_BLOCK = 1 << (BLOCK_SHIFT - GROUP_SHIFT)


@inlined
def flag_vertices(job: Record, vertices: Pointer, count: int) -> None:
    touched, groups, word, bits = as_int64(job.touched), as_uint8(job.touched_words), -1, 0
    for i in range(count):
        vertex = vertices[i]
        # Neighbours that share a word would each wait for the last one's store, so its bits stay in a register.
        bits = (bits if vertex >> 6 == word else touched[vertex >> 6]) | 1 << (vertex & 63)
        word = vertex >> 6
        touched[word], groups[word >> 3] = bits, 1
        as_uint8(job.touched_blocks)[vertex >> BLOCK_SHIFT] = 1


@helper
def _flush_block(job: Record, block: int, at: int, listing: bool, one: float) -> int:
    """Empties one block of the sums, and returns the place in the output after its entries."""
    sums, touched, groups = as_numbers(job.sums, one), as_int64(job.touched), as_int64(job.touched_words)
    out_ids, out_weights, modulus = as_int32(job.out_ids), as_numbers(job.out_weights, one), job.modulus
    for group in range(block * _GROUPS_PER_BLOCK, min((block + 1) * _GROUPS_PER_BLOCK, job.touched_groups)):
        flags = groups[group]
        if flags:
            groups[group] = 0
        while flags:
            first_word = (group << 6) + lowest_bit(flags)
            flags &= flags - 1
            used = 0
            for word in range(8):
                used |= (touched[first_word + word] != 0) << word
            while used:
                word = first_word + lowest_bit(used)
                used &= used - 1
                bits, touched[word] = touched[word], 0
                while bits:
                    vertex = (word << 6) + lowest_bit(bits)
                    bits &= bits - 1
                    value, sums[vertex] = remainder(sums[vertex], modulus) if modulus else sums[vertex], 0
                    if listing:
                        out_ids[at], out_weights[at] = vertex, value
                        at += 1
                    else:
                        atomic_add(out_weights, vertex, value)
    return at


@helper
def flush(job: Record, parent: int, listing: bool, one: float) -> None:
    """Empty the sums, in order of vertex, into a parent's list or into the totals that all threads share."""
    blocks, at = as_uint8(job.touched_blocks), as_int64(job.offsets)[parent] if listing else 0
    for block in range(-(-job.touched_groups // _GROUPS_PER_BLOCK)):
        if blocks[block]:
            blocks[block] = 0
            at = _flush_block(job, block, at, listing, one)
    if listing:
        as_int64(job.out_counts)[parent] = at


@inlined
def next_parent(parents: Pointer, row: int, stop: int) -> int:
    parent = parents[row]
    while row < stop and parents[row] == parent:
        row += 1
    return row


@inlined
def whole_families(parents: Pointer, first: int, stop: int, rows: int) -> tuple[int, int]:
    """Move a piece's ends so that a parent's rows all go to the piece that holds the first of them."""
    first = next_parent(parents, first - 1, stop) if first else 0
    return first, next_parent(parents, stop - 1, rows) if first < stop else first
