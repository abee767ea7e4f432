"""The kinds of edge that a graph holds: the one-edge patterns from which frequent mining starts."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from ...csr.arcs import NO_ARC
from ...csr.ordered import OrderedGraph
from ...kernels.tensors import take
from ...shapes.constraints import EdgeConstraint, constraint_of
from ...shapes.labels import Label

_MOST_DENSE_KEYS = 1 << 20  # up to here, keys are counted in an array and not sorted


class EdgeKind(NamedTuple):
    constraint: EdgeConstraint
    labels: tuple[int, int]  # the codes of its two ends


def _tally(keys: Tensor, stop: int) -> Iterator[tuple[int, int]]:
    """Each of the keys, which are below `stop`, with the times that it occurs."""
    if stop > min(_MOST_DENSE_KEYS, len(keys)):
        return zip(*torch.stack(torch.unique(keys, return_counts=True)).tolist())
    counts = torch.bincount(keys, minlength=stop).cpu()
    present = counts.nonzero().squeeze(1)
    return zip(present.tolist(), counts[present].tolist())


def _edges_by_codes(graph: OrderedGraph, labels: Tensor, most_labels: int) -> Counter[tuple[int, int, int, int]]:
    """The edges by the label at `low`, that at `high`, and the codes of the forward and the backward arc."""
    counts, arcs = Counter[tuple[int, int, int, int]](), graph.arcs
    codes = 0 if arcs is None else max(len(arcs.label_codes), 1) + len(arcs.label_sets) + 1
    for edges, lows, highs in graph.edges_in_chunks():
        ends = take(labels, lows).mul_(most_labels).add_(take(labels, highs))
        if arcs is None:
            counts.update({(*divmod(key, most_labels), 1, 1): n for key, n in _tally(ends, most_labels**2)})
            continue
        # The pairs of arcs are numbered anew, so that a key fits one word however many labels there are.
        pairs, numbers = torch.unique(arcs.forward[edges].long() * codes + arcs.backward[edges], return_inverse=True)
        of_number = [divmod(pair, codes) for pair in pairs.tolist()]
        for key, count in _tally(ends * len(pairs) + numbers, most_labels**2 * len(pairs)):
            low, high = divmod(key // len(pairs), most_labels)
            forward, backward = of_number[key % len(pairs)]
            counts[low, high, forward, backward] += count
    return counts


def _by_single_labels(
    graph: OrderedGraph, labels: Tensor, most_labels: int
) -> Iterator[tuple[tuple[int, int, int, int], int]]:
    """The items of `_edges_by_codes`, where an arc with several labels counts for each of them."""
    codes, sets = (graph.arcs.label_codes, graph.arcs.label_sets) if graph.arcs else ({}, ())
    members = {1 + len(codes) + number: [1 + codes[label] for label in held] for number, held in enumerate(sets)}
    for (low, high, *arcs), count in _edges_by_codes(graph, labels, most_labels).items():
        for forward, backward in itertools.product(*(members.get(code, [code]) for code in arcs)):
            yield (low, high, forward, backward), count


def edge_kinds(graph: OrderedGraph, least: int, with_mutual: bool = False) -> list[EdgeKind]:
    """The kinds of edge or arc, each from one end, but for some that are too rare to have a support of `least`.

    `with_mutual` adds the pairs of arcs that join two nodes both ways.
    """
    assert graph.labels is not None
    # `bincount` would wait for the device once more.
    none = graph.labels.new_zeros(len(graph.label_codes))
    nodes_by_label = none.index_add_(0, graph.labels, torch.ones_like(graph.labels)).tolist()
    common = [code for code, nodes in enumerate(nodes_by_label) if nodes >= least]
    places = dict(zip(common, range(len(common))))
    place_of_code = [places.get(code, len(common)) for code in range(len(nodes_by_label))]  # the rare ones share one
    labels = take(torch.tensor(place_of_code, dtype=torch.int64, device=graph.device), graph.labels)
    directed = graph.arcs is not None and graph.arcs.directed
    names: list[Label | None] = [None, *(graph.arcs.label_codes if graph.arcs else ()), None]  # by an arc's code
    found = Counter[tuple[int, int, int, int]]()  # as seen from the first end
    for (low, high, forward, backward), count in _by_single_labels(graph, labels, len(common) + 1):
        for near, far, out, back in ((low, high, forward, backward), (high, low, backward, forward)):
            if max(near, far) == len(common) or out == NO_ARC:
                continue
            if directed or near <= far:
                found[common[near], common[far], out, NO_ARC] += count
            if directed and with_mutual and back != NO_ARC and (near, out) <= (far, back):
                found[common[near], common[far], out, back] += count

    def constraint(out: int, back: int) -> EdgeConstraint:
        one_way = constraint_of(directed, names[out])
        return one_way if back == NO_ARC else one_way._replace(backward=True, backward_label=names[back])

    kinds = sorted(kind for kind, count in found.items() if count >= least)
    return [EdgeKind(constraint(out, back), (near, far)) for near, far, out, back in kinds]
