"""Chooses how a graph is cut into parts: by roots while their halos are small, and otherwise by colours."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

from torch import Tensor

from ..errors import MemoryLimitError
from ..kernels.tensors import take
from ..plan.reach import Reach
from ..runtime.advice import option
from ..runtime.limits import format_bytes
from .colour_parts import ALWAYS_ANSWERED, ColourCut, colour_cuts
from .parts import Cut, Part, Room
from .root_parts import RootCut, own_roots
from .schedules import Schedule
from .team import Team

_PROMISED_BYTES_AN_EDGE, _PROMISED_BYTES_A_NODE = 4, 8  # within which a small pattern is always answered
_MOST_COPIES_TO_ADVISE = 64  # a cut by roots that costs more is not worth searching for, only to name its need


@dataclasses.dataclass(frozen=True)
class _NoCut(Cut):
    """It raises only when it is mined, so that `explain` can show it."""

    room: Room
    needed: int

    def parts(self, listing: bool = False) -> Iterator[Part]:
        raise MemoryLimitError(str(self))

    def __str__(self) -> str:
        return (
            f"the largest part needs {format_bytes(self.needed)} ({self.needed} bytes), "
            f"but the graph may use {format_bytes(self.room.most_bytes or 0)} of {self.room.device}; "
            f"raise {option('graph_memory')}, or mine with {option('device', 'cpu')}"
        )


def _by_roots(room: Room, reach: Reach, chosen: Tensor | None, partition: str, schedule: Schedule) -> RootCut:
    if chosen is None:
        return RootCut(room, reach, own_roots(room.whole, reach, partition, schedule), rows=None)
    rows = schedule.edges(0, len(chosen), len(chosen), chosen.device)
    return RootCut(room, reach, take(chosen, rows), rows)


def _is_promised(cut: ColourCut) -> bool:
    """A graph of a few nodes may be no larger than one match. Its parts then pass the limit, by some hundred bytes."""
    whole = cut.room.whole
    promised = _PROMISED_BYTES_AN_EDGE * whole.num_edges + _PROMISED_BYTES_A_NODE * whole.num_nodes
    return cut.pattern_size <= ALWAYS_ANSWERED and cut.room.holds(promised)


def choose_cut(
    room: Room,
    reach: Reach,
    pattern_size: int | None,
    chosen: Tensor | None,
    partition: str,
    schedule: Schedule,
    team: Team,
) -> Cut:
    """The same kind of cut on every rank, all of which must have the same room.

    `pattern_size` is the most vertices of a match, or `None` if the answer is no sum over matches.
    With `chosen` vertices, or rows of them, only the matches that hold one are wanted.
    """
    by_roots = _by_roots(room, reach, chosen, partition, schedule)
    by_colours = [] if pattern_size is None else colour_cuts(room, pattern_size, schedule, chosen)
    hopeful = [cut for cut in by_colours if room.holds(cut.mean_size)]
    most_copies = hopeful[0].copies / team.size if hopeful and partition == "auto" else math.inf
    divided = by_roots.divided(most_copies)
    if not team.any(divided is None) and divided is not None:
        return divided
    if fitting := next((cut for cut in hopeful if room.holds(cut.largest)), None):
        return fitting
    if by_colours and _is_promised(by_colours[-1]):
        return by_colours[-1]
    divided = divided or (None if most_copies == math.inf else by_roots.divided())  # at any cost
    if not team.any(divided is None) and divided is not None:
        return divided
    whole_bytes = room.bytes_of(room.whole.num_nodes, room.whole.num_edges)
    overflowing = by_roots.divided(_MOST_COPIES_TO_ADVISE, may_overflow=True)
    needed = max(team.each(whole_bytes if overflowing is None else overflowing.largest))
    return _NoCut(room, min([needed, *(cut.largest for cut in by_colours[-1:])]))
