"""From the numbers of a graph's nodes to their ids, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError
from ..runtime.caching import cached_property
from .arrays import as_tensor, node_count, whole_numbers


class NodeIds:
    def __init__(self, ids: Any, num_nodes: int) -> None:
        """`ids` is an int64 array, a sequence of any objects, or `None` if each node's id is its number."""
        self._ids, self._num_nodes = ids, num_nodes

    @cached_property
    def _array(self) -> Any:
        ids = np.arange(self._num_nodes, dtype=np.int64) if self._ids is None else self._ids
        if isinstance(ids, np.ndarray):
            return ids
        are_integers = all(type(own) is int and abs(own) < 2**63 for own in ids)
        return np.fromiter(ids, np.int64 if are_integers else object, len(ids))

    @cached_property
    def _number_of(self) -> dict[Any, int]:
        return {own: number for number, own in enumerate(self._array.tolist())}

    @cached_property
    def _order(self) -> Any:
        return np.argsort(self._array)

    @cached_property
    def _types(self) -> dict[Any, range]:
        """The numbers of each type, if the ids are a `HeteroData`'s."""
        if (known := getattr(self._ids, "types", None)) is not None:
            return known  # type: ignore[no-any-return]
        types: dict[Any, range] = {}
        for number, own in enumerate(self._array):  # as a pickle or a file lists them
            if not (isinstance(own, tuple) and len(own) == 2 and own[1] == len(types.get(own[0], ()))):
                return {}
            types[own[0]] = range(number - own[1], number + 1)
        return types

    def ids_of(self, numbers: Any) -> Any:
        checked = whole_numbers(numbers, "numbers")
        node_count(checked, self._num_nodes, "numbers")
        return self._array[checked.cpu().numpy().reshape(-1)].reshape(checked.shape)

    def _of_type(self, name: Any, indices: Any) -> Tensor:
        if name not in self._types:
            held = f"its types are {', '.join(map(repr, self._types))}" if self._types else "it is no HeteroData"
            raise InputError(f"the graph has no nodes of the type {name!r}; {held}")
        numbers, given, what = self._types[name], as_tensor(indices, name), f"the indices of {name!r}"
        if given.dtype == torch.bool and given.shape == (len(numbers),):
            given = given.nonzero().squeeze(1)
        node_count(given := whole_numbers(given, what).long(), len(numbers), what)
        return given + numbers.start

    def _of_integers(self, ids: Any) -> Tensor:
        places = np.searchsorted(self._array, ids.reshape(-1), sorter=self._order).clip(max=self._num_nodes - 1)
        numbers = self._order[places]
        if (is_unknown := self._array[numbers] != ids.reshape(-1)).any():
            raise InputError(f"the graph has no node with the id {ids.reshape(-1)[is_unknown][0]}")
        return torch.from_numpy(numbers).reshape(ids.shape)

    def _of_objects(self, ids: Any) -> Any:
        """A tuple is one id, unless the graph has no tuple for one."""
        ids = ids.tolist() if hasattr(ids, "tolist") else ids
        is_row = isinstance(ids, tuple) and not any(isinstance(own, tuple) for own in self._array[:1])
        if isinstance(ids, list | range | set) or (is_row and ids not in self._number_of):
            return list(map(self._of_objects, ids))
        if isinstance(ids, bool) or ids not in self._number_of:
            like = f"; its ids are like {self._array[:1].tolist()[0]!r}" if self._num_nodes else ""
            raise InputError(f"the graph has no node with the id {ids!r}{like}")
        return self._number_of[ids]

    def numbers_of(self, ids: Any, device: torch.device) -> Tensor:
        if isinstance(ids, Mapping):
            parts = [self._of_type(*item).to(device) for item in ids.items()]
            none = torch.empty(0, dtype=torch.int64, device=device)
            return parts[0] if len(parts) == 1 else torch.cat([none, *(part.reshape(-1) for part in parts)])
        given = np.asarray(ids.cpu() if isinstance(ids, Tensor) else ids) if hasattr(ids, "dtype") else ids
        if isinstance(given, np.ndarray) and given.dtype.kind == self._array.dtype.kind == "i" and self._num_nodes:
            return self._of_integers(given).to(device)
        return as_tensor(self._of_objects(given), "ids").to(device, torch.int64)
