"""Counts the cliques at each node by pivoting, with so many members from each class of nodes.

The states branch as for a total. Each also hands up to its parent the cliques below it: all of them, which is what a
held member is in, and for each class those that hold any one of its pivots.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from ...csr.lists import offsets_of
from ...csr.ordered import OrderedGraph
from ..interface import NodeCliqueJob, higher_neighbours_of
from ..tensors import reduced, take
from .local_search import CliqueSearch, States, depth_first, entries_of, searches
from .meter import Meter

_BYTES_PER_CLASS = 64  # of a state: its need, its pivots, its cliques, and the temporaries that multiply them


class _Level(NamedTuple):
    states: States
    needs: Tensor  # `[states, classes]`; a state that holds one member too many has a need of -1
    pivots: Tensor
    cliques: Tensor  # `[states, 1 + classes]`, which are filled in once the states' children are done
    share: float


class _Tally:
    def __init__(self, job: NodeCliqueJob, search: CliqueSearch) -> None:
        self._job, self._search = job, search
        members = search.members
        self._owners, self._first_entries = entries_of(search.graph, members, search.built)
        places = torch.arange(len(self._owners), device=job.out.device)
        positions = places - take(self._first_entries, self._owners)
        self._nodes = take(members.ids, take(members.starts, self._owners) + positions)
        self._classes = take(job.classes, self._nodes).long()
        if job.kept is not None and members.first_edges is not None:
            edges = take(members.first_edges, self._owners) + positions
            self._classes = torch.where(take(job.kept, edges) != 0, self._classes, len(job.needs))
        self._by_entry = torch.zeros_like(places)

    def _one_of(self, classes: Tensor) -> Tensor:
        return (classes[:, None] == torch.arange(len(self._job.needs) + 1, device=classes.device)).long()

    def _level(self, states: States, needs: Tensor, pivots: Tensor, share: float) -> _Level:
        return _Level(states, needs, pivots, needs.new_zeros((len(needs), 1 + needs.shape[1])), share)

    def _completions(self, level: _Level) -> Tensor:
        """`level.cliques`, for states that take nothing but pivots."""
        job = self._job
        places = level.needs * job.binomials.shape[1] + level.pivots
        given_one = job.binomials.view(-1)[places.clamp(min=0)].T
        free = job.binomials.view(-1)[places + job.binomials.shape[1] + 1].T

        def product(first: Tensor, second: Tensor) -> Tensor:
            return reduced(first * second, job.modulus)

        products = functools.partial(itertools.accumulate, func=product, initial=torch.ones_like(free[0]))
        before, after = list(products(free)), list(products(free.flip(0)))[::-1]
        by_class = (product(product(before[kind], ways), after[kind + 1]) for kind, ways in enumerate(given_one))
        return torch.stack([before[-1], *by_class], dim=1)

    def _branch(self, level: _Level) -> Iterator[_Level]:
        states, modulus, needed = level.states, self._job.modulus, level.needs.sum(1)
        _, best, degrees = self._search.measured(states)
        is_alive = (level.needs >= 0).all(1)
        is_leaf = (states.sizes == 0) | (needed == 0)
        level.cliques.add_(self._completions(level) * (is_leaf & is_alive)[:, None])
        branches = (states.sizes - degrees) * (is_alive & ~is_leaf & (degrees + 1 + level.pivots.sum(1) >= needed))
        offsets = offsets_of(branches)
        for run, share in self._search.runs(offsets, level.share):
            born, choices = self._search.branch(states, offsets, run, best)
            parents = torch.repeat_interleave(branches[run[0]], output_size=len(choices)) + run[0].start
            entries, is_pivot = take(self._first_entries, born.roots) + (choices >> 1), (choices & 1)[:, None]
            classes = take(self._classes, entries)
            added = self._one_of(classes)
            needs, pivots = take(level.needs, parents), take(level.pivots, parents)
            yield (children := self._level(born, needs - added * (1 - is_pivot), pivots + added * is_pivot, share))
            own = children.cliques.gather(1, (1 + classes[:, None]) * is_pivot).squeeze(1)
            self._by_entry = reduced(self._by_entry.index_add_(0, entries, own), modulus)
            level.cliques.copy_(reduced(level.cliques.index_add_(0, parents, children.cliques), modulus))

    def add(self, roots: Tensor, share: float) -> None:
        job = self._job
        needs = torch.tensor([*job.needs, 0], device=roots.device) - self._one_of(take(job.classes, roots))
        first = self._level(self._search.whole_sets(), needs, torch.zeros_like(needs), share)
        depth_first(first, self._branch)
        job.out.index_add_(0, roots, first.cliques[:, 0]).index_add_(0, self._nodes, self._by_entry)


def tally_node_cliques(graph: OrderedGraph, job: NodeCliqueJob, budget: int, meter: Meter) -> None:
    members, first = higher_neighbours_of(graph, job.roots, numbered=job.kept is not None), 0
    size, extra_bytes = sum(job.needs) - 1, _BYTES_PER_CLASS * (len(job.needs) + 1)
    for search, share in searches(
        graph, members, size, graph.max_higher_degree, True, budget, meter, job.kept, extra_bytes
    ):
        roots = job.roots[first : (first := first + len(search.built.sizes))]
        _Tally(job, search).add(roots, share)
