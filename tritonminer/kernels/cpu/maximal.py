"""Counts or lists maximal cliques, each from its lowest vertex, by Bron and Kerbosch's search with pivots.

The candidates are the root's higher neighbours, as a bit matrix. A clique is not maximal if an excluded vertex is
adjacent to all of it: an earlier branch, or a lower neighbour of the root. The latter may be very many beside a hub, so
each has only a row of bits, and a state keeps those rows that still matter at the front of their array.

A thread whose output is full returns with its stack intact, and the next launch goes on from there.
"""

from __future__ import annotations

from .bitmaps import from_bit, place_members
from .cliques import load_matrix, pop_member, set_size
from .jit import inlined, unrolled_kernel
from .native import Array, Pointer, Record, as_int32, as_int64, cancelled, lowest_bit, next_piece, popcount, record_type

JOB = record_type(
    "roots rowptr col min_size matrix lower_rows stack "
    "histogram "  # by size; 0 when listing
    "out_sizes out_nodes room cliques written "  # it stops once more than `room` nodes are written
    "first_task task depth"  # its piece of the roots is done down to `task`, whose search is at `depth`
)
# A frame of the stack is these sets, and then two numbers: its held vertices, and its rows of lower neighbours.
CANDIDATES, EXCLUDED, HELD, BRANCHES, SETS = range(5)
_DEAD, _MAXIMAL, _OPEN = range(3)


@inlined
def _set_of(frame: int, which: int, words: int) -> Pointer:
    return as_int64(frame + 8 * which * words)


@inlined
def _frame_bytes(words: int) -> int:
    return 8 * (SETS * words + 2)


@inlined
def _common(row: int, bits: Pointer, words: int) -> int:
    count = 0
    for word in range(words):
        count += popcount(as_int64(row)[word] & bits[word])
    return count


@inlined
def _covers(row: int, bits: Pointer, words: int) -> bool:
    missing = 0
    for word in range(words):
        missing |= bits[word] & ~as_int64(row)[word]
    return missing == 0


@inlined
def _hold_universal(job: Record, frame: int, words: int, size: int) -> tuple[int, int, int]:
    """Holds the candidates that are adjacent to all others, and adds them to the frame's branches.

    Returns how many candidates are left, and the degree and the row of the best-connected.
    """
    candidates, taken = _set_of(frame, CANDIDATES, words), _set_of(frame, BRANCHES, words)
    universal, best_degree, best_row = 0, -1, 0
    for word in range(words):
        rest = candidates[word]
        while rest:
            row = job.matrix + 8 * words * (64 * word + lowest_bit(rest))
            degree = _common(row, candidates, words)
            if degree == size - 1:
                taken[word] |= rest & -rest
                universal += 1
            elif degree > best_degree:
                best_degree, best_row = degree, row
            rest &= rest - 1
    for word in range(words):
        candidates[word] &= ~taken[word]
        _set_of(frame, HELD, words)[word] |= taken[word]
    _set_of(frame, SETS, words)[0] += universal
    return size - universal, best_degree - universal, best_row


@inlined
def _move_row(job: Record, source: int, target: int, words: int) -> None:
    rows = as_int64(job.lower_rows)
    for word in range(words):
        moved = rows[source * words + word]
        rows[source * words + word] = rows[target * words + word]
        rows[target * words + word] = moved


@inlined
def _needs_colours(job: Record, frame: int, words: int, colours: int) -> bool:
    """Whether a greedy colouring of the candidates needs so many colours, as it does if they hold a clique of so many.

    The next frame, which is not in use yet, lends two sets.
    """
    child = frame + _frame_bytes(words)
    uncoloured, free = _set_of(child, CANDIDATES, words), _set_of(child, EXCLUDED, words)
    for word in range(words):
        uncoloured[word] = _set_of(frame, CANDIDATES, words)[word]
    for _ in range(colours - 1):
        for word in range(words):
            free[word] = uncoloured[word]
        for word in range(words):
            while free[word]:
                row = as_int64(job.matrix + 8 * words * (64 * word + lowest_bit(free[word])))
                bit = free[word] & -free[word]
                uncoloured[word] ^= bit
                free[word] ^= bit
                for later in range(word, words):
                    free[later] &= ~row[later]
    return set_size(uncoloured, words) > 0


@inlined
def _settle(job: Record, frame: int, words: int) -> int:
    """Judges a new frame, whose branches hold the member that was just taken. If it is open, sets its true branches."""
    candidates, excluded = _set_of(frame, CANDIDATES, words), _set_of(frame, EXCLUDED, words)
    taken, numbers = _set_of(frame, BRANCHES, words), _set_of(frame, SETS, words)
    size = set_size(candidates, words)
    if numbers[0] + size < job.min_size:
        return _DEAD
    size, best_degree, pivot_row = _hold_universal(job, frame, words, size)
    for word in range(words):
        rest = excluded[word]
        while rest:
            row = job.matrix + 8 * words * (64 * word + lowest_bit(rest))
            degree = _common(row, candidates, words) if _covers(row, taken, words) else -1
            if degree == size:
                return _DEAD
            if degree <= 0:
                excluded[word] ^= rest & -rest
            elif degree > best_degree:
                best_degree, pivot_row = degree, row
            rest &= rest - 1
    kept = 0
    for lower in range(numbers[1]):
        row = job.lower_rows + 8 * words * lower
        degree = _common(row, candidates, words) if _covers(row, taken, words) else -1
        if degree == size:
            return _DEAD
        if degree > 0:
            _move_row(job, lower, kept, words)
            if degree > best_degree:
                best_degree, pivot_row = degree, job.lower_rows + 8 * words * kept
            kept += 1
    numbers[1] = kept
    if not size:
        return _MAXIMAL
    missing = job.min_size - numbers[0]
    if missing > 2 and not _needs_colours(job, frame, words, missing):
        return _DEAD
    for word in range(words):
        taken[word] = candidates[word] & ~as_int64(pivot_row)[word]
    return _OPEN


@inlined
def _record(job: Record, members: Pointer, frame: int, words: int) -> None:
    size, out = _set_of(frame, SETS, words)[0], as_int32(job.out_nodes)
    if job.histogram:
        as_int64(job.histogram)[size] += 1
        return
    at = job.written
    out[at] = as_int32(job.roots)[job.task]
    for word in range(words):
        rest = _set_of(frame, HELD, words)[word]
        while rest:
            at += 1
            out[at] = members[64 * word + lowest_bit(rest)]
            rest &= rest - 1
    as_int32(job.out_sizes)[job.cliques] = size
    job.cliques += 1
    job.written += size


@inlined
def _take_branch(job: Record, frame: int, child: int, member: int, words: int) -> None:
    row, bit = as_int64(job.matrix + 8 * words * member), 1 << (member & 63)
    for word in range(words):
        _set_of(child, CANDIDATES, words)[word] = _set_of(frame, CANDIDATES, words)[word] & row[word]
        _set_of(child, EXCLUDED, words)[word] = _set_of(frame, EXCLUDED, words)[word] & row[word]
        _set_of(child, HELD, words)[word] = _set_of(frame, HELD, words)[word]
        _set_of(child, BRANCHES, words)[word] = bit * (word == member >> 6)
    _set_of(child, SETS, words)[0] = _set_of(frame, SETS, words)[0] + 1
    _set_of(child, SETS, words)[1] = _set_of(frame, SETS, words)[1]
    _set_of(frame, CANDIDATES, words)[member >> 6] ^= bit
    _set_of(frame, EXCLUDED, words)[member >> 6] |= bit


@inlined
def _search(queue: int, job: Record, members: Pointer, words: int) -> None:
    """Goes on from `job.depth`, or from a new first frame if that is -1, and leaves it at -1 if the root is done."""
    frame_bytes, depth = _frame_bytes(words), job.depth
    is_new = depth < 0
    while is_new or (depth >= 0 and job.written <= job.room and not cancelled(queue)):
        frame = job.stack + depth * frame_bytes
        if not is_new:
            member = pop_member(_set_of(frame, BRANCHES, words), words)
            if member < 0:
                depth -= 1
                continue
            _take_branch(job, frame, frame + frame_bytes, member, words)
        state, is_new = _settle(job, frame + frame_bytes, words), False
        if state == _MAXIMAL:
            _record(job, members, frame + frame_bytes, words)
        depth += state == _OPEN
    job.depth = depth


@inlined
def _link_lower(job: Record, local: Record, root: int, size: int, words: int) -> int:
    """Writes the rows of the lower neighbours that have any bit. Returns how many, or -1 if one has them all."""
    ends, col, places, count = as_int64(local.higher_ends), as_int32(local.col), as_int32(local.places), 0
    for entry in range(as_int64(job.rowptr)[root], as_int64(job.rowptr)[root + 1] - size):
        row, hits = as_int64(job.lower_rows + 8 * words * count), 0
        for word in range(words):
            row[word] = 0
        at = ends[col[entry]] - 1
        while col[at] > root:
            is_member, member = places[col[at]] != 0, max(places[col[at]] - 1, 0)
            row[member >> 6] |= is_member << (member & 63)
            hits += is_member
            at -= 1
        if hits == size:
            return -1
        count += hits > 0
    return count


@inlined
def _enter_root(job: Record, local: Record, begin: int, size: int, words: int) -> bool:
    """Sets the matrix and the first frame. False if no maximal clique starts at the root."""
    place_members(local, begin, size, True)
    lower = _link_lower(job, local, as_int32(job.roots)[job.task], size, words)
    if lower >= 0:
        load_matrix(local, begin, size, as_int64(job.matrix), True)
    place_members(local, begin, size, False)
    for word in range(SETS * words):
        as_int64(job.stack)[word] = ~from_bit(size, word) if word < words else 0
    _set_of(job.stack, SETS, words)[0], _set_of(job.stack, SETS, words)[1] = 1, lower
    return lower >= 0


@unrolled_kernel
def find_maximal_cliques(queue: int, locals_: Array, jobs: Array) -> None:
    """Every root must have a higher neighbour. `local.roots` are those that no thread has taken yet."""
    local, job = locals_[0], jobs[0]
    while job.written <= job.room and not cancelled(queue):
        if job.depth < 0 and job.task == job.first_task:
            first, stop = next_piece(queue, local.grain, local.roots)
            if first >= stop:
                return
            job.first_task, job.task = first, stop
        job.task -= job.depth < 0
        begin = as_int64(local.starts)[job.task]
        size, members = as_int64(local.ends)[job.task] - begin, as_int32(local.ids + 4 * begin)
        words = (size + 63) >> 6
        if job.depth < 0 and not _enter_root(job, local, begin, size, words):
            continue
        if words == 1:  # most roots; with the loops over words compiled away
            _search(queue, job, members, 1)
        else:
            _search(queue, job, members, words)
