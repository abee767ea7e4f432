"""Proves that an expression's values fit int64.

Any value counts maps of a connected graph, so it is at most `max_degree` to the power of that graph's free vertices.
That is reached only by stars, and would send a 6-cycle modulo primes from a degree of 4,300 on. So where it fails,
the bound is taken from the graph itself: a join has no more homomorphisms than one of its spanning trees, and those
take one pass over the edges for each tree edge. The passes are in float64, whose error the margin covers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.ordered import OrderedGraph
from ..kernels.tensors import take
from ..plan.algebra.expressions import (
    AtEnd,
    CliquesAtNode,
    CliquesOnEdge,
    Constrained,
    Degree,
    Direction,
    Expression,
    FourCycles,
    Join,
    Linear,
    LocalSquares,
    Matches,
    Ones,
    OverEdges,
    OverTriangles,
    Product,
)
from ..runtime.caching import cached_property
from ..shapes.shape import Shape
from .exact import INT64_LIMIT, rooted_maps_bound

_MARGIN = 1.001


class _Ceiling(NamedTuple):
    """A node's value is at most `first[u]` in size, and an edge's at most `first[u] * second[v]`."""

    first: Tensor
    second: Tensor


class Bounds:
    def __init__(self, graph: OrderedGraph) -> None:
        self._graph = graph
        # Plain dicts, since a cache around a method is a cycle, which would keep the graph until a collection.
        self._bounds: dict[Expression, int] = {}
        self._ceilings: dict[Expression, _Ceiling] = {}

    def of(self, expression: Expression) -> int:
        if expression not in self._bounds:
            self._bounds[expression] = self._bound(expression)
        return self._bounds[expression]

    def _ceiling(self, expression: Expression) -> _Ceiling:
        if expression not in self._ceilings:
            self._ceilings[expression] = self._ceiling_of(expression)
        return self._ceilings[expression]

    def fits_int64(self, expression: Expression) -> bool:
        visited_singly = isinstance(expression, FourCycles | CliquesOnEdge | LocalSquares)
        visited_singly |= isinstance(expression, Matches) and expression.are_visited
        return visited_singly or self.of(expression) < INT64_LIMIT

    def _bound(self, expression: Expression) -> int:
        # A join that only feeds a total adds each map to any one of its vertices: hence the factor.
        by_degree = expression.size * rooted_maps_bound(self._graph, expression.size, expression.arity)
        if isinstance(expression, CliquesAtNode):  # each clique lies among the higher neighbours of one node
            return min(by_degree, self._graph.num_nodes * math.comb(self._graph.max_higher_degree, expression.size - 1))
        if by_degree < INT64_LIMIT or not any(isinstance(part, Join | LocalSquares) for part in expression.closure):
            return by_degree
        first, second = self._ceiling(expression)
        by_trees = _MARGIN * float(first.max() * second.max())
        return _power_of_two_above(by_trees) if by_trees < by_degree else by_degree

    @cached_property
    def _ones(self) -> Tensor:
        return torch.ones(self._graph.num_nodes, dtype=torch.float64, device=self._graph.device)

    def _degrees_to(self, exponent: float) -> Tensor:
        return self._graph.rowptr.diff().double() ** exponent

    @cached_property
    def _edges(self) -> list[tuple[slice, Tensor, Tensor]]:
        return list(self._graph.edges_in_chunks())

    def _over_neighbours(self, values: Tensor) -> Tensor:
        sums = torch.zeros_like(values)
        for _, low, high in self._edges:
            sums.index_add_(0, low, take(values, high)).index_add_(0, high, take(values, low))
        return sums

    def _ceiling_of(self, expression: Expression) -> _Ceiling:
        ones = self._ones
        match expression:
            case Ones() | Constrained():
                return _Ceiling(ones, ones)
            case Degree():
                return _Ceiling(self._degrees_to(1), ones)
            case AtEnd(of, end):
                values = self._ceiling(of).first
                return _Ceiling(ones, values) if end else _Ceiling(values, ones)
            case Product(factors):
                firsts, seconds = zip(*map(self._ceiling, factors))
                return _Ceiling(torch.stack(firsts).prod(0), torch.stack(seconds).prod(0))
            case Linear(terms):
                firsts, seconds = zip(*(self._ceiling(term) for term, _ in terms))
                scaled = [abs(float(times)) * first for (_, times), first in zip(terms, firsts)]
                return _Ceiling(torch.stack(scaled).sum(0), torch.stack(seconds).amax(0))
            case OverEdges(of):
                edges = self._ceiling(of)
                return _Ceiling(edges.first * self._over_neighbours(edges.second), ones)
            case CliquesOnEdge(vertices):  # the smaller degree is at most the geometric mean of the two
                return _Ceiling(*[self._degrees_to((vertices - 2) / 2)] * 2)
            case LocalSquares():
                return _Ceiling(self._degrees_to(2), self._degrees_to(1))
            case FourCycles():
                return _Ceiling(*[self._degrees_to(1)] * 2)
            case OverTriangles(first, second):
                from_u, from_v = self._ceiling(first), self._ceiling(second)
                return _Ceiling(from_u.first * self._over_neighbours(from_u.second * from_v.second), from_v.first)
            case Direction(of, backward, _):
                forward = self._ceiling(of)
                return _Ceiling(forward.second, forward.first) if backward else forward
            case Join():
                return _Ceiling(self._by_spanning_tree(expression), ones)
        free_vertices = expression.size - expression.arity
        return _Ceiling(ones * expression.size * float(self._graph.max_degree) ** free_vertices, ones)

    def _by_spanning_tree(self, join: Join) -> Tensor:
        shape = join.shape
        at_vertex = [self._ones] * shape.size
        for place, weight in join.weights:
            for vertex, values in zip(place, self._ceiling(weight)):
                at_vertex[vertex] = at_vertex[vertex] * values
        left = set(range(shape.size))
        if shape.roots:
            return self._maps_from(shape.roots[0], shape, at_vertex, left)
        start = min(left, key=lambda v: len(shape.neighbours[v]))
        return self._ones * self._maps_from(start, shape, at_vertex, left).sum()

    def _maps_from(self, vertex: int, shape: Shape, at_vertex: list[Tensor], left: set[int]) -> Tensor:
        """Depth-first, and to the most isolated neighbour first: a path has far fewer maps than a star."""
        left.remove(vertex)
        maps = at_vertex[vertex]
        while around := shape.neighbours[vertex] & left:
            child = min(around, key=lambda v: (len(shape.neighbours[v] & left), v))
            maps = maps * self._over_neighbours(self._maps_from(child, shape, at_vertex, left))
        return maps


def _power_of_two_above(value: float) -> int:
    return 1 << int(value).bit_length()
