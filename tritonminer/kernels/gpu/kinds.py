"""Counts the roots of every labelling of a walk, for one word of the kinds that its last edge may have.

A lane takes an entry of a list. Atomics tell it which of its bits are new, so each is counted by just one lane.
"""

import triton
import triton.language as tl

from .lanes import any_lane, count_up_to, lay_out, lowest_bit, only_if, owner_of, short_tile_rows


@triton.jit
def _entries_of(
    rowptr: tl.tensor, node: tl.tensor, live: tl.tensor, WIDE: tl.constexpr
) -> tl.tuple:  # fmt: skip
    """The nodes' lists laid end to end: each one's first slot, what to add to a slot for its entry, and the slots."""
    begin = tl.load(rowptr + node)
    firsts, slots = lay_out(tl.where(live, tl.load(rowptr + node + 1) - begin, 0).to(tl.int32), WIDE)
    return firsts, begin - firsts, slots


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


@triton.jit(do_not_specialize=["nodes", "entries", "ways", "first_kind", "tile"])
def gather_kinds(
    nodes: tl.tensor, rowptr: tl.tensor, near: tl.tensor, entries: tl.int64, ways: tl.tensor, first_kind: tl.tensor,
    sets: tl.tensor, tile: tl.tensor, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Gives each node three words, which are clear: the kinds that it has at least once, twice and three times."""
    node, live = short_tile_rows(0, nodes, tile, LANES)
    firsts, shifts, slots = _entries_of(rowptr, node, live, WIDE)
    done = slots * 0
    while done < slots:
        slot = done + tl.arange(0, LANES)
        owner = owner_of(firsts, slot, LANES)
        bits = _bits(near, (entries, ways, first_kind), tl.gather(shifts, owner, 0) + slot, slot < slots)
        words = sets + 3 * tl.gather(node, owner, 0).to(tl.int64)
        for times in tl.static_range(3):
            bits &= tl.atomic_or(words + times, bits, mask=bits != 0, sem="relaxed")
        done += LANES


@triton.jit
def _spare_kinds(sets: tl.tensor, node: tl.tensor, taken: tl.tensor, also_taken: tl.tensor) -> tl.tensor:
    """The kinds that a node has left, when two of its edges, with these kinds, lead to nodes that are matched."""
    words = sets + 3 * node.to(tl.int64)
    return tl.load(words) & ~(taken | also_taken) | tl.load(words + 1) & ~(taken & also_taken) | tl.load(words + 2)


@triton.jit
def _count_root(seen: tl.tensor, counts: tl.tensor, last_kinds: tl.tensor, live: tl.tensor) -> None:
    """Counts the root once for each labelling. Its word `seen` has the last kinds so far, for the kinds walked."""
    last_kinds = tl.where(live, last_kinds, 0)
    new = last_kinds & ~tl.atomic_or(seen, last_kinds, mask=last_kinds != 0, sem="relaxed")
    for half in tl.static_range(2):
        bits = (new >> 32 * half).to(tl.int32)
        while any_lane(bits != 0):
            tl.atomic_add(counts + 32 * half + lowest_bit(bits), 1, mask=bits != 0, sem="relaxed")
            bits &= bits - 1


@triton.jit
def _last_of_three(
    lists: tl.tuple, layout: tl.tuple, last_start: tl.tensor, closes: tl.tensor, root: tl.tensor, first: tl.tensor,
    second: tl.tensor, live: tl.tensor,
) -> tl.tensor:  # fmt: skip
    """The kinds that the third edge may have, after the entries `first` and `second`."""
    rowptr, col, near, far, sets = lists
    end, begin = tl.load(col + second), tl.load(rowptr + root)
    degree = tl.where(only_if(live, last_start != 1), tl.load(rowptr + root + 1) - begin, 0).to(tl.int32)
    place = count_up_to((col + begin).to(tl.int64), degree, end)
    from_root = begin + tl.maximum(place - 1, 0)
    is_adjacent = (place > 0) & (tl.load(col + from_root) == end)
    if closes != 0:
        kinds = _bits(far, layout, from_root, is_adjacent)
    elif last_start == 0:
        kinds = _spare_kinds(sets, root, _bits(near, layout, first, live), _bits(near, layout, from_root, is_adjacent))
    elif last_start == 1:
        middle = tl.load(col + first)
        kinds = _spare_kinds(sets, middle, _bits(far, layout, first, live), _bits(near, layout, second, live))
    else:
        kinds = _spare_kinds(sets, end, _bits(far, layout, second, live), _bits(far, layout, from_root, is_adjacent))
    return kinds


@triton.jit(
    do_not_specialize=[
        "tasks", "entries", "ways", "first_kind", "width", "stop_row", "second_start", "last_start", "closes", "tile",
    ],
    do_not_specialize_on_alignment=["roots", "rows"],
)  # fmt: skip
def count_kinds(
    tasks: tl.tensor, roots: tl.tensor, rows: tl.tensor, stop_row: tl.tensor, rowptr: tl.tensor, col: tl.tensor,
    near: tl.tensor, far: tl.tensor, entries: tl.int64, ways: tl.tensor, first_kind: tl.tensor, width: tl.int64,
    sets: tl.tensor, second_start: tl.tensor, last_start: tl.tensor, closes: tl.tensor, seen: tl.tensor,
    out: tl.tensor, tile: tl.tensor, EDGES: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`seen` is clear, with a word for each task and each labelling of the edges that are walked."""
    task, live = short_tile_rows(0, tasks, tile, LANES)
    root, row = tl.load(roots + task), tl.load(rows + task)
    live &= (row >= 0) & (row < stop_row)
    layout, out = (entries, ways, first_kind), out + first_kind
    if EDGES == 1:
        _count_root(seen + task, out + row * width, tl.load(sets + 3 * root.to(tl.int64)), live)
    else:
        firsts, shifts, slots = _entries_of(rowptr, root, live, WIDE)
        done = slots * 0
        while done < slots * ways:
            way, slot = (done // slots).to(tl.int32), done % slots + tl.arange(0, LANES)
            owner = owner_of(firsts, slot, LANES)
            first = tl.where(slot < slots, tl.gather(shifts, owner, 0) + slot, 0)
            kind, its_root = _kind(near, entries, way, first, slot < slots), tl.gather(root, owner, 0)
            # The kind of each edge is one more digit of a place in `seen`, and in `out`.
            in_seen, in_out = tl.gather(task, owner, 0) * width + kind, tl.gather(row, owner, 0) * width + kind
            middle = tl.where(second_start != 0, tl.load(col + first), its_root)
            if EDGES == 2:
                taken = _bits(far if second_start != 0 else near, layout, first, kind >= 0)
                last_kinds = _spare_kinds(sets, middle, taken, taken * 0)
                _count_root(seen + in_seen, out + in_out * width, last_kinds, kind >= 0)
            else:
                lists, walked = (rowptr, col, near, far, sets), (its_root, first, middle, in_seen, in_out)
                _walk_on(lists, layout, width, last_start, closes, walked, kind >= 0, seen, out, WIDE, LANES)
            done = tl.minimum(done + LANES, (way + 1) * slots)


@triton.jit
def _walk_on(
    lists: tl.tuple, layout: tl.tuple, width: tl.tensor, last_start: tl.tensor, closes: tl.tensor, walked: tl.tuple,
    live: tl.tensor, seen: tl.tensor, out: tl.tensor, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Takes the second edge of three, from the `middle` node of each lane's walk."""
    rowptr, col, near, _, _ = lists
    entries, ways, _ = layout
    root, first, middle, in_seen, in_out = walked
    firsts, shifts, slots = _entries_of(rowptr, middle, live, WIDE)
    done = slots * 0
    while done < slots:
        slot = done + tl.arange(0, LANES)
        owner = owner_of(firsts, slot, LANES)
        second = tl.where(slot < slots, tl.gather(shifts, owner, 0) + slot, 0)
        its_root, its_first = tl.gather(root, owner, 0), tl.gather(first, owner, 0)
        is_new = (slot < slots) & (tl.load(col + second) != its_root) & (second != its_first)
        last_kinds = _last_of_three(lists, layout, last_start, closes, its_root, its_first, second, is_new)
        its_seen, its_out = tl.gather(in_seen, owner, 0) * width, tl.gather(in_out, owner, 0) * width
        way = 0
        while way < ways:
            kind = _kind(near, entries, way, second, is_new)
            _count_root(seen + its_seen + kind, out + (its_out + kind) * width, last_kinds, kind >= 0)
            way += 1
        done += LANES
