"""Searches: a pattern as one set expression for each vertex."""

from __future__ import annotations

from ..shapes.shape import Edge, Shape
from .steps import Step, plan_data


@plan_data
class LocalSearch:
    """Finishes a search inside the common neighbourhood of the apexes matched so far."""

    apexes: int
    members: Step  # the neighbourhood
    steps: tuple[Step, ...]  # one for each later level; a source names an apex only for its constraint
    clique: bool  # every set of pairwise adjacent members is exactly one match


@plan_data
class SearchPlan:
    shape: Shape  # numbered in matching order
    order: tuple[int, ...]  # the caller's pattern vertex at each level
    rules: tuple[Edge, ...]  # (smaller level, larger level), without those that others imply
    steps: tuple[Step, ...]  # `steps[0]` only filters the roots
    tail: int  # the last step stands for this many interchangeable vertices
    local: tuple[LocalSearch, ...]
    pivoting: bool
    late_rule: Edge | None  # a rule between the first two levels that is applied after listing all edges
    induced: bool  # and so has absent edges beyond its anti-edges
    unique: bool
    # For listing a large clique: at each early level, the nodes among which the rest of it must exist.
    guides: tuple[Step, ...]
    cost: float

    def local_after(self, apexes: int) -> LocalSearch | None:
        return next((local for local in self.local if local.apexes == apexes), None)
