"""A graph that is too large for its device is cut into parts that are mined alone.

`root_parts.py` and `colour_parts.py` have the two ways to cut it, and `cutting.py` chooses.
"""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from ..csr.ordered import OrderedGraph, halved_size_in_bytes
from ..kernels.tensors import take
from ..runtime.caching import cached_property
from .subgraphs import Subgraph


@dataclasses.dataclass(frozen=True)
class Room:
    """Where the parts of a graph go, and what they may take there."""

    whole: OrderedGraph
    device: torch.device
    most_bytes: int | None
    halved: bool = False  # the parts need only the higher neighbours

    def bytes_of(self, nodes: Any, edges: Any) -> int:
        return halved_size_in_bytes(nodes, edges) if self.halved else self.whole.size_of_part(nodes, edges)

    def holds(self, size: int) -> bool:
        return self.most_bytes is None or size <= self.most_bytes


@dataclasses.dataclass(frozen=True)
class Part:
    """A count or a feature of the whole graph is the sum of its parts', each times its `coefficient`."""

    room: Room
    subgraph: Subgraph
    span: float  # its fraction of this rank's work
    rows: Tensor | None  # if the cut was made for some rows of vertices: those that this part adds to
    roots: Tensor | None = None  # the whole graph's vertices that its matches start from, if not all its own
    coefficient: int = 1

    @cached_property
    def graph(self) -> OrderedGraph:
        """It is copied only now, so that the part before it has been let go."""
        return self.subgraph.extract(self.room.device, self.room.halved)

    def numbers_of(self, vertices: Tensor) -> Tensor:
        """The part's own, for some of the whole graph's vertices."""
        return take(self.subgraph.numbers, vertices.reshape(-1)).view(vertices.shape).to(self.room.device)

    @cached_property
    def owned(self) -> Tensor | None:
        """The part's own numbers of its `roots`."""
        return None if self.roots is None else self.numbers_of(torch.unique(self.roots))

    def own_rows(self, arity: int) -> tuple[Tensor | None, Tensor]:
        """The nodes or edges whose features it adds to: in its numbers unless that is all, and in the whole graph's.

        Those are its roots, or their edges to higher vertices.
        """
        outside = self.subgraph.members.long() if arity == 1 else self.subgraph.edge_numbers
        if self.owned is None:
            return None, outside
        is_own = torch.zeros_like(self.graph.vertices, dtype=torch.bool).index_fill_(0, self.owned.long(), True)
        inside = (is_own if arity == 1 else take(is_own, self.graph.edge_ends()[0])).nonzero().squeeze(1)
        return inside, take(outside, inside.to(outside.device))

    def chosen_rows(self, chosen: Tensor) -> tuple[Tensor, Tensor]:
        """Of the vertices that the cut was made for, those that it adds to: in its numbers, and by their places."""
        assert self.rows is not None
        return self.numbers_of(take(chosen, self.rows)), self.rows

    def own_matches(self, matches: Tensor) -> Tensor:
        """Those of its matches, in the caller's numbers, that no other part lists."""
        return matches


class Cut(abc.ABC):
    @abc.abstractmethod
    def parts(self, listing: bool = False) -> Iterator[Part]:
        """This rank's. A listing may need fewer than a sum does."""

    @abc.abstractmethod
    def __str__(self) -> str:
        """How the graph is cut, and what that costs."""
