"""Counts cliques in each root's bit matrix, which is built and searched while it is in the cache.

A search state is a set of candidates, the number of vertices still needed, and a number of pivots: vertices adjacent
to all that the state can reach, so that any subset of them completes a clique. Only candidates that are not adjacent
to the best-connected one are branched on (Jain and Seshadhri's pivoting). The last three vertices are counted directly.
"""

from __future__ import annotations

from .bitmaps import fill_matrix, find_members, from_bit, look_at_next_roots, place_members
from .jit import helper, inlined, kernel, unrolled_kernel
from .native import Array, Pointer, Record, add_to, as_int32, as_int64, cancelled, lowest_bit, pieces, popcount

DIRECT = 3  # this many vertices or fewer are counted by popcounts, with no branching


@inlined
def set_size(bits: Pointer, words: int) -> int:
    size = 0
    for word in range(words):
        size += popcount(bits[word])
    return size


@inlined
def _edges_in(bits: Pointer, first_word: int, words: int, matrix: Pointer) -> int:
    edges = 0
    for word in range(first_word, words):
        rest = bits[word]
        if word == words - 1:
            column = 64 * word * words + word
            while rest:
                at = column + lowest_bit(rest) * words
                rest &= rest - 1
                edges += popcount(rest & matrix[at])
        while rest:
            row = (64 * word + lowest_bit(rest)) * words
            rest &= rest - 1
            edges += popcount(rest & matrix[row + word])
            for later in range(word + 1, words):
                edges += popcount(bits[later] & matrix[row + later])
    return edges


@helper
def _edges_and_triangles(bits: Pointer, words: int, matrix: Pointer, spare: Pointer) -> tuple[int, int]:
    edges = triangles = 0
    for word in range(words):
        rest = bits[word]
        while rest:
            row = (64 * word + lowest_bit(rest)) * words
            rest &= rest - 1
            spare[word] = rest & matrix[row + word]
            edges += popcount(spare[word])
            for later in range(word + 1, words):
                spare[later] = bits[later] & matrix[row + later]
                edges += popcount(spare[later])
            triangles += _edges_in(spare, word, words, matrix)
    return edges, triangles


@helper
def pick_branches(
    bits: Pointer, branches: Pointer, words: int, matrix: Pointer, needed: int, pivots: int, pivot_bits: Pointer
) -> int:
    """Move the candidates that are adjacent to all others to `pivot_bits`, and choose what to branch on.

    Returns the new number of pivots.
    """
    while True:
        size, best, best_degree, removed = set_size(bits, words), -1, -1, False
        for word in range(words):
            branches[word] = 0
        if size + pivots < needed:
            return pivots
        for word in range(words):
            rest = bits[word]
            while rest:
                bit = rest & -rest
                member = 64 * word + lowest_bit(rest)
                rest ^= bit
                degree = 0
                for other in range(words):
                    degree += popcount(bits[other] & matrix[member * words + other])
                if degree == size - 1 or degree + 1 + pivots < needed:
                    # Dropping a universal candidate lowers all degrees alike, so earlier ones are shifted to match.
                    best_degree -= degree == size - 1
                    pivots += degree == size - 1
                    pivot_bits[word] |= bit * (degree == size - 1)
                    bits[word] ^= bit
                    size -= 1
                    removed = True
                elif degree > best_degree:
                    best, best_degree = member, degree
        if best < 0:
            return pivots
        waiting = 0
        for word in range(words):
            branches[word] = bits[word] & ~matrix[best * words + word] & ~((word == best >> 6) << (best & 63))
            waiting |= branches[word]
        if waiting or not removed:
            return pivots


@inlined
def pop_member(bits: Pointer, words: int) -> int:
    for word in range(words):
        if bits[word]:
            member = 64 * word + lowest_bit(bits[word])
            bits[word] &= bits[word] - 1
            return member
    return -1


@inlined
def _count_directly(
    bits: Pointer, words: int, matrix: Pointer, needed: int, pivots: int, spare: Pointer, histogram: Pointer, width: int
) -> None:
    histogram[needed * width + pivots] += 1
    histogram[(needed - 1) * width + pivots] += set_size(bits, words)
    if needed == 2:
        histogram[pivots] += _edges_in(bits, 0, words, matrix)
    elif needed == 3:
        edges, triangles = _edges_and_triangles(bits, words, matrix, spare)
        histogram[width + pivots] += edges
        histogram[pivots] += triangles


@helper
def _search(
    queue: int, matrix: Pointer, words: int, wanted: int, pivoting: bool, stack: int, histogram: Pointer, width: int
) -> None:
    """A frame of the stack is its candidates, its branches and its pivots. The first frame's candidates are set."""
    frame_bytes, depth, entered = 8 * (2 * words + 1), 0, True
    while depth >= 0:
        frame, needed = stack + depth * frame_bytes, wanted - depth
        bits, branches, child = as_int64(frame), as_int64(frame + 8 * words), as_int64(frame + frame_bytes)
        pivots = bits[2 * words]
        if needed <= DIRECT:
            _count_directly(bits, words, matrix, needed, pivots, child, histogram, width)
            depth, entered = depth - 1, False
            continue
        if entered:
            for word in range(words):
                branches[word] = 0 if pivoting else bits[word]
        member = pop_member(branches, words)
        if member < 0 and pivoting and not cancelled(queue):
            pivots = bits[2 * words] = pick_branches(bits, branches, words, matrix, needed, pivots, child)
            member = pop_member(branches, words)
        if member < 0 or cancelled(queue):
            histogram[needed * width + pivots] += 1
            depth, entered = depth - 1, False
            continue
        bits[member >> 6] &= ~(1 << (member & 63))
        for word in range(words):
            child[word] = bits[word] & matrix[member * words + word]
        child[2 * words] = pivots
        entered = set_size(child, words) + pivots >= needed - 1
        depth += entered


@inlined
def load_matrix(local: Record, begin: int, size: int, matrix: Pointer, symmetric: bool) -> int:
    words = (size + 63) >> 6
    for i in range(size * words):
        matrix[i] = 0
    fill_matrix(local, begin, size, matrix, words, symmetric)
    return words


@inlined
def _move_histogram(histogram: Pointer, wanted: int, size: int, width: int, values: Array, out: Pointer) -> None:
    """Add one root's histogram, weighed by `values`, to its row of the output, and clear it."""
    for needed in range(wanted + 1):
        for pivots in range(size + 1):
            count = histogram[needed * width + pivots]
            histogram[needed * width + pivots] = 0
            for column in range(values.shape[2] if count else 0):
                out[column] += count * values[needed, pivots, column]


@unrolled_kernel
def count_cliques(
    queue: int, locals_: Array, wanted: int, pivoting: bool, matrix: int, stack: int, histogram: int, width: int,
    values: Array | None, by_root: int,
) -> None:  # fmt: skip
    """With `by_root`, the result goes there rather than into the histogram.

    A total of up to `DIRECT` vertices may pass no `values`. Numba then leaves the search out, and compiles far sooner.
    """
    local = locals_[0]
    for first, stop in pieces(queue, local.grain, local.roots):
        for root in range(first, stop):
            begin = as_int64(local.starts)[root]
            size = as_int64(local.ends)[root] - begin
            look_at_next_roots(local, root)
            if size < wanted:
                continue
            place_members(local, begin, size, True)
            words = load_matrix(local, begin, size, as_int64(matrix), pivoting and wanted > DIRECT)
            place_members(local, begin, size, False)
            for word in range(words):
                as_int64(stack)[word] = ~from_bit(size, word)
            as_int64(stack)[2 * words] = 0
            if values is None:
                spare = as_int64(stack + 8 * words)
                _count_directly(as_int64(stack), words, as_int64(matrix), wanted, 0, spare, as_int64(histogram), width)
            else:
                _search(queue, as_int64(matrix), words, wanted, pivoting, stack, as_int64(histogram), width)
                if by_root:
                    out = as_int64(by_root + 8 * root * values.shape[2])
                    _move_histogram(as_int64(histogram), wanted, size, width, values, out)


@inlined
def _cliques_on_edge(matrix: Pointer, words: int, i: int, j: int, size: int, spare: Pointer) -> int:
    if size == 4:
        common = 0
        for word in range(words):
            common += popcount(matrix[i * words + word] & matrix[j * words + word])
        return common
    for word in range(words):
        spare[word] = matrix[i * words + word] & matrix[j * words + word]
    return _edges_in(spare, 0, words, matrix)


@kernel
def tally_cliques(
    queue: int, locals_: Array, size: int, per_triangle: int, matrix_address: int, spare: int, degrees: int, out: int,
    shared: bool,
) -> None:  # fmt: skip
    """For a size of 4 or 5. The members are a root's higher neighbours, with their `first_edges`."""
    local, matrix, through = locals_[0], as_int64(matrix_address), as_int64(degrees)
    col, places, hits, tallies = as_int32(local.col), as_int32(local.places), as_int32(local.hits), as_int64(out)
    for first, stop in pieces(queue, local.grain, local.roots):
        for root in range(first, stop):
            begin = as_int64(local.starts)[root]
            members = as_int64(local.ends)[root] - begin
            look_at_next_roots(local, root)
            if members < (2 if per_triangle else size - 1):
                continue
            place_members(local, begin, members, True)
            words = load_matrix(local, begin, members, matrix, True)
            for i in range(members):
                start, count = find_members(local, col[begin + i]) if i < members - 1 else (0, 0)
                first_edge = as_int64(local.higher_ptr)[col[begin + i]]
                at_root_edge, through[i] = through[i], 0
                for hit in range(count):
                    edge = first_edge + hits[hit]
                    j = places[col[start + hits[hit]]] - 1
                    cliques = _cliques_on_edge(matrix, words, i, j, size, as_int64(spare))
                    add_to(tallies, edge, cliques + per_triangle, shared)
                    cliques += (size - 2) * per_triangle
                    at_root_edge += cliques
                    through[j] += cliques
                if at_root_edge:  # each clique met member i through all its other members
                    edge = as_int64(local.first_edges)[root] + i
                    add_to(tallies, edge, at_root_edge >> 1 if size == 4 else at_root_edge // 3, shared)
            place_members(local, begin, members, False)


@kernel
def tally_cliques_by_node(
    queue: int, locals_: Array, roots: int, size: int, matrix_address: int, spare: int, degrees: int, out: int,
    shared: bool,
) -> None:  # fmt: skip
    """For a size of 4 or 5. The members are the higher neighbours of the `roots`."""
    local, matrix, through = locals_[0], as_int64(matrix_address), as_int64(degrees)
    for first, stop in pieces(queue, local.grain, local.roots):
        for root in range(first, stop):
            begin = as_int64(local.starts)[root]
            members, at_root = as_int64(local.ends)[root] - begin, 0
            look_at_next_roots(local, root)
            if members < size - 1:
                continue
            place_members(local, begin, members, True)
            words = load_matrix(local, begin, members, matrix, True)
            place_members(local, begin, members, False)
            for i in range(members):
                at_member, through[i] = through[i], 0
                for word in range(i >> 6, words):
                    later = matrix[i * words + word] & from_bit(i, word)
                    while later:
                        j = 64 * word + lowest_bit(later)
                        later &= later - 1
                        cliques = _cliques_on_edge(matrix, words, i, j, size, as_int64(spare))
                        at_member += cliques
                        through[j] += cliques
                at_member //= size - 2  # each clique met the member through all its other members
                add_to(as_int64(out), as_int32(local.ids)[begin + i], at_member, shared)
                at_root += at_member
            add_to(as_int64(out), as_int32(roots)[root], at_root // (size - 1), shared)
