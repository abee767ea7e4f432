"""Counts trios with a lane to each row, which takes a few searches however many events its window holds."""

import triton
import triton.language as tl

from ...programs import events
from .declaring import Unaligned, Varying, kernel
from .event_steps import AFTER, BEFORE, FIRST, MARKS, REACH, mark_of
from .lanes import any_lane, at_level, first_stride, list_of, search_all, tile_rows

ROWS, PARTNERS, BACKGROUND = map(tl.constexpr, (events.ROWS, events.PARTNERS, events.BACKGROUND))
SIGN, ON_NODE, TIMES = map(tl.constexpr, (events.SIGN, events.ON_NODE, events.TIMES))
CHANGED, COLUMNS, KIND_WORDS = map(tl.constexpr, (events.CHANGED, events.COLUMNS, events.KIND_WORDS))
MOTIFS, ROWS_TO_A_BLOCK = tl.constexpr(events.MOTIFS), tl.constexpr(events.ROWS_TO_A_BLOCK)
TERMS, TERM_WORDS = tl.constexpr(len(events.TERMS)), tl.constexpr(len(events.Term._fields))


@triton.jit
def _places(starts: tl.tensor, ranks: tl.tensor, own: tl.tensor, marks: tl.tuple, live: tl.tensor) -> tl.tuple:
    """The entry that each of the marks has in a list."""
    address, length = list_of(starts, starts + 1, ranks, own)
    length = tl.where(live, length, 0)
    searches: tl.tuple = ()
    for mark in tl.static_range(MARKS):
        searches = searches + ((address, length, marks[mark] - 1),)
    found, start = search_all(searches, first_stride(length)), tl.load(starts + own).to(tl.int64)
    return start + found[0][0], start + found[1][0], start + found[2][0], start + found[3][0]


@triton.jit
def _half(counts: tl.tensor, flip: tl.constexpr) -> tl.tensor:
    return (counts >> 32 * flip) & 0x7FFFFFFF


@triton.jit
def _add(addresses: tl.tensor, amount: tl.tensor, mask: tl.tensor) -> None:
    tl.atomic_add(addresses, amount, mask=mask & (amount != 0), sem="relaxed")


@kernel
def count_trios(
    marks: tl.tensor, starts: tl.tensor, ranks: tl.tensor, flips: tl.tensor, counts: tl.tensor, node_entries: tl.int64,
    lists: tl.tensor, own_kinds: Unaligned, fan: Varying, nodes: tl.tensor, kinds: tl.tensor, terms: tl.tensor,
    offsets: tl.tensor, first_row: tl.int64, rows: Varying, owners: tl.tensor,
    totals: tl.tensor, total_rows: Varying, on_pairs: tl.tensor, on_nodes: tl.tensor, node_width: Varying,
    LANES: tl.constexpr,
) -> None:  # fmt: skip
    """The rows of all the trios are laid end to end by `offsets`. `owners` has the trios of those that it takes."""
    number, live = tile_rows(0, rows, LANES)
    trio = tl.load(owners + number).to(tl.int64)
    kind = kinds + tl.load(own_kinds + trio) * KIND_WORDS
    row = tl.load(starts + tl.load(lists + 3 * trio + tl.load(kind + ROWS))) + first_row + number
    row -= tl.load(offsets + trio)
    rank, flip = tl.load(ranks + row), tl.load(flips + row).to(tl.int32)
    is_real = tl.load(counts + row + 1) != tl.load(counts + row)
    own_marks: tl.tuple = ()
    for mark in tl.static_range(MARKS):
        own_marks = own_marks + (mark_of(marks, rank, mark),)
    among = _places(starts, ranks, tl.load(lists + 3 * trio + tl.load(kind + PARTNERS)), own_marks, live)
    live &= (among[FIRST] < among[BEFORE]) | (among[AFTER] < among[REACH])
    left = tl.where(any_lane(live), fan, 0)
    while left > 0:
        places = _places(starts, ranks, tl.load(lists + 3 * trio + tl.load(kind + BACKGROUND)), own_marks, live)
        kind_sign, is_on_node, term = tl.load(kind + SIGN), tl.load(kind + ON_NODE) != 0, 0
        while term < TERMS:
            words = terms + term * TERM_WORDS
            is_earlier, own_mark, sign = tl.load(words + 1), tl.load(words + 2), tl.load(words + 3)
            begin, end = among[FIRST], among[BEFORE]
            is_due = live
            if is_earlier != 0:
                begin, end = among[AFTER], among[REACH]
                is_due &= is_real
            is_due &= begin < end
            place = at_level(places, own_mark)
            both, seen = tl.load(counts + end) - tl.load(counts + begin), tl.load(counts + place)
            for partner_flip in tl.static_range(2):
                partners, case = _half(both, partner_flip), 4 * term + 2 * flip + partner_flip
                if on_nodes is not None:
                    changed, change = tl.load(kind + CHANGED + case), -sign * kind_sign * partners
                    changes = is_due & is_real & (changed >= 0)
                    _add(on_nodes + place * node_width + changed, change, changes & is_on_node)
                    if on_pairs is not None:
                        _add(on_pairs + (place - node_entries) * MOTIFS + changed, change, changes & ~is_on_node)
                for third_flip in tl.static_range(2):
                    column, thirds = tl.load(kind + COLUMNS + 2 * case + third_flip), sign * _half(seen, third_flip)
                    adds, amount = is_due & (column >= 0), partners * thirds
                    if nodes is not None:
                        for vertex in tl.static_range(3):
                            node = tl.load(nodes + 3 * trio + vertex).to(tl.int64)
                            _add(totals + node * MOTIFS + column, tl.load(kind + TIMES + vertex) * amount, adds)
                    elif totals is not None:
                        _add(totals + number % total_rows * MOTIFS + column, kind_sign * amount, adds)
                    else:
                        since, until = row, row + 1
                        if is_earlier != 0:
                            since, until, amount = begin, end, thirds
                        _add(on_pairs + (since - node_entries) * MOTIFS + column, kind_sign * amount, adds)
                        _add(on_pairs + (until - node_entries) * MOTIFS + column, -kind_sign * amount, adds)
            term += 1
        kind += KIND_WORDS
        left -= 1


@kernel
def add_running_sums(
    changes: tl.tensor, carries: tl.tensor, rows: Unaligned, flips: Unaligned, columns: tl.tensor, out: tl.tensor,
    entries: tl.int64, width: Varying, out_width: Varying, lanes_in_all: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A lane takes one column of one block."""
    number, live = tile_rows(0, lanes_in_all, LANES)
    entry, column = (number // width).to(tl.int64) * ROWS_TO_A_BLOCK, number % width
    running, straight, flipped = tl.load(carries + number), tl.load(columns + column), tl.load(columns + width + column)
    less = tl.load(columns + 2 * width + column)
    running -= tl.load(carries + number - column + less, mask=less >= 0, other=0)
    left = tl.minimum(entries - tl.min(entry, 0), ROWS_TO_A_BLOCK)
    while left > 0:
        live &= entry < entries
        running += tl.load(changes + entry * width + column, mask=live, other=0)
        running -= tl.load(changes + entry * width + less, mask=live & (less >= 0), other=0)
        row = tl.load(rows + entry, mask=live, other=-1)
        target = tl.where(tl.load(flips + entry, mask=live, other=0) != 0, flipped, straight)
        _add(out + row * out_width + target, running, (row >= 0) & (target >= 0))
        entry += 1
        left -= 1
