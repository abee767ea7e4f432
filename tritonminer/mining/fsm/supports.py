"""The ways to find the supports of a level's patterns, behind one interface. Labels are the graph's codes."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Protocol

import torch
from torch import Tensor

from ...csr.lists import chunks
from ...graph import data_of
from ...kernels.tensors import take
from ...pattern import Pattern, pattern_of, whole_number
from ...plan.backtracking import Target
from ...plan.reach import Reach
from ...runtime.caching import cached_property
from ...shapes.labels import Label
from ...shapes.shape import Shape
from .. import choose
from ..resources import Query
from ..routes.route import Listing, Route
from ..routes.searches import listed_batches
from . import growth
from .confirming import Confirmer
from .domains import DomainCounter
from .growth import Labelling

PatternFilter = Callable[[Pattern], bool]
Support = Callable[[Pattern, Iterator[Tensor]], int]

_MOST_COUNTS = 1 << 22  # labellings times graphs, at a time


class Wanted(NamedTuple):
    """What the caller asked for."""

    min_support: int
    pattern_filter: PatternFilter | None
    support: Support | None
    labels: list[Label | None]  # the label of each code

    def labelled(self, shape: Shape, codes: Iterable[Any]) -> Shape:
        return shape.with_labels([self.labels[code] for code in codes])

    def allows(self, coded: Shape) -> bool:
        return self.pattern_filter is None or bool(self.pattern_filter(pattern_of(self.labelled(coded, coded.labels))))


class Supports(Protocol):
    def next_level(self, candidates: Callable[[], growth.Level]) -> growth.Frequent | None:
        """The frequent patterns of one more edge, with their supports, or `None` if this way gives up.

        `candidates` grows them from the last level, for a way that does not find them itself.
        """


class OfCandidates(abc.ABC):
    """A way that is given the candidates, a shape at a time."""

    def __init__(self, query: Query, wanted: Wanted) -> None:
        self.query, self.wanted = query, wanted

    @abc.abstractmethod
    def supports(self, shape: Shape, labellings: list[Labelling], span: float) -> list[int]:
        """The support of each labelling. One that is below the minimum need not be exact."""

    def next_level(self, candidates: Callable[[], growth.Level]) -> growth.Frequent | None:
        level, frequent = candidates(), growth.Frequent()
        total = sum(map(len, level.values()))
        for shape, labellings in level.items():
            self.query.watch()
            allowed = labellings
            if self.wanted.pattern_filter:
                allowed = [labels for labels in labellings if self.wanted.allows(shape.with_labels(labels))]
                self.query.agree_on_plan(allowed.copy)
            found = zip(allowed, self.supports(shape, allowed, len(labellings) / total))
            if enough := {labels: value for labels, value in found if value >= self.wanted.min_support}:
                frequent[shape] = enough
        return frequent


class OneByOne(OfCandidates):
    """A support that cannot be put together from shares of the matches, so the ranks divide the patterns."""

    @abc.abstractmethod
    def support(self, shape: Shape, span: float) -> int: ...

    def supports(self, shape: Shape, labellings: list[Labelling], span: float) -> list[int]:
        team, values = self.query.team, [0] * len(labellings)
        for index in range(team.rank, len(values), team.size):
            values[index] = self.support(self.wanted.labelled(shape, labellings[index]), span * team.size / len(values))
        return team.add_up_exactly(values)


class CallersSupport(OneByOne):
    def support(self, shape: Shape, span: float) -> int:
        def batches(route: Route) -> Iterator[Tensor]:
            assert isinstance(route.plan, Listing)
            return listed_batches(self.query, route.plan, lazily=True, alone=True, span=span)

        assert self.wanted.support is not None
        listing = choose.by_listing(self.query, Target(shape, induced=False, unique=False), is_agreed=False)
        value = self.wanted.support(pattern_of(shape), self.query.answer([listing], batches))
        return max(0, whole_number(value, "what support returns"))


class Confirmed(OneByOne):
    """The minimum image, from one match for each node."""

    @cached_property
    def _confirmer(self) -> Confirmer:
        return Confirmer(
            self.query.whole_run(alone=True) if self.query.can_backtrack else self.query.host_run(),
            self.wanted.min_support,
        )

    def next_level(self, candidates: Callable[[], growth.Level]) -> growth.Frequent | None:
        self._confirmer.next_level()
        return super().next_level(candidates)

    def support(self, shape: Shape, span: float) -> int:
        support = self._confirmer.support(shape)
        self.query.progress.advance(span)
        return support


class ByDomains(OfCandidates):
    """The minimum image, or in a database the number of graphs, from the nodes that each root can map to."""

    def __init__(self, query: Query, wanted: Wanted) -> None:
        super().__init__(query, wanted)
        data = data_of(query.graph)
        self._graph_of_node, self._graphs = data.graph_of_node, max(data.num_graphs, 1)

    def supports(self, shape: Shape, labellings: list[Labelling], span: float) -> list[int]:
        if self._graph_of_node is None:
            return self._minimum_images(shape, labellings, span)
        rooted, (relabel, *_) = next(iter(growth.rootings(shape).items()))
        supports: list[int] = []
        for some in chunks(len(labellings), max(1, _MOST_COUNTS // self._graphs)):
            share = span * (some.stop - some.start) / len(labellings)
            supports += (self._domain_sizes(rooted, list(map(relabel, labellings[some])), share) > 0).sum(1).tolist()
        return supports

    def _minimum_images(self, shape: Shape, labellings: list[Labelling], span: float) -> list[int]:
        """Takes one orbit of vertices at a time, and drops a pattern at its first domain that is too small."""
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
            supports = {labels: value for labels, value in least.items() if value >= self.wanted.min_support}
        return [supports.get(labels, 0) for labels in labellings]

    @cached_property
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
        return query.team.add_up(sizes)
