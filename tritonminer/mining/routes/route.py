"""A route is one way to answer a query. `choose.py` chooses them, queries run them, and `explain` prints them."""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

import torch

from ...kernels.interface import Pairs
from ...plan.algebra.formula import Formula
from ...plan.backtracking import Target
from ...plan.counts import CountRequest
from ...plan.pairs import PairCount
from ...plan.reach import CountsInParts
from ...programs.searches import SearchPlan
from ...programs.tries import Trie


class Way(enum.Enum):
    SMALL_GRAPH = "small-graph trie"
    FORMULA = "formula"
    FRONTIER = "frontier"
    BACKTRACKING = "backtracking"
    WALK = "depth-first walk"
    HANDOVER = "handing over"
    PIVOTING = "pivoting"
    MAXIMAL_CLIQUES = "Bron-Kerbosch search"
    BRANCH_AND_BOUND = "branch and bound"
    SAMPLES_TOGETHER = "rewired samples as one batch"
    SAMPLES_IN_TURN = "rewired samples in turn"
    # These find the supports of one level of frequent mining.
    EXTENDING = "extending matches"
    DISCOVERING = "discovering labellings"
    DOMAINS = "domains of all labellings"
    CONFIRMING = "confirming roots"
    CALLERS_SUPPORT = "the caller's support"


class Scope(enum.Enum):
    """How much of the graph a route has before it at a time."""

    WHOLE = "the whole graph"
    NEIGHBOURHOOD = "the neighbourhood of the chosen nodes"
    CANDIDATES = "the subgraph of the pattern's candidates"
    PARTS = "one part after another"


class TrieWalk(NamedTuple):
    trie: Trie
    graph: Pairs
    backend: str


class Formulas(NamedTuple):
    """A formula for each request, which may be a plain search."""

    requests: tuple[CountRequest, ...]
    formulas: tuple[Formula, ...]
    induced: bool
    in_parts: CountsInParts | None = None  # only for totals


class AtNodes(NamedTuple):
    """Counts as the sums of features over some nodes: an anchor, or those that `where` leaves its one vertex."""

    targets: tuple[Target, ...]  # each has that vertex as its root
    formulas: tuple[Formula, ...]
    nodes: torch.Tensor  # in the caller's numbers


class Listing(NamedTuple):
    """All the matches, in the order that is cheapest for all."""

    target: Target
    search: SearchPlan


class Finding(NamedTuple):
    """A search that spends little before each match."""

    target: Target
    filters: bool  # whether the candidates are filtered first, which reads the whole graph
    starts: tuple[int | None, ...] = (None,)  # the pattern vertices to try first, in turn; `None` is the plan's choice


class PairCounts(NamedTuple):
    requests: tuple[CountRequest, ...]
    counts: list[PairCount]


class PairWalk(NamedTuple):
    trie: Trie


class Route(NamedTuple):
    way: Way
    reason: str
    device: torch.device
    plan: TrieWalk | Formulas | AtNodes | Listing | Finding | PairCounts | PairWalk | None = None
    scope: Scope = Scope.WHOLE
    work: float = math.inf  # in list elements, after which it gives up
    depth_first: frozenset[SearchPlan] = frozenset()  # those of its large searches that backtrack

    def __str__(self) -> str:
        scope = "" if self.scope is Scope.WHOLE else f", over {self.scope.value}"
        allowance = "" if self.work == math.inf else f", for up to {self.work:.2g} list elements"
        return f"{self.way.value} on {self.device}{scope}{allowance}: {self.reason}"
