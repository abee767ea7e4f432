"""Finds a pattern's exact domains depth-first, for its minimum-image support.

A pattern starts from what its sub-patterns' vertices can match. One match then confirms every node in it, and a node
with no match is no candidate in the searches that follow.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from torch import Tensor

from ...engine.domains import by_label_and_degree, count_bits, filtered_domains
from ...engine.run import Run
from ...kernels.interface import Backtracker, ConfirmingJob
from ...kernels.tensors import take
from ...plan.backtracking import plan_confirming
from ...shapes.shape import Shape, canonical


class _Images(NamedTuple):
    nodes: Tensor
    bits: Tensor  # for each node, the vertices of the canonical pattern that it matches


def _sub_patterns(shape: Shape) -> Iterator[tuple[Shape, list[int]]]:
    """What is left, if connected, without each edge or arc: canonical, with the vertex that each of its own was."""
    links = [(link.ends, link.constraint) for link in shape.links]
    for dropped in links:
        rest = shape.with_edges(link for link in links if link is not dropped)
        assert rest is not None
        kept = [v for v in range(shape.size) if rest.neighbours[v]]
        if len(rest.components(kept)) == 1:
            smaller = rest.restricted(kept)
            yield canonical(smaller), [kept[v] for v in smaller.symmetry.canonical_order]


class Confirmer:
    def __init__(self, run: Run, min_support: int) -> None:
        self._run, self._min_support = run, min_support
        self._parents: dict[Shape, _Images] = {}
        self._found: dict[Shape, _Images] = {}
        self._bytes = 0

    def next_level(self) -> None:
        self._parents, self._found, self._bytes = self._found, {}, 0

    def _inherited(self, shape: Shape) -> Tensor:
        bits = by_label_and_degree(self._run, shape)
        for parent, vertices in _sub_patterns(shape) if self._parents else ():
            if (images := self._parents.get(parent)) is None:
                continue
            allowed = bits.new_zeros(len(images.nodes))
            for in_parent, vertex in enumerate(vertices):
                allowed |= (images.bits >> in_parent & 1) << vertex
            others = sum(1 << vertex for vertex in range(shape.size) if vertex not in vertices)
            bits &= bits.new_full(bits.shape, others).index_copy_(0, images.nodes.long(), allowed | others)
        return bits

    def support(self, shape: Shape) -> int:
        """The shape's minimum image if that reaches the minimum support, and otherwise 0."""
        run, shape = self._run, canonical(shape)
        domains = filtered_domains(run, shape, bits=self._inherited(shape))
        if domains is None or min(domains.counts) < self._min_support:
            return 0
        confirmed = run.zeros(run.graph.num_nodes)
        # The smallest domain is the likeliest to fall short.
        for vertex in sorted((orbit[0] for orbit in shape.symmetry.orbits()), key=domains.counts.__getitem__):
            roots, plan = domains.candidates(vertex), plan_confirming(shape, vertex)
            job = ConfirmingJob(plan, roots, domains.bits, confirmed, self._min_support, run.constrained_lists)
            assert isinstance(run.backend, Backtracker)
            for work in run.backend.confirm_roots(job):
                run.spend(work)
            if int((take(confirmed, roots) >> vertex & 1).sum()) < self._min_support:
                return 0
        images = _Images(domains.nodes, take(confirmed, domains.nodes))
        self._bytes += images.nodes.nbytes + images.bits.nbytes
        if self._bytes <= run.budget // 2:
            self._found[shape] = images
        return min(count_bits(images.bits, shape.size))
