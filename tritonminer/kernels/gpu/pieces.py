"""How a program finds its share of a launch that is divided by work. `dividing.py` starts such launches.

A *tile* is `LANES` rows, whose lists are laid end to end as *slots*. Vertices ascend by degree, so the last tiles are
started first. Where lists may be long, a tile with more than `quota` slots is put off: it claims a *piece* for each
`quota` of them, and a later stage gives each piece a program of its own.

A piece that begins within a row may need what the earlier pieces of that row have found, such as how many entries
they write. Then the pieces run twice. The first time each leaves a *carry*, and the host makes running sums of those.

A kernel takes its *schedule* as five arguments (`stage`, `last_program`, `quota`, `claims` and `carries`), and passes
them here as one tuple.
"""

import triton
import triton.language as tl

from .lanes import rows_of_tile

# The stages, in order. `WHOLE_TILES` stands alone, and puts nothing off.
WHOLE_TILES, LIGHT_TILES, CARRIES, PIECES = map(tl.constexpr, range(4))
# `claims[0]` counts the heavy tiles above its pieces' bits, so that one atomic claims both. A claim for each follows.
PIECE_BITS = tl.constexpr(39)
PIECE_MASK = tl.constexpr((1 << 39) - 1)
TILE, FIRST_PIECE, CLAIM_FIELDS = map(tl.constexpr, range(3))


@triton.jit
def program_number(last_program: tl.tensor) -> tl.tensor:
    """Among all the launches of a stage. The numbers descend, which starts the heaviest first."""
    return last_program - tl.program_id(0)


@triton.jit
def own_tile(schedule: tl.tuple, LANES: tl.constexpr) -> tl.tuple:
    """This program's tile, and how many pieces of that come before its own."""
    stage, last_program, _, claims, _ = schedule
    number = program_number(last_program)
    tile, earlier = number.to(tl.int32), tl.zeros((), tl.int32)
    if stage >= CARRIES:
        # The claims ascend by their first piece, so each round keeps one lane's part of them.
        first, count = tl.zeros((), tl.int32), (tl.load(claims) >> PIECE_BITS).to(tl.int32)
        while count > 1:
            stride = (count + LANES - 1) // LANES
            probe = tl.arange(0, LANES) * stride
            starts = tl.load(claims + 1 + (first + probe) * CLAIM_FIELDS + FIRST_PIECE, probe < count, number + 1)
            skipped = tl.max(tl.where(starts <= number, probe, 0), 0)
            first, count = first + skipped, tl.minimum(stride, count - skipped)
        claim = claims + 1 + first * CLAIM_FIELDS
        tile, earlier = tl.load(claim + TILE).to(tl.int32), (number - tl.load(claim + FIRST_PIECE)).to(tl.int32)
    return tile, earlier


@triton.jit
def own_rows(schedule: tl.tuple, first_row: tl.tensor, stop_row: tl.tensor, LANES: tl.constexpr) -> tl.tuple:
    """The rows of this program's tile, which lanes have one, and the result of `own_tile`."""
    piece = own_tile(schedule, LANES)
    row, live = rows_of_tile(piece[0], first_row, stop_row, LANES)
    return row, live, piece


@triton.jit
def own_slots(schedule: tl.tuple, piece: tl.tuple, slots: tl.tensor) -> tl.tuple:
    """The first of the tile's slots that this program takes, and where they stop. A tile that is put off has none."""
    stage, _, quota, claims, _ = schedule
    tile, earlier = piece
    first = earlier.to(slots.dtype) * quota
    if stage >= CARRIES:
        slots = tl.minimum(slots, first + quota)
    elif (stage == LIGHT_TILES) & (slots > quota):
        pieces = ((slots + quota - 1) // quota).to(tl.int64)
        before = tl.atomic_add(claims, pieces + (PIECE_MASK + 1), sem="relaxed")
        claim = claims + 1 + (before >> PIECE_BITS) * CLAIM_FIELDS
        tl.store(claim + TILE, tile)
        tl.store(claim + FIRST_PIECE, before & PIECE_MASK)
        slots *= 0
    return first, slots


@triton.jit
def put_sums(schedule: tl.tuple, addresses: tl.tensor, sums: tl.tensor, mask: tl.tensor) -> None:
    """Stores a tile's sums. One that was put off stores zeros, to which its pieces add."""
    if schedule[0] < CARRIES:
        tl.store(addresses, sums, mask=mask)
    else:
        tl.atomic_add(addresses, sums.to(addresses.dtype.element_ty), mask=mask & (sums != 0), sem="relaxed")


@triton.jit
def carry_of(schedule: tl.tuple, column: tl.tensor) -> tl.tensor:
    """The address of this piece's carry. In the last stage, the one before it holds the sum of all earlier carries."""
    _, last_program, _, claims, carries = schedule
    return carries + 1 + column * (tl.load(claims) & PIECE_MASK) + program_number(last_program)


@triton.jit
def resume_writing(
    schedule: tl.tuple, piece: tl.tuple, firsts: tl.tensor, length: tl.tensor, first: tl.tensor, stop: tl.tensor
) -> tl.tuple:
    """For a kernel that packs each row's hits in order: the slot to start from, and each row's hits before that.

    To leave its carry, a piece need only count the hits of its last row.
    """
    stage, _, quota, _, _ = schedule
    hits = tl.zeros_like(length)
    if stage == CARRIES:
        first = tl.maximum(first, tl.max(tl.where(firsts < stop, firsts, 0), 0))
    elif stage == PIECES:
        is_resumed = (firsts < first) & (first < firsts + length)
        before = carry_of(schedule, 0) - 1
        pieces_of_row = tl.where(is_resumed, piece[1] - firsts // quota, 0)
        hits = (tl.load(before) - tl.load(before - pieces_of_row)).to(tl.int32)
    return first, hits
