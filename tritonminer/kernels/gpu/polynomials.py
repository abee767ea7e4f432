"""Evaluates `Polynomials`, which arrive as the tables of `kernels/polynomials.py`. A lane takes several items."""

import triton.language as tl

from ...programs import polynomials as program
from .. import polynomials as layout
from .declaring import Unaligned, Varying, kernel
from .lanes import times
from .locate import ends_of

ITEMS_PER_LANE = tl.constexpr(4)  # they share the reading of the tables, and their loads are in flight together

AT_ITEM, LOW_END, HIGH_END = map(tl.constexpr, (program.AT_ITEM, program.LOW_END, program.HIGH_END))
STORE, ADD_TO_ENDS = map(tl.constexpr, (program.STORE, program.ADD_TO_ENDS))
STOP_TERM, COLUMN, ENDS = map(tl.constexpr, (layout.STOP_TERM, layout.COLUMN, layout.ENDS))
SHIFT, MULTIPLIER, OUTPUT_FIELDS = map(tl.constexpr, (layout.SHIFT, layout.MULTIPLIER, layout.OUTPUT_FIELDS))
STOP_FACTOR, COEFFICIENT, TERM_FIELDS = map(tl.constexpr, (layout.STOP_FACTOR, layout.COEFFICIENT, layout.TERM_FIELDS))
PLACE_BITS, PLACE_MASK = map(tl.constexpr, (layout.PLACE_BITS, layout.PLACE_MASK))


@kernel
def evaluate_polynomials(
    items: Varying, nodes: Varying, output_count: Varying, outputs: Unaligned, terms: Unaligned,
    factors: Unaligned, at_items: Unaligned, at_ends: Unaligned, first_edge: tl.int64, reads_ends: Varying,
    marks: tl.tensor, higher_ptr: tl.tensor, higher_starts: tl.tensor, col: tl.tensor, modulus: Varying,
    sink: Varying, out: Unaligned, item_stride: tl.int64, column_stride: tl.int64, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """`at_items` is `[sources, items]` and `at_ends` is `[sources, nodes]`, both reduced by the modulus."""
    item = tl.program_id(0) * (ITEMS_PER_LANE * LANES) + tl.arange(0, ITEMS_PER_LANE * LANES)
    live, item = item < items, tl.minimum(item, items - 1)
    low, high = tl.zeros_like(item), tl.zeros_like(item)
    is_last = (item == items - 1) | ((item + 1) % (ITEMS_PER_LANE * LANES) == 0)
    if reads_ends != 0:
        low, high = ends_of(first_edge + item, marks, higher_ptr, higher_starts, col)
    next_low = tl.gather(low, tl.minimum(tl.arange(0, ITEMS_PER_LANE * LANES) + 1, ITEMS_PER_LANE * LANES - 1), 0)
    has_next = ~is_last & (next_low != low)
    ends_run = live & (is_last | has_next)
    output, term, factor = 0, 0, 0
    while output < output_count:
        row = outputs + output * OUTPUT_FIELDS
        stop_term, sums = tl.load(row + STOP_TERM), tl.zeros(item.shape, tl.int64)
        while term < stop_term:
            stop_factor = tl.load(terms + term * TERM_FIELDS + STOP_FACTOR)
            product = tl.zeros_like(sums) + tl.load(terms + term * TERM_FIELDS + COEFFICIENT)
            while factor < stop_factor:
                code = tl.load(factors + factor)
                source, place = code >> PLACE_BITS, code & PLACE_MASK
                if place == AT_ITEM:
                    values = tl.load(at_items + source * items + item)
                else:
                    values = tl.load(at_ends + source * nodes + tl.where(place == LOW_END, low, high))
                product = times(product, values, modulus)
                factor += 1
            sums += product
            term += 1
        if modulus != 0:
            sums %= modulus
        sums = times(sums >> tl.load(row + SHIFT), tl.load(row + MULTIPLIER), modulus)
        column = out + tl.load(row + COLUMN) * column_stride
        if sink == STORE:
            tl.store(column + item * item_stride, sums, mask=live)
        elif sink == ADD_TO_ENDS:
            ends = tl.load(row + ENDS)
            if (ends >> LOW_END) & 1 != 0:
                # Edges are sorted by this end. A run's sum is the running sum at its last, less that before its first.
                running = tl.cumsum(tl.where(live, sums, 0), 0)
                tl.atomic_add(column + low * item_stride, running, mask=ends_run & (running != 0), sem="relaxed")
                tl.atomic_add(column + next_low * item_stride, -running, mask=has_next & (running != 0), sem="relaxed")
            if (ends >> HIGH_END) & 1 != 0:
                tl.atomic_add(column + high * item_stride, sums, mask=live & (sums != 0), sem="relaxed")
        else:
            sums = tl.where(live, sums, 0)
            low_halves = tl.sum(sums & 0xFFFFFFFF, 0)
            tl.atomic_add(column, tl.sum(sums >> 32, 0) + (low_halves >> 32), sem="relaxed")
            tl.atomic_add(column + item_stride, low_halves & 0xFFFFFFFF, sem="relaxed")
        output += 1
