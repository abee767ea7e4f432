"""Frequent mining, a level of one more edge at a time: candidates are grown from the last level, and then counted."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..csr.lists import chunks
from ..graph import data_of
from ..kernels.tensors import take
from ..mining.batches import batches_of_matches
from ..mining.query import Query
from ..pattern import Pattern, pattern_of, whole_number
from ..plan.reach import Reach
from ..shapes.labels import Label
from ..shapes.shape import Shape
from . import growth
from .confirming import Confirmer
from .domains import DomainCounter
from .edge_kinds import edge_kinds
from .extending import Extender, may_extend
from .growth import Labelling, Level

PatternFilter = Callable[[Pattern], bool]
Support = Callable[[Pattern, Iterator[Tensor]], int]

# Edges. Smaller patterns are many and easy, so one launch for all the labellings of a shape is quicker.
_FIRST_CONFIRMED_LEVEL = 4
_MOST_COUNTS = 1 << 22  # labellings times graphs, at a time


class Wanted(NamedTuple):
    min_support: int
    pattern_filter: PatternFilter | None
    support: Support | None


class Miner:
    """Its shapes have the graph's label codes for their vertices' labels."""

    def __init__(self, query: Query, wanted: Wanted, has_labels: bool) -> None:
        self.query, (self.min_support, self.pattern_filter, self.support) = query, wanted
        self.label_names: list[Label | None] = list(query.ordered.label_codes) if has_labels else [None]
        data = data_of(query.graph)
        self._graph_of_node, self._graphs = data.graph_of_node, max(data.num_graphs, 1)
        self._confirmer = self._open_confirmer() if self.support is None and data.graph_of_node is None else None

    def _open_confirmer(self) -> Confirmer | None:
        query = self.query
        run = None if query.in_parts or query.disabled & {"pruning", "fusion"} else query.whole_run(alone=True)
        cannot = run is None or not run.backend.can_backtrack
        cannot = query.team.any(cannot) if query.team else cannot
        return None if run is None or cannot else Confirmer(run, self.min_support)

    def _shape(self, shape: Shape, labels: Iterable[Any]) -> Shape:
        return shape.with_labels([self.label_names[code] for code in labels])

    def _pattern(self, coded: Shape) -> Pattern:
        return pattern_of(self._shape(coded, coded.labels))

    def levels(self, max_edges: int | None) -> Iterator[list[tuple[Pattern, int]]]:
        query = self.query
        first = growth.first_level(edge_kinds(query.ordered, 1 if self.support else self.min_support))
        supports = self._counted(first, edges=1)
        partners, extender = growth.partners_of(growth.level_of(supports)), None
        for edges in itertools.count(2):
            if query.team:
                query.team.settle()  # no status round may be open while the caller has control
            query.progress.close()
            yield sorted(
                ((self._pattern(shape), value) for shape, value in supports.items()), key=lambda item: -item[1]
            )
            if not supports or edges - 1 == max_edges:
                return
            if edges == 2 and self.support is None and may_extend(query):
                extender = Extender(query, supports, partners, self.min_support)
            query.progress.restart(f"{edges} edges")
            if extender and (grown := extender.grow(self._is_allowed if self.pattern_filter else None)) is not None:
                supports = grown
                continue
            extender = None
            if self._confirmer:
                self._confirmer.next_level()
            supports = self._counted(growth.grow(growth.level_of(supports), partners, query.watch), edges)

    def _is_allowed(self, coded: Shape) -> bool:
        return self.pattern_filter is None or bool(self.pattern_filter(self._pattern(coded)))

    def _counted(self, candidates: Level, edges: int) -> dict[Shape, int]:
        """The frequent ones."""
        total, supports = sum(map(len, candidates.values())), dict[Shape, int]()
        self.query.progress.restart(f"{edges} edges: {total:,} candidates")
        for shape, labellings in candidates.items():
            self.query.watch()
            frequent = self._frequent(shape, labellings, len(labellings) / max(total, 1))
            supports |= {shape.with_labels(labels): value for labels, value in frequent.items()}
        return supports

    def _frequent(self, shape: Shape, labellings: list[Labelling], span: float) -> dict[Labelling, int]:
        if self.pattern_filter:
            labellings = [labels for labels in labellings if self._is_allowed(shape.with_labels(labels))]
            self.query.agree_on_plan(lambda: labellings)
        if self.support is not None:
            support_of = functools.partial(self._callers_support, self.support)
        elif self._graph_of_node is not None:
            return self._by_graphs(shape, labellings, span)
        elif self._confirmer and len(shape.edges) >= _FIRST_CONFIRMED_LEVEL:
            support_of = functools.partial(self._confirmed_support, self._confirmer)
        else:
            return self._by_minimum_image(shape, labellings, span)
        values = self._one_by_one(support_of, [self._shape(shape, labels) for labels in labellings], span)
        return {labels: value for labels, value in zip(labellings, values) if value >= self.min_support}

    def _one_by_one(self, support_of: Callable[[Shape, float], int], shapes: list[Shape], span: float) -> list[int]:
        """Such a support cannot be put together from shares of the matches, so the ranks divide the patterns."""
        team, values = self.query.team, [0] * len(shapes)
        rank, ranks = (team.rank, team.size) if team else (0, 1)
        for index in range(rank, len(shapes), ranks):
            values[index] = support_of(shapes[index], span * ranks / len(shapes))
        return team.add_up_exactly(values) if team else values

    def _callers_support(self, support: Support, shape: Shape, span: float) -> int:
        plan = self.query.plan_listing(shape, induced=False, unique=False)
        batches = batches_of_matches(self.query, plan, lazily=True, alone=True, span=span)
        return max(0, whole_number(support(pattern_of(shape), batches), "what support returns"))

    def _confirmed_support(self, confirmer: Confirmer, shape: Shape, span: float) -> int:
        support = confirmer.support(shape)
        self.query.progress.advance(span)
        return support

    def _by_graphs(self, shape: Shape, labellings: list[Labelling], span: float) -> dict[Labelling, int]:
        rooted, (relabel, *_) = next(iter(growth.rootings(shape).items()))
        supports: list[int] = []
        for some in chunks(len(labellings), max(1, _MOST_COUNTS // self._graphs)):
            share = span * (some.stop - some.start) / len(labellings)
            supports += (self._domain_sizes(rooted, list(map(relabel, labellings[some])), share) > 0).sum(1).tolist()
        return {labels: value for labels, value in zip(labellings, supports) if value >= self.min_support}

    def _by_minimum_image(self, shape: Shape, labellings: list[Labelling], span: float) -> dict[Labelling, int]:
        """One orbit of vertices at a time, dropping a pattern at its first domain that is too small."""
        supports = dict.fromkeys(labellings, self.query.graph.num_nodes)
        for rooted, relabels in growth.rootings(shape).items():
            if not supports:
                break
            identity = growth.identity_of(rooted)
            rootings = {labels: {identity(at := relabel(labels)): at for relabel in relabels} for labels in supports}
            wanted = [at for distinct in rootings.values() for at in distinct.values()]
            sizes = iter(self._domain_sizes(rooted, wanted, span / len(growth.rootings(shape))).view(-1).tolist())
            least = {
                labels: min(supports[labels], *itertools.islice(sizes, len(at))) for labels, at in rootings.items()
            }
            supports = {labels: value for labels, value in least.items() if value >= self.min_support}
        return supports

    @functools.cached_property
    def _whole_counter(self) -> DomainCounter:
        return DomainCounter(self.query.whole_run(), self._graph_of_node, self._graphs)

    def _counters(self, rooted: Shape) -> Iterable[DomainCounter]:
        if not self.query.in_parts:
            return [self._whole_counter]
        runs = self.query.runs(Reach(rooted.radius_from(rooted.roots[0])))
        return (DomainCounter(run, self._graph_of_node, self._graphs) for run in runs)

    def _domain_sizes(self, rooted: Shape, labellings: list[Labelling], span: float) -> Tensor:
        """`[labellings, graphs]`. Each root is counted by the one rank and part that owns it, so the sizes add up."""
        query = self.query
        groups: dict[Labelling | None, list[int]] = {}
        for index, labels in enumerate(labellings):
            groups.setdefault(growth.repeats_of(labels), []).append(index)
        table = torch.tensor(labellings, device=query.device)
        sizes = torch.zeros((len(labellings), self._graphs), dtype=torch.int64, device=query.device)
        for counter in self._counters(rooted):
            for repeats, indices in groups.items():
                plan = growth.plan_from_root(rooted, repeats, query.disabled, query.statistics)
                rows, order = (torch.tensor(numbers, device=query.device) for numbers in (indices, plan.order))
                by_level = take(take(table, rows).T, order)
                sizes.index_add_(0, rows, counter.sizes(plan, by_level, span * len(indices) / len(labellings)))
        if query.team:
            query.team.add_up(sizes.view(-1))
        return sizes
