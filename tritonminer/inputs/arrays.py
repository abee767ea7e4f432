"""Checks the ids and labels that callers hand over, and turns them into tensors."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError, InputTypeError
from ..runtime.devices import HOST, as_device
from ..runtime.limits import MAX_NODES


def _gpus_in(values: Any) -> set[torch.device]:
    """The GPUs that hold the tensors among some values, or among their rows."""
    if isinstance(values, Tensor):
        return {values.device} - {HOST}
    if not isinstance(values, list | tuple):
        return set()
    may_hold_tensors = any(issubclass(kind, Tensor | list | tuple) for kind in set(map(type, values)))
    return set().union(*map(_gpus_in, values)) if may_hold_tensors else set()


def _as_lists(values: Any) -> Any:
    if isinstance(values, Tensor):
        return values.tolist()
    return list(map(_as_lists, values)) if isinstance(values, list | tuple) else values


def _stacked(values: Sequence[Any], gpus: set[torch.device], name: str) -> Tensor:
    """A sequence that holds tensors on a GPU, which numpy cannot read, as one tensor there."""
    if len(gpus) > 1:
        raise InputError(f"{name} holds tensors on different devices: {', '.join(sorted(map(str, gpus)))}")
    kinds = {(part.device, part.dtype, part.shape) if isinstance(part, Tensor) else None for part in values}
    if len(kinds) == 1 and None not in kinds:
        return as_tensor(torch.stack(list(values)), name)
    return as_tensor(_as_lists(values), name).to(gpus.pop())  # numpy's promotion keeps more digits than torch's


class _PlainView:
    """A contiguous array as torch takes it: not marked read-only, though it is only read, and with no strides.

    An axis of one item is contiguous whatever its stride, but torch refuses a negative one.
    """

    def __init__(self, array: Any) -> None:
        self._array = array  # which keeps the memory alive
        self.__array_interface__ = array.__array_interface__ | {"data": (array.ctypes.data, False), "strides": None}


def as_tensor(values: Any, name: str) -> Tensor:
    """A dense tensor of numbers, from a tensor, an array, or sequences of those or of numbers."""
    if isinstance(values, Tensor):
        if values.layout != torch.strided:
            raise InputTypeError(f"{name} must be a dense tensor; for a sparse one, pass its indices")
        as_device(values.device)
        return values.detach().as_subclass(Tensor)
    if gpus := _gpus_in(values):
        return _stacked(values, gpus, name)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if array.dtype.kind not in "iufb":
        raise InputTypeError(f"{name} must hold integers of at most 64 bits, not {array.dtype} values")
    return torch.from_numpy(np.asarray(_PlainView(np.asarray(array, array.dtype.newbyteorder("="), order="C"))))


def whole_numbers(values: Any, name: str) -> Tensor:
    """An int32 or int64 tensor with the same values, on the same device."""
    tensor = as_tensor(values, name)
    if tensor.dtype == torch.bool or tensor.is_complex():
        raise InputTypeError(f"{name} must hold integers, not {tensor.dtype}")
    if tensor.is_floating_point():
        if bool((fractional := ~tensor.isfinite() | (tensor != tensor.floor())).any()):
            raise InputError(f"{name} holds the fractional value {tensor[fractional][0].item()}; it must be whole")
        if bool((inexact := tensor.abs() > 2 / torch.finfo(tensor.dtype).eps).any()):
            value = tensor[inexact][0].item()
            raise InputError(f"{name} holds {value}, out of the range that {tensor.dtype} keeps exact; use integers")
    if tensor.dtype == torch.uint64 and bool((tensor.long() < 0).any()):
        raise InputError(f"{name} holds a value that is out of the range of int64")
    return tensor if tensor.dtype == torch.int32 else tensor.long()


def pairs_of(values: Any, name: str) -> Tensor:
    """`[2, pairs]` of whole numbers."""
    pairs = whole_numbers(values, name)
    if pairs.shape == (0,):
        pairs = pairs.reshape(2, 0)
    if pairs.dim() != 2 or len(pairs) != 2:
        hint = "; transpose it" if pairs.dim() == 2 and pairs.shape[1] == 2 else ""
        raise InputError(f"{name} must have shape [2, E], not {list(pairs.shape)}{hint}")
    return pairs


def node_count(ids: Tensor, num_nodes: Any, name: str) -> int:
    """The number of nodes, once every id is known to be in range."""
    smallest, largest = torch.stack(torch.aminmax(ids)).tolist() if ids.numel() else (0, -1)
    if smallest < 0:
        raise InputError(f"{name} holds the negative id {smallest}")
    if num_nodes is None:
        if largest >= MAX_NODES:
            raise InputError(
                f"{name} holds id {largest}, out of range: the limit is {MAX_NODES:,} nodes; renumber them"
            )
        return largest + 1
    if isinstance(num_nodes, Tensor) and num_nodes.numel() == 1:
        num_nodes = num_nodes.item()
    if (
        isinstance(num_nodes, bool)
        or not isinstance(num_nodes, numbers.Integral)
        or not 0 <= int(num_nodes) <= MAX_NODES
    ):
        raise InputError(f"num_nodes must be an integer from 0 to {MAX_NODES:,}, not {num_nodes!r}")
    if largest >= int(num_nodes):
        raise InputError(f"{name} holds id {largest}, out of range for {num_nodes} nodes")
    return int(num_nodes)


def checked_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_ | None):
        raise InputTypeError(f"{name} takes True or False, not {value!r}")
    return bool(value)


def common_device(tensors: Iterable[Tensor], what: str) -> torch.device:
    """The one device that the tensors are on, or the host if there are none. `what` names them in the error."""
    if len(devices := {tensor.device for tensor in tensors}) > 1:
        raise InputError(f"the {what} are on different devices: {', '.join(sorted(map(str, devices)))}")
    return next(iter(devices), HOST)
