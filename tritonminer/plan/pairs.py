"""Plans the counts that a pair of nodes would get if it were an edge.

Such a match maps one pattern edge to the pair, and all the others to edges that the graph has. So it is found by a
search that starts with both ends matched, and that never asks whether they are adjacent.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..csr.statistics import Statistics
from ..programs.searches import SearchPlan
from ..runtime.caching import remembered, weighed
from ..shapes.shape import Shape, canonical
from .algebra.expansions import expansion_of
from .counts import CountRequest, statistics_for
from .order import Goal
from .search import plan_search

# Without absent edges to check, a last vertex is often counted by a list's length. Larger patterns have too many
# supergraphs for that to pay.
_MAX_CONVERTED_VERTICES = 5


class PairCount(NamedTuple):
    """The sum of these multiples of searches, over `divisor`."""

    terms: tuple[tuple[SearchPlan, int], ...]
    divisor: int = 1
    may_overflow: bool = False


def plan_pair_counts(
    requests: Sequence[CountRequest], induced: bool, disabled: frozenset[str], statistics: Statistics, max_degree: int
) -> list[PairCount]:
    statistics, counts = statistics_for([request.shape for request in requests], statistics), []
    for request in requests:
        most_maps = 2 * len(request.shape.edges) * max_degree ** (request.shape.size - 2)
        may_overflow = most_maps >= 2**63  # then no term may be subtracted, or its size would say nothing
        off = {"local-graphs", "conversion"} if may_overflow else {"local-graphs"}
        counts.append(_plan(request, induced, disabled | off, statistics)._replace(may_overflow=may_overflow))
    return counts


def cost_per_edge(counts: Sequence[PairCount], statistics: Statistics) -> float:
    """The estimated cost of the searches from one pair that is an edge. A plan's own is that from every arc."""
    return sum(plan.cost for plan in {plan for count in counts for plan, _ in count.terms}) / statistics.num_arcs


@remembered(1024)
@weighed
def _plan(request: CountRequest, induced: bool, disabled: frozenset[str], statistics: Statistics) -> PairCount:
    def search(rooted: Shape, is_induced: bool) -> SearchPlan:
        return plan_search(rooted, Goal(is_induced, disabled=disabled, filtered=False), statistics)

    shape = request.shape
    if shape.size > _MAX_CONVERTED_VERTICES or not shape.is_bare or "conversion" in disabled:
        return PairCount(tuple((search(canonical(shape.with_roots(arc)), induced), 1) for arc in request.places))
    maps, divisor, _ = expansion_of(shape, request.places, induced)
    terms = ((search(larger, False), times * larger.symmetry.automorphism_count()) for larger, times in maps)
    return PairCount(tuple(terms), divisor)
