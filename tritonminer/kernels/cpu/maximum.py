"""Finds a largest clique by branch and bound.

Each vertex is a root, with its later neighbours in core order as a bit matrix. A first round over the roots only peels
each matrix, which as a rule finds a largest clique or nearly. The second searches those that a colouring cannot rule
out. One thread does it all, so that the same graph always gives the same clique.
"""

from __future__ import annotations

from .bitmaps import from_bit, place_members
from .cliques import load_matrix, set_size
from .jit import helper, inlined, kernel
from .native import (
    Array,
    Pointer,
    Record,
    as_int32,
    as_int64,
    as_uint8,
    cancelled,
    leading_zeros,
    lowest_bit,
    record_type,
)

JOB = record_type(
    "nodes rowptr col max_degree cores order positions bins is_open "  # of the whole graph
    "matrix ordered_matrix degrees peeled stack spare "  # of one root
    "clique size"  # the largest so far
)


@helper
def _order_by_cores(job: Record) -> None:
    """Batagelj and Zaversnik's peeling. The vertices already ascend by degree, and so start in their bins."""
    rowptr, col, cores = as_int64(job.rowptr), as_int32(job.col), as_int32(job.cores)
    order, positions, bins = as_int32(job.order), as_int32(job.positions), as_int32(job.bins)
    for vertex in range(job.nodes - 1, -1, -1):
        cores[vertex] = rowptr[vertex + 1] - rowptr[vertex]
        order[vertex] = positions[vertex] = bins[cores[vertex]] = vertex
    for degree in range(job.max_degree - 1, 0, -1):
        if cores[bins[degree]] != degree:  # an empty bin starts where the next does
            bins[degree] = bins[degree + 1]
    for position in range(job.nodes):
        core = cores[order[position]]
        for entry in range(rowptr[order[position]], rowptr[order[position] + 1]):
            other = col[entry]
            if cores[other] > core:
                first = bins[cores[other]]
                displaced = order[first]
                order[positions[other]], positions[displaced] = displaced, positions[other]
                order[first], positions[other] = other, first
                bins[cores[other]] += 1
                cores[other] -= 1


@inlined
def _has_bit(bits: Pointer, member: int) -> int:
    return bits[member >> 6] >> (member & 63) & 1


@helper
def _leaves_uncoloured(job: Record, matrix: Pointer, bits: Pointer, left: Pointer, colours: int, words: int) -> bool:
    """Takes so many greedy colour classes from the set. A larger clique needs one of the members that are `left`."""
    free = as_int64(job.spare)
    for word in range(words):
        left[word] = bits[word]
    for _ in range(colours):
        is_empty = True
        for word in range(words):
            free[word] = left[word]
        for word in range(words):
            rest = free[word]
            while rest:
                row, is_empty = (64 * word + lowest_bit(rest)) * words, False
                left[word] ^= rest & -rest
                rest &= (rest - 1) & ~matrix[row + word]
                for later in range(word + 1, words):
                    free[later] &= ~matrix[row + later]
        if is_empty:
            return False
    return set_size(left, words) > 0


@helper
def _peel(job: Record, root: int, members: Pointer, size: int, words: int) -> int:
    """Removes a member of least degree until none is left, and keeps the clique at the end if it is the largest.

    `peeled` gets the members, last first. Returns how many of those could be in a clique that is larger still.
    """
    matrix, degrees, peeled = as_int64(job.matrix), as_int32(job.degrees), as_int32(job.peeled)
    for member in range(size):
        peeled[member], degrees[member] = member, set_size(as_int64(job.matrix + 8 * words * member), words)
    for left in range(size, 0, -1):
        least = 0
        for place in range(left):
            least = place if degrees[place] < degrees[least] else least
        member, degree = peeled[least], degrees[least]
        peeled[least], degrees[least] = peeled[left - 1], degrees[left - 1]
        peeled[left - 1], degrees[left - 1] = member, degree
        if degree == left - 1:
            if left >= job.size:
                job.size, as_int32(job.clique)[left] = left + 1, root
                for place in range(left):
                    as_int32(job.clique)[place] = members[peeled[place]]
            size = size if left < size else 0
            break
        for place in range(left - 1):
            degrees[place] -= matrix[member * words + (peeled[place] >> 6)] >> (peeled[place] & 63) & 1
    while size and degrees[size - 1] < job.size - 1:
        size -= 1
    return size


@inlined
def _reorder(job: Record, size: int, old_words: int) -> int:
    """Writes the matrix of the first members of `peeled`, in that order, where greedy colouring needs few colours."""
    words, peeled = (size + 63) >> 6, as_int32(job.peeled)
    for i in range(size):
        old_row = as_int64(job.matrix + 8 * old_words * peeled[i])
        for word in range(words):
            bits = 0
            for j in range(64 * word, min(size, 64 * word + 64)):
                bits |= _has_bit(old_row, peeled[j]) << (j & 63)
            as_int64(job.ordered_matrix)[i * words + word] = bits
    return words


@inlined
def _pop_last(bits: Pointer, words: int) -> int:
    for word in range(words - 1, -1, -1):
        if bits[word]:
            place = 63 - leading_zeros(bits[word])
            bits[word] ^= 1 << place
            return 64 * word + place
    return -1


@helper
def _search(queue: int, job: Record, root: int, members: Pointer, size: int, words: int) -> None:
    """A frame of the stack is its candidates, its branches, and the member that it has taken."""
    matrix, frame_bytes, depth, is_new = as_int64(job.ordered_matrix), 8 * (2 * words + 1), 0, True
    for word in range(words):
        as_int64(job.stack)[word] = ~from_bit(size, word)
    while depth >= 0 and not cancelled(queue):
        frame = job.stack + depth * frame_bytes
        bits, branches, child = as_int64(frame), as_int64(frame + 8 * words), as_int64(frame + frame_bytes)
        if is_new and depth >= job.size:
            job.size, as_int32(job.clique)[depth] = depth + 1, root
            for level in range(depth):
                taken = as_int64(job.stack + level * frame_bytes)[2 * words]
                as_int32(job.clique)[level] = members[as_int32(job.peeled)[taken]]
        if is_new:
            _leaves_uncoloured(job, matrix, bits, branches, job.size - 1 - depth, words)
        member = bits[2 * words] = _pop_last(branches, words)
        is_new = member >= 0
        if is_new:
            bits[member >> 6] ^= 1 << (member & 63)
            for word in range(words):
                child[word] = bits[word] & matrix[member * words + word]
        depth += 1 if is_new else -1


@inlined
def _may_beat(job: Record, local: Record, root: int) -> int:
    """Builds the root's matrix. Returns its members, or 0 if their number or a colouring rules out a larger clique."""
    members, positions, size = as_int32(local.ids), as_int32(job.positions), 0
    for entry in range(as_int64(job.rowptr)[root], as_int64(job.rowptr)[root + 1]):
        members[size] = as_int32(job.col)[entry]
        size += positions[members[size]] > positions[root]
    if size < job.size:
        return 0
    place_members(local, 0, size, True)
    words = load_matrix(local, 0, size, as_int64(job.matrix), True)
    place_members(local, 0, size, False)
    whole, left = as_int64(job.stack), as_int64(job.stack + 8 * words)
    for word in range(words):
        whole[word] = ~from_bit(size, word)
    return size if _leaves_uncoloured(job, as_int64(job.matrix), whole, left, job.size - 1, words) else 0


@kernel
def find_maximum_clique(queue: int, locals_: Array, jobs: Array) -> None:
    """The job starts with the clique of vertex 0. `local.ids` is room for a root's members, and one more."""
    local, job = locals_[0], jobs[0]
    if cancelled(queue):
        return
    _order_by_cores(job)
    members, is_open = as_int32(local.ids), as_uint8(job.is_open)
    for is_exact in range(2):
        for position in range(job.nodes - 1, -1, -1):
            root = as_int32(job.order)[position]
            if as_int32(job.cores)[root] < job.size or cancelled(queue):
                break
            size = _may_beat(job, local, root) if is_open[root] or not is_exact else 0
            words = (size + 63) >> 6
            kept = _peel(job, root, members, size, words)
            is_open[root] = kept >= job.size
            if is_exact and is_open[root]:
                _search(queue, job, root, members, kept, _reorder(job, kept, words))
