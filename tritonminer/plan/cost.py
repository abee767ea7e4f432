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

from ..csr.statistics import Statistics, closing_density
from ..runtime.caching import remembered
from ..shapes.labels import VertexLabel
from . import fitted

Estimate = NDArray[np.float64]


class Effort:
    """Keeps planning in proportion to the run: a choice is weighed no longer than its best option would take to run.

    It counts steps and not seconds, so every rank, and every run, makes the same plan.
    """

    def __init__(self) -> None:
        self.steps = 0

    def exceeds(self, cost: float, since: int = 0) -> bool:
        return (self.steps - since) * fitted.PLANNING_STEP >= cost


def repays(cost: float, steps: int) -> bool:
    """Whether there is enough to save for so many steps of planning."""
    return cost > steps * fitted.PLANNING_STEP


@remembered(256)
def cost_model(statistics: Statistics, labels: tuple[VertexLabel | None, ...], classes: int) -> CostModel:
    """An estimate has up to `classes ** len(labels)` entries, so larger patterns take fewer classes."""
    return CostModel(statistics.with_classes(classes), labels)


class CostModel:
    def __init__(self, statistics: Statistics, labels: Sequence[VertexLabel | None]) -> None:
        self.shares = statistics.shares_of(labels)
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
        self.all_edges = functools.lru_cache(maxsize=512)(self._all_edges)
        self.one: Estimate = np.ones((1,) * self._axes)
        self.vertices = [self._sizes.reshape(self._shape(v)) for v in range(self._axes)]

    def _shape(self, *axes: int) -> list[int]:
        return [len(self._sizes) if axis in axes else 1 for axis in range(self._axes)]

    def _place(self, kind: str, u: int, v: int) -> Estimate:
        return (self._matrices[kind] if u < v else self._matrices[kind].T).reshape(self._shape(u, v))

    def edge(self, u: int, v: int) -> Estimate:
        return self._pair("edge", u, v)

    def _all_edges(self, others: tuple[int, ...], vertex: int) -> Estimate:
        """The chance that `vertex` is adjacent to all of `others`."""
        return self.product(self._pair("closing" if i else "edge", u, vertex) for i, u in enumerate(others[::-1]))

    def less(self, u: int, v: int) -> Estimate:
        return self._pair("less", u, v)

    def product(self, factors: Iterable[Estimate]) -> Estimate:
        listed = list(factors)
        return functools.reduce(np.multiply, listed) if listed else self.one

    def length(self, vertex: int, chance: Estimate) -> Estimate:
        """How many graph vertices pass a condition on `vertex`."""
        return np.add.reduce(self.vertices[vertex] * chance, vertex, keepdims=True)

    def scan(self, vertex: int, lists: Sequence[Estimate], bounds: Estimate) -> Estimate:
        """The cost for each row of intersecting lists, of which the last changes most often.

        The kernels scan that one against a marker, or search it for the elements of a much shorter list.
        """
        *others, newest = (self.length(vertex, chance * bounds) for chance in lists)
        return fitted.ROW + functools.reduce(np.minimum, (fitted.BINARY_SEARCH * length for length in others), newest)


def total(estimate: Estimate) -> float:
    return float(np.add.reduce(estimate, None))
