"""The passes over the graph that give a formula's stored values. Each computes a batch of like expressions.

An edge expression has a value for each edge of the graph, taken from `low` to `high`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Sequence

import torch
from torch import Tensor

from ..kernels.interface import CycleJob, JoinJob, Lists, PolynomialJob, TriangleWeights, Weights
from ..kernels.tensors import reduced
from ..plan.algebra import pointwise
from ..plan.algebra.expressions import (
    CliquesAtNode,
    CliquesOnEdge,
    Direction,
    Expression,
    FourCycles,
    Join,
    LargeCliques,
    LocalSquares,
    Matches,
    Ones,
    OverEdges,
    OverTriangles,
    Total,
    linear,
)
from ..plan.algebra.formula import Formula
from ..programs.steps import bit_mask
from ..runtime.caching import cached_property
from .cliques import cliques_at_nodes, from_digits, large_cliques
from .common_neighbours import common_neighbours
from .join_frontier import run_programs
from .local import local_squares
from .matches import weighted_matches
from .node_tallies import opposite_weight
from .run import Run
from .tasks import clique_work, core_wedge_work, wedge_work

# Below this degree, twice an edge's 4-cliques fit the low bits of a word, and twice its triangles the rest.
# One pass for both saves 15% of the simulator's cycles for 4-vertex orbits on ego-Facebook.
_PACKED_DEGREE, _CLIQUE_BITS = 1 << 20, 41
_PAIRED_LIMIT = 1 << 31  # sums below this fit half a word; without pairs, email-Enron's orbits take 1.3 times as long
_CHOSEN = Ones(1, "chosen nodes")  # stands for the `chosen` of `Passes.totals`

Stored = Callable[[Expression], Tensor]


def count_four_cycles(run: Run, span: float, arity: int = 0) -> tuple[int, Tensor | None]:
    """This process's share of the total and, by `arity`, of the tallies by node or beside `graph.col`."""
    on_core = run.tallier_on_core(for_cycle_total=not arity) is not None
    roots = run.vertex_tasks(run.owned, lambda: core_wedge_work(run) if on_core else wedge_work(run))

    def count() -> tuple[int, Tensor | None]:
        out = run.zeros(run.graph.num_nodes if arity == 1 else len(run.graph.col)) if arity else None
        return run.backend.count_four_cycles(CycleJob(roots, out, arity == 1, on_core), run.budget), out

    with run.working(span):
        return run.with_less_memory(count)


class Passes:
    """`stored` gives the values that a pass reads. All results are the same on every process, but for `totals`."""

    def __init__(self, run: Run, span_of_pass: float) -> None:
        self.run, self._span = run, span_of_pass
        self._digits: dict[Expression, Tensor] = {}

    def length(self, arity: int) -> int:
        return self.run.graph.num_nodes if arity == 1 else self.run.graph.num_edges

    def _empty(self, *shape: int) -> Tensor:
        return torch.empty(shape, dtype=torch.int64, device=self.run.device)

    def _evaluate(self, plan: pointwise.Pointwise, items: range, stored: Stored, modulus: int, out: Tensor) -> None:
        if items:
            at_items, at_ends = ([stored(value) for value in values] for values in (plan.at_items, plan.at_ends))
            job = PolynomialJob(plan.program, items, at_items, at_ends, modulus, out)
            self.run.backend.evaluate_polynomials(job, self.run.budget)
            self.run.batch_done()

    def _own_items(self, arity: int) -> range:
        return self.run.schedule.part_of(self.length(arity))

    def table(self, columns: Sequence[Formula | Expression], arity: int, stored: Stored, modulus: int) -> Tensor:
        """`[nodes or edges, columns]`."""
        out = self._empty(self.length(arity), len(columns))
        self._evaluate(pointwise.for_columns(tuple(columns)), range(len(out) if columns else 0), stored, modulus, out)
        return out

    def arrays(self, values: Sequence[Expression], stored: Stored, modulus: int) -> Tensor:
        """`[values, nodes or edges]`."""
        out = self._empty(len(values), self.length(values[0].arity))
        self._evaluate(pointwise.for_columns(tuple(values)), range(out.shape[1]), stored, modulus, out.T)
        return out

    def sums_over_edges(self, sums: Sequence[OverEdges], stored: Stored, modulus: int) -> Tensor:
        out = self.run.zeros(self.length(1) * len(sums))
        by_node = out.view(self.length(1), len(sums))
        self._evaluate(pointwise.for_sums_over_edges(tuple(sums)), self._own_items(2), stored, modulus, by_node)
        self.run.team.add_up(out)
        return by_node.T

    def totals(self, totals: Sequence[Total], stored: Stored, modulus: int, chosen: Tensor | None) -> Tensor:
        """`[totals, 2]`: the halves of this process's shares. `chosen` is 1 for the nodes to sum over, if not all."""
        out = self.run.zeros(2 * len(totals)).view(2, len(totals))
        plan = pointwise.for_totals(tuple(totals), None if chosen is None else _CHOSEN)

        def source(value: Expression) -> Tensor:
            return chosen if value is _CHOSEN and chosen is not None else stored(value)

        self._evaluate(plan, self._own_items(totals[0].of.arity), source, modulus, out)
        return out.T

    def _from_lowest_vertices(
        self, kernel: Callable[[Tensor], Tensor], passes: int, work: Callable[[Run], Tensor] = clique_work
    ) -> Tensor:
        run = self.run
        roots = run.vertex_tasks(run.owned, lambda: work(run))
        with run.working(self._span * passes):
            sums = run.with_less_memory(lambda: kernel(roots))
        return run.team.add_up(sums)

    def cliques(self, wanted: Sequence[CliquesOnEdge]) -> list[Tensor]:
        run, sizes, tallies = self.run, [clique.size for clique in wanted], dict[int, Tensor]()

        def tally(size: int, per_triangle: int = 0) -> Tensor:
            if size == 3 and (tallier := run.tallier_on_core()):
                count = functools.partial(tallier.count_common_neighbours, budget=run.budget)
                return self._from_lowest_vertices(count, 1, core_wedge_work)
            kernel = functools.partial(run.backend.tally_cliques, size=size, per_triangle=per_triangle)
            return self._from_lowest_vertices(lambda roots: kernel(roots, budget=run.budget), 1 + bool(per_triangle))

        if {3, 4}.issubset(sizes) and run.graph.max_degree < _PACKED_DEGREE:
            both = tally(4, per_triangle=1 << _CLIQUE_BITS)
            tallies = {3: both >> _CLIQUE_BITS, 4: both.bitwise_and_((1 << _CLIQUE_BITS) - 1)}
        return [tallies[size] if size in tallies else tally(size) for size in sizes]

    def by_node(self, tally: Expression, stored: Stored) -> Tensor:
        """`OverEdges(tally)`, with no values by edge. It is for those that `node_tallies.py` finds."""
        run = self.run
        if isinstance(tally, FourCycles):
            cycles = count_four_cycles(run, self._span, arity=1)[1]
            assert cycles is not None
            return run.team.add_up(cycles)
        if isinstance(tally, CliquesOnEdge):
            assert run.tallier is not None
            size, tallier = tally.size, run.tallier
            cliques = self._from_lowest_vertices(
                lambda roots: tallier.tally_cliques_by_node(roots, size, run.budget), 1
            )
            return cliques.mul_(size - 1)  # the edges that a clique has at a node
        weights = self.arrays([opposite_weight(tally)], stored, 0)[0]
        return self._from_lowest_vertices(
            lambda roots: run.backend.weigh_triangles_by_node(roots, weights, run.budget), 1
        )

    def cliques_at_nodes(self, wanted: CliquesAtNode, modulus: int) -> Tensor:
        count = functools.partial(cliques_at_nodes, self.run, wanted, modulus)
        return reduced(self._from_lowest_vertices(count, 1), modulus)

    def large_cliques(self, wanted: LargeCliques, modulus: int) -> Tensor:
        if wanted not in self._digits:  # they serve every modulus
            self._digits[wanted] = large_cliques(self.run, wanted.size, self._span)
        return from_digits(self._digits[wanted], modulus)

    def _by_arc_number(self, beside_col: Tensor) -> Tensor:
        return torch.empty_like(beside_col).index_copy_(0, self.run.arc_numbers, beside_col)

    def four_cycles(self) -> Tensor:
        run, edges = self.run, self.length(2)
        arcs = count_four_cycles(run, self._span, arity=2)[1]
        assert arcs is not None
        by_number = self._by_arc_number(arcs)
        return run.team.add_up(by_number[:edges] + by_number[edges:])

    def local_squares(self, wanted: Sequence[LocalSquares]) -> list[Tensor]:
        """The values of each expression, as `[2, edges]`."""
        run = self.run
        with run.working(self._span * len(wanted)):
            by_arc = local_squares(run)
        by_number = (self._by_arc_number(by_arc[int(squares.adjacent)]) for squares in wanted)
        return [run.team.add_up(values).view(2, self.length(2)) for values in by_number]

    def _triangle_weights(self, sums: Sequence[OverTriangles], stored: Stored, modulus: int) -> TriangleWeights:
        def both_ways(weights: list[Expression]) -> Tensor:
            table = self.table([*weights, *(weight.flipped for weight in weights)], 2, stored, modulus)
            return table.view(self.length(2), 2, len(weights))

        firsts, seconds = [term.first for term in sums], [term.second for term in sums]
        has_seconds = set(seconds) != {Ones(2)}
        if not has_seconds and not modulus and all(self.run.bounds.of(term) < _PAIRED_LIMIT for term in sums):
            paired = self.table([linear([(term, 1), (term.flipped, 1 << 32)]) for term in firsts], 2, stored, 0)
            return TriangleWeights(paired.unsqueeze(1), second=None, symmetric=0, modulus=0, are_paired=True)
        return TriangleWeights(
            first=both_ways(firsts),
            second=both_ways(seconds) if has_seconds else None,
            symmetric=bit_mask(column for column, term in enumerate(sums) if term.is_symmetric),
            modulus=modulus,
        )

    def sums_over_triangles(self, sums: Sequence[OverTriangles], stored: Stored, modulus: int) -> Tensor:
        """`[sums, 2, edges]`."""
        run, weights = self.run, self._triangle_weights(sums, stored, modulus)
        found = self._from_lowest_vertices(
            lambda roots: run.backend.weigh_triangles(roots, weights, run.budget).view(-1), len(sums)
        )
        if weights.are_paired:
            return found.view(torch.int32).long().view(self.length(2), len(sums), 2).permute(1, 2, 0)
        return found.view(weights.first.shape).permute(2, 1, 0)

    @staticmethod
    def direction(wanted: Direction, both_ways: Tensor) -> Tensor:
        is_symmetric = isinstance(wanted.of, OverTriangles) and wanted.of.is_symmetric
        return both_ways[int(wanted.backward and not is_symmetric)]

    @cached_property
    def _common(self) -> Lists | None:
        lists = common_neighbours(self.run)
        self.run.budget -= 0 if lists is None else lists.ids.nbytes + 2 * lists.starts.nbytes
        return lists

    def _step_weights(self, joins: Sequence[Join], stored: Stored, modulus: int) -> dict[Hashable, Tensor]:
        named = dict.fromkeys(weight for join in joins for weight in join.step_weights)
        weights: dict[Hashable, Tensor] = {}
        if by_vertex := [weight for weight in named if weight.arity == 1]:
            weights |= zip(by_vertex, self.arrays(by_vertex, stored, modulus))
        for weight in (weight for weight in named if weight.arity == 2):
            by_number = self.arrays([weight, weight.flipped], stored, modulus).view(-1)
            weights[weight] = by_number.index_select(0, self.run.arc_numbers)
        return weights

    def joins(self, joins: Sequence[Join], stored: Stored, modulus: int) -> list[Tensor]:
        """The values of each join: by node, or `[2, edges]`."""
        run, weights = self.run, self._step_weights(joins, stored, modulus)
        common = self._common if any(program.uses_common for join in joins for program in join.programs) else None
        outputs = {join: run.zeros(join.arity * self.length(join.arity)) for join in joins}
        jobs = [JoinJob(program, out) for join, out in outputs.items() for program in join.programs]
        cost = sum(join.cost for join in joins)
        run_programs(
            run, jobs, Weights(weights, modulus, common, run.allowed.with_label), self._span * len(joins), cost
        )
        totals = {join: run.team.add_up(reduced(out, modulus)) for join, out in outputs.items()}
        return [out if join.arity == 1 else out.view(2, self.length(2)) for join, out in totals.items()]

    def matches(self, wanted: Sequence[Matches], modulus: int) -> list[Tensor]:
        """Finds one plan's matches, for all the places that are wanted of it."""
        run = self.run
        outputs = {search: run.zeros(search.arity * self.length(search.arity)) for search in wanted}
        for columns, counts, needed in weighted_matches(run, wanted[0].plan, self._span * len(outputs), modulus):
            for search, out in outputs.items():
                for place in search.places:
                    if all(vertex in columns for vertex in place) and (needed is None or needed in place):
                        ends = [columns[vertex] for vertex in place]
                        out.index_add_(0, ends[0] if len(ends) == 1 else run.backend.locate(*ends), counts)
                if modulus:
                    out %= modulus
        sums = (out if search.arity == 1 else out[: self.length(2)].clone() for search, out in outputs.items())
        return [reduced(run.team.add_up(out), modulus) for out in sums]
