"""Runs the tries of `planning.py` on a segment, a bounded batch of partial matches at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from ..csr.lists import chunks, offsets_of
from ..kernels.events import Extension, Partial
from ..kernels.tensors import take
from ..programs.events import BACKWARD, EITHER_WAY, FORWARD, Step
from .filters import Filters
from .planning import Branch, NodeTest, Reach, Searches, Trie
from .reach import Arrivals, arrivals_of
from .run import Run
from .timeline import Segment
from .trio_kinds import By

# Counting a last step takes a search for each matched vertex, which costs about as much as testing so many slots.
_SLOTS_TO_A_SEARCH = 8
# From so many slots for each root, a step first finds what the roots reach, with up to this part of its own slots.
_SLOTS_TO_A_ROOT, _SHARE_FOR_REACH = 64, 0.5


class Found(NamedTuple):
    column: int  # of the results
    partial: Partial  # the matches or, with `counts`, all but their last step
    counts: Tensor | None = None


def _selected(partial: Partial, columns: Tensor) -> Partial:
    return Partial(*(torch.stack([take(row, columns) for row in matrix]) for matrix in partial))


def _most_hops(trie: Trie) -> int:
    return max([int(trie.hops) if math.isfinite(trie.hops) else 0, *map(_most_hops, trie.branches.values())])


class Search:
    def __init__(self, run: Run, segment: Segment, filters: Filters, by: By | None) -> None:
        """With no `by`, every match is listed."""
        self._run, self._segment, self._lists, self._by = run, segment, segment.lists, by
        self._filters = filters.on(segment)

    def find(self, searches: Searches, is_root: Tensor) -> Iterator[Found]:
        """The matches whose last events are marked in `is_root`."""
        for (root, reach), trie in searches.tries.items():
            roots = (is_root & self._filters.roots(root)).nonzero().squeeze(1).int()
            for some in chunks(len(roots), self._run.batch_rows):
                partial = Partial(
                    torch.stack([take(end, roots[some]) for end in self._segment.ends]), roots[None, some]
                )
                share = partial.size / len(roots) / len(searches.tries)
                yield from self._descend(trie, partial, reach, None, share)

    def _descend(
        self, trie: Trie, partial: Partial, reach: Reach | None, arrivals: list[Arrivals] | None, share: float
    ) -> Iterator[Found]:
        self._run.watch()
        if trie.column is not None and partial.size:
            yield Found(trie.column, partial)
        if not (trie.branches and partial.size):
            self._run.advance(share)
            return
        for branch, child in trie.branches.items():
            yield from self._extend(branch, child, partial, reach, arrivals, share / len(trie.branches))

    def _extend(
        self,
        branch: Branch,
        trie: Trie,
        partial: Partial,
        reach: Reach | None,
        arrivals: list[Arrivals] | None,
        share: float,
    ) -> Iterator[Found]:
        kernels, lists, step = self._run.kernels, self._lists, branch.step
        spans = kernels.find_spans(lists, step, partial)
        offsets = offsets_of(spans[1] - spans[0])
        slots, is_new = int(offsets[-1]), step.far == len(partial.nodes)
        if not slots or self._is_counted(branch, trie, partial, slots):
            if slots and trie.column is not None:
                yield Found(trie.column, partial, self._counts(step, partial, spans))
            self._run.advance(share)
            return
        is_pruned = reach is not None and math.isfinite(trie.hops)
        if reach is not None and is_pruned and arrivals is None and slots >= _SLOTS_TO_A_ROOT:
            roots = torch.unique_consecutive(partial.ranks[0])
            if slots >= _SLOTS_TO_A_ROOT * len(roots):
                most = min(int(_SHARE_FOR_REACH * slots), self._run.batch_rows)
                arrivals = arrivals_of(kernels, lists, self._segment.ends, roots, reach, _most_hops(trie), most)
        fits = self._filters.events(branch.label), self._filters.nodes(branch.test)
        job = Extension(step, partial, spans[0], offsets, *fits, distinct=len(partial.nodes))
        for some in chunks(slots, self._run.batch_rows):
            tested = kernels.test_slots(lists, job, range(slots)[some])
            kept = (tested[1] >= 0).nonzero().squeeze(1)
            (nodes, ranks), entries = _selected(partial, take(tested[0], kept)), take(tested[1], kept)
            nodes = torch.cat([nodes, take(lists.far, entries)[None]]) if is_new else nodes
            longer = Partial(nodes, torch.cat([ranks, take(lists.ranks, entries)[None]]))
            if arrivals and is_pruned:
                table = arrivals[min(int(trie.hops), len(arrivals)) - 1]
                longer = _selected(longer, table.allow(lists, longer).nonzero().squeeze(1))
            yield from self._descend(trie, longer, reach, arrivals, share * tested.shape[1] / slots)

    def _is_counted(self, branch: Branch, trie: Trie, partial: Partial, slots: int) -> bool:
        """Whether a step's matches are to be counted from its spans, and not visited."""
        if self._by is None or trie.branches or branch.label is not None or branch.test != NodeTest():
            return False
        if branch.step.far < len(partial.nodes):
            return slots >= partial.size
        return self._by != By.NODE and slots >= _SLOTS_TO_A_SEARCH * partial.nodes.numel()

    def _in_spans(self, step: Step, partial: Partial, spans: Tensor) -> Tensor:
        """The real events in each span that go the step's way."""
        both = take(self._lists.counts, spans[1]) - take(self._lists.counts, spans[0])
        straight, flipped = both & 0xFFFFFFFF, both >> 32
        if step.ways == EITHER_WAY:
            return straight + flipped
        if step.far == len(partial.nodes):
            return straight if step.ways == FORWARD else flipped
        is_turned = partial.nodes[step.near] > partial.nodes[step.far]
        return torch.where(is_turned ^ (step.ways == BACKWARD), flipped, straight)

    def _counts(self, step: Step, partial: Partial, spans: Tensor) -> Tensor:
        counts = self._in_spans(step, partial, spans)
        for vertex in range(len(partial.nodes)) if step.far == len(partial.nodes) else ():
            if vertex != step.near:  # the new node is none that is matched
                closing = step._replace(far=vertex)
                counts -= self._in_spans(closing, partial, self._run.kernels.find_spans(self._lists, closing, partial))
        return counts
