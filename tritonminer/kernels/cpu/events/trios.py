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
    PARTNERS,
    REACH,
    ROWS,
    ROWS_TO_A_BLOCK,
    SIGN,
    TERMS,
    TIMES,
)
from ..jit import inlined, kernel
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
    pieces,
    record_type,
    wrapping_product,
    wrapping_sum,
)
from .lists import LISTS, gallop

# As in `Trios` and `TrioSums`. Without `nodes`, `totals` is the thread's own row. `on_pairs` is addressed by entry.
TRIOS = record_type(f"{LISTS} grain items lists own_kinds fan nodes kinds totals on_pairs on_nodes node_width")
RUNNING = record_type("grain items entries width changes carries rows flips columns out out_width")
Places = tuple[int, int, int, int]  # in one list, of each of an event's marks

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
def _add_to_totals(job: Record, trio: int, kind: Pointer, column: int, amount: int) -> None:
    totals = as_int64(job.totals)
    if not job.nodes:
        totals[column] = wrapping_sum(totals[column], kind[SIGN] * amount)
        return
    for vertex in range(3):
        if kind[TIMES + vertex]:
            node = as_int32(job.nodes)[3 * trio + vertex]
            atomic_add(totals, node * MOTIFS + column, wrapping_product(kind[TIMES + vertex], amount))


@inlined
def _add_terms(job: Record, trio: int, kind: Pointer, row: int, among: Places, in_background: Places) -> None:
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
                    _add_to_totals(job, trio, kind, column, partners * thirds)
                elif is_earlier:
                    _add_to_range(job, begin, end, column, kind[SIGN] * thirds)
                else:
                    _add_to_range(job, row, row + 1, column, kind[SIGN] * partners * thirds)


@inlined
def _count_trio(queue: int, job: Record, trio: int) -> None:
    starts, ranks, lists = as_int32(job.starts), as_int32(job.ranks), as_int32(job.lists + 12 * trio)
    kinds = job.kinds + 4 * KIND_WORDS * as_int32(job.own_kinds)[trio]
    rows, partners = lists[as_int32(kinds)[ROWS]], lists[as_int32(kinds)[PARTNERS]]
    row, stop_row, partner, stop = np.int64(starts[rows]), starts[rows + 1], np.int64(starts[partners]), starts[partners + 1]
    while row < stop_row and not cancelled(queue):
        marks = as_int32(job.marks + 4 * MARKS * ranks[row])
        partner = gallop(ranks, partner, stop, marks[FIRST])
        if partner == stop:
            return
        if ranks[partner] >= marks[REACH]:  # no row has a partner until the window of that one opens
            row = gallop(ranks, row + 1, stop_row, as_int32(job.marks)[MARKS * ranks[partner] + FIRST])
            continue
        among = _places(ranks, partner, stop, marks)
        has_partners = among[FIRST] < among[BEFORE] or among[AFTER] < among[REACH]
        for number in range(job.fan if has_partners else 0):
            kind, places = as_int32(kinds + 4 * KIND_WORDS * number), among
            background = lists[kind[BACKGROUND]]
            if background != partners:
                end = starts[background + 1]
                places = _places(ranks, lower_bound(ranks, starts[background], end, marks[FIRST]), end, marks)
            _add_terms(job, trio, kind, row, among, places)
        row += 1


@kernel
def count_trios(queue: int, jobs: Array) -> None:
    job = jobs[0]
    for first, stop in pieces(queue, job.grain, job.items):
        for trio in range(first, stop):
            _count_trio(queue, job, trio)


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
