"""Matches a pattern depth-first, and backs out of a dead subtree as a whole.

Matching a vertex narrows the candidate lists of its unmatched neighbours, so a list that runs out ends the branch at
once. The next vertex is the one with the shortest list for its trouble so far. Every failure is blamed on the matched
vertices that caused it. If the vertex that was matched last is not among them, none of its other candidates can do
better, and the search jumps back to one that is: this is conflict-directed backjumping, or "failing sets".
"""

from __future__ import annotations

from ..jit import helper, inlined, kernel
from ..native import (
    Array,
    Record,
    as_int32,
    as_int64,
    as_uint8,
    lower_bound,
    lowest_bit,
    pieces,
    popcount,
    position_of,
)
from .narrowing import clique_starts, may_match, narrow_lists, restore_lists
from .records import LONGEST_COPIED, NO_LIST, as_frame, as_lists, as_search, as_vertex

_EVERYONE = -1  # the conflict of a subtree that holds a match: no level may be skipped
_NODE_WORK = 8  # trying a candidate, in list elements
# A vertex whose neighbours are all matched narrows nothing, and only multiplies what follows it.
_LEAF_DELAY = 1000.0
_FEWEST_COLOURED_TWINS = 4  # smaller cliques are quicker to look for than to bound


@inlined
def _choose_vertex(search: Record) -> int:
    best, least = -1, 0.0
    waiting = ~search.matched & ((1 << search.size) - 1)
    while waiting:
        vertex = lowest_bit(waiting)
        waiting &= waiting - 1
        state = as_vertex(search.vertices, vertex)
        if state.length == NO_LIST or state.waits_for & ~search.matched:
            continue
        open_edges = popcount(state.adjacent & ~search.matched)
        choices = state.length - popcount(state.peers & ~search.matched)
        score = (choices / open_edges if open_edges else choices * _LEAF_DELAY) / (1 + state.failures)
        if best < 0 or score < least:
            best, least = vertex, score
    return best


@inlined
def _open_frame(search: Record, vertex: int) -> None:
    search.depth += 1
    frame, state = as_frame(search.frames, search.depth), as_vertex(search.vertices, vertex)
    frame.vertex, frame.conflict, frame.changed, frame.arena_top = vertex, state.causes, 0, search.arena
    lowest, culprit, lower = 0, 0, state.above
    while lower:
        other = lowest_bit(lower)
        lower &= lower - 1
        if as_vertex(search.vertices, other).lowest > lowest:
            lowest, culprit = as_vertex(search.vertices, other).lowest, other
    frame.cursor = lower_bound(as_int32(state.ids), 0, state.length, lowest) if lowest else 0
    if frame.cursor:
        frame.conflict |= 1 << culprit
    frame.stop = state.length
    later_twins = state.peers & ~search.matched & ~(1 << vertex)
    if search.depth and later_twins and as_vertex(search.vertices, lowest_bit(later_twins)).above >> vertex & 1:
        # They take the higher nodes of the same list.
        frame.stop -= popcount(later_twins)
        if popcount(later_twins & state.adjacent) >= _FEWEST_COLOURED_TWINS and state.length <= LONGEST_COPIED:
            frame.stop = clique_starts(search, state, frame.cursor, popcount(later_twins) + 1)


@inlined
def _bound_later_twins(search: Record, frame: Record, state: Record) -> None:
    if not search.permutes_twins:
        state.lowest = state.image + 1
    elif search.depth and frame.conflict >= 0:  # all before it have failed; other searches may hold other roots
        state.lowest = state.image


@inlined
def _blocker(search: Record, vertex: int, node: int) -> int:
    """A matched vertex that rules the node out, or -1."""
    user = as_uint8(search.used_by)[node]
    if user:
        return user - 1
    unchecked = as_vertex(search.vertices, vertex).unchecked
    while unchecked:
        other = lowest_bit(unchecked)
        unchecked &= unchecked - 1
        lists = as_lists(search.lists, vertex * search.size + other)
        rowptr, image = as_int64(lists.rowptr), as_vertex(search.vertices, other).image
        if position_of(as_int32(lists.col), rowptr[node], rowptr[node + 1], image) >= 0:
            return other
    return -1


@inlined
def _next_candidate(search: Record, frame: Record, state: Record) -> int:
    while frame.cursor < frame.stop:
        node = as_int32(state.ids)[frame.cursor]
        frame.cursor += 1
        search.work += 1
        if may_match(search, frame.vertex, node):
            blocker = _blocker(search, frame.vertex, node)
            if blocker < 0:
                return node
            frame.conflict |= 1 << blocker
    return -1


@inlined
def _unmatch(search: Record, frame: Record) -> None:
    restore_lists(search, frame)
    as_uint8(search.used_by)[as_vertex(search.vertices, frame.vertex).image] = 0
    search.matched &= ~(1 << frame.vertex)


@helper
def _jump_back(search: Record, conflict: int) -> None:
    """Leave the current frame, and all before it up to one whose vertex is in the conflict."""
    search.depth -= 1
    while search.depth >= 0:
        frame = as_frame(search.frames, search.depth)
        _unmatch(search, frame)
        if conflict >> frame.vertex & 1 or not search.depth:
            frame.conflict |= conflict
            return
        search.depth -= 1


@inlined
def _record_match(search: Record) -> None:
    if search.out:
        row, out = as_int64(search.row), as_int64(search.out + 8 * search.found * search.size)
        for vertex in range(search.size):
            out[vertex] = row[vertex]
    search.found += 1


@helper
def _advance(search: Record) -> None:
    """Until the search ends, with a depth of -1, or has filled its output, or has done its work."""
    while search.depth >= 0 and search.found < search.capacity and search.work < search.work_limit:
        frame = as_frame(search.frames, search.depth)
        state = as_vertex(search.vertices, frame.vertex)
        if search.permutes_twins and frame.conflict < 0:
            frame.stop = state.length  # the later twins may now take lower nodes
        node = _next_candidate(search, frame, state)
        if node < 0:
            state.failures += frame.conflict >= 0
            _jump_back(search, frame.conflict & ~(1 << frame.vertex))
            continue
        state.image = node
        as_int64(search.row)[frame.vertex] = as_int64(search.names)[node] if search.names else node
        if search.depth == search.size - 1:
            _record_match(search)
            frame.conflict = _EVERYONE
            continue
        _bound_later_twins(search, frame, state)
        search.work += _NODE_WORK + search.size
        as_uint8(search.used_by)[node] = frame.vertex + 1
        search.matched |= 1 << frame.vertex
        starved = narrow_lists(search, frame)
        if starved < 0:
            _open_frame(search, _choose_vertex(search))
        else:
            as_vertex(search.vertices, starved).failures += 1
            frame.conflict |= as_vertex(search.vertices, starved).causes
            _unmatch(search, frame)


@inlined
def _settle_root(search: Record, root: int) -> None:
    """A match confirms all its nodes. Without one, the root is no candidate for its whole orbit."""
    if search.found:
        for vertex in range(search.size):
            state = as_vertex(search.vertices, vertex)
            as_int64(search.confirmed)[state.image] |= state.orbit
        _jump_back(search, 0)
    else:
        as_int64(search.domains)[root] &= ~as_vertex(search.vertices, as_frame(search.frames, 0).vertex).orbit
        search.spare_roots -= 1
    search.found, search.depth = 0, -1
    search.task += 1


@helper
def _confirm(search: Record) -> None:
    """Search from each root alone, for one match."""
    first = as_frame(search.frames, 0).vertex
    while search.task < search.tasks and search.spare_roots >= 0:
        root = as_int32(search.roots)[search.task]
        if search.depth < 0:
            if as_int64(search.confirmed)[root] >> first & 1:
                search.task += 1
                continue
            state = as_vertex(search.vertices, first)
            state.ids, state.length = search.roots + 4 * search.task, 1
            _open_frame(search, first)
        _advance(search)
        if search.depth >= 0 and not search.found:
            return  # its work is done for now
        _settle_root(search, root)


@kernel
def backtrack(queue: int, searches: Array) -> None:
    """Advances each of the searches, which share nothing that they write."""
    for first, _ in pieces(queue, 1, len(searches)):
        search = as_search(searches.ctypes.data, first)
        if search.confirmed:
            _confirm(search)
        else:
            _advance(search)
