"""Finds the frequent patterns of up to three edges with no candidates: one pass counts all the labellings of a shape.

With L labels there are about L^4 patterns of three edges, so a search for each would start from the same roots again
and again. Here a walk from each root counts it once for every labelling that it meets (`Backend.count_kinds`).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...csr.lists import chunks
from ...engine.run import Run
from ...engine.tasks import two_step_work
from ...kernels import names
from ...kernels.interface import KindJob
from ...kernels.tensors import take
from ...plan.reach import Reach
from ...programs.kinds import UNPACKED_WAYS, WALKS_OF_SHAPES, KindWalk
from ...runtime.caching import cached_property
from ...runtime.collector import collector_paused
from ...runtime.limits import SMALL_BYTES
from ...shapes.shape import Shape
from .edge_kinds import EdgeKind, common_kinds, edges_by_kind
from .growth import Level
from .kind_numbers import KindNumbers
from .labellings import MOST_LINKS, Domains, frequent_labellings
from .levels import Supports
from .patterns import Array, Patterns, link_parts

# On the CPU, against one step of a walk or one entry of its table: searching from one entry of a root's list for one
# candidate. On generated graphs with 6 to 30 labels, the two ways would have tied at 30 to 200.
_STEPS_FOR_A_SEARCH = 80
_BYTES_PER_WAY = 4  # at each entry of the lists, for each kind that any one edge has


class _Prepared(NamedTuple):
    run: Run
    near: Tensor
    far: Tensor
    roots: Tensor
    labels: Tensor  # of the roots


@dataclass
class Discovering(Supports):
    _found: list[tuple[Patterns, Array]] = field(default_factory=list)  # those with parallel links come early
    _kinds: KindNumbers = field(init=False)
    _listed_kinds: list[EdgeKind] | None = None  # that `_kinds` numbers
    _whole: _Prepared | None = None

    name = "discovering labellings"
    fixed_kernels = names.KINDS, names.EDGE_NUMBERS.maybe

    @property
    def _most_links(self) -> int:
        return min(MOST_LINKS, self.miner.wanted.max_edges or MOST_LINKS)

    @cached_property
    def _edges(self) -> Counter[EdgeKind]:
        return edges_by_kind(self.site, self.miner.wanted.min_support)

    @cached_property
    def _all_kinds(self) -> list[EdgeKind]:
        return common_kinds(self._edges, self.miner.wanted.min_support, self._most_links)

    def _links_of_last_level(self) -> set[tuple[int, int, int]]:
        """The label at each end of each of its patterns' links, with the way as seen from the first of those ends."""
        patterns = self.miner.last_level.patterns
        lows, highs, ways = link_parts(patterns.links)
        near, far = (np.take_along_axis(patterns.labels, ends, axis=1).ravel().tolist() for ends in (lows, highs))
        back = ways ^ self.miner.directed
        return {*zip(near, far, ways.ravel().tolist()), *zip(far, near, back.ravel().tolist())}

    def _choose_kinds(self) -> None:
        """Each of a walk's edges takes a link, and one of them may take all that are left.

        Every link of a frequent pattern is also in a frequent one of the last level. With many labels few are, and the
        tables shrink with the cube of that.
        """
        kinds = [kind for kind in self._all_kinds if len(kind.ways) + self.miner.edges - 1 <= self._most_links]
        if self.miner.edges == MOST_LINKS:
            links = self._links_of_last_level()
            kinds = [kind for kind in kinds if all((kind.near, kind.far, way) in links for way in kind.ways)]
        if kinds != self._listed_kinds:
            self._kinds, self._listed_kinds, self._whole = KindNumbers(kinds, self.miner.directed), kinds, None

    @cached_property
    def _budget(self) -> int:
        """The ranks add up their tables slice by slice, so all must cut them alike."""
        return min(self.site.team.each(self.resources.budget(self.site.device)))

    def _prepared(self, run: Run) -> _Prepared:
        labels, roots = self._kinds.labels_of_nodes(run), run.vertex_tasks(run.owned, lambda: two_step_work(run))
        near, far = self._kinds.beside_lists(run, labels)
        return _Prepared(run, near, far, roots, take(labels, roots))

    def _runs(self, walk: KindWalk) -> Iterable[_Prepared]:
        if not self.site.in_parts:
            self._whole = self._whole or self._prepared(self.site.shared_run())
            return [self._whole]
        runs = self.site.runs(Reach(Shape.plain(walk.edges).radius_from(0)))
        return (self._prepared(run) for run in runs if run.graph.num_edges)

    def _domains(self, walk: KindWalk, span: float) -> Domains:
        """Each root is counted by the one rank and part that owns it, so the sizes add up."""
        site, labels, of_label = self.site, len(self._kinds.labels), [self._kinds.width] * len(walk.starts)
        entries, pieces = self._kinds.width ** len(walk.starts), []
        for some in chunks(labels, max(1, self._budget // (16 * entries))):
            table = torch.zeros((some.stop - some.start, *of_label), dtype=torch.int64, device=site.device)
            for run, near, far, roots, root_labels in self._runs(walk):
                with run.working(span * len(table) / labels):
                    job = KindJob(walk, near, far, roots, root_labels - some.start, table)
                    run.backend.count_kinds(job, run.budget // 2)
            sizes = site.team.add_up(table).view(-1).cpu().numpy()
            places = np.flatnonzero(sizes >= self.miner.wanted.min_support)
            pieces.append(Domains(places + some.start * entries, sizes[places]))
        return Domains(*map(np.concatenate, zip(*pieces)))

    def _is_worthwhile(self) -> bool:
        kinds, graph, entries = self._kinds, self.site.ordered, self._kinds.width**self.miner.edges
        if not kinds.fits_tables or 8 * entries > max(self._budget, SMALL_BYTES):
            return False
        ways = max(len(kinds.link_sets_within(own)) for own in {edge.ways for edge in self._edges})
        if ways > UNPACKED_WAYS and _BYTES_PER_WAY * ways * len(graph.col) > max(self._budget, SMALL_BYTES):
            return False
        if self.miner.edges < 3:
            return True
        thinned = kinds.width * (3 + min(kinds.width, 64) / 2)  # about the length that a hub's list is cut down to
        wedges = sum(nodes * degree * min(degree, thinned) for degree, nodes in graph.degree_counts)
        walks = sum(map(len, WALKS_OF_SHAPES[self.miner.edges]))
        steps = walks * (wedges * -(-kinds.width // 64) + len(kinds.labels) * entries)
        candidates = len(self.miner.last_level.patterns) * kinds.mean_width
        return steps <= _STEPS_FOR_A_SEARCH * candidates * len(graph.col) / len(kinds.labels)

    def _discover(self) -> Level:
        shapes, edges = WALKS_OF_SHAPES[self.miner.edges], self.miner.edges
        for walks in shapes:
            domains = {walk: self._domains(walk, 1 / sum(map(len, shapes))) for walk in walks}
            self._found += frequent_labellings(domains, self._kinds, self.miner.directed)
        parts = [(patterns, supports) for patterns, supports in self._found if patterns.edges == edges]
        patterns = Patterns.joined((own for own, _ in parts), edges, self.miner.directed)
        supports = np.concatenate([np.empty(0, np.int64), *(own for _, own in parts)])
        return Level.of(patterns.canonical(self.resources.watch), supports)

    def next_level(self) -> Level | None:
        self._choose_kinds()
        if not self._kinds.labels:
            return Level.empty(self.miner.edges, self.miner.directed)
        if not self._is_worthwhile():
            return None
        with collector_paused():
            level = self._discover()
        return level.chosen(self.miner.allowed_children(level.patterns))
