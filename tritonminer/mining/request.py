"""What a query is asked, checked and frozen. The public calls and `explain` get it from `checked_request`."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from ..csr.ordered import checksum
from ..csr.statistics import Statistics
from ..engine.pairs import PairLabels
from ..errors import InputError
from ..graph import Graph, as_graph, data_of
from ..graph.batches import as_union, has_loose_batch_vector, is_pyg_data
from ..graph.hetero import is_hetero
from ..inputs.foreign import is_networkx
from ..pattern import as_pattern, at_least, motifs, pattern_list, shape_of
from ..plan.backtracking import Target
from ..runtime.advice import warn_once
from ..runtime.caching import cached_property
from ..runtime.choices import EXPLAINED_QUERIES, LISTING_QUERIES, QUERIES_WITHOUT_PATTERNS, QueryName
from ..shapes.shape import Shape, canonical
from .columns import NO_COLUMNS, Columns, for_counts, for_homomorphisms, for_orbits
from .induced import warn_if_mined
from .labels import as_matched_in, warn_of_unused_labels
from .scaling import UNSCALED, Scaling
from .selection import checked_nodes, checked_pair_labels, checked_pairs
from .where import NO_RESTRICTION, Anchors, Restriction, Where, anchored_nodes, checked_where, has_anchors

_OF_ONE_GRAPH = ("count", "count_motifs", "count_homomorphisms", "significance")  # the other calls take lists too
_WITHOUT_NODE_NUMBERS = (
    *_OF_ONE_GRAPH,
    "exists",
    "graph_counts",
    "count_maximal_cliques",
    "frequent_subgraphs",
    "iter_frequent_subgraphs",
)


def _apart_across_sides(shape: Shape) -> Shape:
    """With an anti-edge for each absent edge between its two sides. If it has none, it has no match either way."""
    sides, reached = {0: False}, [0]
    for vertex in reached:
        new = shape.neighbours[vertex] - sides.keys()
        sides |= dict.fromkeys(new, not sides[vertex])
        reached += new
    if any(sides[u] == sides[v] for u, v in shape.edges):
        return shape
    return dataclasses.replace(
        shape, anti_edges=tuple((u, v) for u, v in shape.absent_edges(True) if sides[u] != sides[v])
    )


@dataclass(frozen=True)
class Request:
    """What needs a `Graph` is worked out when it is first read, since the route of a small one reads none of it."""

    call: QueryName
    subject: Any  # a `Graph`, or PyG data, which may be quicker to mine than to convert
    patterns: Sequence[Any] = ()  # as the caller gave them
    induced: bool = True
    unique: bool = True
    at: Anchors | None = None
    where: Restriction = NO_RESTRICTION
    limit: int | None = None
    columns: Columns = NO_COLUMNS  # of features or homomorphisms
    scaling: Scaling = UNSCALED
    nodes: Tensor | None = None
    pairs: Tensor | None = None
    pair_labels: PairLabels | None = None
    min_size: int = 1  # of maximal cliques
    plans_for: Statistics | None = None  # in place of the graph's own, so that like graphs share their plans
    is_across_sides: bool = False  # it stands for an induced request: see `across_sides`

    @cached_property
    def graph(self) -> Graph:
        return as_graph(self.subject)

    @cached_property
    def shapes(self) -> list[Shape]:
        """Each pattern, or each column's, as it is to be matched in this graph."""
        patterns = self.columns.patterns if self.columns.members else self.patterns
        shapes = (as_matched_in(self.graph, pattern, self.induced or self.is_across_sides) for pattern in patterns)
        return list(map(self.where.applied_to, map(_apart_across_sides, shapes) if self.is_across_sides else shapes))

    def across_sides(self) -> Request:
        """On a two-sided graph, a request that has the same answer as an induced one, and checks no pair within a side.

        An added pair may lie within one, and orbits check no pair at all.
        """
        if not self.induced or not self.patterns or self.pairs is not None or self.call.endswith("orbits"):
            return self
        if not data_of(self.graph).is_two_sided or any(own.apart(False) for own in self.shapes):
            return self
        return dataclasses.replace(self, induced=False, is_across_sides=True)

    @cached_property
    def targets(self) -> list[Target]:
        """What is searched for: each pattern, rooted at its anchors."""
        if not self.at:
            return [Target(shape, self.induced, self.unique, chosen=self.where.chosen) for shape in self.shapes]
        anchors = (anchored_nodes(self.at, pattern, self.graph) for pattern in self.patterns)
        return [
            Target(shape.with_roots(list(nodes)), self.induced, self.unique, anchors=tuple(nodes.values()))
            for shape, nodes in zip(self.shapes, anchors)
        ]

    def fingerprint(self) -> object:
        """What the ranks compare. A count does not depend on how its pattern is numbered."""
        is_numbered = self.at or self.where.numbers or self.call in LISTING_QUERIES
        shapes = self.shapes if self.columns.members or is_numbered else list(map(canonical, self.shapes))
        anchors = [(target.shape.roots, target.anchors) for target in self.targets if target.anchors]
        places = anchors, self.where.numbers, [column.positions for column in self.columns.members]
        tensors = self.nodes, self.pairs, data_of(self.graph).graph_of_node, *self.where.sets
        sums: list[object] = [None if tensor is None else checksum(tensor.reshape(-1)) for tensor in tensors]
        if self.pair_labels:
            sums += [checksum(self.pair_labels.codes), self.pair_labels.labels]
        return self.call, shapes, places, sums, self.induced, self.unique, self.limit, self.scaling, self.min_size

    def require_distinct_keys(self) -> None:
        """Isomorphic patterns are one key of a dict, though `at` or `where` may hold them at different places."""
        first_with_key: dict[Any, Shape] = {}
        for pattern, target in zip(self.patterns, self.targets):
            if canonical(first_with_key.setdefault(pattern, target.shape)) != canonical(target.shape):
                raise InputError(
                    f"the list has two numberings of the pattern {pattern}, which {'at' if self.at else 'where'}= "
                    "holds differently, but as equal patterns they would be one key of the result; count them one by "
                    "one, or give them as text"
                )


def checked_limit(limit: int | None) -> int | None:
    return None if limit is None else at_least(0, limit, "limit")


def checked_min_size(min_size: int) -> int:
    return min(at_least(1, min_size, "min_size"), 2**31 - 1)


def _patterns_of(call: QueryName, graph: Any, asked: Any) -> list[Any]:
    if call in LISTING_QUERIES:
        return [asked]
    if call == "count_motifs" or (call == "significance" and hasattr(asked, "__index__")):
        return motifs(asked, directed=is_hetero(graph) or (isinstance(graph, Graph) and graph.directed))
    return [] if call in QUERIES_WITHOUT_PATTERNS or call.endswith("orbits") else pattern_list(asked)


def _subject_of(call: QueryName, graph: Any, patterns: Sequence[Any]) -> Any:
    if is_pyg_data(graph) and not has_loose_batch_vector(graph):
        return graph
    given = list(map(as_pattern, patterns))
    is_many = call == "graph_counts" or (call not in _OF_ONE_GRAPH and isinstance(graph, list | tuple))
    converted = (as_union if is_many else as_graph)(graph, list(map(shape_of, given)))
    data_of(converted).checked()
    warn_of_unused_labels(converted, given)
    return converted


def _warn_of_other_numbers(graph: Any, nodes: Any) -> None:
    """Where the caller's own numbers for nodes could pass for ours."""
    for own in filter(is_networkx, graph if isinstance(graph, list | tuple) else [graph]):
        if all(isinstance(node, numbers.Integral) for node in own) and list(own) != list(range(len(own))):
            warn_once(
                "a networkx graph's nodes are integers, but not 0, 1, 2 and so on in its order, and this call takes "
                "and gives their places in that order; translate by ids_of and numbers_of on Graph.from_networkx(graph)"
            )
    is_plain = nodes is not None and not isinstance(nodes, Mapping) and getattr(nodes, "dtype", None) != torch.bool
    if is_plain and is_hetero(graph) and len(graph.node_types) > 1:
        example = f"{{{graph.node_types[-1]!r}: indices}}"
        warn_once(f"nodes= numbers a HeteroData's nodes type after type; for those of one type, pass {example}")


def _columns_of(call: QueryName, asked: Any, patterns: list[Any], by_orbit: bool) -> Columns:
    if call.endswith("orbits"):
        return for_orbits(asked, edges=call == "edge_orbits")
    if call.endswith("homomorphisms"):
        return for_homomorphisms(patterns, by_orbit)
    return for_counts(patterns, call == "edge_counts", by_orbit) if call.endswith("_counts") else NO_COLUMNS


def checked_request(
    call: QueryName,
    graph: Any,
    asked: Any = None,
    *,
    induced: bool = True,
    unique: bool = True,
    at: Anchors | None = None,
    where: Where | None = None,
    limit: int | None = None,
    by_orbit: bool = False,
    nodes: Any = None,
    pairs: Any = None,
    pair_labels: Any = None,
    dtype: torch.dtype | None = None,
    log1p: bool = False,
    min_size: int = 1,
) -> Request:
    """The request of the public function named `call`. `asked` is its pattern, its patterns or its `k`."""
    patterns, restriction = _patterns_of(call, graph, asked), NO_RESTRICTION
    subject = _subject_of(call, graph, patterns)
    if call not in _WITHOUT_NODE_NUMBERS or at or where:
        _warn_of_other_numbers(graph, nodes)
    if has_anchors(at) or not (where is None and nodes is None and pairs is None):
        subject = as_graph(subject)
    if where is not None:
        restriction, lone = checked_where(where, patterns, subject, not at and "at" in EXPLAINED_QUERIES[call])
        at = at or lone
    pairs = None if pairs is None else checked_pairs(pairs, subject)
    request = Request(
        call,
        subject,
        patterns,
        induced=call.endswith("orbits") or (bool(induced) and not call.endswith("homomorphisms")),
        unique=bool(unique),
        at=at,
        where=restriction,
        limit=1 if call == "exists" else checked_limit(limit),
        columns=_columns_of(call, asked, patterns, by_orbit),
        scaling=Scaling.checked(dtype, log1p),
        nodes=None if nodes is None else checked_nodes(nodes, subject),
        pairs=pairs,
        pair_labels=None if pair_labels is None else checked_pair_labels(pair_labels, pairs, subject),
        min_size=checked_min_size(min_size),
    )
    if request.induced:
        warn_if_mined(patterns, induced)
    if call in _OF_ONE_GRAPH and len(patterns) > 1 and (at or restriction.numbers):
        request.require_distinct_keys()
    return request
