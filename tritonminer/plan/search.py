"""Turns a matching order into a search: its set expressions, the sets that it keeps, and its local graphs."""

from __future__ import annotations

import dataclasses
import functools

from ..csr.statistics import Statistics
from ..programs.searches import LocalSearch, SearchPlan
from ..programs.steps import Source, Step
from ..runtime.caching import remembered, weighed
from ..shapes.constraints import ANY_ARC, ANY_EDGE
from ..shapes.labels import may_share_a_node
from ..shapes.shape import Edge, Shape
from .order import Goal, apexes_of_plain_clique, choose_order, has_local_search, with_bitmaps_weighed

# Labels leave a large pattern so few rows that keeping sets would only add launches.
_MAX_VERTICES_TO_REUSE_LABELLED = 8
_UNGUIDED_VERTICES = 4  # the last of a clique; finding them on a bitmap costs no more than counting them would
SMALLEST_GUIDED_CLIQUE = 8


@remembered(4096)
@weighed
def plan_search(shape: Shape, goal: Goal, statistics: Statistics) -> SearchPlan:
    """The cache key is the shape as numbered, with all that the plan depends on."""
    goal = with_bitmaps_weighed(shape, goal, statistics)
    order = choose_order(shape, goal, statistics)
    level = {vertex: index for index, vertex in enumerate(order.vertices)}
    by_level = shape.restricted(order.vertices, shape.roots)
    builder = _StepBuilder(by_level, [(level[u], level[v]) for u, v in order.rules], goal)
    levels = range(shape.size - order.tail + 1)
    steps = builder.list_steps(levels)
    late_rule = None
    if "halved-edges" in goal.disabled and len(steps) > 2 and (steps[1].above or steps[1].below):
        late_rule = (0, 1) if steps[1].above else (1, 0)
        all_edges = dataclasses.replace(steps[1].within[0], higher_only=False)
        steps[1] = dataclasses.replace(steps[1], within=(all_edges,), above=(), below=())
    is_guided = _is_guided(shape, goal)
    fewest_apexes = max(1, len(apexes_of_plain_clique(shape, goal)))
    apex_counts = (shape.size - _UNGUIDED_VERTICES,) if is_guided else (fewest_apexes, fewest_apexes + 1)
    local = tuple(
        builder.local_search(apexes, levels)
        for apexes in apex_counts
        if has_local_search(shape, goal, order.vertices[:apexes]) and len(levels) - apexes >= 2
    )
    guides = tuple(builder.common_neighbours(apexes) for apexes in range(1, apex_counts[0])) if is_guided else ()
    return SearchPlan(
        shape=builder.shape,
        order=order.vertices,
        rules=tuple(sorted(builder.direct)),
        steps=tuple(steps),
        tail=order.tail,
        local=local,
        pivoting="pivoting" not in goal.disabled,
        late_rule=late_rule,
        induced=len(builder.absent) > len(shape.anti_edges),
        unique=goal.unique,
        guides=guides,
        cost=order.cost,
    )


def _is_guided(shape: Shape, goal: Goal) -> bool:
    """Near-cliques make most rows of a large clique's listing dead ends, which counting by pivots tells at once."""
    is_plain_clique = shape.complete and shape.is_bare and len(shape.roots) <= 1
    is_allowed = goal.disabled.isdisjoint({"pivoting", "local-graphs", "halved-edges"})
    return goal.listing and is_plain_clique and is_allowed and shape.size >= SMALLEST_GUIDED_CLIQUE


class _StepBuilder:
    def __init__(self, shape: Shape, rules: list[Edge], goal: Goal) -> None:
        self.shape, self.goal = shape, goal
        self.absent = set(shape.absent_edges(goal.induced))
        self.less = set(rules)
        for middle in range(shape.size):
            smaller = [u for u, v in self.less if v == middle]
            self.less |= {(u, w) for v, w in self.less if v == middle for u in smaller}
        self.direct = {(u, w) for u, w in self.less if not any(self._between(u, v, w) for v in range(shape.size))}
        by_default = shape.labelled and shape.size > 3 and "pruning" not in goal.disabled
        self.pruned = by_default if goal.filtered is None else goal.filtered
        self.reuse = "reuse" not in goal.disabled and not (
            shape.labelled and shape.size > _MAX_VERTICES_TO_REUSE_LABELLED
        )
        self._partial = functools.cache(self._make_partial)

    def _between(self, u: int, v: int, w: int) -> bool:
        return (u, v) in self.less and (v, w) in self.less

    def _bounds(self, levels: range, known: range) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The tightest of the `known` levels that all of `levels` lie above, and below."""
        above = [u for u in known if all((u, v) in self.less for v in levels)]
        below = [u for u in known if all((v, u) in self.less for v in levels)]
        return (
            tuple(u for u in above if not any((u, other) in self.less for other in above)),
            tuple(u for u in below if not any((other, u) in self.less for other in below)),
        )

    def _neighbours(self, level: int, of: int) -> Source:
        if (constraint := self.shape.constraint(of, level)) != ANY_EDGE:
            return Source(of, constraint=constraint)
        return Source(of, higher_only=(of, level) in self.less and "orientation" not in self.goal.disabled)

    def _operands(self, level: int, known: range) -> Step:
        within = tuple(self._neighbours(level, u) for u in known if u in self.shape.neighbours[level])
        without = tuple(u for u in known if (u, level) in self.absent)
        return Step(within, without, *self._bounds(range(level, level + 1), range(known.stop)))

    def _make_partial(self, level: int, known: int) -> Step:
        """The candidates for `level` as far as the first `known` levels decide them."""
        whole = self._operands(level, range(known))
        if not self.reuse:
            return whole
        # The last level that can be folded into a kept set, which then serves all the rows below it.
        older = self._operands(level, range(known - 1))
        if not older.within or len(older.within) + len(older.without) < 2:
            return whole
        holder = max([older.within[-1].level, *older.without])
        newest = self._operands(level, range(holder + 1, known))
        return dataclasses.replace(
            newest, within=(Source(holder, stored=self._partial(level, holder + 1)), *newest.within)
        )

    def _finish(self, step: Step, level: int, known: range) -> Step:
        ordered_or_adjacent = self.shape.neighbours[level] | {u for u in known if {(u, level), (level, u)} & self.less}
        label, labels = self.shape.labels[level], self.shape.labels
        distinct = tuple(u for u in known if u not in ordered_or_adjacent and may_share_a_node(label, labels[u]))
        absent = self.shape.absent_arcs(self.goal.induced)
        without_arcs = [Source(u, constraint=ANY_ARC) for u in known if (u, level) in absent]
        without_arcs += [Source(u, constraint=ANY_ARC.flipped) for u in known if (level, u) in absent]
        step = dataclasses.replace(step, distinct=distinct, without_arcs=tuple(without_arcs))
        if level in self.shape.roots:
            return dataclasses.replace(step, anchor=self.shape.roots.index(level))
        return dataclasses.replace(step, domain=level) if self.pruned else dataclasses.replace(step, label=label)

    def list_steps(self, levels: range) -> list[Step]:
        steps: list[Step] = []
        for level in levels:
            step = self._partial(level, level)
            later = (self._partial(other, level) for other in levels[level + 1 :])
            if self.reuse and len(step.within) + len(step.without) > 1 and step in later:
                holder = max([step.within[-1].level, *step.without])
                kept = Source(holder, stored=self._partial(level, holder + 1))
                step = Step((kept,), (), step.above, step.below)
            steps.append(self._finish(step, level, range(level)))
        return steps

    def common_neighbours(self, apexes: int) -> Step:
        """The step to the first levels' common neighbours, within the bounds that all later levels share."""
        rest = range(apexes, self.shape.size)
        above, below = self._bounds(rest, range(apexes))
        oriented = "orientation" not in self.goal.disabled

        def source(apex: int) -> Source:
            constraint, *others = {self.shape.constraint(apex, v) for v in rest}
            if constraint != ANY_EDGE and not others:
                return Source(apex, constraint=constraint)
            return Source(apex, oriented and all((apex, v) in self.less for v in rest))

        return Step(tuple(map(source, range(apexes))), above=above, below=below)

    def local_search(self, apexes: int, levels: range) -> LocalSearch:
        members, steps = self.common_neighbours(apexes), []
        for level in levels[apexes:]:
            step = self._finish(self._operands(level, range(apexes, level)), level, range(apexes, level))
            above = tuple(u for u in step.above if u not in members.above)
            below = tuple(u for u in step.below if u not in members.below)
            # What a level asks of its edge to an apex is tested, unless all the members have it.
            of_apexes = (self._neighbours(level, apex) for apex in range(apexes))
            within = tuple(s for s in of_apexes if s.constraint is not None and s not in members.within) + step.within
            steps.append(dataclasses.replace(step, within=within, above=above, below=below))
        asks_nothing = not self.shape.constraints and all(label is None for label in self.shape.labels[apexes:])
        is_plain = self.goal.unique and asks_nothing and all(root < apexes for root in self.shape.roots)
        return LocalSearch(apexes, members, tuple(steps), self.shape.complete and is_plain)
