"""The kinds of edge that a graph holds: the patterns of two vertices from which frequent mining starts."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from ...csr.arcs import ArcCodes
from ...csr.lists import chunk_size, chunks
from ...kernels.tensors import take
from ..site import Site

_MOST_DENSE_KEYS = 1 << 20  # up to here, keys are counted in an array and not sorted


Ways = tuple[int, ...]  # of some links between two nodes, ascending; see `programs/growing.py`


class EdgeKind(NamedTuple):
    """The label codes of two nodes, and some or all of the links between them."""

    near: int
    far: int
    ways: Ways


def _tally(keys: Tensor, stop: int) -> Iterator[tuple[int, int]]:
    """Each of the keys, which are below `stop`, with the times that it occurs."""
    if stop > min(_MOST_DENSE_KEYS, len(keys)):
        return zip(*torch.stack(torch.unique(keys, return_counts=True)).tolist())
    counts = torch.bincount(keys, minlength=stop).cpu()
    present = counts.nonzero().squeeze(1)
    return zip(present.tolist(), counts[present].tolist())


def _edges_by_codes(site: Site, labels: Tensor, most_labels: int) -> Counter[tuple[int, int, int, int]]:
    """The edges by the label at `low`, that at `high`, and the codes of the forward and the backward arc."""
    graph, backend = site.ordered, site.kernels_beside_the_graph()
    counts, arcs = Counter[tuple[int, int, int, int]](), graph.arcs
    codes = 0 if arcs is None else max(len(arcs.label_codes), 1) + len(arcs.label_sets) + 1
    for edges in chunks(graph.num_edges, chunk_size(graph.device)):
        lows, highs = backend.edge_ends(range(edges.start, edges.stop))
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


def ways_of_arcs(arcs: ArcCodes | None) -> Callable[[int, int], Ways]:
    """A function from the codes of the arc to a node and of the arc back to the links that those arcs hold."""
    codes, sets = (arcs.label_codes, arcs.label_sets) if arcs else ({}, ())
    held = [[], *([code] for code in range(len(codes) or 1)), *([codes[label] for label in own] for own in sets)]

    @functools.cache
    def ways(out: int, back: int) -> Ways:
        entering = held[back] if arcs and arcs.directed else []
        return tuple(sorted([2 * code for code in held[out]] + [2 * code + 1 for code in entering]))

    return ways


def larger_subsets(subsets: Iterable[Ways], ways: Ways) -> list[Ways]:
    """The subsets of `ways` that have one more member, which is later than all of theirs."""
    return [(*subset, way) for subset in subsets for way in ways if not subset or way > subset[-1]]


def edges_by_kind(site: Site, least: int) -> Counter[EdgeKind]:
    """The edges, from both ends and with all their links, between labels that at least so many nodes have."""
    graph = site.ordered
    assert graph.labels is not None
    # `bincount` would wait for the device once more.
    none = graph.labels.new_zeros(len(graph.label_codes))
    nodes_by_label = none.index_add_(0, graph.labels, torch.ones_like(graph.labels)).tolist()
    common = [code for code, nodes in enumerate(nodes_by_label) if nodes >= least]
    places = dict(zip(common, range(len(common))))
    place_of_code = [places.get(code, len(common)) for code in range(len(nodes_by_label))]  # the rare ones share one
    labels = take(torch.tensor(place_of_code, dtype=torch.int64, device=graph.device), graph.labels)
    ways_of, edges = ways_of_arcs(graph.arcs), Counter[EdgeKind]()
    for (low, high, forward, backward), count in _edges_by_codes(site, labels, len(common) + 1).items():
        if max(low, high) < len(common):
            edges[EdgeKind(common[low], common[high], ways_of(forward, backward))] += count
            edges[EdgeKind(common[high], common[low], ways_of(backward, forward))] += count
    return edges


def common_kinds(edges: Counter[EdgeKind], least: int, most_links: int = 1) -> list[EdgeKind]:
    """The kinds of up to so many links that at least `least` of the edges hold."""
    kinds: list[EdgeKind] = []
    subsets: dict[EdgeKind, list[Ways]] = {edge: [()] for edge in edges}  # of each edge's links, and common
    for size in range(1, most_links + 1):
        subsets = {edge: larger_subsets(own, edge.ways) for edge, own in subsets.items()}
        counts = Counter[tuple[int, int, Ways]]()
        for edge, own in subsets.items():
            for subset in own:
                counts[edge.near, edge.far, subset] += edges[edge]
        kinds += sorted(EdgeKind(*kind) for kind, count in counts.items() if count >= least)
        growing = ((edge, own) for edge, own in subsets.items() if len(edge.ways) > size)
        subsets = {edge: [ways for ways in own if counts[edge.near, edge.far, ways] >= least] for edge, own in growing}
    return kinds
