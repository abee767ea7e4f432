"""Walks a trie of searches depth-first, and visits every match: the paper's search inside one kernel.

A warp keeps a stack with up to `LANES` partial matches at each level. It lays the shortest lists of one level's
matches end to end, as `expand` does, tests `LANES` candidates at a time, and packs those that pass into the next level.
When that is full, or the lists end, it descends. So the whole warp is always at one branch of the trie.

A task is a tile of roots. Several programs may share one: all of them repeat its first levels, and each takes every
so-manieth candidate of `split_level`. Each has an allowance of steps, and gives up when that is spent.
"""

import triton
import triton.language as tl

from ..tries import BranchRow, CheckRow, SlotRow
from .declaring import Unaligned, Varying, kernel
from .lanes import (
    NO_VERTEX,
    any_lane,
    first_stride,
    has_bit,
    ids_at,
    lay_out,
    list_of,
    lowest_bit,
    only_if,
    owner_of,
    search,
)

# The columns of the tables of `kernels/tries.py`.
WITHIN, WITHOUT, DISTINCT, ABOVE, DEGREE, LABEL, CHILD, SIBLING = map(tl.constexpr, range(8))
FIRST_SLOT, STOP_SLOT, FIRST_CHECK, STOP_CHECK = map(tl.constexpr, range(8, 12))
BRANCH_FIELDS, SLOT_FIELDS, CHECK_FIELDS = (tl.constexpr(len(row._fields)) for row in (BranchRow, SlotRow, CheckRow))

BY_NODE, BY_ARC, BY_TASK, ROWS, COUNT = map(tl.constexpr, range(5))  # what is done with a match
MATCHES, GAVE_UP, STATUS_WORDS = map(tl.constexpr, range(3))  # the words that all programs share
# A level's frame: for each lane where its list is, and then where the walk of that level stands.
ORIGINS, FIRSTS, PLACE, FRAME_ROWS = map(tl.constexpr, range(4))
NUMBER, DONE, SLOTS, HELD = map(tl.constexpr, range(4))

TESTS_TO_A_WORD = tl.constexpr(32)  # of arcs; a pattern may have hundreds
_FEW_NEIGHBOURS = tl.constexpr(4)  # so many are read at once, and for an atom that is all of them
_STEPS_BETWEEN_LOOKS = tl.constexpr(16)  # at the shared status


@triton.jit
def _node_at(matches: tl.tensor, level: tl.tensor, row: tl.tensor, mask: tl.tensor, LANES: tl.constexpr) -> tl.tensor:
    """`matches` is `[1 + levels, LANES]`: each one's row of the roots, which is level -1, and then its nodes."""
    return tl.load(matches + (level + 1) * LANES + row, mask=mask, other=0)


@triton.jit
def _open(
    branch: tl.tensor, matches: tl.tensor, held: tl.tensor, depth: tl.tensor, graph: tl.tuple,
    roots: tl.tensor, given_levels: tl.tensor, LANES: tl.constexpr,
) -> tl.tuple:  # fmt: skip
    """Lays the matches' candidates end to end. Returns each one's origin and first slot, and the number of slots."""
    lane = tl.arange(0, LANES)
    live = lane < held
    if depth < given_levels:
        task = _node_at(matches, -1, lane, live, LANES).to(tl.int64)
        address, length = (roots + task * given_levels + depth).to(tl.int64), tl.full((LANES,), 1, tl.int32)
    else:
        address, length = tl.zeros((LANES,), tl.int64), tl.full((LANES,), NO_VERTEX, tl.int32)
        left = tl.load(branch + WITHIN)
        while left != 0:
            node = _node_at(matches, lowest_bit(left), lane, live, LANES)
            other_address, other_length = list_of(graph[0], graph[1], graph[2], node)
            address, length = tl.where(other_length < length, other_address, address), tl.minimum(other_length, length)
            left &= left - 1
    firsts, slots = lay_out(tl.where(live, length, 0), False)
    return address - 4 * firsts.to(tl.int64), firsts, slots


@triton.jit
def _fits_earlier_levels(
    branch: tl.tensor, matches: tl.tensor, is_given: tl.tensor, owner: tl.tensor, candidate: tl.tensor,
    around: tl.tensor, degree: tl.tensor, hit: tl.tensor, LANES: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    """The hits that have the edges, lack the others, are new, and obey the symmetry rules."""
    within, above, distinct = tl.load(branch + WITHIN), tl.load(branch + ABOVE), tl.load(branch + DISTINCT)
    is_implied = ~is_given & (within & (within - 1) == 0)  # the candidates come from the one list that they must be in
    searched = tl.where(is_implied, 0, within) | tl.load(branch + WITHOUT)
    few: tl.tuple = ()
    for place in tl.static_range(_FEW_NEIGHBOURS):
        few = few + (tl.load(ids_at(around) + place, mask=only_if(hit & (place < degree), searched != 0), other=-1),)
    stride = first_stride(tl.where(only_if(hit, searched != 0), degree - _FEW_NEIGHBOURS, 0))
    left = searched | above | distinct
    while left != 0:
        level = lowest_bit(left)
        left &= left - 1
        node = _node_at(matches, level, owner, hit, LANES)
        hit &= tl.where(has_bit(above, level), candidate > node, ~only_if(candidate == node, has_bit(distinct, level)))
        if has_bit(searched, level):
            is_adjacent = few[0] == node
            for place in tl.static_range(1, _FEW_NEIGHBOURS):
                is_adjacent |= few[place] == node
            if stride > 0:
                more = tl.where(hit, degree - _FEW_NEIGHBOURS, 0)
                is_adjacent |= search(around + 4 * _FEW_NEIGHBOURS, more, node, stride)[1]
                left = tl.where(any_lane(hit & (is_adjacent == has_bit(within, level))), left, 0)
            hit &= is_adjacent == has_bit(within, level)
    return hit


@triton.jit
def _entry_of(graph: tl.tuple, source: tl.tensor, target: tl.tensor, mask: tl.tensor) -> tl.tuple:
    """The place of `target` in the list of `source`, and whether it is there."""
    address, length = list_of(graph[0], graph[1], graph[2], source)
    length = tl.where(mask, length, 0)
    count, is_there = search(address, length, target, first_stride(length))
    return tl.load(graph[0] + source) + count - 1, is_there


@triton.jit
def _has_arcs(
    branch: tl.tensor, checks: tl.tensor, matches: tl.tensor, owner: tl.tensor, candidate: tl.tensor, hit: tl.tensor,
    graph: tl.tuple, arcs: tl.tuple, LANES: tl.constexpr,
) -> tl.tensor:  # fmt: skip
    """The hits whose edges have the arcs and labels that the branch asks for."""
    arc_ends, forward, backward, allowed_arcs, words_of_arc = arcs
    number, stop = tl.load(branch + FIRST_CHECK), tl.load(branch + STOP_CHECK)
    while number < stop:
        check = checks + number * CHECK_FIELDS
        source = _node_at(matches, tl.load(check), owner, hit, LANES)
        lower = tl.minimum(source, candidate)
        entry, is_edge = _entry_of(graph, lower, tl.maximum(source, candidate), hit)
        edge = entry + tl.load(arc_ends + lower) - tl.load(graph[1] + lower)
        passed = tl.zeros((LANES,), tl.int32)
        for way in tl.static_range(2):
            ascends = (source < candidate, source > candidate)[way]
            code = tl.load(tl.where(ascends, forward + edge, backward + edge), mask=hit & is_edge, other=0)
            test = tl.load(check + 1 + way)
            word = tl.load(allowed_arcs + code.to(tl.int64) * words_of_arc + test // TESTS_TO_A_WORD)
            passed += (word >> test % TESTS_TO_A_WORD).to(tl.int32) & 1
        hit &= passed >= tl.load(check + 3)
        number += 1
    return hit


@triton.jit
def _record(
    branch: tl.tensor, slot_table: tl.tensor, matches: tl.tensor, depth: tl.tensor, owner: tl.tensor,
    candidate: tl.tensor, hit: tl.tensor, row: tl.tensor, graph: tl.tuple, mode: tl.tensor,
    names: tl.tensor, has_names: tl.tensor, out: tl.tensor, columns: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Adds the hits to the branch's output slots, or with `ROWS` writes each to its `row`."""
    number, stop = tl.load(branch + FIRST_SLOT), tl.load(branch + STOP_SLOT)
    while number < stop:
        slot = slot_table + number * SLOT_FIELDS
        column, level = tl.load(slot), tl.where(mode == BY_TASK, -1, tl.load(slot + 1))
        node = tl.where(level == depth, candidate, _node_at(matches, level, owner, only_if(hit, level < depth), LANES))
        is_named = only_if(hit, (has_names != 0) & (mode != BY_TASK))
        place = tl.load(names + node, mask=is_named, other=node.to(tl.int64))
        if mode == ROWS:
            tl.store(out + row * columns + column, place, mask=hit)
        else:
            if mode == BY_ARC:
                second = tl.load(slot + 2)
                target = _node_at(matches, second, owner, only_if(hit, second < depth), LANES)
                place = _entry_of(graph, node, tl.where(second == depth, candidate, target), hit)[0]
            tl.atomic_add(out + place * columns + column, 1, mask=hit, sem="relaxed")
        number += 1


@triton.jit
def _extend(
    matches: tl.tensor, deeper: tl.tensor, depth: tl.tensor, owner: tl.tensor, candidate: tl.tensor, hit: tl.tensor,
    place: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Writes each hit's match, with its candidate, to its `place` among the next level's."""
    tl.store(deeper + (depth + 1) * LANES + place, candidate, mask=hit)
    first = -1
    while first < depth:
        nodes: tl.tuple = ()
        for step in tl.static_range(4):  # loads in flight
            nodes = nodes + (_node_at(matches, first + step, owner, only_if(hit, first + step < depth), LANES),)
        for step in tl.static_range(4):
            tl.store(deeper + (first + step + 1) * LANES + place, nodes[step], mask=only_if(hit, first + step < depth))
        first += 4


@triton.jit
def _is_over(status: tl.tensor, limit: tl.tensor, patience: tl.tensor) -> tl.tensor:
    """Whether enough matches are found, or so many programs have given up that the others need not go on."""
    return (tl.load(status + MATCHES, volatile=True) >= limit) | (tl.load(status + GAVE_UP, volatile=True) >= patience)


@kernel
def walk_trie(
    branches: Unaligned, slot_table: Unaligned, checks: Unaligned, first_branch: Varying, levels: Varying,
    starts: Unaligned, ends: Unaligned, ids: Unaligned, is_coded: Varying, node_codes: Unaligned,
    allowed: Unaligned, words_of_node: Varying,
    arc_ends: Unaligned, forward: Unaligned, backward: Unaligned, allowed_arcs: Unaligned, words_of_arc: Varying,
    roots: Unaligned, given_levels: Varying, first_root: Varying, stop_root: Varying,
    tile: Varying, ways: Varying, split_level: Varying, allowance: Varying, patience: Varying,
    mode: Varying, has_names: Varying, names: Unaligned, out: Unaligned, columns: Varying,
    capacity: tl.int64, limit: tl.int64, status: Unaligned, stacks: tl.tensor, frames: tl.tensor, LANES: tl.constexpr,
) -> None:  # fmt: skip
    """Walks from the rows of `roots`. Lists are sorted, and `LANES` of them together must be shorter than 2^30.

    A node's words of `allowed` are at its code if `is_coded`, and else at its number. `arc_ends`, `forward` and
    `backward` are those of `Arcs`, and `allowed_arcs` is `[codes, words_of_arc]`.
    A program has `[levels, 1 + levels, LANES]` of `stacks`, and `[levels, FRAME_ROWS, LANES]` of `frames`.
    """
    graph, lane, program = (starts, ends, ids), tl.arange(0, LANES), tl.program_id(0)
    level_size = (levels + 1) * LANES
    stack = stacks + program.to(tl.int64) * levels * level_size
    frame_base = frames + program * levels * FRAME_ROWS * LANES
    way, task = program % ways, first_root + program // ways * tile
    counted = tl.zeros((LANES,), tl.int64)
    is_over = _is_over(status, limit, patience)
    while (task < stop_root) & ~is_over:
        tl.store(stack + lane, task + lane)
        tl.debug_barrier()
        number, depth, held, filled = first_branch, 0, tl.minimum(stop_root - task, tile), 0
        origins, firsts = tl.zeros((LANES,), tl.int64), tl.zeros((LANES,), tl.int32)
        done, slots, turn = -1, 0, way
        steps, free_steps = tl.zeros_like(allowance), 8 * allowance
        while (depth >= 0) & ~is_over:
            branch, matches = branches + number * BRANCH_FIELDS, stack + depth * level_size
            stride = tl.where(depth == split_level, ways, 1)
            if done < 0:
                origins, firsts, slots = _open(branch, matches, held, depth, graph, roots, given_levels, LANES)
                done = tl.where(depth == split_level, turn, 0)
                if depth == split_level:  # the next lists go on where these leave off
                    turn = (turn + ways - slots % ways) % ways
            child = tl.load(branch + CHILD)
            if (done < slots) & (filled < LANES):
                slot = done + lane * stride
                hit, owner = slot < slots, owner_of(firsts, slot, LANES)
                candidate = tl.load(ids_at(tl.gather(origins, owner, 0)) + slot, mask=hit, other=0)
                around, degree = list_of(starts, ends, ids, candidate)
                label = tl.load(branch + LABEL)
                if label >= 0:
                    code = tl.load(
                        node_codes + candidate, mask=only_if(hit, is_coded != 0), other=candidate.to(tl.int64)
                    )
                    word = tl.load(allowed + code * words_of_node + (label >> 6), mask=hit, other=0)
                    hit &= (word >> (label & 63)) & 1 != 0
                hit &= degree >= tl.load(branch + DEGREE)
                hit = _fits_earlier_levels(
                    branch, matches, depth < given_levels, owner, candidate, around, degree, hit, LANES
                )
                arcs = arc_ends, forward, backward, allowed_arcs, words_of_arc
                hit = _has_arcs(branch, checks, matches, owner, candidate, hit, graph, arcs, LANES)
                taken, hits = LANES, tl.sum(hit.to(tl.int32), 0)
                if hits > 0:
                    place = tl.zeros((LANES,), tl.int32)
                    if (child >= 0) | (mode == ROWS):
                        place = filled + tl.cumsum(hit.to(tl.int32), 0) - 1
                    if child >= 0:
                        if filled + hits > LANES:  # the rest are tested again once there is room
                            taken = tl.min(tl.where(hit & (place >= LANES), lane, LANES), 0)
                            hit &= lane < taken
                        _extend(matches, matches + level_size, depth, owner, candidate, hit, place, LANES)
                        filled = tl.minimum(filled + hits, LANES)
                    has_slots = tl.load(branch + FIRST_SLOT) < tl.load(branch + STOP_SLOT)
                    if has_slots & ((depth >= split_level) | (way == 0)):
                        row = place.to(tl.int64)
                        if mode == ROWS:
                            row += tl.atomic_add(status + MATCHES, hits.to(tl.int64), sem="relaxed")
                            is_over = tl.max(row, 0) + 1 >= limit
                            hit &= row < capacity
                            steps -= (free_steps > 0).to(tl.int32)  # a step that finds matches costs nothing
                            free_steps -= 1
                        if mode == COUNT:
                            counted += hit.to(tl.int64)
                        else:
                            _record(
                                branch, slot_table, matches, depth, owner, candidate, hit, row, graph, mode,
                                names, has_names, out, columns, LANES,
                            )  # fmt: skip
                done += taken * stride
                steps += 1
                if steps % _STEPS_BETWEEN_LOOKS == 0:
                    is_over |= _is_over(status, limit, patience)
                if steps > allowance:
                    tl.atomic_add(status + GAVE_UP, 1, sem="relaxed")
                    depth = -1
            elif filled > 0:
                frame = frame_base + depth * FRAME_ROWS * LANES
                tl.store(frame + ORIGINS * LANES + lane, origins)
                tl.store(frame + FIRSTS * LANES + lane, firsts)
                saved = tl.where(lane == NUMBER, number, tl.where(lane == DONE, done, held))
                saved = tl.where(lane == SLOTS, slots, saved)
                tl.store(frame + PLACE * LANES + lane, saved, mask=lane <= HELD)
                tl.debug_barrier()
                number, depth, held, filled, done = child, depth + 1, filled, 0, -1
            else:
                number, done = tl.load(branch + SIBLING), -1
                if number < 0:
                    depth -= 1
                    if depth >= 0:
                        frame = frame_base + depth * FRAME_ROWS * LANES
                        origins = tl.load(frame + ORIGINS * LANES + lane)
                        firsts = tl.load(frame + FIRSTS * LANES + lane).to(tl.int32)
                        saved_at = frame + PLACE * LANES
                        number, done = tl.load(saved_at + NUMBER).to(tl.int32), tl.load(saved_at + DONE).to(tl.int32)
                        slots, held = tl.load(saved_at + SLOTS).to(tl.int32), tl.load(saved_at + HELD).to(tl.int32)
                    tl.debug_barrier()
        tl.debug_barrier()
        task += tl.num_programs(0) // ways * tile
        is_over |= _is_over(status, limit, patience)
    if mode == COUNT:
        tl.atomic_add(status + MATCHES, tl.sum(counted, 0), sem="relaxed")
