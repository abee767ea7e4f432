"""Binds a plan step to the graph's lists and to the sets that the frontier has stored."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from torch import Tensor

from ..csr.allowed import NodeSet
from ..kernels.interface import Filter, Lists, Operand, SetExpression, Weights, Window, Written
from ..kernels.tensors import take
from ..programs.steps import HIGHER_NEIGHBOURS, Source, Step
from ..shapes.labels import VertexLabel
from .frontier import Level, children
from .run import Run


class Candidates(NamedTuple):
    """Where a search starts, and the candidates and anchors that its steps name."""

    domains: Tensor | None = None
    bit_of_level: Sequence[int] = ()
    anchors: Sequence[int] = ()  # the caller's node numbers
    roots: Tensor | None = None  # by default, all that the run owns


NO_CANDIDATES = Candidates()


def filter_of(run: Run, step: Step, candidates: Candidates = NO_CANDIDATES) -> Filter | None:
    if step.anchor is not None:
        return Filter(run.graph.original, -1, candidates.anchors[step.anchor])
    if step.domain is not None:
        assert candidates.domains is not None
        return Filter.of(NodeSet(candidates.domains, 1 << candidates.bit_of_level[step.domain]))
    return None if step.label is None else Filter.of(run.allowed.with_label(step.label))


def passes(keep: Filter, vertices: Tensor) -> Tensor:
    return take(keep.tags, vertices) & keep.mask == keep.wanted


class ListStep:
    def __init__(
        self,
        run: Run,
        step: Step,
        keep: Filter | None = None,
        weights: Weights | None = None,
        specialised: bool = False,
        is_minor: bool = False,
    ) -> None:
        self.run, self.step, self.keep, self.weights = run, step, keep, weights
        self.specialised, self.is_minor = specialised, is_minor

    def _operands(self, level: Level, source: Source, weighted: bool) -> list[Operand]:
        if source.common_with is not None:
            return self._common(level, source.common_with, source.level)
        if source.stored is not None:
            lists = level.at(source.level).stored[source.stored]
            lists = lists if weighted else lists._replace(weights=None)
        elif source.constraint is not None:
            lists = self.run.constrained_lists(source.constraint)
        else:
            lists = self.run.neighbours[source.higher_only]
            if weighted and self.weights and source.weight is not None:
                lists = lists._replace(weights=self.weights.values[source.weight])
        return [Operand(lists, source.level, source.stored is not None, power=source.power)]

    def _common(self, level: Level, earlier: int, later: int) -> list[Operand]:
        run, holder, key = self.run, level.at(later), ("common", earlier)
        if self.weights is None or (common := self.weights.common) is None:
            return [Operand(run.neighbours[False], depth) for depth in (earlier, later)]
        if key not in holder.stored:
            edges = run.backend.locate(holder.column(earlier), holder.vertices, directed=False)
            holder.stored[key] = Lists(take(common.starts, edges), take(common.ends, edges), common.ids)
        return [Operand(holder.stored[key], later, by_row=True)]

    def expression(self, level: Level, weighted: bool) -> SetExpression:
        step = self.step
        operands = [operand for source in step.within for operand in self._operands(level, source, weighted)]
        operands.sort(key=lambda operand: operand.level)
        operands += [Operand(self.run.neighbours[False], depth, negated=True) for depth in step.without]
        for source in step.without_arcs:
            operands += [own._replace(negated=True) for own in self._operands(level, source, weighted=False)]
        expression = SetExpression(
            tuple(operands),
            step.above,
            step.below,
            step.distinct,
            self.keep,
            specialised=self.specialised,
            is_minor=self.is_minor,
        )
        if not weighted or self.weights is None:
            return expression
        by_vertex = None if step.weight is None else self.weights.values[step.weight]
        return expression._replace(weights=by_vertex, modulus=self.weights.modulus, dtype=self.weights.dtype)

    def count(self, level: Level) -> Tensor:
        return self.run.backend.count(level.as_rows(), self.expression(level, weighted=False))

    def is_the_edge_list(self, level: Level) -> bool:
        return level.vertices is self.run.graph.vertices and self.step == HIGHER_NEIGHBOURS and self.keep is None

    def total(self, level: Level) -> int:
        if self.is_the_edge_list(level):
            return self.run.graph.num_edges
        return self.run.backend.total(level.as_rows(), self.expression(level, weighted=False))

    def weigh(self, level: Level) -> Tensor:
        return self.run.backend.count(level.as_rows(), self.expression(level, weighted=True))

    def write(self, level: Level, window: Window) -> Written:
        return self.run.backend.write(level.as_rows(), self.expression(level, weighted=True), window)

    def children(self, level: Level) -> Iterator[Level]:
        if self.is_the_edge_list(level):
            return edges_below(self.run, level, range(self.run.graph.num_edges), level.span)
        return children(self.run, level, self)


def edges_below(run: Run, vertices: Level, edges: range, span: float) -> Iterator[Level]:
    """The level below all the graph's vertices that has these edges, in batches. They need no count and no search."""
    done = 0
    while done < len(edges):
        low, high = run.with_less_memory(lambda: run.backend.edge_ends(edges[done : done + run.batch_rows]))  # noqa: B023
        done += len(low)
        yield Level(high, span * len(low) / len(edges), low, vertices)
        run.batch_done()


def may_match(run: Run, label: VertexLabel | None, vertices: Tensor) -> Tensor | bool:
    """Whether a pattern vertex with the label allows each of the graph's vertices."""
    return label is None or passes(Filter.of(run.allowed.with_label(label)), vertices)
