"""Turns formulas into exact results: Python integers for totals, and tensors for nodes and edges."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import torch
from torch import Tensor

from ..kernels.tensors import exact_sum, take
from ..plan.algebra.expressions import Expression, FourCycles, Matches, Total
from ..plan.algebra.formula import Formula
from .evaluate import Evaluator, count_four_cycles, kernel_passes
from .exact import INT64_LIMIT, from_residues, moduli_for, rooted_maps_bound, tensor_from_residues
from .matches import count_matches
from .pieces import WHOLE, combined
from .run import Run

_FEW_PRODUCTS = 1 << 18  # up to here, one broadcast product beats a torch call for each term


def _terms(formulas: Sequence[Formula]) -> list[Expression]:
    return _coefficients(tuple(formulas))[0]


@functools.lru_cache(maxsize=256)
def _coefficients(formulas: tuple[Formula, ...]) -> tuple[list[Expression], list[list[int]]]:
    """The distinct terms, and each formula's coefficients of them."""
    terms = list(dict.fromkeys(term for formula in formulas for term in formula.expressions))
    return terms, [[held.get(term, 0) for term in terms] for held in (dict(formula.terms) for formula in formulas)]


def compute_totals(run: Run, formulas: Sequence[Formula], nodes: Tensor | None = None) -> list[int]:
    """The same on every process that shares the run. With `nodes`, sums over nodes take only those."""
    if not run.sharing and len(formulas) > 1:
        return [total for formula in formulas for total in compute_totals(run, [formula], nodes)]
    terms = _terms(formulas)
    span = 1 / max(1, kernel_passes(tuple(terms)))
    searched = [term for term in terms if isinstance(term, Matches)]
    counts = count_matches(run, [term.plan for term in searched], span * len(searched))
    values: dict[Expression, int] = {term: counts[term.plan] for term in searched}
    if FourCycles(0) in terms:
        values[FourCycles(0)] = count_four_cycles(run, span, by_edge=False)[0]
    values = dict(zip(values, run.add_up_exactly(list(values.values()))))
    values |= _sum_up(run, [term for term in terms if isinstance(term, Total)], span, nodes)
    return [_whole_count(sum(times * values[term] for term, times in f.terms), f.divisor) for f in formulas]


def _whole_count(dividend: int, divisor: int) -> int:
    if dividend < 0 or dividend % divisor:
        raise AssertionError("a formula gave a count that is negative or not whole; please report this")
    return dividend // divisor


def _sum_up(run: Run, totals: list[Total], span: float, nodes: Tensor | None) -> dict[Expression, int]:
    graph = run.graph
    bounds = {
        total: run.bounds.of(total.of) * (graph.num_nodes if total.of.arity == 1 else 2 * graph.num_edges)
        for total in totals
    }
    moduli = {total: [0] if run.bounds.fits_int64(total.of) else moduli_for(bounds[total]) for total in totals}
    evaluator = Evaluator(run, [(part, m) for total in totals for m in moduli[total] for part in total.inputs], span)

    def summed(total: Total, modulus: int) -> int:
        parts = [evaluator.take(part, modulus) for part in total.inputs]
        pieces = (part[piece] for piece in evaluator.pieces(total.of.arity) for part in parts)
        pieces = pieces if nodes is None else (take(part[WHOLE], nodes) for part in parts)
        value = sum(int(piece.sum()) if bounds[total] < INT64_LIMIT else exact_sum(piece) for piece in pieces)
        return value * (total.of.arity // len(total.inputs))  # a symmetric edge value stands for both directions

    return {
        total: summed(total, 0)
        if moduli[total] == [0]
        else from_residues([summed(total, m) for m in moduli[total]], moduli[total])
        for total in totals
    }


def compute_columns(run: Run, formulas: Sequence[Formula], arity: int, floating: bool) -> Tensor:
    """`[nodes or edges, formulas]`: int64, or float64 if `floating` and a value may not fit."""
    if not run.sharing and len(formulas) > 1:
        columns = [compute_columns(run, [formula], arity, floating) for formula in formulas]
        return torch.cat([column.double() for column in columns] if floating else columns, dim=1)
    bounds = [_dividend_bound(run, formula, arity) for formula in formulas]
    small = [formula for formula, bound in zip(formulas, bounds) if bound < INT64_LIMIT]
    large = [formula for formula, bound in zip(formulas, bounds) if bound >= INT64_LIMIT]
    moduli = moduli_for(max(bounds)) if large else []
    passes = [(small, 0), *((large, modulus) for modulus in moduli)]
    wanted = [(term, modulus) for group, modulus in passes for term in _terms(group)]
    evaluator = Evaluator(run, wanted, 1 / max(1, kernel_passes(tuple(_terms(formulas)))))
    exact, *residues = (_divided(evaluator, group, modulus, arity) for group, modulus in passes)
    if not large:
        return exact
    rebuilt = tensor_from_residues(residues, moduli, floating)
    is_large = torch.tensor([bound >= INT64_LIMIT for bound in bounds], device=run.device)
    columns_out = rebuilt.new_empty((len(exact), len(formulas)))
    columns_out[:, is_large], columns_out[:, ~is_large] = rebuilt, exact.to(rebuilt.dtype)
    return columns_out


def _dividend_bound(run: Run, formula: Formula, arity: int) -> int:
    if formula.plain_search and formula.divisor == 1:
        return 0  # counted one match at a time
    size = formula.size
    return formula.most_maps * rooted_maps_bound(run.graph, size, arity)


def _divided(evaluator: Evaluator, formulas: Sequence[Formula], modulus: int, arity: int) -> Tensor:
    graph = evaluator.run.graph
    values = {term: evaluator.take(term, modulus) for term in _terms(formulas)}
    out = torch.empty(
        (graph.num_nodes if arity == 1 else graph.num_edges, len(formulas)), dtype=torch.int64, device=graph.device
    )
    if not modulus and 0 < out.numel() * len(values) <= min(_FEW_PRODUCTS, evaluator.run.budget // 16):
        coefficients = torch.tensor(_coefficients(tuple(formulas))[1], device=graph.device)
        divisors = torch.tensor([formula.divisor for formula in formulas], device=graph.device)
        return (torch.stack([held[WHOLE] for held in values.values()], dim=1)[:, None] * coefficients).sum(
            2
        ) // divisors
    for piece in evaluator.pieces(arity) if formulas else ():
        block, parts = (
            out.new_empty((len(formulas), piece.stop - piece.start)),
            {term: held[piece] for term, held in values.items()},
        )
        for column, formula in zip(block, formulas):
            combined([(parts[term], times) for term, times in formula.terms], modulus, out=column)
            if modulus:
                column.mul_(pow(formula.divisor, -1, modulus)).remainder_(modulus)
            else:
                _divide_exactly(column, formula.divisor)
        out[piece] = block.T
        evaluator.run.batch_done()
    return out


def _divide_exactly(values: Tensor, divisor: int) -> None:
    """Multiples of an odd number are divided by multiplying with its inverse modulo 2^64, which is far quicker."""
    twos = (divisor & -divisor).bit_length() - 1
    if twos:
        values >>= twos
    if divisor >> twos > 1:
        values *= (pow(divisor >> twos, -1, 2**64) + 2**63) % 2**64 - 2**63
