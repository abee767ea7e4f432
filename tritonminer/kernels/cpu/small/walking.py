"""Walks a trie of searches depth-first, and visits every match.

Matching a node flags its neighbours with the level's bit, so one comparison checks a candidate against all the levels.
That takes a pass over a list for each partial match, which only short lists repay. So the walk has an allowance of
work, and gives up when that is spent.
"""

from __future__ import annotations

from ..jit import helper, inlined, kernel
from ..native import CANCELLED, Array, Record, add_to, as_int64, lowest_bit, pieces
from .records import BY_ARC, MATCHED_SHIFT, NONE, ROWS, as_branch, as_check, as_frame, as_slot


@inlined
def _open(graph: Record, walk: Record, frame: Record, number: int) -> None:
    branch = as_branch(walk.branches, number)
    source = as_frame(walk.frames, branch.source).node
    frame.branch, frame.cursor, frame.stop = number, as_int64(graph.starts)[source], as_int64(graph.ends)[source]
    lowest, lower = 0, branch.above
    while lower:
        lowest = max(lowest, as_frame(walk.frames, lowest_bit(lower)).node + 1)
        lower &= lower - 1
    frame.lowest = lowest
    walk.work_left -= 1 + frame.stop - frame.cursor


@inlined
def _toggle(graph: Record, walk: Record, level: int) -> None:
    """Sets the level's bits, or clears them again."""
    near, node = as_int64(walk.near), as_frame(walk.frames, level).node
    near[node] ^= 1 << (MATCHED_SHIFT + level)
    for at in range(as_int64(graph.starts)[node], as_int64(graph.ends)[node]):
        near[as_int64(graph.ids)[at]] ^= 1 << level


@inlined
def _bit_of(allowed: int, words: int, code: int, test: int) -> int:
    return as_int64(allowed)[code * words + (test >> 6)] >> (test & 63) & 1


@inlined
def _suits(graph: Record, walk: Record, branch: Record, node: int) -> bool:
    has_degree = as_int64(graph.ends)[node] - as_int64(graph.starts)[node] >= branch.degree
    if not has_degree or branch.label == NONE:
        return has_degree
    return _bit_of(walk.allowed, walk.words_of_node, as_int64(walk.node_codes)[node], branch.label) != 0


@inlined
def _entry_of(graph: Record, walk: Record, node: int, neighbour: int) -> int:
    at = as_int64(graph.starts)[node]
    while as_int64(graph.ids)[at] != neighbour:
        at += 1
    walk.work_left -= at - as_int64(graph.starts)[node]
    return at


@inlined
def _has_constraints(graph: Record, walk: Record, branch: Record, node: int) -> bool:
    for number in range(branch.first_check, branch.stop_check):
        check = as_check(walk.checks, number)
        forward = backward = 0
        if as_int64(walk.near)[node] >> check.level & 1:
            entry = _entry_of(graph, walk, as_frame(walk.frames, check.level).node, node)
            forward, backward = as_int64(graph.forward)[entry], as_int64(graph.backward)[entry]
        passed = _bit_of(walk.allowed_arcs, walk.words_of_arc, forward, check.forward)
        if passed + _bit_of(walk.allowed_arcs, walk.words_of_arc, backward, check.backward) < check.needed:
            return False
    return True


@inlined
def _record_match(graph: Record, walk: Record, branch: Record) -> None:
    out = as_int64(walk.out)
    for number in range(branch.first_slot, branch.stop_slot):
        slot = as_slot(walk.slots, number)
        row = node = as_frame(walk.frames, slot.level).node
        if walk.mode == ROWS:
            if walk.matches < walk.capacity:
                out[walk.matches * walk.columns + slot.column] = node
            continue
        if walk.mode == BY_ARC:
            row = _entry_of(graph, walk, node, as_frame(walk.frames, slot.second_level).node)
        elif walk.row_of_node:
            row = as_int64(walk.row_of_node)[node]
        add_to(out, row * walk.columns + slot.column, 1, walk.is_shared != 0)
    walk.work_left -= branch.stop_slot - branch.first_slot
    walk.matches += 1


@inlined
def _may_go_on(walk: Record) -> bool:
    return walk.work_left >= 0 and walk.matches < walk.most_matches


@helper
def _walk_from(graph: Record, walk: Record, child: int) -> None:
    """The first level is matched."""
    near, ids, depth = as_int64(walk.near), as_int64(graph.ids), 1
    _toggle(graph, walk, 0)
    _open(graph, walk, as_frame(walk.frames, 1), child)
    while depth and _may_go_on(walk):
        frame = as_frame(walk.frames, depth)
        branch, cursor = as_branch(walk.branches, frame.branch), frame.cursor
        while cursor < frame.stop:
            node = ids[cursor]
            fits = (node >= frame.lowest) & (near[node] & branch.tested == branch.within)
            if fits and _suits(graph, walk, branch, node) and _has_constraints(graph, walk, branch, node):
                break
            cursor += 1
        if cursor < frame.stop:
            frame.node, frame.cursor = ids[cursor], cursor + 1
            if branch.first_slot < branch.stop_slot:
                _record_match(graph, walk, branch)
            if branch.child != NONE:
                _toggle(graph, walk, depth)
                walk.work_left -= as_int64(graph.ends)[frame.node] - as_int64(graph.starts)[frame.node]
                depth += 1
                _open(graph, walk, as_frame(walk.frames, depth), branch.child)
        elif branch.sibling != NONE:
            _open(graph, walk, frame, branch.sibling)
        else:
            depth -= 1
            _toggle(graph, walk, depth)


@kernel
def walk_trie(queue: int, graphs: Array, walks: Array) -> None:
    """Walks the trie from each root. It has given up if it leaves `work_left` negative."""
    graph, walk = graphs[0], walks[0]
    for first, stop in pieces(queue, walk.grain, graph.nodes):
        for root in range(first, stop):
            walk.work_left += walk.work_per_arc * (as_int64(graph.ends)[root] - as_int64(graph.starts)[root])
            as_frame(walk.frames, 0).node = root
            number = walk.first_branch
            while number != NONE:
                branch = as_branch(walk.branches, number)
                if _suits(graph, walk, branch, root):
                    _walk_from(graph, walk, branch.child)
                if not _may_go_on(walk):
                    as_int64(queue)[CANCELLED] = 1
                    return
                number = branch.sibling
