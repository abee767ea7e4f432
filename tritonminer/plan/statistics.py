"""What the cost model knows of a graph: a few degree classes, and how densely each pair of them is joined.

The figures are rounded, so that similar graphs share their cached plans.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..shape import Label

_CLASSES = 5  # an estimate for k vertices sums 5^k terms
_SMALL_GRAPH_EDGES = 1000  # below this any plan is quick, and planning anew would be the larger cost

DegreeCounts = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Statistics:
    sizes: tuple[float, ...]  # vertices in each class, by ascending degree
    density: tuple[tuple[float, ...], ...]  # the chance of an edge between two classes
    label_shares: tuple[tuple[Label, float], ...] = ()

    @property
    def num_nodes(self) -> float:
        return sum(self.sizes)

    @property
    def degrees(self) -> list[float]:
        return [sum(chance * size for chance, size in zip(row, self.sizes)) for row in self.density]

    @property
    def num_arcs(self) -> float:
        return sum(size * degree for size, degree in zip(self.sizes, self.degrees))

    def as_one_class(self) -> Statistics:
        """A regular graph with as many edges and as many wedges."""
        degree = sum(size * degree**2 for size, degree in zip(self.sizes, self.degrees)) / self.num_arcs
        size = max(self.num_arcs / degree, degree)
        return Statistics((size,), ((degree / size,),), self.label_shares)


def degree_class_limits(degree_counts: DegreeCounts) -> list[int]:
    """The largest degree of each class. Classes are geometric, so that hubs get their own."""
    if sum(degree * count for degree, count in degree_counts) < 2 * _SMALL_GRAPH_EDGES:
        return []
    degrees = [degree for degree, _ in degree_counts]
    ends = (bisect.bisect_right(degrees, degrees[-1] ** (step / _CLASSES)) for step in range(1, _CLASSES))
    return sorted({degrees[end - 1] for end in ends if end} | {degrees[-1]})


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _power_of_two(value: float) -> float:
    return 2.0 ** math.ceil(math.log2(value))


def summarise(degree_counts: DegreeCounts, edges: list[list[int]], label_counts: Mapping[Label, int]) -> Statistics:
    """`edges[i][j]` counts the edges whose lower end is in class `i` and higher end in class `j`."""
    nodes = sum(count for _, count in degree_counts)
    shares = tuple((label, _power_of_two(count / nodes)) for label, count in label_counts.items() if count)
    if not (limits := degree_class_limits(degree_counts)):
        arcs, wedges = (sum(count * degree**power for degree, count in degree_counts) for power in (1, 2))
        degree = max(4.0, _power_of_two(max(wedges, 1) / max(arcs, 1)))
        size = max(64.0, degree)
        return Statistics((size,), ((degree / size,),), shares)
    sizes = [0] * len(limits)
    for degree, count in degree_counts:
        sizes[bisect.bisect_left(limits, degree)] += count
    density = tuple(
        tuple(_rounded((edges[i][j] + edges[j][i]) / (rows * columns)) for j, columns in enumerate(sizes))
        for i, rows in enumerate(sizes)
    )
    return Statistics(tuple(map(_rounded, sizes)), density, shares)
