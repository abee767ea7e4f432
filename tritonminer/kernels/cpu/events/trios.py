"""Counts trios with a few searches for each row, however many events its window holds."""

from __future__ import annotations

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
    add_to,
    as_int32,
    as_int64,
    as_uint8,
    cancelled,
    lower_bound,
    pick,
    pieces,
    record_type,
    wrapping_product,
    wrapping_sum,
)
from .lists import LISTS, gallop, widened

# As in `Trios` and `TrioSums`, but `on_pairs` is addressed by entry. A thread's own `products` are laid out as the
# kinds are, with each term's sum in the place of its column. `totals` is given only by node; for plain
# totals the products are the result.
TRIOS = record_type(
    f"{LISTS} pair_lows grain items lists own_kinds fan nodes kinds totals shares_totals products "
    "on_pairs on_nodes node_width"
)
RUNNING = record_type("grain items entries width changes carries rows flips columns out out_width is_shared")
Places = tuple[int, int, int, int]  # in one list, of each of an event's marks
Three = tuple[int, int, int]

_TERMS = tuple((int(term.row_is_earlier), term.mark, term.sign) for term in TERMS)


@inlined
def _half(counts: int, flip: int) -> int:
    return counts >> 32 * flip & 0xFFFFFFFF


@inlined
def _start_of(job: Record, own: int) -> Places:
    start = widened(as_int32(job.starts)[own])
    return start, start, start, start


@inlined
def _moved(job: Record, own: int, places: Places, marks: Pointer) -> Places:
    """A row's places in a list, from those of an earlier row."""
    ranks, end = as_int32(job.ranks), as_int32(job.starts)[own + 1]
    first = gallop(ranks, places[FIRST], end, marks[FIRST])
    before = gallop(ranks, max(first, places[BEFORE]), end, marks[BEFORE])
    after = gallop(ranks, before, end, marks[AFTER])
    return first, before, after, gallop(ranks, max(after, places[REACH]), end, marks[REACH])


@inlined
def _partners(job: Record, among: Places, are_later: int) -> int:
    """The counts of a row's partners on one side. `among` are its places among them."""
    counts = as_int64(job.counts)
    return counts[among[REACH]] - counts[among[AFTER]] if are_later else counts[among[BEFORE]] - counts[among[FIRST]]


@inlined
def _add_products(job: Record, kind: int, row: int, among: Places, in_background: Places) -> None:
    products, flip = as_int64(job.products + 8 * (KIND_WORDS * kind + COLUMNS)), as_uint8(job.flips)[row]
    for term in range(len(_TERMS)):
        is_earlier, mark, sign = _TERMS[term]
        partners, seen = _partners(job, among, is_earlier), as_int64(job.counts)[in_background[mark]]
        for flips in range(4):
            place, amount = 8 * term + 4 * flip + flips, _half(partners, flips >> 1) * _half(seen, flips & 1)
            products[place] = wrapping_sum(products[place], sign * amount)


@inlined
def _change_background(job: Record, kind: Pointer, case: int, place: int, sign: int, partners: int) -> None:
    """For one term and the row's flip, which give the `case`."""
    changes, width = (job.on_nodes, job.node_width) if kind[ON_NODE] else (job.on_pairs, MOTIFS)
    for flip in range(2 if kind[CHANGED + case] >= 0 else 0):
        index, amount = place * width + kind[CHANGED + case + flip], -sign * kind[SIGN] * _half(partners, flip)
        if amount:
            add_to(as_int64(changes), index, amount, job.fan == 1 or kind[ON_NODE] != 0)


@inlined
def _add_to_leaves(job: Record, kind: Pointer, row: int, among: Places, in_background: Places) -> None:
    """For counts by node: a star's third event has a leaf that is not the trio's."""
    for term in range(len(_TERMS)):
        is_earlier, mark, sign = _TERMS[term]
        partners = _partners(job, among, is_earlier)
        if partners:
            _change_background(job, kind, 4 * term + 2 * as_uint8(job.flips)[row], in_background[mark], sign, partners)


@inlined
def _move_to_nodes(job: Record, nodes: Three, kind: int) -> None:
    """Empties a trio's products."""
    products, words = as_int64(job.products + 8 * KIND_WORDS * kind), as_int32(job.kinds + 4 * KIND_WORDS * kind)
    for place in range(COLUMNS, KIND_WORDS):
        for vertex in range(3 if products[place] and words[place] >= 0 else 0):
            amount = wrapping_product(words[TIMES + vertex], products[place])
            add_to(as_int64(job.totals), nodes[vertex] * MOTIFS + words[place], amount, job.shares_totals != 0)
        products[place] = 0


@inlined
def _add_to_range(changes: Pointer, begin: int, end: int, column: int, amount: int, is_shared: bool) -> None:
    add_to(changes, begin * MOTIFS + column, amount, is_shared)
    add_to(changes, end * MOTIFS + column, -amount, is_shared)


@inlined
def _add_by_event(job: Record, kind: Pointer, row: int, among: Places, in_background: Places) -> None:
    """A pair's own trio needs no atomics: it changes its entries after the first, and the first of the next list."""
    counts, changes, is_shared = as_int64(job.counts), as_int64(job.on_pairs), job.fan == 1
    is_real, flip, sign = counts[row + 1] != counts[row], as_uint8(job.flips)[row], kind[SIGN]
    earlier = _partners(job, among, False)
    for term in range(0, len(_TERMS) if earlier else 0, 2):  # the terms alternate: the row is later, and then earlier
        case, place = 4 * term + 2 * flip, in_background[_TERMS[term][1]]
        _change_background(job, kind, case, place, _TERMS[term][2], earlier * is_real)
        for flips in range(4 if kind[COLUMNS + 2 * case] >= 0 else 0):
            amount = sign * _TERMS[term][2] * _half(earlier, flips >> 1) * _half(counts[place], flips & 1)
            _add_to_range(changes, row, row + 1, kind[COLUMNS + 2 * case + flips], amount, is_shared)
    for term in range(1, len(_TERMS) if is_real and among[AFTER] < among[REACH] else 0, 2):  # which may be candidates
        case, place = 4 * term + 2 * flip, in_background[_TERMS[term][1]]
        _change_background(job, kind, case, place, _TERMS[term][2], _partners(job, among, True))
        for third in range(2 if kind[COLUMNS + 2 * case] >= 0 else 0):
            amount = sign * _TERMS[term][2] * _half(counts[place], third)
            _add_to_range(changes, among[AFTER], among[REACH], kind[COLUMNS + 2 * case + third], amount, is_shared)


@helper
def _count_trio(queue: int, job: Record, lists: Three, nodes: Three, first_kind: int) -> None:
    """Its kinds have at most two backgrounds beside the partners' own list."""
    starts, ranks, words = as_int32(job.starts), as_int32(job.ranks), as_int32(job.kinds + 4 * KIND_WORDS * first_kind)
    rows, partners = lists[words[ROWS]], lists[words[PARTNERS]]
    one, other = (lists[1], lists[2]) if rows == partners else (lists[words[BACKGROUND]], partners)
    row, partner, has_products = widened(starts[rows]), widened(starts[partners]), False
    among, in_one, in_other = _start_of(job, partners), _start_of(job, one), _start_of(job, other)
    while row < starts[rows + 1] and not cancelled(queue):
        marks = as_int32(job.marks + 4 * MARKS * ranks[row])
        partner = gallop(ranks, partner, starts[partners + 1], marks[FIRST])
        if partner == starts[partners + 1]:
            break
        if ranks[partner] >= marks[REACH]:  # no row has a partner until the window of that one opens
            row = gallop(ranks, row + 1, starts[rows + 1], as_int32(job.marks)[MARKS * ranks[partner] + FIRST])
            continue
        among = _moved(job, partners, (partner, among[BEFORE], among[AFTER], among[REACH]), marks)
        if among[FIRST] < among[BEFORE] or among[AFTER] < among[REACH]:
            in_one = _moved(job, one, in_one, marks)
            in_other = among if other == partners else _moved(job, other, in_other, marks)
            for kind in range(first_kind, first_kind + job.fan):
                own = as_int32(job.kinds + 4 * KIND_WORDS * kind)
                background = lists[own[BACKGROUND]]
                places = in_one if background == one else in_other if background == other else among
                if job.on_pairs:
                    _add_by_event(job, own, row, among, places)
                else:
                    _add_products(job, kind, row, among, places)
                if job.totals and own[ON_NODE]:
                    _add_to_leaves(job, own, row, among, places)
            has_products = True
        row += 1
    for kind in range(first_kind, first_kind + job.fan if has_products and job.totals else 0):
        _move_to_nodes(job, nodes, kind)


@inlined
def _three_at(address: int) -> Three:
    values = as_int32(address)
    return widened(values[0]), widened(values[1]), widened(values[2])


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
    sizes = (
        starts[lists[0] + 1] - starts[lists[0]],
        starts[lists[1] + 1] - starts[lists[1]],
        starts[lists[2] + 1] - starts[lists[2]],
    )
    busiest = pick(sizes[2] > max(sizes[0], sizes[1]), 2, widened(sizes[1] > sizes[0]))
    one, other = widened(busiest == 0), 2 - (busiest == 2)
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
            low, middle = widened(as_int32(job.pair_lows)[pair]), widened(highs[pair])
            of_low, of_middle = pair + 1, widened(pair_starts[middle])
            while of_low < pair_starts[low + 1] and not cancelled(queue):
                of_middle = gallop(highs, of_middle, pair_starts[middle + 1], highs[of_low])
                if of_middle == pair_starts[middle + 1]:
                    break
                high = widened(highs[of_middle])
                if high == highs[of_low]:
                    lists = first_list + pair, first_list + of_low, first_list + of_middle
                    _count_triangle(queue, job, lists, (low, middle, high))
                of_low = gallop(highs, of_low + 1, pair_starts[low + 1], high)


@kernel
def add_running_sums(queue: int, jobs: Array) -> None:
    """An item is a block, whose carries become its running sums."""
    job = jobs[0]
    width, is_shared, less = job.width, job.is_shared != 0, as_int32(job.columns + 8 * job.width)
    for first, stop in pieces(queue, job.grain, job.items):
        for entry in range(first * ROWS_TO_A_BLOCK, min(stop * ROWS_TO_A_BLOCK, job.entries)):
            sums = as_int64(job.carries + 8 * width * (entry // ROWS_TO_A_BLOCK))
            changes, row, any_sum = as_int64(job.changes + 8 * width * entry), as_int64(job.rows)[entry], 0
            for column in range(width):
                sums[column] = wrapping_sum(sums[column], changes[column])
                any_sum |= sums[column]
            columns = as_int32(job.columns + 4 * width * as_uint8(job.flips)[entry])
            out = as_int64(job.out + 8 * row * job.out_width)
            for column in range(width if any_sum and row >= 0 else 0):
                if columns[column] >= 0:
                    amount = sums[column] - sums[less[column]] if less[column] >= 0 else sums[column]
                    add_to(out, columns[column], amount, is_shared)
