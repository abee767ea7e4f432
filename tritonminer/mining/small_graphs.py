"""Queries on a small graph, or on a batch of small ones, straight from its pairs of nodes.

For a molecule, nearly all of the engine's time goes into ordering, statistics and launches. This way has none of them:
it visits every match, by the planner's searches merged into one trie. Each function returns `None` where it does not
apply, or where the matches turn out too many, and the engine then does the query and reports any bad input.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..graph import Graph, as_graph, data_of
from ..inputs.foreign import is_instance
from ..inputs.labels import Coded
from ..pattern import shape_of
from ..plan.backtracking import Target
from ..plan.tries import Tally, plan_trie
from ..programs.tries import Trie
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST
from ..runtime.limits import SMALL_BYTES, free_memory
from ..shapes.labels import Label, as_known
from .columns import Columns, FeatureColumn
from .options import Choices, check_options

MOST_ITEMS = 1 << 11  # nodes, and pairs, for each graph; with more, a walk that gives up has wasted too much
_remembered = functools.lru_cache(maxsize=256)


class _Listed(NamedTuple):
    pairs: Tensor
    nodes: int
    labels: Coded = Coded()
    edge_labels: Coded = Coded()
    directed: bool = False


def is_steered(choices: Choices) -> bool:
    """Whether an option asks for the engine, by saying how that is to work."""
    is_limited = choices.memory_budget is not None or choices.graph_memory is not None
    is_divided = choices.tasks != "auto" or choices.partition != "auto"
    return choices.backend == "triton" or bool(choices.disabled) or is_limited or is_divided


def _allows(choices: Choices) -> bool:
    return not is_steered(choices) and choices.device in (None, HOST) and choices.time_limit is None


def _is_small(nodes: int, pairs: int, graphs: int) -> bool:
    return max(nodes, pairs) <= MOST_ITEMS * graphs


def _listed(graph: Any, options: Mapping[str, Any]) -> _Listed | None:
    if options and (options.get("group") is not None or not _allows(check_options(options))):
        return None
    if isinstance(graph, Graph):
        data = data_of(graph)
        pairs = graph.num_edges if data.given_edges is None else data.given_edges.shape[1]
        if graph.device != HOST or not _is_small(data.num_nodes, pairs, data.num_graphs):
            return None
        return _Listed(graph.edge_index, data.num_nodes, data.labels, data.edge_labels, data.directed)
    edges, nodes = graph.edge_index, graph.num_nodes  # of PyG data, which is quicker to mine than to convert
    if not isinstance(edges, Tensor) or type(nodes) is not int or not _is_small(nodes, edges.numel() // 2, 1):
        return None
    is_plain = type(edges) is Tensor and edges.dtype == torch.int64 and edges.layout == torch.strided and edges.is_cpu
    is_valid = edges.dim() == 2 and len(edges) == 2 and nodes >= 0
    return _Listed(edges, nodes) if is_plain and is_valid else _listed(as_graph(graph), options)


def takes_short_way(graph: Any, options: Mapping[str, Any]) -> bool:
    return _listed(graph, options) is not None


def is_plain_data(graph: Any) -> bool:
    """PyG data of one graph, which these functions take as it is."""
    return is_instance(graph, "torch_geometric", "Data") and not is_instance(graph, "torch_geometric", "Batch")


def _tags(labels: Coded, wanted: Sequence[Label]) -> Any:
    """Each label's place among the wanted ones. `None` if that is for the engine to settle."""
    if labels.values is None:
        return None
    given = [labels.names[value] for value in labels.values.tolist()] if labels.names else labels.values.tolist()
    if any(as_known(label, set(given)) != label for label in wanted):
        return None
    places = {label: place for place, label in enumerate(wanted)}
    return np.array([places.get(label, -1) for label in given], np.int64)


@functools.cache
def small_kernels() -> Any:
    with collector_paused():
        from ..kernels.cpu.small import launch

    return launch


def _linked(listed: _Listed, trie: Trie) -> Any:
    if not trie.columns or (trie.has_arcs and not listed.directed) or (trie.has_labelled_edges and listed.directed):
        return None
    of_nodes = _tags(listed.labels, trie.labels) if trie.labels else None
    of_pairs = _tags(listed.edge_labels, trie.edge_labels) if trie.edge_labels else None
    if (trie.labels and of_nodes is None) or (trie.edge_labels and of_pairs is None):
        return None
    if trie.has_arcs and of_pairs is None:
        of_pairs = np.full(listed.pairs.shape[1], -1, np.int64)
    kernels = small_kernels()
    small = kernels.SmallGraph(
        listed.pairs.contiguous(), listed.nodes, kernels.Tags(of_nodes, of_pairs, listed.directed)
    )
    return small if small.is_in_range else None


@_remembered
def _trie_of_table(columns: Columns, induced: bool, once: bool) -> Trie:
    def places(column: FeatureColumn) -> tuple[tuple[int, ...], ...]:
        if columns.arity == 1:
            return tuple((vertex,) for vertex in column.positions[: 1 if once else None])
        return column.positions + (() if column.pattern.directed else tuple((v, u) for u, v in column.positions))

    tallies = [Tally(shape_of(column.pattern), places(column)) for column in columns.members]
    injective = not columns.of_homomorphisms
    return plan_trie(tallies, induced and injective, unique=injective, injective=injective)


def short_table(
    graph: Any, columns: Columns, induced: bool, options: Mapping[str, Any], once: bool = False
) -> Tensor | None:
    """In the caller's order. With `once`, a match counts at only one of its nodes, so that rows add up to totals."""
    if (listed := _listed(graph, options)) is None:
        return None
    size = 24 * len(columns.members) * (listed.nodes if columns.arity == 1 else listed.pairs.shape[1])
    if size > SMALL_BYTES and size > free_memory(HOST):
        return None
    trie = _trie_of_table(columns, bool(induced), once)
    small = _linked(listed, trie)
    return small and small.table(trie, columns.arity)


@_remembered
def _trie_of_rows(target: Target) -> Trie:
    tallies = [Tally(target.shape, ((vertex,),)) for vertex in range(target.shape.size)]
    return plan_trie(tallies, target.induced, target.unique)


def short_rows(graph: Any, target: Target, limit: int | None, options: Mapping[str, Any]) -> Tensor | None:
    """The rows of `match`."""
    if (listed := _listed(graph, options)) is None:
        return None
    trie = _trie_of_rows(target)
    small = _linked(listed, trie)
    return small and small.rows(trie, limit)
