"""Graphs from the names of their nodes, for the formats that are read a name at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .ids import as_integer, sorted_ids
from .raw import Array, RawGraph


def typed_ids(names: Sequence[Any]) -> list[Any]:
    """The names as integers if all spell one, and otherwise as text."""
    texts = list(map(str, names))
    values = list(map(as_integer, texts))
    return texts if None in values else values


def numbered_names(names: Sequence[Any], are_distinct: bool) -> tuple[Any, Array]:
    """The ids in order, and the node of each name. Names such as "7" and "07" are one, unless they `are_distinct`."""
    ids = typed_ids(names)
    if are_distinct and len(set(ids)) < len(names):
        ids = [str(name) for name in names] if len(set(map(str, names))) == len(names) else list(map(repr, names))
    return sorted_ids(ids)


def from_names(
    format: str, nodes: Iterable[Any], pairs: Sequence[Sequence[Any]], labels: Sequence[Any] | None = None
) -> RawGraph:
    """`nodes` need not list the ends of the pairs, unless there are `labels`, which run beside it."""
    nodes = list(nodes)
    names = list(dict.fromkeys(itertools.chain(nodes, itertools.chain.from_iterable(pairs))))
    ids, numbers = numbered_names(names, are_distinct=len(names) == len(set(nodes)))
    number = dict(zip(names, numbers.tolist()))
    ends = np.array([(number[u], number[v]) for u, v in pairs], np.int32).reshape(-1, 2)
    by_number = None if labels is None else dict(zip(map(number.__getitem__, nodes), labels))
    ordered = [by_number[node] for node in range(len(ids))] if by_number and len(by_number) == len(ids) else None
    return RawGraph(format, ends[:, 0], ends[:, 1], ids, True, ordered)
