"""Frequent mining in many small graphs, by growing each pattern from its matches, as gSpan does.

One kernel visits the matches of all a level's patterns, and counts for every way to add a link the graphs in which that
is possible. Those are the supports of all their children, so no candidate is ever generated in vain. Where the matches
are too many to visit, the engine goes on, for which one match in a graph is enough.
"""

from __future__ import annotations

import numpy as np
import torch

from ...csr.lists import chunks
from ...graph import data_of
from ...kernels import names
from ...kernels.interface import ExtensionTable, GrowthTree
from ...programs.growing import NO_VERTEX
from ...runtime.caching import cached_property
from ...runtime.collector import collector_paused
from ...runtime.devices import HOST
from ...runtime.limits import has_room
from ..routes.route import ON_HOST
from . import growth
from .database import BYTES_PER_PAIR, database_of
from .growth import Extensions, Level
from .levels import Miner, Supports
from .patterns import Array, Patterns, link_parts

# A walk may take about as long as the engine would to try each extension of each pattern: so many list entries for a
# pattern, and so many more for each entry of the database.
_EXTENDING_WORK, _EXTENDING_WORK_PER_ARC = 40_000_000, 500
_MOST_TABLE_BYTES = 1 << 25  # for a thread; a larger table is no quicker


class Extending(Supports):
    """It finds each level's patterns itself. The ranks divide the graphs."""

    name = "extending matches"
    place = ON_HOST
    fixed_kernels = (names.EXTENSIONS,)

    @cached_property
    def _extender(self) -> _Extender | None:
        data, budget = data_of(self.request.graph), self.resources.choices.memory_budget
        size = BYTES_PER_PAIR * (data.num_edges if data.given_edges is None else data.given_edges.shape[1])
        return None if self.site.team.any(not has_room(size, HOST, budget)) else _Extender(self.miner)

    def next_level(self) -> Level | None:
        return self._extender and self._extender.next_level()


class _Extender:
    """Holds the tree by which the patterns grew. Its first steps are the single vertices, one for each label."""

    def __init__(self, miner: Miner) -> None:
        """Starts from the miner's last level: the frequent patterns of one link."""
        site, labels = miner.site, miner.label_count
        self._miner, self._kinds, self._watch = miner, miner.kinds, site.resources.watch
        codes = data_of(site.request.graph).node_codes.values
        assert codes is not None
        self._database = database_of(site.request.graph, codes.cpu().numpy(), self._kinds, site.team)
        budget = site.resources.budget(HOST) // (2 + torch.get_num_threads())
        self._table_bytes = min(_MOST_TABLE_BYTES, *site.team.each(budget))  # the ranks add their tables up
        self._tree = GrowthTree(*np.full((len(GrowthTree._fields), labels), -1, np.int64))
        vertices = np.arange(labels, dtype=np.int64)[:, None]
        self._leaves = Patterns.of(vertices, np.empty((labels, 0), np.int64), miner.directed)
        self._grow_tree(self._from_rarer_ends(miner.last_level.patterns), miner.last_level.supports)

    def _from_rarer_ends(self, of_one_link: Patterns) -> Extensions:
        (lows, highs), ways = of_one_link.labels.T, link_parts(of_one_link.links[:, 0])[2]
        nodes_by_label = np.bincount(self._database.labels)
        is_turned = nodes_by_label[highs] < nodes_by_label[lows]
        near, far = np.where(is_turned, (highs, lows), (lows, highs))
        kinds = self._kinds.numbers_of(near, ways ^ (is_turned & of_one_link.directed), far)
        return Extensions(near, np.zeros_like(near), np.full_like(near, NO_VERTEX), kinds)

    def _grow_tree(self, extensions: Extensions, supports: Array) -> None:
        """Makes the children of these extensions of the leaves the new leaves."""
        order = np.argsort(extensions.parents, kind="stable")
        parents, sources, targets, kinds = extensions = extensions.chosen(order)
        first_leaf = len(self._tree.parents) - len(self._leaves)
        steps = first_leaf + parents, sources, targets, self._kinds.places[kinds]
        self._tree = GrowthTree(*map(np.concatenate, zip(self._tree, steps)))
        self._leaves, self._supports = growth.extended(self._leaves, extensions, self._kinds)[0], supports[order]

    def _tree_of(self, leaves: slice) -> GrowthTree:
        """The single vertices, these leaves, and the steps between them."""
        is_kept, first_leaf = self._tree.parents < 0, len(self._tree.parents) - len(self._leaves)
        steps = np.arange(first_leaf + leaves.start, first_leaf + leaves.stop, dtype=np.int64)
        for _ in range(self._leaves.edges):
            is_kept[steps] = True
            steps = self._tree.parents[steps]
        kept = GrowthTree(*(column[is_kept] for column in self._tree))
        return kept._replace(parents=np.where(kept.parents < 0, -1, np.cumsum(is_kept)[kept.parents] - 1))

    def _counts(self, leaves: slice, table: ExtensionTable) -> Array | None:
        """The graphs, of all the ranks, that have each extension of these leaves."""
        with collector_paused():
            from ...kernels.cpu.growing.launch import extension_counts

        work = table.patterns * (_EXTENDING_WORK + _EXTENDING_WORK_PER_ARC * len(self._database.neighbours))
        own = extension_counts(self._database, self._tree_of(leaves), table, work, self._watch)
        team = self._miner.site.team
        return None if team.any(own is None) else team.add_up(torch.from_numpy(own)).numpy()

    def _frequent_extensions(self, leaves: slice, table: ExtensionTable, counts: Array) -> tuple[Extensions, Array]:
        """With their supports. Those that close a ring include the links that a pattern has."""
        rows, places = np.nonzero(counts >= self._miner.wanted.min_support)
        labels, kinds = self._leaves.labels, self._kinds
        parents, is_open = leaves.start + rows, places < table.closing_start

        sources, own_kinds = np.divmod(places[is_open], table.width)
        numbers = kinds.starts[labels[parents[is_open], sources]] + own_kinds
        to_new = Extensions(parents[is_open], sources, np.full_like(sources, NO_VERTEX), numbers)

        pairs, ways = np.divmod(places[~is_open] - table.closing_start, table.ways)
        targets, sources = (ends[pairs] for ends in np.tril_indices(table.vertices, -1))
        near, far = (labels[parents[~is_open], ends] for ends in (sources, targets))
        closing = Extensions(parents[~is_open], sources, targets, kinds.numbers_of(near, kinds.ways[ways], far))

        supports = counts[rows, places]
        return Extensions.joined([to_new, closing]), np.append(supports[is_open], supports[~is_open])

    def _all_frequent_extensions(self) -> tuple[Extensions, Array] | None:
        leaves, kinds, found, supports = self._leaves, self._kinds, [], []
        layout = ExtensionTable(0, leaves.edges, int(leaves.sizes.max()), kinds.width, len(kinds.ways))
        for some in chunks(len(leaves), max(1, self._table_bytes // (8 * layout.stride))):
            self._watch()
            table = layout._replace(patterns=some.stop - some.start)
            if (counts := self._counts(some, table)) is None:
                return None
            extensions, own_supports = self._frequent_extensions(some, table, counts)
            found.append(extensions)
            supports.append(own_supports)
            self._miner.site.resources.progress.advance(table.patterns / len(leaves))
        return Extensions.joined(found), np.concatenate(supports)

    def next_level(self) -> Level | None:
        """`None` if the matches are too many."""
        if (found := self._all_frequent_extensions()) is None:
            return None
        extensions, supports = found
        # A pattern is matched as it grew, so of its parents it keeps the rarest.
        order = np.argsort(self._supports[extensions.parents], kind="stable")
        children, possible = growth.extended(self._leaves, extensions.chosen(order), self._kinds)
        children = children.canonical(self._watch)
        kept = np.unique(children.keys, return_index=True)[1]
        kept = kept[self._miner.allowed_children(children[kept])]
        origins = order[possible[kept]]
        self._grow_tree(extensions.chosen(origins), supports[origins])
        return Level(children[kept], supports[origins])
