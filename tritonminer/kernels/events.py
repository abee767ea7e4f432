"""What the temporal kernels read, and what each backend does with it. `programs/events.py` explains the words."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

import torch
from torch import Tensor

from ..programs.events import ROWS_TO_A_BLOCK, Step


class EventLists(NamedTuple):
    """Some events, in a list for each node and then one for each pair of nodes. An event is an *entry* of three.

    An entry is *flipped* if its event goes to the list's node, or from the pair's higher node. Arrays are int32.
    """

    marks: Tensor  # `[events, MARKS]`
    starts: Tensor  # of each list, and the end of the last
    ranks: Tensor  # of each entry, ascending in a list
    flips: Tensor  # uint8
    counts: Tensor  # int64: the entries before each, with the flipped in the high half. Candidates are not counted.
    far: Tensor  # the other node, for the entries of the nodes' lists
    pairs: Tensor  # `[2, pairs]`: lower and higher nodes, sorted
    pair_starts: Tensor  # each node's first pair as the lower, and the end

    @property
    def num_nodes(self) -> int:
        return len(self.pair_starts) - 1


class Trios(NamedTuple):
    """Each is counted as so many kinds as the `fan`, from its own on. Those have the same rows and partners."""

    lists: Tensor  # int32 `[trios, 3]`
    kinds: Tensor  # int32
    fan: int
    nodes: Tensor | None  # int32 `[trios, 3]`, for counts by node


class TrioSums(NamedTuple):
    """Where trios add, modulo 2^64. A *change* is added to an entry and to all that follow it, by running sums."""

    kinds: Tensor  # int32 `[kinds, KIND_WORDS]`
    totals: Tensor | None  # `[nodes, MOTIFS]`; with no nodes, any of its rows may be added to
    on_pairs: Tensor | None  # without `totals`: the changes for the pairs' entries, `[events + 1, MOTIFS]`
    on_nodes: Tensor | None  # the changes for the nodes' entries, `[2 * events + 1, any]`; `None` for plain totals


class RunningSums(NamedTuple):
    """Adds the running sums of each entry's changes to `out[rows[entry], columns[flips[entry]]]`, unless one is -1."""

    changes: Tensor  # `[entries, width]`
    carries: Tensor  # the sums before each block of `ROWS_TO_A_BLOCK` entries
    rows: Tensor  # int64
    flips: Tensor
    columns: Tensor  # int32 `[3, width]`. The last row names another column whose sum is first taken off, or -1.
    out: Tensor
    is_shared: bool  # whether two entries may add to one cell


class Partial(NamedTuple):
    """Partial matches, as int32 with a column for each. The first row of `ranks` has the last events, and ascends."""

    nodes: Tensor
    ranks: Tensor

    @property
    def size(self) -> int:
        return self.nodes.shape[1]


class Extension(NamedTuple):
    """A step for some partial matches. Their spans, laid end to end, are its *slots*."""

    step: Step
    partial: Partial
    begins: Tensor  # of the spans
    offsets: Tensor  # int64: the first slot of each, and the end
    event_fits: Tensor | None  # uint8, by rank
    node_fits: Tensor | None  # uint8; for a new vertex
    distinct: int  # a new vertex differs from so many of the first


class EventKernels(Protocol):
    def list_events(self, marks: Tensor, ends: Tensor, nodes: int, is_real: Tensor | None) -> EventLists:
        """From int32 `[2, events]` with no loop. `is_real` is false for candidates, if there are any."""

    def count_trios(self, lists: EventLists, trios: Trios, sums: TrioSums, report: Callable[[float], None]) -> None:
        """`report` hears of the part that is done."""

    def add_running_sums(self, job: RunningSums) -> None: ...

    def find_spans(self, lists: EventLists, step: Step, partial: Partial) -> Tensor:
        """int32 `[2, partial matches]`: where the entries that fit the step's times begin and end.

        They are in the list of the near node or, if the far one is matched, of the pair.
        """

    def test_slots(self, lists: EventLists, job: Extension, slots: range) -> Tensor:
        """int32 `[2, slots]`: each slot's partial match, and its entry or -1 if that does not fit."""


@runtime_checkable
class TriangleCounter(Protocol):
    """A backend that finds the triangles of the pairs as it counts them, where otherwise they are listed for it."""

    def count_triangles(self, lists: EventLists, sums: TrioSums, report: Callable[[float], None]) -> None: ...


def running_sums(
    changes: Tensor, rows: Tensor, flips: Tensor, columns: Tensor, out: Tensor, is_shared: bool
) -> RunningSums:
    """`changes` may have further rows, which are dropped."""
    blocks, width = len(rows) // ROWS_TO_A_BLOCK, changes.shape[1]
    by_block = changes[: blocks * ROWS_TO_A_BLOCK].view(blocks, ROWS_TO_A_BLOCK, width).sum(1)
    carries = torch.cat([changes.new_zeros((width, 1)), by_block.T], dim=1).cumsum(1).T.contiguous()
    return RunningSums(changes[: len(rows)], carries, rows, flips, columns, out, is_shared)
