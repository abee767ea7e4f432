"""The type of a table of features, and whether it holds counts or their logarithms."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.lists import chunks
from ..engine.exact import INT64_LIMIT
from ..errors import CountOverflowError, InputError, InputTypeError
from ..kernels.tensors import take
from ..runtime.advice import option

_INTEGER_TYPES = (torch.int64, torch.int32, torch.int16, torch.int8, torch.uint8)
_ROWS_TO_SCALE = 1 << 16  # at a time, so that the float64 temporaries stay small


class Scaling(NamedTuple):
    dtype: torch.dtype
    log1p: bool

    @classmethod
    def checked(cls, dtype: torch.dtype | None, log1p: bool) -> Scaling:
        if dtype is None:
            dtype = torch.get_default_dtype() if log1p else torch.int64
        if not isinstance(dtype, torch.dtype) or not (dtype.is_floating_point or dtype in _INTEGER_TYPES):
            raise InputTypeError(f"dtype must be an integer or floating torch.dtype, not {dtype!r}")
        if log1p and not dtype.is_floating_point:
            raise InputError(f"{option('log1p', True)} needs a floating dtype, not {dtype}")
        return cls(dtype, bool(log1p))

    def apply(self, counts: Tensor) -> Tensor:
        if self.log1p:
            return counts.double().log1p_().to(self.dtype)
        most = (torch.finfo if self.dtype.is_floating_point else torch.iinfo)(self.dtype).max
        if (most < INT64_LIMIT - 1 or counts.is_floating_point()) and counts.numel() and counts.max().item() > most:
            raise CountOverflowError(
                f"a count of {counts.max().item()} does not fit {self.dtype}; pass {option('dtype', torch.float64)}"
            )
        return counts.to(self.dtype)

    def apply_in_order(self, table: Tensor, order: Tensor) -> Tensor:
        """The table's rows in this order, scaled."""
        if self == Scaling(table.dtype, log1p=False):
            return take(table, order)
        out = torch.empty((len(order), table.shape[1]), dtype=self.dtype, device=table.device)
        for rows in chunks(len(order), _ROWS_TO_SCALE):
            out[rows] = self.apply(take(table, order[rows]))
        return out


UNSCALED = Scaling(torch.int64, log1p=False)
