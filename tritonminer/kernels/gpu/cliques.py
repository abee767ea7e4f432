"""Counts cliques in bit matrices, a level of search states at a time.

A state is a root and a set of its members, `width` words of `sets`. Without pivoting a state branches on all its
members, and the last two vertices are the edges inside it. With pivoting it branches only on its best-connected
member and that one's non-neighbours, and ends as soon as it is a clique itself.
"""

import triton
import triton.language as tl

from .declaring import Varying, kernel
from .lanes import any_lane, from_bit, lowest_bit, popcount, rows_of_tile
from .pieces import program_number


@triton.jit
def _state(
    state: tl.tensor,
    live: tl.tensor,
    roots: tl.tensor,
    sets: tl.tensor,
    width: tl.tensor,
    strides: tl.tensor,
    bases: tl.tensor,
    bits: tl.tensor,
) -> tl.tuple:
    root = tl.load(roots + state)
    stride = tl.where(live, tl.load(strides + root), 0)
    return root, sets + state.to(tl.int64) * width, stride, bits + tl.load(bases + root)


@triton.jit
def _word(row: tl.tensor, word: tl.tensor, stride: tl.tensor) -> tl.tensor:
    return tl.load(row + word, mask=word < stride, other=0)


@kernel
def measure_sets(
    stop_state: Varying, roots: tl.tensor, sets: tl.tensor, width: Varying,
    strides: tl.tensor, bases: tl.tensor, bits: tl.tensor,
    out_edges: tl.tensor, out_pivots: tl.tensor, out_degrees: tl.tensor, first_rows: tl.tensor,
    last_program: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """The edges inside each set. With `out_pivots` the matrices are symmetric, and the best member is found too.

    With `first_rows`, the sets are the matrices' own rows, which are numbered from there for each root.
    """
    state, live = rows_of_tile(program_number(last_program), 0, stop_state, LANES)
    root, members, stride, matrix = _state(state, live, roots, sets, width, strides, bases, bits)
    if first_rows is not None:
        members = matrix + (state - tl.load(first_rows + root)) * stride
    arcs, best, best_degree = tl.zeros_like(stride), tl.zeros_like(stride), tl.zeros_like(stride) - 1
    word, words = 0, tl.max(stride, 0)
    while word < words:
        set_word = _word(members, word, stride)
        rest = set_word
        while any_lane(rest != 0):
            active, member = tl.where(rest != 0, stride, 0), 32 * word + lowest_bit(rest)
            row = matrix + member * stride
            degree = popcount(set_word & _word(row, word, active))
            other = word + 1 if out_pivots is None else word * 0
            while other < words:
                if other != word:
                    degree += popcount(_word(members, other, active) & _word(row, other, active))
                other += 1
            arcs += degree
            if out_pivots is not None:
                better = (rest != 0) & (degree > best_degree)
                best, best_degree = tl.where(better, member, best), tl.where(better, degree, best_degree)
            rest &= rest - 1
        word += 1
    if out_pivots is None:
        tl.store(out_edges + program_number(last_program), tl.sum(arcs.to(tl.int64), 0))
    else:
        tl.store(out_edges + state, arcs >> 1, mask=live)
        tl.store(out_pivots + state, best, mask=live)
        tl.store(out_degrees + state, best_degree, mask=live)


@kernel
def branch_sets(
    first_state: Varying, stop_state: Varying, roots: tl.tensor, sets: tl.tensor,
    width: Varying, strides: tl.tensor, bases: tl.tensor, bits: tl.tensor,
    pivots: tl.tensor, offsets: tl.tensor, first: tl.int64,
    out_roots: tl.tensor, out_sets: tl.tensor, out_sizes: tl.tensor, out_choices: tl.tensor,
    last_program: Varying, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Write each state's first children, as many as `offsets` says. A child lacks the branches taken before it.

    A child's choice is twice the member that it took, plus 1 if that was the pivot.
    """
    state, live = rows_of_tile(program_number(last_program), first_state, stop_state, LANES)
    child, stop = (tl.load(offsets + state) - first).to(tl.int32), (tl.load(offsets + state + 1) - first).to(tl.int32)
    live &= stop > child
    root, members, stride, matrix = _state(state, live, roots, sets, width, strides, bases, bits)
    if pivots is not None:
        pivot = tl.load(pivots + state)
        pivot_row = matrix + pivot * stride
    word, words = 0, tl.max(stride, 0)
    while word < words:
        rest = tl.where(child < stop, _word(members, word, stride), 0)
        if pivots is not None:
            rest &= ~_word(pivot_row, word, stride)
        while any_lane(rest != 0):
            active, member = tl.where(rest != 0, stride, 0), 32 * word + lowest_bit(rest)
            size = tl.zeros_like(stride)
            other = 0
            while other < words:
                kept = _word(members, other, active) & _word(matrix + member * stride, other, active)
                if pivots is not None:
                    kept &= from_bit(member, other) | _word(pivot_row, other, active)
                tl.store(out_sets + child.to(tl.int64) * width + other, kept, mask=other < active)
                size += popcount(kept)
                other += 1
            tl.store(out_roots + child, root, mask=rest != 0)
            if out_sizes is not None:
                tl.store(out_sizes + child, size, mask=rest != 0)
            if pivots is not None:
                tl.store(out_choices + child, 2 * member + (member == pivot).to(tl.int32), mask=rest != 0)
            child += (rest != 0).to(tl.int32)
            rest = tl.where(child < stop, rest & (rest - 1), 0)
        word += 1
