"""Sums the weights of triangles or of 4-cycles, or the derivatives of that sum by each edge's weight.

Nothing is divided, so an edge of weight 0 has its derivative. With a tangent, a product of weights is replaced by
its change along that, by the product rule. As in `wedges.py`, a row is an edge of a root, which `owners` names.
"""

import triton
import triton.language as tl

from .declaring import Unaligned, Varying, kernel
from .lanes import first_stride, float_sums_by_row, ids_at, lay_out, owner_of, search
from .pieces import own_rows, own_slots, put_sums
from .tables import counter_of
from .wedges import first_step


@triton.jit
def _weight_of(weights: tl.tensor, tangent: tl.tensor, edge: tl.tensor, mask: tl.tensor) -> tl.tuple:
    """An edge's weight and, if there is a tangent, its change."""
    weight = tl.load(weights + edge, mask=mask, other=0)
    change = weight
    if tangent is not None:
        change = tl.load(tangent + edge, mask=mask, other=0)
    return weight, change


@triton.jit
def _product(first: tl.tuple, second: tl.tuple, tangent: tl.tensor) -> tl.tensor:
    """Of two results of `_weight_of`; or its change, if there is a tangent."""
    if tangent is None:
        result = first[0] * second[0]
    else:
        result = first[1] * second[0] + first[0] * second[1]
    return result


@kernel
def weigh_triangle_edges(
    stop_row: Varying, owners: tl.tensor, row_starts: Unaligned, roots: Unaligned,
    higher_ptr: tl.tensor, higher_starts: tl.tensor, col: tl.tensor,
    weights: Unaligned, tangent: Unaligned, totals: tl.tensor, out: tl.tensor,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """A row is an edge uv, and a slot an edge uw, of a triangle u < v < w. It fills `totals` by tile, or `out`."""
    schedule = stage, last_program, quota, claims, carries
    row, live, piece = own_rows(schedule, 0, stop_row, LANES)
    task = tl.load(owners + row)
    u, place = tl.load(roots + task), row - tl.load(row_starts + task)
    uv, entry = tl.load(higher_ptr + u) + place, tl.load(higher_starts + u) + place
    v = tl.load(col + entry)
    first_of_v, list_of_v = tl.load(higher_ptr + v), (col + tl.load(higher_starts + v)).to(tl.int64)
    length_of_v = (tl.load(higher_ptr + v + 1) - first_of_v).to(tl.int32)
    length = tl.where(live & (length_of_v > 0), tl.load(higher_ptr + u + 1) - uv - 1, 0).to(tl.int32)
    firsts, slots = lay_out(length, WIDE)
    stride, sums = first_stride(length_of_v), tl.zeros((LANES,), tl.float64)
    done, slots = own_slots(schedule, piece, slots)
    length = tl.minimum(length, slots - firsts)  # the rows after this piece's last must get none of its sum
    while done < slots:
        slot = done + tl.arange(0, LANES)
        owner = owner_of(firsts, tl.minimum(slot, slots - 1), LANES)
        own_uv, ahead = tl.gather(uv, owner, 0), slot + 1 - tl.gather(firsts, owner, 0)
        w = tl.load(col + tl.gather(entry, owner, 0) + ahead, mask=slot < slots, other=0)
        searched = tl.where(slot < slots, tl.gather(length_of_v, owner, 0), 0)
        count, hit = search(tl.gather(list_of_v, owner, 0), searched, w, stride)
        uw, vw = own_uv + ahead, tl.gather(first_of_v, owner, 0) + count - 1
        of_uv = _weight_of(weights, tangent, own_uv, hit)
        of_uw, of_vw = _weight_of(weights, tangent, uw, hit), _weight_of(weights, tangent, vw, hit)
        if out is None:
            sums += of_uw[0] * of_vw[0] * of_uv[0]
        else:
            sums += float_sums_by_row(_product(of_uw, of_vw, tangent), owner, firsts, length, done, LANES)
            tl.atomic_add(out + uw, _product(of_uv, of_vw, tangent), mask=hit, sem="relaxed")
            tl.atomic_add(out + vw, _product(of_uv, of_uw, tangent), mask=hit, sem="relaxed")
        done += LANES
    if out is None:
        put_sums(schedule, totals + piece[0], tl.sum(sums, 0), True)
    else:
        tl.atomic_add(out + uv, sums, mask=sums != 0, sem="relaxed")


@triton.jit
def _add_keeping_error(pair: tl.tensor, value: tl.tensor, mask: tl.tensor) -> None:
    """Adds to a sum, and to the next float what that addition rounded away, which Knuth's two-sum finds exactly."""
    before = tl.where(mask, tl.atomic_add(pair, value, mask=mask, sem="relaxed"), 0)
    after = before + value
    taken = after - before
    error = (before - (after - taken)) + (value - taken)
    tl.atomic_add(pair + 1, error, mask=mask & (error != 0), sem="relaxed")


@triton.jit
def _all_but(pair: tl.tensor, value: tl.tensor, mask: tl.tensor) -> tl.tensor:
    """The other values that `_add_keeping_error` has added. They keep their digits however large this one is."""
    return (tl.load(pair, mask=mask, other=0) - value) + tl.load(pair + 1, mask=mask, other=0)


@kernel
def weigh_wedge_pairs(
    first_row: Varying, stop_row: Varying, owners: tl.tensor, row_starts: Unaligned,
    roots: Unaligned, rowptr: tl.tensor, col: tl.tensor, walks: tl.tensor,
    table: tl.tensor, table_starts: tl.tensor, first_word: tl.int64, sums: tl.tensor,
    weights: Unaligned, tangent: Unaligned, totals: tl.tensor, out: tl.tensor,
    stage: Varying, last_program: tl.int64, quota: Varying, claims: Varying, carries: Varying,
    FLOATS: tl.constexpr, WIDE: tl.constexpr, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Adds the walks' weights to `sums`, which has so many `FLOATS` for each word of a table whose counters are unused.

    With `totals`, each walk is paired with the earlier ones to its end. With `out`, the sums are complete, and are read
    for the derivatives.
    """
    schedule = stage, last_program, quota, claims, carries
    row, live, piece = own_rows(schedule, first_row, stop_row, LANES)
    task, root, arc, address, _ = first_step(row, owners, row_starts, roots, rowptr, col)
    table_start = tl.load(table_starts + task)
    words = (tl.load(table_starts + task + 1) - table_start).to(tl.int32)
    own_table, buckets = (table + (table_start - first_word)).to(tl.int64), tl.where(words <= root, words // 2, 0)
    length = tl.where(live & (words > 0), tl.load(walks + row), 0)
    firsts, slots = lay_out(length, WIDE)
    origin = ((address - col.to(tl.int64)) >> 2).to(firsts.dtype) - firsts
    of_arc, closed = _weight_of(weights, tangent, arc, live), tl.zeros((LANES,), tl.float64)
    done, slots = own_slots(schedule, piece, slots)
    length = tl.minimum(length, slots - firsts)  # the rows after this piece's last must get none of its sum
    while done < slots:
        slot = done + tl.arange(0, LANES)
        active, owner = slot < slots, owner_of(firsts, tl.minimum(slot, slots - 1), LANES)
        second_arc = tl.gather(origin, owner, 0) + slot
        vertex = tl.load(col + second_arc, mask=active, other=0)
        first = tl.gather(of_arc[0], owner, 0), tl.gather(of_arc[1], owner, 0)
        second = _weight_of(weights, tangent, second_arc, active)
        word = counter_of(
            ids_at(tl.gather(own_table, owner, 0)), tl.gather(buckets, owner, 0), vertex, active, out is None
        )
        at_end, walk = sums + ((word.to(tl.int64) - table.to(tl.int64)) >> 2) * FLOATS, first[0] * second[0]
        if totals is not None:
            closed += tl.where(active, tl.atomic_add(at_end, walk, mask=active, sem="relaxed"), 0) * walk
        elif out is None:
            _add_keeping_error(at_end, walk, active)
            if tangent is not None:
                _add_keeping_error(at_end + 2, _product(first, second, tangent), active)
        else:
            weight = _all_but(at_end, walk, active)
            others = weight, weight
            if tangent is not None:
                others = weight, _all_but(at_end + 2, _product(first, second, tangent), active)
            by_second = _product(first, others, tangent)
            tl.atomic_add(out + second_arc, by_second, mask=active & (by_second != 0), sem="relaxed")
            closed += float_sums_by_row(_product(second, others, tangent), owner, firsts, length, done, LANES)
        done += LANES
    if totals is not None:
        put_sums(schedule, totals + piece[0], tl.sum(closed, 0), True)
    if out is not None:
        tl.atomic_add(out + arc, closed, mask=closed != 0, sem="relaxed")
