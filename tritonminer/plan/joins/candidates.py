"""Where a join's next vertex gets its candidates from, and how many there will be."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...programs.steps import Source
from ...shapes.shape import Edge
from .. import fitted
from ..algebra.terms import Term
from ..cost import CostModel, Estimate

Path = tuple[int, ...]  # the bound vertices, by level


class CandidateList(NamedTuple):
    source: Source
    chance: Estimate  # that a graph vertex is in it


class Bounds(NamedTuple):
    above: tuple[int, ...]  # levels
    below: tuple[int, ...]
    chance: Estimate  # that a graph vertex lies within them


class Candidates:
    def __init__(self, term: Term, rules: Collection[Edge], model: CostModel) -> None:
        self._term, self._rules, self._model = term, rules, model
        self._neighbours = term.shape.neighbours

    def adjacent_levels(self, vertex: int, path: Path) -> list[int]:
        return [level for level, bound in enumerate(path) if bound in self._neighbours[vertex]]

    def unweighted_levels(self, vertex: int, path: Path) -> list[int]:
        """The edges of `vertex` that a table keyed by it can check, which keeps the table small."""
        return [level for level in self.adjacent_levels(vertex, path) if self._term.weight(path[level], vertex) is None]

    def bounds(self, vertex: int, path: Path) -> Bounds:
        model = self._model
        above = tuple(level for level, bound in enumerate(path) if (bound, vertex) in self._rules)
        below = tuple(level for level, bound in enumerate(path) if (vertex, bound) in self._rules)
        chances = [model.less(path[level], vertex) for level in above]
        chances += [model.less(vertex, path[level]) for level in below]
        return Bounds(above, below, model.product(chances))

    def chance_of_edges(self, vertex: int, path: Path, levels: Sequence[int]) -> Estimate:
        return self._model.all_edges(tuple(path[level] for level in levels), vertex)

    def lists(self, vertex: int, path: Path, levels: Sequence[int], implied: Sequence[int] = ()) -> list[CandidateList]:
        """The neighbours of these levels. The newest unweighted list is cut down to an edge's common neighbours.

        The `implied` levels need no list, since a table has checked them, but may be the other end of that edge.
        """
        by_level = {level: self._neighbour_list(vertex, path, level) for level in levels}
        unweighted = [level for level in levels if by_level[level].source.weight is None]
        later = unweighted[-1] if unweighted else -1
        partners = [
            level for level in (*implied, *levels) if level < later and path[level] in self._neighbours[path[later]]
        ]
        if partners:
            earlier = max(partners, key=lambda level: (level in unweighted, level))
            chance = self.chance_of_edges(vertex, path, (earlier, later))
            by_level[later] = CandidateList(Source(later, common_with=earlier), chance)
            if earlier in unweighted:
                del by_level[earlier]
        return list(by_level.values())

    def _neighbour_list(self, vertex: int, path: Path, level: int) -> CandidateList:
        weight = self._term.weight(path[level], vertex)
        higher_only = weight is None and (path[level], vertex) in self._rules
        return CandidateList(Source(level, higher_only, weight=weight), self._model.edge(path[level], vertex))


def locating_cost(source: Source) -> float:
    """For each row, of finding its list."""
    if source.common_with is None:
        return 0.0
    return fitted.CACHED_LOCATE if source.common_with == 0 else fitted.LOCATE
