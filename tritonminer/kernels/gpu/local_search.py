"""Drives the kernels that work on local graphs: building them, and counting and tallying their cliques."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor

from ...csr.lists import offsets_of
from ...csr.ordered import OrderedGraph
from ..core import repays_a_core
from ..interface import Bitmaps, Lists, TriangleWeights, higher_neighbours_of
from ..tensors import cliques_from_histogram, empty_bitmaps, exact_sum, longest_list, matrix_batches, runs_within, take
from . import cliques, local_edges, local_squares
from .core_launch import core_arguments
from .dividing import Load, launch_by_work, launch_in_turns
from .edge_launch import numbering_of
from .launch import LANES, by_name, is_wide, tiles
from .meter import Meter
from .tuning import Tuning

Batch = TypeVar("Batch")

_FIRST_PIVOTED_SIZE = 5  # members of a clique; below it, pivoting's extra levels cost more than they skip
_MEMBERS_TO_A_SLOT = 256  # intersecting rows of so many bits takes about as long as a slot's search
_STATE_BYTES = 96  # beside its set: root, size, needs, pivots, offsets, and the temporaries that judge it


def entries_of(graph: OrderedGraph, members: Lists, built: Bitmaps | None) -> tuple[Tensor, Tensor]:
    """With the lists laid end to end: the list of each entry, and where each list starts."""
    sizes = (members.ends - members.starts).int() if built is None else built.sizes
    if _are_all_the_edges(graph, members):  # whose number is known with no wait
        return torch.repeat_interleave(sizes, output_size=graph.num_edges), graph.higher_ptr
    entry_starts = offsets_of(sizes)
    return torch.repeat_interleave(sizes, output_size=int(entry_starts[-1])), entry_starts


def _are_all_the_edges(graph: OrderedGraph, members: Lists) -> bool:
    is_from_first_vertex = members.higher_only and members.starts.data_ptr() == graph.higher_starts.data_ptr()
    return is_from_first_vertex and len(members.starts) == graph.num_nodes


_UNUSED = dict.fromkeys(["strides", "bases", "bits", "kept", "core", "out", "through", "first", "second"])
_UNUSED_SIZES = dict.fromkeys(
    ["core_size", "highest", "per_triangle", "columns", "symmetric", "modulus", "are_paired", "CLIQUE_SIZE"], 0
)


def _chains_for(action: int, has_wide_slots: bool, has_second_weights: bool, tuning: Tuning) -> int:
    """How many searches a lane of `local_edges` takes at a time: as many as its action leaves registers for."""
    if action == local_edges.TALLY_TRIANGLES.value:
        return tuning.triangle_chains
    holds_rows_of_bits = action == local_edges.TALLY_CLIQUES.value
    weighs_much = action == local_edges.WEIGH_TRIANGLES.value and (has_wide_slots or has_second_weights)
    return 1 if holds_rows_of_bits or weighs_much else tuning.chains


def _visit_edges(
    graph: OrderedGraph, members: Lists, built: Bitmaps | None, action: int, meter: Meter, share: float, **named: Any
) -> None:
    """Launches `local_edges`, which finishes `share` of the meter. `named` are the arguments of this action alone."""
    are_edges = _are_all_the_edges(graph, members)
    owners, entry_starts = numbering_of(graph)[:2] if are_edges else entries_of(graph, members, built)
    entries = graph.num_edges if are_edges else len(owners)
    if built is not None:
        named |= {"strides": built.strides, "bases": built.bases, "bits": built.bits}
    first_edges = members.first_edges if "out" in named else None
    chains = _chains_for(action, is_wide(graph), named.get("second") is not None, meter.tuning)
    arguments = by_name(
        local_edges.local_edges, entries, int(are_edges), owners, entry_starts,
        members.starts, members.ends, members.ids, first_edges, *graph.lists, graph.higher_ptr,
        **_UNUSED | _UNUSED_SIZES | named, ACTION=action, CHAINS=chains, WIDE=is_wide(graph),
    )  # fmt: skip
    longest = graph.max_higher_degree
    row_work = 1 + longest // _MEMBERS_TO_A_SLOT
    cost = {4: row_work, 5: row_work**2}.get(arguments["CLIQUE_SIZE"], max(named.get("columns", 1), 1))
    launch_by_work(local_edges.local_edges, meter, Load(entries, longest, cost), arguments, share=share)


def build_bitmaps(
    graph: OrderedGraph, members: Lists, symmetric: bool, meter: Meter, kept: Tensor | None = None
) -> Bitmaps:
    built = empty_bitmaps(members, 32)
    edges = core_arguments(graph, meter.core_room, repays_a_core(members)) if kept is None else {"kept": kept}
    _visit_edges(graph, members, built, local_edges.SET_BITS.value, meter, 0.0, symmetric=int(symmetric), **edges)
    return built


def sum_local_squares(graph: OrderedGraph, members: Lists, built: Bitmaps, out: Tensor, meter: Meter) -> None:
    owners, entry_starts = entries_of(graph, members, built)
    long_rows = (take(built.sizes, owners) > local_squares.MOST_BY_LANE.value).nonzero().squeeze(1)
    arguments = by_name(
        local_squares.sum_local_squares, len(owners), owners, entry_starts,
        members.starts, built.sizes, built.strides, built.bases, built.bits,
        long_rows if len(long_rows) else entry_starts, out[0], out[1],
    )  # fmt: skip
    programs, most_work = tiles(len(owners)) + len(long_rows), graph.max_degree**2 // _MEMBERS_TO_A_SLOT
    launch_in_turns(local_squares.sum_local_squares, meter, programs, most_work, arguments)


def _batches(
    graph: OrderedGraph, members: Lists, budget: int, meter: Meter, root_bytes: int = _STATE_BYTES
) -> Iterator[tuple[Lists, float]]:
    return matrix_batches(graph, members, min(budget // 2, meter.tuning.matrix_bytes), root_bytes)


def _batches_of_edges(graph: OrderedGraph, members: Lists, budget: int, meter: Meter) -> Iterable[tuple[Lists, float]]:
    fits = 8 * graph.num_edges <= min(budget, meter.tuning.matrix_bytes)
    return [(members, 1.0)] if fits else _batches(graph, members, budget, meter)


def _visit_triangles(graph: OrderedGraph, members: Lists, action: int, budget: int, meter: Meter, **named: Any) -> None:
    for batch, share in _batches_of_edges(graph, members, budget, meter):
        _visit_edges(graph, batch, None, action, meter, share, **named)


def tally_cliques(
    graph: OrderedGraph, members: Lists, size: int, per_triangle: int, budget: int, meter: Meter
) -> Tensor:
    if size == 3:
        out = torch.zeros(graph.num_edges, dtype=torch.int64, device=graph.device)
        _visit_triangles(graph, members, local_edges.TALLY_TRIANGLES.value, budget, meter, out=out, through=out)
        return out
    out, through = torch.zeros((2, graph.num_edges), dtype=torch.int64, device=graph.device)
    named = {"out": out, "through": through, "per_triangle": per_triangle, "CLIQUE_SIZE": size}
    for batch, share in _batches(graph, members, budget, meter):
        built = build_bitmaps(graph, batch, symmetric=True, meter=meter)
        _visit_edges(graph, batch, built, local_edges.TALLY_CLIQUES.value, meter, share, **named)
    return out + through // (size - 2)


def weigh_triangles(graph: OrderedGraph, members: Lists, weights: TriangleWeights, budget: int, meter: Meter) -> Tensor:
    out, action = torch.zeros_like(weights.first), local_edges.WEIGH_TRIANGLES.value
    named = weights._asdict() | {"are_paired": int(weights.are_paired)}  # Triton compiles another variant for a bool
    _visit_triangles(graph, members, action, budget, meter, out=out, columns=out.shape[2], **named)
    return out


def weigh_triangles_by_node(graph: OrderedGraph, roots: Tensor, weights: Tensor, budget: int, meter: Meter) -> Tensor:
    out, members = weights.new_zeros(graph.num_nodes), higher_neighbours_of(graph, roots, numbered=True)
    at_roots, first = out if roots is graph.vertices else weights.new_zeros(len(roots)), 0
    for batch, share in _batches_of_edges(graph, members, budget, meter):
        named = {"out": out, "through": at_roots[first:], "first": weights}
        _visit_edges(graph, batch, None, local_edges.WEIGH_BY_NODE.value, meter, share, **named)
        first += len(batch.starts)
    return out if at_roots is out else out.index_add_(0, roots, at_roots)


class States(NamedTuple):
    roots: Tensor
    sets: Tensor  # int32 [states, width]
    sizes: Tensor


class _PivotStates(NamedTuple):
    states: States
    cells: Tensor  # each state's cell of the histogram, which holds both what it needs and its pivots
    share: float  # of the whole count's work


# Records, for each state, so many sets of cliques in a cell: its root, the cell, and how many.
Recorder = Callable[[Tensor, Tensor, Tensor], object]


def searches(
    graph: OrderedGraph, members: Lists, size: int, largest: int, pivoting: bool, budget: int, meter: Meter,
    kept: Tensor | None = None, extra_bytes: int = 0,
) -> Iterator[tuple[CliqueSearch, float]]:  # fmt: skip
    """A search for each batch of consecutive roots, with its share of the work. A state has `extra_bytes` more."""
    width, state_bytes = -(-largest // 32), _STATE_BYTES + extra_bytes
    levels = 2 * size if pivoting else size - 2
    most_states = min(meter.tuning.most_states, budget // (2 * levels * (state_bytes + 4 * width)))
    for batch, share in _batches(graph, members, budget, meter, state_bytes + 16 * width) if largest >= size else ():
        built = build_bitmaps(graph, batch, pivoting, meter, kept)
        yield CliqueSearch(graph, batch, built, width, most_states, meter), share


def depth_first(first: Batch, children_of: Callable[[Batch], Iterator[Batch]]) -> None:
    """Finishes each batch before its parent goes on. A clique may be deeper than Python's stack."""
    pending = [iter([first])]
    while pending:
        if (batch := next(pending[-1], None)) is None:
            pending.pop()
        else:
            pending.append(children_of(batch))


def count_cliques(graph: OrderedGraph, members: Lists, size: int, pivoting: bool, budget: int, meter: Meter) -> int:
    pivoting, largest = pivoting and size >= _FIRST_PIVOTED_SIZE, longest_list(graph, members)
    batches = searches(graph, members, size, largest, pivoting, budget, meter)
    if not pivoting:
        return sum(search.without_pivots(size, share) for search, share in batches)
    columns = largest + 1
    histogram = torch.zeros((size + 1) * columns, dtype=torch.int64, device=graph.device)
    for search, share in batches:
        search.with_pivots(size, columns, share, lambda _, cells, counts: histogram.index_add_(0, cells, counts))
    return cliques_from_histogram(histogram.view(-1, columns).tolist())


def weigh_cliques(graph: OrderedGraph, members: Lists, size: int, values: Tensor, budget: int, meter: Meter) -> Tensor:
    out = torch.zeros((len(members.starts), values.shape[2]), dtype=torch.int64, device=graph.device)
    by_cell, first = values.flatten(0, 1), 0

    def record(roots: Tensor, cells: Tensor, counts: Tensor) -> None:
        out[first:].index_add_(0, roots, take(by_cell, cells) * counts[:, None])

    for search, share in searches(graph, members, size, longest_list(graph, members), True, budget, meter):
        search.with_pivots(size, values.shape[1], share, record)
        first += len(search.built.sizes)
    return out


@dataclass(frozen=True)
class CliqueSearch:
    graph: OrderedGraph
    members: Lists
    built: Bitmaps
    width: int
    most_states: int
    meter: Meter

    def _empty(self, *shape: int, dtype: torch.dtype = torch.int32) -> Tensor:
        return torch.empty(shape, dtype=dtype, device=self.graph.device)

    def _arguments(self, states: States) -> tuple[Tensor | int, ...]:
        return states.roots, states.sets, self.width, self.built.strides, self.built.bases, self.built.bits

    def _launch(self, kernel: Any, states: int, *ordered: Any, share: float = 0.0) -> None:
        """A lane takes a state, and reads a row for each of its members."""
        members = 32 * self.width
        most_work = LANES * members * members // _MEMBERS_TO_A_SLOT
        launch_in_turns(kernel, self.meter, tiles(states), most_work, by_name(kernel, *ordered), share=share)

    def whole_sets(self) -> States:
        sizes, device = self.built.sizes, self.graph.device
        bits = (sizes[:, None] - torch.arange(0, 32 * self.width, 32, dtype=torch.int32, device=device)).clamp_(0, 32)
        sets = torch.where(bits == 32, -1, ~(-1 << bits.clamp(max=31)))
        return States(torch.arange(len(sizes), dtype=torch.int32, device=device), sets, sizes)

    def branch(
        self, states: States, offsets: Tensor, run: tuple[slice, int, int], pivots: Tensor | None, sized: bool = True
    ) -> tuple[States, Tensor]:
        parents, first, stop = run
        born = States(self._empty(stop - first), self._empty(stop - first, self.width), self._empty(stop - first))
        choices = self._empty(0 if pivots is None else stop - first)
        self._launch(
            cliques.branch_sets, parents.stop - parents.start, parents.start, parents.stop,
            *self._arguments(states), pivots, offsets, first,
            born.roots, born.sets, born.sizes if sized else None, None if pivots is None else choices,
        )  # fmt: skip
        return born, choices

    def runs(
        self, offsets: Tensor, share: float, most: int | None = None
    ) -> list[tuple[tuple[slice, int, int], float]]:
        """The runs of states whose children fit a batch, or number `most`, each with its part of `share`."""
        runs = [run for run in runs_within(offsets, self.most_states if most is None else most) if run[2] > run[1]]
        self.meter.advance(0.0 if runs else share)
        return [(run, share / len(runs)) for run in runs]

    def _edges_within(self, states: States, first_rows: Tensor | None, share: float) -> int:
        count = len(states.roots)
        edges = self._empty(tiles(count), dtype=torch.int64)
        arguments = *self._arguments(states), edges, None, None, first_rows
        self._launch(cliques.measure_sets, count, count, *arguments, share=share)
        return exact_sum(edges)

    def without_pivots(self, wanted: int, share: float) -> int:
        if wanted != 3:
            return self.plainly(self.whole_sets(), wanted, share)
        # The children would be copies of the rows.
        owners, first_rows = entries_of(self.graph, self.members, self.built)
        return self._edges_within(States(owners, self.built.bits, self.built.sizes), first_rows, share)

    def plainly(self, states: States, needed: int, share: float) -> int:
        if needed == 2:
            return self._edges_within(states, None, share)
        offsets = offsets_of((states.sizes - (needed - 1)).clamp_(min=0))  # the last members start no clique
        return sum(
            self.plainly(self.branch(states, offsets, run, None, needed > 3)[0], needed - 1, own_share)
            for run, own_share in self.runs(offsets, share)
        )

    def with_pivots(self, wanted: int, columns: int, share: float, record: Recorder) -> None:
        """A state's cell is `needed * columns + pivots`."""
        states = self.whole_sets()
        first = _PivotStates(states, torch.full_like(states.roots, wanted * columns), share)
        depth_first(first, lambda batch: self._pivot(batch, columns, record))

    def measured(self, states: States) -> tuple[Tensor, Tensor, Tensor]:
        """For each set: its edges, its best-connected member, and that one's degree."""
        count = len(states.roots)
        edges, pivots, degrees = self._empty(count), self._empty(count), self._empty(count)
        self._launch(cliques.measure_sets, count, count, *self._arguments(states), edges, pivots, degrees, None)
        return edges, pivots, degrees

    def _pivot(self, batch: _PivotStates, columns: int, record: Recorder) -> Iterator[_PivotStates]:
        states, cells, share = batch
        sizes, needed = states.sizes, cells // columns
        edges, pivots, degrees = self.measured(states)
        whole = 2 * edges == sizes * (sizes - 1)
        direct = ~whole & (needed == 2)
        record(states.roots, cells + sizes * whole, (whole | direct).long())
        record(states.roots, cells - columns, (sizes * direct).long())
        record(states.roots, cells - 2 * columns, (edges * direct).long())
        branches = (sizes - degrees) * (~whole & ~direct & (degrees + 1 + cells % columns >= needed))
        offsets = offsets_of(branches)
        for run, own_share in self.runs(offsets, share):
            born, choices = self.branch(states, offsets, run, pivots)
            inherited = torch.repeat_interleave(cells[run[0]], branches[run[0]], output_size=len(choices))
            yield _PivotStates(born, inherited + torch.where(choices & 1 != 0, 1, -columns).int(), own_share)
