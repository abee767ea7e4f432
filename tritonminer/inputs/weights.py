"""Checks the weights that callers give to edges, and combines those that name one edge."""

from __future__ import annotations

import math
from typing import Any

import torch
from torch import Tensor

from ..errors import InputError, InputTypeError
from ..runtime.choices import WEIGHT_REDUCTIONS, WeightReduce
from ..runtime.devices import as_device
from .arrays import as_tensor


def checked_reduction(name: Any) -> WeightReduce:
    if name is not None and name not in WEIGHT_REDUCTIONS:
        raise InputError(f"unknown weight_reduce {name!r}; use one of {', '.join(map(repr, WEIGHT_REDUCTIONS))}")
    return name or "mean"


def are_finite(values: Tensor) -> bool:
    """A sum takes a fraction of the time of testing each value, and is seldom too large."""
    return math.isfinite(values.detach().sum(dtype=torch.float64)) or bool(values.isfinite().all())


def checked_weights(values: Any, edges: int) -> Tensor:
    """A finite float for each edge. A float tensor keeps its dtype and its gradient; integers become float64."""
    if isinstance(values, Tensor) and values.layout == torch.strided:
        as_device(values.device)
        weights = values
    else:
        try:
            weights = as_tensor(values, "edge_weight")
        except InputTypeError:
            raise InputTypeError("edge_weight must hold real numbers, as a dense tensor, an array or a list") from None
    if weights.is_complex():
        raise InputTypeError(f"edge_weight must hold real numbers, not {weights.dtype}")
    if weights.shape not in ((edges,), (edges, 1)):
        raise InputError(f"edge_weight needs a value for each of {edges:,} edges, but has shape {list(weights.shape)}")
    weights = weights.reshape(edges) if weights.is_floating_point() else weights.reshape(edges).double()
    if not are_finite(weights):
        edge = int(weights.isfinite().logical_not_().nonzero()[0])
        value = "NaN" if math.isnan(weight := weights[edge].item()) else weight
        raise InputError(f"edge_weight must be finite, but is {value} at index {edge:,}")
    return weights


def combined(weights: Tensor, groups: Tensor, sizes: Tensor, reduction: WeightReduce) -> Tensor:
    """The weight of each group, or 0 for an empty one. `groups` has each weight's, and `sizes` how many each has."""
    if reduction == "max":  # from 0, torch would share the gradient of a largest weight of 0 with that start
        largest = weights.new_full(sizes.shape, -math.inf).scatter_reduce(0, groups, weights, "amax")
        return largest.masked_fill(sizes == 0, 0)
    sums = weights.new_zeros(sizes.shape).index_add_(0, groups, weights)
    return sums if reduction == "sum" else sums / sizes.clamp(min=1)
