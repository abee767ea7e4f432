"""Counts the 36 motifs of a segment with no match listed: in all, at their last events, or at their nodes."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence

import torch
from torch import Tensor

from ..graph import Graph
from ..kernels.events import EventLists, TriangleCounter, Trios, TrioSums, running_sums
from ..kernels.tensors import exact_sum, take
from ..mining.matching import edges_of_all_matches
from ..programs.events import BEFORE, FIRST, MOTIFS, NONE, PAIR_KINDS
from .patterns import arcs_of, motif_of
from .run import Run
from .timeline import Segment
from .trio_kinds import KINDS_THAT_ADD, By, kind_words, node_columns

_TOTAL_ROWS = 256  # over which a GPU's lanes spread their atomics


@functools.cache
def _is_triangle(motif: int) -> bool:
    return len(set(map(frozenset, arcs_of(motif)))) == 3


@functools.cache
def _counted_with(motif: int) -> int:
    """A star's trios also count the motif that merging its leaves gives. This is that motif, or -1."""
    ends = [vertex for arc in arcs_of(motif) for vertex in arc]
    if len(set(ends)) == 2 or _is_triangle(motif):
        return NONE
    centre = max(ends, key=ends.count)
    return motif_of((0, 1) if source == centre else (1, 0) for source, _ in arcs_of(motif))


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
    fan = PAIR_KINDS if by == By.NODE else KINDS_THAT_ADD
    return Trios(torch.stack([repeated + lists.num_nodes, low, high], dim=1), torch.zeros_like(low), fan, nodes)


def _triangle_trios(run: Run, lists: EventLists, by: By) -> Iterator[Trios]:
    graph, sizes = Graph.from_edge_index(lists.pairs, lists.num_nodes), lists.starts[lists.num_nodes :].diff()
    for edges in edges_of_all_matches(graph, "triangle", run.static_options):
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
        run.kernels.count_triangles(lists, sums, run.report)
    else:
        for trios in _triangle_trios(run, lists, by):
            run.kernels.count_trios(lists, trios, sums, run.report)
    return sums


def _columns(run: Run, motifs: Sequence[list[int]], wanted: Sequence[int], less: Iterable[int] | None = None) -> Tensor:
    """`RunningSums.columns`, for a table with a column for each of the `wanted` motifs."""
    places = {motif: place for place, motif in enumerate(wanted)}
    rows = [[places.get(motif, NONE) for motif in own] for own in motifs]
    rows.append([NONE] * len(rows[0]) if less is None else list(less))
    return torch.tensor(rows, dtype=torch.int32, device=run.device)


def add_by_event(run: Run, segment: Segment, wanted: Sequence[int], rows: Tensor, out: Tensor) -> None:
    """Adds the `wanted` motifs to the first columns of `out`. `rows` has each event's row of that, or -1."""
    lists, node_entries = segment.lists, len(segment.lists.far)
    sums, rows = _count(run, lists, By.EVENT, wanted), take(rows, lists.ranks)
    of_pairs = _columns(run, _pair_columns(), wanted, less=map(_counted_with, range(MOTIFS)))
    for changes, entries, columns in (
        (sums.on_nodes, slice(node_entries), _columns(run, node_columns(By.EVENT), wanted)),
        (sums.on_pairs, slice(node_entries, None), of_pairs),
    ):
        assert changes is not None
        job = running_sums(changes, rows[entries], lists.flips[entries], columns, out, is_shared=False)
        run.kernels.add_running_sums(job)


def by_node(run: Run, segment: Segment, wanted: Sequence[int]) -> Tensor:
    """`[the segment's nodes, wanted]`, modulo 2^64."""
    lists = segment.lists
    _, table, _, changes = _count(run, lists, By.NODE, wanted)
    assert table is not None and changes is not None
    flips, columns = lists.flips[: len(lists.far)], _columns(run, node_columns(By.NODE), range(MOTIFS))
    run.kernels.add_running_sums(running_sums(changes, lists.far.long(), flips, columns, table, is_shared=True))
    return table if list(wanted) == list(range(MOTIFS)) else table[:, list(wanted)]


def may_wrap(lists: EventLists) -> bool:
    """Whether a motif may have 2^63 matches. Each takes two events from the window and the nodes of its last."""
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
    counts = [*sums.sum(0).tolist(), 0]  # which is the count of the motif -1
    return [(counts[motif] - counts[_counted_with(motif)]) % 2**64 for motif in wanted]


def sums_of_columns(run: Run, segment: Segment, wanted: Sequence[int], table: Tensor) -> list[int]:
    """What the columns of `by_node` would sum to, if nothing in them had wrapped."""
    if not may_wrap(segment.lists):
        return (
            [exact_sum(column) for column in table.T] if len(segment.numbers) ** 3 >= 2**63 else table.sum(0).tolist()
        )
    sizes = (len({vertex for arc in arcs_of(motif) for vertex in arc}) for motif in wanted)
    return [size * total for size, total in zip(sizes, totals(run, segment, wanted))]
