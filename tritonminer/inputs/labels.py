"""The labels of a graph's nodes or edges as int64 codes, from whatever the caller gave, and for a union of graphs."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError, InputTypeError
from ..runtime.caching import cached_property
from ..shapes.constraints import LabelSets
from ..shapes.labels import KnownLabels, Label, Row
from .arrays import as_tensor, whole_numbers
from .foreign import type_name


class Codes(NamedTuple):
    """Labels numbered from 0, as kernels and `allowed_bits` take them."""

    values: Tensor | None  # int64
    of_label: dict[Label, int]
    sets: LabelSets = ()

    def to(self, device: torch.device) -> Codes:
        return self if self.values is None else self._replace(values=self.values.to(device))


NO_CODES = Codes(None, {})


class Coded(NamedTuple):
    """A label for each node, or for each edge; or with no `values`, none."""

    values: Tensor | None = None  # int64
    names: tuple[str, ...] | None = None  # the strings that they stand for, if they were strings
    rows: Tensor | None = None  # the rows that they stand for, if they were a matrix that is not one-hot
    one_hot_width: int | None = None  # of the matrix, if they were one that is
    attribute: str | None = None  # of another library's graph, if they were taken from one

    def codes(self) -> Codes:
        """The values numbered from 0, and the number of each label."""
        if self.values is None:
            return NO_CODES
        distinct, codes = torch.unique(self.values, return_inverse=True)
        labels = (self.names[value] if self.names else value for value in distinct.tolist())
        return Codes(codes, {label: code for code, label in enumerate(labels)})

    def mapped(self, function: Callable[[Tensor], Tensor]) -> Coded:
        """The labels with `function` applied to each of their tensors."""
        values, rows = (None if tensor is None else function(tensor) for tensor in (self.values, self.rows))
        return self._replace(values=values, rows=rows)


NO_LABELS = Coded()


class MatrixRows:
    """Translates between a graph's labels and the rows of the matrix that they were given as, if they were."""

    def __init__(self, coded: Coded) -> None:
        self._rows = coded.rows
        self.width = coded.one_hot_width if coded.rows is None else coded.rows.shape[1]

    @cached_property
    def _listed(self) -> list[tuple[int, ...]]:
        return [] if self._rows is None else list(map(tuple, self._rows.tolist()))

    @cached_property
    def _label_of_values(self) -> dict[tuple[int, ...], int]:
        return {values: label for label, values in enumerate(self._listed)}

    def with_row(self, label: Any) -> Any:
        """One of the graph's labels, as a mined pattern carries it."""
        if self.width is None:
            return label
        return Row(label, self._listed[label] if self._listed else tuple(int(at == label) for at in range(self.width)))

    def label_of(self, row: Row) -> Label:
        """The graph's label for a row, which stays as it is if the graph has none. With no matrix, it is the code."""
        if self.width is None:
            return row.code
        if self._rows is not None:
            return self._label_of_values.get(row.values, row)
        is_one_hot = len(row.values) == self.width == 1 + row.values.count(0) and 1 in row.values
        return row.values.index(1) if is_one_hot else row


def _coded_strings(labels: Sequence[str]) -> Coded:
    names = tuple(sorted(set(map(str, labels))))
    code_of = {name: code for code, name in enumerate(names)}
    return Coded(torch.from_numpy(np.array([code_of[label] for label in labels], np.int64)), names)


def _coded_rows(rows: Tensor) -> Coded:
    """Where each row has its 1, if all are one-hot; otherwise each row's rank among the distinct ones."""
    if bool(((rows == 0) | (rows == 1)).all() & (rows.sum(1) == 1).all()):
        return Coded(rows.argmax(1), one_hot_width=rows.shape[1])
    lows, highs = torch.stack(torch.aminmax(rows, dim=0)).tolist()
    spans = [high - low + 1 for low, high in zip(lows, highs)]
    if math.prod(spans) >= 2**63:
        distinct, ranks = torch.unique(rows, dim=0, return_inverse=True)
        return Coded(ranks, rows=distinct)
    # Each row as one number, which sorts as the row does, and far sooner.
    steps = [math.prod(spans[column + 1 :]) for column in range(len(spans))]
    least, units, sizes = rows.new_tensor([lows, steps, spans])
    keys, ranks = torch.unique(((rows - least) * units).sum(1), return_inverse=True)
    return Coded(ranks, rows=keys[:, None] // units % sizes + least)


def _coded_fractions(values: Tensor) -> Coded:
    """Numbers such as the bond order 1.5 become text, as they do in a file."""
    distinct, places = torch.unique(values, return_inverse=True)
    numbers = distinct.cpu().float() if values.dtype == torch.bfloat16 else distinct.cpu()
    codes, names, *_ = _coded_strings([str(number) for number in numbers.numpy()])
    assert codes is not None
    return Coded(codes.to(values.device)[places], names)


def _coded_numbers(tensor: Tensor, name: str) -> Coded:
    is_matrix = tensor.dim() == 2 and tensor.shape[1] > 1
    if tensor.is_floating_point() and not is_matrix and bool(tensor.isfinite().all() & (tensor % 1 != 0).any()):
        return _coded_fractions(tensor)
    tensor = whole_numbers(tensor.long() if tensor.dtype == torch.bool else tensor, name)
    return _coded_rows(tensor.long()) if is_matrix else Coded(tensor)


class Attribute(NamedTuple):
    """Labels that another library's graph holds under a name."""

    name: str
    values: Any


def coded_labels(labels: Any, count: int, device: torch.device, item: str = "node") -> Coded:
    """Checks and codes the caller's labels for so many nodes, or of the edges or pairs that `item` names."""
    if isinstance(labels, Attribute):
        return coded_labels(labels.values, count, device, item)._replace(attribute=labels.name)
    name = "labels" if item == "node" else f"{item}_labels"
    if labels is None or isinstance(labels, Coded):
        return labels or Coded()
    if not isinstance(labels, Iterable) or isinstance(labels, str | dict):
        raise InputTypeError(
            f"{name} must be a sequence with one integer or string for each {item}, not {type_name(labels)}"
        )
    is_array = isinstance(labels, Tensor) or (isinstance(labels, np.ndarray) and labels.dtype.kind in "iufb")
    given: Any = labels if is_array else list(labels)
    if not is_array and any(isinstance(label, str) for label in given):
        if strays := [label for label in given if not isinstance(label, str)]:
            raise InputError(f"{name} must be all integers or all strings, but {strays[0]!r} is among strings")
        coded, shape = _coded_strings(given), [len(given)]
    else:
        tensor = as_tensor(given, name)
        coded, shape = _coded_numbers(tensor, name), list(tensor.shape)
    assert coded.values is not None
    if coded.values.shape not in ((count,), (count, 1)):
        raise InputError(f"{name} has shape {shape}, but needs one label for each of {count} {item}s")
    values = coded.values.reshape(count).to(device, torch.int64, copy=True)
    return coded._replace(values=values, rows=None if coded.rows is None else coded.rows.to(device))


def _joined_names(parts: Sequence[tuple[Tensor, Coded]]) -> Coded | None:
    """Labels as text. Integers may join text that is all numbers, as when one molecule has a bond of 1.5."""
    names = KnownLabels(name for _, coded in parts for name in coded.names or ())
    has_integers = not all(coded.names for _, coded in parts)
    if has_integers and not all(str(name).lstrip("+-").replace(".", "", 1).isdecimal() for name in names):
        return None
    labels = [
        coded.names[value] if coded.names else str(names.spelling(value))
        for values, coded in parts
        for value in values.tolist()
    ]
    return coded_labels(labels, len(labels), parts[0][0].device)


def _joined_rows(parts: Sequence[tuple[Tensor, Coded]]) -> Coded | None:
    """Each graph ranked its own rows, so they are ranked again together. Some graphs' may all have been one-hot."""
    widths = {coded.rows.shape[1] for _, coded in parts if coded.rows is not None}
    width = max(widths)
    indices = [values for values, coded in parts if coded.rows is None]
    if len(widths) > 1 or any(coded.names for _, coded in parts):
        return None
    if any(bool(((values < 0) | (values >= width)).any()) for values in indices):
        return None
    one_hot = torch.eye(width if indices else 0, dtype=torch.int64, device=parts[0][0].device)
    return _coded_rows(torch.cat([(one_hot if coded.rows is None else coded.rows)[values] for values, coded in parts]))


def joined_labels(labels: Sequence[Coded], counts: Sequence[int]) -> Coded | None:
    """The labels of graphs with so many nodes, or edges, end to end. `None` if they are of different kinds."""
    filled = [coded for coded, count in zip(labels, counts) if count]
    parts = [(coded.values, coded) for coded in filled if coded.values is not None]
    if not parts:
        return Coded() if filled else next((coded for coded in labels if coded.values is not None), Coded())
    if len(parts) < len(filled):
        return None
    if any(coded.rows is not None for coded in filled):
        joined = _joined_rows(parts)
    elif any(coded.names for coded in filled):
        joined = _joined_names(parts)
    else:
        widths = {coded.one_hot_width for coded in filled}
        joined = Coded(
            torch.cat([values for values, _ in parts]), one_hot_width=widths.pop() if len(widths) == 1 else None
        )
    return joined and joined._replace(attribute=filled[0].attribute)
