"""Decides which steps get a GPU kernel of their own, rather than one that reads the step as data."""

from __future__ import annotations

from ..programs.searches import SearchPlan

# A variant compiles in about 1.4 s and saves up to 19% of a search's cycles in the simulator, where an A100 would scan
# some 3e11 list elements a second. So one run repays it from about 2e12 elements. This is lower, since estimates run up
# to 16 times low and the variant stays on disk. Fit it again once a GPU has timed both kinds.
_VARIANT_COST = 1e11
_VARIANTS_PER_STEP = 2  # one counts and one writes
_MAX_COMMON_VERTICES = 4
_MAX_ESTIMATED_VERTICES = 8  # beyond, an estimate can be too high by many powers of ten


def repays_variants(cost: float, steps: int) -> bool:
    """Whether work of this estimated cost is worth compiling each of its steps for."""
    return cost >= _VARIANT_COST * _VARIANTS_PER_STEP * steps


def search_repays_variants(plan: SearchPlan) -> bool:
    return plan.shape.size <= _MAX_ESTIMATED_VERTICES and repays_variants(plan.cost, len(plan.steps) - 1)


def is_common_count(plan: SearchPlan, level: int) -> bool:
    """The last step of a small count is nearly all its work, and there are so few of them that each is compiled.

    In the simulator, triangles take 1.5 times the cycles without that.
    """
    return plan.shape.size <= _MAX_COMMON_VERTICES and plan.shape.is_bare and level == len(plan.steps) - 1
