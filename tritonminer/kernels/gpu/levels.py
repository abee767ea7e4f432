"""How a lane holds its row's partial match: for each level, the row and the vertex.

A shallow match lies in registers, as a tuple with a tensor for each level. Code for 31 levels would take long to
compile, so a deep match is written to a *trail* in memory and read in loops. Its tuple is then the trail's address.
"""

import triton
import triton.language as tl

from .lanes import NO_VERTEX, at_level, has_bit, ids_at, load_if, lowest_bit


@triton.jit
def ancestors(
    vertices: tl.tuple, parents: tl.tuple, row: tl.tensor, read_levels: tl.tensor, climbed_levels: tl.tensor
) -> tl.tuple:
    """Each level's row and vertex. `parents[level]` leads to the level before, and is followed if it is climbed."""
    rows: tl.tuple = ()
    matched: tl.tuple = ()
    for level in tl.static_range(len(vertices) - 1, -1, -1):
        rows = (row,) + rows
        if level > 0:
            row = load_if(parents[level] + row, climbed_levels, level, row)
        matched = (load_if(vertices[level] + rows[0], read_levels, level, 0),) + matched
    return rows, matched


@triton.jit
def ancestors_on_trail(
    vertices: tl.tuple, parents: tl.tuple, row: tl.tensor, live: tl.tensor, first_row: tl.tensor,
    depth: tl.tensor, trail: tl.tensor,
) -> tl.tuple:  # fmt: skip
    """`ancestors`, written to `trail`, which is int32 `[rows from first_row on, 2, depth]`."""
    rows = trail + (row - first_row).to(tl.int64) * 2 * depth
    matched = rows + depth
    # A loop would hold the addresses of all levels in registers, which spills them on sm_70.
    for level in tl.static_range(len(vertices) - 1, -1, -1):
        if level < depth:
            tl.store(rows + level, row, mask=live)
            tl.store(matched + level, tl.load(vertices[level] + row), mask=live)
            if level > 0:
                row = tl.load(parents[level] + row)
    tl.debug_barrier()
    return (rows.to(tl.int64),), (matched.to(tl.int64),)


@triton.jit
def of_level(levels: tl.tuple, level: tl.tensor) -> tl.tensor:
    """Each lane's row or vertex at a level that may be known only at run time."""
    if levels[0].dtype.is_int64():
        value = tl.load(ids_at(levels[0]) + level)
    else:
        value = at_level(levels, level)
    return value


@triton.jit
def allowed_range(matched: tl.tuple, above: tl.tensor, below: tl.tensor) -> tl.tuple:
    """The open interval that the symmetry rules leave. The masks have a bit for each level."""
    floor = tl.full(matched[0].shape, -1, tl.int32)
    ceiling = tl.full(matched[0].shape, NO_VERTEX, tl.int32)
    if matched[0].dtype.is_int64():
        left = above | below
        while left != 0:
            bound = lowest_bit(left)
            left &= left - 1
            floor, ceiling = _narrowed(floor, ceiling, of_level(matched, bound), bound, above, below)
    else:
        for level in tl.static_range(len(matched)):
            floor, ceiling = _narrowed(floor, ceiling, matched[level], level, above, below)
    return floor, ceiling


@triton.jit
def _narrowed(
    floor: tl.tensor, ceiling: tl.tensor, vertex: tl.tensor, level: tl.tensor, above: tl.tensor, below: tl.tensor
) -> tl.tuple:
    floor = tl.where(has_bit(above, level), tl.maximum(floor, vertex), floor)
    return floor, tl.where(has_bit(below, level), tl.minimum(ceiling, vertex), ceiling)


@triton.jit
def is_unused(matched: tl.tuple, distinct: tl.tensor, owner: tl.tensor, candidate: tl.tensor) -> tl.tensor:
    """Whether each candidate differs from its owner's vertices at the levels in the mask `distinct`."""
    clashes = tl.zeros_like(candidate)
    if matched[0].dtype.is_int64():
        owners_trail, left = ids_at(tl.gather(matched[0], owner, 0)), distinct
        while left != 0:
            clashes |= (candidate == tl.load(owners_trail + lowest_bit(left))).to(tl.int32)
            left &= left - 1
    else:
        for level in tl.static_range(len(matched)):
            if has_bit(distinct, level):
                clashes |= (candidate == tl.gather(matched[level], owner, 0)).to(tl.int32)
    return clashes == 0
