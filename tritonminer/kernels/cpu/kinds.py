"""Counts the roots of every labelling of a walk, for one word of the kinds that its last edge may have.

A walk of three edges would pair every entry of a hub with every other. But a root needs only one match of a labelling,
so a few entries of each kind serve all the roots: `thin_lists` keeps those.
"""

from __future__ import annotations

from ...programs.kinds import UNPACKED_WAYS
from .jit import inlined, kernel
from .native import (
    Array,
    Record,
    add_to,
    as_int32,
    as_int64,
    as_uint16,
    cancelled,
    lowest_bit,
    pieces,
    popcount,
    position_of,
    record_cast,
    record_type,
)
from .operands import SEARCH_COST

JOB = record_type(
    "grain tasks rowptr col entries ways width first_kind near far sets "  # all that `gather_kinds` reads
    "hub_degree kept kept_lengths offers "  # `kept` runs beside `col`, and has positions in a hub's list
    "roots rows stop_row edges second_start last_start closes places seen out shared"
)
# For a kind of second edge and a kind of third: the hub that it was last set for, and the nodes, or -1, that lie on
# every such walk through the entries kept so far. Only a root that is one of those nodes needs another entry.
OFFER = record_type("hub end beyond entries")
_as_offer = record_cast(OFFER)
_ENOUGH_ENTRIES = 3  # of one kind, for a walk that does not go on from there: the rest of a match rules out two at most
_FEW_BITS = 4  # more are added quicker as a vector


@inlined
def _kind(job: Record, kinds: int, way: int, entry: int) -> int:
    return as_uint16(kinds)[way * job.entries + entry] - 1


@inlined
def _bit(job: Record, kinds: int, way: int, entry: int) -> int:
    bit = _kind(job, kinds, way, entry) - job.first_kind
    return (bit >> 6 == 0) << (bit & 63)


@inlined
def _bits(job: Record, kinds: int, entry: int) -> int:
    """The entry's kinds within this launch's word. The entry -1 has none."""
    if entry < 0:
        return 0
    bits = _bit(job, kinds, 0, entry)
    if job.ways > 1:  # LLVM would make a plain loop a slow vector one
        bits |= _bit(job, kinds, 1, entry) | _bit(job, kinds, min(job.ways, UNPACKED_WAYS) - 1, entry)
        way = UNPACKED_WAYS
        while way < job.ways and _kind(job, kinds, way, entry) >= 0:
            bits |= _bit(job, kinds, way, entry)
            way += 1
    return bits


@kernel
def gather_kinds(queue: int, jobs: Array) -> None:
    """Gives each node three words: the kinds that it has at least once, twice and three times."""
    job = jobs[0]
    rowptr, sets = as_int64(job.rowptr), as_int64(job.sets)
    for first, stop in pieces(queue, job.grain, job.tasks):
        for node in range(first, stop):
            once = twice = thrice = 0
            for entry in range(rowptr[node], rowptr[node + 1]):
                bits = _bits(job, job.near, entry)
                once, twice, thrice = once | bits, twice | once & bits, thrice | twice & bits
            sets[3 * node], sets[3 * node + 1], sets[3 * node + 2] = once, twice, thrice


@inlined
def _spare_kinds(job: Record, node: int, taken: int, also_taken: int) -> int:
    """The kinds that a node has left, when two of its edges, with these kinds, lead to nodes that are matched."""
    sets = as_int64(job.sets + 24 * node)
    return sets[0] & ~(taken | also_taken) | sets[1] & ~(taken & also_taken) | sets[2]


@inlined
def _offer_of(job: Record, hub: int, number: int) -> Record:
    offer = _as_offer(job.offers, number)
    if offer.hub != hub + 1:
        offer.hub, offer.entries = hub + 1, 0
    return offer


@inlined
def _serves_another_root(offer: Record, end: int, beyond: int) -> bool:
    """Whether the walk through `end` to `beyond` avoids a node that all the kept ones have. It then counts as kept."""
    if not offer.entries:
        offer.end, offer.beyond, offer.entries = end, beyond, 1
        return True
    frees_end = (offer.end >= 0) & (offer.end != end) & (offer.end != beyond)
    frees_beyond = (offer.beyond >= 0) & (offer.beyond != end) & (offer.beyond != beyond)
    offer.end, offer.beyond = -1 if frees_end else offer.end, -1 if frees_beyond else offer.beyond
    return frees_end | frees_beyond


@inlined
def _is_needed(job: Record, hub: int, entry: int, kind: int) -> bool:
    """Whether some root may need the hub's entry as its second edge of this kind, beside those that are kept."""
    if job.last_start != 2:
        offer = _offer_of(job, hub, 64 * kind)
        offer.entries += 1
        return offer.entries <= _ENOUGH_ENTRIES
    rowptr, col, is_needed = as_int64(job.rowptr), as_int32(job.col), False
    for third in range(rowptr[col[entry]], rowptr[col[entry] + 1]):
        last_kinds = _bits(job, job.near, third) if col[third] != hub else 0
        while last_kinds:
            offer = _offer_of(job, hub, 64 * kind + lowest_bit(last_kinds))
            is_needed |= _serves_another_root(offer, col[entry], col[third])
            last_kinds &= last_kinds - 1
    return is_needed


@kernel
def thin_lists(queue: int, jobs: Array) -> None:
    """Keeps those entries of each hub that a walk needs as its second edge. Each thread's `offers` are clear."""
    job = jobs[0]
    rowptr, kept = as_int64(job.rowptr), as_int32(job.kept)
    for first, stop in pieces(queue, job.grain, job.tasks):
        for hub in range(first, stop):
            begin, end, length = rowptr[hub], rowptr[hub + 1], 0
            for entry in range(begin, end if end - begin >= job.hub_degree else begin):
                is_needed = False
                for way in range(job.ways):
                    kind = _kind(job, job.near, way, entry)
                    is_needed |= kind >= 0 and _is_needed(job, hub, entry, kind)
                if is_needed:
                    kept[begin + length] = entry - begin
                    length += 1
            as_int32(job.kept_lengths)[hub] = length


@inlined
def _count_root(job: Record, task: int, table: int, walked: int, last_kinds: int) -> None:
    """Counts the root once for each labelling. `seen` holds, for the kinds walked, a task and its last kinds so far."""
    seen = as_int64(job.seen + 16 * walked)
    known = seen[1] if seen[0] == task + 1 else 0
    new = last_kinds & ~known
    if not new:
        return
    seen[0], seen[1] = task + 1, known | new
    counts = as_int64(table + 8 * (walked * job.width + job.first_kind))
    if popcount(new) > _FEW_BITS and not job.shared:
        for bit in range(min(64, job.width - job.first_kind)):
            counts[bit] += new >> bit & 1
        return
    while new:
        add_to(counts, lowest_bit(new), 1, job.shared)
        new &= new - 1


@inlined
def _last_of_three(job: Record, root: int, first: int, second: int) -> int:
    """The kinds that the third edge may have, after the entries `first` and `second`."""
    col = as_int32(job.col)
    place = as_int32(job.places)[col[second]]
    from_root = as_int64(job.rowptr)[root] + place - 1 if place else -1
    if job.closes:
        return _bits(job, job.far, from_root)
    if job.last_start == 0:
        return _spare_kinds(job, root, _bits(job, job.near, first), _bits(job, job.near, from_root))
    if job.last_start == 1:
        return _spare_kinds(job, col[first], _bits(job, job.far, first), _bits(job, job.near, second))
    return _spare_kinds(job, col[second], _bits(job, job.far, second), _bits(job, job.far, from_root))


@inlined
def _take_second(job: Record, task: int, table: int, root: int, first: int, first_kind: int, second: int) -> None:
    if as_int32(job.col)[second] == root or second == first:
        return
    last_kinds = _last_of_three(job, root, first, second)
    for way in range(job.ways if last_kinds else 0):
        kind = _kind(job, job.near, way, second)
        if kind >= 0:
            _count_root(job, task, table, first_kind * job.width + kind, last_kinds)
        elif job.ways > UNPACKED_WAYS:
            break


@inlined
def _walk_on(job: Record, task: int, table: int, root: int, first: int, first_kind: int) -> None:
    """Goes on from the root's entry `first`."""
    rowptr, col = as_int64(job.rowptr), as_int32(job.col)
    middle = col[first] if job.second_start else root
    if job.edges == 2:
        seen_from_middle = job.far if job.second_start else job.near
        _count_root(job, task, table, first_kind, _spare_kinds(job, middle, _bits(job, seen_from_middle, first), 0))
        return
    begin, end = rowptr[middle], rowptr[middle + 1]
    if job.closes and end - begin > SEARCH_COST * (rowptr[root + 1] - rowptr[root]):
        for third in range(rowptr[root], rowptr[root + 1]):
            second = position_of(col, begin, end, col[third])
            if second >= 0:
                _take_second(job, task, table, root, first, first_kind, second)
    elif end - begin >= job.hub_degree:
        for place in range(begin, begin + as_int32(job.kept_lengths)[middle]):
            _take_second(job, task, table, root, first, first_kind, begin + as_int32(job.kept)[place])
    else:
        for second in range(begin, end):
            _take_second(job, task, table, root, first, first_kind, second)


@inlined
def _place_neighbours(job: Record, root: int, is_placed: bool) -> None:
    begin, end = as_int64(job.rowptr)[root], as_int64(job.rowptr)[root + 1]
    for entry in range(begin, end if job.edges == 3 else begin):
        as_int32(job.places)[as_int32(job.col)[entry]] = (entry - begin + 1) * is_placed


@kernel
def count_kinds(queue: int, jobs: Array) -> None:
    job = jobs[0]
    rowptr, table_bytes = as_int64(job.rowptr), 8
    for _ in range(job.edges):
        table_bytes *= job.width
    for first_task, stop in pieces(queue, job.grain, job.tasks):
        for task in range(first_task, stop):
            root, row = as_int32(job.roots)[task], as_int32(job.rows)[task]
            if not 0 <= row < job.stop_row:
                continue
            table = job.out + row * table_bytes
            if job.edges == 1:
                _count_root(job, task, table, 0, _spare_kinds(job, root, 0, 0))
                continue
            _place_neighbours(job, root, True)
            for first in range(rowptr[root], rowptr[root + 1]):
                for way in range(0 if cancelled(queue) else job.ways):
                    kind = _kind(job, job.near, way, first)
                    if kind >= 0:
                        _walk_on(job, task, table, root, first, kind)
            _place_neighbours(job, root, False)
