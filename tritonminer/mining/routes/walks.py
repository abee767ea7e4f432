"""The routes that spare a GPU many launches: a depth-first walk and, for a hard search, handing over to the CPU."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from ...engine.finding import chosen_vertices
from ...engine.run import Run
from ...graph import Graph, data_of
from ...graph.building import Meaning, data_of_pairs
from ...kernels import names
from ...kernels.interface import TrieWalker, WalkJob
from ...kernels.tensors import take
from ...pattern import pattern_of
from ...plan.backtracking import Target, estimated_candidates, matching_order
from ...plan.tries import plan_target_trie
from ...programs.tries import Trie
from ...runtime.advice import warn_once
from ...runtime.choices import QueryName
from ...shapes.shape import Shape
from ..request import Request
from ..resources import Answer, Resources
from .route import ON_HOST, Counting, EngineRoute, Matching, Tabling


def _walker(run: Run) -> TrieWalker:
    assert isinstance(run.backend, TrieWalker)
    return run.backend


def _swept_domains(run: Run, shape: Shape) -> tuple[Tensor, Tensor]:
    domains, counts = _walker(run).sweep_domains(shape)
    return domains & run.allowed.by_vertex(shape.labels) if shape.node_sets else domains, counts


def _unfiltered_job(run: Run, trie: Trie, roots: Tensor) -> WalkJob:
    return WalkJob(trie, roots, run.allowed.by_vertex(trie.labels) if trie.has_node_sets else None, run.budget)


def _roots_of(run: Run, target: Target) -> Tensor:
    if target.anchors:
        return torch.cat([run.graph.kept_positions[node : node + 1] for node in target.anchors])[None]
    return run.graph.vertices if target.chosen is None else chosen_vertices(run, target)


@dataclass
class Walk(EngineRoute, Counting, Matching):
    """The first rank walks alone. It gives up if it visits much, or if it is to list very many matches."""

    target: Target
    filters: bool = field(kw_only=True)  # whether the candidates are filtered first, which reads the whole graph

    name = "depth-first walk"

    def kernels(self) -> Iterable[names.Kernels]:
        return [names.WALKING, names.SWEEPING] if self.filters else [names.WALKING]

    def _job(self, run: Run) -> WalkJob | None:
        """`None` if some vertex is left with no candidate."""
        graph, target, shape = run.graph, self.target, self.target.shape
        domains, counts = None, estimated_candidates(shape, graph.statistics, graph.num_nodes, run.node_sets)
        if self.filters:
            domains, on_device = _swept_domains(run, shape)
            if not all(swept := on_device.tolist()):
                return None
            counts = list(map(min, swept, counts)) if shape.node_sets else swept
        if not len(roots := _roots_of(run, target)):
            return None
        order = matching_order(target, counts, anchors_first=True)
        trie = plan_target_trie(shape, target.induced, target.unique, order, filtered=domains is not None)
        return _unfiltered_job(run, trie, roots) if domains is None else WalkJob(trie, roots, domains, run.budget)

    def counts(self) -> list[int] | None:
        count: int | None = 0
        if self.site.team.rank == 0 and (job := self._job(run := self.site.lone_run())):
            count = _walker(run).count_walked(job)
        count = self.site.team.unless_any_gave_up(count)
        return None if count is None else self.site.team.add_up_exactly([count])

    def rows(self) -> Tensor | None:
        rows: Tensor | None = self.no_matches()
        if self.site.team.rank == 0 and (job := self._job(run := self.site.lone_run())):
            rows = _walker(run).list_walked(job, self.request.limit)
        return self.site.team.unless_any_gave_up(rows if rows is None else rows.to(self.request.graph.device))


@dataclass
class PairWalk(EngineRoute, Tabling):
    """A row for each of the request's pairs, of which each rank walks its share."""

    pairs: Tensor
    trie: Trie

    name = "depth-first walk"
    fixed_kernels = (names.WALKING,)

    def table(self) -> Tensor | None:
        team, run, pairs = self.site.team, self.site.lone_run(), self.pairs.T
        share = self.site.own_share(len(pairs)) if team.is_group else slice(None)  # a share takes launches
        roots = run.graph.kept_positions[pairs.to(run.device)[share]].contiguous()
        rows = team.unless_any_gave_up(_walker(run).tally_walked(_unfiltered_job(run, self.trie, roots)))
        if rows is None:
            return None
        return self.request.scaling.apply(team.joined(rows, share, len(pairs))).to(self.request.graph.device)


@dataclass
class Handover(EngineRoute, Counting, Matching):
    """The first rank asks the same of the CPU, on the subgraph of the nodes that may be in a match."""

    target: Target
    choose: Callable[[Request, Resources], Iterator[Any]]

    name = "handing over"
    place = ON_HOST._replace(backend="triton", scope="the subgraph of the pattern's candidates")
    fixed_kernels = (names.SWEEPING,)

    def plan(self) -> Iterable[str]:
        return ["then the CPU takes its own routes, which depend on the size of that subgraph"]

    def _subgraph(self, is_kept: Tensor) -> tuple[Graph, Tensor]:
        """The subgraph of the kept nodes, and their numbers. It comes in one copy, since each waits for the device."""
        ordered, data = self.site.ordered, data_of(self.request.graph)
        if ordered.arcs is None:
            sources, targets = (take(ordered.original, end) for end in ordered.edge_ends())
        else:
            sources, targets = self.request.graph.edge_index.to(ordered.device)
        nodes, edges = is_kept.nonzero().squeeze(1), (is_kept[sources] & is_kept[targets]).nonzero().squeeze(1)
        parts = [nodes, take(torch.add(targets, sources, alpha=1 << 32), edges)]
        for labels, kept in ((data.labels.values, nodes), (data.edge_labels.values, edges)):
            parts.append(kept[:0] if labels is None else take(labels.to(kept.device), kept))
        nodes, packed, labels, edge_labels = torch.cat(parts).cpu().split(list(map(len, parts)))
        pairs = torch.searchsorted(nodes, torch.stack([packed >> 32, packed & (2**32 - 1)]))
        kept_labels, kept_edge_labels = (
            coded if coded.values is None else coded._replace(values=values, rows=None)
            for coded, values in ((data.labels, labels), (data.edge_labels, edge_labels))
        )
        return Graph(data_of_pairs(pairs, len(nodes), kept_labels, Meaning(data.directed, kept_edge_labels))), nodes

    def _ask_the_host(self, call: QueryName, ask: Callable[[Any], Answer | None]) -> tuple[Answer, Tensor]:
        """The answer on the subgraph, and the caller's number of each of its nodes."""
        warn_once("a search had too many dead ends for the GPU, so the CPU goes on with its candidates")
        target, where = self.target, self.request.where
        is_kept = take(_swept_domains(self.site.lone_run(), target.shape)[0] != 0, self.site.ordered.kept_positions)
        for node in target.anchors:
            is_kept[node : node + 1].fill_(True)
        subgraph, nodes = self._subgraph(is_kept)
        request = dataclasses.replace(
            self.request,
            call=call,
            subject=subgraph,
            patterns=[pattern_of(target.shape.with_roots(()).among(()))],
            at=dict(zip(target.shape.roots, torch.searchsorted(nodes, nodes.new_tensor(target.anchors)).tolist())),
            where=where._replace(sets=tuple(torch.isin(nodes, own.cpu()).nonzero().squeeze(1) for own in where.sets)),
            unique=target.unique,
            plans_for=None,
        )
        resources = self.resources.alone(backend="auto", device=None, graph_memory=None)
        return resources.first_answer(self.choose(request, resources), ask), nodes

    def counts(self) -> list[int]:
        own = self._ask_the_host("count", lambda route: route.counts())[0] if self.site.team.rank == 0 else [0]
        return self.site.team.add_up_exactly(own)

    def rows(self) -> Tensor:
        if self.site.team.rank > 0:
            return self.no_matches()
        rows, nodes = self._ask_the_host("match", lambda route: route.rows())
        return nodes[rows].to(self.request.graph.device)

    def batches(self) -> Iterable[Tensor]:
        if self.site.team.rank > 0:
            return ()
        batches, nodes = self._ask_the_host("iter_matches", lambda route: route.batches())
        return (nodes[rows].to(self.request.graph.device) for rows in batches)
