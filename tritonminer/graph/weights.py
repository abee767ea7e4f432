"""Puts the weights of a source's pairs beside a graph's `edge_index`."""

from __future__ import annotations

import dataclasses

import torch
from torch import Tensor

from ..csr.arcs import distinct_pairs, keys_of
from ..errors import InputError
from ..graph_data import GraphData
from ..inputs.labels import Coded
from ..inputs.weights import are_finite, checked_reduction, combined
from ..runtime.advice import option, warn_once
from ..runtime.choices import WeightReduce


def _columns_of_pairs(columns: Tensor, pairs: Tensor, labels: Tensor | None, directed: bool) -> Tensor:
    """The column of each pair. The columns are distinct, by edge and then label; `labels` has theirs and the pairs'."""
    sources, targets = torch.cat([columns, pairs], dim=1)
    keys = keys_of(sources, targets, directed)
    if labels is not None:
        distinct, codes = torch.unique(labels, return_inverse=True)
        keys = torch.unique(keys, return_inverse=True)[1] * len(distinct) + codes
    return torch.searchsorted(*keys.split([columns.shape[1], pairs.shape[1]]))


def with_merged_weights(
    data: GraphData, pairs: Tensor, labels: Coded, weights: Tensor, reduction: WeightReduce | None
) -> GraphData:
    """The graph of these pairs, which has one column for all that name an edge with one label, with their weights."""
    columns = data.given_edges
    if columns is None:
        columns = distinct_pairs(pairs[0], pairs[1], labels, data.directed).pairs
    is_edge, all_labels = pairs[0] != pairs[1], None
    if labels.values is not None and data.edge_labels.values is not None:
        all_labels = torch.cat([data.edge_labels.values.to(pairs.device), labels.values[is_edge]])
    groups = _columns_of_pairs(columns.to(pairs.device), pairs[:, is_edge], all_labels, data.directed)
    weights, sizes = weights[is_edge], torch.bincount(groups, minlength=columns.shape[1])
    merged = combined(weights, groups, sizes, checked_reduction(reduction))
    if not are_finite(merged):
        raise InputError("the weights of one edge add up to more than float64 holds")
    if reduction is None and not torch.equal(combined(weights, groups, sizes, "max")[groups], weights):
        others = f"pass {option('weight_reduce', 'sum')} or {option('weight_reduce', 'max')} for another"
        warn_once(f"some rows name the same edge with different weights, so it has their mean; {others}")
    return dataclasses.replace(data, given_edges=columns.to(data.device), edge_weight=merged.to(data.device))
