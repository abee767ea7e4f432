"""Computes expressions. An edge expression has a value for each edge of the graph, taken from `low` to `high`."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence

import torch
from torch import Tensor

from ..kernels.interface import JoinJob, Lists, Weights
from ..kernels.tensors import reduced, take
from ..plan.algebra.expressions import (
    DEGREE,
    AtEnd,
    CliquesOnEdge,
    Direction,
    Expression,
    FourCycles,
    Join,
    LargeCliques,
    Linear,
    Matches,
    Ones,
    OverEdges,
    OverTriangles,
    Product,
)
from ..storage.csr import chunks
from .cliques import from_digits, large_cliques
from .common_neighbours import common_neighbours
from .join_frontier import run_programs
from .matches import list_matches
from .pieces import WHOLE, OnDemand, Values, combined, multiplied
from .run import Run
from .tasks import clique_work, wedge_work

Key = tuple[Expression, int]  # with its modulus
_SMALLEST_PIECE = 32
_SHARED_JOIN_BYTES = 1 << 26
_KERNEL_PASSES = (Join, Matches, FourCycles, CliquesOnEdge, LargeCliques, OverTriangles)


@functools.lru_cache(maxsize=256)
def kernel_passes(expressions: tuple[Expression, ...]) -> int:
    """The parts that take time, for the progress bar."""
    return len({part for expression in expressions for part in expression.closure if isinstance(part, _KERNEL_PASSES)})


def count_four_cycles(run: Run, span: float, by_edge: bool) -> tuple[int, Tensor | None]:
    """This process's share of the total and, if asked, of the tallies beside `graph.col`."""
    roots = run.vertex_tasks(run.owned, lambda: wedge_work(run))

    def count() -> tuple[int, Tensor | None]:
        arcs = run.zeros(len(run.graph.col)) if by_edge else None
        return run.backend.count_wedge_pairs(roots, run.budget, arcs), arcs

    with run.working(span):
        return run.with_less_memory(count)


class Evaluator:
    """Computes each part of the wanted expressions once, and frees it after its last use."""

    def __init__(self, run: Run, wanted: Sequence[Key], span_of_pass: float) -> None:
        self.run, self._span = run, span_of_pass
        self._values: dict[Key, Values] = {}
        self._uses: Counter[Key] = Counter()
        self._computed: set[Key] = set()
        self._digits: dict[Expression, Tensor] = {}
        for key in wanted:
            self._expect(key)

    def pieces(self, arity: int) -> Iterator[slice]:
        """Of the nodes or of the edges: small enough that one piece of every part fits the budget."""
        run = self.run
        size = min(run.backend.piece_size, max(_SMALLEST_PIECE, run.budget // (32 * len(self._uses) + 32)))
        return chunks(run.graph.num_nodes if arity == 1 else run.graph.num_edges, size)

    def _inputs(self, key: Key) -> list[Key]:
        expression, modulus = key
        if modulus and self.run.bounds.fits_int64(expression):
            return [(expression, 0)]
        return [(part, modulus) for part in expression.inputs]

    def _expect(self, key: Key) -> None:
        self._uses[key] += 1
        if self._uses[key] == 1:
            for part in self._inputs(key):
                self._expect(part)

    def take(self, expression: Expression, modulus: int = 0) -> Values:
        """The values, for one of the uses that were announced. The caller must not change them."""
        key = expression, modulus
        if key not in self._computed:
            if modulus and self.run.bounds.fits_int64(expression):
                exact = self.take(expression)
                self._store(
                    key,
                    OnDemand(lambda piece: exact[piece] % modulus) if expression.arity == 2 else exact[WHOLE] % modulus,
                )
            elif isinstance(expression, Join):
                self._run_joins(expression, modulus)
            elif isinstance(expression, Matches):
                self._scatter_matches(expression)
            else:
                self._store(key, self._compute(expression, modulus))
        self._uses[key] -= 1
        return self._values[key] if self._uses[key] else self._values.pop(key)

    def _store(self, key: Key, values: Values) -> None:
        self._values[key] = values
        self._computed.add(key)

    def _pointwise(self, expression: Expression, parts: dict[Expression, Values], modulus: int, piece: slice) -> Tensor:
        graph = self.run.graph
        match expression:
            case Ones(ends, None):
                return torch.ones_like((graph.vertices if ends == 1 else graph.low)[piece], dtype=torch.int64)
            case Ones(_, label) if label is not None and graph.labels is not None:
                return (graph.labels[piece] == graph.label_code(label)).long()
            case AtEnd(of, end):
                return take(parts[of][WHOLE], (graph.high if end else graph.low)[piece])
            case Product(factors):
                return multiplied([parts[factor][piece] for factor in factors], modulus)
            case Linear(terms):
                return combined([(parts[term][piece], times) for term, times in terms], modulus)
        raise AssertionError(f"no rule for {expression.text}")

    def _compute(self, expression: Expression, modulus: int) -> Values:
        run, graph = self.run, self.run.graph
        parts = {part: self.take(part, modulus) for part in expression.inputs}
        match expression:
            case OverEdges(of):
                if expression == DEGREE:
                    return run.degrees
                sums = run.zeros(graph.num_nodes)
                for piece in self.pieces(2):
                    sums.index_add_(0, graph.low[piece].long(), parts[of][piece])
                    sums.index_add_(0, graph.high[piece].long(), parts[of.flipped][piece])
                return reduced(sums, modulus)
            case Direction(of, backward, _):
                return parts[of][graph.num_edges :] if backward else parts[of][: graph.num_edges]
            case CliquesOnEdge(size):
                return self._from_lowest_vertices(lambda roots: run.backend.tally_cliques(roots, size, run.budget), 0)
            case LargeCliques(size, arity):
                if expression not in self._digits:  # they serve every modulus
                    self._digits[expression] = large_cliques(run, size, arity, self._span)
                return from_digits(self._digits[expression], modulus)
            case OverTriangles(first, second):
                weights = [self._both_ways(weight, parts) for weight in (first, second)]
                return self._from_lowest_vertices(
                    lambda roots: run.backend.weigh_triangles(roots, weights[0], weights[1], modulus, run.budget),
                    modulus,
                )
            case FourCycles():
                arcs = count_four_cycles(run, self._span, by_edge=True)[1]
                assert arcs is not None
                return run.add_up(self._both_directions(torch.empty_like(arcs).index_copy_(0, run.arc_numbers, arcs)))
        compute = functools.partial(self._pointwise, expression, parts, modulus)
        return OnDemand(compute) if expression.arity == 2 else compute(WHOLE)

    def _from_lowest_vertices(self, kernel: Callable[[Tensor], Tensor], modulus: int) -> Tensor:
        run = self.run
        roots = run.vertex_tasks(run.owned, lambda: clique_work(run))
        with run.working(self._span):
            sums = run.with_less_memory(lambda: kernel(roots))
        return run.add_up(reduced(sums, modulus), modulus)

    def _both_ways(self, weight: Expression, values: dict[Expression, Values]) -> Tensor:
        """By `Backend.locate`'s numbers."""
        out = torch.empty((2, self.run.graph.num_edges), dtype=torch.int64, device=self.run.device)
        for piece in self.pieces(2):
            out[0, piece], out[1, piece] = values[weight][piece], values[weight.flipped][piece]
        return out.view(-1)

    def _both_directions(self, by_arc_number: Tensor) -> Tensor:
        return by_arc_number[: self.run.graph.num_edges] + by_arc_number[self.run.graph.num_edges :]

    def _waiting(self, modulus: int) -> list[Expression]:
        keys = (key for key in self._uses if key[1] == modulus and key not in self._computed)
        return (
            [part for part, _ in keys if not (modulus and self.run.bounds.fits_int64(part))] if self.run.sharing else []
        )

    def _length(self, arity: int) -> int:
        return self.run.graph.num_nodes if arity == 1 else 2 * self.run.graph.num_edges

    @functools.cached_property
    def _common(self) -> Lists | None:
        lists = common_neighbours(self.run)
        self.run.budget -= 0 if lists is None else lists.ids.nbytes + 2 * lists.starts.nbytes
        return lists

    def _run_joins(self, first: Join, modulus: int) -> None:
        """Run a join together with the others that need no join's result, as far as their outputs fit the budget."""

        def independent(join: Join) -> bool:
            return not any(isinstance(part, Join) for source in join.inputs for part in source.closure)

        # Ranks add up their outputs in this order, so there it must not depend on a rank's own budget.
        joins, room = [first], _SHARED_JOIN_BYTES if self.run.share else self.run.budget // 4
        for join in self._waiting(modulus) if independent(first) else ():
            if isinstance(join, Join) and join != first and independent(join):
                room -= 8 * sum(self._length(part.arity) for part in (join, *join.step_weights))
                joins += [join] * (room >= 0)
        values = {part: self.take(part, modulus) for join in joins for part in join.inputs}
        weights: dict[Hashable, Tensor] = {}
        for weight in dict.fromkeys(weight for join in joins for weight in join.step_weights):
            by_vertex = weight.arity == 1
            weights[weight] = (
                values[weight][WHOLE] if by_vertex else take(self._both_ways(weight, values), self.run.arc_numbers)
            )
        del values
        common = self._common if any(program.uses_common for join in joins for program in join.programs) else None
        outputs = {join: self.run.zeros(self._length(join.arity)) for join in joins}
        jobs = [JoinJob(program, out) for join, out in outputs.items() for program in join.programs]
        cost = sum(join.cost for join in joins)
        run_programs(self.run, jobs, Weights(weights, modulus, common), self._span * len(joins), cost)
        for join, out in outputs.items():
            self._store((join, modulus), self.run.add_up(reduced(out, modulus), modulus))

    def _scatter_matches(self, first: Matches) -> None:
        """List a plan's matches once, for all the places that are wanted of it."""
        run, graph = self.run, self.run.graph
        others = (part for part in self._waiting(0) if isinstance(part, Matches) and part.plan == first.plan)
        outputs = {wanted: run.zeros(self._length(wanted.arity)) for wanted in dict.fromkeys([first, *others])}
        for columns in list_matches(run, first.plan, self._span * len(outputs)):
            ones = torch.ones(len(columns[0]), dtype=torch.int64, device=run.device)
            for wanted, out in outputs.items():
                for place in wanted.places:
                    ends = [columns[vertex] for vertex in place]
                    out.index_add_(0, ends[0] if len(ends) == 1 else run.backend.locate(*ends), ones)
        for wanted, out in outputs.items():
            self._store((wanted, 0), run.add_up(out if wanted.arity == 1 else out[: graph.num_edges].clone()))
