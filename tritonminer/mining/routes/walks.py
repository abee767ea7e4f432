"""The routes that spare a GPU many launches: a depth-first walk and, for a hard search, handing over to the CPU."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor

from ...engine.finding import chosen_vertices
from ...engine.run import Run
from ...graph import Graph, data_of
from ...graph.building import Meaning, data_of_pairs
from ...kernels.interface import TrieWalker, WalkJob
from ...kernels.tensors import take
from ...pattern import Pattern, pattern_of
from ...plan.backtracking import Target, estimated_candidates, matching_order
from ...plan.tries import plan_target_trie
from ...programs.tries import Trie
from ...runtime.advice import warn_once
from ...shapes.shape import Shape
from ..resources import Query
from .route import Finding, PairWalk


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


def _job(run: Run, plan: Finding) -> WalkJob | None:
    """The walk for the target. `None` if some vertex is left with no candidate."""
    graph, target, shape = run.graph, plan.target, plan.target.shape
    domains, counts = None, estimated_candidates(shape, graph.statistics, graph.num_nodes, run.node_sets)
    if plan.filters and "pruning" not in run.disabled:
        domains, on_device = _swept_domains(run, shape)
        if not all(swept := on_device.tolist()):
            return None
        counts = list(map(min, swept, counts)) if shape.node_sets else swept
    if not len(roots := _roots_of(run, target)):
        return None
    order = matching_order(target, counts, anchors_first=True)
    trie = plan_target_trie(shape, target.induced, target.unique, order, filtered=domains is not None)
    return _unfiltered_job(run, trie, roots) if domains is None else WalkJob(trie, roots, domains, run.budget)


def no_rows(query: Query, target: Target) -> Tensor:
    return torch.empty((0, target.shape.size), dtype=torch.int64, device=query.graph.device)


def count_by_walk(query: Query, plan: Finding) -> int | None:
    """The matches, which the first rank alone counts. `None` if the walk gives up."""
    count: int | None = 0
    if query.team.rank == 0 and (job := _job(run := query.whole_run(alone=True), plan)):
        count = _walker(run).count_walked(job)
    return query.team.unless_any_gave_up(count)


def rows_by_walk(query: Query, plan: Finding, limit: int | None) -> Tensor | None:
    """The matches, which the first rank alone lists. `None` if the walk gives up, or if they are very many."""
    rows: Tensor | None = no_rows(query, plan.target)
    if query.team.rank == 0 and (job := _job(run := query.whole_run(alone=True), plan)):
        rows = _walker(run).list_walked(job, limit)
    return query.team.unless_any_gave_up(rows if rows is None else rows.to(query.graph.device))


def table_by_walk(query: Query, plan: PairWalk, pairs: Tensor) -> Tensor | None:
    """A row for each of the caller's `[2, pairs]`, of which each rank walks its share. `None` if any gives up."""
    run = query.whole_run(alone=True)
    share = query.own_share(pairs.shape[1]) if query.team.is_group else slice(None)  # a share takes launches
    roots = run.graph.kept_positions[pairs.T.to(run.device)[share]].contiguous()
    rows = query.team.unless_any_gave_up(_walker(run).tally_walked(_unfiltered_job(run, plan.trie, roots)))
    if rows is None or not query.team.is_group:
        return rows
    table = rows.new_zeros((pairs.shape[1], plan.trie.columns))
    table[share] = rows
    return query.team.add_up(table)


class Handover(NamedTuple):
    """The same search as a query on the CPU, on the subgraph of the nodes that may be in a match."""

    query: Query
    pattern: Pattern
    at: dict[int, int]
    nodes: Tensor  # the caller's number of each of the subgraph's nodes, on the host

    def in_callers_numbers(self, rows: Tensor, device: torch.device) -> Tensor:
        return self.nodes[rows].to(device)


def _subgraph_on_host(query: Query, is_kept: Tensor) -> tuple[Graph, Tensor]:
    """The subgraph of the kept nodes, and their numbers. It comes in one copy, since each is a wait for the device."""
    ordered, data = query.ordered, data_of(query.graph)
    if ordered.arcs is None:
        sources, targets = take(ordered.original, ordered.low), take(ordered.original, ordered.high)
    else:
        sources, targets = query.graph.edge_index.to(ordered.device)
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


def hand_over(query: Query, target: Target) -> Handover:
    warn_once("a search had too many dead ends for the GPU, so the CPU goes on with its candidates")
    run, graph = query.whole_run(alone=True), query.ordered
    is_kept = take(_swept_domains(run, target.shape)[0] != 0, graph.kept_positions)
    for node in target.anchors:
        is_kept[node : node + 1].fill_(True)
    subgraph, nodes = _subgraph_on_host(query, is_kept)
    anchors = torch.searchsorted(nodes, nodes.new_tensor(target.anchors)).tolist()
    at = dict(zip(target.shape.roots, anchors))
    inner = query.on_host(subgraph)
    sets = (torch.isin(nodes, own.cpu()).nonzero().squeeze(1) for own in query.where.sets)
    inner.where = query.where._replace(sets=tuple(sets))
    return Handover(inner, pattern_of(target.shape.with_roots(()).among(())), at, nodes)
