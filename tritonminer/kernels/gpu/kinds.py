"""Counts the roots of every labelling of a walk, for one word of the kinds that its last edge may have.

A lane takes an entry of a list. Atomics tell it which of its bits are new, so each is counted by just one lane.

A walk of three edges would pair every entry of a hub with every other. But a root needs only one match of a labelling,
and the rest of a match rules out at most two of the hub's entries. So three of each kind serve for all: `thin_lists`.
"""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import any_lane, count_up_to, lay_out, lowest_bit, only_if, owner_of
from .pieces import own_rows, own_slots

# A hub with so many entries for each kind has room, at half its offset, for the three words of each.
ENTRIES_TO_A_KIND = 6


@triton.jit
def _list_of(rowptr: tl.tensor, node: tl.tensor, live: tl.tensor) -> tl.tuple:
    """A node's first entry, and its degree if the lane is live."""
    begin = tl.load(rowptr + node)
    return begin, tl.where(live, tl.load(rowptr + node + 1) - begin, 0).to(tl.int32)


@triton.jit
def _kind(kinds: tl.tensor, entries: tl.tensor, way: tl.tensor, entry: tl.tensor, live: tl.tensor) -> tl.tensor:
    return tl.load(kinds + way * entries + entry, mask=live, other=0).to(tl.int32) - 1


@triton.jit
def _bits(kinds: tl.tensor, layout: tl.tuple, entry: tl.tensor, live: tl.tensor) -> tl.tensor:
    """The entry's kinds within this launch's word."""
    entries, ways, first_kind = layout
    bits, way = tl.zeros(entry.shape, tl.int64), 0
    while way < ways:
        bit = _kind(kinds, entries, way, entry, live) - first_kind
        bits |= ((bit >= 0) & (bit < 64)).to(tl.int64) << (bit & 63).to(tl.int64)
        way += 1
    return bits


@triton.jit
def _count_to_three(words: tl.tensor, bits: tl.tensor, live: tl.tensor) -> tl.tensor:
    """Adds bits to three words: those met at least once, twice and three times. Returns those met thrice before."""
    full = tl.load(words + 2, mask=live, other=0, volatile=True)  # which spares a hub nearly all its atomics
    bits = tl.where(live, bits & ~full, 0)
    for times in tl.static_range(3):
        bits &= tl.atomic_or(words + times, bits, mask=bits != 0, sem="relaxed")
    return full | bits


@kernel
def gather_kinds(
    nodes: Varying, rowptr: tl.tensor, near: tl.tensor, entries: tl.int64, ways: Varying, first_kind: Varying,
    sets: tl.tensor, stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Gives each node three words, which are clear: the kinds that it has at least once, twice and three times."""
    schedule = stage, last_program, quota, claims, carries
    node, live, piece = own_rows(schedule, 0, nodes, LANES)
    begin, degree = _list_of(rowptr, node, live)
    firsts, slots = lay_out(degree, WIDE)
    done, slots = own_slots(schedule, piece, slots)
    while done < slots:
        slot = done + tl.arange(0, LANES)
        owner = owner_of(firsts, slot, LANES)
        bits = _bits(near, (entries, ways, first_kind), tl.gather(begin - firsts, owner, 0) + slot, slot < slots)
        _count_to_three(sets + 3 * tl.gather(node, owner, 0).to(tl.int64), bits, bits != 0)
        done += LANES


@triton.jit
def _spare_kinds(sets: tl.tensor, node: tl.tensor, taken: tl.tensor, also_taken: tl.tensor) -> tl.tensor:
    """The kinds that a node has left, when two of its edges, with these kinds, lead to nodes that are matched."""
    words = sets + 3 * node.to(tl.int64)
    return tl.load(words) & ~(taken | also_taken) | tl.load(words + 1) & ~(taken & also_taken) | tl.load(words + 2)


@kernel
def thin_lists(
    nodes: Varying, rowptr: tl.tensor, col: tl.tensor, near: tl.tensor, far: tl.tensor, entries: tl.int64,
    ways: Varying, first_kind: Varying, sets: tl.tensor, last_start: Varying, hub_degree: Varying,
    offered: tl.tensor, kept: tl.tensor, kept_lengths: tl.tensor,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Keeps those entries of each hub that a walk needs as its second edge. `offered` and `kept_lengths` are clear.

    An entry is dropped if three others of its kind are sure to offer all that it may. If the walk goes on from its
    far end, it offers last kinds, and is sure of those that it has twice there: one may lead to the root.
    `kept` runs beside `col`, and gets positions in the hub's list, in any order.
    """
    schedule = stage, last_program, quota, claims, carries
    node, live, piece = own_rows(schedule, 0, nodes, LANES)
    begin, degree = _list_of(rowptr, node, live)
    firsts, slots = lay_out(tl.where(degree >= hub_degree, degree, 0), WIDE)
    done, slots = own_slots(schedule, piece, slots)
    while done < slots:
        slot = done + tl.arange(0, LANES)
        owner = owner_of(firsts, slot, LANES)
        start, position = tl.gather(begin, owner, 0), slot - tl.gather(firsts, owner, 0)
        entry = tl.where(slot < slots, start + position, 0)
        possible = tl.full((LANES,), 1, tl.int64)
        sure = possible
        if last_start == 2:
            end, taken = tl.load(col + entry), _bits(far, (entries, ways, first_kind), entry, slot < slots)
            possible, sure = _spare_kinds(sets, end, taken, 0), _spare_kinds(sets, end, taken, -1)
        is_needed, way = slot < 0, 0
        while way < ways:
            kind = _kind(near, entries, way, entry, slot < slots)
            covered = _count_to_three(offered + start // 2 + 3 * kind, sure, kind >= 0)
            is_needed |= (kind >= 0) & (possible & ~covered != 0)
            way += 1
        place = tl.atomic_add(kept_lengths + tl.gather(node, owner, 0), 1, mask=is_needed, sem="relaxed")
        tl.store(kept + start + place, position, mask=is_needed)
        done += LANES


@triton.jit
def _count_root(seen: tl.tensor, counts: tl.tensor, last_kinds: tl.tensor, live: tl.tensor) -> None:
    """Counts the root once for each labelling. Its word `seen` has the last kinds so far, for the kinds walked."""
    new = last_kinds & ~tl.load(seen, mask=live & (last_kinds != 0), other=-1, volatile=True)
    new &= ~tl.atomic_or(seen, new, mask=new != 0, sem="relaxed")
    for half in tl.static_range(2):
        bits = (new >> 32 * half).to(tl.int32)
        while any_lane(bits != 0):
            tl.atomic_add(counts + 32 * half + lowest_bit(bits), 1, mask=bits != 0, sem="relaxed")
            bits &= bits - 1


@kernel
def count_kinds(
    tasks: Varying, roots: Unaligned, rows: Unaligned, stop_row: Varying, rowptr: tl.tensor, col: tl.tensor,
    near: tl.tensor, far: tl.tensor, entries: tl.int64, ways: Varying, first_kind: Varying, width: tl.int64,
    sets: tl.tensor, second_start: Varying, seen: tl.tensor, out: tl.tensor,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    EDGES: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Walks of one or two edges. `seen` is clear, with a word for each task and labelling of the edges walked."""
    schedule = stage, last_program, quota, claims, carries
    task, live, piece = own_rows(schedule, 0, tasks, LANES)
    root, row = tl.load(roots + task), tl.load(rows + task)
    live &= (row >= 0) & (row < stop_row)
    layout, out = (entries, ways, first_kind), out + first_kind
    if EDGES == 1:
        _count_root(seen + task, out + row * width, tl.load(sets + 3 * root.to(tl.int64)), live)
    else:
        begin, degree = _list_of(rowptr, root, live)
        firsts, slots = lay_out(degree, WIDE)
        done, slots = own_slots(schedule, piece, slots)
        while done < slots:
            slot = done + tl.arange(0, LANES)
            owner = owner_of(firsts, slot, LANES)
            first = tl.where(slot < slots, tl.gather(begin - firsts, owner, 0) + slot, 0)
            middle = tl.where(second_start != 0, tl.load(col + first), tl.gather(root, owner, 0))
            taken = _bits(far if second_start != 0 else near, layout, first, slot < slots)
            last_kinds = _spare_kinds(sets, middle, taken, 0)
            # The kind of each edge is one more digit of a place in `seen`, and in `out`.
            in_seen, in_out = tl.gather(task, owner, 0) * width, tl.gather(row, owner, 0) * width
            way = 0
            while way < ways:
                kind = _kind(near, entries, way, first, slot < slots)
                _count_root(seen + in_seen + kind, out + (in_out + kind) * width, last_kinds, kind >= 0)
                way += 1
            done += LANES


@triton.jit
def _entry_to(rowptr: tl.tensor, col: tl.tensor, node: tl.tensor, end: tl.tensor, live: tl.tensor) -> tl.tuple:
    """The entry of `end` in the node's list, and whether there is one."""
    begin, degree = _list_of(rowptr, node, live)
    place = count_up_to((col + begin).to(tl.int64), degree, end)
    entry = tl.where(place > 0, begin + place - 1, 0)
    return entry, (place > 0) & (tl.load(col + entry) == end)


@triton.jit
def _last_of_three(
    lists: tl.tuple, layout: tl.tuple, last_start: tl.tensor, root: tl.tensor, first: tl.tensor, second: tl.tensor,
    live: tl.tensor,
) -> tl.tensor:  # fmt: skip
    """The kinds that a third edge to a new node may have, after the entries `first` and `second`."""
    rowptr, col, near, far, sets = lists
    end = tl.load(col + second)
    from_root, is_adjacent = _entry_to(rowptr, col, root, end, only_if(live, last_start != 1))
    if last_start == 0:
        kinds = _spare_kinds(sets, root, _bits(near, layout, first, live), _bits(near, layout, from_root, is_adjacent))
    elif last_start == 1:
        middle = tl.load(col + first)
        kinds = _spare_kinds(sets, middle, _bits(far, layout, first, live), _bits(near, layout, second, live))
    else:
        kinds = _spare_kinds(sets, end, _bits(far, layout, second, live), _bits(far, layout, from_root, is_adjacent))
    return tl.where(live & (end != root) & (second != first), kinds, 0)


@kernel
def count_kinds_of_three(
    edges: Varying, owners: tl.tensor, edge_starts: tl.tensor, roots: Unaligned, rows: Unaligned,
    rowptr: tl.tensor, col: tl.tensor, near: tl.tensor, far: tl.tensor, entries: tl.int64, ways: Varying,
    first_kind: Varying, width: tl.int64, sets: tl.tensor, second_start: Varying, last_start: Varying,
    closes: Varying, hub_degree: Varying, kept: tl.tensor, kept_lengths: tl.tensor, seen: tl.tensor, out: tl.tensor,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`count_kinds` for three edges. A row is a first edge of the task that `owners` names, and a slot a second one.

    A walk that `closes` is a triangle, so it scans the shorter list of its first edge's ends, and searches the other.
    """
    schedule = stage, last_program, quota, claims, carries
    edge, live, piece = own_rows(schedule, 0, edges, LANES)
    task = tl.load(owners + edge)
    root, row = tl.load(roots + task), tl.load(rows + task)
    root_begin, root_degree = _list_of(rowptr, root, live)
    first = root_begin + edge - tl.load(edge_starts + task)
    middle = tl.where(second_start != 0, tl.load(col + first), root)
    begin, length = _list_of(rowptr, middle, live)
    is_thinned = length >= hub_degree
    length = tl.load(kept_lengths + middle, mask=is_thinned, other=length)
    scans_root = only_if(root_degree < length, closes != 0)
    begin, length = tl.where(scans_root, root_begin, begin), tl.where(scans_root, root_degree, length)
    lists, layout = (rowptr, col, near, far, sets), (entries, ways, first_kind)
    firsts, slots = lay_out(length, WIDE)
    done, slots = own_slots(schedule, piece, slots)
    while done < slots:
        slot = done + tl.arange(0, LANES)
        active, owner = slot < slots, owner_of(firsts, slot, LANES)
        start, position = tl.gather(begin, owner, 0), (slot - tl.gather(firsts, owner, 0)).to(tl.int32)
        is_listed = active & (tl.gather(is_thinned.to(tl.int32), owner, 0) != 0)
        scanned = tl.where(active, start + tl.load(kept + start + position, mask=is_listed, other=position), 0)
        its_root, its_first = tl.gather(root, owner, 0), tl.gather(first, owner, 0)
        if closes != 0:
            is_from_root = tl.gather(scans_root.to(tl.int32), owner, 0) != 0
            other = tl.where(is_from_root, tl.load(col + its_first), its_root)
            found, is_closed = _entry_to(rowptr, col, other, tl.load(col + scanned), active)
            second = tl.where(is_from_root, found, scanned)
            last_kinds = _bits(far, layout, tl.where(is_from_root, scanned, found), is_closed)
        else:
            second = scanned
            last_kinds = _last_of_three(lists, layout, last_start, its_root, its_first, second, active)
        in_seen, in_out = tl.gather(task, owner, 0) * width * width, tl.gather(row, owner, 0) * width * width
        both_ways = 0
        while both_ways < ways * ways:
            kind = _kind(near, entries, both_ways // ways, its_first, last_kinds != 0)
            second_kind = _kind(near, entries, both_ways % ways, second, kind >= 0)
            walked = kind * width + second_kind
            _count_root(
                seen + in_seen + walked, out + (in_out + walked) * width + first_kind, last_kinds, second_kind >= 0
            )
            both_ways += 1
        done += LANES
