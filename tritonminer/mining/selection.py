"""Which rows of a result the caller wants, and whether graph by graph: `nodes`, `pairs` and `split`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import torch
from torch import Tensor

from ..csr.lists import offsets_of
from ..engine.pairs import PairLabels
from ..errors import InputError
from ..graph import Graph, data_of
from ..graph.batches import graph_of_each_node
from ..inputs.arrays import as_tensor, node_count, pairs_of, whole_numbers
from ..inputs.labels import coded_labels
from ..kernels.tensors import take
from ..runtime.advice import warn_once
from ..shapes.labels import Label, Row


class HasNodes(Protocol):
    """A graph, or some events."""

    @property
    def num_nodes(self) -> int: ...
    @property
    def device(self) -> torch.device: ...


def _unless_a_mask(given: Tensor, name: str) -> Tensor:
    """A value for each node. If all are 0 or 1, torch itself would take uint8 for a mask, and other types not."""
    is_bytes = given.dtype == torch.uint8
    if not (is_bytes or len(given) > 2) or not bool((given.bool().to(given.dtype) == given).all()):
        return given
    if not is_bytes:
        warn_once(f"{name} has a 0 or 1 for each node, and is read as node numbers; for a mask, pass its .bool()")
    return given.bool() if is_bytes else given


def checked_nodes(nodes: Any, graph: HasNodes, name: str = "nodes") -> Tensor:
    """The int64 numbers, on the graph's device, of some numbers or of a mask. `name` is the argument's."""
    if isinstance(nodes, Mapping) and isinstance(graph, Graph):  # by type
        return graph.numbers_of(nodes).reshape(-1)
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


def checked_pair_labels(given: Any, pairs: Tensor | None, graph: Graph) -> PairLabels:
    """The labels as a graph takes them, or as the codes in `graph.edge_labels` if its labels are strings."""
    if pairs is None:
        raise InputError("pair_labels needs pairs=")
    if not (data := data_of(graph)).has_edge_labels:
        raise InputError("pair_labels is given, but the graph has no edge labels; build it with edge_labels=")
    coded, names = coded_labels(given, pairs.shape[1], graph.device, "pair"), data.edge_labels.names or ()
    codes, rows = coded.codes(), [] if coded.rows is None else coded.rows.tolist()

    def in_graph(label: Label) -> Label:
        spelt = data.edge_spelling(Row(label, tuple(rows[label])) if rows and isinstance(label, int) else label)
        is_code = spelt not in data.known_edge_labels and isinstance(label, int) and 0 <= label < len(names)
        return names[label] if is_code and isinstance(label, int) else spelt

    return PairLabels(pairs[0] if codes.values is None else codes.values, tuple(map(in_graph, codes.of_label)))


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


def _places_in_own_graph(owners: Tensor, union: Graph) -> Tensor:
    """For some nodes or columns, from the graph of each: its place among that graph's."""
    order = torch.argsort(owners, stable=True)
    firsts = offsets_of(torch.bincount(owners, minlength=data_of(union).num_graphs))
    places = torch.empty_like(order).index_copy_(0, order, torch.arange(len(order), device=order.device))
    return places - take(firsts, owners)


def split_matches(rows: Tensor, union: Graph) -> list[Tensor]:
    """Each graph's matches, in its own node numbers."""
    return split_rows(_places_in_own_graph(graph_of_each_node(union), union)[rows], rows[:, 0], union)


def split_matched_edges(edges: Tensor, rows: Tensor, union: Graph) -> list[Tensor]:
    """The edges of each graph's matches, in its own column numbers."""
    owners = take(graph_of_each_node(union), union.edge_index[0])
    return split_rows(_places_in_own_graph(owners, union)[edges], rows[:, 0], union)
