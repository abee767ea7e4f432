"""Builds a graph's data from what a reader or another library gives, and says what of its meaning is lost."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import weakref
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError
from ..graph_data import GraphData, Origin
from ..inputs.arrays import checked_flag
from ..inputs.foreign import (
    DIRECTION,
    EDGE_LABELS,
    SIGNS,
    Listed,
    declared_by_edges,
    edge_label_attribute,
    edge_labels_from,
    edge_weights_from,
    is_networkx,
    loss_warning,
    lost_meaning,
    type_name,
    usable_labels,
    why_unusable,
)
from ..inputs.labels import Attribute, coded_labels
from ..inputs.weights import checked_weights
from ..io.raw import Hints, RawGraph, Source
from ..runtime.advice import option, warn_once
from ..runtime.choices import WeightReduce
from ..runtime.devices import HOST
from .building import Meaning, data_of_pairs

_log = logging.getLogger("tritonminer")
_UNDIRECTED = "its edges are undirected, so each was read as an arc both ways"
_warned_of: set[tuple[int, int, int]] = set()


def _lost(declared: Collection[str], data: GraphData) -> tuple[str, ...]:
    kept = {DIRECTION} if data.directed else set()
    kept |= set() if data.edge_weight is None else {SIGNS}
    kept |= set() if data.edge_labels.values is None else {SIGNS, EDGE_LABELS}
    return lost_meaning(set(declared) - kept, one_way_edges=data.adjacent_pairs - data.listed_both_ways)


def data_of_raw(source: Source, raw: RawGraph, hints: Hints, device: torch.device) -> GraphData:
    if hints.edge_labels is not None and raw.edge_labels is None:
        raise source.error(f"holds no edge labels, so {option('edge_labels')} does not apply (format: {raw.format})")
    loops, arcs = int(np.count_nonzero(raw.sources == raw.targets)), raw.as_arcs() if hints.directed else raw
    if hints.directed and raw.undirected is True and _UNDIRECTED not in source.warnings:
        source.warnings.append(_UNDIRECTED)
    pairs = [torch.from_numpy(np.require(ids, requirements=["C", "W"])) for ids in (arcs.sources, arcs.targets)]
    meaning = Meaning(hints.directed, arcs.edge_labels, source.error, arcs.edge_weight, hints.weight_reduce)
    given = torch.stack(pairs) if hints.keep_rows else pairs
    data = data_of_pairs(given, len(raw.ids), raw.labels, meaning, are_kept=hints.keep_rows, device=device)
    distinct = data.adjacent_pairs + data.listed_both_ways
    if data.given_edges is not None and not hints.keep_rows:  # an edge's further labels are no repeats
        distinct = max(distinct, data.given_edges.shape[1])
    origin = Origin(
        raw.format,
        source.notes,
        source.warnings,
        dropped_loops=loops,
        dropped_repeats=len(arcs.sources) - loops - distinct,
        listed_both_ways=0 if data.directed else data.listed_both_ways,
        ignored=_lost(raw.meaning, data),
    )
    return dataclasses.replace(data, node_ids=raw.ids, origin=origin, sides=sides_of(raw, device))


def sides_of(raw: RawGraph, device: torch.device) -> Tensor | None:
    return torch.from_numpy(raw.nodes_in(raw.targets)).to(device) if raw.two_sided else None


def warn_if_mesh(data: Any) -> None:
    """For PyG data that has no edges."""
    if getattr(data, "face", None) is not None:
        warn_once("the data has `face` but no edges, so nothing matches; apply PyG's FaceToEdge first")


def several_labels_note(graphs: Sequence[GraphData]) -> str | None:
    if not (count := sum(data.with_several_labels for data in graphs)):
        return None
    item = "arc" if graphs[0].directed else "edge"
    subject = f"1 {item} is" if count == 1 else f"{count:,} {item}s are"
    return f"{subject} given with several labels; such an {item} holds them all, and matches a pattern's by any of them"


def noted(data: GraphData) -> GraphData:
    """Warns once of edges with several labels, which may be a mistake in the caller's arrays."""
    if note := several_labels_note([data]):
        warn_once(note)
    return data


def report_warnings(source: Source, graphs: Sequence[GraphData] = ()) -> None:
    """Logs a source's warnings once, however many graphs it holds."""
    if lost := lost_meaning({name for data in graphs if data.origin for name in data.origin.ignored}, 1):
        source.warnings.append(loss_warning(lost))
    if note := several_labels_note(graphs):
        source.warnings.append(note)
    for warning in source.warnings:
        _log.warning("%s: %s", source.name, warning)


def _labels_of_edges(listed: Listed, edge_labels: Any) -> Any:
    """A label for each edge, from an attribute's name, a dict by edge, or a sequence in their order."""
    ids = listed.node_ids or range(len(listed.labels))

    def ends(edge: int) -> tuple[Any, ...]:
        return tuple(ids[node] for node in listed.pairs[edge])

    if edge_labels is True or isinstance(edge_labels, str):
        attributes = list(listed.edge_attributes)
        values = edge_labels_from(attributes, edge_labels, lambda edge: repr(ends(edge)))
        return Attribute((edge_label_attribute(attributes) or "label") if edge_labels is True else edge_labels, values)
    if not isinstance(edge_labels, Mapping):
        return None if edge_labels is False else edge_labels
    by_edge = dict(edge_labels if listed.is_directed else {edge[::-1]: label for edge, label in edge_labels.items()})
    by_edge |= edge_labels
    if bare := [ends(edge) for edge in range(len(listed.pairs)) if ends(edge) not in by_edge]:
        raise InputError(f"the edge {bare[0]!r} has no label")
    return [by_edge[ends(edge)] for edge in range(len(listed.pairs))]


def _weights_of_edges(listed: Listed, edge_weight: Any) -> Tensor | None:
    """A weight for each edge, from an attribute's name or a sequence in their order."""
    if edge_weight is True or isinstance(edge_weight, str):
        ids = listed.node_ids or range(len(listed.labels))
        edge_weight = edge_weights_from(
            list(listed.edge_attributes), edge_weight, lambda edge: repr(tuple(ids[end] for end in listed.pairs[edge]))
        )
    return None if edge_weight is None or edge_weight is False else checked_weights(edge_weight, len(listed.pairs))


def data_of_listed(
    graph: Any,
    listed: Listed,
    labels: Any = None,
    directed: Any = False,
    edge_labels: Any = None,
    edge_weight: Any = None,
    weight_reduce: WeightReduce | None = None,
) -> GraphData:
    if edge_weight is not None:  # for which the attributes are read once more
        listed = listed._replace(edge_attributes=list(listed.edge_attributes))
    weights = _weights_of_edges(listed, edge_weight)
    why_unlabelled = None
    if labels is None and (labels := usable_labels(listed.labels)) is None:
        why_unlabelled = why_unusable(listed.node_ids or range(len(listed.labels)), listed.labels)
    pairs = torch.from_numpy(np.array(listed.pairs, np.int32).reshape(-1, 2)).T
    edge_labels = coded_labels(_labels_of_edges(listed, edge_labels), len(listed.pairs), HOST, "edge")
    if checked_flag(directed, "directed") and not listed.is_directed:  # an edge is an arc each way
        pairs = torch.cat([pairs, pairs.flip(0)], dim=1)
        if edge_labels.values is not None:
            edge_labels = edge_labels._replace(values=edge_labels.values.repeat(2))
        weights = None if weights is None else weights.repeat(2)
    meaning = Meaning(directed, edge_labels, edge_weight=weights, weight_reduce=weight_reduce)
    data = data_of_pairs(pairs, len(listed.labels), labels, meaning, are_kept=not is_networkx(graph))  # it numbers them
    _warn_of_lost_meaning(graph, listed, data)
    return dataclasses.replace(noted(data), node_ids=listed.node_ids, why_unlabelled=why_unlabelled)


def _warn_of_lost_meaning(graph: Any, listed: Listed, data: GraphData) -> None:
    """Warns of ignored direction or edge labels: once for a graph, though every query converts it."""
    identity = id(graph), len(listed.labels), len(listed.pairs)
    if identity in _warned_of:
        return
    signs, edge_labels = declared_by_edges(listed.edge_attributes)
    declared = {DIRECTION: listed.is_directed, SIGNS: signs, EDGE_LABELS: edge_labels}
    if lost := _lost([name for name, holds in declared.items() if holds], data):
        _warned_of.add(identity)
        with contextlib.suppress(TypeError):
            weakref.finalize(graph, _warned_of.discard, identity)
        constructor = "Graph.from_networkx" if is_networkx(graph) else "Graph.from_edge_index"
        _log.warning("a %s: %s", type_name(graph), loss_warning(lost, f" to {constructor}"))
