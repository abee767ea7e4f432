"""The one way into a graph: every file, array and other library's graph becomes pairs of nodes, and then its data."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..csr.arcs import distinct_pairs
from ..csr.lists import simple_edges
from ..csr.ordered import coded_in_order, orient, preparing_device
from ..errors import InputError
from ..graph_data import GraphData
from ..inputs.arrays import checked_flag
from ..inputs.labels import Coded, coded_labels
from ..inputs.weights import checked_weights
from ..runtime.advice import option
from ..runtime.choices import WeightReduce
from ..runtime.collector import collector_paused
from ..runtime.devices import HOST
from ..runtime.limits import require_nodes
from .weights import with_merged_weights

_FEWEST_BUILT_BY_KERNELS = 1 << 14  # pairs; fewer take torch about a millisecond, which is not worth loading Numba for
_MOST_BUILT = 1 << 29  # pairs or nodes, by kernels that count in int32


class Meaning(NamedTuple):
    """What the pairs say beyond which nodes are adjacent, as the caller gave it."""

    directed: Any = False
    edge_labels: Any = None
    error: Callable[[str], Exception] = InputError  # from the cause, if the edge labels or weights are bad
    edge_weight: Any = None
    weight_reduce: WeightReduce | None = None


def _undirected(sources: Tensor, targets: Tensor, num_nodes: int, labels: Any, device: torch.device) -> GraphData:
    require_nodes(num_nodes, "", "renumber sparse ids", device)
    coded = coded_labels(labels, num_nodes, device)
    if device == HOST and len(sources) >= _FEWEST_BUILT_BY_KERNELS and max(len(sources), num_nodes) < _MOST_BUILT:
        return _built_by_kernels(sources, targets, num_nodes, coded)
    worker = preparing_device(device, num_nodes, len(sources))
    (low, high), both_ways = simple_edges(sources.to(worker), targets.to(worker))
    return GraphData(num_nodes, (low.to(device), high.to(device)), coded, listed_both_ways=both_ways)


def _built_by_kernels(sources: Tensor, targets: Tensor, num_nodes: int, labels: Coded) -> GraphData:
    """The graph, already prepared: that takes less time than only sorting the caller's edges would."""
    with collector_paused():
        from ..kernels.cpu.building.launch import build

    built = build(sources.int().contiguous(), targets.int().contiguous(), num_nodes)
    ordered = orient(built.adjacency, built.original, *coded_in_order(labels, built.original))
    return GraphData(num_nodes, None, labels, ordered=ordered, listed_both_ways=built.listed_both_ways)


def _with_meaning(data: GraphData, sources: Tensor, targets: Tensor, meaning: Meaning) -> GraphData:
    """The graph with all that its pairs say. Unless it has `given_edges`, those become its distinct ones."""
    labels = coded_labels(meaning.edge_labels, len(sources), sources.device, "edge")
    built = _with_arcs(data, sources, targets, labels, checked_flag(meaning.directed, "directed"))
    if meaning.weight_reduce is not None and (meaning.edge_weight is None or data.given_edges is not None):
        raise InputError(f"{option('weight_reduce')} needs {option('edge_weight')}, and rows that are not kept apart")
    if meaning.edge_weight is None:
        return built
    weights = checked_weights(meaning.edge_weight, len(sources)).detach().to(sources.device, torch.float64, copy=True)
    if data.given_edges is not None:
        return dataclasses.replace(built, edge_weight=weights.to(data.device))
    return with_merged_weights(built, torch.stack([sources, targets]), labels, weights, meaning.weight_reduce)


def _with_arcs(data: GraphData, sources: Tensor, targets: Tensor, labels: Coded, directed: bool) -> GraphData:
    if not directed and labels.values is None:
        return data
    pairs, device, several = data.given_edges, data.device, 0
    if pairs is None or labels.values is not None:
        distinct = distinct_pairs(sources, targets, labels, directed)
        pairs, labels = (distinct.pairs, distinct.labels) if pairs is None else (pairs, labels)
        several = distinct.with_several_labels
    data = dataclasses.replace(
        data,
        given_edges=pairs.to(device),
        directed=directed,
        with_several_labels=several,
        edge_labels=labels.mapped(lambda tensor: tensor.to(device)),
    )
    return dataclasses.replace(data, ordered=data.ordered and data.with_arcs(data.ordered))


def data_of_pairs(
    pairs: Any,
    num_nodes: int,
    labels: Any,
    meaning: Meaning,
    are_kept: bool = False,
    device: torch.device | None = None,
) -> GraphData:
    """The graph of `[2, pairs]`, or of the two rows, which must be in range. By default it stays on their device.

    If they `are_kept`, a copy becomes the graph's `edge_index`.
    """
    given = pairs.to(torch.int32, memory_format=torch.contiguous_format, copy=True) if are_kept else None
    sources, targets = pairs if given is None else given
    data = _undirected(sources, targets, num_nodes, labels, device or sources.device)
    try:
        return _with_meaning(
            dataclasses.replace(data, given_edges=given if given is None else given.to(data.device)),
            sources,
            targets,
            meaning,
        )
    except InputError as error:
        raise meaning.error(str(error)) from None
