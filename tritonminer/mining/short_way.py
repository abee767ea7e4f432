"""Queries on a small graph, or on a batch of small ones, straight from its pairs of nodes.

For a molecule, nearly all of the engine's time goes into ordering, statistics and launches. This way has none of them:
it visits every match, by the planner's searches merged into one trie. Each function returns `None` where it does not
apply, or where the matches turn out too many, and the engine then does the query and reports any bad input.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..graph import Graph, as_graph, data_of
from ..pattern import shape_of
from ..plan.backtracking import Target
from ..plan.tries import Tally, plan_trie
from ..programs.tries import Trie
from ..runtime.collector import collector_paused
from ..runtime.limits import SMALL_BYTES, free_memory
from ..storage.foreign import is_instance
from ..storage.inputs import HOST
from .columns import Columns
from .options import Choices, check_options

MOST_ITEMS = 1 << 11  # nodes, and pairs, for each graph; with more, a walk that gives up has wasted too much
_remembered = functools.lru_cache(maxsize=256)


class _Listed(NamedTuple):
    pairs: Tensor
    nodes: int
    labels: Tensor | None = None
    label_names: tuple[str, ...] | None = None


def _allows(choices: Choices) -> bool:
    """Any option that steers the engine asks for the engine."""
    limits = choices.memory_budget, choices.graph_memory, choices.time_limit
    is_on_cpu = choices.backend != "triton" and choices.device in (None, HOST)
    is_unsteered = not choices.disabled and choices.tasks == choices.partition == "auto"
    return is_on_cpu and is_unsteered and limits == (None, None, None)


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
        return _Listed(graph.edge_index, data.num_nodes, data.labels, data.label_names)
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


def _tags(listed: _Listed, trie: Trie) -> Any:
    """Each node's place among the trie's labels. `None` if that is for the engine to settle."""
    names = listed.label_names
    if listed.labels is None or any(isinstance(label, str) != bool(names) for label in trie.labels):
        return None
    places = {label: place for place, label in enumerate(trie.labels)}
    labels = listed.labels.tolist()
    return np.array([places.get(names[label] if names else label, -1) for label in labels], np.int64)


@functools.cache
def _small_graph_class() -> Any:
    with collector_paused():
        from ..kernels.cpu.small.launch import SmallGraph

    return SmallGraph


def _linked(listed: _Listed, trie: Trie) -> Any:
    tags = _tags(listed, trie) if trie.labels else None
    if not trie.columns or (trie.labels and tags is None):
        return None
    small = _small_graph_class()(listed.pairs.contiguous(), listed.nodes, tags)
    return small if small.is_in_range else None


@_remembered
def _trie_of_table(columns: Columns, induced: bool, once: bool) -> Trie:
    def places(positions: tuple[Any, ...]) -> tuple[tuple[int, ...], ...]:
        if columns.arity == 1:
            return tuple((vertex,) for vertex in positions[: 1 if once else None])
        return tuple(arc for u, v in positions for arc in ((u, v), (v, u)))

    tallies = [Tally(shape_of(column.pattern), places(column.positions)) for column in columns.members]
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
