"""Which rows of a result the caller wants, and whether graph by graph: `nodes`, `pairs` and `split`."""

from __future__ import annotations

from typing import Any

import torch
from torch import Tensor

from ..csr.lists import offsets_of
from ..errors import InputError
from ..graph import Graph, data_of
from ..graph.batches import graph_of_each_node
from ..inputs.arrays import as_tensor, node_count, pairs_of, whole_numbers
from ..kernels.tensors import take
from ..runtime.advice import warn_once


def _unless_a_mask(given: Tensor, name: str) -> Tensor:
    """A value for each node. If all are 0 or 1, torch itself would take uint8 for a mask, and other types not."""
    is_bytes = given.dtype == torch.uint8
    if not (is_bytes or len(given) > 2) or not bool((given.bool().to(given.dtype) == given).all()):
        return given
    if not is_bytes:
        warn_once(f"{name} has a 0 or 1 for each node, and is read as node numbers; for a mask, pass its .bool()")
    return given.bool() if is_bytes else given


def checked_nodes(nodes: Any, graph: Graph, name: str = "nodes") -> Tensor:
    """The int64 numbers, on the graph's device, of some numbers or of a mask. `name` is the argument's."""
    given = as_tensor(nodes, name)
    if given.shape == (graph.num_nodes,) and not given.is_complex() and given.dtype != torch.bool:
        given = _unless_a_mask(given, name)
    if given.dtype == torch.bool:
        if given.shape != (graph.num_nodes,):
            raise InputError(f"as a mask, {name} needs shape [{graph.num_nodes}], not {list(given.shape)}")
        given = given.nonzero().squeeze(1)
    if given.dim() > 1:
        raise InputError(f"{name} must be one-dimensional, not of shape {list(given.shape)}")
    numbers = whole_numbers(given.reshape(-1), name)
    node_count(numbers, graph.num_nodes, name)
    return numbers.to(graph.device, torch.int64)


def checked_pairs(pairs: Any, graph: Graph) -> Tensor:
    """int64 `[2, pairs]`, on the graph's device."""
    numbers = pairs_of(pairs, "pairs")
    node_count(numbers, graph.num_nodes, "pairs")
    return numbers.to(graph.device, torch.int64)


def split_rows(rows: Tensor, nodes: Tensor | None, union: Graph) -> list[Tensor]:
    """Each graph's rows, in their order. A row is its node's; with no `nodes`, row `i` is node `i`'s."""
    owners = graph_of_each_node(union) if nodes is None else take(graph_of_each_node(union), nodes)
    if bool((owners[1:] < owners[:-1]).any()):
        rows = take(rows, torch.argsort(owners, stable=True))
    sizes = torch.bincount(owners, minlength=data_of(union).num_graphs).tolist()
    # Copies, since a view would keep, and save, the rows of all the graphs.
    return [graph_rows.clone() for graph_rows in rows.split(sizes)] if sizes else []


def split_pair_rows(rows: Tensor, pairs: Tensor, union: Graph) -> list[Tensor]:
    owners = graph_of_each_node(union)[pairs]
    if bool((crosses := owners[0] != owners[1]).any()):
        pair = tuple(pairs[:, crosses][:, 0].tolist())
        raise InputError(f"split=True cannot place the pair {pair}, whose nodes are in different graphs")
    return split_rows(rows, pairs[0], union)


def split_matches(rows: Tensor, union: Graph) -> list[Tensor]:
    """Each graph's matches, in its own node numbers."""
    owners = graph_of_each_node(union)
    order = torch.argsort(owners, stable=True)
    firsts = offsets_of(torch.bincount(owners, minlength=data_of(union).num_graphs))
    places = torch.empty_like(order).index_copy_(0, order, torch.arange(len(order), device=order.device))
    return split_rows((places - take(firsts, owners))[rows], rows[:, 0], union)
