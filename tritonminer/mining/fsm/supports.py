"""The routes that find the supports of a level's candidates. Labels are the graph's codes."""

from __future__ import annotations

import abc
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ...csr.lists import chunks
from ...graph import data_of
from ...kernels import names
from ...kernels.tensors import take
from ...pattern import pattern_of, whole_number
from ...plan.backtracking import Target
from ...plan.reach import Reach
from ...runtime.caching import cached_property
from ...shapes.shape import Shape
from ..routes.searches import Listing
from ..site import Site
from .confirming import Confirmer
from .domains import DomainCounter
from .growth import Level
from .levels import Supports
from .rootings import Labelling, identity_of, plan_from_root, repeats_of, rootings

_MOST_COUNTS = 1 << 22  # labellings times graphs, at a time


class OfCandidates(Supports):
    """A route that is given the candidates, a shape at a time."""

    @abc.abstractmethod
    def supports(self, shape: Shape, labellings: list[Labelling], span: float) -> list[int]:
        """The support of each labelling. One that is below the minimum need not be exact."""

    def next_level(self) -> Level | None:
        candidates = self.miner.candidates()
        candidates = candidates[self.miner.allowed(candidates)]
        supports = np.zeros(len(candidates), object)  # the caller's may pass int64
        for links, labels, members in candidates.by_structure(self.resources.watch):
            self.resources.watch()
            edges, constraints = self.miner.as_matched.structure(links)
            shape = Shape(edges, (None,) * labels.shape[1], constraints=constraints)
            supports[members] = self.supports(shape, list(map(tuple, labels.tolist())), len(members) / len(candidates))
        is_frequent = supports >= self.miner.wanted.min_support
        return Level.of(candidates[is_frequent], supports[is_frequent])


class EachOnOneRank(OfCandidates):
    """A support that cannot be put together from shares of the matches, so the ranks divide the patterns."""

    @abc.abstractmethod
    def support(self, shape: Shape, span: float) -> int: ...

    def supports(self, shape: Shape, labellings: list[Labelling], span: float) -> list[int]:
        team, values = self.miner.site.team, [0] * len(labellings)
        for index in range(team.rank, len(values), team.size):
            labels = list(map(self.miner.as_matched.label_of, labellings[index]))
            values[index] = self.support(shape.with_labels(labels), span * team.size / len(values))
        return team.add_up_exactly(values)


@dataclass
class CallersSupport(EachOnOneRank):
    listing: Callable[[Site, Target], Listing]

    name = "the caller's support"

    def support(self, shape: Shape, span: float) -> int:
        assert self.miner.wanted.support is not None
        routes = [self.listing(self.site.alone(), Target(shape, induced=False, unique=False))]
        batches = self.resources.first_answer(routes, lambda route: route.batches(span=span))
        data = data_of(self.request.graph)
        pattern = pattern_of(shape.respelt(data.node_rows.with_row, data.edge_rows.with_row))
        return max(0, whole_number(self.miner.wanted.support(pattern, batches), "what support returns"))


class Confirming(EachOnOneRank):
    """The minimum image, from one match for each node."""

    name = "confirming roots"
    fixed_kernels = names.BACKTRACKING, names.FILTERING, names.EDGE_NUMBERS.maybe

    @cached_property
    def _confirmer(self) -> Confirmer:
        return Confirmer(self.site.lone_run(), self.miner.wanted.min_support)

    def next_level(self) -> Level | None:
        self._confirmer.next_level()
        return super().next_level()

    def support(self, shape: Shape, span: float) -> int:
        support = self._confirmer.support(shape)
        self.resources.progress.advance(span)
        return support


class ByDomains(OfCandidates):
    """The minimum image, or in a database the number of graphs, from the nodes that each root can map to."""

    name = "domains of all labellings"
    fixed_kernels = names.LISTS, names.FILTERING.maybe, names.EDGE_NUMBERS.maybe

    @property
    def _graph_of_node(self) -> Tensor | None:
        return data_of(self.request.graph).graph_of_node

    @property
    def _graphs(self) -> int:
        return max(data_of(self.request.graph).num_graphs, 1)

    def supports(self, shape: Shape, labellings: list[Labelling], span: float) -> list[int]:
        if self._graph_of_node is None:
            return self._minimum_images(shape, labellings, span)
        rooted, (relabel, *_) = next(iter(rootings(shape).items()))
        supports: list[int] = []
        for some in chunks(len(labellings), max(1, _MOST_COUNTS // self._graphs)):
            share = span * (some.stop - some.start) / len(labellings)
            supports += (self._domain_sizes(rooted, list(map(relabel, labellings[some])), share) > 0).sum(1).tolist()
        return supports

    def _minimum_images(self, shape: Shape, labellings: list[Labelling], span: float) -> list[int]:
        """Takes one orbit of vertices at a time, and drops a pattern at its first domain that is too small."""
        supports = dict.fromkeys(labellings, self.request.graph.num_nodes)
        for rooted, relabels in rootings(shape).items():
            if not supports:
                break
            identity = identity_of(rooted)
            by_labelling = {
                labels: {identity(at := relabel(labels)): at for relabel in relabels} for labels in supports
            }
            wanted = [at for distinct in by_labelling.values() for at in distinct.values()]
            sizes = iter(self._domain_sizes(rooted, wanted, span / len(rootings(shape))).view(-1).tolist())
            least = {
                labels: min(supports[labels], *itertools.islice(sizes, len(at))) for labels, at in by_labelling.items()
            }
            supports = {labels: value for labels, value in least.items() if value >= self.miner.wanted.min_support}
        return [supports.get(labels, 0) for labels in labellings]

    @cached_property
    def _whole_counter(self) -> DomainCounter:
        return DomainCounter(self.site.shared_run(), self._graph_of_node, self._graphs)

    def _counters(self, rooted: Shape) -> Iterable[DomainCounter]:
        if not self.site.in_parts:
            return [self._whole_counter]
        runs = self.site.runs(Reach(rooted.radius_from(rooted.roots[0])))
        return (DomainCounter(run, self._graph_of_node, self._graphs) for run in runs)

    def _domain_sizes(self, rooted: Shape, labellings: list[Labelling], span: float) -> Tensor:
        """`[labellings, graphs]`. Each root is counted by the one rank and part that owns it, so the sizes add up."""
        site = self.site
        groups: dict[Labelling | None, list[int]] = {}
        for index, labels in enumerate(labellings):
            groups.setdefault(repeats_of(labels), []).append(index)
        table = torch.tensor(labellings, device=site.device)
        sizes = torch.zeros((len(labellings), self._graphs), dtype=torch.int64, device=site.device)
        for counter in self._counters(rooted):
            for repeats, indices in groups.items():
                plan = plan_from_root(rooted, repeats, site.disabled, site.statistics)
                rows, order = (torch.tensor(numbers, device=site.device) for numbers in (indices, plan.order))
                by_level = take(take(table, rows).T, order)
                sizes.index_add_(0, rows, counter.sizes(plan, by_level, span * len(indices) / len(labellings)))
        return site.team.add_up(sizes)
