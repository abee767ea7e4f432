"""Derives the formula of a weighted count, and says what deriving and running it costs."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ...csr.statistics import Statistics
from ...errors import InputError
from ...runtime.caching import remembered, weighed
from ...runtime.watch import pause_for_watch
from ...shapes.constraints import ANY_ARC, ANY_EDGE
from ...shapes.shape import Shape
from .. import fitted
from ..algebra.expansions import partitions
from ..algebra.expressions import (
    CliquesOnEdge,
    Expression,
    FourCycles,
    Join,
    flat_terms,
    linear,
    over_edges,
    product,
)
from ..algebra.formula import Formula
from ..algebra.terms import Term, weighted
from ..backtracking import MAX_SMALL_VERTICES
from ..counts import CountRequest
from ..decompose import Decomposer
from .expressions import WeighedCycles, Weight


class WeightedDecomposer(Decomposer):
    """All that has no cut is a join, but for the cycles of the sizes in `cycle_kernels` whose weights are alike."""

    _sums_over_triangles = False

    def __init__(self, statistics: Statistics, disabled: frozenset[str], cycle_kernels: tuple[int, ...]) -> None:
        super().__init__(statistics, disabled)
        self._cycle_kernels = cycle_kernels

    def planned(self, term: Term) -> Expression:
        """The term's homomorphisms."""
        pause_for_watch()
        if (expression := self.homomorphisms(term)) is None:
            raise InputError(f"the homomorphisms of {term.shape.edge_text()} are beyond planning on this graph")
        return expression

    def injective_maps(self, term: Term) -> Expression:
        """By Moebius inversion over the partitions of the vertices, unless a kernel gives them."""
        if (cycles := self._by_cycle_kernel(term)) is not None:
            return cycles
        return linear((self.planned(merged), _moebius(blocks)) for blocks, merged in _quotients(term))

    def _by_cycle_kernel(self, term: Term) -> Expression | None:
        shape, roots = term.shape, term.shape.roots
        if shape.size not in self._cycle_kernels or shape.labelled or {len(own) for own in shape.neighbours} != {2}:
            return None
        inner = term.without_weights_on(roots)
        weight, *others = {inner.weight(*edge) for edge in shape.edges if set(edge) != set(roots)}
        if others or weight is None or weight != weight.flipped or any(len(place) == 1 for place, _ in inner.weights):
            return None
        if not roots:
            return WeighedCycles(shape.size, weight, ends=0)
        on_edges = WeighedCycles(shape.size, weight, ends=2)
        at_roots = on_edges if len(roots) == 2 else over_edges(product([weight, on_edges], 2))
        return product([at_roots, *term.weights_on_roots()], len(roots))

    def _uncut(self, term: Term) -> Expression | None:
        if term.shape.size <= 2:
            return super()._uncut(term)
        if self._by_cycle_kernel(term) is None:
            return self._join(term)
        return linear((self.injective_maps(merged), 1) for _, merged in _quotients(term))

    def _estimate(self, part: Expression) -> float:
        if isinstance(part, WeighedCycles):
            return super()._estimate(CliquesOnEdge(3) if part.vertices == 3 else FourCycles(part.ends))
        return super()._estimate(part) * (fitted.JOIN_OF_FLOATS if isinstance(part, Join) else 1)


@remembered(32)
def weighted_decomposer(
    statistics: Statistics, disabled: frozenset[str], cycle_kernels: tuple[int, ...]
) -> WeightedDecomposer:
    return WeightedDecomposer(statistics, disabled, cycle_kernels)


def _quotients(term: Term) -> Iterator[tuple[Sequence[int], Term]]:
    """What merging vertices can make of the term, itself included, each with the block of every vertex."""
    merged = ((blocks, term.quotient(blocks)) for blocks in partitions(term.shape))
    return ((blocks, smaller) for blocks, smaller in merged if smaller is not None)


def _moebius(blocks: Sequence[int]) -> int:
    return math.prod((-1) ** (size - 1) * math.factorial(size - 1) for size in Counter(blocks).values())


def _with_weights(shape: Shape, links: Shape) -> Term:
    """The shape with a weight on each of the edges and arcs of `links`."""
    weights = [(link.ends, Weight(link.constraint)) for link in links.links]
    return weighted(shape, weights).with_constraints_as_weights().canonical


def _supergraphs(shape: Shape, induced: bool) -> Counter[Term]:
    """Inclusion-exclusion over the edges that must be absent: each term with its multiple. Those edges weigh 1."""
    forbidden = [(edge, ANY_EDGE) for edge in shape.absent_edges(induced)]
    forbidden += [(arc, ANY_ARC) for arc in shape.absent_arcs(induced)]
    allowing, terms = dataclasses.replace(shape, anti_edges=(), anti_arcs=()), Counter[Term]()
    for size in range(len(forbidden) + 1):
        for added in itertools.combinations(forbidden, size):
            pause_for_watch()
            larger = allowing.with_edges([*shape.constrained_edges, *added])
            assert larger is not None
            terms[_with_weights(larger, links=shape)] += (-1) ** size
    return terms


@remembered(1024)
@weighed
def weighted_formula(request: CountRequest, induced: bool, decomposer: WeightedDecomposer) -> Formula:
    rootings = [request.shape.with_roots(place) for place in request.places or [()]]
    symmetries = [rooted.symmetry.automorphism_count() for rooted in rootings]
    divisor = math.lcm(*symmetries)
    terms = (
        (decomposer.injective_maps(term), times * (divisor // automorphisms))
        for rooted, automorphisms in zip(rootings, symmetries)
        for term, times in _supergraphs(rooted, induced).items()
    )
    return Formula(flat_terms(terms), divisor)


@remembered(1024)
@weighed
def weighted_homomorphisms(request: CountRequest, decomposer: WeightedDecomposer) -> Formula:
    rooted = request.shape.with_roots(*request.places)
    return Formula(flat_terms([(decomposer.planned(_with_weights(rooted, links=rooted)), 1)]))


def weighted_derivation_cost(requests: Sequence[CountRequest], induced: bool, disabled: frozenset[str]) -> float:
    """Of the formulas for some requests of one shape. It is infinite if the shape has none."""
    shape = requests[0].shape
    absent = len(shape.apart(induced))
    is_disabled = disabled & {"counting", "decomposition"} or (absent and "conversion" in disabled)
    if is_disabled or shape.size > MAX_SMALL_VERTICES:
        return math.inf
    rootings = sum(len(request.places) or 1 for request in requests)
    return fitted.WEIGHTED_TERM * rootings * 2**absent * sum(1 for _ in partitions(shape))
