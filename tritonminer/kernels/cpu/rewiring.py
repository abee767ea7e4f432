"""Rewires graphs by a Markov chain that keeps every node's edges of each kind.

An edge is the word `tail << 32 | head`, and those of one kind are adjacent. Every move is as likely as the move that
undoes it, and one that would make a loop or a repeated edge is dropped, not drawn again. So in the long run the chain
is uniform over the graphs that it can reach. It has three moves:

- A swap: two edges of one kind exchange their heads.
- Where those two and a third are a directed 3-cycle, which no swap can turn, the cycle is reversed.
- A run of swaps, of which only the result must be a simple graph. With direction or several kinds, edges block each
  other's swaps: no single one changes a directed 4-cycle.
"""

from __future__ import annotations

from .jit import helper, inlined, kernel
from .native import (
    Array,
    Record,
    as_int32,
    as_int64,
    as_uint8,
    cancelled,
    high_product,
    pick,
    pieces,
    prefetch,
    record_type,
    wrapping_product,
    wrapping_sum,
)

JOB = record_type(
    "samples seeds out edges attempts run_period "  # `out` is `[samples, edges]`, and starts as copies of the graph
    "kinds kind_starts are_symmetric "  # by edge, and then two by kind; a symmetric kind's edges have no tail or head
    "table table_mask "  # the thread's own set of the edges: hashed or, if the mask is 0, two bits for each pair
    "block run "  # room for the swaps that are drawn together, and for a run
    "ends random"  # the sample's edges, and the state of its generator
)
LONGEST_RUN = 8
BLOCK = 32  # swaps whose memory is asked for together
_EMPTY = 0  # a loop
# SplitMix64's constants.
_GAMMA, _FIRST_MIXER, _SECOND_MIXER = (
    value - 2**64 for value in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@inlined
def _shifted(word: int, bits: int) -> int:
    return word >> bits & (1 << 64 - bits) - 1


@inlined
def _mixed(word: int) -> int:
    word = wrapping_product(word ^ _shifted(word, 30), _FIRST_MIXER)
    word = wrapping_product(word ^ _shifted(word, 27), _SECOND_MIXER)
    return word ^ _shifted(word, 31)


@inlined
def _draw(job: Record, choices: int) -> int:
    job.random = wrapping_sum(job.random, _GAMMA)
    return high_product(_mixed(job.random), choices)


@inlined
def _edge(tail: int, head: int) -> int:
    return tail << 32 | head


@inlined
def _reversed(edge: int) -> int:
    return _edge(edge & 0xFFFFFFFF, edge >> 32)


@inlined
def _home(job: Record, edge: int) -> int:
    ascending = pick(edge < _reversed(edge), edge, _reversed(edge))
    return high_product(wrapping_product(ascending, _GAMMA), job.table_mask + 1)


@inlined
def _slot(job: Record, edge: int) -> int:
    """Where the table has the edge, either way round, or else where it would go."""
    table, slot = as_int64(job.table), _home(job, edge)
    while (table[slot] != _EMPTY) & (table[slot] != edge) & (table[slot] != _reversed(edge)):
        slot = (slot + 1) & job.table_mask
    return slot


@inlined
def _bit(edge: int) -> int:
    """The edge's place among the bits. Its reverse has the other one of an aligned two."""
    tail, head = edge >> 32, edge & 0xFFFFFFFF
    higher = pick(tail > head, tail, head)
    return higher * (higher - 1) + 2 * (tail + head - higher) + (tail > head)


@inlined
def _holds(job: Record, edge: int) -> bool:
    if job.table_mask:
        return edge != _EMPTY and as_int64(job.table)[_slot(job, edge)] == edge
    return edge != _reversed(edge) and as_uint8(job.table)[_bit(edge) >> 3] >> (_bit(edge) & 7) & 1 != 0


@inlined
def _is_free(job: Record, edge: int) -> bool:
    """Whether its ends differ, and are not adjacent."""
    if job.table_mask:
        return edge != _reversed(edge) and as_int64(job.table)[_slot(job, edge)] == _EMPTY
    return (edge != _reversed(edge)) & (as_uint8(job.table)[_bit(edge) >> 3] >> (_bit(edge) & 6) & 3 == 0)


@inlined
def _insert(job: Record, edge: int) -> None:
    if job.table_mask:
        as_int64(job.table)[_slot(job, edge)] = edge
    else:
        as_uint8(job.table)[_bit(edge) >> 3] |= 1 << (_bit(edge) & 7)


@inlined
def _remove(job: Record, edge: int) -> None:
    """Later entries of a hash set move up into the gap, so that it never fills with marks of removal."""
    if not job.table_mask:
        as_uint8(job.table)[_bit(edge) >> 3] ^= 1 << (_bit(edge) & 7)
        return
    table, mask = as_int64(job.table), job.table_mask
    gap = _slot(job, edge)
    slot = (gap + 1) & mask
    while table[slot] != _EMPTY:
        if (slot - _home(job, table[slot])) & mask >= (slot - gap) & mask:
            table[gap], gap = table[slot], slot
        slot = (slot + 1) & mask
    table[gap] = _EMPTY


@inlined
def _replace(job: Record, place: int, edge: int) -> None:
    _remove(job, as_int64(job.ends)[place])
    _insert(job, edge)
    as_int64(job.ends)[place] = edge


@inlined
def _draw_swap(job: Record) -> tuple[int, int, bool]:
    """The places of two edges of one kind, and whether the second is taken the other way round."""
    first, starts = _draw(job, job.edges), as_int64(job.kind_starts)
    kind = as_int32(job.kinds)[first] if starts[1] < job.edges else 0
    drawn = _draw(job, 2 * (starts[kind + 1] - starts[kind]))
    return first, starts[kind] + (drawn >> 1), drawn & as_uint8(job.are_symmetric)[kind] != 0


@inlined
def _swapped(first: int, second: int, is_turned: bool) -> tuple[int, int]:
    second = pick(is_turned, _reversed(second), second)
    return _edge(first >> 32, second & 0xFFFFFFFF), _edge(second >> 32, first & 0xFFFFFFFF)


@helper
def _reverse_cycle(job: Record, first: int, second: int) -> None:
    """If the second edge starts where the first ends, and one of their kind leads back, reverses all three."""
    ends, kind, starts = as_int64(job.ends), as_int32(job.kinds)[first], as_int64(job.kind_starts)
    closing = _edge(ends[second] & 0xFFFFFFFF, ends[first] >> 32)
    if as_uint8(job.are_symmetric)[kind] or not _holds(job, closing):
        return
    for third in range(starts[kind], starts[kind + 1]):  # so rare that the table need not hold the places
        if ends[third] == closing:
            for place in (first, second, third):
                _replace(job, place, _reversed(ends[place]))
            return


@inlined
def _attempt_swap(job: Record, first: int, second: int, is_turned: bool) -> None:
    ends = as_int64(job.ends)
    new_first, new_second = _swapped(ends[first], ends[second], is_turned)
    if new_second == _reversed(new_second):
        _reverse_cycle(job, first, second)
    elif new_first == _reversed(new_first):
        _reverse_cycle(job, second, first)
    elif _is_free(job, new_first) & _is_free(job, new_second):  # so that both loads are in flight together
        _replace(job, first, new_first)
        _replace(job, second, new_second)


@inlined
def _attempt_block(job: Record, swaps: int) -> None:
    """Which edges are drawn does not depend on the graph, so their memory can be asked for ahead."""
    ends, block = as_int64(job.ends), as_int64(job.block)
    for at in range(0, 3 * swaps, 3):
        block[at], block[at + 1], block[at + 2] = _draw_swap(job)
        prefetch(ends, block[at])
        prefetch(ends, block[at + 1])
    for at in range(0, 3 * swaps, 3):
        first, second = ends[block[at]], ends[block[at + 1]]
        for edge in (first, second, *_swapped(first, second, block[at + 2] != 0)):
            prefetch(as_int64(job.table), _home(job, edge) if job.table_mask else _bit(edge) >> 6)
    for at in range(0, 3 * swaps, 3):
        _attempt_swap(job, block[at], block[at + 1], block[at + 2] != 0)


@inlined
def _lift(job: Record, place: int, lifted: int) -> int:
    """Takes an edge out of the table for a run, and notes its place and ends. Returns how many edges are out."""
    run = as_int64(job.run)
    for earlier in range(lifted):
        if run[2 * earlier] == place:
            return lifted
    run[2 * lifted], run[2 * lifted + 1] = place, as_int64(job.ends)[place]
    _remove(job, as_int64(job.ends)[place])
    return lifted + 1


@helper
def _attempt_run(job: Record) -> None:
    ends, run, lifted = as_int64(job.ends), as_int64(job.run), 0
    for swap in range(LONGEST_RUN):
        first, second, is_turned = _draw_swap(job)
        if first != second:
            lifted = _lift(job, second, _lift(job, first, lifted))
            ends[first], ends[second] = _swapped(ends[first], ends[second], is_turned)
        if swap and _draw(job, 2):
            break
    placed = 0
    while placed < lifted and _is_free(job, ends[run[2 * placed]]):
        _insert(job, ends[run[2 * placed]])
        placed += 1
    if placed == lifted:
        return
    for undone in range(placed):
        _remove(job, ends[run[2 * undone]])
    for undone in range(lifted):
        ends[run[2 * undone]] = run[2 * undone + 1]
        _insert(job, run[2 * undone + 1])


@kernel
def rewire(queue: int, jobs: Array) -> None:
    """The table must be clear. With a `run_period` of 0, there are no runs."""
    job = jobs[0]
    for sample, _ in pieces(queue, 1, job.samples):
        job.ends, job.random = job.out + 8 * sample * job.edges, as_int64(job.seeds)[sample]
        for place in range(job.edges):
            _insert(job, as_int64(job.ends)[place])
        runs = 0
        for done in range(0, job.attempts, BLOCK):
            if cancelled(queue):
                return
            _attempt_block(job, min(BLOCK, job.attempts - done))
            while job.run_period and runs * job.run_period < min(done + BLOCK, job.attempts):
                _attempt_run(job)
                runs += 1
        for place in range(job.edges):
            _remove(job, as_int64(job.ends)[place])
