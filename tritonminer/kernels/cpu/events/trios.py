"""Counts trios with a few searches for each row, however many events its window holds."""

from __future__ import annotations

import numpy as np

from ....programs.events import (
    AFTER,
    BACKGROUND,
    BEFORE,
    CHANGED,
    COLUMNS,
    FIRST,
    KIND_WORDS,
    MARKS,
    MOTIFS,
    ON_NODE,
    PAIR_KINDS,
    PARTNERS,
    REACH,
    ROWS,
    ROWS_TO_A_BLOCK,
    SIGN,
    TERMS,
    TIMES,
)
from ..jit import helper, inlined, kernel
from ..native import (
    Array,
    Pointer,
    Record,
    as_int32,
    as_int64,
    as_uint8,
    atomic_add,
    cancelled,
    lower_bound,
    pick,
    pieces,
    record_type,
    wrapping_sum,
)
from .lists import LISTS, gallop

# As in `Trios` and `TrioSums`, but `on_pairs` is addressed by entry. For totals, a thread has its own `products`, which
# are laid out as the kinds are, with each term's sum in the place of its column.
TRIOS = record_type(
    f"{LISTS} pair_lows grain items lists own_kinds fan nodes by_node kinds totals products on_pairs on_nodes node_width"
)
RUNNING = record_type("grain items entries width changes carries rows flips columns out out_width")
Places = tuple[int, int, int, int]  # in one list, of each of an event's marks
Three = tuple[int, int, int]

_TERMS = tuple((int(term.row_is_earlier), term.mark, term.sign) for term in TERMS)


@inlined
def _half(counts: int, flip: int) -> int:
    return counts >> 32 * flip & 0xFFFFFFFF


@inlined
def _places(ranks: Pointer, first: int, end: int, marks: Pointer) -> Places:
    """From that of the first mark."""
    before = gallop(ranks, first, end, marks[BEFORE])
    after = gallop(ranks, before, end, marks[AFTER])
    return np.int64(first), before, after, gallop(ranks, after, end, marks[REACH])


@inlined
def _add_to_range(job: Record, begin: int, end: int, column: int, amount: int) -> None:
    if amount:
        atomic_add(as_int64(job.on_pairs), begin * MOTIFS + column, amount)
        atomic_add(as_int64(job.on_pairs), end * MOTIFS + column, -amount)


@inlined
def _add_products(job: Record, kind: int, row: int, among: Places, in_background: Places) -> None:
    """`_add_terms` for totals, with no branch."""
    counts, products = as_int64(job.counts), as_int64(job.products + 8 * (KIND_WORDS * kind + COLUMNS))
    earlier, later = counts[among[BEFORE]] - counts[among[FIRST]], counts[among[REACH]] - counts[among[AFTER]]
    flip = as_uint8(job.flips)[row]
    for term in range(len(_TERMS)):
        is_earlier, mark, sign = _TERMS[term]
        partners, seen = later if is_earlier else earlier, counts[in_background[mark]]
        for flips in range(4):
            place, amount = 8 * term + 4 * flip + flips, _half(partners, flips >> 1) * _half(seen, flips & 1)
            products[place] = wrapping_sum(products[place], sign * amount)


@inlined
def _add_to_nodes(job: Record, nodes: Three, kind: Pointer, column: int, amount: int) -> None:
    for vertex in range(3):
        if kind[TIMES + vertex]:
            atomic_add(as_int64(job.totals), nodes[vertex] * MOTIFS + column, kind[TIMES + vertex] * amount)


@inlined
def _add_terms(job: Record, nodes: Three, kind: Pointer, row: int, among: Places, in_background: Places) -> None:
    """`among` are the row's places among its partners."""
    counts, flip = as_int64(job.counts), as_uint8(job.flips)[row]
    is_real = counts[row + 1] != counts[row]
    changes, width = (job.on_nodes, job.node_width) if kind[ON_NODE] else (job.on_pairs, MOTIFS)
    for term in range(len(_TERMS)):
        is_earlier, mark, sign = _TERMS[term]
        begin, end = (among[AFTER], among[REACH]) if is_earlier else (among[FIRST], among[BEFORE])
        if begin == end or (is_earlier and not is_real):
            continue
        place = in_background[mark]
        for partner_flip in range(2):
            partners, case = _half(counts[end] - counts[begin], partner_flip), 4 * term + 2 * flip + partner_flip
            if partners and is_real and kind[CHANGED + case] >= 0:
                atomic_add(as_int64(changes), place * width + kind[CHANGED + case], -sign * kind[SIGN] * partners)
            is_for_partners = is_earlier and not job.totals  # which include candidates
            for third_flip in range(2 if partners or is_for_partners else 0):
                column, thirds = kind[COLUMNS + 2 * case + third_flip], sign * _half(counts[place], third_flip)
                if column < 0:
                    continue
                if job.totals:
                    _add_to_nodes(job, nodes, kind, column, partners * thirds)
                elif is_earlier:
                    _add_to_range(job, begin, end, column, kind[SIGN] * thirds)
                else:
                    _add_to_range(job, row, row + 1, column, kind[SIGN] * partners * thirds)


@helper
def _count_trio(queue: int, job: Record, lists: Three, nodes: Three, first_kind: int) -> None:
    starts, ranks, words = as_int32(job.starts), as_int32(job.ranks), as_int32(job.kinds + 4 * KIND_WORDS * first_kind)
    rows, partners = lists[words[ROWS]], lists[words[PARTNERS]]
    row, partner, stop = np.int64(starts[rows]), np.int64(starts[partners]), starts[partners + 1]
    while row < starts[rows + 1] and not cancelled(queue):
        marks = as_int32(job.marks + 4 * MARKS * ranks[row])
        partner = gallop(ranks, partner, stop, marks[FIRST])
        if partner == stop:
            return
        if ranks[partner] >= marks[REACH]:  # no row has a partner until the window of that one opens
            row = gallop(ranks, row + 1, starts[rows + 1], as_int32(job.marks)[MARKS * ranks[partner] + FIRST])
            continue
        among = _places(ranks, partner, stop, marks)
        has_partners = among[FIRST] < among[BEFORE] or among[AFTER] < among[REACH]
        for kind in range(first_kind, first_kind + job.fan * has_partners):
            own, places = as_int32(job.kinds + 4 * KIND_WORDS * kind), among
            background = lists[own[BACKGROUND]]
            if background != partners:
                end = starts[background + 1]
                places = _places(ranks, lower_bound(ranks, starts[background], end, marks[FIRST]), end, marks)
            if job.products:
                _add_products(job, kind, row, among, places)
            else:
                _add_terms(job, nodes, own, row, among, places)
        row += 1


@inlined
def _three_at(address: int) -> Three:
    values = as_int32(address)
    return np.int64(values[0]), np.int64(values[1]), np.int64(values[2])


@kernel
def count_trios(queue: int, jobs: Array) -> None:
    job = jobs[0]
    for first, stop in pieces(queue, job.grain, job.items):
        for trio in range(first, stop):
            nodes = _three_at((job.nodes or job.lists) + 12 * trio)
            _count_trio(queue, job, _three_at(job.lists + 12 * trio), nodes, as_int32(job.own_kinds)[trio])


@inlined
def _has_in_window(job: Record, own: int, marks: Pointer) -> bool:
    starts, ranks = as_int32(job.starts), as_int32(job.ranks)
    place = lower_bound(ranks, starts[own], starts[own + 1], marks[FIRST])
    return (place < starts[own + 1]) & (ranks[place] < marks[REACH])


@inlined
def _count_triangle(queue: int, job: Record, lists: Three, nodes: Three) -> None:
    """Most triangles are never in one window, which the events of the quietest pair show."""
    starts = as_int32(job.starts)
    sizes = starts[lists[0] + 1] - starts[lists[0]], starts[lists[1] + 1] - starts[lists[1]], starts[lists[2] + 1] - starts[lists[2]]
    busiest = pick(sizes[2] > max(sizes[0], sizes[1]), 2, np.int64(sizes[1] > sizes[0]))
    one, other = np.int64(busiest == 0), 2 - (busiest == 2)
    quietest = pick(sizes[one] < sizes[other], one, other)
    for entry in range(starts[lists[quietest]], starts[lists[quietest] + 1]):
        marks = as_int32(job.marks + 4 * MARKS * as_int32(job.ranks)[entry])
        if _has_in_window(job, lists[one + other - quietest], marks) and _has_in_window(job, lists[busiest], marks):
            for turn in range(2):
                _count_trio(queue, job, lists, nodes, PAIR_KINDS + 2 * busiest + turn)
            return


@kernel
def count_triangle_trios(queue: int, jobs: Array) -> None:
    """An item is the pair of a triangle's lower two nodes. Each of their lists of higher nodes leaps to the other's."""
    job = jobs[0]
    highs, pair_starts, first_list = as_int32(job.pair_highs), as_int32(job.pair_starts), job.num_nodes
    for first, stop in pieces(queue, job.grain, job.items):
        for pair in range(first, stop):
            low, middle = np.int64(as_int32(job.pair_lows)[pair]), np.int64(highs[pair])
            of_low, of_middle = pair + 1, np.int64(pair_starts[middle])
            while of_low < pair_starts[low + 1] and not cancelled(queue):
                of_middle = gallop(highs, of_middle, pair_starts[middle + 1], highs[of_low])
                if of_middle == pair_starts[middle + 1]:
                    break
                high = np.int64(highs[of_middle])
                if high == highs[of_low]:
                    lists = first_list + pair, first_list + of_low, first_list + of_middle
                    _count_triangle(queue, job, lists, (low, middle, high))
                of_low = gallop(highs, of_low + 1, pair_starts[low + 1], high)


@kernel
def add_running_sums(queue: int, jobs: Array) -> None:
    """An item is a block, whose carries become its running sums."""
    job = jobs[0]
    changes, out = as_int64(job.changes), as_int64(job.out)
    for first, stop in pieces(queue, job.grain, job.items):
        for entry in range(first * ROWS_TO_A_BLOCK, min(stop * ROWS_TO_A_BLOCK, job.entries)):
            sums, row = as_int64(job.carries + 8 * job.width * (entry // ROWS_TO_A_BLOCK)), as_int64(job.rows)[entry]
            columns = as_int32(job.columns + 4 * job.width * as_uint8(job.flips)[entry])
            for column in range(job.width):
                sums[column] = wrapping_sum(sums[column], changes[entry * job.width + column])
            for column in range(job.width if row >= 0 else 0):
                if sums[column] and columns[column] >= 0:
                    atomic_add(out, row * job.out_width + columns[column], sums[column])
