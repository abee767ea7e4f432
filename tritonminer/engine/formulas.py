"""Turns formulas into exact results: Python integers for totals, and tensors for nodes and edges."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from torch import Tensor

from ..plan.algebra.expressions import Expression, FourCycles, Matches, Total
from ..plan.algebra.formula import Formula
from ..plan.algebra.pointwise import for_columns
from .evaluate import Evaluator, kernel_passes
from .exact import INT64_LIMIT, Wide, from_residues, moduli_for, rooted_maps_bound, tensor_from_residues, unwrapped
from .matches import count_matches
from .passes import count_four_cycles
from .run import Run


def _terms(formulas: Sequence[Formula]) -> list[Expression]:
    return list(dict.fromkeys(term for formula in formulas for term in formula.expressions))


def compute_totals(run: Run, formulas: Sequence[Formula], nodes: Tensor | None = None) -> list[int]:
    """Each formula's count, the same on every rank. With `nodes`, sums over nodes take only those."""
    if not run.sharing and len(formulas) > 1:
        return [total for formula in formulas for total in compute_totals(run, [formula], nodes)]
    terms = _terms(formulas)
    span = 1 / max(1, kernel_passes(tuple(terms)))
    searched = [term for term in terms if isinstance(term, Matches)]
    counts = count_matches(run, [term.plan for term in searched], span * len(searched))
    values: dict[Expression, int] = {term: counts[term.plan] for term in searched}
    if FourCycles(0) in terms:
        values[FourCycles(0)] = count_four_cycles(run, span)[0]
    values = dict(zip(values, run.team.add_up_exactly(list(values.values()))))
    values |= _sum_up(run, [term for term in terms if isinstance(term, Total)], span, nodes)
    return [_whole_count(sum(times * values[term] for term, times in f.terms), f.divisor) for f in formulas]


def _whole_count(dividend: int, divisor: int) -> int:
    if dividend < 0 or dividend % divisor:
        raise AssertionError("a formula gave a count that is negative or not whole; please report this")
    return dividend // divisor


def _sum_up(run: Run, totals: list[Total], span: float, nodes: Tensor | None) -> dict[Expression, int]:
    if not totals:
        return {}
    graph = run.graph
    bounds = {
        total: run.bounds.of(total.of) * (graph.num_nodes if total.of.arity == 1 else 2 * graph.num_edges)
        for total in totals
    }
    moduli = {total: [0] if run.bounds.fits_int64(total.of) else moduli_for(bounds[total]) for total in totals}
    wanted = [(total, modulus) for total in totals for modulus in moduli[total]]
    chosen = None if nodes is None else run.zeros(graph.num_nodes).index_fill_(0, nodes.long(), 1)
    halves = torch.stack(Evaluator(run, span, chosen).compute(wanted)).tolist()
    sums = dict(zip(wanted, run.team.add_up_exactly([(high << 32) + low for high, low in halves])))

    def whole(total: Total) -> int:
        residues = [sums[total, modulus] for modulus in moduli[total]]
        value = residues[0] if moduli[total] == [0] else from_residues(residues, moduli[total])
        return value * (total.of.arity // len(total.inputs))  # a symmetric edge value stands for both directions

    return {total: whole(total) for total in totals}


def compute_columns(
    run: Run, formulas: Sequence[Formula], arity: int, floating: bool, rows: Tensor | None = None
) -> Tensor:
    """`[nodes or edges, formulas]`, or only these `rows`: int64, or float64 if `floating` and a value may not fit."""
    wrapped, rounded = wide_columns(run, formulas, arity, rows)
    return wrapped if rounded is None else unwrapped(wrapped, rounded, floating)


def wide_columns(run: Run, formulas: Sequence[Formula], arity: int, rows: Tensor | None = None) -> Wide:
    """`compute_columns`, in a form that can be added up whatever its size."""
    if not run.sharing and len(formulas) > 1:
        columns = [wide_columns(run, [formula], arity, rows) for formula in formulas]
        return Wide(torch.cat([own.wrapped for own in columns], 1), torch.cat([own.roughly for own in columns], 1))
    bounds = [_dividend_bound(run, formula, arity) for formula in formulas]
    small = [formula for formula, bound in zip(formulas, bounds) if bound < INT64_LIMIT]
    large = [formula for formula, bound in zip(formulas, bounds) if bound >= INT64_LIMIT]
    moduli = moduli_for(max(bounds)) if large else []
    passes = [(small, 0), *((large, modulus) for modulus in moduli)]
    evaluator = Evaluator(run, 1 / max(1, kernel_passes(tuple(_terms(formulas)))))
    plans = [(for_columns(tuple(group)), modulus) for group, modulus in passes]
    evaluator.compute([evaluator.key(value, m) for plan, m in plans for value in (*plan.at_items, *plan.at_ends)])
    tables = (evaluator.passes.table(group, arity, evaluator.stored(m), m) for group, m in passes)
    exact, *residues = (table if rows is None else table.index_select(0, rows) for table in tables)
    if not large:
        return Wide(exact)
    rebuilt = tensor_from_residues(residues, moduli)
    is_large = torch.tensor([bound >= INT64_LIMIT for bound in bounds], device=run.device)

    def with_the_small(of_large: Tensor) -> Tensor:
        columns = of_large.new_empty((len(exact), len(formulas)))
        columns[:, is_large], columns[:, ~is_large] = of_large, exact.to(of_large.dtype)
        return columns

    return Wide(with_the_small(rebuilt.wrapped), with_the_small(rebuilt.roughly))


def _dividend_bound(run: Run, formula: Formula, arity: int) -> int:
    if formula.plain_search and formula.plain_search.are_visited and formula.divisor == 1:
        return 0  # counted one match at a time
    size = formula.size
    return formula.most_maps * rooted_maps_bound(run.graph, size, arity)
