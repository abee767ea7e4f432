"""Once a vertex is matched, narrows the lists of the unmatched ones, and later puts them back."""

from __future__ import annotations

from ..jit import helper, inlined
from ..native import Record, as_int32, as_int64, as_uint8, lower_bound, lowest_bit, popcount
from ..operands import SEARCH_COST
from .records import LONGEST_COPIED, NO_LIST, as_lists, as_saved, as_vertex


@inlined
def may_match(search: Record, vertex: int, node: int) -> bool:
    state, rowptr = as_vertex(search.vertices, vertex), as_int64(search.rowptr)
    if state.allowed and not as_int64(state.allowed)[node] & state.allowed_bit:
        return False
    return not state.degree or rowptr[node + 1] - rowptr[node] >= state.degree


@inlined
def _copy_candidates(search: Record, vertex: int, ids: int, length: int, out: int) -> int:
    """Copies the ids that may match the vertex and are free, and returns how many. `out` may be `ids`."""
    state, count = as_vertex(search.vertices, vertex), 0
    for at in range(length):
        node = as_int32(ids)[at]
        if may_match(search, vertex, node):
            user = as_uint8(search.used_by)[node]
            if user:
                state.causes |= 1 << (user - 1)
            else:
                as_int32(out)[count] = node
                count += 1
    search.work += length
    return count


@helper
def _compare(search: Record, ids: int, length: int, others: int, others_length: int, wanted: bool, out: int) -> int:
    """The ids that are, or with `wanted=False` are not, among the others."""
    scanned, other, kept = as_int32(ids), as_int32(others), as_int32(out)
    merges = others_length < SEARCH_COST * length
    at = count = 0
    for i in range(length):
        node = scanned[i]
        if merges:
            while at < others_length and other[at] < node:
                at += 1
        else:
            at = lower_bound(other, at, others_length, node)
        kept[count] = node
        count += (at < others_length and other[at] == node) == wanted
    search.work += length + (others_length if merges else SEARCH_COST * length)
    return count


@inlined
def _neighbours_from(rowptr: int, col: int, node: int, lowest: int) -> tuple[int, int]:
    """Their address, and how many."""
    begin, end = as_int64(rowptr)[node], as_int64(rowptr)[node + 1]
    if lowest:
        begin = lower_bound(as_int32(col), begin, end, lowest)
    return col + 4 * begin, end - begin


@inlined
def _intersect(search: Record, vertex: int, matched: int, out: int) -> None:
    state, other = as_vertex(search.vertices, vertex), as_vertex(search.vertices, matched)
    lists = as_lists(search.lists, matched * search.size + vertex)
    lowest = other.lowest if state.above >> matched & 1 else 0
    ids, length = _neighbours_from(lists.rowptr, lists.col, other.image, lowest)
    state.causes |= 1 << matched
    if state.length == NO_LIST and length > LONGEST_COPIED:
        state.ids, state.length = ids, length
        return
    if state.length > length:
        length, ids = _compare(search, ids, length, state.ids, state.length, True, out), out
    elif state.length != NO_LIST:
        length, ids = _compare(search, state.ids, state.length, ids, length, True, out), out
    state.ids, state.length = out, _copy_candidates(search, vertex, ids, length, out)


@inlined
def _subtract_unchecked(search: Record, vertex: int, out: int) -> None:
    state = as_vertex(search.vertices, vertex)
    while state.unchecked and state.length:
        other = lowest_bit(state.unchecked)
        state.unchecked &= state.unchecked - 1
        lists = as_lists(search.lists, other * search.size + vertex)
        ids, length = _neighbours_from(lists.rowptr, lists.col, as_vertex(search.vertices, other).image, 0)
        left = _compare(search, state.ids, state.length, ids, length, False, out)
        if left < state.length:
            state.causes |= 1 << other
            state.ids, state.length = out, left


@helper
def narrow_lists(search: Record, frame: Record) -> int:
    """Returns a vertex that is left with too few candidates, or -1."""
    matched = frame.vertex
    rules = as_vertex(search.vertices, matched)
    waiting = (rules.adjacent | rules.absent) & ~search.matched
    while waiting:
        vertex = lowest_bit(waiting)
        waiting &= waiting - 1
        state, saved = as_vertex(search.vertices, vertex), as_saved(search.saved, search.depth * search.size + vertex)
        saved.ids, saved.length, saved.causes, saved.unchecked = state.ids, state.length, state.causes, state.unchecked
        frame.changed |= 1 << vertex
        out = search.arena
        if rules.adjacent >> vertex & 1:
            _intersect(search, vertex, matched, out)
        else:
            state.unchecked |= 1 << matched
        if state.length == NO_LIST:
            continue
        if state.length <= LONGEST_COPIED:
            _subtract_unchecked(search, vertex, out)
        if state.ids == out:
            search.arena += 4 * state.length
        if state.length < popcount(state.peers & ~search.matched):
            return vertex
    return -1


@inlined
def restore_lists(search: Record, frame: Record) -> None:
    while frame.changed:
        vertex = lowest_bit(frame.changed)
        frame.changed &= frame.changed - 1
        state, saved = as_vertex(search.vertices, vertex), as_saved(search.saved, search.depth * search.size + vertex)
        state.ids, state.length, state.causes, state.unchecked = saved.ids, saved.length, saved.causes, saved.unchecked
    search.arena = frame.arena_top


@helper
def clique_starts(search: Record, state: Record, first: int, size: int) -> int:
    """No clique of `size` has its lowest node at or after the returned place in the list.

    The list is coloured greedily from its end, until that takes `size` colours.
    """
    ids, colours = as_int32(state.ids), as_int32(search.arena)
    for place in range(state.length - 1, first - 1, -1):
        higher, length = _neighbours_from(search.rowptr, search.col, ids[place], ids[place] + 1)
        taken = at = 0
        for other in range(place + 1, state.length):
            at = lower_bound(as_int32(higher), at, length, ids[other])
            if at < length and as_int32(higher)[at] == ids[other]:
                taken |= 1 << colours[other]
        search.work += SEARCH_COST * (state.length - place)
        colours[place] = lowest_bit(~taken)
        if colours[place] == size - 1:
            return place + 1
    return first
