"""Counts beside those of rewired graphs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Unpack, overload

from ..errors import InputError
from ..pattern import Pattern, PatternLike, whole_number
from ..runtime.choices import NullModelName
from ..runtime.untraced import untraced
from . import choose
from .counting import Item, counts_of
from .induced import BY_DEFAULT
from .null_model import DEFAULT_SWAPS, checked_null_model, checked_seed, checked_swaps, null_model_of
from .options import Options
from .request import checked_request
from .resources import Resources
from .results import by_pattern
from .site import settle_device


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
    induced: bool = BY_DEFAULT,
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
    with Resources("significance", options) as resources:
        request = checked_request("significance", graph, patterns, induced=induced)
        team, progress = resources.team, resources.progress
        if (samples := whole_number(samples, "samples")) < 2:
            raise InputError(f"samples must be at least 2, for a standard deviation, not {samples}")
        settle_device(request, resources)
        swaps, drawn = checked_swaps(swaps), checked_seed(seed)
        seed, null_model = team.each(drawn)[0] if seed is None else drawn, checked_null_model(null_model, swaps)
        team.agree(lambda: {"query": (samples, swaps, seed, null_model)})
        numbers = range(team.rank, samples, team.size)
        progress.scale = 1 / (1 + len(numbers))
        counts, tallies = counts_of(request, resources), [_Tally() for _ in request.patterns]
        model, routes = null_model_of(request.graph, null_model, swaps, seed), choose.for_samples(request, resources)
        for sampled in resources.first_answer(routes, lambda route: route.sampled_counts(model, numbers)):
            for tally, own, count in zip(tallies, sampled, counts):
                tally.add(own, count)
            progress.scale = 1.0
            progress.advance(1 / (1 + len(numbers)))
            resources.watch()
        sums = iter(team.add_up_exactly([value for tally in tallies for value in vars(tally).values()]))
        tallies = [_Tally(*(next(sums) for _ in vars(tally))) for tally in tallies]
    return by_pattern(request.patterns, (tally.significance(count, samples) for tally, count in zip(tallies, counts)))
