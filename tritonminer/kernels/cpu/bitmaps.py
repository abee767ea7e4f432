"""Builds the graph among a root's members as a bit matrix, and evaluates steps on it, 64 candidates to a word."""

from __future__ import annotations

from .core import as_core, has_bit, row_of
from .jit import helper, inlined, kernel
from .native import (
    Array,
    Pointer,
    Record,
    as_int32,
    as_int64,
    as_uint8,
    cancelled,
    lowest_bit,
    pieces,
    popcount,
    prefetch,
    record_type,
)
from .operands import ABOVE, BELOW, DISTINCT

WITHIN, WITHOUT = 8, 16  # more roles of a level's vertex

# The oriented graph; the members of each root; the thread's own place for each vertex, sieve and row's hits; and,
# unless it is 0, the directions in which each edge is kept. Only that and tallies need the numbers of edges: those of
# each vertex start at `higher_ptr`, and those of each root at `first_edges`. `core` is the address of a `CORE`.
LOCAL_GRAPHS = record_type(
    "grain roots higher_starts higher_ends col starts ends ids places sieve hits is_sieve_exact "
    "kept higher_ptr first_edges core"
)
# A byte for each member, by the low bits of its vertex. Unlike `places`, it stays in the first-level cache.
SIEVE_BYTES = 1 << 14
_AHEAD, _ROOTS_AHEAD = 8, 2  # members, and roots
BIT_JOB = record_type(
    "first_row rows grain sizes strides bases bits allowed allowed_starts planes "
    "offsets first size out_ids out_parents out_counts shared_words"
)


@inlined
def place_members(local: Record, begin: int, size: int, placed: bool) -> None:
    """Note each member's position, counted from 1, or clear it."""
    ids, places = as_int32(local.ids), as_int32(local.places)
    for i in range(size):
        places[ids[begin + i]] = i + 1 if placed else 0
        as_uint8(local.sieve)[ids[begin + i] & (SIEVE_BYTES - 1)] = placed


@inlined
def _ask_for_offsets(local: Record, vertex: int) -> None:
    prefetch(as_int64(local.higher_starts), vertex)
    prefetch(as_int64(local.higher_ends), vertex)
    if local.higher_ptr:
        prefetch(as_int64(local.higher_ptr), vertex)


@inlined
def _ask_for_list(local: Record, vertex: int) -> None:
    prefetch(as_int32(local.col), as_int64(local.higher_starts)[vertex])


@inlined
def look_ahead(local: Record, member: int, end: int) -> None:
    """Asks for the lists of a root's later members. On sparse graphs, waiting for them is half of the time."""
    ids = as_int32(local.ids)
    _ask_for_offsets(local, ids[min(member + 2 * _AHEAD, end - 1)])
    _ask_for_list(local, ids[min(member + _AHEAD, end - 1)])


@inlined
def look_at_next_roots(local: Record, root: int) -> None:
    """`look_ahead` for the first members of the roots that follow."""
    starts, ends, ids = as_int64(local.starts), as_int64(local.ends), as_int32(local.ids)
    if root + 2 * _ROOTS_AHEAD < local.roots:
        later, sooner = root + 2 * _ROOTS_AHEAD, root + _ROOTS_AHEAD
        for member in range(starts[later], min(starts[later] + 2 * _AHEAD, ends[later] - 1)):
            _ask_for_offsets(local, ids[member])
        for member in range(starts[sooner], min(starts[sooner] + _AHEAD, ends[sooner] - 1)):
            _ask_for_list(local, ids[member])


@inlined
def true_hits(local: Record, first: int, count: int) -> int:
    """Keeps the hits, counted from the entry `first`, that are members and did not just pass the sieve."""
    if local.is_sieve_exact:
        return count
    col, places, hits, kept = as_int32(local.col), as_int32(local.places), as_int32(local.hits), 0
    for hit in range(count):
        hits[kept] = hits[hit]
        kept += places[col[first + hits[hit]]] != 0
    return kept


@inlined
def sieve_entries(local: Record, first: int, entries: int) -> int:
    """Put in `hits` which of so many entries of `col`, counted from `first`, may be members. Returns how many."""
    col, sieve, hits, count = as_int32(local.col), as_uint8(local.sieve), as_int32(local.hits), 0
    for i in range(entries):
        hits[count] = i
        count += sieve[col[first + i] & (SIEVE_BYTES - 1)]
    return count


@inlined
def find_members(local: Record, vertex: int) -> tuple[int, int]:
    """Put in `hits` which of a vertex's higher neighbours are members. Returns where they start, and how many."""
    first = as_int64(local.higher_starts)[vertex]
    return first, true_hits(local, first, sieve_entries(local, first, as_int64(local.higher_ends)[vertex] - first))


@inlined
def _fill_from_core(
    core: Record, ids: Pointer, i: int, size: int, matrix: Pointer, words: int, symmetric: bool
) -> None:
    row, highest = as_int64(row_of(core, ids[i])), core.highest
    for word in range((i + 1) >> 6, words):
        bits = 0
        for j in range(max(i + 1, 64 * word), min(size, 64 * word + 64)):
            bits |= has_bit(row, highest - ids[j]) << (j & 63)
        matrix[i * words + word] |= bits
        while symmetric and bits:
            matrix[(64 * word + lowest_bit(bits)) * words + (i >> 6)] |= 1 << (i & 63)
            bits &= bits - 1


@helper
def fill_matrix(local: Record, begin: int, size: int, matrix: Pointer, words: int, symmetric: bool) -> None:
    """Set the bits of a cleared matrix. The members must be placed."""
    ids, col, places, hits = as_int32(local.ids), as_int32(local.col), as_int32(local.places), as_int32(local.hits)
    core = as_core(local.core, 0)
    for i in range(size - 1):
        if ids[begin + i] >= core.first:
            _fill_from_core(core, as_int32(local.ids + 4 * begin), i, size, matrix, words, symmetric)
            continue
        look_ahead(local, begin + i, begin + size)
        first, count = find_members(local, ids[begin + i])
        word, bits = -1, 0
        for hit in range(count if local.kept else 0):
            edge = as_int64(local.higher_ptr)[ids[begin + i]] + hits[hit]
            j, directions = places[col[first + hits[hit]]] - 1, as_uint8(local.kept)[edge]
            matrix[i * words + (j >> 6)] |= (directions & 1 != 0) << (j & 63)
            matrix[j * words + (i >> 6)] |= (directions & 2 != 0) << (i & 63)
        for hit in range(0 if local.kept else count):
            j = places[col[first + hits[hit]]] - 1
            bits = (bits if j >> 6 == word else matrix[i * words + (j >> 6)]) | 1 << (j & 63)
            word = j >> 6
            matrix[i * words + word] = bits
            if symmetric:
                matrix[j * words + (i >> 6)] |= 1 << (i & 63)


@kernel
def build_bitmaps(queue: int, locals_: Array, bases: int, bits: int) -> None:
    local = locals_[0]
    for first, stop in pieces(queue, local.grain, local.roots):
        for root in range(first, stop):
            begin = as_int64(local.starts)[root]
            size = as_int64(local.ends)[root] - begin
            look_at_next_roots(local, root)
            place_members(local, begin, size, True)
            fill_matrix(local, begin, size, as_int64(bits + 4 * as_int64(bases)[root]), (size + 63) >> 6, True)
            place_members(local, begin, size, False)


@inlined
def from_bit(position: int, word: int) -> int:
    """The bits of a word that stand at `position` or later."""
    shift = position - 64 * word
    return -1 if shift <= 0 else 0 if shift >= 64 else -1 << shift


@inlined
def _narrow(candidates: int, word: int, roles: int, member: int, row: Pointer) -> int:
    if roles & WITHIN:
        candidates &= row[word]
    if roles & WITHOUT:
        candidates &= ~row[word]
    if roles & ABOVE:
        candidates &= from_bit(member + 1, word)
    if roles & BELOW:
        candidates &= ~from_bit(member, word)
    if roles & DISTINCT and member >> 6 == word:
        candidates &= ~(1 << (member & 63))
    return candidates


@inlined
def _plane(job: Record, depth: int) -> int:
    return 4 * as_int64(job.planes)[depth] if job.planes else 0


@helper
def _enter_parent(job: Record, levels: Array, row: int) -> tuple[int, int]:
    """Work out what the levels before the last allow. Returns the root's matrix and its row length."""
    for depth in range(len(levels) - 1, 0, -1):
        levels[depth].vertex = as_int32(levels[depth].vertices)[row]
        row = as_int32(levels[depth].parents)[row]
    root = as_int32(levels[0].vertices)[row]
    size, words = as_int32(job.sizes)[root], as_int32(job.strides)[root] >> 1
    matrix = job.bits + 4 * as_int64(job.bases)[root]
    for word in range(words):
        candidates = ~from_bit(size, word)
        if job.allowed:
            candidates &= as_int64(job.allowed + 4 * as_int64(job.allowed_starts)[root])[word]
        for depth in range(1, len(levels) - 1):
            member = levels[depth].vertex
            member_row = as_int64(matrix + _plane(job, depth) + 8 * words * member)
            candidates = _narrow(candidates, word, levels[depth].roles, member, member_row)
        as_int64(job.shared_words)[word] = candidates
    return matrix, words


@kernel
def expand_bits(queue: int, jobs: Array, levels: Array) -> None:
    job, last = jobs[0], len(levels) - 1
    members, parents, roles = as_int32(levels[last].vertices), as_int32(levels[last].parents), levels[last].roles
    shared, offsets = as_int64(job.shared_words), as_int64(job.offsets)
    parent, matrix, words, plane = -1, 0, 0, _plane(job, last)
    for first, stop in pieces(queue, job.grain, job.rows):
        for row in range(job.first_row + first, job.first_row + stop):
            if not last or parents[row] != parent:
                matrix, words = _enter_parent(job, levels, row)
                parent = parents[row] if last else -1
            member = members[row] if last else 0
            member_row = as_int64(matrix + plane + 8 * words * member)
            if job.out_counts:
                count = 0
                for word in range(words):
                    count += popcount(_narrow(shared[word], word, roles, member, member_row))
                as_int64(job.out_counts)[row] = count
                continue
            at, end = offsets[row] - job.first, min(offsets[row + 1] - job.first, job.size)
            for word in range(words):
                candidates = _narrow(shared[word], word, roles, member, member_row)
                while candidates and at < end:
                    if at >= 0:
                        as_int32(job.out_ids)[at] = 64 * word + lowest_bit(candidates)
                        as_int32(job.out_parents)[at] = row
                    candidates &= candidates - 1
                    at += 1


@inlined
def _square_rows(queue: int, matrix: Pointer, size: int, words: int, over_all: Pointer, over_adjacent: Pointer) -> None:
    """Each pair of rows is intersected once, and only where the first has any bit."""
    for i in range(size):
        first, stop = 0, words
        while first < stop and not matrix[i * words + first]:
            first += 1
        while first < stop and not matrix[i * words + stop - 1]:
            stop -= 1
        own_all = own_adjacent = 0
        for j in range(i, size if first < stop and not cancelled(queue) else i):
            common = 0
            for word in range(first, stop):
                common += popcount(matrix[i * words + word] & matrix[j * words + word])
            square = common * common
            if_adjacent = square * (matrix[i * words + (j >> 6)] >> (j & 63) & 1)
            over_all[j] += square
            over_adjacent[j] += if_adjacent
            own_all += square if j > i else 0
            own_adjacent += if_adjacent
        over_all[i] += own_all
        over_adjacent[i] += own_adjacent


@kernel
def sum_local_squares(
    queue: int, grain: int, roots: int, starts: int, sizes: int, bases: int, bits: int, out_all: int, out_adjacent: int
) -> None:
    for first, stop in pieces(queue, grain, roots):
        for root in range(first, stop):
            size, place = as_int32(sizes)[root], 8 * as_int64(starts)[root]
            matrix = as_int64(bits + 4 * as_int64(bases)[root])
            _square_rows(
                queue, matrix, size, (size + 63) >> 6, as_int64(out_all + place), as_int64(out_adjacent + place)
            )
