"""Finds maximal cliques, each from its lowest vertex, a level of search states at a time.

The states branch by pivots as for a count. One is dropped if a vertex outside is adjacent to all that it holds and may
take. Any other whose candidates are a clique is then a maximal clique.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from ...csr.lists import chunks, offsets_of
from ...csr.ordered import OrderedGraph
from ..interface import Cliques, higher_neighbours_of
from ..tensors import runs_within, take
from . import covers
from .dividing import launch_in_turns
from .launch import LANES, by_name, tiles
from .local_search import CliqueSearch, States, searches
from .meter import Meter

_BYTES_PER_LOWER = 8  # beside its row
_ROOM_SHARES = 32  # a level takes at most one of them, of the room that those above have left, so any depth fits


class _Level(NamedTuple):
    states: States
    held: Tensor  # int32 `[states, width]`: the members that have been taken
    size: int  # of each state's clique so far, with its root
    share: float
    room: int  # for the states below it


class _Found(NamedTuple):
    """Some states, of which those with a size that is not 0 are maximal cliques."""

    sizes: Tensor
    roots: Tensor  # their vertices
    sets: Tensor


class _LowerRows(NamedTuple):
    sizes: Tensor  # int32, by root
    bases: Tensor
    rows: Tensor


def _lower_degrees(graph: OrderedGraph, roots: Tensor) -> Tensor:
    return take(graph.higher_starts, roots) - take(graph.rowptr, roots)


def _lower_rows(graph: OrderedGraph, roots: Tensor, strides: Tensor, meter: Meter) -> _LowerRows:
    sizes = _lower_degrees(graph, roots)
    entry_starts, bases = offsets_of(sizes), offsets_of(sizes * strides)
    entries, words = torch.stack([entry_starts[-1], bases[-1]]).tolist()
    rows = torch.zeros(words + 1, dtype=torch.int32, device=graph.device)
    owners, lists = torch.repeat_interleave(sizes.int(), output_size=entries), graph.lists
    arguments = by_name(
        covers.link_lower, entries, owners, entry_starts, roots,
        *lists, strides, bases, rows,
    )  # fmt: skip
    launch_in_turns(covers.link_lower, meter, tiles(entries), LANES * graph.max_higher_degree, arguments)
    return _LowerRows(sizes.int(), bases, rows)


class _Search:
    def __init__(self, search: CliqueSearch, roots: Tensor, min_size: int) -> None:
        self._search, self._roots, self._min_size = search, roots, min_size
        self._lower = _lower_rows(search.graph, roots, search.built.strides, search.meter)

    def _are_covered(self, roots: Tensor, sets: Tensor) -> Tensor:
        search, built, out = self._search, self._search.built, torch.empty_like(roots)
        arguments = by_name(
            covers.find_covers, roots, sets, search.width, built.strides,
            built.sizes, built.bases, built.bits, *self._lower, out,
        )  # fmt: skip
        launch_in_turns(covers.find_covers, search.meter, len(roots), search.graph.max_degree, arguments)
        return out != 0

    def _need_colours(self, states: States, colours: int) -> Tensor:
        """Whether a greedy colouring of each set needs so many colours, as it does if it holds a clique of so many."""
        search, built = self._search, self._search.built
        is_written = torch.arange(search.width, device=states.sets.device) < take(built.strides, states.roots)[:, None]
        uncoloured = states.sets * is_written
        arguments = by_name(
            covers.colour_sets, len(uncoloured), states.roots, uncoloured, torch.empty_like(uncoloured), search.width,
            colours - 1, built.strides, built.bases, built.bits,
        )  # fmt: skip
        most_work = LANES * search.width * (colours + 32 * search.width)
        launch_in_turns(covers.colour_sets, search.meter, tiles(len(uncoloured)), most_work, arguments)
        return (uncoloured != 0).any(1)

    def _children(self, level: _Level, branches: Tensor, pivots: Tensor) -> Iterator[_Level]:
        offsets = offsets_of(branches)
        for run, share in self._search.runs(offsets, level.share, level.room // _ROOM_SHARES):
            born, choices = self._search.branch(level.states, offsets, run, pivots)
            held = torch.repeat_interleave(level.held[run[0]], branches[run[0]], dim=0, output_size=len(choices))
            members = choices[:, None] >> 1
            held.scatter_add_(1, members.long() >> 5, torch.ones_like(members) << (members & 31))
            yield _Level(born, held, level.size + 1, share, max(0, level.room - len(choices)))

    def cliques(self, share: float, room: int) -> Iterator[_Found]:
        whole = self._search.whole_sets()
        pending = [iter([_Level(whole, torch.zeros_like(whole.sets), 1, share, room)])]
        while pending:
            if (level := next(pending[-1], None)) is None:
                pending.pop()
                continue
            states, reach = level.states, level.states.sets | level.held
            edges, pivots, degrees = self._search.measured(states)
            is_alive = ~self._are_covered(states.roots, reach) & (level.size + degrees + 1 >= self._min_size)
            if 2 < (missing := self._min_size - level.size) <= 32 * self._search.width:
                is_alive &= self._need_colours(states, missing)
            is_clique = 2 * edges == states.sizes * (states.sizes - 1)
            yield _Found((level.size + states.sizes) * (is_alive & is_clique), take(self._roots, states.roots), reach)
            pending.append(self._children(level, (states.sizes - degrees) * (is_alive & ~is_clique), pivots))


def _maximal_cliques(graph: OrderedGraph, roots: Tensor, min_size: int, budget: int, meter: Meter) -> Iterator[_Found]:
    """A quarter of the budget is for the rows of lower neighbours, and half for the matrices and the states."""
    members, largest = higher_neighbours_of(graph, roots), graph.max_higher_degree
    row_bytes = 4 * ((members.ends - members.starts + 31) >> 5) + _BYTES_PER_LOWER
    most_bytes = min(budget // 4, meter.tuning.matrix_bytes)
    for run, _, _ in runs_within(offsets_of(_lower_degrees(graph, roots) * row_bytes), most_bytes):
        first, held_bytes = run.start, largest // 4
        for search, share in searches(
            graph, members.select(run), 1, largest, True, budget // 2, meter, None, held_bytes
        ):
            own = roots[first : (first := first + len(search.built.sizes))]
            yield from _Search(search, own, min_size).cliques(
                share * (run.stop - run.start) / len(roots), 2 * search.most_states
            )


def count_maximal_cliques(graph: OrderedGraph, roots: Tensor, min_size: int, budget: int, meter: Meter) -> Tensor:
    histogram = torch.zeros(graph.max_higher_degree + 2, dtype=torch.int64, device=graph.device)
    for found in _maximal_cliques(graph, roots, min_size, budget, meter):
        histogram += torch.bincount(found.sizes, minlength=len(histogram))
    histogram[:1].zero_()
    return histogram


def _as_vertices(graph: OrderedGraph, found: _Found) -> Cliques:
    starts = take(graph.higher_starts, found.roots)
    lengths = take(graph.rowptr[1:], found.roots) - starts
    bits = torch.arange(32, dtype=torch.int32, device=graph.device)
    is_member = (found.sets[:, :, None] >> bits & 1).flatten(1).bool()
    is_member &= torch.arange(is_member.shape[1], device=graph.device) < lengths[:, None]  # later words are not written
    cliques, places = torch.cat([is_member.new_ones((len(starts), 1)), is_member], dim=1).nonzero().T
    members = take(graph.col, (take(starts, cliques) + places - 1).clamp_(min=0))
    return Cliques(found.sizes, torch.where(places == 0, take(found.roots, cliques), members))


def list_maximal_cliques(
    graph: OrderedGraph, roots: Tensor, min_size: int, budget: int, most_nodes: Callable[[], int], meter: Meter
) -> Iterator[Cliques]:
    for found in _maximal_cliques(graph, roots, min_size, budget, meter):
        states = found.sizes.nonzero().squeeze(1)
        for rows in chunks(len(states), max(1, most_nodes() // (32 * found.sets.shape[1] + 1))):
            yield _as_vertices(graph, _Found(*(take(values, states[rows]) for values in found)))
