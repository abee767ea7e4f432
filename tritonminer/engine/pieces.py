"""Edge values that follow from others are computed a piece at a time, and are never held for all edges at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import torch
from torch import Tensor

from ..kernels.tensors import reduced


class OnDemand:
    """Sliced like a tensor. It keeps the last piece, so consumers that go through them together share the work."""

    def __init__(self, compute: Callable[[slice], Tensor]) -> None:
        self._compute = compute
        self._last: tuple[slice, Tensor] | None = None

    def __getitem__(self, piece: slice) -> Tensor:
        if self._last is None or self._last[0] != piece:
            self._last = piece, self._compute(piece)
        return self._last[1]


Values = Tensor | OnDemand
WHOLE = slice(None)


def multiplied(factors: list[Tensor], modulus: int) -> Tensor:
    values = reduced(factors[0] * factors[1], modulus)
    for factor in factors[2:]:
        values = reduced(values.mul_(factor), modulus)
    return values


def combined(terms: Iterable[tuple[Tensor, int]], modulus: int, out: Tensor | None = None) -> Tensor:
    """The sum of the values times their coefficients."""
    (first, times), *others = terms
    total = torch.mul(first, times % modulus if modulus else times, out=out)
    for values, times in others:
        (total.remainder_(modulus) if modulus else total).add_(values, alpha=times % modulus if modulus else times)
    return total.remainder_(modulus) if modulus else total
