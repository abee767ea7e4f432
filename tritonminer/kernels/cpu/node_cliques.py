"""Counts the cliques at each node by pivoting, with so many members from each class of nodes.

As in `cliques.py`, a state has candidates, held members and pivots, any subset of which completes a clique. Here the
pivots are a set and not a number, so that a leaf can tell their classes apart, and give each its share.
"""

from __future__ import annotations

from .bitmaps import place_members
from .cliques import load_matrix, pick_branches, pop_member, set_size
from .jit import helper, inlined, kernel
from .native import (
    Array,
    Pointer,
    Record,
    add_to,
    as_int32,
    as_int64,
    as_uint8,
    cancelled,
    lowest_bit,
    pieces,
    popcount,
    record_type,
    wrapping_product,
    wrapping_sum,
)

# A frame of the stack is three sets (candidates, branches and pivots), its held member, and each class's need.
JOB = record_type("roots classes kinds needs size binomials columns modulus matrix stack masks tallies out shared")


@inlined
def _in_class(job: Record, bits: Pointer, words: int, kind: int) -> int:
    count = 0
    for word in range(words):
        count += popcount(bits[word] & as_int64(job.masks)[kind * words + word])
    return count


@inlined
def _keep_needed(job: Record, bits: Pointer, pivots: Pointer, needs: Pointer, words: int) -> bool:
    """Drops the candidates of each class that is complete. False if some class has too few left."""
    for kind in range(job.kinds):
        if not needs[kind]:
            for word in range(words):
                bits[word] &= ~as_int64(job.masks)[kind * words + word]
        elif _in_class(job, bits, words, kind) + _in_class(job, pivots, words, kind) < needs[kind]:
            return False
    return True


@inlined
def _completions(job: Record, pivots: Pointer, needs: Pointer, words: int, given: int) -> int:
    """The ways to meet the needs from the pivots, if one pivot of the class `given` has been taken."""
    ways = 1
    for kind in range(job.kinds):
        padding = kind != given
        place = (needs[kind] + padding) * job.columns + _in_class(job, pivots, words, kind) + padding
        ways = wrapping_product(ways, as_int64(job.binomials)[place])
        ways = ways % job.modulus if job.modulus else ways
    return ways


@inlined
def _tally(job: Record, member: int, cliques: int) -> None:
    total = wrapping_sum(as_int64(job.tallies)[member], cliques)
    as_int64(job.tallies)[member] = total % job.modulus if job.modulus else total


@helper
def _tally_leaf(job: Record, words: int, depth: int, frame_bytes: int) -> None:
    frame = job.stack + depth * frame_bytes
    pivots, needs = as_int64(frame + 16 * words), as_int64(frame + 24 * words + 8)
    cliques = _completions(job, pivots, needs, words, -1)
    for level in range(depth + 1):
        _tally(job, as_int64(job.stack + level * frame_bytes)[3 * words], cliques)
    for kind in range(job.kinds):
        with_one = _completions(job, pivots, needs, words, kind) if needs[kind] else 0
        for word in range(words if with_one else 0):
            rest = pivots[word] & as_int64(job.masks)[kind * words + word]
            while rest:
                _tally(job, 64 * word + lowest_bit(rest), with_one)
                rest &= rest - 1


@helper
def _search(queue: int, job: Record, members: Pointer, words: int) -> None:
    """The first frame is set."""
    matrix, frame_bytes, depth = as_int64(job.matrix), 8 * (3 * words + 1 + job.kinds), 0
    while depth >= 0:
        frame, needed = job.stack + depth * frame_bytes, job.size - 1 - depth
        bits, branches, pivots = as_int64(frame), as_int64(frame + 8 * words), as_int64(frame + 16 * words)
        needs, child = as_int64(frame + 24 * words + 8), as_int64(frame + frame_bytes)
        member = pop_member(branches, words)
        if member < 0 and not cancelled(queue) and _keep_needed(job, bits, pivots, needs, words):
            if needed > 1:
                pick_branches(bits, branches, words, matrix, needed, set_size(pivots, words), pivots)
                member = pop_member(branches, words)
            else:  # any one candidate will do, whatever it is adjacent to
                for word in range(words):
                    pivots[word] |= bits[word]
            if member < 0 and set_size(pivots, words) >= needed:
                _tally_leaf(job, words, depth, frame_bytes)
        if member < 0:
            depth -= 1
            continue
        bits[member >> 6] &= ~(1 << (member & 63))
        for word in range(words):
            child[word] = bits[word] & matrix[member * words + word]
            child[words + word], child[2 * words + word] = 0, pivots[word]
        child[3 * words] = member
        for kind in range(job.kinds):
            child[3 * words + 1 + kind] = needs[kind] - (kind == as_int32(job.classes)[members[member]])
        depth += 1


@inlined
def _enter_root(job: Record, local: Record, root: int, begin: int, size: int) -> bool:
    """Sets the classes' masks and the first frame, whose held member `size` is the root. False if there is no match."""
    words, frame, masks, classes = (size + 63) >> 6, as_int64(job.stack), as_int64(job.masks), as_int32(job.classes)
    for word in range(3 * words):
        frame[word] = 0
    for word in range(job.kinds * words):
        masks[word] = 0
    for member in range(size):
        kind = classes[as_int32(local.ids)[begin + member]]
        if kind < job.kinds and (not local.kept or as_uint8(local.kept)[as_int64(local.higher_ptr)[root] + member]):
            masks[kind * words + (member >> 6)] |= 1 << (member & 63)
            frame[member >> 6] |= 1 << (member & 63)
    frame[3 * words] = size
    for kind in range(job.kinds):
        frame[3 * words + 1 + kind] = as_int64(job.needs)[kind] - (kind == classes[root])
    return _keep_needed(job, frame, as_int64(job.stack + 16 * words), as_int64(job.stack + 24 * words + 8), words)


@kernel
def tally_node_cliques(queue: int, locals_: Array, jobs: Array) -> None:
    """The members are a root's higher neighbours."""
    local, job = locals_[0], jobs[0]
    tallies = as_int64(job.tallies)
    for first, stop in pieces(queue, local.grain, local.roots):
        for task in range(first, stop):
            root, begin = as_int32(job.roots)[task], as_int64(local.starts)[task]
            size, members = as_int64(local.ends)[task] - begin, as_int32(local.ids + 4 * begin)
            if size < job.size - 1 or as_int32(job.classes)[root] == job.kinds:
                continue
            if not _enter_root(job, local, root, begin, size):
                continue
            place_members(local, begin, size, True)
            words = load_matrix(local, begin, size, as_int64(job.matrix), True)
            place_members(local, begin, size, False)
            _search(queue, job, members, words)
            for member in range(size + 1):
                add_to(as_int64(job.out), members[member] if member < size else root, tallies[member], job.shared)
                tallies[member] = 0
