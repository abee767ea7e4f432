"""Finds the frequent patterns of up to three edges with no candidates: one pass counts all the labellings of a shape.

With L labels there are about L^4 patterns of three edges, so a search for each would start from the same roots again
and again. Here a walk from each root counts it once for every labelling that it meets (`Backend.count_kinds`).
"""

from __future__ import annotations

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
from ...programs.kinds import WALKS_OF_SHAPES, KindWalk
from ...runtime.caching import cached_property
from ...runtime.collector import collector_paused
from ...runtime.limits import SMALL_BYTES
from ...shapes.shape import Shape
from .edge_kinds import edge_kinds
from .growth import Level
from .kind_numbers import KindNumbers
from .labellings import Domains, frequent_labellings
from .levels import Supports
from .patterns import Patterns, patterns_of

# On the CPU, against one step of a walk or one entry of its table: searching from one entry of a root's list for one
# candidate. On generated graphs with 6 to 30 labels, the two ways would have tied at 30 to 200.
_STEPS_FOR_A_SEARCH = 80


class _Prepared(NamedTuple):
    run: Run
    near: Tensor
    far: Tensor
    roots: Tensor
    labels: Tensor  # of the roots


@dataclass
class Discovering(Supports):
    _found: list[Level] = field(default_factory=list)  # a mutual pair is two arcs, so some are of later levels

    name = "discovering labellings"
    fixed_kernels = names.KINDS, names.EDGE_NUMBERS.maybe

    @cached_property
    def _kinds(self) -> KindNumbers:
        return KindNumbers(edge_kinds(self.site.ordered, self.miner.wanted.min_support, with_mutual=True))

    @cached_property
    def _budget(self) -> int:
        """The ranks add up their tables slice by slice, so all must cut them alike."""
        return min(self.site.team.each(self.resources.budget(self.site.device)))

    def _prepared(self, run: Run) -> _Prepared:
        labels, roots = self._kinds.labels_of_nodes(run), run.vertex_tasks(run.owned, lambda: two_step_work(run))
        near, far = self._kinds.beside_lists(run, labels)
        return _Prepared(run, near, far, roots, take(labels, roots))

    @cached_property
    def _whole(self) -> _Prepared:
        return self._prepared(self.site.shared_run())

    def _runs(self, walk: KindWalk) -> Iterable[_Prepared]:
        if not self.site.in_parts:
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
        if self.miner.edges < 3:
            return True
        wedges = sum(nodes * degree**2 for degree, nodes in graph.degree_counts)
        walks = sum(map(len, WALKS_OF_SHAPES[self.miner.edges]))
        steps = walks * (wedges * -(-kinds.width // 64) + len(kinds.labels) * entries)
        candidates = len(self.miner.last_level.patterns) * kinds.mean_width
        return steps <= _STEPS_FOR_A_SEARCH * candidates * len(graph.col) / len(kinds.labels)

    def _discover(self) -> Level:
        shapes, edges = WALKS_OF_SHAPES[self.miner.edges], self.miner.edges
        for walks in shapes:
            domains = {walk: self._domains(walk, 1 / sum(map(len, shapes))) for walk in walks}
            for shape, labels, supports in frequent_labellings(domains, self._kinds):
                self._found.append(Level(patterns_of(shape, labels, self.miner.edge_codes), supports))
        parts = [part for part in self._found if part.patterns.edges == edges]
        patterns = Patterns.joined((part.patterns for part in parts), edges, self.miner.directed)
        supports = np.concatenate([np.empty(0, np.int64), *(part.supports for part in parts)])
        return Level.of(patterns.canonical(self.resources.watch), supports)

    def next_level(self) -> Level | None:
        if not self._kinds.labels:
            return Level.empty(self.miner.edges, self.miner.directed)
        if not self._is_worthwhile():
            return None
        with collector_paused():
            level = self._discover()
        return level.chosen(self.miner.allowed_children(level.patterns))
