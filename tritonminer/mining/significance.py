"""Counts beside those of rewired graphs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Unpack, overload

import torch
from torch import Tensor

from ..csr.statistics import Statistics
from ..errors import CountOverflowError, InputError
from ..graph import ordered_graph
from ..pattern import Pattern, PatternLike, pattern_list, whole_number
from ..runtime.choices import NullModelName
from ..runtime.devices import HOST
from ..runtime.untraced import untraced
from . import choose
from .columns import for_counts
from .counting import Item, census_of, counts_of
from .feature_rows import graph_features
from .null_model import (
    DEFAULT_SWAPS,
    NullModel,
    Samples,
    checked_null_model,
    checked_seed,
    checked_swaps,
    null_model_of,
)
from .options import Options
from .resources import Query
from .routes.route import Way
from .routes.tables import Scaling

_EDGES_AT_ONCE = 1 << 19  # of the samples that are drawn together; twice as many gain nothing


class Significance(NamedTuple):
    """A pattern's count, beside its counts in the rewired samples."""

    count: int  # type: ignore[assignment]
    mean: float
    std: float  # with n - 1
    z: float  # `nan` where `std` is 0
    p_over: float  # (1 + the samples with at least `count`) / (1 + samples)
    p_under: float  # the same for those with at most `count`


@dataclass
class _Tally:
    """Exact sums over one pattern's samples, so that neither their order nor the ranks can change a digit."""

    total: int = 0
    squares: int = 0
    at_least: int = 0
    at_most: int = 0

    def add(self, sampled: int, count: int) -> None:
        self.total += sampled
        self.squares += sampled**2
        self.at_least += sampled >= count
        self.at_most += sampled <= count

    def significance(self, count: int, samples: int) -> Significance:
        mean = Fraction(self.total, samples)
        variance = (self.squares - self.total * mean) / (samples - 1)
        std = (math.isqrt((variance.numerator << 256) // variance.denominator)) / 2**128  # its square may pass a float
        z = float(count - mean) / std if std else math.nan
        return Significance(
            count, float(mean), std, z, *((1 + n) / (1 + samples) for n in (self.at_least, self.at_most))
        )


def patterns_to_judge(graph: Any, patterns: Any) -> list[Any]:
    return census_of(graph, patterns) if hasattr(patterns, "__index__") else pattern_list(patterns)


def _as_one_batch(query: Query, patterns: list[Any], induced: bool) -> list[list[int]] | None:
    """The counts in each graph of a union, or `None` if one passes int64."""
    try:
        table = graph_features(query, for_counts(patterns), induced, Scaling(torch.int64, False), split=False)
    except CountOverflowError:
        return None
    assert isinstance(table, Tensor)
    return table.tolist()


def _sampled_counts(
    query: Query, way: Way, model: NullModel, numbers: Sequence[int], patterns: list[Any], induced: bool
) -> Iterator[list[int]]:
    """The patterns' counts in each of these samples."""
    at_once = max(torch.get_num_threads(), _EDGES_AT_ONCE // max(query.graph.num_edges, query.graph.num_nodes, 1))
    at_once = min(at_once, model.samples_within(query.budget(HOST)))
    statistics: Statistics | None = None  # of the first; planning for each graph anew would be most of the work

    def query_on(samples: Samples) -> Query:
        nonlocal statistics
        graph = model.as_graph(samples)
        statistics = statistics or ordered_graph(graph).statistics
        return query.alone_on(graph, statistics)

    for first in range(0, len(numbers), at_once):
        samples = model.draw(numbers[first : first + at_once], lambda _: query.watch())
        if not first:
            model.warn_if_frozen(samples, lambda _: query.watch())
        if way is Way.SAMPLES_TOGETHER and (rows := _as_one_batch(query_on(samples), patterns, induced)):
            yield from rows
        else:
            yield from (counts_of(query_on(sample), patterns, induced, True) for sample in samples.each())


def _agreed_seed(query: Query, seed: int | None) -> int:
    drawn = checked_seed(seed)
    return query.team.each(drawn)[0] if seed is None else drawn


class _Arguments(Options, total=False):
    samples: int
    swaps: int
    seed: int | None
    null_model: NullModelName
    induced: bool


@overload
def significance(graph: Any, patterns: int, **arguments: Unpack[_Arguments]) -> dict[Pattern, Significance]: ...
@overload
def significance(graph: Any, patterns: PatternLike, **arguments: Unpack[_Arguments]) -> dict[Any, Significance]: ...  # type: ignore[overload-overlap]
@overload
def significance(graph: Any, patterns: Iterable[Item], **arguments: Unpack[_Arguments]) -> dict[Item, Significance]: ...
@untraced
def significance(
    graph: Any,
    patterns: Any,
    *,
    samples: int = 100,
    swaps: int = DEFAULT_SWAPS,
    seed: int | None = None,
    null_model: NullModelName = "degrees",
    induced: bool = True,
    **options: Unpack[Options],
) -> dict[Any, Significance]:
    """How each pattern's count compares with its counts in random graphs of the same degrees; see `rewire`.

    A z-score means little where the counts are tiny: look at `count`, `mean` and the p-values too.

    Args:
        graph: A `Graph`, a PyG `Data`, or a networkx, igraph or rustworkx graph.
        patterns: A size, for the patterns of `count_motifs`; or a pattern or a list, as `count` takes them.
        samples: The number of random graphs, at least 2. With `group`, the ranks divide them.
        swaps: Attempts to exchange ends, for each edge of each sample.
        seed: The same one gives the same result on any backend, threads and ranks. By default torch draws it.
        null_model: What the random graphs keep; see `rewire`.
        induced: Whether the matched nodes must have exactly the pattern's edges. `False` allows more.
        options: `backend`, `memory_budget`, `time_limit`, `group` and the others in `Options`.

    Returns:
        A dict of `Significance`, keyed by the motifs, or by the patterns as given.

    Example:
        >>> found = tm.significance(tm.load("examples/communities.txt"), "triangle", seed=0)["triangle"]
        >>> found.count, found.z > 3, found.p_over == 1 / 101
        (131, True, True)
    """
    with Query("significance", options) as query:
        query.take(graph, patterns := patterns_to_judge(graph, patterns), takes_lists=False)
        if (samples := whole_number(samples, "samples")) < 2:
            raise InputError(f"samples must be at least 2, for a standard deviation, not {samples}")
        query.choose_device()
        swaps, seed = checked_swaps(swaps), _agreed_seed(query, seed)
        null_model = checked_null_model(null_model, swaps)
        query.team.agree(lambda: {"query": (samples, swaps, seed, null_model)})
        numbers = range(query.team.rank, samples, query.team.size)
        query.progress.scale = 1 / (1 + len(numbers))
        counts, tallies = counts_of(query, patterns, induced, True), [_Tally() for _ in patterns]
        model = null_model_of(query.graph, null_model, swaps, seed)
        for sampled in query.answer(
            choose.for_samples(query, patterns),
            lambda route: _sampled_counts(query, route.way, model, numbers, patterns, induced),
        ):
            for tally, own, count in zip(tallies, sampled, counts):
                tally.add(own, count)
            query.progress.scale = 1.0
            query.progress.advance(1 / (1 + len(numbers)))
            query.watch()
        sums = iter(query.team.add_up_exactly([value for tally in tallies for value in vars(tally).values()]))
        tallies = [_Tally(*(next(sums) for _ in vars(tally))) for tally in tallies]
    return {pattern: tally.significance(count, samples) for pattern, tally, count in zip(patterns, tallies, counts)}
