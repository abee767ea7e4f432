"""The one-edge patterns that a graph holds, from which frequent mining starts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import torch
from torch import Tensor

from ..csr.arcs import NO_ARC
from ..csr.lists import chunks
from ..csr.ordered import OrderedGraph
from ..kernels.tensors import take
from ..shapes.labels import EdgeConstraint, Label, constraint_of


def _links(graph: OrderedGraph, edges: slice) -> Iterator[tuple[Tensor, Tensor, Tensor | None]]:
    """The label codes at the two ends, and what the graph stores of the edge or arc between them."""
    assert graph.labels is not None
    low, high, arcs = take(graph.labels, graph.low[edges]), take(graph.labels, graph.high[edges]), graph.arcs
    if arcs is not None and arcs.directed:
        yield low, high, arcs.forward[edges]
        yield high, low, arcs.backward[edges]
    else:
        yield torch.minimum(low, high), torch.maximum(low, high), None if arcs is None else arcs.forward[edges]


def _tally(keys: Tensor, codes: Tensor | None, most_codes: int) -> dict[tuple[int, int], int]:
    if codes is None:
        distinct, repeats = torch.unique(keys, return_counts=True)
        return {(key, 0): count for key, count in zip(distinct.tolist(), repeats.tolist())}
    distinct, places = torch.unique(keys, return_inverse=True)  # so that a key and a code fit one word
    both, repeats = torch.unique(places * most_codes + codes, return_counts=True)
    return dict(zip(zip(take(distinct, both // most_codes).tolist(), (both % most_codes).tolist()), repeats.tolist()))


def edge_kinds(graph: OrderedGraph, least: int) -> list[tuple[EdgeConstraint, tuple[int, int]]]:
    """Each constraint with the label codes of its ends, but for those too rare to have a support of `least`."""
    assert graph.labels is not None
    kinds, directed = len(graph.label_codes), graph.arcs is not None and graph.arcs.directed
    names: list[Label | None] = [*(graph.arcs.label_codes if graph.arcs else ())] or [None]
    common = torch.bincount(graph.labels, minlength=kinds) >= min(least, graph.num_nodes + 1)
    counts: Counter[tuple[int, int]] = Counter()
    for first, second, arcs in (links for part in chunks(graph.num_edges) for links in _links(graph, part)):
        kept = common[first] & common[second]
        kept = kept if arcs is None else kept & (arcs != NO_ARC)
        counts.update(_tally((first * kinds + second)[kept], None if arcs is None else arcs[kept] - 1, len(names)))
    found = []
    for (key, code), count in sorted(counts.items()):
        source, target = divmod(key, kinds)
        if count * (1 + (source == target and not directed)) >= least:
            found.append((constraint_of(directed, names[code]), (source, target)))
    return found
