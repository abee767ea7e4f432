"""Frequent mining in many small graphs, by growing each pattern from its matches, as gSpan does.

One kernel visits a pattern's mappings in the graphs that hold its parent, and counts for every way to add an edge the
graphs in which that is possible. Those are the supports of all its children, so no candidate is ever generated in vain.
No mapping is stored. Where they are too many to visit, the engine goes on, for which one match in a graph is enough.
"""

from __future__ import annotations

from typing import Any, NamedTuple, cast

import numpy as np
import torch

from ...csr.lists import chunks
from ...graph import data_of
from ...graph.batches import graph_of_each_node
from ...inputs.labels import Codes
from ...kernels import names
from ...kernels.interface import Extensions, Pairs
from ...plan.tries import plan_one_search
from ...runtime.caching import cached_property
from ...runtime.devices import HOST
from ...shapes.constraints import EdgeConstraint
from ...shapes.labels import EdgeLabel
from ...shapes.shape import Shape, canonical
from ..routes.route import ON_HOST
from ..routes.small_graphs import linked
from . import growth
from .levels import Miner, Supports

Array = Any

_BYTES_PER_PAIR = 128  # the kinds of its four arcs, and the temporaries that find them
_PATTERNS_AT_A_TIME = 64  # whose counts the ranks add up together


class _Parent(NamedTuple):
    shape: Shape  # numbered as it grew, which is an order to match it in
    may_hold: Array  # a bit for each graph


class Extending(Supports):
    """It finds each level's patterns itself. The ranks divide the graphs."""

    name = "extending matches"
    place = ON_HOST
    fixed_kernels = names.WALKING, names.SMALL_GRAPH.maybe  # the first level links the database

    @cached_property
    def _extender(self) -> _Extender:
        return _Extender(self.miner)

    def next_level(self) -> growth.Frequent | None:
        return self._extender.next_level()


class _Extender:
    def __init__(self, miner: Miner) -> None:
        """Links the database, and starts from the miner's last level: the frequent patterns of one edge."""
        self._miner, self._site = miner, miner.site
        graph, edges, partners, team = miner.site.request.graph, miner.last_level, miner.partners, miner.site.team
        data, pairs = data_of(graph), graph.edge_index.cpu()
        self._graphs, self._owners = data.num_graphs, graph_of_each_node(graph).cpu().long().contiguous().numpy()
        node_codes, edge_codes = data.node_codes.to(HOST), data.edge_codes.to(HOST)
        assert node_codes.values is not None
        tags, self._labels = node_codes.values.numpy(), range(len(node_codes.of_label))
        self._edge_labels: list[EdgeLabel | None] = [*edge_codes.of_label] or [None]
        if edge_codes.values is None:  # each entry still needs a code for its kind
            edge_codes = Codes(torch.zeros_like(pairs[0]), {})
        by_code = node_codes._replace(of_label={code: code for code in self._labels})  # as its patterns name labels
        given = Pairs(pairs, data.num_nodes, by_code, edge_codes, data.directed)
        self._small: Any = linked(miner.site.resources, given, ON_HOST, _BYTES_PER_PAIR * pairs.shape[1])
        if self._small is None:
            return
        self._kinds = list(dict.fromkeys((c, end) for c in partners for ends in partners[c].values() for end in ends))
        self._kind_of_arcs = self._kinds_by_entry(tags)
        roots = np.flatnonzero(self._owners % team.size == team.rank)
        roots = roots[np.lexsort((self._owners[roots], tags[roots]))]
        self._nodes_by_label = np.split(roots, np.searchsorted(tags[roots], self._labels[1:]))
        self._label_counts = np.bincount(tags)
        everywhere = np.packbits(np.ones(self._graphs, bool))
        labelled = (shape.with_labels(labels) for shape, labellings in edges.items() for labels in labellings)
        self._parents = [_Parent(self._from_rarer_end(edge), everywhere) for edge in labelled]

    def _kinds_by_entry(self, tags: Array) -> Array:
        def key(is_entering: Any, edge_tag: Any, tag: Any) -> Any:
            return (edge_tag * len(self._labels) + tag) * 2 + is_entering

        def key_of(constraint: EdgeConstraint, label: int) -> int:
            edge_label = next(iter(constraint.labels), None)
            return int(key(bool(constraint.backward), self._edge_labels.index(edge_label), label))

        neighbours, forward, backward = self._small.entries()
        keys = np.stack([key(0, forward, tags[neighbours]), key(1, backward, tags[neighbours])], axis=1)
        known = np.array([key_of(*kind) for kind in self._kinds], np.int64)
        order = np.argsort(known)
        kinds = order[np.minimum(np.searchsorted(known[order], keys), len(known) - 1)]
        return np.where(known[kinds] == keys, kinds, -1)

    def _from_rarer_end(self, edge: Shape) -> Shape:
        first, second = (self._label_counts[cast(int, label)] for label in edge.labels)
        return edge if first <= second else edge.restricted((1, 0))

    def _count_extensions(self, parent: _Parent, counts: Array) -> Array | None:
        """Returns a bit for each graph that holds the pattern."""
        nodes = self._nodes_by_label[cast(int, parent.shape.labels[0])]
        roots = nodes[np.unpackbits(parent.may_hold, count=self._graphs).view(bool)[self._owners[nodes]]]
        trie = plan_one_search(parent.shape)
        holds = np.zeros(self._graphs, np.int64)
        into = Extensions(self._kind_of_arcs, self._owners, counts, np.zeros_like(counts), holds)
        return np.packbits(holds) if self._small.count_extensions(trie, roots, into) else None

    def _children(self, parents: list[_Parent]) -> list[tuple[_Parent, int]] | None:
        """The frequent ones, with their supports. One may come several times."""
        shapes = [(parent.shape.size, parent.shape.size + 1, len(self._kinds)) for parent in parents]
        stops = np.cumsum(np.prod(shapes, axis=1, dtype=np.int64))
        words = np.zeros(stops[-1] + 1, np.int64)  # the last says that a walk has given up
        tables = [table.reshape(shape) for table, shape in zip(np.split(words, stops), shapes)]
        holders = []
        for parent, counts in zip(parents, tables):
            holders.append(None if words[-1] else self._count_extensions(parent, counts))
            words[-1] = holders[-1] is None
        self._site.team.add_up(torch.from_numpy(words))
        if words[-1]:
            return None
        children = []
        for (shape, _), counts, holds in zip(parents, tables, holders):
            for u, v, kind in np.argwhere(counts >= self._miner.wanted.min_support).tolist():
                constraint, label = self._kinds[kind]
                if (child := growth.with_link(shape, u, v, constraint, label)) is not None:
                    children.append((_Parent(child, holds), int(counts[u, v, kind])))
        return children

    def next_level(self) -> growth.Frequent | None:
        """The next level's supports; `None` if the mappings are too many, or the lists pass a rank's budget."""
        if self._site.team.any(self._small is None):
            return None
        found: dict[Shape, tuple[_Parent, int]] = {}
        for some in chunks(len(self._parents), _PATTERNS_AT_A_TIME):
            if (children := self._children(self._parents[some])) is None:
                return None
            for child in children:
                found.setdefault(canonical(child[0].shape), child)
            self._site.resources.progress.advance((some.stop - some.start) / len(self._parents))
        if self._miner.wanted.pattern_filter:  # a child may have come through its one parent that was not rejected
            known = {canonical(parent.shape) for parent in self._parents}
            whole = (form for form in found if all(smaller in known for smaller, _ in growth.sub_patterns(form)))
            found = {form: found[form] for form in whole if self._miner.allows(form)}
            self._site.agree_on_plan(lambda: list(found))
        # A pattern is matched as it grew, so it had better grow from a rare one.
        self._parents = [parent for parent, _ in sorted(found.values(), key=lambda child: child[1])]
        return growth.by_shape({form: support for form, (_, support) in found.items()})
