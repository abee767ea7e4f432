"""Estimates the work of a plan step, in units of one list element scanned.

An estimate is an array with one axis for each pattern vertex, over the degree classes of `Statistics`.
Multiplying arrays joins conditions, and summing an axis forgets a vertex. Since vertices are numbered by degree,
this sees what a symmetry rule does to the hubs, which an average degree cannot.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..shapes.shape import Label
from ..storage.statistics import Statistics, closing_density

Estimate = NDArray[np.float64]

MAX_DETAILED_VERTICES = 6  # past this the arrays outgrow their use, and one class stands for the graph
ROW_COST = 20.0  # a row's set-up in the CPU kernel takes about as long as scanning 20 elements
WRITE_COST = 8.0  # storing a row or table entry, and reading it again
SEARCH_COST = 8.0  # one binary search


class CostModel:
    def __init__(self, statistics: Statistics, labels: Sequence[Label | None]) -> None:
        if len(labels) > MAX_DETAILED_VERTICES:
            statistics = statistics.as_one_class()
        shares = dict(statistics.label_shares)
        self.shares = [1.0 if label is None else shares.get(label, 0.0) for label in labels]
        self._axes = len(labels)
        self._sizes = np.array(statistics.sizes)
        density = np.array(statistics.density)
        ascending = np.triu(np.ones_like(density), 1) + np.diag((1 - 1 / self._sizes) / 2)
        self._matrices = {
            "edge": density,
            "closing": closing_density(density, statistics.clustering),
            "less": ascending,
        }
        self._pair = functools.cache(self._place)
        self.one: Estimate = np.ones((1,) * self._axes)
        self.vertices = [self._sizes.reshape(self._shape(v)) for v in range(self._axes)]

    def _shape(self, *axes: int) -> list[int]:
        return [len(self._sizes) if axis in axes else 1 for axis in range(self._axes)]

    def _place(self, kind: str, u: int, v: int) -> Estimate:
        return (self._matrices[kind] if u < v else self._matrices[kind].T).reshape(self._shape(u, v))

    def edge(self, u: int, v: int) -> Estimate:
        return self._pair("edge", u, v)

    def all_edges(self, others: Sequence[int], vertex: int) -> Estimate:
        """The chance that `vertex` is adjacent to all of `others`."""
        return self.product(self._pair("closing" if i else "edge", u, vertex) for i, u in enumerate(others[::-1]))

    def less(self, u: int, v: int) -> Estimate:
        return self._pair("less", u, v)

    def product(self, factors: Iterable[Estimate]) -> Estimate:
        return functools.reduce(np.multiply, factors, self.one)

    def length(self, vertex: int, chance: Estimate) -> Estimate:
        """How many graph vertices pass a condition on `vertex`."""
        return (self.vertices[vertex] * chance).sum(vertex, keepdims=True)

    def scan(self, vertex: int, lists: Sequence[Estimate], bounds: Estimate) -> Estimate:
        """The cost for each row of intersecting lists, of which the last changes most often.

        The kernels scan that one against a marker, or search it for the elements of a much shorter list.
        """
        *others, newest = (self.length(vertex, chance * bounds) for chance in lists)
        return ROW_COST + functools.reduce(np.minimum, (SEARCH_COST * length for length in others), newest)


def total(estimate: Estimate) -> float:
    return float(estimate.sum())
