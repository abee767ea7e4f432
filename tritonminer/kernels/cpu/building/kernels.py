"""The passes of the builder. Ids, counts and places are int32, and offsets int64; all are passed by address.

A counting sort is stable because each chunk of the input has cursors of its own, a row of `[chunks, keys]`.
"""

from __future__ import annotations

from ..jit import inlined, kernel
from ..native import as_int32, as_int64, pieces, prefetch

FORWARD, BACKWARD = 1, 2  # the directions in which an edge is listed
BOTH_WAYS = FORWARD | BACKWARD
_AHEAD = 16  # arrays by node may be larger than the cache, so their words are asked for early


@inlined
def _chunk_range(chunk: int, chunks: int, size: int) -> tuple[int, int]:
    return size * chunk // chunks, size * (chunk + 1) // chunks


@kernel
def order_ends(queue: int, grain: int, size: int, sources: int, targets: int, lower: int, higher: int) -> None:
    """Writes each pair's lower and higher end. The higher is complemented where the pair descends."""
    for first, stop in pieces(queue, grain, size):
        for pair in range(first, stop):
            source, target = as_int32(sources)[pair], as_int32(targets)[pair]
            as_int32(lower)[pair] = min(source, target)
            as_int32(higher)[pair] = max(source, target) ^ -(source > target)


@kernel
def count_keys(queue: int, chunks: int, size: int, keys: int, distinct: int, cursors: int) -> None:
    for chunk, _ in pieces(queue, 1, chunks):
        counts = as_int32(cursors + 4 * chunk * distinct)
        first, stop = _chunk_range(chunk, chunks, size)
        for at in range(first, stop):
            counts[as_int32(keys)[at]] += 1


@kernel
def place_cursors(queue: int, chunks: int, distinct: int, cursors: int, offsets: int, has_offsets: bool) -> None:
    """Turns the counts into places. Without `has_offsets`, the groups lie end to end, and `offsets` is written."""
    place = 0
    for key in range(distinct):
        if has_offsets:
            place = as_int64(offsets)[key]
        for chunk in range(chunks):
            count = as_int32(cursors)[chunk * distinct + key]
            as_int32(cursors)[chunk * distinct + key] = place
            place += count
        if not has_offsets:
            as_int64(offsets)[key + 1] = place


@kernel
def scatter_values(
    queue: int, chunks: int, size: int, keys: int, distinct: int, cursors: int, values: int, out: int
) -> None:
    for chunk, _ in pieces(queue, 1, chunks):
        places = as_int32(cursors + 4 * chunk * distinct)
        first, stop = _chunk_range(chunk, chunks, size)
        for at in range(first, stop):
            if at + 2 * _AHEAD < stop:
                prefetch(places, as_int32(keys)[at + 2 * _AHEAD])
                prefetch(as_int32(out), places[as_int32(keys)[at + _AHEAD]])
            key = as_int32(keys)[at]
            as_int32(out)[places[key]] = as_int32(values)[at]
            places[key] += 1


@kernel
def drop_repeats(
    queue: int, grain: int, nodes: int, offsets: int, higher: int, lengths: int, seen: int, degrees: int, both_ways: int
) -> None:
    """Leaves each neighbour once at the head of its list. `seen`, `degrees` and `both_ways` are the thread's own.

    `seen` has four times the last node whose list held each one, plus the directions in which it did.
    """
    ids, found = as_int32(higher), 0
    for first, stop in pieces(queue, grain, nodes):
        last = as_int64(offsets)[stop] - 1
        for node in range(first, stop):
            begin = kept = as_int64(offsets)[node]
            for at in range(begin, as_int64(offsets)[node + 1]):
                coming = abs(ids[min(at + _AHEAD, last)])
                prefetch(as_int32(seen), coming)
                prefetch(as_int32(degrees), coming)
                descends = ids[at] < 0
                other, direction = ids[at] ^ -descends, FORWARD + descends
                if other == node:
                    continue
                before = as_int32(seen)[other] - 4 * node
                is_new = before <= 0 or before > BOTH_WAYS
                before = 0 if is_new else before
                as_int32(seen)[other] = 4 * node + (before | direction)
                found += before + direction == BOTH_WAYS
                ids[kept] = other
                kept += is_new
                as_int32(degrees)[other] += is_new
            as_int32(lengths)[node] = kept - begin
    as_int64(both_ways)[0] += found


@kernel
def renumber(
    queue: int, grain: int, nodes: int, offsets: int, higher: int, places: int, numbers: int, low: int, high: int
) -> None:
    """Writes the head of each node's list as edges, from `places[node]` to `places[node + 1]`."""
    for first, stop in pieces(queue, grain, nodes):
        last = as_int64(offsets)[stop] - 1
        for node in range(first, stop):
            number, shift = as_int32(numbers)[node], as_int64(offsets)[node] - as_int64(places)[node]
            for place in range(as_int64(places)[node], as_int64(places)[node + 1]):
                prefetch(as_int32(numbers), as_int32(higher)[min(place + shift + _AHEAD, last)])
                other = as_int32(numbers)[as_int32(higher)[place + shift]]
                as_int32(low)[place], as_int32(high)[place] = min(number, other), max(number, other)


@kernel
def write_keys(queue: int, grain: int, distinct: int, offsets: int, keys: int) -> None:
    for first, stop in pieces(queue, grain, distinct):
        for key in range(first, stop):
            for at in range(as_int64(offsets)[key], as_int64(offsets)[key + 1]):
                as_int32(keys)[at] = key


@kernel
def append_higher(queue: int, grain: int, size: int, low: int, high: int, shifts: int, col: int) -> None:
    """A list ends with the vertex's higher neighbours, `shifts[vertex]` places on from where `high` has them."""
    for first, stop in pieces(queue, grain, size):
        for edge in range(first, stop):
            as_int32(col)[edge + as_int64(shifts)[as_int32(low)[edge]]] = as_int32(high)[edge]
