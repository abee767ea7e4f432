"""The route for a small graph, or a batch of small ones, straight from its pairs of nodes.

For a molecule, nearly all of the engine's time goes into ordering, statistics and launches. This route has none of
them: it visits every match, by the planner's searches merged into one trie. It reports no bad input, but gives up, and
leaves that to the engine.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from ...csr.allowed import SETS_TO_A_WORD, AllowedInQuery, AllowedNodes
from ...graph import Graph, as_graph, data_of
from ...graph.batches import has_plain_edges, num_graphs_of
from ...kernels.interface import Pairs
from ...pattern import shape_of
from ...plan.backtracking import Target
from ...plan.tries import Tally, plan_trie
from ...programs.tries import Trie
from ...runtime.collector import collector_paused
from ...runtime.devices import HOST
from ...runtime.limits import SMALL_BYTES, free_memory
from ...shapes.shape import Shape
from ..columns import Columns, FeatureColumn
from ..labels import with_known_labels
from ..resources import Query
from .route import TrieWalk

MOST_ITEMS = 1 << 11  # nodes, and pairs, for each graph; with more, a walk that gives up has wasted too much
_BYTES_PER_ITEM = 64  # of the lists and scratch, for a node or a pair
_remembered = functools.lru_cache(maxsize=256)


def pairs_if_small(subject: Any) -> Pairs | None:
    """The pairs of a `Graph` or of PyG data, with no labels yet, if its graphs are small enough for this route."""
    most = MOST_ITEMS * num_graphs_of(subject)
    if not isinstance(subject, Graph):  # PyG data, which is quicker to mine than to convert
        edges, nodes = subject.edge_index, subject.num_nodes
        if not has_plain_edges(edges, nodes):
            return pairs_if_small(as_graph(subject))
        return Pairs(edges, nodes) if max(nodes, edges.shape[1]) <= most else None
    given = data_of(subject).given_edges
    pairs = subject.num_edges if given is None else given.shape[1]
    return Pairs(subject.edge_index, subject.num_nodes) if max(subject.num_nodes, pairs) <= most else None


def as_tested(graph: Pairs, trie: Trie, shapes: Iterable[Shape], query: Query) -> Pairs | None:
    """The graph with the labels and arcs that the trie tests, or `None` if the engine has to judge them."""
    subject = query.subject
    if not trie.labels and not trie.arc_tests:
        return graph
    if not isinstance(subject, Graph) or max(len(trie.labels), len(trie.arc_tests)) > SETS_TO_A_WORD:
        return None
    data = data_of(subject)
    for shape in dict.fromkeys(shapes):
        lacks_labels = shape.labelled and not data.has_labels
        lacks_edge_labels = shape.edge_labelled and not data.has_edge_labels
        lacks_direction = shape.directed and not subject.directed
        if lacks_labels or lacks_edge_labels or lacks_direction or with_known_labels(shape, subject) != shape:
            return None
    if trie.has_node_sets:
        nodes, codes = torch.arange(graph.nodes, device=subject.device), data.node_codes
        allowed = AllowedInQuery(AllowedNodes(nodes, codes.values, codes.of_label), query.where.sets.__getitem__)
        graph = graph._replace(domains=allowed.by_vertex(trie.labels))
    elif trie.labels:
        graph = graph._replace(labels=data.node_codes)
    return graph._replace(edge_labels=data.edge_codes, directed=data.directed) if trie.arc_tests else graph


@_remembered
def trie_of_table(columns: Columns, induced: bool, once: bool, node_sets: tuple[tuple[int, int], ...]) -> Trie:
    """With `once`, a match counts at only one of its nodes, so that the rows add up to totals."""

    def tally(column: FeatureColumn) -> Tally:
        shape = shape_of(column.pattern).among(node_sets) if node_sets else shape_of(column.pattern)
        if columns.arity == 1:
            return Tally(shape, tuple((vertex,) for vertex in column.positions[: 1 if once else None]))
        return Tally(shape, tuple(shape.arcs_at(column.positions)))

    injective = not columns.of_homomorphisms
    return plan_trie(list(map(tally, columns.members)), induced and injective, unique=injective, injective=injective)


@_remembered
def trie_of_rows(target: Target) -> Trie:
    tallies = [Tally(target.shape, ((vertex,),)) for vertex in range(target.shape.size)]
    return plan_trie(tallies, target.induced, target.unique)


@functools.cache
def small_kernels() -> Any:
    with collector_paused():
        from ...kernels.cpu.small import launch

    return launch


def linked(query: Query, graph: Pairs, backend: str, more_bytes: int = 0) -> Any:
    """The graph's lists. `None` if an id is out of range, or if they and `more_bytes` would pass the budget."""
    query.watch()
    size, budget = _BYTES_PER_ITEM * (graph.nodes + graph.pairs.shape[1]) + more_bytes, query.choices.memory_budget
    device = HOST if backend == "cpu" else graph.pairs.device
    if (budget is not None and size > budget) or (size > SMALL_BYTES and size > free_memory(device)):
        return None
    if backend == "cpu":
        small = small_kernels().SmallGraph(graph if graph.pairs.is_cpu else graph.to(HOST), query.watch)
        return small if small.is_in_range else None
    from ...kernels.gpu.walk_launch import SmallGraph

    return SmallGraph(graph, query.watch, SMALL_BYTES if budget is None else budget - size)


def walked_table(query: Query, walk: TrieWalk, arity: int = 1) -> Tensor | None:
    """A row for each node or pair, in the caller's order and on the graph's device. `None` if the route gives up."""
    rows = walk.graph.nodes if arity == 1 else walk.graph.pairs.shape[1]
    small = linked(query, walk.graph, walk.backend, 24 * rows * walk.trie.columns)
    table = small and small.table(walk.trie, arity)
    return None if table is None else table.to(walk.graph.pairs.device)


def walked_rows(query: Query, walk: TrieWalk, limit: int | None) -> Tensor | None:
    """The rows of `match`, or `None` if the route gives up. A large result is left to the engine, which bounds it."""
    small = linked(query, walk.graph, walk.backend)
    rows = small and small.rows(walk.trie, limit, min(SMALL_BYTES, (query.choices.memory_budget or 2**63) // 2))
    return None if rows is None else rows.to(walk.graph.pairs.device)
