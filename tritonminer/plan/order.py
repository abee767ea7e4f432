"""Chooses the matching order and the symmetry rules that go with it.

The rules follow a chain of stabilisers: each vertex is the smallest (or each the largest) of its orbit under the
automorphisms that fix the vertices before it. Exactly one mapping of each match obeys them all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..shapes.shape import Edge, Shape
from ..storage.statistics import Statistics
from .cost import MAX_DETAILED_VERTICES, ROW_COST, WRITE_COST, CostModel, Estimate, total

_BITMAP_ROW_COST = ROW_COST + 4  # a step on a local graph reads a few words, whatever the degrees


@dataclass(frozen=True)
class Goal:
    """What the order is chosen for."""

    induced: bool
    unique: bool = True
    listing: bool = False
    first: int | None = None  # a vertex that must be matched first
    ascending: bool = False  # the symmetry rules must put earlier vertices lower
    disabled: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Order:
    vertices: tuple[int, ...]
    rules: tuple[Edge, ...]  # (smaller, larger)
    tail: int  # how many last vertices are counted together by a binomial
    cost: float


def has_local_search(shape: Shape, goal: Goal, matched: tuple[int, ...]) -> bool:
    """Whether the rest can be searched in a bitmap of the common neighbours, and enough is left for that to pay."""
    rest = set(range(shape.size)) - set(matched)
    return (
        "local-graphs" not in goal.disabled
        and len(rest) >= 3
        and all(len(shape.neighbours[v]) == shape.size - 1 for v in matched)
        and any(u in rest and v in rest for u, v in shape.edges + shape.absent_edges(goal.induced))
    )


def choose_order(shape: Shape, goal: Goal, statistics: Statistics) -> Order:
    search = _OrderSearch(shape, goal, statistics)
    # A clique ascends, so that it reads only higher neighbours. Most other patterns start best from their top.
    only_ascending = shape.complete or goal.ascending
    for ascending in (True,) if only_ascending else (False, True) if search.exhaustive else (False,):
        search.extend(Order((), (), 1, 0.0), [], ascending)
    assert search.best is not None
    return search.best


class _OrderSearch:
    """Branch and bound over the connected orders; for a large pattern, only the greedy one."""

    def __init__(self, shape: Shape, goal: Goal, statistics: Statistics) -> None:
        self.shape, self.goal = shape, goal
        self.model = CostModel(statistics, shape.labels)
        self.exhaustive = shape.size <= MAX_DETAILED_VERTICES and "cost-model" not in goal.disabled
        self.absent = set(shape.absent_edges(goal.induced))
        self.best: Order | None = None

    def extend(self, order: Order, rows: list[Estimate], ascending: bool) -> None:
        matched = order.vertices
        if self.best is not None and order.cost >= self.best.cost:
            return
        if len(matched) == self.shape.size:
            self.best = order
            return
        tail = self._binomial_tail(matched)
        for vertex in self._next_vertices(matched):
            cost, found = self._step(order, rows, vertex, counted=bool(tail))
            placed, rules = matched, order.rules
            for member in [vertex, *(v for v in tail if v != vertex)]:
                orbit = self.shape.symmetry.orbit(member, placed) if self.goal.unique else []
                rules += tuple((member, v) if ascending else (v, member) for v in orbit if v != member)
                placed += (member,)
            self.extend(Order(placed, rules, len(tail) or 1, order.cost + cost), [*rows, found], ascending)

    def _binomial_tail(self, matched: tuple[int, ...]) -> list[int]:
        """The remaining vertices, if one count of candidates settles them all."""
        rest = [v for v in range(self.shape.size) if v not in matched]
        if self.goal.listing or not matched:
            return []
        if len(rest) == 1:
            return rest
        free = not any(u in rest and v in rest for u, v in (*self.shape.edges, *self.absent))
        allowed = free and self.goal.unique and "binomial" not in self.goal.disabled
        return rest if allowed and all(self.shape.symmetry.twins(rest[0], v) for v in rest[1:]) else []

    def _next_vertices(self, matched: tuple[int, ...]) -> list[int]:
        if not matched and self.goal.first is not None:
            return [self.goal.first]
        around, shares = self.shape.neighbours, self.model.shares

        def promise(v: int) -> tuple[float, ...]:
            return -len(around[v].intersection(matched)), len(around[v]) == 1, shares[v] / len(around[v]), v

        options = [v for v in range(self.shape.size) if v not in matched and (not matched or around[v] & {*matched})]
        if not self.exhaustive:
            return [min(options, key=promise)]
        return sorted((orbit[0] for orbit in self.shape.symmetry.orbits(matched) if orbit[0] in options), key=promise)

    def _step(self, order: Order, rows: list[Estimate], vertex: int, counted: bool) -> tuple[float, Estimate]:
        """The cost of matching `vertex` next, and the rows that it leaves."""
        model, matched = self.model, order.vertices
        candidates = model.vertices[vertex] * model.shares[vertex]
        if not matched:
            return total(candidates), candidates
        bounds = model.product(model.less(*rule) for rule in _direct_rules(order.rules, vertex, matched))
        touched = [v for v in matched if v in self.shape.neighbours[vertex]]
        older = [v for v in touched if v != matched[-1]]
        lists, cost = [model.edge(v, vertex) for v in touched], 0.0
        if len(older) > 1 and "reuse" not in self.goal.disabled:
            cost = total(rows[matched.index(older[-1])] * model.scan(vertex, lists[: len(older)], model.one))
            lists[: len(older)] = [model.all_edges(older, vertex)]
        avoids = any((min(v, vertex), max(v, vertex)) in self.absent for v in matched)
        if len(matched) > 2 and has_local_search(self.shape, self.goal, matched[:1]):
            cost = total(rows[-1]) * _BITMAP_ROW_COST
        elif counted and len(lists) == 1 and not avoids and self.shape.labels[vertex] is None:
            cost += total(rows[-1]) * 2 * ROW_COST
        else:
            marking = (
                total(rows[matched.index(older[-1])] * model.length(vertex, lists[0]))
                if older and len(lists) > 1
                else 0
            )
            cost += (marking + total(rows[-1] * model.scan(vertex, lists, bounds))) * (1 if counted else 2)
        found = rows[-1] * candidates * bounds * model.all_edges(touched, vertex)
        cost += 0 if counted else WRITE_COST * total(found)
        return (cost if math.isfinite(cost) else math.inf), found


def _direct_rules(rules: tuple[Edge, ...], vertex: int, matched: tuple[int, ...]) -> list[Edge]:
    """The rule that bounds `vertex` most tightly. Along a stabiliser chain, it implies the earlier ones."""
    return [rule for rule in rules if vertex in rule and sum(rule) - vertex in matched][-1:]
