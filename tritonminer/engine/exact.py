"""Keeps int64 arithmetic exact.

Sums and products are right modulo 2^64 whatever wraps on the way, so a value that is proven to be below 2^63 is exact.
A value with no such proof is computed again modulo several primes, and rebuilt by the Chinese remainder theorem.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.ordered import OrderedGraph
from ..errors import CountOverflowError
from ..kernels.tensors import reduced
from ..runtime.advice import option

INT64_LIMIT = 2**63


def rooted_maps_bound(graph: OrderedGraph, size: int, roots: int) -> int:
    """No connected graph of `size` vertices has more homomorphisms with one vertex, or one edge, fixed."""
    return int(graph.max_degree ** (size - roots))


def _primes() -> Iterator[int]:
    """Descending from 2^31, so that a product of two residues fits int64."""
    for candidate in itertools.count(2**31 - 1, -2):
        if all(candidate % divisor for divisor in range(3, math.isqrt(candidate) + 1, 2)):
            yield candidate


def moduli_for(bound: int) -> list[int]:
    """Primes whose product exceeds `bound`."""
    moduli: list[int] = []
    primes = _primes()
    while math.prod(moduli) <= bound:
        moduli.append(next(primes))
    return moduli


@functools.lru_cache(maxsize=8)
def padded_binomials(most_chosen: int, most: int, modulus: int, device: torch.device) -> Tensor:
    """`[1 + k, 1 + n]` is n choose k, modulo a prime or 2^64. The first row and column are 0."""
    table = torch.zeros((most_chosen + 2, most + 2), dtype=torch.int64, device=device)
    table[1, 1:] = 1
    for row in range(2, len(table)):  # Pascal's rule, summed along the row before
        table[row, 2:] = reduced(table[row - 1, 1:-1].cumsum(0), modulus)
    return table


def require_unwrapped(sums: Tensor, roughly: Tensor) -> None:
    """Raises unless sums of counts, taken modulo 2^64 and also in floats, fit int64. Up to 2^64, their sign tells."""
    if bool(((sums < 0) | (roughly > 1.5 * 2.0**63)).any()):
        raise CountOverflowError("a pair's count passes 2^63 - 1, which is the most that pairs are counted to")


def add_binomials(sums: Tensor, places: Tensor, counts: Tensor, chosen: int, most: int) -> None:
    """Adds each count, which is at most `most`, choose `chosen` to its place. Raises if a sum then passes int64."""
    ways = torch.ones_like(counts, dtype=torch.float64)
    for taken in range(chosen):
        ways *= (counts - taken).clamp_(min=0).double() / (taken + 1)
    roughly = sums.double().index_add_(0, places, ways)
    sums.index_add_(0, places, padded_binomials(chosen, most, 0, sums.device)[chosen + 1, counts + 1])
    require_unwrapped(sums, roughly)


def from_residues(residues: Sequence[int], moduli: Sequence[int]) -> int:
    whole = math.prod(moduli)
    return sum(r * (whole // p) * pow(whole // p, -1, p) for r, p in zip(residues, moduli)) % whole


class Wide(NamedTuple):
    """Counts modulo 2^64, and a float64 estimate of them unless they are known to fit int64."""

    wrapped: Tensor
    rounded: Tensor | None = None

    @property
    def roughly(self) -> Tensor:
        return self.wrapped.double() if self.rounded is None else self.rounded


class SignedSums:
    """A table of counts that are sums with signs. In floats alone, their terms would cancel the last digits."""

    def __init__(self, rows: int, columns: int, device: torch.device) -> None:
        self.so_far = [torch.zeros((rows, columns), dtype=kind, device=device) for kind in (torch.int64, torch.float64)]

    def add(self, rows: Tensor, coefficient: int, terms: Wide) -> None:
        for sums, values in zip(self.so_far, (terms.wrapped, terms.roughly)):
            sums.index_add_(0, rows, values.to(sums.device) * coefficient)


def tensor_from_residues(residues: Sequence[Tensor], moduli: Sequence[int]) -> Wide:
    """Garner's mixed-radix digits, summed as int64 and as float64."""
    digits: list[Tensor] = []
    for residue, prime in zip(residues, moduli):
        for digit, earlier in zip(digits, moduli):
            residue = (residue - digit) % prime * pow(earlier, -1, prime) % prime
        digits.append(residue)
    wrapped, rounded = digits[-1], digits[-1].double()
    for digit, prime in zip(digits[-2::-1], moduli[-2::-1]):
        wrapped, rounded = wrapped * prime + digit, rounded * prime + digit
    return Wide(wrapped, rounded)


def unwrapped(wrapped: Tensor, rounded: Tensor, floating: bool) -> Tensor:
    """The result, from its values modulo 2^64 and a float64 estimate of them."""
    # Near 2^63 the float cannot tell, but there the wrapped value's sign does.
    too_large = (rounded > 1.5 * INT64_LIMIT) | (wrapped < 0)
    if floating:
        return torch.where(too_large, rounded, wrapped.double())
    if bool(too_large.any()):
        raise CountOverflowError(
            f"a count of about {float(rounded.max()):.3g} does not fit int64; pass {option('dtype', torch.float64)}"
        )
    return wrapped
