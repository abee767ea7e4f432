"""A pattern as constraints: for filtering its candidates, and for a depth-first search that picks its own order.

Sets of pattern vertices are bit masks.
"""

from __future__ import annotations

from typing import NamedTuple

from ..shapes.constraints import EdgeConstraint
from ..shapes.labels import VertexLabel
from ..shapes.shape import Edge


class NeighbourTest(NamedTuple):
    """A node that has fewer than `needed` neighbours which may match one of `among` can match none of `ruled_out`."""

    among: int
    needed: int
    ruled_out: int


class VertexRules(NamedTuple):
    label: VertexLabel | None
    adjacent: int
    absent: int  # the vertices that it must not be adjacent to, or not by an edge with their constraint
    above: int  # symmetry rules: those that must map below it
    waits_for: int  # those that are matched before it
    peers: int  # itself, and the twins that need other nodes from its list of candidates
    orbit: int  # those that a node can match if it can match this one


class Backtracking(NamedTuple):
    vertices: tuple[VertexRules, ...]
    first: int
    # Every mapping is wanted. A rule among twins then only keeps the later ones from nodes that the earlier one has
    # tried in vain, so that a dead end is not met again in each of their orders.
    permutes_twins: bool = False
    constraints: tuple[tuple[Edge, EdgeConstraint], ...] = ()  # of edges and of absent ones, each in both directions
