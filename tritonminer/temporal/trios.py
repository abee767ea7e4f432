"""Counts the 36 motifs of a segment with no match listed: in all, at their last events, or at their nodes."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor

from ..graph import Graph
from ..kernels.events import EventLists, TriangleCounter, Trios, TrioSums, running_sums
from ..kernels.tensors import exact_sum, take
from ..mining.matching import iter_matches
from ..programs.events import BEFORE, FIRST, MOTIFS, NONE, PAIR_KINDS
from .patterns import arcs_of, motif_of
from .run import Run
from .timeline import Segment
from .trio_kinds import By, kind_words, node_columns

_TOTAL_ROWS = 1024  # over which a GPU's lanes spread their atomics


@functools.cache
def _is_triangle(motif: int) -> bool:
    return len(set(map(frozenset, arcs_of(motif)))) == 3


@functools.cache
def _pair_columns() -> tuple[list[int], list[int]]:
    """The motif that each column of the changes on pairs counts, at an entry that is not flipped and at one that is."""
    turned = (motif_of([first, second, (last[1], last[0])]) for first, second, last in map(arcs_of, range(MOTIFS)))
    return list(range(MOTIFS)), list(turned)


@functools.cache
def _kinds(by: By, device: torch.device) -> Tensor:
    return torch.tensor(kind_words(by), dtype=torch.int32, device=device)


def _pair_trios(lists: EventLists, by: By) -> Trios:
    repeated = (lists.starts[lists.num_nodes :].diff() > 1).nonzero().squeeze(1).int()
    low, high = (take(ends, repeated) for ends in lists.pairs)
    nodes = torch.stack([low, high, high], dim=1) if by == By.NODE else None
    return Trios(torch.stack([repeated + lists.num_nodes, low, high], dim=1), torch.zeros_like(low), PAIR_KINDS, nodes)


def _triangle_trios(run: Run, lists: EventLists, by: By) -> Iterator[Trios]:
    graph, sizes = Graph.from_edge_index(lists.pairs, lists.num_nodes), lists.starts[lists.num_nodes :].diff()
    for _, edges in iter_matches(graph, "triangle", return_edges=True, **run.static_options):
        one, two, three = edges.int().T.contiguous()
        first, last = one.minimum(two).minimum(three), one.maximum(two).maximum(three)
        sides = first, one ^ two ^ three ^ first ^ last, last
        of_first, of_second, of_last = (take(sizes, side) for side in sides)
        busiest = (of_second > of_first).int().masked_fill_(of_last > of_first.maximum(of_second), 2)
        nodes = None
        if by == By.NODE:
            nodes = torch.stack([take(lists.pairs[0], first), *(take(ends, last) for ends in lists.pairs)], dim=1)
        own = torch.stack(sides, dim=1).add_(lists.num_nodes)
        for turn in range(2):
            yield Trios(own, busiest * 2 + (PAIR_KINDS + turn), 1, nodes)


def _count(run: Run, lists: EventLists, by: By, wanted: Sequence[int]) -> TrioSums:
    events, width = len(lists.marks), len(node_columns(by)[0])
    sums = TrioSums(
        _kinds(by, run.device),
        totals=None if by == By.EVENT else run.zeros(lists.num_nodes if by == By.NODE else _TOTAL_ROWS, MOTIFS),
        on_pairs=run.zeros(events + 1, MOTIFS) if by == By.EVENT else None,
        on_nodes=run.zeros(2 * events + 1, width) if width else None,
    )
    if not all(map(_is_triangle, wanted)):
        run.kernels.count_trios(lists, _pair_trios(lists, by), sums, run.report)
    if not any(map(_is_triangle, wanted)):
        return sums
    if isinstance(run.kernels, TriangleCounter):
        run.kernels.count_triangles(lists, sums, by == By.NODE, run.report)
    else:
        for trios in _triangle_trios(run, lists, by):
            run.kernels.count_trios(lists, trios, sums, run.report)
    return sums


def _add_changes(
    run: Run,
    changes: Tensor,
    rows: Tensor,
    flips: Tensor,
    motifs: Sequence[list[int]],
    wanted: Sequence[int],
    out: Tensor,
) -> None:
    places = {motif: place for place, motif in enumerate(wanted)}
    columns = flips.new_tensor([[places.get(motif, NONE) for motif in own] for own in motifs], dtype=torch.int32)
    run.kernels.add_running_sums(running_sums(changes, rows, flips, columns, out))


def add_by_event(run: Run, segment: Segment, wanted: Sequence[int], rows: Tensor, out: Tensor) -> None:
    """Adds the `wanted` motifs to the first columns of `out`. `rows` has each event's row of that, or -1."""
    lists, node_entries = segment.lists, len(segment.lists.far)
    sums, rows = _count(run, lists, By.EVENT, wanted), take(rows, lists.ranks)
    for changes, entries, motifs in (
        (sums.on_nodes, slice(node_entries), node_columns(By.EVENT)),
        (sums.on_pairs, slice(node_entries, None), _pair_columns()),
    ):
        assert changes is not None
        _add_changes(run, changes, rows[entries], lists.flips[entries], motifs, wanted, out)


def by_node(run: Run, segment: Segment, wanted: Sequence[int]) -> Tensor:
    """`[the segment's nodes, wanted]`, modulo 2^64."""
    lists = segment.lists
    _, table, _, changes = _count(run, lists, By.NODE, wanted)
    assert table is not None and changes is not None
    flips = lists.flips[: len(lists.far)]
    _add_changes(run, changes, lists.far.long(), flips, node_columns(By.NODE), range(MOTIFS), table)
    return table if list(wanted) == list(range(MOTIFS)) else table[:, list(wanted)]


def may_wrap(lists: EventLists) -> bool:
    """Whether a motif may have 2^63 matches. Those that end at an event take two from its nodes' lists, in its window."""
    if len(lists.marks) ** 3 < 6 * 2**63:
        return False
    most = 2 * int(lists.starts[: lists.num_nodes + 1].diff().max())
    earlier = (lists.marks[:, BEFORE] - lists.marks[:, FIRST]).clamp_(max=most).double()
    return float(earlier.square_().sum()) >= 0.99 * 2**64


def totals(run: Run, segment: Segment, wanted: Sequence[int]) -> list[int]:
    if may_wrap(segment.lists):  # an event's own count cannot
        table = run.zeros(len(segment.numbers), len(wanted))
        add_by_event(run, segment, wanted, torch.arange(len(table), device=run.device), table)
        return [exact_sum(column) for column in table.T]
    sums = _count(run, segment.lists, By.TOTAL, wanted).totals
    assert sums is not None
    counts = sums.sum(0).tolist()
    return [counts[motif] for motif in wanted]


def sums_of_columns(run: Run, segment: Segment, wanted: Sequence[int], table: Tensor) -> list[int]:
    """What the columns of `by_node` would sum to, if nothing in them had wrapped."""
    if not may_wrap(segment.lists):
        return (
            [exact_sum(column) for column in table.T] if len(segment.numbers) ** 3 >= 2**63 else table.sum(0).tolist()
        )
    sizes = (len({vertex for arc in arcs_of(motif) for vertex in arc}) for motif in wanted)
    return [size * total for size, total in zip(sizes, totals(run, segment, wanted))]
