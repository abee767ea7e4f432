"""Evaluates weighted expressions in float64: joins and cycles by kernels, and what is elementwise by torch.

As in `passes.py`, an edge expression has a value for each edge, taken from its lower end, and all results are the same
on every process.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence

import torch
from torch import Tensor

from ..kernels.interface import CycleWeigher, JoinJob, WeighedCycleJob, Weights
from ..kernels.tensors import take
from ..plan.algebra.expressions import (
    AtEnd,
    Constrained,
    Degree,
    Direction,
    Expression,
    Join,
    Linear,
    Ones,
    OverEdges,
    Product,
    Total,
)
from ..plan.weighted.expressions import WeighedCycles
from ..runtime.caching import cached_property
from .evaluate import kernel_passes
from .join_frontier import run_programs
from .run import Run
from .tasks import clique_work, wedge_work


def _is_kept(expression: Expression) -> bool:
    """Products by edge are many and quick, so they are made again for each use."""
    return expression.arity < 2 or not isinstance(expression, AtEnd | Product | Direction)


class WeightedEvaluator:
    """Computes each value when it is first needed, and frees it after its last use."""

    def __init__(self, run: Run, wanted: Sequence[Expression], given: Callable[[Expression], Tensor]) -> None:
        """`value` is then to be called once for each of `wanted`. `given` has the weights and upstream gradients."""
        self.run, self._given = run, given
        self._span = 1 / max(1, kernel_passes(tuple(wanted)))
        self._values: dict[Expression, Tensor] = {}
        self._uses: Counter[Expression] = Counter()
        for expression in wanted:
            self._expect(expression)

    def _expect(self, expression: Expression) -> None:
        self._uses[expression] += 1
        if self._uses[expression] == 1 or not _is_kept(expression):
            for part in expression.inputs:
                self._expect(part)

    def value(self, expression: Expression) -> Tensor:
        """The caller must not change it."""
        values = self._values.pop(expression) if expression in self._values else self._compute(expression)
        self._uses[expression] -= 1
        if self._uses[expression] and _is_kept(expression):
            self._values[expression] = values
        self.run.watch()
        return values

    def sum_of(self, terms: Iterable[tuple[Expression, int]], arity: int) -> Tensor:
        """Of multiples of wanted expressions. The caller may change it."""
        total = None
        for term, times in terms:
            total = self.value(term) * times if total is None else total.add_(self.value(term), alpha=times)
        return self._zeros(arity) if total is None else total

    def _zeros(self, arity: int) -> Tensor:
        return self.run.zeros((1, self.run.graph.num_nodes, self.run.graph.num_edges)[arity], torch.float64)

    @cached_property
    def _ends(self) -> Tensor:
        return self.run.backend.edge_ends(range(self.run.graph.num_edges)).long()

    def _compute(self, expression: Expression) -> Tensor:
        if isinstance(expression, Linear):  # whose terms need not all be held at once
            return self.sum_of(expression.terms, expression.arity)
        run, inputs = self.run, {part: self.value(part) for part in expression.inputs}
        match expression:
            case Ones(ends, label):
                return self._zeros(ends).add_(1 if label is None else run.allowed.by_vertex([label]))
            case Constrained(constraint) if run.graph.arcs is not None:
                return run.graph.arcs.have(constraint).double()
            case Degree():
                return run.degrees.double()
            case AtEnd(of, end):
                return take(inputs[of], self._ends[end])
            case Product(factors):
                return functools.reduce(torch.mul, (inputs[factor] for factor in factors))
            case OverEdges(of):
                low, high = self._ends
                return self._zeros(1).index_add_(0, low, inputs[of]).index_add_(0, high, inputs[of.flipped])
            case Total(of):
                ways = [of] if of.arity == 1 else [of, of.flipped]
                return functools.reduce(torch.add, (inputs[way].sum(0, keepdim=True) for way in ways))
            case Direction(of, backward):
                return inputs[of][int(backward)]
            case Join() | WeighedCycles():
                with run.holding(sum(values.nbytes for values in (self._values | inputs).values())):
                    if isinstance(expression, Join):
                        return self._join(expression, inputs)
                    return self._cycles(expression, inputs)
        return self._given(expression)

    def _beside_col(self, forward: Tensor, backward: Tensor) -> Tensor:
        return take(torch.cat([forward, backward]), self.run.arc_numbers)

    def _join(self, join: Join, inputs: dict[Expression, Tensor]) -> Tensor:
        """By node, or `[2, edges]`."""
        run = self.run
        values: dict[Hashable, Tensor] = {
            weight: inputs[weight] if weight.arity == 1 else self._beside_col(inputs[weight], inputs[weight.flipped])
            for weight in join.step_weights
        }
        out = self._zeros(1) if join.arity == 1 else run.zeros(2 * run.graph.num_edges, torch.float64)
        weights = Weights(values, modulus=0, common=None, nodes_with=run.allowed.with_label, dtype=torch.float64)
        run_programs(run, [JoinJob(program, out) for program in join.programs], weights, self._span, join.cost)
        run.team.add_up(out)
        return out if join.arity == 1 else out.view(2, run.graph.num_edges)

    def _cycles(self, cycles: WeighedCycles, inputs: dict[Expression, Tensor]) -> Tensor:
        run, are_triangles = self.run, cycles.vertices == 3
        assert isinstance(run.backend, CycleWeigher)

        def as_read(by_edge: Tensor) -> Tensor:
            return by_edge if are_triangles else self._beside_col(by_edge, by_edge)

        weights, tangent = as_read(inputs[cycles.weight]), None
        if cycles.tangent is not None:
            tangent = as_read((inputs[cycles.tangent] + inputs[cycles.tangent.flipped]).mul_(0.5))
        out = torch.zeros_like(weights) if cycles.ends else None
        roots = run.vertex_tasks(run.owned, lambda: clique_work(run) if are_triangles else wedge_work(run))
        with run.working(self._span):
            total = run.backend.weigh_cycles(WeighedCycleJob(cycles.vertices, roots, weights, out, tangent), run.budget)
        if out is None:
            return run.team.add_up(self._zeros(0).add_(2 * cycles.vertices * total))
        if not are_triangles:
            out = torch.add(*torch.empty_like(out).index_copy_(0, run.arc_numbers, out).view(2, run.graph.num_edges))
        return run.team.add_up(out)
