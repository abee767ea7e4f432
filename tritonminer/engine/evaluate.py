"""Computes each stored value of some expressions once, together with its like, and frees it after its last use."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from torch import Tensor

from ..plan.algebra.expressions import (
    CliquesAtNode,
    CliquesOnEdge,
    Constrained,
    Degree,
    Direction,
    Expression,
    FourCycles,
    Join,
    KernelPass,
    LargeCliques,
    LocalSquares,
    Matches,
    Ones,
    OverEdges,
    OverTriangles,
    Total,
)
from ..plan.algebra.pointwise import is_pointwise, stored_inputs
from ..runtime.caching import remembered
from .node_tallies import inputs_by_node, summed_by_node
from .passes import Passes, Stored
from .run import Run

Key = tuple[Expression, int]  # with its modulus
_SHARED_ROOM = 1 << 26  # ranks must make the same passes, so theirs cannot depend on a rank's own budget
_MOST_TOGETHER = 60  # a bit for each fits a word
# What comes later gains more from waiting until all its like are ready.
_TURNS = {Degree: -1, Direction: -1, OverTriangles: 1, OverEdges: 2, Join: 3, Total: 4}


@remembered(256)
def kernel_passes(expressions: tuple[Expression, ...]) -> int:
    """The parts that take time, for the progress bar."""
    return len({part for expression in expressions for part in expression.closure if isinstance(part, KernelPass)})


def _kind(expression: Expression) -> Hashable:
    """Expressions of one kind can be computed in one pass."""
    match expression:
        case Matches(plan):
            return plan
        case OverTriangles(_, second):
            return OverTriangles, second == Ones(2)
        case Total(of):
            return Total, of.arity
        case Join() | CliquesOnEdge() | LocalSquares() | OverEdges():
            return type(expression).__name__
    return expression.arity if is_pointwise(expression) else expression


class Evaluator:
    def __init__(self, run: Run, span_of_pass: float, chosen: Tensor | None = None) -> None:
        """With `chosen`, totals take only the nodes where it is 1."""
        self.run, self.passes, self._chosen = run, Passes(run, span_of_pass), chosen
        self._room = _SHARED_ROOM if run.team.is_group else run.budget // 4
        self._values: dict[Key, Tensor] = {}
        self._uses: Counter[Key] = Counter()
        self._waiting: dict[Key, list[Key]] = {}  # with their inputs, and each after those
        self._by_node: set[Key] = set()  # the sums over edges that a kernel tallies by node

    def key(self, expression: Expression, modulus: int) -> Key:
        """A value that fits is computed once for all moduli."""
        return expression, 0 if not modulus or self.run.bounds.fits_int64(expression) else modulus

    def stored(self, modulus: int) -> Stored:
        """The caller must not change the values. They may be unreduced."""
        return lambda expression: self._values[self.key(expression, modulus)]

    def _expect(self, key: Key) -> None:
        self._uses[key] += 1
        if self._uses[key] == 1:
            parts = inputs_by_node(key[0]) if key in self._by_node else stored_inputs(key[0])
            inputs = [self.key(part, key[1]) for part in parts]
            for part in inputs:
                self._expect(part)
            self._waiting[key] = inputs

    def compute(self, wanted: Sequence[Key]) -> list[Tensor]:
        """The wanted values stay stored."""
        sums = summed_by_node(tuple(value for value, _ in wanted)) if self.run.fusion else ()
        self._by_node = {(value, 0) for value in sums if not isinstance(value.of, CliquesOnEdge) or self.run.tallier}
        for key in wanted:
            self._expect(key)
        while self._waiting:
            held = sum(values.nbytes for (value, _), values in self._values.items() if not isinstance(value, Direction))
            batch = self._next_batch(is_full=held > self._room)
            with self.run.holding(held):
                self._values |= zip(batch, self._pass([expression for expression, _ in batch], batch[0][1]))
            for key in batch:
                self._release(self._waiting.pop(key))
        return [self._values[key] for key in wanted]

    def _release(self, keys: list[Key]) -> None:
        for key in keys:
            self._uses[key] -= 1
            if not self._uses[key]:
                del self._values[key]

    def _next_batch(self, is_full: bool) -> list[Key]:
        def turn(key: Key) -> int:
            frees_memory = is_full and isinstance(key[0], OverEdges | Total)
            return -1 if frees_memory else _TURNS.get(type(key[0]), 0)

        ready = [key for key, inputs in self._waiting.items() if all(part in self._values for part in inputs)]
        if by_node := [key for key in ready if key in self._by_node]:
            return by_node[:1]
        first = min(ready, key=turn)
        batch, room, kind = [first], self._room, _kind(first[0])
        for key in ready if self.run.sharing else ():
            if key is not first and key[1] == first[1] and _kind(key[0]) == kind:
                room -= self._extra_bytes(key[0])
                if room >= 0:
                    batch.append(key)
        return batch[:_MOST_TOGETHER]

    def _extra_bytes(self, expression: Expression) -> int:
        """What it adds to a batch, beyond what is held until the end anyway."""
        if isinstance(expression, Join):
            return 8 * sum(
                array.arity * self.passes.length(array.arity) for array in (expression, *expression.step_weights)
            )
        return 3 * 2 * 8 * self.passes.length(2) if isinstance(expression, OverTriangles) else 0

    def _pass(self, batch: list[Any], modulus: int) -> Iterable[Tensor]:
        graph, passes, stored = self.run.graph, self.passes, self.stored(modulus)
        match batch[0]:
            case Ones(_, label) if label is not None:
                return [self.run.allowed.by_vertex([label])]
            case Constrained(constraint) if graph.arcs is not None:
                return [graph.arcs.have(constraint).long()]
            case Degree():
                return [self.run.degrees]
            case OverEdges(tally) if (batch[0], modulus) in self._by_node:
                return [passes.by_node(tally, stored)]
            case OverEdges():
                return passes.sums_over_edges(batch, stored, modulus)
            case Total():
                return passes.totals(batch, stored, modulus, self._chosen)
            case Direction(of):
                return [passes.direction(batch[0], stored(of))]
            case CliquesOnEdge():
                return passes.cliques(batch)
            case CliquesAtNode():
                return [passes.cliques_at_nodes(batch[0], modulus)]
            case LargeCliques():
                return [passes.large_cliques(batch[0], modulus)]
            case LocalSquares():
                return passes.local_squares(batch)
            case FourCycles():
                return [passes.four_cycles()]
            case OverTriangles():
                return passes.sums_over_triangles(batch, stored, modulus)
            case Join():
                return passes.joins(batch, stored, modulus)
            case Matches():
                return passes.matches(batch, modulus)
        assert is_pointwise(batch[0]), batch[0].text
        return passes.arrays(batch, stored, modulus)
