"""Parts that need no halo, and so are small beside any hub. Each node has one of p colours.

A match of at most k vertices meets at most k colours. So with p > k, a count, or the feature of a node or an edge, is

    the sum over the sets S of 1 to k colours of  (-1)^(k-|S|) * C(p-|S|-1, k-|S|) * its value among the nodes of S

by inclusion and exclusion. Each term is an ordinary query, on about (k/p)^2 of the edges.
A vertex's colour is its number modulo p. The vertices ascend by degree, so that deals the hubs out evenly.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..kernels.tensors import take
from ..runtime.caching import cached_property
from ..runtime.limits import format_bytes
from ..runtime.watch import pause_for_watch
from .parts import Cut, Part, Room
from .schedules import Schedule
from .subgraphs import Subgraph

ALWAYS_ANSWERED = 5  # vertices
# Each part takes a millisecond at least. The first allows 32 colours, and 23 bring any graph down to 4 bytes an edge
# and 8 a node. The second is for larger patterns, whose parts are also slow.
_MOST_PARTS, _MOST_PARTS_OF_LARGE = 1 << 18, 1 << 13
_MOST_COLOURS = 64


@dataclasses.dataclass(frozen=True)
class _ColourPart(Part):
    colours: int = 0
    needed: tuple[int, ...] = ()  # its colours above the lowest one that it lacks

    def own_matches(self, matches: Tensor) -> Tensor:
        """A match of fewer than k colours is listed by the part that adds the lowest ones."""
        if not self.needed:
            return matches
        colours = take(self.room.whole.kept_positions, matches.reshape(-1)).view(matches.shape) % self.colours
        return matches[functools.reduce(torch.logical_and, ((colours == colour).any(1) for colour in self.needed))]


@dataclasses.dataclass(frozen=True)
class ColourCut(Cut):
    room: Room
    pattern_size: int
    colours: int
    schedule: Schedule
    chosen: Tensor | None  # vertices, or rows of them, if only the matches that hold one of those are wanted

    @property
    def _sizes(self) -> range:
        return range(self.pattern_size, 0, -1)

    @property
    def num_parts(self) -> int:
        return sum(math.comb(self.colours, size) for size in self._sizes)

    @property
    def copies(self) -> float:
        """About how many times the graph's edges the parts hold together."""
        return sum(math.comb(self.colours, size) * (size / self.colours) ** 2 for size in self._sizes)

    @cached_property
    def _left_out(self) -> int:
        """The lowest vertices, in whole rounds of the colours, that have no edge. A chosen one may be among those."""
        if self.chosen is not None:
            return 0
        rowptr = self.room.whole.rowptr
        isolated = int(torch.searchsorted(rowptr, rowptr[:1], right=True)) - 1
        return isolated - isolated % self.colours

    @property
    def mean_size(self) -> int:
        """No more than `largest`, and known with no pass over the graph."""
        whole, held = self.room.whole, self.pattern_size
        edges = whole.num_edges * math.comb(held, 2) // math.comb(self.colours, 2)
        return self.room.bytes_of((whole.num_nodes - self._left_out) * held // self.colours, edges)

    @cached_property
    def _edges_between(self) -> Any:
        """`[colours, colours]`: the edges by the colours of their lower and their higher end."""
        whole, colours = self.room.whole, self.colours
        between = torch.zeros(colours**2, dtype=torch.int64, device=whole.device)
        for _, low, high in whole.edges_in_chunks():
            between += torch.bincount(low % colours * colours + high % colours, minlength=len(between))
            pause_for_watch()
        return between.view(colours, colours).cpu().numpy()

    def _edges_within(self, held: Any) -> Any:
        """Those among some colours, each of which may be an array, with an entry for each of many parts."""
        return sum(self._edges_between[first, second] for first in held for second in held)

    @cached_property
    def largest(self) -> int:
        """The bytes of the largest part."""
        held = np.array(list(itertools.combinations(range(self.colours), self.pattern_size))).T
        nodes = (self.room.whole.num_nodes - self._left_out + self.colours - 1 - held) // self.colours
        return int(np.max(self.room.bytes_of(nodes.sum(0), self._edges_within(held))))

    def _coefficient(self, size: int) -> int:
        missing = self.pattern_size - size
        return int((-1) ** missing) * math.comb(self.colours - size - 1, missing)

    def parts(self, listing: bool = False) -> Iterator[Part]:
        whole, colours, sizes = self.room.whole, self.colours, self._sizes[:1] if listing else self._sizes
        sets = [held for size in sizes for held in itertools.combinations(range(colours), size)]
        if self.chosen is None or self.chosen.dim() == 1:  # a pair brings an edge of its own
            sets = list(filter(self._edges_within, sets))
        ours = sets[self.schedule.rank :: self.schedule.size]
        work, firsts = sum(len(held) ** 2 for held in ours), whole.vertices[self._left_out :: colours]
        for held in ours:
            own, rows = torch.tensor(held, dtype=torch.int32, device=whole.device), None
            size = sum(len(range(self._left_out + colour, whole.num_nodes, colours)) for colour in held)
            members = torch.stack([firsts + colour for colour in held], dim=1).view(-1)[:size]
            if self.chosen is not None:
                is_held = torch.isin(self.chosen % colours, own)
                rows = (is_held if is_held.dim() == 1 else is_held.all(1)).nonzero().squeeze(1)
            if len(members) and (rows is None or len(rows)):
                yield _ColourPart(
                    self.room, Subgraph(whole, members), span=len(held) ** 2 / work, rows=rows,
                    coefficient=self._coefficient(len(held)), colours=colours,
                    needed=tuple(colour for place, colour in enumerate(held) if colour != place),
                )  # fmt: skip

    def __str__(self) -> str:
        return (
            f"by colours: each part holds the nodes of up to {self.pattern_size} of {self.colours} colours; "
            f"parts: {self.num_parts:,}, of up to {format_bytes(self.largest)}, "
            f"and together {self.copies:.1f} times the graph"
        )


def colour_cuts(room: Room, pattern_size: int, schedule: Schedule, chosen: Tensor | None) -> list[ColourCut]:
    """All that are allowed, from the fewest parts to the smallest. A very large pattern has none."""
    most_parts = _MOST_PARTS if pattern_size <= ALWAYS_ANSWERED else _MOST_PARTS_OF_LARGE
    most_colours = max(min(_MOST_COLOURS, room.whole.num_nodes), pattern_size + 1)
    cuts = (ColourCut(room, pattern_size, p, schedule, chosen) for p in range(pattern_size + 1, most_colours + 1))
    return list(itertools.takewhile(lambda cut: cut.num_parts <= most_parts, cuts))
