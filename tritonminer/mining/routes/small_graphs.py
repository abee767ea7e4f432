"""The route for a small graph, or a batch of small ones, straight from its pairs of nodes.

For a molecule, nearly all of the engine's time goes into ordering, statistics and launches. This route has none of
them: it visits every match, by the planner's searches merged into one trie. It reports no bad input, but gives up, and
leaves that to the engine.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ...csr.allowed import SETS_TO_A_WORD, AllowedInQuery, AllowedNodes
from ...graph import Graph, as_graph, data_of
from ...graph.batches import graph_of_each_node, has_plain_edges, num_graphs_of
from ...inputs.labels import NO_CODES, Codes
from ...kernels import names, small_graph_class
from ...kernels.interface import Pairs, SmallGraph
from ...kernels.tensors import take
from ...pattern import shape_of
from ...plan.backtracking import Target
from ...plan.tries import Tally, plan_trie
from ...programs.tries import Trie
from ...runtime.limits import SMALL_BYTES, has_room
from ...shapes.labels import Row, Spelling, named_in
from ..columns import Columns, FeatureColumn, for_counts
from ..labels import warn_of_mutual_arcs
from ..request import Request
from ..resources import Resources
from .route import Counting, Matching, Place, Tabling

MOST_ITEMS = 1 << 11  # nodes, and pairs, for each graph; with more, a walk that gives up has wasted too much
_BYTES_PER_ITEM = 64  # of the lists and scratch, for a node or a pair
_BYTES_PER_COUNT = 24  # of a table, which a walk fills for both arcs of a pair
_remembered = functools.lru_cache(maxsize=256)


@dataclass
class SmallGraphWalk(Counting, Matching, Tabling):
    request: Request
    resources: Resources
    graph: Pairs
    trie: Trie
    runs_at: Place
    reason: str

    name = "small-graph trie"

    @property
    def place(self) -> Place:
        return self.runs_at

    fixed_kernels = (names.SMALL_GRAPH,)

    @property
    def walked(self) -> Pairs:
        """What this process walks."""
        return self.graph

    def _owners(self) -> Tensor:
        """The graph of each node that it walks."""
        return graph_of_each_node(self.request.subject)

    def _linked(self, table_rows: int = 0) -> SmallGraph | None:
        """The backend's `SmallGraph`, or `None` if its lists and a table would pass the budget."""
        graph, place, budget = self.walked, self.place, self.resources.choices.memory_budget
        self.resources.watch()
        size = _BYTES_PER_ITEM * (graph.nodes + graph.pairs.shape[1])
        size += _BYTES_PER_COUNT * table_rows * self.trie.columns
        if not has_room(size, place.device, budget):
            return None
        there = graph if graph.pairs.device == place.device else graph.to(place.device)
        room = SMALL_BYTES if budget is None else budget - size
        return small_graph_class(place.backend)(there, self.resources.watch, room)

    def _walked_table(self, arity: int) -> Tensor | None:
        small = self._linked(self.walked.nodes if arity == 1 else self.walked.pairs.shape[1])
        table = small.table(self.trie, arity) if small else None
        return None if table is None else table.to(self.graph.pairs.device)

    def _totals_by_graph(self) -> Tensor | None:
        if (graphs := num_graphs_of(self.request.subject)) == 1:
            by_node = self._walked_table(arity=1)
            return None if by_node is None else by_node.sum(0, keepdim=True)
        small, owners = self._linked(graphs), self._owners().to(self.place.device, torch.int64).contiguous()
        is_whole = owners.shape == (self.walked.nodes,)  # PyG does not check its `batch`
        table = small.table_by_graph(self.trie, owners, graphs) if small and is_whole else None
        return None if table is None else table.to(self.graph.pairs.device)

    def counts(self) -> list[int] | None:
        table = self._totals_by_graph()
        return None if table is None else table.sum(0).tolist()

    def table(self) -> Tensor | None:
        request = self.request
        table = self._totals_by_graph() if request.call == "graph_counts" else self._walked_table(request.columns.arity)
        if table is None:
            return None
        return request.scaling.apply(table if request.nodes is None else take(table, request.nodes))

    def rows(self) -> Tensor | None:
        """A large result is left to the engine, which bounds it."""
        small, budget = self._linked(), self.resources.choices.memory_budget
        most_bytes = SMALL_BYTES if budget is None else min(SMALL_BYTES, budget // 2)
        rows = small.rows(self.trie, self.request.limit, most_bytes) if small else None
        return None if rows is None else rows.to(self.graph.pairs.device)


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


def _with_rows(codes: Codes, wanted: Iterable[Any], spelling: Spelling) -> Codes | None:
    """The graph's codes, which also know the wanted rows. `None` if it has no labels, or spells one differently."""
    spelt = {label: spelling(label) for own in wanted for label in named_in(own)}
    if spelt and codes.values is None:
        return None
    if any(own != label for label, own in spelt.items() if not isinstance(label, Row)):
        return None  # two labels may then be one, which gives a pattern more symmetries
    of_rows = {label: codes.of_label[own] for label, own in spelt.items() if own != label and own in codes.of_label}
    if not of_rows:
        return codes
    sets = tuple(held | {row for row in of_rows if spelt[row] in held} for held in codes.sets)
    return Codes(codes.values, codes.of_label | of_rows, sets)


def as_tested(graph: Pairs, trie: Trie, request: Request) -> Pairs | None:
    """The graph with the labels and arcs that the trie tests, or `None` if the engine has to judge them."""
    subject = request.subject
    if not trie.labels and not trie.arc_tests:
        return graph
    if not isinstance(subject, Graph) or (len(trie.labels) > SETS_TO_A_WORD and trie.has_node_sets):
        return None
    data, edge_labels = data_of(subject), [test.label for test in trie.arc_tests]
    codes = _with_rows(data.node_codes, trie.labels, data.spelling) if trie.labels else NO_CODES
    edge_codes = _with_rows(data.edge_codes, edge_labels, data.edge_spelling) if trie.arc_tests else NO_CODES
    if codes is None or edge_codes is None or (trie.directed and not data.directed):
        return None
    if trie.has_node_sets:
        nodes = torch.arange(graph.nodes, device=subject.device)
        allowed = AllowedInQuery(AllowedNodes(nodes, codes.values, codes.of_label), request.where.sets.__getitem__)
        graph = graph._replace(domains=allowed.by_vertex(trie.labels))
    elif trie.labels:
        graph = graph._replace(labels=codes)
    if not trie.arc_tests:
        return graph
    warn_of_mutual_arcs(subject, request.columns.shapes or map(shape_of, request.patterns), request.induced)
    return graph._replace(edge_labels=edge_codes, directed=data.directed)


def trie_of_features(request: Request) -> Trie:
    """For `graph_counts`, the trie of the totals, whose rows add up to each graph's."""
    return _trie_of_table(request.columns, request.induced, request.call == "graph_counts", request.where.numbers)


def trie_of_totals(request: Request) -> Trie:
    columns = request.columns if request.columns.members else for_counts(request.patterns)
    return _trie_of_table(columns, request.induced, True, request.where.numbers)


def trie_of_matches(request: Request) -> Trie:
    shape = request.where.applied_to(shape_of(request.patterns[0]))
    return _trie_of_rows(Target(shape, request.induced, request.unique))


@_remembered
def _trie_of_table(columns: Columns, induced: bool, once: bool, node_sets: tuple[tuple[int, int], ...]) -> Trie:
    """With `once`, a match counts at only one of its nodes, so that the rows add up to totals."""

    def tally(column: FeatureColumn) -> Tally:
        shape = shape_of(column.pattern).among(node_sets) if node_sets else shape_of(column.pattern)
        if columns.arity == 1:
            return Tally(shape, tuple((vertex,) for vertex in column.positions[: 1 if once else None]))
        return Tally(shape, tuple(shape.arcs_at(column.positions)))

    injective = not columns.of_homomorphisms
    return plan_trie(list(map(tally, columns.members)), induced, unique=injective, injective=injective)


@_remembered
def _trie_of_rows(target: Target) -> Trie:
    tallies = [Tally(target.shape, ((vertex,),)) for vertex in range(target.shape.size)]
    return plan_trie(tallies, target.induced, target.unique)
