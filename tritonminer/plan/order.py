"""Chooses the matching order and the symmetry rules that go with it.

The rules follow a chain of stabilisers: each vertex is the smallest (or each the largest) of its orbit under the
automorphisms that fix the vertices before it. Exactly one mapping of each match obeys them all.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass

from ..csr.statistics import CLASSES, Statistics
from ..runtime.caching import remembered
from ..shapes.shape import Edge, Shape
from . import fitted
from .cost import Effort, Estimate, cost_model, repays, total

_MAX_WEIGHED_VERTICES = 6  # past this only the greedy order is tried, on one class of vertices


@dataclass(frozen=True)
class Goal:
    """What the order is chosen for."""

    induced: bool
    unique: bool = True
    listing: bool = False
    first: int | None = None  # a vertex that must be matched first
    ascending: bool = False  # the symmetry rules must put earlier vertices lower
    disabled: frozenset[str] = frozenset()
    order: tuple[int, ...] | None = None  # if it has been chosen already
    filtered: bool | None = None  # whether steps keep to filtered candidates; by default, in a labelled pattern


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
        and not shape.absent_arcs(goal.induced)
        and all(len(shape.neighbours[v]) == shape.size - 1 for v in matched)
        and any(u in rest and v in rest for u, v in shape.edges + shape.absent_edges(goal.induced))
    )


def apexes_of_plain_clique(shape: Shape, goal: Goal) -> tuple[int, ...]:
    """The labelled vertices of a counted clique, if a large plain one is left in their common neighbours.

    The clique kernels count that rest far sooner than a search could visit it, so these vertices are matched first.
    """
    labelled = tuple(v for v, label in enumerate(shape.labels) if label is not None)
    is_counted = goal.unique and not goal.listing and goal.first is None and goal.order is None
    is_plain = shape.complete and not (shape.constraints or shape.roots)
    return labelled if is_counted and is_plain and has_local_search(shape, goal, labelled) else ()


def with_bitmaps_weighed(shape: Shape, goal: Goal, statistics: Statistics) -> Goal:
    """The goal, with local graphs disabled if edge constraints leave the lists too short to repay building them."""
    if not shape.constraints or not any(has_local_search(shape, goal, (apex,)) for apex in range(shape.size)):
        return goal
    on_bitmaps = _cost_of_greedy_order(shape, goal, statistics)
    if not repays(on_bitmaps, steps=shape.size):
        return goal
    on_lists = dataclasses.replace(goal, disabled=goal.disabled | {"local-graphs"})
    return on_lists if _cost_of_greedy_order(shape, on_lists, statistics) < on_bitmaps else goal


def choose_order(shape: Shape, goal: Goal, statistics: Statistics) -> Order:
    order = _OrderSearch(shape, goal, statistics, math.inf).run()
    assert order is not None
    return order


def greedy_cost(shape: Shape, goal: Goal, statistics: Statistics) -> float:
    """A quick figure, which the best order's is below."""
    return _cost_of_greedy_order(shape, with_bitmaps_weighed(shape, goal, statistics), statistics)


@remembered(4096)
def _cost_of_greedy_order(shape: Shape, goal: Goal, statistics: Statistics) -> float:
    return choose_order(shape, dataclasses.replace(goal, disabled=goal.disabled | {"cost-model"}), statistics).cost


def has_order_below(ceiling: float, shape: Shape, goal: Goal, statistics: Statistics) -> bool:
    """Far quicker than finding the best order, where even that is too costly."""
    return _OrderSearch(shape, with_bitmaps_weighed(shape, goal, statistics), statistics, ceiling).run() is not None


class _OrderSearch:
    """Branch and bound over the connected orders, the most promising first, for as long as that may pay."""

    def __init__(self, shape: Shape, goal: Goal, statistics: Statistics, ceiling: float) -> None:
        self.shape, self.goal, self.ceiling = shape, goal, ceiling
        is_small = shape.size <= _MAX_WEIGHED_VERTICES
        self.model = cost_model(statistics, shape.labels, CLASSES if is_small else 1)
        self.exhaustive = is_small and "cost-model" not in goal.disabled
        self.absent = set(shape.apart(goal.induced))
        self.share_of = functools.cache(statistics.share_of)
        self.apexes = sorted(apexes_of_plain_clique(shape, goal), key=self.model.shares.__getitem__)
        self.effort = Effort()
        self.best: Order | None = None

    def run(self) -> Order | None:
        # A clique ascends, so that it reads only higher neighbours. Most other patterns start best from their top.
        only_ascending = self.shape.complete or self.goal.ascending
        for ascending in (True,) if only_ascending else (False, True) if self.exhaustive else (False,):
            self.extend(Order((), (), 1, 0.0), [], ascending)
        return self.best

    def _is_hopeless(self, cost: float) -> bool:
        if self.best is not None:
            return cost >= self.best.cost or self.effort.exceeds(self.best.cost)
        return self.ceiling < math.inf and (
            cost >= self.ceiling or self.effort.exceeds(fitted.SEARCH_PENALTY * self.ceiling)
        )

    def extend(self, order: Order, rows: list[Estimate], ascending: bool) -> None:
        matched = order.vertices
        if self._is_hopeless(order.cost):
            return
        if len(matched) == self.shape.size:
            self.best = order
            return
        tail = self._binomial_tail(matched)
        for vertex in self._next_vertices(matched):
            if self._is_hopeless(order.cost):
                return
            self.effort.steps += 1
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
        if self.goal.order is not None:
            return [self.goal.order[len(matched)]]
        if len(matched) < len(self.shape.roots):
            return [self.shape.roots[len(matched)]]
        if len(matched) < len(self.apexes):
            return [self.apexes[len(matched)]]
        if not matched and self.goal.first is not None:
            return [self.goal.first]
        around, shares = self.shape.neighbours, self.model.shares

        def promise(v: int) -> tuple[float, ...]:
            leaves_alike = around.count(around[v]) * (len(around[v]) == 1)  # the most come last, to be counted together
            return -len(around[v].intersection(matched)), leaves_alike, shares[v] / len(around[v]), v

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
        touched = tuple(v for v in matched if v in self.shape.neighbours[vertex])
        older = tuple(v for v in touched if v != matched[-1])
        lists, cost = [model.edge(v, vertex) for v in touched], 0.0
        shares = [self.share_of(self.shape.constraint(v, vertex)) for v in touched if self.shape.constraints]
        if shares:
            lists = [chance * share for chance, share in zip(lists, shares)]
            candidates = candidates * math.prod(shares)
        if len(older) > 1 and "reuse" not in self.goal.disabled:
            cost = total(rows[matched.index(older[-1])] * model.scan(vertex, lists[: len(older)], model.one))
            lists[: len(older)] = [model.all_edges(older, vertex) * math.prod(shares[: len(older)])]
        avoids = any((min(v, vertex), max(v, vertex)) in self.absent for v in matched)
        if len(matched) > 2 and has_local_search(self.shape, self.goal, matched[:1]):
            cost = total(rows[-1]) * fitted.BITMAP_ROW
        elif counted and len(lists) == 1 and not avoids and self.shape.labels[vertex] is None:
            cost += total(rows[-1]) * 2 * fitted.ROW
        else:
            scanning = total(rows[-1] * model.scan(vertex, lists, bounds))
            if older and len(lists) > 1:  # the older list is marked once for the rows that share it
                scanning += total(rows[matched.index(older[-1])] * model.length(vertex, lists[0]))
            cost += scanning * (1 if counted else 2)
        if len(matched) == 1 and self.shape.constraints and has_local_search(self.shape, self.goal, matched):
            cost += self._constrained_bitmaps(matched[0], rows[0])
        found = rows[-1] * candidates * bounds * model.all_edges(touched, vertex)
        cost += 0 if counted else fitted.WRITE * total(found)
        return (cost if math.isfinite(cost) else math.inf), found

    def _constrained_bitmaps(self, apex: int, roots: Estimate) -> float:
        """The cost of building the local graphs: a pass over unfiltered lists for each constraint among the members.

        Unless all the members ask the same of their edge to the apex, each step also looks every such edge up.
        """
        model, rest = self.model, [v for v in range(self.shape.size) if v != apex]
        planes = len({constraint for edge, constraint in self.shape.constrained_edges if apex not in edge})
        to_apex, *others = {self.shape.constraint(apex, v) for v in rest}
        share, lookups = (1.0, len(rest)) if others else (self.share_of(to_apex), 0)
        member, higher = rest[:2]
        members = roots * model.vertices[member] * model.edge(apex, member) * share
        scanning = model.scan(higher, [model.edge(member, higher)], model.less(member, higher))
        return fitted.CONSTRAINED_BITMAPS * total(members * (max(planes, 1) * scanning + lookups * fitted.LOCATE))


def _direct_rules(rules: tuple[Edge, ...], vertex: int, matched: tuple[int, ...]) -> list[Edge]:
    """The rule that bounds `vertex` most tightly. Along a stabiliser chain, it implies the earlier ones."""
    return [rule for rule in rules if vertex in rule and sum(rule) - vertex in matched][-1:]
