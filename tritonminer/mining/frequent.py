"""Frequent subgraph mining."""

from __future__ import annotations

import functools
import itertools
import time
import warnings
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, Unpack

import torch
from torch import Tensor

from ..engine.confirming import Confirmer
from ..engine.supports import DomainCounter
from ..errors import InputError, InputTypeError, TimeLimitError
from ..kernels.tensors import take
from ..multigpu.team import Stopped
from ..pattern import Pattern, pattern_of, whole_number
from ..plan import growth
from ..plan.growth import Labelling, Level
from ..plan.reach import Reach
from ..runtime.untraced import started, untraced
from ..shapes.shape import Shape
from ..storage.csr import chunks
from .batches import batches_of_matches
from .options import OptionsButTimeLimit, checked_seconds
from .query import Query

PatternFilter = Callable[[Pattern], bool]
Support = Callable[[Pattern, Iterator[Tensor]], int]

# Edges. Smaller patterns are many and easy, so one launch for all the labellings of a shape is quicker.
_FIRST_CONFIRMED_LEVEL = 4


class FrequentSubgraphs(dict[Pattern, int]):
    """Each pattern's support. `partial` is true if the time limit came before all patterns were found."""

    partial = False


@untraced
def frequent_subgraphs(
    graph: Any,
    min_support: int,
    *,
    max_edges: int | None = None,
    pattern_filter: PatternFilter | None = None,
    support: Support | None = None,
    time_limit: float | None = None,
    **options: Unpack[OptionsButTimeLimit],
) -> FrequentSubgraphs:
    """The labelled, connected, non-induced patterns whose minimum-image support is at least `min_support`.

    Args:
        max_edges: By default mining goes on until no pattern is frequent.
        pattern_filter: A pattern that it rejects is dropped, with every pattern that contains it.
        support: Replaces the minimum-image support. It gets a pattern and batches of all its mappings, and returns
            an integer that never grows when the pattern does.
        time_limit: Seconds, after which the levels that are complete are returned, with a warning and `.partial`.
    """
    found = FrequentSubgraphs()
    stream = iter_frequent_subgraphs(
        graph, min_support, max_edges=max_edges, pattern_filter=pattern_filter, support=support, time_limit=time_limit,
        **options,
    )  # fmt: skip
    try:
        for pattern, value in stream:
            found[pattern] = value
    except TimeLimitError as error:
        found.partial = True
        warnings.warn(str(error), RuntimeWarning, stacklevel=2)
    return found


@untraced
def iter_frequent_subgraphs(
    graph: Any,
    min_support: int,
    *,
    max_edges: int | None = None,
    pattern_filter: PatternFilter | None = None,
    support: Support | None = None,
    time_limit: float | None = None,
    **options: Unpack[OptionsButTimeLimit],
) -> Iterator[tuple[Pattern, int]]:
    """The items of `frequent_subgraphs`, as each level of one more edge ends. The time limit raises `TimeoutError`."""

    def items() -> Generator[Any, None, None]:
        complete = 0
        with Query("frequent subgraphs", options) as query:
            _check(min_support, max_edges, time_limit, pattern_filter, support)
            query.open(graph)
            query.require_labels("frequent subgraph mining needs vertex labels")
            query.begin(int(min_support), max_edges, pattern_filter is None, support is None)
            if query.team:
                query.team.stop_at = 1
            yield None
            if time_limit is not None:
                query.stop_at = time.monotonic() + time_limit
            try:
                for level in _Miner(query, int(min_support), pattern_filter, support).levels(max_edges):
                    complete += 1
                    yield from level
                return
            except Stopped:
                pass
        raise TimeLimitError(
            f"the time limit was reached, so the result is partial: it is complete up to {complete} edges"
        )

    return started(items())


def _check(min_support: Any, max_edges: Any, time_limit: Any, *functions: Any) -> None:
    if whole_number(min_support, "min_support") < 1:
        raise InputError(f"min_support must be at least 1, not {min_support}")
    if max_edges is not None and whole_number(max_edges, "max_edges") < 1:
        raise InputError(f"max_edges must be at least 1, not {max_edges}")
    checked_seconds(time_limit)
    if not all(function is None or callable(function) for function in functions):
        raise InputTypeError("pattern_filter and support must be functions")


class _Miner:
    def __init__(
        self, query: Query, min_support: int, pattern_filter: PatternFilter | None, support: Support | None
    ) -> None:
        self.query, self.min_support, self.pattern_filter, self.support = query, min_support, pattern_filter, support
        self.label_names = list(query.ordered.label_codes)
        self._confirmer = self._open_confirmer() if support is None else None

    def _open_confirmer(self) -> Confirmer | None:
        query = self.query
        run = None if query.in_parts or query.disabled & {"pruning", "fusion"} else query.whole_run(alone=True)
        cannot = run is None or not run.backend.can_backtrack
        cannot = query.team.any(cannot) if query.team else cannot
        return None if run is None or cannot else Confirmer(run, self.min_support)

    def _shape(self, shape: Shape, labels: Labelling) -> Shape:
        return Shape(shape.edges, tuple([self.label_names[code] for code in labels]))

    def levels(self, max_edges: int | None) -> Iterator[list[tuple[Pattern, int]]]:
        candidates: Level = {growth.EDGE: self._label_pairs()}
        partners: dict[int, dict[int, None]] = {}
        for edges in itertools.count(1):
            total = sum(map(len, candidates.values()))
            self.query.progress.restart(f"{edges} edges: {total:,} candidates")
            frequent: Level = {}
            found = []
            for shape, labellings in candidates.items():
                self.query.watch()
                supports = self._frequent(shape, labellings, len(labellings) / max(total, 1))
                frequent |= {shape: list(supports)} if supports else {}
                found += [(pattern_of(self._shape(shape, labels)), value) for labels, value in supports.items()]
            if self.query.team:
                self.query.team.settle()  # no status round may be open while the caller has control
            self.query.progress.close()
            yield sorted(found, key=lambda item: -item[1])
            if not found or edges == max_edges:
                return
            for first, second in frequent.get(growth.EDGE, ()):
                partners.setdefault(first, {})[second] = partners.setdefault(second, {})[first] = None
            if self._confirmer:
                self._confirmer.next_level()
            candidates = growth.grow(frequent, partners, self.query.watch)

    def _label_pairs(self) -> list[Labelling]:
        """The labels of the graph's edges, without those that are too rare for the minimum-image support."""
        graph, kinds = self.query.ordered, len(self.label_names)
        assert graph.labels is not None
        least = 1 if self.support else self.min_support
        common = torch.bincount(graph.labels, minlength=kinds) >= min(least, graph.num_nodes + 1)
        edges: Counter[int] = Counter()
        for part in chunks(graph.num_edges):
            first, second = take(graph.labels, graph.low[part]), take(graph.labels, graph.high[part])
            keys = (torch.minimum(first, second) * kinds + torch.maximum(first, second))[common[first] & common[second]]
            edges.update(dict(zip(*(values.tolist() for values in torch.unique(keys, return_counts=True)))))
        pairs = {divmod(key, kinds): count for key, count in sorted(edges.items())}
        return [(first, second) for (first, second), count in pairs.items() if count * (1 + (first == second)) >= least]

    def _frequent(self, shape: Shape, labellings: list[Labelling], span: float) -> dict[Labelling, int]:
        if self.pattern_filter:
            labellings = [
                labels for labels in labellings if self.pattern_filter(pattern_of(self._shape(shape, labels)))
            ]
            self.query.agree_on_plan(lambda: labellings)
        if self.support is not None:
            support_of = functools.partial(self._callers_support, self.support)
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

    def _by_minimum_image(self, shape: Shape, labellings: list[Labelling], span: float) -> dict[Labelling, int]:
        """One orbit of vertices at a time, dropping a pattern at its first domain that is too small."""
        supports = dict.fromkeys(labellings, self.query.graph.num_nodes)
        for rooted, relabels in growth.rootings(shape).items():
            if not supports:
                break
            identity = growth.identity_of(rooted)
            rootings = {labels: {identity(at := relabel(labels)): at for relabel in relabels} for labels in supports}
            wanted = [at for distinct in rootings.values() for at in distinct.values()]
            sizes = iter(self._domain_sizes(rooted, wanted, span / len(growth.rootings(shape))))
            least = {
                labels: min(supports[labels], *itertools.islice(sizes, len(at))) for labels, at in rootings.items()
            }
            supports = {labels: value for labels, value in least.items() if value >= self.min_support}
        return supports

    @functools.cached_property
    def _whole_counter(self) -> DomainCounter:
        return DomainCounter(self.query.whole_run(), "pruning" not in self.query.disabled)

    def _counters(self, rooted: Shape) -> Iterable[DomainCounter]:
        if not self.query.in_parts:
            return [self._whole_counter]
        runs = self.query.runs(Reach(rooted.radius_from(rooted.roots[0])))
        return (DomainCounter(run, "pruning" not in self.query.disabled) for run in runs)

    def _domain_sizes(self, rooted: Shape, labellings: list[Labelling], span: float) -> list[int]:
        """Each root is counted by the one rank, and in the one part, that owns it, so the sizes add up."""
        query = self.query
        groups: dict[Labelling | None, list[int]] = {}
        for index, labels in enumerate(labellings):
            groups.setdefault(growth.repeats_of(labels), []).append(index)
        table = torch.tensor(labellings, device=query.device)
        sizes = torch.zeros(len(labellings), dtype=torch.int64, device=query.device)
        for counter in self._counters(rooted):
            for repeats, indices in groups.items():
                plan = growth.plan_from_root(rooted, repeats, query.disabled, query.statistics)
                rows, order = (torch.tensor(numbers, device=query.device) for numbers in (indices, plan.order))
                by_level = take(take(table, rows).T, order)
                sizes.index_add_(0, rows, counter.sizes(plan, by_level, span * len(indices) / len(labellings)))
        if query.team:
            query.team.add_up(sizes)
        return sizes.tolist()
