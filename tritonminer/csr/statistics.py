"""What the cost model knows of a graph: a few degree classes, and how densely each pair of them is joined.

The figures are rounded, so that similar graphs share their cached plans.
"""

from __future__ import annotations

import bisect
import dataclasses
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..runtime.caching import cached_property
from ..shapes.constraints import EdgeConstraint, LabelSpread
from ..shapes.labels import Label, VertexLabel, choice_of, choices_of, label_order, members_of, named_in, sets_of

CLASSES = 5  # an estimate for k vertices sums 5^k terms
_SPARSE_DEGREE = 4.0
_EVEN_SHARE = 0.25  # stands for any label's, where it is not worth planning for each mix
_MOST_CLOSING = 0.7  # the share of a hub's wedges that close, at most; clustered social graphs reach about this
GIANT_DEGREE = 1 << 14  # the bit matrix of so many neighbours takes 32 MB, and it grows with the square
_SMALL_GRAPH_EDGES = 1000  # below this any plan is quick, and planning anew would be the larger cost

DegreeCounts = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Statistics:
    sizes: tuple[float, ...]  # vertices in each class, by ascending degree
    density: tuple[tuple[float, ...], ...]  # the chance of an edge between two classes
    label_shares: tuple[tuple[Label, float], ...] = ()
    clustering: float = 2.0  # how much likelier an edge is when it would close a cycle
    is_small: bool = False  # the figures are then only those of a typical small graph
    mutual_share: float = 0.5  # of a directed graph's edges
    edge_label_shares: tuple[tuple[Label, float], ...] = ()
    has_giant_hub: bool = False  # whose neighbours are too many for a bit matrix
    label_spread: LabelSpread = LabelSpread.SEVERAL  # exact, or more: a formula leaves out the terms that need more
    set_shares: tuple[float, ...] = ()  # of the nodes, in each set of a query's `where`

    @property
    def num_nodes(self) -> float:
        return sum(self.sizes)

    @property
    def degrees(self) -> list[float]:
        return [sum(chance * size for chance, size in zip(row, self.sizes)) for row in self.density]

    @property
    def num_arcs(self) -> float:
        return sum(size * degree for size, degree in zip(self.sizes, self.degrees))

    @property
    def typical_degree(self) -> float:
        """The mean degree at the end of a random edge."""
        return sum(size * degree**2 for size, degree in zip(self.sizes, self.degrees)) / self.num_arcs

    @cached_property
    def _share_of_label(self) -> dict[Label, float]:
        return dict(self.label_shares)

    def for_labels(self, labels: Collection[VertexLabel | None], evenly: bool = False) -> Statistics:
        """The statistics with the shares of these labels alone, so that other labels cause no new plan."""
        wanted = sorted({named for label in labels for named in named_in(label)}, key=label_order)
        kept = tuple((label, _EVEN_SHARE if evenly else self._share_of_label.get(label, 0.0)) for label in wanted)
        sets = self.set_shares if any(map(sets_of, labels)) else ()
        is_same = (kept, sets) == (self.label_shares, self.set_shares)
        return self if is_same else dataclasses.replace(self, label_shares=kept, set_shares=sets)

    def with_sets(self, sizes: Sequence[int]) -> Statistics:
        """For a query whose `where` has sets of so many nodes. Sets of about one size share their plans."""
        if self.is_small or not sizes:
            return self
        shares = (min(1.0, _power_of_two(max(size, 1) / self.num_nodes)) for size in sizes)
        return dataclasses.replace(self, set_shares=tuple(shares))

    def shares_of(self, labels: Sequence[VertexLabel | None]) -> list[float]:
        """The share of the nodes that each label allows."""
        of_label = self._share_of_label

        def share(label: VertexLabel | None) -> float:
            choice = choice_of(label)
            by_choice = 1.0 if choice is None else min(1.0, sum(of_label.get(own, 0.0) for own in members_of(choice)))
            return by_choice * math.prod(self.set_shares[number] for number in sets_of(label) if self.set_shares)

        return list(map(share, labels))

    def share_of(self, constraint: EdgeConstraint) -> float:
        """The share of the edges, taken in either direction, that meet the constraint."""
        mutual, known = self.mutual_share, dict(self.edge_label_shares)
        arcs = {constraint.forward, constraint.backward}
        by_arcs = (
            1.0 if arcs == {None} else mutual if arcs == {True} else (1 + (mutual if None in arcs else -mutual)) / 2
        )
        needed = (members_of(choice) for label in constraint.labels for choice in choices_of(label))
        by_labels = (sum(known.get(label, 0.0) if known else _EVEN_SHARE for label in members) for members in needed)
        return by_arcs * math.prod(min(1.0, share) for share in by_labels)

    def with_arcs(self, edges: int, mutual_edges: int, label_counts: Mapping[Label, int]) -> Statistics:
        if self.is_small:
            return self
        arcs = max(sum(label_counts.values()), 1)
        shares = tuple((label, _power_of_two(count / arcs)) for label, count in label_counts.items() if count)
        return dataclasses.replace(self, mutual_share=_rounded(mutual_edges / edges), edge_label_shares=shares)

    def with_classes(self, most: int) -> Statistics:
        """Neighbouring classes are merged. One class is a regular graph with as many wedges."""
        if len(self.sizes) <= most:
            return self
        if most == 1:
            size = max(self.num_arcs / self.typical_degree, self.typical_degree)
            return dataclasses.replace(self, sizes=(size,), density=((self.typical_degree / size,),))
        starts = np.linspace(0, len(self.sizes), most + 1)[:-1].round().astype(int)
        arcs = np.array(self.density) * np.outer(self.sizes, self.sizes)
        sizes = np.add.reduceat(self.sizes, starts)
        density = np.add.reduceat(np.add.reduceat(arcs, starts, 0), starts, 1) / np.outer(sizes, sizes)
        return dataclasses.replace(self, sizes=tuple(sizes.tolist()), density=tuple(map(tuple, density.tolist())))


def degree_class_limits(degree_counts: DegreeCounts) -> list[int]:
    """The largest degree of each class. Classes are geometric, so that hubs get their own."""
    if sum(degree * count for degree, count in degree_counts) < 2 * _SMALL_GRAPH_EDGES:
        return []
    degrees = [degree for degree, _ in degree_counts]
    ends = (bisect.bisect_right(degrees, degrees[-1] ** (step / CLASSES)) for step in range(1, CLASSES))
    return sorted({degrees[end - 1] for end in ends if end} | {degrees[-1]})


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _power_of_two(value: float) -> float:
    return 2.0 ** math.ceil(math.log2(value))


def summarise(
    degree_counts: DegreeCounts,
    arcs_between: list[list[int]],
    label_counts: Mapping[Label, int],
    triangles: Callable[[], float],
) -> Statistics:
    """`arcs_between[i][j]` counts the edges from class `i` to class `j`, each taken both ways."""
    nodes = sum(count for _, count in degree_counts)
    shares = tuple((label, _power_of_two(count / nodes)) for label, count in label_counts.items() if count)
    if not (limits := degree_class_limits(degree_counts)):
        arcs, wedges = (sum(count * degree**power for degree, count in degree_counts) for power in (1, 2))
        degree = max(_SPARSE_DEGREE, _power_of_two(max(wedges, 1) / max(arcs, 1)))
        size = max(64.0, degree)
        return Statistics((size,), ((degree / size,),), shares, is_small=True)
    sizes = [0] * len(limits)
    for degree, count in degree_counts:
        sizes[bisect.bisect_left(limits, degree)] += count
    density = tuple(
        tuple(_rounded(arcs_between[i][j] / (rows * columns)) for j, columns in enumerate(sizes))
        for i, rows in enumerate(sizes)
    )
    clustering = _clustering(sizes, density, triangles())
    return Statistics(tuple(map(_rounded, sizes)), density, shares, clustering, has_giant_hub=limits[-1] > GIANT_DEGREE)


def closing_density(density: NDArray[np.float64], clustering: float) -> NDArray[np.float64]:
    return np.maximum(density, np.minimum(_MOST_CLOSING, clustering * density))


def _clustering(sizes: list[int], density: Sequence[Sequence[float]], triangles: float) -> float:
    """The power of two that makes the model predict this many triangles."""
    chance, weights = np.array(density), np.array(sizes, float)
    wedges = (chance * weights) @ chance * np.outer(weights, weights)
    factors = (2.0**power for power in range(1, 24))
    return next((f for f in factors if (wedges * closing_density(chance, f)).sum() >= 6 * triangles), 2.0**24)
