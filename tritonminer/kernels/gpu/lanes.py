"""What the Triton kernels are built from.

A program resolves one row in each lane, lays the rows' lists end to end, and then takes `LANES` elements at a time,
whichever rows they come from. So lanes stay busy whatever the degrees, and reads of a list are coalesced.
Lists are carried as int64 addresses, which lets a lane pick up any row's list from any array with one gather.
"""

import triton
import triton.language as tl

NO_VERTEX = tl.constexpr(2**31 - 1)


@triton.jit
def rows_of_tile(tile: tl.tensor, first_row: tl.tensor, stop_row: tl.tensor, LANES: tl.constexpr) -> tl.tuple:
    """A row for each lane, and whether it is live. Lanes past the end repeat a row, so that loads need no mask."""
    row = first_row + tile * LANES + tl.arange(0, LANES)
    return tl.minimum(row, stop_row - 1), row < stop_row


@triton.jit
def tile_rows(first_row: tl.tensor, stop_row: tl.tensor, LANES: tl.constexpr) -> tl.tuple:
    """`rows_of_tile`, for a launch with a program to each tile."""
    return rows_of_tile(tl.program_id(0), first_row, stop_row, LANES)


@triton.jit
def ids_at(address: tl.tensor) -> tl.tensor:
    return address.to(tl.pointer_type(tl.int32))


@triton.jit
def list_of(starts: tl.tensor, ends: tl.tensor, ids: tl.tensor, key: tl.tensor) -> tl.tuple:
    start = tl.load(starts + key)
    return (ids + start).to(tl.int64), (tl.load(ends + key) - start).to(tl.int32)


@triton.jit
def first_stride(length: tl.tensor) -> tl.tensor:
    """A power of two from which halving steps reach every position of the longest list."""
    longest = tl.minimum(tl.max(length, 0), 1 << 30).to(tl.float32)
    return (longest.to(tl.int32, bitcast=True) & 0x7F800000).to(tl.float32, bitcast=True).to(tl.int32)


@triton.jit
def _probe(wanted: tl.tuple, count: tl.tensor, best: tl.tensor, stride: tl.tensor) -> tl.tuple:
    address, length, value = wanted
    probe = count + stride
    seen = tl.load(ids_at(address) - 1 + probe, mask=probe <= length, other=NO_VERTEX)
    return tl.where(seen <= value, probe, count), tl.where(seen <= value, seen, best)


@triton.jit
def search_all(searches: tl.tuple, stride: tl.tensor) -> tl.tuple:
    """`search` for several (address, length, value). They take their steps together, with all the loads in flight."""
    states: tl.tuple = ()
    for _ in tl.static_range(len(searches)):
        states = states + ((tl.zeros_like(searches[0][1]), tl.zeros_like(searches[0][1]) - 1),)
    while stride > 0:
        probed: tl.tuple = ()
        for chain in tl.static_range(len(searches)):
            probed = probed + (_probe(searches[chain], states[chain][0], states[chain][1], stride),)
        states = probed
        stride >>= 1
    found: tl.tuple = ()
    for chain in tl.static_range(len(searches)):
        found = found + ((states[chain][0], states[chain][1] == searches[chain][2]),)
    return found


@triton.jit
def search(address: tl.tensor, length: tl.tensor, value: tl.tensor, stride: tl.tensor) -> tl.tuple:
    """How many ids of a sorted list are at most `value`, and whether the last of them is `value`."""
    return search_all(((address, length, value),), stride)[0]


@triton.jit
def count_up_to(address: tl.tensor, length: tl.tensor, value: tl.tensor) -> tl.tensor:
    return search(address, length, value, first_stride(length))[0]


@triton.jit
def lay_out(length: tl.tensor, WIDE: tl.constexpr) -> tl.tuple:
    """Where each row's elements start when the lists are laid end to end, and how many there are."""
    if WIDE:
        length = length.to(tl.int64)
    return tl.cumsum(length, 0) - length, tl.sum(length, 0)


@triton.jit
def owner_of(firsts: tl.tensor, slot: tl.tensor, LANES: tl.constexpr) -> tl.tensor:
    """The lane whose row holds each slot: a binary search across the lanes' registers."""
    owner = tl.zeros((LANES,), tl.int32)
    for halvings in tl.static_range(1, 16):
        if LANES >> halvings > 0:
            probe = owner + (LANES >> halvings)
            owner = tl.where(tl.gather(firsts, probe, 0) <= slot, probe, owner)
    return owner


@triton.jit
def row_sums(values: tl.tensor, firsts: tl.tensor, length: tl.tensor, done: tl.tensor, LANES: tl.constexpr) -> tl.tuple:
    """Sum the current slots' values by row. Also returns the sum before each slot, and before each row's first."""
    running = tl.cumsum(values, 0)
    begin = tl.minimum(tl.maximum(firsts - done, 0), LANES - 1).to(tl.int32)
    last = tl.minimum(tl.maximum(firsts + length - done - 1, -1), LANES - 1).to(tl.int32)
    before_row = tl.gather(running - values, begin, 0)
    present = (last >= begin) & (firsts - done < LANES)
    sums = tl.where(present, tl.gather(running, tl.maximum(last, 0), 0) - before_row, 0)
    return sums, running - values, before_row


@triton.jit
def sums_so_far(values: tl.tensor, stops: tl.tensor, done: tl.tensor, LANES: tl.constexpr) -> tl.tensor:
    """For each row, the current slots' values that lie before its stop. `by_row` takes the total of these apart."""
    last = tl.minimum(stops - done, LANES) - 1
    return tl.where(last >= 0, tl.gather(tl.cumsum(values, 0), tl.maximum(last, 0).to(tl.int32), 0), 0)


@triton.jit
def by_row(running: tl.tensor, LANES: tl.constexpr) -> tl.tensor:
    lane = tl.arange(0, LANES)
    return running - tl.where(lane > 0, tl.gather(running, tl.maximum(lane - 1, 0), 0), 0)


@triton.jit
def float_sums_by_row(
    values: tl.tensor, owner: tl.tensor, firsts: tl.tensor, length: tl.tensor, done: tl.tensor, LANES: tl.constexpr
) -> tl.tensor:
    """Sums the current slots' values by row. A difference of running sums would lose a light row beside a heavy one."""
    lane = tl.arange(0, LANES)
    earlier_in_row = tl.minimum(done + lane - tl.gather(firsts, owner, 0), lane).to(tl.int32)
    for doublings in tl.static_range(16):
        if 1 << doublings < LANES:
            before = tl.gather(values, tl.maximum(lane - (1 << doublings), 0), 0)
            values += tl.where(earlier_in_row >= 1 << doublings, before, 0)
    last = tl.minimum(firsts + length - done, LANES) - 1
    is_present = last >= tl.maximum(firsts - done, 0)
    return tl.where(is_present, tl.gather(values, tl.maximum(last, 0).to(tl.int32), 0), 0)


@triton.jit
def residue(value: tl.tensor, modulus: tl.tensor) -> tl.tensor:
    """The value itself, for a float or where `modulus` is 0."""
    if value.dtype != tl.float64:
        if modulus != 0:
            value %= modulus
    return value


@triton.jit
def times(first: tl.tensor, second: tl.tensor, modulus: tl.tensor) -> tl.tensor:
    """Integers wrap at 2^64 where `modulus` is 0."""
    return residue(first * second, modulus)


@triton.jit
def as_word(low: tl.tensor, high: tl.tensor) -> tl.tensor:
    """Two int32 that are not negative, as the halves of an int64."""
    return low.to(tl.uint32, bitcast=True).to(tl.int64) | high.to(tl.int64) << 32


@triton.jit
def popcount(word: tl.tensor) -> tl.tensor:
    """Compiles to one instruction, and unlike libdevice also runs in the interpreter."""
    bits = word.to(tl.uint32, bitcast=True)
    bits = bits - ((bits >> 1) & 0x55555555)
    bits = (bits & 0x33333333) + ((bits >> 2) & 0x33333333)
    return ((((bits + (bits >> 4)) & 0x0F0F0F0F) * 0x01010101) >> 24).to(tl.int32)


@triton.jit
def lowest_bit(word: tl.tensor) -> tl.tensor:
    return popcount(~word & (word - 1))


@triton.jit
def from_bit(position: tl.tensor, word: tl.tensor) -> tl.tensor:
    """The bits of a word that stand at `position` or later."""
    shift = position - 32 * word
    return tl.where(shift >= 32, 0, -1 << tl.minimum(tl.maximum(shift, 0), 31))


@triton.jit
def any_lane(condition: tl.tensor) -> tl.tensor:
    return tl.max(condition.to(tl.int32), 0) > 0


@triton.jit
def has_bit(mask: tl.tensor, bit: tl.constexpr) -> tl.tensor:
    return (mask >> bit) & 1 != 0


@triton.jit
def load_if(addresses: tl.tensor, mask: tl.tensor, bit: tl.constexpr, other: tl.tensor) -> tl.tensor:
    """The condition is spread over the lanes first, since the interpreter refuses a scalar mask."""
    return tl.load(addresses, mask=has_bit(tl.zeros(addresses.shape, tl.int32) + mask, bit), other=other)


@triton.jit
def at_level(values: tl.tuple, wanted: tl.tensor) -> tl.tensor:
    """`values[wanted]`, for an index that may be known only at run time."""
    chosen = values[0]
    for level in tl.static_range(1, len(values)):
        chosen = tl.where(wanted == level, values[level], chosen)
    return chosen


@triton.jit
def only_if(mask: tl.tensor, condition: tl.tensor) -> tl.tensor:
    """`mask & condition` for a scalar condition, which the interpreter would widen to integers that no load takes."""
    return tl.where(mask, condition.to(tl.int32), 0) != 0
